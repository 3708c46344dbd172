"""The sheets of xlsx, xls and ods workbooks as rows of cells.

python-calamine reads the values. But it gives an error such as #REF!, and a formula that was never
calculated, as an empty cell or as 0, and it builds a sheet of any size. So the file is scanned
first, for those cells and for the rows and columns that hold anything: see `sheet_scan`.
"""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import cast

from biomasa.messages import BiomasaError, InputError, Message
from biomasa.reading.cells import MAX_CELLS, SPARE_ROWS, Row, Sheet
from biomasa.reading.grid import Grid
from biomasa.reading.sheet_scan import Packing, SheetScan
from biomasa.reading.xls import packed_xls, scan_xls
from biomasa.reading.xlsx_ods import packed_zipped, scan_zipped


class Workbook:
    """An open workbook: `names` are those of all its sheets, and `visible` those not hidden."""

    def __init__(self, data: bytes, path: str) -> None:
        from python_calamine import CalamineWorkbook, SheetVisibleEnum

        self.path = path
        with self._refusing_damage():
            if data.startswith(b"PK"):
                self._scans = scan_zipped(data, path)
                self._refuse_if_nothing_fits()
                packed = packed_zipped(data, path, self._scans)
                self._book = CalamineWorkbook.from_filelike(io.BytesIO(packed))
            else:
                scans = scan_xls(data)
                self._book = CalamineWorkbook.from_filelike(io.BytesIO(packed_xls(data, scans)))
                self._scans = dict(zip(self._book.sheet_names, scans, strict=False))
            self.names = list(self._book.sheet_names)
            self.visible = [
                sheet.name
                for sheet in self._book.sheets_metadata
                if sheet.visible == SheetVisibleEnum.Visible
            ]

    def _refuse_if_nothing_fits(self) -> None:
        """A sheet that is too large does not matter only if another could hold the data."""
        scans = self._scans.values()
        has_smaller = any(scan.filled_rows and not scan.is_too_large for scan in scans)
        if any(scan.is_too_large for scan in scans) and not has_smaller:
            raise InputError("too_many_cells", limit=MAX_CELLS).at(self.path)

    def first_rows(self, name: str, count: int) -> list[Row] | None:
        """Up to `count` rows of a sheet; None if it is too large to open."""
        sheet = self._start_of_sheet(name, count)
        return None if sheet is None else sheet.rows

    def rows(self, name: str, max_rows: int, too_many_rows: InputError) -> list[Row]:
        """The rows of a sheet that are not empty."""
        return self.sheet(name, max_rows, too_many_rows).rows

    def sheet(self, name: str, max_rows: int, too_many_rows: InputError) -> Sheet:
        """A sheet without its stray cells, which a note names."""
        sheet = self._start_of_sheet(name, max_rows + SPARE_ROWS + 1)
        if sheet is None:
            raise InputError("too_many_cells", limit=MAX_CELLS).at(self.path)
        if len(sheet.rows) > max_rows + SPARE_ROWS:
            raise too_many_rows.at(self.path)
        return sheet

    def _start_of_sheet(self, name: str, row_count: int) -> Sheet | None:
        scan = self._scans.get(name, SheetScan())
        if scan.is_too_large:
            return None
        with self._refusing_damage():
            grid = self._grid(name, scan)
            strays = grid.remove_strays()
            if grid.cell_count() > MAX_CELLS:
                return None
            rows = list(islice(grid.rows(), row_count))
        notes = (Message("read_strays", cells=strays),) if strays else ()
        return Sheet(self.path, rows, title=name, notes=notes)

    def _grid(self, name: str, scan: SheetScan) -> Grid:
        """The values that python-calamine gives, with the broken cells that it leaves out."""
        sheet = self._book.get_sheet_by_name(name)
        values: list[list[object]] = []
        if sheet.end is not None:
            values = cast(list[list[object]], sheet.to_python(skip_empty_area=False))
        packing = scan.packing()
        if packing is None:
            height = max(len(values), max(scan.filled_rows, default=0))
            width = max(len(values[0]) if values else 0, max(scan.filled_columns, default=0))
            packing = Packing(list(range(1, height + 1)), list(range(1, width + 1)))
        values += [[] for _ in range(len(packing.rows) - len(values))]
        for row_values in values:
            row_values += [""] * (len(packing.columns) - len(row_values))
        for (row, column), text in scan.broken_cells.items():
            values[packing.row_of(row) - 1][packing.column_of(column) - 1] = text
        return Grid(values, packing.rows, packing.columns)

    @contextmanager
    def _refusing_damage(self) -> Iterator[None]:
        try:
            yield
        except (BiomasaError, KeyboardInterrupt, SystemExit):
            raise
        # A damaged file can fail anywhere in the parsers, and Rust panics are no Exception.
        except BaseException:
            raise InputError("bad_workbook", path=self.path) from None
