"""``advise`` and ``evaluate``: harvest control rules, applied and tested in closed loop.

Both rest on an estimate of the stock. On the command line they make it, by --method. In the menu
they use the current estimate, unless the line has options that ask for another.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from biomasa import management, typed
from biomasa.arguments import Progress, choice
from biomasa.commands import assess, fit
from biomasa.commands.command import OUTPUT, Command, NewEstimate, Run
from biomasa.commands.model_options import CREEP, MODEL_OPTIONS
from biomasa.commands.rules import (
    INDEX,
    LAST_ADVICE,
    OF_RULES,
    RULE_INPUTS,
    RULE_NUMBERS,
    typed_numbers,
)
from biomasa.commands.stock import (
    DATA,
    MORE,
    has_many_stocks,
    load,
    load_stocks,
    reads_data,
    stock_files,
)
from biomasa.keywords import english_keyword
from biomasa.management import CatchAdvice, presets
from biomasa.management.last_advice import for_one_of_many
from biomasa.management.stock_information import DEFAULT_REPLICATES
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.options import shared
from biomasa.options.parsing import Option, chosen, refuse_without
from biomasa.options.workers import JOBS, SCHEDULER, workers
from biomasa.production import Assessment, Fit, bootstrap
from biomasa.production.analyses.many_stocks import until_stopped
from biomasa.production.requests import (
    Findings,
    Request,
    StockJob,
    check_options,
    run_request,
    run_request_by_stock,
)
from biomasa.production.state_space.settings import resolve
from biomasa.render.description import Description
from biomasa.series import Series
from biomasa.series.creep import creep_by_index, creep_texts, without_creep
from biomasa.series.yearly import columns_named_unused
from biomasa.views.management.advice_sheet import describe_advice_alone
from biomasa.views.management.evaluation import describe_evaluation
from biomasa.views.production.model_options import creep_phrases, unshown_effects

_SPANISH_SHARES = {"verde": "green", "rms": "msy"}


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


_ADVISING = (
    Option("--rule", "NAME", default="ices", measure="equations", only_once=True),
    *OF_RULES,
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
    LAST_ADVICE,
    INDEX,
)
_OF_BOTH_METHODS = (shared.MODEL, shared.LEVEL)
_OPTIONS_BY_METHOD = {
    "assess": (
        *assess.PRIORS,
        assess.CONFIG,
        *(option for option in assess.STATE_SPACE if option not in _OF_BOTH_METHODS),
        *MODEL_OPTIONS,
    ),
    "fit": (
        *(option for option in shared.LEAST_SQUARES if option not in _OF_BOTH_METHODS),
        Option("--bootstrap", "N", typed.integer, topic="rule"),
    ),
}
_CHANGING_THE_ESTIMATE = (shared.MODEL, *_OPTIONS_BY_METHOD["assess"], *_OPTIONS_BY_METHOD["fit"])
_METHOD = Option("--method", "assess|fit", _parse_method, topic="rule")
_ESTIMATING = (_METHOD, *_CHANGING_THE_ESTIMATE, shared.LEVEL)
_MANY_STOCKS = (replace(shared.BY, topic="rule"), assess.PRIORS_TABLE, JOBS, SCHEDULER)
_READING = (*shared.READING, *shared.INDICES, shared.SE)


def _advise(run: Run) -> Description:
    if has_many_stocks(run, only_then=["priors", "scheduler"]):
        return _advise_many_stocks(run)
    if not _needs_estimate(run):
        data = load(run, shared.index_choices(run.options), plan=True)
        creep = _creep_without_model(run)
        _note_that_no_model_is_fitted(run)
        arguments = _advise_arguments(run)
        run.advice = [management.advise(_corrected_for_creep(data, creep), **arguments)]
        settings = {**arguments, "creep": creep_texts(creep)} if creep else arguments
        return describe_advice_alone(run.advice[0], data, settings, None)
    with _why_catch_is_needed(Message("model_needs_catch", rule=run.options.rule)):
        data, request = _plan_estimate(run)
    arguments = _advise_arguments(run)
    presets.parse_for_advice(arguments["rule"], arguments["numbers"])  # before the wait
    findings, settings = _estimate(run, data, request)
    with run.progress("progress_fit") as progress:
        if findings.bootstrap is None:
            # Made here, so that the sheet's catch options rest on the same replicates.
            findings = _with_bootstrap(findings, run.seed(), progress)
        advice = management.advise(
            findings.basis,
            **arguments,
            bootstrap=findings.bootstrap,
            seed=run.seed(),
            progress=progress,
        )
    if advice.definition.sees == "model" and advice.definition.kind == "catch":
        run.without_effect([INDEX], "rule_on_model")
    run.advice = [advice]
    return describe_advice_alone(advice, findings.fit.data, settings | arguments, findings)


def _with_bootstrap(findings: Findings, seed: int, progress: Progress) -> Findings:
    if not isinstance(findings.fit, Fit) or findings.fit.status == "not_converged":
        return findings
    replicates = bootstrap(findings.fit, DEFAULT_REPLICATES, seed=seed, progress=progress)
    return replace(findings, bootstrap=replicates)


@contextmanager
def _why_catch_is_needed(cause: Message) -> Iterator[None]:
    """Put the cause before the refusal of data that have no column of catch."""
    try:
        yield
    except InputError as error:
        if error.values.get("role") == "catch" and "found" in error.values:
            raise error.at(cause) from None
        raise


def _needs_estimate(run: Run) -> bool:
    arguments = _advise_arguments(run)
    return bool(run.options.method) or presets.needs_estimate(
        arguments["rule"], arguments["numbers"]
    )


def _note_that_no_model_is_fitted(run: Run) -> None:
    """The model's options are checked all the same, and then said to be idle."""
    choices = assess.checked_choices(run)
    check_options(Request(chosen(run.options, shared.LEAST_SQUARES)))
    in_use = [CREEP]
    config = choices.get("config", {})
    if "creep" in config and "creep" not in choices:
        in_use.append(assess.CONFIG)
        if idle_keys := [key for key in config if key != "creep"]:
            note = Message("flags_idle", flags=idle_keys, reason=Message("idle_no_model"))
            run.options.notes.append(note)
    idle = [option for option in _ESTIMATING if option not in in_use]
    idle += [option for option in shared.INDICES if option.name != "indices"]
    run.without_effect([*idle, shared.SE, assess.PRIORS_TABLE], "no_model")


def _creep_without_model(run: Run) -> Mapping[str, float]:
    """The line's rates. If it says nothing of creep, those of the menu's current assessment."""
    choices = assess.checked_choices(run)
    is_stated = "creep" in choices or "creep" in choices.get("config", {})
    workspace = run.workspace
    is_of_loaded_data = run.stock is not None and run.stock is run.loaded
    current = workspace.fit if workspace and is_of_loaded_data else None
    if isinstance(current, Assessment) and not is_stated:
        return current.settings.creep
    return resolve(**choices).creep


def _corrected_for_creep(data: Series, rates: Mapping[str, float]) -> Series:
    """For a rule that follows the index with no model. A note says so."""
    if not any(rates.values()):
        return data
    phrases = creep_phrases(creep_by_index(rates, data.abundance()))
    note = Message("note_index_without_creep", indices=phrases)
    return replace(without_creep(data, rates), warnings=(*data.warnings, note))


def _advise_many_stocks(run: Run) -> Description:
    from biomasa.views.management.many_stocks import describe_advice_by_stock

    options = run.options
    for option in (*RULE_INPUTS, *RULE_NUMBERS):
        if option.measure in ("catch", "harvest_rate") and run.is_typed([option]):
            raise InputError("amount_for_many_stocks", flag=option.flag)
    method = (options.method or "assess") if _needs_estimate(run) else None
    files = stock_files(run)
    indices = assess.index_choices(run) if method == "assess" else shared.index_choices(options)
    cause = Message("model_needs_catch", rule=options.rule) if method else Message("by_needs_catch")
    with _why_catch_is_needed(cause):
        stocks, remarks = load_stocks(run, files, indices)
    stocks = {name: _with_unused_columns(stock, remarks) for name, stock in stocks.items()}
    arguments = _advise_arguments(run)
    presets.parse_for_advice(arguments["rule"], arguments["numbers"])  # before the wait
    settings = {"by": options.by, **arguments}
    model = None
    pool = workers(options.jobs, options.scheduler)
    with run.progress("progress_sample") as progress:
        if method is None:
            task = partial(_advise_on_index, arguments, _creep_without_model(run))
            _note_that_no_model_is_fitted(run)
            advice_by_stock, stop = until_stopped(task, stocks, pool, progress)
        else:
            _check_method_options(run, method)
            readable = [stock for stock in stocks.values() if isinstance(stock, Series)]
            request = _estimate_request(run, method, readable)
            requests, mismatches = assess.requests_from_priors_table(run, request, stocks)
            remarks += mismatches
            settings |= {"method": method, **request.fit}
            model = resolve(**request.fit) if request.is_state_space else None
            advice_by_stock, stop = run_request_by_stock(
                partial(_estimate_and_advise, arguments), stocks, request, pool, progress, requests
            )
    return describe_advice_by_stock(files.name, advice_by_stock, remarks, settings, stop, model)


def _with_unused_columns(
    stock: Series | BiomasaError, remarks: Sequence[Message]
) -> Series | BiomasaError:
    """With the columns that no stock uses. Their last numbers are some other stock's."""
    if not isinstance(stock, Series):
        return stock
    return replace(stock, unused_columns=dict.fromkeys(columns_named_unused(remarks), math.nan))


def _advise_on_index(
    arguments: dict[str, Any], creep: Mapping[str, float], data: Series
) -> CatchAdvice:
    try:
        return _as_one_of_many(management.advise(_corrected_for_creep(data, creep), **arguments))
    except InputError as error:
        raise InputError(error.code, **for_one_of_many(error.message).values) from None


def _estimate_and_advise(arguments: dict[str, Any], job: StockJob) -> CatchAdvice:
    findings = run_request(*job)
    advice = management.advise(findings.fit, **arguments, bootstrap=findings.bootstrap)
    warnings = (*advice.warnings, *unshown_effects(findings.fit))
    return _as_one_of_many(replace(advice, warnings=warnings))


def _as_one_of_many(advice: CatchAdvice) -> CatchAdvice:
    """A copy with the remedies that suit --by, and without the data and draws that it came from."""
    return replace(advice, warnings=tuple(map(for_one_of_many, advice.warnings)))


def _advise_arguments(run: Run) -> dict[str, Any]:
    """The keyword arguments of `management.advise`."""
    options = run.options
    return {"rule": options.rule, "numbers": typed_numbers(options), **chosen(options, RULE_INPUTS)}


def _evaluate(run: Run) -> Description:
    with _why_catch_is_needed(Message("loop_needs_catch")):
        data, request = _plan_estimate(run)
    arguments = chosen(run.options, _EVALUATING)
    for rule in arguments.get("rules", ()):
        presets.parse_for_loop(rule)  # before the wait for the estimate
    findings, settings = _estimate(run, data, request)
    with run.progress("progress_evaluate") as progress:
        evaluation = management.evaluate(
            findings.basis,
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
    _check_method_options(run, method)
    if run.workspace is not None:
        is_first = options.method is not None and run.workspace.fit is None
        is_different = method != default_method or run.is_typed(_CHANGING_THE_ESTIMATE)
        if not (is_first or is_different or reads_data(run)):
            return load(run), None
        options.notes.append(Message("note_estimated_anew", method=method))
    indices = assess.index_choices(run) if method == "assess" else shared.index_choices(options)
    data = load(run, indices)
    request = _estimate_request(run, method, [data])
    if method == "fit":
        request = replace(request, fit=fit.fit_arguments(run, data))
    return data, request


def _estimate_request(run: Run, method: str, stocks: Sequence[Series]) -> Request:
    """An assessment, or a fit with its bootstrap."""
    if method == "assess":
        for data in stocks:
            _refuse_weights(run, data)
        return Request(assess.assess_arguments(run), is_state_space=True)
    fit.note_idle_options(run, stocks)
    replicates = DEFAULT_REPLICATES if run.options.bootstrap is None else run.options.bootstrap
    resampling = {"replicates": replicates, "seed": run.seed()}
    return Request(chosen(run.options, shared.LEAST_SQUARES), bootstrap=resampling)


def _check_method_options(run: Run, chosen_method: str) -> None:
    """Refuse an option that belongs to the method that was not chosen."""
    for method, options in _OPTIONS_BY_METHOD.items():
        if method != chosen_method:
            refuse_without(run.options, [option.flag for option in options], f"--method {method}")
    if chosen_method != "assess":
        refuse_without(run.options, [assess.PRIORS_TABLE.flag], "--method assess")
    run.without_effect([shared.LEVEL], "no_intervals")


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
    (DATA, MORE, *_ADVISING, *_ESTIMATING, *_MANY_STOCKS, *_READING, *OUTPUT),
    "biomasa advise surveys --rule albacore --last-advice 90 --seed 1",
    _advise,
)
EVALUATE = Command(
    (DATA, MORE, *_EVALUATING, *_ESTIMATING, *_READING, *OUTPUT),
    "biomasa evaluate surveys --rules ices,regulator,rb,fmsy=0.8 --seed 1",
    _evaluate,
)
