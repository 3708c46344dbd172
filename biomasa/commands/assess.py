"""``biomasa assess``."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from biomasa.commands.command import OUTPUT, Command, Run
from biomasa.commands.scenarios import SCENARIO, own_scenarios
from biomasa.commands.stock import DATA, MORE, has_many_stocks, load, load_stocks, stock_files
from biomasa.files.by_stock import match_stocks, respellings
from biomasa.files.config import read_config
from biomasa.files.stock_priors import read_stock_priors
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.options import shared
from biomasa.options.amounts import scales_of, settled_config
from biomasa.options.parsing import Option, chosen
from biomasa.options.workers import JOBS, SCHEDULER, workers
from biomasa.production import Assessment, assess
from biomasa.production.requests import Request, run_request, run_request_by_stock
from biomasa.production.state_space.priors import log_scale_prior
from biomasa.production.state_space.settings import overridden, resolve
from biomasa.reading.options import IndexChoices
from biomasa.render.description import Description
from biomasa.series import Series
from biomasa.views.production.findings import describe_findings
from biomasa.views.production.many_stocks import describe_stocks

# A row of a table of priors, or the error in it.
Row = dict[str, Any] | BiomasaError

# Each index has an error of its own here, so there are no weights.
INDICES = tuple(
    replace(option, topic="assess") if option.name == "timing" else option
    for option in shared.INDICES
    if "weights" not in option.name
)

_CHANGING = (
    shared.MODEL,
    *shared.PRIORS,
    shared.CONFIG,
    *shared.STATE_SPACE,
    *shared.READING,
    *INDICES,
)


def _run(run: Run) -> Description:
    options = run.options
    if has_many_stocks(run, only_then=["priors", "scheduler"]):
        return _many(run)
    files = stock_files(run).kept()
    data = load(run, index_choices(run), files=files)
    request = _request(run)

    def estimator(own: Run) -> Callable[[], Assessment]:
        series = load(own, index_choices(own), files=files)
        return partial(assess, series, **choices_of(own))

    request = replace(request, scenarios=own_scenarios(run, _CHANGING, estimator))
    with workers(options.jobs) as executor, run.progress("progress_sample") as progress:
        return describe_findings(run_request(data, request, progress, executor))


def choices_of(run: Run) -> dict[str, Any]:
    """The arguments of `assess`, once the data are loaded."""
    return check_choices(run) | {"seed": run.seed()}


def check_choices(run: Run) -> dict[str, Any]:
    options = run.options
    given = shared.assessing(options) | chosen(options, [shared.MODEL])
    if options.config is not None:
        source = run.find(options.config, {})
        given["config"] = read_config(source)
        try:
            given["config"] = settled_config(given["config"], run.amounts(is_saved=True))
            _check({"config": given["config"]})
        except BiomasaError as error:
            raise error.at(source.name) from None
    # A wrong option is the user's error, and not that of each of many stocks.
    _check(given)
    return given


def _request(run: Run) -> Request:
    options = run.options
    return Request(
        choices_of(run),
        retro=options.retro,
        hindcast=options.hindcast,
        projection=shared.projection(options, options.project),
        is_state_space=True,
        compare=options.compare,
    )


def _check(given: dict[str, Any]) -> None:
    choices = resolve(**given)
    for name, spec in [
        *choices.priors.items(),
        *(("depletion", v) for v in choices.depletion.values()),
    ]:
        log_scale_prior(name, spec)


def index_choices(run: Run, options: Sequence[Option] = INDICES) -> IndexChoices:
    is_catch_only = run.options.catch_only
    if not is_catch_only and run.options.config is not None:
        is_catch_only = read_config(run.find(run.options.config, {})).get("catch_only")
    if is_catch_only:
        run.without_effect([*options, shared.SE], "catch_alone")
        return IndexChoices(indices=())
    return IndexChoices(**chosen(run.options, options))


def _many(run: Run) -> Description:
    options = run.options
    files = stock_files(run)
    stocks, remarks = load_stocks(run, files, index_choices(run))
    request, requests = _request(run), {}
    if options.priors is not None:
        rows = read_stock_priors(run.find(options.priors, {}), options.by, options.encoding)
        priors, mismatches = priors_by_stock(rows, stocks, options.priors)
        for name, row in priors.items():
            place = Message("priors_of_stock", path=options.priors, stock=name)
            requests[name] = _with_priors(request, _settled_row(run, row, stocks[name], place))
        remarks += mismatches
    pool = workers(options.jobs, options.scheduler)
    with run.progress("progress_sample") as progress:
        results, stop = run_request_by_stock(stocks, request, pool, progress, requests)
    settings = {"by": options.by, **request.fit}
    return describe_stocks(files.name, results, remarks, settings, "assess", stop)


def priors_by_stock(
    rows: Mapping[str, Row], stocks: Collection[str], path: str
) -> tuple[dict[str, Row], tuple[Message, ...]]:
    """The rows of a table of priors under their stocks' names, and what did not match."""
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


def _settled_row(run: Run, row: Row, stock: Series | BiomasaError, place: Message) -> Row:
    """With its amounts read on the scale of its own stock."""
    if isinstance(row, BiomasaError) or isinstance(stock, BiomasaError):
        return row
    reader = replace(run.amounts(is_saved=True), scales=scales_of([stock]))
    try:
        settled: Row = reader.settle(row, "", place)
    except BiomasaError as error:
        return error
    return settled


def _with_priors(request: Request, row: Row) -> Request | BiomasaError:
    """A stock's own priors take the place of those given for all."""
    if isinstance(row, BiomasaError):
        return row
    common = dict(request.fit)
    try:
        priors = overridden(_with_resilience(common), _with_resilience(row))
    except BiomasaError as error:
        return error
    depletion = {**common.get("depletion", {}), **row.get("depletion", {})}
    return replace(
        request, fit=common | {"priors": priors, "resilience": None, "depletion": depletion}
    )


def _with_resilience(given: dict[str, Any]) -> dict[str, Any]:
    return dict(resolve(priors=given.get("priors"), resilience=given.get("resilience")).priors)


ASSESS = Command(
    (
        DATA,
        MORE,
        shared.MODEL,
        *shared.PRIORS,
        shared.CONFIG,
        *shared.STATE_SPACE,
        *shared.ANALYSES,
        Option("--compare", topic="assess"),
        SCENARIO,
        shared.BY,
        Option("--priors", "FILE", only_once=True),
        JOBS,
        SCHEDULER,
        *shared.READING,
        *INDICES,
        shared.SE,
        *OUTPUT,
    ),
    "biomasa assess surveys --resilience medium --project 10 --seed 1",
    _run,
)
