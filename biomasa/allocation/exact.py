"""The ideal free distribution itself: every fished area ends at one level of profitability.

The grounds come sorted from the most profitable down, so the active areas are a leading slice.
"""

from __future__ import annotations

import math

import numpy as np

from biomasa.allocation.grounds import Grounds
from biomasa.arguments import Array

_LEVELS = 40


def limited(grounds: Grounds, total: float) -> tuple[Array, float]:
    """Each area's share of a positive total effort, and the level that they end at."""
    breakpoints = grounds.profitability
    # Bisect for the last area that enters before the effort runs out; ties enter together.
    low, high = 0, len(grounds)
    while high - low > 1:
        middle = (low + high) // 2
        if grounds[:middle].total_at(breakpoints[middle]) < total:
            low = middle
        else:
            high = middle
    effort = np.zeros(len(grounds))
    effort[:high], level = _level_out(grounds[:high], total, float(breakpoints[low]))
    return effort, level


def _level_out(active: Grounds, total: float, ceiling: float) -> tuple[Array, float]:
    """Safeguarded Newton on z = ln(level + lowest cost).

    Forced effort drives the level towards minus the lowest cost, which a double cannot tell from
    that limit long before the effort is spent; z can.
    """
    cheapest = int(np.argmin(active.cost))
    floor, log_revenue = float(active.cost[cheapest]), np.log(active.revenue)
    log_extra = np.log(active.cost - floor)
    top = float(log_revenue[cheapest])
    z = high = min(math.log(ceiling + floor), top) if ceiling + floor > 0 else top
    low = top - float(active.q[cheapest]) * total - 1
    for _ in range(200):
        log_margin = np.logaddexp(z, log_extra)
        effort, slopes = active.effort_for(log_revenue - log_margin)
        slopes *= np.exp(z - log_margin)
        excess, slope = float(effort.sum()) - total, float(slopes.sum())
        low, high = (z, high) if excess > 0 else (low, z)
        step = excess / slope
        if abs(excess) <= 1e-11 * total or abs(step) <= 4e-16 * max(abs(z), 1):
            break
        z = z + step if low < z + step < high else (low + high) / 2
    # The last step is taken on the efforts themselves, so that they add up.
    effort = np.maximum(effort - excess * (slopes / slope), 0)
    return effort * (total / effort.sum()), math.exp(z + step) - floor


def entry_efforts(grounds: Grounds) -> Array:
    """The total effort at which each area starts to be fished. Quadratic in their number."""
    levels = grounds.profitability.tolist()
    return np.array([grounds[:i].total_at(level) for i, level in enumerate(levels)], dtype=float)


def levelling(grounds: Grounds, level: float, used: float, shown: int) -> tuple[Array, Array]:
    """Effort spent so far, and the first areas' profitability then, through the season."""
    start = grounds.profitability
    entries = start[:shown][start[:shown] > level]
    levels = np.unique(np.append(np.linspace(level, max(start[0], level), _LEVELS), entries))[::-1]
    spent = [grounds[: np.count_nonzero(start > p)].total_at(p) for p in levels[:-1]]
    return np.minimum([*spent, used], used), np.minimum(start[:shown], levels[:, None])
