"""Whether whitened residuals look like independent normal noise, and which years weigh most."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from biomasa.arrays import Array
from biomasa.production.least_squares.inference import Normal
from biomasa.production.least_squares.problem import Problem
from biomasa.production.runs import RunsTest, runs_tests

_LAGS = 10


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
        At lags 1 to 10; beyond ±`autocorrelation_band` they are significant at 5%.
    runs : dict
        The runs test of each fitted series.
    residuals, leverage, cook_distance : ndarray, shape (observations,)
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


def diagnose(problem: Problem, residuals: Array, J: Array, normal: Normal) -> Diagnostics:
    """`residuals` and the rows of J are those of the observations, one series after another."""
    n, total = len(residuals), residuals @ residuals
    parts = [residuals[problem.source == i] for i in range(len(problem.indices))]
    products = [
        sum(part[lag:] @ part[: max(len(part) - lag, 0)] for part in parts)
        for lag in range(1, min(_LAGS, n - 1) + 1)
    ]
    leverage = np.einsum("ij,jk,ik->i", J, normal.inverse, J)
    variance = total / problem.degrees_of_freedom
    distance = _anderson_darling(residuals)
    return Diagnostics(
        durbin_watson=float(sum(np.sum(np.diff(part) ** 2) for part in parts) / total),
        anderson_darling=distance,
        anderson_darling_p=_anderson_darling_p(distance, n),
        autocorrelations=np.array(products) / total,
        autocorrelation_band=1.96 / math.sqrt(n),
        runs=runs_tests(dict(zip(problem.indices, parts, strict=True))),
        residuals=residuals,
        leverage=leverage,
        cook_distance=residuals**2 * leverage / (J.shape[1] * variance * (1 - leverage) ** 2),
    )


def _anderson_darling(residuals: Array) -> float:
    z = np.sort((residuals - residuals.mean()) / residuals.std(ddof=1))
    below = np.log([math.erfc(-value / math.sqrt(2)) / 2 for value in z])
    above = np.log([math.erfc(value / math.sqrt(2)) / 2 for value in z])
    return float(-len(z) - np.mean((2 * np.arange(len(z)) + 1) * (below + above[::-1])))


def _anderson_darling_p(distance: float, n: int) -> float:
    """D'Agostino and Stephens's formulas for a normal of unknown mean and variance."""
    a = min(distance * (1 + 0.75 / n + 2.25 / n**2), 100.0)
    if a < 0.2:
        return 1 - math.exp(-13.436 + 101.14 * a - 223.73 * a**2)
    if a < 0.34:
        return 1 - math.exp(-8.318 + 42.796 * a - 59.938 * a**2)
    if a < 0.6:
        return math.exp(0.9177 - 4.279 * a - 1.38 * a**2)
    return math.exp(1.2937 - 5.709 * a + 0.0186 * a**2)
