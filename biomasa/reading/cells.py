"""Cells, rows and sheets, and what one cell holds: a number, a year, a missing value or text."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from typing import NamedTuple, cast

from biomasa.messages import Message

MAX_CELLS = 20_000_000
MAX_COLUMNS = 1_000
# Rows of titles, comments and notes that a file may have beyond its limit on rows of data.
SPARE_ROWS = 1_000
# The separator of columns that are set off by any number of spaces.
SPACES = " "

# A workbook's numeric cells arrive as floats, and have no decimal mark to settle.
Cell = str | float


class Row(NamedTuple):
    """A row of a file that is not empty, without the empty cells that end it."""

    # In the file, from 1.
    number: int
    cells: list[Cell]
    # The number of cells with those empty ones, where that is known.
    width: int = 0

    def cell(self, column: int) -> Cell:
        """The cell in a column, which is empty beyond the row's end."""
        return self.cells[column] if column < len(self.cells) else ""


class Sheet(NamedTuple):
    """The cells of a text file or of one sheet of a workbook, before anything is made of them."""

    path: str
    rows: list[Row]
    # Empty for a workbook.
    separator: str = ""
    # A workbook's name for the sheet.
    title: str = ""
    notes: tuple[Message, ...] = ()
    warnings: tuple[Message, ...] = ()


_MISSING = frozenset(
    ["", "na", "n/a", "nan", "<na>", "null", "none", "-", "--", "–", "—", ".", "..", "...", "?"]
    + ["s/d", "sd", "s.d.", "n/d", "nd", "n.d.", "#n/a", "#n/d", "#div/0!", "#¡div/0!"]
)
_SPREADSHEET_ERROR = re.compile(r"#[Nn]/[AaDd]|#[¡¿]?[A-Z/0]+[!?]|Err:[0-9]+")
# Spaces and apostrophes, which may set off thousands under either decimal mark.
_GAPS = " \u00a0\u202f\u2009'’"


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    groups = rf"(?:(?:[{thousands}][0-9]{{3}})+|(?:[{_GAPS}][0-9]{{3}})+)"
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}{groups})"
    digits = rf"(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)"
    return re.compile(rf"[-+−]?{digits}(?:[eEdD][-+]?[0-9]+)?")


def _to_python_spelling(decimal: str, thousands: str) -> dict[int, str | None]:
    """The translation after which `float` takes a number. Fortran writes D for an exponent."""
    replaced = {decimal: ".", "−": "-", "d": "e", "D": "e"}
    return str.maketrans(replaced | dict.fromkeys(thousands + _GAPS))


THOUSANDS_MARK = {".": ",", ",": "."}
# Both are by decimal mark.
_NUMBER = {mark: _number_pattern(mark, other) for mark, other in THOUSANDS_MARK.items()}
_TO_PYTHON = {mark: _to_python_spelling(mark, other) for mark, other in THOUSANDS_MARK.items()}
_AMBIGUOUS_NUMBER = re.compile(r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}")
# With more digits, a number could overflow a float.
_MAX_DIGITS = 300

_DECIMAL_YEAR = re.compile(r"[12][0-9]{3}[.,][0-9]+")
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|ene|abr|ago|dic"
_PERIOD = rf"(?:[QqTtHhSsMm][0-9]{{1,2}}|[1-4][QqTt]|(?i:{_MONTHS})[^\W\d]{{0,7}}\.?)"
_TIME_OF_DAY = r"(?:[T ]+[0-9]{1,2}:[0-9:.]+ ?(?:[AaPp]\.? ?[Mm]\.?|Z|UTC|[-+][0-9:]+)?)?"
_DAY_AND_MONTH = r"[0-9]{1,2}[-/. ](?:[0-9]{1,2}|[^\W\d]{3,10}\.?)"
_TWO_YEARS = re.compile(r"([0-9]{4}) ?[-/–] ?([0-9]{4})")
# The first group of a pattern is the year.
_YEAR_FORMS = [
    re.compile(pattern)
    for pattern in (
        r"([0-9]{1,4})(?:[.,]0{1,2}|[.,]0{4,})?",  # 1985, 1985.0
        r"([0-9]{4})[.,]000",  # 1985.000, whereas 2.000 is the year 2000
        rf"([12][.,{_GAPS}][0-9]{{3}})(?:[.,]0+)?",  # 1.985
        r"([0-9]{4}) ?[-/–] ?(?:[0-9]{1,2}|[0-9]{4})",  # 1985/86
        rf"([0-9]{{4}})[-/.][0-9]{{1,2}}[-/.][0-9]{{1,2}}{_TIME_OF_DAY}",  # 1985-06-30
        rf"{_DAY_AND_MONTH}[-/. ]([0-9]{{4}}){_TIME_OF_DAY}",  # 30/06/1985
        r"(?:[0-9]{1,2}/|[^\W\d]{3}[-/])([0-9]{4})",  # 06/1985
        rf"([0-9]{{4}})[-_/. ]?{_PERIOD}",  # 1985Q2
        rf"{_PERIOD}[-_/. ]+([0-9]{{4}})",  # Q2 1985
    )
]
# The label of a row that sums up other rows.
TOTAL_LABEL = re.compile(
    r"(?i)\W{0,3}((grand|gran) )?(total|totals|totales|subtotal|sum|suma|mean|average|promedio)\b"
)


def text_of(cell: Cell) -> str:
    """The cell as text. A workbook's number keeps the 15 digits that a spreadsheet shows."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def is_missing(cell: Cell) -> bool:
    """Whether the cell is empty, or says that there is no value, as NA does."""
    return isinstance(cell, str) and cell.lower() in _MISSING


def is_broken(cell: Cell) -> bool:
    """Whether the cell is a spreadsheet's error, such as #REF!, or a formula without a value."""
    if not isinstance(cell, str):
        return False
    return cell[:1] == "=" or _SPREADSHEET_ERROR.fullmatch(cell) is not None


def is_numeric(cell: Cell) -> bool:
    """Whether the cell is a number under either decimal mark."""
    if not isinstance(cell, str):
        return True
    return bool(_NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell))


def is_number_or_time(cell: Cell) -> bool:
    """Whether the cell is a number, a season or a date, and so no heading or label."""
    return is_numeric(cell) or to_time(cell) is not None


def is_ambiguous(cell: Cell) -> bool:
    """Whether the cell reads as two numbers a thousandfold apart, as 1,234 and 1.234 do."""
    return isinstance(cell, str) and _AMBIGUOUS_NUMBER.fullmatch(cell) is not None


def is_comment(row: Row) -> bool:
    """Whether the row begins with #, and that is no spreadsheet's error such as #N/A or #REF!."""
    first = row.cells[0]
    return isinstance(first, str) and first[:1] == "#" and not is_broken(first)


def decimal_shown(cell: Cell) -> str | None:
    """The decimal mark that the cell proves, if it is a number under one mark only."""
    if not isinstance(cell, str) or ("." not in cell and "," not in cell):
        return None
    marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
    return marks[0] if len(marks) == 1 else None


def to_number(cell: Cell, decimal: str) -> float | None:
    """The cell's number; NaN if it is missing; None if it is no finite number under this mark."""
    if isinstance(cell, str):
        if not _NUMBER[decimal].fullmatch(cell):
            return math.nan if is_missing(cell) else None
        cell = float(cell.translate(_TO_PYTHON[decimal]))
    return cell if math.isfinite(cell) else None


def to_numbers(cells: list[Cell], decimal: str) -> list[float | None]:
    """`to_number` of every cell. It is done in one pass if they are all digits and that mark."""
    # A float among the cells fails the join, and an empty cell fails `float`.
    with suppress(TypeError, ValueError):
        text = "\t".join(cast(list[str], cells))
        is_plain = re.fullmatch(f"[0-9{decimal}\t]*", text)
        if is_plain and max(map(len, text.split("\t"))) < _MAX_DIGITS:
            numbers: list[float | None] = list(map(float, text.replace(",", ".").split("\t")))
            if len(numbers) == len(cells):
                return numbers
    return [to_number(cell, decimal) for cell in cells]


def to_year(cell: Cell) -> int | None:
    """The year of ``1985``, ``1985.0``, a season ``1985/86`` or a date. None for anything else."""
    if not isinstance(cell, str):
        return int(cell) if cell.is_integer() and 0 <= cell < 10_000 else None
    # 1985-1986 is a season, but 1985-1989 is no one year.
    span = _TWO_YEARS.fullmatch(cell)
    if span and int(span[2]) - int(span[1]) not in (0, 1):
        return None
    for pattern in _YEAR_FORMS:
        if match := pattern.fullmatch(cell):
            return int(re.sub("[^0-9]", "", match[1]))
    if "e" not in cell.lower():
        return None
    # As in 1.985e3.
    number = to_number(cell, "," if "," in cell else ".")
    return None if number is None else to_year(number)


def to_time(cell: Cell) -> float | None:
    """The cell's year, with its fraction if it is written as ``1985.25``."""
    year = to_year(cell)
    if year is not None:
        return year
    text = text_of(cell)
    return float(text.replace(",", ".")) if _DECIMAL_YEAR.fullmatch(text) else None


def numbers_among(cells: list[Cell]) -> list[str]:
    """The numbers in a row, under any separator. Empty if it is mostly words, as a note is."""
    items = re.findall(r"[^\s,;|#]+", " ".join(map(text_of, cells)))
    numbers = [item for item in items if is_numeric(item) or to_year(item) is not None]
    if len(numbers) > 1 and 2 * len(numbers) >= len(items):
        return numbers
    return []
