"""The fitted curve as a picture and a formula, and each covariate's effect in words."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from biomasa.messages import Message, Text
from biomasa.recruitment import Posterior
from biomasa.recruitment.fitted_curve import Effect, FittedCurve
from biomasa.render.description import Block, Chart, Layer, Table, column, label
from biomasa.views.recruitment.parameters import (
    Result,
    assigned,
    curve_name,
    interval_columns,
    statistic,
)

_FORMULAS = {
    "cushing": "R = alpha S^beta",
    "ricker": "R = alpha S exp(-beta S)",
    "beverton_holt": "R = alpha S/(1 + beta S)",
    "clark_cushing": "R = alpha S^beta exp(-theta/S)",
    "clark_ricker": "R = alpha S exp(-beta S - theta/S)",
}


def formula(result: Result) -> str:
    return _FORMULAS[result.settings["recruitment"]]


def held_at(curve: FittedCurve) -> Text:
    return Message("held_at", values=assigned(curve.at)) if curve.at else ""


def year_points(curve: FittedCurve) -> Layer:
    return Layer("points", label("each_year"), curve.year_spawners, curve.year_recruits)


def curve_blocks(result: Result, axes: tuple[Text, Text]) -> list[Block]:
    curve, band = result.curve, result.curve.recruits
    layers = [
        Layer("band", label("credible"), curve.spawners, band["q05"], band["q95"]),
        Layer("line", Message("statistic_median"), curve.spawners, band["median"]),
        year_points(curve),
    ]
    # Observed spawners and recruits seldom share a unit, so that R = S would mean nothing.
    if isinstance(result, Posterior):
        reach = min(curve.spawners[-1], max(band["q95"].max(), curve.year_recruits.max()))
        layers.append(Layer("guide", label("replacement"), [0, reach], [0, reach]))
    title = Message("chart_curve", curve=curve_name(result), at=held_at(curve))
    names = column("quantity", list(curve.parameters))
    points = [column("spawners", curve.spawners), *(statistic(*item) for item in band.items())]
    return [
        Chart("curve", title, *axes, layers),
        Table("curve", None, points, export_only=True),
        *(_effect_chart(curve, effect, axes) for effect in curve.effects),
        Table(
            "own_units",
            Message("title_own_units", formula=formula(result), at=held_at(curve)),
            [names, *interval_columns(list(curve.parameters.values()))],
        ),
    ]


def _effect_chart(curve: FittedCurve, effect: Effect, axes: tuple[Text, Text]) -> Chart:
    name, ends = effect.covariate, ((effect.low, effect.at_low), (effect.high, effect.at_high))
    lines = [Layer("line", f"{name} = {at:.4g}", curve.spawners, own) for at, own in ends]
    title = Message("chart_effect", name=name)
    return Chart(f"effect_{name}", title, *axes, [*lines, year_points(curve)])


def effect_sentences(curve: FittedCurve) -> list[Text]:
    def sentence(effect: Effect) -> Message:
        low, high = effect.ratio["q05"], effect.ratio["q95"]
        way = "raises" if low > 1 else "lowers" if high < 1 else "unclear"
        values = {"name": effect.covariate, "low": effect.low, "high": effect.high}
        return Message(f"effect_{way}", **values, **effect.ratio)

    return list(map(sentence, curve.effects))


def curve_payload(curve: FittedCurve) -> dict[str, Any]:
    effects = [
        {key: value for key, value in asdict(effect).items() if not key.startswith("at_")}
        for effect in curve.effects
    ]
    return {"own_units": curve.parameters, "covariates_at": curve.at, "effects": effects}
