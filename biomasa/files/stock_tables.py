"""The tables in a stock's files, and the series that they make with all the reader's remarks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from biomasa.files import examples
from biomasa.files.source import Source, StockFiles
from biomasa.messages import Message
from biomasa.reading.joining import JoinedSeries
from biomasa.reading.options import IndexChoices, ReadOptions
from biomasa.reading.stages import read_tables, series_from_tables
from biomasa.reading.table import HeadedTable, TableUse
from biomasa.reading.vocabulary import YEARLY, TableKind, is_title_of_errors
from biomasa.series import Series


@dataclass(frozen=True, eq=False)
class StockTables:
    """The tables of a stock's data, catch first, and those of its indices' standard errors."""

    data: list[HeadedTable]
    errors: list[HeadedTable]

    def remarks(self, uses: Sequence[TableUse]) -> list[Message]:
        """The notes and warnings of all the tables, given what was made of them in their order."""
        remarks: list[Message] = []
        for table, use in zip((*self.data, *self.errors), uses, strict=True):
            remarks += table.remarks(use)
        return remarks


def read_stock_tables(
    files: StockFiles, options: ReadOptions, first_content: bytes, kind: TableKind = YEARLY
) -> StockTables:
    """The tables in all the files. The first has been read already, as a pipe can be only once."""
    # The sheet and the numbers of columns that the user stated are those of the first file.
    headings = {role: name for role, name in options.columns.items() if not name[:1].isdigit()}
    later_options = replace(options, sheet=None, columns=headings)

    def read_later(source: Source) -> list[HeadedTable]:
        return read_tables(source.read(), source.name, kind, later_options)

    first_table, *other_sheets = read_tables(first_content, files.name, kind, options)
    data = [first_table]
    errors = []
    for table in other_sheets:
        if is_title_of_errors(table.title):
            errors.append(table)
        else:
            data.append(table)
    for source in files.data[1:]:
        data += read_later(source)
    if files.errors is not None:
        errors = read_later(files.errors)
    return StockTables(data, errors)


def join_files(
    contents: Series | StockTables,
    files: StockFiles,
    choices: IndexChoices,
    covariate_names: Sequence[str] = (),
    *,
    needs_catch: bool = True,
) -> JoinedSeries:
    """The series of what `open_files` gave. Its warnings begin with the remarks on the tables."""
    if isinstance(contents, Series):
        files.refuse_choices(choices)
        return JoinedSeries(contents, None, {})
    joined = series_from_tables(
        contents.data,
        contents.errors,
        files.name,
        choices,
        covariate_names,
        needs_catch=needs_catch,
    )
    series = joined.series
    units = examples.DATA[files.name].units if files.data[0].is_example else series.units
    warnings = (*contents.remarks(joined.table_uses()), *series.warnings)
    return replace(joined, series=replace(series, units=units, warnings=warnings))
