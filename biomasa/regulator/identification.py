"""Joint estimation of the states and of bounded alpha and beta (Bar-Shalom 1972).

The estimates are the posterior mode of the model in `linear_quadratic`. They minimise

    J = (p[0] - initial_mean)²/S0 + Σ (y - p)²/R + Σ (p[k+1] - alpha p[k] - beta u[k])²/Q

by alternating least squares: over the states p, a tridiagonal system; over the parameters
theta = (alpha, beta), a bounded regression. An iteration takes time in proportion to the series'
length.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arguments import Progress, count, finite, no_progress, positive
from biomasa.arrays import Array, Integers, Mask, floats, numerics
from biomasa.messages import InputError, Message
from biomasa.regulator.linear_quadratic import (
    EXAMPLE_VARIANCES,
    Variances,
    checked_series,
    checked_variances,
    checked_weights,
    optimal_gain,
    require_finite,
)
from biomasa.results import Result, keeps_inputs

Bounds = tuple[float, float]
UNBOUNDED = (-math.inf, math.inf)
# The alpha and beta from which the identifier of D'Attellis and Gregorio (1979) starts.
STARTING_THETA = (0.8, -3.0)
MAX_ITERATIONS = 1_000_000
_MAX_SEQUENTIAL_OBSERVATIONS = 5_000
# A first observation this many standard deviations from its prior mean contradicts the prior.
_FAR_FROM_PRIOR = 4


@dataclass(frozen=True)
class IdentifierSettings:
    """What the identifier takes as known, and when it stops. See `identify`."""

    variances: Variances
    initial_mean: float
    alpha_bounds: Bounds
    beta_bounds: Bounds
    tolerance: float = 1e-10
    max_iterations: int = 10_000

    def __post_init__(self) -> None:
        positive("tolerance", self.tolerance)
        count("max_iterations", self.max_iterations, 2, MAX_ITERATIONS)
        for name, bounds in (("alpha", self.alpha_bounds), ("beta", self.beta_bounds)):
            if len(bounds) != 2 or not bounds[0] <= bounds[1]:
                raise InputError("bad_range", name=name)

    def clip(self, theta: ArrayLike) -> Array:
        """(alpha, beta) along the last axis, moved inside their bounds."""
        lower, upper = np.transpose([self.alpha_bounds, self.beta_bounds])
        return floats(np.clip(theta, lower, upper))


@dataclass(frozen=True, eq=False)
class JointEstimates:
    """The estimates for a batch of series, one in each row."""

    theta: Array  # (series, 2): alpha and beta
    states: Array  # (series, n + 1), solved just before the last regression
    iterations: Integers
    converged: Mask
    identifiable: Mask


@dataclass(frozen=True, eq=False, repr=False)
class Identified(Result):
    """Jointly estimated parameters and states.

    Attributes
    ----------
    alpha, beta : float
    states : ndarray, shape (n + 1,)
    objective : float
        J at the estimates.
    iterations : int
    converged, identifiable : bool
        If the series is not identifiable, alpha and beta are still the starting values.
    history : ndarray, shape (refits, 5)
        N, iterations, alpha, beta and the last state, for each refit.
    warnings : tuple of Message
    start : (alpha, beta)
        Where the first refit began.
    controls : ndarray, shape (refits,)
        The effort deviation that the regulator would set after each refit.
    """

    alpha: float
    beta: float
    states: Array
    objective: float
    iterations: int
    converged: bool
    identifiable: bool
    history: Array
    warnings: tuple[Message, ...]
    start: tuple[float, float] = field(default=STARTING_THETA, repr=False)
    controls: Array = field(default_factory=lambda: np.empty(0), repr=False)


@keeps_inputs
@numerics()
def identify(
    y: ArrayLike,
    u: ArrayLike,
    *,
    alpha: float | None = None,
    beta: float | None = None,
    variances: Sequence[float] = EXAMPLE_VARIANCES,
    initial_mean: float = 0.0,
    alpha_bounds: Bounds = UNBOUNDED,
    beta_bounds: Bounds = UNBOUNDED,
    tolerance: float = 1e-10,
    max_iterations: int = 10_000,
    sequential: bool = False,
    weights: Sequence[float] = (1.0, 0.1),
    progress: Progress = no_progress,
) -> Identified:
    """Estimate alpha, beta and the states together (D'Attellis and Gregorio 1979, section 3).

    Parameters
    ----------
    y, u : array_like
        As for `kalman_filter`.
    alpha, beta : float, optional
        Starting values; by default from a regression of y on its past.
    variances, initial_mean
        Taken as known.
    alpha_bounds, beta_bounds : (low, high)
    tolerance, max_iterations
        Stop when (alpha, beta) changes by less than this share. The paper used 0.001 and 49.
    sequential : bool
        Refit after each observation, as the paper's tables do.
    weights : (biomass, effort)
        Of the squared deviations in the regulator's cost, for `controls`.

    Returns
    -------
    Identified
    """
    y, u = checked_series(y, u)
    if len(y) < 2:
        raise InputError("too_few_periods", needed=2)
    if sequential:
        count("observations", len(y), 2, _MAX_SEQUENTIAL_OBSERVATIONS)
    settings = IdentifierSettings(
        checked_variances(variances),
        finite("initial_mean", initial_mean),
        alpha_bounds,
        beta_bounds,
        tolerance,
        max_iterations,
    )
    theta = _regress_on_observations(y, u, settings)
    if alpha is not None:
        theta[0, 0] = finite("alpha", alpha)
    if beta is not None:
        theta[0, 1] = finite("beta", beta)
    theta = settings.clip(theta)
    start_alpha, start_beta = theta[0].tolist()
    weights = checked_weights(weights)

    last_period = len(y) - 1
    first_refit = 1 if sequential else last_period
    iteration_progress = no_progress if sequential else progress
    history = []
    for n in range(first_refit, last_period + 1):
        estimates = estimate_jointly(
            y[None, : n + 1], u[None, :n], theta, settings, iteration_progress
        )
        theta = estimates.theta
        history.append([n, estimates.iterations[0], *theta[0], estimates.states[0, -1]])
        progress(n, last_period)

    final_alpha, final_beta = theta[0].tolist()
    states = estimates.states[0]
    _, _, alphas, betas, last_states = np.transpose(history)
    warnings = first_observation_warnings(y, settings.initial_mean, settings.variances)
    warnings += _warnings(estimates, u[:-1], settings)
    return Identified(
        alpha=final_alpha,
        beta=final_beta,
        states=states,
        objective=_objective(y, u[:-1], states, final_alpha, final_beta, settings),
        iterations=int(estimates.iterations[0]),
        converged=bool(estimates.converged[0]),
        identifiable=bool(estimates.identifiable[0]),
        history=np.array(history),
        warnings=tuple(warnings),
        start=(start_alpha, start_beta),
        controls=-optimal_gain(alphas, betas, weights) * last_states,
    )


def first_observation_warnings(
    y: Array, initial_mean: float, variances: Variances
) -> list[Message]:
    """A prior that the first observation contradicts drags the estimates with it."""
    _, R, S0 = variances
    distance = abs(y[0] - initial_mean) / math.sqrt(S0 + R)
    if distance > _FAR_FROM_PRIOR:
        return [Message("first_observation_far", y=y[0], mean=initial_mean, distance=distance)]
    return []


def _objective(
    y: Array, u: Array, states: Array, alpha: float, beta: float, settings: IdentifierSettings
) -> float:
    """J for one series: minus twice the log posterior, but for a constant."""
    Q, R, S0 = settings.variances
    process_errors = states[1:] - alpha * states[:-1] - beta * u
    prior_term = (states[0] - settings.initial_mean) ** 2 / S0
    observation_term = np.nansum((y - states) ** 2) / R
    process_term = process_errors @ process_errors / Q
    return float(prior_term + observation_term + process_term)


def _regress_on_observations(y: Array, u: Array, settings: IdentifierSettings) -> Array:
    """A starting theta, shape (1, 2), that takes the observations for the states."""
    pairs = np.flatnonzero(~np.isnan(y[:-1] + y[1:]))
    fallback = settings.clip([STARTING_THETA])
    theta, _ = _regress(y[None, pairs], u[None, pairs], y[None, pairs + 1], fallback, settings)
    return theta


def _warnings(estimates: JointEstimates, u: Array, settings: IdentifierSettings) -> list[Message]:
    if not estimates.identifiable[0]:
        return [Message("unidentifiable")]
    alpha, beta = estimates.theta[0]
    warnings = []
    if not estimates.converged[0]:
        warnings.append(Message("not_converged"))
    for name, value, (lower, upper) in (
        ("alpha", alpha, settings.alpha_bounds),
        ("beta", beta, settings.beta_bounds),
    ):
        if value in (lower, upper) and lower < upper:
            warnings.append(Message("at_bound", name=name, value=value))
    if abs(alpha) > 1:
        warnings.append(Message("alpha_unstable", alpha=alpha))
    # If effort moves the stock less than the process noise does, alpha is biased.
    Q, _, _ = settings.variances
    if beta**2 * np.var(u) < Q:
        warnings.append(Message("weak_excitation"))
    return warnings


def estimate_jointly(
    y: Array, u: Array, theta: Array, settings: IdentifierSettings, progress: Progress = no_progress
) -> JointEstimates:
    """Minimise J for each row of y (series, n + 1) and u (series, n), from its row of theta.

    A series stops once its theta changes by less than the tolerance, but not before the second
    iteration.
    """
    n_series = len(y)
    estimates = JointEstimates(
        theta=theta.copy(),
        states=np.empty_like(y),
        iterations=np.zeros(n_series, dtype=np.int64),
        converged=np.zeros(n_series, dtype=bool),
        identifiable=np.zeros(n_series, dtype=bool),
    )
    active = np.arange(n_series)
    for iteration in range(1, settings.max_iterations + 1):
        old_theta = estimates.theta[active]
        active_u = u[active]
        states = _solve_states(y[active], active_u, old_theta, settings)
        new_theta, identifiable = _regress(
            states[:, :-1], active_u, states[:, 1:], old_theta, settings
        )
        change = np.hypot(*(new_theta - old_theta).T)
        converged = change <= settings.tolerance * np.hypot(*new_theta.T)

        estimates.theta[active] = new_theta
        estimates.states[active] = states
        estimates.iterations[active] = iteration
        estimates.converged[active] = converged
        estimates.identifiable[active] = identifiable
        progress(iteration, settings.max_iterations)
        if iteration > 1:
            active = active[~converged]
            if len(active) == 0:
                break
    return estimates


def _solve_states(y: Array, u: Array, theta: Array, settings: IdentifierSettings) -> Array:
    """The states (series, n + 1) that minimise J for this theta, from the normal equations.

    The series' systems, end to end, are one tridiagonal system.
    """
    from scipy.linalg import solveh_banded

    Q, R, S0 = settings.variances
    alpha = theta[:, :1]
    effort_effect = theta[:, 1:] * u
    is_observed = ~np.isnan(y)

    bands = np.zeros((2, *y.shape))
    diagonal, off_diagonal = bands
    diagonal += is_observed / R
    diagonal[:, 0] += 1 / S0
    diagonal[:, :-1] += alpha**2 / Q
    diagonal[:, 1:] += 1 / Q
    off_diagonal[:, :-1] = -alpha / Q

    right_side = np.where(is_observed, y / R, 0.0)
    right_side[:, 0] += settings.initial_mean / S0
    right_side[:, 1:] += effort_effect / Q
    right_side[:, :-1] -= alpha * effort_effect / Q
    require_finite(bands, right_side)
    states = solveh_banded(bands.reshape(2, -1), right_side.ravel(), lower=True, check_finite=False)
    return floats(states).reshape(y.shape)


def _regress(
    p: Array, u: Array, next_p: Array, fallback: Array, settings: IdentifierSettings
) -> tuple[Array, Mask]:
    """Bounded least squares of next_p on (p, u), each (series, n): theta, and which have full rank.

    A rank-deficient series keeps its row of `fallback`. With two unknowns, the optimum holds one
    of them at its clipped free value and solves the other within its bounds, so there are two
    candidates.
    """
    pp = _row_products(p, p)
    pu = _row_products(p, u)
    uu = _row_products(u, u)
    p_next = _row_products(p, next_p)
    u_next = _row_products(u, next_p)
    determinant = pp * uu - pu**2
    identifiable = determinant > 1e-12 * pp * uu

    def sum_of_squares(alpha: Array, beta: Array) -> Array:
        """Of the residuals, less a constant."""
        return alpha * (alpha * pp + 2 * beta * pu - 2 * p_next) + beta * (beta * uu - 2 * u_next)

    clipped_alpha = np.clip((p_next * uu - u_next * pu) / determinant, *settings.alpha_bounds)
    clipped_beta = np.clip((u_next * pp - p_next * pu) / determinant, *settings.beta_bounds)
    solved_beta = np.clip((u_next - clipped_alpha * pu) / uu, *settings.beta_bounds)
    solved_alpha = np.clip((p_next - clipped_beta * pu) / pp, *settings.alpha_bounds)
    holding_alpha = (clipped_alpha, solved_beta)
    holding_beta = (solved_alpha, clipped_beta)
    alpha_is_held = sum_of_squares(*holding_alpha) <= sum_of_squares(*holding_beta)
    theta = np.where(alpha_is_held, holding_alpha, holding_beta).T
    return np.where(identifiable[:, None], theta, fallback), identifiable


def _row_products(first: Array, second: Array) -> Array:
    """The dot product of each row of one with that row of the other."""
    return floats(np.einsum("ij,ij->i", first, second))
