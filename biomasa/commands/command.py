"""What a command declares, and what it is given to run with.

A `Command` is its options, an example and an action. A front, the command line or the menu, parses
a line by those options into a `Run`, calls `run_command`, and shows the report that it gives.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, NamedTuple

from biomasa.arguments import Progress, pick_seed
from biomasa.files.examples import data_files
from biomasa.files.guard import Guard, Output, Recogniser
from biomasa.files.source import Source, StockFiles, locate, user_path
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.messages.guesses import READING_GUESSED
from biomasa.messages.wording import for_command
from biomasa.options.amounts import AmountReader, Scales
from biomasa.options.parsing import Option, without_effect
from biomasa.options.shared import FIGURES, NAMING, SEED, named
from biomasa.render import signatures
from biomasa.render.description import Description, Table
from biomasa.render.json_csv import csv_text
from biomasa.render.progress import progress_bar
from biomasa.render.terminal import Screen
from biomasa.series import Series

if TYPE_CHECKING:
    from biomasa.commands.workspace import Workspace
    from biomasa.management import CatchAdvice
    from biomasa.production.requests import Findings

LANGUAGE = Option("--lang", "en|es")
JSON = Option("--json")
FILES = (
    Option("--out", "DIR", only_once=True, is_output=True),
    FIGURES,
    Option("--report", "FILE.html", only_once=True, is_output=True),
    Option("--workbook", "FILE.xlsx", only_once=True, is_output=True),
    Option("--replace", is_output=True),
)
OUTPUT = (Option("--details"), JSON, *FILES, *NAMING, SEED)


class LoadedStock(NamedTuple):
    """A stock's data, with the files and the values of the options that read them."""

    data: Series
    files: StockFiles
    options: Mapping[str, Any]
    # True for data typed or corrected in the menu. Their file is then a table made from them.
    is_edited: bool = False


class NewEstimate(NamedTuple):
    """An estimate that a run made, with the keyword arguments of its estimator."""

    findings: Findings
    arguments: Mapping[str, Any]


@dataclass
class Run:
    """One run of a command: its options, its screens and the guard on its files."""

    options: SimpleNamespace
    out: Screen
    err: Screen
    guard: Guard = field(default_factory=Guard)
    # The command's options, and the flags that a message may suggest.
    declared: Sequence[Option] = ()
    flags: set[str] = field(default_factory=set)

    # What the menu sets. `loaded` stands for DATA when the line names none.
    loaded: LoadedStock | None = None
    workspace: Workspace | None = None
    new_seed: Callable[[int | None], int] = pick_seed
    # Where a relative path is first looked for.
    folder: Path | None = None
    # The menu reads its answers from standard input, so no data can come from there.
    has_stdin: bool = True
    # As in `AmountReader`: whether the line is a saved script's, and the numbers to respell in one.
    is_saved: bool = False
    respelled: dict[str, str] = field(default_factory=dict)

    # What the command leaves. `stock` is None unless it worked on a single stock.
    stock: LoadedStock | None = None
    estimate: NewEstimate | None = None
    advice: Sequence[CatchAdvice] = ()
    # The inputs, by the names that were typed.
    sources: dict[str, Source] = field(default_factory=dict)
    # Files that the command makes beside its report, and that are written with it.
    outputs: list[Output] = field(default_factory=list)
    # The seed, once something has asked for it.
    seed_used: int | None = None
    # Which of --name and --unit the command has put to use itself.
    naming_used: set[str] = field(default_factory=set)
    scales: Scales = field(default_factory=dict)

    def find(self, name: str, examples: Mapping[str, Path] | None = None) -> Source:
        """An input, which no output will replace. By default its `examples` are the data's."""
        if name == "-" and not self.has_stdin:
            raise InputError("stdin_is_answers")
        if name not in self.sources:
            if examples is None:
                examples = data_files()
            self.sources[name] = locate(name, examples, self.folder)
        return self.reads(self.sources[name])

    def is_typed(self, options: Iterable[Option]) -> bool:
        """Whether the line has any of these options."""
        return any(option.flag in self.options.typed_flags for option in options)

    def settle(self, scales: Scales) -> None:
        """Read the options' amounts against the data's scale. Call it before using any of them."""
        self.scales = scales
        self.amounts().settle_options(self.options, self.declared)

    def amounts(self, *, is_saved: bool = False) -> AmountReader:
        """On the scale that `settle` was given. Its warnings join the run's."""
        return AmountReader(
            self.out.language,
            self.scales,
            is_saved or self.is_saved,
            self.options.notes,
            self.respelled,
        )

    def without_effect(self, options: Iterable[Option | str], reason: str) -> None:
        """Warn of those that were typed. See `options.parsing.without_effect`."""
        flags = [option if isinstance(option, str) else option.flag for option in options]
        without_effect(self.options, flags, reason)

    def named(self, data: Series, *, is_one_of_many: bool = False) -> Series:
        """The data with --name and --unit applied. One of many stocks keeps its name."""
        if is_one_of_many:
            self.naming_used.add("unit")
            return named(data, None, self.options.unit)
        self.naming_used |= {"name", "unit"}
        return named(data, self.options.name, self.options.unit)

    def seed(self) -> int:
        """--seed, or one picked now. The report shows it."""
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
    """`action` gives the report to show, or None if it has shown everything itself."""

    options: Sequence[Option]
    example: str
    action: Callable[[Run], Description | None]
    # True for the menu itself, which shows its results as it goes.
    is_dialogue: bool = False
    # False for one that only informs, and leaves nothing to export.
    has_result: bool = True


def run_command(command: Command, run: Run) -> Description | None:
    """The command's report, with the notes on the line's options among its warnings."""
    if run.options.rest:
        raise InputError("extra_argument", value=run.options.rest[0])
    run.flags.update(["--help", "--lang"], (option.flag for option in command.options))
    run.declared = command.options
    _note_idle_file_options(run)
    if command.is_dialogue:
        run.settle({})
        _show_notes(run)
        return command.action(run)
    try:
        # A command that reads a file settles its amounts once it has the scale of the data.
        if all(option.is_flag for option in command.options):
            run.settle({})
        report = command.action(run)
    except BiomasaError as error:
        _show_notes(run)
        if run.stock is not None and run.stock is not run.loaded:
            # A column that was left out, or misread, may be the cause.
            for warning in run.stock.data.warnings:
                if warning.code in ("note_input", READING_GUESSED):
                    run.err.warn(_with_usable_hints(warning, run))
        raise type(error)(error.code, **_with_usable_hints(error.message, run).values) from None
    if report is None:
        return None
    if run.seed_used is None:
        run.without_effect(["--seed"], "nothing_random")
    if not any(block.detail for block in report.blocks):
        run.without_effect(["--details"], "all_shown")
    warnings = [*run.options.notes, *report.warnings]
    return replace(report, warnings=[_with_usable_hints(warning, run) for warning in warnings])


def _with_usable_hints(message: Message, run: Run) -> Message:
    """It may suggest only the flags that the command accepts. The menu has a word for any."""
    return for_command(message, run.flags) if run.workspace is None else message


def _show_notes(run: Run) -> None:
    for note in run.options.notes:
        run.err.warn(note)


def _note_idle_file_options(run: Run) -> None:
    typed_flags = run.options.typed_flags
    if "--out" not in typed_flags or "--students" in typed_flags:
        run.without_effect([FIGURES], "no_figure_files")
    destinations = [option for option in run.declared if option.is_output and option.only_once]
    if not run.is_typed(destinations):
        run.without_effect(["--replace"], "nothing_written")
