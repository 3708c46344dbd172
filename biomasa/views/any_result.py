"""The description of any result that the Python interface gives."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from biomasa import allocation, management, production, recruitment, regulator
from biomasa.arrays import Array, floats
from biomasa.files.areas import MEASURES, Areas
from biomasa.files.recruitment import SpawnerRecruitTable
from biomasa.messages import BiomasaError, InputError
from biomasa.production.analyses.pooling import Pooled
from biomasa.production.requests import Findings
from biomasa.production.side_by_side import Comparison
from biomasa.render.description import Description
from biomasa.series import Series
from biomasa.series.yearly import Origin
from biomasa.views.allocation import describe_allocation
from biomasa.views.kalman import control, delay, estimation
from biomasa.views.management.advice import describe_catch_advice
from biomasa.views.management.advice_sheet import describe_advice_alone, describe_with_advice
from biomasa.views.management.evaluation import describe_evaluation
from biomasa.views.production.comparison import describe_compared
from biomasa.views.production.findings import describe_findings
from biomasa.views.production.fit import describe_tests
from biomasa.views.production.many_stocks import describe_stocks
from biomasa.views.production.retrospective import describe_hindcast
from biomasa.views.production.simulation import describe_simulation
from biomasa.views.recruitment.spawner_recruit import describe_curve
from biomasa.views.recruitment.state_space import describe_posterior
from biomasa.views.stock_data import data_report

_ESTIMATES = production.Fit, production.Assessment
# The field of `Findings` for each analysis of an estimate, and whether it holds several.
_ANALYSES: dict[type, tuple[str, bool]] = {
    production.Bootstrap: ("bootstrap", False),
    production.Retrospective: ("retrospective", False),
    production.Hindcast: ("hindcast", False),
    production.HypothesisTest: ("tests", True),
    production.Profile: ("profiles", True),
    production.Projection: ("projections", True),
}


def describe(result: Any, analyses: Sequence[Any]) -> Description:
    """Describe a result of any kind. Only a fit or an assessment can have `analyses`.

    The command line has a result's data and settings at hand. Here they are taken from its
    `inputs`.
    """
    if isinstance(result, Comparison) and analyses:
        return describe(_base_of(result), [result, *analyses])
    if isinstance(result, Pooled):
        return _describe_estimate(result.base, [result, *analyses])
    if isinstance(result, _ESTIMATES):
        return _describe_estimate(result, analyses)
    if analyses:
        raise InputError("cannot_report_with", kind=_kind(analyses[0]), first=_kind(result))
    if type(result) in _DESCRIBERS:
        return _DESCRIBERS[type(result)](result)
    if _is_many_stocks(result):
        by_stock = {
            name: outcome if isinstance(outcome, BiomasaError) else Findings(outcome)
            for name, outcome in result.items()
        }
        return describe_stocks("fit_many", by_stock, (), {})
    first = result[0] if isinstance(result, list) and result else result
    code = "report_needs_estimate" if type(first) in _ANALYSES else "cannot_report"
    raise InputError(code, kind=_kind(first))


def _base_of(comparison: Comparison) -> Any:
    return next(case.estimate for case in comparison.cases if case.is_usable)


def _describe_estimate(estimate: Any, analyses: Sequence[Any]) -> Description:
    """With its analyses and any advice. One of those may be a list, as `project` gives."""
    flattened = []
    for analysis in analyses:
        flattened += analysis if isinstance(analysis, list) else [analysis]
    advice = [each for each in flattened if isinstance(each, management.CatchAdvice)]
    findings = _findings(estimate, [each for each in flattened if each not in advice])
    if not advice:
        return describe_findings(findings)
    for each in advice:
        source = each.inputs["source"]
        is_of_its_data = isinstance(source, Series) and np.array_equal(
            source.catch, estimate.recipe.data.catch, equal_nan=True
        )
        if not is_of_its_data and source not in (estimate, findings.pooled, findings.bootstrap):
            raise InputError("advice_of_another")
    return describe_with_advice(findings, advice)


def _describe_advice(advice: management.CatchAdvice) -> Description:
    source = advice.inputs["source"]
    data, settings = _data_and_settings(advice, advice.year)
    if isinstance(source, _ESTIMATES):
        replicates = advice.inputs["bootstrap"] if isinstance(source, production.Fit) else None
        return describe_advice_alone(advice, data, settings, Findings(source, bootstrap=replicates))
    if isinstance(source, Pooled):
        return describe_advice_alone(advice, data, settings, Findings(source.base, pooled=source))
    if isinstance(source, Series):
        return describe_advice_alone(advice, data, settings, None)
    return describe_catch_advice(advice, data, settings)


def _kind(value: Any) -> str:
    return type(value).__name__


def _is_many_stocks(result: Any) -> bool:
    """Whether it is what `fit_many` gives: an estimate or an error for each stock."""
    if not isinstance(result, Mapping) or not result:
        return False
    return all(isinstance(outcome, (*_ESTIMATES, BiomasaError)) for outcome in result.values())


def _findings(estimate: Any, analyses: Sequence[Any]) -> Findings:
    """Put each analysis in its field."""
    findings = Findings(estimate)
    for analysis in analyses:
        if isinstance(analysis, Comparison):
            findings = replace(findings, comparison=analysis.cases, pooled=analysis.pooled)
            continue
        if isinstance(analysis, Pooled):
            findings = replace(findings, pooled=analysis)
            continue
        if type(analysis) not in _ANALYSES:
            raise InputError("cannot_report_with", kind=_kind(analysis), first=_kind(estimate))
        field, holds_several = _ANALYSES[type(analysis)]
        value: Any = [*getattr(findings, field), analysis] if holds_several else analysis
        findings = replace(findings, **{field: value})
    if len({tuple(projection.year) for projection in findings.projections}) > 1:
        raise InputError("projections_differ")
    return findings


def _settings(result: Any) -> dict[str, Any]:
    """A result's inputs, less the data."""
    return {name: value for name, value in result.inputs.items() if _is_setting(value)}


def _is_setting(value: Any) -> bool:
    """Numbers and words are settings, and so are mappings and lists of up to three of them."""
    if isinstance(value, Mapping):
        return all(map(_is_setting, value.values()))
    if isinstance(value, tuple | list):
        return len(value) < 4 and all(map(_is_setting, value))
    return isinstance(value, str | int | float | None)


def _data_and_settings(result: Any, first_year: int) -> tuple[Series, dict[str, Any]]:
    """The data behind advice or an evaluation, and its settings with the estimate's method."""
    source = result.inputs["source"]
    method = "fit" if isinstance(source, production.Fit) else "assess"
    if isinstance(source, management.Draws):
        # Bare draws have no data, but a title needs a name and a year.
        data = Series(catch=[np.nan], year=[first_year - 1], name="Draws")
    else:
        data = getattr(source, "data", source)
    return data, _settings(result) | {"method": method}


def _covariates(result: Any) -> dict[str, Array]:
    covariates = result.inputs["covariates"]
    if covariates is None:
        return {}
    return {name: floats(covariates[name]) for name in covariates}


def _describe_posterior(result: recruitment.Posterior) -> Description:
    data = Series(**{key: result.inputs[key] for key in ("catch", "effort", "year")})
    return describe_posterior(result, data, _covariates(result))


def _describe_curve(result: recruitment.CurvePosterior) -> Description:
    spawners, recruits, year = (result.inputs[key] for key in ("spawners", "recruits", "year"))
    years = np.arange(1, len(spawners) + 1) if year is None else np.asarray(year, dtype=np.int64)
    units = {"spawners": "", "recruits": ""}
    data = SpawnerRecruitTable(
        "sample_curve", years, floats(spawners), floats(recruits), units, (), Origin("", {}, {})
    )
    return describe_curve(result, data, _covariates(result))


def _describe_allocation(result: allocation.Allocation) -> Description:
    names = result.inputs["names"]
    if names is None:
        names = range(1, len(result.effort) + 1)
    measures = {key: floats(result.inputs[key]) for key in MEASURES}
    areas = Areas("allocate", [str(name) for name in names], measures, ())
    return describe_allocation(result, areas, {}, _settings(result))


def _observed_series(result: Any) -> Array:
    """The series y that a Kalman filter was run on."""
    return floats(result.inputs["y"])


def _filter_settings(result: Any) -> dict[str, Any]:
    """Where the command line would name the file, these name the argument."""
    return _settings(result) | {"file": "y"}


# For each kind of result that is not an estimate, the function that describes it.
_DESCRIBERS: dict[type, Callable[[Any], Description]] = {
    Series: data_report,
    production.Simulation: describe_simulation,
    production.Hindcast: describe_hindcast,
    production.HypothesisTest: lambda result: describe_tests([result]),
    Comparison: describe_compared,
    management.CatchAdvice: _describe_advice,
    management.Evaluation: lambda result: describe_evaluation(
        result, *_data_and_settings(result, result.year[0])
    ),
    regulator.Advice: lambda result: control.describe_advice(result, _settings(result)),
    regulator.ClosedLoop: control.describe_loop,
    regulator.DelayResponse: lambda result: delay.describe_delay(result, _settings(result)),
    regulator.Filtered: lambda result: estimation.describe_filter(
        result, _observed_series(result), _filter_settings(result)
    ),
    regulator.Identified: lambda result: estimation.describe_identified(
        result, _observed_series(result), _filter_settings(result)
    ),
    regulator.NoiseEstimate: lambda result: estimation.describe_noise(
        result, _filter_settings(result)
    ),
    regulator.FilterErrors: lambda result: estimation.describe_errors(result, _settings(result)),
    allocation.Allocation: _describe_allocation,
    recruitment.Posterior: _describe_posterior,
    recruitment.CurvePosterior: _describe_curve,
}
