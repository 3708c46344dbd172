"""The result of a fit, and how it is assembled at the minimum of the objective."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from biomasa.arguments import count
from biomasa.arrays import Array, Integers, numerics
from biomasa.messages import EstimationError, Message
from biomasa.production.distributions import t_quantile
from biomasa.production.draws import Continuous, Draws
from biomasa.production.estimate import Observations, Recipe, YearlyStatus
from biomasa.production.least_squares.diagnostics import Diagnostics, autocorrelations, diagnose
from biomasa.production.least_squares.gauss_newton import Iteration
from biomasa.production.least_squares.inference import (
    REFERENCE_POINTS,
    STATUS,
    aicc,
    delta_method,
    quantities,
)
from biomasa.production.least_squares.levenberg_marquardt import OptimisationResult
from biomasa.production.least_squares.model import WeightedData
from biomasa.production.least_squares.problem import Problem
from biomasa.production.least_squares.settings import Settings
from biomasa.results import Result
from biomasa.series import Series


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
    # The coordinates of the estimate.
    x: Array
    # With the final weights and whitening.
    data: WeightedData
    # Of the residuals' Jacobian.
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
        The Gauss-Newton iterations of a fit from a start.
    other_minima : tuple of Minimum
    checklist : dict
        Whether each condition for trusting the fit holds; None if it could not be checked.
    doubts : tuple of str
        Why the headline numbers are doubtful, as codes.
    warnings : tuple of Message
    data : Series
    settings : Settings
    recipe : Recipe
        The data and settings as the user gave them, from which refits start.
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
    doubts: tuple[str, ...] = field(default=(), kw_only=True)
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


@numerics()
def with_lags(fit: Fit, lags: int) -> Fit:
    """The same fit, whose diagnostics have the autocorrelations up to this lag."""
    residuals = [fit.diagnostics.residuals[rows] for rows in fit.observations.by_series().values()]
    longest = max(map(len, residuals))
    by_lag = autocorrelations(residuals, count("lags", lags, 1, longest - 1))
    return replace(fit, diagnostics=replace(fit.diagnostics, autocorrelations=by_lag))


def as_draws(problem: Problem, values: Mapping[str, Array], biomass: Array, level: float) -> Draws:
    """Stocks to project, from `quantities` by name and the final biomass, each (draws,)."""
    index_and_q_names = zip(problem.fitted_indices(), problem.space.q_names, strict=True)
    return Draws(
        biomass,
        values["K"],
        values["MSY"],
        values["n"],
        q={index_name: values[q_name] for index_name, q_name in index_and_q_names},
        last_f=values["F_Fmsy"],
        dynamics=Continuous(problem.settings.max_f),
        level=level,
    )


def assemble_fit(
    problem: Problem, minimum: OptimisationResult, data: WeightedData, recipe: Recipe[Settings, Fit]
) -> Fit:
    """The fit at the first row of `minimum`, as yet without warnings or a checklist."""
    if not math.isfinite(minimum.objective[0]):
        raise EstimationError("no_estimate")
    x = minimum.x[0]
    theta = problem.space.parameters(x[None])
    path = problem.path(theta)
    estimates = {name: float(value[0]) for name, value in quantities(problem, theta, path).items()}
    n_observations = len(problem.observed)
    residuals = problem.residuals(x[None], data)[0, :n_observations]

    precision = delta_method(problem, x, path.F[:, 0], data, estimates, residuals)
    standard_errors = precision.standard_errors
    t = t_quantile(problem.settings.level, problem.degrees_of_freedom)
    intervals = {}
    for name, estimate in estimates.items():
        half_width = t * standard_errors[name]
        intervals[name] = (estimate - half_width, estimate + half_width)

    if problem.space.on_bound(x).any():
        status = "at_bound"
    elif minimum.converged[0]:
        status = "converged"
    else:
        status = "not_converged"
    parameter_names = problem.space.parameter_names
    n_parameters = len(parameter_names)
    index_names = list(problem.indices)
    return Fit(
        status=status,
        objective=float(minimum.objective[0]),
        parameters={name: estimates[name] for name in parameter_names},
        std_errors={name: standard_errors[name] for name in parameter_names},
        reference_points={name: estimates[name] for name in REFERENCE_POINTS},
        stock_status={name: estimates[name] for name in STATUS},
        covariance=precision.covariance[:n_parameters, :n_parameters],
        intervals=intervals,
        quantities=estimates,
        quantity_errors=standard_errors,
        degrees_of_freedom=problem.degrees_of_freedom,
        aicc=aicc(problem, residuals),
        ar_coefficients=data.ar[:, 0],
        year=problem.series.year,
        expected_catch=path.catch[:, 0],
        biomass_end=path.biomass[1:, 0],
        biomass_mean=path.mean_biomass[:, 0],
        F=path.F[:, 0],
        effort=problem.effort,
        observations=Observations(
            problem.series.year[problem.year_position],
            [index_names[position] for position in problem.index_position],
            problem.observed,
            problem.expected(theta, path)[:, 0],
        ),
        diagnostics=diagnose(
            problem, residuals, precision.J[:n_observations], precision.normal_inverse.matrix
        ),
        data=problem.series,
        settings=problem.settings,
        recipe=recipe,
        _solution=Solution(problem, x, data, precision.normal_inverse.rank, precision.unidentified),
    )
