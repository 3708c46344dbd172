"""From bytes to text, and the limit on their number."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator

from biomasa.messages import InputError, Message

MAX_BYTES = 100_000_000
# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def too_large(name: str) -> InputError:
    return InputError("file_too_large", path=name, limit=MAX_BYTES // 10**6)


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
