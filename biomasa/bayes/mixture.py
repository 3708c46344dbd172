"""A mixture of multivariate Student's t, fitted to draws, as a proposal. A point is a row."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from biomasa.arrays import Array, floats

_COMPONENTS = 5
_EM_STEPS = 12
# A proposal must have heavier tails than its target, or a chain that reaches them stays there.
_DEGREES_OF_FREEDOM = 5
# For the same reason this share of the proposals comes from one wide component over all the draws:
# a defensive mixture (Hesterberg 1995).
_DEFENSIVE_SHARE = 0.2
_DEFENSIVE_WIDTH = 1.8


@dataclass(frozen=True, eq=False)
class Mixture:
    # Shapes (components,), (components, dimensions) and (components, dimensions, dimensions).
    weights: Array
    centres: Array
    # The lower Cholesky factors of the scale matrices.
    roots: Array

    @cached_property
    def _inverse_roots(self) -> Array:
        return floats(np.linalg.inv(self.roots))

    @cached_property
    def log_peak_heights(self) -> Array:
        """Of each weighted component at its centre, up to a constant."""
        return floats(np.log(self.weights) - np.log(self.roots.diagonal(0, 1, 2)).sum(axis=1))

    def squared_distances(self, points: Array) -> Array:
        """Mahalanobis's, from each component: shape (components, points)."""
        standardised = self._inverse_roots @ (points.T - self.centres[:, :, None])
        return floats((standardised * standardised).sum(axis=1))

    def log_density(self, points: Array) -> Array:
        """Shape (points,), up to a constant."""
        power = (_DEGREES_OF_FREEDOM + points.shape[1]) / 2
        log_kernels = power * np.log1p(self.squared_distances(points) / _DEGREES_OF_FREEDOM)
        by_component = self.log_peak_heights[:, None] - log_kernels
        largest = by_component.max(axis=0)
        return floats(largest + np.log(np.exp(by_component - largest).sum(axis=0)))

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Shape (size, dimensions)."""
        components = np.searchsorted(self.weights.cumsum()[:-1], rng.random(size))
        t = rng.standard_normal((size, self.centres.shape[1]))
        t *= np.sqrt(_DEGREES_OF_FREEDOM / rng.chisquare(_DEGREES_OF_FREEDOM, (size, 1)))
        return floats(self.centres[components] + np.einsum("pij,pj->pi", self.roots[components], t))


def fit_mixture(points: Array, rng: np.random.Generator) -> Mixture:
    """Normal components by expectation-maximisation (EM), which are then given heavy tails."""
    n_points, n_dimensions = points.shape
    covariance = np.atleast_2d(np.cov(points.T)) + 1e-10 * np.eye(n_dimensions)
    root = np.linalg.cholesky(covariance)
    centres = points[rng.choice(n_points, _COMPONENTS, replace=False)]
    mixture = Mixture(np.ones(_COMPONENTS), centres, np.tile(root, (_COMPONENTS, 1, 1)))
    for _ in range(_EM_STEPS):
        mixture = _em_step(mixture, points, covariance)
    return Mixture(
        np.append((1 - _DEFENSIVE_SHARE) * mixture.weights, _DEFENSIVE_SHARE),
        np.vstack([mixture.centres, points.mean(axis=0)]),
        np.vstack([mixture.roots, _DEFENSIVE_WIDTH * root[None]]),
    )


def _em_step(mixture: Mixture, points: Array, overall_covariance: Array) -> Mixture:
    """Each component also has a few pseudo-points of the overall covariance, so none collapses."""
    log_densities = mixture.log_peak_heights[:, None] - mixture.squared_distances(points) / 2
    responsibilities = np.exp(log_densities - log_densities.max(axis=0))
    responsibilities /= responsibilities.sum(axis=0)
    n_real = responsibilities.sum(axis=1) + 1e-9
    n_pseudo = points.shape[1]
    centres = responsibilities @ points / n_real[:, None]
    deviations = points - centres[:, None]
    scatter = (deviations * responsibilities[:, :, None]).swapaxes(1, 2) @ deviations
    counts = n_real + n_pseudo
    covariances = (scatter + n_pseudo * overall_covariance) / counts[:, None, None]
    return Mixture(counts / counts.sum(), centres, floats(np.linalg.cholesky(covariances)))
