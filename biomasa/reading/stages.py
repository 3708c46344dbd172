"""The stages of reading, in order. A stage returns a new value, and changes none that it is given.

    bytes
      1. sheets.read_sheets            Sheet          rows of cells
      2. header.find_table             HeadedTable    headings, rows of data, decimal mark
      3. columns.split_into_columns    TableColumns   named series, from a wide or a long layout
      4. roles.assign_roles            ColumnRoles    which are catch, effort, indices and errors
      5. joining.join_by_year          JoinedSeries   the validated `Series`

Every kind of table goes through the first two, and a stock's yearly data through all five.
"""

from __future__ import annotations

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from biomasa.messages import InputError
from biomasa.reading.columns import split_into_columns
from biomasa.reading.header import find_table
from biomasa.reading.joining import JoinedSeries, join_by_year
from biomasa.reading.options import IndexChoices, ReadOptions
from biomasa.reading.roles import assign_roles
from biomasa.reading.sheets import read_sheets
from biomasa.reading.table import HeadedTable
from biomasa.reading.vocabulary import TableKind


def read_tables(data: bytes, path: str, kind: TableKind, options: ReadOptions) -> list[HeadedTable]:
    """Stages 1 and 2: a file's table, or those of a workbook's sheets that belong together."""
    with _garbage_collector_paused():
        sheets = read_sheets(data, path, kind, options)
        return [find_table(sheet, kind, options) for sheet in sheets]


def series_from_tables(
    tables: Sequence[HeadedTable],
    error_tables: Sequence[HeadedTable],
    name: str,
    choices: IndexChoices,
    *,
    needs_catch: bool = True,
) -> JoinedSeries:
    """Stages 3 to 5: a stock's series from its tables, and those of its indices' errors."""
    for table in (*tables, *error_tables):
        table.check_widths()
    columns = [split_into_columns(table) for table in tables]
    error_columns = [split_into_columns(table) for table in error_tables]
    roles = assign_roles(columns, error_columns, choices, needs_catch=needs_catch)
    return join_by_year(roles, name, choices.min_cv)


def read_table(data: bytes, path: str, kind: TableKind, options: ReadOptions) -> HeadedTable:
    """The one table of a file, such as that of fishing areas, with its rows' widths checked."""
    tables = read_tables(data, path, kind, options)
    if len(tables) > 1:
        raise InputError("which_sheet", sheets=[table.title for table in tables]).at(path)
    tables[0].check_widths()
    return tables[0]


@contextmanager
def _garbage_collector_paused() -> Iterator[None]:
    """Rows hold no cycles, and looking for them among millions would double the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
