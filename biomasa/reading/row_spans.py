"""Where in its year every row of a data column lies, by all the columns that tell its time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from biomasa.messages import BiomasaError, InputError, Message
from biomasa.messages.guesses import columns_flag
from biomasa.reading.annual import PositionsByYear, periods_and_totals, run_of_whole_years
from biomasa.reading.cells import is_missing, text_of, to_year
from biomasa.reading.columns import DataColumn
from biomasa.reading.period_labels import (
    EQUAL_PARTS,
    YEAR,
    Labels,
    Span,
    date_in_year,
    nth_of,
    read_period_labels,
    read_year_labels,
)
from biomasa.reading.table import HeadedTable
from biomasa.reading.vocabulary import PART_OF_YEAR, YEARLY, words_of

# Fractions of a year that differ by less are the same.
ROUNDING = 1e-6
# A little more than the last day of a month, as a share of the month.
_LAST_DAY = 1 / 27
_DAY_HEADINGS = ("day", "dia")


@dataclass(frozen=True, eq=False)
class RowSpans:
    """The rows of a data column, but for yearly totals. A row is its position in the table."""

    column: DataColumn
    rows_by_year: PositionsByYear
    spans: dict[int, Span]
    # See `Labels`.
    kind: str
    guesses: list[Message]

    @property
    def is_divided(self) -> bool:
        """Whether any year has rows of different times."""
        return any(len({self.spans[i] for i in rows}) > 1 for rows in self.rows_by_year.values())


def period_columns(table: HeadedTable) -> list[int]:
    """Those that divide the year. The rest of `TimeColumns.periods` are parts, such as stations."""
    stated = table.stated_roles() if table.time_columns.periods else {}
    return [
        column
        for column in table.time_columns.periods
        if column not in stated and PART_OF_YEAR.fullmatch(words_of(table.headings[column]))
    ]


def row_spans(column: DataColumn) -> RowSpans:
    """As the labels have them: a date is an instant. What cannot be placed is an `InputError`."""
    table = column.table
    rows_by_year, _ = periods_and_totals(column)
    rows = sorted(row for year_rows in rows_by_year.values() for row in year_rows)
    texts = table.texts(column.year_column)
    labels = read_year_labels(list(dict.fromkeys(texts[row] for row in rows)))
    spans = _spans_of(column, column.year_column, labels, rows)
    kind = labels.kind
    guesses = _guess_about(table, column.year_column, labels.guess)

    # Days come after the months that they are days of.
    for position in sorted(period_columns(table), key=lambda i: _is_of_days(table, i)):
        texts = table.texts(position)
        if all(is_missing(texts[row]) for row in rows):
            continue
        if kind == "fishing seasons":
            raise straddling_error(column, rows[0])
        if _is_of_days(table, position):
            spans |= _days(column, position, spans)
            kind = "dates"
            continue
        in_order = [texts[row] for row in max(rows_by_year.values(), key=len) + rows]
        labels = read_period_labels(list(dict.fromkeys(in_order)), table.headings[position])
        guesses += _guess_about(table, position, labels.guess)
        for row, span in _spans_of(column, position, labels, rows).items():
            if _holds(spans[row], span):
                spans[row] = span
            elif not _holds(span, spans[row]):
                error = InputError("periods_disagree", label=_label_of(column, row))
                raise table.at_cell(error, row, position)
    return RowSpans(column, rows_by_year, spans, kind, guesses)


def date_column(table: HeadedTable) -> int | None:
    """The only column of dates that stands beside the column of years, if there is one."""
    positions = [
        position
        for position in table.time_columns.ignored
        if {"date", "fecha"} & set(words_of(table.headings[position]).split())
    ]
    return positions[0] if len(positions) == 1 else None


def with_dates_beside(rows: RowSpans) -> RowSpans:
    """A yearly index is guessed to have been seen on its row's date, if that is in its year."""
    column = rows.column
    position = date_column(column.table)
    if position is None or set(rows.spans.values()) != {YEAR}:
        return rows
    texts = column.table.texts(position)
    dated = [row for row in rows.spans if not is_missing(texts[row])]
    if any(to_year(texts[row]) != column.times[row] for row in dated):
        return rows
    labels = read_year_labels([texts[row] for row in dated])
    spans = rows.spans | _spans_of(column, position, labels, dated)
    guesses = _guess_about(column.table, position, Message("assumed_dates_of", name=column.label))
    guesses += _guess_about(column.table, position, labels.guess)
    return replace(rows, spans=spans, guesses=guesses)


def spans_in_headings(parts: Sequence[DataColumn]) -> list[Span] | None:
    """The period of each part of a catch or an effort, if all are headed as Q1 or January are."""
    if len(parts) < 2:
        return None
    names = []
    for column in parts:
        words = words_of(column.name).split()
        names.append(" ".join(word for word in words if not YEARLY.role_of(word)))
    labels = read_period_labels(names, "")
    spans = [labels.span_by_text.get(name, YEAR) for name in names]
    # Bare numbers are as likely those of fleets.
    if labels.guess or YEAR in spans or max(span.end for span in spans) > 1:
        return None
    is_apart = all(first.end <= second.start for first, second in pairwise(sorted(spans)))
    return spans if is_apart else None


def _spans_of(
    column: DataColumn, position: int, labels: Labels, rows: list[int]
) -> dict[int, Span]:
    texts = column.table.texts(position)
    spans = {}
    for row in rows:
        if texts[row] not in labels.span_by_text:
            raise _unknown_label(column, row, position)
        spans[row] = labels.span_by_text[texts[row]]
        if spans[row].end > 1:
            raise straddling_error(column, row)
    return spans


def _is_of_days(table: HeadedTable, position: int) -> bool:
    return words_of(table.headings[position]) in _DAY_HEADINGS


def _days(column: DataColumn, position: int, spans: dict[int, Span]) -> dict[int, Span]:
    """A day is of its row's month; or of the year, in a column that goes beyond 31."""
    texts = column.table.texts(position)
    days = {row: texts[row] for row in spans if not is_missing(texts[row])}
    are_of_year = any(day.isdecimal() and int(day) > 31 for day in days.values())
    dates = {}
    for row, day in days.items():
        start, end = spans[row]
        date = None
        if start == end:
            date = spans[row]
        elif day.isdecimal() and are_of_year and 1 <= int(day) <= 366:
            date = Span((int(day) - 1) / 366, (int(day) - 1) / 366)
        elif day.isdecimal() and abs(end - start - 1 / 12) < ROUNDING:
            date = date_in_year(int(column.times[row] or 1), round(12 * end), int(day))
        if date is None:
            raise _unknown_label(column, row, position)
        dates[row] = date
    return dates


def _holds(outer: Span, inner: Span) -> bool:
    """A week may lie partly in the next month."""
    slack = 7 / 365 if 0 < inner.end - inner.start < 8 / 365 else ROUNDING
    return outer.start - slack <= inner.start and inner.end <= outer.end + slack


# An amount, such as a catch, is of a span of time although its label be a date


def as_amounts(rows: RowSpans) -> RowSpans:
    """The spans over which the rows' amounts were taken."""
    if rows.kind == "fractions":
        return _from_decimal_years(rows)
    whole_years = run_of_whole_years(rows.rows_by_year)
    lone_rows = [rows.rows_by_year[year][0] for year in whole_years]
    if len({round(rows.spans[row].start, 2) for row in lone_rows}) == 1:
        rows = as_whole_years(rows, lone_rows)
    return _from_months(rows)


def as_whole_years(rows: RowSpans, lone_rows: Iterable[int]) -> RowSpans:
    """A year's only row is of the whole year. That is a guess, unless dated at one of its ends."""
    spans = dict(rows.spans)
    doubtful = []
    for row in lone_rows:
        if not stands_for_year(spans[row]):
            doubtful.append(int(rows.column.times[row] or 0))
        spans[row] = YEAR
    guesses = list(rows.guesses)
    if doubtful:
        place = {"path": rows.column.table.path, "name": rows.column.label}
        guesses.append(Message("lone_period_as_year", **place, years=sorted(set(doubtful))))
    return replace(rows, spans=spans, guesses=guesses)


def stands_for_year(span: Span) -> bool:
    """The year itself, or its first or last day."""
    return span == YEAR or span.end == 0 or span.start > 1 - _LAST_DAY / 12


def _from_months(rows: RowSpans) -> RowSpans:
    """Dates on one day of the month stand for months, and every third month for a quarter."""
    spans = {row: span for row, span in rows.spans.items() if span != YEAR}
    if not spans:
        return rows
    months = {row: int(12 * span.start + ROUNDING) for row, span in spans.items()}
    if rows.kind == "dates":
        days = [12 * span.start - months[row] for row, span in spans.items()]
        if max(days) - min(days) > 2 * _LAST_DAY:
            return _with_guess(rows, {}, Message("assumed_days"))
    elif any(abs(span.end - span.start - 1 / 12) > ROUNDING for span in spans.values()):
        return rows

    # The length of a period may change, from quarters to months say, between runs of years.
    years_by_months = defaultdict(list)
    for year, year_rows in rows.rows_by_year.items():
        years_by_months[frozenset(months[row] for row in year_rows if row in months)].append(year)
    counts = dict.fromkeys(rows.rows_by_year, 12)
    for pattern, years in years_by_months.items():
        count = len(pattern)
        is_even = count in EQUAL_PARTS and len({month % (12 // count) for month in pattern}) == 1
        holds_all = pattern.issuperset(months.values())
        if is_even and holds_all:
            counts = dict.fromkeys(counts, count)
        elif is_even and len(years) > 2 and max(years) - min(years) < len(years):
            counts |= dict.fromkeys(years, count)
    for year, count in counts.items():
        for row in spans.keys() & rows.rows_by_year[year]:
            spans[row] = nth_of(months[row] * count // 12 + 1, count)
    if min(counts.values()) == 12:
        return replace(rows, spans=rows.spans | spans)
    return _with_guess(rows, spans, Message("assumed_longer", months=12 // min(counts.values())))


def _from_decimal_years(rows: RowSpans) -> RowSpans:
    """As in SPiCT, each period runs to the next time. The last is as long as the one before."""
    starts = {span.start for span in rows.spans.values()} - {0}
    for count in (4, 12):
        if starts == {(2 * i + 1) / (2 * count) for i in range(count)}:
            spans = {
                row: nth_of(int(span.start * count) + 1, count) if span.start else YEAR
                for row, span in rows.spans.items()
            }
            return _with_guess(rows, spans, Message("assumed_middles"))

    spans = {}
    late_years = []
    length = 1.0
    for year in sorted(rows.rows_by_year):
        year_rows = rows.rows_by_year[year]
        times = sorted({rows.spans[row].start for row in year_rows})
        ends = dict(pairwise([*times, 1.0]))
        if year == max(rows.rows_by_year):
            length = times[-1] - times[-2] if len(times) > 1 else length
            if times[-1] + length < 1 - ROUNDING:
                ends[times[-1]] = times[-1] + length
        length = ends[times[-1]] - times[-1]
        if times[0] > 0:
            late_years.append(year)
        for row in year_rows:
            spans[row] = Span(rows.spans[row].start, ends[rows.spans[row].start])
    # Now and then a year's first row may be absent. As a rule, it means that periods cross years.
    if 2 * len(late_years) > len(rows.rows_by_year):
        last_row = max(rows.rows_by_year[late_years[0]], key=rows.spans.__getitem__)
        raise straddling_error(rows.column, last_row)
    return replace(rows, spans=spans)


def _with_guess(rows: RowSpans, spans: dict[int, Span], guess: Message) -> RowSpans:
    table = rows.column.table
    position = (period_columns(table) or [rows.column.year_column])[-1]
    guesses = [*rows.guesses, *_guess_about(table, position, guess)]
    return replace(rows, spans=rows.spans | spans, guesses=guesses)


# What the user is told


def refuse_overlaps(rows: RowSpans, has_value: list[bool]) -> None:
    """No part of a year may be counted twice, unless for different fleets or stations."""
    table = rows.column.table
    part_columns = set(table.time_columns.periods) - set(period_columns(table))
    parts = [table.cells(position) for position in part_columns]
    for year, year_rows in rows.rows_by_year.items():
        latest: dict[tuple[object, ...], int] = {}
        for row in sorted(year_rows, key=rows.spans.__getitem__):
            if not has_value[row]:
                continue
            part = tuple(cells[row] for cells in parts)
            if part in latest and rows.spans[row].start < rows.spans[latest[part]].end - ROUNDING:
                first, second = sorted([latest[part], row])
                error = InputError(
                    "periods_overlap",
                    name=rows.column.label,
                    year=year,
                    label=_label_of(rows.column, second),
                    other=_label_of(rows.column, first),
                    row=table.rows[first].number,
                )
                raise _at_time(rows.column, error, second)
            latest[part] = row


def straddling_error(column: DataColumn, row: int) -> BiomasaError:
    error = InputError("period_crosses_years", name=column.label, label=_label_of(column, row))
    return _at_time(column, error, row)


def _unknown_label(column: DataColumn, row: int, position: int) -> BiomasaError:
    table = column.table
    hint: Message | str = ""
    if position != column.year_column:
        line = columns_flag({"parts": table.name_to_type(position)})
        hint = Message("hint_not_periods", line=line)
    error = InputError("period_unknown", label=text_of(table.rows[row].cell(position)), hint=hint)
    return table.at_cell(error, row, position)


def _at_time(column: DataColumn, error: BiomasaError, row: int) -> BiomasaError:
    position = (period_columns(column.table) or [column.year_column])[-1]
    return column.table.at_cell(error, row, position)


def _label_of(column: DataColumn, row: int) -> str:
    positions = [column.year_column, *period_columns(column.table)]
    return " ".join(text_of(column.table.rows[row].cell(i)) for i in positions).strip()


def _guess_about(table: HeadedTable, position: int, guess: Message | None) -> list[Message]:
    if guess is None:
        return []
    return [Message("periods_guessed", path=table.path, column=table.label(position), guess=guess)]
