"""MSY reference points of a stock that is fished after it recruits, and next year's catch.

At a constant escapement S the sustainable catch is F(S) - S. It is largest where F'(S) falls
through 1. One search serves every curve, so a new curve needs nothing here.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from biomasa.arrays import Array, Mask
from biomasa.recruitment.state_space.model import StateSpaceRecruitmentModel
from biomasa.recruitment.summaries import median_and_interval

# ln(S / typical catch): close together where the data are, and out to what a float can hold.
_SEARCH_GRID = np.sinh(np.linspace(-6.3, 6.3, 121))
_BISECTIONS = 45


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
    maximum. A grid brackets the first point where F'(S) falls through 1, and bisection finds it.
    """

    def yield_is_rising(log_escapement: Array) -> Mask:
        """Whether F'(S) > 1. F' is F/S times the derivative of ln F by ln S."""
        log_recruits, elasticity = model.curve_at(sample, log_escapement, covariates)
        return log_recruits - log_escapement + np.log(elasticity) > 0

    grid = np.log(model.catch).mean() + _SEARCH_GRID
    rising = yield_is_rising(grid[:, None])
    brackets_maximum = rising[:-1] & ~rising[1:]
    first_bracket = brackets_maximum.argmax(axis=0)
    low = grid[first_bracket]
    high = grid[first_bracket + 1]
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_below_maximum = yield_is_rising(middle[None])[0]
        low = np.where(is_below_maximum, middle, low)
        high = np.where(is_below_maximum, high, middle)

    # ln(F/S) is the fishing mortality that takes the surplus.
    log_recruits, _ = model.curve_at(sample, low[None], covariates)
    fishing_mortality = log_recruits[0] - low
    has_maximum = brackets_maximum.any(axis=0) & (fishing_mortality > 0)
    escapement = np.where(has_maximum, np.exp(low), np.nan)
    fishing_mortality[~has_maximum] = np.nan
    return {
        "MSY": escapement * np.expm1(fishing_mortality),
        "escapement": escapement,
        "harvest_rate": -np.expm1(-fishing_mortality),
        "effort": fishing_mortality / np.exp(sample[model.q_row]),
    }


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
