"""The one reader: from a file as someone saved it to a `Sheet` of headed columns."""

from __future__ import annotations

import gc
import re
from collections.abc import Iterator
from contextlib import contextmanager

from biomasa.arguments import choice
from biomasa.messages import InputError, Message
from biomasa.reading.across import is_later_header, melted
from biomasa.reading.cells import (
    Row,
    is_numeric,
    numbers_among,
    text_of,
    to_year,
)
from biomasa.reading.data_rows import take_rows
from biomasa.reading.delimited import MAX_COLUMNS, SPACES, split
from biomasa.reading.header import Layout, find_header, is_comment
from biomasa.reading.options import ReadOptions, is_workbook
from biomasa.reading.table import Sheet
from biomasa.reading.text import at_row, decode
from biomasa.reading.vocabulary import unit_of

_MARKUP = re.compile(r"(?is)\s*(<(!doctype html|html|head|meta|table|\?xml)\b|mime-version:)")
_DECIMALS = {".": ".", "point": ".", "dot": ".", "punto": ".", ",": ",", "comma": ",", "coma": ","}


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


def read_table(data: bytes, path: str, layout: Layout, reading: ReadOptions) -> Sheet:
    first, *others = read_tables(data, path, layout, reading)
    if others:
        raise InputError("which_sheet", sheets=[own.title for own in (first, *others)]).at(path)
    first.check_widths()
    return first


@_collector_paused()
def read_tables(data: bytes, path: str, layout: Layout, reading: ReadOptions) -> list[Sheet]:
    """The file's table, or those of a workbook that belong together. Widths are not yet checked."""
    too_many = InputError(layout.too_many, limit=layout.most_rows)
    if is_workbook(data):
        from biomasa.reading.sheets import chosen_sheets

        parts, notes = chosen_sheets(data, path, layout, reading.sheet, reading.columns, too_many)
        return [
            sheet_of(
                rows,
                Sheet(
                    f"{path} [{name}]" if len(parts) > 1 else path,
                    layout,
                    reading.columns,
                    "",
                    name,
                    notes=list(notes),
                    warnings=reading.idle(["encoding"], "workbook", path),
                ),
                reading,
            )
            for name, rows in parts.items()
        ]
    text, encoding = decode(data, path, reading.encoding)
    if _MARKUP.match(text[:2000]):
        raise InputError("is_html", path=path)
    rows, separator = split(text, path, layout.most_rows, too_many)
    is_guess = encoding in ("cp1252", "latin-1") and not reading.encoding
    notes = [Message("read_encoding", encoding=encoding)] * is_guess
    idle = reading.idle(["sheet"], "not_workbook", path)
    sheet = Sheet(path, layout, reading.columns, separator, notes=notes, warnings=idle)
    return [sheet_of(rows, sheet, reading)]


def sheet_of(
    rows: list[Row], sheet: Sheet, reading: ReadOptions, *, is_headed: bool = False
) -> Sheet:
    """The blank sheet, filled from rows. `is_headed` says that the first is the header."""
    layout = sheet.layout
    for role in reading.columns:
        choice("--columns", role, layout.roles)
    decimal = reading.decimal and _DECIMALS[choice("--decimal", reading.decimal, _DECIMALS)]
    if not rows:
        raise InputError("empty_file", path=sheet.path)
    if max(len(row.cells) for row in rows) > MAX_COLUMNS:
        raise InputError("too_many_columns", limit=MAX_COLUMNS).at(sheet.path)
    if layout.key == "year" and (long := melted(rows)):
        _note_left_over(sheet, rows, long)
        rows, is_headed, sheet.is_across = long, True, True
    position = 0 if is_headed else find_header(rows, layout, sheet.chosen)
    body = _assume_header(sheet, rows) if position is None else _take_header(sheet, rows, position)
    take_rows(sheet, body)
    if len(sheet.rows) > layout.most_rows:
        raise InputError(layout.too_many, limit=layout.most_rows).at(sheet.path)
    sheet.settle_decimal(decimal, body)
    return sheet


def _note_left_over(sheet: Sheet, rows: list[Row], long: list[Row]) -> None:
    taken = {row.number for row in long}
    left = [row for row in rows if row.number not in taken]
    sheet.skipped += [row.number for row in left]
    below = (row for row in left if row.number > long[0].number and not is_later_header(row))
    if numbered := [row.number for row in below if numbers_among(row.cells)]:
        sheet.warnings.append(Message("rows_with_numbers", path=sheet.path, rows=numbered))


def _take_header(sheet: Sheet, rows: list[Row], position: int) -> list[Row]:
    """Set the sheet's headings, and give the rows below them."""
    header, body = rows[position], rows[position + 1 :]
    for row in rows[:position]:
        values = [cell for cell in row.cells if cell != ""]
        if len(values) > 1 and all(map(is_numeric, values)):
            raise InputError("data_above_header", row=header.number).at(
                at_row(sheet.path, row.number)
            )
    sheet.skipped += [row.number for row in rows[:position]]
    sheet.header_row, sheet.has_header, sheet.header_width = header.number, True, header.width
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
            raise error.at(at_row(sheet.path, data[0].number))
        roles = dict(zip(used, sheet.layout.bare, strict=True))
        sheet.headings = [roles.get(i, "") for i in range(used[-1] + 1)]
        sheet.warnings.append(Message("no_header", roles=sheet.layout.bare))
    sheet.units = [""] * len(sheet.headings)
    return rows
