"""The files of a stock's data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from biomasa.files.source import Source
from biomasa.messages import InputError
from biomasa.series.index_choices import IndexChoices


@dataclass(frozen=True)
class Files:
    """The files of a stock's data, catch first, and that of its indices' standard errors."""

    data: Sequence[Source]
    errors: Source | None = None

    @property
    def name(self) -> str:
        return self.data[0].name

    def kept(self) -> Files:
        return Files([own.kept() for own in self.data], self.errors and self.errors.kept())

    def refuse_choices(self, choices: IndexChoices) -> None:
        """For a file with a format of its own, which has no columns to choose among."""
        if choices != IndexChoices():
            raise InputError("not_a_table").at(self.name)
