"""What a scan of a workbook's file finds in a sheet."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass
class SheetScan:
    """What python-calamine does not tell of a sheet."""

    # Of the rectangle out to the farthest value.
    cell_count: int = 0
    # By row and then column, from 1: an error's name, or a formula after "=".
    broken_cells: dict[int, dict[int, str]] = field(default_factory=dict)
