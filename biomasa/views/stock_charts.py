"""Charts of a stock through the years and at equilibrium, for fits and simulations alike."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from biomasa.arguments import Array
from biomasa.notices import Message
from biomasa.production import Fit, Series
from biomasa.production.simulation import equilibrium
from biomasa.views.description import Chart, Layer, label, level_line, with_unit
from biomasa.views.messages import symbol
from biomasa.views.series import effort_label, in_catch_units

NAMES = ("catch", "biomass", "effort", "production", "equilibrium", "cpue")


def of_fit(fit: Fit) -> list[Chart]:
    problem, expected = fit._solution.problem, fit._solution.expected
    charts = [
        Chart(
            f"index_{name}",
            Message("chart_index", name=name),
            label("year"),
            with_unit(name, Message("unit_of_index")),
            [
                Layer("line", label("expected"), fit.year[problem.position[own]], expected[own]),
                Layer("points", label("observed"), fit.year, index.values),
            ],
            detail=True,
        )
        for i, (name, index) in enumerate(problem.indices.items() if problem.effort is None else ())
        for own in [problem.source == i]
    ]
    values = {**fit.parameters, **fit.reference_points}
    return charts + of_stock(fit.data, values, problem.effort, fit.expected_catch, fit.biomass_end)


def of_stock(
    data: Series, values: Mapping[str, float], effort: Array | None, catch: Array, biomass: Array
) -> list[Chart]:
    """`values` holds parameters and reference points; `biomass` is at the end of each year."""
    year, in_catch, in_biomass = (
        label("year"),
        *(in_catch_units(k, data) for k in ("catch", "biomass")),
    )
    sizes = np.concatenate([[values["B0"]], biomass])
    times = np.concatenate([data.year, data.year[-1:] + 1])
    curves = equilibrium(values, 0.0 if effort is None else values["q"] * effort.max())
    observed = label("observed")
    halfway, produced = (sizes[1:] + sizes[:-1]) / 2, np.diff(sizes) + data.catch
    layers = {
        "catch": (year, in_catch, [
            level_line(symbol("MSY"), data.year, values["MSY"]),
            Layer("line", label("expected"), data.year, catch),
            Layer("points", observed, data.year, data.catch),
        ]),
        "biomass": (year, in_biomass, [
            level_line(symbol("Bmsy"), times, values["Bmsy"]),
            Layer("line", label("biomass_start"), times, sizes),
        ]),
        "production": (in_biomass, in_catch_units("production", data), [
            Layer("line", label("equilibrium"), curves.stock_size, curves.production),
            Layer("points", label("yearly"), halfway, produced),
        ]),
    }  # fmt: skip
    if effort is not None:
        steady, in_effort = curves.F / values["q"], effort_label(data)
        cpue = data.catch / np.where(effort > 0, effort, np.nan)
        layers |= {
            "effort": (year, in_effort, [
                level_line(symbol("Emsy"), data.year, values["Emsy"]),
                Layer("line", label("effort"), data.year, effort),
            ]),
            "equilibrium": (in_effort, in_catch, [
                Layer("line", label("equilibrium"), steady, curves.catch),
                Layer("points", observed, effort, data.catch),
            ]),
            "cpue": (in_effort, Message("axis_cpue"), [
                Layer("line", label("equilibrium"), steady, values["q"] * curves.biomass),
                Layer("points", observed, effort, cpue),
            ]),
        }  # fmt: skip
    return [
        Chart(name, Message(f"chart_{name}"), *layers[name], detail=True)
        for name in NAMES
        if name in layers
    ]
