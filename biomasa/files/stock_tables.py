"""The tables in a stock's files, and the series that they make with all the reader's remarks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from biomasa.files import examples
from biomasa.files.source import Source, StockFiles
from biomasa.messages import InputError, Message
from biomasa.messages.guesses import summed_up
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

    def remarks(self, uses: Sequence[TableUse]) -> tuple[Message, ...]:
        """The notes and warnings of all the tables, given what was made of them in their order."""
        remarks: list[Message] = []
        for table, use in zip((*self.data, *self.errors), uses, strict=True):
            remarks += table.remarks(use)
        return summed_up(remarks)


def read_stock_tables(
    files: StockFiles, options: ReadOptions, first_content: bytes, kind: TableKind = YEARLY
) -> StockTables:
    """The tables in all the files. The first has been read already, as a pipe can be only once."""
    # The sheet and the numbers of columns that the user stated are those of the first file.
    headings = {role: name for role, name in options.columns.items() if not name[:1].isdigit()}
    later_options = replace(options, sheet=None, columns=headings)

    is_one_of_several = len(files.data) > 1 or files.errors is not None
    lacking_years: list[InputError] = []

    def read(content: bytes, path: str, options: ReadOptions) -> list[HeadedTable]:
        """The column that the user named for the years need be in only one of the files."""
        try:
            return read_tables(content, path, kind, options)
        except InputError as error:
            is_of_years = "year" in headings and error.values.get("name") == headings["year"]
            if not (error.code == "no_such_column" and is_of_years and is_one_of_several):
                raise
            lacking_years.append(error)
            others = {role: name for role, name in options.columns.items() if role != "year"}
            return read_tables(content, path, kind, replace(options, columns=others))

    def read_later(source: Source) -> list[HeadedTable]:
        return read(source.read(), source.name, later_options)

    first_table, *other_sheets = read(first_content, files.name, options)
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
    if len(lacking_years) == len(files.data) + (files.errors is not None):
        raise lacking_years[0]
    for role in kind.label_roles:
        is_found = any(role in table.stated_roles().values() for table in data)
        if role in options.columns and not is_found:
            first_table.column_named(options.columns[role])  # refuses it
    return StockTables(data, errors)


def join_files(
    contents: Series | StockTables,
    files: StockFiles,
    choices: IndexChoices,
    *,
    needs_catch: bool = True,
) -> JoinedSeries:
    """The series of what `open_files` gave. Its warnings begin with the remarks on the tables."""
    if isinstance(contents, Series):
        files.refuse_choices(choices)
        return JoinedSeries(contents, None)
    joined = series_from_tables(
        contents.data,
        contents.errors,
        files.name,
        choices,
        needs_catch=needs_catch,
    )
    series = joined.series
    units = examples.DATA[files.name].units if files.data[0].is_example else series.units
    warnings = (*contents.remarks(joined.table_uses()), *series.warnings)
    if files.data[0].is_example:
        warnings = summed_up(warnings, less="columns_left_out")  # its other columns are covariates
    return replace(joined, series=replace(series, units=units, warnings=warnings))
