"""The one reader: from a file as someone saved it to a `Sheet` of headed columns."""

from __future__ import annotations

import gc
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from biomasa.arguments import choice
from biomasa.messages import InputError, Message
from biomasa.tables.cells import (
    Cell,
    Row,
    is_missing,
    is_numeric,
    text_of,
    to_number,
    to_year,
)
from biomasa.tables.delimited import SPACES, at_row, split
from biomasa.tables.headings import plain, unit_of
from biomasa.tables.layouts import Layout, find_header, is_comment
from biomasa.tables.sheet import Sheet
from biomasa.tables.text import decode

# Rows of titles, comments and notes allowed beyond a layout's limit.
_SLACK = 1_000
MAX_COLUMNS = 1_000
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_DECIMALS = {".": ".", "point": ".", "dot": ".", "punto": ".", ",": ",", "comma": ",", "coma": ","}
_SUMMARY = re.compile(
    r"(?i)\W{0,3}((grand|gran) )?(total|totals|totales|subtotal|sum|suma|mean|average|promedio)\b"
)
_YEAR_SUMMARY = re.compile(r"(?i)(media|mediana|median|m[aá]x|m[ií]n|m[aá]xim|m[ií]nim)\w{0,2}\b")


@dataclass(frozen=True)
class Reading:
    """What the user said about a file, where the file itself does not say."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)


def is_workbook(data: bytes) -> bool:
    return data.startswith(_WORKBOOK_MARKS)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Rows hold no cycles, and looking for them among millions would double the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_collector_paused()
def read_table(
    data: bytes, path: str, layout: Layout, reading: Reading, *, check_widths: bool = True
) -> Sheet:
    for role in reading.columns:
        choice("--columns", role, layout.roles)
    decimal = reading.decimal and _DECIMALS[choice("--decimal", reading.decimal, _DECIMALS)]
    too_many = InputError(layout.too_many, limit=layout.most_rows)
    notes: list[Message] = []
    separator = ""
    if is_workbook(data):
        rows = _workbook_rows(data, path, layout, reading, too_many, notes)
    else:
        text, encoding = decode(data, path, reading.encoding)
        rows, separator = split(text, path, layout.most_rows + _SLACK, too_many)
        if encoding in ("cp1252", "latin-1") and not reading.encoding:
            notes.append(Message("read_encoding", encoding=encoding))
    if not rows:
        raise InputError("empty_file", path=path)
    if max(len(row.cells) for row in rows) > MAX_COLUMNS:
        raise InputError("too_many_columns", limit=MAX_COLUMNS).at(path)
    sheet = Sheet(path, layout, reading.columns, separator, notes=notes)
    body = _take_header(sheet, rows)
    _take_rows(sheet, body)
    if len(sheet.rows) > layout.most_rows:
        raise too_many.at(path)
    if check_widths:
        sheet.check_widths()
    sheet.settle_decimal(decimal, body)
    return sheet


def _workbook_rows(
    data: bytes,
    path: str,
    layout: Layout,
    reading: Reading,
    too_many: InputError,
    notes: list[Message],
) -> list[Row]:
    from biomasa.tables.workbook import Workbook

    book, most = Workbook(data, path), layout.most_rows + _SLACK
    if reading.sheet is not None:
        named = [name for name in book.names if plain(name) == plain(reading.sheet)]
        numbered = [name for i, name in enumerate(book.names, 1) if str(i) == reading.sheet]
        for name in [reading.sheet] * (reading.sheet in book.names) + named + numbered:
            return book.rows(name, most, too_many)
        raise InputError("no_such_sheet", sheet=reading.sheet, sheets=book.names).at(path)
    sheets = {name: rows for name in book.names if (rows := book.rows(name, most, too_many))}

    def has_table(rows: list[Row]) -> bool:
        header = find_header(rows, layout, reading.columns)
        if header is None or not any(is_numeric(c) for row in rows[header:] for c in row.cells):
            return False
        return bool(reading.columns) or sum(bool(layout.role_of(c)) for c in rows[header].cells) > 1

    likely = [name for name, rows in sheets.items() if has_table(rows)] or list(sheets)
    if len(likely) > 1:
        raise InputError("which_sheet", sheets=likely).at(path)
    if len(sheets) > 1:
        notes.append(Message("read_sheet", sheet=likely[0]))
    return sheets[likely[0]] if likely else []


def _take_header(sheet: Sheet, rows: list[Row]) -> list[Row]:
    """Set the sheet's headings, and give the rows below them."""
    position = find_header(rows, sheet.layout, sheet.chosen)
    if position is None:
        return _assume_header(sheet, rows)
    header, body = rows[position], rows[position + 1 :]
    for row in rows[:position]:
        values = [cell for cell in row.cells if cell != ""]
        if len(values) > 1 and all(map(is_numeric, values)):
            raise InputError("data_above_header", row=header.number).at(_place(sheet, row))
    sheet.skipped += [row.number for row in rows[:position]]
    sheet.header_row, sheet.has_header = header.number, True
    headings = [" ".join(text_of(cell).split()) for cell in header.cells]
    if is_comment(header):
        lone = headings[0] == "#" and sheet.separator == SPACES
        headings = headings[1:] if lone else [headings[0].lstrip("# "), *headings[1:]]
    # R writes its row numbers without a heading for them.
    longer = [row for row in body[:50] if len(row.cells) == len(headings) + 1]
    numbered = [str(i) for i in range(1, 4)] == [row.cells[0] for row in body[:3]]
    if longer and numbered and all(to_year(row.cells[1]) is not None for row in longer):
        headings.insert(0, "")
    sheet.headings = headings
    sheet.units = [unit_of(heading) for heading in headings]
    return body


def _assume_header(sheet: Sheet, rows: list[Row]) -> list[Row]:
    data = [row for row in rows if not is_comment(row) and sum(map(is_numeric, row.cells)) > 1]
    if not data:
        raise InputError("no_table", roles=sheet.layout.bare).at(sheet.path)
    used = sorted({i for row in data[:200] for i, cell in enumerate(row.cells) if cell != ""})
    sheet.headings = sheet.units = [""] * (used[-1] + 1)
    if not sheet.chosen:
        usual = sorted(len(row.cells) for row in data)[len(data) // 2]
        used = [i for i in used if i < max(usual, used[0] + len(sheet.layout.bare))]
        if len(used) != len(sheet.layout.bare):
            error = InputError("header_needed", found=len(used), roles=sheet.layout.bare)
            raise error.at(_place(sheet, data[0]))
        roles = dict(zip(used, sheet.layout.bare, strict=True))
        sheet.headings = [roles.get(i, "") for i in range(used[-1] + 1)]
        sheet.warnings.append(Message("no_header", roles=sheet.layout.bare))
    sheet.units = [""] * len(sheet.headings)
    return rows


def _take_rows(sheet: Sheet, body: list[Row]) -> None:
    """Keep the rows of data. A row is skipped only if it is plainly something else."""
    layout = sheet.layout
    sheet.rows = body[:200]  # enough to tell which columns hold numbers
    key = None if layout.key is None else sheet.require(layout.key)
    measures = [i for i in sheet.known_columns() if i != key] or range(len(sheet.headings))
    sheet.rows = []
    kinds = [_kind(row, key, layout.key == "year", measures) for row in body]
    data = [i for i, kind in enumerate(kinds) if kind == "data"]
    if not data:
        raise InputError("no_rows").at(sheet.path)
    for i, (row, kind) in enumerate(zip(body, kinds, strict=True)):
        above, below = i < data[0], max(i - data[-1], 0)
        if kind == "data" or not _is_aside(sheet, row, kind, above, below, measures):
            sheet.rows.append(row)  # if it is not data, reading it will name what is wrong
            continue
        sheet.skipped.append(row.number)
        if kind == "text" and above:
            _take_subheadings(sheet, row, body[data[0]])


def _take_subheadings(sheet: Sheet, row: Row, first: Row) -> None:
    """A row of words under the header gives units, or names the parts of a merged heading."""
    width, above = len(sheet.headings), ""
    if len(row.cells) > max(width, len(first.cells)):
        return
    for column, text in enumerate(map(text_of, row.cells)):
        if column >= width:
            sheet.headings, sheet.units = [*sheet.headings, ""], [*sheet.units, ""]
        if sheet.headings[column]:
            above = sheet.headings[column]
        elif text and above:
            sheet.headings[column] = f"{above} {text}"
        sheet.units[column] = sheet.units[column] or text.strip("()[]")


def _is_aside(
    sheet: Sheet, row: Row, kind: str, above: bool, below: int, measures: Sequence[int]
) -> bool:
    """Whether a row that is not plainly data may be skipped. `below` counts rows past the data."""
    if kind == "blank":
        return below > 0
    if kind == "doubtful":
        is_units = above and all(cell in ("", "-") for cell in row.cells)
        return is_units or (0 < below < 4 and _is_sum(row, sheet.rows, measures))
    if kind != "text" or sheet.layout.key == "year":
        return True  # a year lost this way would show as a gap
    if list(map(plain, map(text_of, row.cells))) == list(map(plain, sheet.headings)):
        return True
    # One word alone is the name of a row whose numbers are missing.
    lone = sheet.layout.key and len(row.cells) == 1 and len(text_of(row.cells[0]).split()) == 1
    return (above or below > 0) and not lone


def _kind(row: Row, key: int | None, by_year: bool, measures: Sequence[int]) -> str:
    """data, blank (a year and nothing else), doubtful, text, or other (a comment or a total)."""
    cells = row.cells
    label = cells[key] if key is not None and key < len(cells) else ""
    values = [cells[i] for i in measures if i < len(cells)]
    if is_comment(row) and (by_year or not re.fullmatch(r"#[0-9]+", text_of(cells[0]))):
        return "other"
    if by_year and to_year(label) is not None:
        rest = (cell for i, cell in enumerate(cells) if i != key)
        return "data" if any(cell != "" for cell in rest) else "blank"
    if _is_summary(cells, label, by_year):
        return "other"
    if not any(map(is_numeric, values)):
        filled = [cell for cell in values if cell != ""]
        if by_year and re.fullmatch(r"[0-9]{4}\S{0,3}", text_of(label)):
            return "doubtful"
        return "doubtful" if filled and all(map(is_missing, filled)) and not by_year else "text"
    if not by_year:
        return "data" if key is None or label != "" else "doubtful"
    # Prose can split into cells with a number among them: "Source: table 5, 1969".
    is_prose = re.search(r"[^\W\d]{3}", text_of(label)) and not re.search(
        "[0-9]{4}", text_of(label)
    )
    numeric = len(values) == len(measures) and all(is_numeric(c) or is_missing(c) for c in values)
    return "text" if is_prose and not numeric else "doubtful"


def _is_summary(cells: list[Cell], label: Cell, by_year: bool) -> bool:
    first = label if label != "" else next(cell for cell in cells if cell != "")
    if not isinstance(first, str):
        return False
    if by_year:
        return bool(_SUMMARY.match(first) or _YEAR_SUMMARY.match(first))
    # An area may be called "Total Bay".
    return bool(_SUMMARY.fullmatch(first.removesuffix(" general").rstrip(":")))


def _is_sum(row: Row, above: list[Row], measures: Sequence[int]) -> bool:
    """Whether a row without a label holds the totals of the rows above."""

    def adds_up(column: int, decimal: str) -> bool:
        cells = [r.cells[column] if column < len(r.cells) else "" for r in [row, *above]]
        total, *parts = (to_number(cell, decimal) for cell in cells)
        found = math.fsum(part for part in parts if part is not None and part == part)
        return total is not None and math.isclose(total, found, rel_tol=1e-3)

    filled = [i for i in measures if i < len(row.cells) and row.cells[i] != ""]
    return len(above) > 1 and any(adds_up(i, decimal) for i in filled[:2] for decimal in ".,")


def _place(sheet: Sheet, row: Row) -> Message:
    return at_row(sheet.path, row.number)
