"""What the user chose for an assessment: a configuration's keys and the priors, validated."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from biomasa import typed
from biomasa.arguments import choice, count, finite, fraction, non_negative, positive
from biomasa.bayes.prior_text import specification
from biomasa.keywords import english_keyword, plain_lowercase
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.production.parameters import canonical_name, model_name
from biomasa.series.creep import creep_rates

KEYS = (
    *("model", "fixed_sd", "catch_sd", "q_prior", "catch_only", "priors", "jabba"),
    *("steps", "regime", "covariate", "robust", "creep"),
)
MOST_STEPS = 12
# On the stock as a year begins: B/K, B, and the year's catch over B.
YEARLY_PRIORS = ("depletion", "biomass", "exploitation")
# With several indices, q is q_<name>.
PRIORS = ("K", "MSY", "r", "Fmsy", "B0/K", "n", "q", "sigma", "tau", *YEARLY_PRIORS)
# The two of a pair say the same thing, so only one may have a prior.
_ALTERNATIVES = (("r", "Fmsy"), ("K", "MSY"))
# FishBase's ranges of r.
RESILIENCE = {
    "very_low": (0.015, 0.1),
    "low": (0.05, 0.5),
    "medium": (0.2, 0.8),
    "high": (0.6, 1.5),
}
_SPANISH = {"muy_baja": "very_low", "baja": "low", "media": "medium", "alta": "high"}
_OTHER_NAMES = {name.lower(): name for name in PRIORS} | {"psi": "B0/K"}
# A family and its values, such as {"family": "range", "low": 0.2, "high": 0.8}.
PriorSpec = dict[str, Any]


@dataclass(frozen=True)
class Jabba:
    """JABBA's soft limits and quiet years, which only a comparison with it needs."""

    soft_depletion: tuple[float, float] | None = None
    soft_sigma_max: float | None = None
    soft_tau_max: float | None = None
    quiet_before_index: float | None = None


@dataclass(frozen=True)
class AssessmentSettings:
    """The choices an assessment was made with; see `biomasa.assess` for their meaning."""

    model: str | float = "schaefer"
    fixed_sd: float = 0.05
    catch_sd: float = 0.0
    q_prior: str = "log_uniform"
    catch_only: bool = False
    priors: Mapping[str, PriorSpec] = field(default_factory=dict)
    # Priors on B/K, by year.
    depletion: Mapping[int, PriorSpec] = field(default_factory=dict)
    jabba: Jabba = Jabba()
    level: float = 0.95
    draws: int | None = None
    # Priors on the biomass and on the share caught, by year.
    biomass: Mapping[int, PriorSpec] = field(default_factory=dict)
    exploitation: Mapping[int, PriorSpec] = field(default_factory=dict)
    # Of the process equation, in a year.
    steps: int = 1
    # The first year of each regime after the first, in order.
    regime: tuple[int, ...] = ()
    # For each covariate of r, the value that reference points are for. None is its mean.
    covariate: Mapping[str, float | None] = field(default_factory=dict)
    robust: bool = False
    # The yearly rise in q, by index: see `series.creep`.
    creep: Mapping[str, float] = field(default_factory=dict)

    def yearly_priors(self) -> dict[tuple[str, int], PriorSpec]:
        """Those of all the `YEARLY_PRIORS`, by their kind and year."""
        return {
            (kind, year): spec
            for kind in YEARLY_PRIORS
            for year, spec in getattr(self, kind).items()
        }


def resolve(
    config: Mapping[str, Any] | None = None,
    *,
    priors: Mapping[str, Any] | None = None,
    resilience: str | None = None,
    depletion: Mapping[int, Any] | None = None,
    biomass: Mapping[int, Any] | None = None,
    exploitation: Mapping[int, Any] | None = None,
    level: float | None = None,
    draws: int | None = None,
    **others: Any,
) -> AssessmentSettings:
    """Checked settings, from a configuration and the arguments of `assess` that override it."""
    config = _table("config", config or {})
    for key in config:
        choice("config", key, KEYS)
    choices = config | {key: value for key, value in others.items() if value is not None}

    argument_priors = _by_name(priors or {})
    if resilience is not None:
        for name in ("r", "Fmsy"):
            if name in argument_priors:
                raise InputError("priors_clash", first="resilience", second=name)
        argument_priors["r"] = RESILIENCE[_resilience(resilience)]
    config_priors = _by_name(config.get("priors", {}))
    yearly_priors = {}
    for kind, by_year in zip(YEARLY_PRIORS, (depletion, biomass, exploitation), strict=True):
        yearly_priors[kind] = _by_year(kind, config_priors.pop(kind, []))
        yearly_priors[kind] |= _by_year(kind, argument_priors.pop(kind, []))
        for year, prior in _table(kind, by_year or {}).items():
            yearly_priors[kind][_year(year)] = _spec(kind, prior)

    # The shape is one choice, so an argument about it overrides the configuration's either way.
    if others.get("model") is None and "n" in argument_priors:
        choices.pop("model", None)
    if others.get("model") is not None and model_name(others["model"]) != "general":
        config_priors.pop("n", None)
    all_priors = overridden(config_priors, argument_priors)
    specs = {name: _spec(name, prior) for name, prior in all_priors.items()}
    model = model_name(choices.get("model", "general" if "n" in specs else "schaefer"))
    if "n" in specs and model != "general":
        raise InputError("priors_clash", first=f"model {model}", second="n")

    defaults = AssessmentSettings()
    q_prior = choices.get("q_prior", defaults.q_prior)
    settings = AssessmentSettings(
        model=model,
        fixed_sd=_log_sd("fixed_sd", choices.get("fixed_sd", defaults.fixed_sd)),
        catch_sd=_log_sd("catch_sd", choices.get("catch_sd", defaults.catch_sd)),
        q_prior=choice("q_prior", q_prior, ("log_uniform", "uniform")),
        catch_only=_switch("catch_only", choices.get("catch_only", False)),
        priors=specs,
        depletion=yearly_priors["depletion"],
        biomass=yearly_priors["biomass"],
        exploitation=yearly_priors["exploitation"],
        jabba=_jabba(_table("jabba", choices.get("jabba", {}))),
        level=defaults.level if level is None else fraction("level", level),
        draws=None if draws is None else count("draws", draws, 1, 1_000_000),
        steps=count("steps", choices.get("steps", 1), 1, MOST_STEPS),
        regime=_regime_years(choices.get("regime", ())),
        covariate=covariate_choices(choices.get("covariate", ())),
        robust=_switch("robust", choices.get("robust", False)),
        creep=creep_rates(choices.get("creep", ())),
    )
    if settings.steps > 1 and settings.catch_sd:
        raise InputError("steps_need_exact_catch")
    if settings.steps > 1 and settings.jabba != Jabba():
        raise InputError("steps_not_jabba")
    return settings


def covariate_choices(stated: Any) -> dict[str, float | None]:
    """From "sst" or "sst=19", a list of those, or a mapping of names to values or None."""
    if isinstance(stated, Mapping):
        pairs = list(stated.items())
    else:
        pairs = []
        for text in _as_list(stated):
            if not isinstance(text, str):
                raise InputError("covariate_needs_name", value=str(text))
            name, equals, digits = text.partition("=")
            pairs.append((name, typed.number(digits) if equals else None))
    value_by_name: dict[str, float | None] = {}
    for stated_name, value in pairs:
        name = str(stated_name).strip()
        if not name:
            raise InputError("covariate_needs_name", value=str(stated))
        if name.lower() in map(str.lower, value_by_name):
            raise InputError("given_twice", name=name)
        # One that may be in thousands is settled once the covariate's range is known.
        if value is not None and not isinstance(value, typed.AmbiguousNumber):
            value = finite(name, value)
        value_by_name[name] = value
    return value_by_name


def _regime_years(stated: Any) -> tuple[int, ...]:
    years = sorted(_year(year) for year in _as_list(stated))
    for year, next_year in pairwise(years):
        if year == next_year:
            raise InputError("given_twice", name=f"regime {year}")
    return tuple(years)


def _as_list(stated: Any) -> list[Any]:
    return list(stated) if isinstance(stated, list | tuple | np.ndarray) else [stated]


def _switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError("not_choice", name=name, value=str(value), choices=["true", "false"])
    return value


def overridden(priors: Mapping[str, Any], by: Mapping[str, Any]) -> dict[str, Any]:
    """The priors with others in their place. One on r replaces one on Fmsy, and so on."""
    replacements = _by_name(by)
    replaced = with_alternatives(replacements)
    kept = {name: prior for name, prior in _by_name(priors).items() if name not in replaced}
    return kept | replacements


def with_alternatives(names: Iterable[str]) -> set[str]:
    """These priors' names, and those of the priors that they would replace."""
    all_names = set(names)
    for pair in _ALTERNATIVES:
        if all_names.intersection(pair):
            all_names.update(pair)
    return all_names


def prior_name(name: str) -> str:
    """The usual spelling of a prior's name, typed in any case or by another of its names."""
    spelled = canonical_name(name)
    if spelled.lower().startswith("q_"):
        return f"q{spelled[1:]}"
    return choice("priors", _OTHER_NAMES.get(english_keyword(spelled), spelled), PRIORS)


def _by_name(priors: Any) -> dict[str, Any]:
    named = {prior_name(name): value for name, value in _table("priors", priors).items()}
    for first, second in _ALTERNATIVES:
        if first in named and second in named:
            raise InputError("priors_clash", first=first, second=second)
    return named


def _table(key: str, value: Any) -> dict[Any, Any]:
    if not isinstance(value, Mapping):
        raise InputError("config_needs_table", key=key)
    return dict(value)


def _resilience(text: str) -> str:
    name = "_".join(plain_lowercase(str(text)).replace("-", " ").split())
    return choice("resilience", _SPANISH.get(name, name), RESILIENCE)


def _spec(name: str, value: Any) -> PriorSpec:
    """From a table, a line of text, a pair (a range) or a number (a fixed value)."""
    try:
        if isinstance(value, str):
            spec = specification(value)
            if name in ("K", "MSY", "biomass") or name.startswith("q"):
                return spec
            # No other quantity is ever in the thousands, so 1,250 has one reading.
            return {key: float(v) if isinstance(v, float) else v for key, v in spec.items()}
        if isinstance(value, numbers.Real):
            return {"family": "fixed", "value": value}
        if isinstance(value, list | tuple | np.ndarray) and len(value) == 2:
            return {"family": "range", **dict(zip(("low", "high"), value, strict=True))}
        return _table(name, value)
    except BiomasaError as error:
        raise error.at(Message("prior_of", name=name)) from None


def _by_year(kind: str, priors: Any) -> dict[int, PriorSpec]:
    """From one prior that names its year, or a list of them."""
    by_year = {}
    for value in priors if isinstance(priors, list) else [priors]:
        spec = _spec(kind, value)
        if "year" not in spec:
            raise InputError("depletion_needs_year", kind=kind)
        by_year[_year(spec.pop("year"))] = spec
    return by_year


def _year(value: Any) -> int:
    return count("year", typed.integer(value) if isinstance(value, str) else value, 0, 10**9)


def _log_sd(name: str, value: Any) -> float:
    if non_negative(name, value) > math.log(10):
        raise InputError("sd_not_of_logs", name=name, value=float(value))
    return float(value)


def _jabba(table: dict[str, Any]) -> Jabba:
    values: dict[str, Any] = {}
    for key, value in table.items():
        if choice("jabba", key, vars(Jabba())) != "soft_depletion":
            values[key] = positive(key, value)
        elif np.shape(value) == (2,) and positive(key, value[0]) < positive(key, value[1]):
            values[key] = (float(value[0]), float(value[1]))
        else:
            raise InputError("bad_range", name=key)
    return Jabba(**values)
