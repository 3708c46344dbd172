"""Estimates side by side, and whether they agree on the stock's status."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from biomasa.messages import Message, Text
from biomasa.production.estimate import YearlyStatus
from biomasa.production.kobe import quadrant_of

if TYPE_CHECKING:
    from biomasa.production.least_squares.result import Fit
    from biomasa.production.state_space.assessment import Assessment


@dataclass(frozen=True, eq=False)
class ComparisonCase:
    """An estimate with the figures that a comparison shows; or why there is none."""

    label: Text
    status: str = "error"
    error: Message | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)
    stock_status: Mapping[str, float] = field(default_factory=dict)
    intervals: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    yearly: YearlyStatus | None = None
    # As the estimate has them.
    doubts: Sequence[str] = ()
    aicc: float = math.nan
    # Equal for fits whose AICc can be compared: the same observations under the same errors.
    likelihood: Hashable = None
    # For advice and pooling. None for an error, and for one of many stocks.
    estimate: Fit | Assessment | None = field(default=None, kw_only=True, repr=False)

    @property
    def is_usable(self) -> bool:
        return self.status not in ("error", "not_converged")

    @property
    def quadrant(self) -> str:
        """The colour of the Kobe quadrant in which the stock ends."""
        return quadrant_of(self.stock_status["B_Bmsy"], self.stock_status["F_Fmsy"])


def comparable_aicc(cases: Sequence[ComparisonCase]) -> list[float]:
    """Each case's AICc, within the first group of two or more fits that share a likelihood.

    It is NaN for every other case.
    """
    likelihoods = [
        case.likelihood if case.is_usable and math.isfinite(case.aicc) else None for case in cases
    ]
    for shared in likelihoods:
        if shared is not None and likelihoods.count(shared) > 1:
            return [
                case.aicc if likelihood == shared else math.nan
                for case, likelihood in zip(cases, likelihoods, strict=True)
            ]
    return [math.nan] * len(cases)


def in_other_quadrants(cases: Sequence[ComparisonCase]) -> list[ComparisonCase]:
    """The usable cases that end in another Kobe quadrant than the first usable one."""
    usable = [case for case in cases if case.is_usable]
    return [case for case in usable if case.quadrant != usable[0].quadrant]
