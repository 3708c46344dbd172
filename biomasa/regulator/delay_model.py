"""The linear delay equation beside its Paynter approximation, in open or closed loop."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from biomasa.arguments import count, finite, non_negative, positive
from biomasa.arrays import Array, floats, numerics
from biomasa.limits import MAX_PERIODS
from biomasa.messages import EstimationError, InputError, Message
from biomasa.regulator.linear_quadratic import checked_weights, optimal_gain, require_finite
from biomasa.results import Result, keeps_inputs

MAX_ORDER = 100


@dataclass(frozen=True)
class Logistic:
    b: float = 1.0
    a1: float = 0.015
    a2: float = -0.005
    q: float = 0.1
    effort: float = 5.0
    tau: float = 1.0

    def __post_init__(self) -> None:
        for name in ("b", "a1", "a2"):
            finite(name, getattr(self, name))
        positive("q", self.q)
        non_negative("effort", self.effort)
        non_negative("tau", self.tau)
        if self.a1 + self.a2 <= 0:
            raise InputError("no_equilibrium_crowding")
        if self.biomass <= 0:
            raise InputError("no_equilibrium", effort=self.effort, limit=max(self.b / self.q, 0))

    @classmethod
    def behind(cls, alpha: float, beta: float, q: float, effort: float, period: float) -> Logistic:
        """The stock without delay whose linearisation at `effort` is (alpha, beta)."""
        if not (0 < alpha < 1 and beta < 0):
            raise InputError("no_stock_behind", alpha=alpha, beta=beta)
        rate = -math.log(alpha) / period
        biomass = -beta * rate / ((1 - alpha) * positive("q", q))
        return cls(rate + q * effort, rate / biomass, 0.0, q, effort, 0.0)

    @property
    def biomass(self) -> float:
        """The equilibrium that `effort` sustains."""
        return (self.b - self.q * self.effort) / (self.a1 + self.a2)

    @property
    def jacobians(self) -> tuple[float, float, float]:
        """A1, A2 and B."""
        return -self.a1 * self.biomass, -self.a2 * self.biomass, -self.q * self.biomass

    def augmented(self, order: int) -> tuple[Array, Array, Array]:
        """The Paynter system's matrix and input, and its state as a matrix on (x, w, w', ...)."""
        (A1, A2, B), order = self.jacobians, count("order", order, 1, MAX_ORDER)
        if self.tau == 0:
            return np.array([[A1 + A2]]), np.array([B]), np.eye(1)
        matrix, inlet, outlet, basis = paynter(order)
        A, T = np.zeros((order + 1, order + 1)), np.eye(order + 1)
        A[0, 0], A[0, 1:], A[1:, 0], A[1:, 1:] = (
            A1,
            A2 * outlet,
            inlet / self.tau,
            matrix / self.tau,
        )
        T[1:, 1:] = basis * self.tau ** np.arange(order, dtype=np.float64)
        return A, B * np.eye(order + 1)[0], T


def paynter(order: int) -> tuple[Array, Array, Array, Array]:
    """D(d/dt) w = x as s' = matrix s + inlet x, w = outlet s, where s = basis (w, w', ...).

    D is the products for cosh and sinh, cut short. Call the one of higher degree P and the other
    N. Then P w = x - N w drives one oscillator for each pair of P's roots, and partial fractions
    give w and N w from them. With w's derivatives as the state, rounding would ruin orders over 20.
    """
    # The roots are at ±i k pi/2: those of P and of N by turns, from the top.
    own, other = (floats(np.arange(top, -1, -2) * math.pi / 2) for top in (order - 1, order - 2))

    def at(z: complex, roots: Array) -> complex:
        return complex(np.prod([1 + (z / root) ** 2 if root else z for root in roots]))

    matrix, basis = np.zeros((2, order, order))
    inlet, outlet, lower = np.zeros((3, order))
    for j, root in enumerate(own):
        rest, i, series = np.delete(own, j), 2 * j, np.ones(1)
        for each in rest:
            series = floats(np.convolve(series, [1, 0, each**-2] if each else [0, 1]))
        share = 1 / at(1j * root, rest)
        part = share * at(1j * root, other)
        outlet[i], lower[i], basis[i, : len(series)] = share.real, part.real, series
        if root:
            matrix[i, i + 1], matrix[i + 1, i], inlet[i + 1] = root, -root, root
            outlet[i + 1], lower[i + 1], basis[i + 1, 1:] = share.imag, part.imag, series / root
        else:
            inlet[i] = 1
    return matrix - np.outer(inlet, lower), inlet, outlet, basis


def sampled(A: Array, B: Array, period: float) -> tuple[Array, Array]:
    """The transition and input over one period of constant u."""
    from scipy.linalg import expm

    block = np.zeros((len(A) + 1, len(A) + 1))
    block[:-1, :-1], block[:-1, -1] = A * period, B * period
    require_finite(block)
    step = expm(block)
    require_finite(step)
    return step[:-1, :-1], step[:-1, -1]


def regulator_gain(Phi: Array, Gamma: Array, weights: tuple[float, float]) -> Array:
    """L of u = -L x for a cost on the first state and on u."""
    if len(Phi) == 1:
        return optimal_gain(Phi[0], Gamma, weights)
    from scipy.linalg import solve_discrete_are

    cost = np.zeros_like(Phi)
    cost[0, 0] = weights[0]
    try:
        X = solve_discrete_are(Phi, Gamma[:, None], cost, [[weights[1]]])
    except ValueError:
        raise EstimationError("diverges") from None
    return floats(Gamma @ X @ Phi / (weights[1] + Gamma @ X @ Gamma))


def spectral_radius(Phi: Array, Gamma: Array, gain: Array) -> float:
    """Above 1, deviations grow under u = -L x."""
    return float(np.abs(np.linalg.eigvals(Phi - np.outer(Gamma, gain))).max())


MAX_STEPS = 1_000_000
_TERMS = 24


@dataclass(frozen=True, eq=False, repr=False)
class DelayResponse(Result):
    """Biomass deviation through time.

    Attributes
    ----------
    t, delay, paynter : ndarray
        Times from 0, the solution of the delay equation, and that of its approximation.
    equilibrium : float
        The biomass that the deviations are from.
    A1, A2, B : float
        The linear equation's coefficients.
    gain : ndarray, shape (order + 1,)
        The optimal L of u = -L (x, w, w', ...) for the system sampled once a period.
    warnings : tuple of Message
    """

    t: Array
    delay: Array
    paynter: Array
    equilibrium: float
    A1: float
    A2: float
    B: float
    gain: Array
    warnings: tuple[Message, ...]


@keeps_inputs
@numerics()
def delay_response(
    *,
    b: float = 1.0,
    a1: float = 0.015,
    a2: float = -0.005,
    q: float = 0.1,
    effort: float = 5.0,
    tau: float = 1.0,
    order: int = 3,
    effort_step: float = 0.1,
    feedback: float = 0.0,
    initial: float = 0.0,
    history: float = 0.0,
    until: float = 3.0,
    every: float = 0.2,
    euler: float | None = None,
    period: float = 1.0,
    weights: tuple[float, float] = (1.0, 0.1),
) -> DelayResponse:
    """Solve the linearised delay model both ways (D'Attellis 1980). Defaults give its table 1.

    Parameters
    ----------
    b, a1, a2, q, effort, tau : float
        The stock dP/dt = b P - a1 P² - a2 P P(t - tau) - q f P, at equilibrium with f = effort.
    order : int
        Of Paynter's approximation.
    effort_step, feedback : float
        The effort deviation is ``effort_step + feedback * x``.
    initial, history : float
        x at time 0, and before it.
    until, every : float
        The last time, and the spacing of the results.
    euler : float, optional
        Use Euler's method with this step, as the paper did, in place of accurate integration.
    period, weights
        For the sampled regulator's `gain`.

    Returns
    -------
    DelayResponse
    """
    stock = Logistic(b, a1, a2, q, effort, tau)
    for name, value in (("feedback", feedback), ("initial", initial), ("history", history)):
        finite(name, value)
    if effort + finite("effort_step", effort_step) < 0:
        raise InputError("effort_below_zero", effort=effort + effort_step)
    points = positive("until", until) / positive("every", every)
    if not 1 - 1e-9 <= points <= MAX_PERIODS:
        raise InputError("bad_spacing", limit=MAX_PERIODS)
    t = np.array([float(f"{k * every:.14g}") for k in range(int(points + 1e-9) + 1)])
    A1, A2, B = stock.jacobians
    A, inputs, basis = stock.augmented(order)
    first = np.eye(len(A))[0]
    closed = A + feedback * np.outer(inputs, first)
    state = basis[:, :2] @ [initial, history][: len(A)]
    equation = (A1 + B * feedback, A2, B * effort_step, tau, initial, history)
    if euler is None:
        Phi, Gamma = sampled(closed, inputs, every)
        paynter = _iterate(Phi, Gamma * effort_step, state, len(t))
        delay = _by_steps(*equation, t) if tau else paynter
    else:
        stride = _whole("every", every / positive("euler", euler))
        steps = _within_limit(stride * (len(t) - 1)) + 1
        step = np.eye(len(A)) + euler * closed
        paynter = _iterate(step, euler * inputs * effort_step, state, steps)[::stride]
        delay = _by_euler(*equation, euler, steps)[::stride]
    require_finite(delay, paynter)
    Phi, Gamma = sampled(A, inputs, positive("period", period))
    warnings = []
    if not _is_stable(A1 + B * feedback, A2, tau):
        warnings.append(Message("unstable_loop"))
    elif np.linalg.eigvals(closed).real.max() > 1e-9:
        warnings.append(Message("unstable_approximation", order=order))
    if feedback and (radius := spectral_radius(Phi, Gamma, -feedback * first)) >= 1:
        warnings.append(Message("unstable_when_held", period=period, radius=radius))
    if (effort + effort_step + feedback * delay).min() < 0 or stock.biomass + delay.min() < 0:
        warnings.append(Message("beyond_linear"))
    gain = regulator_gain(Phi, Gamma, checked_weights(weights)) @ basis
    return DelayResponse(t, delay, paynter, stock.biomass, A1, A2, B, gain, tuple(warnings))


def _is_stable(a: float, c: float, tau: float) -> bool:
    """Hayes's conditions for dx/dt = a x + c x(t - tau)."""
    if a + c >= 0:
        return False
    if tau == 0 or c >= a:
        return True
    return tau < math.acos(-a / c) / math.sqrt(c * c - a * a)


def _whole(name: str, ratio: float) -> int:
    if not abs(ratio - round(ratio)) <= 1e-9 * ratio:
        raise InputError("step_must_divide", name=name)
    return round(ratio)


def _within_limit(steps: float) -> int:
    if not steps <= MAX_STEPS:
        raise InputError("too_many_steps", limit=MAX_STEPS)
    return math.ceil(steps)


def _iterate(matrix: Array, push: Array, state: Array, steps: int) -> Array:
    path = np.empty(steps)
    for k in range(steps):
        path[k], state = state[0], matrix @ state + push
    return path


def _by_euler(
    a: float, c: float, push: float, tau: float, x0: float, history: float, h: float, steps: int
) -> Array:
    lag, x = _whole("tau", tau / h), [x0]
    for i in range(steps - 1):
        x.append(x[i] + h * (a * x[i] + c * (x[i - lag] if i >= lag else history) + push))
    return np.array(x)


def _by_steps(
    a: float, c: float, push: float, tau: float, x0: float, history: float, t: Array
) -> Array:
    """dx/dt = a x + c x(t - tau) + push, to rounding error, by the method of steps.

    On pieces that divide tau, x is smooth. Each is a Chebyshev series that solves the integral
    form of the equation, driven by the piece one delay earlier.
    """
    span = min(tau, 2 * t[-1])  # a delay beyond the end only ever sees the history
    lag = _within_limit(max(span * (abs(a) + abs(c)) / 4, 1))
    h = span / lag
    pieces = _within_limit(t[-1] / h + 1)
    one = np.eye(_TERMS)[0]
    integral = chebyshev.chebint(np.eye(_TERMS), lbnd=-1, scl=h / 2)[:_TERMS]
    solve = np.linalg.inv(np.eye(_TERMS) - a * integral)
    driven, past = solve @ integral, deque([history * one] * lag)
    start = x0
    piece_of = (t / h).astype(int)
    wanted = dict.fromkeys(piece_of.tolist(), one)
    for piece in range(pieces):
        series = start * solve[:, 0] + driven @ (c * past.popleft() + push * one)
        past.append(series)
        start = series.sum()
        if piece in wanted:
            wanted[piece] = series
    columns = np.array([wanted[piece] for piece in piece_of.tolist()]).T
    values = chebyshev.chebval(2 * (t / h - piece_of) - 1, columns, tensor=False)
    return np.where(t > 0, values, x0)
