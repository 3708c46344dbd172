"""Performance statistics: how the true stock fared under a rule, over simulations and years."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields

import numpy as np

from biomasa.arrays import Array, floats, quantiles
from biomasa.management.harvest_control_rules import BLIM_BMSY
from biomasa.production import kobe
from biomasa.results import Result

_BAND_PROBABILITIES = (0.05, 0.5, 0.95)


@dataclass(frozen=True, eq=False)
class SimulatedHistory:
    """The operating model's true values, of shape (years, simulations); MSY is (simulations,).

    Biomass is at the year's end.
    """

    biomass: Array
    B_Bmsy: Array
    F_Fmsy: Array
    catch: Array
    MSY: Array

    @classmethod
    def concatenate(cls, blocks: Sequence[SimulatedHistory]) -> SimulatedHistory:
        """The simulations of all the blocks, in order."""
        arrays = {}
        for quantity in fields(cls):
            parts = [getattr(block, quantity.name) for block in blocks]
            arrays[quantity.name] = np.concatenate(parts, axis=-1)
        return cls(**arrays)


@dataclass(frozen=True, eq=False, repr=False)
class Performance(Result):
    """One rule in closed loop, over the years that are scored.

    Attributes
    ----------
    rule : str
    p_green : float
        The share of years with B >= Bmsy and F <= Fmsy: the Kobe plot's green quadrant.
    risk1, risk2, risk3 : float
        The chance of being under Blim: in an average year, in any year, and in the worst year.
    mean_catch, catch_MSY : float
        The second is over each simulation's MSY.
    aav : float
        Average annual variation: the median over simulations of the sum of the catch's absolute
        changes over the sum of the catch.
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


def performance_statistics(
    rule_name: str, history: SimulatedHistory, burn_in: int = 0, limit: float = BLIM_BMSY
) -> Performance:
    """Score the years after the first `burn_in`, with Blim at `limit` times Bmsy."""
    B_Bmsy = history.B_Bmsy[burn_in:]
    F_Fmsy = history.F_Fmsy[burn_in:]
    catch = history.catch[burn_in:]
    is_green = kobe.quadrants(B_Bmsy, F_Fmsy, kobe.ROUNDING_TOLERANCE)["green"]
    is_below_limit = B_Bmsy < limit
    worst_year = is_below_limit.mean(axis=1).argmax()

    by_simulation = {
        "p_green": is_green.mean(axis=0),
        "risk1": is_below_limit.mean(axis=0),
        "risk2": is_below_limit.any(axis=0),
        "risk3": is_below_limit[worst_year],
        "mean_catch": catch.mean(axis=0),
        "catch_MSY": catch.mean(axis=0) / history.MSY,
    }
    means = {name: float(np.mean(values)) for name, values in by_simulation.items()}
    std_errors = {name: _error_of_mean(floats(values)) for name, values in by_simulation.items()}

    # A simulation with no catch has no variation to speak of, and is left out.
    variation = np.abs(np.diff(catch, axis=0)).sum(axis=0) / catch[1:].sum(axis=0)
    aav, std_errors["aav"] = _median_and_error(variation[np.isfinite(variation)])

    bands = {
        name: quantiles(getattr(history, name), _BAND_PROBABILITIES)
        for name in ("biomass", "B_Bmsy", "F_Fmsy", "catch")
    }
    return Performance(rule_name, **means, aav=aav, std_errors=std_errors, bands=bands, tuned={})


def _error_of_mean(values: Array) -> float:
    if len(values) < 2:
        return np.nan
    return float(values.std(ddof=1) / np.sqrt(len(values)))


def _median_and_error(values: Array) -> tuple[float, float]:
    """The standard error comes from the order statistics one binomial sd to either side."""
    if not len(values):
        return np.nan, np.nan
    binomial_sd = 0.5 / np.sqrt(len(values))
    low, median, high = quantiles(values, [0.5 - binomial_sd, 0.5, 0.5 + binomial_sd]).tolist()
    return median, (high - low) / 2
