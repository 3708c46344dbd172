"""A message: a stable code and its values, worded in either language when it is shown."""

from __future__ import annotations

import numbers
import re
import string
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

from biomasa.messages.catalogue import TOPICS, entry_of

_LONGEST_LIST = 16
_LONGEST_VALUE = 300
_SENTENCE_END = re.compile(r"(?<=[.?]) ")
_FLAG = re.compile(r"--[a-z][-a-z]+")
# Control characters, and those that reorder or break the text around them.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


@dataclass(frozen=True, init=False)
class Message:
    """Something to tell the user. ``str()`` gives it in English.

    Attributes
    ----------
    code : str
        Stable name of the message, its key in the catalogue.
    values : dict
        What fills its blanks: numbers, text, other messages, or sequences of those.
    """

    code: str
    values: dict[str, Any]

    def __init__(self, code: str, /, **values: Any) -> None:
        object.__setattr__(self, "code", code)
        object.__setattr__(self, "values", values)

    def __str__(self) -> str:
        return word(self, "en")

    @property
    def is_note(self) -> bool:
        """Among warnings, a note only informs."""
        return self.code.startswith("note_")


# A plain string is shown as it is: a symbol such as "B0", or the user's own text.
Text = Message | str


def word(text: Text, language: str, flags: Collection[str] | None = None) -> str:
    """A message in this language, or the user's own text made safe to show.

    Given the `flags` that a command takes, a sentence that suggests another is left out. Where
    nothing can be typed, as on a page, there are no flags, and no message called ``hint_...``.
    """
    if not isinstance(text, Message):
        return inert(text)
    if flags is None or flags:
        flags = text.values.get("_flags", flags)
    elif text.code.startswith("hint_"):
        return ""
    sentences = _SENTENCE_END.split(entry_of(text.code)[language])
    if flags is not None:
        sentences = [each for each in sentences if set(_FLAG.findall(each)) <= set(flags)]
    places = [word(place, language) for place in text.values.get("_place", ())]
    return ": ".join([*places, _Blanks(language, flags).format(" ".join(sentences), **text.values)])


def for_command(message: Message, flags: Collection[str]) -> Message:
    """The message as a command with these flags should say it."""
    return Message(message.code, **{**message.values, "_flags": flags})


def symbol(name: str) -> Text:
    """A quantity's name as each language writes it: MSY is RMS in Spanish."""
    return Message(f"name_{name}") if entry_of(f"name_{name}", TOPICS[:1]) else name


def example_title(name: str) -> Text:
    """An example's name as each language types it: tuna is atún. Any other name is itself."""
    code = f"example_title_{name}"
    return Message(code) if name.isidentifier() and entry_of(code, TOPICS[:1]) else name


def inert(text: str) -> str:
    """Text that cannot move the cursor, colour the screen or start a new line."""
    return _UNSAFE.sub(lambda match: " " if match[0] in "\t\r\n" else "?", text)


class _Blanks(string.Formatter):
    def __init__(self, language: str, flags: Collection[str] | None) -> None:
        self.language, self.flags = language, flags

    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec == "unit":
            return f" {word(value, self.language)}" if value else ""
        if isinstance(value, str) and format_spec == "symbol":
            value = symbol(value)
        if isinstance(value, Message):
            return word(value, self.language, self.flags)
        if isinstance(value, numbers.Integral) and not format_spec:
            return str(value)
        if isinstance(value, numbers.Real):
            text = format(float(value), format_spec or ".6g")
            if text == "nan":
                return "-"
            return f"{float(text):.0f}" if "e+" in text and abs(float(value)) < 1e11 else text
        if isinstance(value, Iterable) and not isinstance(value, str):
            items = list(value)
            if format_spec == ";":
                return "; ".join(self.format_field(item, "") for item in items)
            if format_spec in ("and", "or"):
                *first, last = (self.format_field(item, "") for item in items)
                joint = f" {word(Message(format_spec), self.language)} "
                return joint.join(filter(None, [", ".join(first), last]))
            shown = [self.format_field(item, format_spec) for item in items[:_LONGEST_LIST]]
            return ", ".join(shown + ["..."] * (len(items) > _LONGEST_LIST))
        text = str(value)
        if len(text) > _LONGEST_VALUE:
            text = f"{text[: _LONGEST_VALUE // 2]}...{text[-_LONGEST_VALUE // 2 :]}"
        return inert(text)
