"""From a series's own times to one value a year."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from math import isnan

import numpy as np

from biomasa.arrays import Array
from biomasa.messages import InputError, Message
from biomasa.reading.cells import is_missing, text_of
from biomasa.reading.columns import Track
from biomasa.reading.totals import adds_up, split_totals

MISSING_CODES = (-999, -9999)


@dataclass
class Yearly:
    """NaN where a year has a row but no value."""

    values: dict[int, float]
    # The row in the file of each year's first value.
    rows: dict[int, int]
    # How far into its year a value typically lies, where its times have fractions.
    fraction: float | None = None
    remarks: list[Message] = field(default_factory=list)

    def over(self, years: range) -> Array:
        return np.array([self.values.get(year, np.nan) for year in years])


def summed(track: Track) -> Yearly:
    """Catch and effort add up over a year's periods. One that is missing makes the year so.

    Where the table gives the year's total as well, that is taken.
    """
    values, rows = track.sheet.numbers(track.column), _by_year(track, is_strict=True)
    parts, totals = split_totals(track, values, rows)
    to_add = {year: values[own] for year, own in parts.items() if year not in totals}
    # A negative part must not hide in a sum.
    sums = {year: own.min() if own.min() < 0 else own.sum() for year, own in to_add.items()}
    given = {year: values[position] for year, position in totals.items()}
    found = _yearly(track, dict.fromkeys(rows, np.nan) | sums | given, rows)
    place = {"path": track.sheet.path, "name": track.label}
    found.remarks += _on_periods(to_add, Counter(map(len, parts.values())), place)
    if both := {year: values[own] for year, own in parts.items() if year in totals}:
        row = track.sheet.rows[totals[next(iter(both))]].number
        found.remarks.append(Message("totals_taken", **place, row=row))
        if differing := [year for year, own in both.items() if not adds_up(given[year], own)]:
            found.remarks.append(Message("totals_differ", **place, years=sorted(differing)))
    return found


def _on_periods(
    added: dict[int, Array], counts: Counter[int], place: dict[str, str]
) -> Iterator[Message]:
    """`counts` are of the years by their number of periods."""
    if not added or set(counts) == {1}:
        return
    usual = max(counts, key=lambda size: (counts[size], size))
    yield Message("note_periods_summed", **place, periods=usual)
    if uneven := [y for y, own in added.items() if np.isfinite(own).sum() not in (0, usual)]:
        yield Message("incomplete_years", **place, periods=usual, years=sorted(uneven))


def averaged(track: Track, *, is_signed: bool = False) -> Yearly:
    """An index, or its error, is the mean of a year's values, or the one for the whole year."""
    values, rows = track.sheet.numbers(track.column), _by_year(track, is_strict=False)
    values = np.where(np.isin(values, MISSING_CODES), np.nan, values)
    _, totals = split_totals(track, values, rows)
    positions = rows | {year: [position] for year, position in totals.items()}
    listed = values.tolist()
    known = {y: [listed[i] for i in own if not isnan(listed[i])] for y, own in positions.items()}
    means = {
        y: sum(own) / len(own) if is_signed or min(own) >= 0 else min(own)
        for y, own in known.items()
        if own
    }
    found = _yearly(track, dict.fromkeys(known, np.nan) | means, positions)
    if several := sorted(year for year, own in known.items() if len(own) > 1):
        found.remarks.append(Message("index_averaged", name=track.label, years=several))
    else:
        times = (time for time, value in zip(track.times, values, strict=True) if value == value)
        fractions = [time % 1 for time in times if time is not None]
        found.fraction = float(np.mean(fractions)) if any(fractions) else None
    return found


def _yearly(track: Track, values: dict[int, float], positions: dict[int, list[int]]) -> Yearly:
    return Yearly(values, {y: track.sheet.rows[own[0]].number for y, own in positions.items()})


def _by_year(track: Track, *, is_strict: bool) -> dict[int, list[int]]:
    """The positions of each year's rows, which must each have a period of their own."""
    sheet, clocks = track.sheet, track.sheet.clocks
    clock, cells = clocks.of(track.column), sheet.cells(track.column)
    sheet.used.update([clock, *clocks.periods])
    stamps = list(zip(*map(sheet.cells, (clock, *clocks.periods)), strict=True))
    positions: dict[int, list[int]] = defaultdict(list)
    seen = set()
    for position, (time, stamp) in enumerate(zip(track.times, stamps, strict=True)):
        # Beside a longer table, a shorter one has rows with nothing.
        if len(clocks.columns) > 1 and is_missing(stamp[0]) and is_missing(cells[position]):
            continue
        if time is None:
            raise sheet.error(InputError("not_a_year", value=text_of(stamp[0])), position, clock)
        if stamp in seen:
            raise sheet.error(InputError("repeated_year", year=int(time)), position, clock)
        seen.add(stamp)
        positions[int(time)].append(position)
    # Where nearly every year has one row, a second is a slip and no period.
    repeated = {year: own for year, own in positions.items() if len(own) > 1}
    if is_strict and not clocks.periods and 0 < 2 * len(repeated) < len(positions):
        year, own = next(iter(repeated.items()))
        raise sheet.error(InputError("repeated_year", year=year), own[1], clock)
    return positions
