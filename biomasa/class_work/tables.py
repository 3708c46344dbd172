"""The cells of a roster, an answer sheet or the key, however a spreadsheet saved them."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from biomasa.files.source import Source
from biomasa.keywords import plain_lowercase
from biomasa.messages import InputError
from biomasa.reading.cells import Row, text_of
from biomasa.reading.delimited import split_text
from biomasa.reading.text import decode, is_workbook

_MAX_ROWS = 100_000
_ROWS_ABOVE_HEADER = 15


class TextTable(NamedTuple):
    # In lower case and without accents. Empty if none of them was known.
    headings: list[str]
    rows: list[list[str]]
    # Empty for a workbook.
    separator: str


def text_tables(source: Source, known_headings: Collection[str]) -> Iterator[TextTable]:
    """A table for each sheet, from the first row that has a known heading."""
    data = source.read()
    too_long = InputError("class_table_too_long", limit=_MAX_ROWS)
    if is_workbook(data):
        from biomasa.reading.workbook import Workbook

        book = Workbook(data, source.name)
        for name in book.visible:
            yield _headed(book.rows(name, _MAX_ROWS, too_long), known_headings, "")
        return
    text, _ = decode(data, source.name)
    text = re.sub(r"(?i)\Asep=.\n", "", text)
    separator = _separator(text, known_headings)
    rows, _ = split_text(f"sep={separator}\n{text}", source.name, _MAX_ROWS, too_long)
    yield _headed(rows, known_headings, separator)


def _separator(text: str, known_headings: Collection[str]) -> str:
    """The header's, or else the commonest. Never a space, which names and units have."""
    for line in text.split("\n", _ROWS_ABOVE_HEADER)[:_ROWS_ABOVE_HEADER]:
        if any(_heading(cell) in known_headings for cell in re.split("[\t;,]", line)):
            return max("\t;,", key=line.count)
    return max("\t;,", key=text.count)


def _headed(rows: list[Row], known_headings: Collection[str], separator: str) -> TextTable:
    texts = [[text_of(cell).strip() for cell in row.cells] for row in rows]
    for number, cells in enumerate(texts[:_ROWS_ABOVE_HEADER]):
        headings = [_heading(cell) for cell in cells]
        if any(heading in known_headings for heading in headings):
            return TextTable(headings, texts[number + 1 :], separator)
    return TextTable([], texts, separator)


def _heading(cell: str) -> str:
    return plain_lowercase(cell.replace("(s)", "").replace("_", " ").strip(' ":'))
