"""The table of spawners and their recruits, a pair a row."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from biomasa.arrays import Array, Integers
from biomasa.files.unknown_headings import (
    columns_of_years,
    measured_columns,
    remedies,
    unrecognised_numbers,
)
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.reading.cells import Cell, Row
from biomasa.reading.columns import changing_label_warnings
from biomasa.reading.options import ReadOptions
from biomasa.reading.stages import read_tables
from biomasa.reading.table import HeadedTable, TableUse
from biomasa.reading.time_columns import TimeColumns
from biomasa.reading.vocabulary import (
    MODELLED_BIOMASS,
    VALUE_COLUMN,
    YEARLY,
    TableKind,
    code_of,
    known_unit,
    plain,
    unit_of,
    without_unit,
    words_of,
)
from biomasa.series.yearly import Origin

PAIR_ROLES = ("spawners", "recruits")
SPAWNERS_AND_RECRUITS = TableKind(
    words={
        "year": YEARLY.words["year"],
        "spawners": (
            "spawners spawner spawning spawn ssb escapement parents stock s",
            "desovantes desovante desovadores reproductores reproductora reproductor bd"
            " progenitores parental",
        ),
        "recruits": ("recruits recruit recruitment rec r", "reclutas recluta reclutamiento"),
    },
    key="year",
    default_order=("year", *PAIR_ROLES),
    max_rows=YEARLY.max_rows,
    too_many_code=YEARLY.too_many_code,
)
# A table in long form with more series than this is not one stock's pairs and covariates.
_MAX_SERIES = 150
# The number of a row that is put together from several of the file's.
_NO_ROW = 0
# Among other words these may mean anything: "Rec CPUE" is of recreational fishing.
_WEAK_WORDS = {"s", "r", "rec", "bd", "stock"}
_UPPER_OR_LOWER = re.compile(r" (upper|lower|superior|inferior)$")
_RATIO = re.compile(r"(?i)(\b|_)(per|por)(\b|_)|/")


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

    @property
    def units_differ(self) -> bool:
        """Whether both headings give a unit, and not the same one."""
        stated = {known_unit("", unit) or plain(unit) for unit in self.units.values() if unit}
        return len(stated) > 1

    def located(self, error: BiomasaError) -> BiomasaError:
        """The error, pointing into the file."""
        return self.origin.locate(error)


def table_of_pairs(content: bytes, path: str, options: ReadOptions) -> HeadedTable:
    """With the years, which their heading or their numbers tell; or else without."""
    try:
        tables = read_tables(content, path, SPAWNERS_AND_RECRUITS, options)
    except InputError as error:
        if error.code != "column_missing":
            raise
        tables = read_tables(content, path, replace(SPAWNERS_AND_RECRUITS, key=None), options)
    if len(tables) > 1:
        raise InputError("which_sheet", sheets=[table.title for table in tables]).at(path)
    table = tables[0]
    if table.kind.is_yearly:
        return _with_series_in_columns(table)
    year_columns = columns_of_years(table)
    if len(year_columns) != 1:
        return table
    note = Message("read_years_from", name=table.label(year_columns[0]))
    stated = {"year": table.name_to_type(year_columns[0]), **options.columns}
    table = table_of_pairs(content, path, replace(options, columns=stated))
    return replace(table, notes=[*table.notes, note])


def _with_series_in_columns(table: HeadedTable) -> HeadedTable:
    """A table in long form, or with years across, as one with a column a series. Else itself."""
    others = table.columns_besides_time()
    value_columns = [i for i in others if VALUE_COLUMN.fullmatch(words_of(table.headings[i]))]
    if len(value_columns) != 1 or pair_candidates(replace(table, stated={})):
        return table
    years = table.cells(table.column_for("year"))
    label_columns = [i for i in others if not table.is_numeric(i) and len(set(table.cells(i))) > 1]
    label_columns.sort(key=lambda i: not any(map(table.kind.role_of, set(table.cells(i)))))
    for name_columns in (label_columns[:1], label_columns):
        names = [" ".join(labels) for labels in zip(*map(table.texts, name_columns), strict=True)]
        position_by_key = {key: i for i, key in enumerate(zip(names, years, strict=False))}
        if len(position_by_key) == len(years):
            break
    else:
        return table
    headings = list(dict.fromkeys(names))
    if len(headings) > _MAX_SERIES:
        return table
    table.check_widths()
    table.years(table.column_for("year"))  # while an error can still name the file's row
    values = table.numbers(value_columns[0])
    rows = []
    for year in dict.fromkeys(years):
        cells: list[Cell] = [year]
        for name in headings:
            position = position_by_key.get((name, year))
            is_missing = position is None or np.isnan(values[position])
            cells.append("" if is_missing else float(values[position]))
        rows.append(Row(_NO_ROW, cells))
    return replace(
        table,
        headings=["year", *headings],
        units=["", *map(unit_of, headings)],
        stated={role: name for role, name in table.stated.items() if role != "year"},
        separator="",
        has_years_across=False,
        time_columns=TimeColumns(years=[0]),
        rows=rows,
    )


def plain_pair_role(heading: str) -> str | None:
    """ "spawners" or "recruits", if the heading says so without a partner to bear it out."""
    role = SPAWNERS_AND_RECRUITS.role_of(heading)
    if role not in PAIR_ROLES:
        return None
    words = words_of(heading).split()
    strong_words = set(SPAWNERS_AND_RECRUITS.words_for(role)) - _WEAK_WORDS
    is_plain = len(words) == 1 or strong_words & set(words) or code_of(heading) in MODELLED_BIOMASS
    return role if is_plain else None


def pair_candidates(table: HeadedTable) -> dict[str, list[int]]:
    """The columns that are stated or headed as spawners and as recruits, for a role that has any.

    A column "stock" is of spawners if it holds numbers. With words, it names the stock.
    """
    candidates = {}
    for role in PAIR_ROLES:
        columns = table.candidates_for(role)
        if role not in table.stated:
            columns = list(filter(table.is_numeric, columns))
        if columns:
            candidates[role] = columns
    if not candidates:
        return _candidates_of_places(table)
    if len(candidates) > 1:
        return candidates
    ((role, columns),) = candidates.items()
    if role not in table.stated:
        columns = [i for i in columns if plain_pair_role(table.headings[i])]
    return {role: columns} if columns else {}


def _candidates_of_places(table: HeadedTable) -> dict[str, list[int]]:
    """With no estimate to be limits of, "spawners Upper" and "recruits Upper" are of a place."""
    candidates: dict[str, list[int]] = {}
    for column in table.columns_besides_time():
        subject, places = _UPPER_OR_LOWER.subn("", words_of(table.headings[column]))
        role = plain_pair_role(subject) if places else None
        if role and table.is_numeric(column):
            candidates.setdefault(role, []).append(column)
    return candidates if len(candidates) == len(PAIR_ROLES) else {}


def pair_columns(table: HeadedTable, covariate_names: Sequence[str] = ()) -> dict[str, int]:
    """The column of each role: spawners, recruits, and the year if the table has one."""
    found = pair_candidates(table)
    missing = [role for role in PAIR_ROLES if role not in found]
    if missing:
        spare = measured_columns(table, covariate_names)
        # Under a heading of the role, a column of words is a fault that reading it will locate.
        if spare or not all(map(table.candidates_for, missing)):
            raise table.header_error(
                "pair_column_missing",
                roles=[Message(f"name_{role}") for role in missing],
                unused=unused_names(table),
                remedies=remedies(table, table.stated, missing, spare),
            )
    roles = ("year", *PAIR_ROLES) if table.kind.is_yearly else PAIR_ROLES
    columns = {}
    for role in roles:
        candidates = found.get(role, [])
        if len(candidates) > 1 and not table.candidates_for(role):
            raise table.two_candidates_error(role, candidates)
        columns[role] = candidates[0] if len(candidates) == 1 else table.column_for(role)
    return columns


def unused_names(table: HeadedTable) -> list[str] | Message:
    """For a refusal: the columns of numbers that have no role."""
    return list(map(table.label, unrecognised_numbers(table))) or Message("no_unused_columns")


def read_pairs(
    table: HeadedTable, covariate_names: Sequence[str] = ()
) -> tuple[SpawnerRecruitTable, dict[str, Array]]:
    """The pairs, and the covariates by name in their order."""
    table.check_widths()
    columns = pair_columns(table, covariate_names)
    _refuse_recruits_per_spawner(table, columns["recruits"])
    used_columns = set(columns.values())
    if "year" in columns:
        years = table.years(columns["year"])
        _refuse_repeated_years(table, years, columns)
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
    row_by_year = {
        year: row.number
        for year, row in zip(years, table.rows, strict=True)
        if row.number != _NO_ROW
    }
    labels = {role: table.label(column) for role, column in columns.items()}
    pairs = SpawnerRecruitTable(
        table.path,
        np.array(years),
        spawners,
        recruits,
        units={role: table.units[columns[role]] for role in PAIR_ROLES},
        warnings=table.remarks(use),
        origin=Origin(table.path, row_by_year, labels),
    )
    return pairs, covariates


def _label_columns(table: HeadedTable, columns: Mapping[str, int]) -> list[int]:
    """The columns without a role that sort the rows into groups. Words come before codes."""
    label_columns = []
    # Pairs do not add up to years, so named seasons are separate series too.
    seasons = [i for i in table.time_columns.periods if not table.is_numeric(i)]
    for column in [*table.columns_besides_time(), *seasons]:
        labels = table.texts(column)
        has_groups = 1 < len(set(labels)) <= len(labels) / 2
        if column not in columns.values() and has_groups and all(labels):
            label_columns.append(column)
    return sorted(label_columns, key=table.is_numeric)


def _refuse_repeated_years(
    table: HeadedTable, years: Sequence[int], columns: Mapping[str, int]
) -> None:
    """A year has one row. A column that tells a year's rows apart names different stocks."""
    repeated = [year for year, count in Counter(years).items() if count > 1]
    if not repeated:
        return
    for column in _label_columns(table, columns):
        labels = table.texts(column)
        # One row typed twice is a slip, which some column may tell apart by chance.
        if len(repeated) > 1 and len(set(zip(labels, years, strict=True))) == len(years):
            names = list(dict.fromkeys(labels))
            error = InputError("pairs_of_several_stocks", column=table.label(column), names=names)
            raise error.at(table.path)
    second_row = years.index(repeated[0], years.index(repeated[0]) + 1)
    raise table.at_cell(InputError("pair_repeated", year=repeated[0]), second_row, columns["year"])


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
    if "year" not in columns:
        # With no years to repeat, only a label can show that the rows are of several stocks.
        for column in _label_columns(table, columns):
            if not table.is_numeric(column):
                place = {"path": table.path, "column": table.label(column)}
                names = list(dict.fromkeys(table.texts(column)))
                warnings.append(Message("label_changes", **place, names=names))
    time_columns = table.time_columns
    if len(time_columns.years) > 1:
        spawning_years = table.cells(time_columns.year_column_of(columns["spawners"]))
        recruiting_years = table.cells(time_columns.year_column_of(columns["recruits"]))
        if spawning_years != recruiting_years:
            warnings.append(Message("paired_by_row", path=table.path))
    return warnings
