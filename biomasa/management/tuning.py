"""Vary one of a rule's numbers until it just meets a target."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from biomasa.arguments import choice, fraction, mapping
from biomasa.management.harvest_control_rules import Constant, Rule
from biomasa.management.performance import Performance
from biomasa.management.presets import effort_at_msy
from biomasa.management.stock_information import Basis
from biomasa.messages import InputError

TARGETS = {"green": "p_green", "risk1": "risk1", "risk2": "risk2", "risk3": "risk3"}
BISECTIONS = 8
# The number is sought from 0 to so many times its value at MSY.
_WIDEST = 2.0


@dataclass(frozen=True)
class Target:
    """The least chance of green, or the largest risk."""

    name: str
    value: float

    @classmethod
    def checked(cls, given: Mapping[str, float]) -> Target:
        if len(named := mapping("tune", given)) != 1:
            raise InputError(
                "not_choice", name="tune", value=", ".join(named), choices=list(TARGETS)
            )
        ((name, value),) = named.items()
        name = choice("tune", "green" if name == "p_green" else name, TARGETS)
        return cls(name, fraction(name, value))

    def reached(self, found: Performance) -> float:
        return float(getattr(found, TARGETS[self.name]))

    def is_met(self, found: Performance) -> bool:
        gap = self.reached(found) - self.value
        return gap >= 0 if self.name == "green" else gap <= 0


def tune(
    rule: Rule, basis: Basis, target: Target, trial: Callable[[Rule], Performance]
) -> tuple[Rule, str]:
    """The safe end of the last bracket, and "met"; the boldest end if that is "always" safe; or
    the rule as it was, if the target is "unreachable". Every `trial` must meet the same noise.
    """

    def at(value: float) -> Rule:
        change: dict[str, Any] = {rule.knob: value}
        return replace(rule, **change)

    safe, bold = 0.0, _WIDEST * _at_msy(rule, basis)
    if not target.is_met(trial(at(safe))):
        return rule, "unreachable"
    if target.is_met(trial(at(bold))):
        return at(bold), "always"
    for _ in range(BISECTIONS):
        middle = (safe + bold) / 2
        safe, bold = (middle, bold) if target.is_met(trial(at(middle))) else (safe, middle)
    return at(safe), "met"


def _at_msy(rule: Rule, basis: Basis) -> float:
    if not isinstance(rule, Constant) or rule.kind == "fmsy":
        return 1.0
    draws = basis.stock("")
    return float(draws.median(draws.MSY)) if rule.kind == "catch" else effort_at_msy(basis, "")
