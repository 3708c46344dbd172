"""What the menu remembers. A step makes a new state, so undoing is going back to the old one."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from biomasa.commands.command import LoadedStock
from biomasa.commands.workspace import Workspace
from biomasa.files.source import Source
from biomasa.messages import Message, Text
from biomasa.production import Fit
from biomasa.render.description import Description, combined
from biomasa.series import Series
from biomasa.views.production.findings import describe_findings
from biomasa.views.stock_data import stock_name

if TYPE_CHECKING:
    from biomasa.management import CatchAdvice
    from biomasa.management.game import Game
    from biomasa.production import Assessment
    from biomasa.production.analyses.comparison import ComparisonCase


@dataclass(frozen=True)
class Step:
    """An accepted step as a line of script. Each "{}" stands for the name of one of `sources`."""

    line: str
    sources: Sequence[Source] = ()

    def written(self, name_of: Callable[[Source], str]) -> str:
        """The line with its files named by `name_of`."""
        text, *parts = self.line.split("{}", len(self.sources))
        for source, part in zip(self.sources, parts, strict=True):
            text += name_of(source) + part
        return text


class KeptEstimate(NamedTuple):
    """An estimate that `compare` can use. `traits` are its method, its shape, and then the rest."""

    case: ComparisonCase
    traits: Sequence[Text]
    data: Series

    def is_of(self, data: Series) -> bool:
        """The same stock has the same name, or the same catches."""
        return self.data.name == data.name or self.data.catch.tobytes() == data.catch.tobytes()


@dataclass(frozen=True)
class MenuState(Workspace):
    """The workspace that commands build on, and what the menu keeps for its own words."""

    # The files that `data` came from, unless it has changed since.
    loaded: LoadedStock | None = None
    # Whether some of the data was typed rather than read.
    is_typed: bool = False
    # What each word of advice made of the current estimate.
    advice: Mapping[str, Description] = field(default_factory=dict)
    catch_advice: Sequence[CatchAdvice] = ()
    # A result that stands apart from the estimate: a simulation, or many stocks.
    latest: Description | None = None
    # Every estimate so far, for `compare`.
    estimates: tuple[KeptEstimate, ...] = ()
    steps: tuple[Step, ...] = ()
    # The last game that was begun, with its hidden stock, and its debrief once it has ended.
    game: Game | None = None
    debrief: Description | None = None

    @property
    def is_playing(self) -> bool:
        return self.game is not None and self.debrief is None

    @property
    def is_fitted(self) -> bool:
        """Whether an estimate is current. A fit's parameters must not have been changed."""
        is_left_behind = isinstance(self.fit, Fit) and self.parameters != self.fit.parameters
        return self.fit is not None and not self.is_stale and not is_left_behind

    @cached_property
    def standing(self) -> Message:
        """Whether an estimate is current, and then what `compare` would say of it."""
        if self.fit is None:
            return Message("status_none")
        if self.is_stale:
            return Message("status_stale")
        if not self.is_fitted:
            return Message("status_parameters_changed")
        from biomasa.production.scenarios import case_of
        from biomasa.views.production.comparison import outcome

        return outcome(case_of("", self.fit))

    def estimates_with(
        self, estimate: Fit | Assessment, traits: Sequence[Text]
    ) -> tuple[KeptEstimate, ...]:
        """`estimates` and this one, unless it only repeats one of them."""
        from biomasa.production.scenarios import case_of

        used = list(estimate.yearly_status().indices)
        left_out = [name for name in estimate.data.indices if name not in used]
        index_traits: list[Text] = ["+".join(used)]
        if left_out:
            index_traits = [Message("case_without", name=name) for name in left_out]
        traits = [*traits, *index_traits, stock_name(estimate.data)]
        msy = estimate.parameters["MSY"]
        for earlier in self.estimates:
            has_same_msy = math.isclose(earlier.case.parameters["MSY"], msy, rel_tol=1e-4)
            if earlier.traits == traits and has_same_msy:
                return self.estimates
        return (*self.estimates, KeptEstimate(case_of("", estimate), traits, estimate.data))

    def report(self) -> Description | None:
        """What an export holds: the fit and its analyses, unless a later result stands apart."""
        if self.latest is not None or self.findings is None or self.is_stale:
            return self.latest
        if not self.catch_advice:
            return combined(describe_findings(self.findings), *self.advice.values())
        from biomasa.views.management.advice_sheet import describe_with_advice

        return combined(
            describe_with_advice(self.findings, self.catch_advice), *self.advice.values()
        )
