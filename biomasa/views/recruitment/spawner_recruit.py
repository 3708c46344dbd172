"""A curve through observed spawners and recruits, and several curves ranked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from biomasa.arrays import Array
from biomasa.files.recruitment import SpawnerRecruitTable
from biomasa.messages import Message, Text
from biomasa.recruitment import CurvePosterior
from biomasa.render.description import (
    Chart,
    Column,
    Description,
    Layer,
    Table,
    column,
    label,
    with_unit,
)
from biomasa.views.recruitment import parameters as coefficients
from biomasa.views.recruitment.curve import (
    curve_blocks,
    curve_payload,
    effect_sentences,
    formula,
    held_at,
    year_points,
)
from biomasa.views.recruitment.parameters import curve_name
from biomasa.views.recruitment.prior_comparison import placed
from biomasa.views.rounding import quantiles

# A lead is clear at so many of its standard errors, if it is also this large: the errors of
# smaller differences are known to be too low.
_CLEAR_ERRORS, _CLEAR_LEAD = 2, 4


def describe_curve(
    result: CurvePosterior, data: SpawnerRecruitTable, covariates: Mapping[str, Array]
) -> Description:
    curve = result.curve
    sampled = [name for name in result.summary if name not in curve.parameters]
    columns = [column(key, getattr(data, key)) for key in ("year", "spawners", "recruits")]
    columns += [Column(name, name, values) for name, values in covariates.items()]
    stock = Message("stock_years", name=data.name, first=result.year[0], last=result.year[-1])
    parameters = {
        name: Message("with_interval", **quantiles(own)) for name, own in curve.parameters.items()
    }
    return Description(
        "cushing",
        Message("title_cushing", stock=stock, curve=curve_name(result)),
        [
            *[Message("answer_doubtful_chains")] * (not result.mixed),
            Message("answer_curve", formula=formula(result), at=held_at(curve), **parameters),
            *effect_sentences(curve),
            Message("answer_no_common_unit"),
        ],
        [*data.warnings, *result.warnings],
        [
            *curve_blocks(result, _axes(data)),
            *coefficients.parameter_blocks(result),
            *(coefficients.density_chart(name, result, name) for name in sampled),
            coefficients.draws_table(result, coefficients.EXPORTED_DRAWS),
        ],
        _payload(result),
        {"data": data.name, **result.settings},
        Table("data", Message("title_data"), columns),
    )


def _axes(data: SpawnerRecruitTable) -> tuple[Text, Text]:
    spawners, recruits = (with_unit(label(key), unit) for key, unit in data.units.items())
    return spawners, recruits


def _payload(result: CurvePosterior) -> dict[str, Any]:
    found = {"posterior": result.summary, "fixed": result.fixed, "mixed": result.mixed}
    return found | {"score": result.scores.sum()} | curve_payload(result.curve)


def describe_ranking(
    runs: Mapping[str, CurvePosterior], data: SpawnerRecruitTable, covariates: Mapping[str, Array]
) -> Description:
    """The best curve's report, opened by the ranking of all."""
    ranked = dict(sorted(runs.items(), key=lambda item: -item[1].scores.sum()))
    best = next(iter(ranked.values()))
    gaps = np.array([best.scores - result.scores for result in ranked.values()])
    behind, errors = gaps.sum(axis=1), np.sqrt(gaps.shape[1] * gaps.var(axis=1, ddof=1))
    is_close = (behind < np.maximum(_CLEAR_ERRORS * errors, _CLEAR_LEAD))[1:]
    rivals = [name for name, close in zip(list(ranked)[1:], is_close, strict=True) if close]
    verdict = (
        Message("answer_ranking_close", best=next(iter(ranked)), names=rivals)
        if rivals
        else Message("answer_ranking_clear", best=next(iter(ranked)))
    )
    columns = [
        column("curve", list(ranked)),
        column("score", [result.scores.sum() for result in ranked.values()], ".2f"),
        column("behind", behind, ".2f"),
        column("behind_error", errors, ".2f"),
        *(
            Column(
                key, key, [own.curve.parameters[key]["median"] for own in ranked.values()], ".4g"
            )
            for key in best.curve.parameters
        ),
    ]
    lines = [
        Layer("line", name, own.curve.spawners, own.curve.recruits["median"])
        for name, own in ranked.items()
    ]
    together = Chart(
        "curves", Message("chart_curves"), *_axes(data), [*lines, year_points(best.curve)]
    )
    comparison = [
        {"name": name, "behind": gap, "behind_error": error, **_payload(result)}
        for (name, result), gap, error in zip(ranked.items(), behind, errors, strict=True)
    ]
    others = [(k, w) for k, own in ranked.items() for w in own.warnings if w not in best.warnings]
    report = describe_curve(best, data, covariates)
    return replace(
        report,
        answer=[verdict, *report.answer],
        warnings=[*report.warnings, *(placed(warning, name) for name, warning in others)],
        blocks=[Table("ranking", Message("title_ranking"), columns), together, *report.blocks],
        payload={**report.payload, "comparison": comparison},
    )
