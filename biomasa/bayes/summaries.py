"""From draws to statistics and densities, and how far they have moved from their prior."""

from __future__ import annotations

import math

import numpy as np

from biomasa.arrays import Array, floats
from biomasa.bayes.priors import Prior


def summary_statistics(values: Array) -> dict[str, float]:
    mean = float(values.mean())
    gaps = values - mean
    sd = math.sqrt(float(np.mean(gaps * gaps)))
    low, median, high = np.quantile(values, [0.05, 0.5, 0.95]).tolist()
    z = gaps / sd
    return {
        "mean": mean,
        "median": median,
        "sd": sd,
        "skewness": float(np.mean(z * z * z)),
        "cv": float(np.float64(sd) / abs(mean)),
        "q05": low,
        "q95": high,
    }


def kernel_density(grid: Array, draws: Array) -> Array:
    """The draws' density, smoothed by a normal kernel that reflects at the ends of the grid."""
    width = grid[1] - grid[0]
    counts = np.histogram(draws, len(grid), (grid[0] - width / 2, grid[-1] + width / 2))[0]
    bandwidth = max(float(draws.std()) * draws.size**-0.2 / width, 1.0)
    reach = min(math.ceil(4 * bandwidth), len(grid))
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / bandwidth) ** 2)
    smooth = np.convolve(np.pad(counts, reach, "symmetric"), kernel / kernel.sum(), "valid")
    return floats(smooth / (draws.size * width))


def prior_moments(prior: Prior, draws: Array) -> tuple[float, float, float]:
    """A proper prior's log normalising constant, mean and sd, by quadrature around the draws."""
    points = np.median(draws) + draws.std() * np.sinh(np.linspace(-16, 16, 6401))
    t = np.unique(np.clip(points, prior.lower, prior.upper))
    logs = prior.log_density(t)
    height = np.exp(logs - logs.max())
    area = np.trapezoid(height, t)
    mean = np.trapezoid(height * t, t) / area
    sd = np.sqrt(np.trapezoid(height * (t - mean) ** 2, t) / area)
    return float(np.log(area) + logs.max()), float(mean), float(sd)


def repeats_prior(prior: Prior, draws: Array) -> bool:
    if not prior.is_proper or not draws.std() > 0:
        return False
    _, mean, sd = prior_moments(prior, draws)
    return bool(abs(draws.std() / sd - 1) < 0.1 and abs(draws.mean() - mean) < 0.25 * sd)
