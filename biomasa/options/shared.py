"""The options that several commands or words share. The others are in their command's module."""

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

# For scenarios that come with neither a number of years nor a plan.
_PROJECTION_YEARS = 10


_ROLE_BY_SPANISH_NAME = {
    "año": "year",
    "ano": "year",
    "anio": "year",
    "partes": "parts",
    "serie": "series",
    "reproductores": "spawners",
    "reclutas": "recruits",
}


def _parse_columns(text: str) -> dict[str, str]:
    """``catch=NAME,effort=NAME``; a name may hold spaces."""
    headings = {}
    for typed_role, heading in typed.assignments(text).items():
        role = english_keyword(typed_role)
        headings[_ROLE_BY_SPANISH_NAME.get(role, role)] = heading
    return headings


def _parse_timing(text: str) -> dict[str, str]:
    return {name: english_keyword(value) for name, value in typed.assignments(text).items()}


def _parse_seed(text: str) -> int:
    return count("seed", typed.integer(text), 0, 2**62)


def _parse_model(text: str) -> str:
    return english_keyword(text).replace(",", ".")


def _parse_figures(text: str) -> str:
    return choice("--figures", english_keyword(text), ("png", "svg", "none"))


NAMING = (Option("--name", "TEXT"), Option("--unit", "TEXT"))
FIGURES = Option("--figures", "png|svg|none", _parse_figures, "png", is_output=True)
SEED = Option("--seed", "N", _parse_seed)
READING = (
    Option("--sheet", "NAME"),
    Option("--columns", "ROLE=NAME,...", _parse_columns),
    Option("--decimal", ".|,"),
    Option("--encoding", "NAME"),
)
INDICES = (
    Option("--indices", "A,B", typed.names),
    Option("--timing", "A=start|mean|end", _parse_timing),
    Option("--weights", "A=W,...", typed.named_numbers, measure="weight"),
    Option("--cv", "A=COLUMN,...", typed.assignments),
    Option("--year-weights", "A=COLUMN,...", typed.assignments),
    Option("--absolute", "A,B", typed.names),
    Option("--min-cv", "X", typed.ratio, measure="multiple"),
)
SE = Option("--se", "FILE", only_once=True)
LOADING = (*READING, *INDICES, SE, *NAMING)
MODEL = Option("--model", "schaefer|fox|general|N", _parse_model)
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
    if years is None:
        years = max(map(len, plans), default=_PROJECTION_YEARS)
    return {"years": years, **scenarios}


def index_choices(values: SimpleNamespace) -> IndexChoices:
    return IndexChoices(**chosen(values, INDICES))


def reading(values: SimpleNamespace) -> ReadOptions:
    return ReadOptions(**chosen(values, READING))


def named(data: Series, name: str | None, unit: str | None) -> Series:
    """With the user's name and unit of catch. A unit that the file states is kept."""
    if not (name or unit):
        return data
    stated = data.units.get("catch")
    warnings = data.warnings
    if unit and stated and str(stated).lower() != unit.lower():
        warnings += (Message("unit_is_stated", stated=stated, unit=unit),)
    units = {**data.units, "catch": stated or unit or ""}
    return replace(data, name=name or data.name, units=units, warnings=warnings)
