"""Render a report for programs and spreadsheets: strict JSON and CSV, a piece at a time."""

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

FORMAT = 1
_SLICE = 10_000


def json_object(report: Description) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": __version__,
        "command": report.name,
        "settings": report.settings,
        **report.payload,
        "warnings": report.warnings,
    }


def json_text(report: Description, language: str) -> Iterator[str]:
    """One object, a top-level key a line. NaN and infinities become null."""

    def dumps(value: Any) -> str:
        return json.dumps(plain(value, language), allow_nan=False)

    for number, (key, value) in enumerate(json_object(report).items()):
        yield f"{',' if number else '{'}\n  {json.dumps(key)}: "
        if not isinstance(value, Records):
            yield dumps(value)
            continue
        yield "["
        for first in range(0, _length(value), _SLICE):
            part = {name: cells[first : first + _SLICE] for name, cells in value.columns.items()}
            yield (", " if first else "") + dumps(Records(part))[1:-1]
        yield "]"
    yield "\n}\n"


def csv_text(table: Table, language: str) -> Iterator[str]:
    """Every row at full precision, with decimal points; a missing value is an empty cell."""

    def lines(columns: list[Values]) -> str:
        buffer = io.StringIO()
        rows = zip(*(_csv_cells(values, language) for values in columns), strict=True)
        csv.writer(buffer, lineterminator="\n").writerows(rows)
        return buffer.getvalue()

    yield lines([[column.key] for column in table.columns])
    for first in range(0, len(table), _SLICE):
        yield lines([column.values[first : first + _SLICE] for column in table.columns])


def _csv_cells(values: Values, language: str) -> list[Any]:
    if isinstance(values, np.ndarray) and values.dtype.kind in "fi":
        return list(plain(values, language))
    return [
        _no_formula(word(value, language)) if isinstance(value, Message | str) else plain(value, "")
        for value in values
    ]


def _no_formula(text: str) -> str:
    """A spreadsheet would run a cell that begins like a formula; an apostrophe keeps it text."""
    return "'" + text if inert(text).lstrip().startswith(("=", "+", "-", "@")) else text


def _length(records: Records) -> int:
    return len(next(iter(records.columns.values())))


def plain(value: Any, language: str) -> Any:
    """As the types that JSON has."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, np.ndarray):
        clean = value.dtype.kind in "fib" and np.isfinite(value).all()
        return value.tolist() if clean else plain(value.tolist(), language)
    if isinstance(value, Message):
        return {"code": value.code, "message": word(value, language)}
    if isinstance(value, Records):
        columns = [plain(cells, language) for cells in value.columns.values()]
        return [dict(zip(value.columns, row, strict=True)) for row in zip(*columns, strict=True)]
    if isinstance(value, Mapping):
        return {str(key): plain(item, language) for key, item in value.items()}
    return [plain(item, language) for item in value]
