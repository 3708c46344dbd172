"""The columns that go with an index: its yearly errors and weights."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from biomasa.messages import InputError
from biomasa.reading.candidates import (
    all_columns,
    names_of,
)
from biomasa.reading.columns import (
    DataColumn,
    TableColumns,
    column_named,
)
from biomasa.reading.options import IndexChoices
from biomasa.reading.vocabulary import is_error_of, words_of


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
    names = list(filter(None, names_of(error_columns)))
    raise error_columns[0].table.header_error("no_errors_for", name=index.name, found=names)


def _errors_beside(index: DataColumn, columns: list[DataColumn]) -> DataColumn | None:
    for column in columns:
        if is_error_of(column.name, index.label) and column.has_numbers:
            return column
    return None
