"""How an option is declared and parsed, and the notes on what may have been meant otherwise."""

from __future__ import annotations

import inspect
import itertools
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from biomasa.messages import BiomasaError, InputError, Message, Text
from biomasa.typed import numbers, ratios, split_at_commas


@dataclass(frozen=True)
class Option:
    """A flag such as ``--model``, or a positional argument such as ``data``.

    A flag without a `metavar` is a switch. Its help is the catalogue's ``option_<name>``, or
    ``option_<topic>_<name>`` when it has a topic.
    """

    flag: str
    metavar: str = ""
    parse: Callable[[str], Any] = str
    default: Any = None
    required: bool = False
    # Whether it may be given several times, which makes its value a list.
    repeat: bool = False
    topic: str = ""
    # What its numbers measure, such as "catch": see `options.amounts`.
    measure: str = ""
    # Whether a second value is refused, since the user would expect a result for each.
    only_once: bool = False
    # Whether it is about the files to write. A script that the menu saves leaves it out.
    is_output: bool = False

    @property
    def name(self) -> str:
        return self.flag.lstrip("-").replace("-", "_")

    @property
    def is_flag(self) -> bool:
        return self.flag.startswith("-")

    @property
    def usage(self) -> str:
        return f"{self.flag} {self.metavar}".strip() if self.is_flag else self.metavar

    @property
    def help(self) -> Message:
        return Message("_".join(filter(None, ("option", self.topic, self.name))))


def parse(options: Sequence[Option], tokens: Sequence[str]) -> SimpleNamespace:
    """The options' values, parsed, under their names. What no positional took is in ``rest``.

    ``typed_flags`` are the flags that the line has. ``notes`` are warnings: of a list that may have
    been meant as one number, and of a value that a later one overrides.
    """
    texts_by_flag, rest = separate(options, tokens)
    values = SimpleNamespace(notes=[], typed_flags=set(texts_by_flag))
    for option in options:
        if option.is_flag:
            texts = texts_by_flag.get(option.flag, [])
        else:
            texts = rest if option.repeat else rest[:1]
            rest = rest[len(texts) :]
        if option.required and not texts:
            raise InputError("option_required", flag=option.usage, help=option.help)
        value = _value(option, texts, values.notes) if option.metavar else bool(texts)
        setattr(values, option.name, value)
        if option.parse in (numbers, ratios):
            for text in texts:
                values.notes += list_notes(text)
    values.rest = rest
    return values


def separate(
    options: Sequence[Option], tokens: Sequence[str]
) -> tuple[dict[str, list[str]], list[str]]:
    """Each flag's values, and the other tokens. Unlike argparse's, a value may begin with "-"."""
    flags = {option.flag: option for option in options if option.is_flag}
    texts_by_flag: dict[str, list[str]] = {}
    rest: list[str] = []
    queue = list(tokens)
    while queue:
        token = queue.pop(0)
        flag, equals, value = token.partition("=")
        if token == "--":
            return texts_by_flag, rest + queue
        if not re.match("--?[A-Za-z]", token):
            rest.append(token)
        elif flag not in flags:
            raise InputError("unknown_option", flag=flag, hint=suggestion(flag, flags))
        elif flags[flag].metavar and not equals:
            if not queue or queue[0].startswith("--"):
                raise InputError("value_needed", usage=flags[flag].usage)
            texts_by_flag.setdefault(flag, []).append(queue.pop(0))
        elif equals and not flags[flag].metavar:
            raise InputError("bad_usage", flag=flag)
        else:
            texts_by_flag.setdefault(flag, []).append(value)
    return texts_by_flag, rest


def _value(option: Option, texts: list[str], notes: list[Message]) -> Any:
    """Given several times, lists and tables add up. Of single values, the last counts."""
    try:
        parsed = [option.parse(text) for text in texts]
    except BiomasaError as error:
        raise error.at(option.flag if option.is_flag else option.metavar) from None
    if not parsed:
        return [] if option.repeat else option.default
    if all(isinstance(value, dict) for value in parsed):
        merged: dict[str, Any] = {}
        for table in parsed:
            for name, value in table.items():
                if merged.get(name, value) != value:
                    notes.append(Message("name_repeated", flag=option.flag, name=name))
                merged[name] = value
        return parsed if option.repeat else merged
    if option.repeat:
        return parsed
    if isinstance(parsed[0], list):
        return [item for items in parsed for item in items]
    if any(value != parsed[-1] for value in parsed):
        if option.only_once:
            raise InputError("flag_only_once", flag=option.flag)
        notes.append(Message("flag_repeated", flag=option.flag, value=texts[-1]))
    return parsed[-1]


def without_effect(values: SimpleNamespace, flags: Iterable[str], reason: str) -> None:
    """Warn of any of these that was given: here it is harmless, but does nothing.

    `reason` names the catalogue's ``idle_<reason>``.
    """
    if idle := [flag for flag in flags if flag in values.typed_flags]:
        values.notes.append(Message("flags_idle", flags=idle, reason=Message(f"idle_{reason}")))
        values.typed_flags -= set(idle)


def refuse_without(values: SimpleNamespace, flags: Iterable[str], needed: str) -> None:
    """Refuse any of these that was given: the result would not be the one that it asks for."""
    for flag in flags:
        if flag in values.typed_flags:
            raise InputError("option_needs", first=flag, second=needed)


def chosen(values: SimpleNamespace, options: Iterable[Option]) -> dict[str, Any]:
    """Those of these options that have a value, as keyword arguments."""
    arguments = {}
    for option in options:
        value = getattr(values, option.name, None)
        if value is not None:
            arguments[option.name] = value
    return arguments


def with_defaults(
    function: Callable[..., Any], values: SimpleNamespace, options: Sequence[Option]
) -> dict[str, Any]:
    """Every option's value, or the default that `function` gives it: the settings really used."""
    defaults = inspect.signature(function).parameters
    return {option.name: defaults[option.name].default for option in options} | chosen(
        values, options
    )


def suggestion(typed_word: str, words: Iterable[str]) -> Text:
    """A hint that names the closest of these words, or "" if none is close."""
    import difflib

    typed_word = typed_word[:50].lower()
    close = difflib.get_close_matches(typed_word, list(words))
    # Swapped letters are the commonest slip.
    close.sort(key=lambda word: sorted(word) != sorted(typed_word))
    return Message("did_you_mean", word=close[0]) if close else ""


_WHOLE_NUMBERS = re.compile(r"[0-9]{1,15}(,[0-9]{1,15})+")
# As a word of its own: not in a file's name, nor in the ratio F/FRMS.
_FRMS = re.compile(r"(?i)(?<![\w./\\])frms(?![\w./\\])")


def list_notes(text: str) -> list[Message]:
    """``150,5`` is two numbers here, and one to whoever writes decimal commas."""
    if not _WHOLE_NUMBERS.fullmatch(text.strip()):
        return []
    items = split_at_commas(text.strip())
    if any("," in item for item in items):
        return []
    for whole, part in itertools.pairwise(items):
        is_much_less = int(part) < int(whole) / 10
        is_next_in_a_list = part.endswith("0") and int(whole) / 2 <= int(part) <= 2 * int(whole)
        if is_much_less or (len(items) == 2 and not is_next_in_a_list):
            return [Message("note_read_as_list", text=text, items=items, one=f"{whole}.{part}")]
    return []


def symbol_notes(line: str) -> list[Message]:
    """The thesis's FRMS is an effort, and most readers take it for a mortality."""
    return [Message("note_frms")] if _FRMS.search(line) else []
