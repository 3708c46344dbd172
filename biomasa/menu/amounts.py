"""Typed amounts that read two ways, as 13.200 does, settled by the rest of their column."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import median

from biomasa import typed
from biomasa.menu.session import Session
from biomasa.messages import InputError, Message, Text
from biomasa.reading.cells import decimal_shown, is_missing, is_numeric, to_number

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
        both = {"name": name, "text": example.text, "decimal": decimal, "thousands": thousands}
        is_thousands = _marks_thousands(mark, column, decimal_marks)
        if is_thousands is None:
            is_thousands = _ask_if_thousands(session, mark, column, both, can_ask)
        elif is_thousands:
            session.warn([Message("note_typed_thousands", **both)])
        if is_thousands:
            in_thousands.add(mark)
    return [
        amount.readings[1] if amount.open_mark in in_thousands else amount.value
        for amount in column
    ]


def _neighbours(mark: str, column: Sequence[Amount]) -> list[tuple[Amount, float]]:
    """Each amount with this open mark that is next to a value with one reading, and that value."""
    positive = [a for a in column if a.value > 0 and a.open_mark in (mark, None)]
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
    session: Session, mark: str, column: Sequence[Amount], both: Mapping[str, object], can_ask: bool
) -> bool:
    """A script cannot be asked: it is warned of the decimal reading, or stops if it is unlikely."""
    has_scale = bool(_neighbours(mark, column))
    if mark == "." and not has_scale:
        # Points all down a column are decimal, in a file as in 1987.
        session.warn([Message("note_typed_decimal", **both)])
        return False
    if can_ask and session.answers.interactive:
        return session.pick("reading", (1, 2), None, **both) == 2
    ends_in_zeros = all(amount.value.is_integer() for amount in column if amount.open_mark == mark)
    if can_ask and mark == "," and (has_scale or ends_in_zeros):
        raise InputError("typed_two_readings", **both)
    session.warn([Message("typed_taken_as_decimal", **both)])
    return False
