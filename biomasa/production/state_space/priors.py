"""The priors of an assessment: the defaults, and the checks on the user's own.

Every parameter is positive and is sampled as a logarithm, so each prior becomes a density of that
logarithm. `bayes.priors` has the families, and `parameters` evaluates them.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from biomasa.arguments import choice
from biomasa.bayes.priors import Prior, checked_values, with_bounds, with_density
from biomasa.messages import BiomasaError, InputError, Message, Text
from biomasa.production.parameters import fixed_shape
from biomasa.production.state_space.model_data import ModelData
from biomasa.production.state_space.productivity import Effect
from biomasa.production.state_space.settings import (
    MOST_STEPS,
    YEARLY_PRIORS,
    AssessmentSettings,
    PriorSpec,
    with_alternatives,
)
from biomasa.reading.vocabulary import plain

# The prior on r is truncated at this much for each step of the year: beyond it the steps cycle.
LARGEST_R_A_STEP = 2.0
_ALL_FAMILIES = ("lognormal", "range", "normal", "gamma", "uniform", "log_uniform", "fixed")
# A prior on a state, or on several parameters at once, must be normal in its logarithm, to join
# the Gauss-Newton Hessian.
_ALLOWED_FAMILIES = {
    **dict.fromkeys(("K", "r", "Fmsy", "n"), _ALL_FAMILIES),
    **dict.fromkeys(("sigma", "tau"), (*_ALL_FAMILIES, "gamma_precision")),
    **dict.fromkeys(("B0/K", "q"), ("lognormal", "range", "fixed")),
    **dict.fromkeys(("MSY", "effect", *YEARLY_PRIORS), ("lognormal", "range")),
}
# A prior must allow something in these ranges, or it is a slip: a percentage, say.
_PLAUSIBLE_RANGES = {
    "r": (1e-4, LARGEST_R_A_STEP),
    "n": (0.05, 10.0),
    "B0/K": (1e-3, 3.0),
    "depletion": (1e-4, 2.0),
    "exploitation": (1e-5, 1.0),
    "sigma": (1e-3, 2.0),
    "tau": (1e-6, 5.0),
}
# The upper ends of these grow with the steps in a year.
_YEARLY_RATES = ("r", "exploitation")
# Logarithms of every size that a prior could need.
_LOG_GRID = np.linspace(-100, 100, 20_001)


def with_default_priors(settings: AssessmentSettings, largest_catch: float) -> AssessmentSettings:
    """The settings with a prior for everything. docs/state-space.md gives each default's source.

    The default prior on r is the one on Fmsy, since r = n Fmsy: under Schaefer's n = 2, r has the
    median 0.28. A prior on r itself replaces it, as one on MSY replaces that on K.

    A stock that renews itself within the year may be smaller than its yearly catch. So with steps,
    K's median is at most that which makes Schaefer's MSY, r K/4, the largest catch.
    """
    n = fixed_shape(settings.model)
    defaults = {
        "K": _lognormal(median=8 * largest_catch, sdlog=1.0),
        "Fmsy": _lognormal(median=0.14, sdlog=0.85),
        "B0/K": _lognormal(median=0.8, sdlog=0.5),
        "n": _lognormal(median=1.478, sdlog=0.6) if n is None else {"family": "fixed", "value": n},
        "sigma": _lognormal(median=0.1, sdlog=0.7),
        "tau": _lognormal(median=0.15, sdlog=0.8),
    }
    replaced = with_alternatives(settings.priors) - set(settings.priors)
    defaults = {name: spec for name, spec in defaults.items() if name not in replaced}
    priors = defaults | dict(settings.priors)
    if settings.steps > 1 and not {"K", "MSY"} & set(settings.priors):
        priors["K"] = _lognormal(min(8, 4 / _median_r(priors)) * largest_catch, sdlog=1.0)
    return replace(settings, priors=priors)


def _median_r(priors: Mapping[str, PriorSpec]) -> float:
    names = ["r"] if "r" in priors else ["Fmsy", "n"]
    return math.prod(log_scale_prior(name, priors[name]).quantiles([0.5])[0] for name in names)


def _lognormal(median: float, sdlog: float) -> PriorSpec:
    return {"family": "lognormal", "median": median, "sdlog": sdlog}


@dataclass(frozen=True)
class LogScalePrior:
    """A prior on a logarithm, with the mean and standard deviation of that logarithm."""

    prior: Prior
    mean: float
    sd: float

    def log_value_at(self, n_sds: float) -> float:
        """The logarithm that lies so many standard deviations from the mean, within the bounds."""
        return min(max(self.mean + n_sds * self.sd, self.prior.lower), self.prior.upper)

    def quantiles(self, probabilities: Sequence[float]) -> list[float]:
        """Of the quantity itself, and not of its logarithm."""
        if self.prior.is_fixed:
            return [math.exp(self.mean)] * len(probabilities)
        grid = np.linspace(self.log_value_at(-8), self.log_value_at(8), 4_001)
        log_density = self.prior.log_density(grid)
        density = np.exp(log_density - log_density.max())
        cumulative = (density.cumsum() - density / 2) / density.sum()
        logs = np.interp(probabilities, cumulative, grid).clip(-100, 100)
        return [math.exp(log) for log in logs]


def effect_prior(effect: Effect) -> PriorSpec:
    """On the factor exp(beta) of a regime or a covariate."""
    return _lognormal(median=1.0, sdlog=effect.prior_sd)


def parameter_priors(data: ModelData, settings: AssessmentSettings) -> dict[str, LogScalePrior]:
    """Each prior but the yearly ones, by name. Refuses one that these data rule out."""
    priors = {}
    for name, spec in settings.priors.items():
        priors[name] = log_scale_prior(name, spec, settings.steps)
    for effect in data.productivity.effects:
        priors[effect.name] = log_scale_prior("effect", effect_prior(effect))
    largest_catch = float(data.catch_by_step.max())
    if "K" in priors and priors["K"].log_value_at(4) < math.log(largest_catch):
        raise InputError("prior_k_too_small", catch=largest_catch).at(Message("prior_of", name="K"))
    if "Fmsy" in priors:
        largest_r = LARGEST_R_A_STEP * settings.steps
        least_log_r = priors["Fmsy"].log_value_at(-2) + priors["n"].log_value_at(-2)
        if least_log_r > math.log(largest_r):
            error = InputError("prior_r_too_large", limit=largest_r, hint=_steps_for(least_log_r))
            raise error.at(Message("prior_of", name="Fmsy"))
    return priors


def _steps_for(log_r: float) -> Text:
    """The steps that would give room to an r that is at least this, if any would."""
    for steps in (4, MOST_STEPS):
        if log_r < math.log(LARGEST_R_A_STEP * steps / 2):
            return Message("hint_more_steps", steps=steps)
    return ""


def priors_on_q(data: ModelData, prior_names: Iterable[str]) -> dict[str, str]:
    """For each index in use that has a prior on its q, that prior's name."""
    all_indices = list(data.indices | dict(data.series.indices))
    by_plain_name = {plain(f"q_{index}"): index for index in all_indices}
    names: dict[str, str] = {}
    for name in prior_names:
        if not name.startswith("q") or not data.indices:
            continue
        index = by_plain_name.get(plain(name))
        if name == "q" and len(data.indices) == 1:
            (index,) = data.indices
        if index is None:
            choices = [f"q_{index}" for index in data.indices]
            raise InputError("prior_q_needs_index", name=name, choices=choices)
        if index in names:
            raise InputError("priors_clash", first=names[index], second=name)
        if index in data.indices:
            if data.indices[index].absolute:
                raise InputError("priors_clash", first=f"--absolute {index}", second=name)
            names[index] = name
    return names


def log_scale_prior(name: str, spec: PriorSpec, steps: int = MOST_STEPS) -> LogScalePrior:
    """The prior of the quantity `name`, from its family and values in the user's units.

    It must be possible with so many `steps` a year.
    """
    try:
        prior = _with_moments(_checked_prior("q" if name.startswith("q_") else name, dict(spec)))
        low, high = _PLAUSIBLE_RANGES.get(name, (1e-40, 1e40))
        if name in _YEARLY_RATES:
            high *= steps
        is_too_high = prior.log_value_at(-2) > math.log(high)
        if is_too_high or prior.log_value_at(2) < math.log(low):
            hint = _steps_for(prior.log_value_at(-2)) if is_too_high and name == "r" else ""
            centre = math.exp(prior.mean)
            raise InputError("prior_impossible", centre=centre, low=low, high=high, hint=hint)
    except BiomasaError as error:
        raise error.at(Message("prior_of", name=name)) from None
    return prior


def _checked_prior(name: str, spec: PriorSpec) -> Prior:
    family = choice("family", spec.pop("family", ""), _ALLOWED_FAMILIES[name])
    values = checked_values(family, spec)
    if "uniform" not in _ALLOWED_FAMILIES[name] and {"lower", "upper"} & set(values):
        raise InputError("prior_takes_no_bounds")
    prior = with_bounds(with_density(Prior(family, is_log=True), values), values)
    if not prior.is_proper:
        raise InputError("prior_needs_bounds")
    return prior


def _with_moments(prior: Prior) -> LogScalePrior:
    if prior.is_fixed:
        return LogScalePrior(prior, prior.lower, 0.0)
    if prior.precision and math.isinf(prior.lower) and math.isinf(prior.upper):
        return LogScalePrior(prior, min(prior.centre, _LOG_GRID[-1]), prior.precision**-0.5)
    low = max(prior.lower, _LOG_GRID[0])
    high = min(prior.upper, _LOG_GRID[-1])
    # By quadrature. The second pass looks closely where the first found the mass.
    for _ in range(2):
        grid = np.linspace(low, high, len(_LOG_GRID))
        log_density = prior.log_density(grid)
        density = np.exp(log_density - log_density.max())
        mean = float(np.average(grid, weights=density))
        sd = math.sqrt(np.average((grid - mean) ** 2, weights=density)) + (grid[1] - grid[0])
        low = max(low, mean - 12 * sd)
        high = min(high, mean + 12 * sd)
    return LogScalePrior(prior, mean, sd)
