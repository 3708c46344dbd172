"""The spawner-recruit model's result: one fitted curve, or several curves ranked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from biomasa.arrays import Array
from biomasa.files.recruitment import SpawnerRecruitTable
from biomasa.messages import Message, Text
from biomasa.recruitment import CurvePosterior
from biomasa.recruitment.msy import MAX_SHARE_WITHOUT_MSY
from biomasa.render.description import (
    Block,
    Chart,
    Column,
    Description,
    Layer,
    Note,
    Table,
    column,
    label,
    with_unit,
)
from biomasa.views.recruitment.parameters import (
    MAX_EXPORTED_DRAWS,
    assignments,
    covariates_held_at,
    curve_blocks,
    curve_formula,
    curve_name,
    curve_payload,
    density_chart,
    draws_table,
    effect_sentences,
    interval_columns,
    mixing_caveats,
    parameter_blocks,
    posterior_payload,
    warning_of_run,
    yearly_points,
)
from biomasa.views.rounding import quantiles

# A difference of leave-one-out scores is clear at so many of its standard errors...
_CLEAR_STANDARD_ERRORS = 2
# ...if it is also this large: the errors of smaller differences are known to be too low.
_CLEAR_DIFFERENCE = 4


def describe_curve(
    result: CurvePosterior, data: SpawnerRecruitTable, covariates: Mapping[str, Array]
) -> Description:
    """One fitted curve. `covariates` has the columns that it used, a value for each row of data."""
    curve = result.curve
    intervals = {
        name: Message("with_interval", **quantiles(summary))
        for name, summary in curve.parameters.items()
    }
    held_at = covariates_held_at(curve)
    answer = [
        *mixing_caveats(result),
        Message("answer_curve", formula=curve_formula(result), at=held_at, **intervals),
        *_msy_sentences(result, data),
        *effect_sentences(curve),
    ]

    blocks = [
        *_reference_point_blocks(result, data),
        *curve_blocks(result, _axes(data)),
        *parameter_blocks(result),
    ]
    for name in result.summary:
        if name not in curve.parameters:
            blocks.append(density_chart(name, result, name))
    blocks.append(draws_table(result, MAX_EXPORTED_DRAWS))

    data_columns = [
        column("year", data.year),
        column("spawners", data.spawners),
        column("recruits", data.recruits),
        *(Column(name, name, values) for name, values in covariates.items()),
    ]
    stock = Message("stock_years", name=data.name, first=result.year[0], last=result.year[-1])
    return Description(
        "cushing",
        Message("title_cushing", stock=stock, curve=curve_name(result)),
        answer,
        [*data.warnings, *result.warnings],
        blocks,
        _payload(result),
        {"data": data.name, **result.settings},
        Table("data", Message("title_data"), data_columns),
    )


def _has_smsy(result: CurvePosterior) -> bool:
    """Whether the units allow one, and enough of the draws have one to speak for the posterior."""
    return bool(result.reference_points) and result.share_without_maximum <= MAX_SHARE_WITHOUT_MSY


def _msy_sentences(result: CurvePosterior, data: SpawnerRecruitTable) -> list[Text]:
    """Smsy and MSY, each with what it rests on; or why there is none."""
    points = result.reference_points
    is_one_unit = result.settings["same_unit"]
    if not points:
        return [Message("answer_no_common_unit")]
    if not _has_smsy(result):
        code = "answer_no_yield" if is_one_unit else "answer_no_smsy"
        return [Message(code, share=result.share_without_maximum)]

    unit = _common_unit(data)
    held_at = covariates_held_at(result.curve)
    smsy = quantiles(points["Smsy"])
    code = "answer_smsy" if is_one_unit else "answer_smsy_if_one_unit"
    sentences: list[Text] = [Message(code, **smsy, unit=unit, at=held_at)]
    if is_one_unit:
        msy = quantiles(points["MSY"])
        harvest_rate = points["harvest_rate"]["median"]
        sentences.append(Message("answer_pair_msy", **msy, unit=unit, rate=harvest_rate))
    low = result.curve.year_spawners.min()
    high = result.curve.year_spawners.max()
    if points["Smsy"]["q05"] < low or points["Smsy"]["q95"] > high:
        sentences.append(Message("answer_smsy_unseen", low=low, high=high))
    return sentences


def _reference_point_blocks(result: CurvePosterior, data: SpawnerRecruitTable) -> list[Block]:
    if not _has_smsy(result):
        return []
    labels = {"Smsy": with_unit(label("Smsy"), _common_unit(data))}
    title = Message("title_at_msy_if_one_unit")
    if result.settings["same_unit"]:
        labels["MSY"] = with_unit(Message("name_MSY"), _common_unit(data))
        labels["harvest_rate"] = label("harvest_rate")
        title = Message("title_at_msy")
    columns = [column("quantity", list(labels.values()))]
    columns += interval_columns([result.reference_points[name] for name in labels])
    blocks: list[Block] = [
        Table("reference_points", title, columns),
        Note(Message("smsy_spawn_once")),
    ]
    if result.curve.at:
        blocks.append(Note(Message("smsy_covariates", values=assignments(result.curve.at))))
    return blocks


def _common_unit(data: SpawnerRecruitTable) -> str:
    return data.units["spawners"] or data.units["recruits"]


def describe_ranking(
    runs: Mapping[str, CurvePosterior], data: SpawnerRecruitTable, covariates: Mapping[str, Array]
) -> Description:
    """The best curve's description, opened by the ranking of all by leave-one-out score."""
    ranked = dict(sorted(runs.items(), key=lambda run: -run[1].scores.sum()))
    best_name, best = next(iter(ranked.items()))
    # Shape (curves, pairs).
    pointwise_differences = np.array([best.scores - result.scores for result in ranked.values()])
    n_pairs = pointwise_differences.shape[1]
    differences = pointwise_differences.sum(axis=1)
    standard_errors = np.sqrt(n_pairs * pointwise_differences.var(axis=1, ddof=1))
    is_close = differences < np.maximum(_CLEAR_STANDARD_ERRORS * standard_errors, _CLEAR_DIFFERENCE)

    description = describe_curve(best, data, covariates)
    warnings = list(description.warnings)
    close_names = []
    comparison = []
    for rank, (name, result) in enumerate(ranked.items()):
        if rank > 0 and is_close[rank]:
            close_names.append(name)
        comparison.append(
            {
                "name": name,
                "behind": differences[rank],
                "behind_error": standard_errors[rank],
                **_payload(result),
            }
        )
        for warning in result.warnings:
            if warning not in best.warnings:
                warnings.append(warning_of_run(warning, name))

    if close_names:
        verdict = Message("answer_ranking_close", best=best_name, names=close_names)
    else:
        verdict = Message("answer_ranking_clear", best=best_name)
    blocks: list[Block] = [_ranking_table(ranked, differences, standard_errors)]
    if not best.settings["same_unit"] and any(map(_has_smsy, ranked.values())):
        blocks.append(Note(Message("smsy_needs_one_unit")))
    return replace(
        description,
        answer=[verdict, *description.answer],
        warnings=warnings,
        blocks=[*blocks, _curves_chart(ranked, data), *description.blocks],
        payload={**description.payload, "comparison": comparison},
    )


def _ranking_table(
    ranked: Mapping[str, CurvePosterior], differences: Array, standard_errors: Array
) -> Table:
    columns = [
        column("curve", list(ranked)),
        column("score", [result.scores.sum() for result in ranked.values()], ".2f"),
        column("behind", differences, ".2f"),
        column("behind_error", standard_errors, ".2f"),
    ]
    for parameter in ("alpha", "beta"):
        medians = [result.curve.parameters[parameter]["median"] for result in ranked.values()]
        columns.append(Column(parameter, parameter, medians, ".4g"))
    if any(map(_has_smsy, ranked.values())):
        smsy = [
            result.reference_points["Smsy"]["median"] if _has_smsy(result) else None
            for result in ranked.values()
        ]
        columns.append(column("Smsy", smsy, ".4g"))
    return Table("ranking", Message("title_ranking"), columns)


def _curves_chart(ranked: Mapping[str, CurvePosterior], data: SpawnerRecruitTable) -> Chart:
    layers = [
        Layer("line", name, result.curve.spawners, result.curve.recruits["median"])
        for name, result in ranked.items()
    ]
    best = next(iter(ranked.values()))
    layers.append(yearly_points(best.curve))
    return Chart("curves", Message("chart_curves"), *_axes(data), layers)


def _axes(data: SpawnerRecruitTable) -> tuple[Text, Text]:
    spawners, recruits = (with_unit(label(name), unit) for name, unit in data.units.items())
    return spawners, recruits


def _payload(result: CurvePosterior) -> dict[str, Any]:
    payload = {
        **posterior_payload(result),
        "score": result.scores.sum(),
        **curve_payload(result.curve),
    }
    if result.reference_points:
        payload["reference_points"] = result.reference_points
        payload["share_without_maximum"] = result.share_without_maximum
    return payload
