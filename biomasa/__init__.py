"""Fish-stock assessment from yearly catch and effort.

>>> import biomasa
>>> result = biomasa.fit(biomasa.load("tuna"), model="general")
>>> round(result.parameters["MSY"], 2)
184.28

The public interface is `__all__`, here and in the numeric packages. Everything else is private.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from biomasa.lazy import on_first_use
from biomasa.version import __version__ as __version__

if TYPE_CHECKING:
    from biomasa.files.stocks import load
    from biomasa.messages import BiomasaError, EstimationError, InputError
    from biomasa.notebook import report
    from biomasa.production import (
        assess,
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
    from biomasa.production.side_by_side import compare
    from biomasa.series import Series

__all__ = [
    "BiomasaError",
    "EstimationError",
    "InputError",
    "Series",
    "assess",
    "bootstrap",
    "compare",
    "fit",
    "fit_many",
    "hindcast",
    "load",
    "profile",
    "project",
    "report",
    "retrospective",
    "simulate",
    "wald_test",
]

__getattr__, __dir__ = on_first_use(
    __name__,
    {
        "files.stocks": ["load"],
        "messages": ["BiomasaError", "EstimationError", "InputError"],
        "notebook": ["report"],
        "production": [
            "assess",
            "bootstrap",
            "fit",
            "fit_many",
            "hindcast",
            "profile",
            "project",
            "retrospective",
            "simulate",
            "wald_test",
        ],
        "production.side_by_side": ["compare"],
        "series": ["Series"],
    },
    packages=["production", "management", "regulator", "allocation", "recruitment"],
)
