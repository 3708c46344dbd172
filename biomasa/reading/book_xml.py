"""What python-calamine hides in an xlsx or ods sheet: its size, its errors and its bare formulas.

It gives an error, and a formula that was never calculated, as an empty cell or as 0.
"""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from xml.parsers import expat

from biomasa.messages import InputError
from biomasa.reading.delimited import MAX_CELLS
from biomasa.reading.text import MAX_BYTES, too_large

_REFERENCE = re.compile(r"([A-Za-z]{1,4})([0-9]{1,12})")
_CELLS = ("c", "table-cell", "covered-table-cell")
Attributes = dict[str, str]


@dataclass
class Scan:
    # Of the rectangle out to the farthest value.
    cells: int = 0
    # By row and then column, from 1: an error's name, or a formula after "=".
    faults: dict[int, dict[int, str]] = field(default_factory=dict)


def scan_zipped(data: bytes, path: str) -> dict[str, Scan]:
    """By the sheet's name. A workbook that unpacks too large is refused."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise too_large(path)
        names, is_stale = _sheet_names(archive, path)
        scans: dict[str, Scan] = {}
        for member in archive.infolist():
            file = posixpath.basename(member.filename).lower()
            is_sheet = re.search(r"(sheets/[^/]*|^content)\.xml$", member.filename.lower())
            follower = _Follower(names.get(file, file), is_stale)
            parser = _parser(path, follower.start)
            parser.EndElementHandler, parser.CharacterDataHandler = follower.end, follower.text
            # Reading to the end also verifies the size that the member declares.
            with archive.open(member) as stream:
                while chunk := stream.read(1 << 20):
                    if is_sheet:
                        parser.Parse(chunk)
            scans |= follower.scans if is_sheet else {}
    # calamine opens every sheet of an ods file at once, and we cannot spare it one without a name.
    if any(own.cells > MAX_CELLS for name, own in scans.items() if name not in names.values()):
        raise InputError("too_many_cells", limit=MAX_CELLS).at(path)
    return scans


def _parser(path: str, start: Callable[[str, Attributes], None]) -> expat.XMLParserType:
    def refuse(*declaration: object) -> None:
        raise InputError("bad_workbook", path=path)

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EntityDeclHandler = start, refuse
    return parser


def _sheet_names(archive: zipfile.ZipFile, path: str) -> tuple[dict[str, str], bool]:
    """An xlsx's sheet names by file, and whether it asks to be calculated when it is opened."""
    elements: list[tuple[str, Attributes]] = []

    def note(name: str, attributes: Attributes) -> None:
        own = {key.rpartition(":")[2]: value for key, value in attributes.items()}
        elements.append((name.rpartition(":")[2], own))

    for member in {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} & set(archive.namelist()):
        _parser(path, note).Parse(archive.read(member))
    files = {own["Id"]: own["Target"] for tag, own in elements if tag == "Relationship"}
    sheets = (own for tag, own in elements if tag == "sheet" and own.get("id") in files)
    names = {posixpath.basename(files[own["id"]]).lower(): own["name"] for own in sheets}
    return names, any(own.get("fullCalcOnLoad") in ("1", "true") for _, own in elements)


class _Follower:
    """Follows the XML of a sheet, or of all the sheets of an ods file."""

    def __init__(self, name: str, is_stale: bool) -> None:
        self.scans: dict[str, Scan] = {}
        self.is_stale, self.tag = is_stale, ""
        self.cell: Attributes = {}
        # The text of each element in the cell: v is its value, f its formula and p what it shows.
        self.texts: dict[str, str] = {}
        self._begin(name)

    def _begin(self, name: str) -> None:
        self.scan = self.scans[name] = Scan()
        self.row = self.column = self.rows = self.columns = 0

    def start(self, name: str, attributes: Attributes) -> None:
        self.tag = tag = name.rpartition(":")[2]
        if tag == "table":
            self._begin(attributes.get("table:name", ""))
        elif tag in ("row", "table-row"):
            self.row += int(attributes.get("table:number-rows-repeated", 1))
            self.row, self.column = int(attributes.get("r", self.row)), 0
        elif tag in _CELLS:
            self.cell, self.texts = attributes, {}
            self.column += int(attributes.get("table:number-columns-repeated", 1))
            if match := _REFERENCE.fullmatch(attributes.get("r", "")):
                letters = enumerate(reversed(match[1].upper()))
                self.column = sum((ord(letter) - 64) * 26**place for place, letter in letters)
                self.row = int(match[2])
        elif tag in ("v", "f", "p"):
            self.texts[tag] = ""
        if tag in ("v", "f", "is", "p") or {"office:value-type", "table:formula"} & set(attributes):
            self.rows, self.columns = max(self.rows, self.row), max(self.columns, self.column)
            self.scan.cells = self.rows * self.columns

    def text(self, text: str) -> None:
        if self.tag in self.texts and len(self.texts[self.tag]) < 100:
            self.texts[self.tag] += text

    def end(self, name: str) -> None:
        self.tag = ""
        if name.rpartition(":")[2] in _CELLS and (fault := self._fault()):
            self.scan.faults.setdefault(self.row, {})[self.column] = fault

    def _fault(self) -> str:
        cell, value = self.cell, self.texts.get("v", self.texts.get("p", "")).strip()
        if cell.get("t") == "e" or cell.get("calcext:value-type") == "error":
            return value or "#VALUE!"
        if "table:formula" in cell and "office:value-type" not in cell and "p" not in self.texts:
            return "=" + cell["table:formula"].partition("=")[2]
        # Libraries that write formulas store nothing, or 0 and a request to calculate.
        is_bare = (not value and cell.get("t") != "str") or (value == "0" and self.is_stale)
        return "=" + self.texts["f"] if "f" in self.texts and is_bare else ""
