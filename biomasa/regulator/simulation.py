"""Closed-loop simulation of the regulator, beside the same stock and noise under constant effort.

The plant is the true stock, or operating model. Each period the controller observes its biomass
with error and sets the effort, and the plant advances with process noise. All runs advance
together: a deviation has shape (runs,), and a state (states, runs).
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import NamedTuple, Protocol

import numpy as np

from biomasa.arguments import (
    Progress,
    Seed,
    count,
    finite,
    generator,
    no_progress,
    non_negative,
    positive,
)
from biomasa.arrays import Array, Integers, floats, numerics
from biomasa.limits import MAX_YEARS
from biomasa.messages import InputError, Message
from biomasa.regulator.delay_model import DelayedLogistic
from biomasa.regulator.identification import (
    STARTING_THETA,
    Bounds,
    IdentifierSettings,
    estimate_jointly,
)
from biomasa.regulator.linear_quadratic import (
    EXAMPLE_ALPHA,
    EXAMPLE_BETA,
    CostWeights,
    Variances,
    checked_variances,
    checked_weights,
    discretise,
    discretise_system,
    optimal_gain,
    optimal_system_gain,
    spectral_radius,
)
from biomasa.results import Result

MAX_RUNS = 1_000_000
# Runs times years when every run's past is kept: to identify, or to look back by a delay.
MAX_REMEMBERED = 2_000_000
_SUBSTEPS_WITH_DELAY = 20

# How the papers' examples start: table A1 of 1979, and with a delay table 2 of 1980.
_EXAMPLE_INITIAL_DEVIATION = 45.0
_EXAMPLE_INITIAL_DEVIATION_WITH_DELAY = 3.5
_EXAMPLE_FIRST_EFFORT_DEVIATION = 4.5


# The true stock


@dataclass(frozen=True, eq=False)
class _TrueSystem:
    """The true stock's linear model over one period, and the equilibrium that it is around."""

    Phi: Array
    Gamma: Array
    # None, and the equilibrium NaN, if no logistic stock has this linearisation.
    stock: DelayedLogistic | None
    equilibrium: float
    effort: float
    # The state as a matrix on (x, w, w', ...): see `DelayedLogistic.paynter_system`.
    basis: Array = field(default_factory=lambda: np.eye(1))


def _true_system(
    alpha: float | None,
    beta: float | None,
    parameters: dict[str, float],
    order: int,
    period: float,
    nonlinear: bool,
) -> _TrueSystem:
    """The system from the stock's growth parameters if there are any, or else alpha and beta."""
    valid_names = [parameter.name for parameter in fields(DelayedLogistic)]
    unknown_names = sorted(set(parameters) - set(valid_names))
    if unknown_names:
        raise InputError("unknown_parameter", name=unknown_names[0], choices=valid_names)
    growth_names = sorted(set(parameters) - {"q", "effort"})
    if growth_names:
        if alpha is not None or beta is not None:
            raise InputError("options_clash", first="alpha, beta", second=growth_names)
        return _system_from_growth(parameters, order, period)

    alpha = EXAMPLE_ALPHA if alpha is None else finite("alpha", alpha)
    beta = EXAMPLE_BETA if beta is None else finite("beta", beta)
    effort = non_negative("effort", parameters.get("effort", 6.0))
    stock = None
    equilibrium = math.nan
    if nonlinear or (0 < alpha < 1 and beta < 0):
        q = parameters.get("q", 0.1)
        stock = DelayedLogistic.from_linear_model(alpha, beta, q, effort, period)
        equilibrium = stock.equilibrium
    return _TrueSystem(np.array([[alpha]]), np.array([beta]), stock, equilibrium, effort)


def _system_from_growth(parameters: dict[str, float], order: int, period: float) -> _TrueSystem:
    """The stock has no delay unless tau or a2 is among the parameters."""
    if "tau" not in parameters and "a2" not in parameters:
        parameters = {"a1": 0.01, "a2": 0.0, "tau": 0.0, **parameters}
    stock = DelayedLogistic(**parameters)
    if stock.tau:
        A, input_vector, basis = stock.paynter_system(order)
        Phi, Gamma = discretise_system(A, input_vector, period)
        return _TrueSystem(Phi, Gamma, stock, stock.equilibrium, stock.effort, basis)
    A1, A2, B = stock.jacobians
    alpha, beta = discretise(A1 + A2, B, period)
    return _TrueSystem(
        np.array([[alpha]]), np.array([beta]), stock, stock.equilibrium, stock.effort
    )


class Plant(Protocol):
    def advance(self, u: Array, process_noise: Array) -> Array:
        """One period under the effort deviation u; gives the new biomass deviation."""


class LinearPlant:
    """next state = Phi state + Gamma u, with process noise on biomass alone."""

    def __init__(self, Phi: Array, Gamma: Array, initial_deviation: Array) -> None:
        self.Phi = Phi
        self.Gamma = Gamma
        self.state = np.zeros((len(Phi), len(initial_deviation)))
        self.state[0] = initial_deviation

    def advance(self, u: Array, process_noise: Array) -> Array:
        self.state = _next_state(self.Phi, self.Gamma, self.state, u)
        self.state[0] += process_noise
        return floats(self.state[0])


class LogisticPlant:
    """Exact without a delay. With one, the delayed biomass is held through short substeps."""

    def __init__(self, stock: DelayedLogistic, period: float, initial_deviation: Array) -> None:
        self.stock = stock
        self.n_substeps = _SUBSTEPS_WITH_DELAY if stock.tau else 1
        self.substep = period / self.n_substeps
        self.biomass = np.maximum(stock.equilibrium + initial_deviation, 0)
        self.delay_in_substeps = stock.tau / self.substep
        # Mean biomass in each substep so far, newest first.
        memory = math.floor(min(self.delay_in_substeps, 1e9)) + 1
        self.past_biomass: deque[Array] = deque(maxlen=memory)

    def advance(self, u: Array, process_noise: Array) -> Array:
        stock = self.stock
        crowding = stock.a1 if stock.tau else stock.a1 + stock.a2
        for _ in range(self.n_substeps):
            # The solution of dP/dt = rate P - crowding P². 1e-100 keeps the rate off zero.
            rate = stock.b - stock.q * (stock.effort + u) - self._delayed_crowding() + 1e-100
            growth = np.expm1(rate * self.substep)
            before = self.biomass
            self.biomass = before * (1 + growth) / (1 + crowding * before * growth / rate)
            self.past_biomass.appendleft((before + self.biomass) / 2)
        # Noise can end a stock, but cannot revive one.
        with_noise = np.maximum(self.biomass + process_noise, 0)
        self.biomass = np.where(self.biomass > 0, with_noise, self.biomass)
        return self.biomass - stock.equilibrium

    def _delayed_crowding(self) -> Array | float:
        """a2 P(t - tau), interpolated between the two nearest substeps."""
        if not self.stock.tau:
            return 0.0
        whole_substeps, remainder = divmod(self.delay_in_substeps, 1)
        later = self._biomass_ago(int(whole_substeps))
        earlier = self._biomass_ago(int(whole_substeps) + 1)
        return self.stock.a2 * ((1 - remainder) * later + remainder * earlier)

    def _biomass_ago(self, substeps: int) -> Array | float:
        """Before time 0 the stock was at equilibrium."""
        if substeps == 0:
            return self.biomass
        if substeps <= len(self.past_biomass):
            return self.past_biomass[substeps - 1]
        return self.stock.equilibrium


def _next_state(Phi: Array, Gamma: Array, state: Array, u: Array) -> Array:
    """Phi state + Gamma u, as a new array of shape (states, runs)."""
    # BLAS is many times slower than a product when the matrix is 1 by 1.
    next_state = Phi * state if len(Phi) == 1 else Phi @ state
    next_state += Gamma[:, None] * u
    return next_state


# The controllers


class ControllerEstimates(NamedTuple):
    """What a controller holds to be true in the first run, and the iterations that it took."""

    alpha: float
    beta: float
    deviation: float
    iterations: float


class Controller(Protocol):
    def decide(self, y: Array) -> Array:
        """The effort deviation to ask for, after observing y."""

    def record_effort(self, u: Array) -> None:
        """Take note of the deviation that was really applied: effort cannot be negative."""

    def first_run_estimates(self) -> ControllerEstimates:
        """As they stand after `decide`."""


class KnownModelController:
    """A Kalman filter and a fixed regulator gain: linear-quadratic-Gaussian control.

    The covariance does not depend on the observations, so one serves all runs.
    """

    def __init__(
        self, Phi: Array, Gamma: Array, gain: Array, variances: Variances, initial_means: Array
    ) -> None:
        self.Phi = Phi
        self.Gamma = Gamma
        self.gain = gain
        self.Q, self.R, S0 = variances
        self.mean = np.zeros((len(Phi), len(initial_means)))
        self.mean[0] = initial_means
        self.covariance = np.zeros_like(Phi)
        self.covariance[0, 0] = S0

    def decide(self, y: Array) -> Array:
        """The filter's update, and then u = -L x."""
        kalman_gain = self.covariance[:, 0] / (self.covariance[0, 0] + self.R)
        self.mean += kalman_gain[:, None] * (y - self.mean[0])
        self.covariance = self.covariance - np.outer(kalman_gain, self.covariance[0])
        return floats(np.einsum("i,ij->j", -self.gain, self.mean))

    def record_effort(self, u: Array) -> None:
        """The filter's prediction."""
        self.mean = _next_state(self.Phi, self.Gamma, self.mean, u)
        self.covariance = self.Phi @ self.covariance @ self.Phi.T
        self.covariance[0, 0] += self.Q

    def first_run_estimates(self) -> ControllerEstimates:
        return ControllerEstimates(self.Phi[0, 0], self.Gamma[0], self.mean[0, 0], iterations=0)


class AdaptiveController:
    """The scheme of D'Attellis and Gregorio (1979), by certainty equivalence.

    Each period it estimates alpha, beta and the state anew, and regulates as if they were true.
    """

    def __init__(self, settings: IdentifierSettings, weights: CostWeights, runs: int) -> None:
        self.settings = settings
        self.weights = weights
        self.theta = np.tile(settings.clip(STARTING_THETA), (runs, 1))
        self.past_y: list[Array] = []
        self.past_u: list[Array] = []
        self.iterations: Integers = np.zeros(runs, dtype=np.int64)
        # Over all runs and periods.
        self.n_unconverged = 0

    def decide(self, y: Array) -> Array:
        self.past_y.append(y)
        if self.past_u:
            estimates = estimate_jointly(
                np.transpose(self.past_y), np.transpose(self.past_u), self.theta, self.settings
            )
            self.theta = estimates.theta
            self.iterations = estimates.iterations
            self.deviation = estimates.states[:, -1]
            self.n_unconverged += int(np.sum(~estimates.converged))
        else:
            # One observation says nothing of alpha and beta. It only updates the state.
            _, R, S0 = self.settings.variances
            initial_mean = self.settings.initial_mean
            self.deviation = initial_mean + S0 / (S0 + R) * (y - initial_mean)
        alpha, beta = self.theta.T
        return -optimal_gain(alpha, beta, self.weights) * self.deviation

    def record_effort(self, u: Array) -> None:
        self.past_u.append(u)

    def first_run_estimates(self) -> ControllerEstimates:
        alpha, beta = self.theta[0]
        return ControllerEstimates(alpha, beta, self.deviation[0], self.iterations[0])


# The loop


@dataclass(frozen=True, eq=False, repr=False)
class ClosedLoop(Result):
    """The regulator against constant effort.

    Attributes
    ----------
    table : dict of ndarray, shape (years + 1,)
        The first run, in the paper's columns: N, the period; F and G, the estimates of alpha and
        beta; Z, X and Y, the estimated, true and observed deviation; U, the effort deviation
        decided; and `iterations`.
    unregulated : ndarray, shape (years + 1,)
        That run's true deviation under constant effort.
    regulator, constant_effort : dict
        Over all runs: `cost` (the mean sum of weighted squares) and its `cost_std_error`;
        `biomass_sd` and `effort_sd`, as root mean square deviations; `lowest_biomass`, the 5th
        percentile of each run's lowest; `risk`, the share of runs that fell below `limit`; and
        `closed`, the share of years without fishing.
    equilibrium, effort, limit : float
        Biomass and effort at the equilibrium, and the biomass that counts as risk.
    gain : ndarray
        L of u = -L x for the true model.
    settings : dict
        The arguments, with their defaults filled in.
    warnings : tuple of Message
    """

    table: dict[str, Array]
    unregulated: Array
    regulator: dict[str, float]
    constant_effort: dict[str, float]
    equilibrium: float
    effort: float
    limit: float
    gain: Array
    settings: dict[str, object]
    warnings: tuple[Message, ...]


class _PerformanceTotals:
    """Running totals for each run, so that memory does not grow with the years."""

    def __init__(self, system: _TrueSystem, runs: int) -> None:
        self.system = system
        self.years = 0
        self.biomass_squares = np.zeros(runs)
        self.effort_squares = np.zeros(runs)
        self.lowest_deviation = np.full(runs, np.inf)
        self.closed_years = 0

    def add_year(self, x: Array, u: Array) -> None:
        """Count a year with the effort deviation u, which ended at the biomass deviation x."""
        self.years += 1
        self.biomass_squares += x * x
        self.effort_squares += u * u
        np.minimum(self.lowest_deviation, x, out=self.lowest_deviation)
        self.closed_years += int(np.count_nonzero(u <= -self.system.effort))

    def statistics(self, weights: CostWeights, biomass_limit: float) -> dict[str, float]:
        """The performance statistics that `ClosedLoop` describes."""
        biomass_weight, effort_weight = weights
        cost = biomass_weight * self.biomass_squares + effort_weight * self.effort_squares
        runs = len(cost)
        lowest_biomass = self.system.equilibrium + self.lowest_deviation
        risk = math.nan
        if math.isfinite(self.system.equilibrium):
            risk = float(np.mean(lowest_biomass < biomass_limit))
        return {
            "cost": float(cost.mean()),
            "cost_std_error": float(cost.std() / np.sqrt(np.float64(runs - 1))),
            "biomass_sd": float(np.sqrt(self.biomass_squares.mean() / self.years)),
            "effort_sd": float(np.sqrt(self.effort_squares.mean() / self.years)),
            "lowest_biomass": float(np.quantile(lowest_biomass, 0.05)),
            "risk": risk,
            "closed": self.closed_years / (runs * self.years),
        }


@numerics()
def closed_loop(
    *,
    alpha: float | None = None,
    beta: float | None = None,
    stock: Mapping[str, float] | None = None,
    variances: Sequence[float] = (0.01, 0.01, 0.01),
    initial_mean: float | None = None,
    weights: Sequence[float] = (1.0, 0.1),
    years: int = 5,
    runs: int = 1,
    known: bool = False,
    nonlinear: bool = False,
    gain: float | None = None,
    order: int = 3,
    period: float = 1.0,
    limit: float | None = None,
    alpha_bounds: Bounds = (0.4, 1.0),
    beta_bounds: Bounds = (-6.0, 0.0),
    tolerance: float = 1e-10,
    max_iterations: int = 10_000,
    seed: Seed = None,
    progress: Progress = no_progress,
) -> ClosedLoop:
    """Simulate identifier and controller together. The defaults are the 1979 paper's table A1.

    Parameters
    ----------
    alpha, beta : float, optional
        The true linear model, unless `stock` gives its growth.
    stock : mapping, optional
        Any of q, effort (at the equilibrium), b, a1, a2 and tau, as in `delay_response`.
    variances : (Q, R, S0)
    initial_mean : float, optional
        By default the paper's start, 45 above equilibrium, with its first effort deviation, 4.5.
        With a delay, 3.5.
    weights : (biomass, effort)
        Of the squared deviations in the cost.
    years, runs : int
    known : bool
        Whether the controller knows the model. It does whenever there is a delay or a `gain`.
    nonlinear : bool
        Whether the true stock is the logistic one rather than its linearisation.
    gain : float, optional
        A fixed L for u = -L z, in place of the optimal one.
    order : int
        Of the delay's Paynter approximation.
    period : float
        Time between decisions.
    limit : float, optional
        The biomass that counts as risk; by default half the equilibrium.
    alpha_bounds, beta_bounds, tolerance, max_iterations
        As for `identify`.
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    ClosedLoop
    """
    variances = checked_variances(variances)
    weights = checked_weights(weights)
    years = count("years", years, 1, MAX_YEARS)
    runs = count("runs", runs, 1, MAX_RUNS)
    system = _true_system(
        alpha, beta, dict(stock or {}), order, positive("period", period), nonlinear
    )
    has_delay = len(system.Phi) > 1
    known = known or has_delay or gain is not None
    if not known or (has_delay and nonlinear):
        count("runs_times_years", runs * years, 1, MAX_REMEMBERED)

    first_effort_deviation = None
    if initial_mean is not None:
        initial_mean = finite("initial_mean", initial_mean)
    elif has_delay:
        initial_mean = _EXAMPLE_INITIAL_DEVIATION_WITH_DELAY
    else:
        initial_mean = _EXAMPLE_INITIAL_DEVIATION
        if not known:
            first_effort_deviation = _EXAMPLE_FIRST_EFFORT_DEVIATION

    if gain is None:
        state_gain = optimal_system_gain(system.Phi, system.Gamma, weights)
    else:
        state_gain = finite("gain", gain) * np.eye(len(system.Phi))[0]
    identifier = IdentifierSettings(
        variances, initial_mean, alpha_bounds, beta_bounds, tolerance, max_iterations
    )
    controller: Controller
    if known:
        initial_means = np.full(runs, initial_mean)
        controller = KnownModelController(
            system.Phi, system.Gamma, state_gain, variances, initial_means
        )
    else:
        controller = AdaptiveController(identifier, weights, runs)

    rng = generator(seed)
    _, _, initial_sd = np.sqrt(variances)
    initial_deviation = rng.normal(initial_mean, initial_sd, runs)
    simulated = _run_loop(
        system,
        controller,
        initial_deviation,
        first_effort_deviation,
        variances=variances,
        years=years,
        period=period,
        nonlinear=nonlinear,
        rng=rng,
        progress=progress,
    )

    limit = system.equilibrium / 2 if limit is None else finite("limit", limit)
    performance = simulated.regulated_totals.statistics(weights, limit)
    settings: dict[str, object] = {
        "alpha": system.Phi[0, 0],
        "beta": system.Gamma[0],
        "stock": None if system.stock is None else vars(system.stock),
        "variances": variances,
        "initial_mean": initial_mean,
        "weights": weights,
        "years": years,
        "runs": runs,
        "known": known,
        "nonlinear": nonlinear,
        "gain": gain,
        "order": order,
        "period": period,
        "limit": limit,
    }
    if not known:
        settings.update(vars(identifier))
    return ClosedLoop(
        table=simulated.first_run,
        unregulated=simulated.first_run_unregulated,
        regulator=performance,
        constant_effort=simulated.unregulated_totals.statistics(weights, limit),
        equilibrium=system.equilibrium,
        effort=system.effort,
        limit=limit,
        gain=state_gain @ system.basis,
        settings=settings,
        warnings=tuple(_warnings(system, state_gain, controller, performance, nonlinear)),
    )


class _SimulatedRuns(NamedTuple):
    first_run: dict[str, Array]  # as `ClosedLoop.table`
    first_run_unregulated: Array
    regulated_totals: _PerformanceTotals
    unregulated_totals: _PerformanceTotals


def _run_loop(
    system: _TrueSystem,
    controller: Controller,
    initial_deviation: Array,
    first_effort_deviation: float | None,
    *,
    variances: Variances,
    years: int,
    period: float,
    nonlinear: bool,
    rng: np.random.Generator,
    progress: Progress,
) -> _SimulatedRuns:
    """Observe, decide and advance, year by year. Both plants get the same process noise.

    A `first_effort_deviation` overrides the controller's first decision.
    """

    def new_plant() -> Plant:
        if nonlinear and system.stock is not None:
            return LogisticPlant(system.stock, period, initial_deviation)
        return LinearPlant(system.Phi, system.Gamma, initial_deviation)

    runs = len(initial_deviation)
    process_sd, observation_sd, _ = np.sqrt(variances)
    regulated_plant = new_plant()
    unregulated_plant = new_plant()
    regulated_totals = _PerformanceTotals(system, runs)
    unregulated_totals = _PerformanceTotals(system, runs)
    no_change = np.zeros(runs)
    x = unregulated_x = initial_deviation
    table_rows = []
    first_run_unregulated = []
    for k in range(years + 1):
        y = x + observation_sd * rng.standard_normal(runs)
        u = np.maximum(controller.decide(y), -system.effort)
        if k == 0 and first_effort_deviation is not None:
            u = np.full(runs, first_effort_deviation)
        table_rows.append((k, *controller.first_run_estimates(), x[0], y[0], u[0]))
        first_run_unregulated.append(unregulated_x[0])
        if k < years:
            controller.record_effort(u)
            process_noise = process_sd * rng.standard_normal(runs)
            x = regulated_plant.advance(u, process_noise)
            unregulated_x = unregulated_plant.advance(no_change, process_noise)
            regulated_totals.add_year(x, u)
            unregulated_totals.add_year(unregulated_x, no_change)
        progress(k, years)

    headings = ("N", "F", "G", "Z", "iterations", "X", "Y", "U")
    table = dict(zip(headings, np.array(table_rows).T, strict=True))
    return _SimulatedRuns(
        table, np.array(first_run_unregulated), regulated_totals, unregulated_totals
    )


def _warnings(
    system: _TrueSystem,
    state_gain: Array,
    controller: Controller,
    performance: dict[str, float],
    nonlinear: bool,
) -> list[Message]:
    warnings = []
    if isinstance(controller, AdaptiveController):
        true_theta = [system.Phi[0, 0], system.Gamma[0]]
        if (controller.settings.clip(true_theta) != true_theta).any():
            warnings.append(Message("truth_outside_bounds"))
        if controller.n_unconverged:
            warnings.append(Message("identifier_stopped", times=controller.n_unconverged))
    cost_overflowed = not math.isfinite(performance["cost"])
    if cost_overflowed or not spectral_radius(system.Phi, system.Gamma, state_gain) < 1:
        warnings.append(Message("unstable_loop"))
    if performance["lowest_biomass"] < 0 and not nonlinear:
        warnings.append(Message("beyond_linear"))
    return warnings
