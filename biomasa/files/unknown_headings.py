"""What the columns under unknown headings could be, and the ``--columns`` that would say so."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from biomasa.arrays import Array, floats
from biomasa.messages import Message
from biomasa.messages.guesses import columns_flag
from biomasa.reading.cells import to_numbers
from biomasa.reading.table import HeadedTable
from biomasa.reading.vocabulary import (
    FISHING_RATE,
    MONEY,
    QUOTA,
    YEARLY,
    could_head_index,
    matching_headings,
    words_of,
)

_CALENDAR_YEARS = (1500, 2300)
# Fewer years than this may be a coincidence.
_MIN_YEARS = 4
# With more columns to choose among, a line for each would be too long to read.
_MAX_REMEDIES = 3


def observed_values(table: HeadedTable, column: int) -> Array:
    """Whatever numbers the column has, shape (values,). For judging what the column is."""
    values = floats(to_numbers(table.cells(column), table.decimal or "."))
    return values[~np.isnan(values)]


def unrecognised_numbers(table: HeadedTable) -> list[int]:
    """The columns of numbers that have no role in the table's kind, and tell no time."""
    recognised = table.recognised_columns()
    return [i for i in table.columns_besides_time() if i not in recognised and table.is_numeric(i)]


def columns_of_years(table: HeadedTable) -> list[int]:
    """The unrecognised columns that hold calendar years, most of them consecutive."""
    earliest, latest = _CALENDAR_YEARS
    columns = []
    for column in unrecognised_numbers(table):
        years = np.unique(observed_values(table, column))
        are_years = ((years > earliest) & (years < latest) & (years % 1 == 0)).all()
        if are_years and len(years) >= _MIN_YEARS and np.median(np.diff(years)) == 1:
            columns.append(column)
    return columns


def _is_measured(values: Array) -> bool:
    """Whether they could be amounts of fish: they are no constant, code, count of rows or year."""
    distinct = np.unique(values)
    return len(distinct) > 2 and not (np.diff(distinct) == 1).all()


def measured_columns(table: HeadedTable, taken_names: Sequence[str] = ()) -> list[int]:
    """The unrecognised columns that could be amounts of fish, but for those of `taken_names`."""
    taken = set(columns_of_years(table))
    for name in taken_names:
        taken.update(matching_headings(table.headings, name))
    columns = []
    for column in unrecognised_numbers(table):
        is_known = _heads_something_else(table.headings[column])
        if column not in taken and not is_known and _is_measured(observed_values(table, column)):
            columns.append(column)
    return columns


def _heads_something_else(heading: str) -> bool:
    """A catch, an effort, a quota, money, a fishing rate, an error or a limit."""
    words = words_of(heading)
    if YEARLY.role_of(heading) in ("catch", "effort") or not could_head_index(heading):
        return True
    return bool(QUOTA.search(words) or FISHING_RATE.search(words) or MONEY.search(heading))


def remedies(
    table: HeadedTable, stated: Mapping[str, str], roles: Sequence[str], spare: Sequence[int]
) -> list[Message]:
    """Every ``--columns`` that gives the roles to `spare` columns, and keeps what is `stated`.

    Where that would be to pick among many, there is one, with NAME for the user to replace.
    """
    names = [table.name_to_type(column) for column in spare]
    if len(names) == len(roles):
        choices = [names]
    elif len(roles) == 1 and 0 < len(names) <= _MAX_REMEDIES:
        choices = [[name] for name in names]
    else:
        choices = [["NAME"] * len(roles)]
    lines = [columns_flag({**stated, **dict(zip(roles, each, strict=True))}) for each in choices]
    return [Message("columns_to_paste", line=line) for line in lines]
