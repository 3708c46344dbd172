"""What a harvest rule is, and the commonest: a ramp.

Each gives advice for many simulations at once, with the steps to it. A new rule is a class in
`other_rules` and a row of `presets.PRESETS`. Its fields are the numbers that a user may change.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from biomasa.arrays import Array, Mask
from biomasa.management.cloud import Cloud

# By name and in order, a value a simulation. They end with before_limits and advice.
Steps = dict[str, Array]
# Blim, over Bmsy.
LIMIT = 0.3
RECENT, EARLIER = slice(-2, None), slice(-5, -2)


@dataclass(frozen=True, eq=False)
class Outlook:
    """What a rule sees. Simulations are the last axis."""

    year: int
    # NaN if there is none.
    last_advice: Array
    # The years that have data, oldest first.
    index: Array
    # As the advice year starts; None for a rule that uses no model.
    cloud: Cloud | None
    is_first: bool

    @property
    def belief(self) -> Cloud:
        assert self.cloud is not None
        return self.cloud

    def status(self, of_k: bool = False) -> Array:
        draws = self.belief.draws
        return self.belief.fractile(draws.biomass / (draws.K if of_k else draws.stock.Bmsy))


@dataclass(frozen=True, kw_only=True)
class Rule(ABC):
    # The years that one advice stands.
    hold: int = 1
    # "model", "index", or "" for a baseline; and the number that tuning varies.
    sees: ClassVar[str]
    knob: ClassVar[str]

    @property
    def kind(self) -> str:
        """What it advises: a "catch", an "effort", or a multiple of "fmsy"."""
        return "catch"

    @abstractmethod
    def steps(self, seen: Outlook) -> Steps: ...


def within(wanted: Array, last: Array, down: float, up: float, applies: Mask | bool) -> Array:
    """A last advice of 0, or none, limits nothing."""
    limited = np.clip(wanted, last * (1 - down), last * (1 + up))
    return np.where((last > 0) & applies, limited, wanted)


@dataclass(frozen=True, kw_only=True)
class Ramp(Rule):
    """F/Fmsy rises from `floor` at the status `foot` to `top` at `trigger`."""

    top: float = 1.0
    trigger: float
    foot: float = 0.0
    floor: float = 0.0
    closure: float = 0.0
    fractile: float = 0.5
    # The largest fall and rise, as shares of the last advice, and the largest catch.
    down: float = 1.0
    up: float = np.inf
    maximum: float = np.inf
    sees, knob = "model", "top"
    of_k: ClassVar[bool] = False

    def rate(self, status: Array) -> Array:
        floor, along = min(self.floor, self.top), (status - self.foot) / (self.trigger - self.foot)
        return np.where(
            status < self.closure, 0.0, floor + (self.top - floor) * np.clip(along, 0, 1)
        )

    def steps(self, seen: Outlook) -> Steps:
        status = seen.status(self.of_k)
        rate = self.rate(status)
        wanted = seen.belief.fractile(seen.belief.fished("fmsy", rate).catch[0], self.fractile)
        limited = within(wanted, seen.last_advice, self.down, self.up, status >= self.trigger)
        advice = np.minimum(limited, self.maximum)
        return {"status": status, "F_Fmsy": rate, "before_limits": wanted, "advice": advice}


ICES = Ramp(trigger=0.5, closure=LIMIT, fractile=0.35)
