"""A stock's validated yearly data, and what a heading means."""

from biomasa.series.yearly import Index, Series

__all__ = ["Index", "Series"]
