"""Each prior beside its posterior, to show what the data have added."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from biomasa.arrays import Array
from biomasa.bayes.summaries import kernel_density, prior_moments
from biomasa.production.state_space.assessment import Assessment
from biomasa.production.state_space.derived_quantities import name_for
from biomasa.production.state_space.priors import LogScalePrior, log_scale_prior
from biomasa.production.state_space.settings import Spec

_POINTS = 200


@dataclass(frozen=True, eq=False)
class PriorAndPosterior:
    """A prior's median and central 95%; and both densities on a grid of the quantity's values."""

    prior: str
    family: str
    spread: tuple[float, float, float]
    values: Array
    prior_density: Array
    posterior_density: Array


def priors_and_posteriors(result: Assessment) -> dict[str, PriorAndPosterior]:
    """By the quantity's name, for each whose prior is not a fixed value."""
    priors, indices = dict(result.settings.priors), result.yearly_status().indices
    tau = priors.pop("tau")
    named = {name: (name, spec) for name, spec in priors.items()}
    named |= {name_for("tau", index, indices): ("tau", tau) for index in indices}
    named |= {f"depletion_{k}": ("depletion", v) for k, v in result.settings.depletion.items()}
    return {
        quantity: _compared(name, spec, np.log(result.draws[quantity]).ravel())
        for quantity, (name, spec) in named.items()
        if spec["family"] != "fixed"
    }


def _compared(name: str, spec: Spec, logs: Array) -> PriorAndPosterior:
    before = log_scale_prior(name, spec)
    # The posterior sets the scale. The prior may widen it, but not squeeze it out of sight.
    low, high = np.quantile(logs, [0.002, 0.995])
    low = max(min(low, before.reach(-2.5)), low - 1.5, before.prior.lower)
    high = min(max(high, before.reach(1.5)), high + 0.7, before.prior.upper)
    grid = np.linspace(low, high, _POINTS)
    prior = np.exp(before.prior.log_density(grid) - prior_moments(before.prior, logs)[0])
    values = np.exp(grid)
    return PriorAndPosterior(
        name,
        spec["family"],
        _spread(before),
        values,
        prior / values,
        kernel_density(grid, logs) / values,
    )


def _spread(before: LogScalePrior) -> tuple[float, float, float]:
    grid = np.linspace(before.reach(-8), before.reach(8), 4_001)
    logs = before.prior.log_density(grid)
    heights = np.exp(logs - logs.max())
    shares = (heights.cumsum() - heights / 2) / heights.sum()
    median, low, high = np.interp([0.5, 0.025, 0.975], shares, grid).clip(-100, 100)
    return math.exp(median), math.exp(low), math.exp(high)
