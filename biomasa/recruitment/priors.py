"""The priors of the stock-recruitment models: the defaults, and what each parameter may take.

The usual families are in `bayes.priors`. This module adds the priors that Jeffreys's rule and
Zellner's give for these models (Serrano Czaia 2016, tables 3.1 to 3.3). Every prior is a density
of the coordinate that the sampler moves: a coefficient, or the logarithm of a positive parameter.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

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

# "alpha" and "beta" are the intercepts of their linear predictors; a "slope" is a covariate's.
_COEFFICIENT_KINDS = ("alpha", "beta", "slope")
_COEFFICIENT_FAMILIES = (
    "normal",
    "range",
    "uniform",
    "max_entropy",
    "jeffreys",
    "zellner",
    "zellner_invariant",
)
_POSITIVE_FAMILIES = (
    "normal",
    "lognormal",
    "range",
    "uniform",
    "log_uniform",
    "max_entropy",
    "gamma",
)
FAMILIES_BY_KIND = {
    **dict.fromkeys(_COEFFICIENT_KINDS, _COEFFICIENT_FAMILIES),
    "theta": _POSITIVE_FAMILIES,
    "X0": _POSITIVE_FAMILIES,
    "q": (*_POSITIVE_FAMILIES, "jeffreys", "jeffreys_all", "zellner", "zellner_all"),
    "precision": ("gamma", "uniform", "log_uniform", "max_entropy", "jeffreys", "zellner"),
}


class DefaultPrior(NamedTuple):
    """A parameter's kind, and its prior when the configuration gives none."""

    # A key of FAMILIES_BY_KIND.
    kind: str
    # As in a configuration file. None if the user must give one.
    specification: dict[str, Any] | None


DEFAULT_PRECISION_PRIOR = DefaultPrior("precision", {"family": "gamma", "shape": 1, "rate": 0.02})


def default_lognormal_prior(kind: str, meanlog: float, sdlog: float) -> DefaultPrior:
    return DefaultPrior(kind, {"family": "lognormal", "meanlog": float(meanlog), "sdlog": sdlog})


def default_coefficient_prior(
    predictor: str, *, is_intercept: bool, log_beta: bool, scaled: bool
) -> DefaultPrior:
    """The normal prior of a coefficient in the linear predictor of "alpha" or of "beta".

    It is meant for scaled data, so that it does not depend on units. Unscaled data have none.
    """
    kind = predictor if is_intercept else "slope"
    if not scaled:
        return DefaultPrior(kind, None)
    mean: float
    sd: float
    if not is_intercept:
        mean, sd = 0, (0.5 if predictor == "alpha" else 0.25)
    elif predictor == "alpha":
        mean, sd = 1, 2
    elif log_beta:
        mean, sd = 0, 1.5
    else:
        mean, sd = 0.5, 0.5
    return DefaultPrior(kind, {"family": "normal", "mean": mean, "sd": sd})


@dataclass(frozen=True)
class PriorContext:
    """What Jeffreys's and Zellner's priors take from the model and the data."""

    curve_name: str
    log_beta: bool
    # Shape (years,); empty for a model without effort.
    effort: Array
    # The first catch, or the first spawners, in the unit that the recruitment curve sees.
    first_spawners: float


@dataclass(frozen=True)
class RecruitmentPrior(Prior):
    # A key of FAMILIES_BY_KIND.
    kind: str = ""


def make_prior(
    kind: str, specification: Mapping[str, Any], context: PriorContext
) -> RecruitmentPrior:
    """The prior from a mapping with `family`, its values, and optional `lower` and `upper`."""
    arguments = dict(specification)
    family = choice("family", arguments.pop("family", ""), (*FAMILIES_BY_KIND[kind], "fixed"))
    if family == "max_entropy":
        family = _max_entropy_family(kind, arguments)

    optional_keys = []
    if kind == "q" and family in ("jeffreys", "zellner"):
        optional_keys.append("E0")
    if kind == "beta" and family == "zellner_invariant":
        optional_keys.append("S0")
    values = checked_values(family, arguments, optional_keys)

    prior = RecruitmentPrior(family, is_log=kind not in _COEFFICIENT_KINDS, kind=kind)
    if family in FAMILIES:
        prior = with_density(prior, values)
    else:
        prior = _with_objective_density(prior, values, context)
    return with_bounds(prior, values, may_be_zero=kind == "theta")


def _max_entropy_family(kind: str, arguments: Mapping[str, Any]) -> str:
    """The density of greatest entropy is normal if its moments are known, and otherwise flat."""
    has_moments = any(key in arguments for key in ("mean", "precision", "sd"))
    if has_moments and kind != "precision":
        return "normal"
    return "log_uniform" if kind == "X0" else "uniform"


def _with_objective_density(
    prior: RecruitmentPrior, values: Mapping[str, float], context: PriorContext
) -> RecruitmentPrior:
    """Give a prior of one of Jeffreys's or Zellner's families its density.

    `as_power(prior, k)` is exp(k t) in the coordinate t, which is x^(k - 1) in x = exp(t).
    """
    family = prior.family
    if prior.kind == "q":
        first_effort = positive("E0", values.get("E0", context.effort[0]))
        efforts = context.effort[1:] if family.endswith("_all") else np.array([first_effort])
        is_jeffreys = family.startswith("jeffreys")
        log_density = _jeffreys_q if is_jeffreys else _zellner_q
        # The slope of 1 is the Jacobian from q to ln q.
        return replace(
            prior,
            slope=1,
            extra=partial(log_density, np.log(efforts)[:, None]),
            integrable=(not is_jeffreys, True),
        )
    if prior.kind == "alpha":
        # 1/alpha, flat in alpha, and alpha^(-1/2).
        return as_power(prior, {"jeffreys": 0, "zellner": 1, "zellner_invariant": 0.5}[family])
    if prior.kind == "beta" and context.log_beta:
        flat_in_beta = as_power(prior, 1)
        if family == "zellner_invariant" and context.curve_name == "beverton_holt":
            escapement = positive("S0", values.get("S0", context.first_spawners))
            return replace(flat_in_beta, extra=partial(_zellner_beta, math.log(escapement)))
        return flat_in_beta
    return as_power(prior, 0)


def _log_capture_odds(log_efforts: Array, log_q: Array) -> tuple[Array, Array]:
    """ln(exp(qE) - 1) for each effort, and its derivative by ln q: both (efforts, chains)."""
    fishing_mortality = np.exp(np.clip(log_efforts + log_q, -300, 300))
    harvest_rate = -np.expm1(-fishing_mortality)
    return fishing_mortality + np.log(harvest_rate), fishing_mortality / harvest_rate


def _jeffreys_q(log_efforts: Array, log_q: Array) -> tuple[Array, Array]:
    """ln of the root of the sum of E²/(exp(qE) - 1)², and its derivative by ln q."""
    log_odds, derivatives = _log_capture_odds(log_efforts, log_q)
    log_terms = 2 * (log_efforts - log_odds)
    # The largest term is taken out of the sum, which then cannot overflow.
    largest = log_terms.max(axis=0)
    weights = np.exp(log_terms - largest)
    total = weights.sum(axis=0)
    return (largest + np.log(total)) / 2, -(weights * derivatives).sum(axis=0) / total


def _zellner_q(log_efforts: Array, log_q: Array) -> tuple[Array, Array]:
    """ln of the geometric mean of (exp(qE) - 1)^(-1/2), and its derivative by ln q."""
    log_odds, derivatives = _log_capture_odds(log_efforts, log_q)
    divisor = -2 * len(log_odds)
    return log_odds.sum(axis=0) / divisor, derivatives.sum(axis=0) / divisor


def _zellner_beta(log_escapement: float, log_beta: Array) -> tuple[Array, Array]:
    """ln of (1 + beta S0)^(-1/2), and its derivative by ln beta."""
    log_denominator = np.logaddexp(0, log_beta + log_escapement)
    return -log_denominator / 2, floats(np.expm1(-log_denominator) / 2)
