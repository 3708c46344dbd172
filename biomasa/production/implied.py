"""The surplus production that the data imply, with nothing of the model but each q."""

from __future__ import annotations

import numpy as np

from biomasa.arrays import Array, floats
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
