"""From a name to bytes, and from bytes to text, within the stated limit."""

from __future__ import annotations

import codecs
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from biomasa.files.writing import exists, reason
from biomasa.messages import InputError

MAX_BYTES = 100_000_000
_CHUNK = 1 << 20
# "example:tuna" is the example, even beside a file named tuna.
EXAMPLE_MARK = "example:"
# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


@dataclass(frozen=True)
class Source:
    """Where to read from: `path` is None for standard input."""

    name: str
    path: Path | None
    is_example: bool = False

    def read(self) -> bytes:
        try:
            if self.path is None:
                return self._limited(sys.stdin.buffer) if sys.stdin else b""
            if self.path.stat().st_size > MAX_BYTES:
                raise too_large(self.name)
            with self.path.open("rb") as file:
                return self._limited(file)
        except OSError as error:
            raise InputError("cannot_read", path=self.name, reason=reason(error)) from None

    def _limited(self, stream: BinaryIO) -> bytes:
        chunks: list[bytes] = []
        while chunk := stream.read(_CHUNK):
            chunks.append(chunk)
            if (len(chunks) - 1) * _CHUNK + len(chunk) > MAX_BYTES:
                raise too_large(self.name)
        return b"".join(chunks)


def too_large(name: str) -> InputError:
    return InputError("file_too_large", path=name, limit=MAX_BYTES // 10**6)


def locate(name: str, examples: Mapping[str, Path], beside: Path | None = None) -> Source:
    """`-`, a file beside a script, a file in the working folder or an example, in that order."""
    if name == "-":
        return Source("stdin", None)
    path = user_path(name)
    found = [place for place in ([beside / path] if beside else []) + [path] if exists(place)]
    example_name = name.lower().removeprefix(EXAMPLE_MARK)
    example = examples.get(example_name)
    # A folder does not hide the example of its name: `--out tuna` makes one.
    files = [place for place in found if not place.is_dir()] or ([] if example else found)
    if files and name:
        return Source(name, files[0])
    if example:
        return Source(example_name, example, is_example=True)
    if not examples:
        raise InputError("no_such_file", path=name)
    raise InputError("no_such_file_or_example", path=name, examples=list(examples))


def user_path(name: str) -> Path:
    try:
        return Path(name).expanduser() if name.startswith("~") else Path(name)
    except (RuntimeError, ValueError):
        return Path(name)


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, str]:
    """The text, with "\\n" line ends, and its encoding: as marked, else UTF-8, else cp1252."""
    choices = [encoding] if encoding else _likely_encodings(data)
    for choice in choices:
        try:
            text = data.decode(choice)
            break
        except LookupError:
            raise InputError("unknown_encoding", encoding=choice) from None
        except ValueError:
            continue
    else:
        raise InputError("wrong_encoding", path=name, encodings=choices)
    text = text.rstrip("\x1a\0")  # how old systems marked and padded the end of a file
    if "\0" in text:
        raise InputError("not_text", path=name)
    for line_end in ("\r\r\n", "\r\n", "\r", "\x85", "\u2028"):
        text = text.replace(line_end, "\n")
    return text.replace("\ufeff", ""), choice


def _likely_encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return [encoding]
    head = data[:400]
    # Unmarked UTF-16 shows itself by the zero byte of every ASCII character.
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) > 0:
            return [encoding]
    # Latin-1 takes the five bytes that cp1252 leaves undefined.
    return ["utf-8", "cp1252", "latin-1"]
