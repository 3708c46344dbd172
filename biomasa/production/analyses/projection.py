"""Projections: the estimated stock under future catches, efforts or fishing mortalities.

Each draw of the estimate runs forward under the dynamics that it was estimated with. The weighted
draws then give the medians, the limits and the probabilities of the Kobe strategy matrix.
"""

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
from biomasa.production.kobe import ROUNDING_TOLERANCE, quadrants
from biomasa.results import Result

MAX_YEARS_AHEAD = 1_000
MAX_SCENARIOS = 100
# A stock under this share of K has collapsed.
_COLLAPSED_DEPLETION = 0.01
# So has one whose catch falls short of the plan by more than this share.
_SHORTFALL_TOLERANCE = 1e-6
# The scenarios when there are no others, as shares of the last catch.
_DEFAULT_CATCH_SHARES = (0, 0.5, 0.75, 1, 1.25)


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
    # A fit's central draws are its one point estimate, and an assessment's are its posterior.
    central = fit.stock_draws()
    replicates = None if bootstrap is None else bootstrap.stock_draws()
    n_draws = len(central if replicates is None else replicates)
    years = check_projection(n_draws, years, catches=catches, efforts=efforts, fmsy=fmsy)
    scenarios = _list_scenarios(catches, efforts, fmsy)
    if not scenarios:
        last_catch = fit.data.catch[fit.data.catch > 0][-1]
        scenarios = [("catch", share * last_catch) for share in _DEFAULT_CATCH_SHARES]

    future_years = fit.data.year[-1] + np.arange(1, years + 1)
    projections = []
    for kind, amount in scenarios:
        projections.append(_project_scenario(central, replicates, kind, amount, future_years))
        progress(len(projections), len(scenarios))
    return projections


def check_projection(draws: int, years: int = 10, **amounts: Sequence[ArrayLike]) -> int:
    """The years, unless `project` would refuse these arguments for an estimate of so many draws.

    `amounts` are its catches, efforts and fmsy.
    """
    years = count_with("years_ahead", years, 1, MAX_YEARS_AHEAD, "draws", draws, MAX_KEPT // 4)
    scenarios = _list_scenarios(**amounts)
    if scenarios:
        count("scenarios", len(scenarios), 1, MAX_SCENARIOS)
    for kind, amount in scenarios:
        plan = vector(kind, amount)
        count("plan", len(plan), 1, years)
        for value in plan:
            non_negative(kind, value)
    return years


def _list_scenarios(
    catches: Sequence[ArrayLike] = (),
    efforts: Sequence[ArrayLike] = (),
    fmsy: Sequence[ArrayLike] = (),
) -> list[tuple[str, ArrayLike]]:
    """Each scenario's kind and amount. A lone number in place of a list is one scenario."""
    scenarios: list[tuple[str, ArrayLike]] = []
    for kind, amounts in (("catch", catches), ("effort", efforts), ("fmsy", fmsy)):
        if np.iterable(amounts):
            scenarios += [(kind, amount) for amount in amounts]
        else:
            scenarios.append((kind, amounts))
    return scenarios


def _project_scenario(
    central: Draws, replicates: Draws | None, kind: str, amount: ArrayLike, years: Integers
) -> Projection:
    """The medians come from `central`, and the uncertainty from any bootstrap `replicates`."""
    stated_amounts = vector(kind, amount)
    plan = np.pad(stated_amounts, (0, len(years) - len(stated_amounts)), "edge")
    trajectory, has_collapsed = _run_forward(central, kind, plan)
    uncertainty = {}
    if replicates is not None:
        uncertainty = _uncertainty(replicates, *_run_forward(replicates, kind, plan))
    elif len(central) > 1:
        uncertainty = _uncertainty(central, trajectory, has_collapsed)
    collapsed_years = years[central.mean(has_collapsed) >= 0.5]
    biomass_end = trajectory.biomass[1:]
    return Projection(
        kind=kind,
        amount=plan if len(stated_amounts) > 1 else float(plan[0]),
        year=years,
        biomass_end=central.median(biomass_end),
        catch_taken=central.median(trajectory.catch),
        F=central.median(trajectory.F),
        B_Bmsy=central.median(biomass_end / central.stock.Bmsy),
        F_Fmsy=central.median(trajectory.F / central.stock.Fmsy),
        collapse_year=int(collapsed_years[0]) if len(collapsed_years) else None,
        uncertainty=uncertainty,
    )


def _run_forward(draws: Draws, kind: str, plan: Array) -> tuple[Trajectory, Mask]:
    """Each draw's trajectory, and whether it has collapsed by each year: shape (years, draws)."""
    run_under = {
        "catch": draws.dynamics.under_catch,
        "effort": draws.dynamics.under_effort,
        "fmsy": draws.dynamics.under_fmsy,
    }
    # Every scenario meets the same process errors, so they differ by their fishing alone.
    trajectory = run_under[kind](draws, plan, np.random.default_rng(draws.seed))
    is_collapsed = trajectory.biomass[1:] < _COLLAPSED_DEPLETION * draws.K
    if kind == "catch":
        is_collapsed |= trajectory.catch < plan[:, None] * (1 - _SHORTFALL_TOLERANCE)
    return trajectory, np.logical_or.accumulate(is_collapsed)


def _uncertainty(draws: Draws, trajectory: Trajectory, has_collapsed: Mask) -> dict[str, Array]:
    """The limits and the probabilities of `Projection.uncertainty`, each with a value a year."""
    biomass_end = trajectory.biomass[1:]
    B_Bmsy = biomass_end / draws.stock.Bmsy
    is_in = quadrants(B_Bmsy, trajectory.F / draws.stock.Fmsy, ROUNDING_TOLERANCE)
    biomass_low, biomass_high = draws.limits(biomass_end)
    B_Bmsy_low, B_Bmsy_high = draws.limits(B_Bmsy)
    return {
        "biomass_low": biomass_low,
        "biomass_high": biomass_high,
        "p_biomass": draws.mean(is_in["green"] | is_in["orange"]),
        "p_fishing": draws.mean(is_in["green"] | is_in["yellow"]),
        "p_both": draws.mean(is_in["green"]),
        "p_collapse": draws.mean(has_collapsed),
        "B_Bmsy_low": B_Bmsy_low,
        "B_Bmsy_high": B_Bmsy_high,
    }
