"""``assess``: the Bayesian state-space production model, for one stock or for many."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Any

from biomasa import typed
from biomasa.bayes.prior_text import prior
from biomasa.commands.command import OUTPUT, Command, NewEstimate, Run
from biomasa.commands.model_options import COVARIATE, MODEL_OPTIONS, NO_ROBUST, model_choices
from biomasa.commands.rules import INDEX, OF_RULES, SEVERAL_RULES, arguments_by_rule
from biomasa.commands.scenarios import SCENARIO, files_for_scenarios, typed_scenarios
from biomasa.commands.stock import (
    DATA,
    MORE,
    has_many_stocks,
    load,
    load_stocks,
    stock_files,
    with_covariates,
)
from biomasa.files.config import read_config
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.options import shared
from biomasa.options.amounts import scales_of, settled_config
from biomasa.options.parsing import Option, chosen
from biomasa.options.workers import JOBS, SCHEDULER, workers
from biomasa.production import Assessment, assess
from biomasa.production.requests import (
    Findings,
    Request,
    run_and_thin,
    run_request,
    run_request_by_stock,
)
from biomasa.production.state_space.priors import log_scale_prior
from biomasa.production.state_space.settings import (
    YEARLY_PRIORS,
    covariate_choices,
    overridden,
    resolve,
)
from biomasa.reading.options import IndexChoices
from biomasa.render.description import Description
from biomasa.series import Series
from biomasa.series.yearly import stated_covariates
from biomasa.views.production.findings import describe_findings

# A row of a table of priors, or the error in it.
PriorsRow = dict[str, Any] | BiomasaError

# Each of `PRIORS` and `STATE_SPACE` is the keyword argument of `assess` that has its name, and an
# option of `advise` and `evaluate` too. See `_typed_choices`.
PRIORS = (
    Option("--prior", "NAME=SPEC", prior, repeat=True, topic="assess"),
    Option("--resilience", "very-low|low|medium|high"),
    Option("--depletion", "YEAR=LOW:HIGH", prior, repeat=True, measure="ratio"),
    Option("--biomass", "YEAR=LOW:HIGH", prior, repeat=True, measure="biomass"),
    Option("--exploitation", "YEAR=LOW:HIGH", prior, repeat=True, measure="ratio"),
)
STATE_SPACE = (
    Option("--catch-only"),
    Option("--catch-sd", "SD", typed.ratio),
    Option("--draws", "N", typed.integer, topic="assess"),
    shared.LEVEL,
)
CONFIG = Option("--config", "FILE.toml", topic="assess", only_once=True)
PRIORS_TABLE = Option("--priors", "FILE", only_once=True)
# Each index has an error of its own here, so there are no weights.
INDICES = tuple(
    replace(option, topic="assess") if option.name == "timing" else option
    for option in shared.INDICES
    if "weights" not in option.name
)

# The menu's choices that an assessment shares with a fit.
_SHARED_CHOICES = ("model", "level")
# The options that a scenario may change.
_CHANGING = (
    shared.MODEL,
    *PRIORS,
    CONFIG,
    *STATE_SPACE,
    *MODEL_OPTIONS,
    *shared.READING,
    *INDICES,
)


def _assess(run: Run) -> Description:
    _check_pool(run.options)
    if has_many_stocks(run, only_then=["priors", "scheduler"]):
        if arguments_by_rule(run.options):
            raise InputError("rule_for_many_stocks")
        return _assess_many_stocks(run)
    files = files_for_scenarios(run)
    data = load(run, index_choices(run), files=files)
    request = _request(run)
    advice_calls = arguments_by_rule(run.options)

    def estimator(scenario: Run) -> Callable[[], Assessment]:
        # A covariate that the scenario turns off must not become an index.
        indices = with_covariates(index_choices(scenario), stated_covariates(data))
        series = load(scenario, indices, files=files)
        return partial(assess, series, **assess_arguments(scenario))

    request = replace(request, scenarios=typed_scenarios(run, _CHANGING, estimator))
    with workers(run.options.jobs) as executor, run.progress("progress_sample") as progress:
        findings = run_request(data, request, progress, executor)
    run.estimate = NewEstimate(findings, request.fit)
    if not advice_calls:
        return describe_findings(findings)
    return _with_advice(run, findings, advice_calls)


def _with_advice(run: Run, findings: Findings, calls: Sequence[dict[str, Any]]) -> Description:
    """`calls` has the arguments of `advise` for each rule. A failed assessment is shown."""
    from biomasa.management import advise
    from biomasa.views.management.advice_sheet import describe_with_advice

    source = findings.basis
    if source.status == "not_converged":
        report = describe_findings(findings)
        return replace(report, warnings=[*report.warnings, Message("no_advice_unconverged")])
    run.advice = [advise(source, **arguments) for arguments in calls]
    rules = [advice.definition for advice in run.advice]
    if all(rule.sees != "index" and rule.kind != "effort" for rule in rules):
        run.without_effect([INDEX], "rule_on_model")
    return describe_with_advice(findings, run.advice)


def _check_pool(options: SimpleNamespace) -> None:
    if not options.pool:
        return
    if options.by is not None:
        raise InputError("options_clash", first="--pool", second="--by")
    if not (options.compare or options.scenario):
        raise InputError("option_needs", first="--pool", second=Message("pool_with_compare"))


def assess_arguments(run: Run) -> dict[str, Any]:
    """The keyword arguments of `assess`, once the data are loaded."""
    if run.workspace is not None:
        choices = run.workspace.choices
        unused = [name for name in choices if choices[name] and name not in _SHARED_CHOICES]
        if unused:
            run.options.notes.append(Message("note_choices_of_fit", names=unused))
    return checked_choices(run) | {"seed": run.seed()}


def checked_choices(run: Run) -> dict[str, Any]:
    """The model, the priors and the configuration, known to be valid whatever the data."""
    options = run.options
    choices = _typed_choices(options) | model_choices(options) | chosen(options, [shared.MODEL])
    if options.config is not None:
        source = run.find(options.config, {})
        choices["config"] = read_config(source)
        try:
            choices["config"] = settled_config(choices["config"], run.amounts(is_saved=True))
            _check({"config": choices["config"]})
        except BiomasaError as error:
            raise error.at(source.name) from None
    if not choices.get("config", {}).get("robust"):
        run.without_effect([NO_ROBUST], "not_robust")
    # A wrong option is the user's error, and not that of each of many stocks.
    _check(choices)
    return choices


def _typed_choices(options: SimpleNamespace) -> dict[str, Any]:
    """The arguments of `assess` that `PRIORS` and `STATE_SPACE` give."""
    values = chosen(options, (*STATE_SPACE, *PRIORS))
    # These are lists, with a table for each time that the flag was typed.
    values["priors"] = _merged(values.pop("prior"))
    for kind in YEARLY_PRIORS:
        values[kind] = _merged(values[kind])
    choices = {}
    for name, value in values.items():
        # A switch that is off says nothing, so that a configuration's value stands.
        if value is not False and value not in ({}, []):
            choices[name] = value
    return choices


def _merged(tables: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    return {name: value for table in tables for name, value in table.items()}


def _request(run: Run) -> Request:
    options = run.options
    return Request(
        assess_arguments(run),
        retro=options.retro,
        hindcast=options.hindcast,
        projection=shared.projection(options, options.project),
        is_state_space=True,
        compare=options.compare,
        pool=options.pool,
    )


def _check(choices: dict[str, Any]) -> None:
    settings = resolve(**choices)
    for name, specification in settings.priors.items():
        log_scale_prior(name, specification, settings.steps)
    for (kind, _), specification in settings.yearly_priors().items():
        log_scale_prior(kind, specification, settings.steps)


def index_choices(run: Run) -> IndexChoices:
    """How to read the indices and covariates. An assessment on catch alone reads no index."""
    options = run.options
    config = {} if options.config is None else read_config(run.find(options.config, {}))
    stated = (config | model_choices(options)).get("covariate", ())
    try:
        covariates = tuple(covariate_choices(stated))
    except BiomasaError as error:
        raise error.at(COVARIATE.flag if options.covariate else options.config) from None
    choices = replace(shared.index_choices(options), covariates=covariates)
    if not (options.catch_only or config.get("catch_only")):
        return choices
    run.without_effect([*shared.INDICES, shared.SE], "catch_alone")
    if run.workspace is not None and getattr(options, "by", None) is None:
        # The menu keeps these data, and its next word may need their indices.
        return choices
    return IndexChoices(indices=(), covariates=covariates)


def _assess_many_stocks(run: Run) -> Description:
    from biomasa.views.production.many_stocks import describe_stocks

    options = run.options
    files = stock_files(run)
    stocks, remarks = load_stocks(run, files, index_choices(run))
    request = _request(run)
    requests, mismatches = requests_from_priors_table(run, request, stocks)
    pool = workers(options.jobs, options.scheduler)
    with run.progress("progress_sample") as progress:
        results, stop = run_request_by_stock(
            run_and_thin, stocks, request, pool, progress, requests
        )
    settings = {"by": options.by, **request.fit}
    return describe_stocks(files.name, results, remarks + mismatches, settings, "assess", stop)


def requests_from_priors_table(
    run: Run, request: Request, stocks: Mapping[str, Series | BiomasaError]
) -> tuple[dict[str, Request | BiomasaError], tuple[Message, ...]]:
    """The request for each stock that has a row in --priors, and remarks on the table's names."""
    options = run.options
    if options.priors is None:
        return {}, ()
    from biomasa.files.stock_priors import read_stock_priors

    rows = read_stock_priors(run.find(options.priors, {}), options.by, options.encoding)
    priors, mismatches = priors_by_stock(rows, stocks, options.priors)
    requests = {}
    for name, row in priors.items():
        place = Message("priors_of_stock", path=options.priors, stock=name)
        requests[name] = _with_priors(request, _settled_row(run, row, stocks[name], place))
    return requests, mismatches


def priors_by_stock(
    rows: Mapping[str, PriorsRow], stocks: Collection[str], path: str
) -> tuple[dict[str, PriorsRow], tuple[Message, ...]]:
    """The rows of a table of priors under their stocks' names, and what did not match."""
    from biomasa.files.by_stock import match_stocks, respellings

    stock_of = match_stocks(rows, stocks)
    priors = {}
    for name, stock in stock_of.items():
        if stock in priors:
            raise InputError("priors_row_unnamed", name=name).at(path)
        priors[stock] = rows[name]
    remarks = respellings(path, stock_of)
    if unknown := [name for name in rows if name not in stock_of]:
        remarks.append(Message("priors_without_stock", path=path, names=unknown))
    if missing := [name for name in stocks if name not in priors]:
        remarks.append(Message("stocks_without_priors", path=path, names=missing))
    return priors, tuple(remarks)


def _settled_row(
    run: Run, row: PriorsRow, stock: Series | BiomasaError, place: Message
) -> PriorsRow:
    """With its amounts read on the scale of its own stock."""
    if isinstance(row, BiomasaError) or isinstance(stock, BiomasaError):
        return row
    reader = replace(run.amounts(is_saved=True), scales=scales_of([stock]))
    try:
        settled: PriorsRow = reader.settle(row, "", place)
    except BiomasaError as error:
        return error
    return settled


def _with_priors(request: Request, row: PriorsRow) -> Request | BiomasaError:
    """A stock's own priors take the place of those given for all."""
    if isinstance(row, BiomasaError):
        return row
    common = dict(request.fit)
    try:
        priors = overridden(_with_resilience(common), _with_resilience(row))
    except BiomasaError as error:
        return error
    for kind in YEARLY_PRIORS:
        common[kind] = {**common.get(kind, {}), **row.get(kind, {})}
    return replace(request, fit=common | {"priors": priors, "resilience": None})


def _with_resilience(choices: dict[str, Any]) -> dict[str, Any]:
    return dict(resolve(priors=choices.get("priors"), resilience=choices.get("resilience")).priors)


ASSESS = Command(
    (
        DATA,
        MORE,
        shared.MODEL,
        *PRIORS,
        CONFIG,
        *STATE_SPACE,
        *MODEL_OPTIONS,
        *shared.ANALYSES,
        Option("--compare", topic="assess"),
        SCENARIO,
        SEVERAL_RULES,
        *OF_RULES,
        Option("--pool"),
        shared.BY,
        PRIORS_TABLE,
        JOBS,
        SCHEDULER,
        *shared.READING,
        *INDICES,
        shared.SE,
        *OUTPUT,
    ),
    "biomasa assess surveys --resilience medium --project 10 --seed 1",
    _assess,
)
