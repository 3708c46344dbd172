"""A table's values as the text that people read, in the terminal and on the report page."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterator, Sequence
from typing import Any

from biomasa.messages import Message
from biomasa.messages.wording import word
from biomasa.render.description import Column, Table

# Of a checklist's line in a page or a workbook: met, failed, or not examined.
MARKS = {True: "✓", False: "✗", None: "–"}


def cells(table: Table, column: Column, language: str) -> list[str]:
    rows = range(len(table)) if table.summary is None else table.summary
    return [cell(column.readable[row], column.style, language) for row in rows]


def cell(value: Any, style: str, language: str) -> str:
    if isinstance(value, Message | str):
        return word(value, language)
    if value is None or value != value:
        return "-"
    if style:
        return format(value, style)
    return str(value) if isinstance(value, numbers.Integral) else figures(float(value))


def is_text(column: Column) -> bool:
    """By its values: a column of limits is one of numbers, though some read "open"."""
    return any(isinstance(value, Message | str) for value in column.values[:50])


def omitted(table: Table) -> Message | None:
    """What to say under a table that shows only some of its rows."""
    if table.summary is None or len(table.summary) == len(table):
        return None
    return Message("rows_omitted", shown=len(table.summary), rows=len(table))


def figures(value: float) -> str:
    """Six significant figures, as the 1987 program printed."""
    if not math.isfinite(value):
        return "-" if math.isnan(value) else f"{value}"
    if value == 0:
        return "0"
    text = f"{value:#.6g}".rstrip(".")
    return f"{float(text):.0f}" if "e+" in text and abs(value) < 1e11 else text


def in_parts(widths: Sequence[int], room: int) -> Iterator[list[int]]:
    """The places of a table's columns, in groups that fit the room. The first leads each."""
    part = [0]
    for place, width in enumerate(widths[1:], 1):
        if len(part) > 1 and sum(widths[i] for i in part) + width > room:
            yield part
            part = [0]
        part.append(place)
    yield part
