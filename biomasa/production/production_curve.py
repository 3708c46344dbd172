"""Surplus production against biomass: the model's equilibrium curves, and what the data imply."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from biomasa.arrays import Array, floats, numerics
from biomasa.production.simulation import single_stock
from biomasa.series import Index

_CURVE_POINTS = 81
# How much of its year has passed when an index measures the stock, by its timing.
_YEAR_FRACTION = {"start": 0.0, "mean": 0.5, "end": 1.0}


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """Two curves, as arrays of points. Amounts are in the unit of catch, and rates are yearly."""

    # The biomass and the catch that each constant F sustains.
    F: Array
    biomass: Array
    catch: Array
    # The surplus production at each biomass from 0 to K.
    stock_size: Array
    production: Array


@numerics()
def equilibrium(parameters: Mapping[str, float], largest_f: float) -> Equilibrium:
    """The curves of a stock with these B0, K, MSY and n, out to `largest_f` or twice Fmsy."""
    stock = single_stock(parameters)
    F = np.linspace(0, max(2 * float(stock.Fmsy[0]), 1.05 * largest_f), _CURVE_POINTS)
    biomass = stock.equilibrium(F)
    stock_size = np.linspace(0, parameters["K"], _CURVE_POINTS)
    production = np.nan_to_num(stock.production(stock_size))
    return Equilibrium(F, biomass, F * biomass, stock_size, production)


@numerics()
def relative_equilibrium_biomass(n: float, F_Fmsy: Array) -> Array:
    """B/Bmsy at equilibrium under each multiple of Fmsy. It depends on the shape alone."""
    stock = single_stock({"B0": 1.0, "K": 1.0, "MSY": 1.0, "n": n})
    return floats(stock.equilibrium(F_Fmsy * stock.Fmsy[0]) / stock.Bmsy[0])


def implied_production(catch: Array, index: Index, q: float) -> tuple[Array, Array]:
    """The mean biomass and the production a year between each observation and the next.

    It takes nothing from the model but q: biomass is the index over q. What the stock produced is
    its change plus the catch (years,) taken in between, each year's being spread evenly over it.
    A missing catch gives NaN. Both results are (observations - 1,), in the unit of catch.
    """
    observed_years = np.flatnonzero(~np.isnan(index.values))
    biomass = index.values[observed_years] / q
    times = observed_years + _YEAR_FRACTION[index.timing]

    def total_between_observations(yearly: Array) -> Array:
        cumulative = np.append(0, yearly.cumsum())
        return floats(np.diff(np.interp(times, np.arange(len(cumulative)), cumulative)))

    lacks_catch = total_between_observations(np.isnan(catch).astype(float)) > 0
    removals = np.where(lacks_catch, np.nan, total_between_observations(np.nan_to_num(catch)))
    mean_biomass = (biomass[1:] + biomass[:-1]) / 2
    return mean_biomass, (np.diff(biomass) + removals) / np.diff(times)
