"""Fish-stock assessment from yearly catch and effort.

>>> import biomasa
>>> result = biomasa.fit(biomasa.load("tuna"), model="general")
>>> round(result.parameters["MSY"], 2)
184.28

The public interface is `__all__`, here and in the numeric packages. Everything else is private.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from biomasa.messages.errors import BiomasaError, EstimationError, InputError

if TYPE_CHECKING:
    from biomasa.files.stocks import load
    from biomasa.production import (
        Series,
        bootstrap,
        fit,
        fit_many,
        hindcast,
        profile,
        project,
        retrospective,
        simulate,
        wald_test,
    )

__version__ = "1.0.0"
__all__ = [
    "BiomasaError",
    "EstimationError",
    "InputError",
    "Series",
    "bootstrap",
    "fit",
    "fit_many",
    "hindcast",
    "load",
    "profile",
    "project",
    "retrospective",
    "simulate",
    "wald_test",
]

_PACKAGES = ("production", "regulator", "allocation", "recruitment")


def __getattr__(name: str) -> Any:
    """Import on first use, so that each command loads only what it needs."""
    if name in _PACKAGES:
        return importlib.import_module(f"biomasa.{name}")
    if name in __all__:
        home = "files.stocks" if name == "load" else "production"
        return getattr(importlib.import_module(f"biomasa.{home}"), name)
    raise AttributeError(f"module 'biomasa' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_PACKAGES]
