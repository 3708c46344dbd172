"""Prior families, as log densities of the coordinate that the sampler moves.

That coordinate t is a coefficient itself, or the logarithm of a positive quantity. Nearly every
family is a case of one form, with w = exp(t)/scale:

    slope t - precision (t - centre)²/2 - rate w - tightness (w - peak)²/2

so the sampler evaluates all the priors at once. The few that are not add an `extra` term.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from biomasa.arguments import Array, choice, finite, floats, non_negative, positive
from biomasa.messages.errors import InputError

# The values that each family takes, in the order of its short form: normal(0, 2).
FAMILIES = {
    "normal": ("mean", "sd"),
    "lognormal": ("meanlog", "sdlog"),
    "uniform": ("lower", "upper"),
    "log_uniform": ("lower", "upper"),
    "max_entropy": ("mean", "precision"),
    "gamma": ("shape", "rate"),
    "jeffreys": (),
    "jeffreys_all": (),
    "zellner": (),
    "zellner_all": (),
    "zellner_invariant": (),
    "fixed": ("value",),
}
_COEFFICIENT = ("normal", "uniform", "max_entropy", "jeffreys", "zellner", "zellner_invariant")
_POSITIVE = ("normal", "lognormal", "uniform", "log_uniform", "max_entropy", "gamma")
# The families of each kind of quantity. "alpha" and "beta" are the constants of their predictors.
ALLOWED = {
    **dict.fromkeys(("alpha", "beta", "slope"), _COEFFICIENT),
    **dict.fromkeys(("theta", "X0"), _POSITIVE),
    "q": (*_POSITIVE, "jeffreys", "jeffreys_all", "zellner", "zellner_all"),
    "precision": ("gamma", "uniform", "log_uniform", "max_entropy", "jeffreys", "zellner"),
}
# A log density and its derivative.
Extra = Callable[[Array], tuple[Array, Array]]


@dataclass(frozen=True)
class Prior:
    kind: str
    family: str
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
    def is_log(self) -> bool:
        return self.kind not in ("alpha", "beta", "slope")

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


@dataclass(frozen=True)
class Context:
    """What the thesis's priors take from the model and the data."""

    curve: str
    log_beta: bool
    effort: Array
    # The first catch, in the unit that the recruitment curve sees.
    first_catch: float


def make_prior(kind: str, spec: Mapping[str, Any], context: Context) -> Prior:
    """From a mapping with `family`, its values, and optional `lower` and `upper`."""
    values = dict(spec)
    family = choice("family", values.pop("family", ""), (*ALLOWED[kind], "fixed"))
    if family == "max_entropy":
        informed = bool({"mean", "precision", "sd"} & set(values)) and kind != "precision"
        family = "normal" if informed else "log_uniform" if kind == "X0" else "uniform"
    if family == "normal" and "precision" in values and "sd" not in values:
        values["sd"] = positive("precision", values.pop("precision")) ** -0.5
    optional = ["lower", "upper"] * (family != "fixed")
    optional += ["E0"] * (kind == "q" and family in ("jeffreys", "zellner"))
    optional += ["S0"] * (kind == "beta" and family == "zellner_invariant")
    takes = list(dict.fromkeys([*FAMILIES[family], *optional]))
    for key in (key for key in values if key not in takes):
        raise InputError("prior_unknown_value", family=family, key=key, keys=takes)
    for key in (key for key in takes if key not in values and key not in optional):
        raise InputError("prior_needs_value", family=family, key=key)
    numbers = {key: finite(key, value) for key, value in values.items()}
    return _bounded(_density(Prior(kind, family), numbers, context), numbers)


def _density(blank: Prior, v: dict[str, float], context: Context) -> Prior:
    kind, family = blank.kind, blank.family
    if family == "fixed":
        return blank
    if family == "lognormal":
        return replace(blank, centre=v["meanlog"], precision=positive("sdlog", v["sdlog"]) ** -2)
    if family == "normal":
        sd = positive("sd", v["sd"])
        if blank.is_log:
            return replace(blank, slope=1, log_scale=math.log(sd), tightness=1, peak=v["mean"] / sd)
        return replace(blank, centre=v["mean"], precision=sd**-2)
    if family == "gamma" and non_negative("rate", v["rate"]) > 0:
        shape = non_negative("shape", v["shape"])
        scale = -math.log(v["rate"])
        return replace(blank, slope=shape, log_scale=scale, rate=1, integrable=(shape > 0, True))
    if family == "gamma":
        return _power(blank, non_negative("shape", v["shape"]))
    if family in ("uniform", "log_uniform"):
        return _power(blank, float(blank.is_log and family == "uniform"))
    if kind == "q":
        first = [positive("E0", v.get("E0", context.effort[0]))]
        efforts = context.effort[1:] if family.endswith("_all") else np.array(first)
        jeffreys = family.startswith("jeffreys")
        extra = partial(_jeffreys_q if jeffreys else _zellner_q, np.log(efforts)[:, None])
        return replace(blank, slope=1, extra=extra, integrable=(not jeffreys, True))
    if kind == "alpha":
        return _power(blank, {"jeffreys": 0, "zellner": 1, "zellner_invariant": 0.5}[family])
    if kind == "beta" and context.log_beta:
        flat = _power(blank, 1)
        if family == "zellner_invariant" and context.curve == "beverton_holt":
            escapement = positive("S0", v.get("S0", context.first_catch))
            return replace(flat, extra=partial(_zellner_beta, math.log(escapement)))
        return flat
    return _power(blank, 0)


def _power(blank: Prior, slope: float) -> Prior:
    """The density exp(slope t): a power of a positive quantity, or flat."""
    return replace(blank, slope=slope, integrable=(slope > 0, False))


def _bounded(prior: Prior, v: dict[str, float]) -> Prior:
    def coordinate(value: float) -> float:
        return value if not prior.is_log else math.log(value) if value > 0 else -math.inf

    if prior.family == "fixed":
        check = finite if not prior.is_log else non_negative if prior.kind == "theta" else positive
        t = max(coordinate(check("value", v["value"])), -700 if prior.is_log else -math.inf)
        return replace(prior, lower=t, upper=t)
    lower, upper = coordinate(v.get("lower", -math.inf)), coordinate(v.get("upper", math.inf))
    if not lower < upper:
        raise InputError("prior_bad_bounds")
    return replace(prior, lower=lower, upper=upper)


def _odds(log_efforts: Array, t: Array) -> tuple[Array, Array]:
    """ln(exp(qE) - 1) for each effort, and its derivative by ln q."""
    pressure = np.exp(np.clip(log_efforts + t, -300, 300))
    caught = -np.expm1(-pressure)
    return pressure + np.log(caught), pressure / caught


def _jeffreys_q(log_efforts: Array, t: Array) -> tuple[Array, Array]:
    """The root of the sum of E²/(exp(qE) - 1)²."""
    odds, slopes = _odds(log_efforts, t)
    terms = 2 * (log_efforts - odds)
    top = terms.max(axis=0)
    shares = np.exp(terms - top)
    total = shares.sum(axis=0)
    return (top + np.log(total)) / 2, -(shares * slopes).sum(axis=0) / total


def _zellner_q(log_efforts: Array, t: Array) -> tuple[Array, Array]:
    """The geometric mean of (exp(qE) - 1)^(-1/2)."""
    odds, slopes = _odds(log_efforts, t)
    return odds.sum(axis=0) / (-2 * len(odds)), slopes.sum(axis=0) / (-2 * len(odds))


def _zellner_beta(log_escapement: float, t: Array) -> tuple[Array, Array]:
    """(1 + beta S0)^(-1/2)."""
    competitors = np.logaddexp(0, t + log_escapement)
    return -competitors / 2, floats(np.expm1(-competitors) / 2)
