"""Harvest control rules: from an estimate of the stock, or from an index, to next year's advice.

    On a model     HockeyStickRule (the presets ices, albacore and 40-10), RegulatorRule, and
                   FunctionRule, which is the user's Python function
    On an index    TrendRule (the presets 2-over-3 and 1-over-2), RbRule, RfbRule and ChrRule
    Baselines      ConstantRule

A rule advises for many simulations at once, so the same code serves `advise` and the closed loop.
Its fields are the numbers that a user may change. A new rule is a class here and a row of
`presets.PRESETS`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar, Literal

import numpy as np

from biomasa.arguments import non_negative
from biomasa.arrays import Array, Mask, floats
from biomasa.management.state_estimator import Particles
from biomasa.messages import Message

# A rule's calculation: its named results in order, each of shape (simulations,). The last two
# are always "before_limits" and "advice".
RuleSteps = dict[str, Array]
# The limit reference point Blim, as a share of Bmsy.
BLIM_BMSY = 0.3
# The precautionary buffer of a TrendRule takes a fifth off the advice.
_PRECAUTIONARY_BUFFER = 0.8


@dataclass(frozen=True, eq=False)
class RuleInputs:
    """All that a harvest control rule may use to advise for `year`."""

    year: int
    # Shape (simulations,). NaN if there is none.
    last_advice: Array
    # Shape (years with data, simulations), oldest first.
    index: Array
    # The estimate as `year` starts. It may be None for a rule that uses no model.
    particles: Particles | None
    is_first_advice: bool

    @property
    def estimate(self) -> Particles:
        """The particles, for a rule on a model."""
        assert self.particles is not None
        return self.particles

    def status(self, relative_to_k: bool = False) -> Array:
        """Each simulation's median B/Bmsy, or B/K."""
        draws = self.estimate.draws
        reference_biomass = draws.K if relative_to_k else draws.stock.Bmsy
        return self.estimate.fractile(draws.biomass / reference_biomass)


@dataclass(frozen=True, kw_only=True)
class HarvestControlRule(ABC):
    # The number of years that one advice stands.
    hold: int = 1

    # What the advice is based on.
    sees: ClassVar[Literal["model", "index", "nothing"]]
    # The field that tuning varies.
    tuning_parameter: ClassVar[str]

    @property
    def kind(self) -> str:
        """What it advises: a "catch", an "effort", or a multiple of "fmsy"."""
        return "catch"

    @property
    def uses_last_advice(self) -> bool:
        """Whether it multiplies the last advice, or limits the change from it."""
        return self.sees == "index"

    @abstractmethod
    def apply(self, inputs: RuleInputs) -> RuleSteps:
        """The advice in each simulation, with the steps that lead to it."""


def limit_change(
    catch: Array, last_advice: Array, down: float, up: float, applies: Mask | bool = True
) -> Array:
    """The stability constraint: the catch, within the shares `down` and `up` of the last advice.

    A last advice of 0, or none, limits nothing.
    """
    limited = np.clip(catch, last_advice * (1 - down), last_advice * (1 + up))
    return np.where((last_advice > 0) & applies, limited, catch)


# Rules on a model


@dataclass(frozen=True, kw_only=True)
class HockeyStickRule(HarvestControlRule):
    """F/Fmsy rises in a line from `floor`, at the status `foot`, to `top`, at the status `trigger`.

    The status is the median B/Bmsy, and below `closure` F is 0. Every particle is fished for a
    year at that multiple of its own Fmsy, and the advice is a `fractile` of their catches. The
    stability constraint applies only from `trigger` up.
    """

    # `top` and `floor` are values of F/Fmsy, and `trigger`, `foot` and `closure` values of the
    # status. `keywords.rule_number` has the other names that users know them by.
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
    # Whether the user set `up`, which then takes the place of the cap on rises. It is no number.
    has_users_up: bool = False

    sees = "model"
    tuning_parameter = "top"
    relative_to_k: ClassVar[bool] = False

    @property
    def uses_last_advice(self) -> bool:
        return self.down < 1 or self.up < np.inf

    @property
    def limit_field(self) -> str:
        """The field that is Blim: where the fishery closes, or else where F is at its least."""
        return "closure" if self.closure > self.foot else "foot"

    @property
    def limit(self) -> float:
        """Blim, as a value of the status. It is 0 if the rule has none."""
        return max(self.closure, self.foot)

    def relative_f(self, status: Array) -> Array:
        """The F/Fmsy that the rule allows at each status."""
        floor = min(self.floor, self.top)
        share_of_slope = np.clip((status - self.foot) / (self.trigger - self.foot), 0, 1)
        return np.where(status < self.closure, 0.0, floor + (self.top - floor) * share_of_slope)

    def apply(self, inputs: RuleInputs) -> RuleSteps:
        status = inputs.status(self.relative_to_k)
        F_Fmsy = self.relative_f(status)
        catch_by_particle = inputs.estimate.forecast("fmsy", F_Fmsy).catch[0]
        catch = inputs.estimate.fractile(catch_by_particle, self.fractile)
        is_above_trigger = status >= self.trigger
        limited = limit_change(catch, inputs.last_advice, self.down, self.up, is_above_trigger)
        advice = np.minimum(limited, self.maximum)
        return {"status": status, "F_Fmsy": F_Fmsy, "before_limits": catch, "advice": advice}


class DepletionHockeyStickRule(HockeyStickRule):
    """A hockey stick whose status is B/K, as in the 40-10 rule."""

    relative_to_k = True


# The ICES rule for stocks assessed with SPiCT, as in spict 1.3.9.
ICES_RULE = HockeyStickRule(trigger=0.5, closure=BLIM_BMSY, fractile=0.35)


@dataclass(frozen=True, kw_only=True)
class RegulatorRule(HarvestControlRule):
    """The 1979 linear-quadratic regulator about Bmsy, as a rule on effort.

        E/Emsy = top max(0, 1 - gain (B/Bmsy - 1))

    The gain is negative. `weight` is the cost of a deviation in biomass against one in effort.
    """

    top: float = 1.0
    weight: float = 1.0

    sees = "model"
    tuning_parameter = "top"

    @property
    def kind(self) -> str:
        return "effort"

    def gain(self, Fmsy: Array) -> Array:
        """The optimal feedback gain, in units of Emsy and Bmsy."""
        from biomasa.regulator.linear_quadratic import optimal_gain

        # The Schaefer model linearised at MSY: x' = alpha x + beta u, for the relative deviations
        # x of biomass and u of effort.
        alpha = np.exp(-Fmsy)
        beta = alpha - 1
        return optimal_gain(alpha, beta, (self.weight, 1.0))

    def relative_effort(self, status: Array, gain: Array | float) -> Array:
        """The E/Emsy that the rule allows at each B/Bmsy."""
        return floats(self.top * np.maximum(1 - gain * (status - 1), 0))

    def apply(self, inputs: RuleInputs) -> RuleSteps:
        particles = inputs.estimate
        Fmsy = particles.draws.stock.Fmsy
        status = inputs.status()
        gain = self.gain(particles.fractile(Fmsy))
        E_Emsy = self.relative_effort(status, gain)
        effort = E_Emsy * particles.fractile(Fmsy / floats(particles.q))
        return {
            "status": status,
            "gain": gain,
            "E_Emsy": E_Emsy,
            "before_limits": effort,
            "advice": effort,
        }


@dataclass(frozen=True, eq=False)
class Situation:
    """The argument of a Python function that serves as a rule. It returns the catch to advise.

    Attributes
    ----------
    year : int
        That of the advice.
    last_advice : float
        NaN if there is none.
    index : ndarray, shape (years,)
        Its values so far, oldest first.
    biomass, B_Bmsy, MSY, Fmsy : float
        Medians of the manager's estimates. Biomass is as that year starts, in the catch's units.
    """

    year: int
    last_advice: float
    index: Array = field(repr=False)
    biomass: float
    B_Bmsy: float
    MSY: float
    Fmsy: float


@dataclass(frozen=True, kw_only=True)
class FunctionRule(HarvestControlRule):
    """`multiplier` times the catch that the user's function returns, called once a simulation."""

    function: Callable[[Situation], float]
    multiplier: float = 1.0

    sees = "model"
    tuning_parameter = "multiplier"

    @property
    def uses_last_advice(self) -> bool:
        """The function is given it."""
        return True

    def apply(self, inputs: RuleInputs) -> RuleSteps:
        particles = inputs.estimate
        status = inputs.status()
        biomass = particles.fractile(particles.draws.biomass)
        MSY = particles.fractile(particles.draws.MSY)
        Fmsy = particles.fractile(particles.draws.stock.Fmsy)
        # A copy, so that the function cannot alter the data.
        index = inputs.index.T.copy()
        catches = []
        for i, last_advice in enumerate(inputs.last_advice):
            situation = Situation(
                inputs.year, last_advice, index[i], biomass[i], status[i], MSY[i], Fmsy[i]
            )
            catches.append(non_negative(Message("name_rule_answer"), self.function(situation)))
        advice = self.multiplier * np.array(catches)
        return {"status": status, "before_limits": advice, "advice": advice}


# Rules on an index: those of ICES for data-limited stocks of category 3


def to_last_observation(index: Array) -> Array:
    """The index, of shape (years,) or (years, simulations), less any last years without it."""
    observed_rows = np.nonzero(~np.isnan(index))[0]
    return index[: observed_rows.max(initial=-1) + 1]


def mean_of_observed(index: Array) -> Array:
    """The mean over the years that have a value."""
    return floats(np.nansum(index, axis=0) / np.isfinite(index).sum(axis=0))


@dataclass(frozen=True, kw_only=True)
class IndexRule(HarvestControlRule):
    """A rule on an index. As in ICES's advice, its windows end at the last index."""

    # The number of years in the last window.
    recent: int = 2

    sees = "index"
    tuning_parameter = "multiplier"

    @property
    def n_years_read(self) -> int:
        """The length of all its windows."""
        return self.recent

    @property
    def recent_window(self) -> slice:
        """Of the rows of `to_last_observation`."""
        return slice(-self.recent, None)

    def recent_mean(self, index: Array) -> Array:
        return mean_of_observed(to_last_observation(index)[self.recent_window])


@dataclass(frozen=True, kw_only=True)
class IndexRatioRule(IndexRule):
    """A rule that multiplies the last advice by the index ratio r, and so never rises from 0."""

    hold: int = 2
    # The number of years in the window before the last.
    earlier: int = 3

    @property
    def n_years_read(self) -> int:
        return self.recent + self.earlier

    @property
    def earlier_window(self) -> slice:
        """Of the rows of `to_last_observation`."""
        return slice(-self.n_years_read, -self.recent)

    def lacks_ratio(self, index: Array) -> bool:
        """Whether the years whose mean `index_ratio` divides by have no positive value."""
        return not (to_last_observation(index)[self.earlier_window] > 0).any()

    def index_ratio(self, index: Array) -> Array:
        """r: the index's mean in the recent window over that in the earlier one."""
        earlier_mean = mean_of_observed(to_last_observation(index)[self.earlier_window])
        return self.recent_mean(index) / earlier_mean


@dataclass(frozen=True, kw_only=True)
class TrendRule(IndexRatioRule):
    """advice = last advice × r × multiplier, within the stability constraint."""

    multiplier: float = 1.0
    down: float = 0.2
    up: float = 0.2
    # 1 applies the precautionary buffer to the first advice.
    buffer: int = 0

    def apply(self, inputs: RuleInputs) -> RuleSteps:
        ratio = self.index_ratio(inputs.index)
        catch = inputs.last_advice * ratio * self.multiplier
        advice = limit_change(catch, inputs.last_advice, self.down, self.up)
        if self.buffer and inputs.is_first_advice:
            advice = _PRECAUTIONARY_BUFFER * advice
        return {"ratio": ratio, "before_limits": catch, "advice": advice}


@dataclass(frozen=True, kw_only=True)
class SafeguardedRule(IndexRule):
    """A rule with the biomass safeguard b = min(1, I/trigger).

    The stability constraint applies only where b = 1.
    """

    multiplier: float = 0.5
    # In the index's units. NaN until `presets.complete_for_stock` sets the stock's own.
    trigger: float = np.nan
    down: float = 0.3
    up: float = 0.2

    def apply_safeguard(self, base_catch: Array, index: Array, last_advice: Array) -> RuleSteps:
        """The steps to base_catch × b × multiplier, and to its limits. `index` is I."""
        safeguard = np.minimum(index / self.trigger, 1)
        catch = base_catch * safeguard * self.multiplier
        advice = limit_change(catch, last_advice, self.down, self.up, safeguard == 1)
        return {"index": index, "b": safeguard, "before_limits": catch, "advice": advice}


@dataclass(frozen=True, kw_only=True)
class RbRule(IndexRatioRule, SafeguardedRule):
    """advice = last advice × r × b × multiplier. I is the last value of the index."""

    @property
    def length_factor(self) -> float:
        """The f of the rfb rule, which this rule does without."""
        return 1.0

    def apply(self, inputs: RuleInputs) -> RuleSteps:
        ratio = self.index_ratio(inputs.index)
        last_index = to_last_observation(inputs.index)[-1]
        base_catch = inputs.last_advice * ratio * self.length_factor
        return {"ratio": ratio} | self.apply_safeguard(base_catch, last_index, inputs.last_advice)


@dataclass(frozen=True, kw_only=True)
class RfbRule(RbRule):
    """advice = last advice × r × f × b × multiplier (Fischer et al. 2020)."""

    # ICES's value for a von Bertalanffy k under 0.2 a year. From there to 0.32 it is 0.9.
    multiplier: float = 0.95
    # The catch's mean length over its reference length. NaN until the user gives it.
    f: float = np.nan

    @property
    def length_factor(self) -> float:
        return self.f


@dataclass(frozen=True, kw_only=True)
class ChrRule(SafeguardedRule):
    """The constant harvest rate rule: advice = I × harvest_rate × b × multiplier.

    I is the index's mean in the recent window.
    """

    recent: int = 1
    # Catch for a unit of the index. NaN until `presets.complete_for_stock` sets the stock's own.
    harvest_rate: float = np.nan

    def apply(self, inputs: RuleInputs) -> RuleSteps:
        index = self.recent_mean(inputs.index)
        return self.apply_safeguard(index * self.harvest_rate, index, inputs.last_advice)


# Baselines


@dataclass(frozen=True, kw_only=True)
class ConstantRule(HarvestControlRule):
    """The same `amount` every year, of the `quantity` "catch", "effort" or "fmsy"."""

    amount: float
    quantity: str

    sees = "nothing"
    tuning_parameter = "amount"

    @property
    def kind(self) -> str:
        return self.quantity

    def apply(self, inputs: RuleInputs) -> RuleSteps:
        advice = np.full(len(inputs.last_advice), self.amount)
        return {"before_limits": advice, "advice": advice}
