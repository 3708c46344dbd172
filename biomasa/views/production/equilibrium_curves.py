"""The equilibrium curves of several models of one stock, overlaid."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from biomasa.arrays import Array
from biomasa.messages import Message, Text
from biomasa.production.production_curve import relative_equilibrium_biomass
from biomasa.render.description import Chart, Layer, label, with_unit
from biomasa.series.yearly import per_effort

_CURVE_POINTS = 161
# A peak further out than this many times the typical one may leave the chart.
_FURTHEST_PEAK = 3.0


class EquilibriumModel(NamedTuple):
    """A curve is set by the shape n and the reference points, so it peaks where they say."""

    legend: Text
    quantities: Mapping[str, float]


def charts_against_effort(
    models: Sequence[EquilibriumModel], effort: Array, catch: Array, units: Mapping[str, Text]
) -> list[Chart]:
    """Catch and CPUE, over the yearly `effort` and `catch` that were observed, and biomass."""
    steady_effort = _axis(models, "Emsy", float(np.nanmax(effort)))
    catch_lines = []
    cpue_lines = []
    biomass_lines = []
    for legend, quantities in models:
        F_Fmsy = steady_effort / quantities["Emsy"]
        B_Bmsy = relative_equilibrium_biomass(quantities["n"], F_Fmsy)
        catch_lines.append(
            Layer("line", legend, steady_effort, quantities["MSY"] * F_Fmsy * B_Bmsy)
        )
        cpue_lines.append(Layer("line", legend, steady_effort, quantities["Umsy"] * B_Bmsy))
        biomass_lines.append(Layer("line", legend, steady_effort, quantities["Bmsy"] * B_Bmsy))
    observed_catch = Layer("points", label("observed"), effort, catch)
    observed_cpue = Layer("points", label("observed"), effort, per_effort(catch, effort))

    def chart(name: str, y_label: Text, layers: Sequence[Layer]) -> Chart:
        x_label = with_unit(label("effort"), units.get("effort"))
        return Chart(name, Message(f"chart_{name}"), x_label, y_label, layers, detail=True)

    catch_unit = units.get("catch")
    return [
        chart("equilibrium", with_unit(label("catch"), catch_unit), [*catch_lines, observed_catch]),
        chart("cpue", Message("axis_cpue"), [*cpue_lines, observed_cpue]),
        chart("equilibrium_biomass", with_unit(label("biomass"), catch_unit), biomass_lines),
    ]


def chart_against_mortality(models: Sequence[EquilibriumModel], catch_unit: Text | None) -> Chart:
    """Catch against fishing mortality, which serves models that share no measure of effort."""
    F = _axis(models, "Fmsy", 0.0)
    lines = []
    for legend, quantities in models:
        F_Fmsy = F / quantities["Fmsy"]
        B_Bmsy = relative_equilibrium_biomass(quantities["n"], F_Fmsy)
        lines.append(Layer("line", legend, F, quantities["MSY"] * F_Fmsy * B_Bmsy))
    title = Message("chart_equilibrium_mortality")
    y_label = with_unit(label("catch"), catch_unit)
    return Chart("equilibrium_mortality", title, "F", y_label, lines, detail=True)


def _axis(models: Sequence[EquilibriumModel], peak_name: str, largest_observed: float) -> Array:
    """From zero to past the observations and the peaks, which are each model's `peak_name`."""
    peaks = sorted(model.quantities[peak_name] for model in models)
    typical_peak = peaks[(len(peaks) - 1) // 2]
    last_peak = max(peak for peak in peaks if peak <= _FURTHEST_PEAK * typical_peak)
    end = max(1.05 * largest_observed, 2 * typical_peak, 1.25 * last_peak)
    return np.linspace(0, end, _CURVE_POINTS)
