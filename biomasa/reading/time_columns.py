"""Which columns of a table tell the time, and which of them each other column follows."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from biomasa.reading.cells import Cell, is_missing, is_numeric, to_time
from biomasa.reading.vocabulary import words_of

YEAR_WORDS = ("year years yr season date", "ano anio anos anyo agno temporada fecha")
YEAR_HEADINGS = {*" ".join(YEAR_WORDS).split(), "tsyear"}
# These head the years only where nothing else does, or where they hold nothing else.
_WEAK = ("time", "tiempo", "y", "t")
_TIME_WORD = re.compile(r"years?|yr|season|date|time|anio|anyo|anos?|temporada|fecha|tiempo")
_PERIOD = re.compile(
    r"q|qtr|quarter|month|mon|semester|half( year)?|season|period|week|day"
    r"|trim|trimestre|mes|semestre|cuatrimestre|periodo|temporada|estacion|semana|dia"
)
_CALENDAR = (1500, 2300)
# Years follow one another down a column, with a gap now and then.
_LONGEST_USUAL_STEP = 5
_FEWEST_IN_RUN = 4
Times = list[float | None]


@dataclass
class Clocks:
    """The first of `columns` is the table's own. `rivals` could each be that one."""

    columns: list[int] = field(default_factory=list)
    rivals: list[int] = field(default_factory=list)
    # Quarters, months and the like, which divide the years.
    periods: list[int] = field(default_factory=list)
    # Times that nothing follows, such as the year of the assessment.
    idle: list[int] = field(default_factory=list)
    # The clock of each column, where there are several.
    followed: dict[int, int] = field(default_factory=dict)
    # Clocks that are followed for their place alone, under a heading that may mean something else.
    guessed: list[int] = field(default_factory=list)

    def of(self, column: int) -> int:
        return self.followed.get(column, self.columns[0])

    @property
    def taken(self) -> set[int]:
        return {*self.columns, *self.rivals, *self.periods, *self.idle}


def find_clocks(
    headings: Sequence[str],
    cells: Callable[[int], list[Cell]],
    chosen: int | None,
    besides: Collection[int],
) -> Clocks:
    """`chosen` is the user's column of years, and `besides` are those that have other roles."""
    words = dict(enumerate(map(words_of, headings)))
    named = (i for i, own in words.items() if _TIME_WORD.search(own) or own in (*_WEAK, "tsyear"))
    times = {i: [to_time(cell) for cell in cells(i)] for i in named if i not in besides}
    calendar = [i for i in times if _is_calendar(times[i], cells(i))]
    found = [chosen] if chosen is not None else _candidates(words, times, calendar)
    if chosen is None and set(found) & set(calendar):
        # A table beside the first may begin with years under no heading, or under any.
        apart = (i for i in words if i and not (words[i] and words[i - 1]))
        unnamed = [i for i in apart if i not in (*times, *besides) and _is_run(cells(i))]
        times |= {i: [to_time(cell) for cell in cells(i)] for i in unnamed}
        found = sorted([*found, *unnamed])
    clocks = Clocks()
    if found:
        clocks = _arranged(
            found, words, times, [i for i in words if any(map(is_numeric, cells(i)))]
        )
    clocks.idle += [i for i in calendar if i not in clocks.taken]
    others = (i for i in words if i not in (*clocks.taken, *besides))
    clocks.periods = [i for i in others if _PERIOD.fullmatch(words[i])]
    return clocks


def _is_calendar(times: Times, cells: list[Cell]) -> bool:
    known = [time for time in times if time is not None and _CALENDAR[0] < time < _CALENDAR[1]]
    if 2 * len(known) <= sum(not is_missing(cell) for cell in cells):
        return False
    steps = [after - before for before, after in pairwise(sorted(set(known)))]
    return not steps or sorted(steps)[len(steps) // 2] <= _LONGEST_USUAL_STEP


def _is_run(cells: list[Cell]) -> bool:
    """Whether they are calendar years in order, and enough of them to be no coincidence."""
    filled = [cell for cell in cells if not is_missing(cell)]
    # Most columns are told by their first cells, and a table may have a thousand.
    if not any(_CALENDAR[0] < (to_time(cell) or 0) < _CALENDAR[1] for cell in filled[:5]):
        return False
    times = [time for cell in filled if (time := to_time(cell)) is not None]
    is_rising = all(before < after for before, after in pairwise(times))
    return len(times) >= _FEWEST_IN_RUN and is_rising and _is_calendar(list(times), filled)


def _candidates(words: dict[int, str], times: dict[int, Times], calendar: list[int]) -> list[int]:
    """Columns of calendar years that vary; else any that is headed as years, such as 1, 2, 3."""
    rates = {i for i in calendar if {"per", "por"} & set(words[i].split())}
    varying = [i for i in calendar if i not in rates and len(set(times[i]) - {None}) > 1]
    exact = [i for i in times if words[i] in YEAR_HEADINGS]
    counting = [i for i in exact if not _PERIOD.fullmatch(words[i]) and any(times[i])]
    loose = [i for i in times if set(words[i].split()) & YEAR_HEADINGS]
    weak = [i for i in times if words[i] in _WEAK[:2] and any(times[i])]
    if varying and (set(varying) & set(exact) or not counting):
        return varying
    return counting or [i for i in exact if i in calendar] or exact or loose or weak


def _arranged(
    found: list[int], words: dict[int, str], times: dict[int, Times], numeric: list[int]
) -> Clocks:
    if len(found) == 1:
        return Clocks(found)
    measures = [i for i in numeric if i not in found and words[i]]
    followed = {i: own for i in measures for own in found if _names(words[own], words[i])}
    # Of times that stand together, one begins a table: the one with the plainest heading.
    runs: dict[int, list[int]] = {}
    for column in (i for i in found if i not in followed.values()):
        runs.setdefault(sum(i < column for i in measures), []).append(column)
    starts, guessed = [], []
    for run in runs.values():
        ranks = {i: _plainness(words[i]) for i in run}
        best = [i for i in run if ranks[i] == max(ranks.values())]
        if any(_differ(times[best[0]], times[i]) for i in best[1:]):
            return Clocks(best[:1], rivals=best)
        starts.append(best[0])
    plainest = max(starts or found, key=lambda i: _plainness(words[i]))
    for start in list(starts):
        if _plainness(words[start]) < _plainness(words[plainest]):
            if _differ(times[start], times[plainest]):
                guessed.append(start)
            else:
                starts.remove(start)
    starts = starts or found
    # Times stand before their values, unless the table ends with one and does not begin so.
    is_after = bool(measures) and starts[0] > measures[0] and starts[-1] > measures[-1]
    for i in (i for i in words if i not in followed):
        before, after = [own for own in starts if own < i], [own for own in starts if own > i]
        followed[i] = after[0] if after and (is_after or not before) else (before or starts)[-1]
    used = {followed[i] for i in measures}
    return Clocks(
        list(dict.fromkeys([plainest, *(i for i in found if i in used)])),
        followed=followed,
        guessed=[i for i in guessed if i in used],
    )


def _plainness(words: str) -> int:
    return (words in YEAR_HEADINGS) + (
        words in YEAR_HEADINGS and words not in ("date", "fecha", "season")
    )


def _names(time: str, measure: str) -> bool:
    """Whether the first heading is the time of the second: timeI of obsI, year.cpue of cpue."""
    rest = _TIME_WORD.sub("", time, count=1).replace(" ", "")
    return bool(rest) and rest == measure.replace(" ", "").removeprefix("obs")


def _differ(one: Times, other: Times) -> bool:
    pairs = zip(one, other, strict=True)
    return any(a is not None and b is not None and int(a) != int(b) for a, b in pairs)
