"""The doubts that any estimate may have, whichever estimator made it.

docs/trust.md gives the evidence for each.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from biomasa.messages import Message
from biomasa.messages.guesses import READING_GUESSED
from biomasa.production.estimate import Observations

# Each is a line of the checklist, with the code of the warning and of the doubt that it gives.
SHARED_CHECKS = {"scale_known": "scale_unknown", "recent_index": "stale_index"}
# The stock's size is unknown if K's 95% interval spans more than this factor.
_WIDEST_K_INTERVAL = 10.0
# An index must have been observed in one of so many last years.
_RECENT_YEARS = 3


def is_scale_unknown(low: float, high: float) -> bool:
    """From the limits of K's 95% interval."""
    return not high <= _WIDEST_K_INTERVAL * low


def check_scale(low: float, high: float, remedy: Message) -> Iterator[Message]:
    """`remedy` says what would settle it."""
    if is_scale_unknown(low, high):
        # The limits have two significant figures, and a fit's may be negative or undefined.
        limits = {"low": float(f"{max(0.0, low):.2g}"), "high": float(f"{high:.2g}")}
        span = Message("k_spans", **limits) if high < 1e100 else Message("k_unbounded")
        yield Message("scale_unknown", span=span, remedy=remedy)


def check_recent_index(observations: Observations, last_year: int) -> Iterator[Message]:
    if len(observations.year) and observations.year.max() <= last_year - _RECENT_YEARS:
        year = int(observations.year.max())
        yield Message("stale_index", year=year, count=last_year - year)


def shared_doubts(warnings: Iterable[Message]) -> list[str]:
    """The codes of those among an estimate's warnings."""
    doubts = (READING_GUESSED, *SHARED_CHECKS.values())
    return [warning.code for warning in warnings if warning.code in doubts]
