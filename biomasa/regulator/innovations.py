"""What a filter's innovations say about the noise: a test of whiteness, and Mehra's Q and R.

The innovations of a filter with the right variances are white noise. If they are correlated, the
variances or the model are wrong, and the correlation tells what Q and R should be.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arguments import choice, count, finite, fraction, vector
from biomasa.arrays import Array, floats, numerics
from biomasa.messages import InputError, Message
from biomasa.regulator.kalman import filter_forward
from biomasa.regulator.linear_quadratic import (
    EXAMPLE_ALPHA,
    EXAMPLE_BETA,
    EXAMPLE_VARIANCES,
    checked_series,
    checked_variances,
    require_finite,
    solve_riccati,
)
from biomasa.results import Result, keeps_inputs

WINDOWS = ("bartlett", "papoulis")
# The band's level was calibrated from this many innovations up.
MIN_INNOVATIONS = 20
MAX_LAGS = 2_000
MAX_PASSES = 100


@dataclass(frozen=True, eq=False, repr=False)
class Whiteness(Result):
    """A smoothed spectrum, which is 1 for white noise, and the band that it should stay in.

    Attributes
    ----------
    white : bool
        Whether the spectrum stays inside the band.
    window : str
    frequency : ndarray, shape (lags + 1,)
        In cycles a period, from 0 to 0.5.
    spectrum, lower, upper : ndarray, shape (lags + 1,)
    """

    white: bool
    window: str
    frequency: Array
    spectrum: Array
    lower: Array
    upper: Array


@dataclass(frozen=True, eq=False, repr=False)
class NoiseEstimate(Result):
    """Variances estimated from the innovations.

    Attributes
    ----------
    Q, R : float
        They can come out negative; `warnings` then says so.
    history : ndarray, shape (passes, 3)
        The gain used, and the Q and R found, in each pass.
    innovations : ndarray
        Of the filter with the guessed variances.
    tests : tuple of Whiteness
        Of those innovations, one for each window; empty if they are too few.
    warnings : tuple of Message
    """

    Q: float
    R: float
    history: Array
    innovations: Array
    tests: tuple[Whiteness, ...]
    warnings: tuple[Message, ...]


@numerics()
def whiteness(
    innovations: ArrayLike,
    *,
    window: str = "bartlett",
    lags: int | None = None,
    significance: float = 0.05,
) -> Whiteness:
    """Test whether a series is white noise, by its windowed spectrum.

    Each ordinate is compared with a scaled chi-square of the same mean and variance, and
    `significance` is shared equally among them.

    Parameters
    ----------
    innovations : array_like
        At least 20 values. NaN is skipped.
    window : {"bartlett", "papoulis"}
    lags : int, optional
        The window's width; by default the square root of the length.
    significance : float

    Returns
    -------
    Whiteness
    """
    series = vector("innovations", innovations)
    series = series[~np.isnan(series)]
    length = len(series)
    if length < MIN_INNOVATIONS:
        raise InputError("too_few_innovations", found=length, needed=MIN_INNOVATIONS)
    if not np.ptp(series) > 1e-12 * np.abs(series).max():
        raise InputError("constant_innovations")
    if lags is None:
        lags = round(math.sqrt(length))
    lags = count("lags", lags, 2, min(length - 1, MAX_LAGS))

    series = (series - series.mean()) / np.ptp(series)
    lagged_products = np.array([series[lag:] @ series[:-lag] for lag in range(1, lags + 1)])
    autocorrelation = lagged_products / (series @ series)
    cosine_weights = _cosine_weights(choice("window", window, WINDOWS), lags)
    spectrum = 1 + 2 * cosine_weights @ autocorrelation
    lower, upper = _white_noise_band(cosine_weights, length, fraction("significance", significance))
    return Whiteness(
        white=bool(np.all((lower <= spectrum) & (spectrum <= upper))),
        window=window,
        frequency=np.arange(lags + 1) / (2 * lags),
        spectrum=spectrum,
        lower=lower,
        upper=upper,
    )


def _cosine_weights(window: str, lags: int) -> Array:
    """The lag window times the cosine of each frequency, shape (lags + 1 frequencies, lags)."""
    relative_lag = np.arange(1, lags + 1) / lags
    if window == "bartlett":
        lag_window = 1 - relative_lag
    else:
        angle = np.pi * relative_lag
        lag_window = np.sin(angle) / np.pi + (1 - relative_lag) * np.cos(angle)
    return floats(lag_window * np.cos(np.pi * np.outer(np.arange(lags + 1), relative_lag)))


def _white_noise_band(
    cosine_weights: Array, length: int, significance: float
) -> tuple[Array, Array]:
    """The limits of each ordinate of the spectrum, for white noise of this length.

    The mean and variance of an ordinate follow from those of the sample autocorrelations. The
    limits are quantiles of the scaled chi-square that matches both, with Bonferroni's correction.
    """
    from scipy.special import gammaincinv

    n_frequencies, lags = cosine_weights.shape
    pairs_at_lag = length - np.arange(1, lags + 1)
    mean = 1 - 2 * cosine_weights @ pairs_at_lag / (length * (length - 1))
    # Where every weight vanishes the ordinate is exactly 1; the floor keeps a band around it.
    variance = np.maximum(4 * cosine_weights**2 @ pairs_at_lag / (length * (length + 2)), 1e-12)
    degrees_of_freedom = 2 * mean**2 / variance
    scale = 2 * mean / degrees_of_freedom
    tail_probability = significance / (2 * n_frequencies)
    lower = scale * gammaincinv(degrees_of_freedom / 2, tail_probability)
    upper = scale * gammaincinv(degrees_of_freedom / 2, 1 - tail_probability)
    return lower, upper


def whiteness_tests(
    innovations: Array, lags: int | None = None, significance: float = 0.05
) -> tuple[tuple[Whiteness, ...], list[Message]]:
    """The test with each window and no warnings, or no tests and a warning that says why."""
    tests = []
    try:
        for window in WINDOWS:
            tests.append(
                whiteness(innovations, window=window, lags=lags, significance=significance)
            )
    except InputError as error:
        if error.code not in ("too_few_innovations", "constant_innovations"):
            raise
        return (), [error.message]
    return tuple(tests), []


@keeps_inputs
@numerics()
def estimate_noise(
    y: ArrayLike,
    u: ArrayLike,
    *,
    alpha: float = EXAMPLE_ALPHA,
    beta: float = EXAMPLE_BETA,
    variances: Sequence[float] = EXAMPLE_VARIANCES,
    initial_mean: float = 0.0,
    passes: int = 1,
    lags: int | None = None,
    significance: float = 0.05,
) -> NoiseEstimate:
    """Estimate Q and R from the innovations of a filter with guessed variances (Mehra 1970).

    Parameters
    ----------
    y, u, alpha, beta, initial_mean
        As for `kalman_filter`.
    variances : (Q, R, S0)
        The guess. The gain is the steady one, so S0 plays no part.
    passes : int
        How many times to filter, each with the estimates of the last.
    lags, significance
        For `whiteness`.

    Returns
    -------
    NoiseEstimate
    """
    y, u = checked_series(y, u)
    alpha = finite("alpha", alpha)
    effort_effect = finite("beta", beta) * u
    if alpha == 0:
        raise InputError("alpha_is_zero")
    consecutive_pairs = np.sum(~np.isnan(y[1:] + y[:-1]))
    if consecutive_pairs < 2:
        raise InputError("too_few_periods", needed=3)
    Q, R, _ = checked_variances(variances)
    passes = count("passes", passes, 1, MAX_PASSES)
    initial_mean = finite("initial_mean", initial_mean)

    history = []
    innovations_by_pass = []
    warnings = []
    for _ in range(passes):
        # Started at its steady variance, the filter keeps one gain throughout.
        steady_variance = float(solve_riccati(alpha, 1.0, Q, R))
        kalman_gain = steady_variance / (steady_variance + R)
        forward = filter_forward(y, effort_effect, alpha, (Q, R, steady_variance), initial_mean)
        innovations = y - forward.predicted
        Q, R = _mehra_variances(innovations, alpha, kalman_gain)
        history.append([kalman_gain, Q, R])
        innovations_by_pass.append(innovations)
        non_positive = [name for name, variance in (("Q", Q), ("R", R)) if variance <= 0]
        if non_positive:
            warnings.append(Message("non_positive_variance", names=non_positive))
            break
    if np.isnan(y).any():
        warnings.append(Message("noise_with_gaps"))
    tests, test_warnings = whiteness_tests(innovations_by_pass[0], lags, significance)
    return NoiseEstimate(
        Q=Q,
        R=R,
        history=np.array(history),
        innovations=innovations_by_pass[0],
        tests=tests,
        warnings=(*warnings, *test_warnings),
    )


def _mehra_variances(innovations: Array, alpha: float, K: float) -> tuple[float, float]:
    """Q and R by the method of moments, from a filter with the steady gain K (Mehra 1970).

    If S is the true variance of that filter's predictions, the innovations' autocovariances are
    C0 = S + R and C1 = alpha (S - K C0), and S = alpha² ((1 - K)² S + K² R) + Q.
    """
    n_observed = np.count_nonzero(~np.isnan(innovations))
    # Without gaps, both sums are divided by the number of innovations.
    C0 = np.nansum(innovations * innovations) / n_observed
    C1 = np.nanmean(innovations[1:] * innovations[:-1]) * (n_observed - 1) / n_observed
    S = K * C0 + C1 / alpha
    R = float(C0 - S)
    Q = float(S - alpha**2 * ((1 - K) ** 2 * S + K**2 * R))
    require_finite(Q, R)
    return Q, R
