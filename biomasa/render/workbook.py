"""Render a report as an xlsx workbook: the answer on the first sheet, then a sheet a table."""

from __future__ import annotations

import datetime
import io
import math
import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any

import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from biomasa.messages import InputError, Message, Text
from biomasa.messages.wording import word
from biomasa.render.cell_text import MARKS
from biomasa.render.description import Checklist, Column, Description, Table
from biomasa.render.signatures import WORKBOOK_FIELD
from biomasa.version import __version__

# Excel's limits: rows under a heading, and characters of a sheet's name.
MOST_ROWS, _LONGEST_NAME = 1_048_575, 31
_OPTIONS = {"constant_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
# So that the same result is the same file.
_CREATED = datetime.datetime(2000, 1, 1)


def workbook(report: Description, language: str, commands: Sequence[str]) -> bytes:
    """XlsxWriter builds it in temporary files. If they fail, this raises the system's OSError."""
    try:
        scratch = tempfile.TemporaryDirectory(prefix="biomasa-", ignore_cleanup_errors=True)
    except FileNotFoundError:
        raise InputError(
            "cannot_write", path=Message("the_workbook"), reason=Message("no_temporary_folder")
        ) from None
    with scratch as folder:
        try:
            return _built(report, language, commands, folder)
        except FileCreateError as error:
            raise error.args[0] from None


def _built(report: Description, language: str, commands: Sequence[str], scratch: str) -> bytes:
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {**_OPTIONS, "tmpdir": scratch}) as book:
        book.set_properties({"created": _CREATED})
        writer = _Writer(book, language)
        front = writer.sheet(word(Message("sheet_answer"), language))
        places = [
            (writer.table(table, first), table.title or "")
            for table in report.tables()
            for first in range(0, max(len(table), 1), MOST_ROWS)
        ]
        writer.front(front, report, places, commands)
    return _signed(file)


class _Writer:
    def __init__(self, book: Any, language: str) -> None:
        self.book, self.language = book, language
        self.names: set[str] = set()
        self.bold = book.add_format({"bold": True, "text_wrap": True, "valign": "top"})
        self.prose = book.add_format({"text_wrap": True, "valign": "top"})
        self.percent = book.add_format({"num_format": "0.0%"})

    def sheet(self, name: str) -> Any:
        stem = re.sub(r"\W+", "_", name)[: _LONGEST_NAME - 4]
        numbered = (f"{stem}_{number}" for number in range(2, len(self.names) + 3))
        name = next(own for own in (stem, *numbered) if own.lower() not in self.names)
        self.names.add(name.lower())
        return self.book.add_worksheet(name)

    def text(self, text: Text) -> str:
        worded = word(text, self.language, ())
        # XlsxWriter takes <r>...</r> for its own markup, whatever its options.
        return f"{worded} " if worded.endswith("</r>") else worded

    def table(self, table: Table, first: int) -> str:
        """From its row `first`, as much as a sheet holds. Gives the sheet's name."""
        sheet = self.sheet(table.name)
        sheet.freeze_panes(1, 0)
        for place, column in enumerate(table.columns):
            sheet.set_column(place, place, self._width(column))
            sheet.write_string(0, place, self.text(column.label) or column.key, self.bold)
        styles = [self.percent if own.style.endswith("%") else None for own in table.columns]
        parts = (own.readable[first : first + MOST_ROWS] for own in table.columns)
        for row, values in enumerate(zip(*parts, strict=True), 1):
            for place, value in enumerate(values):
                if isinstance(value, Message | str):
                    sheet.write_string(row, place, self.text(value))
                elif value is not None and math.isfinite(value):
                    sheet.write_number(row, place, float(value), styles[place])
        return str(sheet.name)

    def _width(self, column: Column) -> int:
        texts = (own for own in column.readable[:200] if isinstance(own, Message | str))
        return min(max([12, *(len(self.text(own)) for own in texts)]) + 2, 60)

    def front(
        self,
        sheet: Any,
        report: Description,
        places: Sequence[tuple[str, Text]],
        commands: Sequence[str],
    ) -> None:
        sheet.set_column(0, 0, 26)
        sheet.set_column(1, 1, 100)
        rows = [*_in_words(report), ("", ""), (Message("sheet_tables"), ""), *places, ("", "")]
        rows += [(Message("page_repeat"), f"biomasa {__version__}"), *(("", c) for c in commands)]
        for row, (lead, text) in enumerate(rows):
            sheet.write_string(row, 0, self.text(lead), self.bold)
            sheet.write_string(row, 1, self.text(text), self.prose if row else self.bold)


def _in_words(report: Description) -> Iterator[tuple[Text, Text]]:
    yield "", report.title
    yield from (("", sentence) for sentence in report.answer)
    for warning in report.warnings:
        yield Message("lead_note" if warning.is_note else "lead_warning"), warning
    for checklist in (block for block in report.blocks if isinstance(block, Checklist)):
        yield from ((MARKS[passed], text) for passed, text in checklist.items)


def _signed(file: io.BytesIO) -> bytes:
    """The same archive, with the field by which `signatures.is_workbook` knows it."""
    signed = io.BytesIO()
    with zipfile.ZipFile(file) as old, zipfile.ZipFile(signed, "w") as new:
        for number, name in enumerate(old.namelist()):
            member = zipfile.ZipInfo(name)
            member.compress_type = zipfile.ZIP_DEFLATED
            member.extra = b"" if number else WORKBOOK_FIELD
            with old.open(name) as source, new.open(member, "w") as target:
                shutil.copyfileobj(source, target)
    return signed.getvalue()
