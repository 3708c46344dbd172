"""Charts of a stock, whichever estimator or simulation gave it.

They show its status against MSY (by year and on the Kobe plot), the fit to its indices, and its
history beside the model's equilibrium curves.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arrays import Array, Integers, floats
from biomasa.messages import Message, Text
from biomasa.messages.wording import symbol
from biomasa.production import Fit
from biomasa.production.estimate import Estimate, Observations
from biomasa.production.kobe import quadrant_shares
from biomasa.production.production_curve import equilibrium, implied_production
from biomasa.render.description import Chart, Layer, Zone, in_panels, label, level_line
from biomasa.series import Index, Series
from biomasa.series.yearly import per_effort
from biomasa.views.stock_data import effort_label, in_catch_units

# The charts of `history_and_equilibrium`, in the order in which they are shown.
NAMES = ("catch", "biomass", "effort", "production", "equilibrium", "cpue")
_MOST_DRAWS_PLOTTED = 1_000
# How far each kind of layer may stretch the Kobe plot. Beyond, the rest would be in a corner.
_KOBE_AXIS_LIMIT = {"cloud": 3.0, "line": 4.0, "tag": 6.0}


class ChartUncertainty(NamedTuple):
    """What posterior or bootstrap draws add to an estimate's charts."""

    # The intervals' coverage, such as 0.95.
    level: float
    # The low and high limits of MSY.
    msy: tuple[float, float]
    # For B_Bmsy and F_Fmsy, the low and high limits by year: (2, years).
    bands: Mapping[str, Array]
    # Draws of the last year's B_Bmsy and F_Fmsy.
    draws: Mapping[str, Array]
    # The chance of each Kobe quadrant, if those draws are only a few of the many.
    kobe: Mapping[str, float] | None = None
    is_msy_constant: bool = True
    # Where it is not, the low, median and high of each year's, if they are known: (3, years).
    yearly_msy: Array | None = None

    @property
    def label(self) -> Text:
        return Message("label_interval", percent=100 * self.level)


def fit_charts(fit: Fit) -> list[Chart]:
    """Every chart of a least-squares fit, other than that of its residuals."""
    charts = []
    if fit.effort is None:
        charts.append(index_chart(fit.observations))
    indices = fit.yearly_status().indices
    charts += history_and_equilibrium(
        fit.data, fit.quantities, fit.effort, fit.expected_catch, fit.biomass_end, indices
    )
    charts.append(_status_chart("fishing", fit, None))
    charts.append(kobe_trajectory(fit, None))
    return charts


# Status against MSY


def summary_figure(estimate: Estimate, uncertainty: ChartUncertainty | None) -> Chart:
    """The four panels that a committee looks at first: catch, B/Bmsy, F/Fmsy and the Kobe plot."""
    if uncertainty is None:
        caption = Message("caption_summary")
    else:
        caption = Message("caption_summary_draws", level=uncertainty.level)
        if not uncertainty.is_msy_constant:
            code = "caption_present_msy" if uncertainty.yearly_msy is None else "caption_yearly_msy"
            caption = Message("sentences_in_turn", parts=[caption, Message(code)])
    panels = [
        _catch_and_msy_chart(estimate, uncertainty),
        _status_chart("biomass", estimate, uncertainty),
        _status_chart("fishing", estimate, uncertainty),
        kobe_trajectory(estimate, uncertainty),
    ]
    return Chart("summary", Message("chart_summary"), "", "", (), panels=panels, caption=caption)


def _catch_and_msy_chart(estimate: Estimate, uncertainty: ChartUncertainty | None) -> Chart:
    data = estimate.data
    title = Message("chart_catch_and_msy")
    msy = estimate.quantities["MSY"]
    if uncertainty is None:
        layers = [level_line(symbol("MSY"), data.year, msy)]
    elif uncertainty.yearly_msy is not None:
        title = Message("chart_catch_and_yearly_msy")
        lows, medians, highs = uncertainty.yearly_msy
        layers = [
            Layer("band", uncertainty.label, data.year, lows, highs),
            Layer("guide", symbol("MSY"), data.year, medians),
        ]
    else:
        span = data.year[[0, -1]]
        if not uncertainty.is_msy_constant:
            title = Message("chart_catch_and_present_msy")
            span = data.year[-1] + np.array([0, 1 + len(data) // 10])
        low, high = uncertainty.msy
        layers = [
            Layer("band", uncertainty.label, span, [low] * 2, [high] * 2),
            level_line(symbol("MSY"), span, msy),
        ]
    layers.append(Layer("line", label("catch"), data.year, data.catch))
    axis = in_catch_units("catch", data)
    return Chart("catch", title, label("year"), axis, layers, detail=True)


def _status_chart(name: str, estimate: Estimate, uncertainty: ChartUncertainty | None) -> Chart:
    """B/Bmsy by year if `name` is "biomass", and F/Fmsy if it is "fishing"."""
    key = {"biomass": "B_Bmsy", "fishing": "F_Fmsy"}[name]
    status = estimate.yearly_status()
    layers = []
    if uncertainty is not None:
        layers.append(Layer("band", uncertainty.label, status.year, *uncertainty.bands[key]))
    layers.append(level_line(None, status.year, 1))
    layers.append(Layer("line", label("estimate"), status.year, getattr(status, key)))
    title = Message(f"chart_assessed_{name}")
    return Chart(name, title, label("year"), symbol(key), layers, detail=True)


def kobe_trajectory(estimate: Estimate, uncertainty: ChartUncertainty | None) -> Chart:
    """The stock's path on the Kobe plot, its two ends named, over the last year's draws."""
    status = estimate.yearly_status()
    layers = [
        Layer("line", label("estimate"), status.B_Bmsy, status.F_Fmsy),
        Layer("tag", str(status.year[0]), status.B_Bmsy[:1], status.F_Fmsy[:1]),
        Layer("mark", str(status.year[-1]), status.B_Bmsy[-1:], status.F_Fmsy[-1:]),
    ]
    if uncertainty is None:
        return kobe_plot(layers)
    B_Bmsy = uncertainty.draws["B_Bmsy"].ravel()
    F_Fmsy = uncertainty.draws["F_Fmsy"].ravel()
    thinning = 1 + (len(B_Bmsy) - 1) // _MOST_DRAWS_PLOTTED
    draws = Layer("cloud", label("last_year_draws"), B_Bmsy[::thinning], F_Fmsy[::thinning])
    return kobe_plot([draws, *layers], uncertainty.kobe or quadrant_shares(B_Bmsy, F_Fmsy))


def kobe_plot(layers: Sequence[Layer], shares: Mapping[str, float] | None = None) -> Chart:
    """Layers of F/Fmsy (y) against B/Bmsy (x), over the four tinted quadrants.

    `shares`, from `kobe.quadrant_shares`, are written in the quadrants' corners.
    """
    right = 1.05 * max(2.0, *(_axis_needed(layer.kind, layer.x) for layer in layers))
    top = 1.05 * max(2.0, *(_axis_needed(layer.kind, layer.y) for layer in layers))
    shares = shares or {}
    zones = [
        Zone(Message("zone_safe"), "green", (1, right, 0, 1), shares.get("green")),
        Zone(Message("zone_overfished"), "yellow", (0, 1, 0, 1), shares.get("yellow")),
        Zone(Message("zone_overfishing"), "yellow", (1, right, 1, top), shares.get("orange")),
        Zone(Message("zone_danger"), "red", (0, 1, 1, top), shares.get("red")),
    ]
    drawn = [level_line(None, [0, right], 1), Layer("guide", None, [1, 1], [0, top])]
    for layer in layers:
        # A line may run off the plot and come back. A point that is off it is left out.
        if layer.kind != "line":
            is_inside = (floats(layer.x) <= right) & (floats(layer.y) <= top)
            layer = replace(layer, x=np.where(is_inside, layer.x, np.nan))
        drawn.append(layer)
    title = Message("chart_kobe")
    return Chart("kobe", title, symbol("B_Bmsy"), symbol("F_Fmsy"), drawn, detail=True, zones=zones)


def _axis_needed(layer_kind: str, ratios: ArrayLike) -> float:
    """The largest finite ratio, up to the limit for this kind of layer."""
    largest = float(np.nan_to_num(floats(ratios), posinf=0).max(initial=0))
    return min(largest, _KOBE_AXIS_LIMIT.get(layer_kind, largest))


# The fit to the indices


def dates_of(observations: Observations) -> Array | Integers:
    """Their years, with the fraction of the year where the model has steps."""
    if observations.share_of_year is None:
        return observations.year
    return observations.year + observations.share_of_year


def index_chart(observations: Observations, band: tuple[Text, Array] | None = None) -> Chart:
    """Observed and expected values by year, with a panel for each index.

    `band` is a label, and the limits of the expected values: (2, observations).
    """
    rows_by_index = observations.by_series()
    has_several = len(rows_by_index) > 1
    panels = []
    for name, rows in rows_by_index.items():
        year = dates_of(observations)[rows]
        layers = []
        if band is not None:
            band_label, limits = band
            layers.append(Layer("band", band_label, year, *limits[:, rows]))
        layers.append(Layer("line", label("expected"), year, observations.expected[rows]))
        layers.append(Layer("points", label("observed"), year, observations.observed[rows]))
        title = name if has_several else Message("chart_index", name=name)
        axis = label("index") if has_several else name
        panels.append(Chart(f"index_{name}", title, label("year"), axis, layers, detail=True))
    caption = Message("caption_indices_band" if band else "caption_indices")
    return in_panels("index_fits", Message("chart_indices"), caption, panels)


def residual_chart(observations: Observations, residuals: Array, axis: Text) -> Chart:
    """The `residuals`, one for each observation, by year. `axis` says how they are defined.

    Several indices share a terminal's chart, and have a panel each in a figure.
    """
    rows_by_index = observations.by_series()
    has_several = len(rows_by_index) > 1
    zero_line = level_line(None, dates_of(observations), 0)
    layers = [zero_line]
    panels = []
    for name, rows in rows_by_index.items():
        legend = name if has_several else None
        points = Layer("points", legend, dates_of(observations)[rows], residuals[rows])
        layers.append(points)
        panels.append(
            Chart(f"residuals_{name}", name, label("year"), label("residual"), [zero_line, points])
        )
    chart = Chart("residuals", Message("chart_residuals"), label("year"), axis, layers, detail=True)
    if has_several:
        return replace(chart, panels=panels, caption=axis)
    return chart


# History and equilibrium


def history_and_equilibrium(
    data: Series,
    quantities: Mapping[str, float],
    effort: Array | None,
    expected_catch: Array,
    biomass_end: Array,
    indices: Mapping[str, Index] | None = None,
) -> list[Chart]:
    """The charts in NAMES, for a fit or a simulation. Three of them need effort.

    `quantities` holds parameters and reference points, and the arrays have a value a year.
    Without `effort`, the `indices` are what was fitted.
    """
    year_axis = label("year")
    catch_axis = in_catch_units("catch", data)
    biomass_axis = in_catch_units("biomass", data)
    highest_F = 0.0 if effort is None else quantities["q"] * effort.max()
    curves = equilibrium(quantities, highest_F)
    charts = {}

    def add(name: str, x_label: Text, y_label: Text, *layers: Layer) -> None:
        title = Message(f"chart_{name}")
        charts[name] = Chart(name, title, x_label, y_label, list(layers), detail=True)

    add(
        "catch",
        year_axis,
        catch_axis,
        level_line(symbol("MSY"), data.year, quantities["MSY"]),
        Layer("line", label("expected"), data.year, expected_catch),
        Layer("points", label("observed"), data.year, data.catch),
    )
    # One year's end is the next one's start, so there is one more value than years of data.
    years = np.concatenate([data.year, data.year[-1:] + 1])
    biomass_start = np.concatenate([[quantities["B0"]], biomass_end])
    add(
        "biomass",
        year_axis,
        biomass_axis,
        level_line(symbol("Bmsy"), years, quantities["Bmsy"]),
        Layer("line", label("biomass_start"), years, biomass_start),
    )
    if effort is not None:
        effort_axis = effort_label(data)
        equilibrium_effort = curves.F / quantities["q"]
        cpue = per_effort(data.catch, effort)
        indices = {"cpue": Index(cpue)}
        add(
            "effort",
            year_axis,
            effort_axis,
            level_line(symbol("Emsy"), data.year, quantities["Emsy"]),
            Layer("line", label("effort"), data.year, effort),
        )
        add(
            "equilibrium",
            effort_axis,
            catch_axis,
            Layer("line", label("equilibrium"), equilibrium_effort, curves.catch),
            Layer("points", label("observed"), effort, data.catch),
        )
        add(
            "cpue",
            effort_axis,
            Message("axis_cpue"),
            Layer(
                "line", label("equilibrium"), equilibrium_effort, quantities["q"] * curves.biomass
            ),
            Layer("points", label("observed"), effort, cpue),
        )
    implied = []
    for name, index in (indices or {}).items():
        catchability = quantities.get(f"q_{name}") or quantities["q"]
        implied.append(implied_production(data.catch, index, catchability))
    implied_biomass, surplus_production = np.hstack(implied)
    add(
        "production",
        biomass_axis,
        in_catch_units("production", data),
        Layer("line", label("equilibrium"), curves.stock_size, curves.production),
        Layer("points", label("yearly"), implied_biomass, surplus_production),
    )
    return [charts[name] for name in NAMES if name in charts]
