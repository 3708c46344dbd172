"""What `cushing` reads: catch with effort or one index, or else spawners and recruits.

The first of these that applies settles which.

1. The user stated the roles of one reading, or gave the age of the recruits.
2. The headings name a catch, and an effort or an observed index.
3. The headings name spawners and recruits.
4. They name a catch and spawners, which may be its index. That reading comes with a warning.
5. Otherwise the table is refused, with a line to paste for each reading that suits it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from biomasa.arrays import Array
from biomasa.files.recruitment import (
    PAIR_ROLES,
    SpawnerRecruitTable,
    pair_candidates,
    plain_pair_role,
    read_pairs,
    table_of_pairs,
    unused_names,
)
from biomasa.files.source import StockFiles
from biomasa.files.stock_tables import join_files
from biomasa.files.stocks import open_files
from biomasa.files.table_kinds import STOCK_ROLES, stock_roles_in, with_right_command
from biomasa.files.unknown_headings import measured_columns, remedies
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.reading.options import IndexChoices, ReadOptions
from biomasa.reading.roles import ColumnRoles
from biomasa.reading.table import HeadedTable
from biomasa.series import Series
from biomasa.series.yearly import fished_years

# The errors of a table that does not say which columns are the catch and the effort.
_ERRORS_OF_ROLES = (
    "column_missing",
    "parts_or_rivals",
    "needs_effort",
    "no_effort_or_index",
    "several_readings",
)


def read_recruitment(
    files: StockFiles,
    options: ReadOptions,
    covariate_names: Sequence[str],
    *,
    wants_pairs: bool = False,
) -> tuple[Series | SpawnerRecruitTable, dict[str, Array]]:
    """The data, and the covariates by name in its order of years."""
    content = files.data[0].read()
    if wants_pairs or set(options.columns) & set(PAIR_ROLES):
        if len(files.data) > 1:
            raise InputError("extra_argument", value=files.data[1].name)
        return read_pairs(table_of_pairs(content, files.name, options), covariate_names)

    contents = None
    try:
        contents = open_files(files, options, content)
        names = () if isinstance(contents, Series) else covariate_names
        joined = join_files(contents, files, IndexChoices(covariates=names))
        series, covariates = _catch_and_effort(joined.series, names)
    except InputError as error:
        if isinstance(contents, Series):
            raise  # an ASPIC or a 1987 file has no other reading
        table = _as_pairs(files, content, options)
        if table is None or not _needs_other_reading(error, table, options, covariate_names):
            raise with_right_command(error, content, files.name, options) from None
    else:
        if joined.roles is not None and len(files.data) > 1:
            _refuse_recruits_in_use(joined.roles, options)
        table = None if joined.roles is None else _as_pairs(files, content, options)
        if table is None:
            return series, covariates
        if not _pair_rivals_stock(table, options):
            warnings = (*series.warnings, *_warn_of_spawners(table, options))
            return replace(series, warnings=warnings), covariates

    is_stock_stated = bool(set(options.columns) & set(STOCK_ROLES))
    found = pair_candidates(table)
    if not is_stock_stated and (len(found) == 2 or (found and not stock_roles_in(table))):
        return read_pairs(table, covariate_names)
    refusal = _two_readings(table, options, covariate_names)
    raise refusal if found else with_right_command(refusal, content, files.name, options)


def _catch_and_effort(
    series: Series, covariate_names: Sequence[str]
) -> tuple[Series, dict[str, Array]]:
    series = fished_years(series, on_catch=False)
    if series.effort is None:
        effort = series.driving_effort()
        note = Message("note_effort_derived", name=list(series.indices))
        series = replace(series, effort=effort, warnings=(*series.warnings, note))
    covariates = {name: series.covariates[name] for name in covariate_names}
    for name, values in covariates.items():
        if np.isnan(values).any():
            year = int(series.year[np.isnan(values)][0])
            raise series.located(InputError("cell_missing", column=name, year=year))
    return replace(series, indices={}), covariates


def _as_pairs(files: StockFiles, content: bytes, options: ReadOptions) -> HeadedTable | None:
    """The table, as the reader of pairs finds it. None if there is no one table with a header."""
    if len(files.data) > 1:
        return None
    stated = {role: name for role, name in options.columns.items() if role not in STOCK_ROLES}
    try:
        table = table_of_pairs(content, files.name, replace(options, columns=stated))
    except InputError:
        return None
    return table if table.has_header else None


def _known_stock_roles(table: HeadedTable, options: ReadOptions) -> set[str]:
    """Which of catch, effort and index are stated or headed."""
    return stock_roles_in(table) | (set(options.columns) & set(STOCK_ROLES))


def _pair_rivals_stock(table: HeadedTable, options: ReadOptions) -> bool:
    """Whether catch and effort would rest on a guess, beside a column of spawners or recruits."""
    known = _known_stock_roles(table, options)
    if "catch" not in known:
        return bool(pair_candidates(table))
    # Spawners measure the stock, so beside a catch they may well be its index. Recruits do not.
    return known == {"catch"} and "recruits" in pair_candidates(table)


def _warn_of_spawners(table: HeadedTable, options: ReadOptions) -> list[Message]:
    """A warning if a catch has a column of spawners beside it, and no effort or index."""
    found = pair_candidates(table)
    if "spawners" not in found or _known_stock_roles(table, options) != {"catch"}:
        return []
    return [Message("spawners_beside_catch", name=table.label(found["spawners"][0]))]


def _needs_other_reading(
    error: InputError, table: HeadedTable, options: ReadOptions, covariate_names: Sequence[str]
) -> bool:
    """Whether the error may come from taking pairs for catch and effort, and not from a fault."""
    if _pair_rivals_stock(table, options):
        return error.code != "no_such_column" or len(pair_candidates(table)) == 2
    if error.code not in _ERRORS_OF_ROLES:
        return False
    known = _known_stock_roles(table, options)
    if found := pair_candidates(table):
        return known == {"catch"} or (len(found) == 2 and not options.columns.keys() - {"year"})
    lacks_catch = error.code == "column_missing" and not known
    return lacks_catch and len(measured_columns(table, covariate_names)) > 1


def _two_readings(
    table: HeadedTable, options: ReadOptions, covariate_names: Sequence[str]
) -> BiomasaError:
    """The refusal of a table that could be either, with the lines to paste for each."""
    found = pair_candidates(table)
    spare = measured_columns(table, [*covariate_names, *options.columns.values()])
    if missing := [role for role in PAIR_ROLES if role not in found]:
        as_pairs = remedies(table, table.stated, missing, spare)
    else:
        as_pairs = remedies(table, table.stated, ["recruits"], found["recruits"])

    stated = {**table.stated, **options.columns}
    if not table.kind.is_yearly:
        stated["year"] = "NAME"
    known = _known_stock_roles(table, options)
    if "catch" not in known:
        as_stock = remedies(table, stated, ["catch"] if known else ["catch", "effort"], spare)
    else:
        as_stock = remedies(table, stated, ["effort"], spare)
        as_stock += remedies(table, stated, ["index"], found.get("spawners", spare))
    unused = unused_names(table)
    return table.header_error("stock_or_pairs", unused=unused, stock=as_stock, pairs=as_pairs)


def _refuse_recruits_in_use(roles: ColumnRoles, options: ReadOptions) -> None:
    """Of several files, one of recruits is no catch and no index, unless the user says so."""
    for column, role in roles.role_by_column().items():
        is_guessed = role == "catch" or (role == "index" and not roles.effort)
        is_of_recruits = plain_pair_role(column.name) == "recruits"
        if is_guessed and is_of_recruits and role not in options.columns:
            error = InputError("pairs_need_one_table", name=column.name, role=role)
            raise error.at(column.table.path)
