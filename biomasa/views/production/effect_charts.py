"""Charts of how a stock's productivity changes by year, and of its seasons within the year."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from biomasa.messages import Message, Text
from biomasa.production.state_space.assessment import Assessment, covariates_of
from biomasa.production.state_space.fitted_effects import (
    catch_share_by_step,
    reference_value,
    response_to,
    seasonal_factors,
)
from biomasa.production.state_space.productivity import Covariate
from biomasa.render.description import Chart, Layer, in_panels, label, level_line
from biomasa.series.yearly import periods_of

# Of the box that shows a season's interval, in seasons.
_BOX_HALF_WIDTH = 0.25


def productivity_charts(result: Assessment, catch_and_msy: Chart, band_label: Text) -> list[Chart]:
    """One figure, if productivity changes: MSY beside the catch, and then what moves r."""
    if "r" not in result.bands:
        return []
    panels = [replace(catch_and_msy, name="productivity_msy")]
    if result.settings.regime:
        low, median, high = result.bands["r"]
        layers = [
            Layer("band", band_label, result.year, low, high),
            Layer("line", Message("statistic_median"), result.year, median),
        ]
        title = Message("chart_r_by_year")
        panels.append(Chart("productivity_r", title, label("year"), "r", layers, detail=True))
    for number, covariate in enumerate(covariates_of(result), 1):
        panels.append(_response_chart(result, covariate, number, band_label))
    caption = Message("caption_productivity", level=result.settings.level)
    figure = in_panels("productivity", Message("chart_productivity"), caption, panels)
    return [replace(figure, leads=True)]


def _response_chart(
    result: Assessment, covariate: Covariate, number: int, band_label: Text
) -> Chart:
    values, (low, median, high) = response_to(result, covariate)
    reference = [reference_value(covariate)]
    layers = [
        Layer("band", band_label, values, low, high),
        Layer("line", Message("statistic_median"), values, median),
        Layer("mark", label("reference_conditions"), reference, [result.quantities["r"]]),
    ]
    title = Message("chart_response_of_r", name=covariate.label)
    return Chart(
        f"productivity_response_{number}", title, covariate.label, "r", layers, detail=True
    )


def season_charts(result: Assessment, band_label: Text) -> list[Chart]:
    """One figure, if the data have seasons: each index's factors, and the spread of the catch."""
    panels = [
        _factors_chart(result, index, names, band_label)
        for index, names in seasonal_factors(result).items()
    ]
    shares = catch_share_by_step(result)
    # A catch that came by whole years is only assumed to be even.
    if result.settings.steps > 1 and periods_of(result.data, "catch") is not None:
        panels.append(
            Chart(
                name="seasons_catch",
                title=Message("chart_catch_by_step"),
                x_label=label("step_of_year"),
                y_label=label("percent_of_catch"),
                layers=[Layer("bars", None, np.arange(len(shares)), 100 * shares)],
                detail=True,
                categories=[str(step + 1) for step in range(len(shares))],
            )
        )
    if not panels:
        return []
    caption = Message("caption_seasons", level=result.settings.level)
    return [replace(in_panels("seasons", Message("chart_seasons"), caption, panels), leads=True)]


def _factors_chart(
    result: Assessment, index: str, name_by_season: dict[int, str], band_label: Text
) -> Chart:
    positions = np.arange(len(name_by_season))
    medians = [result.quantities[name] for name in name_by_season.values()]
    layers = []
    for position, name in enumerate(name_by_season.values()):
        low, high = result.intervals[name]
        box = [position - _BOX_HALF_WIDTH, position + _BOX_HALF_WIDTH]
        layers.append(Layer("band", None if position else band_label, box, [low] * 2, [high] * 2))
    layers.append(level_line(None, [-0.5, len(positions) - 0.5], 1))
    layers.append(Layer("points", Message("statistic_median"), positions, medians))
    return Chart(
        name=f"seasons_index_{index}",
        title=Message("chart_season_factors", name=index),
        x_label=label("season_number"),
        y_label=label("factor_on_q"),
        layers=layers,
        detail=True,
        from_zero=False,
        categories=[str(season) for season in name_by_season],
    )
