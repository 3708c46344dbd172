"""``fit``: the production model by least squares, for one stock or for many."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from biomasa import typed
from biomasa.commands.command import OUTPUT, Command, NewEstimate, Run
from biomasa.commands.scenarios import SCENARIO, files_for_scenarios, typed_scenarios
from biomasa.commands.stock import DATA, MORE, has_many_stocks, load, load_stocks, stock_files
from biomasa.messages import Message
from biomasa.options.parsing import Option, chosen
from biomasa.options.shared import (
    ANALYSES,
    BY,
    INDICES,
    LEAST_SQUARES,
    READING,
    SE,
    index_choices,
    projection,
)
from biomasa.options.workers import JOBS, SCHEDULER, workers
from biomasa.production import Fit, fit
from biomasa.production.least_squares.problem import make_problem
from biomasa.production.least_squares.settings import ALTERNATIVE_COORDINATE, resolve_fit_settings
from biomasa.production.parameters import canonical_name, fixed_shape, named_values
from biomasa.production.requests import Request, run_and_thin, run_request, run_request_by_stock
from biomasa.render.description import Description
from biomasa.series import Series
from biomasa.views.production.findings import describe_findings

INFERENCE = (
    Option("--test", '"B0=K,n=1"', repeat=True, measure="equations"),
    Option("--bootstrap", "N", typed.integer),
    Option("--profile", "NAME", typed.names, repeat=True),
    Option("--lags", "N", typed.integer, topic="fit"),
)


def _fit(run: Run) -> Description:
    if has_many_stocks(run, only_then=["scheduler"]):
        return _fit_many_stocks(run)
    files = files_for_scenarios(run)
    data = load(run, index_choices(run.options), files=files)
    note_idle_options(run, [data])

    def estimator(scenario: Run) -> Callable[[], Fit]:
        series = load(scenario, index_choices(scenario.options), files=files)
        note_idle_options(scenario, [series])
        return partial(fit, series, **chosen(scenario.options, LEAST_SQUARES))

    scenarios = typed_scenarios(run, (*LEAST_SQUARES, *READING, *INDICES), estimator)
    # In the menu, the bootstrap that an ASPIC file asks for waits for the word `bootstrap`.
    file_settings = data.settings if run.workspace is None else {}
    request = _request(run, fit_arguments(run, data), file_settings)
    request = replace(request, scenarios=scenarios)
    with workers(run.options.jobs) as executor, run.progress("progress_fit") as progress:
        findings = run_request(data, request, progress, executor)
    run.estimate = NewEstimate(findings, request.fit)
    report = describe_findings(findings)
    return report if request.lags is None else report.showing("autocorrelations")


def fit_arguments(run: Run, data: Series) -> dict[str, Any]:
    """The keyword arguments of `fit`. In the menu it starts from the current parameters."""
    arguments = chosen(run.options, LEAST_SQUARES)
    if run.workspace is None or not run.workspace.parameters:
        return arguments
    typed_start = named_values(arguments.pop("start", {}))
    problem = make_problem(data, resolve_fit_settings(data, **arguments))
    # A change of conditioning can leave the q of an index that is no longer fitted.
    names = {*problem.space.parameter_names, "B0/K"}
    start = {name: value for name, value in run.workspace.parameters.items() if name in names}
    if set(start) <= {"n"}:
        start = {}
    for name in typed_start:
        start.pop("MSY" if name == "r" else ALTERNATIVE_COORDINATE.get(name, name), None)
    return {**arguments, "start": start | typed_start}


def note_idle_options(run: Run, stocks: Sequence[Series]) -> None:
    """Warn of the typed options that a fit to none of these stocks can use."""
    choices = chosen(run.options, LEAST_SQUARES)
    start = choices.pop("start", {})
    all_settings = [resolve_fit_settings(stock, **choices) for stock in stocks]
    if not all_settings:
        return
    if all(settings.condition == "effort" for settings in all_settings):
        run.without_effect(["--max-f", "--timing", "--weights", "--absolute"], "on_effort")
        if all(len(stock.indices) != 1 for stock in stocks):
            run.without_effect([*INDICES, SE], "on_effort")
    elif all(len(stock.abundance()) == 1 for stock in stocks):
        run.without_effect(["--weights"], "one_index")
    held = set(all_settings[0].fix)
    if fixed_shape(all_settings[0].model) is not None:
        held.add("n")
    for flag, by_name in (("--start", start), ("--bounds", choices.get("bounds", {}))):
        names = [name for name in by_name if canonical_name(name) in held]
        if names:
            run.options.notes.append(Message("held_anyway", flag=flag, names=names))


def _request(run: Run, arguments: Mapping[str, Any], file_settings: Mapping[str, Any]) -> Request:
    """The fit with the analyses that the options, or else an ASPIC file's settings, ask for."""
    options = run.options
    replicates = options.bootstrap
    if replicates is None:
        replicates = file_settings.get("bootstrap")
    bootstrap = None
    if replicates:
        level = options.level or file_settings.get("bootstrap_level")
        bootstrap = {"replicates": replicates, "level": level, "seed": run.seed()}
    return Request(
        arguments,
        tests=options.test,
        bootstrap=bootstrap,
        profiles=[name for names in options.profile for name in names],
        retro=options.retro,
        hindcast=options.hindcast,
        projection=projection(options, options.project),
        compare=options.compare,
        lags=options.lags,
    )


def _fit_many_stocks(run: Run) -> Description:
    from biomasa.views.production.many_stocks import describe_stocks

    options = run.options
    files = stock_files(run)
    stocks, remarks = load_stocks(run, files, index_choices(options))
    note_idle_options(run, [stock for stock in stocks.values() if isinstance(stock, Series)])
    request = _request(run, chosen(options, LEAST_SQUARES), {})
    pool = workers(options.jobs, options.scheduler)
    with run.progress("progress_fit") as progress:
        results, stop = run_request_by_stock(run_and_thin, stocks, request, pool, progress)
    settings = {"by": options.by, **request.fit}
    return describe_stocks(files.name, results, remarks, settings, stop=stop)


FIT = Command(
    (
        DATA,
        MORE,
        *LEAST_SQUARES,
        *INFERENCE,
        *ANALYSES,
        Option("--compare", topic="fit"),
        SCENARIO,
        BY,
        JOBS,
        SCHEDULER,
        *READING,
        *INDICES,
        SE,
        *OUTPUT,
    ),
    'biomasa fit tuna --model general --test "n=2"',
    _fit,
)
