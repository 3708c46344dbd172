"""Reference points of a stock that is fished after it recruits, and next year's catch.

At a constant escapement S the sustainable catch is F(S) - S. It is largest where F'(S) falls
through 1. One search serves every curve, so a new curve needs nothing here.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from biomasa.arrays import Array, Mask
from biomasa.recruitment.fitted_curve import spread
from biomasa.recruitment.state_space.model import Density

# ln(S / typical catch): close together where the data are, and out to what a float can hold.
_GRID = np.sinh(np.linspace(-6.3, 6.3, 121))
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
        The chances that the first of those ratios was under 1, and the second over 1.
    next_catch : dict
        What next year's biomass leaves over the escapement at MSY.
    p_no_catch : float
        The chance that it leaves nothing.
    """

    reference_points: dict[str, dict[str, float]]
    share_without_maximum: float
    last_year: dict[str, dict[str, float]]
    p_escapement_below: float
    p_harvest_above: float
    next_catch: dict[str, float]
    p_no_catch: float


def at_msy(density: Density, z: Array, covariates: Mapping[str, float]) -> dict[str, Array]:
    """The reference points of each draw; NaN where it has no maximum."""

    def is_rising(s: Array) -> Mask:
        """Whether F'(S) > 1, at S = exp(s)."""
        log_recruits, slope = density.curve_at(z, s, covariates)
        return log_recruits - s + np.log(slope) > 0

    grid = np.log(density.model.catch).mean() + _GRID
    rising = is_rising(grid[:, None])
    turns = rising[:-1] & ~rising[1:]
    low, high = grid[turns.argmax(axis=0)], grid[turns.argmax(axis=0) + 1]
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_short = is_rising(middle[None])[0]
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    # ln(F/S): the fishing mortality that takes the surplus.
    mortality = density.curve_at(z, low[None], covariates)[0][0] - low
    escapement = np.where(turns.any(axis=0) & (mortality > 0), np.exp(low), np.nan)
    mortality[np.isnan(escapement)] = np.nan
    return {
        "MSY": escapement * np.expm1(mortality),
        "escapement": escapement,
        "harvest_rate": -np.expm1(-mortality),
        "effort": mortality / np.exp(z[density.q]),
    }


def yields(
    density: Density, z: Array, covariates: Mapping[str, float], next_biomass: Array
) -> Yields:
    points = at_msy(density, z, covariates)
    exists = ~np.isnan(points["MSY"])
    points = {name: values[exists] for name, values in points.items()}
    margin = z[-1, exists]
    last = {
        "escapement": density.model.catch[-1] * np.expm1(margin),
        "harvest_rate": np.exp(-margin),
        "effort": density.model.effort[-1],
    }
    ratios = {name: value / points[name] for name, value in last.items()}
    surplus = np.maximum(next_biomass[exists] - points["escapement"], 0)

    def chance(event: Mask) -> float:
        return float(event.mean()) if len(event) else np.nan

    return Yields(
        {name: spread(values) for name, values in points.items()},
        1 - chance(exists),
        {name: spread(values) for name, values in ratios.items()},
        chance(ratios["escapement"] < 1),
        chance(ratios["harvest_rate"] > 1),
        spread(surplus),
        chance(surplus == 0),
    )
