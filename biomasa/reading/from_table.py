"""A DataFrame, or a mapping of columns, read as a file's table would be."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arguments import vector
from biomasa.messages import InputError
from biomasa.reading.across import melted
from biomasa.reading.cells import Cell, Row, is_missing
from biomasa.reading.columns import YEARLY
from biomasa.reading.joining import join
from biomasa.reading.options import IndexChoices, ReadOptions
from biomasa.reading.stages import sheet_of
from biomasa.reading.table import Sheet
from biomasa.series.yearly import Series

_USUAL = ("catch", "effort")


def from_table(data: Mapping[str, ArrayLike]) -> Series:
    """In any layout. Without years, rows count from 1."""
    if not hasattr(data, "keys") or not (columns := _columns(data)):
        raise InputError("not_a_series")
    rows = _rows(columns)
    if not any(YEARLY.role_of(name) == "year" for name in columns) and not melted(rows):
        rows = _rows({"year": np.arange(1, len(rows)), **columns})
    # The plain names mean what they say, whatever stands beside them.
    names = {role: role for role in _USUAL if role in columns and "catch" in columns}
    reading = ReadOptions(decimal=".", columns=names)
    sheet = sheet_of(rows, Sheet("table", YEARLY, names, ""), reading, is_headed=True)
    series = join([sheet], "", IndexChoices(), needs_catch=True).series
    return replace(series, warnings=(*sheet.warnings, *series.warnings))


def _columns(data: Any) -> dict[str, Any]:
    """Those as long as the catch, with a DataFrame's index if it has a name or holds the names."""
    if hasattr(data, "reset_index") and (any(data.index.names) or data.index.dtype.kind == "O"):
        data = data.reset_index(drop=any(name in data for name in data.index.names if name))
    columns = {str(name): data[name] for name in data.keys() if np.ndim(data[name]) == 1}  # noqa: SIM118
    if "catch" not in data:
        size = max(map(len, columns.values()), default=0)
    else:
        size = len(vector("catch", data["catch"]))
        for name in (
            str(name) for name in data if YEARLY.role_of(str(name)) in ("effort", "index")
        ):
            if name == "effort" or len(columns.get(name, ())) != size:
                columns[name] = vector(name, data[name], size)
        if "year" in data and len(columns.get("year", ())) != size:
            vector("year", data["year"], size)
    return {name: own for name, own in columns.items() if len(own) == size}


def _rows(columns: Mapping[str, Any]) -> list[Row]:
    """The header is row 0, so that the others count from 1."""
    body = zip(*(map(_cell, own) for own in columns.values()), strict=True)
    return [Row(0, list(columns)), *(Row(i, list(cells)) for i, cells in enumerate(body, 1))]


def _cell(value: Any) -> Cell:
    if isinstance(value, Real) and not isinstance(value, bool):
        return "NA" if value != value else float(value)
    text = str(value).strip()
    return "NA" if is_missing(text) or text == "NaT" else text
