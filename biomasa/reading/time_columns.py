"""Which columns of a table tell the time, and which of them dates every other column.

Most tables have one column of years. But tables may stand side by side, and SPiCT's series have a
time each (timeC, timeI).
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from biomasa.reading.cells import Cell, is_missing, is_numeric, to_time
from biomasa.reading.vocabulary import PART_OF_YEAR, TIME, YEAR_HEADINGS, words_of

# A calendar year lies between these.
_EARLIEST_YEAR = 1500
_LATEST_YEAR = 2300
# Years follow one another down a column, with a gap now and then.
_MAX_USUAL_STEP = 5
# Fewer rising years than this, under no heading of time, may be a coincidence.
_MIN_YEARS_UNHEADED = 4

# A column's times, with None for a cell that is no time.
Times = list[float | None]


@dataclass(frozen=True)
class TimeColumns:
    """The positions, from 0, of a table's columns that are no data but say when."""

    # The columns of years that date some data. The first is the table's main one.
    years: Sequence[int] = ()
    # Columns that could equally be the main one, and disagree. The user must choose.
    rivals: Sequence[int] = ()
    # Quarters, months and the like, which divide the years.
    periods: Sequence[int] = ()
    # Columns that date nothing and are no data, such as the year of the assessment.
    ignored: Sequence[int] = ()
    # The column of years for a column of data, where there are several.
    year_column_by_column: Mapping[int, int] = field(default_factory=dict)
    # Columns taken as years for their place alone, under a heading that may mean something else.
    guessed: Sequence[int] = ()

    def year_column_of(self, column: int) -> int:
        """The column of years that dates this column of data."""
        return self.year_column_by_column.get(column, self.years[0])

    @property
    def positions(self) -> set[int]:
        """All of them."""
        return {*self.years, *self.rivals, *self.periods, *self.ignored}


def find_time_columns(
    headings: Sequence[str],
    cells_of: Callable[[int], list[Cell]],
    stated_year: int | None,
    stated_others: Collection[int],
) -> TimeColumns:
    """The time columns of a table whose cells `cells_of` gives, a column at a time.

    `stated_year` is the column that the user named for the years, and `stated_others` are those
    that the user named for other roles.
    """
    words = [words_of(heading) for heading in headings]
    free = [i for i in range(len(words)) if i not in stated_others]
    times = {}
    for i in free:
        if TIME.search(words[i]) or words[i] in ("y", "t"):
            times[i] = [to_time(cell) for cell in cells_of(i)]
    calendars = [i for i in times if _is_calendar(times[i], cells_of(i))]

    candidates = _year_candidates(words, times, calendars) if stated_year is None else [stated_year]
    if stated_year is None and set(candidates) & set(calendars):
        # A table beside the first may begin with years under no heading, or under any.
        for i in free:
            may_begin_table = i > 0 and not (words[i] and words[i - 1])
            if may_begin_table and i not in times and _is_run_of_years(cells_of(i)):
                times[i] = [to_time(cell) for cell in cells_of(i)]
                candidates = sorted([*candidates, i])

    if len(candidates) > 1:
        others = [i for i in range(len(words)) if i not in candidates and words[i]]
        data_columns = [i for i in others if any(map(is_numeric, cells_of(i)))]
        columns = _share_out(candidates, data_columns, words, times)
    else:
        columns = TimeColumns(years=candidates)
    ignored = [i for i in calendars if i not in columns.positions]
    taken = {*columns.positions, *ignored}
    periods = [i for i in free if i not in taken and PART_OF_YEAR.fullmatch(words[i])]
    return replace(columns, ignored=ignored, periods=periods)


def holds_calendar_years(cells: list[Cell]) -> bool:
    """Whether they could be a table's years, whatever their heading."""
    times = [to_time(cell) for cell in cells]
    return len(set(times) - {None}) > 1 and _is_calendar(times, cells)


def _is_calendar_year(time: float | None) -> bool:
    return time is not None and _EARLIEST_YEAR < time < _LATEST_YEAR


def _is_calendar(times: Sequence[float | None], cells: list[Cell]) -> bool:
    """Whether most of the cells are calendar years, with a small median step between them."""
    years = [time for time in times if time is not None and _EARLIEST_YEAR < time < _LATEST_YEAR]
    if 2 * len(years) <= sum(not is_missing(cell) for cell in cells):
        return False
    steps = sorted(after - before for before, after in pairwise(sorted(set(years))))
    return not steps or steps[len(steps) // 2] <= _MAX_USUAL_STEP


def _is_run_of_years(cells: list[Cell]) -> bool:
    """Whether they are calendar years in order, and enough of them to be no coincidence."""
    filled = [cell for cell in cells if not is_missing(cell)]
    # Most columns are told by their first cells, and a table may have a thousand.
    if not any(_is_calendar_year(to_time(cell)) for cell in filled[:5]):
        return False
    times = [time for time in map(to_time, filled) if time is not None]
    is_rising = all(before < after for before, after in pairwise(times))
    return len(times) >= _MIN_YEARS_UNHEADED and is_rising and _is_calendar(times, filled)


def _year_candidates(words: list[str], times: dict[int, Times], calendars: list[int]) -> list[int]:
    """Columns of calendar years that vary; else any that is headed as years, such as 1, 2, 3."""
    varying = []
    for i in calendars:
        is_rate = {"per", "por"} & set(words[i].split())  # "Days per year"
        if not is_rate and len(set(times[i]) - {None}) > 1:
            varying.append(i)
    headed = [i for i in times if words[i] in YEAR_HEADINGS]
    headed_and_filled = [
        i for i in headed if not PART_OF_YEAR.fullmatch(words[i]) and any(times[i])
    ]
    if varying and (set(varying) & set(headed) or not headed_and_filled):
        return varying
    headed_calendars = [i for i in headed if i in calendars]
    with_word_for_year = [i for i in times if set(words[i].split()) & YEAR_HEADINGS]
    headed_time = [i for i in times if words[i] in ("time", "tiempo") and any(times[i])]
    return headed_and_filled or headed_calendars or headed or with_word_for_year or headed_time


def _share_out(
    candidates: list[int], data_columns: list[int], words: list[str], times: dict[int, Times]
) -> TimeColumns:
    """Give every column of data one of several columns of years: by its name, else by its place."""
    year_column_by_column = {}
    for column in data_columns:
        for candidate in candidates:
            if _is_time_of(words[candidate], words[column]):
                year_column_by_column[column] = candidate
    clarity = {i: _clarity(words[i]) for i in candidates}

    # Of times with no data between them, one begins a table: the one with the clearest heading.
    neighbours: dict[int, list[int]] = {}
    for candidate in candidates:
        if candidate not in year_column_by_column.values():
            data_before = sum(column < candidate for column in data_columns)
            neighbours.setdefault(data_before, []).append(candidate)
    leaders = []
    for group in neighbours.values():
        best_clarity = max(clarity[i] for i in group)
        leader, *equals = [i for i in group if clarity[i] == best_clarity]
        if any(_years_differ(times[leader], times[i]) for i in equals):
            return TimeColumns(years=[leader], rivals=[leader, *equals])
        leaders.append(leader)

    # A less clear heading begins a table only if its years differ from the main column's.
    main = max(leaders or candidates, key=lambda i: clarity[i])
    less_clear = [i for i in leaders if clarity[i] < clarity[main]]
    guessed = [i for i in less_clear if _years_differ(times[i], times[main])]
    leaders = [i for i in leaders if i not in less_clear or i in guessed] or candidates

    # Years stand before their data, unless the table ends with years and does not begin so.
    years_follow_data = (
        bool(data_columns) and leaders[0] > data_columns[0] and leaders[-1] > data_columns[-1]
    )
    for column in range(len(words)):
        if column not in year_column_by_column:
            year_column_by_column[column] = _nearest(leaders, column, years_follow_data)
    in_use = {year_column_by_column[column] for column in data_columns}
    return TimeColumns(
        years=[main, *(i for i in candidates if i in in_use and i != main)],
        year_column_by_column=year_column_by_column,
        guessed=[i for i in guessed if i in in_use],
    )


def _nearest(year_columns: list[int], column: int, prefer_right: bool) -> int:
    """The nearest column of years on the preferred side, or else on the other."""
    left = [i for i in year_columns if i < column]
    right = [i for i in year_columns if i > column]
    if right and (prefer_right or not left):
        return right[0]
    return (left or year_columns)[-1]


def _clarity(words: str) -> int:
    """How clearly a heading says years: "year" more than "date", and that more than any other."""
    if words not in YEAR_HEADINGS:
        return 0
    return 1 if words in ("date", "fecha", "season") else 2


def _is_time_of(time_words: str, data_words: str) -> bool:
    """Whether the first heading is the time of the second: timeI of obsI, year.cpue of cpue."""
    subject = TIME.sub("", time_words, count=1).replace(" ", "")
    return bool(subject) and subject == data_words.replace(" ", "").removeprefix("obs")


def _years_differ(times: Times, other_times: Times) -> bool:
    """Whether any row has one year in the first column and another in the second."""
    for time, other in zip(times, other_times, strict=True):
        if time is not None and other is not None and int(time) != int(other):
            return True
    return False
