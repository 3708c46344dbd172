"""Whether whitened residuals look like independent normal noise, and which years weigh most."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from biomasa.arrays import Array, floats
from biomasa.production.least_squares.problem import Problem
from biomasa.production.runs import RunsTest, runs_tests

_USUAL_LAGS = 10


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """Checks on the whitened residuals.

    Attributes
    ----------
    durbin_watson : float
        Near 2 for independent residuals.
    anderson_darling, anderson_darling_p : float
        Distance from normality, and its approximate p-value.
    autocorrelations : ndarray
        From lag 1, usually to 10; beyond ±`autocorrelation_band` they are significant at 5%.
    runs : dict
        The runs test of each fitted series.
    residuals, leverage, cook_distance : ndarray, shape (observations,)
        Leverage and Cook's (1977) distance are those of the model linearised at the estimate.
    """

    durbin_watson: float
    anderson_darling: float
    anderson_darling_p: float
    autocorrelations: Array
    autocorrelation_band: float
    runs: dict[str, RunsTest]
    residuals: Array
    leverage: Array
    cook_distance: Array


def diagnose(problem: Problem, residuals: Array, J: Array, normal_inverse: Array) -> Diagnostics:
    """The checks on the observations' residuals (observations,), one series after another.

    J (observations, free parameters) is their Jacobian, and `normal_inverse` is (JᵀJ)⁻¹.
    """
    n = len(residuals)
    sum_of_squares = residuals @ residuals
    # Lags and runs never reach from one series into the next.
    by_series = {
        name: residuals[problem.index_position == position]
        for position, name in enumerate(problem.indices)
    }
    squared_differences = sum(np.sum(np.diff(series) ** 2) for series in by_series.values())

    leverage = np.einsum("ij,jk,ik->i", J, normal_inverse, J)
    variance = sum_of_squares / problem.degrees_of_freedom
    n_parameters = J.shape[1]
    anderson_darling = _anderson_darling(residuals)
    return Diagnostics(
        durbin_watson=float(squared_differences / sum_of_squares),
        anderson_darling=anderson_darling,
        anderson_darling_p=_anderson_darling_p(anderson_darling, n),
        autocorrelations=autocorrelations(by_series.values(), min(_USUAL_LAGS, n - 1)),
        autocorrelation_band=1.96 / math.sqrt(n),
        runs=runs_tests(by_series),
        residuals=residuals,
        leverage=leverage,
        cook_distance=residuals**2 * leverage / (n_parameters * variance * (1 - leverage) ** 2),
    )


def autocorrelations(residuals_by_series: Collection[Array], lags: int) -> Array:
    """At lags 1 to `lags`, about zero and pooled over the series."""
    products = np.zeros(lags + 1)
    for lag in range(lags + 1):
        products[lag] = sum(_lagged_product(residuals, lag) for residuals in residuals_by_series)
    return floats(products[1:] / products[0])


def _lagged_product(residuals: Array, lag: int) -> Array:
    return residuals[lag:] @ residuals[: max(len(residuals) - lag, 0)]


def _anderson_darling(residuals: Array) -> float:
    """The statistic A² against a normal with the residuals' mean and variance."""
    z = np.sort((residuals - residuals.mean()) / residuals.std(ddof=1))
    log_cdf = np.log([math.erfc(-value / math.sqrt(2)) / 2 for value in z])
    log_survival = np.log([math.erfc(value / math.sqrt(2)) / 2 for value in z])
    return float(-len(z) - np.mean((2 * np.arange(len(z)) + 1) * (log_cdf + log_survival[::-1])))


def _anderson_darling_p(statistic: float, n: int) -> float:
    """D'Agostino and Stephens's (1986) formulas for a normal of unknown mean and variance."""
    adjusted = min(statistic * (1 + 0.75 / n + 2.25 / n**2), 100.0)
    if adjusted < 0.2:
        return 1 - math.exp(-13.436 + 101.14 * adjusted - 223.73 * adjusted**2)
    if adjusted < 0.34:
        return 1 - math.exp(-8.318 + 42.796 * adjusted - 59.938 * adjusted**2)
    if adjusted < 0.6:
        return math.exp(0.9177 - 4.279 * adjusted - 1.38 * adjusted**2)
    return math.exp(1.2937 - 5.709 * adjusted + 0.0186 * adjusted**2)
