"""The sheets of an xlsx or an ods, which are zip archives of XML files. An xlsx has a file a
sheet, and an ods one for all.
"""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
from collections.abc import Callable
from xml.parsers import expat

from biomasa.messages import InputError
from biomasa.reading.cells import MAX_CELLS
from biomasa.reading.sheet_scan import SheetScan
from biomasa.reading.text import MAX_BYTES, too_large

Attributes = dict[str, str]
_SHEET_FILE = re.compile(r"(sheets/[^/]*|^content)\.xml$")
_CELL_REFERENCE = re.compile(r"([A-Za-z]{1,4})([0-9]{1,12})")
_CELL_TAGS = ("c", "table-cell", "covered-table-cell")


def scan_zipped(data: bytes, path: str) -> dict[str, SheetScan]:
    """The scans by the sheet's name. A workbook that unpacks too large is refused."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise too_large(path)
        name_by_file, needs_calculating = _xlsx_contents(archive, path)
        scans: dict[str, SheetScan] = {}
        for member in archive.infolist():
            file = posixpath.basename(member.filename).lower()
            is_sheet = _SHEET_FILE.search(member.filename.lower())
            scanner = _XmlScanner(name_by_file.get(file, file), needs_calculating)
            parser = _xml_parser(path, scanner.start_element)
            parser.EndElementHandler = scanner.end_element
            parser.CharacterDataHandler = scanner.add_text
            # Reading to the end also verifies the size that the member declares.
            with archive.open(member) as stream:
                while chunk := stream.read(1 << 20):
                    if is_sheet:
                        parser.Parse(chunk)
            if is_sheet:
                scans |= scanner.scans
    # calamine opens every sheet of an ods file at once, and we cannot spare it one without a name.
    for name, scan in scans.items():
        if scan.cell_count > MAX_CELLS and name not in name_by_file.values():
            raise InputError("too_many_cells", limit=MAX_CELLS).at(path)
    return scans


def _xml_parser(path: str, start_element: Callable[[str, Attributes], None]) -> expat.XMLParserType:
    """A parser that refuses declared entities, which could expand without bound."""

    def refuse(*declaration: object) -> None:
        raise InputError("bad_workbook", path=path)

    parser = expat.ParserCreate()
    parser.StartElementHandler = start_element
    parser.EntityDeclHandler = refuse
    return parser


def _without_namespace(name: str) -> str:
    return name.rpartition(":")[2]


def _xlsx_contents(archive: zipfile.ZipFile, path: str) -> tuple[dict[str, str], bool]:
    """An xlsx's sheet names by file, and whether it asks to be calculated when it is opened."""
    elements: list[tuple[str, Attributes]] = []

    def keep(name: str, attributes: Attributes) -> None:
        bare_attributes = {_without_namespace(key): value for key, value in attributes.items()}
        elements.append((_without_namespace(name), bare_attributes))

    for member in {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} & set(archive.namelist()):
        _xml_parser(path, keep).Parse(archive.read(member))
    file_by_id = {}
    for tag, attributes in elements:
        if tag == "Relationship":
            file_by_id[attributes["Id"]] = posixpath.basename(attributes["Target"]).lower()
    name_by_file = {}
    needs_calculating = False
    for tag, attributes in elements:
        if tag == "sheet" and attributes.get("id") in file_by_id:
            name_by_file[file_by_id[attributes["id"]]] = attributes["name"]
        if attributes.get("fullCalcOnLoad") in ("1", "true"):
            needs_calculating = True
    return name_by_file, needs_calculating


class _XmlScanner:
    """The parser's handlers for the XML of an xlsx sheet, or of all the sheets of an ods file."""

    def __init__(self, sheet_name: str, needs_calculating: bool) -> None:
        self.scans: dict[str, SheetScan] = {}
        self.needs_calculating = needs_calculating
        self.open_tag = ""
        self.cell_attributes: Attributes = {}
        # The text of the cell's elements: v is its value, f its formula and p what it shows.
        self.cell_texts: dict[str, str] = {}
        self._start_sheet(sheet_name)

    def _start_sheet(self, name: str) -> None:
        self.scan = self.scans[name] = SheetScan()
        self.row = self.column = 0
        self.last_filled_row = self.last_filled_column = 0

    def start_element(self, name: str, attributes: Attributes) -> None:
        self.open_tag = tag = _without_namespace(name)
        if tag == "table":
            self._start_sheet(attributes.get("table:name", ""))
        elif tag in ("row", "table-row"):
            # An ods counts its way to a row or a cell. An xlsx gives its place in "r".
            self.row += int(attributes.get("table:number-rows-repeated", 1))
            self.row = int(attributes.get("r", self.row))
            self.column = 0
        elif tag in _CELL_TAGS:
            self.cell_attributes = attributes
            self.cell_texts = {}
            self.column += int(attributes.get("table:number-columns-repeated", 1))
            if reference := _CELL_REFERENCE.fullmatch(attributes.get("r", "")):
                self.column = _column_number(reference[1])
                self.row = int(reference[2])
        elif tag in ("v", "f", "p"):
            self.cell_texts[tag] = ""
        if tag in ("v", "f", "is", "p") or {"office:value-type", "table:formula"} & set(attributes):
            self.last_filled_row = max(self.last_filled_row, self.row)
            self.last_filled_column = max(self.last_filled_column, self.column)
            self.scan.cell_count = self.last_filled_row * self.last_filled_column

    def add_text(self, text: str) -> None:
        if self.open_tag in self.cell_texts and len(self.cell_texts[self.open_tag]) < 100:
            self.cell_texts[self.open_tag] += text

    def end_element(self, name: str) -> None:
        self.open_tag = ""
        if _without_namespace(name) in _CELL_TAGS and (text := self._error_or_bare_formula()):
            self.scan.broken_cells.setdefault(self.row, {})[self.column] = text

    def _error_or_bare_formula(self) -> str:
        """The cell's error, or its formula if it has no value. Empty for a sound cell."""
        cell = self.cell_attributes
        texts = self.cell_texts
        value = texts.get("v", texts.get("p", "")).strip()
        if cell.get("t") == "e" or cell.get("calcext:value-type") == "error":
            return value or "#VALUE!"
        if "table:formula" in cell and "office:value-type" not in cell and "p" not in texts:
            return "=" + cell["table:formula"].partition("=")[2]
        # Libraries that write formulas store nothing, or 0 and a request to calculate.
        stores_nothing = not value and cell.get("t") != "str"
        stores_placeholder = value == "0" and self.needs_calculating
        if "f" in texts and (stores_nothing or stores_placeholder):
            return "=" + texts["f"]
        return ""


def _column_number(letters: str) -> int:
    """A is 1, Z is 26 and AA is 27."""
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number
