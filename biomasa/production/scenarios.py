"""Other ways to estimate a stock, to see how much the answer depends on the choices made."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from biomasa.arguments import Progress, no_progress
from biomasa.arrays import numerics
from biomasa.messages import BiomasaError, Message, Text
from biomasa.production.analyses.comparison import ComparisonCase
from biomasa.production.analyses.many_stocks import each_stock
from biomasa.production.least_squares.checklist import doubts
from biomasa.production.least_squares.result import Fit
from biomasa.series import Series

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from biomasa.production.state_space.assessment import Assessment

_SHAPES = ("schaefer", "fox", "general")
# B0/K of a stock that starts unfished, and of one that starts half gone.
_DEPLETIONS = (1.0, 0.5)
# On the median of the prior on r, whose spread stays.
_FACTORS = {"halved": 0.5, "doubled": 2.0}


class Scenario(NamedTuple):
    label: Text
    # It may go to another process, so it is a recipe's `run` or a partial of a module's function.
    estimate: Callable[[], Fit | Assessment] | BiomasaError


def compare(
    base: Fit | Assessment,
    scenarios: Sequence[Scenario],
    executor: Executor | None = None,
    progress: Progress = no_progress,
) -> list[ComparisonCase]:
    """The base first. A scenario that fails is a case with its error."""
    jobs = {str(number): own for number, own in enumerate(scenarios)}
    found = each_stock(_case, jobs, executor, progress).values()
    return [case_of(Message("case_base"), base)] + [
        ComparisonCase(scenario.label, error=own.message) if isinstance(own, BiomasaError) else own
        for scenario, own in zip(scenarios, found, strict=True)
    ]


def _case(scenario: Scenario) -> ComparisonCase:
    if isinstance(scenario.estimate, BiomasaError):
        raise scenario.estimate
    with numerics():
        return case_of(scenario.label, scenario.estimate())


def case_of(label: Text, found: Fit | Assessment) -> ComparisonCase:
    case = ComparisonCase(
        label,
        found.status,
        parameters=found.parameters,
        stock_status=found.stock_status,
        intervals={name: found.intervals[name] for name in ("MSY", *found.stock_status)},
        yearly=found.yearly_status(),
    )
    if isinstance(found, Fit):
        return replace(case, doubts=doubts(found), aicc=found.aicc, likelihood=_likelihood(found))
    from biomasa.production.state_space.checklist import GRAVE_CHECKS

    return replace(case, doubts=[name for name in GRAVE_CHECKS if found.checklist[name] is False])


def _likelihood(fit: Fit) -> tuple[Any, ...] | None:
    """None under proportional errors, whose weights come from each fit's own expected values."""
    settings, seen = fit.settings, fit.observations
    if settings.errors == "proportional":
        return None
    weights = [
        (index.weight, None if index.weights is None else index.weights.tobytes())
        for index in fit.yearly_status().indices.values()
    ]
    errors = settings.condition, settings.errors, settings.objective, settings.ar
    return *errors, seen.year.tobytes(), seen.observed.tobytes(), *weights


def standard_scenarios(base: Fit | Assessment) -> list[Scenario]:
    """Each other shape, each index left out, other initial depletions and other priors on r."""
    return list(_of_fit(base) if isinstance(base, Fit) else _of_assessment(base))


def _of_fit(base: Fit) -> Iterator[Scenario]:
    recipe = base.recipe
    settings = recipe.settings

    def changed(freed: Sequence[str], held: dict[str, float], **others: Any) -> Callable[[], Fit]:
        fix, bounds = settings.fix.items(), settings.bounds.items()
        own = replace(
            settings,
            fix={name: value for name, value in fix if name not in freed} | held,
            bounds={name: value for name, value in bounds if name not in freed},
            **others,
        )
        return replace(recipe, settings=own).run

    for shape in _SHAPES:
        if shape != settings.model or "n" in settings.fix:
            yield Scenario(Message(f"model_{shape}"), changed(["n"], {}, model=shape))
    for label, data in _without_each_index(base):
        yield Scenario(label, replace(recipe, data=data).run)
    start = "B0", "B0/K"
    for share in (own for own in _DEPLETIONS if own != settings.fix.get("B0/K")):
        yield Scenario(f"B0/K = {share:g}", changed(start, {"B0/K": share}))
    if set(start) & set(settings.fix):
        yield Scenario(Message("case_free_start"), changed(start, {}))


def _of_assessment(base: Assessment) -> Iterator[Scenario]:
    from biomasa.production.state_space.priors import log_scale_prior

    recipe = base.recipe
    settings = recipe.settings
    priors = dict(settings.priors)

    def changed(own: dict[str, Any], **others: Any) -> Callable[[], Assessment]:
        return replace(recipe, settings=replace(settings, priors=own, **others)).run

    for shape in (own for own in _SHAPES if own != settings.model):
        rest = {name: spec for name, spec in priors.items() if name != "n"}
        yield Scenario(Message(f"model_{shape}"), changed(rest, model=shape))
    for label, data in _without_each_index(base):
        yield Scenario(label, replace(recipe, data=data).run)
    for share in _DEPLETIONS:
        if (spec := {"family": "fixed", "value": share}) != priors.get("B0/K"):
            yield Scenario(f"B0/K = {share:g}", changed(priors | {"B0/K": spec}))
    rate = "r" if "r" in priors else "Fmsy"
    before = log_scale_prior(rate, base.settings.priors[rate])
    for name, factor in _FACTORS.items():
        median = factor * math.exp(before.mean)
        spec = {"family": "fixed", "value": median}
        if before.sd:
            spec = {"family": "lognormal", "median": median, "sdlog": before.sd}
        yield Scenario(Message(f"case_rate_{name}"), changed(priors | {rate: spec}))


def _without_each_index(base: Fit | Assessment) -> Iterator[tuple[Text, Series]]:
    """An index stays by name, with no values, so that the choices about it still mean something."""
    used = base.yearly_status().indices
    data = base.recipe.data
    for name in used if len(used) > 1 else ():
        blank = replace(data.indices[name], values=np.full(len(data), np.nan))
        indices = {**data.indices, name: blank}
        yield Message("case_without", name=name), replace(data, indices=indices)
