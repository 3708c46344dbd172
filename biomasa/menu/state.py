"""What the menu remembers. A step makes a new state, so undoing is going back to the old one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from biomasa.notices import InputError
from biomasa.production import Fit, Series
from biomasa.production.problem import Problem, make_problem
from biomasa.production.settings import Settings, model_name, resolve
from biomasa.views.description import Report, combined
from biomasa.views.fit import describe_fit


@dataclass(frozen=True)
class Step:
    """An accepted step as a line of script. In a `load`, "{}" stands for the file."""

    line: str
    file: Path | None = None


@dataclass(frozen=True)
class State:
    data: Series | None = None
    # Keyword arguments of `fit`: the model, the errors, fixed values...
    choices: Mapping[str, Any] = field(default_factory=dict)
    parameters: Mapping[str, float] = field(default_factory=dict)
    fit: Fit | None = None
    # Whether data or model have changed since that fit.
    stale: bool = False
    # Reports on the fit by name, and the results that other analyses build on.
    analyses: Mapping[str, Report] = field(default_factory=dict)
    results: Mapping[str, Any] = field(default_factory=dict)
    steps: tuple[Step, ...] = ()
    # Whether some of the data was typed rather than read.
    typed: bool = False

    @property
    def model(self) -> str | float:
        own = {} if self.data is None else self.data.settings
        return model_name(self.choices.get("model", own.get("model", "schaefer")))

    def series(self) -> Series:
        if self.data is None:
            raise InputError("no_data")
        return self.data

    def settings(self) -> Settings:
        return resolve(self.series(), **self.choices)

    def problem(self) -> Problem:
        return make_problem(self.series(), self.settings())

    def current_fit(self) -> Fit:
        if self.fit is None or self.stale:
            raise InputError("fit_is_stale" if self.fit else "no_fit")
        return self.fit

    def report(self) -> Report | None:
        """The current fit with all that was done to it, or else a simulation."""
        if self.fit is None or self.stale:
            return self.analyses.get("simulate")
        others = [report for name, report in self.analyses.items() if name != "simulate"]
        return combined(describe_fit(self.fit, self.results.get("checks")), *others)
