"""The priors of an assessment: the defaults, each as a density of a logarithm, and their checks."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from biomasa.arguments import choice
from biomasa.bayes.priors import Prior, checked_values, with_bounds, with_density
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.production.parameters import fixed_shape
from biomasa.production.state_space.settings import AssessmentSettings, Spec

# Beyond this growth rate the yearly step cycles.
LARGEST_R = 2.0
_ANY = ("lognormal", "range", "normal", "gamma", "uniform", "log_uniform", "fixed")
# A prior on a state must be normal in its logarithm, to join the path's tridiagonal curvature.
_FAMILIES = {
    **dict.fromkeys(("K", "r", "Fmsy", "n"), _ANY),
    **dict.fromkeys(("sigma", "tau"), (*_ANY, "gamma_precision")),
    "B0/K": ("lognormal", "range", "fixed"),
    "depletion": ("lognormal", "range"),
}
# A prior must allow something in these ranges, or it is a slip: a percentage, say.
_POSSIBLE = {
    "r": (1e-4, LARGEST_R),
    "n": (0.05, 10.0),
    "B0/K": (1e-3, 3.0),
    "depletion": (1e-4, 2.0),
    "sigma": (1e-3, 2.0),
    "tau": (1e-6, 5.0),
}
# Logarithms of every size that a prior could need.
_GRID = np.linspace(-100, 100, 20_001)


@dataclass(frozen=True)
class LogScalePrior:
    """A prior on a logarithm, with the mean and standard deviation of that logarithm."""

    prior: Prior
    mean: float
    sd: float

    def reach(self, sds: float) -> float:
        """The logarithm so many standard deviations from the mean, within the bounds."""
        return min(max(self.mean + sds * self.sd, self.prior.lower), self.prior.upper)


def with_default_priors(choices: AssessmentSettings, largest_catch: float) -> AssessmentSettings:
    """The choices with a prior for everything. The manual gives the source of each default."""

    def lognormal(median: float, sdlog: float) -> Spec:
        return {"family": "lognormal", "median": median, "sdlog": sdlog}

    n = fixed_shape(choices.model)
    usual = {
        "K": lognormal(8 * largest_catch, 1.0),
        **({} if "r" in choices.priors else {"Fmsy": lognormal(0.14, 0.85)}),
        "B0/K": lognormal(0.8, 0.5),
        "n": lognormal(1.478, 0.6) if n is None else {"family": "fixed", "value": n},
        "sigma": lognormal(0.1, 0.7),
        "tau": lognormal(0.15, 0.8),
    }
    return replace(choices, priors=usual | dict(choices.priors))


def beliefs(choices: AssessmentSettings, largest_catch: float) -> dict[str, LogScalePrior]:
    """Each prior but those on depletion, unless it is impossible."""
    found = {name: log_scale_prior(name, spec) for name, spec in choices.priors.items()}
    if found["K"].reach(4) < math.log(largest_catch):
        raise InputError("prior_k_too_small", catch=largest_catch).at(Message("prior_of", name="K"))
    if "Fmsy" in found and found["Fmsy"].reach(-2) + found["n"].reach(-2) > math.log(LARGEST_R):
        raise InputError("prior_r_too_large", limit=LARGEST_R).at(Message("prior_of", name="Fmsy"))
    return found


def log_scale_prior(name: str, spec: Spec) -> LogScalePrior:
    try:
        found = _with_moments(_prior(name, dict(spec)))
        low, high = _POSSIBLE.get(name, (1e-40, 1e40))
        if found.reach(-2) > math.log(high) or found.reach(2) < math.log(low):
            raise InputError("prior_impossible", centre=math.exp(found.mean), low=low, high=high)
    except BiomasaError as error:
        raise error.at(Message("prior_of", name=name)) from None
    return found


def _prior(name: str, spec: Spec) -> Prior:
    family = choice("family", spec.pop("family", ""), _FAMILIES[name])
    values = checked_values(family, spec)
    if name in ("B0/K", "depletion") and {"lower", "upper"} & set(values):
        raise InputError("prior_takes_no_bounds")
    prior = with_bounds(with_density(Prior(family, is_log=True), values), values)
    if not prior.is_proper:
        raise InputError("prior_needs_bounds")
    return prior


def _with_moments(prior: Prior) -> LogScalePrior:
    if prior.is_fixed:
        return LogScalePrior(prior, prior.lower, 0.0)
    if prior.precision and math.isinf(prior.lower) and math.isinf(prior.upper):
        return LogScalePrior(prior, min(prior.centre, _GRID[-1]), prior.precision**-0.5)
    low, high = max(prior.lower, _GRID[0]), min(prior.upper, _GRID[-1])
    # The second pass looks closely where the first found the mass.
    for _ in range(2):
        t = np.linspace(low, high, len(_GRID))
        logs = prior.log_density(t)
        heights = np.exp(logs - logs.max())
        mean = float(np.average(t, weights=heights))
        sd = math.sqrt(np.average((t - mean) ** 2, weights=heights)) + (t[1] - t[0])
        low, high = max(low, mean - 12 * sd), min(high, mean + 12 * sd)
    return LogScalePrior(prior, mean, sd)
