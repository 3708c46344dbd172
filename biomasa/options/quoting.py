"""How a line of the menu or a scenario splits into options, and how any text is one item of it.

Double quotes keep spaces and # in an item, and inside them "" is a quote. A backslash is itself,
as Windows paths need. Only in $"..." does it escape, as in JSON, for what a line cannot hold.
"""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from types import SimpleNamespace

from biomasa.keywords import english_keyword, plain_lowercase
from biomasa.options.parsing import Option, parse

_ITEM = re.compile(r'(?:"[^"]*"|[^\s"]|")+')
_QUOTED = re.compile(r'"((?:[^"]|"")*)"|"')
_ESCAPED = re.compile(r'(--[-a-z]+=)?\$("[^"]*")')


def tokens(text: str) -> list[str]:
    return [_unquoted(item) for item in _ITEM.findall(text)]


def split_first(text: str) -> tuple[str, str]:
    """The first item, and the rest of the line as it was written."""
    first = _ITEM.search(text)
    return (_unquoted(first[0]), text[first.end() :]) if first else ("", "")


def _unquoted(item: str) -> str:
    if escaped := _ESCAPED.fullmatch(item):
        with suppress(ValueError):
            return f"{escaped[1] or ''}{json.loads(escaped[2])}"
    return _QUOTED.sub(lambda match: (match[1] or "").replace('""', '"'), item)


def quoted(text: str) -> str:
    """The item that `tokens` reads back as this text."""
    if not text.isprintable():
        return '$"' + "".join(_escape(character) for character in text) + '"'
    return '"' + text.replace('"', '""') + '"' if re.search(r'[\s#"]|^$', text) else text


def _escape(character: str) -> str:
    # A bare quote would hide from the reader of comments where the item ends.
    return r"\u0022" if character == '"' else json.dumps(character)[1:-1]


def file_item(name: str) -> str:
    """A path as an item that cannot be taken for an option, a keyword or the home folder."""
    is_plain = re.match(r"/|\w:|\w[^=]*(/|$)", name)
    return quoted(name if is_plain else f"./{name}")


def arguments(text: str, options: Sequence[Option] = ()) -> SimpleNamespace:
    """A word's options, written ``--seed 1`` as on the command line, or ``seed=1``."""
    return parse(options, as_flags(tokens(text), options))


def as_flags(
    items: Sequence[str], options: Sequence[Option], other_names: Mapping[str, Option] | None = None
) -> list[str]:
    """With ``seed=1``, in either language, as ``--seed=1``. A flag's own value stays as it is."""
    by_flag = {option.flag: option for option in options if option.is_flag}
    line = []
    for previous, item in zip(["", *items], items, strict=False):
        name, equals, value = item.partition("=")
        option = by_flag.get(f"--{english_keyword(name)}")
        if option is None and other_names:
            option = other_names.get(plain_lowercase(name))
        is_value = previous in by_flag and by_flag[previous].metavar
        if option is None or is_value or (option.metavar and not equals):
            line.append(item)
        else:
            line.append(f"{option.flag}{equals}{value}")
    return line
