"""What a subcommand declares, and what it is given to run with."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from types import SimpleNamespace

from biomasa.arguments import Progress, pick_seed
from biomasa.files.examples import data_files
from biomasa.files.guard import Guard, Output, Recogniser
from biomasa.files.source import Source, locate, user_path
from biomasa.messages import InputError, Message
from biomasa.options.amounts import AmountReader, Scales
from biomasa.options.parsing import Option, without_effect
from biomasa.options.shared import FIGURES, NAMING, SEED, named
from biomasa.render import signatures
from biomasa.render.description import Description, Table
from biomasa.render.json_csv import csv_text
from biomasa.render.progress import progress_bar
from biomasa.render.terminal import Screen
from biomasa.series import Series

LANGUAGE = Option("--lang", "en|es")
JSON = Option("--json")
FILES = (
    Option("--out", "DIR", only_once=True),
    FIGURES,
    Option("--report", "FILE.html", only_once=True),
    Option("--workbook", "FILE.xlsx", only_once=True),
    Option("--replace"),
)
OUTPUT = (Option("--details"), JSON, *FILES, *NAMING, SEED)


@dataclass
class Run:
    """One run of a command: its options, its screens and the guard on its files."""

    options: SimpleNamespace
    out: Screen
    err: Screen
    # The flags that this run would accept.
    flags: set[str] = field(default_factory=set)
    guard: Guard = field(default_factory=Guard)
    # Files that the command makes beside its report, and that are written with it.
    outputs: list[Output] = field(default_factory=list)
    # The seed, once something has asked for it.
    seed_used: int | None = None
    new_seed: Callable[[int | None], int] = pick_seed
    # Which of --name and --unit the command has put to use itself.
    naming_used: set[str] = field(default_factory=set)
    # Where a relative path is first looked for, and the inputs found so far by their names.
    folder: Path | None = None
    found: dict[str, Source] = field(default_factory=dict)
    # False inside the menu, which reads its answers there.
    has_stdin: bool = True
    # The command's options, and what `AmountReader` needs and leaves for a script of the menu.
    declared: Sequence[Option] = ()
    scales: Scales = field(default_factory=dict)
    is_saved: bool = False
    respelled: dict[str, str] = field(default_factory=dict)

    def find(self, name: str, known: Mapping[str, Path] | None = None) -> Source:
        """An input, which no output will replace. `known` are its examples; by default, of data."""
        if name == "-" and not self.has_stdin:
            raise InputError("stdin_is_answers")
        if name not in self.found:
            self.found[name] = locate(name, data_files() if known is None else known, self.folder)
        return self.reads(self.found[name])

    def settle(self, scales: Scales) -> None:
        """Read the options' amounts against the data's scale. Call it before using any of them."""
        self.scales = scales
        self.amounts().settle_options(self.options, self.declared)

    def amounts(self, *, is_saved: bool = False) -> AmountReader:
        """On the scale that `settle` was given. Its warnings join the run's."""
        language, warnings = self.out.language, self.options.notes
        return AmountReader(
            language, self.scales, is_saved or self.is_saved, warnings, self.respelled
        )

    def without_effect(self, options: Iterable[Option | str], reason: str) -> None:
        """Warn of those that were given. See `options.parsing.without_effect`."""
        flags = [option if isinstance(option, str) else option.flag for option in options]
        without_effect(self.options, flags, reason)

    def named(self, data: Series, *, is_one_of_many: bool = False) -> Series:
        self.naming_used |= {"unit"} if is_one_of_many else {"name", "unit"}
        return named(data, None if is_one_of_many else self.options.name, self.options.unit)

    def seed(self) -> int:
        if self.seed_used is None:
            self.seed_used = self.new_seed(self.options.seed)
        return self.seed_used

    def reads(self, source: Source) -> Source:
        """Remember an input file, so that no output replaces it."""
        self.guard.reads(source)
        self.check_early(self.options.report, signatures.is_page)
        self.check_early(self.options.workbook, signatures.is_workbook)
        return source

    def check_early(self, name: str | None, might_be_ours: Recogniser) -> None:
        """Refuse a file now that would be refused once the user had waited for the result."""
        if name is not None:
            self.guard.check_early(user_path(name), might_be_ours, asked=self.options.replace)

    def save_table(self, name: str, table: Table, kind: str) -> None:
        content = partial(csv_text, table, self.out.language)
        self.outputs.append(Output(user_path(name), content, kind))

    def progress(self, code: str) -> AbstractContextManager[Progress]:
        return progress_bar(self.err, Message(code))


@dataclass(frozen=True)
class Command:
    """`run` gives the report to show, or None if it has shown everything itself."""

    options: Sequence[Option]
    example: str
    run: Callable[[Run], Description | None]
    is_dialogue: bool = False
    # False for one that only informs, and leaves nothing to export.
    has_result: bool = True
