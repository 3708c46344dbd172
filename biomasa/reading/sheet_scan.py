"""What a scan of a workbook's file finds in a sheet, and how to pack one that is mostly empty.

python-calamine builds the whole rectangle from A1 to the farthest value. So a sheet with a cell far
out is packed before it gets there: its empty rows and columns are taken out of the file.
"""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass, field
from typing import NamedTuple

from biomasa.reading.cells import MAX_CELLS

# A rectangle of no more cells than this costs less to build than to pack.
_SMALL_RECTANGLE = 10_000


class Packing(NamedTuple):
    """The rows and the columns that a packed sheet keeps, by their numbers from 1, in order."""

    rows: list[int]
    columns: list[int]

    def row_of(self, row: int) -> int:
        """A row's number once packed, which is the count of the rows kept up to it."""
        return bisect_right(self.rows, row)

    def column_of(self, column: int) -> int:
        return bisect_right(self.columns, column)


@dataclass
class SheetScan:
    """What python-calamine does not tell of a sheet. Rows and columns count from 1."""

    filled_rows: set[int] = field(default_factory=set)
    filled_columns: set[int] = field(default_factory=set)
    # By row and column: an error's name, or a formula after "=".
    broken_cells: dict[tuple[int, int], str] = field(default_factory=dict)
    # Whether one cell is repeated beyond the limit, so that its rows and columns are not listed.
    repeats_too_often: bool = False

    @property
    def is_too_large(self) -> bool:
        cell_count = len(self.filled_rows) * len(self.filled_columns)
        return self.repeats_too_often or cell_count > MAX_CELLS

    def packing(self) -> Packing | None:
        """None if the sheet is best left as it is. Nothing is kept of one that is too large."""
        if self.is_too_large:
            return Packing([], [])
        rectangle = max(self.filled_rows, default=0) * max(self.filled_columns, default=0)
        packed = len(self.filled_rows) * len(self.filled_columns)
        if rectangle <= min(max(_SMALL_RECTANGLE, 2 * packed), MAX_CELLS):
            return None
        return Packing(sorted(self.filled_rows), sorted(self.filled_columns))


def column_number(letters: str) -> int:
    """A is 1, Z is 26 and AA is 27."""
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def cell_reference(row: int, column: int) -> str:
    """A cell's name in a spreadsheet, such as AA7."""
    letters = ""
    while column > 0:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row}"
