"""The proof that a result is untouched: a hidden list, in its folder, of what was written there.

A CSV file has no room for a mark, and an edited table looks like any other. Each line of the list
is a file's SHA-256, its kind and its name, and the last line for a name holds. Losing the list
loses no result: the files are then kept, like anyone else's.
"""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from biomasa.files.writing import write_whole
from biomasa.messages import InputError

LIST_NAME = ".biomasa-checksums"
# Outdated lines are dropped once there are this many.
_MOST_OUTDATED = 500


class ChecksumEntry(NamedTuple):
    """What the list says of one file."""

    checksum: str
    kind: str


def checksum(path: Path) -> str:
    """The file's SHA-256 in hexadecimal. It is empty if the file cannot be read."""
    import hashlib

    digest = hashlib.sha256()
    try:
        with path.open("rb") as file:
            while chunk := file.read(1 << 20):
                digest.update(chunk)
    except OSError:
        return ""
    return digest.hexdigest()


def recorded(path: Path) -> ChecksumEntry | None:
    """What was last written under this name."""
    list_path, name = _list_and_name(path)
    return _latest_entries(_read_lines(list_path)).get(name)


def record(path: Path, kind: str) -> None:
    """Add a file that has just been written to its folder's list, if that can be done.

    Lines are appended, so that runs may share a folder at the same time.
    """
    if not path.is_file():
        return
    list_path, name = _list_and_name(path)
    if list_path.is_symlink() or name == LIST_NAME:
        return
    entry = ChecksumEntry(checksum(path), kind)
    lines = _read_lines(list_path)
    entries = _latest_entries(lines)
    if not entry.checksum or entries.get(name) == entry:
        return
    with suppress(OSError, InputError):
        if len(lines) - len(entries) >= _MOST_OUTDATED:
            write_whole(list_path, [_line(*listed) for listed in entries.items()])
        with list_path.open("a", encoding="ascii") as file:
            file.write(_line(name, entry))


def _list_and_name(path: Path) -> tuple[Path, str]:
    """The list that covers a file, and the file's name as it is spelt there."""
    target = path.resolve()
    return target.with_name(LIST_NAME), quote(target.name, errors="backslashreplace")


def _line(name: str, entry: ChecksumEntry) -> str:
    return f"{entry.checksum} {entry.kind} {name}\n"


def _read_lines(list_path: Path) -> list[str]:
    with suppress(OSError):
        if list_path.is_file():
            return list_path.read_text(encoding="ascii", errors="ignore").splitlines()
    return []


def _latest_entries(lines: list[str]) -> dict[str, ChecksumEntry]:
    """By each file's name, its last entry. A line that has been cut short is passed over."""
    entries = {}
    for line in lines:
        fields = line.split()
        if len(fields) == 3:
            digest, kind, name = fields
            entries[name] = ChecksumEntry(digest, kind)
    return entries
