"""Which rows under a header hold data, and what the others say."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from biomasa.messages import InputError, Message
from biomasa.reading.cells import (
    Cell,
    Row,
    is_missing,
    is_numeric,
    numbers_among,
    text_of,
    to_number,
    to_time,
)
from biomasa.reading.delimited import SUMMARY
from biomasa.reading.header import is_comment
from biomasa.reading.table import Sheet
from biomasa.reading.text import at_row
from biomasa.reading.time_columns import YEAR_HEADINGS, find_clocks
from biomasa.reading.vocabulary import known_unit, plain, unit_of, words_of

# Rows that are enough to tell what each column holds.
_TELLING_ROWS = 2_000
_UNIT_LABELS = ("unit", "units", "unidad", "unidades")
_FLAGS = ("y", "n", "x", "yes", "no", "si", "true", "false")
# A year with a mark after it, or a whole row that has another separator than the rest.
_YEAR_AND_NUMBERS = re.compile(r"[0-9]{4}(\S{0,3}|[\s,;|][-+.,;|\s0-9eENA]*)")
_YEAR_SUMMARY = re.compile(r"(?i)(media|mediana|median|m[aá]x|m[ií]n|m[aá]xim|m[ií]nim)\w{0,2}\b")


def take_rows(sheet: Sheet, body: list[Row]) -> None:
    """Keep the rows of data. A row is skipped only if it is plainly something else."""
    by_year = sheet.layout.key == "year"
    sheet.rows = [row for row in body[:_TELLING_ROWS] if not is_comment(row)]
    keys = _keys(sheet)
    measures = [i for i in sheet.known_columns() if i not in keys] or range(len(sheet.headings))
    sheet.rows = []
    if len(keys) == 1 and sheet.clocks.periods:
        body = _with_years_filled(sheet, body, keys[0])
    kinds = [_kind(row, _key_of(row, keys), by_year, measures) for row in body]
    data = [i for i, kind in enumerate(kinds) if kind == "data"]
    if not data:
        raise InputError("no_rows").at(sheet.path)
    numbered, headings = [], list(sheet.headings)
    for i, (row, kind) in enumerate(zip(body, kinds, strict=True)):
        above, below = i < data[0], max(i - data[-1], 0)
        if kind == "data" or not _is_aside(sheet, row, kind, above, below, measures):
            sheet.rows.append(row)  # if it is not data, reading it will name what is wrong
            continue
        if by_year and not (above or below) and _heads_another_table(sheet, headings, row):
            raise InputError("second_table").at(at_row(sheet.path, row.number))
        sheet.skipped.append(row.number)
        if by_year and _looks_like_data(row, kind, measures):
            numbered.append(row.number)
        elif kind == "text" and above:
            _take_subheadings(sheet, row, body[data[0]])
    if numbered:
        sheet.warnings.append(Message("rows_with_numbers", path=sheet.path, rows=numbered))


def _keys(sheet: Sheet) -> list[int]:
    """The columns that name a row. Tables side by side each have one."""
    if sheet.layout.key != "year":
        return [] if sheet.layout.key is None else [sheet.require(sheet.layout.key)]
    chosen = sheet.named(sheet.chosen["year"]) if "year" in sheet.chosen else None
    besides = [column for column, role in sheet.mapped().items() if role != "year"]
    sheet.clocks = find_clocks(sheet.headings, sheet.cells, chosen, besides)
    if not sheet.clocks.columns:
        raise sheet.lacking(["year"])
    sheet.require("year")
    return sheet.clocks.columns


def _with_years_filled(sheet: Sheet, body: list[Row], key: int) -> list[Row]:
    """A year is often written once, or in a merged cell, beside all of its periods."""
    rows: list[Row] = []
    year: Cell = ""
    for row in body:
        cells = row.cells + [""] * (len(sheet.headings) - len(row.cells))
        has_period = any(cells[i] != "" for i in sheet.clocks.periods)
        if cells[key] != "":
            year = cells[key] if to_time(cells[key]) is not None else ""
        elif year != "" and has_period and not _is_summary(cells, "", by_year=True):
            row = row._replace(cells=[*cells[:key], year, *cells[key + 1 :]])
        rows.append(row)
    if rows != body:
        sheet.notes.append(Message("read_years_filled"))
    return rows


def _key_of(row: Row, keys: list[int]) -> int | None:
    if len(keys) < 2:
        return keys[0] if keys else None
    timed = (i for i in keys if i < len(row.cells) and to_time(row.cells[i]) is not None)
    return next(timed, keys[0])


def _heads_another_table(sheet: Sheet, headings: list[str], row: Row) -> bool:
    """A header may be repeated among the rows, but not with other columns or other units."""
    role_of, texts = sheet.layout.role_of, list(map(text_of, row.cells))
    has_year = any(words_of(text) in YEAR_HEADINGS for text in texts)
    if not has_year or sum(map(bool, texts)) < 2 or is_comment(row):
        return False
    for first, later in zip(headings, texts, strict=False):
        is_one_role = role_of(first) == role_of(later) and role_of(first) not in (None, "index")
        units = {known_unit(own, unit_of(own)) for own in (first, later)} - {None}
        if later and (len(units) > 1 or not (is_one_role or words_of(first) == words_of(later))):
            return True
    return False


def _looks_like_data(row: Row, kind: str, measures: Sequence[int]) -> bool:
    """A year and its numbers, as a comment or with another separator; or words beside a measure."""
    if kind != "text" and not is_comment(row):
        return False
    has_measure = any(is_numeric(row.cells[i]) for i in measures if i < len(row.cells))
    return (kind == "text" and has_measure) or any(
        re.search("[12][0-9]{3}", own) and own != "1000" for own in numbers_among(row.cells)
    )


def _take_subheadings(sheet: Sheet, row: Row, first: Row) -> None:
    """A row of words under the header gives units, or names the parts of a merged heading."""
    width, texts = max(len(sheet.headings), len(row.cells)), list(map(text_of, row.cells))
    if len(texts) > max(len(sheet.headings), len(first.cells)):
        return
    sheet.headings, sheet.units = (
        own + [""] * (width - len(own)) for own in (sheet.headings, sheet.units)
    )
    merged, above = list(sheet.headings), None
    is_units = plain(texts[0]) in _UNIT_LABELS
    for column, text in enumerate(texts):
        if merged[column]:
            above = column
        elif text and above is not None:
            for part in (above, column):
                sheet.headings[part] = f"{merged[above]} {texts[part]}".strip()
        if text and (is_units or not (sheet.units[column] or plain(text) in _FLAGS)):
            sheet.units[column] = text.strip("()[]")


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
    if by_year and to_time(label) is not None:
        rest = (cell for i, cell in enumerate(cells) if i != key)
        return "data" if any(cell != "" for cell in rest) else "blank"
    if _is_summary(cells, label, by_year):
        return "other"
    if not any(map(is_numeric, values)):
        filled = [cell for cell in values if cell != ""]
        if by_year and _YEAR_AND_NUMBERS.fullmatch(text_of(label)):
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
        # A spreadsheet labels its subtotals "1985 Total".
        words = re.sub("^[0-9]{4} ", "", first)
        return bool(SUMMARY.match(words) or _YEAR_SUMMARY.match(words))
    # An area may be called "Total Bay".
    return bool(SUMMARY.fullmatch(first.removesuffix(" general").rstrip(":")))


def _is_sum(row: Row, above: list[Row], measures: Sequence[int]) -> bool:
    """Whether a row without a label holds the totals of the rows above."""

    def adds_up(column: int, decimal: str) -> bool:
        cells = [r.cells[column] if column < len(r.cells) else "" for r in [row, *above]]
        total, *parts = (to_number(cell, decimal) for cell in cells)
        found = math.fsum(part for part in parts if part is not None and part == part)
        return total is not None and math.isclose(total, found, rel_tol=1e-3)

    filled = [i for i in measures if i < len(row.cells) and row.cells[i] != ""]
    return len(above) > 1 and any(adds_up(i, decimal) for i in filled[:2] for decimal in ".,")
