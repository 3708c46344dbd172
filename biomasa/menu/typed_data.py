"""Data as they are typed or pasted: which values a line holds, and whether they fit.

An amount such as 13.200 reads two ways, and is settled by the rest of its column. A line such as
260,28 may be one number or two, and is settled by the years before it.
"""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np

from biomasa import typed
from biomasa.arguments import count, non_negative
from biomasa.keywords import plain_lowercase
from biomasa.menu.session import Session
from biomasa.messages import InputError, Message, Text
from biomasa.messages.wording import symbol
from biomasa.options.parsing import list_notes
from biomasa.reading.cells import decimal_shown, is_missing, is_numeric, to_number
from biomasa.series import Series

# A reading in thousands must come within this factor of the years beside it.
_SAME_SCALE = 10


@dataclass(frozen=True)
class Amount:
    """`readings` has the decimal one first. `text` is empty for a value already in the data."""

    text: str
    readings: tuple[float, ...]

    @classmethod
    def of(cls, text: str) -> Amount:
        if is_missing(text):
            return cls(text, (math.nan,))
        if is_grouped(text):
            return cls(text, (to_number(text, decimal_shown(text) or ".") or math.nan,))
        return cls(text, typed.readings(text))

    @property
    def value(self) -> float:
        return self.readings[0]

    @property
    def open_mark(self) -> str | None:
        """The point or comma that may mark either decimals or thousands."""
        return self.text[-4] if len(self.readings) > 1 else None

    def factor_from(self, other: Amount) -> float:
        """How many times the larger is the smaller, in their closest readings."""
        pairs = itertools.product(self.readings, other.readings)
        return min(_factor(first, second) for first, second in pairs)


def _factor(first: float, second: float) -> float:
    if first == second:
        return 1.0
    return max(first / second, second / first) if min(first, second) > 0 else math.inf


def is_grouped(text: str) -> bool:
    """Whether it is one number with several marks, as 1,234.5 is."""
    return len(re.findall("[.,]", text)) > 1 and is_numeric(text)


def spaced_items(line: str) -> list[str]:
    return [item.strip(",") for item in re.split(r"[;\s]+", line) if item.strip(",")]


def listed_amounts(line: str) -> list[Amount]:
    """The numbers that `typed.numbers` finds, each with its text."""
    return [Amount.of(item) for item in typed.list_items(line)]


def unmistakable(value: float) -> str:
    """As text that has one reading, for a saved script."""
    if math.isnan(value):
        return "NA"
    text = repr(value)
    return text + "0" if len(typed.readings(text)) > 1 else text


def settled(
    session: Session,
    name: Text,
    column: Sequence[Amount],
    table: Sequence[Amount],
    *,
    can_ask: bool = True,
) -> list[float]:
    """The column's values. As in a file, a mark means the same all down a column.

    `table` is all that was typed with it, which may show what the decimal mark is.
    """
    decimal_marks = {decimal_shown(amount.text) for amount in table}
    if any(not amount.text and amount.value % 1 > 0 for amount in column):
        decimal_marks.add(".")
    in_thousands = set()
    for mark in ".,":
        example = next((amount for amount in column if amount.open_mark == mark), None)
        if example is None:
            continue
        decimal, thousands = example.readings
        message_values = {
            "name": name,
            "text": example.text,
            "decimal": decimal,
            "thousands": thousands,
        }
        is_thousands = _marks_thousands(mark, column, decimal_marks)
        if is_thousands is None:
            is_thousands = _ask_if_thousands(session, mark, column, message_values, can_ask)
        elif is_thousands:
            session.warn([Message("note_typed_thousands", **message_values)])
        if is_thousands:
            in_thousands.add(mark)
    return [
        amount.readings[1] if amount.open_mark in in_thousands else amount.value
        for amount in column
    ]


def _neighbours(mark: str, column: Sequence[Amount]) -> list[tuple[Amount, float]]:
    """Each amount with this open mark that is next to a value with one reading, and that value."""
    positive = [
        amount for amount in column if amount.value > 0 and amount.open_mark in (mark, None)
    ]
    pairs = []
    for earlier, later in itertools.pairwise(positive):
        if earlier.open_mark and not later.open_mark:
            pairs.append((earlier, later.value))
        elif later.open_mark and not earlier.open_mark:
            pairs.append((later, earlier.value))
    return pairs


def _marks_thousands(
    mark: str, column: Sequence[Amount], decimal_marks: set[str | None]
) -> bool | None:
    """None if neither the scale nor the other numbers' marks tell, or if they disagree."""
    neighbours = _neighbours(mark, column)
    if not neighbours:
        if mark in decimal_marks:
            return False
        return True if mark == "," and "." in decimal_marks else None
    as_decimal = median(_factor(amount.readings[0], beside) for amount, beside in neighbours)
    as_thousands = median(_factor(amount.readings[1], beside) for amount, beside in neighbours)
    if as_decimal <= as_thousands:
        return False
    if as_thousands <= _SAME_SCALE and mark not in decimal_marks:
        return True
    return None


def _ask_if_thousands(
    session: Session,
    mark: str,
    column: Sequence[Amount],
    message_values: Mapping[str, object],
    can_ask: bool,
) -> bool:
    """A script cannot be asked: it is warned of the decimal reading, or stops if it is unlikely."""
    has_scale = bool(_neighbours(mark, column))
    if mark == "." and not has_scale:
        # Points all down a column are decimal, in a file as in 1987.
        session.warn([Message("note_typed_decimal", **message_values)])
        return False
    if can_ask and session.answers.interactive:
        return session.pick("reading", (1, 2), None, **message_values) == 2
    ends_in_zeros = all(amount.value.is_integer() for amount in column if amount.open_mark == mark)
    if can_ask and mark == "," and (has_scale or ends_in_zeros):
        raise InputError("typed_two_readings", **message_values)
    session.warn([Message("typed_taken_as_decimal", **message_values)])
    return False


# A catch within this factor of the last one looks like the next.
_LIKE_LAST = 3
# A whole number this close to the year that was asked for looks like a year.
_NEAR_YEARS = 100


class TypedTable:
    """Catch and effort pairs, any number of values a line, or rows that begin with their year."""

    def __init__(self, session: Session, pairs: int) -> None:
        self.session = session
        self.pairs = pairs
        self.first_year: int | None = None
        self.amounts: list[Amount] = []
        # How many values the line before held.
        self.last_width = 0
        self.has_years = False

    @property
    def year(self) -> int:
        """The year that is being typed."""
        return (self.first_year or 0) + len(self.amounts) // 2

    @property
    def awaits_effort(self) -> bool:
        return len(self.amounts) % 2 == 1

    def fill(self) -> None:
        while len(self.amounts) < 2 * self.pairs:
            if self.first_year is None:
                self.session.ask("first_year", self._take_first_year)
            else:
                question = "effort" if self.awaits_effort else "pair"
                self.session.ask(question, self._take, year=self.year)

    def series(self, *, can_ask: bool) -> Series:
        catch, effort = (
            settled(self.session, symbol(name), column, self.amounts, can_ask=can_ask)
            for name, column in (("catch", self.amounts[::2]), ("effort", self.amounts[1::2]))
        )
        return _as_series(self.first_year or 0, catch, effort)

    def _take_first_year(self, answer: str) -> None:
        line = listed_amounts(answer)
        year = count("year", line[0].value, 0, 9999)
        is_rows = len(line) > 3 and _begin_with_years(line, year)
        self._extend(year, _without_years(line) if is_rows else line[1:])
        self.last_width = len(line)

    def _take(self, answer: str) -> None:
        if plain_lowercase(answer) in self.session.entries["undo"].names:
            self._undo()
            return
        line = self._split(answer)
        if self.awaits_effort and not self._begins_with_effort(line):
            raise InputError("only_effort_due", year=self.year, catch=self.amounts[-1].text)
        values = line if self.awaits_effort else self._from_catch_on(line)
        self._extend(self.first_year or 0, values)
        if len(values) < len(line) and not self.has_years:
            self.has_years = True
            self.session.warn([Message("note_typed_year", year=int(line[0].value))])
        if len(line) > 1:
            self.session.warn(list_notes(answer))
        self.last_width = len(line)

    def _undo(self) -> None:
        self.last_width = 0
        if self.amounts:
            del self.amounts[(len(self.amounts) - 1) // 2 * 2 :]
            self.session.say("row_undone", year=self.year)
        else:
            self.first_year = None

    def _split(self, answer: str) -> list[Amount]:
        """Commas separate, as in 260,28, unless the years before show that 75,500 is one number."""
        items = spaced_items(answer)
        if not items or not all(map(is_numeric, items)):
            return listed_amounts(answer)
        whole = [Amount.of(item) for item in items]
        try:
            listed = listed_amounts(answer)
        except InputError:
            return whole
        if self.awaits_effort and self.last_width == len(whole) == 1:
            return whole if whole[0].open_mark or len(listed) == 1 else listed
        last = self._last_positive(len(self.amounts) % 2)
        if last is not None and whole[0].open_mark and len(listed) > len(whole):
            in_thousands = Amount("", whole[0].readings[1:])
            is_one_number = in_thousands.factor_from(last) < listed[0].factor_from(last)
            return whole if is_one_number or self.last_width == 1 else listed
        if last is not None:
            is_closer = whole[0].factor_from(last) < listed[0].factor_from(last)
            return whole if is_closer and whole[0].value >= 1000 else listed
        # With nothing to go by, a line of two items is a catch and an effort.
        return whole if len(whole) == 2 and len(listed) == 3 else listed

    def _last_positive(self, column: int) -> Amount | None:
        """The last catch (column 0) or effort (1) of the complete rows."""
        complete = self.amounts[: len(self.amounts) // 2 * 2]
        return next((amount for amount in reversed(complete[column::2]) if amount.value > 0), None)

    def _begins_with_effort(self, line: list[Amount]) -> bool:
        """Not so a whole row typed where only its effort is due, which would shift the rest."""
        if len(line) == 1:
            return True
        if line[0].value == self.year:
            last_effort = self._last_positive(1)
            return last_effort is not None and line[0].factor_from(last_effort) < _LIKE_LAST
        last_catch = self._last_positive(0)
        is_wrapped = len(line) == self.last_width
        if is_wrapped and last_catch is None:
            last_catch = self.amounts[-1]
        if last_catch is not None and _is_effort_then_catch(line[0], line[1], last_catch):
            return True
        if is_wrapped and len(line) > 2:
            return True
        completes_rows = len(line) % 2 == 1
        return completes_rows and line[0].value != self.amounts[-1].value

    def _from_catch_on(self, line: list[Amount]) -> list[Amount]:
        """The line without the years that begin its rows. Any other year in it is refused."""
        first = line[0]
        last_catch = self._last_positive(0)
        if len(line) > 2 and last_catch is not None:
            is_like_catch = first.factor_from(last_catch) < _LIKE_LAST
            if is_like_catch and _is_effort_then_catch(line[1], line[2], last_catch):
                return line
        if _begin_with_years(line, self.year):
            return _without_years(line)
        if self._is_year(line):
            raise InputError("year_among_values", value=first.text, year=self.year)
        return line

    def _is_year(self, line: list[Amount]) -> bool:
        """Whether the line begins with what looks more like a year than like a catch."""
        first = line[0]
        if self.year < 1000 or not first.text.isdigit():
            return False
        if len(line) == 3:
            is_near = abs(first.value - self.year) <= _NEAR_YEARS
            return is_near and not _is_effort_then_catch(line[1], line[2], first)
        last_catch = self._last_positive(0)
        is_like_catch = last_catch is not None and first.factor_from(last_catch) < _LIKE_LAST
        return first.value == self.year and not is_like_catch

    def _extend(self, first_year: int, line: list[Amount]) -> None:
        amounts = self.amounts + line
        for position, amount in enumerate(line, len(self.amounts)):
            non_negative("effort" if position % 2 else "catch", amount.value)
        if len(amounts) > 2 * self.pairs:
            raise InputError("too_many_values", found=len(amounts), pairs=self.pairs)
        if amounts:
            values = [amount.value for amount in amounts]
            _as_series(first_year, values[::2], values[1::2])  # refuses a catch without effort
        self.first_year = first_year
        self.amounts = amounts


def _is_effort_then_catch(first: Amount, second: Amount, last_catch: Amount) -> bool:
    """Whether the second value is like the last catch, and the first clearly less so."""
    factor = second.factor_from(last_catch)
    return factor < _LIKE_LAST and first.factor_from(last_catch) > 2 * factor


def _begin_with_years(line: list[Amount], year: int) -> bool:
    """Whether the line is rows of year, catch and effort, from this year on."""
    years = [amount.value for amount in line[::3]]
    return len(line) % 3 == 0 and years == list(range(year, year + len(years)))


def _without_years(line: list[Amount]) -> list[Amount]:
    return [amount for place, amount in enumerate(line) if place % 3]


def _as_series(first_year: int, catch: list[float], effort: list[float]) -> Series:
    """A last catch whose effort has not been typed has a missing one."""
    effort = effort + [math.nan] * (len(catch) - len(effort))
    return Series(year=first_year + np.arange(len(catch)), catch=catch, effort=effort)
