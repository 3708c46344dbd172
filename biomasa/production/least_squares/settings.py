"""What to fit and how: the choices of `fit`, validated."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from biomasa.arguments import choice, count, fraction, mapping, non_negative, positive
from biomasa.messages import InputError
from biomasa.production.parameters import (
    canonical_name,
    model_name,
    named_values,
    parameter_value,
)
from biomasa.series import Series

ERRORS = ("constant", "proportional", "lognormal")
CONDITIONS = ("effort", "catch")
OBJECTIVES = ("sse", "lav")
MAX_AR = 20

# Only one of each pair can be restricted.
ALTERNATIVE_COORDINATE = {"B0": "B0/K", "B0/K": "B0", "K": "Fmsy", "Fmsy": "K"}


@dataclass(frozen=True)
class Settings:
    """The choices a fit was made with; see `biomasa.fit` for their meaning."""

    model: str | float = "schaefer"
    condition: str = "effort"
    errors: str = "constant"
    ar: int = 0
    objective: str = "sse"
    fix: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    penalty: float = 0.0
    max_f: float = 8.0
    level: float = 0.95
    # Points that join the automatic search, as an ASPIC file's starts do.
    guesses: tuple[Mapping[str, float], ...] = ()


def resolve_fit_settings(series: Series, **choices: Any) -> Settings:
    """Settings from the choices that are not None, then the data's own, then the defaults."""
    known = {item.name for item in fields(Settings)}
    given = {key: value for key, value in series.settings.items() if key in known}
    fix, bounds = dict(given.get("fix", {})), dict(given.get("bounds", {}))
    for key in ("fix", "bounds"):
        mapping(key, choices.get(key) or {})
    if choices.get("model") is not None:
        fix.pop("n", None)
    # The user's restriction on one of a pair replaces the file's on the other.
    asked = {canonical_name(name) for key in ("fix", "bounds") for name in choices.get(key) or {}}
    for name in (ALTERNATIVE_COORDINATE[name] for name in asked if name in ALTERNATIVE_COORDINATE):
        fix.pop(name, None)
        bounds.pop(name, None)
    for name, limits in (choices.get("bounds") or {}).items():
        fix.pop(canonical_name(name), None)
        bounds[canonical_name(name)] = _interval(name, limits)
    fix |= named_values(choices.get("fix") or {})
    given |= {key: value for key, value in choices.items() if value is not None}
    condition = given.get("condition", "catch" if series.effort is None else "effort")
    errors = given.get("errors", "lognormal" if condition == "catch" else "constant")
    return Settings(
        model=model_name(given.get("model", "schaefer")),
        condition=choice("condition", condition, CONDITIONS),
        errors=choice("errors", errors, ERRORS),
        ar=count("ar", given.get("ar", 0), 0, MAX_AR),
        objective=choice("objective", given.get("objective", "sse"), OBJECTIVES),
        fix=fix,
        bounds=bounds,
        penalty=non_negative("penalty", given.get("penalty", 0.0)),
        max_f=positive("max_f", given.get("max_f", 8.0)),
        level=fraction("level", given.get("level", 0.95)),
        guesses=tuple(given.get("guesses", ())),
    )


def _interval(name: str, limits: tuple[float, float]) -> tuple[float, float]:
    if np.shape(limits) != (2,) or not parameter_value(name, limits[0]) < parameter_value(
        name, limits[1]
    ):
        raise InputError("bad_range", name=name)
    return float(limits[0]), float(limits[1])
