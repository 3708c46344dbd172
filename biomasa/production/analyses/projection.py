"""The fitted stock under future catches, efforts or mortalities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arguments import Progress, count, count_with, no_progress, non_negative, vector
from biomasa.arrays import Array, Integers, Mask, numerics
from biomasa.limits import MAX_KEPT
from biomasa.production.draws import Draws, Trajectory
from biomasa.production.estimate import Estimate, HasDraws
from biomasa.results import Result

MAX_YEARS_AHEAD, MAX_SCENARIOS = 1_000, 100
# A stock under this share of K has collapsed.
_COLLAPSED = 0.01
# The scenarios when none is given, as shares of the last catch.
_USUAL_SHARES = (0, 0.5, 0.75, 1, 1.25)
# This slack keeps a stock held exactly at MSY from failing by rounding.
_SLACK = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class Projection(Result):
    """One scenario. Arrays have a value for each future year.

    Attributes
    ----------
    kind : {"catch", "effort", "fmsy"}
    amount : float or ndarray
        The constant amount of that kind, or the plan by year.
    year, biomass_end, catch_taken, F, B_Bmsy, F_Fmsy : ndarray
        For a fit's best estimate, or an assessment's medians. The catch taken falls short when
        the stock cannot supply it.
    collapse_year : int or None
        The first year with such a shortfall, or with biomass under 1% of K, in half the draws.
    uncertainty : dict of ndarray
        With draws: the limits biomass_low, biomass_high, B_Bmsy_low and B_Bmsy_high, and the
        probabilities p_biomass (B >= Bmsy), p_fishing (F <= Fmsy), p_both and p_collapse (by
        that year).
    """

    kind: str
    amount: float | Array
    year: Integers = field(repr=False)
    biomass_end: Array
    catch_taken: Array = field(repr=False)
    F: Array = field(repr=False)
    B_Bmsy: Array = field(repr=False)
    F_Fmsy: Array = field(repr=False)
    collapse_year: int | None
    uncertainty: dict[str, Array] = field(repr=False)


@numerics()
def project(
    fit: Estimate,
    years: int = 10,
    *,
    catches: Sequence[ArrayLike] = (),
    efforts: Sequence[ArrayLike] = (),
    fmsy: Sequence[ArrayLike] = (),
    bootstrap: HasDraws | None = None,
    progress: Progress = no_progress,
) -> list[Projection]:
    """Project from the end of the last year, with process noise if the estimate has any.

    Parameters
    ----------
    fit : Fit or Assessment
    years : int
    catches, efforts, fmsy : sequence
        One scenario an item: a constant catch, effort or multiple of Fmsy, or a list of them by
        year, whose last value holds from then on. With none: catches of 0, 50%, 75%, 100% and
        125% of the last year's.
    bootstrap : Bootstrap, optional
        Of this fit, for limits and probabilities.

    Returns
    -------
    list of Projection
    """
    central = fit.stock_draws()
    spread = central if bootstrap is None else bootstrap.stock_draws()
    asked = {"catches": catches, "efforts": efforts, "fmsy": fmsy}
    years = check_projection(len(spread), years, **asked)
    scenarios = _scenarios(**asked)
    if not scenarios:
        recent = fit.data.catch[fit.data.catch > 0][-1]
        scenarios = [("catch", share * recent) for share in _USUAL_SHARES]
    year, found = fit.data.year[-1] + np.arange(1, years + 1), []
    for kind, amount in scenarios:
        given = vector(kind, amount)
        plan = np.pad(given, (0, years - len(given)), "edge")
        path, lost = _follow(central, kind, plan)
        uncertainty = {}
        if bootstrap is not None:
            uncertainty = _uncertainty(spread, *_follow(spread, kind, plan))
        elif len(central) > 1:
            uncertainty = _uncertainty(central, path, lost)
        collapsed = year[central.mean(lost) >= 0.5]
        found.append(
            Projection(
                kind,
                plan if len(given) > 1 else float(plan[0]),
                year,
                central.median(path.biomass[1:]),
                central.median(path.catch),
                central.median(path.F),
                central.median(path.biomass[1:] / central.stock.Bmsy),
                central.median(path.F / central.stock.Fmsy),
                int(collapsed[0]) if len(collapsed) else None,
                uncertainty,
            )
        )
        progress(len(found), len(scenarios))
    return found


def check_projection(draws: int, years: int = 10, **asked: Sequence[ArrayLike]) -> int:
    """The years, unless `project` would refuse these arguments for an estimate of so many draws."""
    years = count_with("years_ahead", years, 1, MAX_YEARS_AHEAD, "draws", draws, MAX_KEPT // 4)
    scenarios = _scenarios(**asked)
    if scenarios:
        count("scenarios", len(scenarios), 1, MAX_SCENARIOS)
    for kind, amount in scenarios:
        plan = vector(kind, amount)
        count("plan", len(plan), 1, years)
        for value in plan:
            non_negative(kind, value)
    return years


def _scenarios(
    catches: Sequence[ArrayLike] = (),
    efforts: Sequence[ArrayLike] = (),
    fmsy: Sequence[ArrayLike] = (),
) -> list[tuple[str, ArrayLike]]:
    return [
        (kind, amount)
        for kind, amounts in (("catch", catches), ("effort", efforts), ("fmsy", fmsy))
        for amount in (amounts if np.iterable(amounts) else [amounts])
    ]


def _follow(draws: Draws, kind: str, plan: Array) -> tuple[Trajectory, Mask]:
    """The path of each draw, and whether it has collapsed by each year."""
    dynamics = draws.dynamics
    under = {
        "catch": dynamics.under_catch,
        "effort": dynamics.under_effort,
        "fmsy": dynamics.under_fmsy,
    }
    # Every scenario meets the same noise, so they differ by their fishing alone.
    path = under[kind](draws, plan, np.random.default_rng(draws.seed))
    short = (path.catch < plan[:, None] * (1 - 1e-6)) & (kind == "catch")
    return path, np.logical_or.accumulate(short | (path.biomass[1:] < _COLLAPSED * draws.K))


def _uncertainty(draws: Draws, path: Trajectory, lost: Mask) -> dict[str, Array]:
    enough = path.biomass[1:] >= draws.stock.Bmsy * (1 - _SLACK)
    gentle = draws.stock.Fmsy * (1 + _SLACK) >= path.F
    low, high = draws.limits(path.biomass[1:])
    events = {
        "p_biomass": enough,
        "p_fishing": gentle,
        "p_both": enough & gentle,
        "p_collapse": lost,
    }
    chances = {name: draws.mean(event) for name, event in events.items()}
    lowest, highest = draws.limits(path.biomass[1:] / draws.stock.Bmsy)
    return {
        "biomass_low": low,
        "biomass_high": high,
        **chances,
        "B_Bmsy_low": lowest,
        "B_Bmsy_high": highest,
    }
