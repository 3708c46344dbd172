"""Stage 1, cells: the sheet of a text file, or those sheets of a workbook that hold the data."""

from __future__ import annotations

import re

from biomasa.messages import InputError, Message
from biomasa.reading.cells import Sheet
from biomasa.reading.delimited import split_text
from biomasa.reading.options import ReadOptions
from biomasa.reading.sheet_choice import sheets_with_data, stated_sheets
from biomasa.reading.text import decode, is_workbook
from biomasa.reading.vocabulary import TableKind

# A web page, which some programs export under the name of a spreadsheet.
_MARKUP = re.compile(r"(?is)\s*(<(!doctype html|html|head|meta|table|\?xml)\b|mime-version:)")


def read_sheets(data: bytes, path: str, kind: TableKind, options: ReadOptions) -> list[Sheet]:
    """The cells in a file's bytes. There is at least one sheet, and any with catch comes first."""
    if is_workbook(data):
        return _workbook_sheets(data, path, kind, options)
    return [_text_sheet(data, path, kind, options)]


def _text_sheet(data: bytes, path: str, kind: TableKind, options: ReadOptions) -> Sheet:
    text, encoding = decode(data, path, options.encoding)
    if _MARKUP.match(text[:2000]):
        raise InputError("is_html", path=path)
    rows, separator = split_text(text, path, kind.max_rows, kind.too_many_rows())
    notes = []
    if encoding in ("cp1252", "latin-1") and not options.encoding:
        notes.append(Message("read_encoding", encoding=encoding))
    warnings = options.warn_if_stated(["sheet"], "not_workbook", path)
    return Sheet(path, rows, separator, notes=tuple(notes), warnings=tuple(warnings))


def _workbook_sheets(data: bytes, path: str, kind: TableKind, options: ReadOptions) -> list[Sheet]:
    from biomasa.reading.workbook import Workbook

    book = Workbook(data, path)
    notes = []
    warnings = options.warn_if_stated(["encoding"], "workbook", path)
    if options.sheet is not None:
        names = stated_sheets(book, options.sheet)
    else:
        names, doubts = sheets_with_data(book, kind, options.columns, options.sought)
        warnings += doubts
        if len(book.names) > 1:
            notes.append(Message("read_sheet", sheet=names))
    sheets = []
    for name in names:
        place = f"{path} [{name}]" if len(names) > 1 else path
        sheet = book.sheet(name, kind.max_rows, kind.too_many_rows())
        sheet_notes = (*notes, *sheet.notes)
        sheets.append(sheet._replace(path=place, notes=sheet_notes, warnings=tuple(warnings)))
    return sheets or [Sheet(path, [])]
