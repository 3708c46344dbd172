"""Smsy and MSY from observed spawners and recruits, as far as their units allow."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from biomasa.arrays import Array
from biomasa.messages import Message
from biomasa.recruitment.msy import escapement_at_msy, msy_warnings, sustained_catch
from biomasa.recruitment.spawner_recruit.model import SpawnerRecruitModel
from biomasa.recruitment.summaries import median_and_interval


class PairYields(NamedTuple):
    """As the attributes of `CurvePosterior` that have these names."""

    reference_points: dict[str, dict[str, float]]
    share_without_maximum: float
    warnings: list[Message]


def summarise_pair_yields(
    model: SpawnerRecruitModel,
    sample: Array,
    covariates: Mapping[str, float],
    same_unit: bool | None,
) -> PairYields:
    """From a `sample` (coordinates, draws). `same_unit` is None if nobody has said."""
    if same_unit is not None and not same_unit:
        return PairYields({}, np.nan, [])
    escapement, fishing_mortality = escapement_at_msy(model, sample, covariates, model.spawners)
    has_maximum = ~np.isnan(escapement)
    at_msy = {"Smsy": escapement, "escapement": escapement}
    if same_unit:
        at_msy |= sustained_catch(escapement, fishing_mortality)
    points = {name: median_and_interval(draws[has_maximum]) for name, draws in at_msy.items()}
    share_without_maximum = float(np.mean(~has_maximum))
    warnings = msy_warnings(share_without_maximum, points["Smsy"]["median"], model.spawners)
    return PairYields(points, share_without_maximum, warnings)
