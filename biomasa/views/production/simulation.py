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
from biomasa.views.production import stock_charts
from biomasa.views.production.fit import parameter_columns
from biomasa.views.rounding import biomass_column, or_gone, ratio
from biomasa.views.stock_data import catch_unit, data_table, in_catch_units, stock_name


def describe_simulation(result: Simulation) -> Description:
    data, values = result.data, {**result.parameters, **result.reference_points}
    observed = Message("label_noisy_catch" if result.noise else "label_observed_catch")
    yearly = Table(
        "series",
        Message("title_series"),
        [
            column("year", result.year),
            column("effort", result.effort),
            biomass_column("biomass_end", result.biomass_end, values["K"]),
            column("expected_catch", result.expected_catch),
            Column("catch", observed, result.catch),
        ],
    )
    quarters, steady = _quarters_table(result), _equilibrium_table(result)
    first, *charts = stock_charts.of_stock(
        data, values, result.effort, result.expected_catch, result.biomass_end
    )
    answer: list[Text] = [
        Message(
            "answer_simulation",
            year=result.year[-1],
            biomass=or_gone(result.biomass_end, values["K"])[-1],
            unit=catch_unit(data),
            ratio=ratio(result.biomass_end[-1] / values["Bmsy"])["value"],
        )
    ]
    answer += [Message("answer_synthetic", cv=result.noise)] * bool(result.noise)
    parameters = Table(
        "parameters", Message("title_parameters"), parameter_columns([result.parameters])
    )
    return Description(
        "simulate",
        Message("title_simulation", stock=stock_name(data)),
        answer,
        blocks=[
            parameters,
            yearly,
            always_shown(first),
            *charts,
            _quarters_chart(result),
            quarters,
            steady,
        ],
        payload={
            "parameters": result.parameters,
            "reference_points": result.reference_points,
            "series": yearly.records(),
            "quarters": quarters.records(),
            "equilibrium": steady.records(),
        },
        settings={"data": data.name, "parameters": result.parameters, "noise": result.noise},
        data=data_table(data),
    )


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
    ends = result.year[0] + np.arange(1, 4 * len(result.year) + 1) / 4
    layers = [
        Layer("line", label("biomass"), ends, result.quarter_biomass_end.ravel()),
        Layer("line", label("catch_rate"), ends - 1 / 8, 4 * result.quarter_catch.ravel()),
        Layer("points", label("observed_catch"), result.year + 0.5, result.catch),
    ]
    y_label = in_catch_units("biomass_and_catch", result.data)
    return Chart("by_quarter", Message("chart_quarters"), label("year"), y_label, layers, True)


def _equilibrium_table(result: Simulation) -> Table:
    q = result.parameters["q"]
    curves = equilibrium(result.parameters, q * result.effort.max())
    columns = [
        column("effort", curves.F / q),
        column("biomass", curves.biomass),
        column("catch", curves.catch),
        column("cpue", q * curves.biomass),
    ]
    rows = range(0, len(curves.F), 5)
    return Table("equilibrium_curve", Message("chart_equilibrium"), columns, True, rows)
