"""The priors that each quantity of the model may take, with Jeffreys's and Zellner's for it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from biomasa.arguments import choice, positive
from biomasa.arrays import Array, floats
from biomasa.bayes.priors import (
    FAMILIES,
    Prior,
    as_power,
    checked_values,
    with_bounds,
    with_density,
)

_COEFFICIENT = (
    "normal",
    "range",
    "uniform",
    "max_entropy",
    "jeffreys",
    "zellner",
    "zellner_invariant",
)
_POSITIVE = ("normal", "lognormal", "range", "uniform", "log_uniform", "max_entropy", "gamma")
# The families of each kind of quantity. "alpha" and "beta" are the constants of their predictors.
ALLOWED = {
    **dict.fromkeys(("alpha", "beta", "slope"), _COEFFICIENT),
    **dict.fromkeys(("theta", "X0"), _POSITIVE),
    "q": (*_POSITIVE, "jeffreys", "jeffreys_all", "zellner", "zellner_all"),
    "precision": ("gamma", "uniform", "log_uniform", "max_entropy", "jeffreys", "zellner"),
}


@dataclass(frozen=True)
class Context:
    """What the thesis's priors take from the model and the data."""

    curve: str
    log_beta: bool
    effort: Array
    # The first catch, in the unit that the recruitment curve sees.
    first_catch: float


@dataclass(frozen=True)
class ModelPrior(Prior):
    # A key of ALLOWED.
    kind: str = ""


def make_prior(kind: str, spec: Mapping[str, Any], context: Context) -> ModelPrior:
    """From a mapping with `family`, its values, and optional `lower` and `upper`."""
    given = dict(spec)
    family = choice("family", given.pop("family", ""), (*ALLOWED[kind], "fixed"))
    if family == "max_entropy":
        informed = bool({"mean", "precision", "sd"} & set(given)) and kind != "precision"
        family = "normal" if informed else "log_uniform" if kind == "X0" else "uniform"
    also = ["E0"] * (kind == "q" and family in ("jeffreys", "zellner"))
    also += ["S0"] * (kind == "beta" and family == "zellner_invariant")
    values = checked_values(family, given, also)
    blank = ModelPrior(family, is_log=kind not in ("alpha", "beta", "slope"), kind=kind)
    prior = with_density(blank, values) if family in FAMILIES else _by_rule(blank, values, context)
    return with_bounds(prior, values, may_be_zero=kind == "theta")


def _by_rule(blank: ModelPrior, v: dict[str, float], context: Context) -> ModelPrior:
    """What Jeffreys's rule or Zellner's gives for this quantity (thesis, tables 3.1 to 3.3)."""
    kind, family = blank.kind, blank.family
    if kind == "q":
        first = [positive("E0", v.get("E0", context.effort[0]))]
        efforts = context.effort[1:] if family.endswith("_all") else np.array(first)
        jeffreys = family.startswith("jeffreys")
        extra = partial(_jeffreys_q if jeffreys else _zellner_q, np.log(efforts)[:, None])
        return replace(blank, slope=1, extra=extra, integrable=(not jeffreys, True))
    if kind == "alpha":
        return as_power(blank, {"jeffreys": 0, "zellner": 1, "zellner_invariant": 0.5}[family])
    if kind == "beta" and context.log_beta:
        flat = as_power(blank, 1)
        if family == "zellner_invariant" and context.curve == "beverton_holt":
            escapement = positive("S0", v.get("S0", context.first_catch))
            return replace(flat, extra=partial(_zellner_beta, math.log(escapement)))
        return flat
    return as_power(blank, 0)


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
