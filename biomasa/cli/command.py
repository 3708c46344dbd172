"""What a subcommand declares, and what it is given to run with."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field

from biomasa.arguments import Progress, pick_seed
from biomasa.files.source import Source, user_path
from biomasa.files.writing import refuse_inputs, write_whole
from biomasa.notices import Message
from biomasa.options import Option
from biomasa.options.shared import FIGURES, SEED
from biomasa.views.description import Report
from biomasa.views.progress import progress_bar
from biomasa.views.terminal import Screen

LANGUAGE = Option("--lang", "en|es")
JSON = Option("--json")
FILES = (Option("--out", "DIR"), FIGURES, Option("--report", "FILE.html"))
OUTPUT = (Option("--details"), JSON, *FILES, SEED)


@dataclass
class Run:
    """One run of a command: its options, its screens and what it has read."""

    options: Namespace
    out: Screen
    err: Screen
    inputs: list[str] = field(default_factory=list)
    # The seed, once something has asked for it.
    seed_used: int | None = None

    def seed(self) -> int:
        if self.seed_used is None:
            self.seed_used = pick_seed(self.options.seed)
        return self.seed_used

    def reads(self, source: Source) -> Source:
        """Remember an input file, so that no output replaces it."""
        self.inputs += [str(source.path)] if source.path else []
        return source

    def write(self, name: str, pieces: Iterable[str]) -> None:
        """Write the file that an option names, unless it is one of the inputs."""
        refuse_inputs([user_path(name)], self.inputs)
        write_whole(user_path(name), pieces)
        self.err.say(Message("file_written", path=name))

    def progress(self, code: str) -> AbstractContextManager[Progress]:
        return progress_bar(self.err, Message(code))


@dataclass(frozen=True)
class Command:
    """`run` gives the report to show, or None if it has shown everything itself."""

    options: Sequence[Option]
    example: str
    run: Callable[[Run], Report | None]
