"""Sheets of xlsx, xls and ods workbooks as rows of cells, through python-calamine."""

from __future__ import annotations

import datetime
import io
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice

from biomasa.messages import BiomasaError, InputError
from biomasa.reading.book_binary import scan_binary
from biomasa.reading.book_xml import Scan, scan_zipped
from biomasa.reading.cells import Cell, Row
from biomasa.reading.delimited import MAX_CELLS, SLACK


class Workbook:
    def __init__(self, data: bytes, path: str) -> None:
        from python_calamine import CalamineWorkbook, SheetVisibleEnum

        self.path = path
        with self._reading():
            self._scans = scan_zipped(data, path) if data.startswith(b"PK") else {}
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
            self.names = list(self._book.sheet_names)
            if not data.startswith(b"PK"):
                self._scans = dict(zip(self.names, scan_binary(data), strict=False))
            sheets = self._book.sheets_metadata
            self.visible = [own.name for own in sheets if own.visible == SheetVisibleEnum.Visible]

    def glimpse(self, name: str, size: int) -> list[Row] | None:
        """The first rows; None if the sheet is too large to open."""
        if self._scans.get(name, Scan()).cells > MAX_CELLS:
            return None
        with self._reading():
            return list(islice(self._rows(name), size))

    def rows(self, name: str, most_rows: int, too_many: InputError) -> list[Row]:
        if self._scans.get(name, Scan()).cells > MAX_CELLS:
            raise InputError("too_many_cells", limit=MAX_CELLS).at(self.path)
        with self._reading():
            rows = list(islice(self._rows(name), most_rows + SLACK + 1))
        if len(rows) > most_rows + SLACK:
            raise too_many.at(self.path)
        return rows

    def _rows(self, name: str) -> Iterator[Row]:
        sheet, faults = self._book.get_sheet_by_name(name), self._scans.get(name, Scan()).faults
        values = [] if sheet.end is None else sheet.to_python(skip_empty_area=False)
        for number in range(1, max(len(values), *faults, 0) + 1):
            cells = list(map(_cell, values[number - 1])) if number <= len(values) else []
            for column, text in faults.get(number, {}).items():
                cells += [""] * (column - len(cells))
                cells[column - 1] = text
            while cells and cells[-1] == "":
                cells.pop()
            if cells:
                yield Row(number, cells)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (BiomasaError, KeyboardInterrupt, SystemExit):
            raise
        # A damaged file can fail anywhere in the parsers, and Rust panics are no Exception.
        except BaseException:
            raise InputError("bad_workbook", path=self.path) from None


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime.date):
        return value.isoformat()
    return str(value).strip()
