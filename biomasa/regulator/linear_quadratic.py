"""The linear model of a stock near equilibrium, and its linear-quadratic regulator.

With p and u the deviations of biomass and of effort from the equilibrium,

    p[k+1] = alpha p[k] + beta u[k] + process noise of variance Q
    y[k]   = p[k] + observation noise of variance R

and p[0] has variance S0. With several states, the matrix Phi and the vector Gamma stand for alpha
and beta, and biomass is the first state.

The regulator minimises the expected sum of biomass_weight p² + effort_weight u². The solution is
the feedback u = -L p, whose gain L comes from the algebraic Riccati equation. Where p is not known
the Kalman filter's estimate takes its place, at no loss of optimality (the separation principle).
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arguments import non_negative, positive, vector
from biomasa.arrays import Array, floats
from biomasa.limits import MAX_PERIODS
from biomasa.messages import EstimationError, InputError

# Q, R and S0.
Variances = tuple[float, float, float]
# Of the squared deviations of biomass and of effort, in the regulator's cost.
CostWeights = tuple[float, float]

# The example of D'Attellis and Gregorio (1979).
EXAMPLE_ALPHA = 0.6065
EXAMPLE_BETA = -3.5415
EXAMPLE_VARIANCES = (1.0, 1.0, 0.5)


def checked_variances(variances: Sequence[float]) -> Variances:
    """A caller's (Q, R, S0), each of which must be positive."""
    Q, R, S0 = vector("variances", variances, 3)
    return positive("Q", Q), positive("R", R), positive("S0", S0)


def checked_weights(weights: Sequence[float]) -> CostWeights:
    """A caller's cost weights. That of biomass may be zero, but not that of effort."""
    biomass_weight, effort_weight = vector("weights", weights, 2)
    return non_negative("weight", biomass_weight), positive("effort_weight", effort_weight)


def checked_series(y: ArrayLike, u: ArrayLike) -> tuple[Array, Array]:
    """A caller's observations y and effort deviations u, both of shape (periods,).

    Any y may be NaN. Of u only the last may be, or be left out: it acts after the last y.
    """
    y = vector("y", y)
    u = vector("u", u)
    if len(y) > MAX_PERIODS:
        raise InputError("too_many_periods", limit=MAX_PERIODS)
    if np.isnan(y).all():
        raise InputError("no_observations")
    if len(u) == len(y) - 1:
        u = np.append(u, np.nan)
    u = vector("u", u, len(y))
    if np.isnan(u[:-1]).any():
        raise InputError("effort_gap", period=int(np.argmax(np.isnan(u))))
    return y, u


def require_finite(*arrays: ArrayLike) -> None:
    """Report overflow as what it means here: a system that diverges."""
    if not all(np.isfinite(array).all() for array in arrays):
        raise EstimationError("diverges")


def discretise(A: float, B: float, period: float = 1.0) -> tuple[float, float]:
    """alpha and beta of dp/dt = A p + B u, with u held through each period (zero-order hold)."""
    if A == 0:
        return 1.0, B * period
    return math.exp(A * period), B * (math.expm1(A * period) / A)


def discretise_system(A: Array, B: Array, period: float) -> tuple[Array, Array]:
    """`discretise` for several states: Phi (states, states) and Gamma (states,).

    Both are blocks of the exponential of [[A, B], [0, 0]] period (Van Loan 1978).
    """
    from scipy.linalg import expm

    block = np.zeros((len(A) + 1, len(A) + 1))
    block[:-1, :-1] = A * period
    block[:-1, -1] = B * period
    require_finite(block)
    exponential = expm(block)
    require_finite(exponential)
    return exponential[:-1, :-1], exponential[:-1, -1]


def solve_riccati(
    alpha: ArrayLike, beta: ArrayLike, state_weight: float, control_weight: float
) -> Array:
    """The positive root X of the scalar algebraic Riccati equation, for each alpha and beta.

        X = state_weight + alpha² X - (alpha beta X)² / (control_weight + beta² X)

    X p² is the regulator's cost to go. With beta = 1, and Q and R as the weights, X is the Kalman
    filter's steady prediction variance.
    """
    # Multiplied out, a X² + b X - state_weight control_weight = 0.
    a = np.square(beta)
    b = control_weight * (1 - np.square(alpha)) - state_weight * np.square(beta)
    root = np.sqrt(b * b + 4 * a * state_weight * control_weight)
    # Each form of the quadratic's root is used where it does not cancel.
    root_if_b_positive = 2 * state_weight * control_weight / (b + root)
    return floats(np.where(b > 0, root_if_b_positive, (root - b) / (2 * a)))


def optimal_gain(alpha: Array | float, beta: Array | float, weights: CostWeights) -> Array:
    """The regulator's gain L of u = -L p, in effort per biomass, for each alpha and beta.

    Effort lowers biomass, so beta and L are negative: surplus biomass raises effort.
    """
    biomass_weight, effort_weight = weights
    X = solve_riccati(alpha, beta, biomass_weight, effort_weight)
    gain = X * alpha * beta / (effort_weight + X * np.square(beta))
    return floats(np.where(np.equal(beta, 0), 0.0, gain))


def optimal_system_gain(Phi: Array, Gamma: Array, weights: CostWeights) -> Array:
    """`optimal_gain` for several states, shape (states,). Only the first state has a cost."""
    if len(Phi) == 1:
        return optimal_gain(Phi[0], Gamma, weights)
    from scipy.linalg import solve_discrete_are

    biomass_weight, effort_weight = weights
    state_weights = np.zeros_like(Phi)
    state_weights[0, 0] = biomass_weight
    try:
        X = solve_discrete_are(Phi, Gamma[:, None], state_weights, [[effort_weight]])
    except ValueError:
        raise EstimationError("diverges") from None
    return floats(Gamma @ X @ Phi / (effort_weight + Gamma @ X @ Gamma))


def spectral_radius(Phi: Array, Gamma: Array, gain: Array) -> float:
    """The largest modulus of the closed loop's eigenvalues. Above 1, deviations grow."""
    closed_loop_transition = Phi - np.outer(Gamma, gain)
    return float(np.abs(np.linalg.eigvals(closed_loop_transition)).max())
