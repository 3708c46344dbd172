"""Allocate a season's effort among areas: the ideal free distribution, and two stepped methods.

Boats that know every area and move freely go wherever a unit of effort earns most. So every area
that is fished ends at one *level* of profitability, and the others never reach it. That is the
ideal free distribution (Fretwell and Lucas 1970), as Naya (2008) applies it to a fleet. Under open
access the level is the base profit, which effort could earn elsewhere. With limited effort it is
the level at which the areas' efforts add up to the total.

The stepped methods spend the effort in equal steps instead: each on the most profitable areas
(greedy), or shared in proportion to a power of revenue over cost (gravity; Caddy 1975).

The grounds are kept sorted from the most profitable down, so the fished areas are a leading slice.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from biomasa.allocation.depletion import FishingGrounds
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

METHODS = ("exact", "greedy", "gravity")
MAX_STEPS = 1_000_000
MAX_STEPS_TIMES_AREAS = 1_000_000_000
# Entry efforts take quadratic time, so only this many areas get one.
MAX_ENTRIES = 2_000
_MAX_NEWTON_STEPS = 200
# The greedy method takes areas for tied within this share of the largest revenue.
_TIE_TOLERANCE = 1e-9

# The levelling curves follow this many areas, at about this many points.
_CURVE_AREAS = 6
_EXACT_CURVE_POINTS = 40
_STEPPED_CURVE_POINTS = 200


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
    _grounds: FishingGrounds = field(repr=False)
    _min_profitability: float = field(repr=False)
    _stepped: _SteppedAllocation | None = field(repr=False)

    @numerics()
    def entry_effort(self) -> Array:
        """The total effort at which the exact method starts to fish each area.

        NaN for an area that never enters, and beyond the first 2,000 that do.
        """
        leading = self._grounds[:MAX_ENTRIES]
        # An area enters once the better ones have been fished down to its profitability.
        entry_efforts = np.empty(len(leading))
        for rank, level in enumerate(leading.initial_profitability.tolist()):
            entry_efforts[rank] = leading[:rank].total_effort_to_reach(level)
        is_worth_fishing = leading.initial_profitability > self._min_profitability
        enters = np.isfinite(entry_efforts) & is_worth_fishing
        by_area = np.full(len(self.effort), np.nan)
        by_area[self.order[:MAX_ENTRIES]] = np.where(enters, entry_efforts, np.nan)
        return by_area

    @numerics()
    def levelling(self) -> tuple[Array, Array]:
        """Effort spent (points,), and the profitability then of `order`'s first six (points, 6)."""
        if self._stepped is not None:
            return self._stepped.curve_effort, self._stepped.curve_profitability
        if len(self._grounds) == 0:
            return np.zeros(0), np.zeros((0, 0))
        return _levelling_curves(self._grounds, self.level, self.used_effort)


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
    N0, q, unit_cost = _checked_areas(abundance, catchability, cost, names)
    handling_time = non_negative("handling_time", handling_time)
    aggregation_biomass = positive("aggregation_biomass", aggregation_biomass)
    base_profit = finite("base_profit", base_profit)
    saturation = handling_time / aggregation_biomass * q * N0
    revenue = positive("price", price) * q * N0 / (1 + saturation)
    fishable = np.flatnonzero(revenue > 0)
    order = fishable[np.argsort((unit_cost - revenue)[fishable], kind="stable")]
    grounds = FishingGrounds(q, unit_cost, revenue, saturation)[order]
    min_profitability = -math.inf if force else base_profit

    if choice("method", method, METHODS) != "exact":
        steps = count_with("steps", steps, 1, MAX_STEPS, "areas", len(N0), MAX_STEPS_TIMES_AREAS)
    if effort is None:
        if force or method != "exact":
            raise InputError("needs_total_effort", name="force" if force else method)
        always_paying = order[base_profit + grounds.cost <= 0]
        if len(always_paying):
            area = _area_name(names, always_paying[0])
            raise InputError("unbounded_access", area=area, base=base_profit)
        total_effort = math.inf
    else:
        total_effort = non_negative("effort", effort)

    # `ground_effort` is in the order of `grounds`, and the results in that of the arguments.
    stepped = None
    if method != "exact" and len(grounds):
        gravity_power = non_negative("power", power) if method == "gravity" else None
        stepped = _allocate_in_steps(
            grounds, total_effort, steps, min_profitability, gravity_power, progress
        )
        ground_effort = stepped.effort
        idle_effort = stepped.idle_effort
    else:
        ground_effort, level, idle_effort = _ideal_free_distribution(
            grounds, total_effort, min_profitability, base_profit
        )

    area_effort = np.zeros(len(N0))
    area_effort[order] = ground_effort
    abundance_decline = np.zeros(len(N0))
    abundance_decline[order] = grounds.abundance_decline(ground_effort)
    catch = -N0 * np.expm1(-abundance_decline)
    profit = price * catch - unit_cost * area_effort
    if not (np.isfinite(revenue).all() and np.isfinite(profit).all()):
        raise EstimationError("numerical_failure")

    is_fished = ground_effort > 0
    final_profitability = revenue - unit_cost
    if stepped is None:
        # Computing it would add rounding error, which would show beside a level of zero.
        final_profitability[order[is_fished]] = level
    else:
        final_revenue = np.exp(grounds.log_revenue_after(abundance_decline[order]))
        final_profitability[order[is_fished]] = (final_revenue - grounds.cost)[is_fished]
        level = float(final_profitability[order].max())

    warnings = []
    if total_effort > 0 and not is_fished.any():
        warnings.append(Message("nothing_worth_fishing"))
    if force and level < base_profit:
        warnings.append(Message("fishing_at_a_loss", base=base_profit))
    return Allocation(
        level=level,
        used_effort=float(ground_effort.sum()),
        idle_effort=0.0 if effort is None else idle_effort,
        total_profit=float(profit.sum()),
        effort=area_effort,
        catch=catch,
        final_abundance=N0 * np.exp(-abundance_decline),
        profit=profit,
        initial_profitability=revenue - unit_cost,
        final_profitability=final_profitability,
        order=order,
        warnings=tuple(warnings),
        _grounds=grounds,
        _min_profitability=min_profitability,
        _stepped=stepped,
    )


def _checked_areas(
    abundance: ArrayLike, catchability: ArrayLike, cost: ArrayLike, names: Sequence[str] | None
) -> list[Array]:
    """The three arguments as arrays of one length, with no value negative or missing."""
    n_areas = count("areas", len(vector("abundance", abundance)), 1, MAX_AREAS)
    columns = {
        "abundance": vector("abundance", abundance, n_areas),
        "catchability": vector("catchability", catchability, n_areas),
        "cost": vector("cost", cost, n_areas),
    }
    if names is not None and len(names) != n_areas:
        raise InputError("wrong_length", name="names", found=len(names), expected=n_areas)
    for role, values in columns.items():
        invalid = np.flatnonzero(~(values >= 0))
        if len(invalid):
            raise InputError("bad_area_value", column=role, area=_area_name(names, invalid[0]))
    return list(columns.values())


def _area_name(names: Sequence[str] | None, position: int) -> str:
    return str(position + 1 if names is None else list(names)[position])


# The exact method


def _ideal_free_distribution(
    grounds: FishingGrounds, total_effort: float, min_profitability: float, base_profit: float
) -> tuple[Array, float, float]:
    """Each ground's effort, the level that they end at, and the effort left idle."""
    if len(grounds) == 0:
        return np.zeros(0), base_profit, total_effort
    if total_effort == 0:
        level = max(float(grounds.initial_profitability[0]), min_profitability)
        return np.zeros(len(grounds)), level, 0.0
    open_access_effort = grounds.total_effort_to_reach(min_profitability)
    if open_access_effort <= total_effort:
        idle_effort = total_effort - open_access_effort
        return grounds.effort_to_reach(min_profitability), base_profit, idle_effort

    n_fished = _count_fished(grounds, total_effort)
    highest_level = float(grounds.initial_profitability[n_fished - 1])
    effort = np.zeros(len(grounds))
    effort[:n_fished], level = _solve_level(grounds[:n_fished], total_effort, highest_level)
    return effort, level, 0.0


def _count_fished(grounds: FishingGrounds, total_effort: float) -> int:
    """How many areas enter before the effort runs out, by binary search. Ties enter together."""
    entry_levels = grounds.initial_profitability
    last_in = 0
    first_out = len(grounds)
    while first_out - last_in > 1:
        middle = (last_in + first_out) // 2
        if grounds[:middle].total_effort_to_reach(entry_levels[middle]) < total_effort:
            last_in = middle
        else:
            first_out = middle
    return first_out


def _solve_level(
    fished: FishingGrounds, total_effort: float, highest_level: float
) -> tuple[Array, float]:
    """The efforts that add up to the total and leave every area at one level, and that level.

    It is Newton's method on z = ln(level + lowest cost), which bisects when a step would leave
    the bracket. Forced effort drives the level towards minus the lowest cost, which a double
    cannot tell from that limit long before the effort is spent; z can.
    """
    cheapest = int(np.argmin(fished.cost))
    lowest_cost = float(fished.cost[cheapest])
    log_extra_cost = np.log(fished.cost - lowest_cost)
    log_initial_revenue = np.log(fished.initial_revenue)

    # exp(z) is the cheapest area's final revenue. It is no more than its initial revenue, and no
    # less than if that area took all the effort.
    z_unfished = float(log_initial_revenue[cheapest])
    z_low = z_unfished - float(fished.q[cheapest]) * total_effort - 1
    z_high = z_unfished
    if highest_level + lowest_cost > 0:
        z_high = min(math.log(highest_level + lowest_cost), z_unfished)

    z = z_high
    for _ in range(_MAX_NEWTON_STEPS):
        log_final_revenue = np.logaddexp(z, log_extra_cost)
        # `slopes` is the rise of each effort for a fall in z, by the chain rule.
        effort, slopes = fished.effort_for_rate_decline(log_initial_revenue - log_final_revenue)
        slopes *= np.exp(z - log_final_revenue)
        total_slope = float(slopes.sum())
        excess_effort = float(effort.sum()) - total_effort
        if excess_effort > 0:
            z_low = z
        else:
            z_high = z
        step = excess_effort / total_slope
        if abs(excess_effort) <= 1e-11 * total_effort or abs(step) <= 4e-16 * max(abs(z), 1):
            break
        z = z + step if z_low < z + step < z_high else (z_low + z_high) / 2
    # The last step is taken on the efforts themselves, so that they add up.
    effort = np.maximum(effort - excess_effort * (slopes / total_slope), 0)
    return effort * (total_effort / effort.sum()), math.exp(z + step) - lowest_cost


def _levelling_curves(
    grounds: FishingGrounds, final_level: float, used_effort: float
) -> tuple[Array, Array]:
    """`Allocation.levelling` for the exact method: at falling levels, and where an area enters."""
    initial = grounds.initial_profitability
    followed = initial[:_CURVE_AREAS]
    even_levels = np.linspace(final_level, max(initial[0], final_level), _EXACT_CURVE_POINTS)
    levels = np.unique(np.append(even_levels, followed[followed > final_level]))[::-1]
    effort_spent = []
    for level in levels[:-1]:
        n_fished = np.count_nonzero(initial > level)
        effort_spent.append(grounds[:n_fished].total_effort_to_reach(level))
    effort_spent.append(used_effort)
    return np.minimum(effort_spent, used_effort), np.minimum(followed, levels[:, None])


# The stepped methods


@dataclass(frozen=True, eq=False)
class _SteppedAllocation:
    effort: Array
    idle_effort: float
    # For `Allocation.levelling`.
    curve_effort: Array
    curve_profitability: Array


def _allocate_in_steps(
    grounds: FishingGrounds,
    total_effort: float,
    n_steps: int,
    min_profitability: float,
    gravity_power: float | None,
    progress: Progress,
) -> _SteppedAllocation:
    """The gravity method with this power, or the greedy method if it is None.

    Only areas above `min_profitability` take effort. Once there are none, the rest is idle.
    """
    is_costless = grounds.cost == 0
    if gravity_power is not None and is_costless.any() and not is_costless.all():
        raise InputError("gravity_mixed_costs")
    # If no area has a cost, gravity goes by revenue alone.
    log_cost = np.log(np.where(is_costless, 1.0, grounds.cost))
    tie_margin = _TIE_TOLERANCE * grounds.initial_revenue.max()
    step_effort = total_effort / n_steps
    steps_between_points = 1 + n_steps // _STEPPED_CURVE_POINTS

    effort = np.zeros(len(grounds))
    log_revenue = np.log(grounds.initial_revenue)
    profitability = grounds.initial_profitability
    curve_by_step = {0: profitability[:_CURVE_AREAS].copy()}
    steps_taken = 0
    while steps_taken < n_steps:
        best = profitability.max()
        if not best > min_profitability:
            break
        is_eligible = profitability > min_profitability
        if gravity_power is None:
            chosen = np.flatnonzero(is_eligible & (profitability >= best - tie_margin))
            attraction = np.ones(len(chosen))
        else:
            chosen = np.flatnonzero(is_eligible)
            log_attraction = gravity_power * (log_revenue[chosen] - log_cost[chosen])
            attraction = np.exp(log_attraction - log_attraction.max())
        effort[chosen] += step_effort * attraction / attraction.sum()

        fished = grounds[chosen]
        log_revenue[chosen] = fished.log_revenue_after(fished.abundance_decline(effort[chosen]))
        profitability[chosen] = np.exp(log_revenue[chosen]) - fished.cost
        steps_taken += 1
        if steps_taken % steps_between_points == 0:
            curve_by_step[steps_taken] = profitability[:_CURVE_AREAS].copy()
        progress(steps_taken, n_steps)
    curve_by_step[steps_taken] = profitability[:_CURVE_AREAS]
    return _SteppedAllocation(
        effort=effort,
        idle_effort=total_effort * (1 - steps_taken / n_steps),
        curve_effort=step_effort * np.array(list(curve_by_step)),
        curve_profitability=np.array(list(curve_by_step.values())),
    )
