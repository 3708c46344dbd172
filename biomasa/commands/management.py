"""``advise`` and ``evaluate``: harvest control rules, applied and tested in closed loop.

Both rest on an estimate of the stock. On the command line they make it, by --method. In the menu
they use the current estimate, unless the line has options that ask for another.
"""

from __future__ import annotations

from typing import Any

from biomasa import management, typed
from biomasa.arguments import choice
from biomasa.commands import assess, fit
from biomasa.commands.command import OUTPUT, Command, NewEstimate, Run
from biomasa.commands.stock import DATA, MORE, load, reads_data
from biomasa.keywords import english_keyword
from biomasa.management import presets
from biomasa.management.stock_information import DEFAULT_REPLICATES
from biomasa.messages import Message
from biomasa.options import shared
from biomasa.options.parsing import Option, chosen, refuse_without
from biomasa.production import Fit
from biomasa.production.requests import Findings, Request, check_options, run_request
from biomasa.render.description import Description
from biomasa.series import Series
from biomasa.views.management.advice import describe_catch_advice
from biomasa.views.management.evaluation import describe_evaluation

_SPANISH_SHARES = {"verde": "green", "rms": "msy", "deriva": "creep"}


def _parse_shares(text: str) -> dict[str, float]:
    """``green=60%`` or ``green=0.6``."""
    shares = {}
    for typed_name, value in typed.assignments(text).items():
        name = english_keyword(typed_name).replace("riesgo", "risk")
        shares[_SPANISH_SHARES.get(name, name)] = typed.ratio(value)
    return shares


def _parse_method(text: str) -> str:
    spanish = {"evaluar": "assess", "estimar": "fit"}
    return choice("method", spanish.get(text.lower(), text.lower()), _OPTIONS_BY_METHOD)


_LAST_ADVICE = Option("--last-advice", "C", typed.number, measure="catch")
_INDEX = Option("--index", "NAME", topic="rule")
# What a rule is told about the fishery.
_RULE_INPUTS = (
    _LAST_ADVICE,
    Option("--intermediate-catch", "C", typed.number, measure="catch"),
    _INDEX,
)
# Numbers of a rule that have a flag besides their name in --set.
_RULE_NUMBERS = (
    Option("--harvest-rate", "H", typed.number, measure="harvest_rate"),
    Option("--multiplier", "M", typed.ratio, measure="multiple"),
)
_ADVISING = (
    Option("--rule", "NAME", default="ices", measure="equations", only_once=True),
    Option("--set", "top=0.8,...", typed.rule_numbers),
    Option("--buffer"),
    *_RULE_NUMBERS,
    *_RULE_INPUTS,
)
_EVALUATING = (
    Option("--rules", "A,B", typed.rule_list, measure="equations"),
    Option("--simulations", "N", typed.integer),
    Option("--years", "N", typed.integer, topic="evaluate"),
    Option("--burn-in", "YEARS", typed.integer),
    Option("--tune", "green=0.6|risk3=0.05", _parse_shares),
    Option("--stress", "msy=0.7,creep=0.02", _parse_shares, measure="multiple"),
    Option("--lag", "YEARS", typed.integer, topic="evaluate"),
    Option("--process-sd", "SD", typed.ratio),
    Option("--rho", "R", typed.ratio),
    Option("--index-sd", "SD", typed.ratio),
    Option("--implementation-sd", "SD", typed.ratio),
    Option("--limit", "X", typed.ratio, measure="multiple"),
    _LAST_ADVICE,
    _INDEX,
)
_OF_BOTH_METHODS = (shared.MODEL, shared.LEVEL)
_OPTIONS_BY_METHOD = {
    "assess": (
        *assess.PRIORS,
        assess.CONFIG,
        *(option for option in assess.STATE_SPACE if option not in _OF_BOTH_METHODS),
    ),
    "fit": (
        *(option for option in shared.LEAST_SQUARES if option not in _OF_BOTH_METHODS),
        Option("--bootstrap", "N", typed.integer, topic="rule"),
    ),
}
_CHANGING_THE_ESTIMATE = (shared.MODEL, *_OPTIONS_BY_METHOD["assess"], *_OPTIONS_BY_METHOD["fit"])
_METHOD = Option("--method", "assess|fit", _parse_method, topic="rule")
_ESTIMATING = (_METHOD, *_CHANGING_THE_ESTIMATE, shared.LEVEL)
_READING = (*shared.READING, *shared.INDICES, shared.SE)


def _advise(run: Run) -> Description:
    arguments = _advise_arguments(run)
    if not (run.options.method or presets.needs_estimate(arguments["rule"], arguments["numbers"])):
        return _advise_on_index(run)
    data, request = _plan_estimate(run)
    arguments = _advise_arguments(run)  # again, now that the amounts are settled
    presets.parse(arguments["rule"], arguments["numbers"])  # before the wait for the estimate
    findings, settings = _estimate(run, data, request)
    with run.progress("progress_fit") as progress:
        advice = management.advise(
            findings.fit,
            **arguments,
            bootstrap=findings.bootstrap,
            seed=run.seed(),
            progress=progress,
        )
    if advice.definition.sees == "model" and advice.definition.kind == "catch":
        run.without_effect([_INDEX], "rule_on_model")
    return describe_catch_advice(advice, findings.fit.data, settings | arguments)


def _advise_on_index(run: Run) -> Description:
    """No model is fitted. Its options are checked all the same, and then said to be idle."""
    data = load(run, shared.index_choices(run.options))
    assess.checked_choices(run)
    check_options(Request(chosen(run.options, shared.LEAST_SQUARES)))
    for_a_model = [option for option in shared.INDICES if option.name != "indices"]
    run.without_effect([*_ESTIMATING, *for_a_model, shared.SE], "no_model")
    arguments = _advise_arguments(run)
    return describe_catch_advice(management.advise(data, **arguments), data, arguments)


def _advise_arguments(run: Run) -> dict[str, Any]:
    """The keyword arguments of `management.advise`."""
    options = run.options
    numbers = (options.set or {}) | chosen(options, _RULE_NUMBERS)
    if options.buffer:
        numbers["buffer"] = 1
    return {"rule": options.rule, "numbers": numbers, **chosen(options, _RULE_INPUTS)}


def _evaluate(run: Run) -> Description:
    data, request = _plan_estimate(run)
    arguments = chosen(run.options, _EVALUATING)
    for rule in arguments.get("rules", ()):
        presets.parse(rule)  # before the wait for the estimate
    findings, settings = _estimate(run, data, request)
    with run.progress("progress_evaluate") as progress:
        evaluation = management.evaluate(
            findings.fit,
            **arguments,
            bootstrap=findings.bootstrap,
            seed=run.seed(),
            progress=progress,
        )
    return describe_evaluation(evaluation, findings.fit.data, settings)


def _plan_estimate(run: Run) -> tuple[Series, Request | None]:
    """The data, and the estimate to make of them: None if the menu's current one will serve."""
    options = run.options
    has_fit = run.workspace is not None and isinstance(run.workspace.fit, Fit)
    default_method = "fit" if has_fit else "assess"
    method = options.method or default_method
    _refuse_other_methods_options(run, method)
    run.without_effect([shared.LEVEL], "no_intervals")
    if run.workspace is not None:
        is_first = options.method is not None and run.workspace.fit is None
        is_different = method != default_method or run.is_typed(_CHANGING_THE_ESTIMATE)
        if not (is_first or is_different or reads_data(run)):
            return load(run), None
        options.notes.append(Message("note_estimated_anew", method=method))
    if method == "assess":
        data = load(run, assess.index_choices(run))
        _refuse_weights(run, data)
        return data, Request(assess.assess_arguments(run), is_state_space=True)
    data = load(run, shared.index_choices(options))
    fit.note_idle_options(run, [data])
    replicates = DEFAULT_REPLICATES if options.bootstrap is None else options.bootstrap
    bootstrap = {"replicates": replicates, "seed": run.seed()}
    return data, Request(fit.fit_arguments(run, data), bootstrap=bootstrap)


def _refuse_other_methods_options(run: Run, chosen_method: str) -> None:
    for method, options in _OPTIONS_BY_METHOD.items():
        if method != chosen_method:
            refuse_without(run.options, [option.flag for option in options], f"--method {method}")


def _refuse_weights(run: Run, data: Series) -> None:
    """`assess` estimates each index's error, so a weight can only leave something out."""
    for index in data.indices.values():
        if index.weight not in (0, 1):
            refuse_without(run.options, ["--weights"], "--method fit")
        if index.weights is not None and index.se is None and set(index.weights) - {0, 1}:
            refuse_without(run.options, ["--year-weights"], "--method fit")


def _estimate(run: Run, data: Series, request: Request | None) -> tuple[Findings, dict[str, Any]]:
    """The estimate that `_plan_estimate` chose, and its settings for the report."""
    if request is None:
        assert run.workspace is not None
        findings = run.workspace.current()
        return findings, {"method": "fit" if isinstance(findings.fit, Fit) else "assess"}
    with run.progress("progress_sample") as progress:
        findings = run_request(data, request, progress)
    run.estimate = NewEstimate(findings, request.fit)
    return findings, {"method": "assess" if request.is_state_space else "fit", **request.fit}


ADVISE = Command(
    (DATA, MORE, *_ADVISING, *_ESTIMATING, *_READING, *OUTPUT),
    "biomasa advise surveys --rule albacore --last-advice 90 --seed 1",
    _advise,
)
EVALUATE = Command(
    (DATA, MORE, *_EVALUATING, *_ESTIMATING, *_READING, *OUTPUT),
    "biomasa evaluate surveys --rules ices,regulator,rb,fmsy=0.8 --seed 1",
    _evaluate,
)
