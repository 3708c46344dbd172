"""The error cells of an xls workbook, which python-calamine gives as empty.

The file is a compound document of sectors, chained by a table. Its stream "Workbook" is a series of
records, each a type, a length and a body; every sheet is a run of them that begins with BOF.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence

from biomasa.reading.book_xml import Scan

_ERRORS = {
    0: "#NULL!",
    7: "#DIV/0!",
    15: "#VALUE!",
    23: "#REF!",
    29: "#NAME?",
    36: "#NUM!",
    42: "#N/A",
}
_BOUNDSHEET, _BOOLERR, _FORMULA, _BOF, _EOF = 0x85, 0x205, 0x06, 0x809, 0x0A
_HEADER, _ENTRY, _SMALL_SECTOR, _SMALL_STREAM = 512, 128, 64, 4096


def scan_binary(data: bytes) -> list[Scan]:
    """One for each sheet, in order."""
    stream = _workbook_stream(data)
    starts = [_numbers(body[:4])[0] for kind, body in _records(stream, 0) if kind == _BOUNDSHEET]
    scans = [Scan() for _ in starts]
    for scan, start in zip(scans, starts, strict=True):
        for kind, body in _records(stream, start):
            is_error = kind == _BOOLERR and body[7]
            if is_error or (kind == _FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff"):
                row, column = struct.unpack_from("<HH", body)
                name = _ERRORS.get(body[6 if is_error else 8], "#VALUE!")
                scan.faults.setdefault(row + 1, {})[column + 1] = name
    return scans


def _records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    """From a BOF to its EOF. A chart inside a sheet has a pair of its own."""
    depth = 0
    while position + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, position)
        position += 4 + size
        depth += (kind == _BOF) - (kind == _EOF)
        if depth <= 0:
            return
        yield kind, stream[position - size : position]


def _numbers(data: bytes) -> tuple[int, ...]:
    return struct.unpack(f"<{len(data) // 4}I", data[: len(data) // 4 * 4])


def _chain(data: bytes, size: int, table: Sequence[int], sector: int) -> bytes:
    parts: list[bytes] = []
    while sector < len(table) and len(parts) * size < len(data):
        parts.append(data[sector * size : (sector + 1) * size])
        sector = table[sector]
    return b"".join(parts)


def _workbook_stream(data: bytes) -> bytes:
    size, header = 1 << data[30], _numbers(data[:_HEADER])
    directory, small_table, more, places = header[12], header[15], header[17], list(header[19:])
    sectors = data[size:]
    # The header lists the table's first sectors. Each further list ends with the place of the next.
    while more * size < len(sectors) and len(places) * size < len(sectors):
        *listed, more = _numbers(sectors[more * size : (more + 1) * size])
        places += listed
    table = _numbers(b"".join(sectors[i * size : (i + 1) * size] for i in places))
    entries = _chain(sectors, size, table, directory)
    for offset in range(0, len(entries), _ENTRY):
        name = entries[offset : offset + 64].decode("utf-16-le", "replace").split("\0")[0]
        start, length = _numbers(entries[offset + 116 : offset + 124])
        if name.lower() not in ("workbook", "book"):
            continue
        if length >= _SMALL_STREAM:
            return _chain(sectors, size, table, start)[:length]
        # Short streams lie in small sectors, inside the stream of the first entry.
        root = _chain(sectors, size, table, _numbers(entries[116:120])[0])
        small = _numbers(_chain(sectors, size, table, small_table))
        return _chain(root, _SMALL_SECTOR, small, start)[:length]
    return b""
