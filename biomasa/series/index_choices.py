"""What the user chose about the indices of abundance."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class IndexChoices:
    """The user's choices. Every key is the heading of an index."""

    indices: Sequence[str] | None = None
    timing: Mapping[str, str] = field(default_factory=dict)
    weights: Mapping[str, float] = field(default_factory=dict)
    absolute: Sequence[str] = ()
    # Headings of the columns with each year's CV, or weight.
    cv: Mapping[str, str] = field(default_factory=dict)
    year_weights: Mapping[str, str] = field(default_factory=dict)
    min_cv: float | None = None
