"""Stage 4, roles: which data columns are the catch, the effort, the indices and their errors.

A column gets its role from the first of these that applies.

1. The user stated it, with ``--columns`` or ``--indices``. Such a column is not judged further.
2. Its heading names the role in `vocabulary.YEARLY`. Among several, a total beats its parts, and an
   exact heading a look-alike. If that leaves more than one, the user must choose.
3. It is guessed, with a warning: the columns of a file of catches add up, and numbers that have no
   other meaning are indices if there is no effort.

`assign_roles` takes the catch, the effort and the indices in turn, from the columns still free.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count, islice

import numpy as np

from biomasa.arrays import floats
from biomasa.limits import MAX_INDICES
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.reading import vocabulary
from biomasa.reading.cells import is_missing, text_of, to_time
from biomasa.reading.columns import (
    DataColumn,
    TableColumns,
    column_named,
    columns_in_sum,
    total_among,
)
from biomasa.reading.options import IndexChoices
from biomasa.reading.table import HeadedTable, TableUse, columns_flag
from biomasa.reading.vocabulary import YEARLY, code_of, could_head_index, is_error_of, words_of


@dataclass(frozen=True)
class Assignment:
    """The columns that have one role, and how they came by it."""

    columns: list[DataColumn]
    # Of every choice or guess made on the way that could change the answer.
    warnings: list[Message] = field(default_factory=list)
    is_stated: bool = False


@dataclass(frozen=True)
class IndexRole:
    """An index of abundance: what the user stated of it, and the columns that go with it."""

    column: DataColumn
    timing: str | None
    weight: float
    is_absolute: bool
    # Yearly errors asked for with ``--cv`` or a table of errors. They weigh the years.
    stated_errors: DataColumn | None
    # Failing those, a column NAME_se or NAME_cv.
    errors_beside: DataColumn | None
    year_weights: DataColumn | None


@dataclass(frozen=True, eq=False)
class ColumnRoles:
    """The data columns of a stock's tables, with their roles."""

    tables: list[TableColumns]
    # Tables of the indices' standard errors.
    error_tables: list[TableColumns]
    # The columns of catch add up, and so do those of effort.
    catch: list[DataColumn]
    effort: list[DataColumn]
    indices: list[IndexRole]
    covariates: dict[str, DataColumn]
    warnings: list[Message]

    def role_by_column(self) -> dict[DataColumn, str]:
        """The role of every column that has one. Yearly weights count as errors, "se"."""
        roles = dict.fromkeys(self.catch, "catch") | dict.fromkeys(self.effort, "effort")
        for index in self.indices:
            for column in (index.stated_errors, index.errors_beside, index.year_weights):
                if column is not None:
                    roles[column] = "se"
        roles |= dict.fromkeys(self.covariates.values(), "covariate")
        return roles | {index.column: "index" for index in self.indices}


def assign_roles(
    tables: Sequence[TableColumns],
    error_tables: Sequence[TableColumns],
    choices: IndexChoices,
    covariate_names: Sequence[str] = (),
    *,
    needs_catch: bool = True,
) -> ColumnRoles:
    """Give the columns of a stock's tables their roles. The catch is looked for in the first."""
    tables = _with_distinct_names(tables)
    columns = all_columns(tables)
    if not columns:
        raise tables[0].table.missing_roles_error(["catch"], [])

    covariates = {name: column_named(columns, name) for name in covariate_names}
    weight_names = (*choices.cv.values(), *choices.year_weights.values())
    taken = {*covariates.values(), *(column_named(columns, name) for name in weight_names)}
    stated = _stated_assignments(columns, tables[0].table.stated, choices.indices)
    for assignment in stated.values():
        taken.update(assignment.columns)
    free = [column for column in columns if column not in taken]

    catch = stated.get("catch") or _find_catch(free, tables)
    if needs_catch and not catch.columns:
        raise _missing_catch_error(columns[0].table, free, tables, has_stated_roles=bool(stated))
    free = _without(free, catch.columns)
    effort = stated.get("effort") or _choose_one("effort", _headed(free, "effort"), tables)
    free = _without(free, effort.columns)
    indices = stated.get("index") or _find_indices(free, tables, catch.columns, effort.columns)
    free = _without(free, indices.columns)

    warnings = [
        *catch.warnings,
        *effort.warnings,
        *indices.warnings,
        *_doubt_heading("catch", catch, free),
        *_doubt_heading("effort", effort, free),
        *_warn_of_discards(catch.columns, columns),
        *_warn_of_modelled_indices(indices.columns),
    ]
    renamed = _number_namesakes(indices.columns, [*columns, *all_columns(error_tables)])
    tables = [table.renamed(renamed) for table in tables]
    index_columns = [renamed.get(column, column) for column in indices.columns]
    return ColumnRoles(
        tables,
        list(error_tables),
        catch=[renamed.get(column, column) for column in catch.columns],
        effort=[renamed.get(column, column) for column in effort.columns],
        indices=_index_roles(index_columns, tables, error_tables, choices),
        covariates={name: renamed.get(column, column) for name, column in covariates.items()},
        warnings=warnings,
    )


def all_columns(tables: Iterable[TableColumns]) -> list[DataColumn]:
    """The data columns of several tables, in order."""
    return [column for table in tables for column in table.columns]


def _without(columns: Sequence[DataColumn], others: Sequence[DataColumn]) -> list[DataColumn]:
    excluded = set(others)
    return [column for column in columns if column not in excluded]


def _in_first_table(columns: list[DataColumn], tables: Sequence[TableColumns]) -> list[DataColumn]:
    return _without(columns, all_columns(tables[1:]))


def _names(columns: Iterable[DataColumn]) -> list[str]:
    return [column.name for column in columns]


# Stated roles


def _stated_assignments(
    columns: list[DataColumn], stated: Mapping[str, str], index_names: Sequence[str] | None
) -> dict[str, Assignment]:
    """By role: the columns that ``--columns`` and ``--indices`` name."""
    assignments = {}
    for role, text in stated.items():
        if role != "year":
            assignments[role] = Assignment(columns_in_sum(columns, text), is_stated=True)
    if index_names is not None:
        indices = list(dict.fromkeys(column_named(columns, name) for name in index_names))
        assignments["index"] = Assignment(indices, is_stated=True)
    return assignments


# What a column could be, by its heading and its numbers


def _role_in_heading(column: DataColumn) -> str | None:
    return YEARLY.role_of(column.name)


def _headed(columns: Sequence[DataColumn], role: str) -> list[DataColumn]:
    """The columns of numbers whose headings name a role."""
    headed = [column for column in columns if _role_in_heading(column) == role]
    # A column of words is kept only for want of any other, so that the error can cite a cell.
    return [column for column in headed if column.has_numbers] or headed[:1]


def _has_effort_or_index(columns: Sequence[DataColumn]) -> bool:
    return any(
        _role_in_heading(column) in ("effort", "index") and column.has_numbers for column in columns
    )


def _is_unnamed(column: DataColumn) -> bool:
    return bool(vocabulary.UNNAMED_COLUMN.fullmatch(vocabulary.plain(column.name)))


def _is_fishing_rate(column: DataColumn) -> bool:
    return bool(vocabulary.FISHING_RATE.search(words_of(column.name)))


def _is_landings(column: DataColumn) -> bool:
    return bool(vocabulary.LANDINGS.search(words_of(column.name)))


def _is_discards(column: DataColumn) -> bool:
    return bool(vocabulary.DISCARDS.search(words_of(column.name)))


def _is_modelled_biomass(column: DataColumn) -> bool:
    return code_of(column.name) in vocabulary.MODELLED_BIOMASS


def _is_row_number(column: DataColumn) -> bool:
    values = np.sort(column.unchecked_values())
    return len(values) > 2 and values[0] % 1 == 0 and bool((np.diff(values) == 1).all())


def _is_measurement(column: DataColumn) -> bool:
    """Numbers under a heading, which is not that of an error, a limit or a weight."""
    return column.has_numbers and not _is_unnamed(column) and could_head_index(column.name)


def _measures_fishing(column: DataColumn) -> bool:
    """A catch, a part of one, an effort or a fishing rate; unless it is also headed as an index."""
    role = _role_in_heading(column)
    if role == "index":
        return False
    is_beside_catch = bool(vocabulary.BESIDE_CATCH.search(words_of(column.name)))
    return role in ("catch", "effort") or is_beside_catch or _is_fishing_rate(column)


def _has_no_known_meaning(column: DataColumn) -> bool:
    """Numbers under a heading that tells nothing of their part in the model."""
    if _role_in_heading(column) or vocabulary.is_derived(column.name) or _measures_fishing(column):
        return False
    return column.has_numbers and not _is_unnamed(column)


def _could_be_catch(column: DataColumn) -> bool:
    """A measurement that is no fishing rate, quota or row number."""
    if not _is_measurement(column):
        return False
    if _is_fishing_rate(column) or vocabulary.QUOTA.search(words_of(column.name)):
        return False
    return _role_in_heading(column) == "catch" or not _is_row_number(column)


def _could_be_index(column: DataColumn) -> bool:
    """A measurement of something but fishing, and no constant, row number or copy of the years."""
    if not _is_measurement(column) or _measures_fishing(column):
        return False
    values = column.unchecked_values()
    distinct = sorted(set(values[~np.isnan(values)].tolist()))
    if len(distinct) < 2 or _is_row_number(column):
        return False
    repeats_years = distinct[0] > 1000 and np.nanmax(np.abs(values - floats(column.times))) < 2
    return not repeats_years


def _sum_of_the_others(columns: Sequence[DataColumn]) -> DataColumn | None:
    if len(columns) < 2 or len({len(column.times) for column in columns}) != 1:
        return None
    position = total_among(np.array([column.unchecked_values() for column in columns]))
    return None if position is None else columns[position]


# Catch and effort


def _find_catch(free: list[DataColumn], tables: Sequence[TableColumns]) -> Assignment:
    """The catch, by its heading; or all of a first file that has nothing but catches."""
    in_first = _in_first_table(free, tables)
    if _has_effort_or_index(in_first):
        # The first file is a whole stock already, so a further catch is another's.
        for column in _without(free, in_first):
            if _role_in_heading(column) == "catch" and _headed(in_first, "catch"):
                raise InputError("second_stock", path=column.table.path)
    elif len(tables) > 1:
        return _catch_from_fleets(in_first)
    catch = _catch_by_heading(in_first, tables)
    return catch if catch.columns else _catch_by_heading(free, tables)


def _catch_by_heading(columns: list[DataColumn], tables: Sequence[TableColumns]) -> Assignment:
    """The column headed as catch, or as Y for yield; else a long table's only series."""
    candidates = _headed(columns, "catch")
    if not candidates:
        candidates = [column for column in columns if words_of(column.name) == "y"]
    if not candidates:
        numeric = [column for column in columns if column.has_numbers]
        if len(numeric) == 1 and numeric[0].is_long_form and not _role_in_heading(numeric[0]):
            return Assignment(numeric, [Message("catch_assumed", name=numeric[0].name)])
    # Beside discards, or RAM Legacy's total catch TC, landings are only a part of the catch.
    if any(map(_is_discards, columns)) or "tc" in map(code_of, _names(candidates)):
        candidates = [column for column in candidates if not _is_landings(column)] or candidates
    # RAM Legacy says which of its catches is best.
    best = [column for column in candidates if code_of(column.name).startswith("tcbest")]
    return _choose_one("catch", best or candidates, tables)


def _choose_one(
    role: str, candidates: list[DataColumn], tables: Sequence[TableColumns]
) -> Assignment:
    """A total beats its parts, and an exact heading a look-alike. The user settles the rest."""
    if len(candidates) < 2:
        return Assignment(candidates)
    if total := _sum_of_the_others(candidates):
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
    others = _names(_without(candidates, [column]))
    warning = Message("heading_preferred", role=role, name=column.name, others=others)
    return Assignment([column], [warning])


def _catch_from_fleets(columns: list[DataColumn]) -> Assignment:
    """A table of catches, as JABBA's: its columns add up, unless one is already their total."""
    fleets = [column for column in columns if _could_be_catch(column)]
    if len(fleets) < 2:
        return Assignment(fleets)
    totals = [column for column in fleets if vocabulary.TOTAL.search(words_of(column.name))]
    if total := _sum_of_the_others(fleets):
        totals.append(total)
    if totals:
        largest = max(totals, key=lambda column: np.nansum(column.unchecked_values()))
        return _preferred("catch", largest, fleets)
    return Assignment(fleets, [Message("catches_added", names=_names(fleets))])


def _missing_catch_error(
    table: HeadedTable,
    free: list[DataColumn],
    tables: Sequence[TableColumns],
    has_stated_roles: bool,
) -> BiomasaError:
    """The error for data with no catch. It lists the columns that could be one."""
    candidates = [
        column.label for column in free if column.has_numbers and not _role_in_heading(column)
    ]
    missing_roles = ["catch"]
    may_have_abundance = has_stated_roles or len(tables) > 1 or _has_effort_or_index(free)
    # The second of two columns may be effort or an index. Any more are taken as indices.
    if len(candidates) == 2 and not may_have_abundance:
        missing_roles.append("effort")
    return table.missing_roles_error(missing_roles, candidates)


# Indices of abundance


def _find_indices(
    free: list[DataColumn],
    tables: Sequence[TableColumns],
    catch: list[DataColumn],
    effort: list[DataColumn],
) -> Assignment:
    """The indices, with warnings of the columns that only look like one or cannot be read."""
    if len(tables) > 1:
        # A further file is given for its indices, whatever their headings.
        in_first = _in_first_table(free, tables)
        headed = [column for column in _headed(in_first, "index") if _could_be_index(column)]
        candidates = Assignment(headed + _possible_indices(_without(free, in_first)))
    else:
        candidates = _indices_of_one_table(free, catch, has_effort=bool(effort))
    indices, doubts = _without_look_alikes(candidates.columns)
    warnings = [*candidates.warnings, *doubts]
    for column in free:
        example = _unreadable_index_value(column)
        if example is None:
            continue
        if indices or effort:
            warnings.append(Message("index_is_text", name=column.name, value=example))
        else:
            indices = [column]  # it is all there is, and reading it will name the cell
    return Assignment(indices, warnings)


def _indices_of_one_table(
    free: list[DataColumn], catch: list[DataColumn], has_effort: bool
) -> Assignment:
    """Those headed as indices; else, with no effort, another model's biomass; else all the rest."""
    headed = [column for column in free if _role_in_heading(column) == "index"]
    observed = _possible_indices([column for column in headed if not _is_modelled_biomass(column)])
    if observed or has_effort:
        return Assignment(observed)

    # "SSB" is taken for an assessment's result only beside a fishing rate.
    has_fishing_rate = any(map(_is_fishing_rate, free))
    for code in vocabulary.MODELLED_BIOMASS:
        if code == "ssb" and not has_fishing_rate:
            continue
        modelled = _possible_indices([column for column in free if code_of(column.name) == code])
        if modelled:
            return Assignment(modelled)

    # Under a heading that promises an index, nothing is assumed in its place.
    if not any(column.has_numbers for column in headed):
        assumed, _ = _without_look_alikes(_possible_indices(free))
        if assumed:
            return Assignment(assumed, [Message("indices_assumed", names=_names(assumed))])
    for column in free:
        if _is_measurement(column) and not _measures_fishing(column):
            names = list(filter(None, _names([*catch, *free])))
            raise InputError("no_effort_or_index", found=names).at(column.table.path)
    return Assignment([])


def _possible_indices(columns: Sequence[DataColumn]) -> list[DataColumn]:
    """Those that could be indices. Too many are refused without reading the rest."""
    indices = list(islice(filter(_could_be_index, columns), MAX_INDICES + 1))
    if len(indices) > MAX_INDICES:
        raise InputError("too_many_indices", limit=MAX_INDICES).at(indices[0].table.path)
    return indices


def _unreadable_index_value(column: DataColumn) -> str | None:
    """The last cell of a column that is headed as an index and holds texts such as "1.2 ± 0.1"."""
    if _role_in_heading(column) != "index" or column.has_numbers:
        return None
    texts = [text_of(cell) for cell in column.cells() if not is_missing(cell)]
    begin_with_numbers = all(text[0].isdigit() and to_time(text) is None for text in texts)
    if texts and begin_with_numbers and could_head_index(column.name):
        return texts[-1]
    return None


# Doubts. A column may be headed like a role and be something else: "Survey depth", "Catch
# limit". No list of words can settle that: "Survey day" may be a date, or the index of the daytime
# hauls. So every judgement here comes with a warning.


def _without_look_alikes(indices: list[DataColumn]) -> tuple[list[DataColumn], list[Message]]:
    """The indices to fit, and the warnings. A look-alike is left out only if a better one stays."""
    look_alikes = [
        column for column in indices if vocabulary.DESCRIBES_INDEX.search(_subject_of(column))
    ]
    kept = _without(indices, look_alikes) or list(indices)
    left_out = _without(indices, kept)
    words = {column: set(words_of(column.name).split()) for column in kept}
    in_doubt = []
    for column in kept:
        may_describe = len(kept) > 1 and vocabulary.MAY_DESCRIBE_INDEX.search(_subject_of(column))
        # In another table, the same heading is for another index.
        neighbours = [other for other in kept if other.table.path == column.table.path]
        is_about_neighbour = any(_is_about(words[column], words[other]) for other in neighbours)
        if column in look_alikes or may_describe or is_about_neighbour:
            in_doubt.append(column)
    warnings = []
    if left_out:
        warnings.append(Message("look_alikes_left_out", names=_names(left_out)))
    if in_doubt:
        warnings.append(Message("look_alikes_kept", names=_names(in_doubt)))
    return kept, warnings


def _subject_of(column: DataColumn) -> str:
    """The words of its heading, without any unit."""
    return vocabulary.TRAILING_UNIT.sub("", words_of(column.name.replace("/", " per ")))


def _is_about(words: set[str], index_words: set[str]) -> bool:
    """Beside "CPUE", both "CPUE scaled" and "Hooks" are more likely about it than like it."""
    if index_words and index_words < words:
        return not all(map(vocabulary.SERIAL_MARK.fullmatch, words - index_words))
    is_plainly_index = len(index_words) == 1 and index_words < set(YEARLY.words_for("index"))
    return is_plainly_index and not YEARLY.role_of(" ".join(words))


def _doubt_heading(role: str, assignment: Assignment, unused: list[DataColumn]) -> list[Message]:
    """A warning if a heading says more than its role, while other numbers go unexplained."""
    if assignment.is_stated or len(assignment.columns) != 1:
        return []
    (column,) = assignment.columns
    words = words_of(column.name).split()
    telling_words = [word for word in words if not vocabulary.NEUTRAL_WORD.fullmatch(word)]
    if _role_in_heading(column) != role or len(telling_words) < 2:
        return []
    rivals = _names(filter(_has_no_known_meaning, unused))
    if not rivals:
        return []
    return [Message("role_in_doubt", name=column.name, role=role, others=rivals)]


def _warn_of_discards(catch: list[DataColumn], columns: list[DataColumn]) -> list[Message]:
    """A warning of discards left out, unless the catch is the total of them and the landings."""
    others = [column for column in _without(columns, catch) if column.has_numbers]
    if not catch or any(map(_is_landings, others)):
        return []
    discards = []
    for column in filter(_is_discards, others):
        if could_head_index(column.name) and (column.unchecked_values() > 0).any():
            discards.append(column)
    if not discards:
        return []
    line = columns_flag({"catch": "+".join(column.label for column in (*catch, *discards))})
    return [Message("discards_left_out", names=_names(discards), line=line)]


def _warn_of_modelled_indices(indices: list[DataColumn]) -> list[Message]:
    names = _names(filter(_is_modelled_biomass, indices))
    return [Message("index_is_modelled", names=names)] if names else []


# Names


def _with_distinct_names(tables: Sequence[TableColumns]) -> list[TableColumns]:
    """A name that an earlier table has gains the name of its file or sheet."""
    distinct_tables = []
    earlier_names: set[str] = set()
    for table in tables:
        source = table.table.title or table.table.path
        renamed = {}
        for column in table.columns:
            if column.name and column.name in earlier_names:
                renamed[column] = replace(column, name=f"{column.name} {source}")
        distinct_tables.append(table.renamed(renamed))
        earlier_names.update(_names(table.columns))
    return distinct_tables


def _number_namesakes(
    indices: list[DataColumn], columns: list[DataColumn]
) -> dict[DataColumn, DataColumn]:
    """Indices under one heading, as in tables side by side, renamed to Index 1 and Index 2."""
    renamed: dict[DataColumn, DataColumn] = {}
    for label in dict.fromkeys(index.label for index in indices):
        namesakes = [index for index in indices if index.label == label]
        if len(namesakes) < 2:
            continue
        # Errors go by name, so nothing would tell whose they are.
        other_names = _names(_without(columns, indices))
        if any(name == label or is_error_of(name, label) for name in other_names):
            numbers = [index.position + 1 for index in namesakes]
            raise namesakes[0].table.header_error("repeated_heading", name=label, columns=numbers)
        taken_labels = {renamed.get(column, column).label for column in columns}
        numbered = (f"{label} {number}" for number in count(1))
        free_names = (name for name in numbered if name not in taken_labels)
        for index in namesakes:
            renamed[index] = replace(index, name=next(free_names))
    return renamed


# The errors and weights of the indices


def _index_roles(
    indices: list[DataColumn],
    tables: Sequence[TableColumns],
    error_tables: Sequence[TableColumns],
    choices: IndexChoices,
) -> list[IndexRole]:
    columns = all_columns(tables)
    error_columns = all_columns(error_tables)

    def by_index(names: Iterable[str]) -> dict[DataColumn, str]:
        """The user's name for an index, by its column."""
        name_by_column = {column_named(columns, name): name for name in names}
        for column, name in name_by_column.items():
            if column not in indices:
                labels = [index.label for index in indices]
                raise InputError("not_an_index", name=name, indices=labels)
        return name_by_column

    timing = {index: choices.timing[name] for index, name in by_index(choices.timing).items()}
    weight = {index: choices.weights[name] for index, name in by_index(choices.weights).items()}
    absolute = by_index(choices.absolute)
    cv_heading = {index: choices.cv[name] for index, name in by_index(choices.cv).items()}
    weights_heading = {
        index: choices.year_weights[name] for index, name in by_index(choices.year_weights).items()
    }
    roles = []
    for index in indices:
        stated_errors = None
        if cv_heading.get(index):
            stated_errors = column_named(columns, cv_heading[index])
        elif error_columns:
            stated_errors = _errors_in_table(index, error_columns, is_only_index=len(indices) == 1)
        year_weights = None
        if weights_heading.get(index) and index not in cv_heading:
            year_weights = column_named(columns, weights_heading[index])
        role = IndexRole(
            index,
            timing=timing.get(index),
            weight=weight.get(index, 1.0),
            is_absolute=index in absolute,
            stated_errors=stated_errors,
            errors_beside=None if stated_errors else _errors_beside(index, columns),
            year_weights=year_weights,
        )
        roles.append(role)
    return roles


def _errors_in_table(
    index: DataColumn, error_columns: list[DataColumn], is_only_index: bool
) -> DataColumn:
    """An index's column in a table of errors: by its name, or the only one for a lone index."""
    for column in error_columns:
        if words_of(column.name) == words_of(index.name) or is_error_of(column.name, index.name):
            return column
    numeric = [column for column in error_columns if column.has_numbers]
    if is_only_index and len(numeric) == 1:
        return numeric[0]
    names = list(filter(None, _names(error_columns)))
    raise error_columns[0].table.header_error("no_errors_for", name=index.name, found=names)


def _errors_beside(index: DataColumn, columns: list[DataColumn]) -> DataColumn | None:
    for column in columns:
        if is_error_of(column.name, index.label) and column.has_numbers:
            return column
    return None


# What the user is told


def table_uses(roles: ColumnRoles) -> list[TableUse]:
    """What was made of every table, those of errors last.

    What concerns them all, such as the doubts about roles, is told with the first.
    """
    role_by_column = roles.role_by_column()
    uses = []
    for table in (*roles.tables, *roles.error_tables):
        time_columns = table.table.time_columns
        read = set(table.use.columns)
        warnings = list(table.use.warnings)
        if table in roles.tables:
            warnings += _warn_of_single_rows(_without(table.columns, list(role_by_column)))
        for column in role_by_column:
            if column not in table.columns:
                continue
            read.update([column.position, column.year_column, *time_columns.periods])
            if column.year_column in time_columns.guessed:
                heading = table.table.label(column.year_column)
                warnings.append(Message("clock_guessed", name=column.label, column=heading))
        uses.append(TableUse(read, warnings=warnings))
    uses[0] = TableUse(uses[0].columns, _notes(roles), [*uses[0].warnings, *roles.warnings])
    return uses


def _warn_of_single_rows(unused: list[DataColumn]) -> list[Message]:
    """In long form, a slip in one row's name takes that row out of its series."""
    warnings = []
    for column in unused:
        if column.is_long_form and len(column.table.rows) == 1:
            row = column.table.rows[0].number
            warnings.append(Message("series_of_one_row", name=column.name, row=row))
    return warnings


def _notes(roles: ColumnRoles) -> list[Message]:
    """Which the indices are, unless a warning says so; and a long table's idle series."""
    notes = []
    are_assumed = any(warning.code == "indices_assumed" for warning in roles.warnings)
    if len(roles.indices) > 1 and not are_assumed:
        notes.append(Message("read_indices", names=[index.column.label for index in roles.indices]))
    unused = _without(all_columns(roles.tables), list(roles.role_by_column()))
    if names := [column.name for column in unused if column.is_long_form]:
        notes.append(Message("read_unused_series", names=names))
    return notes
