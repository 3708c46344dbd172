"""What a student's answer may mean, and whether it is right."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import Literal

from biomasa.messages import Text
from biomasa.reading.cells import to_number

# Any words, one number, and any unit.
_ANSWER = re.compile(
    r"(?P<words>[^0-9]*?)"
    r"(?P<number>[-+]?(?:[0-9]{1,3}(?: [0-9]{3})+(?![0-9])|[0-9]+|(?=[.,][0-9]))(?:[.,][0-9]+)*"
    r"(?:[eE][-+]?[0-9]{1,3}(?![0-9]))?)"
    r"(?P<unit>.*)"
)
# The 1000 of "1000 t" and the power of "year-1" belong to a unit. Other digits are another answer.
_DIGITS_OF_UNIT = re.compile(r"(?<![0-9])1[ .,]?000(?=\s*[^\W\d])|(?<=[^\W\d]{2})\^?-?[123]\b")
_LONGEST_ANSWER = 200

Verdict = Literal["right", "wrong", "blank", "not_number"]
SheetStatus = Literal["read", "blank", "missing", "unreadable"]


@dataclass(frozen=True)
class KeyEntry:
    question: str
    answer: float
    tolerance: float


@dataclass(frozen=True)
class AnswerSheet:
    """A student's answers as written, by question."""

    status: SheetStatus
    answers: Mapping[str, str]
    # Why it is unreadable.
    problem: Text = ""


@dataclass(frozen=True)
class MarkedSheet:
    student: str
    sheet: AnswerSheet
    key: Sequence[KeyEntry]

    @property
    def verdicts(self) -> list[Verdict]:
        return [verdict(self.sheet.answers.get(entry.question, ""), entry) for entry in self.key]

    @property
    def mark(self) -> int:
        return self.verdicts.count("right")


def verdict(written: str, entry: KeyEntry) -> Verdict:
    if not written.strip():
        return "blank"
    meanings = readings(written)
    if not meanings:
        return "not_number"
    for value, last_digit in meanings:
        allowance = max(entry.tolerance, min(last_digit, _third_figure(entry.answer)) / 2)
        if abs(value - entry.answer) <= allowance * (1 + 1e-9):
            return "right"
    return "wrong"


def readings(written: str) -> list[tuple[float, float]]:
    """Each value that an answer may mean, with the worth of its last digit that is not 0.

    1,234 is read under both decimal marks, and 12 % as both 12 and 0.12.
    """
    if len(written) > _LONGEST_ANSWER:
        return []
    text = re.sub("[−–]", "-", unicodedata.normalize("NFKC", written))
    # What is before a colon or an equals sign is a name, such as b0.
    parts = _ANSWER.fullmatch(" ".join(re.split("[=:≈]", text)[-1].split()))
    if parts is None or re.search("[0-9]", _DIGITS_OF_UNIT.sub("", parts["unit"])):
        return []
    number = parts["number"].replace(" ", "")
    meanings = []
    for decimal_mark, thousands_mark in (".,", ",."):
        value = to_number(number, decimal_mark)
        if value is None:
            continue
        try:
            digits = Decimal(number.replace(thousands_mark, "").replace(decimal_mark, "."))
        except InvalidOperation:
            continue
        last_digit = float(f"1e{digits.normalize().as_tuple().exponent}")
        meanings.append((value, last_digit))
        if parts["unit"].lstrip().startswith("%"):
            meanings.append((value / 100, last_digit / 100))
    return meanings


def _third_figure(value: float) -> float:
    """The worth of the third significant figure: 1 for 186.8."""
    return 10.0 ** (math.floor(math.log10(abs(value))) - 2) if value else 0.0
