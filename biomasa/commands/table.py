"""The table of commands, and one command's run from its options to its report."""

from __future__ import annotations

import importlib
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from biomasa.messages import BiomasaError, InputError
from biomasa.messages.wording import for_command

if TYPE_CHECKING:
    from biomasa.commands.command import Command, Run
    from biomasa.render.description import Description

# Each command is declared by `module.NAME` in this package, and imported only when it is used.
# Its summary is the catalogue's ``command_<name>``. The menu is the command without a name.
COMMANDS = {
    "": "menu.MENU",
    "run": "menu.RUN",
    "examples": "examples.EXAMPLES",
    "inspect": "inspect.INSPECT",
    "fit": "fit.FIT",
    "assess": "assess.ASSESS",
    "advise": "management.ADVISE",
    "evaluate": "management.EVALUATE",
    "simulate": "simulate.SIMULATE",
    "kalman regulate": "kalman.REGULATE",
    "kalman simulate": "kalman.SIMULATE",
    "kalman filter": "kalman.FILTER",
    "kalman identify": "kalman.IDENTIFY",
    "kalman noise": "kalman.NOISE",
    "kalman covariance": "kalman.COVARIANCE",
    "kalman delay": "kalman.DELAY",
    "ifd": "ifd.IFD",
    "cushing": "cushing.CUSHING",
}


def declared(name: str) -> Command:
    module, attribute = COMMANDS[name].split(".")
    package = "cli" if module == "menu" else "commands"
    command: Command = getattr(importlib.import_module(f"biomasa.{package}.{module}"), attribute)
    return command


def name_in(tokens: Sequence[str]) -> str:
    """The command that a line begins with; the menu's, which is empty, if there is none."""
    return next(n for n in (" ".join(tokens[:2]), " ".join(tokens[:1]), "") if n in COMMANDS)


def group_of(word: str) -> list[str]:
    """The commands that this word begins, as "kalman" does."""
    return [name for name in COMMANDS if name.startswith(f"{word} ")]


def report_of(command: Command, run: Run) -> Description | None:
    """Errors and warnings may suggest only the flags that the command would accept."""
    if run.options.rest:
        raise InputError("extra_argument", value=run.options.rest[0])
    run.flags.update(["--help", "--lang"], (option.flag for option in command.options))
    run.declared = command.options
    _note_idle_files(run)
    if command.is_dialogue:
        run.settle({})
        for note in run.options.notes:
            run.err.warn(note)
        return command.run(run)
    try:
        # A command that reads a file settles its amounts once it has the scale of the data.
        if all(option.is_flag for option in command.options):
            run.settle({})
        report = command.run(run)
    except BiomasaError as error:
        for note in run.options.notes:
            run.err.warn(note)
        raise type(error)(error.code, **for_command(error.message, run.flags).values) from None
    if report is None:
        return None
    if run.seed_used is None:
        run.without_effect(["--seed"], "nothing_random")
    if not any(block.detail for block in report.blocks):
        run.without_effect(["--details"], "all_shown")
    warnings = [*run.options.notes, *report.warnings]
    return replace(report, warnings=[for_command(own, run.flags) for own in warnings])


def _note_idle_files(run: Run) -> None:
    typed_flags = run.options.typed_flags
    if "--out" not in typed_flags or "--students" in typed_flags:
        run.without_effect(["--figures"], "no_figure_files")
    if not typed_flags & {"--out", "--report", "--workbook", "--save", "--save-draws"}:
        run.without_effect(["--replace"], "nothing_written")
