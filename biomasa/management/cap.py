"""The cap on rises: a doubtful estimate may not advise much more than has lately been caught.

Catch and a relative index say little of a stock's size. A catch rule multiplies that size by Fmsy,
so it can advise several times what a full assessment would. docs/trust.md measures what the cap
gains and what it costs.
"""

from __future__ import annotations

import numpy as np

from biomasa.arrays import Array, Mask, floats
from biomasa.management.harvest_control_rules import HarvestControlRule, HockeyStickRule, RuleSteps

# The cap is this multiple of the last advice or of the mean of the last catches, if that is more.
_CAP_MULTIPLE = 1.2
_RECENT_YEARS = 3
# A great rise is to over so many times that level, and so many times the mean catch on record.
_GREAT_RISE = 3.0
_GREAT_OVER_MEAN = 2.0
# A fishery whose last advice was under this share of its mean catch counts as closed. It may
# reopen with the second share, since no multiple of nothing would let it.
_CLOSED_SHARE = 0.01
_REOPENING_SHARE = 0.1


def is_subject_to_cap(rule: HarvestControlRule) -> bool:
    """Only a catch rule on a model is, and not if the user has set its largest rise."""
    return isinstance(rule, HockeyStickRule) and not rule.has_users_up


def doubts_about(advice: Array, last_advice: Array, catches: Array) -> dict[str, Mask]:
    """For each doubt about the figure itself, whether it holds in each simulation.

    `catches` are those on record, of shape (years, simulations).
    """
    is_above_record = advice > catches.max(axis=0)
    is_great_rise = advice > _GREAT_RISE * _recent_level(last_advice, catches)
    is_great_rise &= advice > _GREAT_OVER_MEAN * catches.mean(axis=0)
    return {"advice_above_record": is_above_record, "great_rise": is_great_rise & ~is_above_record}


def _recent_level(last_advice: Array, catches: Array) -> Array:
    return floats(np.fmax(last_advice, catches[-_RECENT_YEARS:].mean(axis=0)))


def with_cap(
    rule: HarvestControlRule, steps: RuleSteps, last_advice: Array, catches: Array, has_doubts: bool
) -> RuleSteps:
    """The rule's steps with its advice capped, where the estimate or the figure is in doubt.

    They gain "before_cap" and "cap", which is infinite where none applies. With no `catches` on
    record, as for draws given by hand, nothing is capped.
    """
    if not is_subject_to_cap(rule) or not len(catches):
        return steps
    steps = dict(steps)
    advice = steps.pop("advice")
    cap = _CAP_MULTIPLE * _recent_level(last_advice, catches)
    mean_catch = catches.mean(axis=0)
    is_closed = ~(last_advice >= _CLOSED_SHARE * mean_catch)
    cap = np.where(is_closed, np.maximum(cap, _REOPENING_SHARE * mean_catch), cap)
    if not has_doubts:
        is_doubtful = np.any(list(doubts_about(advice, last_advice, catches).values()), axis=0)
        cap = np.where(is_doubtful, cap, np.inf)
    return steps | {"before_cap": advice, "cap": cap, "advice": floats(np.minimum(advice, cap))}
