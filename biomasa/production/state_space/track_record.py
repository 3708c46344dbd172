"""The track record: what a full assessment would probably find, given this model's answer.

On real stocks the model is surer than it should be, and too hopeful about F. So the findings of
age-structured assessments of 135 stocks (RAM Legacy database; Ricard et al. 2012) were regressed on
ours. For each of B/Bmsy, F/Fmsy, and MSY over the mean catch, let m be the logarithm of our median
and s the posterior sd of the logarithm:

    ln(full assessment) ~ Student's t(4), location a + b m + d s + e c + f g, scale √(u² + (v s)²)

c is √(mean of the first three catches / the largest), which is high if the series began on a
developed fishery, and g is the same for the last three. docs/trust.md gives the evidence and its
limits. It never alters the posterior, a projection or the advice.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from biomasa.arrays import Array, floats, median
from biomasa.messages import Message
from biomasa.messages.wording import symbol
from biomasa.production.distributions import f_tail, t_quantile
from biomasa.production.parameters import fixed_shape
from biomasa.production.state_space.model_data import ModelData
from biomasa.production.state_space.priors import log_scale_prior
from biomasa.production.state_space.settings import AssessmentSettings

DEGREES_OF_FREEDOM = 4
# The record held with priors of sdlog 0.3 on these and on depletion. It would override far narrower
# ones, which say more of the stock than any record can.
_STATUS_PRIORS = ("K", "MSY", "r", "Fmsy")
_NARROWEST_PRIOR = 0.15


class Regression(NamedTuple):
    """The constants a, b, d, e and f of the location, and u and v of the scale."""

    intercept: float
    on_median: float
    on_sd: float
    on_first_catches: float
    on_last_catches: float
    least_scale: float
    scale_per_sd: float

    def predict(self, predictors: Array) -> tuple[Array, Array]:
        """The location and the scale, from the shape (..., 5) of `predictors_of`."""
        location = predictors @ floats(self[:5])
        return location, np.hypot(self.least_scale, self.scale_per_sd * predictors[..., 2])


# ``python -m tests.benchmarks.track_record`` refits these.
REGRESSIONS = {
    "B_Bmsy": Regression(0.172, 0.961, 0.217, -0.41, 0.0, 0.213, 1.003),
    "F_Fmsy": Regression(-0.937, 0.647, 0.637, 1.083, 0.0, 0.526, 0.728),
    "MSY": Regression(-0.367, 0.517, -0.219, 0.0, 0.728, 0.178, 0.685),
}


def unit_of(name: str, catch: Array) -> float:
    """What the quantity is divided by in its regression."""
    return float(catch.mean()) if name == "MSY" else 1.0


def predictors_of(name: str, draws: Array, catch: Array) -> Array:
    """1, m, s, c and g, from a quantity's posterior draws and the yearly catches."""
    logs = np.log(draws / unit_of(name, catch))
    first_catches = math.sqrt(catch[:3].mean() / catch.max())
    last_catches = math.sqrt(catch[-3:].mean() / catch.max())
    return floats([1, median(logs), logs.std(), first_catches, last_catches])


def chance_below_one(location: float, scale: float) -> float:
    """Of a quantity whose logarithm has Student's t distribution."""
    tail = f_tail((location / scale) ** 2, 1, DEGREES_OF_FREEDOM) / 2
    return tail if location > 0 else 1 - tail


def track_record(by_name: Mapping[str, Array], catch: Array, level: float) -> dict[str, Any]:
    """The median and limits of each quantity in `REGRESSIONS`, and the chances of bad status."""
    record: dict[str, Any] = {}
    below_one = {}
    for name, regression in REGRESSIONS.items():
        if not by_name[name].any():
            # With no catch in the last year, F is 0 by any method.
            record[name] = {"median": 0.0, "low": 0.0, "high": 0.0}
            below_one[name] = 1.0
            continue
        location, scale = map(float, regression.predict(predictors_of(name, by_name[name], catch)))
        centre = unit_of(name, catch) * math.exp(location)
        factor = math.exp(t_quantile(level, DEGREES_OF_FREEDOM) * scale)
        record[name] = {"median": centre, "low": centre / factor, "high": centre * factor}
        below_one[name] = chance_below_one(location, scale)
    return record | {"p_overfished": below_one["B_Bmsy"], "p_overfishing": 1 - below_one["F_Fmsy"]}


def pooled_record(
    records: Sequence[tuple[Mapping[str, Any], float]], level: float
) -> dict[str, Any]:
    """The mixture, with equal weights, of records that each come with the level of their limits.

    The regressions were measured on single runs, so they are not applied to a pooled posterior.
    """
    shares = {"median": 0.5, "low": (1 - level) / 2, "high": (1 + level) / 2}
    pooled: dict[str, Any] = {}
    for name in REGRESSIONS:
        components = []
        for record, its_level in records:
            centre, high = record[name]["median"], record[name]["high"]
            if centre > 0:
                scale = math.log(high / centre) / t_quantile(its_level, DEGREES_OF_FREEDOM)
                components.append((math.log(centre), scale))
        # The other runs have no catch in the last year, and an F of 0.
        n_zeros = len(records) - len(components)
        pooled[name] = {
            key: _mixture_quantile(components, n_zeros, share) for key, share in shares.items()
        }
    for name in ("p_overfished", "p_overfishing"):
        pooled[name] = float(np.mean([record[name] for record, _ in records]))
    return pooled


def _mixture_quantile(
    components: Sequence[tuple[float, float]], n_zeros: int, share: float
) -> float:
    """By bisection. Each component is the location and scale of a logarithm."""
    target = share * (len(components) + n_zeros) - n_zeros
    if target <= 0:
        return 0.0
    low = min(location - 1000 * scale for location, scale in components)
    high = max(location + 1000 * scale for location, scale in components)
    for _ in range(60):
        middle = (low + high) / 2
        below = sum(chance_below_one(location - middle, scale) for location, scale in components)
        if below < target:
            low = middle
        else:
            high = middle
    return math.exp(low)


def why_inapplicable(data: ModelData, settings: AssessmentSettings) -> Message | None:
    """What sets a run apart from those that the track record holds for, if anything does."""
    if not data.indices:
        return Message("record_needs_index")
    options = ["steps"] if settings.steps > 1 else []
    options += [name for name in ("regime", "covariate", "robust") if getattr(settings, name)]
    if any(settings.creep.values()):
        options.append("creep")
    if options:
        return Message("record_without", options=[Message(f"feature_{name}") for name in options])
    priors = [(name, spec) for name, spec in settings.priors.items() if name in _STATUS_PRIORS]
    priors += [("depletion", spec) for spec in settings.depletion.values()]
    held = [name for name, spec in priors if log_scale_prior(name, spec).sd < _NARROWEST_PRIOR]
    if held:
        names = [Message(name) if name == "depletion" else symbol(name) for name in set(held)]
        return Message("record_held", names=sorted(names, key=str))
    shape = fixed_shape(settings.model)
    if "n" in settings.priors or (shape is not None and not 1 <= shape <= 2):
        return Message("record_other_shape")
    return None
