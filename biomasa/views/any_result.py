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
from biomasa.production.requests import Findings
from biomasa.render.description import Description
from biomasa.series import Series
from biomasa.series.yearly import Origin
from biomasa.views.allocation import describe_allocation
from biomasa.views.kalman import control, estimation
from biomasa.views.management.advice import describe_catch_advice
from biomasa.views.management.evaluation import describe_evaluation
from biomasa.views.production.findings import describe_findings
from biomasa.views.production.fit import describe_tests
from biomasa.views.production.many_stocks import describe_stocks
from biomasa.views.production.outlook import describe_hindcast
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
    if isinstance(result, _ESTIMATES):
        return describe_findings(_findings(result, analyses))
    for extra in analyses:
        raise InputError("cannot_report_with", kind=_kind(extra), first=_kind(result))
    if type(result) in _DESCRIBERS:
        return _DESCRIBERS[type(result)](result)
    if isinstance(result, Mapping) and result and all(map(_is_outcome, result.values())):
        found = {k: v if isinstance(v, BiomasaError) else Findings(v) for k, v in result.items()}
        return describe_stocks("fit_many", found, (), {})
    first = result[0] if isinstance(result, list) and result else result
    code = "report_needs_estimate" if type(first) in _ANALYSES else "cannot_report"
    raise InputError(code, kind=_kind(first))


def _kind(value: Any) -> str:
    return type(value).__name__


def _is_outcome(value: Any) -> bool:
    return isinstance(value, (*_ESTIMATES, BiomasaError))


def _findings(estimate: Any, analyses: Sequence[Any]) -> Findings:
    found = Findings(estimate)
    for each in (
        own for given in analyses for own in (given if isinstance(given, list) else [given])
    ):
        if type(each) not in _ANALYSES:
            raise InputError("cannot_report_with", kind=_kind(each), first=_kind(estimate))
        name, is_several = _ANALYSES[type(each)]
        value: Any = [*getattr(found, name), each] if is_several else each
        found = replace(found, **{name: value})
    if len({tuple(own.year) for own in found.projections}) > 1:
        raise InputError("projections_differ")
    return found


def _settings(result: Any) -> dict[str, Any]:
    """Its inputs, less the data."""

    def is_plain(value: Any) -> bool:
        if isinstance(value, Mapping):
            return all(map(is_plain, value.values()))
        is_short = isinstance(value, tuple | list) and len(value) < 4
        return (
            all(map(is_plain, value)) if is_short else isinstance(value, str | int | float | None)
        )

    return {name: value for name, value in result.inputs.items() if is_plain(value)}


def _basis(result: Any, year: int) -> tuple[Series, dict[str, Any]]:
    """The data behind advice or an evaluation, and the method that made its estimate."""
    source = result.inputs["source"]
    method = "fit" if isinstance(source, production.Fit) else "assess"
    if isinstance(source, management.Draws):
        source = Series(catch=[np.nan], year=[year - 1], name="Draws")
    return getattr(source, "data", source), _settings(result) | {"method": method}


def _covariates(result: Any) -> dict[str, Array]:
    given = result.inputs["covariates"]
    return {} if given is None else {name: floats(given[name]) for name in given}


def _posterior(result: recruitment.Posterior) -> Description:
    data = Series(**{key: result.inputs[key] for key in ("catch", "effort", "year")})
    return describe_posterior(result, data, _covariates(result))


def _curve(result: recruitment.CurvePosterior) -> Description:
    spawners, recruits, year = (result.inputs[key] for key in ("spawners", "recruits", "year"))
    years = np.arange(1, len(spawners) + 1) if year is None else np.asarray(year, dtype=np.int64)
    units, origin = {"spawners": "", "recruits": ""}, Origin("", {}, {})
    data = SpawnerRecruitTable(
        "sample_curve", years, floats(spawners), floats(recruits), units, (), origin
    )
    return describe_curve(result, data, _covariates(result))


def _allocation(result: allocation.Allocation) -> Description:
    given = result.inputs["names"]
    names = list(map(str, range(1, len(result.effort) + 1) if given is None else given))
    areas = Areas("allocate", names, {key: floats(result.inputs[key]) for key in MEASURES}, ())
    return describe_allocation(result, areas, {}, _settings(result))


def _of_series(
    describer: Callable[[Any, Array, dict[str, Any]], Description],
) -> Callable[[Any], Description]:
    return lambda own: describer(own, floats(own.inputs["y"]), _settings(own) | {"file": "y"})


_DESCRIBERS: dict[type, Callable[[Any], Description]] = {
    Series: data_report,
    production.Simulation: describe_simulation,
    production.Hindcast: describe_hindcast,
    production.HypothesisTest: lambda own: describe_tests([own]),
    management.CatchAdvice: lambda own: describe_catch_advice(own, *_basis(own, own.year)),
    management.Evaluation: lambda own: describe_evaluation(own, *_basis(own, own.year[0])),
    regulator.Advice: lambda own: control.describe_advice(own, _settings(own)),
    regulator.ClosedLoop: control.describe_loop,
    regulator.DelayResponse: lambda own: control.describe_delay(own, _settings(own)),
    regulator.Filtered: _of_series(estimation.describe_filter),
    regulator.Identified: _of_series(estimation.describe_identified),
    regulator.NoiseEstimate: _of_series(lambda own, _, used: estimation.describe_noise(own, used)),
    regulator.FilterErrors: lambda own: estimation.describe_errors(own, _settings(own)),
    allocation.Allocation: _allocation,
    recruitment.Posterior: _posterior,
    recruitment.CurvePosterior: _curve,
}
