"""What a data column could be, by its heading, its numbers and its neighbours."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import PurePath

import numpy as np

from biomasa.arrays import floats
from biomasa.messages import Message
from biomasa.messages.guesses import Reading
from biomasa.reading import vocabulary
from biomasa.reading.columns import (
    DataColumn,
    TableColumns,
    holds_codes,
    total_among,
)
from biomasa.reading.table import HeadedTable
from biomasa.reading.vocabulary import YEARLY, code_of, could_head_index, words_of

# Two series are versions of one if, in this share of the years, they are within this ratio.
_NEARLY_EQUAL = 1.1
_SHARE_NEARLY_EQUAL = 0.8
_MIN_TIMES_COMPARED = 5


@dataclass(frozen=True)
class Assignment:
    """The columns that have one role, and how they came by it."""

    columns: list[DataColumn]
    # Of every choice or guess made on the way that could change the answer.
    warnings: list[Message] = field(default_factory=list)
    is_stated: bool = False
    # The parts of a total, which need no other role.
    passed_over: list[DataColumn] = field(default_factory=list)


def all_columns(tables: Iterable[TableColumns]) -> list[DataColumn]:
    """The data columns of several tables, in order."""
    return [column for table in tables for column in table.columns]


def without(columns: Sequence[DataColumn], others: Sequence[DataColumn]) -> list[DataColumn]:
    excluded = set(others)
    return [column for column in columns if column not in excluded]


def in_table(columns: Sequence[DataColumn], table: TableColumns) -> list[DataColumn]:
    """Those of the columns that are this table's."""
    members = set(table.columns)
    return [column for column in columns if column in members]


def names_of(columns: Iterable[DataColumn]) -> list[str]:
    return [column.name for column in columns]


def sum_to_type(columns: Iterable[DataColumn]) -> str:
    """How ``--columns`` names them, added up."""
    return "+".join(column.name_to_type for column in columns)


def reading_as(role: str, columns: Sequence[DataColumn]) -> Reading:
    """That these columns have a role. Catch and effort add up."""
    names = [column.label for column in columns]
    if role == "index":
        meaning = Message("meaning_index" if len(names) == 1 else "meaning_indices", names=names)
        return Reading(meaning, indices=[column.name_to_type for column in columns])
    code = f"meaning_{role}" if len(names) == 1 else f"meaning_{role}_sum"
    return Reading(Message(code, names=names), {role: sum_to_type(columns)})


def role_of_table(table: HeadedTable) -> str | None:
    """What its sheet's name, a caption or its file's name says that it holds, in that order."""
    for title in (table.title, *table.captions, PurePath(table.path).stem):
        if role := vocabulary.role_in_title(title):
            return role
    return None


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


def is_quota_or_money(column: DataColumn) -> bool:
    return bool(vocabulary.QUOTA.search(words_of(column.name))) or vocabulary.is_money(column.name)


def is_in_units_of_effort(column: DataColumn) -> bool:
    """Days, hooks or boats, under a heading that names no role and is no rate."""
    words = vocabulary.plain(column.name.replace("/", " per "))
    is_rate = {"per", "por"} & set(words.split()) or vocabulary.WEIGHT.search(words)
    return (
        bool(vocabulary.EFFORT_UNIT.search(words)) and not is_rate and not role_in_heading(column)
    )


def is_label(column: DataColumn) -> bool:
    """A constant or a code, under a heading that names no role."""
    if role_in_heading(column):
        return False
    values = column.unchecked_values()
    known = values[~np.isnan(values)]
    is_constant = len(known) > 2 and known.min() == known.max()
    is_headed_as_code = vocabulary.CODE.search(vocabulary.plain(column.name))
    return bool(is_constant or is_headed_as_code or holds_codes(values))


def is_about_neighbour(column: DataColumn) -> bool:
    """Beside "Trawl survey", "SE Trawl survey" is its error, and no survey of the south-east."""
    if column.is_long_form:
        return False
    subjects = vocabulary.subjects_of_error(column.name)
    unqualified = vocabulary.QUALIFIER.sub("", words_of(column.name)).replace(" ", "")
    if unqualified != code_of(column.name):
        subjects.append(unqualified)
    return not column.table.heading_codes.isdisjoint(subjects)


def are_nearly_equal(first: DataColumn, second: DataColumn) -> bool:
    """Whether they are within a tenth of each other at most times, as two versions of one are."""
    if first.times != second.times:
        return False
    values = np.array([first.unchecked_values(), second.unchecked_values()])
    values = values[:, (values > 0).all(axis=0)]
    is_close = values.max(axis=0) <= _NEARLY_EQUAL * values.min(axis=0)
    return len(is_close) >= _MIN_TIMES_COMPARED and bool(is_close.mean() >= _SHARE_NEARLY_EQUAL)


def could_be_catch(column: DataColumn) -> bool:
    """A measurement that is no fishing rate, effort, quota, money or row number."""
    if not column.has_numbers or _is_unnamed(column) or is_about_neighbour(column):
        return False
    # A weight is what is caught, although of an index it would be a statistical one.
    heading = re.sub("(?i)weight|peso", "", column.name)
    if not could_head_index(heading) or is_fishing_rate(column) or is_quota_or_money(column):
        return False
    if role_in_heading(column) == "catch":
        return True
    return not is_in_units_of_effort(column) and not _is_row_number(column)


def could_be_index(column: DataColumn) -> bool:
    """A measurement of something but fishing, and no constant, row number or copy of the years."""
    if not is_measurement(column) or measures_fishing(column) or is_about_neighbour(column):
        return False
    if is_label(column) or (vocabulary.is_money(column.name) and not role_in_heading(column)):
        return False
    values = column.unchecked_values()
    distinct = sorted(set(values[~np.isnan(values)].tolist()))
    if len(distinct) < 2 or _is_row_number(column):
        return False
    repeats_years = distinct[0] > 1000 and not (np.abs(values - floats(column.times)) >= 2).any()
    return not repeats_years


def could_be_covariate(column: DataColumn) -> bool:
    """A measurement of the surroundings, or one whose heading says nothing of the fishery."""
    if not column.has_numbers or is_label(column) or is_about_neighbour(column):
        return False
    if is_quota_or_money(column) or _is_row_number(column):
        return False
    if vocabulary.SURROUNDINGS.search(words_of(column.name)):
        return True
    return has_no_known_meaning(column) and not is_in_units_of_effort(column)


def sum_of_the_others(columns: Sequence[DataColumn]) -> DataColumn | None:
    if len(columns) < 2 or len({len(column.times) for column in columns}) != 1:
        return None
    position = total_among(np.array([column.unchecked_values() for column in columns]))
    return None if position is None else columns[position]
