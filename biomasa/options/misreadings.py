"""Notes on what was typed, where the user may have meant something else."""

from __future__ import annotations

import itertools
import re

from biomasa.messages import Message
from biomasa.typed import split_at_commas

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
