"""What a harvest rule is, and the commonest: a ramp.

Each gives advice for many simulations at once, with the steps to it. A new rule is a class in
`other_rules` and a row of `presets.PRESETS`. Its fields are the numbers that a user may change.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from biomasa.arguments import non_negative
from biomasa.arrays import Array, Mask, floats
from biomasa.management.state_estimator import Cloud
from biomasa.messages import Message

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


_BUFFER = 0.8


class RampOnK(Ramp):
    """Its status is B/K."""

    of_k = True


@dataclass(frozen=True, kw_only=True)
class Regulator(Rule):
    """The 1979 regulator at Bmsy. `weight` is that of biomass against effort."""

    top: float = 1.0
    weight: float = 1.0
    sees, knob = "model", "top"

    @property
    def kind(self) -> str:
        return "effort"

    def gain(self, Fmsy: Array) -> Array:
        from biomasa.regulator.linear_quadratic import optimal_gain

        alpha = np.exp(-Fmsy)
        return optimal_gain(alpha, alpha - 1, (self.weight, 1.0))

    def rate(self, status: Array, gain: Array | float) -> Array:
        return floats(self.top * np.maximum(1 - gain * (status - 1), 0))

    def steps(self, seen: Outlook) -> Steps:
        cloud, status = seen.belief, seen.status()
        gain = self.gain(cloud.fractile(cloud.draws.stock.Fmsy))
        rate = self.rate(status, gain)
        effort = rate * cloud.fractile(cloud.draws.stock.Fmsy / floats(cloud.q))
        return {
            "status": status,
            "gain": gain,
            "E_Emsy": rate,
            "before_limits": effort,
            "advice": effort,
        }


def _mean(values: Array) -> Array:
    return floats(np.nansum(values, axis=0) / np.isfinite(values).sum(axis=0))


def trend(index: Array) -> Array:
    """The mean of the last two years over that of the three before, of those that have a value."""
    return _mean(index[RECENT]) / _mean(index[EARLIER])


def newest(index: Array) -> Array:
    return floats(np.where(np.isnan(index[-1]), index[RECENT][0], index[-1]))


@dataclass(frozen=True, kw_only=True)
class TwoOverThree(Rule):
    hold: int = 2
    multiplier: float = 1.0
    down: float = 0.2
    up: float = 0.2
    # 1 takes a fifth off the first advice.
    buffer: int = 0
    sees, knob = "index", "multiplier"

    def steps(self, seen: Outlook) -> Steps:
        ratio, last = trend(seen.index), seen.last_advice
        wanted = last * ratio * self.multiplier
        cut = _BUFFER if self.buffer and seen.is_first else 1.0
        advice = cut * within(wanted, last, self.down, self.up, True)
        return {"ratio": ratio, "before_limits": wanted, "advice": advice}


@dataclass(frozen=True, kw_only=True)
class Guarded(Rule):
    """Cut in proportion where the index is under `trigger`, and limited only where it is not."""

    multiplier: float = 0.5
    # NaN until the stock's own is known.
    trigger: float = np.nan
    down: float = 0.3
    up: float = 0.2
    sees, knob = "index", "multiplier"

    def guarded(self, seen: Outlook, base: Array) -> Steps:
        index = newest(seen.index)
        guard = np.minimum(index / self.trigger, 1)
        wanted = base * guard * self.multiplier
        advice = within(wanted, seen.last_advice, self.down, self.up, guard == 1)
        return {"index": index, "b": guard, "before_limits": wanted, "advice": advice}


@dataclass(frozen=True, kw_only=True)
class Rb(Guarded):
    hold: int = 2

    def steps(self, seen: Outlook) -> Steps:
        ratio = trend(seen.index)
        return {"ratio": ratio} | self.guarded(seen, seen.last_advice * ratio)


@dataclass(frozen=True, kw_only=True)
class Chr(Guarded):
    # Catch for a unit of the index. NaN until the stock's own is known.
    harvest_rate: float = np.nan

    def steps(self, seen: Outlook) -> Steps:
        return self.guarded(seen, newest(seen.index) * self.harvest_rate)


@dataclass(frozen=True, kw_only=True)
class Constant(Rule):
    amount: float
    of: str
    sees, knob = "", "amount"

    @property
    def kind(self) -> str:
        return self.of

    def steps(self, seen: Outlook) -> Steps:
        return dict.fromkeys(
            ("before_limits", "advice"), np.full(len(seen.last_advice), self.amount)
        )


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
