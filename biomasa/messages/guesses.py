"""A guess about a file: a warning that knows what it assumed, and which options would state it.

All of a reading's guesses are summed up in one more warning, ``reading_guessed``, which opens the
answer of any command. Where the data leave two readings, `two_readings` refuses to guess.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from biomasa.messages.errors import InputError
from biomasa.messages.wording import Message

READING_GUESSED = "reading_guessed"


@dataclass(frozen=True)
class Reading:
    """One way to read a file, in words, and the values of the options that state it."""

    meaning: Message
    columns: Mapping[str, str] = field(default_factory=dict)
    indices: Sequence[str] = ()
    # What has to be typed otherwise, where those two options cannot state it.
    other_words: str = ""

    def line(self) -> str:
        """The options, as they are pasted after a command."""
        words = []
        # Only the commands that can fit several indices have --indices.
        columns = dict(self.columns)
        if len(self.indices) == 1:
            columns["index"] = self.indices[0]
        if columns:
            words += ["--columns", columns_flag(columns)]
        if len(self.indices) > 1:
            words += ["--indices", shell_word(",".join(self.indices))]
        return " ".join([*words, self.other_words]).strip()


def guess(code: str, reading: Reading, /, **values: Any) -> Message:
    """The warning with this code, as a guess that the file is to be read so."""
    return Message(code, **values, _reading=reading)


def guesses_among(warnings: Iterable[Message]) -> list[Message]:
    """Every guess once, also those that only a summary still holds."""
    guess_by_wording = {}
    for warning in warnings:
        for message in warning.values.get("_guesses", [warning]):
            if "_reading" in message.values:
                guess_by_wording[str(message.values["_reading"].meaning)] = message
    return list(guess_by_wording.values())


def guessed_reading(guesses: Iterable[Message]) -> Reading:
    """All that these guesses assumed, as one reading."""
    meanings = []
    columns: dict[str, str] = {}
    indices: list[str] = []
    for message in guesses:
        reading = message.values["_reading"]
        meanings.append(reading.meaning)
        columns |= reading.columns
        indices += [name for name in reading.indices if name not in indices]
    return Reading(Message("meanings", meanings=meanings), columns, indices)


def summed_up(warnings: Sequence[Message], less: str = "") -> tuple[Message, ...]:
    """The warnings, ending in one summary if any is a guess. That with the code `less` goes."""
    guesses = [message for message in guesses_among(warnings) if message.code != less]
    others = [warning for warning in warnings if warning.code not in (READING_GUESSED, less)]
    if not guesses:
        return tuple(others)
    reading = guessed_reading(guesses)
    how = Message("confirm_guess", line=reading.line()) if reading.line() else ""
    return (*others, Message(READING_GUESSED, meaning=reading.meaning, how=how, _guesses=guesses))


def summaries(warnings: Iterable[Message]) -> tuple[Message, ...]:
    """What must go on being said of the data, after their other warnings have been shown once."""
    return tuple(warning for warning in warnings if warning.code == READING_GUESSED)


def two_readings(cause: Message, readings: Sequence[Reading]) -> InputError:
    """The refusal of a file that may be read in several ways, with a line to paste for each."""
    offers = [
        Message("offered_reading", number=number, meaning=reading.meaning, line=reading.line())
        for number, reading in enumerate(readings, 1)
    ]
    return InputError("several_readings", cause=cause, offers=offers, _readings=readings)


def shell_word(text: str) -> str:
    """The text as any shell would take it for one argument."""
    return text if re.fullmatch(r"[\w=,+./-]*", text) else f'"{text}"'


def columns_flag(name_by_role: Mapping[str, str]) -> str:
    """The value of ``--columns`` that states these roles."""
    return shell_word(",".join(f"{role}={name}" for role, name in name_by_role.items()))
