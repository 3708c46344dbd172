"""The state-space model's MSY reference points, its last year against them, and the next catch."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from biomasa.arrays import Array, Mask
from biomasa.recruitment.msy import escapement_at_msy, sustained_catch
from biomasa.recruitment.state_space.model import StateSpaceRecruitmentModel
from biomasa.recruitment.summaries import median_and_interval


@dataclass(frozen=True, eq=False)
class Yields:
    """Each dict of statistics has q05, median and q95, over the draws that have a maximum.

    Attributes
    ----------
    reference_points : dict
        MSY, and the escapement, harvest_rate and effort that give it.
    share_without_maximum : float
        Of all the draws: those whose curve has no largest sustainable catch above zero.
    last_year : dict
        The last year's escapement, harvest_rate and effort, each over its reference point.
    p_escapement_below, p_harvest_above : float
        The probabilities that the first of those ratios was under 1, and the second over 1.
    next_catch : dict
        What next year's biomass leaves over the escapement at MSY.
    p_no_catch : float
        The probability that it leaves nothing.
    """

    reference_points: dict[str, dict[str, float]]
    share_without_maximum: float
    last_year: dict[str, dict[str, float]]
    p_escapement_below: float
    p_harvest_above: float
    next_catch: dict[str, float]
    p_no_catch: float


def msy_reference_points(
    model: StateSpaceRecruitmentModel, sample: Array, covariates: Mapping[str, float]
) -> dict[str, Array]:
    """MSY, and the escapement, harvest_rate and effort that give it, in the data's units.

    Each has shape (draws,) for a `sample` (coordinates, draws), and is NaN for a draw that has no
    maximum.
    """
    escapement, fishing_mortality = escapement_at_msy(model, sample, covariates, model.catch)
    effort = fishing_mortality / np.exp(sample[model.q_row])
    return {**sustained_catch(escapement, fishing_mortality), "effort": effort}


def summarise_yields(
    model: StateSpaceRecruitmentModel,
    sample: Array,
    covariates: Mapping[str, float],
    next_biomass: Array,
) -> Yields:
    """From a `sample` (coordinates, draws), and next year's biomass (draws,) for each draw."""
    all_draws = msy_reference_points(model, sample, covariates)
    has_maximum = ~np.isnan(all_draws["MSY"])
    at_msy = {name: draws[has_maximum] for name, draws in all_draws.items()}

    last_log_ratio = sample[-1, has_maximum]
    last_year = {
        "escapement": model.catch[-1] * np.expm1(last_log_ratio),
        "harvest_rate": np.exp(-last_log_ratio),
        "effort": model.effort[-1],
    }
    status = {name: value / at_msy[name] for name, value in last_year.items()}
    next_catch = np.maximum(next_biomass[has_maximum] - at_msy["escapement"], 0)
    return Yields(
        reference_points={name: median_and_interval(draws) for name, draws in at_msy.items()},
        share_without_maximum=1 - _probability(has_maximum),
        last_year={name: median_and_interval(draws) for name, draws in status.items()},
        p_escapement_below=_probability(status["escapement"] < 1),
        p_harvest_above=_probability(status["harvest_rate"] > 1),
        next_catch=median_and_interval(next_catch),
        p_no_catch=_probability(next_catch == 0),
    )


def _probability(event: Mask) -> float:
    return float(event.mean()) if len(event) else np.nan
