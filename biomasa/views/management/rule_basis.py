"""The basis of catch advice: each step to its figure, the rule's chart, and the rule in words."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from biomasa.arrays import floats
from biomasa.management import CatchAdvice
from biomasa.management.harvest_control_rules import (
    ChrRule,
    HarvestControlRule,
    HockeyStickRule,
    IndexRatioRule,
    IndexRule,
    RegulatorRule,
    RfbRule,
    SafeguardedRule,
    TrendRule,
    mean_of_observed,
    to_last_observation,
)
from biomasa.management.presets import BASELINES, PRESETS, number_names, preset_of
from biomasa.messages import Message, Text
from biomasa.messages.wording import symbol
from biomasa.render.description import Block, Chart, Glossary, Layer, Note, label, level_line
from biomasa.series import Series


def basis_blocks(advice: CatchAdvice, data: Series) -> list[Block]:
    """The steps, the chart named "rule", the rule's numbers, and how it departs from its source."""
    steps = [(f"{number}.", text) for number, text in enumerate(_step_sentences(advice), 1)]
    blocks: list[Block] = [Glossary(Message("title_steps"), steps)]
    rule = advice.definition
    if isinstance(rule, IndexRule):
        blocks.append(_index_chart(advice, rule, data))
    elif isinstance(rule, HockeyStickRule | RegulatorRule):
        blocks.append(_rule_chart(advice, rule))
    preset = preset_of(advice.rule)
    if rule.sees == "nothing":
        blocks.append(Note(_about_preset(preset)))
    else:
        hint = Message("hint_rule_numbers", names=number_names(PRESETS.get(preset, rule)))
        blocks.append(Note(_joined([*_number_sentences(advice), hint])))
    if preset in PRESETS:
        blocks.append(Note(_source_of_preset(preset)))
    return blocks


def rule_glossary(rule_names: Iterable[str]) -> Glossary:
    """Each preset among the rules as typed, with where it departs from its source."""
    entries = []
    for preset in dict.fromkeys(map(preset_of, rule_names)):
        if preset in PRESETS:
            entries.append((preset, _joined([_about_preset(preset), _source_of_preset(preset)])))
        elif preset in BASELINES:
            entries.append((preset, _about_preset(preset)))
    return Glossary(Message("title_rules"), entries)


def is_capped(advice: CatchAdvice) -> bool:
    return advice.steps.get("before_cap", 0) > advice.recommended_catch


# Phrases


def _about_preset(preset: str) -> Message:
    return Message(f"about_{preset.replace('-', '_')}")


def _source_of_preset(preset: str) -> Message:
    return Message(f"rule_source_{preset.replace('-', '_')}")


def _joined(sentences: list[Message]) -> Message:
    return Message("rule_paragraph", sentences=sentences)


def _is_relative_to_k(rule: HarvestControlRule) -> bool:
    return isinstance(rule, HockeyStickRule) and rule.relative_to_k


def _status_name(rule: HarvestControlRule) -> Text:
    return "B/K" if _is_relative_to_k(rule) else symbol("B_Bmsy")


def _trigger_name(advice: CatchAdvice) -> Message:
    """MSY Btrigger is ICES's name."""
    return label("msy_btrigger" if preset_of(advice.rule) == "ices" else "btrigger")


def _multiple_of(multiple: float, reference: Text) -> Text:
    """Such as "0.8 Fmsy", or plain "Fmsy"."""
    if multiple == 0:
        return "0"
    if multiple == 1:
        return reference
    return Message("multiple_of_reference", multiple=multiple, reference=reference)


def _fishing_mortality(F_Fmsy: float) -> Text:
    return _multiple_of(F_Fmsy, symbol("Fmsy"))


def _biomass(status: float, rule: HarvestControlRule) -> Text:
    return _multiple_of(status, "K" if _is_relative_to_k(rule) else symbol("Bmsy"))


def _percentile(fractile: float) -> Message:
    """Such as "median" or "35th percentile"."""
    if fractile == 0.5:
        return Message("percentile_median")
    number = round(100 * fractile, 6)
    suffix = "th"
    if number not in (11, 12, 13):
        suffix = {1.0: "st", 2.0: "nd", 3.0: "rd"}.get(number % 10, "th")
    return Message(f"percentile_{suffix}", number=number)


def _recent_index(n_years: int) -> Message:
    return Message("window_last_value" if n_years == 1 else "window_last_years", years=n_years)


def _earlier_index(n_years: int) -> Message:
    return Message("window_value_before" if n_years == 1 else "window_years_before", years=n_years)


# The steps


def _step_sentences(advice: CatchAdvice) -> Iterator[Text]:
    """The rule's calculation in words, in its own order."""
    rule = advice.definition
    steps = advice.steps
    if "status" in steps:
        yield Message("step_status", year=advice.year, biomass=_biomass(steps["status"], rule))
    if isinstance(rule, RegulatorRule):
        yield Message("step_gain", **steps)
    if rule.kind != "catch":
        yield Message("step_median_catch", catch=advice.recommended_catch)
        return

    if isinstance(rule, HockeyStickRule):
        yield from _hockey_stick_steps(advice, rule)
    elif isinstance(rule, IndexRule):
        yield from _index_steps(advice, rule)
    else:
        yield Message("step_given_catch", catch=advice.before_limits)

    before_cap = steps.get("before_cap", advice.recommended_catch)
    if isinstance(rule, TrendRule) and rule.buffer:
        yield Message("step_buffer", **steps)
    elif isinstance(rule, HockeyStickRule) and before_cap == rule.maximum:
        yield Message("step_maximum", advice=before_cap)
    elif not math.isclose(before_cap, advice.before_limits):
        yield Message("step_limited", last=advice.last_advice, advice=before_cap)
    if is_capped(advice):
        yield Message("step_cap", **steps)


def _hockey_stick_steps(advice: CatchAdvice, rule: HockeyStickRule) -> Iterator[Text]:
    status = advice.steps["status"]
    if status < rule.closure:
        yield Message("step_closure", closure=_biomass(rule.closure, rule))
        return
    yield Message(
        "step_target" if status >= rule.trigger else "step_ramp",
        trigger=_trigger_name(advice),
        allowed=_fishing_mortality(advice.steps["F_Fmsy"]),
    )
    yield Message("step_fractile", point=_percentile(rule.fractile), catch=advice.before_limits)


def _index_steps(advice: CatchAdvice, rule: IndexRule) -> Iterator[Text]:
    values = {**advice.numbers, **advice.steps, "last": advice.last_advice}
    if isinstance(rule, IndexRatioRule):
        recent = _recent_index(rule.recent)
        earlier = _earlier_index(rule.earlier)
        yield Message("step_ratio", recent=recent, earlier=earlier, ratio=values["ratio"])
    if isinstance(rule, RfbRule):
        yield Message("step_length", f=rule.f)
    if isinstance(rule, SafeguardedRule):
        recent = _recent_index(rule.recent if isinstance(rule, ChrRule) else 1)
        yield Message("step_guard", **values | {"recent": recent})

    if isinstance(rule, ChrRule):
        factors = ["index", "harvest_rate", "b", "multiplier"]
    else:
        factors = ["last", "ratio", "f", "b", "multiplier"]
    # Four figures, written out.
    rounded = [float(f"{values[name]:.4g}") for name in factors if name in values]
    product = " × ".join(f"{factor:.12g}" for factor in rounded)
    code = "step_product_chr" if isinstance(rule, ChrRule) else "step_product"
    yield Message(code, product=product, catch=advice.before_limits)


# The rule's numbers


def _number_sentences(advice: CatchAdvice) -> Iterator[Message]:
    rule = advice.definition
    if isinstance(rule, HockeyStickRule):
        yield from _hockey_stick_numbers(rule, _trigger_name(advice))
    elif isinstance(rule, RegulatorRule):
        yield Message("rule_has_effort", target=rule.top, weight=rule.weight)
    else:
        yield Message("rule_has_multiplier", multiplier=advice.numbers["multiplier"])
    if isinstance(rule, SafeguardedRule):
        yield from _stability_clause(rule.down, rule.up, label("index_trigger_in_sentence"))
    if isinstance(rule, TrendRule):
        yield from _stability_clause(rule.down, rule.up, None)
    yield Message("rule_is_yearly" if rule.hold == 1 else "rule_is_held", years=rule.hold)


def _hockey_stick_numbers(rule: HockeyStickRule, trigger_name: Message) -> Iterator[Message]:
    yield Message(
        "rule_has_target",
        target=_fishing_mortality(rule.top),
        name=trigger_name,
        trigger=_biomass(rule.trigger, rule),
    )
    least_f = _fishing_mortality(min(rule.floor, rule.top))
    if rule.foot == 0:
        yield Message("rule_falls_to_origin", least=least_f)
    else:
        code = "rule_falls_to_limit" if rule.limit_field == "foot" else "rule_falls_to"
        yield Message(code, least=least_f, biomass=_biomass(rule.foot, rule))
    if rule.closure > 0:
        code = "rule_closes_at_limit" if rule.limit_field == "closure" else "rule_closes_at"
        yield Message(code, biomass=_biomass(rule.closure, rule))
    yield from _stability_clause(rule.down, rule.up, trigger_name)
    if math.isfinite(rule.maximum):
        yield Message("rule_has_maximum", catch=rule.maximum)


def _stability_clause(down: float, up: float, trigger_name: Text | None) -> Iterator[Message]:
    """Nothing if the change is free. With a trigger, the clause applies only from there up."""
    limits = []
    if down < 1:
        limits.append(Message("rule_largest_fall", percent=100 * down))
    if math.isfinite(up):
        limits.append(Message("rule_largest_rise", percent=100 * up))
    if limits and trigger_name:
        yield Message("rule_is_stable_above", limits=limits, name=trigger_name)
    elif limits:
        yield Message("rule_is_stable", limits=limits)


# The charts


def _rule_chart(advice: CatchAdvice, rule: HockeyStickRule | RegulatorRule) -> Chart:
    """The rule's line and reference points, where the stock is, and where the advice takes it.

    As on a Kobe plot, each point is a year's F and the biomass at that year's end.
    """
    present = advice.stock_status
    status_at_bmsy = present["Bmsy_K"] if _is_relative_to_k(rule) else 1.0
    present_status = present["B_Bmsy"] * status_at_bmsy
    advised_status = advice.outcome["B_Bmsy"] * status_at_bmsy
    reference_points: list[tuple[Text, float]] = []
    if isinstance(rule, HockeyStickRule):
        reference_points.append((_trigger_name(advice), rule.trigger))
        if rule.limit > 0:
            reference_points.append(("Blim", rule.limit))

    marked = [present_status, advised_status, *(level for _, level in reference_points)]
    unfished_status = 1.0 if _is_relative_to_k(rule) else 2.0
    status = np.linspace(0, max(unfished_status, 1.1 * max(marked)), 401)
    if isinstance(rule, HockeyStickRule):
        allowed = rule.relative_f(status)
    else:
        # F is proportional to effort, so E/Emsy is F/Fmsy.
        allowed = rule.relative_effort(status, advice.steps["gain"])
    layers = [Layer("line", label("rule"), status, allowed)]
    for name, level in reference_points:
        height = float(np.interp(level, status, allowed))
        layers.append(Layer("guide", None, [level, level], [0, height]))
        layers.append(Layer("tag", name, [level], [0]))

    advised_f = advice.outcome["F_Fmsy"]
    if math.isnan(present["F_Fmsy"]):
        # Draws given by hand do not say how hard the stock was fished.
        layers.append(Layer("guide", label("the_stock"), [present_status] * 2, [0, allowed.max()]))
    else:
        name = Message("label_stock_in", year=present["year"])
        path = [present_status, advised_status], [present["F_Fmsy"], advised_f]
        layers.append(Layer("guide", None, *path))
        layers.append(Layer("points", name, [present_status], [present["F_Fmsy"]]))
    name = Message("label_with_advice", year=advice.year)
    layers.append(Layer("points", name, [advised_status], [advised_f]))
    x_label = Message("label_status_at_year_end", name=_status_name(rule))
    return Chart("rule", Message("chart_rule"), x_label, symbol("F_Fmsy"), layers)


def _index_chart(advice: CatchAdvice, rule: IndexRule, data: Series) -> Chart:
    """The index, with the means and the trigger that the rule uses."""
    index = to_last_observation(np.append(advice.index, advice.late_index))
    year = data.year[0] + np.arange(len(index))
    windows = {}
    if isinstance(rule, IndexRatioRule):
        windows["mean_earlier"] = rule.earlier_window
    windows["mean_recent"] = rule.recent_window
    layers = [Layer("points", label("index"), year, index)]
    for name, window in windows.items():
        # The mean of one year is that year's point.
        if len(year[window]) > 1:
            mean = np.full(len(year[window]), mean_of_observed(index[window]))
            layers.append(Layer("line", label(name), year[window], mean))
    if isinstance(rule, SafeguardedRule):
        layers.append(level_line(label("trigger"), floats(year), rule.trigger))
    return Chart("rule", Message("chart_index_rule"), label("year"), label("index"), layers)
