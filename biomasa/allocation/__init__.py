"""The ideal free distribution of fishing effort among areas (Naya 2008)."""

from biomasa.allocation.season import Allocation, allocate

__all__ = ["Allocation", "allocate"]
