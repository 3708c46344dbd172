"""A stock's yearly series from a file, an example or standard input."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from biomasa.arguments import Array, floats, numerics
from biomasa.files import examples
from biomasa.files.free_format import is_free_format, read_free_format
from biomasa.files.source import Source, locate
from biomasa.limits import MAX_YEARS
from biomasa.messages import BiomasaError, InputError, Message, Text
from biomasa.series import Series
from biomasa.series.indices import IndexChoices, index_columns, read_indices
from biomasa.series.yearly import Origin
from biomasa.tables.layouts import Layout
from biomasa.tables.reader import Reading, is_workbook, read_table
from biomasa.tables.sheet import Sheet
from biomasa.tables.text import decode

# Of a table of many stocks.
MAX_ROWS = 2_000_000
_ASPIC = re.compile(r"""(?i)(\s*+#.*+)*+\s*["']?(ASPIC-V7|(FIT|BOT|IRF)\b(?s:.*)(YLD|EFT))""")
YEARLY = Layout(
    roles={
        "year": ("year years yr season date", "ano anio anos anyo agno temporada fecha"),
        "catch": (
            "catch catches yield landings landing",
            "captura capturas desembarque desembarques desembarco desembarcos",
        ),
        "effort": ("effort", "esfuerzo"),
        "index": ("cpue index survey", "indice"),
    },
    key="year",
    bare=("year", "catch", "effort"),
    most_rows=MAX_YEARS,
    too_many="too_many_years",
)


def load(
    data: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str] | None = None,
    indices: Sequence[str] | None = None,
) -> Series:
    """Read a stock's yearly data from a table, a workbook, or a 1987 or ASPIC file.

    Parameters
    ----------
    data : str or path
        A file, "-" for standard input, or an example's name. An existing file wins.
    sheet : str, optional
        Name or number of a workbook's sheet.
    encoding : str, optional
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves it open.
    columns : mapping, optional
        Heading or column number for any of "year", "catch", "effort" and "index".
    indices : sequence of str, optional
        Headings of the abundance indices.

    Returns
    -------
    Series
        Its `warnings` say what was inferred or skipped.
    """
    reading = Reading(None if sheet is None else str(sheet), encoding, decimal, columns or {})
    return read_series(find_data(os.fspath(data)), reading, IndexChoices(indices=indices or None))


def find_data(name: str, beside: Path | None = None) -> Source:
    return locate(name, examples.data_files(), beside)


def read_series(
    source: Source, reading: Reading, choices: IndexChoices, *, plan: bool = False
) -> Series:
    """A `plan` of effort needs no column of catches."""
    found = series_or_sheet(source.read(), source.name, reading)
    if isinstance(found, Series):
        if choices != IndexChoices():
            raise InputError("not_a_table").at(source.name)
        return found
    if not plan:
        found.require("catch")
    return finished(
        series_of(found, index_columns(found, choices), choices, source.name), found, source
    )


def read_stocks(
    source: Source, reading: Reading, choices: IndexChoices, by: str
) -> tuple[dict[str, Series | BiomasaError], tuple[Message, ...]]:
    """Each stock of a long table, or its error, and the reader's remarks on the whole."""
    layout = replace(YEARLY, most_rows=MAX_ROWS, too_many="too_many_rows")
    sheet = read_table(source.read(), source.name, layout, reading, check_widths=False)
    key = sheet.named(by)
    sheet.require("catch")
    indices, groups = index_columns(sheet, choices, besides=[key]), defaultdict(list)
    for position, name in enumerate(sheet.texts(key)):
        # Any of the stocks might be short of this row.
        if not name:
            raise sheet.error(InputError("stock_unnamed"), position, key)
        groups[name].append(sheet.rows[position])
    stocks: dict[str, Series | BiomasaError] = {}
    for name, rows in groups.items():
        part = replace(sheet, rows=rows)
        try:
            part.check_widths()
            stocks[name] = _without_empty_columns(series_of(part, indices, choices, name))
        except BiomasaError as error:
            stocks[name] = error
    return stocks, sheet.remarks()


def _without_empty_columns(series: Series) -> Series:
    """In a long table, one stock may have effort and another only an index."""
    indices = {k: index for k, index in series.indices.items() if not np.isnan(index.values).all()}
    has_effort = series.effort is not None and not np.isnan(series.effort).all()
    return replace(series, indices=indices, effort=series.effort if has_effort else None)


def series_or_sheet(data: bytes, name: str, reading: Reading) -> Series | Sheet:
    """A series if the file has a format of its own, and else its table."""
    if not is_workbook(data):
        text, _ = decode(data, name, reading.encoding)
        if _ASPIC.match(text[:5000]):
            from biomasa.files.aspic import read_aspic

            return read_aspic(text, name)
        if not reading.columns and is_free_format(text, name):
            year, catch, effort, origin = read_free_format(text, name)
            return located_series(origin, year=year, catch=catch, effort=effort, name=name)
        del text
    return read_table(data, name, YEARLY, reading)


def finished(series: Series, sheet: Sheet, source: Source) -> Series:
    units = examples.DATA[source.name].units if source.is_example else series.units
    return replace(series, units=units, warnings=(*sheet.remarks(), *series.warnings))


def series_of(sheet: Sheet, indices: Sequence[int], choices: IndexChoices, name: str) -> Series:
    years = sheet.years()
    roles = ("year", "catch", "effort")
    columns = {role: column for role in roles if (column := sheet.find(role)) is not None}
    measures = {role: sheet.numbers(column) for role, column in columns.items() if role != "year"}
    units: dict[str, Text] = {role: sheet.units[columns[role]] for role in measures}
    labels = {role: sheet.label(column) for role, column in columns.items()}
    labels |= {sheet.label(column): sheet.label(column) for column in indices}
    rows = dict(zip(years, (row.number for row in sheet.rows), strict=True))
    series = located_series(
        Origin(sheet.path, rows, labels),
        year=years,
        **{"catch": np.full(len(years), np.nan), **measures},
        indices=read_indices(sheet, indices, choices),
        name=name,
        units={role: unit for role, unit in units.items() if unit},
    )
    return replace(series, warnings=tuple(_disagreements(series)))


def located_series(origin: Origin, **columns: Any) -> Series:
    try:
        return Series(**columns, origin=origin)
    except BiomasaError as error:
        raise origin.locate(error) from None


@numerics()
def _disagreements(series: Series) -> list[Message]:
    """Years whose CPUE is not catch over effort, by more than the rounding of the three."""
    if series.effort is None:
        return []
    found = []
    for name, index in series.indices.items():
        ratio = index.values * series.effort / series.catch
        usable = np.isfinite(ratio) & (ratio > 0)
        if not usable.any():
            continue
        shares = [_rounding(v) / v for v in (series.catch, series.effort, index.values)]
        slack = np.sum(shares, axis=0) + 1e-6
        # CPUE may be in other units: then the ratio is steady, but not one.
        scale = float(np.median(ratio[usable]))
        steady = 10.0 ** round(np.log10(scale))
        if abs(scale / steady - 1) > np.median(slack[usable]):
            steady, slack = scale, slack + np.median(slack[usable])
        wrong = usable & (np.abs(ratio / steady - 1) > 1.05 * slack)
        # A survey is not expected to agree at all.
        if wrong.any() and ("cpue" in name.lower() or 4 * wrong.sum() < usable.sum()):
            found.append(Message("cpue_disagrees", name=name, years=series.year[wrong]))
    return found


def _rounding(values: Array) -> Array:
    """Half a unit of the last digit, in a column with fixed decimals or fixed figures."""
    known = values[np.isfinite(values) & (values > 0)]
    size = 10 ** np.floor(np.log10(known))

    def digits(numbers: Array) -> int:
        exact = (d for d in range(12) if np.allclose(np.round(numbers, d), numbers, 1e-12, 0))
        return next(exact, 12)

    by_figures = 10 ** np.floor(np.log10(values)) * 10.0 ** -digits(known / size)
    return floats(0.5 * np.fmax(10.0 ** -digits(known), by_figures))
