"""How each kind of output is known again by its beginning, also when a release wrote it.

These decide what a run may replace unasked, so a doubt counts as no.
"""

from __future__ import annotations

import csv
import re

_JSON = re.compile(rb'\{\n  "format": \d+,\n  "version": "[^"]+",\n  "command": ')
_PAGE = re.compile(
    rb'<!DOCTYPE html>\n<html lang="\w+">\n<head>\n<meta charset="utf-8">\n<meta [^>]+>\n'
    rb"""<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:;"""
)
# What our figures and workbooks say of themselves, where an editor would not leave it.
MAKER = "biomasa"
WORKBOOK_FIELD = b"bm" + len(MAKER).to_bytes(2, "little") + MAKER.encode()
_FIGURE = re.compile(
    rb"\x89PNG.{33}tEXtSoftware\0biomasa"
    rb"|<\?xml [^>]+>\n<!DOCTYPE svg [^>]+>\n<svg [^>]+>\n <metadata>.{,600}>biomasa</dc:title>",
    re.DOTALL,
)
# Release 372d5d3 wrote no name, but all its figures have this size, in pixels and in points.
_PNG = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + (990).to_bytes(4) + (645).to_bytes(4)
_SVG = b'width="475.2pt" height="309.6pt"'
_NUMBER = re.compile(r"[-+]?[0-9.]*[0-9][0-9.]*([eE][-+]?[0-9]+)?")
# Nobody records a catch to this many digits: a computer has drawn it.
_DRAWN_DIGITS = 13


def is_json(opening: bytes) -> bool:
    return _JSON.match(opening) is not None


def is_page(opening: bytes) -> bool:
    return _PAGE.match(opening) is not None


def is_figure(opening: bytes) -> bool:
    is_old_svg = opening.startswith(b"<?xml") and _SVG in opening[:400]
    return bool(_FIGURE.match(opening)) or opening.startswith(_PNG) or is_old_svg


def is_workbook(opening: bytes) -> bool:
    """By the extra field of its first member, which a spreadsheet program drops as it saves."""
    return opening.startswith(b"PK") and WORKBOOK_FIELD in opening[:100]


def is_table(opening: bytes, leading: list[str]) -> bool:
    """A CSV file as we write them, whose headings begin with these."""
    rows = _our_rows(opening)
    return bool(rows) and rows[0][: len(leading)] == leading


def is_synthetic_data(opening: bytes) -> bool:
    """Simulated data have the headings of real data, so only their digits tell them apart."""
    rows = _our_rows(opening)
    if not rows or rows[0] != ["year", "catch", "effort"]:
        return False
    catches = [catch for _, catch, _ in rows[1:] if catch not in ("", "0.0")]
    drawn = [catch for catch in catches if len(catch.replace(".", "").strip("0")) >= _DRAWN_DIGITS]
    return len(drawn) > 0.8 * len(catches)


def _our_rows(opening: bytes) -> list[list[str]]:
    """The whole rows; none if a spreadsheet or a person has saved the file, which shows."""
    text = opening.rpartition(b"\n")[0].decode("utf-8", "replace")
    if "\r" in text or "\0" in text:
        return []
    rows = list(csv.reader(text.split("\n")))
    if len({len(row) for row in rows}) > 1:
        return []
    columns = zip(*rows, strict=True)
    return rows if all(_is_our_column(heading, cells) for heading, *cells in columns) else []


def _is_our_column(heading: str, cells: list[str]) -> bool:
    """We write a number in its shortest exact form, and a measure always with its point."""
    numbers = [cell for cell in cells if _NUMBER.fullmatch(cell) and cell.count(".") < 2]
    if heading in ("stock", "area", "index"):
        return True  # the user's own names, which may look like numbers
    may_be_whole = heading not in ("catch", "effort")
    return all(
        cell == repr(float(cell)) or (may_be_whole and cell.lstrip("-").isdigit())
        for cell in numbers
    )
