"""Option 6 and `plot`: the stock under the current parameters."""

from __future__ import annotations

from dataclasses import replace

from biomasa.keywords import english_keyword, localised_keyword
from biomasa.menu.session import Session, no_arguments
from biomasa.messages import InputError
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
    "productivity",
    "seasons",
    "process",
    "prior",
    "projection",
)


def _simulation(session: Session) -> Description:
    data, parameters = session.state.stock_to_simulate()
    return describe_simulation(simulate(data, parameters))


def simulate_dialogue(session: Session) -> None:
    report = _simulation(session)
    listing = replace(report, blocks=report.only("parameters", "series").blocks)
    while True:
        printer = session.pick("device", (6, 7), 6) == 7
        session.show(listing, terminal=not printer, printer=printer)
        if not session.confirm("another_listing"):
            break
    # The path of the fit itself adds nothing to an export.
    session.record("simulate", latest=None if session.state.is_fitted else report)
    if session.confirm("chart", default=True):
        session.show(report.only("by_quarter", "effort"), terminal=not printer, printer=printer)


def plot(session: Session, text: str) -> None:
    """Draw the charts that the line names, or else the two that say most about the stock."""
    state = session.state
    names = [english_keyword(name) for name in text.split()]
    known_names = (*CHARTS, "all")
    for name in names:
        if name not in known_names:
            offered = [localised_keyword(known, session.out.language) for known in known_names]
            raise InputError("answer_one_of", value=name, choices=offered)

    reports = [describe_findings(state.current())] if state.is_fitted else []
    is_assessed = state.is_fitted and not isinstance(state.fit, Fit)
    if not is_assessed and (not reports or "quarters" in names or "all" in names):
        reports.append(_simulation(session))
    # Where both have a chart of one name, the estimate's takes the place of the simulation's.
    charts: dict[str, Chart] = {}
    for report in reversed(reports):
        charts |= {block.name: block for block in report.blocks if isinstance(block, Chart)}

    observed = "index" if state.settings().condition == "catch" else "catch"
    usual_names = ["biomass", "fishing"] if is_assessed else [observed, "biomass"]
    blocks = []
    for name in names or usual_names:
        stem = "by_quarter" if name == "quarters" else name
        matching = [chart for key, chart in charts.items() if name == "all" or key.startswith(stem)]
        if not matching:
            raise InputError("no_such_chart", name=name)
        blocks += matching
        if name == "projection":
            # With draws, each scenario has a chart of its own with its band.
            blocks += matching[0].panels
    session.record(" ".join(["plot", *names]))
    session.show(Description("plot", blocks[0].title, blocks=blocks), details=True)


def kobe(session: Session, text: str) -> None:
    no_arguments(text)
    session.state.current()
    plot(session, "kobe")
