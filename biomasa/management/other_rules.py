"""The harvest rules that are not a plain ramp on B/Bmsy. See `rules` for what a rule is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from biomasa.arrays import Array, floats
from biomasa.management.rules import EARLIER, RECENT, Outlook, Ramp, Rule, Steps, within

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
