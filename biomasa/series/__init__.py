"""A stock's validated yearly data, and how tables of any layout become it."""

from biomasa.series.yearly import Index, Series

__all__ = ["Index", "Series"]
