"""Effort in equal steps: each to the best areas (greedy), or shared by attraction (gravity)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from biomasa.allocation.grounds import Grounds
from biomasa.arguments import Array, Progress
from biomasa.messages import InputError

_TIE = 1e-9
_SNAPSHOTS = 200


@dataclass(frozen=True, eq=False)
class Stepped:
    effort: Array
    idle: float
    # Effort spent so far, and the first areas' profitability then.
    spent: Array
    profitability: Array


def in_steps(
    grounds: Grounds,
    total: float,
    steps: int,
    floor: float,
    power: float | None,
    shown: int,
    progress: Progress,
) -> Stepped:
    """Gravity with this `power`, or greedy if it is None. Areas above `floor` are eligible."""
    free = grounds.cost == 0
    if power is not None and free.any() and not free.all():
        raise InputError("gravity_mixed_costs")
    log_cost = np.log(np.where(free, 1.0, grounds.cost))
    effort, log_revenue, profit = (
        np.zeros(len(grounds)),
        np.log(grounds.revenue),
        grounds.profitability,
    )
    tie, done = _TIE * grounds.revenue.max(), 0
    snapshots = {0: profit[:shown].copy()}
    while done < steps and (best := profit.max()) > floor:
        chosen = np.flatnonzero((profit > floor) & (power is not None or profit >= best - tie))
        pull = (power or 0.0) * (log_revenue[chosen] - log_cost[chosen])
        shares = np.exp(pull - pull.max())
        effort[chosen] += total / steps * shares / shares.sum()
        fished = grounds[chosen]
        log_revenue[chosen] = fished.log_revenue_at(fished.depletion(effort[chosen]))
        profit[chosen] = np.exp(log_revenue[chosen]) - fished.cost
        done += 1
        if done % (1 + steps // _SNAPSHOTS) == 0:
            snapshots[done] = profit[:shown].copy()
        progress(done, steps)
    snapshots[done] = profit[:shown]
    spent = total / steps * np.array(list(snapshots))
    return Stepped(effort, total * (1 - done / steps), spent, np.array(list(snapshots.values())))
