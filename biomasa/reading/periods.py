"""The `Periods` of a stock's catch, effort and indices, for a model with several steps a year.

They never change a yearly value, nor stop a file from being read. What cannot be placed leaves its
message instead, and what is guessed leaves a remark, both for whoever uses the periods.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import isnan

import numpy as np

from biomasa.arrays import Array, floats
from biomasa.messages import InputError, Message
from biomasa.reading.annual import AnnualValues, periods_and_totals
from biomasa.reading.cells import is_missing
from biomasa.reading.columns import DataColumn, adds_up
from biomasa.reading.error_columns import IndexRole
from biomasa.reading.period_labels import YEAR, Span, is_plain_year, read_year_labels
from biomasa.reading.roles import ColumnRoles
from biomasa.reading.row_spans import (
    ROUNDING,
    RowSpans,
    as_amounts,
    as_whole_years,
    date_column,
    period_columns,
    refuse_overlaps,
    row_spans,
    spans_in_headings,
    stands_for_year,
    straddling_error,
    with_dates_beside,
)
from biomasa.reading.seasons import number_seasons
from biomasa.reading.table import without_repeats
from biomasa.series.periods import Periods

# A year, a part of it, and a value.
Entry = tuple[int, Span, float]


def find_periods(
    roles: ColumnRoles, annual: Mapping[DataColumn, AnnualValues], min_cv: float | None
) -> dict[str, Periods | Message]:
    """For `Series.periods`. `annual` has the yearly values of every column."""
    columns_by_key = roles.columns_by_key()
    clocks = {(c.table, c.year_column): c for parts in columns_by_key.values() for c in parts}
    has_periods_across = spans_in_headings(roles.catch) or spans_in_headings(roles.effort)
    if not has_periods_across and all(map(_has_only_years, clocks.values())):
        return {}

    found: dict[str, Periods | Message | None] = {}
    for key, parts in (("catch", roles.catch), ("effort", roles.effort)):
        try:
            found[key] = _periods_of_amount(parts, annual, names_seasons=key == "effort")
        except InputError as error:
            found[key] = error.message
    for index in roles.indices:
        try:
            periods = _periods_of_index(index, [*roles.catch, *roles.effort], min_cv)
            yearly = annual[index.column].value_by_year
            found[index.column.label] = periods and replace(periods, yearly_values=yearly)
        except InputError as error:
            found[index.column.label] = error.message

    # Fishing seasons will do for years, until something else is placed by the calendar.
    if any(isinstance(periods, Periods) for periods in found.values()):
        for key, columns in columns_by_key.items():
            for column in columns:
                texts = column.table.texts(column.year_column)
                years = [text for text in dict.fromkeys(texts) if not is_missing(text)]
                if read_year_labels(years).kind == "fishing seasons":
                    row = texts.index(next(text for text in years if not is_plain_year(text)))
                    found[key] = straddling_error(column, row).message
    return {key: periods for key, periods in found.items() if periods is not None}


def _has_only_years(column: DataColumn) -> bool:
    if period_columns(column.table) or date_column(column.table) is not None:
        return False
    for cell in set(column.table.cells(column.year_column)):
        if isinstance(cell, str):
            if cell and not cell.isdigit() and not is_plain_year(cell):
                return False
        elif cell % 1:
            return False
    return True


def _spans_or_years(column: DataColumn) -> RowSpans:
    """With one row a year, labels that cannot be placed leave the column a yearly one."""
    try:
        return row_spans(column)
    except InputError:
        rows_by_year, _ = periods_and_totals(column)
        if any(len(rows) > 1 for rows in rows_by_year.values()):
            raise
        spans = {rows[0]: YEAR for rows in rows_by_year.values()}
        return RowSpans(column, rows_by_year, spans, "periods", [])


# Catch and effort


def _periods_of_amount(
    parts: Sequence[DataColumn], sums: Mapping[DataColumn, AnnualValues], names_seasons: bool
) -> Periods | None:
    """A row for every period of every part. A part that is yearly has its whole years."""
    by_part = [_spans_or_years(column) for column in parts]
    divided_tables = {rows.column.table.path for rows in by_part if rows.is_divided}
    entries: list[Entry] = []
    remarks: list[Message] = []
    headed_spans = None if divided_tables else spans_in_headings(parts)
    if headed_spans:
        remarks.append(Message("parts_as_periods", names=[column.label for column in parts]))
    for number, rows in enumerate(by_part):
        if headed_spans:
            rows = replace(rows, spans=dict.fromkeys(rows.spans, headed_spans[number]), guesses=[])
        elif rows.is_divided:
            rows = as_amounts(rows)
        # Beside fleets that fish all year, one may fish in a single quarter.
        elif rows.column.table.path not in divided_tables or rows.kind != "periods":
            rows = as_whole_years(replace(rows, guesses=[]), rows.spans)
        remarks += rows.guesses
        entries += _amounts(rows, sums[rows.column], remarks)
    if not entries or (not remarks and all(span == YEAR for _, span, _ in entries)):
        return None
    return _as_periods(entries, None, remarks, parts[0].label if names_seasons else None)


def _amounts(rows: RowSpans, annual: AnnualValues, remarks: list[Message]) -> list[Entry]:
    """Those of every year that has a value. They add up to it, even if it is a stated total."""
    column = rows.column
    values = column.unchecked_values()
    refuse_overlaps(rows, (values > 0).tolist())
    entries = []
    unexplained_years = []
    for year, total in annual.value_by_year.items():
        if isnan(total):
            continue
        known = [row for row in rows.rows_by_year.get(year, []) if values[row] >= 0]
        spans = [rows.spans[row] for row in known]
        amount = values[known].sum()
        covers_year = sum(end - start for start, end in set(spans)) > 1 - ROUNDING
        if amount > 0 and (covers_year or adds_up(floats(total), values[known])):
            scaled = (values[known] * (total / amount)).tolist()
            entries += [(year, span, value) for span, value in zip(spans, scaled, strict=True)]
        elif total == 0 and known:
            entries += [(year, span, 0.0) for span in spans]
        else:
            entries.append((year, YEAR, total))
            if amount > 0:
                unexplained_years.append(year)
    if unexplained_years:
        place = {"path": column.table.path, "name": column.label}
        remarks.append(Message("total_spread_evenly", **place, years=sorted(unexplained_years)))
    return entries


# Indices


def _periods_of_index(
    index: IndexRole, amounts: Sequence[DataColumn], min_cv: float | None
) -> Periods | None:
    """Its own dates are instants. Those that it shares with a catch or an effort are periods."""
    column = index.column
    labelled = _spans_or_years(column)
    rows = with_dates_beside(labelled)
    if any(_share_times(rows, other) for other in amounts):
        if rows.is_divided:
            rows = as_amounts(rows)
        elif all(map(stands_for_year, rows.spans.values())):
            return None
    values = column.unchecked_values()
    if index.year_weights:
        values = np.where(_by_row(index.year_weights, labelled) == 0, np.nan, values)
    # Beside its periods, a value for the whole year is their summary.
    has_value = [not isnan(values[i]) and rows.spans.get(i) != YEAR for i in range(len(values))]
    refuse_overlaps(rows, has_value)

    rows_by_period = defaultdict(list)
    for year, year_rows in rows.rows_by_year.items():
        for row in year_rows:
            if has_value[row] and values[row] < 0:
                error = InputError("negative_in_year", column=column.label, year=year)
                raise column.table.at_cell(error, row, column.position)
            if has_value[row]:
                rows_by_period[year, rows.spans[row]].append(row)
    if not rows_by_period:
        return None
    entries = [(*period, _mean(values, alike)) for period, alike in rows_by_period.items()]
    remarks = list(rows.guesses)
    if repeated := {year for (year, _), alike in rows_by_period.items() if len(alike) > 1}:
        remarks.append(Message("period_averaged", name=column.label, years=sorted(repeated)))

    se = None
    if error_column := index.stated_errors or index.errors_beside:
        errors = _by_row(error_column, labelled)
        se = floats([_mean(errors, alike) for alike in rows_by_period.values()])
        if np.isnan(se).all():
            se = None  # they are given by year, and the index has them
        elif min_cv is not None:
            se = np.fmax(se, min_cv)
    return _as_periods(entries, se, remarks, column.label)


def _share_times(index: RowSpans, amount: DataColumn) -> bool:
    """In long form, where each has its own rows, they must divide the year alike."""
    column = index.column
    if column.table is amount.table:
        return column.year_column == amount.year_column
    if not column.is_long_form or column.table.time_columns is not amount.table.time_columns:
        return False
    return _times_of_year(index) == _times_of_year(_spans_or_years(amount))


def _times_of_year(rows: RowSpans) -> set[float]:
    return {round(span.start, 2) for span in rows.spans.values() if span != YEAR}


def _by_row(column: DataColumn, index: RowSpans) -> Array:
    """Errors or weights, for every row of an index: those of its period, or else of its year."""
    values = column.unchecked_values()
    values = np.where(values >= 0, values, np.nan)
    if column.table is index.column.table and column.year_column == index.column.year_column:
        return values
    rows = _spans_or_years(column)
    by_period = {}
    for year, year_rows in rows.rows_by_year.items():
        for row in year_rows:
            # A year's only time, if it is the plain year, holds for all of it.
            is_yearly = len(year_rows) == 1 and stands_for_year(rows.spans[row])
            by_period[year, YEAR if is_yearly else rows.spans[row]] = values[row]
    matched = np.full(len(index.column.times), np.nan)
    for year, year_rows in index.rows_by_year.items():
        for row in year_rows:
            matched[row] = by_period.get((year, index.spans[row]), by_period.get((year, YEAR)))
    return matched


def _mean(values: Array, rows: list[int]) -> float:
    known = [values[row] for row in rows if not isnan(values[row])]
    return float(sum(known) / len(known)) if known else np.nan


def _as_periods(
    entries: list[Entry], se: Array | None, remarks: list[Message], name: str | None
) -> Periods:
    """`name` is the column's, if its seasons will have a catchability each."""
    years = np.array([year for year, _, _ in entries], dtype=np.int64)
    start, end = floats([span for _, span, _ in entries]).T
    values = floats([value for _, _, value in entries])
    seasons, grouping = number_seasons(years, start, end)
    if grouping and name:
        remarks = [*remarks, Message("note_seasons_grouped", name=name, grouping=grouping)]
    order = np.lexsort((start, years))
    return Periods(
        years[order],
        start[order],
        end[order],
        seasons[order],
        values[order],
        None if se is None else se[order],
        tuple(without_repeats(remarks)),
    )
