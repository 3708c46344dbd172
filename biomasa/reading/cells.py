"""What one cell holds: a number in some convention, a year, a missing value or text."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from typing import NamedTuple, cast

# A workbook's numeric cells arrive as floats, and have no convention to settle.
Cell = str | float


class Row(NamedTuple):
    number: int
    cells: list[Cell]
    # With the empty cells that ended it in the file, where that is known.
    width: int = 0


_MISSING = frozenset(
    ["", "na", "n/a", "nan", "<na>", "null", "none", "-", "--", "–", "—", ".", "..", "...", "?"]
    + ["s/d", "sd", "s.d.", "n/d", "nd", "n.d.", "#n/a", "#n/d", "#div/0!", "#¡div/0!"]
)
_SPACES = " \u00a0\u202f\u2009'’"


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:(?:[{group}][0-9]{{3}})+|(?:[{_SPACES}][0-9]{{3}})+))"
    digits = rf"(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)"
    return re.compile(rf"[-+−]?{digits}(?:[eEdD][-+]?[0-9]+)?")


_VALID = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {
    decimal: str.maketrans({decimal: ".", "−": "-", "d": "e", "D": "e"} | dict.fromkeys(drop))
    for decimal, drop in ((".", "," + _SPACES), (",", "." + _SPACES))
}
_ERROR = re.compile(r"#[Nn]/[AaDd]|#[¡¿]?[A-Z/0]+[!?]|Err:[0-9]+")
_DECIMAL_YEAR = re.compile(r"[12][0-9]{3}[.,][0-9]+")
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|ene|abr|ago|dic"
_PERIOD = rf"(?:[QqTtHhSsMm][0-9]{{1,2}}|[1-4][QqTt]|(?i:{_MONTHS})[^\W\d]{{0,7}}\.?)"
# A season, unless it covers more years than that.
_SPAN = re.compile(r"([0-9]{4}) ?[-/–] ?([0-9]{4})")
_OPEN = re.compile(r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_TIME = r"(?:[T ]+[0-9]{1,2}:[0-9:.]+ ?(?:[AaPp]\.? ?[Mm]\.?|Z|UTC|[-+][0-9:]+)?)?"
_YEARS = [
    re.compile(pattern)
    for pattern in (
        r"([0-9]{1,4})(?:[.,]0{1,2}|[.,]0{4,})?",
        r"([0-9]{4})[.,]000",
        rf"([12][.,{_SPACES}][0-9]{{3}})(?:[.,]0+)?",
        r"([0-9]{4}) ?[-/–] ?(?:[0-9]{1,2}|[0-9]{4})",
        rf"([0-9]{{4}})[-/.][0-9]{{1,2}}[-/.][0-9]{{1,2}}{_TIME}",
        rf"[0-9]{{1,2}}[-/. ](?:[0-9]{{1,2}}|[^\W\d]{{3,10}}\.?)[-/. ]([0-9]{{4}}){_TIME}",
        r"(?:[0-9]{1,2}/|[^\W\d]{3}[-/])([0-9]{4})",
        rf"([0-9]{{4}})[-_/. ]?{_PERIOD}",
        rf"{_PERIOD}[-_/. ]+([0-9]{{4}})",
    )
]


def is_broken(cell: Cell) -> bool:
    """A spreadsheet's error, such as #REF!, or a formula that has no value."""
    return isinstance(cell, str) and (cell[:1] == "=" or _ERROR.fullmatch(cell) is not None)


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def is_numeric(cell: Cell) -> bool:
    """Whether it is a number in either convention."""
    if not isinstance(cell, str):
        return True
    return bool(_VALID["."].fullmatch(cell) or _VALID[","].fullmatch(cell))


def is_open(cell: Cell) -> bool:
    """Whether it reads as two numbers a thousand apart, as 1,234 and 1.234 do."""
    return isinstance(cell, str) and _OPEN.fullmatch(cell) is not None


def decimal_shown(cell: Cell) -> str | None:
    """The decimal mark that this cell proves, if it is a number in one convention only."""
    if not isinstance(cell, str) or ("." not in cell and "," not in cell):
        return None
    marks = [mark for mark, pattern in _VALID.items() if pattern.fullmatch(cell)]
    return marks[0] if len(marks) == 1 else None


def to_number(cell: Cell, decimal: str) -> float | None:
    """NaN for a missing value; None if it is no finite number under this decimal mark."""
    if isinstance(cell, str):
        if not _VALID[decimal].fullmatch(cell):
            return math.nan if is_missing(cell) else None
        cell = float(cell.translate(_PLAIN[decimal]))
    return cell if math.isfinite(cell) else None


def to_numbers(cells: list[Cell], decimal: str) -> list[float | None]:
    """`to_number` of each cell, at once when they are all plain digits and a decimal mark."""
    with suppress(TypeError, ValueError):
        text = "\t".join(cast(list[str], cells))
        if re.fullmatch(f"[0-9{decimal}\t]*", text) and max(map(len, text.split("\t"))) < 300:
            found: list[float | None] = list(map(float, text.replace(",", ".").split("\t")))
            if len(found) == len(cells):
                return found
    return [to_number(cell, decimal) for cell in cells]


def to_year(cell: Cell) -> int | None:
    """The year of ``1985``, ``1985.0``, a season ``1985/86`` or a date."""
    if not isinstance(cell, str):
        return int(cell) if cell.is_integer() and 0 <= cell < 10_000 else None
    if (span := _SPAN.fullmatch(cell)) and int(span[2]) - int(span[1]) not in (0, 1):
        return None
    for pattern in _YEARS:
        if match := pattern.fullmatch(cell):
            return int(re.sub("[^0-9]", "", match[1]))
    value = to_number(cell, "," if "," in cell else ".") if "e" in cell.lower() else None
    return None if value is None else to_year(value)


def to_time(cell: Cell) -> float | None:
    """A year, with its fraction if it is written as ``1985.25``."""
    if (year := to_year(cell)) is not None:
        return year
    text = text_of(cell)
    return float(text.replace(",", ".")) if _DECIMAL_YEAR.fullmatch(text) else None


def numbers_among(cells: list[Cell]) -> list[str]:
    """The numbers in a row, under any separator. None if it is mostly words, as a note is."""
    items = re.findall(r"[^\s,;|#]+", " ".join(map(text_of, cells)))
    numbers = [item for item in items if is_numeric(item) or to_year(item) is not None]
    return numbers if len(numbers) > 1 and 2 * len(numbers) >= len(items) else []


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"
