"""From posterior draws to statistics and densities, and how far they are from their prior."""

from __future__ import annotations

import math

import numpy as np

from biomasa.arrays import Array, floats, median
from biomasa.bayes.priors import Prior


def summary_statistics(draws: Array) -> dict[str, float]:
    """Of all the values of an array of any shape."""
    mean = float(draws.mean())
    deviations = draws - mean
    sd = math.sqrt(float(np.mean(deviations * deviations)))
    low, middle, high = np.quantile(draws, [0.05, 0.5, 0.95]).tolist()
    z = deviations / sd
    return {
        "mean": mean,
        "median": middle,
        "sd": sd,
        "skewness": float(np.mean(z * z * z)),
        "cv": float(np.float64(sd) / abs(mean)),
        "q05": low,
        "q95": high,
    }


def kernel_density(grid: Array, draws: Array) -> Array:
    """On an even grid, by a normal kernel of Scott's bandwidth that reflects at the grid's ends."""
    spacing = grid[1] - grid[0]
    counts, _ = np.histogram(draws, len(grid), (grid[0] - spacing / 2, grid[-1] + spacing / 2))
    bandwidth = max(float(draws.std()) * draws.size**-0.2 / spacing, 1.0)
    half_width = min(math.ceil(4 * bandwidth), len(grid))
    kernel = np.exp(-0.5 * (np.arange(-half_width, half_width + 1) / bandwidth) ** 2)
    smoothed = np.convolve(np.pad(counts, half_width, "symmetric"), kernel / kernel.sum(), "valid")
    return floats(smoothed / (draws.size * spacing))


def prior_moments(prior: Prior, draws: Array) -> tuple[float, float, float]:
    """A proper prior's log normalising constant, mean and sd, by quadrature around the draws."""
    points = median(draws) + draws.std() * np.sinh(np.linspace(-16, 16, 6401))
    grid = np.clip(points, prior.lower, prior.upper)
    log_density = prior.log_density(grid)
    density = np.exp(log_density - log_density.max())
    area = np.trapezoid(density, grid)
    mean = np.trapezoid(density * grid, grid) / area
    sd = np.sqrt(np.trapezoid(density * (grid - mean) ** 2, grid) / area)
    return float(np.log(area) + log_density.max()), float(mean), float(sd)


def repeats_prior(prior: Prior, draws: Array) -> bool:
    """Whether the draws have nearly the prior's mean and sd, so that the data have added little."""
    if not prior.is_proper or not draws.std() > 0:
        return False
    _, mean, sd = prior_moments(prior, draws)
    return bool(abs(draws.std() / sd - 1) < 0.1 and abs(draws.mean() - mean) < 0.25 * sd)
