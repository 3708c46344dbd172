"""What `cushing` reads: catch with effort or one index, or spawners and recruits."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from biomasa.arrays import Array, Integers
from biomasa.files.source import StockFiles
from biomasa.files.stock_tables import join_files
from biomasa.files.stocks import open_files
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.reading.columns import changing_label_warnings
from biomasa.reading.options import IndexChoices, ReadOptions
from biomasa.reading.stages import read_table
from biomasa.reading.table import HeadedTable, TableUse
from biomasa.reading.vocabulary import YEARLY, without_unit, words_of
from biomasa.series import Series
from biomasa.series.yearly import Origin, fished_years

_PAIR_ROLES = ("spawners", "recruits")
SPAWNERS_AND_RECRUITS = replace(
    YEARLY,
    words={
        "year": YEARLY.words["year"],
        "spawners": (
            "spawners spawner spawning ssb escapement parents stock s",
            "desovantes desovante reproductores reproductora reproductor bd progenitores parental",
        ),
        "recruits": ("recruits recruit recruitment rec r", "reclutas reclutamiento"),
    },
    codes={},
    default_order=("year", *_PAIR_ROLES),
)
_RATIO = re.compile(r"(?i)(\b|_)(per|por)(\b|_)|/")
# The errors that a table of spawners and recruits gives when it is read for catch and effort.
_NO_CATCH_ERRORS = ("column_missing", "parts_or_rivals", "needs_effort", "no_effort_or_index")


@dataclass(frozen=True, eq=False)
class SpawnerRecruitTable:
    """Spawners and their recruits, shape (pairs,), in the file's order and units."""

    name: str
    # The rows' numbers from 1, if the table has no years.
    year: Integers
    spawners: Array
    recruits: Array
    units: Mapping[str, str]
    warnings: tuple[Message, ...]
    origin: Origin

    def located(self, error: BiomasaError) -> BiomasaError:
        """The error, pointing into the file."""
        return self.origin.locate(error)


def read_recruitment(
    files: StockFiles,
    options: ReadOptions,
    covariate_names: Sequence[str],
    *,
    wants_pairs: bool = False,
) -> tuple[Series | SpawnerRecruitTable, dict[str, Array]]:
    """The data, and the covariates by name in its order of years.

    The file is read for catch and effort if it can serve so, unless the user `wants_pairs` or has
    named a column of spawners or recruits.
    """
    content = files.data[0].read()
    if not wants_pairs and not set(options.columns) & set(_PAIR_ROLES):
        try:
            return _read_catch_and_effort(files, options, content, covariate_names)
        except InputError as error:
            if error.code not in _NO_CATCH_ERRORS or not _has_pairs(content, files.name, options):
                raise
    if len(files.data) > 1:
        raise InputError("extra_argument", value=files.data[1].name)
    return _read_pairs(_table_of_pairs(content, files.name, options), covariate_names)


def _read_catch_and_effort(
    files: StockFiles, options: ReadOptions, content: bytes, covariate_names: Sequence[str]
) -> tuple[Series, dict[str, Array]]:
    contents = open_files(files, options, content)
    joined = join_files(contents, files, IndexChoices(), covariate_names)
    series = fished_years(joined.series, on_catch=False)
    if series.effort is None:
        codes = {warning.code for warning in series.warnings}
        is_index_guessed = "indices_assumed" in codes or "index_is_modelled" in codes
        if is_index_guessed and _has_pairs(content, files.name, options):
            raise InputError("needs_effort")
        effort = series.driving_effort()
        note = Message("note_effort_derived", name=list(series.indices))
        series = replace(series, effort=effort, warnings=(*series.warnings, note))
    is_fished = np.isin(joined.series.year, series.year)
    covariates = {name: values[is_fished] for name, values in joined.covariates.items()}
    for name, values in covariates.items():
        if np.isnan(values).any():
            year = int(series.year[np.isnan(values)][0])
            raise series.located(InputError("cell_missing", column=name, year=year))
    return replace(series, indices={}), covariates


def _has_pairs(content: bytes, path: str, options: ReadOptions) -> bool:
    """Whether the file's headings name both spawners and recruits."""
    try:
        table = _table_of_pairs(content, path, options)
    except InputError:
        return False
    return table.has_header and set(_PAIR_ROLES) <= set(map(table.kind.role_of, table.headings))


def _table_of_pairs(content: bytes, path: str, options: ReadOptions) -> HeadedTable:
    """With a column of years, or else without."""
    try:
        return read_table(content, path, SPAWNERS_AND_RECRUITS, options)
    except InputError as error:
        if error.code != "column_missing":
            raise
        return read_table(content, path, replace(SPAWNERS_AND_RECRUITS, key=None), options)


def _read_pairs(
    table: HeadedTable, covariate_names: Sequence[str]
) -> tuple[SpawnerRecruitTable, dict[str, Array]]:
    columns = {role: table.column_for(role) for role in _PAIR_ROLES}
    _refuse_recruits_per_spawner(table, columns["recruits"])
    used_columns = set(columns.values())
    if table.kind.is_yearly:
        year_column = table.column_for("year")
        years = table.years(year_column)
        used_columns.add(year_column)
    else:
        years = list(range(1, len(table.rows) + 1))
    spawners = table.numbers(columns["spawners"])
    recruits = table.numbers(columns["recruits"])
    covariates = {}
    for name in covariate_names:
        column = table.column_named(name)
        covariates[name] = table.numbers(column)
        used_columns.add(column)

    use = TableUse(used_columns, warnings=_doubts_about_pairing(table, columns))
    row_by_year = dict(zip(years, (row.number for row in table.rows), strict=True))
    labels = {role: table.label(column) for role, column in columns.items()}
    pairs = SpawnerRecruitTable(
        table.path,
        np.array(years),
        spawners,
        recruits,
        units={role: table.units[column] for role, column in columns.items()},
        warnings=table.remarks(use),
        origin=Origin(table.path, row_by_year, labels),
    )
    return pairs, covariates


def _refuse_recruits_per_spawner(table: HeadedTable, column: int) -> None:
    """A heading such as "R/S" is not of recruits, unless the user says so."""
    heading = table.label(column)
    words = words_of(heading).split()
    ends_in_spawners = bool(words) and table.kind.role_of(words[-1]) == "spawners"
    if "recruits" not in table.stated and ends_in_spawners and _RATIO.search(without_unit(heading)):
        raise table.header_error("recruits_are_ratio", name=heading)


def _doubts_about_pairing(table: HeadedTable, columns: Mapping[str, int]) -> list[Message]:
    """A row is taken as a pair, and all rows as one stock's. Warn of what suggests otherwise."""
    warnings = changing_label_warnings(table)
    time_columns = table.time_columns
    if len(time_columns.years) > 1:
        spawning_years = table.cells(time_columns.year_column_of(columns["spawners"]))
        recruiting_years = table.cells(time_columns.year_column_of(columns["recruits"]))
        if spawning_years != recruiting_years:
            warnings.append(Message("paired_by_row", path=table.path))
    return warnings
