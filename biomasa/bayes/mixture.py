"""A mixture of multivariate Student's t, fitted to draws, as a proposal. A point is a row."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from biomasa.arrays import Array, floats
from biomasa.bayes.importance import resample

_COMPONENTS = 5
_EM_STEPS = 12
_WEIGHTED_EM_STEPS = 5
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
    mixture = _around(points[rng.choice(n_points, _COMPONENTS, replace=False)], covariance)
    for _ in range(_EM_STEPS):
        mixture = _em_step(mixture, points, 1.0, covariance)
    return _with_defence(
        mixture, points.mean(axis=0), covariance, _DEFENSIVE_SHARE, _DEFENSIVE_WIDTH
    )


def fit_weighted_mixture(
    points: Array, weights: Array, rng: np.random.Generator, earlier: Mixture | None = None
) -> Mixture:
    """As `fit_mixture`, for importance weights that sum to 1. It may go on from an `earlier` fit.

    It is fitted again and again, so it takes fewer steps, and hugs the points more closely.
    """
    n_effective = 1 / (weights @ weights)
    n_dimensions = points.shape[1]
    mean = weights @ points
    points = np.asfortranarray(points)
    deviations = points - mean
    covariance = (deviations.T * weights) @ deviations + 1e-10 * np.eye(n_dimensions)
    # From few effective points, correlations are mostly noise.
    shrinkage = n_dimensions / (n_effective + n_dimensions)
    covariance += shrinkage * (np.diag(covariance.diagonal()) - covariance)
    if earlier is None:
        mixture = _around(points[resample(weights, _COMPONENTS, rng)], covariance)
    else:
        mixture = Mixture(earlier.weights[:-1], earlier.centres[:-1], earlier.roots[:-1])
    for _ in range(_WEIGHTED_EM_STEPS):
        mixture = _em_step(mixture, points, n_effective * weights, covariance / 2)
    return _with_defence(mixture, mean, covariance, 0.15, 1.6)


def _around(centres: Array, covariance: Array) -> Mixture:
    roots = np.tile(np.linalg.cholesky(covariance), (len(centres), 1, 1))
    return Mixture(np.ones(len(centres)), centres, roots)


def _with_defence(
    mixture: Mixture, mean: Array, covariance: Array, share: float, width: float
) -> Mixture:
    """With one more component, which comes last."""
    return Mixture(
        np.append((1 - share) * mixture.weights, share),
        np.vstack([mixture.centres, mean]),
        np.vstack([mixture.roots, width * np.linalg.cholesky(covariance)[None]]),
    )


def _em_step(
    mixture: Mixture, points: Array, counts: Array | float, pseudo_covariance: Array
) -> Mixture:
    """Each point stands for its count. A few pseudo-points keep a component from collapsing."""
    log_densities = mixture.log_peak_heights[:, None] - mixture.squared_distances(points) / 2
    responsibilities = np.exp(log_densities - log_densities.max(axis=0))
    responsibilities /= responsibilities.sum(axis=0) / counts
    n_real = responsibilities.sum(axis=1) + 1e-9
    n_pseudo = points.shape[1]
    centres = responsibilities @ points / n_real[:, None]
    deviations = points.T - centres[:, :, None]
    scatter = (deviations * responsibilities[:, None]) @ deviations.swapaxes(1, 2)
    sizes = n_real + n_pseudo
    covariances = (scatter + n_pseudo * pseudo_covariance) / sizes[:, None, None]
    return Mixture(sizes / sizes.sum(), centres, floats(np.linalg.cholesky(covariances)))
