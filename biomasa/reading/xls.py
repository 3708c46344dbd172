"""Scan and pack the sheets of an xls.

Its stream "Workbook" (MS-XLS) is a series of records: a type, a length and a body. A sheet is a run
of records from BOF to EOF. The body of a cell's record begins with its row and column, from 0.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence

from biomasa.reading.compound_file import integers, with_workbook_stream, workbook_stream
from biomasa.reading.sheet_scan import Packing, SheetScan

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
_DIMENSIONS = 0x200
_BOOLERR = 0x205
_FORMULA = 0x06
# Numbers side by side. The body ends with the last one's column.
_MULRK = 0xBD
# Those, and NUMBER, RK, LABEL, LABELSST and RSTRING.
_CELL_RECORDS = frozenset([_BOOLERR, _FORMULA, _MULRK, 0x203, 0x27E, 0x204, 0xFD, 0xD6])
# Two 16-bit integers: a record's type and length, or a cell's row and column.
_PAIR = struct.Struct("<HH")

# What a formula's stored result is, if it is no number.
_ERROR_RESULT = 2
_EMPTY_RESULT = 3
# Tokens of a formula's expression.
_STRING_TOKEN = 0x17
_ATTRIBUTE_TOKEN = 0x19
_CHOOSE_ATTRIBUTE = 0x04
# The bytes that follow any other token. Those from 0x20 also come with 0x20 or 0x40 added.
_TOKEN_SIZES = {
    **dict.fromkeys(range(0x03, 0x17), 0),
    **dict.fromkeys([0x1C, 0x1D], 1),
    **dict.fromkeys([0x1E, 0x21, 0x29], 2),
    0x22: 3,
    **dict.fromkeys([0x23, 0x24, 0x2A, 0x2C], 4),
    **dict.fromkeys([0x26, 0x27, 0x28, 0x39, 0x3A, 0x3C], 6),
    0x20: 7,
    **dict.fromkeys([0x1F, 0x25, 0x2B, 0x2D], 8),
    **dict.fromkeys([0x3B, 0x3D], 10),
}
# The version of Excel 97 and later, which those sizes are for.
_BIFF8 = b"\x00\x06"


def scan_xls(data: bytes) -> list[SheetScan]:
    """The scans of the sheets, in their order."""
    stream = workbook_stream(data)
    sheets = [_scan_sheet(stream, start) for start in _sheet_starts(stream)]
    # Libraries that write formulas store an empty text as the result of every one.
    results = {_result_type(body) for _, formulas in sheets for body in formulas}
    if results == {_EMPTY_RESULT} and stream[4:6] == _BIFF8:
        for scan, formulas in sheets:
            for body in formulas:
                if not _may_give_empty_text(body):
                    row, column = _PAIR.unpack_from(body)
                    scan.broken_cells[row + 1, column + 1] = "=…"
    return [scan for scan, _ in sheets]


def _scan_sheet(stream: bytes, start: int) -> tuple[SheetScan, list[bytes]]:
    """The scan, and the bodies of the sheet's formulas."""
    scan = SheetScan()
    formulas = []
    for record_type, position, end in _records(stream, start):
        if record_type not in _CELL_RECORDS:
            continue
        row, column = _PAIR.unpack_from(stream, position)
        scan.filled_rows.add(row + 1)
        scan.filled_columns.add(column + 1)
        error_code = None
        if record_type == _MULRK:
            number_count = (end - position) // 6 - 1
            scan.filled_columns.update(range(column + 1, column + 1 + number_count))
        elif record_type == _BOOLERR and stream[position + 7]:
            error_code = stream[position + 6]
        elif record_type == _FORMULA:
            body = stream[position:end]
            formulas.append(body)
            if _result_type(body) == _ERROR_RESULT:
                error_code = body[8]
        if error_code is not None:
            scan.broken_cells[row + 1, column + 1] = _XLS_ERRORS.get(error_code, "#VALUE!")
    return scan, formulas


def _result_type(formula: bytes) -> int | None:
    """None for a number."""
    return formula[6] if formula[12:14] == b"\xff\xff" else None


def _may_give_empty_text(formula: bytes) -> bool:
    """Whether its expression has "" in it, or a token that only a spreadsheet program writes."""
    tokens = formula[22 : 22 + int.from_bytes(formula[20:22], "little")]
    position = 0
    while position < len(tokens):
        token = tokens[position]
        position += 1
        if token == _STRING_TOKEN:
            letter_count, is_wide = tokens[position : position + 2]
            if letter_count == 0:
                return True
            position += 2 + letter_count * (2 if is_wide else 1)
        elif token == _ATTRIBUTE_TOKEN:
            attribute, choice_count = struct.unpack_from("<BH", tokens, position)
            position += 3
            if attribute & _CHOOSE_ATTRIBUTE:
                position += 2 * (choice_count + 1)
        else:
            size = _TOKEN_SIZES.get(token if token < 0x20 else 0x20 + token % 0x20)
            if size is None:
                return True
            position += size
    return False


def packed_xls(data: bytes, scans: Sequence[SheetScan]) -> bytes:
    """The workbook with its mostly empty sheets packed."""
    packings = [scan.packing() for scan in scans]
    if not any(packings):
        return data
    stream = workbook_stream(data)
    packed = bytearray(stream)
    for start, packing in zip(_sheet_starts(stream), packings, strict=True):
        if packing is not None:
            _pack_sheet(stream, start, packing, packed)
    return with_workbook_stream(data, bytes(packed))


def _pack_sheet(stream: bytes, start: int, packing: Packing, packed: bytearray) -> None:
    """Write every cell's new place in `packed`, a copy of the stream."""
    for record_type, position, end in _records(stream, start):
        if record_type == _DIMENSIONS:
            # python-calamine reserves memory for the rectangle that this declares.
            packed[position:end] = bytes(end - position)
        elif record_type in _CELL_RECORDS:
            row, column = _PAIR.unpack_from(stream, position)
            # Where the packing keeps nothing, all fall on A1.
            new_row = max(packing.row_of(row + 1) - 1, 0)
            new_column = max(packing.column_of(column + 1) - 1, 0)
            _PAIR.pack_into(packed, position, new_row, new_column)
            if record_type == _MULRK:
                (last_column,) = struct.unpack_from("<H", stream, end - 2)
                struct.pack_into("<H", packed, end - 2, last_column - column + new_column)


def _sheet_starts(stream: bytes) -> list[int]:
    return [
        integers(stream[position : position + 4])[0]
        for record_type, position, _ in _records(stream, 0)
        if record_type == _BOUNDSHEET
    ]


def _records(stream: bytes, position: int) -> Iterator[tuple[int, int, int]]:
    """Each record's type, and where its body starts and ends, from a BOF to its EOF.

    A chart inside a sheet has another such pair.
    """
    depth = 0
    while position + 4 <= len(stream):
        record_type, length = _PAIR.unpack_from(stream, position)
        position += 4 + length
        if record_type == _BOF:
            depth += 1
        elif record_type == _EOF:
            depth -= 1
        if depth <= 0:
            return
        yield record_type, position - length, position
