"""Catch advice: one harvest control rule, applied once, for the first year without a catch."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from biomasa.arguments import Progress, Seed, no_progress, non_negative
from biomasa.arrays import Array, numerics
from biomasa.management import presets
from biomasa.management.cap import doubts_about, with_cap
from biomasa.management.catch_options import one_year_outcome
from biomasa.management.harvest_control_rules import (
    HarvestControlRule,
    IndexRatioRule,
    IndexRule,
    RuleInputs,
)
from biomasa.management.last_advice import last_catch_warning, missing_error
from biomasa.management.state_estimator import Particles
from biomasa.management.stock_information import (
    StockInformation,
    has_doubtful_estimate,
    stock_information,
)
from biomasa.messages import Message
from biomasa.production import Bootstrap
from biomasa.production.doubts import check_recent_index
from biomasa.production.draws import Draws
from biomasa.production.estimate import Observations
from biomasa.results import Result, keeps_inputs

if TYPE_CHECKING:
    from biomasa.management.stock_information import Source


@dataclass(frozen=True, eq=False, repr=False)
class CatchAdvice(Result):
    """One rule's advice. Catches are in the units of the data's.

    Attributes
    ----------
    recommended_catch : float
        For a rule on effort or F, the median catch that it would take.
    year : int
        The first without a catch, but not before the last value of an index that the rule follows.
        From 1, for draws that come without data.
    rule : str
    before_limits : float
        The catch before any limit on its change or its size, and before the cap on rises.
    last_advice : float
        NaN if there is none.
    steps : dict
        What the rule worked out on the way, in order.
    numbers : dict
        The rule's numbers, as used.
    outcome : dict
        What that catch would do: the medians catch, F_Fmsy and B_Bmsy, and p_below_limit, the
        probability of ending the year under Blim. Empty without an estimate.
    doubts : tuple of str
        Those of the estimate, "stale_index" for a rule on an old index, and "advice_above_record"
        or "great_rise". While there are any but "reading_guessed", a catch rule on a model may
        rise by at most a fifth.
    warnings : tuple of Message
    index : ndarray
        The past of the index that the rule follows, in the years of the source's `data` up to its
        last catch.
    late_index : ndarray
        Its values in the years after those, which a rule on the index also follows.
    stock_status : dict
        Where the stock is in the last `year` with a catch: the medians F_Fmsy (NaN if the draws do
        not hold it), B_Bmsy at that year's end, and Bmsy_K. Empty without an estimate.
    """

    recommended_catch: float
    year: int
    rule: str
    before_limits: float
    last_advice: float
    steps: dict[str, float]
    numbers: dict[str, float]
    outcome: dict[str, float]
    doubts: tuple[str, ...]
    warnings: tuple[Message, ...]
    # For drawing the rule.
    definition: HarvestControlRule = field(repr=False)
    index: Array = field(repr=False)
    late_index: Array = field(repr=False, default_factory=lambda: np.empty(0))
    stock_status: dict[str, float] = field(repr=False, default_factory=dict, kw_only=True)


@keeps_inputs
@numerics()
def advise(
    source: Source,
    rule: presets.RuleSpec = "ices",
    *,
    last_advice: float | None = None,
    intermediate_catch: float | None = None,
    numbers: Mapping[str, float] | None = None,
    index: str | None = None,
    bootstrap: Bootstrap | None = None,
    seed: Seed = 0,
    progress: Progress = no_progress,
) -> CatchAdvice:
    """The catch that a harvest control rule advises for the first year without a catch.

    Parameters
    ----------
    source : Assessment, Fit, Draws or Series
        A Series serves only the rules on an index, and needs no catch. An estimate must have
        converged.
    rule : str or callable
        ices, albacore, 40-10, regulator, 2-over-3, 1-over-2, rb, rfb or chr, as in
        "ices:target=0.8" or "rfb:f=0.93"; or a function from a `Situation` to a catch.
    last_advice : float, optional
        By default the last catch, with a warning if the advice depends on it.
    intermediate_catch : float, optional
        The catch of that first year. The advice is then for the next.
    numbers : mapping, optional
        Changes to the rule's numbers, such as {"recent": 1, "earlier": 2}.
    index : str, optional
        Which of several the rule follows; by default the most complete in the last five years.
    bootstrap : Bootstrap, optional
        Of a Fit. Otherwise one is made, with `seed`.

    Returns
    -------
    CatchAdvice

    Examples
    --------
    A stock known to be at Bmsy may yield its MSY:

    >>> from biomasa.management import Draws, advise
    >>> round(advise(Draws(biomass=500, K=1000, MSY=100, n=2), "ices").recommended_catch)
    100
    """
    rule_name = presets.name_of(rule)
    control_rule = presets.parse_for_advice(rule, numbers)
    if callable(rule) and numbers:
        control_rule = presets.with_numbers(control_rule, numbers)
    stock = stock_information(source, index, bootstrap, seed, progress)
    control_rule = presets.complete_for_stock(control_rule, rule_name, stock)
    is_last_advice_assumed = last_advice is None and len(stock.catches) > 0
    last_advice = stock.standing_advice(last_advice)
    if control_rule.sees == "index" and np.isnan(last_advice):
        raise missing_error(rule_name, stock)

    # The stock as the year of the advice starts. A rule on an index can do without.
    year = stock.advice_year
    draws = stock.draws if control_rule.sees == "index" else stock.require_draws(rule_name)
    particles = None if draws is None else Particles.from_draws(draws, stock.catchability(draws))
    # No advice is for a year before an index that it rests on. Until then the last advice stands.
    while control_rule.sees == "index" and year < stock.last_index_year:
        year += 1
        if particles is not None:
            particles = particles.advanced("catch", np.array([last_advice]))
    if intermediate_catch is not None:
        intermediate_catch = non_negative("intermediate_catch", intermediate_catch)
        year += 1
        if particles is not None:
            particles = particles.advanced("catch", np.array([intermediate_catch]))

    # The rule runs as in the closed loop, on a single simulation.
    past_index = stock.past_index
    inputs = RuleInputs(
        year, np.array([last_advice]), past_index[:, None], particles, is_first_advice=True
    )
    catches = stock.catches[:, None]
    steps = control_rule.apply(inputs)
    has_doubts = has_doubtful_estimate(stock.doubts)
    steps = with_cap(control_rule, steps, inputs.last_advice, catches, has_doubts)
    catch = float(steps["advice"][0])
    before_limits = float(steps["before_limits"][0])
    outcome = {}
    if particles is not None:
        if control_rule.kind != "catch":
            forecast = particles.forecast(control_rule.kind, steps["advice"])
            catch = before_limits = float(particles.fractile(forecast.catch[0])[0])
        outcome = one_year_outcome(particles.draws, "catch", catch)

    warnings = list(stock.warnings)
    if control_rule.sees == "model" and control_rule.kind == "catch" and not callable(rule):
        # Such a rule rests on all the indices, through the estimate.
        warnings = [warning for warning in warnings if warning.code != "note_index_followed"]
    is_capped = "cap" in steps and steps["cap"][0] < steps["before_cap"][0]
    if is_last_advice_assumed and (control_rule.uses_last_advice or is_capped):
        warnings.append(last_catch_warning(stock))
    new_doubts = []
    if isinstance(control_rule, IndexRule):
        warnings += _index_warnings(control_rule, stock, last_advice, year)
        new_doubts += _doubts_about_index(stock)
    if len(catches) and control_rule.sees != "nothing":
        uncapped = steps.get("before_cap", np.array([catch]))
        new_doubts += _doubts_about_figure(control_rule, uncapped, inputs.last_advice, catches)

    first_late_row = len(past_index) - stock.n_late_years
    return CatchAdvice(
        recommended_catch=catch,
        year=year,
        rule=rule_name,
        before_limits=before_limits,
        last_advice=last_advice,
        steps={name: float(values[0]) for name, values in steps.items()},
        numbers=presets.numbers_of(control_rule),
        outcome=outcome,
        doubts=(*stock.doubts, *(warning.code for warning in new_doubts)),
        warnings=(*warnings, *new_doubts),
        definition=control_rule,
        index=past_index[stock.n_early_years : first_late_row],
        late_index=past_index[first_late_row:],
        stock_status={} if draws is None else _stock_status(draws, stock.advice_year - 1),
    )


def _stock_status(draws: Draws, last_year: int) -> dict[str, float]:
    return {
        "year": last_year,
        "F_Fmsy": np.nan if draws.last_f is None else float(draws.median(draws.last_f)),
        "B_Bmsy": float(draws.median(draws.biomass / draws.stock.Bmsy)),
        "Bmsy_K": float(draws.median(draws.stock.Bmsy / draws.K)),
    }


def _doubts_about_figure(
    rule: HarvestControlRule, advice: Array, last_advice: Array, catches: Array
) -> list[Message]:
    """The warnings of `cap.doubts_about`, for a single simulation."""
    remedy = Message("settle_record_by_index" if rule.sees == "index" else "settle_record")
    figures = {"catch": advice[0], "largest": catches.max(), "mean": catches.mean()}
    return [
        Message(code, **figures, remedy=remedy)
        for code, holds in doubts_about(advice, last_advice, catches).items()
        if holds[0]
    ]


def _doubts_about_index(stock: StockInformation) -> list[Message]:
    """The warning that the index ended long before the data, unless the estimate has given it."""
    if "stale_index" in stock.doubts:
        return []
    is_observed = ~np.isnan(stock.past_index)
    values = stock.past_index[is_observed]
    names = [str(stock.index_name)] * len(values)
    observations = Observations(stock.index_years[is_observed], names, values, values)
    return list(check_recent_index(observations, stock.advice_year - 1))


def _index_warnings(
    rule: IndexRule, stock: StockInformation, last_advice: float, advice_year: int
) -> list[Message]:
    """For a rule on the index: where it ends, a fishery that cannot reopen, gaps in its windows."""
    warnings = stock.index_end_notes()
    if advice_year == stock.last_index_year:
        warnings.append(Message("note_year_of_last_index", year=advice_year))
    if isinstance(rule, IndexRatioRule) and last_advice == 0:
        warnings.append(Message("stays_closed"))
    years_read = stock.last_index_year + np.arange(1 - rule.n_years_read, 1)
    missing_years = np.setdiff1d(years_read, stock.index_years[~np.isnan(stock.past_index)])
    if len(missing_years):
        warnings.append(Message("index_has_gaps", name=stock.index_name, years=missing_years))
    return warnings
