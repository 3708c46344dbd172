"""The surplus production that the data imply, with nothing of the model but each q."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from biomasa.arrays import Array, floats, numerics
from biomasa.production.dynamics import bmsy_over_k
from biomasa.production.simulation import single_stock
from biomasa.series import Index

# When in its year an index sees the stock.
_MOMENT = {"start": 0.0, "mean": 0.5, "end": 1.0}


def implied_production(catch: Array, index: Index, q: float) -> tuple[Array, Array]:
    """Between each observation and the next: the mean biomass, and the production a year.

    Biomass is the index over q. What the stock produced is its change plus the catch taken in
    between, each year's being spread evenly over it. A missing catch gives NaN.
    """
    seen = np.flatnonzero(~np.isnan(index.values))
    biomass, times = index.values[seen] / q, seen + _MOMENT[index.timing]

    def between(yearly: Array) -> Array:
        running = np.append(0, yearly.cumsum())
        return floats(np.diff(np.interp(times, np.arange(len(running)), running)))

    caught = np.where(between(1.0 * np.isnan(catch)) > 0, np.nan, between(np.nan_to_num(catch)))
    return (biomass[1:] + biomass[:-1]) / 2, (np.diff(biomass) + caught) / np.diff(times)


_CURVE_POINTS = 81


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """Sustained biomass and catch against a constant F, and production against biomass."""

    F: Array
    biomass: Array
    catch: Array
    stock_size: Array
    production: Array


@numerics()
def equilibrium(parameters: Mapping[str, float], largest_f: float) -> Equilibrium:
    """The curves out to `largest_f`, and at least to twice Fmsy."""
    stock = single_stock(parameters)
    Fmsy = parameters["MSY"] / (parameters["K"] * float(bmsy_over_k(stock.n)[0]))
    F = np.linspace(0, max(2 * Fmsy, 1.05 * largest_f), _CURVE_POINTS)
    biomass = stock.equilibrium(F)
    size = np.linspace(0, parameters["K"], _CURVE_POINTS)
    return Equilibrium(F, biomass, F * biomass, size, np.nan_to_num(stock.production(size)))
