"""The Kalman filter and smoother, and the filter's true error when its variances are wrong.

For the scalar model of `linear_quadratic`, with m and S the mean and variance predicted for a
period, the filter (Kalman 1960) takes two steps:

    update:   K = S/(S + R),   filtered mean z = m + K (y - m),   filtered variance P = K R
    predict:  next m = alpha z + beta u,   next S = alpha² P + Q

A missing y skips the update. The innovations y - m are independent and normal with variance
S + R, which gives the likelihood.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arguments import count, finite
from biomasa.arrays import Array, numerics
from biomasa.limits import MAX_PERIODS
from biomasa.regulator.linear_quadratic import (
    EXAMPLE_ALPHA,
    EXAMPLE_BETA,
    EXAMPLE_VARIANCES,
    Variances,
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


class ForwardPass(NamedTuple):
    """The filter's means and variances before and after each period's observation."""

    predicted: Array
    predicted_variance: Array
    filtered: Array
    filtered_variance: Array


@keeps_inputs
@numerics()
def kalman_filter(
    y: ArrayLike,
    u: ArrayLike,
    *,
    alpha: float = EXAMPLE_ALPHA,
    beta: float = EXAMPLE_BETA,
    variances: Sequence[float] = EXAMPLE_VARIANCES,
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
    effort_effect = finite("beta", beta) * u
    initial_mean = finite("initial_mean", initial_mean)
    alpha = finite("alpha", alpha)
    return filter_and_smooth(y, effort_effect, alpha, checked_variances(variances), initial_mean)


def filter_forward(
    y: Array,
    effort_effect: Array,
    alpha: float,
    variances: Sequence[float | Array],
    initial_mean: float,
) -> ForwardPass:
    """Run the Kalman filter over y. `effort_effect` is beta u; both have shape (periods,).

    To try many variances at once, Q, R and S0 may be arrays of shape (trials,). The results then
    have shape (periods, trials).
    """
    Q, R, S0 = variances
    predicted = initial_mean + 0 * S0  # takes the shape of the variances
    predicted_variance = S0
    rows = []
    for observed, effect in zip(y.tolist(), effort_effect.tolist(), strict=True):
        if math.isnan(observed):
            filtered = predicted
            filtered_variance = predicted_variance
        else:
            kalman_gain = predicted_variance / (predicted_variance + R)
            filtered = predicted + kalman_gain * (observed - predicted)
            filtered_variance = kalman_gain * R
        rows.append((predicted, predicted_variance, filtered, filtered_variance))
        predicted = alpha * filtered + effect
        predicted_variance = alpha * alpha * filtered_variance + Q
    return ForwardPass(*np.array(rows).swapaxes(0, 1))


def filter_and_smooth(
    y: Array, effort_effect: Array, alpha: float, variances: Variances, initial_mean: float
) -> Filtered:
    """`filter_forward`, then the backward pass of Rauch, Tung and Striebel (1965)."""
    Q, R, _ = variances
    predicted, predicted_variance, filtered, filtered_variance = filter_forward(
        y, effort_effect, alpha, variances, initial_mean
    )
    smoothed = filtered.copy()
    smoothed_variance = filtered_variance.copy()
    smoother_gain = alpha * filtered_variance[:-1] / predicted_variance[1:]
    for k in range(len(y) - 2, -1, -1):
        smoothed[k] += smoother_gain[k] * (smoothed[k + 1] - predicted[k + 1])
        # The usual recursion, rearranged as a sum of two positive terms.
        smoothed_variance[k] = (
            filtered_variance[k] * Q / predicted_variance[k + 1]
            + smoother_gain[k] ** 2 * smoothed_variance[k + 1]
        )
    require_finite(smoothed, smoothed_variance, predicted, predicted_variance)

    innovations = y - predicted
    innovation_variance = predicted_variance + R
    deviances = np.log(2 * math.pi * innovation_variance) + innovations**2 / innovation_variance
    return Filtered(
        predicted=predicted,
        predicted_variance=predicted_variance,
        filtered=filtered,
        filtered_variance=filtered_variance,
        smoothed=smoothed,
        smoothed_variance=smoothed_variance,
        innovations=innovations,
        innovation_variance=innovation_variance,
        log_likelihood=float(-0.5 * np.nansum(deviances)),
    )


@keeps_inputs
@numerics()
def filter_errors(
    *,
    alpha: float = EXAMPLE_ALPHA,
    variances: Sequence[float] = EXAMPLE_VARIANCES,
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
    true_variances = checked_variances(variances)
    assumed_variances = checked_variances(assumed)
    alpha = finite("alpha", alpha)
    # A filter's variances do not depend on the data, so any will do.
    zeros = np.zeros(count("steps", steps, 0, MAX_PERIODS) + 1)
    optimal = filter_forward(zeros, zeros, alpha, true_variances, 0.0).predicted_variance
    computed = filter_forward(zeros, zeros, alpha, assumed_variances, 0.0).predicted_variance

    # The gains come from the assumed variances, but they act on the true noise.
    Q, R, S0 = true_variances
    _, assumed_R, _ = assumed_variances
    kalman_gains = computed[:-1] / (computed[:-1] + assumed_R)
    actual = [S0]
    for K in kalman_gains:
        filtered_variance = (1 - K) ** 2 * actual[-1] + K * K * R
        actual.append(alpha * alpha * filtered_variance + Q)
    require_finite(optimal, computed, actual)
    return FilterErrors(optimal, computed, np.array(actual))
