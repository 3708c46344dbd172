"""What can mislead a model with several steps a year, in the periods of its data."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from biomasa.arrays import Array, Integers
from biomasa.messages import Message
from biomasa.series import Series
from biomasa.series.yearly import periods_of

# The fishery's present pattern is that of so many years.
RECENT_YEARS = 3
# A last year is unfinished if each of those took over this share of its catch later in the year.
_LEAST_SHARE_MISSING = 0.05
# An index whose dates span a quarter or more was taken in different seasons.
_SPAN_OF_SEASON = 0.249
# Effort that takes more or less than this factor of what an even effort would is worth a warning.
_UNEVEN_EFFORT = 1.15


def without_unfinished_year(series: Series) -> Series:
    """With no catch in a last year whose rows stop early, and a warning if so.

    Its absent periods would count as closed, and a fast stock would seem to recover in them.
    """
    periods = periods_of(series, "catch")
    last_year = int(series.year[~np.isnan(series.catch)][-1])
    if periods is None or last_year not in periods.year:
        return series
    end_of_rows = periods.end[periods.year == last_year].max()
    is_later = (periods.start + periods.end) / 2 > end_of_rows
    shares_later = []
    for year in range(last_year - RECENT_YEARS, last_year):
        is_in_year = (periods.year == year) & (periods.end - periods.start < 1)
        if total := periods.values[is_in_year].sum():
            shares_later.append(periods.values[is_in_year & is_later].sum() / total)
    if not shares_later or min(shares_later) < _LEAST_SHARE_MISSING:
        return series
    warning = Message("last_year_unfinished", year=last_year, share=float(np.mean(shares_later)))
    catch = np.where(series.year == last_year, np.nan, series.catch)
    return replace(series, catch=catch, warnings=(*series.warnings, warning))


def check_one_season(name: str, years: Integers, dates: Array) -> Iterator[Message]:
    """An index without seasonal factors has one q, wherever in the year its `dates` fall."""
    has_moved = np.abs(dates - dates[0]) > _SPAN_OF_SEASON
    if has_moved.any():
        yield Message("index_changes_season", name=name, year=int(years[has_moved][0]))


def check_even_effort(effort: Array, F: Array, q: float) -> Iterator[Message]:
    """Emsy and the future take F = q E, which a fleet that follows the seasons' q departs from.

    `effort` and the median `F` are by year.
    """
    is_known = effort > 0
    recent_effort = effort[is_known][-RECENT_YEARS:].sum()
    factor = F[is_known][-RECENT_YEARS:].sum() / (q * recent_effort)
    if not 1 / _UNEVEN_EFFORT < factor < _UNEVEN_EFFORT:
        yield Message("effort_is_uneven", factor=factor)
