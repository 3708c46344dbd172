"""Prior families, as log densities of the coordinate that the sampler moves.

That coordinate t is a coefficient itself, or the logarithm of a positive quantity. Nearly every
family is a case of one form, with w = exp(t)/scale:

    slope t - precision (t - centre)²/2 - rate w - tightness (w - peak)²/2

so the sampler evaluates all the priors at once. The few that are not add an `extra` term.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from biomasa.arguments import finite, non_negative, positive
from biomasa.arrays import Array
from biomasa.messages import InputError

# The values that each family takes, in the order of its short form: normal(0, 2).
FAMILIES = {
    "normal": ("mean", "sd"),
    "lognormal": ("meanlog", "sdlog"),
    "uniform": ("lower", "upper"),
    "log_uniform": ("lower", "upper"),
    "max_entropy": ("mean", "precision"),
    "gamma": ("shape", "rate"),
    "gamma_precision": ("shape", "rate"),
    "range": ("low", "high"),
    "fixed": ("value",),
}
# The logarithm of a quantity that is fixed at zero.
_LOG_OF_ZERO = -700
# A log density and its derivative.
Extra = Callable[[Array], tuple[Array, Array]]


@dataclass(frozen=True)
class Prior:
    """The terms of the form above, for one quantity.

    A lognormal has only `centre` and `precision`. A gamma has `slope` (its shape) and `rate`. A
    normal on a positive quantity has `tightness` and `peak`, and the slope 1 of the Jacobian.
    """

    family: str
    # Whether t is the logarithm of the quantity.
    is_log: bool
    slope: float = 0.0
    precision: float = 0.0
    centre: float = 0.0
    log_scale: float = 0.0
    rate: float = 0.0
    tightness: float = 0.0
    peak: float = 0.0
    extra: Extra | None = field(default=None, compare=False)
    # Bounds on t; equal when it is fixed.
    lower: float = -math.inf
    upper: float = math.inf
    # Whether the density has a finite integral towards each side, with no bound there.
    integrable: tuple[bool, bool] = (True, True)

    @property
    def is_fixed(self) -> bool:
        return self.lower == self.upper

    @property
    def open_below(self) -> bool:
        return not self.integrable[0] and math.isinf(self.lower)

    @property
    def open_above(self) -> bool:
        return not self.integrable[1] and math.isinf(self.upper)

    @property
    def is_proper(self) -> bool:
        return not (self.open_below or self.open_above)

    def log_density(self, t: Array) -> Array:
        """Up to a constant, and without regard to the bounds."""
        value = self.slope * t - self.precision * (t - self.centre) ** 2 / 2
        if self.rate or self.tightness:
            w = np.exp(np.minimum(t - self.log_scale, 300))
            value -= self.rate * w + self.tightness * (w - self.peak) ** 2 / 2
        return value if self.extra is None else value + self.extra(t)[0]

    def derivative(self, t: Array) -> Array:
        """Of `log_density`."""
        value = self.slope - self.precision * (t - self.centre)
        if self.rate or self.tightness:
            w = np.exp(np.minimum(t - self.log_scale, 300))
            value -= w * (self.rate + self.tightness * (w - self.peak))
        return value if self.extra is None else value + self.extra(t)[1]


P = TypeVar("P", bound=Prior)


def checked_values(
    family: str, typed_values: Mapping[str, Any], also: Sequence[str] = ()
) -> dict[str, float]:
    """A family's values as numbers. Bounds are optional, and so are the keys in `also`."""
    values = dict(typed_values)
    if family == "normal" and "precision" in values and "sd" not in values:
        values["sd"] = positive("precision", values.pop("precision")) ** -0.5
    if family == "lognormal" and "median" in values and "meanlog" not in values:
        values["meanlog"] = math.log(positive("median", values.pop("median")))
    optional = list(also) if family == "fixed" else ["lower", "upper", *also]
    allowed_keys = list(dict.fromkeys([*FAMILIES.get(family, ()), *optional]))
    for key in values:
        if key not in allowed_keys:
            raise InputError("prior_unknown_value", family=family, key=key, keys=allowed_keys)
    for key in allowed_keys:
        if key not in values and key not in optional:
            raise InputError("prior_needs_value", family=family, key=key)
    return {key: finite(key, value) for key, value in values.items()}


def with_density(blank: P, values: Mapping[str, float]) -> P:
    """A prior that has only its family so far, given that family's density."""
    if blank.family == "lognormal":
        sdlog = positive("sdlog", values["sdlog"])
        return replace(blank, centre=values["meanlog"], precision=sdlog**-2)
    if blank.family == "range":
        return _from_range(blank, values["low"], values["high"])
    if blank.family == "gamma_precision":
        shape = positive("shape", values["shape"])
        rate = positive("rate", values["rate"])
        return replace(blank, slope=-2 * shape, extra=partial(_inverse_square, rate))
    if blank.family == "normal":
        mean = values["mean"]
        sd = positive("sd", values["sd"])
        if blank.is_log:
            return replace(blank, slope=1, log_scale=math.log(sd), tightness=1, peak=mean / sd)
        return replace(blank, centre=mean, precision=sd**-2)
    if blank.family == "gamma":
        rate = non_negative("rate", values["rate"])
        shape = non_negative("shape", values["shape"])
        if rate == 0:
            return as_power(blank, shape)
        scale = -math.log(rate)
        return replace(blank, slope=shape, log_scale=scale, rate=1, integrable=(shape > 0, True))
    if blank.family == "fixed":
        return blank
    return as_power(blank, float(blank.is_log and blank.family == "uniform"))


def _from_range(blank: P, low: float, high: float) -> P:
    """Normal in t, with the two ends two standard deviations from its centre: about 95% within."""
    if not low < high:
        raise InputError("prior_bad_range", low=low, high=high)
    if blank.is_log:
        low, high = math.log(positive("low", low)), math.log(high)
    return replace(blank, centre=(low + high) / 2, precision=(4 / (high - low)) ** 2)


def _inverse_square(rate: float, t: Array) -> tuple[Array, Array]:
    """-rate/sd² for t = ln sd: what a gamma on the precision has beside its power."""
    term = rate * np.exp(np.minimum(-2 * t, 300))
    return -term, 2 * term


def as_power(blank: P, slope: float) -> P:
    """The density exp(slope t): a power of a positive quantity, or flat."""
    return replace(blank, slope=slope, integrable=(slope > 0, False))


def with_bounds(prior: P, values: Mapping[str, float], *, may_be_zero: bool = False) -> P:
    """Within `lower` and `upper`, or at a fixed `value`, all in the quantity's own terms."""

    def coordinate(value: float) -> float:
        if not prior.is_log:
            return value
        return math.log(value) if value > 0 else -math.inf

    if prior.family == "fixed":
        t = values["value"]
        if prior.is_log:
            value = (non_negative if may_be_zero else positive)("value", t)
            t = max(coordinate(value), _LOG_OF_ZERO)
        return replace(prior, lower=t, upper=t)
    lower = coordinate(values.get("lower", -math.inf))
    upper = coordinate(values.get("upper", math.inf))
    if not lower < upper:
        raise InputError("prior_bad_bounds")
    return replace(prior, lower=lower, upper=upper)
