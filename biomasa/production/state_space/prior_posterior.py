"""Each prior beside its posterior, to show what the data have added."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from biomasa.arrays import Array, quantiles
from biomasa.bayes.summaries import kernel_density, prior_moments
from biomasa.production.state_space.assessment import Assessment
from biomasa.production.state_space.derived_quantities import in_average_year, name_for
from biomasa.production.state_space.priors import effect_prior, log_scale_prior, priors_on_q
from biomasa.production.state_space.settings import PriorSpec

_GRID_POINTS = 200


@dataclass(frozen=True, eq=False)
class PriorAndPosterior:
    # The prior's name and family, and its median, 2.5% and 97.5% points.
    prior: str
    family: str
    spread: list[float]
    # A grid of the quantity, in the user's units, and the two densities on it.
    values: Array
    prior_density: Array
    posterior_density: Array


def priors_and_posteriors(assessment: Assessment) -> dict[str, PriorAndPosterior]:
    """By the quantity's name, for each whose prior is not a fixed value."""
    settings = assessment.settings
    indices = assessment.yearly_status().indices
    priors = {}
    for name, spec in settings.priors.items():
        if not name.startswith(("tau", "q")):
            priors[name] = name, spec
    for index, name in priors_on_q(assessment._model_data, settings.priors).items():
        priors[name_for("q", index, indices)] = "q", settings.priors[name]
    for index in indices:
        priors[name_for("tau", index, indices)] = "tau", settings.priors["tau"]
    for (kind, year), spec in settings.yearly_priors().items():
        priors[f"{kind}_{year}"] = kind, spec
    for effect in assessment._model_data.productivity.effects:
        priors[effect.name] = "effect", effect_prior(effect)
    draws = in_average_year(assessment.draws)
    return {
        quantity: _compare(prior_name, spec, np.log(draws[quantity]).ravel())
        for quantity, (prior_name, spec) in priors.items()
        if spec["family"] != "fixed"
    }


def _compare(prior_name: str, spec: PriorSpec, log_draws: Array) -> PriorAndPosterior:
    on_log_scale = log_scale_prior(prior_name, spec)
    prior = on_log_scale.prior
    # The posterior sets the scale. The prior may widen it, but not squeeze it out of sight.
    low, high = quantiles(log_draws, [0.002, 0.995])
    low = max(min(low, on_log_scale.log_value_at(-2.5)), low - 1.5, prior.lower)
    high = min(max(high, on_log_scale.log_value_at(1.5)), high + 0.7, prior.upper)
    log_grid = np.linspace(low, high, _GRID_POINTS)
    log_normalising_constant, _, _ = prior_moments(prior, log_draws)
    density_of_log = np.exp(prior.log_density(log_grid) - log_normalising_constant)
    values = np.exp(log_grid)
    return PriorAndPosterior(
        prior=prior_name,
        family=spec["family"],
        spread=on_log_scale.quantiles([0.5, 0.025, 0.975]),
        values=values,
        prior_density=density_of_log / values,
        posterior_density=kernel_density(log_grid, log_draws) / values,
    )
