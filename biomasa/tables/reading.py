"""What is known of a file before its table is read. It loads none of the reader."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class Reading:
    """What the user said about a file, where the file itself does not say."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)


def is_workbook(data: bytes) -> bool:
    return data.startswith(_WORKBOOK_MARKS)
