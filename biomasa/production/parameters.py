"""The model's shapes and parameters, by the names that users give them."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from biomasa.arguments import mapping, positive
from biomasa.messages import InputError
from biomasa.production.dynamics import bmsy_over_k

PARAMETERS = ("B0", "K", "MSY", "q", "n")
# The n of each named model; None where it is estimated.
_SHAPES = {"schaefer": 2.0, "fox": 1.0, "general": None}
_NAMES = ("B0/K", "Bmsy", "Fmsy", "Emsy", "Umsy", "B_Bmsy", "F_Fmsy", "r", *PARAMETERS)
# From a name in lower case without spaces, in English or as in the thesis, to its usual spelling.
_ALIASES = {name.lower(): name for name in _NAMES} | {
    "binf": "K",
    "m": "MSY",
    "rms": "MSY",
    "b0/binf": "B0/K",
    "brms": "Bmsy",
    # In the thesis, f is effort.
    "frms": "Emsy",
    "urms": "Umsy",
    "b/bmsy": "B_Bmsy",
    "b/brms": "B_Bmsy",
    "f/fmsy": "F_Fmsy",
    "erms": "Emsy",
    "f(rms)": "Fmsy",
    "f/f(rms)": "F_Fmsy",
    "f/frms": "F_Fmsy",
    # Saved scripts may have these.
    "fenelrms": "Fmsy",
    "f/fenelrms": "F_Fmsy",
    "frms(esfuerzo)": "Emsy",
}


def model_name(model: str | float) -> str | float:
    """The model that a name or an n means: "schaefer", "fox", "general", or another fixed n.

    An n of 0 means "general", as in the 1987 menu.
    """
    if isinstance(model, str) and model.lower() in _SHAPES:
        return model.lower()
    try:
        n = float(model)
    except (TypeError, ValueError):
        raise InputError("unknown_model", value=str(model)) from None
    if n != 0 and not 0.001 <= n <= 100:
        raise InputError("unknown_model", value=str(model))
    return {0.0: "general", 1.0: "fox", 2.0: "schaefer"}.get(n, n)


def fixed_shape(model: str | float) -> float | None:
    """The n that a model fixes, or None when it is estimated."""
    return _SHAPES[model] if isinstance(model, str) else model


def canonical_name(name: str) -> str:
    """The usual spelling of a quantity's name, typed in any case or by its name in the thesis."""
    name = str(name).strip()
    return _ALIASES.get(name.lower().replace(" ", ""), name)


def named_values(values: Mapping[str, float]) -> dict[str, float]:
    """The user's parameter values, checked, under their canonical names."""
    return {
        canonical_name(name): parameter_value(name, value)
        for name, value in mapping("parameters", values).items()
    }


def in_place_of_r(n: float | None, K: float | None) -> tuple[str, float]:
    """What a growth rate r states, and the factor that turns r into it. r is n times Fmsy.

    With K known it states MSY, which is rK/4 for Schaefer's curve. Otherwise it states Fmsy.
    """
    if n is None:
        raise InputError("r_needs_shape")
    if K is None:
        return "Fmsy", 1 / n
    return "MSY", K * float(bmsy_over_k(np.array([n]))[0]) / n


def without_r(
    values: Mapping[str, float], n: float | None, K: float | None = None
) -> dict[str, float]:
    """The values with any r turned into MSY or Fmsy. `n` and `K` serve if the values have none."""
    others = {name: value for name, value in values.items() if name != "r"}
    if "r" not in values:
        return others
    name, factor = in_place_of_r(values.get("n", n), values.get("K", K))
    if name in values:
        raise InputError("restricts_both", first="r", second=name)
    return others | {name: factor * values["r"]}


def parameter_value(name: str, value: float) -> float:
    """The value, if it is positive and of a size that floating point can square and divide by."""
    number = positive(name, value)
    if not 1e-100 < number < 1e100:
        raise InputError("extreme_value", name=name, value=number)
    return number
