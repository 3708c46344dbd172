"""Estimates side by side, and whether they agree on the stock's status."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

from biomasa.messages import Message, Text
from biomasa.production.estimate import YearlyStatus


@dataclass(frozen=True, eq=False)
class ComparisonCase:
    """As much of an estimate as a comparison needs; or why there is none."""

    label: Text
    status: str = "error"
    error: Message | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)
    stock_status: Mapping[str, float] = field(default_factory=dict)
    intervals: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    yearly: YearlyStatus | None = None
    # The grave lines of its checklist that it fails.
    doubts: Sequence[str] = ()
    aicc: float = math.nan
    # Equal for fits whose AICc can be compared: the same observations under the same errors.
    likelihood: Hashable = None

    @property
    def is_usable(self) -> bool:
        return self.status not in ("error", "not_converged")

    @property
    def quadrant(self) -> tuple[bool, bool]:
        """Whether the stock is overfished, and whether there is overfishing."""
        return self.stock_status["B_Bmsy"] < 1, self.stock_status["F_Fmsy"] > 1


def comparable_aicc(cases: Sequence[ComparisonCase]) -> list[float]:
    """Of the first group of two or more fits that can be compared; NaN for every other case."""
    kinds = [own.likelihood if own.is_usable and math.isfinite(own.aicc) else None for own in cases]
    chosen = next((kind for kind in kinds if kind is not None and kinds.count(kind) > 1), None)
    pairs = zip(cases, kinds, strict=True)
    return [own.aicc if kind is not None and kind == chosen else math.nan for own, kind in pairs]


def in_other_quadrants(cases: Sequence[ComparisonCase]) -> list[ComparisonCase]:
    """The usable cases that end in another Kobe quadrant than the first usable one."""
    usable = [own for own in cases if own.is_usable]
    return [own for own in usable if own.quadrant != usable[0].quadrant]
