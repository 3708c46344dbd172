"""Start the chains, warm them up, and sweep."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from biomasa.arrays import Array
from biomasa.messages import EstimationError
from biomasa.production.state_space import moves
from biomasa.production.state_space.jump import Jump
from biomasa.production.state_space.laplace import Curvature, mean_products, products_at
from biomasa.production.state_space.model import State, StateSpaceModel
from biomasa.production.state_space.parameters import DYNAMICS, RATE, K
from biomasa.production.state_space.priors import LARGEST_R

CHAINS = 32
# Sweeps after each of which the metric and the jump are fitted anew, and those that tune the step.
WARM_UP, TUNING = (20, 20, 40), 15
# High, because the step that suits most chains would strand one in a tail where the metric is off.
_ACCEPTANCE = 0.86
# A chain that accepts less than this during the warm-up is stuck, and restarts beside another.
_STUCK = 0.25
# The Hamiltonian path's length in posterior standard deviations, and the leaps that it may take.
_PATH, _LEAPS = 3.5, (3, 10)
# The states that the metric averages over.
_AVERAGED = 64
_START_STEPS, _START_SIGMA, _START_TAU = 15, 0.15, 0.2


class Chains:
    def __init__(
        self, density: StateSpaceModel, rng: np.random.Generator, on_sweep: Callable[[], None]
    ) -> None:
        self.density, self.rng, self.on_sweep = density, rng, on_sweep
        self.state = start(density, rng)
        self.products, self.step = mean_products(density, self.state), 0.3
        self.jump: Jump | None = None

    def warm_up(self) -> None:
        for sweeps in WARM_UP:
            self.run(sweeps // 3, tuning=0.8)
            self.learn(*self.run(sweeps - sweeps // 3, tuning=0.8))
        self.run(TUNING, tuning=0.4)

    def run(self, sweeps: int, tuning: float = 0.0, every: int = 1) -> tuple[list[State], Array]:
        """The state after `every` so many sweeps, and each chain's mean chance of acceptance."""
        states, chances = [], np.zeros(CHAINS)
        for done in range(1, sweeps + 1):
            chance = self._sweep()
            self.step *= math.exp(tuning * (chance.mean() - _ACCEPTANCE))
            chances += chance / sweeps
            if done % every == 0:
                states.append(self.state)
            self.on_sweep()
        return states, chances

    def _sweep(self) -> Array:
        density, rng = self.density, self.rng
        leaps = min(max(math.ceil(_PATH / self.step), _LEAPS[0]), _LEAPS[1])
        state, chance = moves.hamiltonian(density, self.state, self.products, self.step, leaps, rng)
        if self.jump is not None:
            state = self.jump.move(state, rng)
        if density.choices.catch_sd:
            state = moves.redraw_catches(density, state, rng)
        self.state = moves.walk_noises(density, state, rng)
        return chance

    def learn(self, states: list[State], chances: Array) -> None:
        """Fit the metric and the jump to these states, which must then be discarded."""
        past, rng = pooled(states), self.rng
        some = past.take(rng.choice(len(past.x), _AVERAGED, replace=False))
        self.products = mean_products(self.density, some)
        if self.density.columns.free.any():
            self.jump = Jump(self.density, past, rng)
        if len(moving := np.flatnonzero(chances >= _STUCK)):
            rows = np.where(chances < _STUCK, rng.choice(moving, CHAINS), np.arange(CHAINS))
            self.state = self.state.take(rows)


def pooled(states: list[State]) -> State:
    """A row for each sweep and chain, in that order."""
    catches = [state.catch for state in states]
    return State(
        np.vstack([state.x for state in states]),
        np.vstack([state.theta for state in states]),
        catches[0] if len(catches[0]) == 1 else np.vstack(catches),
    )


def start(density: StateSpaceModel, rng: np.random.Generator) -> State:
    """Dispersed starts: each chain climbs towards the mode under its own perturbed priors."""
    columns, steered = density.columns, density.columns.steered
    widths = np.minimum(columns.sd[: len(DYNAMICS)], 1.0)
    nudges = 0.7 * rng.standard_normal((CHAINS, len(DYNAMICS)))
    state = _feasible(density, nudges * widths)
    # Tilting a normal prior by this slope moves its centre by the nudge.
    tilt = np.zeros((CHAINS, density.size + steered))
    tilt[:, density.size :][:, : len(DYNAMICS)] = nudges / np.where(widths > 0, widths, np.inf)
    precisions, damping = density.precisions(state.theta), np.full((CHAINS, 1), 10.0)
    for _ in range(_START_STEPS):
        curvature = Curvature(density, products_at(density, state), precisions, damping)
        change = curvature.solve(density.gradient(state, precisions) + tilt)
        trial = moves.moved(density, state, change)
        gain = density.log_density(trial) - density.log_density(state) + (tilt * change).sum(axis=1)
        state = moves.either(gain > 0, trial, state)
        damping *= np.where(gain > 0, 0.3, 8.0)[:, None]
    possible = np.flatnonzero(np.isfinite(density.log_density(state)))
    if len(possible) == 0:
        raise EstimationError("priors_cannot_start")
    return state.take(np.resize(possible, CHAINS))


def _feasible(density: StateSpaceModel, nudges: Array) -> State:
    """A flat path with room for every catch, inside the priors' bounds."""
    columns, depletion = density.columns, min(density.start.mean, -0.4)
    wanted = np.tile(columns.mean, (CHAINS, 1))
    wanted[:, : len(DYNAMICS)] += nudges
    wanted[:, K] = np.maximum(wanted[:, K], math.log(4) - depletion)
    wanted[:, RATE] -= np.maximum(columns.log_r(wanted) - math.log(0.7 * LARGEST_R), 0)
    wanted[:, len(DYNAMICS) : columns.sigma] = -depletion
    wanted[:, columns.sigma], wanted[:, columns.taus] = math.log(_START_SIGMA), math.log(_START_TAU)
    margin = np.minimum(columns.upper - columns.lower, 1) / 20
    inside = np.clip(wanted, columns.lower + margin, columns.upper - margin)
    theta = np.where(columns.free, inside, columns.mean)
    x = np.full((CHAINS, density.size), depletion)
    # Where a firm prior holds K down, the stock must be nearer to K to supply its catches.
    x = np.maximum(x, np.minimum(math.log(2) - theta[:, K, None], 0))
    return State(x, theta, np.tile(density.catch, (CHAINS if density.choices.catch_sd else 1, 1)))
