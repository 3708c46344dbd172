"""The table of commands. A row here makes a command of the command line and a word of the menu."""

from __future__ import annotations

import importlib
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from biomasa.commands.command import Command

# Where each command is declared, to be imported only when it is used.
# Its summary is the catalogue's ``command_<name>``.
COMMANDS = {
    "examples": "commands.examples.EXAMPLES",
    "inspect": "commands.inspect.INSPECT",
    "fit": "commands.fit.FIT",
    "assess": "commands.assess.ASSESS",
    "advise": "commands.management.ADVISE",
    "evaluate": "commands.management.EVALUATE",
    "simulate": "commands.simulate.SIMULATE",
    "explore": "commands.by_eye.EXPLORE",
    "vary": "commands.by_eye.VARY",
    "kalman regulate": "commands.kalman.REGULATE",
    "kalman simulate": "commands.kalman.SIMULATE",
    "kalman filter": "commands.kalman.FILTER",
    "kalman identify": "commands.kalman.IDENTIFY",
    "kalman noise": "commands.kalman.NOISE",
    "kalman covariance": "commands.kalman.COVARIANCE",
    "kalman delay": "commands.kalman.DELAY",
    "ifd": "commands.ifd.IFD",
    "cushing": "commands.cushing.CUSHING",
    "reproduce": "menu.reproduce.REPRODUCE",
    "class new": "menu.class_new.NEW",
    "class mark": "commands.class_mark.MARK",
}


def declared(name: str, table: Mapping[str, str] = COMMANDS) -> Command:
    module, _, attribute = table[name].rpartition(".")
    command: Command = getattr(importlib.import_module(f"biomasa.{module}"), attribute)
    return command


def name_in(tokens: Sequence[str], table: Mapping[str, str] = COMMANDS) -> str:
    """The command that a line begins with, or "" if there is none."""
    for n_words in (2, 1):
        name = " ".join(tokens[:n_words])
        if name in table:
            return name
    return ""


def group_of(word: str) -> list[str]:
    """The commands that this word begins, as "kalman" does."""
    return [name for name in COMMANDS if name.startswith(f"{word} ")]
