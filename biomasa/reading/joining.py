"""Stage 5, a series: read the numbers of the columns that have roles, and join them by year."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import isnan

import numpy as np

from biomasa.arguments import positive, year_order
from biomasa.arrays import Array, floats
from biomasa.limits import MAX_YEARS
from biomasa.messages import InputError, Message, Text
from biomasa.reading.annual import AnnualValues, annual_means, annual_sums
from biomasa.reading.cells import to_number
from biomasa.reading.columns import DataColumn, total_among
from biomasa.reading.covariates import annual_covariate, spare_covariates
from biomasa.reading.error_columns import IndexRole
from biomasa.reading.roles import ColumnRoles, table_uses
from biomasa.reading.table import HeadedTable, TableUse
from biomasa.reading.vocabulary import known_unit
from biomasa.series.misprints import cpue_disagreements, outliers
from biomasa.series.periods import Periods
from biomasa.series.yearly import (
    TIMINGS,
    UNSTATED,
    Index,
    NearestTiming,
    Origin,
    Series,
    located_series,
)

# A CV of zero would give its year an infinite weight.
_SMALLEST_CV = 1e-10
AnnualByColumn = Mapping[DataColumn, AnnualValues]


@dataclass(frozen=True, eq=False)
class JoinedSeries:
    """A stock's series, with the columns that it came from."""

    series: Series
    # None for a file that is no table, such as ASPIC's.
    roles: ColumnRoles | None

    def table_uses(self) -> list[TableUse]:
        """What was made of every table that was read, those of errors last."""
        return [] if self.roles is None else table_uses(self.roles)


def join_by_year(
    roles: ColumnRoles, name: str, min_cv: float | None = None, *, keeps_spare_columns: bool = True
) -> JoinedSeries:
    """The validated series of a stock with this name, from the first year of its data to the last.

    Its warnings are about its values; `table_uses` has those about the tables. `min_cv` is
    the least yearly error of an index. Spare columns are kept as covariates.
    """
    sums = {column: annual_sums(column) for column in (*roles.catch, *roles.effort)}
    means = {index.column: annual_means(index.column) for index in roles.indices}
    warnings = []
    for key, parts in roles.columns_by_key().items():
        for column in parts:
            warnings += _about(key, (sums.get(column) or means[column]).warnings)
    _refuse_skipped_years(roles.catch, sums)
    _refuse_skipped_years(roles.effort, sums)
    years = _span_of_years(sums, means)
    idle_years = {year for annual in sums.values() for year in annual.value_by_year} - set(years)
    if idle_years:
        warnings.append(Message("note_ends_dropped", years=sorted(idle_years)))

    indices = {}
    timing_notes = []
    for index in roles.indices:
        annual = means[index.column]
        timing = index.timing
        if timing is None and annual.fraction_of_year is not None:
            # The nearest of the year's start, middle and end.
            timing = NearestTiming(TIMINGS[int(2 * annual.fraction_of_year + 0.5)])
            wording = Message(f"timing_{timing}")
            note = Message("note_timing_read", name=index.column.label, timing=wording)
            timing_notes += _about(index.column.label, [note])
        indices[index.column.label] = _index(index, annual.over(years), timing, years, min_cv)

    totals = {"catch": np.full(len(years), np.nan)}
    units: dict[str, Text] = {}
    for role, parts in (("catch", roles.catch), ("effort", roles.effort)):
        if parts:
            totals[role], doubts = _total(parts, sums, years)
            warnings += doubts
            if parts[0].unit:
                units[role] = parts[0].unit
    covariates = {column: annual_covariate(column) for column in roles.covariates.values()}
    for annual in covariates.values():
        warnings += annual.warnings
    covariate_columns = dict(roles.covariates)
    for column, annual in spare_covariates(roles).items() if keeps_spare_columns else ():
        if column.label not in {"year", "catch", "effort", *indices, *covariate_columns}:
            covariate_columns[column.label] = column
            covariates[column] = annual

    origin = _origin(roles, covariate_columns, sums | means | covariates)
    series = located_series(
        origin,
        year=np.array(years),
        **totals,
        indices=indices,
        name=name,
        units=units,
        covariates={
            label: covariates[column].over(years) for label, column in covariate_columns.items()
        },
        periods=_periods(roles, sums | means, min_cv),
    )
    warnings += [*timing_notes, *cpue_disagreements(series), *outliers(series)]
    return JoinedSeries(replace(series, warnings=tuple(warnings)), roles)


def _about(key: str, remarks: list[Message]) -> list[Message]:
    """Marked as remarks on making the yearly values of "catch", "effort" or an index."""
    return [Message(remark.code, **remark.values, _column=key) for remark in remarks]


def _periods(
    roles: ColumnRoles, annual: AnnualByColumn, min_cv: float | None
) -> dict[str, Periods | Message]:
    """Most tables have plain years, and need not wait for the reader of periods to load."""
    has_parts = len(roles.catch) > 1 or len(roles.effort) > 1
    clocks = {(column.table, column.year_column) for column in annual}
    if not has_parts and all(_has_plain_years(*clock) for clock in clocks):
        return {}
    from biomasa.reading.periods import find_periods

    return find_periods(roles, annual, min_cv)


def _has_plain_years(table: HeadedTable, year_column: int) -> bool:
    if table.time_columns.periods or table.time_columns.ignored:
        return False
    return all(text.isdigit() for text in table.texts(year_column))


# The years


def _refuse_skipped_years(parts: list[DataColumn], sums: AnnualByColumn) -> None:
    """An index may skip years. The catch may not, nor the effort, taking their parts together."""
    if not parts:
        return
    row_by_year: dict[int, int] = {}
    for column in parts:
        row_by_year |= sums[column].row_by_year
    try:
        year_order(floats(list(row_by_year)))
    except InputError as error:
        raise _origin_of_years(parts[0], row_by_year).locate(error) from None


def _span_of_years(sums: AnnualByColumn, means: AnnualByColumn) -> range:
    """From the first year to the last with a catch, an effort or a value of an index.

    A row with none of them, such as that of next year's quota, is no year of data.
    """
    years = []
    for annual in (*sums.values(), *means.values()):
        years += [year for year, value in annual.value_by_year.items() if not isnan(value)]
    if not years:
        # Let the estimator say what is missing.
        years = [
            year for annual in (*sums.values(), *means.values()) for year in annual.row_by_year
        ]
    if not years:
        raise InputError("no_years")
    if max(years) - min(years) >= MAX_YEARS:
        raise InputError("too_many_years", limit=MAX_YEARS)
    return range(min(years), max(years) + 1)


# Catch and effort


def _total(
    parts: list[DataColumn], sums: AnnualByColumn, years: range
) -> tuple[Array, list[Message]]:
    """The sum of the parts, shape (years,), and the warnings about it.

    A part that is missing beside others adds nothing, as a fleet that did not fish.
    """
    _refuse_mixed_units(parts)
    values = np.array([sums[column].over(years) for column in parts])
    has_any_part = ~np.isnan(values).all(axis=0)
    warnings = []
    for column, part_values in zip(parts, values, strict=True):
        gaps = np.array(years)[np.isnan(part_values) & has_any_part]
        if gaps.size:
            warnings.append(Message("part_missing", name=column.label, years=gaps))
    total_position = total_among(values)
    if total_position is not None:
        warnings.append(Message("total_among_parts", name=parts[total_position].label))
    # A negative part must not hide in a sum.
    lowest = np.nan_to_num(values).min(axis=0)
    total = np.where(lowest < 0, lowest, np.nansum(values, axis=0))
    return np.where(has_any_part, total, np.nan), warnings


def _refuse_mixed_units(parts: list[DataColumn]) -> None:
    units = set()
    for column in parts:
        if unit := known_unit(column.name, column.unit):
            units.add(unit)
        elif column.is_long_form and column.unit:
            # In long form a unit has a column to itself, and is one whatever it says.
            units.add(column.unit)
    if len(units) > 1:
        name = "+".join(column.name for column in parts)
        raise InputError("mixed_units", name=name, units=sorted(units))


# Indices


def _index(
    role: IndexRole, values: Array, timing: str | None, years: range, min_cv: float | None
) -> Index:
    """An index with its yearly errors. They weigh the years, as 1/CV², only if the user asked."""
    errors = _yearly_errors(role, values, years, min_cv)
    weights = None
    if errors is not None and (role.stated_errors or min_cv is not None):
        weights = errors**-2.0
    if role.year_weights:
        weights = _for_every_observation(role.year_weights, values, years, 0, "weight_needed")
    return Index(values, timing or UNSTATED, role.weight, weights, role.is_absolute, se=errors)


def _yearly_errors(
    role: IndexRole, values: Array, years: range, min_cv: float | None
) -> Array | None:
    """An index's CVs, shape (years,). `min_cv` raises the low ones and fills the gaps."""
    errors = None
    if role.stated_errors and min_cv is None:
        errors = _for_every_observation(
            role.stated_errors, values, years, _SMALLEST_CV, "cv_needed"
        )
    elif role.stated_errors:
        errors = annual_means(role.stated_errors).over(years)
    elif role.errors_beside:
        errors = _unasked_errors(role.errors_beside, years)
    if min_cv is None:
        return errors
    floor = np.full(len(years), positive("min_cv", min_cv))
    return floor if errors is None else np.fmax(errors, floor)


def _unasked_errors(column: DataColumn, years: range) -> Array:
    """Nobody asked for this column, so a cell that holds no standard error is only missing."""
    error_by_year = {}
    for time, cell in zip(column.times, column.cells(), strict=True):
        if time is not None:
            error_by_year[int(time)] = to_number(cell, column.table.decimal or ".")
    errors = floats([error_by_year.get(year) for year in years])
    return np.where(errors >= 0, errors, np.nan)


def _for_every_observation(
    column: DataColumn, index: Array, years: range, minimum: float, error_code: str
) -> Array:
    """CVs or weights, shape (years,). Every year that the index has needs at least `minimum`."""
    annual = annual_means(column)
    values = annual.over(years)
    # A year without the index needs none, nor does a zero, which may mean no survey.
    is_excused = np.isnan(index) | ((index == 0) & ~(values >= minimum))
    values = np.where(is_excused, 1.0, values)
    is_lacking = ~(values >= minimum)
    if is_lacking.any():
        year = years[int(np.argmax(is_lacking))]
        row = annual.row_by_year.get(year, column.table.header_row)
        place = Message("at_cell", path=column.table.path, row=row, column=column.label)
        raise InputError(error_code, year=year).at(place)
    return values


# Where the values stand in the files


def _origin_of_years(column: DataColumn, row_by_year: Mapping[int, int]) -> Origin:
    return Origin(column.table.path, row_by_year, {"year": column.table.label(column.year_column)})


def _origin(
    roles: ColumnRoles, covariates: Mapping[str, DataColumn], annual: AnnualByColumn
) -> Origin:
    columns_by_key = {name: [column] for name, column in covariates.items()}
    origins = {}
    for key, columns in (columns_by_key | roles.columns_by_key()).items():
        if columns:
            heading = "+".join(column.label for column in columns)
            first = annual[columns[0]]
            remarks = tuple(first.warnings) if key in covariates else ()
            origins[key] = Origin(
                columns[0].table.path, first.row_by_year, {key: heading}, remarks=remarks
            )
    leading = [*roles.catch, *(index.column for index in roles.indices), *roles.effort][0]
    return replace(_origin_of_years(leading, annual[leading].row_by_year), others=origins)
