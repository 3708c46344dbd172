"""Which rows under a header hold data, and which are units, totals, comments or footnotes."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from biomasa.messages import InputError, Message
from biomasa.reading.cells import (
    TOTAL_LABEL,
    Cell,
    Row,
    is_comment,
    is_missing,
    is_numeric,
    numbers_among,
    text_of,
    to_number,
    to_time,
)
from biomasa.reading.table import HeadedTable
from biomasa.reading.text import at_row
from biomasa.reading.time_columns import find_time_columns
from biomasa.reading.vocabulary import YEAR_HEADINGS, known_unit, plain, unit_of, words_of

# "doubtful" may be data with a fault, and "aside" is a comment or a labelled total.
RowType = Literal["data", "year_only", "doubtful", "text", "aside"]

# Rows that are enough to tell what a column holds.
_SAMPLE_ROWS = 2_000
# A row of totals without a label stands at most this far below the data.
_MAX_ROWS_TO_TOTAL = 3
_UNIT_LABELS = ("unit", "units", "unidad", "unidades")
# Under a heading, these mark a column and are no unit.
_YES_OR_NO = ("y", "n", "x", "yes", "no", "si", "true", "false")
# A year with a mark after it, or a whole row that has another separator than the rest.
_YEAR_AND_NUMBERS = re.compile(r"[0-9]{4}(\S{0,3}|[\s,;|][-+.,;|\s0-9eENA]*)")
_STATISTIC_LABEL = re.compile(
    r"(?i)(media|mediana|median|m[aá]x|m[ií]n|m[aá]xim|m[ií]nim)\w{0,2}\b"
)


def with_data_rows(table: HeadedTable, body: list[Row]) -> HeadedTable:
    """The table with its time columns, and with the rows of `body` that hold data.

    A row is skipped only if it is plainly something else. A faulty one is kept, so that reading
    its cells names the fault.
    """
    is_yearly = table.kind.is_yearly
    sample = replace(table, rows=[row for row in body[:_SAMPLE_ROWS] if not is_comment(row)])
    if is_yearly:
        table = _with_time_columns(sample)
        key_columns = table.time_columns.years
    else:
        key_columns = [] if table.kind.key is None else [sample.column_for(table.kind.key)]
    value_columns = [i for i in table.recognised_columns() if i not in key_columns]
    if not value_columns:
        value_columns = list(range(len(table.headings)))

    if len(key_columns) == 1 and table.time_columns.periods:
        dated_body = _fill_years_down(table, body, key_columns[0])
        if dated_body != body:
            table = replace(table, notes=[*table.notes, Message("read_years_filled")])
        body = dated_body
    row_types = [
        _row_type(row, _key_column(row, key_columns), value_columns, is_yearly) for row in body
    ]
    return _without_other_rows(table, body, row_types, value_columns)


def _with_time_columns(table: HeadedTable) -> HeadedTable:
    stated_year = table.column_named(table.stated["year"]) if "year" in table.stated else None
    stated_others = [column for column, role in table.stated_roles().items() if role != "year"]
    time_columns = find_time_columns(table.headings, table.cells, stated_year, stated_others)
    parts = [column for column, role in table.stated_roles().items() if role == "parts"]
    time_columns = replace(time_columns, periods=[*time_columns.periods, *parts])
    table = replace(table, time_columns=time_columns)
    if not time_columns.years:
        raise table.missing_column_error("year")
    table.column_for("year")  # refuses rival columns of years
    return table


def _fill_years_down(table: HeadedTable, body: list[Row], year_column: int) -> list[Row]:
    """A year is often written once, or in a merged cell, beside all of its periods."""
    rows = []
    year: Cell = ""
    for row in body:
        cells = row.cells + [""] * (len(table.headings) - len(row.cells))
        has_period = any(cells[i] != "" for i in table.time_columns.periods)
        if cells[year_column] != "":
            year = cells[year_column] if to_time(cells[year_column]) is not None else ""
        elif year != "" and has_period and not _is_labelled_total(cells, "", is_yearly=True):
            cells[year_column] = year
            row = row._replace(cells=cells)
        rows.append(row)
    return rows


# What a row is, by itself


def _key_column(row: Row, key_columns: Sequence[int]) -> int | None:
    """The column that names this row. Of tables side by side, the first that has a year in it."""
    if len(key_columns) > 1:
        for column in key_columns:
            if to_time(row.cell(column)) is not None:
                return column
    return key_columns[0] if key_columns else None


def _row_type(
    row: Row, key_column: int | None, value_columns: Sequence[int], is_yearly: bool
) -> RowType:
    cells = row.cells
    key = "" if key_column is None else row.cell(key_column)
    # An area may be called #12.
    if is_comment(row) and (is_yearly or not re.fullmatch(r"#[0-9]+", text_of(cells[0]))):
        return "aside"
    if is_yearly and to_time(key) is not None:
        has_more = any(cell != "" for i, cell in enumerate(cells) if i != key_column)
        return "data" if has_more else "year_only"
    if _is_labelled_total(cells, key, is_yearly):
        return "aside"
    values = [cells[i] for i in value_columns if i < len(cells)]
    if is_yearly:
        return _type_of_row_without_year(text_of(key), values, len(value_columns))
    if any(map(is_numeric, values)):
        return "data" if key_column is None or key != "" else "doubtful"
    filled = [cell for cell in values if cell != ""]
    return "doubtful" if filled and all(map(is_missing, filled)) else "text"


def _type_of_row_without_year(key: str, values: list[Cell], full_count: int) -> RowType:
    if not any(map(is_numeric, values)):
        return "doubtful" if _YEAR_AND_NUMBERS.fullmatch(key) else "text"
    # Prose can split into cells with a number among them: "Source: table 5, 1969".
    is_prose = re.search(r"[^\W\d]{3}", key) and not re.search("[0-9]{4}", key)
    are_numbers = all(is_numeric(cell) or is_missing(cell) for cell in values)
    is_full_of_numbers = are_numbers and len(values) == full_count
    return "text" if is_prose and not is_full_of_numbers else "doubtful"


def _is_labelled_total(cells: list[Cell], key: Cell, is_yearly: bool) -> bool:
    """Whether the row's key, or else its first cell, says "Total", "Mean" or the like."""
    label = key if key != "" else next(cell for cell in cells if cell != "")
    if not isinstance(label, str):
        return False
    if is_yearly:
        # A spreadsheet labels its subtotals "1985 Total".
        label = re.sub("^[0-9]{4} ", "", label)
        return bool(TOTAL_LABEL.match(label) or _STATISTIC_LABEL.match(label))
    # An area may be called "Total Bay".
    return bool(TOTAL_LABEL.fullmatch(label.removesuffix(" general").rstrip(":")))


# What a row is, by its place among the data


def _without_other_rows(
    table: HeadedTable, body: list[Row], row_types: list[RowType], value_columns: Sequence[int]
) -> HeadedTable:
    """Keep the data, take units from the rows above them, and record what is skipped."""
    data_positions = [i for i, row_type in enumerate(row_types) if row_type == "data"]
    if not data_positions:
        raise InputError("no_rows").at(table.path)
    first_data = data_positions[0]
    last_data = data_positions[-1]
    is_yearly = table.kind.is_yearly
    first_header = table
    kept: list[Row] = []
    skipped = list(table.skipped_rows)
    skipped_with_numbers = []
    for position, (row, row_type) in enumerate(zip(body, row_types, strict=True)):
        is_above = position < first_data
        is_below = position > last_data
        if row_type == "data":
            is_skipped = False
        elif row_type == "year_only":
            is_skipped = is_below
        elif row_type == "doubtful" and 0 < position - last_data <= _MAX_ROWS_TO_TOTAL:
            is_skipped = _holds_totals(row, kept, value_columns)
        elif row_type == "doubtful":
            # Dashes under the header stand for units.
            is_skipped = is_above and all(cell in ("", "-") for cell in row.cells)
        elif row_type == "text" and not is_yearly:
            is_skipped = _is_text_skippable(table, row, is_outside_data=is_above or is_below)
        else:
            is_skipped = True  # a year lost this way would show as a gap
        if not is_skipped:
            kept.append(row)
            continue

        if is_yearly and not (is_above or is_below) and _heads_another_table(first_header, row):
            raise InputError("second_table").at(at_row(table.path, row.number))
        skipped.append(row.number)
        if is_yearly and _looks_like_data(row, row_type, value_columns):
            skipped_with_numbers.append(row.number)
        elif row_type == "text" and is_above:
            table = _with_subheadings(table, row, data_width=len(body[first_data].cells))
    warnings = list(table.warnings)
    if skipped_with_numbers:
        warnings.append(Message("rows_with_numbers", path=table.path, rows=skipped_with_numbers))
    return replace(table, rows=kept, skipped_rows=skipped, warnings=warnings)


def _holds_totals(row: Row, rows_above: list[Row], value_columns: Sequence[int]) -> bool:
    """Whether one of the row's first two values is the sum of its column, under either mark."""
    if len(rows_above) < 2:
        return False
    filled_columns = [i for i in value_columns if row.cell(i) != ""]
    for column in filled_columns[:2]:
        for decimal in ".,":
            total = to_number(row.cell(column), decimal)
            parts = (to_number(above.cell(column), decimal) for above in rows_above)
            column_sum = math.fsum(x for x in parts if x is not None and not math.isnan(x))
            if total is not None and math.isclose(total, column_sum, rel_tol=1e-3):
                return True
    return False


def _is_text_skippable(table: HeadedTable, row: Row, is_outside_data: bool) -> bool:
    """In a table without years, no gap would show a lost row. So text among the data is kept."""
    repeats_header = [plain(text_of(cell)) for cell in row.cells] == list(
        map(plain, table.headings)
    )
    if repeats_header:
        return True
    # One word alone is the name of a row whose numbers are missing.
    is_one_word = len(row.cells) == 1 and len(text_of(row.cells[0]).split()) == 1
    return is_outside_data and not (table.kind.key and is_one_word)


def _heads_another_table(table: HeadedTable, row: Row) -> bool:
    """A header may be repeated among the rows, but not with other columns or other units."""
    texts = list(map(text_of, row.cells))
    has_year = any(words_of(text) in YEAR_HEADINGS for text in texts)
    if not has_year or sum(map(bool, texts)) < 2 or is_comment(row):
        return False
    for heading, text in zip(table.headings, texts, strict=False):
        if not text:
            continue
        role = table.kind.role_of(heading)
        # Two indices under different names are different series.
        has_same_role = role == table.kind.role_of(text) and role not in (None, "index")
        is_same_column = has_same_role or words_of(heading) == words_of(text)
        units = {known_unit(heading, unit_of(heading)), known_unit(text, unit_of(text))} - {None}
        if len(units) > 1 or not is_same_column:
            return True
    return False


def _looks_like_data(row: Row, row_type: RowType, value_columns: Sequence[int]) -> bool:
    """A year and its numbers, as a comment or with another separator; or words beside a value."""
    if row_type != "text" and not is_comment(row):
        return False
    if row_type == "text" and any(is_numeric(row.cell(i)) for i in value_columns):
        return True
    # 1000 is more likely part of a unit.
    numbers = numbers_among(row.cells)
    return any(re.search("[12][0-9]{3}", number) and number != "1000" for number in numbers)


def _with_subheadings(table: HeadedTable, row: Row, data_width: int) -> HeadedTable:
    """A row of words under the header gives units, or names the parts of a merged heading."""
    texts = list(map(text_of, row.cells))
    if len(texts) > max(len(table.headings), data_width):
        return table
    padding = [""] * (len(texts) - len(table.headings))
    upper_headings = [*table.headings, *padding]
    headings = list(upper_headings)
    units = [*table.units, *padding]
    is_labelled_units = plain(texts[0]) in _UNIT_LABELS
    # A merged cell has its text in its first column, and the rest are empty.
    merge_start = None
    for column, text in enumerate(texts):
        if upper_headings[column]:
            merge_start = column
        elif text and merge_start is not None:
            for part in (merge_start, column):
                headings[part] = f"{upper_headings[merge_start]} {texts[part]}".strip()
        if text and (is_labelled_units or not (units[column] or plain(text) in _YES_OR_NO)):
            units[column] = text.strip("()[]")
    return replace(table, headings=headings, units=units)
