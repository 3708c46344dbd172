"""Charts of a stock through the years and at equilibrium, for fits and simulations alike."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from biomasa.arrays import Array
from biomasa.messages import Message, Text
from biomasa.messages.wording import symbol
from biomasa.production import Fit
from biomasa.production.estimate import Observations
from biomasa.production.production_curve import equilibrium, implied_production
from biomasa.render.description import Chart, Layer, in_panels, label, level_line
from biomasa.series import Index, Series
from biomasa.series.yearly import per_effort
from biomasa.views.production.status_charts import kobe_of, status_chart
from biomasa.views.stock_data import effort_label, in_catch_units

NAMES = ("catch", "biomass", "effort", "production", "equilibrium", "cpue")


def of_fit(fit: Fit) -> list[Chart]:
    indices = fit.yearly_status().indices
    return [
        *([index_chart(fit.observations)] if fit.effort is None else []),
        *of_stock(
            fit.data, fit.quantities, fit.effort, fit.expected_catch, fit.biomass_end, indices
        ),
        status_chart("fishing", fit, None),
        kobe_of(fit, None),
    ]


def index_chart(seen: Observations, band: tuple[Text, Array] | None = None) -> Chart:
    """A panel an index. `band` is a label, and the limits (2, observations) of the expected."""
    series, panels = seen.by_series(), []
    for name, own in series.items():
        layers = [Layer("band", band[0], seen.year[own], *band[1][:, own])] if band else []
        layers.append(Layer("line", label("expected"), seen.year[own], seen.expected[own]))
        layers.append(Layer("points", label("observed"), seen.year[own], seen.observed[own]))
        title = name if len(series) > 1 else Message("chart_index", name=name)
        axis = label("index") if len(series) > 1 else name
        panels.append(Chart(f"index_{name}", title, label("year"), axis, layers, detail=True))
    caption = Message("caption_indices_band" if band else "caption_indices")
    return in_panels("index_fits", Message("chart_indices"), caption, panels)


def residual_chart(seen: Observations, residuals: Array, axis: Text) -> Chart:
    """Several indices share a terminal's chart, and have a panel each in a figure."""
    series, zero = seen.by_series(), level_line(None, seen.year, 0)
    points = [
        Layer("points", name if len(series) > 1 else None, seen.year[own], residuals[own])
        for name, own in series.items()
    ]
    panels = [
        Chart(f"residuals_{name}", name, label("year"), label("residual"), [zero, own])
        for name, own in zip(series, points, strict=True)
    ]
    title = Message("chart_residuals")
    chart = Chart("residuals", title, label("year"), axis, [zero, *points], detail=True)
    return replace(chart, panels=panels, caption=axis) if len(panels) > 1 else chart


def of_stock(
    data: Series,
    values: Mapping[str, float],
    effort: Array | None,
    catch: Array,
    biomass: Array,
    indices: Mapping[str, Index] | None = None,
) -> list[Chart]:
    """`values` holds parameters and reference points; `biomass` is at the end of each year.

    Without `effort`, the `indices` are what was fitted.
    """
    year, in_catch, in_biomass = (
        label("year"),
        *(in_catch_units(k, data) for k in ("catch", "biomass")),
    )
    sizes = np.concatenate([[values["B0"]], biomass])
    times = np.concatenate([data.year, data.year[-1:] + 1])
    curves = equilibrium(values, 0.0 if effort is None else values["q"] * effort.max())
    observed = label("observed")
    if effort is not None:
        indices = {"cpue": Index(per_effort(data.catch, effort))}
    implied = [
        implied_production(data.catch, index, values.get(f"q_{name}") or values["q"])
        for name, index in (indices or {}).items()
    ]
    halfway, produced = np.hstack(implied)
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
        cpue = per_effort(data.catch, effort)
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
