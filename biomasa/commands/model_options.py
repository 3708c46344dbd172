"""The options that extend the state-space model: steps, regimes, covariates, outliers and creep.

Each is the keyword argument of `assess` that has its name. Each can also be turned off, so that a
line can undo a configuration's choice, and a scenario that of the base run.
"""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

from biomasa import typed
from biomasa.keywords import english_keyword
from biomasa.messages import InputError
from biomasa.options.parsing import Option
from biomasa.reading.vocabulary import plain
from biomasa.series.creep import creep_rates

NONE = "none"


def _parse_regime(text: str) -> int | str:
    return NONE if english_keyword(text) == NONE else typed.integer(text)


def _parse_covariate(text: str) -> str:
    from biomasa.production.state_space.settings import covariate_choices

    if english_keyword(text) == NONE:
        return NONE
    covariate_choices(text)  # only for the error that it may raise
    return text


def _parse_creep(text: str) -> str:
    if english_keyword(text) == NONE:
        return NONE
    creep_rates(text)  # only for the error that it may raise
    return text


STEPS = Option("--steps", "N", typed.integer, topic="assess")
REGIME = Option("--regime", "YEAR", _parse_regime, repeat=True)
COVARIATE = Option("--covariate", "NAME[=VALUE]", _parse_covariate, repeat=True, topic="assess")
ROBUST = Option("--robust")
NO_ROBUST = Option("--no-robust")
CREEP = Option("--creep", "[NAME=]2%", _parse_creep, repeat=True)
MODEL_OPTIONS = (STEPS, REGIME, COVARIATE, ROBUST, NO_ROBUST, CREEP)


def model_choices(options: SimpleNamespace) -> dict[str, Any]:
    """The arguments of `assess`, for those of these options that were given."""
    choices: dict[str, Any] = {}
    if options.steps is not None:
        choices["steps"] = options.steps
    if options.robust and options.no_robust:
        raise InputError("options_clash", first=ROBUST.flag, second=NO_ROBUST.flag)
    if options.robust or options.no_robust:
        choices["robust"] = options.robust
    for option in (REGIME, COVARIATE, CREEP):
        if items := getattr(options, option.name):
            choices[option.name] = _after_none(items)
    return choices


def _after_none(items: list[Any]) -> list[Any]:
    """The word "none" undoes whatever came before it."""
    kept: list[Any] = []
    for item in items:
        kept = [] if item == NONE else [*kept, item]
    return kept


def overlay_model_options(values: dict[str, Any], changed: dict[str, Any]) -> None:
    """Keep in a scenario's `changed` the base's covariates and creep that it does not name.

    Its regimes take the place of the base's, and so does a creep of every index.
    """
    if "robust" in changed:
        values["no_robust"] = False
    if "no_robust" in changed and values["robust"]:
        values["robust"] = False
        changed["typed_flags"] = changed["typed_flags"] - {NO_ROBUST.flag}  # it has had its effect
    if "covariate" in changed:
        named = {_covariate_name(item) for item in changed["covariate"]}
        kept = [item for item in values["covariate"] if _covariate_name(item) not in named]
        changed["covariate"] = [*kept, *changed["covariate"]]
    if "creep" in changed and all(map(index_of_creep, changed["creep"])):
        named = {plain(index_of_creep(item)) for item in changed["creep"]}
        kept = [item for item in values["creep"] if plain(index_of_creep(item)) not in named]
        changed["creep"] = [*kept, *changed["creep"]]


def _covariate_name(item: str) -> str:
    return plain(item.partition("=")[0])


def index_of_creep(item: str) -> str:
    """Empty for a rate that holds for every index."""
    return item.rpartition("=")[0].strip()
