"""The options that the command line and the menu's words share."""

from __future__ import annotations

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

from biomasa import typed
from biomasa.arguments import choice, count
from biomasa.keywords import english_keyword
from biomasa.messages import Message
from biomasa.options.parsing import Option, chosen
from biomasa.reading.options import IndexChoices, ReadOptions
from biomasa.series import Series


def _columns(text: str) -> dict[str, str]:
    """``catch=NAME,effort=NAME``; a name may hold spaces."""
    spanish = {"año": "year", "ano": "year", "anio": "year"}
    roles = ((english_keyword(role), name) for role, name in typed.assignments(text).items())
    return {spanish.get(role, role): name for role, name in roles}


def _timing(text: str) -> dict[str, str]:
    return {name: english_keyword(value) for name, value in typed.assignments(text).items()}


def _seed(text: str) -> int:
    return count("seed", typed.integer(text), 0, 2**62)


def _model(text: str) -> str:
    return english_keyword(text).replace(",", ".")


def _target(text: str) -> float | dict[str, float]:
    if "=" not in text:
        return 1.0 if english_keyword(text) in ("msy", "rms") else typed.ratio(text)
    spelled = {"b/bmsy": "B/Bmsy", "b/brms": "B/Bmsy", "b/k": "B/K"}
    named = ((english_keyword(name), value) for name, value in typed.named_numbers(text).items())
    return {spelled.get(name, name): value for name, value in named}


def _prior(text: str) -> dict[str, Any]:
    from biomasa.bayes.prior_text import prior

    return prior(text)


def _figures(text: str) -> str:
    return choice("--figures", english_keyword(text), ("png", "svg", "none"))


NAMING = (Option("--name", "TEXT"), Option("--unit", "TEXT"))
FIGURES = Option("--figures", "png|svg|none", _figures, "png", is_output=True)
SEED = Option("--seed", "N", _seed)
READING = (
    Option("--sheet", "NAME"),
    Option("--columns", "ROLE=NAME,...", _columns),
    Option("--decimal", ".|,"),
    Option("--encoding", "NAME"),
)
INDICES = (
    Option("--indices", "A,B", typed.names),
    Option("--timing", "A=start|mean|end", _timing),
    Option("--weights", "A=W,...", typed.named_numbers, measure="weight"),
    Option("--cv", "A=COLUMN,...", typed.assignments),
    Option("--year-weights", "A=COLUMN,...", typed.assignments),
    Option("--absolute", "A,B", typed.names),
    Option("--min-cv", "X", typed.ratio, measure="multiple"),
)
SE = Option("--se", "FILE", only_once=True)
LOADING = (*READING, *INDICES, SE, *NAMING)
MODEL = Option("--model", "schaefer|fox|general|N", _model)
SHAPE = (
    MODEL,
    Option("--errors", "constant|proportional|lognormal", english_keyword),
    Option("--fix", "B0/K=1", typed.named_numbers),
)
LEVEL = Option("--level", "0.95", typed.level)
CATCH_LIMITS = (
    Option("--penalty", "W", typed.number, measure="weight"),
    Option("--max-f", "F", typed.ratio),
)
# The keyword arguments of `fit`.
LEAST_SQUARES = (
    *SHAPE,
    Option("--ar", "P", typed.integer),
    Option("--start", "K=150,q=0.07", typed.named_numbers),
    Option("--bounds", "K=100:500", typed.named_ranges),
    Option("--condition", "effort|catch", english_keyword),
    Option("--objective", "sse|lav", english_keyword),
    *CATCH_LIMITS,
    LEVEL,
)
PRIORS = (
    Option("--prior", "NAME=SPEC", _prior, repeat=True, topic="assess"),
    Option("--resilience", "very-low|low|medium|high"),
    Option("--depletion", "YEAR=LOW:HIGH", _prior, repeat=True, measure="ratio"),
)
STATE_SPACE = (
    Option("--catch-only"),
    Option("--catch-sd", "SD", typed.ratio),
    Option("--draws", "N", typed.integer, topic="assess"),
    LEVEL,
)
CONFIG = Option("--config", "FILE.toml", topic="assess", only_once=True)
SCENARIOS = (
    Option("--catches", "A,B", typed.numbers, measure="catch"),
    Option("--efforts", "A,B", typed.numbers, measure="effort"),
    Option("--fmsy", "A,B", typed.ratios, measure="multiple"),
    Option("--catch-plan", "A,B,...", typed.numbers, repeat=True, measure="catch"),
    Option("--effort-plan", "A,B,...", typed.numbers, repeat=True, measure="effort"),
)
ANALYSES = (
    Option("--retro", "N", typed.integer),
    Option("--hindcast", "N", typed.integer),
    Option("--project", "YEARS", typed.integer),
    *SCENARIOS,
)
BY = Option("--by", "COLUMN", only_once=True)
VARIANCES = Option("--variances", "Q,R,S0", typed.triple, measure="variance")
REGULATING = (
    Option("--target", "X", _target),
    Option("--weights", "WP,WU", typed.pair, topic="regulate", measure="weight"),
    Option("--max-change", "SHARE", typed.share),
    replace(VARIANCES, measure="ratio"),
    Option("--adaptive"),
)


def projection(values: SimpleNamespace, years: int | None) -> dict[str, Any] | None:
    """The arguments of `project`, or None if neither years nor scenarios were asked for."""
    plans = [*values.catch_plan, *values.effort_plan]
    scenarios = {
        "catches": [*(values.catches or []), *values.catch_plan],
        "efforts": [*(values.efforts or []), *values.effort_plan],
        "fmsy": values.fmsy or [],
    }
    if years is None and not any(scenarios.values()):
        return None
    return {"years": max(map(len, plans), default=10) if years is None else years, **scenarios}


def assessing(values: SimpleNamespace) -> dict[str, Any]:
    """The arguments of `assess` that `PRIORS` and `STATE_SPACE` give."""
    given = chosen(values, STATE_SPACE) | {"resilience": values.resilience}
    given["priors"] = {name: spec for each in values.prior for name, spec in each.items()}
    given["depletion"] = {year: spec for each in values.depletion for year, spec in each.items()}
    # A switch that is off says nothing, so that a configuration's value stands.
    return {
        name: value
        for name, value in given.items()
        if value not in (None, {}) and value is not False
    }


def index_choices(values: SimpleNamespace) -> IndexChoices:
    return IndexChoices(**chosen(values, INDICES))


def reading(values: SimpleNamespace) -> ReadOptions:
    return ReadOptions(**chosen(values, READING))


def named(data: Series, name: str | None, unit: str | None) -> Series:
    """With the user's name and unit of catch. A unit that the file states is kept."""
    if not (name or unit):
        return data
    stated, warnings = data.units.get("catch"), data.warnings
    if unit and stated and str(stated).lower() != unit.lower():
        warnings += (Message("unit_is_stated", stated=stated, unit=unit),)
    units = {**data.units, "catch": stated or unit or ""}
    return replace(data, name=name or data.name, units=units, warnings=warnings)
