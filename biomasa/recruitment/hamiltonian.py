"""The Hamiltonian move (Neal 2011), which travels along the ridge between q and the biomass.

The path is steered in single precision and judged in double. It is written with velocities, so
that a leapfrog step takes one product with the covariance, and it bounces off the bounds.
"""

from __future__ import annotations

from typing import Any, cast

import numpy as np

from biomasa.arguments import Array, Mask
from biomasa.recruitment.density import Density
from biomasa.recruitment.standardised import Standardised

# The path's length, in posterior standard deviations, that gave most effective draws a second.
_PATH, _FEWEST_LEAPS, _MOST_LEAPS = 2.8, 6, 20


def _single(values: Any) -> Array:
    return cast(Array, np.asarray(values, dtype=np.float32))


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
        self.covariance = _single(self.root @ self.root.T)

    def move(self, z: Array, rng: np.random.Generator) -> float:
        """Change z in place, and give the mean probability of acceptance."""
        chains = z.shape[1]
        kick = rng.standard_normal((self.root.shape[1], chains))
        step = _single(self.step * rng.uniform(0.3, 1.3, chains))
        # The velocity is kept times the step, as the distance of one leap.
        origin, before = self.exact.enter(z)
        point, leap = _single(origin), _single(self.root @ kick * step)
        valid, square = np.ones(chains, dtype=bool), step * step
        leap += self._push(point) * (square / 2)
        leaps = min(max(round(_PATH / self.step), _FEWEST_LEAPS), _MOST_LEAPS)
        for left in range(leaps, 0, -1):
            point += leap
            if len(self.exact.bounded):
                self._bounce(point, leap, valid)
            leap += self._push(point) * (square if left > 1 else square / 2)
        origin[self.density.free] = point[self.density.free]
        proposal, after = self.exact.leave(origin)
        kinetic = np.square(self.unroot @ (leap / step)).sum(axis=0) - np.square(kick).sum(axis=0)
        gain = after - before - kinetic / 2
        chance = np.where(valid & ~np.isnan(gain), np.exp(np.minimum(gain, 0)), 0)
        np.copyto(z, proposal, where=rng.random(chains) < chance)
        return float(chance.mean())

    def _push(self, point: Array) -> Array:
        return self.covariance @ self.fast.gradient(point)

    def _bounce(self, point: Array, leap: Array, valid: Mask) -> None:
        """Mirror a leap that crossed one bound. One that meets two could not be retraced."""
        rows = self.exact.bounded
        lower, upper = self.exact.lower[rows], self.exact.upper[rows]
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
