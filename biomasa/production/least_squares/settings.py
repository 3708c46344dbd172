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
    fixed_shape,
    in_place_of_r,
    model_name,
    named_values,
    parameter_value,
    without_r,
)
from biomasa.series import Series

ERRORS = ("constant", "proportional", "lognormal")
CONDITIONS = ("effort", "catch")
OBJECTIVES = ("sse", "lav")
MAX_AR = 20

# The two of a pair are one coordinate of the fit, so only one of them can be fixed or bounded.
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
    """Settings from the keywords of `fit` that are not None, else the data's file, else defaults.

    InputError names a choice that is wrong whatever the data.
    """
    setting_names = {setting.name for setting in fields(Settings)}
    from_file = {name: value for name, value in series.settings.items() if name in setting_names}
    fix, bounds = _merged_restrictions(from_file, choices)
    chosen = from_file | {name: value for name, value in choices.items() if value is not None}
    condition = chosen.get("condition", "catch" if series.effort is None else "effort")
    errors = chosen.get("errors", "lognormal" if condition == "catch" else "constant")
    model = model_name(chosen.get("model", Settings.model))
    n = fix.get("n", fixed_shape(model))
    if "r" in bounds:
        name, factor = in_place_of_r(n, fix.get("K"))
        if name in bounds:
            raise InputError("restricts_both", first="r", second=name)
        low, high = bounds.pop("r")
        bounds[name] = (factor * low, factor * high)
    return Settings(
        model=model,
        condition=choice("condition", condition, CONDITIONS),
        errors=choice("errors", errors, ERRORS),
        ar=count("ar", chosen.get("ar", Settings.ar), 0, MAX_AR),
        objective=choice("objective", chosen.get("objective", Settings.objective), OBJECTIVES),
        fix=without_r(fix, n),
        bounds=bounds,
        penalty=non_negative("penalty", chosen.get("penalty", Settings.penalty)),
        max_f=positive("max_f", chosen.get("max_f", Settings.max_f)),
        level=fraction("level", chosen.get("level", Settings.level)),
        guesses=tuple(chosen.get("guesses", Settings.guesses)),
    )


def _merged_restrictions(
    from_file: Mapping[str, Any], choices: Mapping[str, Any]
) -> tuple[dict[str, float], dict[str, tuple[float, float]]]:
    """The fixed values and the bounds: the file's, except where the user's choices overrule it."""
    fix = dict(from_file.get("fix", {}))
    bounds = dict(from_file.get("bounds", {}))
    user_fix = mapping("fix", choices.get("fix") or {})
    user_bounds = mapping("bounds", choices.get("bounds") or {})
    if choices.get("model") is not None:
        fix.pop("n", None)
    # The user's restriction on one of a pair replaces the file's on the other.
    for name in map(canonical_name, [*user_fix, *user_bounds]):
        if name in ALTERNATIVE_COORDINATE:
            fix.pop(ALTERNATIVE_COORDINATE[name], None)
            bounds.pop(ALTERNATIVE_COORDINATE[name], None)
    for name, limits in user_bounds.items():
        fix.pop(canonical_name(name), None)
        bounds[canonical_name(name)] = _checked_bounds(name, limits)
    fix |= named_values(user_fix)
    return fix, bounds


def _checked_bounds(name: str, limits: tuple[float, float]) -> tuple[float, float]:
    if np.shape(limits) != (2,):
        raise InputError("bad_range", name=name)
    if not parameter_value(name, limits[0]) < parameter_value(name, limits[1]):
        raise InputError("bad_range", name=name)
    return float(limits[0]), float(limits[1])
