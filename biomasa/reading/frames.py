"""The data of a Python call: a `Series`, or a DataFrame or mapping read as a file's table is.

The estimators import this module, so it loads the rest of the reader only when it is given a table.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arguments import vector
from biomasa.messages import InputError
from biomasa.messages.guesses import summed_up
from biomasa.series.yearly import Series

if TYPE_CHECKING:
    from biomasa.reading.cells import Row


def as_series(data: Series | Mapping[str, ArrayLike], covariates: Sequence[str] = ()) -> Series:
    """A `Series` as it is, or one from a table in any layout. Without years, rows count from 1."""
    if isinstance(data, Series):
        return data
    from biomasa.reading.cells import Sheet
    from biomasa.reading.header import find_table, melt_years_across
    from biomasa.reading.options import IndexChoices, ReadOptions
    from biomasa.reading.stages import series_from_tables
    from biomasa.reading.vocabulary import YEARLY

    columns = _full_columns(data) if hasattr(data, "keys") else {}
    if not columns:
        raise InputError("not_a_series")
    rows = _rows(columns)
    if "year" not in map(YEARLY.role_of, columns) and not melt_years_across(rows):
        rows = _rows({"year": np.arange(1, len(rows)), **columns})
    # The plain names mean what they say, whatever stands beside them.
    stated: dict[str, str] = {}
    if "catch" in columns:
        stated = {role: role for role in ("catch", "effort") if role in columns}
    options = ReadOptions(decimal=".", columns=stated)
    table = find_table(Sheet("table", rows), YEARLY, options, starts_with_header=True)
    joined = series_from_tables([table], [], "", IndexChoices(covariates=covariates))
    # The notes on how a file was read are of no use to the author of a frame.
    warnings = (*table.warnings, *joined.table_uses()[0].warnings, *joined.series.warnings)
    return replace(joined.series, warnings=summed_up(warnings))


def _full_columns(data: Any) -> dict[str, Any]:
    """Those as long as the catch, with a DataFrame's index if it has a name or holds the names."""
    from biomasa.reading.vocabulary import YEARLY

    if hasattr(data, "reset_index") and (any(data.index.names) or data.index.dtype.kind == "O"):
        data = data.reset_index(drop=any(name in data for name in data.index.names if name))
    columns = {str(name): data[name] for name in data.keys() if np.ndim(data[name]) == 1}  # noqa: SIM118
    if "catch" in data:
        # Here `vector` refuses an effort, an index or years of another length than the catch.
        length = len(vector("catch", data["catch"]))
        for name in map(str, data):
            is_abundance = YEARLY.role_of(name) in ("effort", "index")
            if name == "effort" or (is_abundance and len(columns.get(name, ())) != length):
                columns[name] = vector(name, data[name], length)
        if "year" in data and len(columns.get("year", ())) != length:
            vector("year", data["year"], length)
    else:
        length = max(map(len, columns.values()), default=0)
    return {name: values for name, values in columns.items() if len(values) == length}


def _rows(columns: Mapping[str, Any]) -> list[Row]:
    """The columns as rows of cells. The header is row 0, so that the others count from 1."""
    from biomasa.reading.cells import Cell, Row, is_missing

    def to_cell(value: Any) -> Cell:
        if isinstance(value, Real) and not isinstance(value, bool):
            return "NA" if math.isnan(value) else float(value)
        text = str(value).strip()
        return "NA" if is_missing(text) or text == "NaT" else text

    rows = [Row(0, list(columns))]
    for number, values in enumerate(zip(*columns.values(), strict=True), 1):
        rows.append(Row(number, [to_cell(value) for value in values]))
    return rows
