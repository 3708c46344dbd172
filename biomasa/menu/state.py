"""What the menu remembers. A step makes a new state, so undoing is going back to the old one."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, NamedTuple

from biomasa.files.source import Source, StockFiles
from biomasa.messages import InputError, Message, Text
from biomasa.options.parsing import Option, chosen
from biomasa.options.quoting import quoted
from biomasa.production import Fit
from biomasa.production.least_squares.problem import Problem, make_problem
from biomasa.production.least_squares.settings import Settings, resolve_fit_settings
from biomasa.production.parameters import model_name
from biomasa.production.requests import Findings
from biomasa.render.description import Description, combined
from biomasa.series import Series
from biomasa.views.production.findings import describe_findings
from biomasa.views.stock_data import stock_name

if TYPE_CHECKING:
    from biomasa.production import Assessment
    from biomasa.production.analyses.comparison import ComparisonCase


@dataclass(frozen=True)
class Step:
    """An accepted step as a line of script. Each "{}" stands for the name of one of `sources`."""

    line: str
    sources: Sequence[Source] = ()

    @classmethod
    def reading(
        cls, word: str, files: StockFiles, given: SimpleNamespace, options: Sequence[Option]
    ) -> Step:
        def text(value: object) -> str:
            if isinstance(value, dict):
                return ",".join(f"{name}={item}" for name, item in value.items())
            return ",".join(value) if isinstance(value, list) else str(value)

        pairs = chosen(given, [option for option in options if option.name != "se"]).items()
        flags = [f"--{name.replace('_', '-')}={quoted(text(value))}" for name, value in pairs]
        names = ["{}"] * len(files.data) + ["--se={}"] * bool(files.errors)
        sources = [*files.data, *filter(None, [files.errors])]
        found = [own.resolved() for own in sources]
        return cls(" ".join([word, *names, *flags]), found)

    def written(self, name_of: Callable[[Source], str]) -> str:
        first, *parts = self.line.split("{}", len(self.sources))
        return first + "".join(
            name_of(own) + part for own, part in zip(self.sources, parts, strict=True)
        )


class Read(NamedTuple):
    """Data as they were loaded, with their files and the options that read them."""

    data: Series
    files: StockFiles
    options: SimpleNamespace


class Made(NamedTuple):
    """An estimate that `compare` can use, and how it was made: its method, its shape, the rest."""

    case: ComparisonCase
    traits: Sequence[Text]
    data: Series

    def is_of(self, data: Series) -> bool:
        """The same stock has the same name, or the same catches."""
        return self.data.name == data.name or self.data.catch.tobytes() == data.catch.tobytes()


@dataclass(frozen=True)
class State:
    data: Series | None = None
    # Keyword arguments of `fit`: the model, the errors, fixed values...
    choices: Mapping[str, Any] = field(default_factory=dict)
    parameters: Mapping[str, float] = field(default_factory=dict)
    # The last estimate with its analyses, and what each word of advice made of it.
    findings: Findings | None = None
    advice: Mapping[str, Description] = field(default_factory=dict)
    # Whether data or model have changed since that fit.
    stale: bool = False
    # A result that stands apart from the fit: a simulation, or many stocks.
    latest: Description | None = None
    steps: tuple[Step, ...] = ()
    # Whether some of the data was typed rather than read.
    typed: bool = False
    made: tuple[Made, ...] = ()
    read: Read | None = None

    @property
    def model(self) -> str | float:
        own = {} if self.data is None else self.data.settings
        return model_name(self.choices.get("model", own.get("model", "schaefer")))

    @property
    def fit(self) -> Fit | Assessment | None:
        return None if self.findings is None else self.findings.fit

    @property
    def is_fitted(self) -> bool:
        """Whether an estimate is current. A fit's parameters must not have been changed."""
        is_left_behind = isinstance(self.fit, Fit) and self.parameters != self.fit.parameters
        return self.fit is not None and not self.stale and not is_left_behind

    @cached_property
    def standing(self) -> Message:
        """Whether an estimate is current, and then what `compare` would say of it."""
        if self.fit is None:
            return Message("status_none")
        if self.stale:
            return Message("status_stale")
        if not self.is_fitted:
            return Message("status_parameters_changed")
        from biomasa.production.scenarios import case_of
        from biomasa.views.production.comparison import outcome

        return outcome(case_of("", self.fit))

    def with_estimate(self, found: Fit | Assessment, traits: Sequence[Text]) -> tuple[Made, ...]:
        """`made` and this estimate, unless it only repeats one of them."""
        from biomasa.production.scenarios import case_of

        names = list(found.yearly_status().indices)
        without = [name for name in found.data.indices if name not in names]
        used: list[Text] = [Message("case_without", name=name) for name in without]
        traits = [*traits, *(used or ["+".join(names)]), stock_name(found.data)]
        new = Made(case_of("", found), traits, found.data)
        is_repeat = any(
            own.traits == traits
            and math.isclose(own.case.parameters["MSY"], found.parameters["MSY"], rel_tol=1e-4)
            for own in self.made
        )
        return self.made if is_repeat else (*self.made, new)

    def series(self) -> Series:
        if self.data is None:
            raise InputError("no_data")
        return self.data

    def settings(self) -> Settings:
        return resolve_fit_settings(self.series(), **self.choices)

    def problem(self) -> Problem:
        return make_problem(self.series(), self.settings())

    def current(self) -> Findings:
        if self.findings is None or self.stale:
            raise InputError("fit_is_stale" if self.findings else "no_fit")
        return self.findings

    def current_fit(self) -> Fit:
        """For the words that only a least-squares fit can answer."""
        if not isinstance(fit := self.current().fit, Fit):
            raise InputError("needs_least_squares")
        return fit

    def report(self) -> Description | None:
        """What an export holds: the fit and its analyses, unless a later result stands apart."""
        if self.latest is not None or self.findings is None or self.stale:
            return self.latest
        return combined(describe_findings(self.findings), *self.advice.values())
