"""The container of an xls: a compound document (Microsoft's MS-CFB) of sectors, which an
allocation table chains into streams.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence

# Sizes in bytes.
_HEADER_SIZE = 512
_DIRECTORY_ENTRY_SIZE = 128
_MINI_SECTOR_SIZE = 64
_MINI_STREAM_CUTOFF = 4096


def integers(data: bytes) -> tuple[int, ...]:
    """The bytes as unsigned 32-bit integers."""
    count = len(data) // 4
    return struct.unpack(f"<{count}I", data[: 4 * count])


def _chain(next_sector: Sequence[int], sector: int, sector_count: int) -> list[int]:
    """The sectors of the stream that begins at one. A chain that loops ends at their count."""
    sectors: list[int] = []
    while sector < min(len(next_sector), sector_count) and len(sectors) < sector_count:
        sectors.append(sector)
        sector = next_sector[sector]
    return sectors


def _allocation_table(header: Sequence[int], sectors: bytes, size: int) -> tuple[int, ...]:
    """For every sector, the next one of its stream."""
    # The header lists the table's first sectors. A further list ends with the place of the next.
    table_sectors = list(header[19:])
    next_list = header[17]
    while next_list * size < len(sectors) and len(table_sectors) * size < len(sectors):
        *listed, next_list = integers(sectors[next_list * size : (next_list + 1) * size])
        table_sectors += listed
    return integers(b"".join(sectors[i * size : (i + 1) * size] for i in table_sectors))


def workbook_stream(data: bytes) -> bytes:
    """The stream that holds the workbook. It is empty if there is none."""
    return _joined(data, _workbook_pieces(data))


def with_workbook_stream(data: bytes, stream: bytes) -> bytes:
    """The file with another stream, of the same length, in the place of the workbook's."""
    changed = bytearray(data)
    position = 0
    for piece in _workbook_pieces(data):
        length = len(data[piece])
        changed[piece] = stream[position : position + length]
        position += length
    return bytes(changed)


def _joined(data: bytes, pieces: Sequence[slice]) -> bytes:
    return b"".join(data[piece] for piece in pieces)


def _pieces(starts: Sequence[int], size: int, length: int) -> list[slice]:
    """The bytes of a stream of this length, in sectors of this size that start at these places."""
    lengths_left = range(length, 0, -size)
    return [
        slice(start, start + min(size, left))
        for start, left in zip(starts, lengths_left, strict=False)
    ]


def _workbook_pieces(data: bytes) -> list[slice]:
    """Where in the file the workbook's stream lies."""
    header = integers(data[:_HEADER_SIZE])
    size = 1 << data[30]
    next_sector = _allocation_table(header, data[size:], size)

    def sector_starts(first_sector: int) -> list[int]:
        return [(i + 1) * size for i in _chain(next_sector, first_sector, len(data) // size)]

    def stream_at(first_sector: int) -> bytes:
        return _joined(data, _pieces(sector_starts(first_sector), size, len(data)))

    directory = stream_at(header[12])
    for offset in range(0, len(directory), _DIRECTORY_ENTRY_SIZE):
        name = directory[offset : offset + 64].decode("utf-16-le", "replace").split("\0")[0]
        start, length = integers(directory[offset + 116 : offset + 124])
        if name.lower() not in ("workbook", "book"):
            continue
        if length >= _MINI_STREAM_CUTOFF:
            return _pieces(sector_starts(start), size, length)
        # Short streams lie in small sectors, inside the stream of the first entry.
        mini_starts: list[int] = []
        for sector_start in sector_starts(integers(directory[116:120])[0]):
            mini_starts += range(sector_start, sector_start + size, _MINI_SECTOR_SIZE)
        mini_sectors = _chain(integers(stream_at(header[15])), start, len(mini_starts))
        return _pieces([mini_starts[i] for i in mini_sectors], _MINI_SECTOR_SIZE, length)
    return []
