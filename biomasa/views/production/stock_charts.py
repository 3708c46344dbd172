"""Charts of a stock through the years and at equilibrium, for fits and simulations alike."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arguments import Array, floats
from biomasa.messages import Message
from biomasa.messages.wording import symbol
from biomasa.production import Fit
from biomasa.production.estimate import Estimate, Observations
from biomasa.production.implied import implied_production
from biomasa.production.simulation import equilibrium
from biomasa.render.description import Chart, Layer, label, level_line, with_unit
from biomasa.series import Index, Series
from biomasa.series.yearly import per_effort
from biomasa.views.stock_data import effort_label, in_catch_units

NAMES = ("catch", "biomass", "effort", "production", "equilibrium", "cpue")


def of_fit(fit: Fit) -> list[Chart]:
    indices = fit.yearly_status().indices
    return [
        *(index_charts(fit.observations) if fit.effort is None else []),
        *of_stock(
            fit.data, fit.quantities, fit.effort, fit.expected_catch, fit.biomass_end, indices
        ),
        kobe(history(fit)),
    ]


def index_charts(seen: Observations) -> list[Chart]:
    return [
        Chart(
            f"index_{name}",
            Message("chart_index", name=name),
            label("year"),
            with_unit(name, Message("unit_of_index")),
            [
                Layer("line", label("expected"), seen.year[own], seen.expected[own]),
                Layer("points", label("observed"), seen.year[own], seen.observed[own]),
            ],
            detail=True,
        )
        for name, own in seen.by_series().items()
    ]


def history(estimate: Estimate) -> list[Layer]:
    """The estimate's track on the Kobe plot, with its two ends marked."""
    status = estimate.yearly_status()
    x, y = status.B_Bmsy, status.F_Fmsy
    ends = [Layer("points", str(status.year[i]), x[[i]], y[[i]]) for i in (0, -1)]
    return [Layer("line", label("estimate"), x, y), *ends]


def kobe(layers: Sequence[Layer]) -> Chart:
    """A cloud is cut off at 3, or its tail would squeeze everything else into a corner."""

    def reach(layer: Layer, values: ArrayLike) -> float:
        farthest = float(np.nan_to_num(floats(values), posinf=0).max(initial=0))
        return min(farthest, 3.0) if layer.kind == "cloud" else farthest

    right = 1.05 * max(2.0, *(reach(layer, layer.x) for layer in layers))
    top = 1.05 * max(2.0, *(reach(layer, layer.y) for layer in layers))
    inside = [
        replace(
            each, x=np.where((floats(each.x) <= right) & (floats(each.y) <= top), each.x, np.nan)
        )
        for each in layers
    ]
    guides = [level_line(None, [0, right], 1), Layer("guide", None, [1, 1], [0, top])]
    zones = [
        (Message("zone_safe"), (1, right, 0, 1)),
        (Message("zone_overfished"), (0, 1, 0, 1)),
        (Message("zone_overfishing"), (1, right, 1, top)),
        (Message("zone_danger"), (0, 1, 1, top)),
    ]
    axes = symbol("B_Bmsy"), symbol("F_Fmsy")
    return Chart("kobe", Message("chart_kobe"), *axes, [*guides, *inside], True, zones=zones)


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
