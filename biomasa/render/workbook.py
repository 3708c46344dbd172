"""Render a description as an xlsx workbook: a sheet with the answer, then one for each table."""

from __future__ import annotations

import datetime
import io
import itertools
import math
import re
import shutil
import tempfile
import zipfile
from collections.abc import Sequence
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
MOST_ROWS = 1_048_575
_LONGEST_NAME = 31
_OPTIONS = {"constant_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
# So that the same result is the same file.
_CREATED = datetime.datetime(2000, 1, 1)


def workbook(description: Description, language: str, commands: Sequence[str]) -> bytes:
    """The content of the file. `commands` are the lines that repeat the result.

    XlsxWriter builds it in temporary files. If they fail, this raises the system's OSError.
    """
    try:
        scratch = tempfile.TemporaryDirectory(prefix="biomasa-", ignore_cleanup_errors=True)
    except FileNotFoundError:
        raise InputError(
            "cannot_write", path=Message("the_workbook"), reason=Message("no_temporary_folder")
        ) from None
    with scratch as folder:
        try:
            return _build(description, language, commands, folder)
        except FileCreateError as error:
            raise error.args[0] from None


def _build(description: Description, language: str, commands: Sequence[str], scratch: str) -> bytes:
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {**_OPTIONS, "tmpdir": scratch}) as book:
        book.set_properties({"created": _CREATED})
        writer = _SheetWriter(book, language)
        # It is the first sheet, but is filled last: it lists the others.
        answer_sheet = writer.add_sheet(word(Message("sheet_answer"), language))
        contents = []
        for table in description.tables():
            for first_row in range(0, max(len(table), 1), MOST_ROWS):
                sheet_name = writer.write_table(table, first_row)
                contents.append((sheet_name, table.title or ""))
        writer.write_answer(answer_sheet, _answer_rows(description, contents, commands))
    return _signed(file)


def _answer_rows(
    description: Description, contents: Sequence[tuple[str, Text]], commands: Sequence[str]
) -> list[tuple[Text, Text]]:
    """The two cells of each row of the first sheet. `contents` are the sheets and their titles."""
    rows: list[tuple[Text, Text]] = [("", description.title)]
    rows += [("", sentence) for sentence in description.headline()]
    for warning in description.other_warnings():
        rows.append((Message("lead_note" if warning.is_note else "lead_warning"), warning))
    for block in description.blocks:
        if isinstance(block, Checklist):
            rows += [(MARKS[passed], text) for passed, text in block.items]
    blank_row = ("", "")
    rows += [blank_row, (Message("sheet_tables"), ""), *contents, blank_row]
    rows.append((Message("page_repeat"), f"biomasa {__version__}"))
    rows += [("", command) for command in commands]
    return rows


class _SheetWriter:
    """Adds sheets to an XlsxWriter workbook, in one language."""

    def __init__(self, book: Any, language: str) -> None:
        self.book = book
        self.language = language
        # In lower case, since Excel does not tell the cases apart.
        self.names_taken: set[str] = set()
        self.bold = book.add_format({"bold": True, "text_wrap": True, "valign": "top"})
        self.prose = book.add_format({"text_wrap": True, "valign": "top"})
        self.percent = book.add_format({"num_format": "0.0%"})

    def add_sheet(self, name: str) -> Any:
        """Under a form of the name that Excel accepts, numbered if it is taken."""
        stem = re.sub(r"\W+", "_", name)[: _LONGEST_NAME - 4]
        numbers = itertools.count(2)
        name = stem
        while name.lower() in self.names_taken:
            name = f"{stem}_{next(numbers)}"
        self.names_taken.add(name.lower())
        return self.book.add_worksheet(name)

    def write_table(self, table: Table, first_row: int) -> str:
        """On a new sheet, as many rows as it holds from `first_row`. Gives the sheet's name."""
        sheet = self.add_sheet(table.name)
        sheet.freeze_panes(1, 0)
        for position, column in enumerate(table.columns):
            sheet.set_column(position, position, self._width(column))
            sheet.write_string(0, position, self._text(column.label) or column.key, self.bold)
        styles = [self.percent if column.style.endswith("%") else None for column in table.columns]
        columns = [column.readable[first_row : first_row + MOST_ROWS] for column in table.columns]
        for row, values in enumerate(zip(*columns, strict=True), 1):
            for position, value in enumerate(values):
                if isinstance(value, Message | str):
                    sheet.write_string(row, position, self._text(value))
                elif value is not None and math.isfinite(value):
                    sheet.write_number(row, position, float(value), styles[position])
        return str(sheet.name)

    def write_answer(self, sheet: Any, rows: Sequence[tuple[Text, Text]]) -> None:
        """A narrow bold column and a wide one of prose. The first row is the title."""
        sheet.set_column(0, 0, 26)
        sheet.set_column(1, 1, 100)
        for row, (heading, text) in enumerate(rows):
            sheet.write_string(row, 0, self._text(heading), self.bold)
            sheet.write_string(row, 1, self._text(text), self.bold if row == 0 else self.prose)

    def _text(self, text: Text) -> str:
        worded = word(text, self.language, ())
        # XlsxWriter takes <r>...</r> for its own markup, whatever its options.
        return f"{worded} " if worded.endswith("</r>") else worded

    def _width(self, column: Column) -> int:
        """In characters: enough for a number, or for the longest of the first texts."""
        longest = 12
        for value in column.readable[:200]:
            if isinstance(value, Message | str):
                longest = max(longest, len(self._text(value)))
        return min(longest + 2, 60)


def _signed(file: io.BytesIO) -> bytes:
    """The same archive, with the field by which `signatures.is_workbook` knows it."""
    signed = io.BytesIO()
    with zipfile.ZipFile(file) as old, zipfile.ZipFile(signed, "w") as new:
        for number, name in enumerate(old.namelist()):
            member = zipfile.ZipInfo(name)
            member.compress_type = zipfile.ZIP_DEFLATED
            member.extra = WORKBOOK_FIELD if number == 0 else b""
            with old.open(name) as source, new.open(member, "w") as target:
                shutil.copyfileobj(source, target)
    return signed.getvalue()
