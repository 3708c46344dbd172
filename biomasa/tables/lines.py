"""The lines of a text that hold something, and how a message names their place."""

from __future__ import annotations

import re
from collections.abc import Iterator

from biomasa.messages import InputError, Message

MAX_LINE = 200_000


_CONTENT = re.compile(r"[^\s,;|]")


def lines_of(text: str, path: str) -> Iterator[tuple[int, str]]:
    """Each line that holds more than separators, with its number."""
    position, number = 0, 1
    while match := _CONTENT.search(text, position):
        start = max(text.rfind("\n", position, match.start()) + 1, position)
        end = text.find("\n", match.start())
        end = len(text) if end < 0 else end
        number += text.count("\n", position, start)
        if end - start > MAX_LINE:
            raise InputError("line_too_long", limit=MAX_LINE).at(at_row(path, number))
        yield number, text[start:end]
        position = end


def at_row(path: str, row: int) -> Message:
    return Message("at_row", path=path, row=row)
