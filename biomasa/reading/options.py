"""What is known of a file before its table is read. It loads none of the reader."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from biomasa.messages import Message

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class ReadOptions:
    """What the user said about a file, where the file itself does not say."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)

    def idle(self, choices: Sequence[str], reason: str, path: str) -> list[Message]:
        """A warning if any of these was chosen, for a kind of file that has no use for it."""
        flags = [f"--{name}" for name in choices if getattr(self, name)]
        if not flags:
            return []
        return [Message("flags_idle", flags=flags, reason=Message(f"idle_{reason}", path=path))]


def is_workbook(data: bytes) -> bool:
    return data.startswith(_WORKBOOK_MARKS)


@dataclass(frozen=True)
class IndexChoices:
    """The user's choices. Every key is the heading of an index."""

    indices: Sequence[str] | None = None
    timing: Mapping[str, str] = field(default_factory=dict)
    weights: Mapping[str, float] = field(default_factory=dict)
    absolute: Sequence[str] = ()
    # Headings of the columns with each year's CV, or weight.
    cv: Mapping[str, str] = field(default_factory=dict)
    year_weights: Mapping[str, str] = field(default_factory=dict)
    min_cv: float | None = None
