"""The sheets of an xls. Its stream "Workbook" (MS-XLS) is a series of records: a type, a length
and a body. A sheet is a run of records from BOF to EOF.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator

from biomasa.reading.compound_file import integers, workbook_stream
from biomasa.reading.sheet_scan import SheetScan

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


def scan_xls(data: bytes) -> list[SheetScan]:
    """The error cells of the sheets, in their order."""
    stream = workbook_stream(data)
    scans = []
    for record_type, body in _records(stream, 0):
        if record_type == _BOUNDSHEET:
            scans.append(_scan_xls_sheet(stream, start=integers(body[:4])[0]))
    return scans


def _scan_xls_sheet(stream: bytes, start: int) -> SheetScan:
    scan = SheetScan()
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
