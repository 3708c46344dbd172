"""Which names, in different files, are those of one stock."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from biomasa.files.source import StockFiles
from biomasa.files.stock_tables import distinct, tables_of
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.messages.grouping import by_kind
from biomasa.reading.columns import YEARLY
from biomasa.reading.joining import join
from biomasa.reading.options import IndexChoices, ReadOptions
from biomasa.reading.table import Sheet
from biomasa.series import Series

_SEPARATORS = re.compile(r"[\s_.-]+")
# A space between digits stays: area 1-2 is not area 12.
_IDLE_SPACE = re.compile(r"(?<!\d) | (?!\d)")


def spelling_key(name: str) -> str:
    """The same for names that differ only in capitals, accents or separators."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    unaccented = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return _IDLE_SPACE.sub("", _SEPARATORS.sub(" ", unaccented))


def namesakes(names: Iterable[str]) -> dict[str, list[str]]:
    """The names under each spelling key."""
    groups = defaultdict(list)
    for name in names:
        groups[spelling_key(name)].append(name)
    return groups


def match_stocks(names: Iterable[str], stocks: Collection[str]) -> dict[str, str]:
    """The stock that each name means. A name that fits none, or several, is left out."""
    spellings = namesakes(stocks)
    matches = {}
    for name in names:
        candidates = [name] if name in stocks else spellings.get(spelling_key(name), [])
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


def read_stocks(
    files: StockFiles, reading: ReadOptions, choices: IndexChoices, by: str
) -> tuple[dict[str, Series | BiomasaError], tuple[Message, ...]]:
    """Each stock of long tables, or its error, and the reader's remarks on the whole.

    The first table says which stocks there are. A remark on one stock is among its warnings.
    """
    layout = replace(YEARLY, most_rows=MAX_ROWS, too_many="too_many_rows")
    tables = tables_of(files, reading, files.data[0].read(), layout)
    first, *later = (*tables.data, *tables.errors)
    parts = [_split(first, by, _stocks_of(first, by))]
    for sheet in later:
        parts.append(_split(sheet, by, _matched(sheet, by, parts[0])))
    stocks: dict[str, Series | BiomasaError] = {}
    warnings: dict[str, list[Message]] = {}
    for name in parts[0]:
        data = [part[name] for part in parts[: len(tables.data)] if name in part]
        errors = [part[name] for part in parts[len(tables.data) :] if name in part]
        stocks[name] = _stock(name, data, errors, choices)
        warnings[name] = []
        for sheet, part in zip((first, *later), parts, strict=True):
            if name in part:
                warnings[name] += distinct(part[name].warnings)
            else:
                warnings[name].append(Message("stock_absent", path=_place(sheet)))
    faults = [stock for stock in stocks.values() if isinstance(stock, BiomasaError)]
    if len(faults) == len(stocks) and all(fault.code in _OF_THE_HEADER for fault in faults):
        raise faults[0]
    for name, notes in _peculiar_notes(first, parts[0]).items():
        warnings[name].append(Message("note_input", path=first.path, notes=notes))
    for name, stock in stocks.items():
        if isinstance(stock, Series):
            stocks[name] = replace(stock, warnings=(*warnings.pop(name), *stock.warnings))
    # What remains is of stocks that could not be read, and may say why.
    return stocks, (*tables.remarks(), *by_kind(warnings))


def _stock(
    name: str, data: list[Sheet], errors: list[Sheet], choices: IndexChoices
) -> Series | BiomasaError:
    try:
        for sheet in (*data, *errors):
            sheet.check_widths()
        return _without_empty_columns(join(data, name, choices, errors=errors).series)
    except BiomasaError as error:
        return error


def _place(sheet: Sheet) -> str:
    return f"{sheet.path} ({sheet.title})" if sheet.title else sheet.path


def _names(sheet: Sheet, by: str) -> list[str]:
    """The stock that each row names."""
    column = sheet.named(by)
    names = sheet.texts(column)
    # Any of the stocks might be short of such a row.
    if "" in names:
        raise sheet.error(InputError("stock_unnamed"), names.index(""), column)
    return names


def _stocks_of(sheet: Sheet, by: str) -> dict[str, str]:
    """The stock of each name in the first table. Spellings with no year in common are one."""
    names = _names(sheet, by)
    times = sheet.cells(sheet.clocks.columns[0]) if sheet.clocks.columns else [""] * len(names)
    years = defaultdict(set)
    for name, time in zip(names, times, strict=True):
        years[name].add(time)
    stock_of = {name: name for name in years}
    for spellings in namesakes(years).values():
        spans = [years[name] for name in spellings]
        if sum(map(len, spans)) == len(set().union(*spans)):
            stock_of |= dict.fromkeys(spellings, spellings[0])
        else:
            sheet.warnings.append(Message("stocks_alike", path=_place(sheet), names=spellings))
    sheet.warnings += respellings(_place(sheet), stock_of)
    return stock_of


def _matched(sheet: Sheet, by: str, stocks: Collection[str]) -> dict[str, str]:
    """The stock of each name in a later table. A warning has the names that are of none."""
    names = dict.fromkeys(_names(sheet, by))
    stock_of = match_stocks(names, stocks)
    sheet.warnings += respellings(_place(sheet), stock_of)
    if strays := [name for name in names if name not in stock_of]:
        sheet.warnings.append(Message("rows_without_stock", path=_place(sheet), names=strays))
    return stock_of


def _split(sheet: Sheet, by: str, stock_of: Mapping[str, str]) -> dict[str, Sheet]:
    """A sheet for each stock, which gathers that stock's remarks alone."""
    sheet.clocks.idle.append(sheet.named(by))
    groups = defaultdict(list)
    for name, row in zip(_names(sheet, by), sheet.rows, strict=True):
        if name in stock_of:
            groups[stock_of[name]].append(row)
    return {name: replace(sheet, rows=rows, notes=[], warnings=[]) for name, rows in groups.items()}


def _peculiar_notes(sheet: Sheet, parts: Mapping[str, Sheet]) -> dict[str, list[Message]]:
    """The notes of the stocks that have some to themselves. The sheet takes those true of all."""
    counts = Counter(text for part in parts.values() for text in set(map(str, part.notes)))
    peculiar = defaultdict(list)
    for name, part in parts.items():
        for note in part.notes:
            if counts[str(note)] == len(parts):
                sheet.notes.append(note)
            else:
                peculiar[name].append(note)
    return peculiar


def _without_empty_columns(series: Series) -> Series:
    """In a long table, one stock may have effort and another only an index."""
    indices = {k: index for k, index in series.indices.items() if not np.isnan(index.values).all()}
    has_effort = series.effort is not None and not np.isnan(series.effort).all()
    return replace(series, indices=indices, effort=series.effort if has_effort else None)
