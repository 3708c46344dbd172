"""Joint estimation of the states and of bounded alpha and beta (Bar-Shalom 1972).

It minimises J = (p[0] - m0)²/S0 + Σ (y - p)²/R + Σ (p[k+1] - alpha p[k] - beta u[k])²/Q by
turns: over the states, a tridiagonal system; over the parameters, a bounded regression. An
iteration takes time in proportion to the series' length.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arguments import Progress, count, finite, no_progress, positive
from biomasa.arrays import Array, Integers, Mask, floats, numerics
from biomasa.messages import InputError, Message
from biomasa.regulator.linear_quadratic import (
    VARIANCES,
    checked_series,
    checked_variances,
    require_finite,
)
from biomasa.results import Result, keeps_inputs

Bounds = tuple[float, float]
UNBOUNDED = (-math.inf, math.inf)
# Where the paper's identifier starts.
START = (0.8, -3.0)
MAX_ITERATIONS = 1_000_000
_MAX_SEQUENTIAL = 5_000


@dataclass(frozen=True)
class Identifier:
    variances: tuple[float, float, float]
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
        return floats(np.clip(theta, *np.transpose([self.alpha_bounds, self.beta_bounds])))


@dataclass(frozen=True, eq=False)
class Estimates:
    """For each series of a batch: (alpha, beta), the states of the last state step, and more."""

    theta: Array
    states: Array
    iterations: Integers
    converged: Mask
    determined: Mask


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


@keeps_inputs
@numerics()
def identify(
    y: ArrayLike,
    u: ArrayLike,
    *,
    alpha: float | None = None,
    beta: float | None = None,
    variances: Sequence[float] = VARIANCES,
    initial_mean: float = 0.0,
    alpha_bounds: Bounds = UNBOUNDED,
    beta_bounds: Bounds = UNBOUNDED,
    tolerance: float = 1e-10,
    max_iterations: int = 10_000,
    sequential: bool = False,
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

    Returns
    -------
    Identified
    """
    y, u = checked_series(y, u)
    if len(y) < 2:
        raise InputError("too_few_periods", needed=2)
    if sequential:
        count("observations", len(y), 2, _MAX_SEQUENTIAL)
    Q, R, S0 = checked_variances(variances)
    m0 = finite("initial_mean", initial_mean)
    how = Identifier((Q, R, S0), m0, alpha_bounds, beta_bounds, tolerance, max_iterations)
    theta = first_guess(y, u, how)
    for i, (name, given) in enumerate((("alpha", alpha), ("beta", beta))):
        theta[0, i] = theta[0, i] if given is None else finite(name, given)
    theta, history = how.clip(theta), []
    for n in range(1 if sequential else len(y) - 1, len(y)):
        report = no_progress if sequential else progress
        found = alternate(y[None, : n + 1], u[None, :n], theta, how, report)
        theta = found.theta
        history.append([n, found.iterations[0], *theta[0], found.states[0, -1]])
        progress(n, len(y) - 1)
    (a, b), p = theta[0].tolist(), found.states[0]
    steps = p[1:] - a * p[:-1] - b * u[:-1]
    objective = (p[0] - m0) ** 2 / S0 + np.nansum((y - p) ** 2) / R + steps @ steps / Q
    return Identified(
        alpha=a,
        beta=b,
        states=p,
        objective=float(objective),
        iterations=int(found.iterations[0]),
        converged=bool(found.converged[0]),
        identifiable=bool(found.determined[0]),
        history=np.array(history),
        warnings=tuple(_warnings(found, u[:-1], how)),
    )


def first_guess(y: Array, u: Array, how: Identifier) -> Array:
    pairs = np.flatnonzero(~np.isnan(y[:-1] + y[1:]))
    return _regress(y[None, pairs], u[None, pairs], y[None, pairs + 1], how.clip([START]), how)[0]


def _warnings(found: Estimates, u: Array, how: Identifier) -> list[Message]:
    if not found.determined[0]:
        return [Message("unidentifiable")]
    (alpha, beta), notes = found.theta[0], []
    if not found.converged[0]:
        notes.append(Message("not_converged"))
    for name, value, bounds in (
        ("alpha", alpha, how.alpha_bounds),
        ("beta", beta, how.beta_bounds),
    ):
        if value in bounds and bounds[0] < bounds[1]:
            notes.append(Message("at_bound", name=name, value=value))
    if beta**2 * np.var(u) < how.variances[0]:
        notes.append(Message("weak_excitation"))
    return notes


def alternate(
    y: Array, u: Array, theta: Array, how: Identifier, progress: Progress = no_progress
) -> Estimates:
    """Iterate each row of y (rows, n + 1) and u (rows, n) from its own (alpha, beta)."""
    size = len(y)
    flags = np.zeros((2, size), dtype=bool)
    found = Estimates(theta.copy(), np.empty_like(y), np.zeros(size, dtype=np.int64), *flags)
    rows = np.arange(size)
    for iteration in range(1, how.max_iterations + 1):
        before, efforts = found.theta[rows], u[rows]
        p = _states(y[rows], efforts, before, how)
        after, found.determined[rows] = _regress(p[:, :-1], efforts, p[:, 1:], before, how)
        found.theta[rows], found.states[rows], found.iterations[rows] = after, p, iteration
        still = np.hypot(*(after - before).T) <= how.tolerance * np.hypot(*after.T)
        found.converged[rows] = still
        progress(iteration, how.max_iterations)
        if iteration > 1 and len(rows := rows[~still]) == 0:
            break
    return found


def _states(y: Array, u: Array, theta: Array, how: Identifier) -> Array:
    """The rows' systems, end to end, are one tridiagonal system."""
    from scipy.linalg import solveh_banded

    (Q, R, S0), alpha, drive = how.variances, theta[:, :1], theta[:, 1:] * u
    seen = ~np.isnan(y)
    bands = np.zeros((2, *y.shape))
    diagonal, right = bands[0], np.where(seen, y / R, 0.0)
    diagonal += seen / R
    diagonal[:, 0] += 1 / S0
    diagonal[:, :-1] += alpha**2 / Q
    diagonal[:, 1:] += 1 / Q
    bands[1, :, :-1] = -alpha / Q
    right[:, 0] += how.initial_mean / S0
    right[:, 1:] += drive / Q
    right[:, :-1] -= alpha * drive / Q
    require_finite(bands, right)
    states = solveh_banded(bands.reshape(2, -1), right.ravel(), lower=True, check_finite=False)
    return floats(states).reshape(y.shape)


def _regress(
    p: Array, u: Array, following: Array, old: Array, how: Identifier
) -> tuple[Array, Mask]:
    """Bounded least squares of the next state on (p, u). A rank-deficient row keeps `old`.

    With two unknowns, the optimum holds one of them at its clipped free value and solves the
    other within its bounds, so there are two candidates.
    """
    pp, pu, uu, py, uy = (
        np.einsum("ij,ij->i", a, b)
        for a, b in ((p, p), (p, u), (u, u), (p, following), (u, following))
    )
    determinant = pp * uu - pu**2
    determined = determinant > 1e-12 * pp * uu
    a = np.clip((py * uu - uy * pu) / determinant, *how.alpha_bounds)
    b = np.clip((uy * pp - py * pu) / determinant, *how.beta_bounds)
    alpha = np.array([a, np.clip((py - b * pu) / pp, *how.alpha_bounds)])
    beta = np.array([np.clip((uy - a * pu) / uu, *how.beta_bounds), b])
    loss = alpha * (alpha * pp + 2 * beta * pu - 2 * py) + beta * (beta * uu - 2 * uy)
    best = np.where(loss[0] <= loss[1], [alpha[0], beta[0]], [alpha[1], beta[1]]).T
    return np.where(determined[:, None], best, old), determined
