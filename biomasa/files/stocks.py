"""A stock's yearly series from its files, an example or standard input.

ASPIC's files and those of 1987 have their readers. Any other goes through `reading.stages`.
"""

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
from biomasa.reading.options import IndexChoices, ReadOptions
from biomasa.reading.text import decode, is_workbook
from biomasa.series import Series
from biomasa.series.misprints import outliers

if TYPE_CHECKING:
    from biomasa.files.stock_tables import StockTables

# After any comments: the mark of version 7, or a program mode and then a conditioning.
_ASPIC = re.compile(r"""(?i)(\s*+#.*+)*+\s*["']?(ASPIC-V7|(FIT|BOT|IRF)\b(?s:.*)(YLD|EFT))""")
_STOCK_SYNTHESIS = re.compile(r"(?im)^#V3\.[0-9]|#_? ?(StartYr|styr)\b(?s:.*)#_? ?(EndYr|endyr)\b")

FileName = str | os.PathLike[str]


def load(
    data: FileName,
    *others: FileName,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str] | None = None,
    indices: Sequence[str] | None = None,
    se: FileName | None = None,
    min_cv: float | None = None,
    covariates: Sequence[str] = (),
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
        A column of labels may be given as "parts", whose rows add up, or as "series".
    indices : sequence of str, optional
        Headings of the abundance indices.
    se : str or path, optional
        A table of the indices' standard errors, under the same headings.
    min_cv : float, optional
        The least yearly error of an index, and the one that it has where none is given.
    covariates : sequence of str, optional
        Headings of yearly conditions, such as temperature, which then have no other role.

    Returns
    -------
    Series
        Its `warnings` say what was inferred or skipped, and "reading_guessed" what was guessed.
    """
    options = ReadOptions(None if sheet is None else str(sheet), encoding, decimal, columns or {})
    sources = [find_data(os.fspath(name)) for name in (data, *others)]
    files = StockFiles(sources, None if se is None else find_data(os.fspath(se)))
    names = (covariates,) if isinstance(covariates, str) else tuple(covariates or ())
    choices = IndexChoices(indices=indices or None, min_cv=min_cv, covariates=names)
    return read_series(files, options, choices)


def find_data(name: str, beside: Path | None = None) -> Source:
    """The file or the example of data with this name. `beside` is a script's folder."""
    return locate(name, examples.data_files(), beside)


def read_series(
    files: StockFiles, options: ReadOptions, choices: IndexChoices, *, plan: bool = False
) -> Series:
    """The series in a stock's files. A `plan` of effort needs no column of catches."""
    content = files.data[0].read()
    options = replace(options, sought=choices.covariates)
    try:
        contents = open_files(files, options, content)
        if isinstance(contents, Series):
            files.refuse_choices(choices)
            return contents
        from biomasa.files.stock_tables import join_files

        return join_files(contents, files, choices, needs_catch=not plan).series
    except InputError as error:
        from biomasa.files.table_kinds import with_right_command

        raise with_right_command(error, content, files.name, options) from None


def open_files(
    files: StockFiles, options: ReadOptions, first_content: bytes | None = None
) -> Series | StockTables:
    """The tables in the files; or, from an ASPIC or a 1987 file, the series itself.

    `first_content` is that of the first file, if it has been read already.
    """
    if first_content is None:
        first_content = files.data[0].read()
    series = _read_fixed_format(first_content, files.name, options)
    if series is None:
        # Loaded only for a table: it takes a twentieth of a short run.
        from biomasa.files.stock_tables import read_stock_tables

        return read_stock_tables(files, options, first_content)
    if len(files.data) > 1 or files.errors:
        raise InputError("not_a_table").at(files.name)
    return series


def first_rows(
    source: Source, options: ReadOptions, count: int
) -> list[tuple[str, list[list[str]]]]:
    """For every sheet with data, its place and its first rows from the header on, all as wide."""
    from biomasa.reading.cells import text_of
    from biomasa.reading.header import find_header
    from biomasa.reading.sheets import read_sheets
    from biomasa.reading.vocabulary import YEARLY

    previews = []
    for sheet in read_sheets(source.read(), source.name, YEARLY, options):
        header = find_header(sheet.rows, YEARLY, options.columns)
        rows = sheet.rows[header or 0 :][:count]
        width = max((len(row.cells) for row in rows), default=0)
        texts = [[text_of(row.cell(column)) for column in range(width)] for row in rows]
        if header is None:
            texts.insert(0, [str(column + 1) for column in range(width)])
        previews.append((sheet.path, texts))
    return previews


def _read_fixed_format(content: bytes, path: str, options: ReadOptions) -> Series | None:
    """The series of an ASPIC or a 1987 file. None for any other."""
    if is_workbook(content):
        return None
    text, _ = decode(content, path, options.encoding)
    if _STOCK_SYNTHESIS.search(text[:5000]):
        raise InputError("is_stock_synthesis", path=path)
    if _ASPIC.match(text[:5000]):
        from biomasa.files.aspic import read_aspic

        series = read_aspic(text, path)
        warnings = options.warn_if_stated(["sheet", "decimal", "columns"], "own_format", path)
    elif not options.columns and is_free_format(text, path):
        series = read_free_format(text, path)
        warnings = options.warn_if_stated(["sheet", "decimal"], "own_format", path)
        warnings += outliers(series)
    else:
        return None
    return replace(series, warnings=(*series.warnings, *warnings))
