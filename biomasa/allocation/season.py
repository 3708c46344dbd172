"""Allocate a season's effort among areas, by any of the three methods."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from biomasa.allocation import exact
from biomasa.allocation.grounds import Grounds
from biomasa.allocation.stepped import Stepped, in_steps
from biomasa.arguments import (
    Array,
    Integers,
    Progress,
    choice,
    count,
    count_with,
    finite,
    no_progress,
    non_negative,
    numerics,
    positive,
    vector,
)
from biomasa.limits import MAX_AREAS
from biomasa.messages import EstimationError, InputError, Message
from biomasa.results import Result, keeps_inputs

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
        entries, found = np.full(len(self.effort), np.nan), exact.entry_efforts(first)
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
        return exact.levelling(self._grounds, self.level, self.used_effort, _FOLLOWED)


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
    return *exact.limited(grounds, total), 0.0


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
