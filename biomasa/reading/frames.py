"""The data that a Python call is given."""

from __future__ import annotations

from collections.abc import Mapping

from numpy.typing import ArrayLike

from biomasa.series.yearly import Series


def as_series(data: Series | Mapping[str, ArrayLike]) -> Series:
    """A Series as it is, without loading the reader of tables; or one from a table."""
    if isinstance(data, Series):
        return data
    from biomasa.reading.from_table import from_table

    return from_table(data)
