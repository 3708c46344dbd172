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
        *listed, next_list = integers(sectors[next_list * size : (next_list + 1) * size])
        table_sectors += listed
    return integers(b"".join(sectors[i * size : (i + 1) * size] for i in table_sectors))


def workbook_stream(data: bytes) -> bytes:
    header = integers(data[:_HEADER_SIZE])
    sector_size = 1 << data[30]
    sectors = data[sector_size:]
    next_sector = _allocation_table(header, sectors, sector_size)

    def stream_at(first_sector: int) -> bytes:
        return _follow_chain(sectors, sector_size, next_sector, first_sector)

    directory = stream_at(header[12])
    for offset in range(0, len(directory), _DIRECTORY_ENTRY_SIZE):
        name = directory[offset : offset + 64].decode("utf-16-le", "replace").split("\0")[0]
        start, length = integers(directory[offset + 116 : offset + 124])
        if name.lower() not in ("workbook", "book"):
            continue
        if length >= _MINI_STREAM_CUTOFF:
            return stream_at(start)[:length]
        # Short streams lie in small sectors, inside the stream of the first entry.
        mini_sectors = stream_at(integers(directory[116:120])[0])
        next_mini_sector = integers(stream_at(header[15]))
        return _follow_chain(mini_sectors, _MINI_SECTOR_SIZE, next_mini_sector, start)[:length]
    return b""
