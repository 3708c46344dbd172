"""Which names, in different files, are those of one stock."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable

from biomasa.messages import Message

_SEPARATORS = re.compile(r"[\s_.-]+")
# A space between digits stays: area 1-2 is not area 12.
_IDLE_SPACE = re.compile(r"(?<!\d) | (?!\d)")


def spelling_key(name: str) -> str:
    """The same for names that differ only in capitals, accents or separators."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    unaccented = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return _IDLE_SPACE.sub("", _SEPARATORS.sub(" ", unaccented))


def namesakes(names: Iterable[str]) -> dict[str, list[str]]:
    """The names under each spelling key."""
    groups = defaultdict(list)
    for name in names:
        groups[spelling_key(name)].append(name)
    return groups


def match_stocks(names: Iterable[str], stocks: Collection[str]) -> dict[str, str]:
    """The stock that each name means. A name that fits none, or several, is left out."""
    spellings = namesakes(stocks)
    matches = {}
    for name in names:
        candidates = [name] if name in stocks else spellings.get(spelling_key(name), [])
        if len(candidates) == 1:
            matches[name] = candidates[0]
    return matches


def respellings(path: str, matches: dict[str, str]) -> list[Message]:
    """A note of the names that were taken for a stock spelled otherwise, if there are any."""
    pairs = [
        Message("stock_read_as", name=name, stock=stock)
        for name, stock in matches.items()
        if name != stock
    ]
    return [Message("note_stocks_respelled", path=path, pairs=pairs)] if pairs else []
