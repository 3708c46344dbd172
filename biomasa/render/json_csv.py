"""Render a description for programs and spreadsheets: strict JSON and CSV, a piece at a time."""

from __future__ import annotations

import csv
import io
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from biomasa.messages import Message
from biomasa.messages.wording import inert, word
from biomasa.render.description import Description, Records, Table, Values
from biomasa.version import __version__

# The version of the JSON's layout.
FORMAT = 1
# A long table is turned into text so many rows at a time, to bound the memory that it takes.
_ROWS_AT_ONCE = 10_000


def json_object(description: Description) -> dict[str, Any]:
    """The top-level keys in their order, with values that `plain` has yet to convert."""
    return {
        "format": FORMAT,
        "version": __version__,
        "command": description.name,
        "settings": description.settings,
        **description.payload,
        "warnings": description.warnings,
    }


def json_text(description: Description, language: str) -> Iterator[str]:
    """One object, a top-level key a line. NaN and infinities become null."""
    separator = "{"
    for key, value in json_object(description).items():
        yield f"{separator}\n  {json.dumps(key)}: "
        separator = ","
        if isinstance(value, Records):
            yield from _records_text(value, language)
        else:
            yield _dumps(value, language)
    yield "\n}\n"


def _records_text(records: Records, language: str) -> Iterator[str]:
    n_rows = len(next(iter(records.columns.values())))
    yield "["
    for first in range(0, n_rows, _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        part = Records({name: values[rows] for name, values in records.columns.items()})
        without_brackets = _dumps(part, language)[1:-1]
        yield f", {without_brackets}" if first else without_brackets
    yield "]"


def _dumps(value: Any, language: str) -> str:
    return json.dumps(plain(value, language), allow_nan=False)


def plain(value: Any, language: str) -> Any:
    """A value in the types that JSON has, at every depth.

    NaN and infinities become None, and a message becomes its code and its words.
    """
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, np.ndarray):
        is_all_finite = value.dtype.kind in "fib" and np.isfinite(value).all()
        return value.tolist() if is_all_finite else plain(value.tolist(), language)
    if isinstance(value, Message):
        return {"code": value.code, "message": word(value, language)}
    if isinstance(value, Records):
        columns = [plain(cells, language) for cells in value.columns.values()]
        return [dict(zip(value.columns, row, strict=True)) for row in zip(*columns, strict=True)]
    if isinstance(value, Mapping):
        return {str(key): plain(item, language) for key, item in value.items()}
    return [plain(item, language) for item in value]


def csv_text(table: Table, language: str) -> Iterator[str]:
    """Every row at full precision, with decimal points; a missing value is an empty cell."""
    yield _csv_lines([[column.key] for column in table.columns], language)
    for first in range(0, len(table), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        yield _csv_lines([column.values[rows] for column in table.columns], language)


def _csv_lines(columns: list[Values], language: str) -> str:
    buffer = io.StringIO()
    rows = zip(*(_csv_cells(values, language) for values in columns), strict=True)
    csv.writer(buffer, lineterminator="\n").writerows(rows)
    return buffer.getvalue()


def _csv_cells(values: Values, language: str) -> list[Any]:
    if isinstance(values, np.ndarray) and values.dtype.kind in "fi":
        return list(plain(values, language))
    cells = []
    for value in values:
        if isinstance(value, Message | str):
            cells.append(_no_formula(word(value, language)))
        else:
            cells.append(plain(value, ""))
    return cells


def _no_formula(text: str) -> str:
    """A spreadsheet would run a cell that begins like a formula; an apostrophe keeps it text."""
    if inert(text).lstrip().startswith(("=", "+", "-", "@")):
        return "'" + text
    return text
