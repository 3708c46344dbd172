"""The table of fishing areas."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from biomasa.arrays import Array
from biomasa.files.source import Source
from biomasa.limits import MAX_AREAS
from biomasa.messages import InputError, Message
from biomasa.reading.header import Layout
from biomasa.reading.options import ReadOptions
from biomasa.reading.stages import read_table

MEASURES = ("abundance", "catchability", "cost")
AREAS = Layout(
    roles={
        "area": ("area areas zone ground name site", "zona zonas caladero nombre sitio"),
        "abundance": ("abundance biomass n0 n", "abundancia biomasa"),
        "catchability": ("catchability q", "capturabilidad"),
        "cost": ("cost costs c", "coste costo costes costos"),
    },
    key="area",
    bare=("area", *MEASURES),
    most_rows=MAX_AREAS,
    too_many="too_many_areas",
)


@dataclass(frozen=True, eq=False)
class Areas:
    source: str
    names: list[str]
    # Abundance, catchability and cost.
    columns: dict[str, Array]
    remarks: tuple[Message, ...]


def read_areas(source: Source, reading: ReadOptions) -> Areas:
    sheet = read_table(source.read(), source.name, AREAS, reading)
    key, columns = sheet.require("area"), {}
    names, seen = sheet.texts(key), set()
    for position, name in enumerate(names):
        if not name or name in seen:
            error = InputError("repeated_area", area=name) if name else InputError("cell_missing")
            raise sheet.error(error, position, key)
        seen.add(name)
    for role in MEASURES:
        columns[role] = sheet.numbers(sheet.require(role), required=True)
        for position in np.flatnonzero(columns[role] < 0)[:1].tolist():
            error = InputError("bad_area_value", column=role, area=names[position])
            raise sheet.error(error, position, sheet.require(role))
    return Areas(source.name, names, columns, sheet.remarks())
