"""From bytes to numbered lines of text, within the limits on their size."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator

from biomasa.messages import InputError, Message

MAX_BYTES = 100_000_000
MAX_LINE = 200_000
# The first bytes of a zip archive (xlsx, ods) and of a compound document (xls).
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_NOT_A_SEPARATOR = re.compile(r"[^\s,;|]")


def is_workbook(data: bytes) -> bool:
    """Whether a file's bytes are those of an xlsx, xls or ods workbook."""
    return data.startswith(_WORKBOOK_SIGNATURES)


def too_large(path: str) -> InputError:
    """The error for a file of more than `MAX_BYTES`."""
    return InputError("file_too_large", path=path, limit=MAX_BYTES // 10**6)


def at_row(path: str, row: int) -> Message:
    """How an error names a row of a file, counted from 1."""
    return Message("at_row", path=path, row=row)


def decode(data: bytes, path: str, encoding: str | None = None) -> tuple[str, str]:
    """The text, with "\\n" line ends, and its encoding: as marked, else UTF-8, else cp1252."""
    candidates = [encoding] if encoding else _likely_encodings(data)
    for candidate in candidates:
        try:
            text = data.decode(candidate)
        except LookupError:
            raise InputError("unknown_encoding", encoding=candidate) from None
        except ValueError:
            continue
        return _cleaned(text, path), candidate
    raise InputError("wrong_encoding", path=path, encodings=candidates)


def _likely_encodings(data: bytes) -> list[str]:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return [encoding]
    head = data[:400]
    # Unmarked UTF-16 shows itself by the zero high byte of every ASCII character.
    for high_bytes, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if high_bytes.count(0) > 0.7 * len(high_bytes) > 0:
            return [encoding]
    # Latin-1 takes the five bytes that cp1252 leaves undefined.
    return ["utf-8", "cp1252", "latin-1"]


def _cleaned(text: str, path: str) -> str:
    text = text.rstrip("\x1a\0")  # how old systems marked and padded the end of a file
    if "\0" in text:
        raise InputError("not_text", path=path)
    for line_end in ("\r\r\n", "\r\n", "\r", "\x85", "\u2028"):
        text = text.replace(line_end, "\n")
    return text.replace("\ufeff", "")


def numbered_lines(text: str, path: str) -> Iterator[tuple[int, str]]:
    """The lines that hold more than separators, with their numbers from 1.

    It jumps from one to the next, so that millions of empty lines cost next to nothing.
    """
    position = 0
    number = 1
    while content := _NOT_A_SEPARATOR.search(text, position):
        start = max(text.rfind("\n", position, content.start()) + 1, position)
        end = text.find("\n", content.start())
        if end < 0:
            end = len(text)
        number += text.count("\n", position, start)
        if end - start > MAX_LINE:
            raise InputError("line_too_long", limit=MAX_LINE).at(at_row(path, number))
        yield number, text[start:end]
        position = end
