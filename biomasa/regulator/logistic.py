"""The logistic stock with a delay (D'Attellis 1980), and its linear systems.

    dP/dt = b P - a1 P² - a2 P P(t - tau) - q f P

Near equilibrium dx/dt = A1 x + A2 x(t - tau) + B u. Paynter's approximation replaces the delayed
x by w, where D(tau d/dt) w = x, which makes the state finite.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from biomasa.arguments import Array, count, finite, floats, non_negative, positive
from biomasa.messages import EstimationError, InputError
from biomasa.regulator.linear import optimal_gain, require_finite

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
