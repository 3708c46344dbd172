"""A stock's yearly series from a file, an example or standard input."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from biomasa.files import examples
from biomasa.files.free_format import is_free_format, read_free_format
from biomasa.files.source import Source, locate
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.series import Series
from biomasa.series.index_choices import IndexChoices
from biomasa.series.joining import Joined, join
from biomasa.series.tracks import YEARLY
from biomasa.series.yearly import located_series
from biomasa.tables.headings import heads_errors
from biomasa.tables.layouts import Layout
from biomasa.tables.reader import read_tables
from biomasa.tables.reading import Reading, is_workbook
from biomasa.tables.sheet import Sheet
from biomasa.tables.text import decode

# Of a table of many stocks.
MAX_ROWS = 2_000_000
# Errors that are the table's and no one stock's, when every stock has them.
_OF_THE_HEADER = (
    "column_missing",
    "parts_or_rivals",
    "no_such_column",
    "repeated_heading",
    "not_an_index",
    "no_effort_or_index",
    "no_errors_for",
)
_ASPIC = re.compile(r"""(?i)(\s*+#.*+)*+\s*["']?(ASPIC-V7|(FIT|BOT|IRF)\b(?s:.*)(YLD|EFT))""")


Name = str | os.PathLike[str]


def load(
    data: Name,
    *others: Name,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str] | None = None,
    indices: Sequence[str] | None = None,
    se: Name | None = None,
    min_cv: float | None = None,
) -> Series:
    """Read a stock's yearly data from tables, a workbook, or a 1987 or ASPIC file.

    Parameters
    ----------
    data : str or path
        A file, "-" for standard input, or an example's name. An existing file wins.
    *others : str or path
        Tables of indices or effort, joined to the first by year.
    sheet : str, optional
        Name or number of a workbook's sheet, or several with commas.
    encoding : str, optional
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves it open.
    columns : mapping, optional
        Heading or column number for any of "year", "catch", "effort" and "index". "A+B" adds up.
    indices : sequence of str, optional
        Headings of the abundance indices.
    se : str or path, optional
        A table of the indices' standard errors, under the same headings.
    min_cv : float, optional
        The least yearly error of an index, and the one that it has where none is given.

    Returns
    -------
    Series
        Its `warnings` say what was inferred or skipped.
    """
    reading = Reading(None if sheet is None else str(sheet), encoding, decimal, columns or {})
    sources = [find_data(os.fspath(name)) for name in (data, *others)]
    files = Files(sources, None if se is None else find_data(os.fspath(se)))
    return read_series(files, reading, IndexChoices(indices=indices or None, min_cv=min_cv))


def find_data(name: str, beside: Path | None = None) -> Source:
    return locate(name, examples.data_files(), beside)


@dataclass(frozen=True)
class Files:
    """The files of a stock's data, catch first, and that of its indices' standard errors."""

    data: Sequence[Source]
    errors: Source | None = None

    @property
    def name(self) -> str:
        return self.data[0].name


@dataclass(frozen=True, eq=False)
class Tables:
    """What those files hold."""

    data: list[Sheet]
    errors: list[Sheet]

    def remarks(self) -> tuple[Message, ...]:
        """Each once, however many stocks gave rise to it."""
        for sheet in (*self.data, *self.errors):
            sheet.notes[:], sheet.warnings[:] = map(_distinct, (sheet.notes, sheet.warnings))
        return tuple(remark for own in (*self.data, *self.errors) for remark in own.remarks())


def _distinct(messages: list[Message]) -> list[Message]:
    return list({str(message): message for message in messages}.values())


def read_series(
    files: Files, reading: Reading, choices: IndexChoices, *, plan: bool = False
) -> Series:
    """A `plan` of effort needs no column of catches."""
    return joined(open_files(files, reading), files, choices, plan=plan).series


def joined(
    found: Series | Tables,
    files: Files,
    choices: IndexChoices,
    covariates: Sequence[str] = (),
    *,
    plan: bool = False,
) -> Joined:
    if isinstance(found, Series):
        if choices != IndexChoices():
            raise InputError("not_a_table").at(files.name)
        return Joined(found, {}, {})
    for sheet in (*found.data, *found.errors):
        sheet.check_widths()
    result = join(
        found.data,
        files.name,
        choices,
        errors=found.errors,
        covariates=covariates,
        needs_catch=not plan,
    )
    series, is_example = result.series, files.data[0].is_example
    units = examples.DATA[files.name].units if is_example else series.units
    warnings = (*found.remarks(), *series.warnings)
    return replace(result, series=replace(series, units=units, warnings=warnings))


def open_files(files: Files, reading: Reading, first: bytes | None = None) -> Series | Tables:
    """A series if the file has a format of its own. `first` is the first file, if already read."""
    data = files.data[0].read() if first is None else first
    if (own := _own_format(data, files.name, reading)) is None:
        return _tables(files, reading, YEARLY, data)
    if len(files.data) > 1 or files.errors:
        raise InputError("not_a_table").at(files.name)
    return own


def _own_format(data: bytes, name: str, reading: Reading) -> Series | None:
    if is_workbook(data):
        return None
    text, _ = decode(data, name, reading.encoding)
    if _ASPIC.match(text[:5000]):
        from biomasa.files.aspic import read_aspic

        return read_aspic(text, name)
    if not reading.columns and is_free_format(text, name):
        year, catch, effort, origin = read_free_format(text, name)
        return located_series(origin, year=year, catch=catch, effort=effort, name=name)
    return None


def _tables(files: Files, reading: Reading, layout: Layout, first: bytes) -> Tables:
    def later(source: Source) -> list[Sheet]:
        """Numbers of columns, and the sheet, are those of the first file."""
        names = {role: name for role, name in reading.columns.items() if not name[:1].isdigit()}
        own = replace(reading, sheet=None, columns=names)
        return read_tables(source.read(), source.name, layout, own)

    leading, *sheets = read_tables(first, files.name, layout, reading)
    errors = [own for own in sheets if heads_errors(own.title)]
    data = [leading, *(own for own in sheets if not heads_errors(own.title))]
    data += [sheet for source in files.data[1:] for sheet in later(source)]
    return Tables(data, errors if files.errors is None else later(files.errors))


def read_stocks(
    files: Files, reading: Reading, choices: IndexChoices, by: str
) -> tuple[dict[str, Series | BiomasaError], tuple[Message, ...]]:
    """Each stock of long tables, or its error, and the reader's remarks on the whole."""
    layout = replace(YEARLY, most_rows=MAX_ROWS, too_many="too_many_rows")
    tables = _tables(files, reading, layout, files.data[0].read())
    data, errors = ([_by_stock(own, by) for own in part] for part in (tables.data, tables.errors))
    stocks: dict[str, Series | BiomasaError] = {}
    for name in data[0]:
        own, own_errors = (
            [parts[name] for parts in each if name in parts] for each in (data, errors)
        )
        try:
            for sheet in (*own, *own_errors):
                sheet.check_widths()
            stocks[name] = _without_empty_columns(
                join(own, name, choices, errors=own_errors).series
            )
        except BiomasaError as error:
            stocks[name] = error
    faults = [own for own in stocks.values() if isinstance(own, BiomasaError)]
    if len(faults) == len(stocks) and all(own.code in _OF_THE_HEADER for own in faults):
        raise faults[0]
    return stocks, tables.remarks()


def _by_stock(sheet: Sheet, by: str) -> dict[str, Sheet]:
    key, groups = sheet.named(by), defaultdict(list)
    sheet.clocks.idle.append(key)
    for position, name in enumerate(sheet.texts(key)):
        # Any of the stocks might be short of this row.
        if not name:
            raise sheet.error(InputError("stock_unnamed"), position, key)
        groups[name].append(sheet.rows[position])
    return {name: replace(sheet, rows=rows) for name, rows in groups.items()}


def _without_empty_columns(series: Series) -> Series:
    """In a long table, one stock may have effort and another only an index."""
    indices = {k: index for k, index in series.indices.items() if not np.isnan(index.values).all()}
    has_effort = series.effort is not None and not np.isnan(series.effort).all()
    return replace(series, indices=indices, effort=series.effort if has_effort else None)
