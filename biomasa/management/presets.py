"""From a rule as it is typed, such as ``ices:top=0.8`` or ``catch=100``, to one for this stock."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from biomasa import typed
from biomasa.arguments import choice, count, fraction, non_negative, positive
from biomasa.arrays import Array, floats
from biomasa.management.harvest_control_rules import (
    EARLIER,
    ICES,
    RECENT,
    Chr,
    Constant,
    Custom,
    Guarded,
    Ramp,
    RampOnK,
    Rb,
    Regulator,
    Rule,
    Situation,
    TwoOverThree,
)
from biomasa.management.state_estimator import Cloud
from biomasa.management.stock_information import Basis
from biomasa.messages import BiomasaError, InputError, Message

PRESETS: dict[str, Rule] = {
    "ices": ICES,
    "albacore": Ramp(top=0.8, trigger=1, foot=0.4, floor=0.1, down=0.2, up=0.25, hold=3),
    "40-10": RampOnK(trigger=0.4, foot=0.1),
    "regulator": Regulator(),
    "2-over-3": TwoOverThree(),
    "rb": Rb(),
    "chr": Chr(),
}
BASELINES = ("catch", "effort", "fmsy")
Typed = str | Callable[[Situation], float]
# The trigger of a rule on an index, over the lowest value on record.
_TRIGGER = 1.4
_LONGEST_HOLD = 50


def name_of(rule: Typed) -> str:
    return rule if isinstance(rule, str) else getattr(rule, "__name__", "custom")


def preset_of(text: str) -> str:
    """Its name, without any numbers."""
    return text.partition(":")[0].partition("=")[0].strip().lower()


def parse(rule: Typed, numbers: Mapping[str, float] | None = None) -> Rule:
    if callable(rule):
        return Custom(function=rule)
    first, *changes = str(rule).split(":")
    name, has_amount, amount = preset_of(first), *first.partition("=")[1:]
    if name not in (BASELINES if has_amount else PRESETS):
        known = [*PRESETS, *(f"{own}=X" for own in BASELINES)]
        raise InputError("unknown_rule", name=str(rule), choices=known)
    try:
        if has_amount:
            value = typed.ratio(amount) if name == "fmsy" else typed.number(amount)
            found: Rule = Constant(amount=non_negative(name, value), of=name)
        else:
            found = PRESETS[name]
        given = typed.rule_numbers(",".join(changes)) if changes else {}
        return changed(found, given | dict(numbers or {}))
    except BiomasaError as error:
        raise error.at(str(rule)) from None


def numbers_of(rule: Rule) -> dict[str, float]:
    names = (own.name for own in fields(rule) if own.name not in ("of", "function"))
    return {name: getattr(rule, name) for name in names}


def changed(rule: Rule, numbers: Mapping[str, float]) -> Rule:
    names = {
        choice(Message("name_rule_number"), name.lower().replace("-", "_"), numbers_of(rule)): own
        for name, own in numbers.items()
    }
    rule = replace(rule, **{name: _checked(name, value) for name, value in names.items()})
    if isinstance(rule, Ramp) and not rule.foot < rule.trigger:
        raise InputError("foot_over_trigger", foot=rule.foot, trigger=rule.trigger)
    return rule


def _checked(name: str, value: float) -> Any:
    if name in ("hold", "buffer"):
        return count(name, value, *((1, _LONGEST_HOLD) if name == "hold" else (0, 1)))
    if name == "fractile" or (name == "down" and value not in (0, 1)):
        return fraction(name, value)
    return (positive if name in ("trigger", "weight", "harvest_rate") else non_negative)(
        name, value
    )


def needs_estimate(rule: str, numbers: Collection[str]) -> bool:
    """Whether a rule, as typed and with these of its numbers given, needs a fitted model."""
    preset = PRESETS.get(preset_of(rule))
    if isinstance(preset, Chr):
        return "harvest_rate" not in " ".join([rule, *numbers]).lower().replace("-", "_")
    return preset is None or preset.sees != "index"


def for_stock(rule: Rule, name: str, basis: Basis) -> Rule:
    """With the numbers that come from the stock, unless it lacks what the rule needs."""
    if (rule.kind == "effort" or rule.sees == "index") and basis.index is None:
        raise InputError("rule_needs_index", rule=name)
    if rule.sees != "index":
        return rule
    history = _history(basis, name, needs_trend=not isinstance(rule, Chr))
    if isinstance(rule, Guarded) and np.isnan(rule.trigger):
        rule = replace(rule, trigger=_TRIGGER * float(history[history > 0].min()))
    if isinstance(rule, Chr) and np.isnan(rule.harvest_rate):
        rule = replace(rule, harvest_rate=effort_at_msy(basis, name))
    return rule


def effort_at_msy(basis: Basis, name: str) -> float:
    """Fmsy/q, which is also the catch for each unit of the index."""
    draws = basis.stock(name)
    return float(Cloud.single(draws, None).fractile(draws.stock.Fmsy / floats(basis.q(draws)))[0])


def _history(basis: Basis, name: str, *, needs_trend: bool) -> Array:
    if (history := basis.history) is None or not (history > 0).any():
        raise InputError("rule_needs_index", rule=name)
    years = np.arange(basis.year - 5, basis.year) + basis.late
    windows = [(RECENT, history >= 0), *[(EARLIER, history > 0)] * needs_trend]
    for window, is_usable in windows:
        if not is_usable[window].any():
            raise InputError("index_window_empty", rule=name, name=basis.index, years=years[window])
    return history
