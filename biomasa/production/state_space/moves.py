"""The local moves. Each leaves the posterior as it is, and gives the new state."""

from __future__ import annotations

import math

import numpy as np

from biomasa.arrays import Array, Mask, floats
from biomasa.bayes.hamiltonian import leapfrog, metropolis
from biomasa.production.state_space.laplace import Curvature, Products
from biomasa.production.state_space.model import State, StateSpaceModel, normal_terms

# Most steps are jittered within the first range. Some are far shorter, to leave a tight corner.
_USUAL_JITTER, _SHORT_JITTER, _SHORT_SHARE = (0.5, 1.3), (0.06, 0.5), 0.15
# The log of an sd estimated from N errors has an sd of 1/√(2N); a random walk is best at 2.4 times.
_WALK = 1.7
# An index's tau is loose where its known errors are large, so it also tries a step of this size.
_LONG_WALK = 0.9


def moved(density: StateSpaceModel, state: State, change: Array) -> State:
    """The state after a change in its path and its steered columns."""
    theta = state.theta.copy()
    theta[:, : density.columns.steered] += change[:, density.size :]
    return State(state.x + change[:, : density.size], theta, state.catch)


def either(accepted: Mask, new: State, old: State) -> State:
    rows = accepted[:, None]
    return State(np.where(rows, new.x, old.x), np.where(rows, new.theta, old.theta), old.catch)


class _Flow:
    """Its point is the change from the state where the move began."""

    def __init__(
        self, density: StateSpaceModel, state: State, products: Products, step: Array
    ) -> None:
        self.density, self.origin, self.step = density, state, step
        # The metric depends on sigma and the taus alone, which this move holds.
        self.precisions = density.precisions(state.theta)
        self.metric = Curvature(density, products, self.precisions)

    def kick(self, point: Array) -> Array:
        gradient = self.density.gradient(moved(self.density, self.origin, point), self.precisions)
        return self.step * self.metric.solve(gradient)

    def drift(self, point: Array, velocity: Array) -> None:
        point += self.step * velocity


def hamiltonian(
    density: StateSpaceModel,
    state: State,
    products: Products,
    step: float,
    leaps: int,
    rng: np.random.Generator,
) -> tuple[State, Array]:
    """Everything but sigma and the taus together. Also gives each chain's chance of acceptance."""
    chains = len(state.x)
    short = np.exp(rng.uniform(math.log(_SHORT_JITTER[0]), math.log(_SHORT_JITTER[1]), chains))
    jitter = np.where(rng.random(chains) < _SHORT_SHARE, short, rng.uniform(*_USUAL_JITTER, chains))
    flow = _Flow(density, state, products, step * jitter[:, None])
    velocity = flow.metric.colour(
        rng.standard_normal((chains, density.size + density.columns.steered))
    )
    before = density.log_density(state) - flow.metric.squared_length(velocity) / 2
    change = np.zeros_like(velocity)
    leapfrog(flow, change, velocity, leaps)
    proposal = moved(density, state, change)
    after = density.log_density(proposal) - flow.metric.squared_length(velocity) / 2
    accepted, chance = metropolis(after - before, rng)
    return either(accepted, proposal, state), chance


def walk_noises(density: StateSpaceModel, state: State, rng: np.random.Generator) -> State:
    """Two Metropolis steps on sigma and on each tau. With the path held, they are independent."""
    noises, theta = slice(density.columns.sigma, None), state.theta
    errors, residuals = density.process_errors(state), density.residuals(state.x, theta)

    def log_densities(theta: Array) -> Array:
        process, observation = density.precisions(theta)
        of_sigma = normal_terms(errors, process).sum(axis=1, keepdims=True)
        of_taus = density.onto_indices(normal_terms(residuals, observation))
        return floats(np.hstack([of_sigma, of_taus]) + density.columns.log_priors(theta)[:, noises])

    counts = np.append(density.size, np.bincount(density.evidence.source))
    usual = _WALK / np.sqrt(counts)
    now = log_densities(theta)
    for steps in (np.append(usual[0], np.full(len(usual) - 1, _LONG_WALK)), usual):
        proposal = theta.copy()
        proposal[:, noises] += steps * density.columns.free[noises] * rng.standard_normal(now.shape)
        then = log_densities(proposal)
        accepted, _ = metropolis(then - now, rng)
        proposal[:, noises] = np.where(accepted, proposal[:, noises], theta[:, noises])
        theta, now = proposal, np.where(accepted, then, now)
    return state._replace(theta=theta)


def redraw_catches(density: StateSpaceModel, state: State, rng: np.random.Generator) -> State:
    """Each year's true catch, proposed from its prior and judged by that year's process error."""
    proposal = density.catch * rng.lognormal(0, density.choices.catch_sd, state.catch.shape)
    before, after = (
        density.process_errors(state._replace(catch=c)) for c in (state.catch, proposal)
    )
    gain = density.precisions(state.theta).process * (before**2 - after**2) / 2
    accepted, _ = metropolis(gain[:, 1:], rng)
    return state._replace(catch=np.where(accepted, proposal, state.catch))
