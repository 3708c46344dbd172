"""What both stock-recruitment models show: their parameters, their draws, and the fitted curve."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from biomasa.messages import Message, Text
from biomasa.recruitment import CurvePosterior, Posterior
from biomasa.recruitment.configuration import INTERCEPT
from biomasa.recruitment.curves import CURVES
from biomasa.recruitment.summaries import Effect, FittedCurve
from biomasa.render.description import (
    Block,
    Chart,
    Column,
    Glossary,
    Layer,
    Note,
    Table,
    column,
    label,
)

# An export keeps evenly spaced draws, up to this many.
MAX_EXPORTED_DRAWS = 10_000
RecruitmentResult = Posterior | CurvePosterior
# For each row of a table, its statistics by name.
Summaries = Sequence[Mapping[str, float]]

# The statistics that the thesis tabulates, and those of the sampling.
_POSTERIOR_STATISTICS = ("mean", "median", "skewness", "cv", "q05", "q95")
_MIXING_STATISTICS = ("sd", "rhat", "ess", "mcse")
_FORMATS = {"skewness": ".2f", "cv": ".1%", "rhat": ".3f", "ess": ".0f", "mcse": ".2g"}
_FORMULAS = {
    "cushing": "R = alpha S^beta",
    "ricker": "R = alpha S exp(-beta S)",
    "beverton_holt": "R = alpha S/(1 + beta S)",
    "clark_cushing": "R = alpha S^beta exp(-theta/S)",
    "clark_ricker": "R = alpha S exp(-beta S - theta/S)",
}


def assignments(values: Mapping[str, float]) -> list[str]:
    """Each value as ``name = 1.5``."""
    return [f"{name} = {value:.6g}" for name, value in values.items()]


def warning_of_run(warning: Message, run_name: str) -> Message:
    """The warning, marked with the one of several runs that it comes from."""
    return Message(warning.code, **warning.values, _place=(run_name,))


def mixing_caveats(result: RecruitmentResult) -> list[Text]:
    """What an answer opens with if the chains have not mixed."""
    return [] if result.mixed else [Message("answer_doubtful_chains")]


# Parameters


def statistic_column(statistic: str, values: Any, style: str = "") -> Column:
    return Column(statistic, Message(f"statistic_{statistic}"), values, style)


def statistic_columns(summaries: Summaries, statistics: Sequence[str]) -> list[Column]:
    """A column for each of the `statistics`, in its usual format."""
    columns = []
    for statistic in statistics:
        values = [summary[statistic] for summary in summaries]
        columns.append(statistic_column(statistic, values, _FORMATS.get(statistic, "")))
    return columns


def interval_columns(summaries: Summaries, style: str = "") -> list[Column]:
    """The median and the ends of the 90% credible interval."""
    return [
        statistic_column(statistic, [summary[statistic] for summary in summaries], style)
        for statistic in ("median", "q05", "q95")
    ]


def parameter_blocks(result: RecruitmentResult) -> list[Block]:
    """The posterior's table, the fixed values, what each parameter means, and the mixing."""
    summaries = list(result.summary.values())
    names = column("quantity", list(result.summary))
    posterior_columns = [names, *statistic_columns(summaries, _POSTERIOR_STATISTICS)]
    mixing_columns = [names, *statistic_columns(summaries, _MIXING_STATISTICS)]

    blocks: list[Block] = [Table("posterior", Message("title_posterior"), posterior_columns)]
    if result.fixed:
        blocks.append(Note(Message("fixed_values", values=assignments(result.fixed))))
    blocks.append(Glossary(Message("title_meanings"), list(_meanings(result).items())))
    blocks.append(Table("mixing", Message("title_mixing", **result.settings), mixing_columns))
    if isinstance(result, Posterior) and result.settings["scheme"] == "hamiltonian":
        trajectories = result.settings["chains"] * result.settings["draws"]
        blocks.append(Note(Message("divergences", count=result.divergences, of=trajectories)))
    return blocks


def _meanings(result: RecruitmentResult) -> dict[str, Text]:
    settings = result.settings
    units = Message("meaning_scaled") if settings["scaled"] else ""
    slope_code = "meaning_step_sd" if settings["scaled"] else "meaning_step_unit"
    # Each linear predictor: its terms, its symbol, and the message for its intercept.
    predictors = [(settings["alpha_terms"], "ln alpha", "meaning_log_alpha")]
    if CURVES[settings["recruitment"]].log_beta:
        predictors.append((settings["beta_terms"], "ln beta", "meaning_log_beta"))
    else:
        predictors.append((settings["beta_terms"], "beta", "meaning_power"))

    meanings: dict[str, Text] = {}
    for terms, symbol, intercept_code in predictors:
        for coefficient, term in terms.items():
            if term == INTERCEPT:
                meanings[coefficient] = Message(intercept_code, units=units)
            else:
                meanings[coefficient] = Message(slope_code, of=symbol, name=term)
    for name in (*result.summary, *result.fixed):
        if name not in meanings:
            meanings[name] = Message(f"meaning_{name}")
    return meanings


def density_chart(
    name: str, result: RecruitmentResult, axis: Text, *, detail: bool = True
) -> Chart:
    """A parameter's posterior density, with its prior if that is proper."""
    values, posterior, prior = result.density(name)
    layers = [Layer("line", label("posterior"), values, posterior)]
    if np.isfinite(prior).any():
        layers.append(Layer("line", label("prior"), values, prior))
    title = Message("chart_density", name=name)
    return Chart(f"density_{name}", title, axis, label("density"), layers, detail)


def draws_table(result: RecruitmentResult, max_rows: int | None = None) -> Table:
    """For export: a row for each chain and draw, thinned evenly to about `max_rows`."""
    chains, n_draws = next(iter(result.draws.values())).shape
    stride = 1
    if max_rows is not None:
        stride = math.ceil(n_draws / max(max_rows // chains, 1))
    kept = np.arange(0, n_draws, stride)
    columns = [
        Column("chain", "", np.repeat(np.arange(1, chains + 1), len(kept))),
        Column("draw", "", np.tile(kept + 1, chains)),
    ]
    for name, draws in result.draws.items():
        columns.append(Column(name, name, draws[:, kept].ravel()))
    if isinstance(result, Posterior):
        for year, biomass in zip(result.year, result.biomass_draws(stride), strict=True):
            columns.append(Column(f"X_{year}", "", biomass.ravel()))
    return Table("draws", None, columns, export_only=True)


# The fitted curve


def curve_name(result: RecruitmentResult) -> Message:
    return Message(f"curve_{result.settings['recruitment']}")


def curve_formula(result: RecruitmentResult) -> str:
    return _FORMULAS[result.settings["recruitment"]]


def covariates_held_at(curve: FittedCurve) -> Text:
    """The phrase that gives the covariates' values for the curve; empty without covariates."""
    return Message("held_at", values=assignments(curve.at)) if curve.at else ""


def yearly_points(curve: FittedCurve) -> Layer:
    return Layer("points", label("each_year"), curve.year_spawners, curve.year_recruits)


def curve_blocks(result: RecruitmentResult, axes: tuple[Text, Text]) -> list[Block]:
    """The curve as a chart and a table, each covariate's chart, and alpha and beta.

    `axes` has the labels of spawners and of recruits.
    """
    curve = result.curve
    band = curve.recruits
    layers = [
        Layer("band", label("credible"), curve.spawners, band["q05"], band["q95"]),
        Layer("line", Message("statistic_median"), curve.spawners, band["median"]),
        yearly_points(curve),
    ]
    # R = S means nothing unless spawners and recruits share a unit.
    if isinstance(result, Posterior) or result.settings["same_unit"]:
        line_end = min(curve.spawners[-1], max(band["q95"].max(), curve.year_recruits.max()))
        layers.append(Layer("guide", label("replacement"), [0, line_end], [0, line_end]))

    curve_columns = [column("spawners", curve.spawners)]
    curve_columns += [statistic_column(statistic, values) for statistic, values in band.items()]
    parameter_columns = [column("quantity", list(curve.parameters))]
    parameter_columns += interval_columns(list(curve.parameters.values()))
    held_at = covariates_held_at(curve)
    return [
        Chart("curve", Message("chart_curve", curve=curve_name(result), at=held_at), *axes, layers),
        Table("curve", None, curve_columns, export_only=True),
        *(_effect_chart(curve, effect, axes) for effect in curve.effects),
        Table(
            "own_units",
            Message("title_own_units", formula=curve_formula(result), at=held_at),
            parameter_columns,
        ),
    ]


def _effect_chart(curve: FittedCurve, effect: Effect, axes: tuple[Text, Text]) -> Chart:
    name = effect.covariate
    layers = [
        Layer("line", f"{name} = {effect.low:.4g}", curve.spawners, effect.at_low),
        Layer("line", f"{name} = {effect.high:.4g}", curve.spawners, effect.at_high),
        yearly_points(curve),
    ]
    return Chart(f"effect_{name}", Message("chart_effect", name=name), *axes, layers)


def effect_sentences(curve: FittedCurve) -> list[Text]:
    """For each covariate, whether it raises or lowers recruitment, and by how much."""
    sentences: list[Text] = []
    for effect in curve.effects:
        if effect.ratio["q05"] > 1:
            code = "effect_raises"
        elif effect.ratio["q95"] < 1:
            code = "effect_lowers"
        else:
            code = "effect_unclear"
        sentences.append(
            Message(code, name=effect.covariate, low=effect.low, high=effect.high, **effect.ratio)
        )
    return sentences


def posterior_payload(result: RecruitmentResult) -> dict[str, Any]:
    """The JSON of the parameters and their diagnostics."""
    payload: dict[str, Any] = {
        "posterior": result.summary,
        "fixed": result.fixed,
        "mixed": result.mixed,
    }
    if isinstance(result, Posterior):
        payload["divergences"] = result.divergences
    return payload


def curve_payload(curve: FittedCurve) -> dict[str, Any]:
    """The JSON of the fitted curve."""
    effects = []
    for effect in curve.effects:
        effects.append(
            {
                "covariate": effect.covariate,
                "low": effect.low,
                "high": effect.high,
                "ratio": dict(effect.ratio),
            }
        )
    return {"own_units": curve.parameters, "covariates_at": curve.at, "effects": effects}
