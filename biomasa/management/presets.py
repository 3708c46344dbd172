"""The named harvest control rules, and the way from a rule as typed to one ready for a stock.

`parse` reads a text such as ``ices:top=0.8`` or ``catch=100``, with no need of data. Then
`complete_for_stock` fills in the numbers that come from the stock.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from biomasa import typed
from biomasa.arguments import choice, count, fraction, non_negative, positive
from biomasa.arrays import Array
from biomasa.management.harvest_control_rules import (
    EARLIER_YEARS,
    ICES_RULE,
    ChrRule,
    ConstantRule,
    DepletionHockeyStickRule,
    FunctionRule,
    HarvestControlRule,
    HockeyStickRule,
    RbRule,
    RegulatorRule,
    SafeguardedRule,
    Situation,
    TwoOverThreeRule,
    lacks_ratio,
)
from biomasa.management.stock_information import StockInformation
from biomasa.messages import BiomasaError, InputError, Message

PRESETS: dict[str, HarvestControlRule] = {
    "ices": ICES_RULE,
    # Modelled on ICCAT Recommendation 21-04, for North Atlantic albacore.
    "albacore": HockeyStickRule(top=0.8, trigger=1, foot=0.4, floor=0.1, down=0.2, up=0.25, hold=3),
    "40-10": DepletionHockeyStickRule(trigger=0.4, foot=0.1),
    "regulator": RegulatorRule(),
    "2-over-3": TwoOverThreeRule(),
    "rb": RbRule(),
    "chr": ChrRule(),
}
# The constant rules, which are typed with their amount, as in "catch=100".
BASELINES = ("catch", "effort", "fmsy")
# A rule as the user gives it.
RuleSpec = str | Callable[[Situation], float]
# The biomass safeguard's trigger, over the lowest value of the index on record.
_TRIGGER_OVER_LOWEST_INDEX = 1.4
_MAX_HOLD_YEARS = 50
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


def _baseline(quantity: str, amount_text: str) -> ConstantRule:
    amount = typed.ratio(amount_text) if quantity == "fmsy" else typed.number(amount_text)
    return ConstantRule(amount=non_negative(quantity, amount), quantity=quantity)


def numbers_of(rule: HarvestControlRule) -> dict[str, float]:
    """The numbers of the rule that a user may change, by name."""
    names = [field.name for field in fields(rule) if field.name not in _NOT_NUMBERS]
    return {name: getattr(rule, name) for name in names}


def with_numbers(rule: HarvestControlRule, numbers: Mapping[str, float]) -> HarvestControlRule:
    """The rule with those of its numbers changed, once their names and values are checked."""
    changes = {}
    for typed_name, value in numbers.items():
        name = typed_name.lower().replace("-", "_")
        changes[choice(Message("name_rule_number"), name, numbers_of(rule))] = value
    rule = replace(rule, **{name: _checked_number(name, value) for name, value in changes.items()})
    if isinstance(rule, HockeyStickRule) and not rule.foot < rule.trigger:
        raise InputError("foot_over_trigger", foot=rule.foot, trigger=rule.trigger)
    if isinstance(rule, HockeyStickRule) and "up" in changes:
        rule = replace(rule, has_users_up=True)
    return rule


def _checked_number(name: str, value: float) -> Any:
    if name == "hold":
        return count(name, value, 1, _MAX_HOLD_YEARS)
    if name == "buffer":
        return count(name, value, 0, 1)
    if name == "fractile" or (name == "down" and value not in (0, 1)):
        return fraction(name, value)
    if name in ("trigger", "weight", "harvest_rate"):
        return positive(name, value)
    return non_negative(name, value)


def needs_estimate(rule: str, numbers: Collection[str]) -> bool:
    """Whether a typed rule needs a fitted model, when the user also sets the `numbers` named."""
    preset = PRESETS.get(preset_of(rule))
    if isinstance(preset, ChrRule):
        return "harvest_rate" not in " ".join([rule, *numbers]).lower().replace("-", "_")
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
    index = _checked_index(stock, name, needs_ratio=rule.scales_last_advice)
    if isinstance(rule, SafeguardedRule) and np.isnan(rule.trigger):
        lowest_index = float(index[index > 0].min())
        rule = replace(rule, trigger=_TRIGGER_OVER_LOWEST_INDEX * lowest_index)
    if isinstance(rule, ChrRule) and np.isnan(rule.harvest_rate):
        rule = replace(rule, harvest_rate=stock.effort_at_msy(name))
    return rule


def _checked_index(stock: StockInformation, rule_name: str, *, needs_ratio: bool) -> Array:
    """The index's history, if it has the values that the rule divides by."""
    index = stock.index_history
    if index is None or not (index > 0).any():
        raise InputError("rule_needs_index", rule=rule_name)
    if needs_ratio and lacks_ratio(index):
        last_five_years = stock.last_index_year + np.arange(-4, 1)
        years = last_five_years[EARLIER_YEARS]
        raise InputError("index_window_empty", rule=rule_name, name=stock.index_name, years=years)
    return index
