"""The catalogue: every sentence in English and Spanish, in one TOML file a topic.

An entry is one line, ``code = { en = ..., es = ... }``, or two: ``code.en`` and then ``code.es``.
"""

from __future__ import annotations

import math
import numbers
import os
import re
import string
import tomllib
from collections.abc import Collection, Iterable
from functools import cache
from pathlib import Path
from typing import Any

from biomasa.messages.errors import Message, Text

LANGUAGES = ("en", "es")
# Read in this order and only as far as needed, so the commonest topics come first.
TOPICS = (
    "common",
    "options",
    "production",
    "assessment",
    "files",
    "menu",
    "regulator",
    "allocation",
    "recruitment",
)
_LONGEST_LIST = 16
_LONGEST_VALUE = 300
_SENTENCE_END = re.compile(r"(?<=[.?]) ")
_FLAG = re.compile(r"--[a-z][-a-z]+")
# Control characters, and those that reorder or break the text around them.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


@cache
def _source(name: str) -> str:
    return (Path(__file__).parent / "topics" / f"{name}.toml").read_text(encoding="utf-8")


def topic(name: str) -> dict[str, dict[str, str]]:
    return tomllib.loads(_source(name))


@cache
def _entry(code: str, topics: tuple[str, ...] = TOPICS) -> dict[str, str]:
    """Parses only the entry's own lines: a whole topic would take longer than a fit."""
    for text in map(_source, topics):
        for start, lines in ((f"{code} = ", 1), (f"{code}.en = ", 2)):
            if (at := f"\n{text}".find(f"\n{start}")) >= 0:
                found: dict[str, str] = tomllib.loads(
                    "\n".join(text[at:].split("\n", lines)[:lines])
                )[code]
                return found
    return {}


def word(text: Text, language: str, flags: Collection[str] | None = None) -> str:
    """A message in this language, or the user's own text made safe to show.

    Given the `flags` that a command takes, a sentence that suggests another is left out.
    """
    if not isinstance(text, Message):
        return inert(text)
    flags = text.values.get("_flags", flags)
    sentences = _SENTENCE_END.split(_entry(text.code)[language])
    if flags is not None:
        sentences = [each for each in sentences if set(_FLAG.findall(each)) <= set(flags)]
    places = [word(place, language) for place in text.values.get("_place", ())]
    return ": ".join([*places, _Blanks(language, flags).format(" ".join(sentences), **text.values)])


def for_command(message: Message, flags: Collection[str]) -> Message:
    """The message as a command with these flags should say it."""
    return Message(message.code, **{**message.values, "_flags": flags})


def symbol(name: str) -> Text:
    """A quantity's name as each language writes it: MSY is RMS in Spanish."""
    return Message(f"name_{name}") if _entry(f"name_{name}", TOPICS[:1]) else name


def inert(text: str) -> str:
    """Text that cannot move the cursor, colour the screen or start a new line."""
    return _UNSAFE.sub(lambda match: " " if match[0] in "\t\r\n" else "?", text)


def figures(value: float) -> str:
    """Six significant figures, as the 1987 program printed."""
    if not math.isfinite(value):
        return "-" if math.isnan(value) else f"{value}"
    if value == 0:
        return "0"
    text = f"{value:#.6g}".rstrip(".")
    return f"{float(text):.0f}" if "e+" in text and abs(value) < 1e11 else text


def default_language() -> str:
    for name in ("LC_ALL", "LC_MESSAGES", "LANG"):
        if setting := os.environ.get(name):
            break
    else:
        import locale

        try:
            setting = locale.getlocale()[0] or ""
        except ValueError:  # a locale that Python does not know
            setting = ""
    return "es" if re.match("es($|[-_.@])|spanish", setting.lower()) else "en"


class _Blanks(string.Formatter):
    def __init__(self, language: str, flags: Collection[str] | None) -> None:
        self.language, self.flags = language, flags

    def format_field(self, value: Any, format_spec: str) -> str:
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
