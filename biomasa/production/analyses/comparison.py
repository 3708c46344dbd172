"""Estimates side by side, and whether they agree on the stock's status."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from biomasa.arrays import Array
from biomasa.messages import Message, Text
from biomasa.production.estimate import YearlyStatus
from biomasa.production.kobe import quadrant_of

if TYPE_CHECKING:
    from biomasa.production.least_squares.result import Fit
    from biomasa.production.state_space.assessment import Assessment

# Catch over a CPUE that was rounded for its file is within this share of the effort.
_ROUNDED_CPUE = 0.01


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
    reference_points: Mapping[str, float] = field(default_factory=dict, kw_only=True)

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


def yearly_effort(case: ComparisonCase) -> Array | None:
    """The effort in whose unit the case's Emsy is: as fitted, or catch over its only index."""
    if case.estimate is None or case.yearly is None:
        return None
    if not math.isfinite(case.reference_points["Emsy"]):
        return None
    if case.yearly.effort is not None:
        return case.yearly.effort
    (index,) = case.yearly.indices.values()
    return case.estimate.data.catch / np.where(index.values > 0, index.values, np.nan)


def sharing_effort(cases: Sequence[ComparisonCase]) -> list[ComparisonCase]:
    """The first group of two or more usable cases whose Emsy and Umsy are in the same units."""
    effort_by_case = {}
    for case in cases:
        effort = yearly_effort(case) if case.is_usable else None
        if effort is not None and case.estimate is not None:
            by_year = zip(case.estimate.data.year.tolist(), effort.tolist(), strict=True)
            effort_by_case[case] = {year: value for year, value in by_year if value > 0}
    for effort_by_year in effort_by_case.values():
        group = [
            case for case, other in effort_by_case.items() if _is_same_effort(effort_by_year, other)
        ]
        if len(group) > 1:
            return group
    return []


def _is_same_effort(first: Mapping[int, float], second: Mapping[int, float]) -> bool:
    """Whether they agree in most of their common years. A few may have been corrected."""
    agreements = [
        math.isclose(first[year], second[year], rel_tol=_ROUNDED_CPUE)
        for year in first
        if year in second
    ]
    return sum(agreements) > len(agreements) / 2


def in_other_quadrants(cases: Sequence[ComparisonCase]) -> list[ComparisonCase]:
    """The usable cases that end in another Kobe quadrant than the first usable one."""
    usable = [case for case in cases if case.is_usable]
    return [case for case in usable if case.quadrant != usable[0].quadrant]
