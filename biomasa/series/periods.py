"""How a column of a series divides its years, where the data came by quarters, months or dates.

A series' yearly values come first. Its periods only say how a year's catch was spread, and when an
index was seen. So they count only in the years for which the series still has a value.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from biomasa.arrays import Array, Integers, floats, median
from biomasa.messages import Message

# The season of a value that stands for its whole year.
WHOLE_YEAR = 0
# A value that is typed again as it was shown differs by no more than this share.
_RETYPING_ERROR = 1e-3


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
    # By year, the values that an index had when it was read, which show any later change.
    yearly_values: Mapping[int, float] = field(default_factory=dict)

    @property
    def is_divided(self) -> bool:
        """Whether any year has values of different times."""
        return len(set(zip(self.year, self.start, strict=True))) > len(set(self.year))


def scaled_to_totals(periods: Periods, years: Integers, totals: Array) -> Periods:
    """Of a catch or an effort. A year whose total was changed since keeps only its pattern."""
    position = np.unique(periods.year, return_inverse=True)[1]
    sums = np.bincount(position, periods.values)[position]
    wanted = _in_years_of(periods, years, totals)
    is_changed = (sums > 0) & (np.abs(wanted - sums) > 1e-9 * sums)
    factor = np.divide(wanted, sums, out=np.ones(len(sums)), where=is_changed)
    return replace(periods, values=periods.values * factor)


def following_index(periods: Periods, name: str, years: Integers, values: Array) -> Periods:
    """Of an index. A year whose value was changed loses its periods, but keeps a lone date."""
    as_read = floats([periods.yearly_values.get(year, np.nan) for year in periods.year.tolist()])
    now = _in_years_of(periods, years, values)
    is_changed = np.abs(now - as_read) > _RETYPING_ERROR * as_read
    if not is_changed.any():
        return periods
    _, position, counts = np.unique(periods.year, return_inverse=True, return_counts=True)
    keep = ~is_changed | (counts[position] == 1)
    remarks = periods.remarks
    if not keep.all():
        lost_years = np.unique(periods.year[~keep])
        remarks += (Message("periods_outdated", name=name, years=lost_years),)
    return Periods(
        periods.year[keep],
        periods.start[keep],
        periods.end[keep],
        periods.season[keep],
        np.where(is_changed, now, periods.values)[keep],
        None if periods.se is None else periods.se[keep],
        remarks,
    )


def _in_years_of(periods: Periods, years: Integers, values: Array) -> Array:
    """The yearly value of each period's year, or NaN."""
    value_by_year = dict(zip(years.tolist(), values.tolist(), strict=True))
    return floats([value_by_year.get(year, np.nan) for year in periods.year.tolist()])


def fitting_steps(all_periods: Iterable[Periods | Message | None]) -> int:
    """The steps a year that match the finest of these: 4 for quarters, 12 for months, else 1."""
    steps = 1
    for periods in all_periods:
        if not isinstance(periods, Periods) or not periods.is_divided:
            continue
        lengths = periods.end - periods.start
        if lengths.max() > 0:
            count = round(1 / max(median(lengths[lengths < 1]), 1 / 12))
        else:
            count = 4 if len(lengths) <= 4 * len(set(periods.year)) else 12
        steps = max(steps, count, 2)
    return steps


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
    remarks = effort.remarks
    years_of_effort = set(effort.year.tolist())
    if whole_years := unlike_years & years_of_effort & set(catch.year.tolist()):
        remarks += (Message("cpue_of_whole_year", years=sorted(whole_years)),)
    if years_without_effort := unlike_years - years_of_effort:
        remarks += (Message("cpue_without_effort", years=sorted(years_without_effort)),)
    return Periods(year.astype(np.int64), start, end, season.astype(np.int64), cpue, None, remarks)


def years_with_other_seasons(periods: Periods, n_last_years: int) -> list[int]:
    """Those of an index's last years whose seasons are not the ones that it has most often."""
    seasons_by_year: dict[int, frozenset[int]] = {}
    for year in sorted(set(periods.year.tolist())):
        is_seen = (periods.year == year) & (periods.values > 0)
        if seasons := frozenset(periods.season[is_seen].tolist()) - {WHOLE_YEAR}:
            seasons_by_year[year] = seasons
    counts = Counter(seasons_by_year.values())
    usual = max(counts, key=counts.__getitem__, default=None)
    return [
        year for year in list(seasons_by_year)[-n_last_years:] if seasons_by_year[year] != usual
    ]


def _totals_by_period(periods: Periods) -> dict[tuple[int, float, float, int], float]:
    """Several fleets may each have a row for one period."""
    totals: dict[tuple[int, float, float, int], float] = {}
    keys = zip(periods.year, periods.start, periods.end, periods.season, strict=True)
    for key, value in zip(keys, periods.values, strict=True):
        totals[key] = totals.get(key, 0.0) + value
    return totals
