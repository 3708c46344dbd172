"""The columns that go with an index: its yearly errors and weights."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from biomasa.messages import InputError, Message
from biomasa.messages.guesses import Reading, shell_word, two_readings
from biomasa.reading import vocabulary
from biomasa.reading.candidates import (
    all_columns,
    names_of,
    role_of_table,
)
from biomasa.reading.columns import (
    DataColumn,
    TableColumns,
    column_named,
)
from biomasa.reading.options import IndexChoices
from biomasa.reading.table import typable
from biomasa.reading.vocabulary import YEARLY, is_error_of, words_of

# A heading that says "errors" and not of what.
_PLAIN_ERROR = re.compile(
    r"(log )?(se|cv|ee|s e|c v|stderr|std ?err(or)?|standard error)( log)?|error estandar"
)
_LARGEST_USUAL_CV = 1.0
_GOOD_CORRELATION = 0.6


@dataclass(frozen=True)
class IndexRole:
    """An index of abundance: what the user stated of it, and the columns that go with it."""

    column: DataColumn
    timing: str | None
    weight: float
    is_absolute: bool
    # Yearly errors asked for with ``--cv`` or a table of errors. They weigh the years.
    stated_errors: DataColumn | None
    # Failing those, a column NAME_se or NAME_cv; or a plain "se" beside a table's only index.
    errors_beside: DataColumn | None
    year_weights: DataColumn | None


def index_roles(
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
        beside = None
        if not stated_errors:
            beside = errors_beside(index, columns) or _lone_errors(index, indices, columns)
        year_weights = None
        if weights_heading.get(index) and index not in cv_heading:
            year_weights = column_named(columns, weights_heading[index])
        role = IndexRole(
            index,
            timing=timing.get(index),
            weight=weight.get(index, 1.0),
            is_absolute=index in absolute,
            stated_errors=stated_errors,
            errors_beside=beside,
            year_weights=year_weights,
        )
        roles.append(role)
    return roles


def _errors_in_table(
    index: DataColumn, error_columns: list[DataColumn], is_only_index: bool
) -> DataColumn:
    """An index's column in a table of errors: by its name, or the only one for a lone index."""
    for column in error_columns:
        if is_error_of(column.name, index.name):
            return column
    for column in error_columns:
        if words_of(column.name) == words_of(index.name):
            return column
    numeric = [column for column in error_columns if column.has_numbers]
    if is_only_index and len(numeric) == 1:
        return numeric[0]
    names = list(filter(None, names_of(error_columns)))
    raise error_columns[0].table.header_error("no_errors_for", name=index.name, found=names)


def errors_beside(index: DataColumn, columns: Sequence[DataColumn]) -> DataColumn | None:
    """The column that is named as this one's errors, if there is one."""
    names = [index.label]
    if not index.is_long_form:
        names.append(index.table.headings[index.position])  # before it was told from a namesake
    for name in names:
        for column in columns:
            is_in_reach = name == index.label or column.table is index.table
            if is_in_reach and is_error_of(column.name, name) and column.has_numbers:
                return column
    return None


def _lone_errors(
    index: DataColumn, indices: list[DataColumn], columns: list[DataColumn]
) -> DataColumn | None:
    """Beside a table's only index, its only column of errors, if they are of the size of CVs."""
    if any(other.table is index.table for other in indices if other is not index):
        return None
    candidates = []
    for column in columns:
        if column.table is not index.table or not column.has_numbers:
            continue
        # In long form the name ends in that of the series.
        heading = column.table.headings[column.position]
        if _PLAIN_ERROR.fullmatch(words_of(heading)) and _are_like_cvs(column):
            candidates.append(column)
    return candidates[0] if len(candidates) == 1 else None


def _are_like_cvs(column: DataColumn) -> bool:
    values = column.unchecked_values()
    known = values[~np.isnan(values)]
    return bool(len(known) and known.min() >= 0 and 0 < np.median(known) <= _LARGEST_USUAL_CV)


def could_be_errors(column: DataColumn, indices: Sequence[DataColumn]) -> bool:
    """Whether it is headed as errors, of nothing else, in a table with an index."""
    words = words_of(column.name)
    if not vocabulary.ERROR.search(words) or not column.has_numbers:
        return False
    subject = " ".join(vocabulary.ERROR.sub("", words).split())
    neighbours = [index for index in indices if index.table.path == column.table.path]
    if subject in [words_of(index.name) for index in neighbours]:
        return True
    is_of_other_column = subject and subject in map(words_of, column.table.headings)
    is_of_fishing = YEARLY.role_of(subject) in ("catch", "effort")
    return bool(neighbours) and not is_of_other_column and not is_of_fishing


def without_tables_of_errors(
    tables: Sequence[TableColumns],
) -> tuple[list[TableColumns], list[TableColumns]]:
    """The tables of data, and any further one whose name and headings show it to be of errors.

    One that only has the headings of an earlier table of indices, and looks like CVs, is refused.
    """
    data = list(tables[:1])
    errors = []
    for table in tables[1:]:
        numeric = [column for column in table.columns if column.has_numbers]
        earlier = {words_of(column.name): column for column in all_columns(data)}
        pairs = [(column, earlier.get(words_of(column.name))) for column in numeric]
        repeats_headings = bool(pairs) and all(namesake for _, namesake in pairs)
        role = role_of_table(table.table)
        if repeats_headings and role == "se":
            errors.append(table)
            continue
        if repeats_headings and role is None and len(data) > 1:
            _refuse_likely_errors(table, [(own, namesake) for own, namesake in pairs if namesake])
        data.append(table)
    return data, errors


def _refuse_likely_errors(table: TableColumns, pairs: list[tuple[DataColumn, DataColumn]]) -> None:
    """`pairs` are its columns with their namesakes. A second index would follow the first."""
    for column, namesake in pairs:
        if not _are_like_cvs(column) or _follow_each_other(column, namesake):
            return
    path = table.table.path
    as_errors = Reading(
        Message("meaning_errors", path=path), other_words=f"--se {shell_word(path)}"
    )
    names = [namesake.name_to_type for _, namesake in pairs]
    names += [typable(f"{column.name} {path}") for column, _ in pairs]
    as_indices = Reading(Message("meaning_more_indices"), indices=names)
    raise two_readings(Message("cause_errors"), [as_errors, as_indices]).at(path)


def _follow_each_other(first: DataColumn, second: DataColumn) -> bool:
    """Whether they are well correlated, or have too few times in common to tell."""
    value_by_time = dict(zip(second.times, second.unchecked_values(), strict=True))
    others = np.array([value_by_time.get(time, np.nan) for time in first.times])
    values = np.array([first.unchecked_values(), others])
    values = values[:, np.isfinite(values).all(axis=0)]
    if values.shape[1] < max(3, np.isfinite(first.unchecked_values()).sum() / 2):
        return True
    return bool(values.std(axis=1).all() and np.corrcoef(values)[0, 1] > _GOOD_CORRELATION)
