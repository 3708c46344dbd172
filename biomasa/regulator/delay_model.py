"""The logistic stock with a delay (D'Attellis 1980), solved exactly and by Paynter's approximation.

    dP/dt = b P - a1 P² - a2 P P(t - tau) - q f P

Near equilibrium, the deviations x of biomass P and u of effort f follow

    dx/dt = A1 x + A2 x(t - tau) + B u.

The state of a delay equation is its whole recent past. Paynter's approximation replaces the
delayed x by w, where D(tau d/dt) w = x and the polynomial D(z) approximates exp(z). That makes the
state finite, so that the Kalman filter and the linear-quadratic regulator apply.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from biomasa.arguments import count, finite, non_negative, positive
from biomasa.arrays import Array, floats, numerics
from biomasa.limits import MAX_PERIODS
from biomasa.messages import InputError, Message
from biomasa.regulator.linear_quadratic import (
    checked_weights,
    discretise_system,
    optimal_system_gain,
    require_finite,
    spectral_radius,
)
from biomasa.results import Result, keeps_inputs

MAX_ORDER = 100
MAX_STEPS = 1_000_000
_CHEBYSHEV_TERMS = 24


@dataclass(frozen=True)
class DelayedLogistic:
    """The stock's parameters, and the effort that it is at equilibrium with. tau may be zero."""

    b: float = 1.0
    a1: float = 0.015
    a2: float = -0.005
    q: float = 0.1
    effort: float = 5.0
    tau: float = 1.0

    def __post_init__(self) -> None:
        finite("b", self.b)
        finite("a1", self.a1)
        finite("a2", self.a2)
        positive("q", self.q)
        non_negative("effort", self.effort)
        non_negative("tau", self.tau)
        if self.a1 + self.a2 <= 0:
            raise InputError("no_equilibrium_crowding")
        if self.equilibrium <= 0:
            raise InputError("no_equilibrium", effort=self.effort, limit=max(self.b / self.q, 0))

    @classmethod
    def from_linear_model(
        cls, alpha: float, beta: float, q: float, effort: float, period: float
    ) -> DelayedLogistic:
        """The stock without delay whose linearisation at `effort` is (alpha, beta)."""
        if not (0 < alpha < 1 and beta < 0):
            raise InputError("no_stock_behind", alpha=alpha, beta=beta)
        return_rate = -math.log(alpha) / period
        equilibrium = -beta * return_rate / ((1 - alpha) * positive("q", q))
        b = return_rate + q * effort
        return cls(b=b, a1=return_rate / equilibrium, a2=0.0, q=q, effort=effort, tau=0.0)

    @property
    def equilibrium(self) -> float:
        """The biomass that `effort` sustains."""
        return (self.b - self.q * self.effort) / (self.a1 + self.a2)

    @property
    def jacobians(self) -> tuple[float, float, float]:
        """A1, A2 and B."""
        return -self.a1 * self.equilibrium, -self.a2 * self.equilibrium, -self.q * self.equilibrium

    def paynter_system(self, order: int) -> tuple[Array, Array, Array]:
        """The function of that name, for this stock."""
        return paynter_system(*self.jacobians, self.tau, order)


def paynter_system(
    A1: float, A2: float, B: float, tau: float, order: int
) -> tuple[Array, Array, Array]:
    """The matrix A and input vector of ds/dt = A s + input u, and the basis of the state s.

    s = basis (x, w, w', ...) has order + 1 values, of which the first is x. Without a delay it is
    x alone.
    """
    order = count("order", order, 1, MAX_ORDER)
    if tau == 0:
        return np.array([[A1 + A2]]), np.array([B]), np.eye(1)
    delay_matrix, delay_input, delay_output, delay_basis = paynter_filter(order)
    A = np.zeros((order + 1, order + 1))
    A[0, 0] = A1
    A[0, 1:] = A2 * delay_output
    A[1:, 0] = delay_input / tau
    A[1:, 1:] = delay_matrix / tau
    basis = np.eye(order + 1)
    basis[1:, 1:] = delay_basis * tau ** np.arange(order, dtype=np.float64)
    return A, B * np.eye(order + 1)[0], basis


def paynter_equation(tau: float, order: int) -> Array:
    """D(tau d/dt) w = x, solved for w's highest derivative: its coefficients on (x, w, w', ...)."""
    high_frequencies, low_frequencies = _root_frequencies(order)
    polynomial = _product_coefficients(high_frequencies)
    polynomial[:-1] += _product_coefficients(low_frequencies)
    polynomial *= tau ** np.arange(order + 1, dtype=np.float64)
    return floats(np.append(1, -polynomial[:-1]) / polynomial[-1])


def _root_frequencies(order: int) -> tuple[Array, Array]:
    """The roots of H and L in `paynter_filter` are at ±i k pi/2, by turns from the top."""
    high_frequencies = floats(np.arange(order - 1, -1, -2) * math.pi / 2)
    low_frequencies = floats(np.arange(order - 2, -1, -2) * math.pi / 2)
    return high_frequencies, low_frequencies


def paynter_filter(order: int) -> tuple[Array, Array, Array, Array]:
    """Paynter's approximation of a unit delay, D(d/dt) w = x, in state-space form.

    Gives (matrix, input, output, basis) of s' = matrix s + input x and w = output s, where the
    state s = basis (w, w', ...) has `order` values.

    exp is cosh + sinh, and D is the sum of their infinite products, cut short. Call the product
    of higher degree H and the other L. Then H w = x - L w drives one oscillator for each pair of
    H's roots, and partial fractions give w and L w from them. With w's derivatives as the state,
    rounding would ruin orders over 20.
    """
    high_frequencies, low_frequencies = _root_frequencies(order)
    oscillators = np.zeros((order, order))
    basis = np.zeros((order, order))
    input_vector = np.zeros(order)
    output = np.zeros(order)  # w from the state
    low_output = np.zeros(order)  # L w from the state
    for pair, frequency in enumerate(high_frequencies):
        row = 2 * pair
        other_frequencies = np.delete(high_frequencies, pair)
        coefficients = _product_coefficients(other_frequencies)
        residue = 1 / _product_at(1j * frequency, other_frequencies)
        low_residue = residue * _product_at(1j * frequency, low_frequencies)
        output[row] = residue.real
        low_output[row] = low_residue.real
        basis[row, : len(coefficients)] = coefficients
        if frequency == 0:
            # A single root at zero is an integrator, with one state.
            input_vector[row] = 1
        else:
            oscillators[row, row + 1] = frequency
            oscillators[row + 1, row] = -frequency
            input_vector[row + 1] = frequency
            output[row + 1] = residue.imag
            low_output[row + 1] = low_residue.imag
            basis[row + 1, 1:] = coefficients / frequency
    return oscillators - np.outer(input_vector, low_output), input_vector, output, basis


def _product_at(z: complex, frequencies: Array) -> complex:
    """The product of the factors 1 + (z/frequency)². A frequency of zero gives the factor z."""
    factors = [1 + (z / frequency) ** 2 if frequency else z for frequency in frequencies]
    return complex(np.prod(factors))


def _product_coefficients(frequencies: Array) -> Array:
    """That product as a polynomial in z, with its coefficients in ascending order."""
    coefficients = np.ones(1)
    for frequency in frequencies:
        factor = [1, 0, frequency**-2] if frequency else [0, 1]
        coefficients = floats(np.convolve(coefficients, factor))
    return coefficients


def is_stable(a: float, c: float, tau: float) -> bool:
    """Whether dx/dt = a x + c x(t - tau) returns to zero, by the conditions of Hayes (1950)."""
    if a + c >= 0:
        return False
    if tau == 0 or c >= a:
        return True
    return tau < math.acos(-a / c) / math.sqrt(c * c - a * a)


@dataclass(frozen=True)
class _DelayEquation:
    """dx/dt = a x + c x(t - tau) + forcing, with x = `initial` at time 0 and `history` before."""

    a: float
    c: float
    forcing: float
    tau: float
    initial: float
    history: float

    def solve_by_euler(self, step: float, n_points: int) -> Array:
        """x at times 0, step, 2 step, ... The step must divide tau."""
        lag = _whole_steps("tau", self.tau / step)
        x = [self.initial]
        for i in range(n_points - 1):
            delayed = x[i - lag] if i >= lag else self.history
            x.append(x[i] + step * (self.a * x[i] + self.c * delayed + self.forcing))
        return np.array(x)

    def solve_by_method_of_steps(self, t: Array) -> Array:
        """x at the rising times t, to rounding error.

        On pieces that divide tau, x is smooth. Each is a Chebyshev series that solves the integral
        form of the equation, driven by the piece one delay earlier:

            (I - a integral) x = x at the piece's start + integral (c delayed x + forcing)
        """
        delay = min(self.tau, 2 * t[-1])  # a delay beyond the end only ever sees the history
        pieces_per_delay = _limited_steps(max(delay * (abs(self.a) + abs(self.c)) / 4, 1))
        width = delay / pieces_per_delay
        n_pieces = _limited_steps(t[-1] / width + 1)

        # Functions are vectors of Chebyshev coefficients, and operators are matrices on them.
        identity = np.eye(_CHEBYSHEV_TERMS)
        constant_one = identity[0]
        integral = chebyshev.chebint(identity, lbnd=-1, scl=width / 2)[:_CHEBYSHEV_TERMS]
        inverse = np.linalg.inv(identity - self.a * integral)
        response_to_start = inverse[:, 0]
        response_to_input = inverse @ integral

        piece_of_time = (t / width).astype(int)
        needed_pieces = set(piece_of_time.tolist())
        series_by_piece = {}
        recent_pieces = deque([self.history * constant_one] * pieces_per_delay)
        x_at_start = self.initial
        for piece in range(n_pieces):
            input_series = self.c * recent_pieces.popleft() + self.forcing * constant_one
            series = x_at_start * response_to_start + response_to_input @ input_series
            recent_pieces.append(series)
            x_at_start = series.sum()  # every Chebyshev polynomial is 1 at the right end
            if piece in needed_pieces:
                series_by_piece[piece] = series

        coefficients = np.array([series_by_piece[piece] for piece in piece_of_time.tolist()]).T
        position_in_piece = 2 * (t / width - piece_of_time) - 1
        x = chebyshev.chebval(position_in_piece, coefficients, tensor=False)
        return np.where(t > 0, x, self.initial)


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
    stock = DelayedLogistic(b, a1, a2, q, effort, tau)
    finite("feedback", feedback)
    finite("initial", initial)
    finite("history", history)
    if effort + finite("effort_step", effort_step) < 0:
        raise InputError("effort_below_zero", effort=effort + effort_step)
    t = _output_times(until, every)

    # The equation and its approximation, both with the feedback closed.
    A1, A2, B = stock.jacobians
    equation = _DelayEquation(A1 + B * feedback, A2, B * effort_step, tau, initial, history)
    A, input_vector, basis = stock.paynter_system(order)
    biomass_row = np.eye(len(A))[0]
    A_with_feedback = A + feedback * np.outer(input_vector, biomass_row)
    # A constant history sets w, and leaves its derivatives at zero.
    initial_state = basis[:, :2] @ [initial, history][: len(A)]

    if euler is None:
        Phi, Gamma = discretise_system(A_with_feedback, input_vector, every)
        paynter = _first_state_path(Phi, Gamma * effort_step, initial_state, len(t))
        delay = equation.solve_by_method_of_steps(t) if tau else paynter
    else:
        stride = _whole_steps("every", every / positive("euler", euler))
        n_points = _limited_steps(stride * (len(t) - 1)) + 1
        transition = np.eye(len(A)) + euler * A_with_feedback
        forcing = euler * input_vector * effort_step
        paynter = _first_state_path(transition, forcing, initial_state, n_points)[::stride]
        delay = equation.solve_by_euler(euler, n_points)[::stride]
    require_finite(delay, paynter)

    # The open loop, for a regulator that decides once a period.
    Phi, Gamma = discretise_system(A, input_vector, positive("period", period))
    warnings = []
    if not is_stable(equation.a, equation.c, tau):
        warnings.append(Message("unstable_loop"))
    elif np.linalg.eigvals(A_with_feedback).real.max() > 1e-9:
        warnings.append(Message("unstable_approximation", order=order))
    if feedback:
        radius = spectral_radius(Phi, Gamma, -feedback * biomass_row)
        if radius >= 1:
            warnings.append(Message("unstable_when_held", period=period, radius=radius))
    lowest_effort = (effort + effort_step + feedback * delay).min()
    lowest_biomass = stock.equilibrium + delay.min()
    if lowest_effort < 0 or lowest_biomass < 0:
        warnings.append(Message("beyond_linear"))
    return DelayResponse(
        t=t,
        delay=delay,
        paynter=paynter,
        equilibrium=stock.equilibrium,
        A1=A1,
        A2=A2,
        B=B,
        gain=optimal_system_gain(Phi, Gamma, checked_weights(weights)) @ basis,
        warnings=tuple(warnings),
    )


def _output_times(until: float, every: float) -> Array:
    """0, every, 2 every, ... up to `until`, rounded so that three times 0.2 is 0.6."""
    intervals = positive("until", until) / positive("every", every)
    if not 1 - 1e-9 <= intervals <= MAX_PERIODS:
        raise InputError("bad_spacing", limit=MAX_PERIODS)
    return np.array([float(f"{k * every:.14g}") for k in range(int(intervals + 1e-9) + 1)])


def _whole_steps(name: str, steps: float) -> int:
    """The number of Euler steps in the interval called `name`, which must be whole."""
    if not abs(steps - round(steps)) <= 1e-9 * steps:
        raise InputError("step_must_divide", name=name)
    return round(steps)


def _limited_steps(steps: float) -> int:
    """A number of steps, rounded up, which must be within `MAX_STEPS`."""
    if not steps <= MAX_STEPS:
        raise InputError("too_many_steps", limit=MAX_STEPS)
    return math.ceil(steps)


def _first_state_path(transition: Array, forcing: Array, state: Array, n_points: int) -> Array:
    """The first state along the recursion: next state = transition state + forcing."""
    path = np.empty(n_points)
    for k in range(n_points):
        path[k] = state[0]
        state = transition @ state + forcing
    return path
