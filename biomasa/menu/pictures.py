"""Option 6 and `plot`: the stock under the current parameters."""

from __future__ import annotations

from dataclasses import replace

from biomasa import typed
from biomasa.keywords import english_keyword, localised_keyword
from biomasa.menu.session import Session
from biomasa.menu.words import no_arguments, option, word
from biomasa.messages import InputError
from biomasa.options.parsing import Option
from biomasa.options.shared import SEED
from biomasa.production import Fit, simulate
from biomasa.render.description import Chart, Description
from biomasa.views.production import stock_charts
from biomasa.views.production.findings import describe_findings
from biomasa.views.production.simulation import describe_simulation

CHARTS = (
    *stock_charts.NAMES,
    "quarters",
    "residuals",
    "index",
    "kobe",
    "fishing",
    "process",
    "prior",
    "projection",
)
_NOISE = Option("--noise", "CV", typed.ratio, measure="multiple", default=0.0)


def _simulation(session: Session, noise: float = 0.0, seed: int | None = None) -> Description:
    state = session.state
    if not state.parameters:
        raise InputError("no_parameters")
    if state.settings().condition == "catch":
        # Without effort, the fitted mortality drives the stock.
        result = state.current_fit()
        data = replace(
            result.data, effort=result.F, indices={}, units={**result.data.units, "effort": "F"}
        )
        dynamics = {k: v for k, v in result.parameters.items() if not k.startswith("q")}
        parameters = {**dynamics, "q": 1.0}
    else:
        data, parameters = state.series(), dict(state.parameters)
    return describe_simulation(simulate(data, parameters, noise=noise, seed=seed))


def _keep(session: Session, line: str, report: Description, *, apart: bool) -> None:
    """A simulation of the fit itself adds nothing to export; any other is the latest result."""
    session.record(line, latest=report if apart or not session.state.is_fitted else None)


@word("simulate", "simular", offers=["quarters", "noise="])
def simulate_word(session: Session, text: str) -> None:
    given = session.options(text, [_NOISE, SEED, Option("--quarters")])
    no_arguments(" ".join(given.rest))
    seed = session.seed(given.seed) if given.noise else None
    report = _simulation(session, given.noise, seed)
    line = "simulate" + " quarters" * given.quarters
    line += f" noise={given.noise!r} seed={seed}" if given.noise else ""
    _keep(session, line, report, apart=bool(given.noise))
    session.show(report.only("quarters", "by_quarter") if given.quarters else report)
    if given.noise:
        session.say("seed_used", seed=seed)


@option(6, "simulate")
def simulate_option(session: Session) -> None:
    report = _simulation(session)
    listing = replace(report, blocks=report.only("parameters", "series").blocks)
    while True:
        printer = session.pick("device", (6, 7), 6) == 7
        session.show(listing, terminal=not printer, printer=printer)
        if not session.confirm("another_listing"):
            break
    _keep(session, "simulate", report, apart=False)
    if session.confirm("chart", default=True):
        session.show(report.only("by_quarter", "effort"), terminal=not printer, printer=printer)


@word("plot", "grafica", "graficar", "grafico", example="biomass", offers=[*CHARTS, "all"])
def plot(session: Session, text: str) -> None:
    state = session.state
    names, known = [english_keyword(name) for name in text.split()], (*CHARTS, "all")
    for name in (name for name in names if name not in known):
        offered = [localised_keyword(each, session.out.language) for each in known]
        raise InputError("answer_one_of", value=name, choices=offered)
    reports = [describe_findings(state.current())] if state.is_fitted else []
    is_assessed = state.is_fitted and not isinstance(state.fit, Fit)
    if not is_assessed and (not reports or {"quarters", "all"} & set(names)):
        reports.append(_simulation(session))
    charts = {b.name: b for r in reversed(reports) for b in r.blocks if isinstance(b, Chart)}
    first = "index" if state.settings().condition == "catch" else "catch"
    blocks = []
    for name in names or (["biomass", "fishing"] if is_assessed else [first, "biomass"]):
        stem = "by_quarter" if name == "quarters" else name
        found = [chart for key, chart in charts.items() if name == "all" or key.startswith(stem)]
        if not found:
            raise InputError("no_such_chart", name=name)
        # With draws, each scenario has a chart of its own with its band.
        blocks += [*found, *(found[0].panels if name == "projection" else ())]
    session.record(" ".join(["plot", *names]))
    session.show(Description("plot", blocks[0].title, blocks=blocks), details=True)


@word("kobe", "kobe")
def kobe(session: Session, text: str) -> None:
    no_arguments(text)
    session.state.current()
    plot(session, "kobe")
