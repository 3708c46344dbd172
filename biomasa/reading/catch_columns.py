"""Which data columns are the catch, and which the effort."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from biomasa.messages import BiomasaError, InputError, Message
from biomasa.reading import vocabulary
from biomasa.reading.candidates import (
    Assignment,
    could_be_catch,
    has_effort_or_index,
    has_no_known_meaning,
    headed_as,
    in_first_table,
    is_discards,
    is_landings,
    names_of,
    role_in_heading,
    sum_of_the_others,
    without,
)
from biomasa.reading.columns import (
    DataColumn,
    TableColumns,
)
from biomasa.reading.table import HeadedTable, columns_flag
from biomasa.reading.vocabulary import code_of, could_head_index, words_of


def find_catch(free: list[DataColumn], tables: Sequence[TableColumns]) -> Assignment:
    """The catch, by its heading; or all of a first file that has nothing but catches."""
    in_first = in_first_table(free, tables)
    if has_effort_or_index(in_first):
        # The first file is a whole stock already, so a further catch is another's.
        for column in without(free, in_first):
            if role_in_heading(column) == "catch" and headed_as(in_first, "catch"):
                raise InputError("second_stock", path=column.table.path)
    elif len(tables) > 1:
        return _catch_from_fleets(in_first)
    catch = _catch_by_heading(in_first, tables)
    return catch if catch.columns else _catch_by_heading(free, tables)


def _catch_by_heading(columns: list[DataColumn], tables: Sequence[TableColumns]) -> Assignment:
    """The column headed as catch, or as Y for yield; else a long table's only series."""
    candidates = headed_as(columns, "catch")
    if not candidates:
        candidates = [column for column in columns if words_of(column.name) == "y"]
    if not candidates:
        numeric = [column for column in columns if column.has_numbers]
        if len(numeric) == 1 and numeric[0].is_long_form and not role_in_heading(numeric[0]):
            return Assignment(numeric, [Message("catch_assumed", name=numeric[0].name)])
    # Beside discards, or RAM Legacy's total catch TC, landings are only a part of the catch.
    if any(map(is_discards, columns)) or "tc" in map(code_of, names_of(candidates)):
        candidates = [column for column in candidates if not is_landings(column)] or candidates
    # RAM Legacy says which of its catches is best.
    best = [column for column in candidates if code_of(column.name).startswith("tcbest")]
    return choose_one("catch", best or candidates, tables)


def choose_one(
    role: str, candidates: list[DataColumn], tables: Sequence[TableColumns]
) -> Assignment:
    """A total beats its parts, and an exact heading a look-alike. The user settles the rest."""
    if len(candidates) < 2:
        return Assignment(candidates)
    if total := sum_of_the_others(candidates):
        return _preferred(role, total, candidates)
    exact = [column for column in candidates if vocabulary.is_exact_heading(column.name, role)]
    if len(exact) == 1:
        return _preferred(role, exact[0], candidates)
    names = []
    terms = []
    for column in candidates:
        number = str(column.position + 1)
        names.append(column.name if column.is_long_form else f"{column.name} ({number})")
        terms.append(column.name if column.is_long_form else number)
    line = columns_flag({**tables[0].table.stated, role: "+".join(terms)})
    raise candidates[0].table.header_error("parts_or_rivals", role=role, names=names, line=line)


def _preferred(role: str, column: DataColumn, candidates: list[DataColumn]) -> Assignment:
    others = names_of(without(candidates, [column]))
    warning = Message("heading_preferred", role=role, name=column.name, others=others)
    return Assignment([column], [warning])


def _catch_from_fleets(columns: list[DataColumn]) -> Assignment:
    """A table of catches, as JABBA's: its columns add up, unless one is already their total."""
    fleets = [column for column in columns if could_be_catch(column)]
    if len(fleets) < 2:
        return Assignment(fleets)
    totals = [column for column in fleets if vocabulary.TOTAL.search(words_of(column.name))]
    if total := sum_of_the_others(fleets):
        totals.append(total)
    if totals:
        largest = max(totals, key=lambda column: np.nansum(column.unchecked_values()))
        return _preferred("catch", largest, fleets)
    return Assignment(fleets, [Message("catches_added", names=names_of(fleets))])


def missing_catch_error(
    table: HeadedTable,
    free: list[DataColumn],
    tables: Sequence[TableColumns],
    has_stated_roles: bool,
) -> BiomasaError:
    """The error for data with no catch. It lists the columns that could be one."""
    candidates = [
        column.label for column in free if column.has_numbers and not role_in_heading(column)
    ]
    missing_roles = ["catch"]
    may_have_abundance = has_stated_roles or len(tables) > 1 or has_effort_or_index(free)
    # The second of two columns may be effort or an index. Any more are taken as indices.
    if len(candidates) == 2 and not may_have_abundance:
        missing_roles.append("effort")
    return table.missing_roles_error(missing_roles, candidates)


def doubt_heading(role: str, assignment: Assignment, unused: list[DataColumn]) -> list[Message]:
    """A warning if a heading says more than its role, while other numbers go unexplained."""
    if assignment.is_stated or len(assignment.columns) != 1:
        return []
    (column,) = assignment.columns
    words = words_of(column.name).split()
    telling_words = [word for word in words if not vocabulary.NEUTRAL_WORD.fullmatch(word)]
    if role_in_heading(column) != role or len(telling_words) < 2:
        return []
    rivals = names_of(filter(has_no_known_meaning, unused))
    if not rivals:
        return []
    return [Message("role_in_doubt", name=column.name, role=role, others=rivals)]


def warn_of_discards(catch: list[DataColumn], columns: list[DataColumn]) -> list[Message]:
    """A warning of discards left out, unless the catch is the total of them and the landings."""
    others = [column for column in without(columns, catch) if column.has_numbers]
    if not catch or any(map(is_landings, others)):
        return []
    discards = []
    for column in filter(is_discards, others):
        if could_head_index(column.name) and (column.unchecked_values() > 0).any():
            discards.append(column)
    if not discards:
        return []
    line = columns_flag({"catch": "+".join(column.label for column in (*catch, *discards))})
    return [Message("discards_left_out", names=names_of(discards), line=line)]
