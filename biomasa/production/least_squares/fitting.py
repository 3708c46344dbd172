"""Fit the production model: from a start by Gauss-Newton, or by the automatic search."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arrays import Array, numerics
from biomasa.messages import EstimationError, Message
from biomasa.production.estimate import Recipe
from biomasa.production.least_squares.catch_constraint import minimise
from biomasa.production.least_squares.checklist import judge
from biomasa.production.least_squares.gauss_newton import Iteration, gauss_newton
from biomasa.production.least_squares.levenberg_marquardt import Descent
from biomasa.production.least_squares.model import Target
from biomasa.production.least_squares.problem import Problem, make_problem
from biomasa.production.least_squares.result import Fit, Minimum, assemble, minima_at
from biomasa.production.least_squares.search import complete, find_minima
from biomasa.production.least_squares.settings import Settings, resolve_fit_settings
from biomasa.production.parameters import named_values
from biomasa.reading.frames import as_series
from biomasa.series import Series

# Another minimum is better under the first share of the objective, and a rival under the second.
_BETTER, _NEARLY_AS_GOOD = 0.9999, 1.25
# A rival matters when its MSY or its status differs by this share.
_OTHER_ADVICE = 0.1


def fit(
    data: Series | Mapping[str, ArrayLike],
    *,
    model: str | float | None = None,
    errors: str | None = None,
    ar: int | None = None,
    start: Mapping[str, float] | None = None,
    fix: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    condition: str | None = None,
    objective: str | None = None,
    penalty: float | None = None,
    max_f: float | None = None,
    level: float | None = None,
    search: bool = True,
) -> Fit:
    """Fit a surplus-production model (Villa Diharce 1987).

    A choice left as None comes from the data's file if it has one (ASPIC), else the default.

    Parameters
    ----------
    data : Series, DataFrame or mapping
        The last two with columns catch, and any of year, effort, cpue, index and survey.
    model : {"schaefer", "fox", "general"} or float
        The shape n: 2 (the default), 1, estimated, or the number given.
    errors : {"constant", "proportional", "lognormal"}
        By default constant when conditioned on effort, lognormal on catch.
    ar : int
        Order of autoregressive errors; 0 by default.
    start : mapping, optional
        Values of any of B0, B0/K, K, MSY, q and n from which to run Gauss-Newton.
        Without it the automatic search finds the best minimum.
    fix : mapping, optional
        Values at which to hold any of those, or Fmsy.
    bounds : mapping, optional
        (low, high) for any of them, in place of the defaults.
    condition : {"effort", "catch"}
        Which is taken as exact. By default effort, if the data have it.
    objective : {"sse", "lav"}
        Least squares (the default) or least absolute values.
    penalty : float
        Weight of ln(B0/K)² when B0 exceeds K; 0 by default.
    max_f : float
        Largest yearly fishing mortality when conditioned on catch; 8 by default.
    level : float
        Of the intervals; 0.95 by default.
    search : bool
        Whether a fit from `start` is also compared with the automatic search.

    Returns
    -------
    Fit
        Read its `status` and `warnings` before its numbers.
    """
    data = as_series(data)
    settings = resolve_fit_settings(
        data,
        model=model,
        errors=errors,
        ar=ar,
        fix=fix,
        bounds=bounds,
        condition=condition,
        objective=objective,
        penalty=penalty,
        max_f=max_f,
        level=level,
    )
    return _estimate(data, settings, start, search)


def _estimate(
    data: Series, settings: Settings, start: Mapping[str, float] | None, search: bool
) -> Fit:
    return solve(make_problem(data, settings), start, search=search)


@numerics()
def solve(problem: Problem, start: Mapping[str, float] | None = None, search: bool = True) -> Fit:
    target, notes = problem.target(), list(problem.series.warnings)
    minima = find_minima(problem) if search or not start else None
    iterations: list[Iteration] = []
    if start:
        end, iterations = _from_start(problem, start, notes)
    else:
        assert minima is not None
        end = minima.take([0])
    settled, final_target = settle(problem.anchored(end), end, target)
    others = (
        []
        if minima is None
        else _rivals(problem.anchored(minima.joined(end)), end, minima, bool(start))
    )
    estimator = partial(_estimate, start=dict(start or {}), search=search)
    recipe = Recipe(estimator, problem.original_series, problem.original_settings)
    result = replace(
        assemble(problem.anchored(settled), settled, final_target, recipe),
        iterations=tuple(iterations),
        other_minima=tuple(others),
        warnings=tuple(notes),
    )
    return judge(result, searched=minima is not None)


def _from_start(
    problem: Problem, start: Mapping[str, float], notes: list[Message]
) -> tuple[Descent, list[Iteration]]:
    x, target = _starting_point(problem, start, notes), problem.target()
    x, iterations = gauss_newton(problem, x, target)
    if not np.isfinite(iterations[0].objective):
        raise EstimationError("start_not_evaluable")
    # Gauss-Newton cannot slide along a bound, and crawls in a curved valley.
    end = minimise(problem, x[None], target)
    if end.cost[0] < iterations[-1].objective * (1 - 1e-6) - 1e-15 * iterations[0].objective:
        notes.append(Message("note_damped_steps", iterations=len(iterations) - 1))
    return end, iterations


def _starting_point(problem: Problem, start: Mapping[str, float], notes: list[Message]) -> Array:
    space, values = problem.space, named_values(start)
    # An index with no values here, as in a peel, has no q to start from.
    for name in set(problem.series.indices) - set(problem.indices):
        if problem.effort is None:
            values.pop(f"q_{name}", None)
    space.check_start_names(values)
    x = complete(problem, values)
    given = [np.log(values[name]) if name in values else x[i] for i, name in enumerate(space.names)]
    outside = np.abs(space.clip(np.array(given)) - given) > 1e-9
    if names := [space.names[i] for i in space.free if outside[i]]:
        notes.append(Message("start_outside_bounds", names=names))
    return space.clip(x)


def _rivals(problem: Problem, end: Descent, minima: Descent, from_start: bool) -> list[Minimum]:
    """Other minima that the user should hear of: better, or near in fit and far in advice."""
    points = end.joined(minima)
    ours, *others = minima_at(problem, points.x, points.cost)
    known, rounding = [ours], 1e-12 * float(problem.cost(problem.target().values.T)[0])
    for other, converged in zip(others, minima.converged, strict=True):
        better = (
            from_start and len(known) == 1 and other.objective < _BETTER * ours.objective - rounding
        )
        close = converged and other.objective <= _NEARLY_AS_GOOD * minima.cost[0]
        if better or (close and all(_differ(other, seen) for seen in known)):
            known.append(other)
    return known[1:]


def _differ(one: Minimum, other: Minimum) -> bool:
    pairs = [(one.parameters["MSY"], other.parameters["MSY"])]
    pairs += zip(one.stock_status.values(), other.stock_status.values(), strict=True)
    return any(abs(a - b) > _OTHER_ADVICE * b for a, b in pairs)


_MAX_PASSES = 200


def settle(
    problem: Problem, start: Descent, target: Target, *, tolerance: float = 1e-12
) -> tuple[Descent, Target]:
    """Alternate the error model's weights and whitening with refits, until x stops moving."""
    if problem.settings.errors != "proportional" and problem.settings.ar == 0:
        return start, target
    x, cost, settled = start.x.copy(), start.cost.copy(), np.zeros(len(start.x), dtype=bool)
    hints = start.hints.copy()
    for _ in range(_MAX_PASSES):
        rows = np.flatnonzero(~settled & np.isfinite(cost))
        if len(rows) == 0:
            break
        frozen = problem.reweighted(x[rows], target.take(rows))
        refit = minimise(
            problem, x[rows], frozen, F=hints[rows], tolerance=tolerance, iterations=60
        )
        still = np.abs(refit.x - x[rows]).max(axis=1) < 3 * np.sqrt(tolerance)
        x[rows], cost[rows], settled[rows] = refit.x, refit.cost, still & refit.converged
        hints[rows], problem = refit.hints, problem.anchored(refit)
    target = problem.reweighted(x, target)
    return Descent(x, problem.cost(problem.residuals(x, target)), settled, hints), target
