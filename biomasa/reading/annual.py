"""From a data column's rows to one value a year: quarters and months are summed or averaged."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import takewhile
from math import isnan

import numpy as np

from biomasa.arrays import Array
from biomasa.messages import InputError, Message
from biomasa.reading.cells import is_missing, text_of
from biomasa.reading.columns import MIN_PARTS_OF_TOTAL, MISSING_CODES, DataColumn, adds_up
from biomasa.reading.vocabulary import is_whole_year_label

_YEAR_OR_SEASON = re.compile("[0-9]{4}([-/][0-9]{4})?")

# For a year, the positions of its rows among the table's rows of data.
PositionsByYear = dict[int, list[int]]
# What a row says of its time besides the year, such as ("Q1",).
Period = tuple[str, ...]


@dataclass(frozen=True)
class AnnualValues:
    """A data column with one value a year."""

    # NaN where a year has a row but no value.
    value_by_year: dict[int, float]
    # The row in the file of a year's first value.
    row_by_year: dict[int, int]
    warnings: list[Message]
    # How far into its year a value lies on average, from 0 to 1, if its times have fractions.
    fraction_of_year: float | None = None

    def over(self, years: range) -> Array:
        """The values, shape (years,), with NaN for a year that has none."""
        return np.array([self.value_by_year.get(year, np.nan) for year in years])


def annual_sums(column: DataColumn) -> AnnualValues:
    """Catch and effort add up over a year's periods. A missing period makes the year missing.

    Where the table gives the year's total as well, that is taken.
    """
    values = column.table.numbers(column.position)
    positions = _positions_by_year(column)
    _refuse_stray_repeats(column, positions)
    period_positions, total_position = _separate_totals(column, values, positions)
    value_by_year = dict.fromkeys(positions, np.nan)
    for year, position in total_position.items():
        value_by_year[year] = values[position]
    summed = {}
    beside_totals = {}
    for year, rows in period_positions.items():
        periods = values[rows]
        if year in total_position:
            beside_totals[year] = periods
        else:
            summed[year] = periods
            # A negative part must not hide in a sum.
            value_by_year[year] = periods.min() if periods.min() < 0 else periods.sum()

    place = {"path": column.table.path, "name": column.label}
    warnings = _remarks_on_periods(summed, period_positions, place)
    if beside_totals:
        first_total = column.table.rows[total_position[next(iter(beside_totals))]]
        warnings.append(Message("totals_taken", **place, row=first_total.number))
        differing = [
            year
            for year, periods in beside_totals.items()
            if not adds_up(values[total_position[year]], periods)
        ]
        if differing:
            warnings.append(Message("totals_differ", **place, years=sorted(differing)))
    return AnnualValues(value_by_year, _first_rows(column, positions), warnings)


def _remarks_on_periods(
    summed: dict[int, Array], period_positions: PositionsByYear, place: dict[str, str]
) -> list[Message]:
    """A note that periods were added, and a warning of the years without the usual number."""
    years_by_count = Counter(map(len, period_positions.values()))
    if not summed or set(years_by_count) == {1}:
        return []
    whole_years = run_of_whole_years(period_positions)
    years_by_count[1] -= len(whole_years)
    usual = max(years_by_count, key=lambda count: (years_by_count[count], count))
    remarks = [Message("note_periods_summed", **place, periods=usual)]
    incomplete = []
    for year, periods in summed.items():
        if year not in whole_years and np.isfinite(periods).sum() not in (0, usual):
            incomplete.append(year)
    if incomplete:
        remarks.append(
            Message("incomplete_years", **place, periods=usual, years=sorted(incomplete))
        )
    return remarks


def run_of_whole_years(positions: PositionsByYear) -> list[int]:
    """The years of one row each that open a series, if the rest of it is in periods."""
    years = sorted(positions)
    whole_years = list(takewhile(lambda year: len(positions[year]) == 1, years))
    later_counts = [len(positions[year]) for year in years[len(whole_years) :]]
    # The last year may be under way.
    is_in_periods = len(later_counts) > 1 and min(later_counts[:-1]) > 1
    is_one_full_year = later_counts in ([4], [12])
    return whole_years if len(whole_years) > 1 and (is_in_periods or is_one_full_year) else []


def annual_means(column: DataColumn, *, may_be_negative: bool = False) -> AnnualValues:
    """An index, an error or a covariate is the mean of a year's values, or the whole year's."""
    values = column.table.numbers(column.position)
    values = np.where(np.isin(values, MISSING_CODES), np.nan, values)
    positions = _positions_by_year(column)
    _, total_position = _separate_totals(column, values, positions)
    positions = positions | {year: [position] for year, position in total_position.items()}
    numbers = values.tolist()
    value_by_year = {}
    averaged_years = []
    for year, rows in positions.items():
        observed = [numbers[i] for i in rows if not isnan(numbers[i])]
        if not observed:
            value_by_year[year] = np.nan
        elif min(observed) < 0 and not may_be_negative:
            value_by_year[year] = min(observed)  # it must not hide in a mean
        else:
            value_by_year[year] = sum(observed) / len(observed)
        if len(observed) > 1:
            averaged_years.append(year)

    row_by_year = _first_rows(column, positions)
    if averaged_years:
        warning = Message("index_averaged", name=column.label, years=sorted(averaged_years))
        return AnnualValues(value_by_year, row_by_year, [warning])
    fractions = [
        time % 1
        for time, number in zip(column.times, numbers, strict=True)
        if time is not None and not isnan(number)
    ]
    fraction = float(np.mean(fractions)) if any(fractions) else None
    return AnnualValues(value_by_year, row_by_year, [], fraction)


def _first_rows(column: DataColumn, positions: PositionsByYear) -> dict[int, int]:
    return {year: column.table.rows[rows[0]].number for year, rows in positions.items()}


def _repeated_year(column: DataColumn, year: int, position: int, period: str = "") -> Exception:
    advice = Message("keep_one_a_period", period=period) if period else Message("keep_one_a_year")
    error = InputError("repeated_year", year=year, advice=advice)
    return column.table.at_cell(error, position, column.year_column)


def _positions_by_year(column: DataColumn) -> PositionsByYear:
    """The rows of every year. No two may have the same year and period."""
    table = column.table
    has_tables_side_by_side = len(table.time_columns.years) > 1
    cells = column.cells()
    time_cells = map(table.cells, (column.year_column, *table.time_columns.periods))
    dates = zip(*time_cells, strict=True)
    positions: PositionsByYear = defaultdict(list)
    earlier_dates = set()
    for position, (time, date) in enumerate(zip(column.times, dates, strict=True)):
        year_cell = date[0]
        # Beside a longer table, a shorter one has rows with nothing.
        if has_tables_side_by_side and is_missing(year_cell) and is_missing(cells[position]):
            continue
        if time is None:
            error = InputError("not_a_year", value=text_of(year_cell))
            raise table.at_cell(error, position, column.year_column)
        if date in earlier_dates:
            period = " ".join(_periods_of_rows(column)[position]).strip(" -/")
            raise _repeated_year(column, int(time), position, period)
        earlier_dates.add(date)
        positions[int(time)].append(position)
    return positions


def _refuse_stray_repeats(column: DataColumn, positions: PositionsByYear) -> None:
    """Where most years have one row, a second is a slip and no period."""
    repeated = [year for year, rows in positions.items() if len(rows) > 1]
    has_periods = column.table.time_columns.periods or run_of_whole_years(positions)
    if not has_periods and 0 < 2 * len(repeated) < len(positions):
        raise _repeated_year(column, repeated[0], positions[repeated[0]][1])


# A year's total among its periods


def periods_and_totals(column: DataColumn) -> tuple[PositionsByYear, dict[int, int]]:
    """`_separate_totals` of a column whose cells need not all be numbers."""
    return _separate_totals(column, column.unchecked_values(), _positions_by_year(column))


def _separate_totals(
    column: DataColumn, values: Array, positions: PositionsByYear
) -> tuple[PositionsByYear, dict[int, int]]:
    """The positions of every year's periods, and that of its total where it has one with a value.

    A total is labelled as one, or has a code, such as quarter 0, whose value sums the rest.
    """
    has_one_row_a_year = all(len(rows) == 1 for rows in positions.values())
    if has_one_row_a_year and not column.table.time_columns.periods:
        return positions, {}
    periods = _periods_of_rows(column)
    whole_year = set(filter(_is_labelled_whole_year, set(periods)))
    if not whole_year:
        whole_year = _codes_for_whole_year(periods, values, positions)
    period_positions = {}
    total_position = {}
    for year, rows in positions.items():
        totals = [i for i in rows if periods[i] in whole_year]
        if len(totals) > 1:
            raise _repeated_year(column, year, totals[1])
        if totals and not np.isnan(values[totals[0]]):
            total_position[year] = totals[0]
        if len(rows) > len(totals):
            period_positions[year] = [i for i in rows if i not in totals]
    return period_positions, total_position


def _periods_of_rows(column: DataColumn) -> list[Period]:
    """The Q1 of 1985Q1, and the cells of any columns of periods."""
    table = column.table
    in_year_cell = [_YEAR_OR_SEASON.sub("", text_of(c)) for c in table.cells(column.year_column)]
    in_other_cells = [map(text_of, table.cells(i)) for i in table.time_columns.periods]
    return list(zip(in_year_cell, *in_other_cells, strict=True))


def _is_labelled_whole_year(period: Period) -> bool:
    return any(map(is_whole_year_label, period))


def _codes_for_whole_year(
    periods: list[Period], values: Array, positions: PositionsByYear
) -> set[Period]:
    """The period that is the sum of the others in most of the years that have several."""
    divided_years = [rows for rows in positions.values() if len(rows) > MIN_PARTS_OF_TOTAL]
    votes: Counter[Period] = Counter()
    for rows in divided_years:
        *parts, largest = sorted(rows, key=lambda i: np.nan_to_num(values[i]))
        has_enough_parts = np.count_nonzero(values[parts] > 0) >= MIN_PARTS_OF_TOTAL
        if has_enough_parts and adds_up(values[largest], values[parts]):
            votes[periods[largest]] += 1
    return {period for period, count in votes.items() if 2 * count > len(divided_years)}
