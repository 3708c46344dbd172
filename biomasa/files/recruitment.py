"""What `cushing` reads: catch with effort or one index, or spawners and recruits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from biomasa.arguments import Array, Integers
from biomasa.files.source import Source
from biomasa.files.stocks import YEARLY, finished, series_of, series_or_sheet
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.series import Series
from biomasa.series.indices import IndexChoices, index_columns
from biomasa.series.yearly import Origin
from biomasa.tables.reader import Reading, read_table
from biomasa.tables.sheet import Sheet

_PAIR = {
    "spawners": (
        "spawners spawner spawning ssb escapement parents stock s",
        "desovantes desovante reproductores reproductora reproductor bd progenitores parental",
    ),
    "recruits": ("recruits recruit recruitment rec r", "reclutas reclutamiento"),
}
_PAIRS = replace(YEARLY, roles={"year": YEARLY.roles["year"], **_PAIR}, bare=("year", *_PAIR))


@dataclass(frozen=True, eq=False)
class PairTable:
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
    source: Source, reading: Reading, names: Sequence[str], *, wants_pairs: bool = False
) -> tuple[Series | PairTable, dict[str, Array]]:
    """The data, and the named columns in its order of years. Catch comes first if it can serve."""
    data = source.read()
    if wants_pairs or set(reading.columns) & set(_PAIR):
        return _pairs(_pair_sheet(data, source.name, reading), names)
    try:
        return _catches(series_or_sheet(data, source.name, reading), source, names)
    except InputError as fault:
        if fault.code not in ("column_missing", "two_candidates", "needs_effort"):
            raise
        try:
            sheet = _pair_sheet(data, source.name, reading)
        except InputError:
            raise fault from None
        if not (sheet.has_header and _has_pair(sheet)):
            raise
        return _pairs(sheet, names)


def _catches(
    found: Series | Sheet, source: Source, names: Sequence[str]
) -> tuple[Series, dict[str, Array]]:
    covariates = {}
    if isinstance(found, Sheet):
        found.require("catch")
        columns, order = [found.named(name) for name in names], np.argsort(found.years())
        has_effort, is_summary = found.find("effort") is not None, _has_pair(found)
        if is_summary and not has_effort and not found.candidates("index"):
            found.require("effort")
        indices = [] if has_effort else index_columns(found, IndexChoices(), besides=columns)
        series = series_of(found, indices, IndexChoices(), source.name)
        for name, column in zip(names, columns, strict=True):
            covariates[name] = found.numbers(column, required=True)[order]
        found = finished(series, found, source)
    if found.effort is None:
        effort = found.driving_effort()
        note = Message("note_effort_derived", name=next(iter(found.indices)))
        found = replace(found, effort=effort, indices={}, warnings=(*found.warnings, note))
    return found, covariates


def _has_pair(sheet: Sheet) -> bool:
    """Whether there are spawners and recruits, which are then no indices to assume."""
    return set(_PAIR) <= set(map(_PAIRS.role_of, sheet.headings))


def _pair_sheet(data: bytes, name: str, reading: Reading) -> Sheet:
    try:
        return read_table(data, name, _PAIRS, reading)
    except InputError as error:
        if error.code != "column_missing":
            raise
        return read_table(data, name, replace(_PAIRS, key=None), reading)


def _pairs(sheet: Sheet, names: Sequence[str]) -> tuple[PairTable, dict[str, Array]]:
    columns = {role: sheet.require(role) for role in _PAIR}
    years = sheet.years() if sheet.layout.key else list(range(1, len(sheet.rows) + 1))
    measures = [sheet.numbers(column) for column in columns.values()]
    covariates = {name: sheet.numbers(sheet.named(name)) for name in names}
    rows = dict(zip(years, (row.number for row in sheet.rows), strict=True))
    labels = {role: sheet.label(column) for role, column in columns.items()}
    table = PairTable(
        sheet.path,
        np.array(years),
        measures[0],
        measures[1],
        {role: sheet.units[column] for role, column in columns.items()},
        sheet.remarks(),
        Origin(sheet.path, rows, labels),
    )
    return table, covariates
