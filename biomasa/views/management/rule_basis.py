"""The basis of catch advice: the rule in words, each step to its figure, and its chart."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from biomasa.arrays import floats
from biomasa.management import CatchAdvice
from biomasa.management.harvest_control_rules import (
    EARLIER_YEARS,
    RECENT_YEARS,
    ChrRule,
    HarvestControlRule,
    HockeyStickRule,
    RegulatorRule,
    SafeguardedRule,
    TwoOverThreeRule,
    to_last_observation,
)
from biomasa.management.presets import BASELINES, PRESETS, preset_of
from biomasa.messages import Message, Text
from biomasa.messages.wording import symbol
from biomasa.render.description import (
    Block,
    Chart,
    Glossary,
    Layer,
    Note,
    label,
    level_line,
)
from biomasa.series import Series


def basis_blocks(advice: CatchAdvice, data: Series) -> list[Block]:
    """The steps, the chart named "rule", and the notes on the rule."""
    steps = [(f"{number}.", text) for number, text in enumerate(_step_sentences(advice), 1)]
    blocks: list[Block] = [Glossary(Message("title_steps"), steps)]
    rule = advice.definition
    if rule.sees == "index":
        blocks.append(_index_chart(advice, data))
    elif isinstance(rule, HockeyStickRule | RegulatorRule):
        blocks.append(_rule_chart(advice, rule))
    numbers = [
        f"{name}={value:.4g}" for name, value in advice.numbers.items() if math.isfinite(value)
    ]
    blocks += [rule_glossary([advice.rule]), Note(Message("rule_numbers", numbers=numbers))]
    return blocks


def rule_glossary(rule_names: Iterable[str]) -> Glossary:
    """Each preset among the rules as typed, with where it departs from its source."""
    entries = []
    for preset in dict.fromkeys(map(preset_of, rule_names)):
        if preset in PRESETS or preset in BASELINES:
            entries.append((preset, Message(f"about_{preset.replace('-', '_')}")))
    return Glossary(Message("title_rules"), entries)


def is_capped(advice: CatchAdvice) -> bool:
    return advice.steps.get("before_cap", 0) > advice.recommended_catch


def _step_sentences(advice: CatchAdvice) -> Iterator[Text]:
    """The rule's calculation in words, in its own order."""
    rule = advice.definition
    steps = advice.steps
    values = {**advice.numbers, **steps, "year": advice.year, "last": advice.last_advice}
    if "status" in steps:
        yield Message("step_status", name=_status_name(rule), **values)
    if isinstance(rule, HockeyStickRule):
        yield Message("step_closure" if steps["status"] < rule.closure else "step_ramp", **values)
        yield Message("step_fractile", **values)
    if isinstance(rule, RegulatorRule):
        yield Message("step_gain", **values)
    if rule.kind != "catch":
        yield Message("step_median_catch", catch=advice.recommended_catch)
        return

    if "ratio" in steps:
        yield Message("step_ratio", **values)
    if "b" in steps:
        yield Message("step_guard", **values)
    if isinstance(rule, ChrRule):
        product = _product_text(values, ["index", "harvest_rate", "b", "multiplier"])
        yield Message("step_product_chr", product=product, **values)
    elif rule.sees == "index":
        product = _product_text(values, ["last", "ratio", "b", "multiplier"])
        yield Message("step_product", product=product, **values)

    before_cap = steps.get("before_cap", advice.recommended_catch)
    if isinstance(rule, TwoOverThreeRule) and rule.buffer:
        yield Message("step_buffer", **values)
    elif not math.isclose(before_cap, advice.before_limits):
        yield Message("step_limited", **values | {"advice": before_cap})
    elif not is_capped(advice):
        yield Message("step_unlimited", **values)
    if is_capped(advice):
        yield Message("step_cap", **values)


def _product_text(values: Mapping[str, float], factors: Sequence[str]) -> str:
    """Such as "120 × 0.95 × 1", from those of the factors that the rule has."""
    return " × ".join(f"{values[name]:.4g}" for name in factors if name in values)


def _is_relative_to_k(rule: HarvestControlRule) -> bool:
    return isinstance(rule, HockeyStickRule) and rule.relative_to_k


def _status_name(rule: HarvestControlRule) -> Text:
    return "B/K" if _is_relative_to_k(rule) else symbol("B_Bmsy")


def _rule_chart(advice: CatchAdvice, rule: HockeyStickRule | RegulatorRule) -> Chart:
    """The fishing that the rule allows at each status, with the stock's place on that curve."""
    steps = advice.steps
    unfished_status = 1.0 if _is_relative_to_k(rule) else 2.0
    status = np.linspace(0, max(unfished_status, 1.1 * steps["status"]), 401)
    if isinstance(rule, HockeyStickRule):
        quantity = "F_Fmsy"
        allowed = rule.relative_f(status)
    else:
        quantity = "E_Emsy"
        allowed = rule.relative_effort(status, steps["gain"])
    layers = [
        Layer("line", advice.rule, status, allowed),
        Layer("points", label("the_stock"), [steps["status"]], [steps[quantity]]),
    ]
    return Chart("rule", Message("chart_rule"), _status_name(rule), symbol(quantity), layers)


def _index_chart(advice: CatchAdvice, data: Series) -> Chart:
    """The index, with the two means and the trigger where the rule uses them."""
    index = to_last_observation(np.append(advice.index, advice.late_index))
    year = data.year[0] + np.arange(len(index))
    layers = [Layer("points", label("index"), year, index)]
    if "ratio" in advice.steps:
        for name, window in (("mean_earlier", EARLIER_YEARS), ("mean_recent", RECENT_YEARS)):
            mean = np.full(len(year[window]), np.nanmean(index[window]))
            layers.append(Layer("line", label(name), year[window], mean))
    if isinstance(advice.definition, SafeguardedRule):
        layers.append(level_line(label("trigger"), floats(year), advice.definition.trigger))
    return Chart("rule", Message("chart_rule"), label("year"), label("index"), layers)
