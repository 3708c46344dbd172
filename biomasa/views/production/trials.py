"""Parameters tried by hand: their curves over the data, and a row for each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from biomasa.arrays import floats, numerics
from biomasa.messages import Message, Text
from biomasa.messages.wording import symbol
from biomasa.production.kobe import quadrant_of
from biomasa.production.least_squares.problem import Problem
from biomasa.production.least_squares.trials import Trial
from biomasa.render.description import Chart, Column, Description, Layer, Table, column, label
from biomasa.views.production.equilibrium_curves import EquilibriumModel, charts_against_effort
from biomasa.views.production.fit import parameter_columns
from biomasa.views.production.stock_charts import history_and_equilibrium
from biomasa.views.stock_data import data_table, stock_name

_ZONES = {"green": "safe", "yellow": "overfished", "orange": "overfishing", "red": "danger"}
# Enough for a dot in every column of a terminal's chart.
_DOTS = 120


@numerics()
def trial_charts(problem: Problem, trial: Trial) -> list[Chart]:
    """The catch or each index, the biomass, and the equilibrium curve. Each has one line."""
    by_name = _history_charts(problem, trial)
    if not problem.is_on_catch:
        return [by_name["catch"], by_name["biomass"], by_name["equilibrium"]]
    charts = []
    for position, name in enumerate(problem.indices):
        rows = problem.index_position == position
        year = problem.series.year[problem.year_position[rows]]
        layers = [
            Layer("line", label("expected"), year, trial.expected[rows]),
            Layer("points", label("observed"), year, problem.observed[rows]),
        ]
        title = Message("chart_index", name=name)
        charts.append(Chart(f"index_{name}", title, label("year"), name, layers, detail=True))
    return [*charts, by_name["biomass"], by_name["production"]]


@numerics()
def _history_charts(problem: Problem, trial: Trial) -> dict[str, Chart]:
    history = history_and_equilibrium(
        problem.series,
        trial.quantities,
        problem.effort,
        trial.path.catch[:, 0],
        trial.path.biomass[1:, 0],
        problem.indices,
    )
    return {chart.name: chart for chart in history}


def curve_of(chart: Chart, name: Text) -> Layer:
    """The line of one of `trial_charts`, under another name."""
    (line,) = (layer for layer in chart.layers if layer.kind == "line")
    return replace(line, label=name)


def faint(curve: Layer) -> Layer:
    """The curve as a trail of dots."""
    x = floats(curve.x)
    fine_x = np.linspace(x.min(), x.max(), _DOTS)
    return Layer("cloud", curve.label, fine_x, np.interp(fine_x, x, floats(curve.y)))


def objective_name(problem: Problem) -> Message:
    return Message(f"trial_objective_{problem.settings.objective}")


def status_sentence(problem: Problem, trial: Trial) -> Message:
    """The collapse, or else where the stock ends."""
    if trial.collapse_year is not None:
        return Message("trial_collapse", year=trial.collapse_year)
    B_Bmsy = trial.quantities["B_Bmsy"]
    F_Fmsy = trial.quantities["F_Fmsy"]
    zone = Message(f"zone_{_ZONES[quadrant_of(B_Bmsy, F_Fmsy)]}")
    year = problem.series.year[-1]
    return Message("trial_status", year=year, B_Bmsy=B_Bmsy, F_Fmsy=F_Fmsy, zone=zone)


def describe_by_eye(problem: Problem, trial: Trial) -> Description:
    """The values that `explore` ended with."""
    columns = [*parameter_columns([trial.parameters]), column("objective", [trial.objective])]
    start = ",".join(f"{name}={value:.6g}" for name, value in trial.parameters.items())
    return Description(
        name="explore",
        title=Message("explore_title", stock=stock_name(problem.series)),
        answer=[status_sentence(problem, trial), Message("hint_fit_from_eye", start=start)],
        warnings=problem.series.warnings,
        blocks=[Table("parameters", None, columns), *trial_charts(problem, trial)],
        payload={"parameters": trial.parameters, "objective": trial.objective},
        data=data_table(problem.series),
    )


def describe_variation(
    problem: Problem, name: str, trials: Sequence[Trial], held: Sequence[str]
) -> Description:
    """Trials that differ in the parameter `name`, and share those that are `held`."""
    values = [trial.quantities[name] for trial in trials]
    legends = [Message("vary_value", name=name, value=value) for value in values]
    held_values = [
        Message("vary_value", name=other, value=trials[0].quantities[other]) for other in held
    ]
    best = int(np.argmin([trial.objective for trial in trials]))
    answer = [Message("vary_closest", value=legends[best], held=held_values)]
    for legend, trial in zip(legends, trials, strict=True):
        if trial.collapse_year is not None:
            answer.append(Message("vary_collapse", value=legend, year=trial.collapse_year))

    columns = [
        Column(name, symbol(name), values),
        Column("objective", objective_name(problem), [trial.objective for trial in trials]),
    ]
    for key, style in (("MSY", ""), ("r", ".3g"), ("B_Bmsy", ".2f"), ("F_Fmsy", ".2f")):
        if key != name:
            by_trial = [trial.quantities[key] for trial in trials]
            columns.append(Column(key, symbol(key), by_trial, style))
    rows = []
    for value, trial in zip(values, trials, strict=True):
        row = {"value": value, "parameters": trial.parameters, "objective": trial.objective}
        row |= {key: trial.quantities[key] for key in ("MSY", "r", "B_Bmsy", "F_Fmsy")}
        rows.append({**row, "collapse_year": trial.collapse_year})
    return Description(
        name="vary",
        title=Message("vary_title", stock=stock_name(problem.series), name=name),
        answer=answer,
        warnings=problem.series.warnings,
        # The table comes last, to stay on the screen.
        blocks=[*_overlaid_charts(problem, trials, legends), Table("values", None, columns)],
        payload={"parameter": name, "rows": rows},
        data=data_table(problem.series),
    )


def _overlaid_charts(
    problem: Problem, trials: Sequence[Trial], legends: Sequence[Text]
) -> list[Chart]:
    """Each chart with every trial's curve. All but the first are details."""
    charts_by_trial = []
    for trial in trials:
        if problem.effort is None:
            charts_by_trial.append(trial_charts(problem, trial))
        else:
            by_name = _history_charts(problem, trial)
            charts_by_trial.append([by_name[name] for name in ("catch", "biomass", "production")])
    overlaid: list[Chart] = []
    for charts in zip(*charts_by_trial, strict=True):
        layers = [curve_of(chart, legend) for chart, legend in zip(charts, legends, strict=True)]
        # The yearly production is inferred through q, so it is no datum that all trials share.
        if charts[0].name != "production":
            layers += [layer for layer in charts[0].layers if layer.kind == "points"]
        overlaid.append(replace(charts[0], layers=layers, detail=bool(overlaid)))
    if problem.effort is not None:
        data = problem.series
        models = [
            EquilibriumModel(legend, trial.quantities)
            for legend, trial in zip(legends, trials, strict=True)
        ]
        overlaid += charts_against_effort(models, problem.effort, data.catch, data.units)
    return overlaid
