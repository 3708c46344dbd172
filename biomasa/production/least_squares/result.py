"""The result of a fit, and how it is assembled from the point where the search ended."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from biomasa.arrays import Array, Integers
from biomasa.messages import EstimationError, Message
from biomasa.production.distributions import t_quantile
from biomasa.production.draws import Continuous, Draws
from biomasa.production.estimate import Observations, Recipe, YearlyStatus
from biomasa.production.least_squares.catch_constraint import (
    MOST_YEARS,
    along_catches,
    is_unstable,
    lifted_path,
)
from biomasa.production.least_squares.diagnostics import Diagnostics, diagnose
from biomasa.production.least_squares.gauss_newton import Iteration
from biomasa.production.least_squares.inference import (
    REFERENCE_POINTS,
    STATUS,
    Normal,
    gradient,
    linearise,
    quantities,
    quantities_at,
    scaled_inverse,
)
from biomasa.production.least_squares.levenberg_marquardt import Descent
from biomasa.production.least_squares.model import Target
from biomasa.production.least_squares.problem import Problem
from biomasa.production.least_squares.settings import Settings
from biomasa.results import Result
from biomasa.series import Series

# A relative slope under this is rounding, as in the ratio of two fixed or tied parameters.
_ROUNDING = 1e-8
# A quantity with a relative slope over this, along a direction that the data cannot see, is lost.
_NOTICEABLE = 1e-3
# A path that magnifies a change so many times is differenced with each year's F free.
_BEYOND_DIFFERENCES = 1e5


@dataclass(frozen=True)
class Minimum:
    """Another minimum of the objective."""

    objective: float
    parameters: dict[str, float]
    stock_status: dict[str, float]


@dataclass(frozen=True, eq=False)
class Solution:
    """What tests, profiles and the bootstrap start from. Private to this package."""

    problem: Problem
    x: Array
    target: Target
    rank: int
    # Quantities that the data say nothing about, when the rank is short.
    unidentified: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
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
    quantities, quantity_errors : dict
        The estimate and the standard error of everything in `intervals`.
    degrees_of_freedom : int
    aicc : float
        Comparable between fits to the same data with the same error model.
    ar_coefficients : ndarray, shape (ar,)
    year, expected_catch, biomass_end, biomass_mean, F : ndarray, shape (years,)
    effort : ndarray or None
        What drove the stock; None when conditioned on catch.
    observations : Observations
    diagnostics : Diagnostics
    iterations : tuple of Iteration
        The Gauss-Newton iterations, when a start was given.
    other_minima : tuple of Minimum
    checklist : dict
        Whether each condition for trusting the fit holds; None if it was not checked.
    warnings : tuple of Message
    data : Series
    settings : Settings
    recipe : Recipe
        The data and settings as they were given, from which refits start.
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
    quantities: dict[str, float] = field(repr=False, kw_only=True)
    quantity_errors: dict[str, float] = field(repr=False, kw_only=True)
    effort: Array | None = field(repr=False, kw_only=True)
    observations: Observations = field(repr=False, kw_only=True)
    recipe: Recipe[Settings, Fit] = field(repr=False, kw_only=True)
    _solution: Solution = field(repr=False)
    iterations: tuple[Iteration, ...] = field(repr=False, default=())
    other_minima: tuple[Minimum, ...] = field(repr=False, default=())
    checklist: dict[str, bool | None] = field(repr=False, default_factory=dict)
    warnings: tuple[Message, ...] = ()

    def yearly_status(self) -> YearlyStatus:
        """Biomass and status by year. On effort, the one index is CPUE."""
        points = self.reference_points
        return YearlyStatus(
            self.year,
            self.biomass_end,
            self.biomass_end / points["Bmsy"],
            self.F / points["Fmsy"],
            self._solution.problem.fitted_indices(),
            self.effort,
        )

    def stock_draws(self) -> Draws:
        """The best estimate, as a single draw."""
        values = {name: np.array([value]) for name, value in self.quantities.items()}
        return as_draws(self._solution.problem, values, self.biomass_end[-1:], self.settings.level)

    def refit(self, data: Series) -> Fit:
        """The same model, from the same start if there was one, on other data."""
        return replace(self.recipe, data=data).run()


def as_draws(problem: Problem, values: Mapping[str, Array], biomass: Array, level: float) -> Draws:
    """`values` has the parameters of each draw by name."""
    q = zip(problem.fitted_indices(), problem.space.q_names, strict=True)
    return Draws(
        biomass,
        values["K"],
        values["MSY"],
        values["n"],
        q={index: values[name] for index, name in q},
        last_f=values["F_Fmsy"],
        dynamics=Continuous(problem.settings.max_f),
        level=level,
    )


def assemble(problem: Problem, end: Descent, target: Target, recipe: Recipe[Settings, Fit]) -> Fit:
    """The fit at the first row of `end`, not yet judged."""
    space, x, n = problem.space, end.x[0], len(problem.observed)
    if not math.isfinite(end.cost[0]):
        raise EstimationError("no_estimate")
    theta = space.parameters(x[None])
    path = problem.path(theta)
    values = {name: float(value[0]) for name, value in quantities(problem, theta, path).items()}
    white = problem.residuals(x[None], target)[0, :n]
    J, slopes = _derivatives(problem, x, path.F[:, 0], target)
    normal = scaled_inverse(J)
    covariance = _error_variance(problem, white) * slopes @ normal.inverse @ slopes.T
    errors = _standard_errors(values, slopes, covariance)
    t = t_quantile(problem.settings.level, problem.degrees_of_freedom)
    names, series = space.parameter_names, list(problem.indices)
    status = "converged" if end.converged[0] else "not_converged"
    return Fit(
        status="at_bound" if space.on_bound(x).any() else status,
        objective=float(end.cost[0]),
        parameters={name: values[name] for name in names},
        std_errors={name: errors[name] for name in names},
        reference_points={name: values[name] for name in REFERENCE_POINTS},
        stock_status={name: values[name] for name in STATUS},
        covariance=covariance[: len(names), : len(names)],
        intervals={k: (v - t * errors[k], v + t * errors[k]) for k, v in values.items()},
        quantities=values,
        quantity_errors=errors,
        degrees_of_freedom=problem.degrees_of_freedom,
        aicc=_aicc(problem, white),
        ar_coefficients=target.ar[:, 0],
        year=problem.series.year,
        expected_catch=path.catch[:, 0],
        biomass_end=path.biomass[1:, 0],
        biomass_mean=path.mean_biomass[:, 0],
        F=path.F[:, 0],
        effort=problem.effort,
        observations=Observations(
            problem.series.year[problem.position],
            [series[i] for i in problem.source],
            problem.observed,
            problem.expected(theta, path)[:, 0],
        ),
        diagnostics=diagnose(problem, white, J[:n], normal),
        data=problem.series,
        settings=problem.settings,
        recipe=recipe,
        _solution=Solution(problem, x, target, normal.rank, _unseen(values, slopes, normal)),
    )


def _derivatives(problem: Problem, x: Array, F: Array, target: Target) -> tuple[Array, Array]:
    """Of the residuals and of the quantities, along directions that span the free coordinates."""

    def table(values: Mapping[str, Array]) -> Array:
        return np.array(list(values.values())).T

    def lifted_residuals(points: Array) -> Array:
        rows = np.zeros(len(points), int)
        return problem.compare(*lifted_path(problem, points), target, rows).T

    may_lift = problem.effort is None and len(F) <= MOST_YEARS
    if not (may_lift and is_unstable(problem, x[None], F[None], _BEYOND_DIFFERENCES)[0]):
        directions, J = linearise(problem, x, target)
        return J, gradient(lambda points: table(quantities_at(problem, points)), x, directions)
    lifted = along_catches(problem, x, F)
    slopes = gradient(
        lambda points: table(quantities(problem, *lifted_path(problem, points))), *lifted
    )
    return gradient(lifted_residuals, *lifted), slopes


def _error_variance(problem: Problem, white: Array) -> float:
    variance = float(white @ white) / problem.degrees_of_freedom
    # Under normal errors, least absolute values is less efficient by this factor.
    return variance * math.pi / 2 if problem.power == 1 else variance


def _standard_errors(
    values: Mapping[str, float], slopes: Array, covariance: Array
) -> dict[str, float]:
    """NaN for what is fixed. `slopes` has a row for each of the values."""
    spread = np.where(np.any(slopes != 0, axis=1), np.sqrt(np.abs(covariance.diagonal())), np.nan)
    spread[np.abs(slopes).max(axis=1) < _ROUNDING * np.array(list(values.values()))] = np.nan
    return dict(zip(values, spread.tolist(), strict=True))


def _unseen(values: Mapping[str, float], slopes: Array, normal: Normal) -> tuple[str, ...]:
    """The quantities that move along a direction in which the residuals do not."""
    movement = np.abs(slopes @ normal.blind.T).max(axis=1, initial=0)
    pairs = zip(values.items(), movement, strict=True)
    return tuple(name for (name, value), moved in pairs if moved > _NOTICEABLE * value)


def minima_at(problem: Problem, x: Array, objectives: Array) -> list[Minimum]:
    values = quantities_at(problem, x)

    def row(names: Sequence[str], i: int) -> dict[str, float]:
        return {name: float(values[name][i]) for name in names}

    names = problem.space.parameter_names
    return [Minimum(float(own), row(names, i), row(STATUS, i)) for i, own in enumerate(objectives)]


def _aicc(problem: Problem, residuals: Array) -> float:
    """Up to a constant, counting the error variance and AR coefficients as parameters."""
    n, k = len(residuals), len(problem.space.free) + problem.settings.ar + 1
    if n <= k + 1:
        return math.nan
    misfit = 2 / problem.power * n * np.log(problem.cost(residuals) / n)
    return float(misfit + 2 * k * n / (n - k - 1))
