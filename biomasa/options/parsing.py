"""One way to declare an option, for the command line and the menu's words alike."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from biomasa.messages import BiomasaError, InputError, Message, Text
from biomasa.options.misreadings import list_notes
from biomasa.typed import numbers, ratios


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
    """The options' values, parsed. What no positional option took is in ``rest``.

    ``typed_flags`` are the flags that were given. ``notes`` are warnings: of a list that may have
    been meant as one number, and of a value that a later one overrides.
    """
    named, rest = separate(options, tokens)
    values = SimpleNamespace(notes=[], typed_flags=set(named))
    for option in options:
        if option.is_flag:
            given = named.get(option.flag, [])
        else:
            given, rest = (rest, []) if option.repeat else (rest[:1], rest[1:])
        if option.required and not given:
            raise InputError("option_required", flag=option.usage, help=option.help)
        value = _value(option, given, values.notes) if option.metavar else bool(given)
        setattr(values, option.name, value)
        if option.parse in (numbers, ratios):
            values.notes += [note for text in given for note in list_notes(text)]
    values.rest = rest
    return values


def separate(
    options: Sequence[Option], tokens: Sequence[str]
) -> tuple[dict[str, list[str]], list[str]]:
    """Each flag's values, and the other tokens. Unlike argparse's, a value may begin with "-"."""
    flags = {option.flag: option for option in options if option.is_flag}
    named: dict[str, list[str]] = {}
    rest: list[str] = []
    queue = list(tokens)
    while queue:
        token = queue.pop(0)
        flag, joined, value = token.partition("=")
        if token == "--":
            return named, rest + queue
        if not re.match("--?[A-Za-z]", token):
            rest.append(token)
        elif flag not in flags:
            raise InputError("unknown_option", flag=flag, hint=suggestion(flag, flags))
        elif flags[flag].metavar and not joined:
            if not queue or queue[0].startswith("--"):
                raise InputError("value_needed", usage=flags[flag].usage)
            named.setdefault(flag, []).append(queue.pop(0))
        elif joined and not flags[flag].metavar:
            raise InputError("bad_usage", flag=flag)
        else:
            named.setdefault(flag, []).append(value)
    return named, rest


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
    return {o.name: defaults[o.name].default for o in options} | chosen(values, options)


def suggestion(typed: str, known: Iterable[str]) -> Text:
    import difflib

    typed = typed[:50].lower()
    close = difflib.get_close_matches(typed, list(known))
    # Swapped letters are the commonest slip.
    close.sort(key=lambda word: sorted(word) != sorted(typed))
    return Message("did_you_mean", word=close[0]) if close else ""
