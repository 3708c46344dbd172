"""The charts of a state-space assessment."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from biomasa.messages import Message, Text
from biomasa.messages.wording import symbol
from biomasa.production.state_space.judging import prior_words
from biomasa.production.state_space.learning import Learned
from biomasa.production.state_space.posterior import Assessment
from biomasa.render.description import Chart, Layer, label, level_line, with_unit
from biomasa.views.production import stock_charts
from biomasa.views.stock_data import catch_unit, in_catch_units

_CLOUD = 1_000


def charts(result: Assessment, priors: Mapping[str, Learned]) -> list[Chart]:
    band = Message("label_interval", percent=100 * result.settings.level)

    def yearly(name: str, key: str, axis: Text, guide: float) -> Chart:
        low, median, high = result.bands[key]
        layers = [
            Layer("band", band, result.year, low, high),
            level_line(None, result.year, guide),
            Layer("line", Message("statistic_median"), result.year, median),
        ]
        title = Message(f"chart_assessed_{name}")
        return Chart(name, title, label("year"), axis, layers, detail=True, from_zero=guide > 0)

    return [
        yearly("biomass", "B_Bmsy", symbol("B_Bmsy"), 1),
        yearly("fishing", "F_Fmsy", symbol("F_Fmsy"), 1),
        _kobe(result),
        _catch(result, band),
        *_indices(result, band),
        yearly("process", "process_error", Message("axis_process"), 0),
        *(_prior(result, name, each) for name, each in priors.items()),
    ]


def _kobe(result: Assessment) -> Chart:
    every = 1 + result.draws["K"].size // _CLOUD
    x, y = (result.draws[name].ravel()[::every] for name in ("B_Bmsy", "F_Fmsy"))
    return stock_charts.kobe(
        [Layer("cloud", label("last_year_draws"), x, y), *stock_charts.history(result)]
    )


def _catch(result: Assessment, band: Text) -> Chart:
    ends, (low, high) = result.year[[0, -1]], result.intervals["MSY"]
    layers = [
        Layer("band", band, ends, [low, low], [high, high]),
        level_line(symbol("MSY"), result.year, result.parameters["MSY"]),
        Layer("line", label("catch"), result.year, result.data.catch),
    ]
    axis = in_catch_units("catch", result.data)
    return Chart("catch", Message("chart_catch_and_msy"), label("year"), axis, layers, detail=True)


def _indices(result: Assessment, band: Text) -> list[Chart]:
    seen = result.observations
    series = seen.by_series()
    if not series:
        return []
    fits = [
        replace(
            chart,
            layers=[
                Layer("band", band, seen.year[own], *result.expected_band[:, own]),
                *chart.layers,
            ],
        )
        for chart, own in zip(stock_charts.index_charts(seen), series.values(), strict=True)
    ]
    misses = np.log(seen.observed / seen.expected)
    points = [Layer("points", name, seen.year[own], misses[own]) for name, own in series.items()]
    layers, axis = [level_line(None, seen.year, 0), *points], Message("residual_axis_lognormal")
    return [
        *fits,
        Chart("residuals", Message("chart_residuals"), label("year"), axis, layers, True),
    ]


def _prior(result: Assessment, quantity: str, each: Learned) -> Chart:
    name = quantity if each.prior == "tau" else prior_words(quantity)
    layers = [
        Layer("line", label("posterior"), each.values, each.posterior_density),
        Layer("line", label("prior"), each.values, each.prior_density),
    ]
    axis = with_unit(name, catch_unit(result.data) if quantity == "K" else None)
    return Chart(
        f"prior_{quantity}",
        Message("chart_density", name=name),
        axis,
        label("density"),
        layers,
        True,
    )
