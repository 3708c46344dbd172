"""The charts of a state-space assessment."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from biomasa.messages import Message, Text
from biomasa.production.state_space.assessment import Assessment
from biomasa.production.state_space.checklist import prior_words
from biomasa.production.state_space.prior_posterior import PriorAndPosterior
from biomasa.render.description import Chart, Layer, in_panels, label, level_line, with_unit
from biomasa.views.production.status_charts import Spread
from biomasa.views.production.stock_charts import index_chart, residual_chart
from biomasa.views.stock_data import catch_unit


def spread_of(result: Assessment) -> Spread:
    bands = {key: own[[0, 2]] for key, own in result.bands.items()}
    return Spread(result.settings.level, result.intervals["MSY"], bands, result.draws)


def charts(
    result: Assessment, summary: Chart, priors: Mapping[str, PriorAndPosterior]
) -> list[Chart]:
    """The summary's panels are among them."""
    (catch, *status), band, seen = summary.panels, spread_of(result).label, result.observations
    found = [*status, catch]
    if seen.series:
        misses, axis = np.log(seen.observed / seen.expected), Message("residual_axis_lognormal")
        found += [
            index_chart(seen, (band, result.expected_band)),
            residual_chart(seen, misses, axis),
        ]
    found.append(_process(result, band))
    if panels := [_prior(result, name, each, len(priors) > 1) for name, each in priors.items()]:
        words = Message("chart_priors_and_posteriors"), Message("caption_priors")
        found.append(in_panels("prior_and_posterior", *words, panels))
    return found


def _process(result: Assessment, band: Text) -> Chart:
    low, median, high = result.bands["process_error"]
    layers = [
        Layer("band", band, result.year, low, high),
        level_line(None, result.year, 0),
        Layer("line", Message("statistic_median"), result.year, median),
    ]
    title, axis = Message("chart_assessed_process"), Message("axis_process")
    return Chart("process", title, label("year"), axis, layers, detail=True, from_zero=False)


def _prior(result: Assessment, quantity: str, each: PriorAndPosterior, is_panel: bool) -> Chart:
    name = quantity if each.prior == "tau" else prior_words(quantity)
    layers = [
        Layer("line", label("posterior"), each.values, each.posterior_density),
        Layer("line", label("prior"), each.values, each.prior_density),
    ]
    axis = with_unit(name, catch_unit(result.data) if quantity == "K" else None)
    return Chart(
        f"prior_{quantity}",
        name if is_panel else Message("chart_density", name=name),
        axis,
        label("density"),
        layers,
        True,
    )
