"""The Kalman filter and smoother, and the filter's true error when its variances are wrong."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arguments import count, finite
from biomasa.arrays import Array, numerics
from biomasa.limits import MAX_PERIODS
from biomasa.regulator.linear_quadratic import (
    ALPHA,
    BETA,
    VARIANCES,
    checked_series,
    checked_variances,
    require_finite,
)
from biomasa.results import Result, keeps_inputs


@dataclass(frozen=True, eq=False, repr=False)
class Filtered(Result):
    """Estimates of the biomass deviation, each an array with one value a period.

    Attributes
    ----------
    predicted, predicted_variance
        From the observations before that period.
    filtered, filtered_variance
        From those up to and including it.
    smoothed, smoothed_variance
        From all of them.
    innovations, innovation_variance
        Observed minus predicted; NaN where y is missing.
    log_likelihood : float
    """

    predicted: Array
    predicted_variance: Array
    filtered: Array
    filtered_variance: Array
    smoothed: Array
    smoothed_variance: Array
    innovations: Array
    innovation_variance: Array
    log_likelihood: float


@dataclass(frozen=True, eq=False, repr=False)
class FilterErrors(Result):
    """Prediction variances for k = 0, 1, ...

    Attributes
    ----------
    optimal
        Of the filter that knows the true variances.
    computed
        What the filter with the assumed variances reports.
    actual
        The error that it really makes.
    """

    optimal: Array
    computed: Array
    actual: Array


@keeps_inputs
@numerics()
def kalman_filter(
    y: ArrayLike,
    u: ArrayLike,
    *,
    alpha: float = ALPHA,
    beta: float = BETA,
    variances: Sequence[float] = VARIANCES,
    initial_mean: float = 0.0,
) -> Filtered:
    """Filter and smooth a series of deviations (D'Attellis and Gregorio 1979, section 2).

    Parameters
    ----------
    y : array_like, shape (n + 1,)
        Observed biomass deviations; NaN where missing.
    u : array_like, shape (n,) or (n + 1,)
        Effort deviations; u[k] acts between y[k] and y[k + 1].
    alpha, beta, variances, initial_mean
        The linear model; by default the paper's.

    Returns
    -------
    Filtered
    """
    y, u = checked_series(y, u)
    drive, start = finite("beta", beta) * u, finite("initial_mean", initial_mean)
    return smooth(y, drive, finite("alpha", alpha), checked_variances(variances), start)


def forward(
    y: Array, drive: Array, alpha: float, variances: Sequence[float | Array], start: float
) -> Array:
    """Rows of predicted mean and variance, then filtered; `drive` is beta u.

    The variances may be arrays of one shape, to try many at once.
    """
    Q, R, S = variances
    mean, rows = start + 0 * S, []
    for observed, push in zip(y.tolist(), drive.tolist(), strict=True):
        level, spread = mean, S
        if observed == observed:
            level, spread = mean + S / (S + R) * (observed - mean), S / (S + R) * R
        rows.append((mean, S, level, spread))
        mean, S = alpha * level + push, alpha * alpha * spread + Q
    return np.array(rows).swapaxes(0, 1)


def smooth(
    y: Array, drive: Array, alpha: float, variances: tuple[float, float, float], start: float
) -> Filtered:
    """The filter, then Rauch, Tung and Striebel's pass backwards."""
    predicted, S, filtered, P = forward(y, drive, alpha, variances, start)
    smoothed, V = filtered.copy(), P.copy()
    pull = alpha * P[:-1] / S[1:]
    for k in range(len(y) - 2, -1, -1):
        smoothed[k] += pull[k] * (smoothed[k + 1] - predicted[k + 1])
        V[k] = P[k] * variances[0] / S[k + 1] + pull[k] ** 2 * V[k + 1]
    require_finite(smoothed, V, predicted, S)
    innovations, spread = y - predicted, S + variances[1]
    likelihood = -0.5 * np.nansum(np.log(2 * math.pi * spread) + innovations**2 / spread)
    return Filtered(predicted, S, filtered, P, smoothed, V, innovations, spread, float(likelihood))


@keeps_inputs
@numerics()
def filter_errors(
    *,
    alpha: float = ALPHA,
    variances: Sequence[float] = VARIANCES,
    assumed: Sequence[float] = (0.6, 0.4, 0.5),
    steps: int = 4,
) -> FilterErrors:
    """Reported against actual error of a filter with wrong variances (Heffes 1966).

    Parameters
    ----------
    alpha : float
    variances, assumed : (Q, R, S0)
        The true ones and the filter's. The defaults are the paper's table C1.
    steps : int
        The last k.

    Returns
    -------
    FilterErrors
    """
    true, assumed = checked_variances(variances), checked_variances(assumed)
    alpha, zeros = finite("alpha", alpha), np.zeros(count("steps", steps, 0, MAX_PERIODS) + 1)
    optimal, computed = (forward(zeros, zeros, alpha, v, 0.0)[1] for v in (true, assumed))
    Q, R, S0 = true
    actual = [S0]
    for K in computed[:-1] / (computed[:-1] + assumed[1]):
        actual.append(alpha * alpha * ((1 - K) ** 2 * actual[-1] + K * K * R) + Q)
    require_finite(optimal, computed, actual)
    return FilterErrors(optimal, computed, np.array(actual))
