"""Importance weights: their effective size, the Pareto k of their tail, tempering and resampling.

Every function takes the logarithms of unnormalised weights, of shape (draws,). -inf weighs nothing.
"""

from __future__ import annotations

import math

import numpy as np

from biomasa.arrays import Array, Integers, floats

# Above this shape of the weights' tail, estimates converge too slowly to use (Vehtari et al. 2024).
PARETO_K_LIMIT = 0.7
_BISECTIONS = 12


def normalised(log_weights: Array) -> Array:
    """Weights that sum to 1."""
    weights = np.exp(log_weights - log_weights.max())
    return floats(weights / weights.sum())


def effective_size(log_weights: Array) -> float:
    """Kish's: how many independent draws would give a mean as precise."""
    if not np.isfinite(log_weights.max()):
        return 0.0
    weights = normalised(log_weights)
    return float(1 / (weights @ weights))


def tail_effective_size(values: Array, weights: Array, probability: float) -> float:
    """How many independent draws would give both central limits as precisely.

    `probability` is that of each tail, and `weights` sum to 1.
    """
    in_order = weights[np.argsort(values)]
    cumulative = in_order.cumsum()
    squares = in_order * in_order
    variances = []
    for is_in_tail in (cumulative - in_order < probability, cumulative > 1 - probability):
        variances.append(squares @ (is_in_tail - probability) ** 2)
    return float(probability * (1 - probability) / max(variances))


def pareto_k(log_weights: Array) -> float:
    """The shape of a generalised Pareto distribution fitted to the largest weights.

    The fit is Zhang and Stephens's (2009), with the tail length and the weak prior towards 0.5 of
    Pareto smoothed importance sampling (Vehtari et al. 2024).
    """
    weights = np.sort(np.exp(log_weights - log_weights.max()))
    n_tail = math.ceil(min(len(weights) / 5, 3 * math.sqrt(len(weights))))
    excesses = weights[-n_tail:] - weights[-n_tail - 1]
    first_quartile = excesses[int(n_tail / 4 + 0.5) - 1]
    if not first_quartile > 0:
        return math.inf
    n_grid = 30 + int(math.sqrt(n_tail))
    spacing = 1 - np.sqrt(n_grid / (np.arange(n_grid) + 0.5))
    # A grid of minus the shape over the scale, and the profile likelihood on it.
    grid = 1 / excesses[-1] + spacing / (3 * first_quartile)
    shapes = np.log1p(-grid[:, None] * excesses).mean(axis=1)
    log_likelihoods = n_tail * (np.log(-grid / shapes) - shapes - 1)
    shape = np.log1p(-(grid @ normalised(log_likelihoods)) * excesses).mean()
    return float((n_tail * shape + 10 * 0.5) / (n_tail + 10))


def tempering_power(log_weights: Array, least_effective_size: float) -> float:
    """The largest power, up to 1, to which the weights can be raised and keep this size."""
    if effective_size(log_weights) >= least_effective_size:
        return 1.0
    # Bisection on the power's logarithm, since far from the target it is tiny.
    low = -12.0
    high = 0.0
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if effective_size(math.exp(middle) * log_weights) >= least_effective_size:
            low = middle
        else:
            high = middle
    return math.exp(low)


def resample(weights: Array, size: int, rng: np.random.Generator) -> Integers:
    """Systematic resampling: the rows of `size` equally weighted draws, in their first order."""
    cumulative = weights.cumsum()
    points = (rng.random() + np.arange(size)) * (cumulative[-1] / size)
    rows: Integers = np.searchsorted(cumulative, points)
    return rows
