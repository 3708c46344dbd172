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
from biomasa.reading.columns import YEARLY, warn_of_labels
from biomasa.reading.options import IndexChoices, ReadOptions
from biomasa.reading.stages import read_table
from biomasa.reading.table import Sheet
from biomasa.reading.vocabulary import without_unit, words_of
from biomasa.series import Series
from biomasa.series.yearly import Origin, fished_years

_PAIR = {
    "spawners": (
        "spawners spawner spawning ssb escapement parents stock s",
        "desovantes desovante reproductores reproductora reproductor bd progenitores parental",
    ),
    "recruits": ("recruits recruit recruitment rec r", "reclutas reclutamiento"),
}
_RATIO = re.compile(r"(?i)(\b|_)(per|por)(\b|_)|/")
_PAIRS = replace(
    YEARLY, roles={"year": YEARLY.roles["year"], **_PAIR}, bare=("year", *_PAIR), codes={}
)
# What a table of spawners and recruits gives when it is read for catch and effort.
_WANT_OF_CATCH = ("column_missing", "parts_or_rivals", "needs_effort", "no_effort_or_index")


@dataclass(frozen=True, eq=False)
class SpawnerRecruitTable:
    name: str
    # The rows' numbers from 1, if the table has no years.
    year: Integers
    spawners: Array
    recruits: Array
    units: Mapping[str, str]
    warnings: tuple[Message, ...]
    origin: Origin

    def located(self, error: BiomasaError) -> BiomasaError:
        return self.origin.locate(error)


def read_recruitment(
    files: StockFiles, reading: ReadOptions, names: Sequence[str], *, wants_pairs: bool = False
) -> tuple[Series | SpawnerRecruitTable, dict[str, Array]]:
    """The data, and the named columns in its order of years. Catch comes first if it can serve."""
    data = files.data[0].read()
    if not (wants_pairs or set(reading.columns) & set(_PAIR)):
        try:
            return _catches(files, reading, data, names)
        except InputError as fault:
            if fault.code not in _WANT_OF_CATCH or not _has_pairs(data, files.name, reading):
                raise
    for extra in files.data[1:]:
        raise InputError("extra_argument", value=extra.name)
    return _pairs(_pair_sheet(data, files.name, reading), names)


def _catches(
    files: StockFiles, reading: ReadOptions, data: bytes, names: Sequence[str]
) -> tuple[Series, dict[str, Array]]:
    found = open_files(files, reading, data)
    result = join_files(found, files, IndexChoices(), names)
    series = fished_years(result.series, on_catch=False)
    kept = np.isin(result.series.year, series.year)
    if series.effort is None:
        is_guess = any(
            own.code in ("indices_assumed", "index_is_modelled") for own in series.warnings
        )
        if is_guess and _has_pairs(data, files.name, reading):
            raise InputError("needs_effort")
        effort, note = (
            series.driving_effort(),
            Message("note_effort_derived", name=list(series.indices)),
        )
        series = replace(series, effort=effort, warnings=(*series.warnings, note))
    covariates = {name: own[kept] for name, own in result.covariates.items()}
    for name, own in covariates.items():
        for year in series.year[np.isnan(own)][:1].tolist():
            raise series.located(InputError("cell_missing", column=name, year=year))
    return replace(series, indices={}), covariates


def _has_pairs(data: bytes, name: str, reading: ReadOptions) -> bool:
    try:
        sheet = _pair_sheet(data, name, reading)
    except InputError:
        return False
    return sheet.has_header and set(_PAIR) <= set(map(_PAIRS.role_of, sheet.headings))


def _pair_sheet(data: bytes, name: str, reading: ReadOptions) -> Sheet:
    try:
        return read_table(data, name, _PAIRS, reading)
    except InputError as error:
        if error.code != "column_missing":
            raise
        return read_table(data, name, replace(_PAIRS, key=None), reading)


def _pairs(sheet: Sheet, names: Sequence[str]) -> tuple[SpawnerRecruitTable, dict[str, Array]]:
    columns = {role: sheet.require(role) for role in _PAIR}
    _check_pairs(sheet, columns)
    years = sheet.years() if sheet.layout.key else list(range(1, len(sheet.rows) + 1))
    measures = [sheet.numbers(column) for column in columns.values()]
    covariates = {name: sheet.numbers(sheet.named(name)) for name in names}
    rows = dict(zip(years, (row.number for row in sheet.rows), strict=True))
    labels = {role: sheet.label(column) for role, column in columns.items()}
    table = SpawnerRecruitTable(
        sheet.path,
        np.array(years),
        measures[0],
        measures[1],
        {role: sheet.units[column] for role, column in columns.items()},
        sheet.remarks(),
        Origin(sheet.path, rows, labels),
    )
    return table, covariates


def _check_pairs(sheet: Sheet, columns: Mapping[str, int]) -> None:
    """Each row is taken as a pair of one stock. Say what suggests otherwise."""
    heading = sheet.label(columns["recruits"])
    words = words_of(heading).split()
    has_spawners = _PAIRS.role_of(words[-1] if words else "") == "spawners"
    if "recruits" not in sheet.chosen and has_spawners and _RATIO.search(without_unit(heading)):
        raise sheet.header_error("recruits_are_ratio", name=heading)
    warn_of_labels(sheet)
    if len(sheet.clocks.columns) > 1:
        first, second = (sheet.cells(sheet.clocks.of(own)) for own in columns.values())
        if first != second:
            sheet.warnings.append(Message("paired_by_row", path=sheet.path))
