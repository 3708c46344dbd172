"""How a stock's files were read: each column's role, the years, and charts of the data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from biomasa.arrays import Array
from biomasa.messages import Message
from biomasa.reading.cells import is_numeric
from biomasa.reading.columns import Track, tracks_of
from biomasa.reading.joining import JoinedSeries
from biomasa.reading.table import Sheet
from biomasa.render.description import Block, Chart, Column, Description, Layer, Table, label
from biomasa.series import Series
from biomasa.views.stock_data import data_table, effort_label, in_catch_units, stock_name

_KEYS = ("column", "role", "first", "last", "values")


def describe_reading(found: JoinedSeries) -> Description:
    data = found.series
    rows = _rows(found.roles) if found.roles else _rows_of_series(data)
    catch = Layer("bars", None, data.year, np.nan_to_num(data.catch))
    blocks: list[Block] = [
        _table(rows),
        Chart("catch", label("catch"), label("year"), in_catch_units("catch", data), [catch]),
    ]
    if data.effort is not None:
        effort = [Layer("line", None, data.year, data.effort)]
        blocks.append(Chart("effort", label("effort"), label("year"), effort_label(data), effort))
    if data.indices or data.effort is not None:
        layers = [
            Layer("points", name, data.year, _relative(index.values))
            for name, index in data.abundance().items()
        ]
        axes = label("year"), label("over_mean")
        panels = [Chart(f"index_{own.label}", own.label or "", *axes, [own]) for own in layers]
        title = Message("title_indices")
        blocks.append(Chart("indices", title, *axes, layers, panels=panels * (len(panels) > 1)))
    table = data_table(data)
    has = "effort" if data.effort is not None else "indices" if data.indices else "catch"
    return Description(
        "inspect",
        stock_name(data),
        [Message(f"answer_inspect_{has}", years=len(data), names=list(data.indices))],
        data.warnings,
        [*blocks, replace(table, name="series", detail=True)],
        {"columns": rows, "series": table.records()},
        {"data": data.name},
    )


def describe_unread(name: str, tables: Sequence[Sheet]) -> Description:
    tracks = [track for table in tables for track in tracks_of(table)]
    rows = _rows(dict.fromkeys(tracks))
    return Description(
        "inspect", name, blocks=[_table(rows, [key for key in _KEYS if key != "role"])]
    )


def _relative(values: Array) -> Array:
    return values / values[values > 0].mean() if (values > 0).any() else values


def _row(name: str, role: str, years: Sequence[int]) -> dict[str, Any]:
    ends = min(years, default=None), max(years, default=None)
    return dict(zip(_KEYS, (name, role, *ends, len(years)), strict=True))


def _rows(roles: Mapping[Track, str | None]) -> list[dict[str, Any]]:
    rows, clocks = [], {}
    for track, role in roles.items():
        sheet = track.sheet
        cells = zip(track.times, sheet.cells(track.column), strict=True)
        years = [int(time) for time, cell in cells if time is not None and is_numeric(cell)]
        if role or years or track.name:
            rows.append(_row(track.label, role or "unused", years))
        for own in sorted(sheet.clocks.taken):
            kind = (
                "period"
                if own in sheet.clocks.periods
                else "year"
                if own in sheet.clocks.columns
                else "unused"
            )
            clocks[sheet.path, own] = _row(sheet.label(own), kind, []) | {"values": None}
    return [*clocks.values(), *rows]


def _rows_of_series(data: Series) -> list[dict[str, Any]]:
    """For a format that has no headings."""
    measures = [("catch", "catch", data.catch), ("effort", "effort", data.effort)]
    measures += [(name, "index", index.values) for name, index in data.indices.items()]
    return [
        _row(name, role, data.year[~np.isnan(own)].tolist())
        for name, role, own in measures
        if own is not None
    ]


def _table(rows: list[dict[str, Any]], keys: Sequence[str] = _KEYS) -> Table:
    def cells(key: str) -> list[Any]:
        return [Message(f"role_{row[key]}") if key == "role" else row[key] for row in rows]

    return Table("columns", None, [Column(key, label(f"read_{key}"), cells(key)) for key in keys])
