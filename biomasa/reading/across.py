"""Years across the top, as FAO exports them, turned into a row for each series and year."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

from biomasa.reading.cells import Cell, Row, is_numeric, text_of, to_year
from biomasa.reading.header import is_comment
from biomasa.reading.time_columns import YEAR_WORDS
from biomasa.reading.vocabulary import words_of

_SEARCHED_ROWS, _FEWEST_YEARS = 200, 4
# FAO writes [1995], and R makes X1995 of it.
_DRESSED = re.compile(r"\[?[XYFxy]?_?([12][0-9]{3}(?:[-/.,][0-9]+)?)\]?")


def melted(rows: Sequence[Row]) -> list[Row] | None:
    """A header of the labels, year and value, and then each cell's row. None for another table.

    A new row keeps the number of the row that it came from.
    """
    for position, header in enumerate(rows[:_SEARCHED_ROWS]):
        if years := _years(header.cells):
            return _long(header, years, rows[position + 1 :])
        if sum(map(is_numeric, header.cells)) > 2:
            break
    return None


def _years(cells: list[Cell]) -> dict[int, int]:
    """The year of each column, if the row is a run of them."""
    matches = {i: _DRESSED.fullmatch(text_of(cell)) for i, cell in enumerate(cells)}
    years = {i: year for i, match in matches.items() if match and (year := to_year(match[1]))}
    steps = [abs(after - before) for before, after in pairwise(years.values())]
    others = sum(is_numeric(cell) for i, cell in enumerate(cells) if i not in years)
    is_run = len(years) >= _FEWEST_YEARS and 2 * sum(step <= 3 for step in steps) > len(steps)
    return years if is_run and not others else {}


def is_later_header(row: Row) -> bool:
    """A row of years that heads the next block. A steady effort of 2000 days is not one."""
    years = list(_years(row.cells).values())
    is_ordered = years in (sorted(set(years)), sorted(set(years), reverse=True))
    return bool(years) and is_ordered and not is_comment(row)


def _long(header: Row, years: dict[int, int], body: Sequence[Row]) -> list[Row]:
    first = min(years)
    # A corner cell that says "Year" heads the row, and not the labels beneath it.
    corner = [
        "series" if words_of(text_of(cell)) in ["", *" ".join(YEAR_WORDS).split()] else cell
        for cell in header.cells[:first]
    ]
    rows = [Row(header.number, [*corner, "year", "value"])]
    for row in body:
        if is_later_header(row):
            header, years = row, _years(row.cells)
            continue
        if is_comment(row) or not any(is_numeric(cell) for cell in row.cells[first:]):
            continue
        cells = row.cells + [""] * (len(header.cells) - len(row.cells))
        rows += [Row(row.number, [*cells[:first], float(years[i]), cells[i]]) for i in years]
        # A number beyond the last heading has no year, and will be refused for it.
        beyond = filter(is_numeric, cells[len(header.cells) :])
        rows += [Row(row.number, [*cells[:first], "", cell]) for cell in beyond]
    return rows
