"""The sheets of xlsx, xls and ods workbooks as rows of cells.

python-calamine reads the values. But it gives an error such as #REF!, and a formula that was never
calculated, as an empty cell or as 0, and it builds a sheet of any size. So the file is also scanned
here, for those cells and for the size of every sheet.
"""

from __future__ import annotations

import datetime
import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from xml.parsers import expat

from biomasa.messages import BiomasaError, InputError
from biomasa.reading.cells import MAX_CELLS, SPARE_ROWS, Cell, Row
from biomasa.reading.text import MAX_BYTES, too_large


@dataclass
class _SheetScan:
    """What python-calamine does not tell of a sheet."""

    # Of the rectangle out to the farthest value.
    cell_count: int = 0
    # By row and then column, from 1: an error's name, or a formula after "=".
    broken_cells: dict[int, dict[int, str]] = field(default_factory=dict)


class Workbook:
    """An open workbook: `names` are those of all its sheets, and `visible` those not hidden."""

    def __init__(self, data: bytes, path: str) -> None:
        from python_calamine import CalamineWorkbook, SheetVisibleEnum

        self.path = path
        is_zipped = data.startswith(b"PK")
        with self._refusing_damage():
            self._scans = _scan_zipped(data, path) if is_zipped else {}
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
            self.names = list(self._book.sheet_names)
            if not is_zipped:
                self._scans = dict(zip(self.names, _scan_xls(data), strict=False))
            self.visible = [
                sheet.name
                for sheet in self._book.sheets_metadata
                if sheet.visible == SheetVisibleEnum.Visible
            ]

    def first_rows(self, name: str, count: int) -> list[Row] | None:
        """Up to `count` rows of a sheet; None if it is too large to open."""
        if self._scans.get(name, _SheetScan()).cell_count > MAX_CELLS:
            return None
        with self._refusing_damage():
            return list(islice(self._filled_rows(name), count))

    def rows(self, name: str, max_rows: int, too_many_rows: InputError) -> list[Row]:
        """The rows of a sheet that are not empty."""
        rows = self.first_rows(name, max_rows + SPARE_ROWS + 1)
        if rows is None:
            raise InputError("too_many_cells", limit=MAX_CELLS).at(self.path)
        if len(rows) > max_rows + SPARE_ROWS:
            raise too_many_rows.at(self.path)
        return rows

    def _filled_rows(self, name: str) -> Iterator[Row]:
        sheet = self._book.get_sheet_by_name(name)
        values = [] if sheet.end is None else sheet.to_python(skip_empty_area=False)
        broken_cells = self._scans.get(name, _SheetScan()).broken_cells
        last_row = max([len(values), *broken_cells])
        for number in range(1, last_row + 1):
            cells = list(map(_to_cell, values[number - 1])) if number <= len(values) else []
            for column, text in broken_cells.get(number, {}).items():
                cells += [""] * (column - len(cells))
                cells[column - 1] = text
            while cells and cells[-1] == "":
                cells.pop()
            if cells:
                yield Row(number, cells)

    @contextmanager
    def _refusing_damage(self) -> Iterator[None]:
        try:
            yield
        except (BiomasaError, KeyboardInterrupt, SystemExit):
            raise
        # A damaged file can fail anywhere in the parsers, and Rust panics are no Exception.
        except BaseException:
            raise InputError("bad_workbook", path=self.path) from None


def _to_cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime.date):
        return value.isoformat()
    return str(value).strip()


# xlsx and ods: a zip archive of XML files. An xlsx has a file a sheet, and an ods one for all.

Attributes = dict[str, str]
_SHEET_FILE = re.compile(r"(sheets/[^/]*|^content)\.xml$")
_CELL_REFERENCE = re.compile(r"([A-Za-z]{1,4})([0-9]{1,12})")
_CELL_TAGS = ("c", "table-cell", "covered-table-cell")


def _scan_zipped(data: bytes, path: str) -> dict[str, _SheetScan]:
    """The scans by the sheet's name. A workbook that unpacks too large is refused."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise too_large(path)
        name_by_file, needs_calculating = _xlsx_contents(archive, path)
        scans: dict[str, _SheetScan] = {}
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
        self.scans: dict[str, _SheetScan] = {}
        self.needs_calculating = needs_calculating
        self.open_tag = ""
        self.cell_attributes: Attributes = {}
        # The text of the cell's elements: v is its value, f its formula and p what it shows.
        self.cell_texts: dict[str, str] = {}
        self._start_sheet(sheet_name)

    def _start_sheet(self, name: str) -> None:
        self.scan = self.scans[name] = _SheetScan()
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


# xls: a compound document (Microsoft's MS-CFB) of sectors, chained by an allocation table. Its
# stream "Workbook" (MS-XLS) is a series of records: a type, a length and a body. A sheet is a run
# of records from BOF to EOF.

_XLS_ERRORS = {
    0: "#NULL!",
    7: "#DIV/0!",
    15: "#VALUE!",
    23: "#REF!",
    29: "#NAME?",
    36: "#NUM!",
    42: "#N/A",
}
# Types of record.
_BOF = 0x809
_EOF = 0x0A
_BOUNDSHEET = 0x85
_BOOLERR = 0x205
_FORMULA = 0x06
# Sizes in bytes.
_HEADER_SIZE = 512
_DIRECTORY_ENTRY_SIZE = 128
_MINI_SECTOR_SIZE = 64
_MINI_STREAM_CUTOFF = 4096


def _scan_xls(data: bytes) -> list[_SheetScan]:
    """The error cells of the sheets, in their order."""
    stream = _workbook_stream(data)
    scans = []
    for record_type, body in _records(stream, 0):
        if record_type == _BOUNDSHEET:
            scans.append(_scan_xls_sheet(stream, start=_integers(body[:4])[0]))
    return scans


def _scan_xls_sheet(stream: bytes, start: int) -> _SheetScan:
    scan = _SheetScan()
    for record_type, body in _records(stream, start):
        if record_type == _BOOLERR and body[7]:
            error_code = body[6]
        elif record_type == _FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff":
            error_code = body[8]
        else:
            continue
        row, column = struct.unpack_from("<HH", body)
        error = _XLS_ERRORS.get(error_code, "#VALUE!")
        scan.broken_cells.setdefault(row + 1, {})[column + 1] = error
    return scan


def _records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    """The types and bodies from a BOF to its EOF. A chart inside a sheet has another such pair."""
    depth = 0
    while position + 4 <= len(stream):
        record_type, length = struct.unpack_from("<HH", stream, position)
        position += 4 + length
        if record_type == _BOF:
            depth += 1
        elif record_type == _EOF:
            depth -= 1
        if depth <= 0:
            return
        yield record_type, stream[position - length : position]


def _integers(data: bytes) -> tuple[int, ...]:
    """The bytes as unsigned 32-bit integers."""
    count = len(data) // 4
    return struct.unpack(f"<{count}I", data[: 4 * count])


def _follow_chain(sectors: bytes, size: int, next_sector: Sequence[int], sector: int) -> bytes:
    """The stream that begins at a sector. A chain that loops ends at the size of the file."""
    parts: list[bytes] = []
    while sector < len(next_sector) and len(parts) * size < len(sectors):
        parts.append(sectors[sector * size : (sector + 1) * size])
        sector = next_sector[sector]
    return b"".join(parts)


def _allocation_table(header: Sequence[int], sectors: bytes, size: int) -> tuple[int, ...]:
    """For every sector, the next one of its stream."""
    # The header lists the table's first sectors. A further list ends with the place of the next.
    table_sectors = list(header[19:])
    next_list = header[17]
    while next_list * size < len(sectors) and len(table_sectors) * size < len(sectors):
        *listed, next_list = _integers(sectors[next_list * size : (next_list + 1) * size])
        table_sectors += listed
    return _integers(b"".join(sectors[i * size : (i + 1) * size] for i in table_sectors))


def _workbook_stream(data: bytes) -> bytes:
    header = _integers(data[:_HEADER_SIZE])
    sector_size = 1 << data[30]
    sectors = data[sector_size:]
    next_sector = _allocation_table(header, sectors, sector_size)

    def stream_at(first_sector: int) -> bytes:
        return _follow_chain(sectors, sector_size, next_sector, first_sector)

    directory = stream_at(header[12])
    for offset in range(0, len(directory), _DIRECTORY_ENTRY_SIZE):
        name = directory[offset : offset + 64].decode("utf-16-le", "replace").split("\0")[0]
        start, length = _integers(directory[offset + 116 : offset + 124])
        if name.lower() not in ("workbook", "book"):
            continue
        if length >= _MINI_STREAM_CUTOFF:
            return stream_at(start)[:length]
        # Short streams lie in small sectors, inside the stream of the first entry.
        mini_sectors = stream_at(_integers(directory[116:120])[0])
        next_mini_sector = _integers(stream_at(header[15]))
        return _follow_chain(mini_sectors, _MINI_SECTOR_SIZE, next_mini_sector, start)[:length]
    return b""
