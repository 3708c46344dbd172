"""The season of every period or date of a series: those of one season share a catchability."""

from __future__ import annotations

import numpy as np

from biomasa.arrays import Array, Integers
from biomasa.messages import Message
from biomasa.reading.period_labels import EQUAL_PARTS
from biomasa.reading.row_spans import ROUNDING
from biomasa.series.periods import WHOLE_YEAR

# A length of period that no more years have is an accident, such as that of an absent row.
_YEARS_OF_ACCIDENT = 2
# Dates that are no further apart, as a share of the year, are the same date of different years.
_SAME_DATE = 3 / 365
# A year may be seen twice in one round of surveys, for this share of the values.
_SHARE_OF_REPEATS = 0.1
# With more irregular dates than this in a year, they are grouped by month.
_MOST_DATES_BY_QUARTER = 8


def number_seasons(years: Integers, start: Array, end: Array) -> tuple[Integers, Message | None]:
    """The season of each, from 1; and how they were grouped, if the labels did not say."""
    seasons = np.full(len(years), WHOLE_YEAR)
    is_part = end - start < 1
    if not is_part.any():
        return seasons, None
    years, start, end = years[is_part], start[is_part], end[is_part]
    parts_in_year = np.zeros(len(years), dtype=np.int64)
    for count in EQUAL_PARTS:
        is_aligned = np.abs(start * count - np.round(start * count)) < ROUNDING
        parts_in_year[is_aligned & (np.abs((end - start) * count - 1) < ROUNDING)] = count
    if not parts_in_year.all():
        seasons[is_part], grouping = _seasons_of_dates(years, (start + end) / 2)
        return seasons, grouping

    # Where quarters give way to months, a month has the catchability of its quarter.
    counts = sorted(set(parts_in_year.tolist()))
    lasting = [n for n in counts if len(set(years[parts_in_year == n])) > _YEARS_OF_ACCIDENT]
    count = (lasting or counts)[0]
    seasons[is_part] = _part_holding(start, count)
    return seasons, Message("grouped_equally", months=12 // count) if len(counts) > 1 else None


def _seasons_of_dates(years: Integers, dates: Array) -> tuple[Integers, Message | None]:
    """Rounds of surveys that keep apart are the seasons. Failing that, quarters or months."""
    distinct = np.unique(np.column_stack([years, dates]), axis=0)
    dates_by_year = np.unique(distinct[:, 0], return_counts=True)[1]
    usual_count = int(np.sort(dates_by_year)[3 * (len(dates_by_year) - 1) // 4])

    # The widest gaps between the dates of all the years divide the rounds.
    in_order = np.unique(dates)
    widest = np.argsort(-np.diff(in_order), kind="stable")[: usual_count - 1]
    first_dates = np.concatenate([in_order[:1], np.sort(in_order[widest + 1])])
    rounds = np.searchsorted(first_dates, dates, side="right") - 1
    middles = np.bincount(rounds, dates) / np.bincount(rounds)
    repeats = len(distinct) - len(set(zip(years.tolist(), rounds.tolist(), strict=True)))
    if usual_count == 1 or repeats <= _SHARE_OF_REPEATS * len(distinct):
        for count in (4, 12):
            numbers = _part_holding(middles, count)
            if len(set(numbers.tolist())) < usual_count:
                continue
            is_regular = np.abs(dates - middles[rounds]).max() < _SAME_DATE
            if is_regular or usual_count == 1:
                return numbers[rounds], None
            months = _part_holding(middles, 12).tolist()
            return numbers[rounds], Message("grouped_in_rounds", months=months)
    count = 4 if usual_count <= _MOST_DATES_BY_QUARTER else 12
    return _part_holding(dates, count), Message("grouped_equally", months=12 // count)


def _part_holding(dates: Array, count: int) -> Integers:
    """Which of `count` equal parts of the year holds each date, from 1."""
    return np.minimum(dates * count + ROUNDING, count - 1).astype(np.int64) + 1
