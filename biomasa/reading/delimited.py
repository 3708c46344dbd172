"""Split text into rows of cells, finding the separator from the rows that hold numbers."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import accumulate, islice, pairwise
from typing import NamedTuple

from biomasa.messages import InputError
from biomasa.reading.cells import (
    MAX_CELLS,
    MAX_COLUMNS,
    SPACES,
    SPARE_ROWS,
    TOTAL_LABEL,
    Cell,
    Row,
    is_numeric,
    to_year,
)
from biomasa.reading.text import at_row, numbered_lines

# The first lines, which are enough to tell the separator and the width.
_SAMPLE_LINES = 300
# Titles, notes and totals stand within this many characters of an end of the file.
_NEAR_AN_END = 100_000
_FILLED_LINE = re.compile(r"^[ \t,;|]*+[^\s,;|]", re.MULTILINE)
# Excel's first line "sep=;".
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)
# A cell among spaces: a quoted phrase, or one word with any unit in brackets.
_WORD_CELL = re.compile(r'"([^"]*)"|([^ \t]+(?: [(\[][^()\[\]]{0,60}[)\]])?)')
# The same where it takes two spaces to end a cell.
_PHRASE_CELL = re.compile(r'"([^"]*)"|([^ \t]+(?: [^ \t]+)*)')

# Where a cell starts and ends in its line.
Span = tuple[int, int]


def split_text(
    text: str, path: str, max_rows: int, too_many_rows: InputError
) -> tuple[list[Row], str]:
    """The rows that are not empty, and the separator. The limits are checked before any is kept."""
    sample = [line for _, line in islice(numbered_lines(text, path), _SAMPLE_LINES)]
    declared = _DECLARED_SEPARATOR.fullmatch(sample[0]) if sample else None
    separator = declared[1] if declared else None
    if separator is None or separator not in ",;|\t :":
        separator = _likely_separator(sample)
    if text.count("\n") > max_rows and _has_too_many_rows(text, separator, max_rows):
        raise too_many_rows.at(path)
    if _has_too_many_cells(text, path, separator):
        raise InputError("too_many_cells", limit=MAX_CELLS).at(path)

    lines = numbered_lines(text, path)
    if declared:
        next(lines)
    if separator == SPACES:
        split_rows = _split_at_spaces(lines, sample)
    else:
        split_rows = _split_as_csv(lines, separator, path)
    rows = []
    for row in split_rows:
        if len(row.cells) > MAX_COLUMNS:
            raise InputError("too_many_columns", limit=MAX_COLUMNS).at(path)
        rows.append(row)
    if separator == "\t":
        rows = _with_spaces_as_tabs(rows)
    return rows, separator


def _count_values(cells: Iterable[str]) -> int:
    """How many of the cells are numbers or dates."""
    unquoted = (cell.strip().strip('"').strip() for cell in cells)
    return sum(is_numeric(cell) or to_year(cell) is not None for cell in unquoted)


# The limits


def _split_roughly(line: str, separator: str) -> list[str]:
    """Without regard to quotes, which is good enough for counting."""
    return line.split() if separator == SPACES else line.rstrip(separator).split(separator)


def _has_too_many_rows(text: str, separator: str, max_rows: int) -> bool:
    """Whether more than `max_rows` lines hold data, as against titles, notes and totals."""
    filled_lines = sum(1 for _ in islice(_FILLED_LINE.finditer(text), max_rows + SPARE_ROWS + 1))
    if filled_lines <= max_rows:
        return False
    if filled_lines > max_rows + SPARE_ROWS:
        return True
    first_lines = text[:_NEAR_AN_END].split("\n")[:-1]
    last_lines = text[-_NEAR_AN_END:].split("\n")[1:]
    other_lines = text.count("\n#")
    for line in filter(_FILLED_LINE.match, first_lines + last_lines):
        if _count_values(_split_roughly(line, separator)) < 2 or TOTAL_LABEL.match(line):
            other_lines += 1
    return filled_lines - other_lines > max_rows


def _has_too_many_cells(text: str, path: str, separator: str) -> bool:
    cell_ends = " \t\n" if separator == SPACES else separator + "\n"
    if sum(map(text.count, cell_ends)) < MAX_CELLS:
        return False
    widths = (len(_split_roughly(line, separator)) for _, line in numbered_lines(text, path))
    return any(total > MAX_CELLS for total in accumulate(widths))


# The separator


class _SeparatorScore(NamedTuple):
    """How well a separator splits the sample into numbers."""

    rows_with_two_values: int
    rows_with_a_value: int
    # The share of values among the cells of the rows that have any.
    share_of_values: float


def _score(lines: list[str], separator: str) -> _SeparatorScore:
    value_counts = []
    cell_count = 0
    for line in lines:
        cells = line.split() if separator == SPACES else next(csv_reader([line], separator))
        values = _count_values(cells)
        if values >= 1 and len(cells) >= 2:
            value_counts.append(values)
            cell_count += len(cells)
    return _SeparatorScore(
        rows_with_two_values=sum(values >= 2 for values in value_counts),
        rows_with_a_value=len(value_counts),
        share_of_values=sum(value_counts) / max(cell_count, 1),
    )


def _likely_separator(sample: list[str]) -> str:
    """The separator that splits the most lines into numbers."""
    lines = [line[:2000] for line in sample if not line.lstrip().startswith("#")]
    scores = {mark: _score(lines, mark) for mark in ("\t", ";", "|", ",", SPACES)}
    most_rows = max(score.rows_with_two_values for score in scores.values())
    # Commas and spaces also occur inside numbers, so the marks that never do go first.
    for mark in (";", "|", "\t"):
        score = scores[mark]
        if score.rows_with_a_value > most_rows / 2 and score.rows_with_two_values >= most_rows / 4:
            return mark
    good = [mark for mark in (",", SPACES) if scores[mark].rows_with_two_values >= 0.7 * most_rows]
    return max(good, key=lambda mark: scores[mark].share_of_values, default=",")


# Commas, semicolons, bars and tabs


def csv_reader(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """The cells of the lines, by the rules of CSV."""
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _split_as_csv(lines: Iterable[tuple[int, str]], separator: str, path: str) -> Iterator[Row]:
    """A quoted cell may span lines, but one that swallows a row of data is a quote left open."""
    # The lines of the record that is being read, with their numbers.
    record_lines: list[tuple[int, str]] = []

    def open_quote_error() -> Exception:
        return InputError("open_quote").at(at_row(path, record_lines[0][0]))

    def checked_lines() -> Iterator[str]:
        for number, line in lines:
            is_inside_quotes = bool(record_lines)
            if is_inside_quotes:
                if _count_values(line.split(separator)) >= 2 and line.count('"') % 2 == 0:
                    raise open_quote_error()
            elif line[0] == "#" and line.count('"') % 2:
                line = line.replace('"', "")  # a stray quote in a comment opens nothing
            record_lines.append((number, line))
            yield line + "\n"

    try:
        for record in csv_reader(checked_lines(), separator):
            # Nor may the quote close in a line that begins with a year.
            if len(record_lines) > 1 and _count_values(record_lines[-1][1].split(separator)[:1]):
                raise open_quote_error()
            cells: list[Cell] = [cell.strip() for cell in record]
            while cells and cells[-1] == "":
                cells.pop()
            if cells:
                yield Row(record_lines[0][0], cells, len(record))
            record_lines.clear()
    except csv.Error:
        raise open_quote_error() from None


def _with_spaces_as_tabs(rows: list[Row]) -> list[Row]:
    """A row of values that was typed with spaces is split at them, if that gives a full row."""
    widths = Counter(len(row.cells) for row in rows[:_SAMPLE_LINES] if len(row.cells) > 1)
    width = widths.most_common(1)[0][0] if widths else 0

    def split_again(row: Row) -> Row:
        gap = " +" if len(row.cells) == 1 else "  +"
        parts = [part for cell in row.cells for part in re.split(gap, str(cell))]
        if len(parts) == width and _count_values(parts) >= 2 and parts[0][:1] != "#":
            return Row(row.number, list(parts))
        return row

    return [split_again(row) if len(row.cells) < width else row for row in rows]


# Spaces


def _split_at_spaces(lines: Iterable[tuple[int, str]], sample: list[str]) -> Iterator[Row]:
    """Columns set off by spaces. A row with a gap is placed by the positions of the columns."""
    data_lines = [
        line for line in sample if _count_values(line.split()) >= 2 and line.lstrip()[0] != "#"
    ]
    cell_pattern = _cell_pattern(sample, data_lines)
    width = _usual_width(data_lines, cell_pattern)
    line_spans = [_spans(line, cell_pattern) for line in data_lines]
    full_rows = [spans for spans in line_spans if len(spans) == width]
    column_spans = []
    for spans in zip(*full_rows, strict=True):
        column_spans.append((min(start for start, _ in spans), max(end for _, end in spans)))
    for number, line in lines:
        cells: list[Cell] = [
            (quoted or bare).strip() for quoted, bare in cell_pattern.findall(line)
        ]
        if len(cells) < width and _count_values(map(str, cells)):
            cells = _place_under_columns(cells, _spans(line, cell_pattern), column_spans)
        if cells:
            yield Row(number, cells)


def _cell_pattern(sample: list[str], data_lines: list[str]) -> re.Pattern[str]:
    """If wide gaps alone give the header's columns, single spaces lie inside cells."""
    width = _usual_width(data_lines, _PHRASE_CELL)
    text_lines = [line for line in sample if line not in data_lines]
    if width > 1 and any(len(_PHRASE_CELL.findall(line)) == width for line in text_lines):
        return _PHRASE_CELL
    return _WORD_CELL


def _usual_width(lines: list[str], cell_pattern: re.Pattern[str]) -> int:
    """The largest number of cells that at least a fifth of the lines have."""
    widths = Counter(len(cell_pattern.findall(line)) for line in lines)
    return max((width for width, count in widths.items() if 5 * count >= len(lines)), default=0)


def _spans(line: str, cell_pattern: re.Pattern[str]) -> list[Span]:
    return [match.span() for match in cell_pattern.finditer(line)]


def _place_under_columns(
    cells: list[Cell], cell_spans: list[Span], column_spans: list[Span]
) -> list[Cell]:
    """The cells in the columns whose edges they share; as they are if the text is not aligned."""
    gaps = []
    for spans in (column_spans, cell_spans):
        gaps += [start - end for (_, end), (start, _) in pairwise(spans)]
    # Single spaces align nothing, however evenly the numbers happen to fall.
    if min(gaps, default=0) < 1 or max(gaps) < 2:
        return cells
    placed: list[Cell] = [""] * len(column_spans)
    for cell, (start, end) in zip(cells, cell_spans, strict=True):
        columns = [
            i for i, (left, right) in enumerate(column_spans) if start == left or end == right
        ]
        if len(columns) != 1 or placed[columns[0]]:
            return cells
        placed[columns[0]] = cell
    return placed
