"""A message: a stable code and its values, worded in either language when it is shown."""

from __future__ import annotations

import math
import numbers
import re
import string
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

from biomasa.messages.catalogue import entry_of

_COMMON_TOPIC = ("common",)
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

    `flags` are those that the reader can type, and a sentence that suggests another is left out.
    None allows any. Where nothing can be typed, as on a page, they are empty, which also leaves
    out every message called ``hint_...``.
    """
    if not isinstance(text, Message):
        return inert(text)
    nothing_can_be_typed = flags is not None and not flags
    if not nothing_can_be_typed:
        flags = text.values.get("_flags", flags)  # as set by `for_command`
    elif text.code.startswith("hint_"):
        return ""
    sentences = _SENTENCE_END.split(entry_of(text.code)[language])
    if flags is not None:
        allowed = set(flags)
        sentences = [sentence for sentence in sentences if set(_FLAG.findall(sentence)) <= allowed]
    places = [word(place, language) for place in text.values.get("_place", ())]
    body = _TemplateFormatter(language, flags).format(" ".join(sentences), **text.values)
    return ": ".join([*places, body])


def for_command(message: Message, flags: Collection[str]) -> Message:
    """The message as a command with these flags should say it."""
    return Message(message.code, **{**message.values, "_flags": flags})


def symbol(name: str) -> Text:
    """A quantity's name as each language writes it: MSY is RMS in Spanish."""
    return Message(f"name_{name}") if entry_of(f"name_{name}", _COMMON_TOPIC) else name


def example_title(name: str) -> Text:
    """An example's name as each language types it: tuna is atún. Any other name is itself."""
    code = f"example_title_{name}"
    return Message(code) if name.isidentifier() and entry_of(code, _COMMON_TOPIC) else name


def inert(text: str) -> str:
    """Text that cannot move the cursor, colour the screen or start a new line."""
    return _UNSAFE.sub(lambda match: " " if match[0] in "\t\r\n" else "?", text)


class _TemplateFormatter(string.Formatter):
    """Fills a template's blanks. Besides Python's formats for numbers, a blank may have these:

    - ``unit``: a space and the unit, or nothing if there is none;
    - ``symbol``: a quantity's name in this language;
    - ``chance``: a probability in per cent, which is never 0% or 100%;
    - ``three_figures``: an amount to three significant figures;
    - ``and``, ``or``: a list with that word before its last item;
    - ``;``: a list with semicolons between its items;
    - ``run_on``: a list with only spaces between them.
    """

    def __init__(self, language: str, flags: Collection[str] | None) -> None:
        self.language = language
        self.flags = flags

    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec == "unit":
            unit = word(value, self.language) if value else ""
            # 19 × 1000 t, and not 19 1000 t.
            return f" × {unit}" if unit[:1].isdigit() else f" {unit}".rstrip()
        if isinstance(value, str) and format_spec == "symbol":
            value = symbol(value)
        if isinstance(value, Message):
            return word(value, self.language, self.flags)
        if isinstance(value, numbers.Integral) and not format_spec:
            return str(value)
        if isinstance(value, numbers.Real):
            return _format_number(float(value), format_spec or ".6g")
        if isinstance(value, Iterable) and not isinstance(value, str):
            return self._format_list(list(value), format_spec)
        text = str(value)
        if len(text) > _LONGEST_VALUE:
            text = f"{text[: _LONGEST_VALUE // 2]}...{text[-_LONGEST_VALUE // 2 :]}"
        return inert(text)

    def _format_list(self, items: list[Any], format_spec: str) -> str:
        if format_spec == ";":
            return "; ".join(self.format_field(item, "") for item in items)
        if format_spec == "run_on":
            return " ".join(self.format_field(item, "") for item in items)
        if format_spec in ("and", "or"):
            *leading, last = (self.format_field(item, "") for item in items)
            conjunction = f" {word(Message(format_spec), self.language)} "
            return conjunction.join(part for part in (", ".join(leading), last) if part)
        texts = [self.format_field(item, format_spec) for item in items[:_LONGEST_LIST]]
        if len(items) > _LONGEST_LIST:
            texts.append("...")
        return ", ".join(texts)


def _format_number(value: float, format_spec: str) -> str:
    """NaN is a dash, and a number below 1e11 is written out without an exponent."""
    if format_spec == "chance":
        return format_chance(value)
    if format_spec == "three_figures":
        return three_figures(value)
    text = format(value, format_spec)
    if text == "nan":
        return "-"
    if "e+" in text and abs(value) < 1e11:
        return f"{float(text):.0f}"
    return text


def format_chance(probability: float) -> str:
    """In whole per cent. No sample shows that anything is certain, or impossible."""
    if probability < 0.01:
        return "<1%"
    return ">99%" if probability > 0.99 else _format_number(probability, ".0%")


def three_figures(value: float) -> str:
    """An amount to three significant figures, written out: 48800, 21.9 or 0.0500."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    rounded = float(f"{value:.3g}")
    decimals = max(0, 2 - math.floor(math.log10(abs(rounded))))
    return f"{rounded:.{decimals}f}"
