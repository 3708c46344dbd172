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
from biomasa.typed import numbers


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

    ``notes`` says how any list was read that may have been meant as one number.
    """
    named, rest = separate(options, tokens)
    values = SimpleNamespace(notes=[])
    for option in options:
        if option.is_flag:
            given = named.get(option.flag, [])
        else:
            given, rest = (rest, []) if option.repeat else (rest[:1], rest[1:])
        if option.required and not given:
            raise InputError("option_required", flag=option.usage, help=option.help)
        setattr(values, option.name, _value(option, given) if option.metavar else bool(given))
        if option.parse is numbers:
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


def _value(option: Option, given: list[str]) -> Any:
    try:
        parsed = [option.parse(text) for text in given]
    except BiomasaError as error:
        raise error.at(option.flag if option.is_flag else option.metavar) from None
    if option.repeat:
        return parsed
    if len(parsed) > 1 and isinstance(parsed[0], dict):
        return {key: value for part in parsed for key, value in part.items()}
    return parsed[-1] if parsed else option.default


def chosen(values: SimpleNamespace, options: Iterable[Option]) -> dict[str, Any]:
    """The options that have a value, as keyword arguments."""
    pairs = ((option.name, getattr(values, option.name)) for option in options)
    return {name: value for name, value in pairs if value is not None}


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
