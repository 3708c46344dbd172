"""A total that stands among its own parts, fleets or periods, which a sum would count twice."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np

from biomasa.arrays import Array
from biomasa.messages import InputError
from biomasa.reading.cells import text_of
from biomasa.reading.columns import Track
from biomasa.reading.delimited import SUMMARY

_WHOLE_YEAR = re.compile(r"(?i)(annual|anual|all|todos?|todas|year|a[nñ]o|tot)\b")
_YEAR = re.compile("[0-9]{4}([-/][0-9]{4})?")
# Room for the rounding of each part.
_TOLERANCE = 0.01
# With fewer parts, an even split would pass for a total.
_FEWEST_PARTS = 2
Positions = dict[int, list[int]]
Period = tuple[str, ...]


def adds_up(total: Array, parts: Array) -> bool:
    """Whether `total` is the sum of the rows of `parts`. A missing value adds nothing."""
    return bool(np.allclose(np.nansum(parts, axis=0), np.nan_to_num(total), _TOLERANCE, 0))


def sum_among(series: Array) -> int | None:
    """Which row, if any, is the sum of the other rows."""
    sizes = np.nansum(series, axis=1)
    if np.count_nonzero(sizes) <= _FEWEST_PARTS:
        return None
    largest = int(np.argmax(sizes))
    return largest if adds_up(series[largest], np.delete(series, largest, axis=0)) else None


def split_totals(
    track: Track, values: Array, positions: Positions
) -> tuple[Positions, dict[int, int]]:
    """The positions of each year's periods, and that of its total where it has one with a value.

    A total is labelled as one, or has a code, such as quarter 0, whose value sums the rest.
    """
    if not track.sheet.clocks.periods and all(len(own) == 1 for own in positions.values()):
        return positions, {}
    periods = _periods_of(track)
    whole = {own for own in set(periods) if _is_labelled(own)}
    whole = whole or _coded(periods, values, positions)
    parts = {y: [i for i in own if periods[i] not in whole] for y, own in positions.items()}
    totals = {y: [i for i in own if periods[i] in whole] for y, own in positions.items()}
    for year, own in totals.items():
        # Two rows that each stand for the year.
        if len(own) > 1:
            clock = track.sheet.clocks.of(track.column)
            raise track.sheet.error(InputError("repeated_year", year=year), own[1], clock)
    known = {y: own[0] for y, own in totals.items() if own and not np.isnan(values[own[0]])}
    return {year: own for year, own in parts.items() if own}, known


def _periods_of(track: Track) -> list[Period]:
    """What each row says of its time besides the year: the Q1 of 1985Q1, or a column's cell."""
    sheet = track.sheet
    times = [_YEAR.sub("", text_of(cell)) for cell in sheet.cells(sheet.clocks.of(track.column))]
    cells = (map(text_of, sheet.cells(column)) for column in sheet.clocks.periods)
    return list(zip(times, *cells, strict=True))


def _is_labelled(period: Period) -> bool:
    return any(SUMMARY.match(text) or _WHOLE_YEAR.match(text) for text in period)


def _coded(periods: list[Period], values: Array, positions: Positions) -> set[Period]:
    """The period that is the sum of the others in most of the years that have several."""
    divided = [own for own in positions.values() if len(own) > _FEWEST_PARTS]
    votes: Counter[Period] = Counter()
    for own in divided:
        *parts, largest = sorted(own, key=lambda i: np.nan_to_num(values[i]))
        if np.count_nonzero(values[parts] > 0) >= _FEWEST_PARTS:
            votes[periods[largest]] += adds_up(values[largest], values[parts])
    return {period for period, count in votes.items() if 2 * count > len(divided)}
