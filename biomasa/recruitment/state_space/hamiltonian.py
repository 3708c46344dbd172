"""The model's Hamiltonian move, which travels along the ridge between q and the biomass.

The path is steered in single precision and judged in double. It is written with velocities, so
that a leapfrog step takes one product with the covariance, and it bounces off the bounds.
"""

from __future__ import annotations

import numpy as np

from biomasa.arrays import Array
from biomasa.bayes.hamiltonian import as_float32, leapfrog, metropolis
from biomasa.recruitment.standardised import Standardised
from biomasa.recruitment.state_space.model import Density

# The path's length, in posterior standard deviations, that gave most effective draws a second.
_PATH, _FEWEST_LEAPS, _MOST_LEAPS = 2.8, 6, 20


class Hamiltonian:
    def __init__(self, density: Density) -> None:
        self.density, self.exact = density, Standardised(density)
        self.fast = Standardised(Density(density.model, np.float32))
        self.step = 0.1

    def adapt(self, history: Array) -> None:
        """Take the inverse mass from states (coordinates, samples), shrunk a little to diagonal."""
        free, size = self.density.free, self.density.size
        spread = np.atleast_2d(np.cov(self.exact.enter(history)[0][free]))
        shrink = 1e-6 + (len(free) / (len(free) + history.shape[1])) ** 2
        spread = (1 - shrink) * spread + np.diag(shrink * spread.diagonal() + 1e-14)
        # Fixed coordinates have rows of zeros, so they stay where they are.
        self.root, self.unroot = np.zeros((size, len(free))), np.zeros((len(free), size))
        self.root[free] = np.linalg.cholesky(spread)
        self.unroot[:, free] = np.linalg.inv(self.root[free])
        self.covariance = as_float32(self.root @ self.root.T)

    def move(self, z: Array, rng: np.random.Generator) -> float:
        """Change z in place, and give the mean probability of acceptance."""
        chains = z.shape[1]
        kick = rng.standard_normal((self.root.shape[1], chains))
        step = as_float32(self.step * rng.uniform(0.3, 1.3, chains))
        # The velocity is kept times the step, as the distance of one leap.
        origin, before = self.exact.enter(z)
        point, leap = as_float32(origin), as_float32(self.root @ kick * step)
        flow = _Bouncing(self.fast, self.covariance, step)
        leaps = min(max(round(_PATH / self.step), _FEWEST_LEAPS), _MOST_LEAPS)
        leapfrog(flow, point, leap, leaps)
        origin[self.density.free] = point[self.density.free]
        proposal, after = self.exact.leave(origin)
        kinetic = np.square(self.unroot @ (leap / step)).sum(axis=0) - np.square(kick).sum(axis=0)
        gain = after - before - kinetic / 2
        accepted, chance = metropolis(np.where(flow.valid, gain, np.nan), rng)
        np.copyto(z, proposal, where=accepted)
        return float(chance.mean())


class _Bouncing:
    """The flow of one move. `valid` marks the chains whose path could be retraced."""

    def __init__(self, space: Standardised, covariance: Array, step: Array) -> None:
        self.space, self.covariance, self.square = space, covariance, step * step
        self.valid = np.ones(len(step), dtype=bool)

    def kick(self, point: Array) -> Array:
        return as_float32(self.covariance @ self.space.gradient(point) * self.square)

    def drift(self, point: Array, velocity: Array) -> None:
        point += velocity
        if len(self.space.bounded):
            self._bounce(point, velocity)

    def _bounce(self, point: Array, leap: Array) -> None:
        """Mirror a leap that crossed one bound. One that meets two could not be retraced."""
        rows, valid = self.space.bounded, self.valid
        lower, upper = self.space.lower[rows], self.space.upper[rows]
        beyond = point[rows] - np.clip(point[rows], lower, upper)
        chains = np.flatnonzero(valid & beyond.any(axis=0))
        if len(chains) == 0:
            return
        beyond = beyond[:, chains]
        wall = rows[np.argmax(beyond != 0, axis=0)]
        normal = 2 * self.covariance[:, wall] / self.covariance[wall, wall]
        point[:, chains] -= normal * beyond.sum(axis=0)
        leap[:, chains] -= normal * leap[wall, chains]
        end = point[rows][:, chains]
        start = end - leap[rows][:, chains]
        ahead, behind = (((a < lower) | (a > upper)).sum(axis=0) for a in (end, start))
        valid[chains] = (np.count_nonzero(beyond, axis=0) == 1) & (ahead == 0) & (behind <= 1)
