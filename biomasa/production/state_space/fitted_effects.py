"""What an assessment found of seasons, outliers and covariates, beyond its table of estimates."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from biomasa.arrays import Array, Integers, floats, quantiles
from biomasa.production.distributions import ROBUST_DEGREES_OF_FREEDOM
from biomasa.production.state_space.assessment import Assessment, covariates_of
from biomasa.production.state_space.derived_quantities import name_for
from biomasa.production.state_space.productivity import Covariate, covariate_values

_RESPONSE_POINTS = 40


class Response(NamedTuple):
    """How r follows one covariate, in the last regime and with any others at their reference."""

    # From its least to its greatest, shape (points,).
    values: Array
    # Low, median and high, shape (3, points).
    r: Array


def reference_value(covariate: Covariate) -> float:
    """The value that reference points are for."""
    return covariate.mean if covariate.value is None else covariate.value


def covariate_series(assessment: Assessment) -> dict[str, Array]:
    """The yearly values of each covariate that was used."""
    labels = [covariate.label for covariate in covariates_of(assessment)]
    return {label: covariate_values(assessment.data, label) for label in labels}


def response_to(assessment: Assessment, covariate: Covariate) -> Response:
    reference = reference_value(covariate)
    seen = np.append(covariate_values(assessment.data, covariate.label), reference)
    values = np.linspace(seen.min(), seen.max(), _RESPONSE_POINTS)
    sds_from_reference = (values[:, None] - reference) / covariate.sd
    factor = assessment.draws[covariate.name].ravel()
    r = assessment.draws["r"].ravel() * factor**sds_from_reference
    level = assessment.settings.level
    return Response(values, quantiles(r, [(1 - level) / 2, 0.5, (1 + level) / 2]))


def seasonal_factors(assessment: Assessment) -> dict[str, dict[int, str]]:
    """For each index that has seasons, the name of each season's factor among the quantities."""
    data = assessment._model_data
    factors = {}
    for number, seasons in data.seasons.items():
        index = list(data.indices)[number]
        factors[index] = {each: name_for(f"season_{each}", index, data.indices) for each in seasons}
    return factors


def observed_seasons(assessment: Assessment) -> Integers:
    """That of each observation, or 0 for one that stands for its whole year."""
    return assessment._model_data.season


def catch_share_by_step(assessment: Assessment) -> Array:
    """Each step's share of all the years' catch, shape (steps,)."""
    data = assessment._model_data
    totals = data.catch_by_step.reshape(-1, data.steps).sum(axis=0)
    return floats(totals / totals.sum())


def robust_weights(assessment: Assessment) -> Array:
    """Each observation's weight under t errors, over that of one that the model fits exactly.

    It is df/(df + z²), where z is the median residual over the scale of its error.
    """
    data = assessment._model_data
    taus = [assessment.parameters[name_for("tau", name, data.indices)] for name in data.indices]
    variance = data.se**2 + assessment.settings.fixed_sd**2 + floats(taus)[data.index_number] ** 2
    residuals = np.log(assessment.observations.observed / assessment.observations.expected)
    df = ROBUST_DEGREES_OF_FREEDOM
    return floats(df / (df + residuals**2 / variance))
