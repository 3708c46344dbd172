"""``biomasa fit``."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from biomasa import typed
from biomasa.commands.command import OUTPUT, Command, Run
from biomasa.commands.scenarios import SCENARIO, own_scenarios
from biomasa.commands.stock import DATA, MORE, has_many_stocks, load, load_stocks, stock_files
from biomasa.keywords import english_keyword
from biomasa.messages import Message
from biomasa.options.parsing import Option, chosen
from biomasa.options.shared import (
    ANALYSES,
    BY,
    CATCH_LIMITS,
    INDICES,
    LEVEL,
    READING,
    SE,
    SHAPE,
    index_choices,
    projection,
)
from biomasa.options.workers import JOBS, SCHEDULER, workers
from biomasa.production import Fit, fit
from biomasa.production.least_squares.settings import resolve_fit_settings
from biomasa.production.parameters import canonical_name, fixed_shape
from biomasa.production.requests import Request, run_request, run_request_by_stock
from biomasa.render.description import Description
from biomasa.series import Series
from biomasa.views.production.findings import describe_findings

MODEL = (
    *SHAPE,
    Option("--ar", "P", typed.integer),
    Option("--start", "K=150,q=0.07", typed.named_numbers),
    Option("--bounds", "K=100:500", typed.named_ranges),
    Option("--condition", "effort|catch", english_keyword),
    Option("--objective", "sse|lav", english_keyword),
    *CATCH_LIMITS,
    LEVEL,
)
INFERENCE = (
    Option("--test", '"B0=K,n=1"', repeat=True, measure="equations"),
    Option("--bootstrap", "N", typed.integer),
    Option("--profile", "NAME", typed.names, repeat=True),
)


def _run(run: Run) -> Description:
    if has_many_stocks(run, only_then=["scheduler"]):
        return _many(run)
    files = stock_files(run).kept()
    data = load(run, index_choices(run.options), files=files)
    note_idle_options(run, [data])

    def estimator(own: Run) -> Callable[[], Fit]:
        series = load(own, index_choices(own.options), files=files)
        note_idle_options(own, [series])
        return partial(fit, series, **chosen(own.options, MODEL))

    scenarios = own_scenarios(run, (*MODEL, *READING, *INDICES), estimator)
    request = replace(_request(run, data.settings), scenarios=scenarios)
    with workers(run.options.jobs) as executor, run.progress("progress_fit") as progress:
        return describe_findings(run_request(data, request, progress, executor))


def note_idle_options(run: Run, stocks: Sequence[Series]) -> None:
    """Warn of the options of `MODEL` and `INDICES` that a fit to none of these stocks can use."""
    choices = chosen(run.options, MODEL)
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
        if names := [name for name in by_name if canonical_name(name) in held]:
            run.options.notes.append(Message("held_anyway", flag=flag, names=names))


def _request(run: Run, in_file: Mapping[str, Any]) -> Request:
    options, resampling = run.options, None
    if replicates := in_file.get("bootstrap") if options.bootstrap is None else options.bootstrap:
        level = options.level or in_file.get("bootstrap_level")
        resampling = {"replicates": replicates, "level": level, "seed": run.seed()}
    return Request(
        chosen(options, MODEL),
        options.test,
        resampling,
        [name for names in options.profile for name in names],
        options.retro,
        options.hindcast,
        projection(options, options.project),
        compare=options.compare,
    )


def _many(run: Run) -> Description:
    from biomasa.views.production.many_stocks import describe_stocks

    options = run.options
    files = stock_files(run)
    stocks, remarks = load_stocks(run, files, index_choices(options))
    note_idle_options(run, [stock for stock in stocks.values() if isinstance(stock, Series)])
    request = _request(run, {})
    pool = workers(options.jobs, options.scheduler)
    with run.progress("progress_fit") as progress:
        results, stop = run_request_by_stock(stocks, request, pool, progress)
    settings = {"by": options.by, **request.fit}
    return describe_stocks(files.name, results, remarks, settings, stop=stop)


FIT = Command(
    (
        DATA,
        MORE,
        *MODEL,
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
    _run,
)
