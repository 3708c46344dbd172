"""A stock's validated yearly data. It knows nothing of how a file is read."""

from biomasa.series.yearly import Index, Series

__all__ = ["Index", "Series"]
