"""What a data column could be, by its heading, its numbers and its neighbours."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from biomasa.arrays import floats
from biomasa.messages import Message
from biomasa.reading import vocabulary
from biomasa.reading.columns import (
    DataColumn,
    TableColumns,
    total_among,
)
from biomasa.reading.vocabulary import YEARLY, code_of, could_head_index, words_of


@dataclass(frozen=True)
class Assignment:
    """The columns that have one role, and how they came by it."""

    columns: list[DataColumn]
    # Of every choice or guess made on the way that could change the answer.
    warnings: list[Message] = field(default_factory=list)
    is_stated: bool = False


def all_columns(tables: Iterable[TableColumns]) -> list[DataColumn]:
    """The data columns of several tables, in order."""
    return [column for table in tables for column in table.columns]


def without(columns: Sequence[DataColumn], others: Sequence[DataColumn]) -> list[DataColumn]:
    excluded = set(others)
    return [column for column in columns if column not in excluded]


def in_first_table(columns: list[DataColumn], tables: Sequence[TableColumns]) -> list[DataColumn]:
    return without(columns, all_columns(tables[1:]))


def names_of(columns: Iterable[DataColumn]) -> list[str]:
    return [column.name for column in columns]


# What a column could be, by its heading and its numbers


def role_in_heading(column: DataColumn) -> str | None:
    return YEARLY.role_of(column.name)


def headed_as(columns: Sequence[DataColumn], role: str) -> list[DataColumn]:
    """The columns of numbers whose headings name a role."""
    headed = [column for column in columns if role_in_heading(column) == role]
    # A column of words is kept only for want of any other, so that the error can cite a cell.
    return [column for column in headed if column.has_numbers] or headed[:1]


def has_effort_or_index(columns: Sequence[DataColumn]) -> bool:
    return any(
        role_in_heading(column) in ("effort", "index") and column.has_numbers for column in columns
    )


def _is_unnamed(column: DataColumn) -> bool:
    return bool(vocabulary.UNNAMED_COLUMN.fullmatch(vocabulary.plain(column.name)))


def is_fishing_rate(column: DataColumn) -> bool:
    return bool(vocabulary.FISHING_RATE.search(words_of(column.name)))


def is_landings(column: DataColumn) -> bool:
    return bool(vocabulary.LANDINGS.search(words_of(column.name)))


def is_discards(column: DataColumn) -> bool:
    return bool(vocabulary.DISCARDS.search(words_of(column.name)))


def is_modelled_biomass(column: DataColumn) -> bool:
    return code_of(column.name) in vocabulary.MODELLED_BIOMASS


def _is_row_number(column: DataColumn) -> bool:
    values = np.sort(column.unchecked_values())
    return len(values) > 2 and values[0] % 1 == 0 and bool((np.diff(values) == 1).all())


def is_measurement(column: DataColumn) -> bool:
    """Numbers under a heading, which is not that of an error, a limit or a weight."""
    return column.has_numbers and not _is_unnamed(column) and could_head_index(column.name)


def measures_fishing(column: DataColumn) -> bool:
    """A catch, a part of one, an effort or a fishing rate; unless it is also headed as an index."""
    role = role_in_heading(column)
    if role == "index":
        return False
    is_beside_catch = bool(vocabulary.BESIDE_CATCH.search(words_of(column.name)))
    return role in ("catch", "effort") or is_beside_catch or is_fishing_rate(column)


def has_no_known_meaning(column: DataColumn) -> bool:
    """Numbers under a heading that tells nothing of their part in the model."""
    if role_in_heading(column) or vocabulary.is_derived(column.name) or measures_fishing(column):
        return False
    return column.has_numbers and not _is_unnamed(column)


def could_be_catch(column: DataColumn) -> bool:
    """A measurement that is no fishing rate, quota or row number."""
    if not is_measurement(column):
        return False
    if is_fishing_rate(column) or vocabulary.QUOTA.search(words_of(column.name)):
        return False
    return role_in_heading(column) == "catch" or not _is_row_number(column)


def could_be_index(column: DataColumn) -> bool:
    """A measurement of something but fishing, and no constant, row number or copy of the years."""
    if not is_measurement(column) or measures_fishing(column):
        return False
    values = column.unchecked_values()
    distinct = sorted(set(values[~np.isnan(values)].tolist()))
    if len(distinct) < 2 or _is_row_number(column):
        return False
    repeats_years = distinct[0] > 1000 and np.nanmax(np.abs(values - floats(column.times))) < 2
    return not repeats_years


def sum_of_the_others(columns: Sequence[DataColumn]) -> DataColumn | None:
    if len(columns) < 2 or len({len(column.times) for column in columns}) != 1:
        return None
    position = total_among(np.array([column.unchecked_values() for column in columns]))
    return None if position is None else columns[position]
