"""The fitted stock under future catches, efforts or mortalities."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arguments import (
    Array,
    Integers,
    Mask,
    Progress,
    count,
    no_progress,
    non_negative,
    numerics,
    vector,
)
from biomasa.limits import MAX_KEPT
from biomasa.messages import InputError
from biomasa.production.dynamics import Path, Stock, fish_at, take_catches
from biomasa.production.least_squares.resampling import Bootstrap, limits
from biomasa.production.least_squares.result import Fit

MAX_YEARS_AHEAD, MAX_SCENARIOS = 1_000, 100
# A stock under this share of K has collapsed.
_COLLAPSED = 0.01


@dataclass(frozen=True, eq=False)
class Projection:
    """One scenario. Arrays have a value for each future year.

    Attributes
    ----------
    kind : {"catch", "effort", "fmsy"}
    amount : float or ndarray
        The constant amount of that kind, or the plan by year.
    year, biomass_end, catch_taken, F, B_Bmsy, F_Fmsy : ndarray
        For the best estimate. The catch taken falls short when the stock cannot supply it.
    collapse_year : int or None
        The first year with such a shortfall, or with biomass under 1% of K.
    uncertainty : dict of ndarray
        With a bootstrap: the limits biomass_low and biomass_high, and the probabilities p_biomass
        (B >= Bmsy), p_fishing (F <= Fmsy), p_both and p_collapse (by that year).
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
    fit: Fit,
    years: int = 10,
    *,
    catches: Sequence[ArrayLike] = (),
    efforts: Sequence[ArrayLike] = (),
    fmsy: Sequence[ArrayLike] = (),
    bootstrap: Bootstrap | None = None,
    progress: Progress = no_progress,
) -> list[Projection]:
    """Project from the end of the last year, without process noise.

    Parameters
    ----------
    fit : Fit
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
    replicates = 1 if bootstrap is None else bootstrap.replicates
    years = count("years_ahead", years, 1, min(MAX_YEARS_AHEAD, MAX_KEPT // (4 * replicates)))
    asked = {"catch": catches, "effort": efforts, "fmsy": fmsy}
    scenarios = [
        (kind, amount)
        for kind, amounts in asked.items()
        for amount in (amounts if np.iterable(amounts) else [amounts])
    ]
    if not scenarios:
        recent = fit.data.catch[fit.data.catch > 0][-1]
        scenarios = [("catch", share * recent) for share in (0, 0.5, 0.75, 1, 1.25)]
    count("scenarios", len(scenarios), 1, MAX_SCENARIOS)
    if "effort" in dict(scenarios) and np.isnan(fit.reference_points["Emsy"]):
        raise InputError("needs_one_q")
    best = {name: np.array([value]) for name, value in fit._solution.values.items()}
    year, found = fit.year[-1] + np.arange(1, years + 1), []
    for kind, amount in scenarios:
        given = vector(kind, amount)
        count("plan", len(given), 1, years)
        plan = np.pad(
            [non_negative(kind, value) for value in given], (0, years - len(given)), "edge"
        )
        path, lost = _follow(fit, best, kind, plan)
        found.append(
            Projection(
                kind,
                plan if len(given) > 1 else float(plan[0]),
                year,
                path.biomass[1:, 0],
                path.catch[:, 0],
                path.F[:, 0],
                path.biomass[1:, 0] / best["Bmsy"],
                path.F[:, 0] / best["Fmsy"],
                int(year[lost[:, 0]][0]) if lost.any() else None,
                {} if bootstrap is None else _uncertainty(fit, bootstrap, kind, plan),
            )
        )
        progress(len(found), len(scenarios))
    return found


def _follow(fit: Fit, values: Mapping[str, Array], kind: str, plan: Array) -> tuple[Path, Mask]:
    """The path of each parameter vector, and whether it has collapsed by each year."""
    now = np.maximum(values["B_Bmsy"] * values["Bmsy"], 1e-30 * values["K"])
    is_schaefer = bool(np.all(values["n"] == 2))
    stock = Stock(now, values["K"], values["MSY"], values["n"], is_schaefer)
    if kind == "catch":
        path = take_catches(stock, plan, fit.settings.max_f)
    else:
        path = fish_at(
            stock, plan[:, None] * values["Fmsy"] / (values["Emsy"] if kind == "effort" else 1)
        )
    short = (path.catch < plan[:, None] * (1 - 1e-6)) & (kind == "catch")
    return path, np.logical_or.accumulate(short | (path.biomass[1:] < _COLLAPSED * stock.K))


def _uncertainty(fit: Fit, bootstrap: Bootstrap, kind: str, plan: Array) -> dict[str, Array]:
    draws = bootstrap.draws
    path, lost = _follow(fit, draws, kind, plan)
    # The slack keeps a stock held exactly at MSY from failing by rounding.
    enough, gentle = (
        path.biomass[1:] >= draws["Bmsy"] * (1 - 1e-9),
        draws["Fmsy"] * (1 + 1e-9) >= path.F,
    )
    low, high = limits(path.biomass[1:], bootstrap.level)
    events = {
        "p_biomass": enough,
        "p_fishing": gentle,
        "p_both": enough & gentle,
        "p_collapse": lost,
    }
    return {"biomass_low": low, "biomass_high": high} | {
        k: v.mean(axis=1) for k, v in events.items()
    }
