"""Which data columns are the catch, and which the effort."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from biomasa.messages import BiomasaError, InputError, Message
from biomasa.messages.guesses import Reading, columns_flag, guess, two_readings
from biomasa.reading import vocabulary
from biomasa.reading.candidates import (
    Assignment,
    are_nearly_equal,
    could_be_catch,
    could_be_index,
    has_effort_or_index,
    has_no_known_meaning,
    headed_as,
    in_table,
    is_discards,
    is_in_units_of_effort,
    is_label,
    is_landings,
    is_measurement,
    is_quota_or_money,
    names_of,
    reading_as,
    role_in_heading,
    role_of_table,
    sum_of_the_others,
    sum_to_type,
    without,
)
from biomasa.reading.columns import DataColumn, TableColumns
from biomasa.reading.table import HeadedTable
from biomasa.reading.vocabulary import code_of, could_head_index, words_of

# Fleets beyond these are not compared with one another, nor offered one by one.
_MAX_COMPARED = 12


def table_of_catch(tables: Sequence[TableColumns]) -> TableColumns:
    """The first, unless it has no such heading, and a later one's name says that it is."""
    first = tables[0]
    if not headed_as(first.columns, "catch") and role_of_table(first.table) != "catch":
        for table in tables[1:]:
            if role_of_table(table.table) == "catch":
                return table
    return first


def find_catch(free: list[DataColumn], tables: Sequence[TableColumns]) -> Assignment:
    """The catch, by its heading; or all of a table that has nothing but catches."""
    table = table_of_catch(tables)
    columns = in_table(free, table)
    if has_effort_or_index(columns):
        # That table is a whole stock already, so a further catch is another's.
        for column in without(free, columns):
            if role_in_heading(column) == "catch" and headed_as(columns, "catch"):
                raise InputError("second_stock", path=column.table.path)
    elif len(tables) > 1:
        holds_other_data = role_of_table(table.table) in ("index", "effort")
        if not holds_other_data or not headed_as(without(free, columns), "catch"):
            return _catch_from_fleets(columns, without(free, columns))
    catch = _catch_by_heading(columns)
    return catch if catch.columns else _catch_by_heading(free)


def find_effort(free: list[DataColumn], tables: Sequence[TableColumns]) -> Assignment:
    """The effort, by its heading; or what a further table holds, whose name says effort."""
    candidates = headed_as(free, "effort")
    for table in tables:
        is_of_effort = (
            table is not table_of_catch(tables) and role_of_table(table.table) == "effort"
        )
        if is_of_effort and not candidates:
            for column in in_table(free, table):
                if not role_in_heading(column) and is_measurement(column):
                    candidates.append(column)
            candidates = [column for column in candidates if not is_label(column)] or candidates
    return _choose_one("effort", candidates)


def _catch_by_heading(columns: list[DataColumn]) -> Assignment:
    """The column headed as catch, or as Y for yield; else a long table's only series."""
    candidates = headed_as(columns, "catch")
    candidates = [column for column in candidates if not is_quota_or_money(column)] or candidates
    if not candidates:
        candidates = [column for column in columns if words_of(column.name) == "y"]
    if not candidates:
        numeric = [column for column in columns if column.has_numbers]
        if len(numeric) == 1 and numeric[0].is_long_form and not role_in_heading(numeric[0]):
            return _only_series(numeric[0])
    # Beside discards, or RAM Legacy's total catch TC, landings are only a part of the catch.
    if any(map(is_discards, columns)) or "tc" in map(code_of, names_of(candidates)):
        candidates = [column for column in candidates if not is_landings(column)] or candidates
    # RAM Legacy says which of its catches is best.
    best = [column for column in candidates if code_of(column.name).startswith("tcbest")]
    return _choose_one("catch", best or candidates)


def _only_series(column: DataColumn) -> Assignment:
    """A table's one series is its catch: evidently, if its heading or the table's name says so."""
    if "catch" in (role_in_heading(column), role_of_table(column.table)):
        return Assignment([column])
    warning = guess("catch_assumed", reading_as("catch", [column]), name=column.name)
    return Assignment([column], [warning])


def _choose_one(role: str, candidates: list[DataColumn]) -> Assignment:
    """A total beats its parts, and an exact heading a look-alike. The user settles the rest."""
    if len(candidates) < 2:
        return Assignment(candidates)
    if total := sum_of_the_others(candidates):
        return _preferred(role, total, candidates)
    exact = _headed_exactly(role, candidates)
    if len(exact) == 1:
        return _preferred(role, exact[0], candidates)
    totals = _headed_as_totals(candidates)
    if len(totals) == 1:
        return _preferred(role, totals[0], candidates)
    _refuse_versions(role, candidates)
    names = []
    for column in candidates:
        names.append(
            column.name if column.is_long_form else f"{column.name} ({column.position + 1})"
        )
    table = candidates[0].table
    line = columns_flag({**table.stated, role: sum_to_type(candidates)})
    one = columns_flag({**table.stated, role: candidates[0].name_to_type})
    raise table.header_error("parts_or_rivals", role=role, names=names, line=line, one=one)


def _headed_exactly(role: str, columns: list[DataColumn]) -> list[DataColumn]:
    """Those headed by a word for the role and no more. A rare word gives way to a usual one."""
    exact = [column for column in columns if vocabulary.is_exact_heading(column.name, role)]
    usual = [column for column in exact if not vocabulary.RARE_CATCH.search(words_of(column.name))]
    return usual or exact


def _headed_as_totals(columns: list[DataColumn]) -> list[DataColumn]:
    return [column for column in columns if vocabulary.TOTAL.search(words_of(column.name))]


def _preferred(role: str, column: DataColumn, candidates: list[DataColumn]) -> Assignment:
    others = without(candidates, [column])
    warning = Message("heading_preferred", role=role, name=column.name, others=names_of(others))
    is_total = sum_of_the_others(candidates) is column or _headed_as_totals([column])
    return Assignment([column], [warning], passed_over=others if is_total else [])


# A table of catches, as JABBA's


def _catch_from_fleets(columns: list[DataColumn], other_columns: list[DataColumn]) -> Assignment:
    """Its columns are guessed to add up, unless a heading or their numbers say otherwise."""
    amounts = [column for column in columns if could_be_catch(column)]
    fleets = amounts
    if not sum_of_the_others(amounts):
        fleets = [column for column in amounts if not _is_label_of_catches(column, amounts)]
    fleets = _of_one_measure(fleets)
    fleets = fleets or amounts
    if len(fleets) < 2:
        return _only_series(fleets[0]) if fleets else Assignment([])

    totals = _headed_as_totals(fleets)
    if total := sum_of_the_others(fleets):
        totals.append(total)
    exact = _headed_exactly("catch", fleets)
    # Landings are a part, beside discards or beside the catch itself.
    if any(map(is_discards, fleets)) or not all(map(is_landings, exact)):
        exact = [column for column in exact if not is_landings(column)]
    if len(exact) == 1 and not (totals and is_landings(exact[0])):
        return _preferred("catch", exact[0], fleets)
    if totals:
        largest = max(totals, key=lambda column: np.nansum(column.unchecked_values()))
        return _preferred("catch", largest, fleets)
    if len(exact) > 1 and not fleets[0].is_long_form:
        return _choose_one("catch", exact)

    _refuse_versions("catch", fleets)
    _refuse_stocks(fleets, other_columns)
    return Assignment(
        fleets, [guess("catches_added", reading_as("catch", fleets), names=names_of(fleets))]
    )


def _is_label_of_catches(column: DataColumn, neighbours: list[DataColumn]) -> bool:
    """A small fleet may land the same few tonnes for years, or none. Its name or its zeros tell."""
    if column.is_long_form or vocabulary.FLEET.search(words_of(column.name)):
        return False
    if not is_label(column) or (column.unchecked_values() == 0).any():
        return False
    # Zone B is like zone A, and C2 like C1.
    family = _without_serial_mark(column)
    return not any(_without_serial_mark(other) == family for other in without(neighbours, [column]))


def _without_serial_mark(column: DataColumn) -> list[str]:
    words = words_of(column.name).rstrip("0123456789").split()
    return [word for word in words if not vocabulary.SERIAL_MARK.fullmatch(word)]


def _of_one_measure(fleets: list[DataColumn]) -> list[DataColumn]:
    """In long form, the series of one column of values: that which is headed as catch or weight."""
    fleets_by_position = defaultdict(list)
    for column in fleets:
        fleets_by_position[column.position].append(column)
    if len(fleets_by_position) < 2 or not fleets[0].is_long_form:
        return fleets
    table = fleets[0].table
    headed = [i for i in fleets_by_position if table.kind.role_of(table.headings[i]) == "catch"]
    weighed = [
        i
        for i in fleets_by_position
        if vocabulary.WEIGHT.search(vocabulary.plain(table.headings[i]))
    ]
    positions = headed or weighed
    if len(positions) == 1:
        discards = [column for column in fleets if is_discards(column)]
        is_landed = is_landings(fleets_by_position[positions[0]][0])
        return fleets_by_position[positions[0]] + (discards if is_landed else [])
    readings = [reading_as("catch", columns) for columns in fleets_by_position.values()]
    cause = Message("cause_measures", names=[table.label(i) for i in fleets_by_position])
    raise two_readings(cause, readings).at(table.path)


def _refuse_versions(role: str, parts: list[DataColumn]) -> None:
    """Two statements of the same amount are no parts of it: their sum would be double."""
    worded = []
    for column in parts:
        words = words_of(column.name)
        is_part = vocabulary.PART_OF_CATCH.search(words) or vocabulary.FLEET.search(words)
        if vocabulary.VERSION.search(words) and not is_part:
            worded.append(column)
    versions = worded if len(worded) > 1 else []
    for first, second in combinations(parts[:_MAX_COMPARED], 2):
        are_fleets = all(
            vocabulary.FLEET.search(words_of(name)) for name in names_of([first, second])
        )
        if not versions and not are_fleets and are_nearly_equal(first, second):
            versions = [first, second]
    if not versions:
        return
    rest = without(parts, versions)
    readings = [reading_as(role, [version, *rest]) for version in versions]
    cause = Message("cause_versions", names=names_of(versions))
    raise two_readings(cause, [*readings, reading_as(role, parts)]).at(parts[0].table.path)


def _refuse_stocks(parts: list[DataColumn], other_columns: list[DataColumn]) -> None:
    """Headings that have a catch and an index apiece are of stocks, unless they are of gears."""
    if any(vocabulary.FLEET.search(words_of(column.name)) for column in parts):
        return
    readings = []
    for part in parts:
        for index in other_columns:
            # An index's name has gained that of its file.
            is_namesake = index.name == f"{part.name} {index.table.title or index.table.path}"
            if is_namesake and could_be_index(index):
                meaning = Message("meaning_stock", name=part.name)
                readings.append(
                    Reading(meaning, {"catch": part.name_to_type}, [index.name_to_type])
                )
    if len(readings) > 1:
        cause = Message("cause_stocks", count=len(readings))
        readings = [*readings[:_MAX_COMPARED], reading_as("catch", parts)]
        raise two_readings(cause, readings).at(parts[0].table.path)


# Refusals and doubts


def missing_catch_error(
    table: HeadedTable,
    free: list[DataColumn],
    tables: Sequence[TableColumns],
    has_stated_roles: bool,
) -> BiomasaError:
    """The error for data with no catch. It offers only columns that could be one."""
    unknown = [column for column in free if column.has_numbers and not role_in_heading(column)]
    unknown = [column for column in unknown if not is_label(column)] or unknown
    efforts = [column for column in unknown if is_in_units_of_effort(column)]
    candidates = [column for column in unknown if could_be_catch(column) or not column.name]
    missing_roles = ["catch"]
    may_have_abundance = has_stated_roles or len(tables) > 1 or has_effort_or_index(free)
    # The second of two columns may be effort or an index. Any more are taken as indices.
    if candidates and len(candidates) + len(efforts) == 2 and not may_have_abundance:
        missing_roles.append("effort")
        candidates += efforts
    return table.missing_roles_error(missing_roles, [column.name_to_type for column in candidates])


def doubt_heading(role: str, assignment: Assignment, unused: list[DataColumn]) -> list[Message]:
    """A guess, if a heading says more than its role while other numbers go unexplained.

    One that speaks of money or of a quota is a guess in any company.
    """
    if assignment.is_stated or len(assignment.columns) != 1:
        return []
    (column,) = assignment.columns
    words = words_of(column.name).split()
    telling_words = [word for word in words if not vocabulary.NEUTRAL_WORD.fullmatch(word)]
    if role_in_heading(column) != role:
        return []
    rivals = names_of(filter(has_no_known_meaning, unused))
    if not is_quota_or_money(column) and not (rivals and len(telling_words) > 1):
        return []
    others = Message("such_as", names=rivals) if rivals else ""
    reading = reading_as(role, [column])
    return [guess("role_in_doubt", reading, name=column.name, role=role, others=others)]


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
    line = columns_flag({"catch": sum_to_type([*catch, *discards])})
    return [Message("discards_left_out", names=names_of(discards), line=line)]
