"""Stage 2, a headed table: find the header, the rows of data and the decimal mark in a sheet."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from biomasa.arguments import choice
from biomasa.messages import InputError, Message
from biomasa.messages.guesses import Reading, guess
from biomasa.reading.cells import (
    MAX_COLUMNS,
    SPACES,
    Cell,
    Row,
    Sheet,
    decimal_shown,
    is_ambiguous,
    is_comment,
    is_missing,
    is_number_or_time,
    is_numeric,
    numbers_among,
    text_of,
    to_year,
)
from biomasa.reading.data_rows import with_data_rows
from biomasa.reading.options import ReadOptions
from biomasa.reading.table import SUSPECT_RATIO, HeadedTable
from biomasa.reading.text import at_row
from biomasa.reading.time_columns import holds_calendar_years
from biomasa.reading.vocabulary import YEARLY, TableKind, plain, unit_of, words_of

# The header is looked for in this many rows.
_SEARCHED_ROWS = 200
_DECIMAL_MARKS = {
    ".": ".",
    "point": ".",
    "dot": ".",
    "punto": ".",
    ",": ",",
    "comma": ",",
    "coma": ",",
}
# Cells that prove a decimal mark are counted up to this number.
_MAX_DECIMAL_VOTES = 2_000
# FAO writes [1995], and R makes X1995 of it.
_YEAR_AS_HEADING = re.compile(r"\[?[XYFxy]?_?([12][0-9]{3}(?:[-/.,][0-9]+)?)\]?")
_MIN_YEARS_ACROSS = 4


def find_table(
    sheet: Sheet, kind: TableKind, options: ReadOptions, *, starts_with_header: bool = False
) -> HeadedTable:
    """The table in a sheet, without its titles, comments, totals and footnotes.

    The widths of its rows are not yet checked: in a table of many stocks, a bad row costs only one.
    """
    for role in options.columns:
        choice("--columns", role, [*kind.words, *kind.label_roles])
    decimal = None
    if options.decimal:
        decimal = _DECIMAL_MARKS[choice("--decimal", options.decimal, _DECIMAL_MARKS)]
    rows = sheet.rows
    if not rows:
        raise InputError("empty_file", path=sheet.path)
    if max(len(row.cells) for row in rows) > MAX_COLUMNS:
        raise InputError("too_many_columns", limit=MAX_COLUMNS).at(sheet.path)

    table = HeadedTable(
        sheet.path,
        kind,
        options.columns,
        sheet.separator,
        sheet.title,
        notes=sheet.notes,
        warnings=sheet.warnings,
    )
    if kind.is_yearly and (long_rows := melt_years_across(rows)):
        table = _with_years_across(table, rows, long_rows)
        rows = long_rows
        starts_with_header = True
    header = 0 if starts_with_header else find_header(rows, kind, options.columns)
    if header is None:
        body = rows
        table = _with_default_headings(table, rows)
    else:
        body = rows[header + 1 :]
        table = _with_header(table, rows[:header], rows[header], body)
    table = with_data_rows(table, body)
    if len(table.rows) > kind.max_rows:
        raise kind.too_many_rows().at(table.path)
    if decimal:
        return replace(table, decimal=decimal, is_decimal_stated=True)
    return _with_inferred_decimal(table, body)


# The header


class _HeaderRank(NamedTuple):
    """How like a header a row is. The fields are compared in this order."""

    names_two_roles: bool
    is_no_comment: bool
    fits_rows_below: bool
    role_count: int
    filled_cells: int


def find_header(rows: Sequence[Row], kind: TableKind, stated: Mapping[str, str]) -> int | None:
    """The position of the header among the rows, or None. `stated` are the user's headings.

    It is the row above the data that names the most roles. Of equals, it is the lowest.
    """
    rows = rows[:_SEARCHED_ROWS]
    stated_role = {}
    for role, text in stated.items():
        for name in (text, *text.split("+")):
            stated_role[plain(name)] = role
    value_counts = [
        0 if is_comment(row) else sum(map(is_number_or_time, row.cells[:50])) for row in rows
    ]
    filled_counts = [sum(cell != "" for cell in row.cells) for row in rows]
    is_data = [
        values > 0 and filled > 1
        for values, filled in zip(value_counts, filled_counts, strict=True)
    ]

    best: _HeaderRank | None = None
    header = 0
    for i, row in enumerate(rows):
        if best is not None and best.names_two_roles and all(is_data[i : i + 2]):
            break
        roles = {
            stated_role.get(plain(text_of(cell))) or kind.role_of(cell) for cell in row.cells[:200]
        }
        role_count = len(roles - {None})
        if filled_counts[i] < 2:
            continue
        # Without known words, only a row of text above all the numbers can be the header.
        if role_count < 2:
            is_below_numbers = any(values > 1 for values in value_counts[:i])
            if value_counts[i] or is_comment(row) or is_below_numbers:
                continue
        fits = _fits_rows_below(row, rows[i + 1 : i + 60])
        if is_comment(row) and not fits:
            continue
        rank = _HeaderRank(role_count >= 2, not is_comment(row), fits, role_count, filled_counts[i])
        if best is None or rank >= best:
            best = rank
            header = i

    if best is None:
        return None
    if _heads_groups(rows[header : header + 2], kind, stated):
        return header + 1
    data_widths = {filled_counts[i] for i in range(header + 1, len(rows)) if value_counts[i]}
    if best.names_two_roles or not data_widths:
        return header
    # A title that happens to split into cells is no header: it has not the table's width.
    has_width_of_data = data_widths & {best.filled_cells, best.filled_cells + 1}
    # A header that names a role may also stand over empty columns.
    covers_data = best.role_count > 0 and best.filled_cells > max(data_widths)
    return header if has_width_of_data or covers_data else None


def _heads_groups(rows: Sequence[Row], kind: TableKind, stated: Mapping[str, str]) -> bool:
    """Whether, of these two rows of words, only the lower has a heading for the years."""
    if len(rows) < 2 or not kind.is_yearly or "year" in stated:
        return False
    upper, lower = ("year" in map(kind.role_of, row.cells[:200]) for row in rows)
    has_empty_corner = rows[0].cell(0) == ""
    return lower and not upper and has_empty_corner and not any(map(is_numeric, rows[1].cells))


def _fits_rows_below(row: Row, rows_below: Sequence[Row]) -> bool:
    """Whether the row is no wider than the table under it, but for a # that begins it."""
    widths = [max(len(below.cells), below.width) for below in rows_below if not is_comment(below)]
    width = len(row.cells) - 1 if row.cells[0] == "#" else len(row.cells)
    return width <= max(widths, default=0)


def _with_header(
    table: HeadedTable, rows_above: list[Row], header: Row, body: list[Row]
) -> HeadedTable:
    for row in rows_above:
        filled = [cell for cell in row.cells if cell != ""]
        if len(filled) > 1 and all(map(is_numeric, filled)):
            error = InputError("data_above_header", row=header.number)
            raise error.at(at_row(table.path, row.number))
    headings = [" ".join(text_of(cell).split()) for cell in header.cells]
    if is_comment(header):
        if headings[0] == "#" and table.separator == SPACES:
            del headings[0]
        else:
            headings[0] = headings[0].lstrip("# ")
    if _has_unheaded_row_names(body, headings):
        headings.insert(0, "")
    captions = [text_of(cell) for row in rows_above for cell in row.cells if cell != ""]
    if rows_above and not is_comment(rows_above[-1]):
        headings = _under_groups(headings, rows_above[-1], table.kind)
    return replace(
        table,
        captions=captions,
        headings=headings,
        units=[unit_of(heading) for heading in headings],
        has_header=True,
        header_row=header.number,
        header_width=header.width,
        skipped_rows=[*table.skipped_rows, *(row.number for row in rows_above)],
    )


def _has_unheaded_row_names(body: list[Row], headings: list[str]) -> bool:
    """R writes the rows' names first, with no heading, so every column is one further right."""
    longer_rows = [row for row in body[:50] if max(len(row.cells), row.width) == len(headings) + 1]
    if not longer_rows:
        return False
    is_numbered = [row.cells[0] for row in body[:3]] == ["1", "2", "3"]
    if is_numbered and all(to_year(row.cell(1)) is not None for row in longer_rows):
        return True
    for column, heading in enumerate(headings):
        if YEARLY.role_of(heading) == "year":
            here = [row.cell(column) for row in longer_rows]
            further = [row.cell(column + 1) for row in longer_rows]
            # The rows may be named by their years.
            return holds_calendar_years(further) and (
                here == further or not holds_calendar_years(here)
            )
    return False


def _under_groups(headings: list[str], row_above: Row, kind: TableKind) -> list[str]:
    """A row above the header may name groups of columns, such as the fleets and their total.

    A heading takes its group's name where that tells it from a namesake, or gives it a role.
    """
    groups = [text_of(cell) for cell in row_above.cells]
    if not any(groups[1:]) or len(groups) > len(headings):
        return headings
    groups += [""] * (len(headings) - len(groups))
    names_groups = sum(map(bool, groups)) > 1
    counts = Counter(headings)
    full_headings = []
    group = ""
    for heading, above in zip(headings, groups, strict=True):
        # A merged cell has its text in its first column, and the rest are empty.
        group = above or group
        role = kind.role_of(heading)
        has_namesake = role in ("catch", "effort") and counts[heading] > 1
        lends_role = names_groups and not role and kind.role_of(group) not in (None, "year")
        takes_name = heading and group and (has_namesake or lends_role)
        full_headings.append(f"{group} {heading}" if takes_name else heading)
    return full_headings


def _with_default_headings(table: HeadedTable, rows: list[Row]) -> HeadedTable:
    """Without a header, the columns are those that the user numbered, or in the default order."""
    roles = table.kind.default_order
    data_rows = [row for row in rows if not is_comment(row) and sum(map(is_numeric, row.cells)) > 1]
    if not data_rows:
        raise InputError("no_table", roles=roles).at(table.path)
    filled_columns = sorted(
        {i for row in data_rows[:200] for i, cell in enumerate(row.cells) if cell != ""}
    )
    if table.stated:
        blanks = [""] * (filled_columns[-1] + 1)
        return replace(table, headings=blanks, units=blanks)

    # What a few rows have beyond the usual width is remarks.
    median_width = sorted(len(row.cells) for row in data_rows)[len(data_rows) // 2]
    width = max(median_width, filled_columns[0] + len(roles))
    columns = [i for i in filled_columns if i < width]
    if len(columns) != len(roles):
        error = InputError("header_needed", found=len(columns), roles=roles)
        raise error.at(at_row(table.path, data_rows[0].number))
    role_by_column = dict(zip(columns, roles, strict=True))
    headings = [role_by_column.get(i, "") for i in range(columns[-1] + 1)]
    numbers = {role: str(column + 1) for column, role in role_by_column.items()}
    reading = Reading(Message("meaning_order", roles=roles), numbers)
    warnings = [*table.warnings, guess("no_header", reading, roles=roles)]
    return replace(table, headings=headings, units=[""] * len(headings), warnings=warnings)


# Years across the top, as FAO exports them


def melt_years_across(rows: Sequence[Row]) -> list[Row] | None:
    """The table in long form: a header, then a row of labels, year and value for every cell.

    None if its years do not run across the top. A new row keeps the number of its row in the file.
    """
    for position, row in enumerate(rows[:_SEARCHED_ROWS]):
        if _years_across(row):
            return _melt(row, rows[position + 1 :])
        if sum(map(is_numeric, row.cells)) > 2:
            break
    return None


def _years_across(row: Row) -> dict[int, int]:
    """The year by column, if the row is a run of years and has no other numbers. Else empty."""
    year_by_column = {}
    for column, cell in enumerate(row.cells):
        match = _YEAR_AS_HEADING.fullmatch(text_of(cell))
        if match and (year := to_year(match[1])):
            year_by_column[column] = year
        elif is_numeric(cell):
            return {}
    steps = [abs(after - before) for before, after in pairwise(year_by_column.values())]
    short_steps = sum(step <= 3 for step in steps)
    if len(year_by_column) >= _MIN_YEARS_ACROSS and 2 * short_steps > len(steps):
        return year_by_column
    return {}


def _heads_next_block(row: Row) -> bool:
    """Whether it is a further row of years. A steady effort of 2000 days is not one."""
    years = list(_years_across(row).values())
    is_ordered = years in (sorted(set(years)), sorted(set(years), reverse=True))
    return bool(years) and is_ordered and not is_comment(row)


def _melt(header: Row, body: Sequence[Row]) -> list[Row]:
    year_by_column = _years_across(header)
    label_count = min(year_by_column)
    # A corner cell that says "Year" heads the row, and not the labels beneath it.
    label_headings = [
        "series" if words_of(text_of(cell)) in ("", *YEARLY.words_for("year")) else cell
        for cell in header.cells[:label_count]
    ]
    long_rows = [Row(header.number, [*label_headings, "year", "value"])]
    for row in body:
        if _heads_next_block(row):
            header = row
            year_by_column = _years_across(row)
            continue
        if is_comment(row) or not any(map(is_numeric, row.cells[label_count:])):
            continue
        labels = row.cells[:label_count]
        for column, year in year_by_column.items():
            long_rows.append(Row(row.number, [*labels, float(year), row.cell(column)]))
        # A number beyond the last heading has no year, and will be refused for it.
        for cell in filter(is_numeric, row.cells[len(header.cells) :]):
            long_rows.append(Row(row.number, [*labels, "", cell]))
    return long_rows


def _with_years_across(table: HeadedTable, rows: list[Row], long_rows: list[Row]) -> HeadedTable:
    """Record which of the file's rows the melting left out, with a warning if they hold numbers."""
    melted = {row.number for row in long_rows}
    skipped = [row for row in rows if row.number not in melted]
    with_numbers = []
    for row in skipped:
        is_below_header = row.number > long_rows[0].number
        if is_below_header and not _heads_next_block(row) and numbers_among(row.cells):
            with_numbers.append(row.number)
    warnings = list(table.warnings)
    if with_numbers:
        warnings.append(Message("rows_with_numbers", path=table.path, rows=with_numbers))
    skipped_rows = [row.number for row in skipped]
    return replace(table, has_years_across=True, skipped_rows=skipped_rows, warnings=warnings)


# The decimal mark


def _with_inferred_decimal(table: HeadedTable, body: Sequence[Row]) -> HeadedTable:
    """The mark that the data prove; else that any other cell proves; else the customary one."""
    data_columns = table.recognised_columns()
    if table.kind.key is not None and not table.kind.is_yearly:
        # An area called 27.4 proves nothing.
        name_columns = table.candidates_for(table.kind.key)
        data_columns = [i for i in data_columns if i not in name_columns]
    data_cells = (row.cells[i] for row in table.rows for i in data_columns if i < len(row.cells))
    other_cells = (cell for row in body if not is_comment(row) for cell in row.cells[1:])
    decimal = _proven_decimal(data_cells) or _proven_decimal(other_cells)
    if decimal:
        return replace(table, decimal=decimal)
    return _with_customary_decimal(table, data_columns)


def _proven_decimal(cells: Iterable[Cell]) -> str | None:
    """The commoner mark among the cells that can be read one way only."""
    votes = Counter(islice(filter(None, map(decimal_shown, cells)), _MAX_DECIMAL_VOTES))
    return votes.most_common(1)[0][0] if votes else None


def _with_customary_decimal(table: HeadedTable, data_columns: list[int]) -> HeadedTable:
    """Where every mark is as in 1,234, go by the separator and the language, or leave it open."""
    filled_cells = []
    for column in range(len(table.headings)):
        filled_cells.append([cell for cell in table.cells(column) if not is_missing(cell)])
    marks = {str(cell)[-4] for cells in filled_cells for cell in cells if is_ambiguous(cell)}
    data_cells = [filled_cells[column] for column in data_columns]
    has_semicolons = table.separator == ";"
    if "," in marks:
        if has_semicolons and not any(map(_continues_whole_numbers, data_cells)):
            return replace(table, decimal=",")
        return replace(table, decimal=None)
    if not marks or table.separator == ",":
        return replace(table, decimal=".")
    # Points are thousands where Spanish has semicolons, or where small numbers go without.
    is_spanish = any(map(table.kind.is_spanish, table.headings))
    is_mixed = any(
        any(map(is_ambiguous, cells)) and not all(map(is_ambiguous, cells)) for cells in data_cells
    )
    if is_mixed or (is_spanish and has_semicolons):
        return replace(table, decimal=None)
    note = Message("read_decimal_point", hint=Message("hint_thousands"))
    return replace(table, decimal=".", notes=[*table.notes, note])


def _continues_whole_numbers(cells: list[Cell]) -> bool:
    """Whether 1,104 stands among numbers like 783, so that its comma may well mark thousands."""
    as_decimals = [
        float(str(cell).lstrip("+-−").replace(",", ".")) for cell in cells if is_ambiguous(cell)
    ]
    whole_numbers = [float(cell) for cell in cells if re.fullmatch("[0-9]{1,3}", str(cell))]
    if not as_decimals or not whole_numbers:
        return False
    return bool(np.median(whole_numbers) > SUSPECT_RATIO * min(as_decimals))
