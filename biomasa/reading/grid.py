"""A sheet's values as a rectangle: its stray cells, and the rows of cells that it gives."""

from __future__ import annotations

import datetime
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from biomasa.reading.cells import Cell, Row
from biomasa.reading.sheet_scan import cell_reference

# A stray cell is farther than this from the table, either way.
_FAR_ROWS = 100
_FAR_COLUMNS = 50
# A column with more cells is a series, wherever it stands.
_MAX_STRAYS_IN_COLUMN = 2


class Grid(NamedTuple):
    """The values of a sheet, which may lack its empty rows and columns. An empty cell is ""."""

    values: list[list[object]]
    # The sheet's own numbers for the rows and the columns of `values`, from 1.
    row_numbers: Sequence[int]
    column_numbers: Sequence[int]

    def rows(self) -> Iterator[Row]:
        """The rows that are not empty, with every cell in its own column of the sheet."""
        for number, values in zip(self.row_numbers, self.values, strict=True):
            cells = list(map(_to_cell, values))
            while cells and cells[-1] == "":
                cells.pop()
            if not cells:
                continue
            width = self.column_numbers[len(cells) - 1]
            if width > len(cells):
                packed_cells = cells
                cells = [""] * width
                for column, cell in zip(self.column_numbers, packed_cells, strict=False):
                    cells[column - 1] = cell
            yield Row(number, cells)

    def cell_count(self) -> int:
        """The cells of its rows, out to the last column that holds a value."""
        columns = self._filled_columns()
        return len(self.values) * self.column_numbers[columns[-1]] if columns else 0

    def remove_strays(self) -> list[str]:
        """Empty the lone cells far to the right of the table or far below it, and name them."""
        return self._remove(self._strays_to_the_right()) + self._remove(self._strays_below())

    def _remove(self, places: list[tuple[int, int]]) -> list[str]:
        references = []
        for i, j in places:
            if _to_cell(self.values[i][j]) != "":
                references.append(cell_reference(self.row_numbers[i], self.column_numbers[j]))
            self.values[i][j] = ""
        return references

    def _filled_columns(self) -> list[int]:
        positions = range(len(self.column_numbers))
        return [j for j in positions if any(values[j] != "" for values in self.values)]

    def _strays_to_the_right(self) -> list[tuple[int, int]]:
        strays = []
        last_column = None
        for j in self._filled_columns():
            if last_column is not None and self.column_numbers[j] - last_column > _FAR_COLUMNS:
                places = [(i, j) for i, values in enumerate(self.values) if values[j] != ""]
                if len(places) <= _MAX_STRAYS_IN_COLUMN:
                    strays += places
                    continue
            last_column = self.column_numbers[j]
        # If they are most of the sheet, they are a table with its years across.
        if strays and 2 * len(strays) > sum(map(_filled_count, self.values)):
            return []
        return strays

    def _strays_below(self) -> list[tuple[int, int]]:
        """A row of several cells may be data, however far down it is."""
        strays = []
        last_row = None
        for i, values in enumerate(self.values):
            filled_count = _filled_count(values)
            is_far = last_row is not None and self.row_numbers[i] - last_row > _FAR_ROWS
            if is_far and filled_count == 1:
                strays += [(i, j) for j, value in enumerate(values) if value != ""]
            elif filled_count:
                last_row = self.row_numbers[i]
        return strays


def _filled_count(values: list[object]) -> int:
    return len(values) - values.count("")


def _to_cell(value: object) -> Cell:
    if isinstance(value, float):
        return value
    if isinstance(value, int) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime.date):
        return value.isoformat()
    return str(value).strip()
