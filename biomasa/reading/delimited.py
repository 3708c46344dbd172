"""Split text into rows of cells, finding the separator from the rows that hold numbers."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import accumulate, islice, pairwise
from typing import NamedTuple

from biomasa.messages import InputError
from biomasa.reading.cells import Cell, Row, is_numeric, to_year
from biomasa.reading.text import at_row, lines_of

MAX_CELLS = 20_000_000
MAX_COLUMNS = 1_000
# Rows of titles, comments and notes allowed beyond a limit, and the characters that may hold them.
SLACK, _NEAR_AN_END = 1_000, 100_000
_FILLED_LINE = re.compile(r"^[ \t,;|]*+[^\s,;|]", re.MULTILINE)
SUMMARY = re.compile(
    r"(?i)\W{0,3}((grand|gran) )?(total|totals|totales|subtotal|sum|suma|mean|average|promedio)\b"
)
SPACES = " "
_SAMPLE = 300
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)
# A word, a quoted phrase, or a word with its unit in brackets.
_WORD = re.compile(r'"([^"]*)"|([^ \t]+(?: [(\[][^()\[\]]{0,60}[)\]])?)')
_PHRASE = re.compile(r'"([^"]*)"|([^ \t]+(?: [^ \t]+)*)')


def split(text: str, path: str, most_rows: int, too_many: InputError) -> tuple[list[Row], str]:
    """The rows that are not empty, and the separator. The limits are checked before any is kept."""
    sample = [line for _, line in islice(lines_of(text, path), _SAMPLE)]
    declared = _DECLARED.fullmatch(sample[0]) if sample else None
    separator = declared[1] if declared and declared[1] in ",;|\t :" else _separator(sample)
    if text.count("\n") > most_rows and _has_more_rows(text, separator, most_rows):
        raise too_many.at(path)
    if _has_too_many_cells(text, path, separator):
        raise InputError("too_many_cells", limit=MAX_CELLS).at(path)
    lines = islice(lines_of(text, path), bool(declared), None)
    found = _aligned(lines, sample) if separator == SPACES else _records(lines, separator, path)
    rows = []
    for row in found:
        if len(row.cells) > MAX_COLUMNS:
            raise InputError("too_many_columns", limit=MAX_COLUMNS).at(path)
        rows.append(row)
    return _with_spaces_as_tabs(rows) if separator == "\t" else rows, separator


def _cells(line: str, separator: str) -> list[str]:
    return line.split() if separator == SPACES else line.rstrip(separator).split(separator)


def _has_more_rows(text: str, separator: str, most: int) -> bool:
    """Whether more lines hold data. Titles, notes and totals stand near the two ends."""
    lines = sum(1 for _ in islice(_FILLED_LINE.finditer(text), most + SLACK + 1))
    if lines <= most or lines > most + SLACK:
        return lines > most
    ends = text[:_NEAR_AN_END].split("\n")[:-1] + text[-_NEAR_AN_END:].split("\n")[1:]
    filled = (line for line in ends if _FILLED_LINE.match(line))
    asides = sum(
        _values(_cells(line, separator)) < 2 or bool(SUMMARY.match(line)) for line in filled
    )
    return lines - asides - text.count("\n#") > most


def _has_too_many_cells(text: str, path: str, separator: str) -> bool:
    if sum(map(text.count, " \t\n" if separator == SPACES else (separator, "\n"))) < MAX_CELLS:
        return False
    counts = (len(_cells(line, separator)) for _, line in lines_of(text, path))
    return any(total > MAX_CELLS for total in accumulate(counts))


def _with_spaces_as_tabs(rows: list[Row]) -> list[Row]:
    """A row of values that was typed with spaces is split at them, if that gives a full row."""
    widths = Counter(len(row.cells) for row in rows[:_SAMPLE] if len(row.cells) > 1)
    width = widths.most_common(1)[0][0] if widths else 0

    def respaced(row: Row) -> Row:
        gaps = " +" if len(row.cells) == 1 else "  +"
        parts: list[Cell] = [part for cell in row.cells for part in re.split(gaps, str(cell))]
        is_full = len(parts) == width and _values(map(str, parts)) >= 2
        return Row(row.number, parts) if is_full and str(parts[0])[:1] != "#" else row

    return [respaced(row) if len(row.cells) < width else row for row in rows]


def _values(cells: Iterable[str]) -> int:
    plain = (cell.strip().strip('"').strip() for cell in cells)
    return sum(is_numeric(cell) or to_year(cell) is not None for cell in plain)


class _Score(NamedTuple):
    """Rows that split into two values or more, into at least one, and the share of values."""

    rows: int
    sparse_rows: int
    share: float


def _separator(sample: list[str]) -> str:
    lines = [line[:2000] for line in sample if not line.lstrip().startswith("#")]
    scores = {}
    for separator in ("\t", ";", "|", ",", SPACES):
        rows = [
            line.split() if separator == SPACES else next(_reader([line], separator))
            for line in lines
        ]
        good = [(n, len(row)) for row in rows if (n := _values(row)) >= 1 and len(row) >= 2]
        share = sum(n for n, _ in good) / max(sum(size for _, size in good), 1)
        scores[separator] = _Score(sum(n >= 2 for n, _ in good), len(good), share)
    most = max(score.rows for score in scores.values())
    # Commas and spaces also occur inside numbers, so the marks that never do go first.
    for separator in (";", "|", "\t"):
        if scores[separator].sparse_rows > most / 2 and scores[separator].rows >= most / 4:
            return separator
    near = [separator for separator in (",", SPACES) if scores[separator].rows >= 0.7 * most]
    return max(near, key=lambda separator: scores[separator].share, default=",")


def _reader(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _records(lines: Iterable[tuple[int, str]], separator: str, path: str) -> Iterator[Row]:
    pending: list[tuple[int, str]] = []

    def feed() -> Iterator[str]:
        for number, line in lines:
            # A row of data inside a quoted cell means that a quote was left open.
            if pending and _values(line.split(separator)) >= 2 and line.count('"') % 2 == 0:
                raise InputError("open_quote").at(at_row(path, pending[0][0]))
            is_comment = not pending and line[0] == "#" and line.count('"') % 2
            pending.append((number, line))
            yield (line.replace('"', "") if is_comment else line) + "\n"

    try:
        for record in _reader(feed(), separator):
            if len(pending) > 1 and _values(pending[-1][1].split(separator)[:1]):
                raise InputError("open_quote").at(at_row(path, pending[0][0]))
            cells: list[Cell] = [cell.strip() for cell in record]
            while cells and cells[-1] == "":
                cells.pop()
            if cells:
                yield Row(pending[0][0], cells, len(record))
            pending.clear()
    except csv.Error:
        raise InputError("open_quote").at(at_row(path, pending[0][0])) from None


def _aligned(lines: Iterable[tuple[int, str]], sample: list[str]) -> Iterator[Row]:
    """Columns set off by spaces. A gap in a row is placed by the columns' positions."""
    numeric = [line for line in sample if _values(line.split()) >= 2 and line.lstrip()[0] != "#"]
    # If wide gaps alone give the header's columns, single spaces lie inside cells.
    wide = _usual_count(numeric, _PHRASE)
    headed = any(len(_PHRASE.findall(line)) == wide for line in sample if line not in numeric)
    pattern = _PHRASE if wide > 1 and headed else _WORD
    width = _usual_count(numeric, pattern)
    full = [spans for line in numeric if len(spans := _spans(line, pattern)) == width]
    columns = [(min(a for a, _ in s), max(b for _, b in s)) for s in zip(*full, strict=True)]
    for number, line in lines:
        words: list[Cell] = [(quoted or bare).strip() for quoted, bare in pattern.findall(line)]
        if len(words) < width and _values(map(str, words)):
            words = _placed(words, _spans(line, pattern), columns)
        if words:
            yield Row(number, words)


def _usual_count(lines: list[str], pattern: re.Pattern[str]) -> int:
    """The largest number of cells that several lines have."""
    counts = Counter(len(pattern.findall(line)) for line in lines)
    return max((n for n, times in counts.items() if 5 * times >= len(lines)), default=0)


def _spans(line: str, pattern: re.Pattern[str]) -> list[tuple[int, int]]:
    return [match.span() for match in pattern.finditer(line)]


def _placed(
    words: list[Cell], spans: list[tuple[int, int]], columns: list[tuple[int, int]]
) -> list[Cell]:
    """The words under the columns they stand in, or as they are if the text is not aligned."""
    cells: list[Cell] = [""] * len(columns)
    gaps = [b[0] - a[1] for places in (columns, spans) for a, b in pairwise(places)]
    # Single spaces align nothing, however evenly the numbers happen to fall.
    if min(gaps, default=0) < 1 or max(gaps) < 2:
        return words
    for word, (start, end) in zip(words, spans, strict=True):
        under = [i for i, (a, b) in enumerate(columns) if start == a or end == b]
        if len(under) != 1 or cells[under[0]]:
            return words
        cells[under[0]] = word
    return cells
