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
    user's script, is not a result, and no later run repaths_taken it unasked. Nor are real data,
    whatever writes them.
    """

    path: Path
    content: Callable[[], Iterable[str | bytes]]
    kind: str | None = None
    is_real_data: bool = False

    def pieces(self) -> Iterator[bytes]:
        """The content as bytes, made anew."""
        yield from map(encoded, self.content())

    def has_free_place(self) -> bool:
        """Whether nothing is there, or only an untouched result of this kind."""
        if not holds_something(self.path):
            return True
        return checksums.recorded(self.path) == (checksums.checksum(self.path), self.kind)

    def loses_nothing(self) -> bool:
        """Whether the place is free, or the file there already has exactly this content."""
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
        """Note that the run reads this source, so that it is never replaced. Gives it back."""
        if source.path is not None:
            self._read.add(_identity(source.path))
        return source

    def has_read(self, path: Path) -> bool:
        """Whether the run has read this file, under any of its names."""
        identity = _identity(path)
        return identity is not None and identity in self._read

    def refuse_inputs(self, paths: Iterable[Path]) -> None:
        """Raise an InputError if the run has read any of these files."""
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
        paths_taken: set[Path] = set()
        for output in outputs:
            if output.path.absolute() in paths_taken:
                raise InputError("written_twice", path=str(output.path))
            paths_taken.add(output.path.absolute())
            if not (asked or output.loses_nothing()):
                raise _refusal(output.path)

    def write(
        self, outputs: Sequence[Output], *, asked: bool = False, progress: Progress = no_progress
    ) -> None:
        """Write the outputs and record the results' checksums. If any is refused, write none."""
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
    """Whether a result was written here, and the file has changed since."""
    entry = checksums.recorded(path)
    return entry is not None and entry.checksum != checksums.checksum(path)


def _refusal(path: Path) -> InputError:
    if _is_edited(path):
        return InputError("output_edited", path=str(path))
    return InputError("not_our_output", path=str(path))


def holds_something(path: Path) -> bool:
    """Whether it is an ordinary file that is not empty."""
    return _identity(path) is not None and path.stat().st_size > 0


def opening_of(path: Path) -> bytes:
    """How a file begins; nothing if it is no file that can be read."""
    if holds_something(path):
        with suppress(OSError), path.open("rb") as file:
            return file.read(_OPENING_BYTES)
    return b""


def _identity(file: Path | int) -> _Identity | None:
    """None unless it is an ordinary file: writing to a terminal or a pipe repaths_taken nothing."""
    try:
        status = os.fstat(file) if isinstance(file, int) else file.stat()
    except (OSError, ValueError):
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None
