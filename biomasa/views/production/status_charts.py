"""A stock's status against MSY, whichever estimator gave it: by year, on the Kobe plot, in sum."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arrays import Array, floats
from biomasa.messages import Message, Text
from biomasa.messages.wording import symbol
from biomasa.production.estimate import Estimate
from biomasa.render.description import Chart, Layer, Zone, label, level_line
from biomasa.views.stock_data import in_catch_units

_CLOUD = 1_000
# How far a cloud or a track may stretch the Kobe plot. Beyond, the rest would be in a corner.
_REACH = {"cloud": 3.0, "line": 4.0, "tag": 6.0}


class Spread(NamedTuple):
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


def summary(estimate: Estimate, spread: Spread | None) -> Chart:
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


def catch_chart(estimate: Estimate, spread: Spread | None) -> Chart:
    data, layers = estimate.data, []
    if spread is not None:
        low, high = spread.msy
        layers.append(Layer("band", spread.label, data.year[[0, -1]], [low] * 2, [high] * 2))
    layers.append(level_line(symbol("MSY"), data.year, estimate.quantities["MSY"]))
    layers.append(Layer("line", label("catch"), data.year, data.catch))
    axis = in_catch_units("catch", data)
    return Chart("catch", Message("chart_catch_and_msy"), label("year"), axis, layers, detail=True)


def status_chart(name: str, estimate: Estimate, spread: Spread | None) -> Chart:
    """`name` is "biomass" or "fishing"."""
    key, status = {"biomass": "B_Bmsy", "fishing": "F_Fmsy"}[name], estimate.yearly_status()
    layers = [Layer("band", spread.label, status.year, *spread.bands[key])] if spread else []
    layers.append(level_line(None, status.year, 1))
    layers.append(Layer("line", label("estimate"), status.year, getattr(status, key)))
    title = Message(f"chart_assessed_{name}")
    return Chart(name, title, label("year"), symbol(key), layers, detail=True)


def kobe_of(estimate: Estimate, spread: Spread | None) -> Chart:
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
