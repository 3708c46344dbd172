"""Projections of a stock under several scenarios, with the Kobe strategy matrix."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from biomasa.messages import Message, Text
from biomasa.messages.wording import symbol
from biomasa.production import Fit
from biomasa.production.estimate import Estimate, YearlyStatus
from biomasa.render.description import (
    Block,
    Chart,
    Column,
    Description,
    Layer,
    Table,
    Values,
    column,
    label,
    level_line,
)
from biomasa.views.rounding import biomass_column
from biomasa.views.stock_data import in_catch_units

if TYPE_CHECKING:
    from biomasa.production import Projection

_MOST_MATRIX_YEARS = 8
_MOST_LINES = 7
_MOST_PANELS = 12
# A chart shows so many years of the past before the projection.
_YEARS_BACK = 15
# A scenario that ends this near to Bmsy counts as having reached it.
_BMSY_TOLERANCE = 1e-3
# What a projection has for each year, and what it also has when it is made from draws.
_TRAJECTORY_KEYS = ("year", "biomass_end", "catch_taken", "F", "B_Bmsy", "F_Fmsy")
_RISK_KEYS = ("biomass_low", "biomass_high", "p_biomass", "p_fishing", "p_both", "p_collapse")


def describe_projections(fit: Estimate, scenarios: Sequence[Projection]) -> Description:
    """Say which scenarios leave the stock at or above Bmsy. All must cover the same years."""
    years = scenarios[0].year
    has_draws = bool(scenarios[0].uncertainty)
    title = Message("title_projection", year=years[-1])

    blocks: list[Block] = []
    if len(years) > 1:
        first_title = Message("title_projection", year=years[0])
        blocks.append(Table("projection_first", first_title, _columns_in_year(fit, scenarios, 0)))
    final_columns = _columns_in_year(fit, scenarios, -1)
    final_columns.append(
        column("collapse_year", [scenario.collapse_year for scenario in scenarios])
    )
    blocks.append(Table("projection", title, final_columns, leads=True))
    if has_draws:
        blocks += [_kobe_matrix(key, scenarios) for key in ("p_biomass", "p_fishing", "p_both")]
    blocks.append(_projection_chart(fit, scenarios))
    series = _series_table(fit, scenarios)
    blocks.append(series)
    if has_draws:
        blocks.append(_risk_table(series, scenarios))

    safe_names = []
    warnings = []
    for scenario in scenarios:
        name = _scenario_name(scenario)
        if scenario.B_Bmsy[-1] >= 1 - _BMSY_TOLERANCE:
            safe_names.append(name)
        if scenario.collapse_year is not None:
            warnings.append(Message("collapse", name=name, year=scenario.collapse_year))
    answer_code = "answer_projection" if safe_names else "answer_no_safe_scenario"
    answer: list[Text] = [Message(answer_code, year=years[-1], names=safe_names)]
    if not isinstance(fit, Fit):
        from biomasa.views.production.model_options import future_sentences

        answer += future_sentences(fit)
    return Description(
        name="project",
        title=title,
        answer=answer,
        warnings=warnings,
        blocks=blocks,
        payload={"projections": [_json_entry(scenario) for scenario in scenarios]},
        settings={"project": len(years)},
    )


def _scenario_name(scenario: Projection) -> Message:
    """Its kind and amount. Of an amount that changes by year, the first and the last."""
    amounts = np.atleast_1d(scenario.amount)
    amount: str | float
    if len(amounts) > 1:
        amount = f"{amounts[0]:.4g}..{amounts[-1]:.4g}"
    else:
        amount = float(f"{amounts[0]:.5g}")
    return Message(f"scenario_{scenario.kind}", amount=amount)


def _json_entry(scenario: Projection) -> dict[str, Any]:
    trajectory = {key: getattr(scenario, key) for key in (*_TRAJECTORY_KEYS, "collapse_year")}
    return {scenario.kind: scenario.amount, **trajectory, **scenario.uncertainty}


# Tables


def _scenario_column(scenarios: Sequence[Projection]) -> Column:
    return column("scenario", [_scenario_name(scenario) for scenario in scenarios])


def _trajectory_column(key: str, values: Values, fit: Estimate) -> Column:
    """Biomass and catch read 0 once they are negligible beside their reference point."""
    reference = {
        "biomass_end": fit.quantities["Bmsy"],
        "catch_taken": fit.quantities["MSY"],
        "B_Bmsy": 1,
    }
    if key in reference:
        return biomass_column(key, values, reference[key])
    if key[0].isupper():
        return Column(key, symbol(key), values)
    return column(key, values)


def _columns_in_year(fit: Estimate, scenarios: Sequence[Projection], position: int) -> list[Column]:
    """A row for each scenario, in the projected year at this position."""
    columns = [_scenario_column(scenarios)]
    for key in ("biomass_end", "catch_taken", "B_Bmsy", "F_Fmsy"):
        values = [getattr(scenario, key)[position] for scenario in scenarios]
        columns.append(_trajectory_column(key, values, fit))
    return columns


def _series_table(fit: Estimate, scenarios: Sequence[Projection]) -> Table:
    """A row for each scenario and year."""
    names = []
    for scenario in scenarios:
        names += [_scenario_name(scenario)] * len(scenario.year)
    columns = [column("scenario", names)]
    for key in _TRAJECTORY_KEYS:
        values = np.concatenate([getattr(scenario, key) for scenario in scenarios])
        columns.append(_trajectory_column(key, values, fit))
    return Table("projection_series", Message("title_projection_series"), columns, detail=True)


def _risk_table(series: Table, scenarios: Sequence[Projection]) -> Table:
    """Limits and probabilities for export, under the scenario and year columns of `series`."""
    columns = list(series.columns[:2])
    for key in _RISK_KEYS:
        values = np.concatenate([scenario.uncertainty[key] for scenario in scenarios])
        columns.append(Column(key, key, values))
    return Table("projection_risk", None, columns, export_only=True)


def _kobe_matrix(key: str, scenarios: Sequence[Projection]) -> Table:
    """A Kobe strategy matrix: the probability `key` by scenario (rows) and year (columns).

    It has the first year, and evenly spaced ones back from the last; projection_risk has them all.
    """
    years = scenarios[0].year
    positions = {0}
    if len(years) > 1:
        spacing = 1 + (len(years) - 2) // (_MOST_MATRIX_YEARS - 1)
        positions.update(range(len(years) - 1, 0, -spacing))
    columns = [_scenario_column(scenarios)]
    for position in sorted(positions):
        heading = str(years[position])
        probabilities = [scenario.uncertainty[key][position] for scenario in scenarios]
        columns.append(Column(heading, heading, probabilities, "chance"))
    return Table(f"kobe_{key}", Message(f"matrix_{key}"), columns, leads=key == "p_both")


# Charts


def _projection_chart(fit: Estimate, scenarios: Sequence[Projection]) -> Chart:
    """Recent biomass, and a line on from it for each scenario.

    With draws, a figure has a panel for each scenario, since their bands would hide each other.
    """
    past = fit.yearly_status()
    past_years = past.year[-_YEARS_BACK:]
    future_years = scenarios[0].year
    layers = [
        level_line(symbol("Bmsy"), np.append(past_years, future_years), fit.quantities["Bmsy"]),
        Layer("points", label("estimate"), past_years, past.biomass_end[-_YEARS_BACK:]),
    ]
    line_years = np.append(past.year[-1], future_years)
    for scenario in scenarios[:_MOST_LINES]:
        biomass = np.append(past.biomass_end[-1], scenario.biomass_end)
        layers.append(Layer("line", _scenario_name(scenario), line_years, biomass))
    title = Message("chart_projection")
    axis = in_catch_units("biomass_end", fit.data)
    chart = Chart("projection", title, label("year"), axis, layers, leads=True)
    if not scenarios[0].uncertainty:
        return chart

    top = _shared_top(past, scenarios)
    panels = [
        _scenario_panel(past, scenario, number, top)
        for number, scenario in enumerate(scenarios[:_MOST_PANELS], 1)
    ]
    if len(panels) == 1:
        return replace(panels[0], name=chart.name, title=chart.title, leads=True)
    return replace(chart, panels=panels, caption=Message("caption_projection"))


def _shared_top(past: YearlyStatus, scenarios: Sequence[Projection]) -> float:
    """The top of the panels' axis. A very wide band is cut off, rather than flatten the lines."""
    line_peaks = [scenario.B_Bmsy.max() for scenario in scenarios]
    highest_line = max(1.1, past.B_Bmsy[-_YEARS_BACK:].max(), *line_peaks)
    highest_band = max(scenario.uncertainty["B_Bmsy_high"].max() for scenario in scenarios)
    return float(max(highest_line, min(highest_band, 2 * highest_line)))


def _scenario_panel(past: YearlyStatus, scenario: Projection, number: int, top: float) -> Chart:
    """Against Bmsy: doubt about the stock's size would swamp a band of biomass itself."""
    name = _scenario_name(scenario)
    past_years = past.year[-_YEARS_BACK:]
    past_B_Bmsy = past.B_Bmsy[-_YEARS_BACK:]
    line_years = np.append(past_years[-1], scenario.year)
    low = scenario.uncertainty["B_Bmsy_low"]
    high = scenario.uncertainty["B_Bmsy_high"]
    layers = [
        Layer("band", label("projected_interval"), scenario.year, low, high),
        level_line(None, [past_years[0], scenario.year[-1]], 1),
        Layer("line", name, line_years, np.append(past_B_Bmsy[-1], scenario.B_Bmsy)),
        Layer("points", label("estimate"), past_years, past_B_Bmsy),
    ]
    return Chart(f"projection_{number}", name, label("year"), symbol("B_Bmsy"), layers, top=top)
