"""How each kind of output begins. An `opening` is the first bytes of a file.

A likeness never lets a file be replaced, since an edited result begins like an untouched one. It
only tells which files are certainly not results.
"""

from __future__ import annotations

import re

_JSON = re.compile(rb'\{\n  "format": \d+,\n  "version": "[^"]+",\n  "command": "([^"]+)"')
_PAGE = re.compile(
    rb'<!DOCTYPE html>\n<html lang="\w+">\n<head>\n<meta charset="utf-8">\n<meta [^>]+>\n'
    rb"""<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:;"""
)
# What our figures and workbooks say of themselves.
MAKER = "biomasa"
# A zip file's extra field: two bytes that name it, its length, and its content.
WORKBOOK_FIELD = b"bm" + len(MAKER).to_bytes(2, "little") + MAKER.encode()


def command_of(opening: bytes) -> str | None:
    """The command whose JSON this is."""
    match = _JSON.match(opening)
    return match[1].decode("ascii", "replace") if match else None


def is_page(opening: bytes) -> bool:
    """By the lines that head every page of ours."""
    return _PAGE.match(opening) is not None


def is_workbook(opening: bytes) -> bool:
    """By the extra field of its first member, which a spreadsheet program drops as it saves."""
    return opening.startswith(b"PK") and WORKBOOK_FIELD in opening[:100]


def is_table(opening: bytes, leading: list[str]) -> bool:
    """A CSV file whose headings begin with these."""
    return opening.startswith(",".join(leading).encode())
