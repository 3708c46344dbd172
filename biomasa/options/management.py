"""The options of advice and of evaluation, for the command line and the menu alike."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

from biomasa import typed
from biomasa.keywords import english_keyword
from biomasa.options.parsing import Option, chosen


def _shares(text: str) -> dict[str, float]:
    """``green=60%`` or ``green=0.6``."""
    spanish = {"verde": "green", "rms": "msy", "deriva": "creep"}
    names = {
        english_keyword(name).replace("riesgo", "risk"): own
        for name, own in typed.assignments(text).items()
    }
    return {spanish.get(name, name): typed.ratio(own) for name, own in names.items()}


RULE = Option("--rule", "NAME", default="ices", measure="equations", only_once=True)
_LAST = Option("--last-advice", "C", typed.number, measure="catch")
_INDEX = Option("--index", "NAME", topic="rule")
_GIVEN = (_LAST, Option("--intermediate-catch", "C", typed.number, measure="catch"), _INDEX)
_NUMBERS = (
    Option("--harvest-rate", "H", typed.number, measure="harvest_rate"),
    Option("--multiplier", "M", typed.ratio, measure="multiple"),
)
ADVISING = (
    RULE,
    Option("--set", "top=0.8,...", typed.rule_numbers),
    Option("--buffer"),
    *_NUMBERS,
    *_GIVEN,
)
EVALUATING = (
    Option("--rules", "A,B", typed.rule_list, measure="equations"),
    Option("--simulations", "N", typed.integer),
    Option("--years", "N", typed.integer, topic="evaluate"),
    Option("--burn-in", "YEARS", typed.integer),
    Option("--tune", "green=0.6|risk3=0.05", _shares),
    Option("--stress", "msy=0.7,creep=0.02", _shares, measure="multiple"),
    Option("--lag", "YEARS", typed.integer, topic="evaluate"),
    Option("--process-sd", "SD", typed.ratio),
    Option("--rho", "R", typed.ratio),
    Option("--index-sd", "SD", typed.ratio),
    Option("--implementation-sd", "SD", typed.ratio),
    Option("--limit", "X", typed.ratio, measure="multiple"),
    _LAST,
    _INDEX,
)


def advising(values: SimpleNamespace) -> dict[str, Any]:
    """The arguments of `advise`."""
    numbers = (
        (values.set or {}) | chosen(values, _NUMBERS) | ({"buffer": 1} if values.buffer else {})
    )
    return {"rule": values.rule, "numbers": numbers, **chosen(values, _GIVEN)}
