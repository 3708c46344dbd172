"""A stock's yearly series from a file, an example or standard input."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from biomasa.files import examples
from biomasa.files.free_format import is_free_format, read_free_format
from biomasa.files.source import Source, StockFiles, locate
from biomasa.messages import InputError
from biomasa.reading.options import IndexChoices, ReadOptions, is_workbook
from biomasa.reading.text import decode
from biomasa.series import Series
from biomasa.series.misprints import outliers
from biomasa.series.yearly import located_series

if TYPE_CHECKING:
    from biomasa.files.stock_tables import StockTables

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
    reading = ReadOptions(None if sheet is None else str(sheet), encoding, decimal, columns or {})
    sources = [find_data(os.fspath(name)) for name in (data, *others)]
    files = StockFiles(sources, None if se is None else find_data(os.fspath(se)))
    return read_series(files, reading, IndexChoices(indices=indices or None, min_cv=min_cv))


def find_data(name: str, beside: Path | None = None) -> Source:
    return locate(name, examples.data_files(), beside)


def read_series(
    files: StockFiles, reading: ReadOptions, choices: IndexChoices, *, plan: bool = False
) -> Series:
    """A `plan` of effort needs no column of catches."""
    found = open_files(files, reading)
    if isinstance(found, Series):
        files.refuse_choices(choices)
        return found
    from biomasa.files.stock_tables import join_files

    return join_files(found, files, choices, plan=plan).series


def open_files(
    files: StockFiles, reading: ReadOptions, first: bytes | None = None
) -> Series | StockTables:
    """A series if the file has a format of its own. `first` is the first file, if already read."""
    data = files.data[0].read() if first is None else first
    if (own := _own_format(data, files.name, reading)) is None:
        # Loaded only for a table: it takes a twentieth of a short run.
        from biomasa.files.stock_tables import tables_of

        return tables_of(files, reading, data)
    if len(files.data) > 1 or files.errors:
        raise InputError("not_a_table").at(files.name)
    return own


def _own_format(data: bytes, name: str, reading: ReadOptions) -> Series | None:
    if is_workbook(data):
        return None
    text, _ = decode(data, name, reading.encoding)
    if _ASPIC.match(text[:5000]):
        from biomasa.files.aspic import read_aspic

        series = read_aspic(text, name)
        idle = reading.idle(["sheet", "decimal", "columns"], "own_format", name)
        return replace(series, warnings=(*series.warnings, *idle))
    if not reading.columns and is_free_format(text, name):
        year, catch, effort, origin = read_free_format(text, name)
        series = located_series(origin, year=year, catch=catch, effort=effort, name=name)
        idle = reading.idle(["sheet", "decimal"], "own_format", name)
        return replace(series, warnings=(*series.warnings, *idle, *outliers(series)))
    return None
