"""Stage 4, roles: which data columns are the catch, the effort, the indices and their errors.

A column gets its role from the strongest of these.

1. Stated by the user, with ``--columns`` or ``--indices``. Such a column is not judged further.
2. Evident: from a heading in `vocabulary.YEARLY`, the name of its file or sheet, or arithmetic.
3. Guessed: the columns of a table of catches add up, and numbers that have no other meaning are
   indices if there is no effort. The numbers must bear the guess out. Where they leave two readings
   the file is refused, and a guess that stands opens the answer: see `messages.guesses`.

`assign_roles` takes the catch, the effort and the indices in turn, from the columns still free.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from biomasa.messages import InputError, Message
from biomasa.messages.guesses import Reading, guess, shell_word
from biomasa.reading.candidates import (
    Assignment,
    all_columns,
    could_be_index,
    has_effort_or_index,
    in_table,
    names_of,
    role_in_heading,
    role_of_table,
    without,
)
from biomasa.reading.catch_columns import (
    doubt_heading,
    find_catch,
    find_effort,
    missing_catch_error,
    table_of_catch,
    warn_of_discards,
)
from biomasa.reading.columns import (
    DataColumn,
    TableColumns,
    column_named,
    columns_in_sum,
)
from biomasa.reading.error_columns import IndexRole, index_roles, without_tables_of_errors
from biomasa.reading.index_columns import (
    doubt_columns_left_out,
    find_indices,
    number_namesakes,
    warn_of_modelled_indices,
)
from biomasa.reading.options import IndexChoices
from biomasa.reading.table import TableUse
from biomasa.reading.vocabulary import SURROUNDINGS, words_of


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

    def columns_by_key(self) -> dict[str, list[DataColumn]]:
        """For "catch", "effort" and every index's name, the columns that make its values."""
        indices = {index.column.label: [index.column] for index in self.indices}
        return {"catch": self.catch, "effort": self.effort, **indices}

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
    *,
    needs_catch: bool = True,
) -> ColumnRoles:
    """Give the columns of a stock's tables their roles. The catch is looked for in the first."""
    notes = []
    if not error_tables and choices.indices is None:
        tables, error_tables = without_tables_of_errors(tables)
        notes = [Message("note_errors_file", path=table.table.path) for table in error_tables]
    tables = _with_distinct_names(tables)
    columns = all_columns(tables)
    if not columns:
        raise tables[0].table.missing_roles_error(["catch"], [])

    covariates = {name: column_named(columns, name) for name in choices.covariates}
    weight_names = (*choices.cv.values(), *choices.year_weights.values())
    taken = {*covariates.values(), *(column_named(columns, name) for name in weight_names)}
    stated = _stated_assignments(columns, tables[0].table.stated, choices.indices)
    for assignment in stated.values():
        taken.update(assignment.columns)
        for column in set(assignment.columns) & set(covariates.values()):
            raise InputError("covariate_has_role", name=column.label).at(column.table.path)
    # A table that was given for its covariates has no bearing on how the others are read.
    stock_tables = _without_tables_of_covariates(tables, list(covariates.values()))
    free = [column for column in all_columns(stock_tables) if column not in taken]

    catch = stated.get("catch") or find_catch(free, stock_tables)
    if needs_catch and not catch.columns:
        raise missing_catch_error(
            columns[0].table, free, stock_tables, has_stated_roles=bool(stated)
        )
    free = without(free, catch.columns)
    effort = stated.get("effort") or find_effort(free, stock_tables)
    free = without(free, effort.columns)
    indices = stated.get("index") or find_indices(free, stock_tables, catch.columns, effort.columns)
    free = without(free, indices.columns)

    warnings = [
        *notes,
        *catch.warnings,
        *effort.warnings,
        *indices.warnings,
        *doubt_heading("catch", catch, free),
        *doubt_heading("effort", effort, free),
        *warn_of_discards(catch.columns, columns),
        *warn_of_modelled_indices(indices.columns),
    ]
    renamed = number_namesakes(indices.columns, [*columns, *all_columns(error_tables)])
    tables = [table.renamed(renamed) for table in tables]
    index_columns = [renamed.get(column, column) for column in indices.columns]
    roles = ColumnRoles(
        tables,
        list(error_tables),
        catch=[renamed.get(column, column) for column in catch.columns],
        effort=[renamed.get(column, column) for column in effort.columns],
        indices=index_roles(index_columns, tables, error_tables, choices),
        covariates={name: renamed.get(column, column) for name, column in covariates.items()},
        warnings=warnings,
    )
    if indices.is_stated or (effort.is_stated and not index_columns):
        return roles
    # The parts of a catch that has a total are accounted for.
    explained = [*roles.role_by_column(), *catch.passed_over, *effort.passed_over]
    catches = table_of_catch(tables).columns
    if catch.is_stated and len(stock_tables) > 1 and not has_effort_or_index(catches):
        explained += catches  # the user has chosen among them
    unused = without(all_columns(tables), explained)
    doubts = doubt_columns_left_out(unused, index_columns, roles.effort)
    return replace(roles, warnings=[*warnings, *doubts])


# Stated roles


def _stated_assignments(
    columns: list[DataColumn], stated: Mapping[str, str], index_names: Sequence[str] | None
) -> dict[str, Assignment]:
    """By role: the columns that ``--columns`` and ``--indices`` name."""
    assignments = {}
    for role, text in stated.items():
        if role in ("catch", "effort", "index"):
            assignments[role] = Assignment(columns_in_sum(columns, text), is_stated=True)
    if index_names is not None:
        indices = list(dict.fromkeys(column_named(columns, name) for name in index_names))
        assignments["index"] = Assignment(indices, is_stated=True)
    return assignments


def _without_tables_of_covariates(
    tables: Sequence[TableColumns], covariates: list[DataColumn]
) -> list[TableColumns]:
    """A further table with a covariate stays only for a column that has, or may have, a role."""
    if not covariates:
        return list(tables)
    has_abundance = has_effort_or_index(without(all_columns(tables), covariates))
    has_abundance |= any(role_of_table(table.table) in ("index", "effort") for table in tables[1:])
    kept = list(tables[:1])
    for table in tables[1:]:
        others = without(table.columns, covariates)
        if in_table(covariates, table):
            is_evident = others and (
                role_of_table(table.table) or any(map(role_in_heading, others))
            )
            unknown = [
                column for column in others if not SURROUNDINGS.search(words_of(column.name))
            ]
            if not is_evident and (has_abundance or not any(map(could_be_index, unknown))):
                continue
        kept.append(table)
    return kept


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
        earlier_names.update(names_of(table.columns))
    return distinct_tables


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
            warnings += _warn_of_single_rows(without(table.columns, list(role_by_column)))
        for column in role_by_column:
            if column not in table.columns:
                continue
            read.update([column.position, column.year_column, *time_columns.periods])
            if column.year_column in time_columns.guessed:
                heading = table.table.label(column.year_column)
                place = {"name": column.label, "column": heading}
                reading = Reading(Message("meaning_clock", **place))
                warnings.append(guess("clock_guessed", reading, **place))
        uses.append(TableUse(read, warnings=warnings))
    notes = [*_notes(roles), *_notes_of_errors(roles)]
    uses[0] = TableUse(uses[0].columns, notes, [*uses[0].warnings, *roles.warnings])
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
    unused = without(all_columns(roles.tables), list(roles.role_by_column()))
    if series := [column for column in unused if column.is_long_form]:
        last = {column.name: column.table.last_number(column.position) for column in series}
        last = {name: value for name, value in last.items() if value is not None}
        notes.append(Message("read_unused_series", names=names_of(series), _last=last))
    return notes


def _notes_of_errors(roles: ColumnRoles) -> list[Message]:
    """The columns of errors that nobody asked for, and the ``--cv`` that would ask."""
    found = [(index.column, index.errors_beside) for index in roles.indices if index.errors_beside]
    if not found:
        return []
    line = ",".join(f"{index.name_to_type}={errors.name_to_type}" for index, errors in found)
    values = {
        "names": [errors.label for _, errors in found],
        "indices": [index.label for index, _ in found],
    }
    return [Message("read_errors_beside", **values, line=shell_word(line))]
