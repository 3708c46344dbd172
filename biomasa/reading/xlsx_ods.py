"""Scan and pack the sheets of an xlsx or an ods, which are zip archives of XML files.

An xlsx has a file a sheet, and an ods one for all.
"""

from __future__ import annotations

import html
import io
import posixpath
import re
import zipfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from xml.parsers import expat

from biomasa.messages import InputError
from biomasa.reading.cells import MAX_CELLS
from biomasa.reading.sheet_scan import Packing, SheetScan, cell_reference, column_number
from biomasa.reading.text import MAX_BYTES, too_large

Attributes = dict[str, str]
_SHEET_FILE = re.compile(r"(sheets/[^/]*|^content)\.xml$")
_CELL_REFERENCE = re.compile(r"([A-Za-z]{1,4})([0-9]{1,12})")
_ROW_TAGS = ("row", "table-row")
_CELL_TAGS = ("c", "table-cell", "covered-table-cell")
_ROWS_REPEATED = "table:number-rows-repeated"
_COLUMNS_REPEATED = "table:number-columns-repeated"
# An ods cell with any of these holds something.
_VALUE_ATTRIBUTES = frozenset(
    ["table:formula", "office:value-type", "office:value", "office:string-value"]
    + ["office:date-value", "office:time-value", "office:boolean-value"]
)


def scan_zipped(data: bytes, path: str) -> dict[str, SheetScan]:
    """The scans by the sheet's name. A workbook that unpacks too large is refused."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise too_large(path)
        name_by_file, needs_calculating = _xlsx_contents(archive, path)
        scans: dict[str, SheetScan] = {}
        for member in archive.infolist():
            sheet_name = _sheet_name(member, name_by_file)
            scanner = _XmlScanner(sheet_name or "", needs_calculating)
            parser = scanner.parser(path)
            # Reading to the end also verifies the size that the member declares.
            with archive.open(member) as stream:
                while chunk := stream.read(1 << 20):
                    if sheet_name is not None:
                        parser.Parse(chunk)
            if sheet_name is not None:
                scans |= scanner.scans
    return scans


def packed_zipped(data: bytes, path: str, scans: Mapping[str, SheetScan]) -> bytes:
    """The workbook with its mostly empty sheets packed."""
    packings = {name: packing for name, scan in scans.items() if (packing := scan.packing())}
    if not packings:
        return data
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(packed, "w") as copy:
        name_by_file, _ = _xlsx_contents(archive, path)
        for member in archive.infolist():
            content = archive.read(member)
            sheet_name = _sheet_name(member, name_by_file)
            if sheet_name in packings or member.filename.lower() == "content.xml":
                packer = _XmlPacker(sheet_name or "", packings)
                packer.parser(path).Parse(content)
                content = packer.xml.getvalue()
            copy.writestr(member.filename, content)
    return packed.getvalue()


def _sheet_name(member: zipfile.ZipInfo, name_by_file: Mapping[str, str]) -> str | None:
    """The name of the sheet in a file, or else the file's. None if it is no file of sheets."""
    file = posixpath.basename(member.filename).lower()
    return name_by_file.get(file, file) if _SHEET_FILE.search(member.filename.lower()) else None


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


class _XmlWalker(ABC):
    """The parser's handlers for an xlsx sheet, or for all those of an ods. It keeps its place."""

    def __init__(self, sheet_name: str) -> None:
        self.start_sheet(sheet_name)

    def parser(self, path: str) -> expat.XMLParserType:
        parser = _xml_parser(path, self.start_element)
        parser.EndElementHandler = self.end_element
        parser.CharacterDataHandler = self.add_text
        return parser

    def start_sheet(self, name: str) -> None:
        # An ods writes like rows or cells once, with a count. The place is that of the last.
        self.row = self.column = 0
        self.row_count = self.column_count = 1

    def move_to(self, tag: str, attributes: Attributes) -> None:
        """An ods counts its way to a row or a cell. An xlsx gives its place in "r"."""
        if tag in _CELL_TAGS:
            self.column_count = int(attributes.get(_COLUMNS_REPEATED, 1))
            self.column += self.column_count
            if reference := _CELL_REFERENCE.fullmatch(attributes.get("r", "")):
                self.column = column_number(reference[1])
                self.row = int(reference[2])
        elif tag in _ROW_TAGS:
            self.row_count = int(attributes.get(_ROWS_REPEATED, 1))
            self.row = int(attributes.get("r", self.row + self.row_count))
            self.column = 0
        elif tag == "table":
            self.start_sheet(attributes.get("table:name", ""))

    @abstractmethod
    def start_element(self, name: str, attributes: Attributes) -> None: ...

    @abstractmethod
    def add_text(self, text: str) -> None: ...

    @abstractmethod
    def end_element(self, name: str) -> None: ...


class _XmlScanner(_XmlWalker):
    """Finds the rows and the columns that hold anything, and the broken cells."""

    def __init__(self, sheet_name: str, needs_calculating: bool) -> None:
        self.scans: dict[str, SheetScan] = {}
        self.needs_calculating = needs_calculating
        self.open_tag = ""
        self.cell_attributes: Attributes = {}
        # The text of the cell's elements: v and is have its value, f its formula, p what it shows.
        self.cell_texts: dict[str, str] = {}
        super().__init__(sheet_name)

    def start_sheet(self, name: str) -> None:
        super().start_sheet(name)
        self.scan = self.scans[name] = SheetScan()
        self.repeated_count = 0

    def start_element(self, name: str, attributes: Attributes) -> None:
        self.open_tag = tag = _without_namespace(name)
        if tag in ("v", "is", "f", "p"):
            self.cell_texts[tag] = ""
            return
        self.move_to(tag, attributes)
        if tag in _CELL_TAGS:
            self.cell_attributes = attributes
            self.cell_texts = {}

    def add_text(self, text: str) -> None:
        if self.open_tag in self.cell_texts and len(self.cell_texts[self.open_tag]) < 100:
            self.cell_texts[self.open_tag] += text

    def end_element(self, name: str) -> None:
        self.open_tag = ""
        if _without_namespace(name) not in _CELL_TAGS:
            return
        if broken := self._error_or_bare_formula():
            self.scan.broken_cells[self.row, self.column] = broken
        if broken or self.cell_texts or not _VALUE_ATTRIBUTES.isdisjoint(self.cell_attributes):
            self._note_filled_cell()

    def _note_filled_cell(self) -> None:
        scan = self.scan
        scan.filled_rows.add(self.row)
        scan.filled_columns.add(self.column)
        if self.row_count == self.column_count == 1:
            return
        self.repeated_count += max(self.row_count, 1) * max(self.column_count, 1)
        if self.repeated_count > MAX_CELLS:
            scan.repeats_too_often = True
        else:
            scan.filled_rows.update(range(self.row - self.row_count + 1, self.row))
            scan.filled_columns.update(range(self.column - self.column_count + 1, self.column))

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


class _XmlPacker(_XmlWalker):
    """Writes the XML again, without the rows and the columns that a sheet's packing leaves out."""

    def __init__(self, sheet_name: str, packings: Mapping[str, Packing]) -> None:
        self.packings = packings
        self.xml = io.BytesIO()
        # How many elements are open, from one that is left out inwards.
        self.depth_left_out = 0
        super().__init__(sheet_name)

    def start_sheet(self, name: str) -> None:
        super().start_sheet(name)
        self.packing = self.packings.get(name)

    def start_element(self, name: str, attributes: Attributes) -> None:
        tag = _without_namespace(name)
        self.move_to(tag, attributes)
        if self.depth_left_out or not self._pack(tag, attributes):
            self.depth_left_out += 1
            return
        pairs = "".join(f' {key}="{html.escape(value)}"' for key, value in attributes.items())
        self.xml.write(f"<{name}{pairs}>".encode())

    def _pack(self, tag: str, attributes: Attributes) -> bool:
        """Give a row or a cell the attributes of its new place. False if it has none."""
        packing = self.packing
        if packing is None:
            return True
        if tag in _ROW_TAGS:
            row = packing.row_of(self.row)
            kept_count = row - packing.row_of(self.row - self.row_count)
            if tag == "row":
                # Its cells may state another row than it does.
                attributes["r"] = str(max(row, 1))
                return True
            attributes[_ROWS_REPEATED] = str(kept_count)
            return kept_count > 0
        if tag in _CELL_TAGS:
            column = packing.column_of(self.column)
            kept_count = column - packing.column_of(self.column - self.column_count)
            if tag == "c":
                row = packing.row_of(self.row)
                attributes["r"] = cell_reference(row, column)
                return kept_count > 0 and row > packing.row_of(self.row - 1)
            attributes[_COLUMNS_REPEATED] = str(kept_count)
            return kept_count > 0
        return True

    def add_text(self, text: str) -> None:
        if not self.depth_left_out:
            self.xml.write(html.escape(text, quote=False).replace("\r", "&#13;").encode())

    def end_element(self, name: str) -> None:
        if self.depth_left_out:
            self.depth_left_out -= 1
        else:
            self.xml.write(f"</{name}>".encode())
