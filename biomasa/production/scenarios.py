"""Sensitivity runs: the estimate again under other choices, to see how far its answer moves."""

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
from biomasa.production.analyses.many_stocks import map_stocks
from biomasa.production.estimate import Recipe
from biomasa.production.least_squares.result import Fit

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from biomasa.production.state_space.assessment import Assessment

_SHAPES = ("schaefer", "fox", "general")
# B0/K of a stock that starts unfished, and of one that starts half gone.
_INITIAL_DEPLETIONS = (1.0, 0.5)
# On the median of the prior on r, whose spread stays.
_R_PRIOR_FACTORS = {"halved": 0.5, "doubled": 2.0}


class Scenario(NamedTuple):
    """A run that is yet to be made, or the error that prevents it."""

    label: Text
    # It may go to another process, so it is a recipe's `run` or a partial of a module's function.
    estimate: Callable[[], Fit | Assessment] | BiomasaError


def compare(
    base: Fit | Assessment,
    scenarios: Sequence[Scenario],
    executor: Executor | None = None,
    progress: Progress = no_progress,
) -> list[ComparisonCase]:
    """Run the scenarios, and give the base's case and then theirs. One that fails has its error."""
    jobs = {str(number): scenario for number, scenario in enumerate(scenarios)}
    outcomes = map_stocks(_run_scenario, jobs, executor, progress).values()
    cases = [case_of(Message("case_base"), base)]
    for scenario, outcome in zip(scenarios, outcomes, strict=True):
        if isinstance(outcome, BiomasaError):
            cases.append(ComparisonCase(scenario.label, error=outcome.message))
        else:
            cases.append(outcome)
    return cases


def _run_scenario(scenario: Scenario) -> ComparisonCase:
    if isinstance(scenario.estimate, BiomasaError):
        raise scenario.estimate
    with numerics():
        return case_of(scenario.label, scenario.estimate())


def case_of(label: Text, estimate: Fit | Assessment) -> ComparisonCase:
    """The estimate, with the figures that a comparison shows."""
    case = ComparisonCase(
        label,
        estimate.status,
        parameters=estimate.parameters,
        stock_status=estimate.stock_status,
        intervals={name: estimate.intervals[name] for name in ("MSY", *estimate.stock_status)},
        yearly=estimate.yearly_status(),
        doubts=estimate.doubts,
        estimate=estimate,
        reference_points=estimate.reference_points,
    )
    if isinstance(estimate, Fit):
        return replace(case, aicc=estimate.aicc, likelihood=_likelihood_key(estimate))
    return case


def _likelihood_key(fit: Fit) -> tuple[Any, ...] | None:
    """A key that is equal for fits with the same error model, observations and weights.

    It is None under proportional errors, whose weights come from each fit's expected values.
    """
    settings = fit.settings
    if settings.errors == "proportional":
        return None
    error_model = settings.condition, settings.errors, settings.objective, settings.ar
    observations = fit.observations.year.tobytes(), fit.observations.observed.tobytes()
    weights = []
    for index in fit.yearly_status().indices.values():
        yearly_weights = None if index.weights is None else index.weights.tobytes()
        weights.append((index.weight, yearly_weights))
    return *error_model, *observations, *weights


def standard_scenarios(base: Fit | Assessment) -> list[Scenario]:
    """Each other shape, each index left out, other initial depletions and other priors on r."""
    if isinstance(base, Fit):
        return list(_fit_scenarios(base))
    return list(_assessment_scenarios(base))


def _fit_scenarios(base: Fit) -> Iterator[Scenario]:
    settings = base.recipe.settings

    def variant(freed: Sequence[str], fixed: dict[str, float], **changes: Any) -> Callable[[], Fit]:
        """The run with `freed` rid of any fixed value or bounds, and then `fixed` held."""
        fix = {name: value for name, value in settings.fix.items() if name not in freed}
        bounds = {name: limits for name, limits in settings.bounds.items() if name not in freed}
        new_settings = replace(settings, fix=fix | fixed, bounds=bounds, **changes)
        return replace(base.recipe, settings=new_settings).run

    for shape in _SHAPES:
        if shape != settings.model or "n" in settings.fix:
            yield Scenario(Message(f"model_{shape}"), variant(["n"], {}, model=shape))
    yield from _index_scenarios(base)
    initial_biomass = ("B0", "B0/K")
    for depletion in _INITIAL_DEPLETIONS:
        if depletion != settings.fix.get("B0/K"):
            yield Scenario(f"B0/K = {depletion:g}", variant(initial_biomass, {"B0/K": depletion}))
    if any(name in settings.fix for name in initial_biomass):
        yield Scenario(Message("case_free_start"), variant(initial_biomass, {}))


def _assessment_scenarios(base: Assessment) -> Iterator[Scenario]:
    from biomasa.production.state_space.assessment import warm_recipe
    from biomasa.production.state_space.priors import log_scale_prior

    recipe = warm_recipe(base)
    settings = recipe.settings
    # The user's priors alone. Those of `base.settings` have the defaults too.
    priors = dict(settings.priors)

    def variant(new_priors: dict[str, Any], **changes: Any) -> Callable[[], Assessment]:
        new_settings = replace(settings, priors=new_priors, **changes)
        return replace(recipe, settings=new_settings).run

    priors_without_n = {name: prior for name, prior in priors.items() if name != "n"}
    for shape in _SHAPES:
        if shape != settings.model:
            yield Scenario(Message(f"model_{shape}"), variant(dict(priors_without_n), model=shape))
    yield from _index_scenarios(base)
    for depletion in _INITIAL_DEPLETIONS:
        prior = {"family": "fixed", "value": depletion}
        if prior != priors.get("B0/K"):
            yield Scenario(f"B0/K = {depletion:g}", variant(priors | {"B0/K": prior}))

    rate_name = "r" if "r" in priors else "Fmsy"
    log_rate_prior = log_scale_prior(rate_name, base.settings.priors[rate_name])
    for change, factor in _R_PRIOR_FACTORS.items():
        median = factor * math.exp(log_rate_prior.mean)
        if log_rate_prior.sd:
            prior = {"family": "lognormal", "median": median, "sdlog": log_rate_prior.sd}
        else:
            prior = {"family": "fixed", "value": median}
        yield Scenario(Message(f"case_rate_{change}"), variant(priors | {rate_name: prior}))


def without_each_index(base: Fit | Assessment) -> list[ComparisonCase]:
    """The estimate made again without each index in turn. Empty if it used fewer than two."""
    return compare(base, list(_index_scenarios(base)))[1:]


def _index_scenarios(base: Fit | Assessment) -> Iterator[Scenario]:
    """A run without each index in turn, if the estimate used several.

    The index stays by name, with no values, so that the choices about it still mean something.
    """
    fitted_indices = base.yearly_status().indices
    if len(fitted_indices) < 2:
        return
    recipe: Recipe[Any, Any] = base.recipe
    if not isinstance(base, Fit):
        from biomasa.production.state_space.assessment import warm_recipe

        recipe = warm_recipe(base)
    data = recipe.data
    for name in fitted_indices:
        blank = replace(data.indices[name], values=np.full(len(data), np.nan))
        indices = {**data.indices, name: blank}
        variant = replace(recipe, data=replace(data, indices=indices))
        yield Scenario(Message("case_without", name=name), variant.run)
