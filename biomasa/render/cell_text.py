"""A table's values as the text that people read, in the terminal and on the report page."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterator, Sequence
from typing import Any

from biomasa.messages import Message
from biomasa.messages.wording import format_chance, three_figures, word
from biomasa.render.description import Column, Table

# Of a checklist's line in a page or a workbook: met, failed, or not examined.
MARKS = {True: "✓", False: "✗", None: "–"}


def column_cells(table: Table, column: Column, language: str) -> list[str]:
    """The text of a column's cells, in the rows of the table that people are shown."""
    rows = range(len(table)) if table.summary is None else table.summary
    return [_cell_text(column.readable[row], column.style, language) for row in rows]


def _cell_text(value: Any, style: str, language: str) -> str:
    if isinstance(value, Message | str):
        return word(value, language)
    if value is None or math.isnan(value):
        return "-"
    if style == "chance":
        return format_chance(value)
    if style == "three_figures":
        return three_figures(value)
    if style:
        return format(value, style)
    if isinstance(value, numbers.Integral):
        return str(value)
    return figures(float(value))


def figures(value: float) -> str:
    """Six significant figures, as the 1987 program printed."""
    if math.isnan(value):
        return "-"
    if math.isinf(value):
        return f"{value}"
    if value == 0:
        return "0"
    text = f"{value:#.6g}".rstrip(".")
    # Millions are written out: 3996470 rather than 3.99647e+06.
    if "e+" in text and abs(value) < 1e11:
        return f"{float(text):.0f}"
    return text


def is_text(column: Column) -> bool:
    """Whether a column holds words, and so is aligned on the left.

    This goes by its values: a column of limits is one of numbers, though some read "open".
    """
    return any(isinstance(value, Message | str) for value in column.values[:50])


def omitted_rows_note(table: Table) -> Message | None:
    """What to say under a table that shows only some of its rows."""
    if table.summary is None or len(table.summary) == len(table):
        return None
    return Message("rows_omitted", shown=len(table.summary), rows=len(table))


def split_columns(widths: Sequence[int], available_width: int) -> Iterator[list[int]]:
    """The positions of a table's columns, in groups that fit the width, in characters.

    The first column leads every group, and has at least one other beside it.
    """
    group = [0]
    for position, width in enumerate(widths[1:], 1):
        if len(group) > 1 and sum(widths[i] for i in group) + width > available_width:
            yield group
            group = [0]
        group.append(position)
    yield group
