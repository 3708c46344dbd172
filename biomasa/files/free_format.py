"""The 1987 data file: the first year, then catch and effort pairs, with decimal points."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from biomasa.limits import MAX_YEARS
from biomasa.messages import InputError
from biomasa.reading.text import at_row, numbered_lines
from biomasa.series.yearly import Origin, Series, located_series
from biomasa.typed import is_number, number

_ITEM = re.compile(r"[^\s,]+")
# Two numbers with decimal commas, perhaps after the year: "60,913 5,879".
_PAIR_WITH_COMMAS = re.compile(r"\s*(\d+\s+)?\d+,\d+\s+\d+(,\d+)?\s*")
_SAMPLE_LINES = 40
_MAX_LINES = 1_000_000


def is_free_format(text: str, path: str) -> bool:
    """Numbers only, beginning with a year, and without a year or a count at the head of a line."""
    rows = [_ITEM.findall(line) for _, line in islice(_data_lines(text, path), _SAMPLE_LINES)]
    if not rows or not rows[0] or not re.fullmatch(r"[0-9]{1,4}(\.0*)?", rows[0][0]):
        return False
    items = [item for row in rows for item in row]
    if sum(map(is_number, items)) < 0.8 * len(items):
        return False
    if len(rows[0]) == 1 or len(rows) == 1:
        return len(items) > 1

    first_year = float(rows[0][0])
    first_items = [row[0] for row in rows if row]
    years = [float(item) for item in first_items if re.fullmatch(r"[0-9]{4}(\.0*)?", item)]
    lines_begin_with_years = sum(abs(year - first_year) < 150 for year in years) > len(rows) / 2
    integers = {float(item) for item in first_items if item.isascii() and item.isdigit()}
    lines_are_counted = sum(n + 1 in integers for n in integers) >= (len(rows) - 1) / 2
    return not lines_begin_with_years and not lines_are_counted


def read_free_format(text: str, path: str) -> Series:
    """The series of catch and effort in the text, named by its path."""
    values: list[float] = []
    line_of_value: list[int] = []
    has_points = "." in text
    for line_number, line in _data_lines(text, path):
        try:
            line_values = _numbers_in(line, has_points)
        except InputError as error:
            raise error.at(at_row(path, line_number)) from None
        values += line_values
        line_of_value += [line_number] * len(line_values)
        if len(values) > 2 * MAX_YEARS + 1:
            raise InputError("too_many_years", limit=MAX_YEARS).at(path)
    _refuse_unpaired(line_of_value, path)
    years = [int(values[0]) + i for i in range(len(values) // 2)]
    line_by_year = dict(zip(years, line_of_value[1::2], strict=True))
    origin = Origin(path, line_by_year, {"catch": "catch", "effort": "effort"})
    return located_series(origin, year=years, catch=values[1::2], effort=values[2::2], name=path)


def _numbers_in(line: str, file_has_points: bool) -> list[float]:
    # Split at its commas, such a line would silently become two pairs.
    if not file_has_points and _PAIR_WITH_COMMAS.fullmatch(line):
        raise InputError("free_format_comma")
    if re.search(r",\s*,", line):
        raise InputError("free_format_gap")
    return [number(item) for item in _ITEM.findall(line)]


def _refuse_unpaired(line_of_value: list[int], path: str) -> None:
    """After the year, values come in pairs. One missing would shift all the rest."""
    count_by_line = Counter(line_of_value[1:])
    has_a_pair_a_line = list(count_by_line.values()).count(2) > 0.8 * len(count_by_line)
    odd_lines = [line for line, count in count_by_line.items() if count % 2]
    if has_a_pair_a_line and odd_lines:
        raise InputError("free_format_odd").at(at_row(path, odd_lines[0]))
    if len(line_of_value) % 2 == 0:
        raise InputError("free_format_odd").at(at_row(path, line_of_value[-1]))


def _data_lines(text: str, path: str) -> Iterator[tuple[int, str]]:
    """The lines that are no comments, with their numbers."""
    for count, (line_number, line) in enumerate(numbered_lines(text, path)):
        if count > _MAX_LINES:
            raise InputError("too_many_years", limit=MAX_YEARS).at(path)
        if not line.lstrip().startswith("#"):
            yield line_number, line
