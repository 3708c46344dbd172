"""The table of fishing areas, with the abundance, catchability and cost of every one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from biomasa.arrays import Array
from biomasa.files.source import Source
from biomasa.limits import MAX_AREAS
from biomasa.messages import InputError, Message
from biomasa.reading.options import ReadOptions
from biomasa.reading.stages import read_table
from biomasa.reading.table import HeadedTable, TableUse
from biomasa.reading.vocabulary import TableKind

MEASURES = ("abundance", "catchability", "cost")
AREAS = TableKind(
    words={
        "area": ("area areas zone ground name site", "zona zonas caladero nombre sitio"),
        "abundance": ("abundance biomass n0 n", "abundancia biomasa"),
        "catchability": ("catchability q", "capturabilidad"),
        "cost": ("cost costs c", "coste costo costes costos"),
    },
    key="area",
    default_order=("area", *MEASURES),
    max_rows=MAX_AREAS,
    too_many_code="too_many_areas",
)


@dataclass(frozen=True, eq=False)
class Areas:
    """The fishing areas in a file."""

    source: str
    names: list[str]
    # The `MEASURES` by name, shape (areas,), in the file's units.
    columns: dict[str, Array]
    remarks: tuple[Message, ...]


def read_areas(source: Source, options: ReadOptions) -> Areas:
    """The areas in a file."""
    return areas_in(read_table(source.read(), source.name, AREAS, options))


def areas_in(table: HeadedTable) -> Areas:
    """The areas, which need distinct names and three measures that are not negative."""
    name_column = table.column_for("area")
    names = _distinct_names(table, name_column)
    used_columns = [name_column]
    measures = {}
    for role in MEASURES:
        column = table.column_for(role)
        values = table.numbers(column, required=True)
        if (values < 0).any():
            position = int(np.argmax(values < 0))
            error = InputError("bad_area_value", column=role, area=names[position])
            raise table.at_cell(error, position, column)
        measures[role] = values
        used_columns.append(column)
    return Areas(table.path, names, measures, table.remarks(TableUse(used_columns)))


def _distinct_names(table: HeadedTable, column: int) -> list[str]:
    names = table.texts(column)
    earlier_names = set()
    for position, name in enumerate(names):
        if not name:
            raise table.at_cell(InputError("cell_missing"), position, column)
        if name in earlier_names:
            raise table.at_cell(InputError("repeated_area", area=name), position, column)
        earlier_names.add(name)
    return names
