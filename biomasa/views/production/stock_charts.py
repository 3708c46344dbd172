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
from biomasa.views.stock_data import effort_label, in_catch_units

NAMES = ("catch", "biomass", "effort", "production", "equilibrium", "cpue")


def fit_charts(fit: Fit) -> list[Chart]:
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


from collections.abc import Sequence
from typing import NamedTuple

from numpy.typing import ArrayLike

from biomasa.arrays import floats
from biomasa.production.estimate import Estimate
from biomasa.render.description import Zone

_CLOUD = 1_000
# How far a cloud or a track may stretch the Kobe plot. Beyond, the rest would be in a corner.
_REACH = {"cloud": 3.0, "line": 4.0, "tag": 6.0}


class ChartUncertainty(NamedTuple):
    """What an estimate's draws add to its charts."""

    level: float
    # The low and high limits of MSY, and by year those of B_Bmsy and F_Fmsy.
    msy: tuple[float, float]
    bands: Mapping[str, Array]
    # The last year's B_Bmsy and F_Fmsy.
    draws: Mapping[str, Array]

    @property
    def label(self) -> Text:
        return Message("label_interval", percent=100 * self.level)


def summary_figure(estimate: Estimate, spread: ChartUncertainty | None) -> Chart:
    """The four panels that a committee looks at first."""
    caption = (
        Message("caption_summary")
        if spread is None
        else Message("caption_summary_draws", level=spread.level)
    )
    panels = [
        catch_chart(estimate, spread),
        status_chart("biomass", estimate, spread),
        status_chart("fishing", estimate, spread),
        kobe_of(estimate, spread),
    ]
    return Chart("summary", Message("chart_summary"), "", "", (), panels=panels, caption=caption)


def catch_chart(estimate: Estimate, spread: ChartUncertainty | None) -> Chart:
    data, layers = estimate.data, []
    if spread is not None:
        low, high = spread.msy
        layers.append(Layer("band", spread.label, data.year[[0, -1]], [low] * 2, [high] * 2))
    layers.append(level_line(symbol("MSY"), data.year, estimate.quantities["MSY"]))
    layers.append(Layer("line", label("catch"), data.year, data.catch))
    axis = in_catch_units("catch", data)
    return Chart("catch", Message("chart_catch_and_msy"), label("year"), axis, layers, detail=True)


def status_chart(name: str, estimate: Estimate, spread: ChartUncertainty | None) -> Chart:
    """`name` is "biomass" or "fishing"."""
    key, status = {"biomass": "B_Bmsy", "fishing": "F_Fmsy"}[name], estimate.yearly_status()
    layers = [Layer("band", spread.label, status.year, *spread.bands[key])] if spread else []
    layers.append(level_line(None, status.year, 1))
    layers.append(Layer("line", label("estimate"), status.year, getattr(status, key)))
    title = Message(f"chart_assessed_{name}")
    return Chart(name, title, label("year"), symbol(key), layers, detail=True)


def kobe_of(estimate: Estimate, spread: ChartUncertainty | None) -> Chart:
    """The estimate's track with its two ends named, over the last year's draws."""
    status = estimate.yearly_status()
    x, y = status.B_Bmsy, status.F_Fmsy
    layers = [
        Layer("line", label("estimate"), x, y),
        Layer("tag", str(status.year[0]), x[:1], y[:1]),
        Layer("mark", str(status.year[-1]), x[-1:], y[-1:]),
    ]
    if spread is None:
        return kobe(layers)
    x, y = (spread.draws[name].ravel() for name in ("B_Bmsy", "F_Fmsy"))
    every = 1 + (len(x) - 1) // _CLOUD
    cloud = Layer("cloud", label("last_year_draws"), x[::every], y[::every])
    return kobe([cloud, *layers], (x, y))


def kobe(layers: Sequence[Layer], counted: tuple[ArrayLike, ArrayLike] | None = None) -> Chart:
    """Each quadrant shows its share of the `counted` points."""

    def reach(layer: Layer, values: ArrayLike) -> float:
        farthest = float(np.nan_to_num(floats(values), posinf=0).max(initial=0))
        return min(farthest, _REACH.get(layer.kind, farthest))

    def share(*, is_low: bool, is_high: bool) -> float | None:
        if counted is None:
            return None
        biomass, fishing = map(floats, counted)
        return float((((biomass < 1) == is_low) & ((fishing > 1) == is_high)).mean())

    def inside(layer: Layer) -> Layer:
        is_inside = (floats(layer.x) <= right) & (floats(layer.y) <= top)
        return replace(layer, x=np.where(is_inside, layer.x, np.nan))

    right = 1.05 * max(2.0, *(reach(layer, layer.x) for layer in layers))
    top = 1.05 * max(2.0, *(reach(layer, layer.y) for layer in layers))
    guides = [level_line(None, [0, right], 1), Layer("guide", None, [1, 1], [0, top])]
    zones = [
        Zone(Message("zone_safe"), "green", (1, right, 0, 1), share(is_low=False, is_high=False)),
        Zone(Message("zone_overfished"), "yellow", (0, 1, 0, 1), share(is_low=True, is_high=False)),
        Zone(
            Message("zone_overfishing"),
            "yellow",
            (1, right, 1, top),
            share(is_low=False, is_high=True),
        ),
        Zone(Message("zone_danger"), "red", (0, 1, 1, top), share(is_low=True, is_high=True)),
    ]
    axes = symbol("B_Bmsy"), symbol("F_Fmsy")
    drawn = [*guides, *(own if own.kind == "line" else inside(own) for own in layers)]
    return Chart("kobe", Message("chart_kobe"), *axes, drawn, detail=True, zones=zones)
