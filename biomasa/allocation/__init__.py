"""The ideal free distribution of fishing effort among areas (Naya 2008)."""

from biomasa.allocation.ideal_free import Allocation, allocate

__all__ = ["Allocation", "allocate"]
