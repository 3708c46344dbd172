"""The report of rules in closed loop: the trade-off, the statistics, the paths, the assumptions."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from biomasa.management import Evaluation, Performance
from biomasa.management.closed_loop import N_PARTICLES
from biomasa.management.presets import number_name, preset_of
from biomasa.management.stock_information import has_doubtful_estimate
from biomasa.management.tuning import TuningTarget
from biomasa.messages import Message, Text
from biomasa.messages.wording import symbol
from biomasa.render.description import (
    Block,
    Chart,
    Column,
    Description,
    Glossary,
    Layer,
    Note,
    Table,
    column,
    in_panels,
    label,
    level_line,
)
from biomasa.series import Series
from biomasa.views.doubts import doubt_sentences
from biomasa.views.management.rule_basis import rule_glossary
from biomasa.views.production.model_options import (
    basis_sentences,
    covariates_used,
    future_sentences,
    loop_assumptions,
    options_for_title,
)
from biomasa.views.rounding import rounded
from biomasa.views.stock_data import data_table, in_catch_units, stock_name

# The risk 3 that is usually held acceptable.
_ACCEPTED_RISK = 0.05
_STATISTIC_FORMATS = {
    "p_green": ".1%",
    "risk1": ".1%",
    "risk2": ".1%",
    "risk3": ".1%",
    "mean_catch": ".5g",
    "catch_MSY": ".2f",
    "aav": ".1%",
}
_CHANCES = ("p_green", "risk1", "risk2", "risk3")
_MAX_RULES_DRAWN = 8


def describe_evaluation(
    evaluation: Evaluation, data: Series, settings: Mapping[str, Any]
) -> Description:
    """`settings` are the choices of the run, with the estimator's name under "method"."""
    performances = list(evaluation.values())
    rule_names = [performance.rule for performance in performances]
    statistics = [vars(performance) for performance in performances]
    std_errors = [performance.std_errors for performance in performances]
    first_scored_year = evaluation.year[evaluation.settings["burn_in"]]
    title = Message("title_performance", first=first_scored_year, last=evaluation.year[-1])
    assumptions = [("-", sentence) for sentence in _assumptions(evaluation)]
    blocks: list[Block] = [
        _statistics_table("performance", title, rule_names, statistics),
        _statistics_table(
            "std_errors", Message("title_performance_errors"), rule_names, std_errors
        ),
        Note(Message("about_statistics", limit=evaluation.settings["limit"])),
        _trade_off_chart(performances, data),
        *_trajectory_charts(evaluation, data),
        Glossary(Message("title_assumed"), assumptions),
        rule_glossary(evaluation),
        _yearly_table(evaluation),
    ]
    source = evaluation.inputs["source"]
    answer = [
        *doubt_sentences(evaluation.doubts, settings["method"], "answer_doubtful_rule"),
        *_trade_off_sentences(evaluation),
        *_tuning_sentences(evaluation),
        Message("answer_if_model"),
        *basis_sentences(source),
        *future_sentences(source),
    ]
    payload = {
        "rules": [asdict(performance) for performance in performances],
        "year": evaluation.year,
        "doubts": evaluation.doubts,
    }
    return Description(
        "evaluate",
        Message(
            "title_evaluate",
            stock=stock_name(data),
            options=options_for_title(source),
            **evaluation.settings,
        ),
        answer,
        evaluation.warnings,
        blocks,
        payload,
        {"data": data.name, **settings, **evaluation.settings},
        data_table(data, covariates_used(source)),
    )


def _trade_off_sentences(evaluation: Evaluation) -> Iterator[Text]:
    """The safe rule that catches most, or else the safest; then any that beats it on one count."""
    # A multiple of the true Fmsy is a yardstick, and no choice that anyone has.
    candidates = [result for result in evaluation.values() if preset_of(result.rule) != "fmsy"]
    by_catch = sorted(candidates or evaluation.values(), key=lambda result: -result.mean_catch)
    safe = [result for result in by_catch if result.risk3 <= _ACCEPTED_RISK]
    if safe:
        best = safe[0]
        yield Message("answer_best_safe", **_headline_figures(best), accepted=_ACCEPTED_RISK)
    else:
        best = min(by_catch, key=lambda result: result.risk3)
        yield Message("answer_none_safe", **_headline_figures(best), accepted=_ACCEPTED_RISK)
    most_catch = by_catch[0]
    if most_catch is not best:
        yield Message("answer_more_catch", **_headline_figures(most_catch))
    greenest = max(by_catch, key=lambda result: result.p_green)
    # A rule that swings between a full stock and a collapse is no cautious choice.
    is_cautious = greenest.risk3 <= max(best.risk3, _ACCEPTED_RISK)
    if greenest not in (best, most_catch) and is_cautious:
        yield Message("answer_greener", **_headline_figures(greenest))
    if evaluation.unfished.risk3 > _ACCEPTED_RISK:
        yield Message("answer_start_fixes_risk", risk=_chance_text(evaluation.unfished.risk3))


def _chance_text(chance: float) -> str:
    """To a tenth of a per cent, which tells 5.4% from 5%. No simulation shows 0% or 100%."""
    if np.isnan(chance):
        return "-"
    if chance < 0.001:
        return "<0.1%"
    return ">99.9%" if chance > 0.999 else f"{chance:.1%}"


def _headline_figures(performance: Performance) -> dict[str, Any]:
    """The mean catch keeps only the digits that its simulation error supports."""
    catch = performance.mean_catch
    margin = 2 * performance.std_errors["mean_catch"]
    return {
        "rule": performance.rule,
        "catch": rounded(catch, catch - margin, catch + margin)["value"],
        "risk": _chance_text(performance.risk3),
        "green": performance.p_green,
    }


def _tuning_sentences(evaluation: Evaluation) -> Iterator[Text]:
    if evaluation.settings["tune"] is None:
        return
    target = TuningTarget.from_mapping(evaluation.settings["tune"])
    goal_code = "goal_green" if target.name == "green" else "goal_risk"
    goal = Message(goal_code, name=target.name, value=f"{100 * target.value:.10g}%")
    if not target.is_met(evaluation.unfished):
        reached = _chance_text(target.achieved(evaluation.unfished))
        yield Message("tuned_nothing_can", goal=goal, reached=reached)
    for performance in evaluation.values():
        yield Message(
            f"tuned_{performance.tuned['outcome']}",
            rule=performance.rule,
            goal=goal,
            reached=_chance_text(target.achieved(performance)),
            error=_chance_text(performance.std_errors[target.statistic]),
            number=number_name(str(performance.tuned["number"])),
            value=performance.tuned["value"],
        )


def _assumptions(evaluation: Evaluation) -> Iterator[Text]:
    settings = evaluation.settings
    yield Message("assumed_truth", draws=N_PARTICLES)
    yield Message("assumed_nature", **settings)
    yield Message("assumed_index" if settings["index"] else "assumed_no_index", **settings)
    yield from loop_assumptions(evaluation.inputs["source"])
    yield Message("assumed_lag", **settings)
    if settings["capped_rules"]:
        is_always_capped = has_doubtful_estimate(evaluation.doubts)
        code = "assumed_cap" if is_always_capped else "assumed_cap_above_record"
        yield Message(code, names=settings["capped_rules"])
    if settings["msy"] != 1 or settings["creep"]:
        yield Message("assumed_stress", **settings)


def _statistics_table(
    name: str, title: Text, rule_names: list[str], rows: Sequence[Mapping[str, Any]]
) -> Table:
    columns = [column("rule", rule_names)]
    for statistic, number_format in _STATISTIC_FORMATS.items():
        values = [row[statistic] for row in rows]
        shown = [_chance_text(value) for value in values] if statistic in _CHANCES else None
        columns.append(replace(column(statistic, values, number_format), shown=shown))
    return Table(name, title, columns)


def _yearly_table(evaluation: Evaluation) -> Table:
    """For export: each quantity's 5%, 50% and 95% points, with a row for each rule and year."""
    columns = [
        column("rule", [rule for rule in evaluation for _ in evaluation.year]),
        column("year", np.tile(evaluation.year, len(evaluation))),
    ]
    for quantity in evaluation.unfished.bands:
        bands = [performance.bands[quantity] for performance in evaluation.values()]
        names = (f"{quantity}_q05", quantity, f"{quantity}_q95")
        for name, values in zip(names, np.concatenate(bands, axis=1), strict=True):
            columns.append(Column(name, name, values))
    return Table("paths", None, columns, export_only=True)


def _trade_off_chart(performances: Sequence[Performance], data: Series) -> Chart:
    """Mean catch against risk 3, in per cent, with a line at the accepted risk."""
    layers = [
        Layer("points", performance.rule, [100 * performance.risk3], [performance.mean_catch])
        for performance in performances
    ]
    largest_catch = max(performance.mean_catch for performance in performances)
    layers.append(Layer("guide", None, [100 * _ACCEPTED_RISK] * 2, [0, largest_catch]))
    x_label = label("risk3_percent")
    y_label = in_catch_units("mean_catch", data)
    return Chart("trade_off", Message("chart_trade_off"), x_label, y_label, layers)


def _trajectory_charts(evaluation: Evaluation, data: Series) -> Iterator[Chart]:
    """The medians together, and then each rule with its bands, which would hide each other."""
    performances = list(evaluation.values())[:_MAX_RULES_DRAWN]
    year = evaluation.year
    reference_points = [
        level_line(None, year, 1),
        level_line("Blim", year, evaluation.settings["limit"]),
    ]
    quantities: list[tuple[str, Text, list[Layer]]] = [
        ("B_Bmsy", symbol("B_Bmsy"), reference_points),
        ("catch", in_catch_units("catch", data), []),
    ]
    for quantity, y_label, guides in quantities:
        # The panels share one scale, unless every band is at 0.
        top = max(performance.bands[quantity][2].max() for performance in performances) or None
        median_lines = []
        panels = []
        for number, performance in enumerate(performances, 1):
            low, median, high = performance.bands[quantity]
            median_line = Layer("line", performance.rule, year, median)
            median_lines.append(median_line)
            layers = [Layer("band", label("simulated_band"), year, low, high), *guides, median_line]
            name = f"{quantity}_{number}"
            panels.append(
                Chart(name, performance.rule, label("year"), y_label, layers, detail=True, top=top)
            )

        title = Message("chart_medians", name=symbol(quantity))
        layers = [*guides, *median_lines]
        yield Chart(quantity, title, label("year"), y_label, layers, detail=quantity == "catch")
        title = Message("chart_rule_paths", name=symbol(quantity))
        yield in_panels(f"{quantity}_by_rule", title, Message("caption_rule_paths"), panels)
