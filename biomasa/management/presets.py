"""The named harvest control rules, and the way from a rule as typed to one ready for a stock.

`parse` reads a text such as ``ices:target=0.8`` or ``catch=100``, with no need of data. Then
`complete_for_stock` fills in the numbers that come from the stock.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from biomasa import typed
from biomasa.arguments import count, finite, fraction, non_negative, positive
from biomasa.arrays import Array
from biomasa.keywords import rule_number
from biomasa.management.harvest_control_rules import (
    ICES_RULE,
    ChrRule,
    ConstantRule,
    DepletionHockeyStickRule,
    FunctionRule,
    HarvestControlRule,
    HockeyStickRule,
    IndexRatioRule,
    RbRule,
    RegulatorRule,
    RfbRule,
    SafeguardedRule,
    Situation,
    TrendRule,
)
from biomasa.management.stock_information import StockInformation
from biomasa.messages import BiomasaError, InputError, Message

PRESETS: dict[str, HarvestControlRule] = {
    "ices": ICES_RULE,
    # Modelled on ICCAT Recommendation 21-04, for North Atlantic albacore.
    "albacore": HockeyStickRule(top=0.8, trigger=1, foot=0.4, floor=0.1, down=0.2, up=0.25, hold=3),
    "40-10": DepletionHockeyStickRule(trigger=0.4, foot=0.1),
    "regulator": RegulatorRule(),
    "2-over-3": TrendRule(),
    "1-over-2": TrendRule(recent=1, earlier=2, down=0.8, up=0.8, hold=1),
    "rb": RbRule(),
    "rfb": RfbRule(),
    "chr": ChrRule(),
}
# The constant rules, which are typed with their amount, as in "catch=100".
BASELINES = ("catch", "effort", "fmsy")
# A rule as the user gives it.
RuleSpec = str | Callable[[Situation], float]
# The biomass safeguard's trigger, over the lowest value of the index on record.
_TRIGGER_OVER_LOWEST_INDEX = 1.4
# Of a window of the index, and of the time that one advice stands.
_MAX_YEARS = 50
_NOT_NUMBERS = ("quantity", "function", "has_users_up")


def name_of(rule: RuleSpec) -> str:
    """What results call the rule: its text, or its function's name."""
    return rule if isinstance(rule, str) else getattr(rule, "__name__", "custom")


def preset_of(text: str) -> str:
    """The name in a typed rule, without any numbers: "ices" for "ICES:top=0.8"."""
    return text.partition(":")[0].partition("=")[0].strip().lower()


def parse(rule: RuleSpec, numbers: Mapping[str, float] | None = None) -> HarvestControlRule:
    """The rule that a function or a text stands for. `numbers` override those in a text."""
    if callable(rule):
        return FunctionRule(function=rule)
    head, *changes = str(rule).split(":")
    name = preset_of(head)
    is_baseline = "=" in head
    if name not in (BASELINES if is_baseline else PRESETS):
        choices = [*PRESETS, *(f"{baseline}=X" for baseline in BASELINES)]
        raise InputError("unknown_rule", name=str(rule), choices=choices)
    try:
        preset = _baseline(name, head.partition("=")[2]) if is_baseline else PRESETS[name]
        typed_numbers = typed.rule_numbers(",".join(changes)) if changes else {}
        return with_numbers(preset, typed_numbers | dict(numbers or {}))
    except BiomasaError as error:
        raise error.at(str(rule)) from None


def parse_for_advice(
    rule: RuleSpec, numbers: Mapping[str, float] | None = None
) -> HarvestControlRule:
    """As `parse`, and it refuses a rule that lacks a number which only the user can give."""
    control_rule = parse(rule, numbers)
    if isinstance(control_rule, RfbRule) and np.isnan(control_rule.f):
        raise InputError("rfb_needs_f")
    return control_rule


def parse_for_loop(rule: RuleSpec) -> HarvestControlRule:
    """As `parse`, and it refuses a rule that the closed loop cannot run."""
    control_rule = parse(rule)
    if isinstance(control_rule, RfbRule):
        raise InputError("rfb_not_in_loop")
    return control_rule


def _baseline(quantity: str, amount_text: str) -> ConstantRule:
    amount = typed.ratio(amount_text) if quantity == "fmsy" else typed.number(amount_text)
    return ConstantRule(amount=non_negative(quantity, amount), quantity=quantity)


def numbers_of(rule: HarvestControlRule) -> dict[str, float]:
    """The numbers of the rule that a user may change, by name."""
    names = [field.name for field in fields(rule) if field.name not in _NOT_NUMBERS]
    return {name: getattr(rule, name) for name in names}


def number_names(rule: HarvestControlRule) -> list[Message]:
    """The names that users are offered for the rule's numbers."""
    names = list(numbers_of(rule))
    if isinstance(rule, HockeyStickRule):
        names[names.index(rule.limit_field)] = "limit"
    return [number_name(name) for name in names]


def number_name(name: str) -> Message:
    """The name that users are offered for one number: "target" or "objetivo" for `top`."""
    return Message(f"rule_key_{name}")


def has_number(rule_text: str, typed_name: str) -> bool:
    """Whether a typed rule has a number of that name, in either language. An unknown has none."""
    preset = preset_of(rule_text)
    rule = ConstantRule(amount=0, quantity=preset) if preset in BASELINES else PRESETS.get(preset)
    return rule is not None and _field_named(rule, typed_name) in numbers_of(rule)


def _field_named(rule: HarvestControlRule, typed_name: str) -> str:
    name = rule_number(typed_name)
    if name == "limit" and isinstance(rule, HockeyStickRule):
        return rule.limit_field
    return "fractile" if name == "percentile" else name


def with_numbers(rule: HarvestControlRule, numbers: Mapping[str, float]) -> HarvestControlRule:
    """The rule with those of its numbers changed, once their names and values are checked.

    A number goes by its field's name, or by any that `keywords.rule_number` knows.
    """
    changes = {}
    for typed_name, value in numbers.items():
        name = _field_named(rule, typed_name)
        if name not in numbers_of(rule):
            what = Message("name_rule_number")
            raise InputError("not_choice", name=what, value=typed_name, choices=number_names(rule))
        changes[name] = _checked_number(name, typed_name, value)
    rule = replace(rule, **changes)
    if isinstance(rule, HockeyStickRule) and not rule.foot < rule.trigger:
        raise InputError("foot_over_trigger", foot=rule.foot, trigger=rule.trigger)
    if isinstance(rule, HockeyStickRule) and "up" in changes:
        rule = replace(rule, has_users_up=True)
    return rule


def _checked_number(name: str, typed_name: str, value: float) -> Any:
    if name in ("hold", "recent", "earlier"):
        return count(typed_name, value, 1, _MAX_YEARS)
    if name == "buffer":
        return count(typed_name, value, 0, 1)
    if rule_number(typed_name) == "percentile":
        # 35 is the 35th, and so is 0.35, which is how "35%" is read.
        percentile = finite(typed_name, value)
        if not 0 < percentile < 100:
            raise InputError("not_percentile", name=typed_name, value=percentile)
        return percentile / 100 if percentile >= 1 else percentile
    if name == "fractile" or (name == "down" and value not in (0, 1)):
        return fraction(typed_name, value)
    if name in ("trigger", "weight", "harvest_rate", "f"):
        return positive(typed_name, value)
    return non_negative(typed_name, value)


def needs_estimate(rule: str, numbers: Collection[str]) -> bool:
    """Whether a typed rule needs a fitted model, when the user also sets the `numbers` named."""
    preset = PRESETS.get(preset_of(rule))
    if isinstance(preset, ChrRule):
        names_in_rule = re.findall(r"([\w-]+)\s*=", rule)
        return "harvest_rate" not in map(rule_number, [*names_in_rule, *numbers])
    return preset is None or preset.sees != "index"


def complete_for_stock(
    rule: HarvestControlRule, name: str, stock: StockInformation
) -> HarvestControlRule:
    """The rule with the trigger and the harvest rate of this stock, where the user set none.

    It raises an InputError, which calls the rule `name`, if the stock lacks what the rule needs.
    """
    if (rule.kind == "effort" or rule.sees == "index") and stock.index_name is None:
        raise InputError("rule_needs_index", rule=name)
    if rule.sees != "index":
        return rule
    index = _checked_index(rule, name, stock)
    if isinstance(rule, SafeguardedRule) and np.isnan(rule.trigger):
        lowest_index = float(index[index > 0].min())
        rule = replace(rule, trigger=_TRIGGER_OVER_LOWEST_INDEX * lowest_index)
    if isinstance(rule, ChrRule) and np.isnan(rule.harvest_rate):
        rule = replace(rule, harvest_rate=stock.effort_at_msy(name))
    return rule


def _checked_index(rule: HarvestControlRule, rule_name: str, stock: StockInformation) -> Array:
    """The index's history, if it has the values that the rule divides by."""
    index = stock.index_history
    if index is None or not (index > 0).any():
        raise InputError("rule_needs_index", rule=rule_name)
    if isinstance(rule, IndexRatioRule) and rule.lacks_ratio(index):
        years_read = stock.last_index_year + np.arange(1 - rule.n_years_read, 1)
        years = years_read[rule.earlier_window]
        raise InputError("index_window_empty", rule=rule_name, name=stock.index_name, years=years)
    return index
