"""The result of a fit, and how it is assembled from the point where the search ended."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from biomasa.arguments import Array, Integers
from biomasa.messages import EstimationError, Message
from biomasa.production.distributions import t_quantile
from biomasa.production.least_squares.damped import Descent
from biomasa.production.least_squares.diagnostics import Diagnostics, diagnose
from biomasa.production.least_squares.error_models import Target
from biomasa.production.least_squares.gauss_newton import Iteration
from biomasa.production.least_squares.inference import (
    REFERENCE_POINTS,
    STATUS,
    gradient,
    linearise,
    quantities,
    quantities_at,
    scaled_inverse,
)
from biomasa.production.least_squares.problem import Problem
from biomasa.production.least_squares.settings import Settings
from biomasa.series import Series


@dataclass(frozen=True)
class Minimum:
    """Another minimum of the objective."""

    objective: float
    parameters: dict[str, float]
    stock_status: dict[str, float]


@dataclass(frozen=True, eq=False)
class Solution:
    """What the analyses that follow a fit start from. Not part of the public interface."""

    problem: Problem
    x: Array
    target: Target
    # Every quantity of `inference.quantities`, with its standard error.
    values: dict[str, float]
    errors: dict[str, float]
    expected: Array
    rank: int
    # Quantities that the data say nothing about, when the rank is short.
    unidentified: tuple[str, ...]
    # Refits by the number of years removed, which the retrospective and the hindcast share.
    peels: dict[int, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted production model. Biomass and MSY are in the unit of catch; rates are yearly.

    Attributes
    ----------
    status : {"converged", "at_bound", "not_converged"}
    objective : float
        The sum of squared (or absolute) residuals, with any penalties.
    parameters, std_errors : dict
        B0, K, MSY, q (``q_<name>`` with several indices) and n. A fixed one has error NaN.
    covariance : ndarray, shape (parameters, parameters)
        In the order of `parameters`.
    reference_points : dict
        MSY, Bmsy, Fmsy, Emsy (effort) and Umsy (catch per unit effort).
    stock_status : dict
        B_Bmsy at the end of the last year, and that year's F_Fmsy.
    intervals : dict
        (low, high) for all of the above and B0/K: estimate ± t × standard error.
    degrees_of_freedom : int
    aicc : float
        Comparable between fits to the same data with the same error model.
    ar_coefficients : ndarray, shape (ar,)
    year, expected_catch, biomass_end, biomass_mean, F : ndarray, shape (years,)
    diagnostics : Diagnostics
    iterations : tuple of Iteration
        The Gauss-Newton iterations, when a start was given.
    other_minima : tuple of Minimum
    checklist : dict
        Whether each condition for trusting the fit holds; None if it was not checked.
    warnings : tuple of Message
    data : Series
    settings : Settings
    """

    status: str
    objective: float
    parameters: dict[str, float]
    std_errors: dict[str, float]
    reference_points: dict[str, float]
    stock_status: dict[str, float]
    covariance: Array = field(repr=False)
    intervals: dict[str, tuple[float, float]] = field(repr=False)
    degrees_of_freedom: int = field(repr=False)
    aicc: float = field(repr=False)
    ar_coefficients: Array = field(repr=False)
    year: Integers = field(repr=False)
    expected_catch: Array = field(repr=False)
    biomass_end: Array = field(repr=False)
    biomass_mean: Array = field(repr=False)
    F: Array = field(repr=False)
    diagnostics: Diagnostics = field(repr=False)
    data: Series = field(repr=False)
    settings: Settings = field(repr=False)
    _solution: Solution = field(repr=False)
    iterations: tuple[Iteration, ...] = field(repr=False, default=())
    other_minima: tuple[Minimum, ...] = field(repr=False, default=())
    checklist: dict[str, bool | None] = field(repr=False, default_factory=dict)
    warnings: tuple[Message, ...] = ()


def assemble(problem: Problem, end: Descent, target: Target) -> Fit:
    """The fit at the first row of `end`, not yet judged."""
    space, x, n = problem.space, end.x[0], len(problem.observed)
    if not math.isfinite(end.cost[0]):
        raise EstimationError("no_estimate")
    theta = space.parameters(x[None])
    path = problem.path(theta)
    values = {name: float(value[0]) for name, value in quantities(problem, theta, path).items()}
    residuals = problem.residuals(x[None], target)
    directions, J = linearise(problem, x, target)
    normal, white = scaled_inverse(J), residuals[0, :n]
    variance = white @ white / problem.degrees_of_freedom
    if problem.power == 1:
        variance *= math.pi / 2  # what least absolute values loses under normal errors
    slopes = gradient(lambda p: np.array(list(quantities_at(problem, p).values())).T, x, directions)
    covariance = variance * slopes @ normal.inverse @ slopes.T
    spread = np.where(np.any(slopes != 0, axis=1), np.sqrt(np.abs(covariance.diagonal())), np.nan)
    sizes = np.array(list(values.values()))
    # A ratio of two fixed or tied parameters varies only by rounding.
    spread[np.abs(slopes).max(axis=1) < 1e-8 * sizes] = np.nan
    errors = dict(zip(values, spread.tolist(), strict=True))
    blind = np.abs(slopes @ normal.blind.T).max(axis=1, initial=0) > 1e-3 * sizes
    unidentified = tuple(name for name, lost in zip(values, blind, strict=True) if lost)
    t = t_quantile(problem.settings.level, problem.degrees_of_freedom)
    names = space.parameter_names
    status = "at_bound" if space.on_bound(x).any() else "converged"
    expected = problem.expected(theta, path)[:, 0]
    return Fit(
        status=status if end.converged[0] or status == "at_bound" else "not_converged",
        objective=float(end.cost[0]),
        parameters={name: values[name] for name in names},
        std_errors={name: errors[name] for name in names},
        reference_points={name: values[name] for name in REFERENCE_POINTS},
        stock_status={name: values[name] for name in STATUS},
        covariance=covariance[: len(names), : len(names)],
        intervals={k: (v - t * errors[k], v + t * errors[k]) for k, v in values.items()},
        degrees_of_freedom=problem.degrees_of_freedom,
        aicc=_aicc(problem, white),
        ar_coefficients=target.ar[:, 0],
        year=problem.series.year,
        expected_catch=path.catch[:, 0],
        biomass_end=path.biomass[1:, 0],
        biomass_mean=path.mean_biomass[:, 0],
        F=path.F[:, 0],
        diagnostics=diagnose(problem, white, J[:n], normal),
        data=problem.series,
        settings=problem.settings,
        _solution=Solution(problem, x, target, values, errors, expected, normal.rank, unidentified),
    )


def minimum_at(problem: Problem, x: Array, objective: float) -> Minimum:
    values = {name: float(value[0]) for name, value in quantities_at(problem, x[None]).items()}
    parameters = {name: values[name] for name in problem.space.parameter_names}
    return Minimum(objective, parameters, {name: values[name] for name in STATUS})


def _aicc(problem: Problem, residuals: Array) -> float:
    """Up to a constant, counting the error variance and AR coefficients as parameters."""
    n, k = len(residuals), len(problem.space.free) + problem.settings.ar + 1
    if n <= k + 1:
        return math.nan
    misfit = 2 / problem.power * n * np.log(problem.cost(residuals) / n)
    return float(misfit + 2 * k * n / (n - k - 1))
