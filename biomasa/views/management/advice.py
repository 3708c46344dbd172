"""One rule's advice: the number, each step to it, and the rule with the stock's place on it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from biomasa.arrays import floats
from biomasa.management import CatchAdvice
from biomasa.management.harvest_control_rules import (
    EARLIER,
    RECENT,
    Chr,
    Guarded,
    Ramp,
    Regulator,
    TwoOverThree,
)
from biomasa.management.presets import BASELINES, PRESETS, preset_of
from biomasa.messages import Message, Text
from biomasa.messages.wording import symbol
from biomasa.render.description import (
    Block,
    Chart,
    Description,
    Glossary,
    Layer,
    Note,
    label,
    level_line,
)
from biomasa.series import Series
from biomasa.views.management.catch_options import outcome_table
from biomasa.views.stock_data import catch_unit, data_table, stock_name

# Under this B/Bmsy, as the year ends, a stock is called collapsed.
_COLLAPSED = 0.1


def describe_catch_advice(
    advice: CatchAdvice, data: Series, settings: Mapping[str, Any]
) -> Description:
    steps = [(f"{i}.", text) for i, text in enumerate(_steps(advice), 1)]
    blocks: list[Block] = [Glossary(Message("title_steps"), steps), *_charts(advice, data)]
    if advice.outcome:
        title = Message("title_advice_outcome", year=advice.year)
        blocks.append(outcome_table("outcome", title, [(advice.rule, advice.outcome)]))
    numbers = [f"{k}={v:.4g}" for k, v in advice.numbers.items() if math.isfinite(v)]
    blocks += [about_rules([advice.rule]), Note(Message("rule_numbers", numbers=numbers))]
    keys = ("recommended_catch", "year", "rule", "before_limits", "last_advice", "steps", "outcome")
    return Description(
        "advise",
        Message("title_advise", stock=stock_name(data), rule=advice.rule),
        [*doubtful(advice.doubts, settings.get("method", "")), *_answer(advice, data)],
        advice.warnings,
        blocks,
        {key: getattr(advice, key) for key in (*keys, "doubts")},
        {"data": data.name, **settings, "numbers": advice.numbers},
        data_table(data),
    )


def _answer(advice: CatchAdvice, data: Series) -> Iterator[Text]:
    catch, last, rule = advice.recommended_catch, advice.last_advice, advice.definition
    values = {"rule": advice.rule, "year": advice.year}
    if catch == 0:
        yield Message("answer_no_catch", **values)
    else:
        change = Message("against_last", change=catch / last - 1, last=last) if last > 0 else ""
        yield Message("answer_catch", **values, catch=catch, unit=catch_unit(data), change=change)
    if last == 0 and catch > 0:
        yield Message("answer_reopens")
    if advice.outcome.get("B_Bmsy", 1) < _COLLAPSED:
        yield Message("answer_collapsed", year=advice.year, status=advice.outcome["B_Bmsy"])
    if rule.hold > 1:
        yield Message("answer_held_for", years=rule.hold)


def _steps(advice: CatchAdvice) -> Iterator[Text]:
    rule, steps = advice.definition, advice.steps
    known = {**advice.numbers, **steps, "year": advice.year, "last": advice.last_advice}
    if "status" in steps:
        yield Message("step_status", name=_status_name(advice), **known)
    if isinstance(rule, Ramp):
        yield Message("step_closure" if steps["status"] < rule.closure else "step_ramp", **known)
        yield Message("step_fractile", **known)
    if isinstance(rule, Regulator):
        yield Message("step_gain", **known)
    if rule.kind != "catch":
        yield Message("step_median_catch", catch=advice.recommended_catch)
    if "ratio" in steps:
        yield Message("step_ratio", **known)
    if "b" in steps:
        yield Message("step_guard", **known)
    if rule.sees == "index":
        factors = [known[k] for k in ("last", "ratio") if not isinstance(rule, Chr)]
        factors += [known[k] for k in ("index", "harvest_rate") if isinstance(rule, Chr)]
        factors += [known[k] for k in ("b", "multiplier") if k in known]
        product = " × ".join(f"{own:.4g}" for own in factors)
        yield Message(
            "step_product_chr" if isinstance(rule, Chr) else "step_product",
            product=product,
            **known,
        )
    if rule.kind == "catch":
        is_limited = not math.isclose(advice.recommended_catch, advice.before_limits)
        is_buffered = isinstance(rule, TwoOverThree) and rule.buffer
        code = "step_buffer" if is_buffered else "step_limited" if is_limited else "step_unlimited"
        yield Message(code, **known)


def _status_name(advice: CatchAdvice) -> Text:
    rule = advice.definition
    return "B/K" if isinstance(rule, Ramp) and rule.of_k else symbol("B_Bmsy")


def _charts(advice: CatchAdvice, data: Series) -> list[Chart]:
    rule, steps = advice.definition, advice.steps
    if rule.sees == "index":
        return [_index_chart(advice, data)]
    if not isinstance(rule, Ramp | Regulator):
        return []
    widest = 1.0 if isinstance(rule, Ramp) and rule.of_k else 2.0
    status = np.linspace(0, max(widest, 1.1 * steps["status"]), 401)
    key = "F_Fmsy" if isinstance(rule, Ramp) else "E_Emsy"
    rates = rule.rate(status) if isinstance(rule, Ramp) else rule.rate(status, steps["gain"])
    layers = [
        Layer("line", advice.rule, status, rates),
        Layer("points", label("the_stock"), [steps["status"]], [steps[key]]),
    ]
    return [Chart("rule", Message("chart_rule"), _status_name(advice), symbol(key), layers)]


def _index_chart(advice: CatchAdvice, data: Series) -> Chart:
    index, rule = np.append(advice.index, advice.late_index), advice.definition
    year = data.year[-len(advice.index)] + np.arange(len(index))
    layers = [Layer("points", label("index"), year, index)]
    for name, window in (("mean_earlier", EARLIER), ("mean_recent", RECENT)) * (
        "ratio" in advice.steps
    ):
        layers.append(
            Layer(
                "line",
                label(name),
                year[window],
                np.full(len(year[window]), np.nanmean(index[window])),
            )
        )
    if isinstance(rule, Guarded):
        layers.append(level_line(label("trigger"), floats(year), rule.trigger))
    return Chart("rule", Message("chart_rule"), label("year"), label("index"), layers)


def doubtful(doubts: Sequence[str], method: str) -> list[Text]:
    """The sentence that opens an answer from a doubtful estimate."""
    reasons = [
        Message(f"doubt_{k}") if method == "fit" else Message(f"distrust_{k}") for k in doubts
    ]
    return [Message("answer_doubtful_rule", reasons=reasons)] if reasons else []


def about_rules(names: Iterable[str]) -> Glossary:
    """Each preset, with where it departs from its source."""
    presets = [own for own in dict.fromkeys(map(preset_of, names)) if own in (*PRESETS, *BASELINES)]
    entries = [(name, Message(f"about_{name.replace('-', '_')}")) for name in presets]
    return Glossary(Message("title_rules"), entries)
