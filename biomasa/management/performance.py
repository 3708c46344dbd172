"""How a rule fared: statistics of the true stock over simulations and years."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from biomasa.arrays import Array, floats
from biomasa.management.harvest_control_rules import LIMIT
from biomasa.production.draws import quantiles
from biomasa.results import Result

# A stock held at its reference point meets it only to rounding.
_SLACK = 1e-9
_BAND = (0.05, 0.5, 0.95)


@dataclass(frozen=True, eq=False)
class Paths:
    """Each is (years, simulations), but MSY is (simulations,). Biomass is at the year's end."""

    biomass: Array
    B_Bmsy: Array
    F_Fmsy: Array
    catch: Array
    MSY: Array


@dataclass(frozen=True, eq=False, repr=False)
class Performance(Result):
    """One rule in closed loop, over the years that are scored.

    Attributes
    ----------
    rule : str
    p_green : float
        The share of years with B >= Bmsy and F <= Fmsy.
    risk1, risk2, risk3 : float
        The chance of being under Blim: in an average year, in any year, and in the worst year.
    mean_catch, catch_MSY : float
        The second is over each simulation's MSY.
    aav : float
        The median over simulations of the sum of the catch's changes over the sum of the catch.
    std_errors : dict
        Of each of those, with the simulation as the unit.
    bands : dict of ndarray, shape (3, years)
        The 5%, 50% and 95% points of biomass, B_Bmsy, F_Fmsy and catch, in every year.
    tuned : dict
        After tuning: the `number`, its `value`, and an `outcome` of met, always or unreachable.
    """

    rule: str
    p_green: float
    risk1: float
    risk2: float
    risk3: float
    mean_catch: float
    catch_MSY: float
    aav: float
    std_errors: dict[str, float] = field(repr=False)
    bands: dict[str, Array] = field(repr=False)
    tuned: dict[str, float | str] = field(default_factory=dict)


def performance(rule: str, paths: Paths, burn_in: int = 0, limit: float = LIMIT) -> Performance:
    status, F, catch = (own[burn_in:] for own in (paths.B_Bmsy, paths.F_Fmsy, paths.catch))
    is_low = status < limit
    each = {
        "p_green": ((status >= 1 - _SLACK) & (F <= 1 + _SLACK)).mean(axis=0),
        "risk1": is_low.mean(axis=0),
        "risk2": is_low.any(axis=0),
        "risk3": is_low[is_low.mean(axis=1).argmax()],
        "mean_catch": catch.mean(axis=0),
        "catch_MSY": catch.mean(axis=0) / paths.MSY,
    }
    means = {name: float(np.mean(own)) for name, own in each.items()}
    errors = {name: _error(floats(own)) for name, own in each.items()}
    variation = np.abs(np.diff(catch, axis=0)).sum(axis=0) / catch[1:].sum(axis=0)
    aav, errors["aav"] = _median(variation[np.isfinite(variation)])
    bands = {name: quantiles(own, _BAND) for name, own in vars(paths).items() if name != "MSY"}
    return Performance(rule, **means, aav=aav, std_errors=errors, bands=bands, tuned={})


def _error(values: Array) -> float:
    return float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else np.nan


def _median(values: Array) -> tuple[float, float]:
    """With its standard error, from the order statistics one binomial sd to either side."""
    if not len(values):
        return np.nan, np.nan
    reach = 0.5 / np.sqrt(len(values))
    low, middle, high = quantiles(values, [0.5 - reach, 0.5, 0.5 + reach]).tolist()
    return middle, (high - low) / 2
