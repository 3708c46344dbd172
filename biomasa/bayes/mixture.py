"""A heavy-tailed mixture fitted to draws, to propose distant points from. A point is a row."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from biomasa.arrays import Array, floats

_COMPONENTS, _EM_STEPS = 5, 12
# A proposal must have heavier tails than its target, or a chain that reaches them stays there.
_DEGREES = 5
# For the same reason this share of the proposals comes from one component over all, made wider.
_CAUTIOUS_SHARE, _CAUTIOUS_WIDTH = 0.2, 1.8


@dataclass(frozen=True, eq=False)
class Mixture:
    """Student's t components: their weights, centres, and lower roots of their scale matrices."""

    weights: Array
    centres: Array
    roots: Array

    @cached_property
    def _inverse_roots(self) -> Array:
        return floats(np.linalg.inv(self.roots))

    @cached_property
    def _log_heights(self) -> Array:
        return floats(np.log(self.weights) - np.log(self.roots.diagonal(0, 1, 2)).sum(axis=1))

    def _distances(self, points: Array) -> Array:
        """Squared, from each component in its own metric: (components, points)."""
        white = self._inverse_roots @ (points.T - self.centres[:, :, None])
        return floats((white * white).sum(axis=1))

    def log_density(self, points: Array) -> Array:
        """Up to a constant."""
        power = (_DEGREES + points.shape[1]) / 2
        parts = self._log_heights[:, None] - power * np.log1p(self._distances(points) / _DEGREES)
        top = parts.max(axis=0)
        return floats(top + np.log(np.exp(parts - top).sum(axis=0)))

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        chosen = np.searchsorted(self.weights.cumsum()[:-1], rng.random(size))
        noise = rng.standard_normal((size, self.centres.shape[1]))
        noise *= np.sqrt(_DEGREES / rng.chisquare(_DEGREES, (size, 1)))
        return floats(self.centres[chosen] + np.einsum("pij,pj->pi", self.roots[chosen], noise))


def fit_mixture(points: Array, rng: np.random.Generator) -> Mixture:
    """Normal components by expectation-maximisation, which are then given heavy tails."""
    size, dimensions = points.shape
    overall = np.atleast_2d(np.cov(points.T)) + 1e-10 * np.eye(dimensions)
    root = np.linalg.cholesky(overall)
    centres = points[rng.choice(size, _COMPONENTS, replace=False)]
    found = Mixture(np.ones(_COMPONENTS), centres, np.tile(root, (_COMPONENTS, 1, 1)))
    for _ in range(_EM_STEPS):
        found = _improved(found, points, overall)
    return Mixture(
        np.append((1 - _CAUTIOUS_SHARE) * found.weights, _CAUTIOUS_SHARE),
        np.vstack([found.centres, points.mean(axis=0)]),
        np.vstack([found.roots, _CAUTIOUS_WIDTH * root[None]]),
    )


def _improved(mixture: Mixture, points: Array, overall: Array) -> Mixture:
    """One step. Each component also owns a few imaginary points, so that none collapses."""
    logs = mixture._log_heights[:, None] - mixture._distances(points) / 2
    shares = np.exp(logs - logs.max(axis=0))
    shares /= shares.sum(axis=0)
    owned, imaginary = shares.sum(axis=1) + 1e-9, points.shape[1]
    centres = shares @ points / owned[:, None]
    gaps = points - centres[:, None]
    scatter = (gaps * shares[:, :, None]).swapaxes(1, 2) @ gaps + imaginary * overall
    counts = owned + imaginary
    return Mixture(
        counts / counts.sum(), centres, floats(np.linalg.cholesky(scatter / counts[:, None, None]))
    )
