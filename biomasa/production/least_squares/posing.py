"""From a series and its settings to a problem, unless the data cannot support one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from biomasa.arrays import Array
from biomasa.messages import InputError
from biomasa.production.least_squares.problem import Problem
from biomasa.production.least_squares.settings import Settings
from biomasa.production.least_squares.space import make_space
from biomasa.series import Index, Series
from biomasa.series.yearly import TIMINGS, fished_years, without_zero_indices


def make_problem(series: Series, settings: Settings) -> Problem:
    """The problem, unless the data are too few or too poor for these settings."""
    if not (series.catch > 0).any():
        raise series.located(InputError("all_catch_zero"))
    original_series = series
    original_settings = settings
    largest, on_catch = float(np.nanmax(series.catch)), settings.condition == "catch"
    series = fished_years(series, on_catch=on_catch)
    if on_catch and settings.errors == "lognormal":
        series = without_zero_indices(series)
    if settings.condition == "effort":
        effort = series.driving_effort()
        # A single index is the CPUE, so its yearly weights are those of the catch.
        yearly = (
            [i.weights for i in series.indices.values()] if len(series.indices) == 1 else [None]
        )
        indices = {"catch": Index(np.where(effort > 0, series.catch, np.nan), weights=yearly[0])}
        q_bounds = {"q": (1e-8 / effort.max(), 1e4 / effort.max())}
    else:
        effort = None
        series.complete("catch", series.catch)
        indices = {name: i for name, i in series.abundance().items() if _weights(i).any()}
        if not indices:
            raise InputError("needs_index")
        q_bounds = {
            "q" if len(series.indices) <= 1 else f"q_{name}": _q_bounds(name, index, largest)
            for name, index in indices.items()
        }
        # An index with no values here, as in a peel, has no q to restrict.
        idle = {f"q_{name}" for name in series.indices} - set(q_bounds)
        fix = {name: value for name, value in settings.fix.items() if name not in idle}
        bounds = {name: value for name, value in settings.bounds.items() if name not in idle}
        settings = replace(settings, fix=fix, bounds=bounds)
    weights = np.array([_weights(index) for index in indices.values()])
    source, position = np.nonzero(weights)
    weights = weights[source, position]
    problem = Problem(
        series,
        settings,
        make_space(settings, largest, q_bounds),
        effort,
        indices,
        position,
        source,
        np.array([TIMINGS.index(index.timing) for index in indices.values()])[source],
        np.array([index.values for index in indices.values()])[source, position],
        (weights / weights.mean()) ** (1 if settings.objective == "lav" else 0.5),
        original_series,
        original_settings,
    )
    _check(problem)
    return problem


def _weights(index: Index) -> Array:
    yearly = 1.0 if index.weights is None else np.nan_to_num(index.weights)
    return np.where(np.isnan(index.values), 0.0, index.weight * yearly)


def _q_bounds(name: str, index: Index, largest_catch: float) -> tuple[float, float]:
    if not np.nanmax(index.values) > 0:
        raise InputError("index_all_zero", name=name)
    scale = float(np.nanmax(index.values)) / largest_catch
    return (1.0, 1.0) if index.absolute else (1e-10 * scale, 1e10 * scale)


def _check(problem: Problem) -> None:
    settings, free = problem.settings, problem.space.free
    if len(free) == 0:
        raise InputError("nothing_free")
    if problem.degrees_of_freedom <= settings.ar:
        needed = len(free) + settings.ar + 1
        error = InputError("too_few_years", found=len(problem.observed), needed=needed)
        raise problem.series.located(error)
    if settings.ar and len(problem.indices) > 1:
        raise InputError("ar_needs_one_series")
    if settings.errors == "lognormal" and (problem.observed == 0).any():
        first = np.argmax(problem.observed == 0)
        year = int(problem.series.year[problem.position[first]])
        column = list(problem.indices)[problem.source[first]]
        raise problem.series.located(InputError("zero_under_log", year=year, column=column))
    unknown = {problem.space.names[i] for i in free}
    if problem.effort is not None and np.ptp(problem.effort) == 0 and {"MSY", "q"} <= unknown:
        raise problem.series.located(InputError("constant_effort"))
