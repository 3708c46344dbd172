"""How a stock's files were read: the role of every column, the years, and charts of the data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from biomasa.arrays import Array
from biomasa.messages import Message
from biomasa.reading.candidates import all_columns
from biomasa.reading.cells import is_numeric
from biomasa.reading.columns import DataColumn, split_into_columns
from biomasa.reading.joining import JoinedSeries
from biomasa.reading.table import HeadedTable
from biomasa.render.description import Block, Chart, Column, Description, Layer, Table, label
from biomasa.series import Series
from biomasa.views.stock_data import data_table, effort_label, in_catch_units, stock_name

# What is shown of a column: its name, its role, its first and last year, and its number of values.
_KEYS = ("column", "role", "first", "last", "values")
ColumnRecord = dict[str, Any]


def describe_reading(joined: JoinedSeries) -> Description:
    """A table of the files' columns with their roles, then charts and a table of the series."""
    series = joined.series
    if joined.roles is None:
        records = _records_of_series(series)
    else:
        columns = all_columns([*joined.roles.tables, *joined.roles.error_tables])
        records = _records_of_columns(columns, joined.roles.role_by_column())
    if series.effort is not None:
        contents = "effort"
    elif series.indices:
        contents = "indices"
    else:
        contents = "catch"
    table = data_table(series)
    return Description(
        "inspect",
        stock_name(series),
        [Message(f"answer_inspect_{contents}", years=len(series), names=list(series.indices))],
        series.warnings,
        [_table(records, _KEYS), *_charts(series), replace(table, name="series", detail=True)],
        {"columns": records, "series": table.records()},
        {"data": series.name},
    )


def describe_unread(name: str, tables: Sequence[HeadedTable]) -> Description:
    """The columns of tables that gave no series, to help the user answer the error."""
    records = _records_of_columns(all_columns(map(split_into_columns, tables)), {})
    keys = [key for key in _KEYS if key != "role"]
    return Description("inspect", name, blocks=[_table(records, keys)])


def _charts(series: Series) -> list[Block]:
    year = label("year")
    catch = Layer("bars", None, series.year, np.nan_to_num(series.catch))
    charts: list[Block] = [
        Chart("catch", label("catch"), year, in_catch_units("catch", series), [catch])
    ]
    if series.effort is not None:
        effort = Layer("line", None, series.year, series.effort)
        charts.append(Chart("effort", label("effort"), year, effort_label(series), [effort]))
    if series.indices or series.effort is not None:
        charts.append(_chart_of_indices(series))
    return charts


def _chart_of_indices(series: Series) -> Chart:
    """All the indices, each over its mean; and a panel apiece if there are several."""
    axes = (label("year"), label("over_mean"))
    layers = []
    panels = []
    for name, index in series.abundance().items():
        layer = Layer("points", name, series.year, _over_mean(index.values))
        layers.append(layer)
        panels.append(Chart(f"index_{name}", name, *axes, [layer]))
    if len(panels) == 1:
        panels = []
    return Chart("indices", Message("title_indices"), *axes, layers, panels=panels)


def _over_mean(values: Array) -> Array:
    positive_values = values[values > 0]
    return values / positive_values.mean() if positive_values.size else values


def _record(name: str, role: str, years: Sequence[int]) -> ColumnRecord:
    first = min(years, default=None)
    last = max(years, default=None)
    return dict(zip(_KEYS, (name, role, first, last, len(years)), strict=True))


def _records_of_columns(
    columns: Sequence[DataColumn], role_by_column: Mapping[DataColumn, str]
) -> list[ColumnRecord]:
    """The columns of time, then those of data. One with no role, numbers or name is left out."""
    time_records = {}
    data_records = []
    for column in columns:
        table = column.table
        for position in sorted(table.time_columns.positions):
            time_records[table.path, position] = _record_of_time(table, position)
        dated_cells = zip(column.times, column.cells(), strict=True)
        years = [int(time) for time, cell in dated_cells if time is not None and is_numeric(cell)]
        if column in role_by_column or years or column.name:
            data_records.append(_record(column.label, role_by_column.get(column, "unused"), years))
    return [*time_records.values(), *data_records]


def _record_of_time(table: HeadedTable, position: int) -> ColumnRecord:
    if position in table.time_columns.periods:
        role = "period"
    elif position in table.time_columns.years:
        role = "year"
    else:
        role = "unused"
    return _record(table.label(position), role, []) | {"values": None}


def _records_of_series(series: Series) -> list[ColumnRecord]:
    """For a format that has no headings."""

    def record(name: str, role: str, values: Array) -> ColumnRecord:
        return _record(name, role, series.year[~np.isnan(values)].tolist())

    records = [record("catch", "catch", series.catch)]
    if series.effort is not None:
        records.append(record("effort", "effort", series.effort))
    for name, index in series.indices.items():
        records.append(record(name, "index", index.values))
    return records


def _table(records: list[ColumnRecord], keys: Sequence[str]) -> Table:
    columns = []
    for key in keys:
        cells = [record[key] for record in records]
        if key == "role":
            cells = [Message(f"role_{role}") for role in cells]
        columns.append(Column(key, label(f"read_{key}"), cells))
    return Table("columns", None, columns)
