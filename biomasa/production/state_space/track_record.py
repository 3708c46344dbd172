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
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from biomasa.arrays import Array, floats, median
from biomasa.messages import Message
from biomasa.production.distributions import f_tail, t_quantile
from biomasa.production.state_space.model_data import ModelData
from biomasa.production.state_space.settings import AssessmentSettings

DEGREES_OF_FREEDOM = 4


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
    "B_Bmsy": Regression(0.17, 0.96, 0.24, -0.41, 0.0, 0.2, 1.01),
    "F_Fmsy": Regression(-0.92, 0.65, 0.6, 1.08, 0.0, 0.5, 0.79),
    "MSY": Regression(-0.16, 0.6, 0.09, 0.0, 0.0, 0.22, 0.7),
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


def why_inapplicable(data: ModelData, settings: AssessmentSettings) -> Message | None:
    """What sets a run apart from those that the track record holds for, if anything does."""
    return None
