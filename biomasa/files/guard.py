"""The one guard on writing: nothing that a user could miss is replaced without their word.

A file that the run has read is never replaced. Another is replaced when the user says so, or
when that loses nothing: it is empty, already holds the new content, or is an earlier result of
the same kind that its checksum shows to be untouched.
"""

from __future__ import annotations

import os
import stat
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from biomasa.arguments import Progress, no_progress
from biomasa.files import checksums
from biomasa.files.source import Source
from biomasa.files.writing import encoded, make_folder, write_whole
from biomasa.messages import InputError

# Our outputs are recognised by this much of their beginning.
_OPENING_BYTES = 65_536
# Says, from how a file begins, whether it might be an output of ours.
Recogniser = Callable[[bytes], bool]
# A device and an inode: the same for every name of a file, and for a redirection from it.
_Identity = tuple[int, int]


@dataclass(frozen=True)
class Output:
    """A file to write. `content` makes its pieces, and is called only when they are needed.

    `kind` is one word, and a result may replace only one of its kind. What has none, such as the
    user's script, is not a result, and no later run replaces it unasked. Nor are real data,
    whatever writes them.
    """

    path: Path
    content: Callable[[], Iterable[str | bytes]]
    kind: str | None = None
    is_real_data: bool = False

    def pieces(self) -> Iterator[bytes]:
        yield from map(encoded, self.content())

    def has_free_place(self) -> bool:
        """Whether nothing is there, or only an untouched result of this kind."""
        if not holds_something(self.path):
            return True
        return checksums.recorded(self.path) == (checksums.checksum(self.path), self.kind)

    def loses_nothing(self) -> bool:
        if self.has_free_place():
            return True
        with suppress(OSError), self.path.open("rb") as file:
            is_same = all(file.read(len(piece)) == piece for piece in self.pieces())
            return is_same and not file.read(1)
        return False


class Guard:
    """Remembers what a run has read, and writes its outputs."""

    def __init__(self) -> None:
        self._read: set[_Identity | None] = set()
        # `biomasa fit - < data.csv` reads a file that no argument names.
        with suppress(AttributeError, OSError, ValueError):
            self._read.add(_identity(sys.stdin.fileno()))

    def reads(self, source: Source) -> Source:
        if source.path is not None:
            self._read.add(_identity(source.path))
        return source

    def has_read(self, path: Path) -> bool:
        return _identity(path) in self._read - {None}

    def refuse_inputs(self, paths: Iterable[Path]) -> None:
        for path in paths:
            if self.has_read(path):
                raise InputError("would_replace_input", path=str(path))

    def check_early(self, path: Path, might_be_ours: Recogniser, *, asked: bool = False) -> None:
        """Before the content is known, refuse a file that has been edited or is no result."""
        self.refuse_inputs([path])
        if asked or not holds_something(path):
            return
        if _is_edited(path) or not might_be_ours(opening_of(path)):
            raise _refusal(path)

    def check(self, outputs: Sequence[Output], *, asked: bool = False) -> None:
        """Refuse unless all may be written. `asked` is the user's word to replace what is there."""
        self.refuse_inputs(output.path for output in outputs)
        places: set[Path] = set()
        for output in outputs:
            if output.path.absolute() in places:
                raise InputError("written_twice", path=str(output.path))
            places.add(output.path.absolute())
            if not (asked or output.loses_nothing()):
                raise _refusal(output.path)

    def write(
        self, outputs: Sequence[Output], *, asked: bool = False, progress: Progress = no_progress
    ) -> None:
        """If any is refused, none is written."""
        self.check(outputs, asked=asked)
        for done, output in enumerate(outputs, 1):
            # A user's file does not become a result because a result happens to equal it.
            is_result = not output.is_real_data and (asked or output.has_free_place())
            make_folder(output.path.parent)
            write_whole(output.path, output.pieces())
            if is_result and output.kind is not None:
                checksums.record(output.path, output.kind)
            progress(done, len(outputs))


def _is_edited(path: Path) -> bool:
    entry = checksums.recorded(path)
    return entry is not None and entry.checksum != checksums.checksum(path)


def _refusal(path: Path) -> InputError:
    if _is_edited(path):
        return InputError("output_edited", path=str(path))
    return InputError("not_our_output", path=str(path))


def holds_something(path: Path) -> bool:
    return _identity(path) is not None and path.stat().st_size > 0


def opening_of(path: Path) -> bytes:
    """How a file begins; nothing if it is no file that can be read."""
    if holds_something(path):
        with suppress(OSError), path.open("rb") as file:
            return file.read(_OPENING_BYTES)
    return b""


def _identity(file: Path | int) -> _Identity | None:
    """None unless it is an ordinary file: writing to a terminal or a pipe replaces nothing."""
    try:
        found = os.fstat(file) if isinstance(file, int) else file.stat()
    except (OSError, ValueError):
        return None
    return (found.st_dev, found.st_ino) if stat.S_ISREG(found.st_mode) else None
