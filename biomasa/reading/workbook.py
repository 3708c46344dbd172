"""The sheets of xlsx, xls and ods workbooks as rows of cells.

python-calamine reads the values. But it gives an error such as #REF!, and a formula that was never
calculated, as an empty cell or as 0, and it builds a sheet of any size. So the file is also scanned
here, for those cells and for the size of every sheet.
"""

from __future__ import annotations

import datetime
import io
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice

from biomasa.messages import BiomasaError, InputError
from biomasa.reading.cells import MAX_CELLS, SPARE_ROWS, Cell, Row
from biomasa.reading.sheet_scan import SheetScan
from biomasa.reading.xls import scan_xls
from biomasa.reading.xlsx_ods import scan_zipped


class Workbook:
    """An open workbook: `names` are those of all its sheets, and `visible` those not hidden."""

    def __init__(self, data: bytes, path: str) -> None:
        from python_calamine import CalamineWorkbook, SheetVisibleEnum

        self.path = path
        is_zipped = data.startswith(b"PK")
        with self._refusing_damage():
            self._scans = scan_zipped(data, path) if is_zipped else {}
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
            self.names = list(self._book.sheet_names)
            if not is_zipped:
                self._scans = dict(zip(self.names, scan_xls(data), strict=False))
            self.visible = [
                sheet.name
                for sheet in self._book.sheets_metadata
                if sheet.visible == SheetVisibleEnum.Visible
            ]

    def first_rows(self, name: str, count: int) -> list[Row] | None:
        """Up to `count` rows of a sheet; None if it is too large to open."""
        if self._scans.get(name, SheetScan()).cell_count > MAX_CELLS:
            return None
        with self._refusing_damage():
            return list(islice(self._filled_rows(name), count))

    def rows(self, name: str, max_rows: int, too_many_rows: InputError) -> list[Row]:
        """The rows of a sheet that are not empty."""
        rows = self.first_rows(name, max_rows + SPARE_ROWS + 1)
        if rows is None:
            raise InputError("too_many_cells", limit=MAX_CELLS).at(self.path)
        if len(rows) > max_rows + SPARE_ROWS:
            raise too_many_rows.at(self.path)
        return rows

    def _filled_rows(self, name: str) -> Iterator[Row]:
        sheet = self._book.get_sheet_by_name(name)
        values = [] if sheet.end is None else sheet.to_python(skip_empty_area=False)
        broken_cells = self._scans.get(name, SheetScan()).broken_cells
        last_row = max([len(values), *broken_cells])
        for number in range(1, last_row + 1):
            cells = list(map(_to_cell, values[number - 1])) if number <= len(values) else []
            for column, text in broken_cells.get(number, {}).items():
                cells += [""] * (column - len(cells))
                cells[column - 1] = text
            while cells and cells[-1] == "":
                cells.pop()
            if cells:
                yield Row(number, cells)

    @contextmanager
    def _refusing_damage(self) -> Iterator[None]:
        try:
            yield
        except (BiomasaError, KeyboardInterrupt, SystemExit):
            raise
        # A damaged file can fail anywhere in the parsers, and Rust panics are no Exception.
        except BaseException:
            raise InputError("bad_workbook", path=self.path) from None


def _to_cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime.date):
        return value.isoformat()
    return str(value).strip()
