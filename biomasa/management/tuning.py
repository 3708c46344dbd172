"""Tuning: vary one number of a harvest control rule until it just meets a performance target."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from biomasa.arguments import choice, fraction, mapping
from biomasa.bisection import bisect
from biomasa.management.harvest_control_rules import ConstantRule, HarvestControlRule
from biomasa.management.performance import Performance
from biomasa.management.stock_information import StockInformation
from biomasa.messages import InputError

# The field of `Performance` that each target bounds.
_STATISTICS = {"green": "p_green", "risk1": "risk1", "risk2": "risk2", "risk3": "risk3"}
_N_BISECTIONS = 8
# The most closed loops that `tune` runs: the two ends of the bracket, and each midpoint.
MAX_TRIALS = 2 + _N_BISECTIONS
# The tuning parameter is sought from 0 to so many times its value at MSY.
_MAX_MULTIPLE_OF_MSY = 2.0


@dataclass(frozen=True)
class TuningTarget:
    """The least probability of the green quadrant, or the largest risk."""

    name: str
    value: float

    @classmethod
    def from_mapping(cls, target: Mapping[str, float]) -> TuningTarget:
        """From the user's mapping of one item, such as {"risk3": 0.05}, which it checks."""
        target = mapping("tune", target)
        if len(target) != 1:
            names = ", ".join(target)
            raise InputError("not_choice", name="tune", value=names, choices=list(_STATISTICS))
        ((name, value),) = target.items()
        name = choice("tune", "green" if name == "p_green" else name, _STATISTICS)
        return cls(name, fraction(name, value))

    @property
    def statistic(self) -> str:
        """The name of the field of `Performance` that the target bounds."""
        return _STATISTICS[self.name]

    def achieved(self, performance: Performance) -> float:
        return float(getattr(performance, self.statistic))

    def is_met(self, performance: Performance) -> bool:
        if self.name == "green":
            return self.achieved(performance) >= self.value
        return self.achieved(performance) <= self.value


def tune(
    rule: HarvestControlRule,
    stock: StockInformation,
    target: TuningTarget,
    run_trial: Callable[[HarvestControlRule], Performance],
) -> tuple[HarvestControlRule, str]:
    """The rule with its tuning parameter set by bisection, and one of three outcomes.

        "met"            the rule is at the safe end of the last bracket
        "always"         even the largest value tried meets the target, and the rule has that
        "unreachable"    not even 0 meets it, and the rule is unchanged

    `run_trial` runs the closed loop, and must use the same random numbers every time.
    """

    def rule_at(value: float) -> HarvestControlRule:
        change: dict[str, Any] = {rule.tuning_parameter: value}
        return replace(rule, **change)

    def meets_target(value: float) -> bool:
        return target.is_met(run_trial(rule_at(value)))

    largest_value = _MAX_MULTIPLE_OF_MSY * _parameter_at_msy(rule, stock)
    if not meets_target(0.0):
        return rule, "unreachable"
    if meets_target(largest_value):
        return rule_at(largest_value), "always"
    return rule_at(bisect(meets_target, 0.0, largest_value, _N_BISECTIONS)), "met"


def _parameter_at_msy(rule: HarvestControlRule, stock: StockInformation) -> float:
    """MSY for a constant catch, Emsy for a constant effort, and 1 for any multiplier."""
    if not isinstance(rule, ConstantRule) or rule.kind == "fmsy":
        return 1.0
    if rule.kind == "effort":
        return stock.effort_at_msy()
    draws = stock.require_draws()
    return float(draws.median(draws.MSY))
