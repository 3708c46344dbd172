"""Simulate the closed loop, and the same stock and noise under constant effort."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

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
from biomasa.regulator.delay_model import Logistic, regulator_gain, sampled, spectral_radius
from biomasa.regulator.identification import START, Bounds, Identifier, alternate
from biomasa.regulator.linear_quadratic import (
    ALPHA,
    BETA,
    checked_variances,
    checked_weights,
    discretise,
    optimal_gain,
)
from biomasa.results import Result

_SUBSTEPS = 20


class Plant(Protocol):
    def advance(self, u: Array, shock: Array) -> Array:
        """One period under the effort deviation u; gives the new biomass deviation."""


class LinearPlant:
    def __init__(self, Phi: Array, Gamma: Array, start: Array) -> None:
        self.Phi, self.Gamma = Phi, Gamma[:, None]
        self.state = np.zeros((len(Phi), len(start)))
        self.state[0] = start

    def advance(self, u: Array, shock: Array) -> Array:
        self.state = apply(self.Phi, self.state)
        self.state += self.Gamma * u
        self.state[0] += shock
        return floats(self.state[0])


class LogisticPlant:
    """Exact without a delay. With one, the delayed biomass is held through short substeps."""

    def __init__(self, stock: Logistic, period: float, start: Array) -> None:
        self.stock, self.substeps = stock, _SUBSTEPS if stock.tau else 1
        self.h = period / self.substeps
        self.biomass = np.maximum(stock.biomass + start, 0)
        self.lag = stock.tau / self.h
        # Mean biomass in each substep so far, newest first; before time 0, the equilibrium.
        self.past: deque[Array] = deque(maxlen=math.floor(min(self.lag, 1e9)) + 1)

    def advance(self, u: Array, shock: Array) -> Array:
        stock = self.stock
        crowding = stock.a1 if stock.tau else stock.a1 + stock.a2
        for _ in range(self.substeps):
            rate = stock.b - stock.q * (stock.effort + u) - self._delayed_crowding() + 1e-100
            before, grown = self.biomass, np.expm1(rate * self.h)
            self.biomass = before * (1 + grown) / (1 + crowding * before * grown / rate)
            self.past.appendleft((before + self.biomass) / 2)
        self.biomass = np.where(self.biomass > 0, np.maximum(self.biomass + shock, 0), self.biomass)
        return self.biomass - stock.biomass

    def _delayed_crowding(self) -> Array | float:
        if not self.stock.tau:
            return 0.0

        def back(steps: int) -> Array | float:
            if steps == 0:
                return self.biomass
            return self.past[steps - 1] if steps <= len(self.past) else self.stock.biomass

        whole, part = divmod(self.lag, 1)
        return self.stock.a2 * ((1 - part) * back(int(whole)) + part * back(int(whole) + 1))


def apply(matrix: Array, states: Array) -> Array:
    # BLAS is many times slower than a product when the matrix is 1 by 1.
    return matrix * states if len(matrix) == 1 else matrix @ states


class Controller(Protocol):
    def decide(self, y: Array) -> Array:
        """The effort deviation wanted after seeing y."""

    def applied(self, u: Array) -> None:
        """Learn the deviation that was really applied."""

    def belief(self) -> tuple[float, float, float, float]:
        """Alpha, beta, the estimated deviation and the iterations taken, in the first run."""


class KnownModel:
    """A Kalman filter and a fixed gain. The variances, and so the filter's gain, serve all runs."""

    def __init__(
        self, Phi: Array, Gamma: Array, gain: Array, variances: tuple[float, ...], means: Array
    ) -> None:
        self.Phi, self.Gamma, self.gain = Phi, Gamma, gain
        self.Q, self.R, S0 = variances
        self.mean, self.S = np.zeros((len(Phi), len(means))), np.zeros_like(Phi)
        self.mean[0], self.S[0, 0] = means, S0

    def decide(self, y: Array) -> Array:
        K = self.S[:, 0] / (self.S[0, 0] + self.R)
        self.mean += K[:, None] * (y - self.mean[0])
        self.S = self.S - np.outer(K, self.S[0])
        return floats(np.einsum("i,ij->j", -self.gain, self.mean))

    def applied(self, u: Array) -> None:
        self.mean = apply(self.Phi, self.mean)
        self.mean += self.Gamma[:, None] * u
        self.S = self.Phi @ self.S @ self.Phi.T
        self.S[0, 0] += self.Q

    def belief(self) -> tuple[float, float, float, float]:
        return self.Phi[0, 0], self.Gamma[0], self.mean[0, 0], 0


class Adaptive:
    """The paper's scheme: estimate alpha, beta and the state anew, then take their best gain."""

    def __init__(self, how: Identifier, theta: Array, weights: tuple[float, float]) -> None:
        self.how, self.theta, self.weights = how, theta, weights
        self.y: list[Array] = []
        self.u: list[Array] = []
        self.iterations: Integers = np.zeros(len(theta), dtype=np.int64)
        self.unsettled = 0

    def decide(self, y: Array) -> Array:
        self.y.append(y)
        if self.u:
            found = alternate(np.transpose(self.y), np.transpose(self.u), self.theta, self.how)
            self.theta, self.iterations = found.theta, found.iterations
            self.estimate = found.states[:, -1]
            self.unsettled += int(np.sum(~found.converged))
        else:
            (_, R, S0), m0 = self.how.variances, self.how.initial_mean
            self.estimate = m0 + S0 / (S0 + R) * (y - m0)
        return -optimal_gain(self.theta[:, 0], self.theta[:, 1], self.weights) * self.estimate

    def applied(self, u: Array) -> None:
        self.u.append(u)

    def belief(self) -> tuple[float, float, float, float]:
        return self.theta[0, 0], self.theta[0, 1], self.estimate[0], self.iterations[0]


MAX_RUNS = 1_000_000
# Runs times years when every run's past is kept: to identify, or to look back by a delay.
MAX_REMEMBERED = 2_000_000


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
    variances, costs = checked_variances(variances), checked_weights(weights)
    years, runs = count("years", years, 1, MAX_YEARS), count("runs", runs, 1, MAX_RUNS)
    system = _system(alpha, beta, dict(stock or {}), order, positive("period", period), nonlinear)
    Phi, Gamma, logistic = system.Phi, system.Gamma, system.logistic
    delayed = len(Phi) > 1
    known = known or delayed or gain is not None
    if not known or (delayed and nonlinear):
        count("runs_times_years", runs * years, 1, MAX_REMEMBERED)
    m0 = finite(
        "initial_mean", (3.5 if delayed else 45.0) if initial_mean is None else initial_mean
    )
    L = (
        regulator_gain(Phi, Gamma, costs)
        if gain is None
        else finite("gain", gain) * np.eye(len(Phi))[0]
    )
    how = Identifier(variances, m0, alpha_bounds, beta_bounds, tolerance, max_iterations)
    controller: Controller = (
        KnownModel(Phi, Gamma, L, variances, np.full(runs, m0))
        if known
        else Adaptive(how, np.tile(how.clip(START), (runs, 1)), costs)
    )

    def plant(start: Array) -> Plant:
        if nonlinear and logistic:
            return LogisticPlant(logistic, period, start)
        return LinearPlant(Phi, Gamma, start)

    rng, (shock, error, spread) = generator(seed), np.sqrt(variances)
    x = idle = rng.normal(m0, spread, runs)
    plants, rest, rows = (plant(x), plant(x)), np.zeros(runs), []
    tallies = _Tally(runs), _Tally(runs)
    for k in range(years + 1):
        y = x + error * rng.standard_normal(runs)
        u = np.maximum(controller.decide(y), -system.effort)
        if k == 0 and initial_mean is None and not known:
            u = np.full(runs, 4.5)
        rows.append((k, *controller.belief(), x[0], y[0], u[0], idle[0]))
        if k < years:
            controller.applied(u)
            noise = shock * rng.standard_normal(runs)
            x, idle = plants[0].advance(u, noise), plants[1].advance(rest, noise)
            tallies[0].add(x, u, system.effort)
            tallies[1].add(idle, rest, system.effort)
        progress(k, years)
    *columns, unregulated = np.array(rows).T
    limit = system.biomass / 2 if limit is None else finite("limit", limit)
    regulated, constant = (t.summary(costs, years, system.biomass, limit) for t in tallies)
    settings = {
        "alpha": Phi[0, 0],
        "beta": Gamma[0],
        "stock": logistic and vars(logistic),
        "variances": variances,
        "initial_mean": m0,
        "weights": costs,
        **{"years": years, "runs": runs, "known": known, "nonlinear": nonlinear, "gain": gain},
        **{"order": order, "period": period, "limit": limit},
        **({} if known else {k: v for k, v in vars(how).items() if k != "variances"}),
    }
    return ClosedLoop(
        dict(zip(("N", "F", "G", "Z", "iterations", "X", "Y", "U"), columns, strict=True)),
        unregulated,
        regulated,
        constant,
        system.biomass,
        system.effort,
        limit,
        L @ system.basis,
        settings,
        tuple(_warnings(system, L, controller, regulated, nonlinear)),
    )


@dataclass(frozen=True, eq=False)
class _System:
    Phi: Array
    Gamma: Array
    logistic: Logistic | None
    biomass: float
    effort: float
    basis: Array = field(default_factory=lambda: np.eye(1))


def _system(
    alpha: float | None,
    beta: float | None,
    stock: dict[str, float],
    order: int,
    period: float,
    nonlinear: bool,
) -> _System:
    for name in sorted(set(stock) - set(vars(Logistic()))):
        raise InputError("unknown_parameter", name=name, choices=list(vars(Logistic())))
    if growth := sorted(set(stock) - {"q", "effort"}):
        if alpha is not None or beta is not None:
            raise InputError("options_clash", first="alpha, beta", second=growth)
        usual = {} if "tau" in stock or "a2" in stock else {"a1": 0.01, "a2": 0.0, "tau": 0.0}
        given = Logistic(**{**usual, **stock})
        if given.tau:
            A, inputs, basis = given.augmented(order)
            return _System(*sampled(A, inputs, period), given, given.biomass, given.effort, basis)
        A1, A2, B = given.jacobians
        alpha, beta = discretise(A1 + A2, B, period)
        return _System(np.array([[alpha]]), np.array([beta]), given, given.biomass, given.effort)
    alpha = ALPHA if alpha is None else finite("alpha", alpha)
    beta = BETA if beta is None else finite("beta", beta)
    effort, logistic = non_negative("effort", stock.get("effort", 6.0)), None
    if nonlinear or (0 < alpha < 1 and beta < 0):
        logistic = Logistic.behind(alpha, beta, stock.get("q", 0.1), effort, period)
    biomass = logistic.biomass if logistic else math.nan
    return _System(np.array([[alpha]]), np.array([beta]), logistic, biomass, effort)


class _Tally:
    """Sums for each run, so that memory does not grow with the years."""

    def __init__(self, runs: int) -> None:
        self.biomass, self.effort = np.zeros((2, runs))
        self.lowest, self.closures = np.full(runs, np.inf), 0

    def add(self, x: Array, u: Array, effort: float) -> None:
        self.biomass += x * x
        self.effort += u * u
        np.minimum(self.lowest, x, out=self.lowest)
        self.closures += int(np.count_nonzero(u <= -effort))

    def summary(
        self, weights: tuple[float, float], years: int, equilibrium: float, limit: float
    ) -> dict[str, float]:
        cost, runs = weights[0] * self.biomass + weights[1] * self.effort, len(self.biomass)
        lowest = equilibrium + self.lowest
        return {
            "cost": float(cost.mean()),
            "cost_std_error": float(cost.std() / np.sqrt(np.float64(runs - 1))),
            "biomass_sd": float(np.sqrt(self.biomass.mean() / years)),
            "effort_sd": float(np.sqrt(self.effort.mean() / years)),
            "lowest_biomass": float(np.quantile(lowest, 0.05)),
            "risk": float(np.mean(lowest < limit)) if math.isfinite(equilibrium) else math.nan,
            "closed": self.closures / (runs * years),
        }


def _warnings(
    system: _System, L: Array, controller: Controller, outcome: dict[str, float], nonlinear: bool
) -> list[Message]:
    notes = []
    unbounded = not math.isfinite(outcome["cost"])
    if isinstance(controller, Adaptive):
        how, true = controller.how, [system.Phi[0, 0], system.Gamma[0]]
        if (how.clip(true) != true).any():
            notes.append(Message("truth_outside_bounds"))
        if controller.unsettled:
            notes.append(Message("identifier_stopped", times=controller.unsettled))
    if unbounded or not spectral_radius(system.Phi, system.Gamma, L) < 1:
        notes.append(Message("unstable_loop"))
    if outcome["lowest_biomass"] < 0 and not nonlinear:
        notes.append(Message("beyond_linear"))
    return notes
