"""What a filter's innovations say about the noise: Mehra's variances and a test of whiteness."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arguments import choice, count, finite, fraction, vector
from biomasa.arrays import Array, numerics
from biomasa.messages import InputError, Message
from biomasa.regulator.kalman import forward
from biomasa.regulator.linear_quadratic import (
    ALPHA,
    BETA,
    VARIANCES,
    checked_series,
    checked_variances,
    require_finite,
    riccati,
)
from biomasa.results import Result, keeps_inputs

WINDOWS = ("bartlett", "papoulis")
# The band's level was calibrated from this many innovations up.
FEWEST = 20
MAX_LAGS = 2_000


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
    from scipy.special import gammaincinv

    v = vector("innovations", innovations)
    v = v[~np.isnan(v)]
    N = len(v)
    if N < FEWEST:
        raise InputError("too_few_innovations", found=N, needed=FEWEST)
    if not np.ptp(v) > 1e-12 * np.abs(v).max():
        raise InputError("constant_innovations")
    M = count("lags", round(math.sqrt(N)) if lags is None else lags, 2, min(N - 1, MAX_LAGS))
    v, k = (v - v.mean()) / np.ptp(v), np.arange(1, M + 1)
    r, x = np.array([v[lag:] @ v[:-lag] for lag in k]) / (v @ v), k / M
    papoulis = np.sin(np.pi * x) / np.pi + (1 - x) * np.cos(np.pi * x)
    w = 1 - x if choice("window", window, WINDOWS) == "bartlett" else papoulis
    g = w * np.cos(np.pi * np.outer(np.arange(M + 1), x))
    mean = 1 - 2 * g @ (N - k) / (N * (N - 1))
    # Where every weight vanishes the ordinate is exactly 1; the floor keeps a band around it.
    variance = np.maximum(4 * g**2 @ (N - k) / (N * (N + 2)), 1e-12)
    freedom, tail = 2 * mean**2 / variance, fraction("significance", significance) / (2 * M + 2)
    lower, upper = (2 * mean / freedom * gammaincinv(freedom / 2, p) for p in (tail, 1 - tail))
    spectrum = 1 + 2 * g @ r
    white = bool(np.all((lower <= spectrum) & (spectrum <= upper)))
    return Whiteness(white, window, np.arange(M + 1) / (2 * M), spectrum, lower, upper)


def tests_of(
    innovations: Array, lags: int | None = None, significance: float = 0.05
) -> tuple[tuple[Whiteness, ...], list[Message]]:
    """The test with each window, or a warning that says why there is none."""
    try:
        tests = [
            whiteness(innovations, window=w, lags=lags, significance=significance) for w in WINDOWS
        ]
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
    alpha: float = ALPHA,
    beta: float = BETA,
    variances: Sequence[float] = VARIANCES,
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
    alpha, drive = finite("alpha", alpha), finite("beta", beta) * u
    if alpha == 0:
        raise InputError("alpha_is_zero")
    if np.sum(~np.isnan(y[1:] + y[:-1])) < 2:
        raise InputError("too_few_periods", needed=3)
    Q, R, _ = checked_variances(variances)
    history, series, warnings = [], [], []
    for _ in range(count("passes", passes, 1, 100)):
        steady = float(riccati(alpha, 1.0, Q, R))
        K = steady / (steady + R)
        v = y - forward(y, drive, alpha, (Q, R, steady), finite("initial_mean", initial_mean))[0]
        seen = np.count_nonzero(~np.isnan(v))
        pairs = v[1:] * v[:-1]
        # Without gaps, both sums are divided by the number of innovations.
        C0, C1 = np.nansum(v * v) / seen, np.nanmean(pairs) * (seen - 1) / seen
        S = K * C0 + C1 / alpha
        R = float(C0 - S)
        Q = float(S - alpha**2 * ((1 - K) ** 2 * S + K**2 * R))
        require_finite(Q, R)
        history.append([K, Q, R])
        series.append(v)
        if names := [name for name, value in (("Q", Q), ("R", R)) if value <= 0]:
            warnings.append(Message("non_positive_variance", names=names))
            break
    if np.isnan(y).any():
        warnings.append(Message("noise_with_gaps"))
    tests, notes = tests_of(series[0], lags, significance)
    return NoiseEstimate(Q, R, np.array(history), series[0], tests, (*warnings, *notes))
