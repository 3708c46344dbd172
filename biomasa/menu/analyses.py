"""Words that carry the current fit towards advice."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

from biomasa import production, typed
from biomasa.files.by_stock import read_stocks
from biomasa.menu.session import Session
from biomasa.menu.state import Step
from biomasa.menu.words import files_and_options, no_arguments, word
from biomasa.options.parsing import Option
from biomasa.options.shared import (
    INDICES,
    LEVEL,
    READING,
    SCENARIOS,
    SE,
    SEED,
    index_choices,
    projection,
    reading,
)
from biomasa.options.workers import JOBS, SCHEDULER, workers
from biomasa.production.parameters import PARAMETERS
from biomasa.production.requests import Request, run_request_by_stock
from biomasa.render.description import Chart, always_shown, combined, raise_if_partial
from biomasa.views.production.findings import describe_analyses
from biomasa.views.production.many_stocks import describe_stocks


def _counted(
    session: Session, text: str, default: int | None, options: Sequence[Option] = ()
) -> SimpleNamespace:
    """A word's options, and as ``count`` the number that may come before them."""
    given = session.options(text, [Option("count", "N", typed.integer, default), *options])
    no_arguments(" ".join(given.rest))
    return given


def _analysed(session: Session, name: str, text: str, **results: Any) -> None:
    """Add results to the findings, and show the report on them."""
    whole = replace(session.state.current(), **results)
    session.record(f"{name} {text}".strip(), findings=whole, latest=None)
    parts = describe_analyses(whole)
    report = combined(
        parts[name], *([parts["options"]] if name == "bootstrap" and "options" in parts else [])
    )
    blocks = [always_shown(b) if isinstance(b, Chart) else b for b in report.blocks]
    session.show(replace(report, blocks=blocks))


@word("bootstrap", "remuestrear", example="500 seed=1", offers=["seed=", "level="])
def bootstrap(session: Session, text: str) -> None:
    fit = session.state.current_fit()
    given = _counted(session, text, fit.data.settings.get("bootstrap") or 1000, [LEVEL, SEED])
    seed = session.seed(given.seed)
    with session.progress("progress_fit") as progress:
        result = production.bootstrap(
            fit, given.count, level=given.level, seed=seed, progress=progress
        )
    line = f"{given.count} level={result.level!r} seed={seed}"
    # Earlier projections would not have this bootstrap's probabilities.
    _analysed(session, "bootstrap", line, bootstrap=result, projections=())
    session.say("seed_used", seed=seed)


@word("profile", "perfil", example="MSY", offers=[*PARAMETERS, "B0/K", "B/Bmsy", "F/Fmsy"])
def profile(session: Session, text: str) -> None:
    given, whole = session.options(text, [LEVEL]), session.state.current()
    fit = session.state.current_fit()
    with session.progress("progress_fit") as progress:
        names = typed.names(",".join(given.rest)) or ["MSY"]
        new = [production.profile(fit, n, level=given.level, progress=progress) for n in names]
    kept = [old for old in whole.profiles if old.name not in {each.name for each in new}]
    session.record(f"profile {text}".strip(), findings=replace(whole, profiles=[*kept, *new]))
    session.show(describe_analyses(replace(whole, profiles=new))["profile"])


@word("retro", "retro", "retrospectivo", "retrospective", example="5")
def retro(session: Session, text: str) -> None:
    with session.progress("progress_fit") as progress:
        peels = _counted(session, text, 5).count
        result = production.retrospective(session.state.current().fit, peels, progress=progress)
    _analysed(session, "retro", text, retrospective=result)


@word("hindcast", "validar", example="5")
def hindcast(session: Session, text: str) -> None:
    with session.progress("progress_fit") as progress:
        peels = _counted(session, text, 5).count
        result = production.hindcast(session.state.current().fit, peels, progress=progress)
    _analysed(session, "hindcast", text, hindcast=result)


@word(
    "project",
    "proyectar",
    example="10 catches=150,180,200",
    offers=[f"{o.flag[2:]}=" for o in SCENARIOS],
)
def project(session: Session, text: str) -> None:
    given, whole = _counted(session, text, None, SCENARIOS), session.state.current()
    with session.progress("progress_fit") as progress:
        asked = projection(given, given.count) or {}
        result = production.project(
            whole.fit, **asked, bootstrap=whole.bootstrap, progress=progress
        )
    _analysed(session, "project", text, projections=result)


@word("stocks", "poblaciones", example="stocks by=stock", offers=["FILE"])
def stocks(session: Session, text: str) -> None:
    options = [Option("--by", "COLUMN", required=True), JOBS, SCHEDULER, *READING, *INDICES, SE]
    files, given = files_and_options(session, text, options)
    state = session.state
    table, remarks = read_stocks(files, reading(given), index_choices(given), given.by)
    pool = workers(given.jobs, given.scheduler)
    with session.progress("progress_fit") as progress:
        results, stop = run_request_by_stock(table, Request(state.choices), pool, progress)
    settings = {"by": given.by, **state.choices}
    report = describe_stocks(files.name, results, remarks, settings, stop=stop)
    session.record(Step.reading("stocks", files, given, options), latest=report)
    session.show(report)
    raise_if_partial(report)
