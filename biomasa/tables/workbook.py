"""Sheets of xlsx, xls and ods workbooks as rows of cells, through python-calamine."""

from __future__ import annotations

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from xml.parsers import expat

from biomasa.messages import BiomasaError, InputError
from biomasa.tables.cells import Cell, Row
from biomasa.tables.delimited import MAX_CELLS
from biomasa.tables.text import MAX_BYTES, too_large

_REFERENCE = re.compile(r"([A-Za-z]{1,4})([0-9]{1,12})")


class Workbook:
    def __init__(self, data: bytes, path: str) -> None:
        from python_calamine import CalamineWorkbook

        self.path = path
        with self._reading():
            if data.startswith(b"PK"):
                _check_size(data, path)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
            self.names = list(self._book.sheet_names)

    def rows(self, name: str, most_rows: int, too_many: InputError) -> list[Row]:
        rows = []
        with self._reading():
            sheet = self._book.get_sheet_by_name(name)
            if sheet.end is None:
                return []
            if (sheet.end[0] + 1) * (sheet.end[1] + 1) > MAX_CELLS:
                raise InputError("too_many_cells", limit=MAX_CELLS).at(self.path)
            for number, values in enumerate(sheet.to_python(skip_empty_area=False), 1):
                cells = [_cell(value) for value in values]
                while cells and cells[-1] == "":
                    cells.pop()
                if cells:
                    rows.append(Row(number, cells))
                if len(rows) > most_rows:
                    raise too_many.at(self.path)
        return rows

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


def _check_size(data: bytes, path: str) -> None:
    """Refuse a workbook that unpacks too large, or whose few cells span a huge rectangle."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise too_large(path)
        for member in archive.infolist():
            is_sheet = re.search(r"(sheets/[^/]*|^content)\.xml$", member.filename.lower())
            parser = _Extent(path).parser()
            # Reading to the end also verifies the size that the member declares.
            with archive.open(member) as file:
                while chunk := file.read(1 << 20):
                    if is_sheet:
                        parser.Parse(chunk)


class _Extent:
    """Follows a sheet's XML, of either format, to find the farthest cell that holds a value."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.row = self.column = self.rows = self.columns = 0

    def parser(self) -> expat.XMLParserType:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._element
        parser.EntityDeclHandler = self._refuse
        return parser

    def _refuse(self, *declaration: object) -> None:
        raise InputError("bad_workbook", path=self.path)

    def _element(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        if tag == "table":
            self.row = self.rows = self.columns = 0
        elif tag in ("row", "table-row"):
            self.row += int(attributes.get("table:number-rows-repeated", 1))
            self.row, self.column = int(attributes.get("r", self.row)), 0
        elif tag in ("c", "table-cell", "covered-table-cell"):
            self.column += int(attributes.get("table:number-columns-repeated", 1))
            if match := _REFERENCE.fullmatch(attributes.get("r", "")):
                letters = enumerate(reversed(match[1].upper()))
                self.column = sum((ord(letter) - 64) * 26**place for place, letter in letters)
                self.row = int(match[2])
        if tag in ("v", "is", "p") or "office:value-type" in attributes:
            self.rows, self.columns = max(self.rows, self.row), max(self.columns, self.column)
            if self.rows * self.columns > MAX_CELLS:
                raise InputError("too_many_cells", limit=MAX_CELLS).at(self.path)
