"""Allocate a season's effort among areas, by any of the three methods."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from biomasa.allocation.depletion import Grounds
from biomasa.arguments import (
    Progress,
    choice,
    count,
    count_with,
    finite,
    no_progress,
    non_negative,
    positive,
    vector,
)
from biomasa.arrays import Array, Integers, numerics
from biomasa.limits import MAX_AREAS
from biomasa.messages import EstimationError, InputError, Message
from biomasa.results import Result, keeps_inputs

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


METHODS = ("exact", "greedy", "gravity")
MAX_STEPS = 1_000_000
MAX_WORK = 1_000_000_000
# Entry efforts take quadratic time, so only this many areas get one.
MAX_ENTRIES = 2_000
_FOLLOWED = 6


@dataclass(frozen=True, eq=False, repr=False)
class Allocation(Result):
    """Where the effort goes. Arrays have one value an area, in the order given.

    Attributes
    ----------
    level : float
        The common final profitability; under a stepped method, the highest one.
    used_effort, idle_effort, total_profit : float
    effort, catch, final_abundance, profit : ndarray
        Catch is in the unit of abundance, and profit in that of price times catch.
    initial_profitability, final_profitability : ndarray
        Revenue less cost of one more unit of effort.
    order : ndarray of int
        Positions of the areas that can be fished, in the order in which they enter.
    warnings : tuple of Message
    """

    level: float
    used_effort: float
    idle_effort: float
    total_profit: float
    effort: Array
    catch: Array
    final_abundance: Array
    profit: Array
    initial_profitability: Array
    final_profitability: Array
    order: Integers
    warnings: tuple[Message, ...]
    _grounds: Grounds = field(repr=False)
    _floor: float = field(repr=False)
    _steps: Stepped | None = field(repr=False)

    @numerics()
    def entry_effort(self) -> Array:
        """The total effort at which the exact method starts to fish each area.

        NaN for an area that never enters, and beyond the first 2,000 that do.
        """
        first = self._grounds[:MAX_ENTRIES]
        entries, found = np.full(len(self.effort), np.nan), entry_efforts(first)
        enters = np.isfinite(found) & (first.profitability > self._floor)
        entries[self.order[:MAX_ENTRIES]] = np.where(enters, found, np.nan)
        return entries

    @numerics()
    def levelling(self) -> tuple[Array, Array]:
        """Effort spent (points,), and the profitability then of `order`'s first six (points, 6)."""
        if self._steps is not None:
            return self._steps.spent, self._steps.profitability
        if len(self._grounds) == 0:
            return np.zeros(0), np.zeros((0, 0))
        return levelling(self._grounds, self.level, self.used_effort, _FOLLOWED)


@keeps_inputs
@numerics()
def allocate(
    abundance: ArrayLike,
    catchability: ArrayLike,
    cost: ArrayLike,
    *,
    price: float,
    handling_time: float = 0.0,
    aggregation_biomass: float = 1.0,
    effort: float | None = None,
    base_profit: float = 0.0,
    force: bool = False,
    method: str = "exact",
    steps: int = 100,
    power: float = 1.0,
    names: Sequence[str] | None = None,
    progress: Progress = no_progress,
) -> Allocation:
    """Distribute effort among areas during one season (Naya 2008).

    Parameters
    ----------
    abundance, catchability, cost : array_like, shape (areas,)
        Biomass at the start; the share of it that a unit of search takes; cost of a unit of effort.
    price : float
        Of a unit of catch.
    handling_time, aggregation_biomass : float
        Effort spent on each aggregation of fish, and the biomass of one.
    effort : float, optional
        The fleet's total. Without it access is open: effort enters while it pays.
    base_profit : float
        What a unit of effort could earn elsewhere.
    force : bool
        Spend all the effort even at a loss, rather than leave the surplus idle.
    method : {"exact", "greedy", "gravity"}
    steps, power
        The stepped methods' number of steps, and gravity's exponent.
    names : sequence of str, optional
        Of the areas, for messages.

    Returns
    -------
    Allocation
    """
    N0, q, c = _checked_areas(abundance, catchability, cost, names)
    a = non_negative("handling_time", handling_time) / positive(
        "aggregation_biomass", aggregation_biomass
    )
    base, saturation = finite("base_profit", base_profit), a * q * N0
    revenue = positive("price", price) * q * N0 / (1 + saturation)
    fishable = np.flatnonzero(revenue > 0)
    order = fishable[np.argsort((c - revenue)[fishable], kind="stable")]
    grounds, floor = Grounds(q, c, revenue, saturation)[order], -math.inf if force else base
    if choice("method", method, METHODS) != "exact":
        steps = count_with("steps", steps, 1, MAX_STEPS, "areas", len(N0), MAX_WORK)
    if effort is None:
        if force or method != "exact":
            raise InputError("needs_total_effort", name="force" if force else method)
        for area in order[base + grounds.cost <= 0][:1]:
            raise InputError("unbounded_access", area=_name(names, area), base=base)
    total = math.inf if effort is None else non_negative("effort", effort)

    stepped = None
    if method != "exact" and len(grounds):
        exponent = non_negative("power", power) if method == "gravity" else None
        stepped = in_steps(grounds, total, steps, floor, exponent, _FOLLOWED, progress)
        shares, level, idle = stepped.effort, math.nan, stepped.idle
    else:
        shares, level, idle = _ideal(grounds, total, floor, base)

    spent, t, final = np.zeros(len(N0)), np.zeros(len(N0)), revenue - c
    spent[order], t[order] = shares, grounds.depletion(shares)
    fished = order[shares > 0]
    final[fished] = (np.exp(grounds.log_revenue_at(t[order])) - grounds.cost)[shares > 0]
    if stepped is None:
        final[fished] = level  # it is, but for rounding, which would show beside a level of zero
    catch = -N0 * np.expm1(-t)
    profit = price * catch - c * spent
    if not (np.isfinite(revenue).all() and np.isfinite(profit).all()):
        raise EstimationError("numerical_failure")
    level = float(final[order].max()) if stepped else level
    warnings = [Message("nothing_worth_fishing")] * bool(total and not len(fished))
    warnings += [Message("fishing_at_a_loss", base=base)] * (force and level < base)
    return Allocation(
        level=level,
        used_effort=float(shares.sum()),
        idle_effort=0.0 if effort is None else idle,
        total_profit=float(profit.sum()),
        effort=spent,
        catch=catch,
        final_abundance=N0 * np.exp(-t),
        profit=profit,
        initial_profitability=revenue - c,
        final_profitability=final,
        order=order,
        warnings=tuple(warnings),
        _grounds=grounds,
        _floor=floor,
        _steps=stepped,
    )


def _ideal(grounds: Grounds, total: float, floor: float, base: float) -> tuple[Array, float, float]:
    """Efforts, level and idle effort."""
    if len(grounds) == 0:
        return np.zeros(0), base, total
    if total == 0:
        return np.zeros(len(grounds)), max(float(grounds.profitability[0]), floor), 0.0
    if (paying := grounds.total_at(floor)) <= total:
        return grounds.effort_at(floor), base, total - paying
    return *limited(grounds, total), 0.0


def _checked_areas(
    abundance: ArrayLike, catchability: ArrayLike, cost: ArrayLike, names: Sequence[str] | None
) -> list[Array]:
    size = count("areas", len(vector("abundance", abundance)), 1, MAX_AREAS)
    given = {"abundance": abundance, "catchability": catchability, "cost": cost}
    columns = [vector(role, values, size) for role, values in given.items()]
    if names is not None and len(names) != size:
        raise InputError("wrong_length", name="names", found=len(names), expected=size)
    for role, values in zip(given, columns, strict=True):
        for area in np.flatnonzero(~(values >= 0))[:1]:
            raise InputError("bad_area_value", column=role, area=_name(names, area))
    return columns


def _name(names: Sequence[str] | None, position: int) -> str:
    return str(position + 1 if names is None else list(names)[position])
