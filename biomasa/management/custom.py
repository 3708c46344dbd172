"""A Python function as a harvest rule."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from biomasa.arguments import non_negative
from biomasa.arrays import Array
from biomasa.management.rules import Outlook, Rule, Steps
from biomasa.messages import Message


@dataclass(frozen=True, eq=False)
class Situation:
    """What a function that is a rule is given. It returns the catch to advise.

    Attributes
    ----------
    year : int
        That of the advice.
    last_advice : float
        NaN if there is none.
    index : ndarray
        Its values so far, oldest first.
    biomass, B_Bmsy, MSY, Fmsy : float
        Medians of the manager's estimates. Biomass is as that year starts.
    """

    year: int
    last_advice: float
    index: Array = field(repr=False)
    biomass: float
    B_Bmsy: float
    MSY: float
    Fmsy: float


@dataclass(frozen=True, kw_only=True)
class Custom(Rule):
    function: Callable[[Situation], float]
    multiplier: float = 1.0
    sees, knob = "model", "multiplier"

    def steps(self, seen: Outlook) -> Steps:
        cloud, status = seen.belief, seen.status()
        biomass, MSY, Fmsy = map(
            cloud.fractile, (cloud.draws.biomass, cloud.draws.MSY, cloud.draws.stock.Fmsy)
        )
        each = zip(seen.last_advice, seen.index.T.copy(), biomass, status, MSY, Fmsy, strict=True)
        answers = [
            non_negative(Message("name_rule_answer"), self.function(Situation(seen.year, *own)))
            for own in each
        ]
        advice = self.multiplier * np.array(answers)
        return {"status": status, "before_limits": advice, "advice": advice}
