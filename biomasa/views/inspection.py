"""How a file was read: the role of every column, the years, and charts of the data."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from biomasa.arrays import Array
from biomasa.files.areas import Areas
from biomasa.files.recruitment import SpawnerRecruitTable
from biomasa.messages import BiomasaError, Message, Text
from biomasa.messages.grouping import by_kind
from biomasa.messages.wording import example_title
from biomasa.reading.candidates import all_columns
from biomasa.reading.cells import is_numeric
from biomasa.reading.columns import DataColumn, split_into_columns
from biomasa.reading.covariates import possible_covariates
from biomasa.reading.joining import JoinedSeries
from biomasa.reading.table import HeadedTable
from biomasa.render.description import (
    Block,
    Chart,
    Column,
    Description,
    Layer,
    Note,
    Table,
    column,
    first_and_last_rows,
    label,
    with_unit,
)
from biomasa.series import Series
from biomasa.series.periods import fitting_steps
from biomasa.views.stock_data import data_table, effort_label, in_catch_units, stock_name

# What is shown of a column: its name, its role, its first and last year, and its number of values.
_KEYS = ("column", "role", "first", "last", "values")
ColumnRecord = dict[str, Any]
_COMMANDS_BY_KIND = {
    "effort": ("fit", "assess", "advise", "evaluate", "simulate", "cushing", "kalman regulate"),
    "indices": ("fit", "assess", "advise", "evaluate"),
    "catch": ("assess",),
    "indices_alone": ("advise --rule 2-over-3 --last-advice",),
    "plan": ("simulate --parameters",),
    "stocks": ("fit --by", "assess --by"),
    "priors": ("assess --priors",),
    "pairs": ("cushing",),
    "areas": ("ifd",),
    "deviations": ("kalman filter", "kalman identify", "kalman noise"),
}
# More areas or stocks than these would crowd a chart.
_MAX_BARS = 20
_MAX_LINES = 6
# Each covariate has a chart of its own.
_MAX_COVARIATES = 8


def describe_reading(joined: JoinedSeries) -> Description:
    """A table of the files' columns with their roles, then charts and a table of the series."""
    series = joined.series
    if joined.roles is None:
        records = [_record(*observed) for observed in _observed_years(series)]
    else:
        columns = all_columns([*joined.roles.tables, *joined.roles.error_tables])
        records = _records_of_columns(columns, joined.roles.role_by_column())
    kind = _kind_of(series)
    covariates = dict(possible_covariates(joined.roles, series)) if joined.roles else {}
    description = _description(
        kind,
        series.name,
        Message(f"answer_inspect_{kind}", years=len(series), names=list(series.indices)),
        series.warnings,
        records,
        [*_charts(series), *_notes_on_periods([series]), *_covariate_blocks(series, covariates)],
        data_table(series),
        title=stock_name(series),
    )
    return replace(description, payload={**description.payload, "covariates": covariates})


def describe_pairs(
    pairs: SpawnerRecruitTable, table: HeadedTable, columns: Mapping[str, int]
) -> Description:
    """Spawners and recruits. `columns` has the table's column for each role."""
    spawners = with_unit(label("spawners"), pairs.units["spawners"])
    recruits = with_unit(label("recruits"), pairs.units["recruits"])
    is_complete = ~np.isnan(pairs.spawners + pairs.recruits)
    points = Layer("points", None, pairs.spawners, pairs.recruits)
    values = [
        column("year", pairs.year),
        Column("spawners", spawners, pairs.spawners),
        Column("recruits", recruits, pairs.recruits),
    ]
    return _description(
        "pairs",
        pairs.name,
        Message("answer_inspect_pairs", count=int(is_complete.sum())),
        pairs.warnings,
        _records_of_table(table, columns, pairs.year.tolist() if "year" in columns else None),
        [Chart("pairs", Message("chart_pairs"), spawners, recruits, [points])],
        Table("series", Message("title_data"), values),
    )


def describe_areas(areas: Areas, table: HeadedTable) -> Description:
    """Fishing areas, with a chart of the most abundant."""
    columns = {role: table.column_for(role) for role in table.kind.words}
    abundance = areas.columns["abundance"]
    rows = np.sort(np.argsort(-abundance, kind="stable")[:_MAX_BARS])
    bars = Layer("bars", None, np.arange(len(rows)), abundance[rows])
    names = [areas.names[row] for row in rows]
    title = Message("chart_most_abundant") if len(abundance) > _MAX_BARS else label("abundance")
    values = [column("area", areas.names)]
    values += [column(measure, cells) for measure, cells in areas.columns.items()]
    return _description(
        "areas",
        areas.source,
        Message("answer_inspect_areas", count=len(areas.names)),
        areas.remarks,
        _records_of_table(table, columns, None),
        [Chart("abundance", title, label("area"), label("abundance"), [bars], categories=names)],
        Table("series", Message("title_data"), values),
    )


def describe_deviations(
    y: Array, u: Array, remarks: Sequence[Message], table: HeadedTable, time_column: int | None
) -> Description:
    """The observations y and the controls u of a Kalman series, shape (periods,)."""
    columns = {role: table.column_for(role) for role in table.kind.words}
    times = None
    if time_column is not None:
        columns["time"] = time_column
        times = [
            int(time) if time % 1 == 0 else time for time in table.numbers(time_column).tolist()
        ]
    period = np.arange(len(y))
    lines = [Layer("line", "y", period, y), Layer("line", "u", period, u)]
    values = [column("period", period), Column("y", "y", y), Column("u", "u", u)]
    return _description(
        "deviations",
        table.path,
        Message("answer_inspect_deviations", count=len(y)),
        remarks,
        _records_of_table(table, columns, times),
        [Chart("deviations", Message("title_data"), label("period"), "y, u", lines)],
        Table("series", Message("title_data"), values),
    )


def describe_stocks(
    name: str, by: str, stocks: Mapping[str, Series | BiomasaError], remarks: Sequence[Message]
) -> Description:
    """Many stocks, a row each, with the reason for any that is refused."""
    read = {stock: data for stock, data in stocks.items() if isinstance(data, Series)}
    years_by_column: dict[tuple[str, str], list[int]] = defaultdict(list)
    for series in read.values():
        for heading, role, years in _observed_years(series):
            years_by_column[heading, role] += years
    records = [_record(by, "stock", []) | {"values": len(stocks)}]
    records += [_record(*key, years) for key, years in years_by_column.items()]

    in_order = [read.get(stock) for stock in stocks]
    kinds = [_kind_of(series) if series else "refused" for series in in_order]
    summary = [
        column("stock", list(stocks)),
        Column("first", label("read_first"), [s.year[0] if s else None for s in in_order]),
        Column("last", label("read_last"), [s.year[-1] if s else None for s in in_order]),
        Column("kind", label("read_kind"), kinds, shown=[Message(f"holds_{k}") for k in kinds]),
    ]
    table = Table("stocks", None, summary, summary=first_and_last_rows(len(stocks)))
    lines = [
        Layer("line", stock, series.year, _over_mean(series.catch))
        for stock, series in islice(read.items(), _MAX_LINES)
    ]
    title = Message("chart_first_stocks") if len(read) > _MAX_LINES else label("catch")
    warnings = {
        stock: data.warnings if isinstance(data, Series) else [data.message]
        for stock, data in stocks.items()
    }
    description = _description(
        "stocks",
        name,
        Message("answer_inspect_stocks", count=len(stocks), column=by, read=len(read)),
        [*remarks, *by_kind(warnings)],
        records,
        [
            table,
            Chart("catch", title, label("year"), label("over_mean"), lines),
            *_notes_on_periods(read.values()),
        ],
        _table_of_stocks(read),
    )
    return replace(description, payload={**description.payload, "stocks": table.records()})


def describe_priors(name: str, rows: Mapping[str, Mapping[str, Any] | BiomasaError]) -> Description:
    """A table of priors by stock: which priors it gives, and any row that is refused."""
    stock_names = []
    prior_names = []
    refusals = {}
    for stock, row in rows.items():
        if isinstance(row, BiomasaError):
            refusals[stock] = [row.message]
            continue
        given = [*row["priors"], *(key for key in row if key != "priors" and row[key])]
        stock_names += [stock] * len(given)
        prior_names += given
    records = [
        _record(prior, "prior", []) | {"values": count}
        for prior, count in Counter(prior_names).items()
    ]
    values = [column("stock", stock_names), column("prior", prior_names)]
    return _description(
        "priors",
        name,
        Message("answer_inspect_priors", count=len(rows) - len(refusals)),
        by_kind(refusals),
        records,
        [],
        Table("series", Message("title_data"), values),
    )


def _description(
    kind: str,
    name: str,
    contents: Message,
    warnings: Sequence[Message],
    records: list[ColumnRecord],
    blocks: Sequence[Block],
    data: Table,
    title: Text | None = None,
) -> Description:
    """What the file holds and is for, its columns, the `blocks`, and the data as a detail."""
    commands = _COMMANDS_BY_KIND[kind]
    details = replace(data, name="series", detail=True)
    return Description(
        "inspect",
        title or example_title(name),
        [contents, Message("answer_inspect_commands", commands=commands)],
        warnings,
        [_table(records, _KEYS), *blocks, details],
        {"kind": kind, "columns": records, "series": data.records()},
        {"data": name},
    )


def _kind_of(series: Series) -> str:
    has_catch = not np.isnan(series.catch).all()
    if series.effort is not None:
        return "effort" if has_catch else "plan"
    if series.indices:
        return "indices" if has_catch else "indices_alone"
    return "catch"


def describe_unread(name: str, tables: Sequence[HeadedTable]) -> Description:
    """The columns of tables that gave no series, to help the user answer the error."""
    records = _records_of_columns(all_columns(map(split_into_columns, tables)), {})
    keys = [key for key in _KEYS if key != "role"]
    return Description("inspect", name, blocks=[_table(records, keys)])


def _charts(series: Series) -> list[Block]:
    year = label("year")
    catch = Layer("bars", None, series.year, np.nan_to_num(series.catch))
    has_catch = not np.isnan(series.catch).all()
    charts: list[Block] = []
    if has_catch:
        charts.append(
            Chart("catch", label("catch"), year, in_catch_units("catch", series), [catch])
        )
    if series.effort is not None:
        effort = Layer("line", None, series.year, series.effort)
        charts.append(Chart("effort", label("effort"), year, effort_label(series), [effort]))
    if series.indices or (has_catch and series.effort is not None):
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


def _notes_on_periods(stocks: Iterable[Series]) -> list[Block]:
    """Whether `assess` could use the parts of the years."""
    found = [periods for series in stocks for periods in series.periods.values()]
    causes = [periods for periods in found if isinstance(periods, Message)]
    if causes:
        return [Note(Message("periods_unusable", cause=causes[0]))]
    steps = fitting_steps(found)
    return [Note(Message("periods_usable", steps=steps))] if steps > 1 else []


def _covariate_blocks(series: Series, covariates: Mapping[str, Array]) -> list[Block]:
    """Each covariate beside the catch, both standardised so that they share an axis."""
    if not covariates:
        return []
    names = list(covariates)
    catch = _standardised_line(in_catch_units("catch", series), series, series.catch)
    axes = (label("year"), label("standardised"))
    blocks: list[Block] = []
    for name in names[:_MAX_COVARIATES]:
        layers = [catch, _standardised_line(name, series, covariates[name])]
        title = Message("chart_covariate", name=name)
        blocks.append(Chart(f"covariate_{name}", title, *axes, layers, from_zero=False))
    blocks.append(Note(Message("covariates_drawn")))
    if len(names) > _MAX_COVARIATES:
        blocks.append(Note(Message("covariates_not_drawn", count=len(names) - _MAX_COVARIATES)))
    columns = [column("year", series.year)]
    columns += [Column(name, name, values) for name, values in covariates.items()]
    return [*blocks, Table("covariates", Message("title_covariates"), columns, detail=True)]


def _standardised_line(name: Text, series: Series, values: Array) -> Layer:
    """The legend has the mean and the sd, which lead back to the values."""
    known = values[~np.isnan(values)]
    # Scaled first, since the squares of extreme values overflow.
    size = float(np.abs(known).max()) or 1.0
    mean = float(np.mean(known / size))
    sd = float(np.std(known / size, ddof=1))
    legend = Message("with_mean_and_sd", name=name, mean=mean * size, sd=sd * size)
    return Layer("line", legend, series.year, (values / size - mean) / (sd or 1.0))


def _over_mean(values: Array) -> Array:
    positive_values = values[values > 0]
    return values / positive_values.mean() if positive_values.size else values


def _record(name: str, role: str, years: Sequence[float]) -> ColumnRecord:
    first = min(years, default=None)
    last = max(years, default=None)
    return dict(zip(_KEYS, (name, role, first, last, len(years)), strict=True))


def _records_of_columns(
    columns: Sequence[DataColumn], role_by_column: Mapping[DataColumn, str]
) -> list[ColumnRecord]:
    """The columns of time, then those of data. One with no role, numbers or name is left out."""
    time_records = {}
    data_records = []
    for data in columns:
        table = data.table
        for position in sorted(table.time_columns.positions):
            time_records[table.path, position] = _record_of_time(table, position)
        dated_cells = zip(data.times, data.cells(), strict=True)
        years = [int(time) for time, cell in dated_cells if time is not None and is_numeric(cell)]
        if data in role_by_column or years or data.name:
            data_records.append(_record(data.label, role_by_column.get(data, "unused"), years))
    return [*time_records.values(), *data_records]


def _record_of_time(table: HeadedTable, position: int) -> ColumnRecord:
    if position in table.time_columns.periods:
        role = "period"
    elif position in table.time_columns.years:
        role = "year"
    else:
        role = "unused"
    return _record(table.label(position), role, []) | {"values": None}


def _records_of_table(
    table: HeadedTable, columns: Mapping[str, int], times: Sequence[float] | None
) -> list[ColumnRecord]:
    """For a table with a series in every column. `times` date its rows, if anything does."""
    role_by_column = {position: role for role, position in columns.items()}
    records = []
    for position, heading in enumerate(table.headings):
        role = role_by_column.get(position, "unused")
        cells = table.cells(position)
        rows = [row for row, cell in enumerate(cells) if role == "area" or is_numeric(cell)]
        if heading or rows:
            dates = [] if times is None else [times[row] for row in rows]
            records.append(_record(table.label(position), role, dates) | {"values": len(rows)})
    return records


def _observed_years(series: Series) -> list[tuple[str, str, list[int]]]:
    """The heading, the role and the years with a value, of the catch, the effort and each index."""
    parts = [("catch", "catch", series.catch)]
    if series.effort is not None:
        parts.append(("effort", "effort", series.effort))
    parts += [(name, "index", index.values) for name, index in series.indices.items()]
    origins = {} if series.origin is None else series.origin.others
    observed = []
    for key, role, values in parts:
        heading = origins[key].columns.get(key, key) if key in origins else key
        observed.append((heading, role, series.year[~np.isnan(values)].tolist()))
    return observed


def _table_of_stocks(stocks: Mapping[str, Series]) -> Table:
    """The data of all the stocks, a row for each stock and year."""
    tables = [{own.key: own for own in data_table(series).columns} for series in stocks.values()]
    labels = {key: own.label for table in tables for key, own in table.items()}
    lengths = [len(series) for series in stocks.values()]
    columns = [column("stock", np.repeat(list(stocks), lengths).tolist())]
    for key, heading in labels.items():
        parts = [
            table[key].values if key in table else np.full(length, np.nan)
            for table, length in zip(tables, lengths, strict=True)
        ]
        columns.append(Column(key, heading, np.concatenate(parts)))
    return Table("series", Message("title_data"), columns)


def _table(records: list[ColumnRecord], keys: Sequence[str]) -> Table:
    columns = []
    for key in keys:
        cells = [record[key] for record in records]
        if key == "role":
            cells = [Message(f"role_{role}") for role in cells]
        columns.append(Column(key, label(f"read_{key}"), cells))
    return Table("columns", None, columns)
