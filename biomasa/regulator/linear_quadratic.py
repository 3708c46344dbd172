"""The scalar linear model: its checks, its sampling and its optimal gain."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arguments import non_negative, positive, vector
from biomasa.arrays import Array, floats
from biomasa.limits import MAX_PERIODS
from biomasa.messages import EstimationError, InputError

# The example of D'Attellis and Gregorio (1979).
ALPHA, BETA = 0.6065, -3.5415
VARIANCES = (1.0, 1.0, 0.5)


def checked_variances(variances: Sequence[float]) -> tuple[float, float, float]:
    Q, R, S0 = vector("variances", variances, 3)
    return positive("Q", Q), positive("R", R), positive("S0", S0)


def checked_weights(weights: Sequence[float]) -> tuple[float, float]:
    biomass, effort = vector("weights", weights, 2)
    return non_negative("weight", biomass), positive("effort_weight", effort)


def checked_series(y: ArrayLike, u: ArrayLike) -> tuple[Array, Array]:
    """y and u of one length. Any y may be NaN, but of u only the last, which may be left out."""
    y, u = vector("y", y), vector("u", u)
    if len(y) > MAX_PERIODS:
        raise InputError("too_many_periods", limit=MAX_PERIODS)
    if np.isnan(y).all():
        raise InputError("no_observations")
    u = vector("u", np.append(u, np.nan) if len(u) == len(y) - 1 else u, len(y))
    if np.isnan(u[:-1]).any():
        raise InputError("effort_gap", period=int(np.argmax(np.isnan(u))))
    return y, u


def require_finite(*arrays: ArrayLike) -> None:
    if not all(np.isfinite(array).all() for array in arrays):
        raise EstimationError("diverges")


def discretise(A: float, B: float, period: float = 1.0) -> tuple[float, float]:
    """alpha and beta of dp/dt = A p + B u, with u held through each period."""
    return math.exp(A * period), B * (math.expm1(A * period) / A if A else period)


def riccati(alpha: ArrayLike, beta: ArrayLike, state: float, control: float) -> Array:
    """The positive X with X = state + alpha² X - (alpha beta X)² / (control + beta² X).

    It is the cost to go of the regulator and, with beta = 1, the filter's steady variance.
    """
    a, b = np.square(beta), control * (1 - np.square(alpha)) - state * np.square(beta)
    root = np.sqrt(b * b + 4 * a * state * control)
    # Each form of the quadratic's root is used where it does not cancel.
    return floats(np.where(b > 0, 2 * state * control / (b + root), (root - b) / (2 * a)))


def optimal_gain(alpha: Array | float, beta: Array | float, weights: tuple[float, float]) -> Array:
    """L of the rule u = -L p that minimises the weighted sum of p² and u²."""
    X = riccati(alpha, beta, *weights)
    gain = X * alpha * beta / (weights[1] + X * np.square(beta))
    return floats(np.where(np.equal(beta, 0), 0.0, gain))
