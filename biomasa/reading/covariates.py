"""The yearly values of covariates: those that the user named, and columns that have no role."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from biomasa.arrays import Array
from biomasa.messages import InputError, Message
from biomasa.reading.annual import AnnualValues, annual_means, periods_and_totals
from biomasa.reading.candidates import all_columns, could_be_covariate, sum_of_the_others, without
from biomasa.reading.columns import MISSING_CODES, DataColumn
from biomasa.reading.roles import ColumnRoles
from biomasa.reading.table import HeadedTable
from biomasa.series.yearly import Series

# Of the columns that nobody named, no more are kept in a series, nor more values than these.
MOST_SPARE_COLUMNS = 30
_MOST_SPARE_VALUES = 6_000


def annual_covariate(column: DataColumn) -> AnnualValues:
    """The mean of each year's values. A year with fewer than usual has a mean of other months."""
    annual = annual_means(column, may_be_negative=True)
    if not annual.warnings:
        return annual
    has_value = ~np.isnan(column.unchecked_values())
    rows_by_year, total_rows = periods_and_totals(column)
    counts = {
        year: int(has_value[rows].sum())
        for year, rows in rows_by_year.items()
        if year not in total_rows and has_value[rows].any()
    }
    usual = Counter(counts.values()).most_common(1)[0][0]
    remarks = [Message("note_covariate_averaged", name=column.label)]
    if years := sorted(year for year, count in counts.items() if count != usual):
        remarks.append(Message("covariate_uneven", name=column.label, count=usual, years=years))
    return replace(annual, warnings=remarks)


def spare_covariates(roles: ColumnRoles) -> dict[DataColumn, AnnualValues]:
    """The first of the named columns of numbers that have no role, should one be asked for later.

    Nobody has asked yet, so one that cannot be read is only left out.
    """
    unused = _unused_columns(roles)
    # One that was renamed would not be found by the name that the notes give it.
    unused = [c for c in unused if c.is_long_form or c.name == c.table.headings[c.position]]
    name_counts = Counter(column.name for column in unused)
    named = (column for column in unused if column.name and name_counts[column.name] == 1)
    spare: dict[DataColumn, AnnualValues] = {}
    # The columns of a yearly table share the rows of its years.
    rows_of_years: dict[tuple[HeadedTable, int], dict[int, int]] = {}
    values_left = _MOST_SPARE_VALUES
    for column in islice((column for column in named if column.has_numbers), MOST_SPARE_COLUMNS):
        table = column.table
        values_left -= len(table.rows)
        if values_left < 0:
            break
        with suppress(InputError):
            if row_by_year := rows_of_years.get((table, column.year_column)):
                values = table.numbers(column.position)
                values = np.where(np.isin(values, MISSING_CODES), np.nan, values)
                value_by_year = dict(zip(row_by_year, values.tolist(), strict=True))
                spare[column] = AnnualValues(value_by_year, row_by_year, [])
                continue
            spare[column] = annual_covariate(column)
            if len(spare[column].row_by_year) == len(table.rows):
                rows_of_years[table, column.year_column] = spare[column].row_by_year
    return spare


def possible_covariates(roles: ColumnRoles, series: Series) -> Iterator[tuple[str, Array]]:
    """Those worth showing, with their values, shape (years,), which vary in the years of catch."""
    candidates = [column for column in _unused_columns(roles) if could_be_covariate(column)]
    if sum_of_the_others([*roles.catch, *candidates]) in roles.catch:
        return  # they are the fleets of a total catch
    years = range(series.year[0], series.year[-1] + 1)
    for column in candidates:
        try:
            values = annual_means(column, may_be_negative=True).over(years)
        except InputError:
            continue  # nobody asked for this column, so its faults are no error
        if len(np.unique(values[np.isfinite(values + series.catch)])) > 1:
            yield column.label, values


def _unused_columns(roles: ColumnRoles) -> list[DataColumn]:
    return without(all_columns(roles.tables), list(roles.role_by_column()))
