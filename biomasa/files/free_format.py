"""The 1987 data file: the first year, then catch and effort pairs, with decimal points."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from biomasa.limits import MAX_YEARS
from biomasa.messages import InputError
from biomasa.reading.text import at_row, lines_of
from biomasa.series.yearly import Origin
from biomasa.typed import is_number, number

_ITEMS = re.compile(r"[^\s,]+")
_SAMPLE = 40


def is_free_format(text: str, path: str) -> bool:
    """Numbers only, beginning with a year, and without a year at the start of each line."""
    rows = [_ITEMS.findall(line) for _, line in islice(_content(text, path), _SAMPLE)]
    if not rows or not rows[0] or not re.fullmatch(r"[0-9]{1,4}(\.0*)?", rows[0][0]):
        return False
    items = [item for row in rows for item in row]
    if sum(map(is_number, items)) < 0.8 * len(items):
        return False
    if len(rows[0]) == 1 or len(rows) == 1:
        return len(items) > 1
    leading = [row[0] for row in rows if row]
    years = [float(item) for item in leading if re.fullmatch(r"[0-9]{4}(\.0*)?", item)]
    counters = {float(item) for item in leading if item.isascii() and item.isdigit()}
    like_years = sum(abs(year - float(rows[0][0])) < 150 for year in years) > len(rows) / 2
    return not like_years and sum(n + 1 in counters for n in counters) < (len(rows) - 1) / 2


def read_free_format(text: str, path: str) -> tuple[list[int], list[float], list[float], Origin]:
    """Years, catches and efforts, and the line of each year."""
    values: list[float] = []
    lines: list[int] = []
    pointless = "." not in text
    for row, line in _content(text, path):
        try:
            # "60,913 5,879" would silently become two pairs.
            if pointless and re.fullmatch(r"\s*(\d+\s+)?\d+,\d+\s+\d+(,\d+)?\s*", line):
                raise InputError("free_format_comma")
            if re.search(r",\s*,", line):
                raise InputError("free_format_gap")
            found = [number(item) for item in _ITEMS.findall(line)]
        except InputError as error:
            raise error.at(at_row(path, row)) from None
        values += found
        lines += [row] * len(found)
        if len(values) > 2 * MAX_YEARS + 1:
            raise InputError("too_many_years", limit=MAX_YEARS).at(path)
    # One pair a line, but for a line or two: a value is missing, and the rest would shift.
    sizes = Counter(lines[1:])
    if list(sizes.values()).count(2) > 0.8 * len(sizes):
        for row in (row for row, size in sizes.items() if size % 2):
            raise InputError("free_format_odd").at(at_row(path, row))
    if len(values) % 2 == 0:
        raise InputError("free_format_odd").at(at_row(path, lines[-1]))
    years = [int(values[0]) + i for i in range(len(values) // 2)]
    rows = dict(zip(years, lines[1::2], strict=True))
    origin = Origin(path, rows, {"catch": "catch", "effort": "effort"})
    return years, values[1::2], values[2::2], origin


def _content(text: str, path: str) -> Iterator[tuple[int, str]]:
    for seen, (row, line) in enumerate(lines_of(text, path)):
        if seen > 1_000_000:
            raise InputError("too_many_years", limit=MAX_YEARS).at(path)
        if not line.lstrip().startswith("#"):
            yield row, line
