"""What the user may say about a file and its indices. Importing this loads none of the reader."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from biomasa.messages import Message


@dataclass(frozen=True)
class ReadOptions:
    """What the user stated about a file. None leaves the matter to the reader."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    # For a role, the heading or the number of its column. "A+B" adds two columns.
    columns: Mapping[str, str] = field(default_factory=dict)
    # Headings that are worth reading a further sheet for, as those of covariates are.
    sought: Sequence[str] = ()

    def warn_if_stated(self, names: Sequence[str], reason: str, path: str) -> list[Message]:
        """A warning if any of these options was stated for a file that has no use for it."""
        flags = [f"--{name}" for name in names if getattr(self, name)]
        if not flags:
            return []
        return [Message("flags_idle", flags=flags, reason=Message(f"idle_{reason}", path=path))]


@dataclass(frozen=True)
class IndexChoices:
    """What the user stated about the indices of abundance. Every key is the heading of an index."""

    # None leaves it to the reader to tell which columns are indices.
    indices: Sequence[str] | None = None
    timing: Mapping[str, str] = field(default_factory=dict)
    weights: Mapping[str, float] = field(default_factory=dict)
    absolute: Sequence[str] = ()
    # The values are the headings of columns with a CV, or a weight, for every year.
    cv: Mapping[str, str] = field(default_factory=dict)
    year_weights: Mapping[str, str] = field(default_factory=dict)
    min_cv: float | None = None
    # The headings of columns that are covariates, and so have no other role.
    covariates: Sequence[str] = ()
