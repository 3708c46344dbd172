"""How a column of a series divides its years, where the data came by quarters, months or dates.

A series' yearly values come first. Its periods only say how a year's catch was spread, and when an
index was seen. So they count only in the years for which the series still has a value.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from biomasa.arrays import Array, Integers
from biomasa.messages import Message

# The season of a value that stands for its whole year.
WHOLE_YEAR = 0


@dataclass(frozen=True, eq=False)
class Periods:
    """Every array has the shape (periods,), and no value is missing. A year may have none."""

    year: Integers
    # As fractions of that year. They are equal for a value that has a date and no span.
    start: Array
    end: Array
    # The quarter, month or the like, counted from 1, or `WHOLE_YEAR`.
    season: Integers
    values: Array
    # Of the logarithm of each value of an index; NaN where it is not known.
    se: Array | None = None
    # What the reader assumed in placing them, to be said by whoever uses them.
    remarks: tuple[Message, ...] = ()


def shares_by_step(periods: Periods | None, years: Integers, n_steps: int) -> Array:
    """The share of each year's total that falls in each of its steps: shape (years, steps).

    A period's amount is spread evenly over its span, and so is that of a year without periods.
    """
    amounts = np.zeros((len(years), n_steps))
    if periods is not None:
        edges = np.linspace(0, 1, n_steps + 1)
        # What has only a date falls in the step that holds it.
        span = np.maximum(periods.end - periods.start, 1e-9)
        start = np.minimum(periods.start, 1 - span)
        share_before_edge = np.clip((edges - start[:, None]) / span[:, None], 0, 1)
        by_step = np.diff(share_before_edge) * periods.values[:, None]
        is_in_years = np.isin(periods.year, years)
        np.add.at(amounts, periods.year[is_in_years] - years[0], by_step[is_in_years])
    amounts[amounts.sum(axis=1) == 0] = 1
    shares: Array = amounts / amounts.sum(axis=1, keepdims=True)
    return shares


def catch_per_effort(catch: Periods, effort: Periods) -> Periods:
    """CPUE in each period that had effort, for the years whose catch and effort divide alike."""
    catches = _totals_by_period(catch)
    efforts = _totals_by_period(effort)
    unlike_years = set()
    for period in catches.keys() ^ efforts.keys():
        if catches.get(period) or efforts.get(period):
            unlike_years.add(period[0])
    fished = [
        period
        for period in sorted(catches.keys() & efforts.keys())
        if efforts[period] > 0 and period[0] not in unlike_years
    ]
    year, start, end, season = np.array(fished).reshape(-1, 4).T
    cpue = np.array([catches[period] / efforts[period] for period in fished])
    return Periods(year.astype(np.int64), start, end, season.astype(np.int64), cpue)


def _totals_by_period(periods: Periods) -> dict[tuple[int, float, float, int], float]:
    """Several fleets may each have a row for one period."""
    totals: dict[tuple[int, float, float, int], float] = {}
    keys = zip(periods.year, periods.start, periods.end, periods.season, strict=True)
    for key, value in zip(keys, periods.values, strict=True):
        totals[key] = totals.get(key, 0.0) + value
    return totals
