"""Tables of many stocks, split by the column that names them into a series for every stock."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from biomasa.files.source import StockFiles
from biomasa.files.stock_tables import StockTables, read_stock_tables
from biomasa.files.table_kinds import with_right_command
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.messages.grouping import by_kind
from biomasa.messages.guesses import summed_up
from biomasa.reading.columns import TableColumns, split_into_columns
from biomasa.reading.joining import join_by_year
from biomasa.reading.options import IndexChoices, ReadOptions
from biomasa.reading.roles import assign_roles, table_uses
from biomasa.reading.table import HeadedTable, TableUse, without_repeats
from biomasa.reading.vocabulary import YEARLY, matching_headings, without_accents
from biomasa.series import Series

MAX_ROWS = 2_000_000
_MANY_STOCKS = replace(YEARLY, max_rows=MAX_ROWS, too_many_code="too_many_rows")
# Errors that are the table's and no one stock's, when every stock has them.
_HEADER_ERRORS = (
    "column_missing",
    "parts_or_rivals",
    "no_such_column",
    "repeated_heading",
    "not_an_index",
    "no_effort_or_index",
    "no_errors_for",
    "several_readings",
)
_SEPARATORS = re.compile(r"[\s_.-]+")
# A space between digits stays: area 1-2 is not area 12.
_SPACE_NOT_BETWEEN_DIGITS = re.compile(r"(?<!\d) | (?!\d)")


@dataclass(frozen=True, eq=False)
class _SplitTable:
    """A table of many stocks, and the table of every stock's rows."""

    whole: HeadedTable
    by_stock: dict[str, HeadedTable]
    holds_errors: bool
    # About the names of the stocks.
    warnings: list[Message]
    # Of a table that names no stocks: its covariates, which are those of them all.
    common: TableColumns | None = None


@dataclass(frozen=True, eq=False)
class _StockReading:
    result: Series | BiomasaError
    # What was made of the stock's rows, for the tables that have any.
    uses: dict[_SplitTable, TableUse]


def read_stocks(
    files: StockFiles, options: ReadOptions, choices: IndexChoices, by: str
) -> tuple[dict[str, Series | BiomasaError], tuple[Message, ...]]:
    """The series or the error of every stock that column `by` names, and the remarks on them all.

    The first table says which stocks there are. A remark on one stock is among its warnings.
    """
    content = files.data[0].read()
    options = replace(options, sought=choices.covariates)
    try:
        return _read_stocks(read_stock_tables(files, options, content, _MANY_STOCKS), choices, by)
    except InputError as error:
        raise with_right_command(error, content, files.name, options) from None


def _read_stocks(
    tables: StockTables, choices: IndexChoices, by: str
) -> tuple[dict[str, Series | BiomasaError], tuple[Message, ...]]:
    first = _split(tables.data[0], by, *_stocks_of_first_table(tables.data[0], by))
    split_tables = [first]
    for table in (*tables.data[1:], *tables.errors):
        if table not in tables.errors and (common := _common_covariates(table, by, choices)):
            by_stock = dict.fromkeys(first.by_stock, table)
            split_tables.append(_SplitTable(table, by_stock, False, [], common))
            continue
        stock_by_name, warnings = _stocks_of_later_table(table, by, first.by_stock)
        split_tables.append(_split(table, by, stock_by_name, warnings, table in tables.errors))

    readings = {stock: _read_stock(stock, split_tables, choices) for stock in first.by_stock}
    results = [reading.result for reading in readings.values()]
    errors = [result for result in results if isinstance(result, BiomasaError)]
    if len(errors) == len(results) and all(error.code in _HEADER_ERRORS for error in errors):
        raise errors[0]

    notes = {stock: reading.uses[first].notes for stock, reading in readings.items()}
    common_notes, particular_notes = _share_notes(notes)
    stocks: dict[str, Series | BiomasaError] = {}
    # The warnings of a stock that could not be read may say why, so they are told with the whole.
    warnings_of_unread = {}
    for stock, reading in readings.items():
        warnings = _warnings_of_stock(reading, split_tables, particular_notes[stock])
        if isinstance(reading.result, Series):
            all_warnings = summed_up([*warnings, *reading.result.warnings])
            stocks[stock] = replace(reading.result, warnings=all_warnings)
        else:
            stocks[stock] = reading.result
            warnings_of_unread[stock] = warnings

    uses = [_use_of_whole(table, by, readings.values()) for table in split_tables]
    uses[0] = replace(uses[0], notes=common_notes)
    return stocks, (*tables.remarks(uses), *by_kind(warnings_of_unread))


def _read_stock(stock: str, tables: Sequence[_SplitTable], choices: IndexChoices) -> _StockReading:
    """The stages of `series_from_tables`, keeping what they made of the tables if one fails."""
    tables = [table for table in tables if stock in table.by_stock]
    uses = dict.fromkeys(tables, TableUse())
    try:
        for table in tables:
            table.by_stock[stock].check_widths()
        columns = {}
        for table in tables:
            columns[table] = table.common or split_into_columns(table.by_stock[stock])
            uses[table] = columns[table].use
        data = [columns[table] for table in tables if not table.holds_errors]
        errors = [columns[table] for table in tables if table.holds_errors]
        roles = assign_roles(data, errors, choices)
        final_uses = dict(zip(tables, table_uses(roles), strict=True))
        # Columns with a role are not called unused, even if their numbers are then refused.
        for table in tables:
            uses[table] = replace(uses[table], columns=final_uses[table].columns)
        series = join_by_year(roles, stock, choices.min_cv, keeps_spare_columns=False).series
        return _StockReading(_without_empty_columns(series), final_uses)
    except BiomasaError as error:
        return _StockReading(error, uses)


def _without_empty_columns(series: Series) -> Series:
    """In a long table, one stock may have effort and another only an index."""
    indices = {
        name: index for name, index in series.indices.items() if not np.isnan(index.values).all()
    }
    has_effort = series.effort is not None and not np.isnan(series.effort).all()
    return replace(series, indices=indices, effort=series.effort if has_effort else None)


# Splitting a table


def _split(
    table: HeadedTable,
    by: str,
    stock_by_name: Mapping[str, str],
    warnings: list[Message],
    holds_errors: bool = False,
) -> _SplitTable:
    rows_by_stock = defaultdict(list)
    for name, row in zip(_names_in_rows(table, by), table.rows, strict=True):
        if name in stock_by_name:
            rows_by_stock[stock_by_name[name]].append(row)
    # To one stock, the column of its name is no data.
    ignored = [*table.time_columns.ignored, table.column_named(by)]
    time_columns = replace(table.time_columns, ignored=ignored)
    by_stock = {
        stock: replace(table, rows=rows, time_columns=time_columns)
        for stock, rows in rows_by_stock.items()
    }
    return _SplitTable(table, by_stock, holds_errors, warnings)


def _common_covariates(table: HeadedTable, by: str, choices: IndexChoices) -> TableColumns | None:
    """The named covariates of a table with no column of stocks. Nothing else in it is read."""
    if not choices.covariates or matching_headings(table.headings, by):
        return None
    split = split_into_columns(table)
    names = [column.name for column in split.columns]
    positions = {i for name in choices.covariates for i in matching_headings(names, name)}
    columns = [split.columns[i] for i in sorted(positions)]
    return replace(split, columns=columns) if columns else None


def _names_in_rows(table: HeadedTable, by: str) -> list[str]:
    column = table.column_named(by)
    names = table.texts(column)
    # Any of the stocks might be short of such a row.
    if "" in names:
        raise table.at_cell(InputError("stock_unnamed"), names.index(""), column)
    return names


def _stocks_of_first_table(table: HeadedTable, by: str) -> tuple[dict[str, str], list[Message]]:
    """The stock of every name, and the warnings. Spellings with no year in common are one stock."""
    years_by_name = defaultdict(set)
    years = table.cells(table.time_columns.years[0])
    for name, year in zip(_names_in_rows(table, by), years, strict=True):
        years_by_name[name].add(year)
    stock_by_name = {name: name for name in years_by_name}
    warnings = []
    for spellings in _group_by_spelling(years_by_name).values():
        year_sets = [years_by_name[name] for name in spellings]
        if sum(map(len, year_sets)) == len(set().union(*year_sets)):
            stock_by_name |= dict.fromkeys(spellings, spellings[0])
        else:
            warnings.append(Message("stocks_alike", path=_place(table), names=spellings))
    return stock_by_name, warnings + respellings(_place(table), stock_by_name)


def _stocks_of_later_table(
    table: HeadedTable, by: str, stocks: Collection[str]
) -> tuple[dict[str, str], list[Message]]:
    """The stock of every name that has one, and the warnings, which list those that have none."""
    names = dict.fromkeys(_names_in_rows(table, by))
    stock_by_name = match_stocks(names, stocks)
    warnings = respellings(_place(table), stock_by_name)
    if unmatched := [name for name in names if name not in stock_by_name]:
        warnings.append(Message("rows_without_stock", path=_place(table), names=unmatched))
    return stock_by_name, warnings


# The same stock under different spellings


def match_stocks(names: Iterable[str], stocks: Collection[str]) -> dict[str, str]:
    """The stock that a name means, by name. A name that fits none, or several, is left out."""
    stocks_by_key = _group_by_spelling(stocks)
    matches = {}
    for name in names:
        candidates = [name] if name in stocks else stocks_by_key.get(_spelling_key(name), [])
        if len(candidates) == 1:
            matches[name] = candidates[0]
    return matches


def respellings(path: str, matches: dict[str, str]) -> list[Message]:
    """A note of the names that were taken for a stock spelled otherwise, if there are any."""
    pairs = [
        Message("stock_read_as", name=name, stock=stock)
        for name, stock in matches.items()
        if name != stock
    ]
    return [Message("note_stocks_respelled", path=path, pairs=pairs)] if pairs else []


def _spelling_key(name: str) -> str:
    """The same for names that differ only in capitals, accents or separators."""
    words = _SEPARATORS.sub(" ", without_accents(name.casefold()))
    return _SPACE_NOT_BETWEEN_DIGITS.sub("", words)


def _group_by_spelling(names: Iterable[str]) -> dict[str, list[str]]:
    names_by_key = defaultdict(list)
    for name in names:
        names_by_key[_spelling_key(name)].append(name)
    return names_by_key


# Remarks on one stock, and on all


def _place(table: HeadedTable) -> str:
    return f"{table.path} ({table.title})" if table.title else table.path


def _share_notes(
    notes_by_stock: Mapping[str, Sequence[Message]],
) -> tuple[list[Message], dict[str, list[Message]]]:
    """The notes that are true of all the stocks, and by stock those that are not."""
    stock_counts: Counter[str] = Counter()
    for notes in notes_by_stock.values():
        stock_counts.update(set(map(str, notes)))
    common = []
    particular: dict[str, list[Message]] = defaultdict(list)
    for stock, notes in notes_by_stock.items():
        for note in notes:
            if stock_counts[str(note)] == len(notes_by_stock):
                common.append(note)
            else:
                particular[stock].append(note)
    return common, particular


def _warnings_of_stock(
    reading: _StockReading, tables: Sequence[_SplitTable], particular_notes: list[Message]
) -> list[Message]:
    warnings = []
    for table in tables:
        if table in reading.uses:
            warnings += without_repeats(reading.uses[table].warnings)
        else:
            warnings.append(Message("stock_absent", path=_place(table.whole)))
    if particular_notes:
        warnings.append(Message("note_input", path=tables[0].whole.path, notes=particular_notes))
    return warnings


def _use_of_whole(table: _SplitTable, by: str, readings: Iterable[_StockReading]) -> TableUse:
    """A column is used if any stock uses it."""
    columns = set() if table.common else {table.whole.column_named(by)}
    for reading in readings:
        if table in reading.uses:
            columns.update(reading.uses[table].columns)
    return TableUse(columns, warnings=table.warnings)
