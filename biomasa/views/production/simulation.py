"""A simulation as words, tables and charts."""

from __future__ import annotations

import numpy as np

from biomasa.messages import Message, Text
from biomasa.production import Simulation
from biomasa.production.production_curve import equilibrium
from biomasa.render.description import (
    Chart,
    Column,
    Description,
    Layer,
    Table,
    always_shown,
    column,
    label,
)
from biomasa.views.production.fit import parameter_columns
from biomasa.views.production.stock_charts import history_and_equilibrium
from biomasa.views.rounding import biomass_column, or_gone, ratio
from biomasa.views.stock_data import catch_unit, data_table, in_catch_units, stock_name


def describe_simulation(result: Simulation) -> Description:
    """The simulated stock by year and by quarter, and the model's equilibrium curve."""
    data = result.data
    quantities = {**result.parameters, **result.reference_points}
    parameters = parameter_columns([result.parameters])
    years_table = _years_table(result)
    quarters_table = _quarters_table(result)
    equilibrium_table = _equilibrium_table(result)
    catch_chart, *other_charts = history_and_equilibrium(
        data, quantities, result.effort, result.expected_catch, result.biomass_end
    )
    final_state = Message(
        "answer_simulation",
        year=result.year[-1],
        biomass=or_gone(result.biomass_end, quantities["K"])[-1],
        unit=catch_unit(data),
        ratio=ratio(result.biomass_end[-1] / quantities["Bmsy"])["value"],
    )
    answer: list[Text] = [final_state]
    if result.noise:
        answer.append(Message("answer_synthetic", cv=result.noise))
    return Description(
        name="simulate",
        title=Message("title_simulation", stock=stock_name(data)),
        answer=answer,
        blocks=[
            Table("parameters", Message("title_parameters"), parameters),
            years_table,
            always_shown(catch_chart),
            *other_charts,
            _quarters_chart(result),
            quarters_table,
            equilibrium_table,
        ],
        payload={
            "parameters": result.parameters,
            "reference_points": result.reference_points,
            "series": years_table.records(),
            "quarters": quarters_table.records(),
            "equilibrium": equilibrium_table.records(),
        },
        settings={"data": data.name, "parameters": result.parameters, "noise": result.noise},
        data=data_table(data),
    )


def _years_table(result: Simulation) -> Table:
    catch_label = Message("label_noisy_catch" if result.noise else "label_observed_catch")
    columns = [
        column("year", result.year),
        column("effort", result.effort),
        biomass_column("biomass_end", result.biomass_end, result.parameters["K"]),
        column("expected_catch", result.expected_catch),
        Column("catch", catch_label, result.catch),
    ]
    return Table("series", Message("title_series"), columns)


def _quarters_table(result: Simulation) -> Table:
    columns = [
        column("year", np.repeat(result.year, 4)),
        column("quarter", np.tile([1, 2, 3, 4], len(result.year))),
        column("biomass_end", result.quarter_biomass_end.ravel()),
        column("expected_catch", result.quarter_catch.ravel()),
    ]
    return Table("quarters", Message("title_quarters"), columns, detail=True)


def _quarters_chart(result: Simulation) -> Chart:
    """Quarterly catch is drawn as a yearly rate, so that it compares with the observations."""
    quarter_ends = result.year[0] + np.arange(1, 4 * len(result.year) + 1) / 4
    quarter_middles = quarter_ends - 1 / 8
    layers = [
        Layer("line", label("biomass"), quarter_ends, result.quarter_biomass_end.ravel()),
        Layer("line", label("catch_rate"), quarter_middles, 4 * result.quarter_catch.ravel()),
        Layer("points", label("observed_catch"), result.year + 0.5, result.catch),
    ]
    axis = in_catch_units("biomass_and_catch", result.data)
    return Chart("by_quarter", Message("chart_quarters"), label("year"), axis, layers, detail=True)


def _equilibrium_table(result: Simulation) -> Table:
    """Biomass, catch and CPUE at each steady effort. People are shown every fifth row."""
    q = result.parameters["q"]
    curves = equilibrium(result.parameters, q * result.effort.max())
    columns = [
        column("effort", curves.F / q),
        column("biomass", curves.biomass),
        column("catch", curves.catch),
        column("cpue", q * curves.biomass),
    ]
    rows_shown = range(0, len(curves.F), 5)
    title = Message("chart_equilibrium")
    return Table("equilibrium_curve", title, columns, detail=True, summary=rows_shown)
