"""A description as files: a page, a workbook, or a folder of its JSON, tables and figures.

Nothing is written here. Each function gives an `Output`, for the guard to check and to write.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from biomasa.files.guard import Guard, Output, opening_of
from biomasa.messages import Message
from biomasa.render import figure, signatures
from biomasa.render.description import Chart, Description
from biomasa.render.json_csv import csv_text, json_text
from biomasa.render.page import html_page

_SUFFIXES = {".csv", ".json", *(f".{kind}" for kind in figure.FORMATS)}


def page_file(
    description: Description, path: Path, language: str, commands: Sequence[str]
) -> Output:
    """The HTML page. `commands` are the lines that repeat the result."""
    return Output(path, partial(html_page, description, language, commands), "page")


def workbook_file(
    description: Description, path: Path, language: str, commands: Sequence[str]
) -> Output:
    """The xlsx workbook. `commands` are the lines that repeat the result."""
    from biomasa.render.workbook import workbook

    return Output(path, lambda: [workbook(description, language, commands)], "workbook")


def folder_files(
    description: Description, folder: Path, language: str, figures: str = "png"
) -> list[Output]:
    """The JSON, a CSV file for each table, and a figure for each chart.

    `figures` is their format. There are none if it is not in `figure.FORMATS`, or if matplotlib
    cannot be loaded.
    """
    files: list[Output] = []

    def add(name: str, suffix: str, content: Callable[[], Iterable[str | bytes]]) -> None:
        stem = _stem(f"{description.name}_{name}")
        # Some file systems do not tell upper case from lower.
        names_taken = {file.path.name.lower() for file in files}
        while f"{stem}.{suffix}".lower() in names_taken:
            stem += "_"
        files.append(Output(folder / f"{stem}.{suffix}", content, "export"))

    def picture(chart: Chart) -> list[bytes]:
        return [figure.render(chart, language, figures)]

    add("", "json", partial(json_text, description, language))
    for table in description.tables():
        add(table.name, "csv", partial(csv_text, table, language))
    if figures in figure.FORMATS and figure.can_draw():
        for chart in description.charts():
            add(chart.name, figures, partial(picture, chart))
    return files


def left_over(folder: Path, written: Sequence[Output], guard: Guard) -> list[Message]:
    """What to say of the files of other runs that a folder still holds, once it is written.

    A run's files are named for its command, whose JSON is among them.
    """
    paths: list[Path] = []
    with suppress(OSError):
        paths = sorted(path for path in folder.iterdir() if path.suffix in _SUFFIXES)
    just_written = {file.path.resolve() for file in written}
    command_by_json = _commands_by_json(paths)
    prefixes = tuple(f"{path.stem}_" for path in command_by_json if path.resolve() in just_written)

    stale_names = []
    other_commands = []
    for path in paths:
        if path.resolve() in just_written or guard.has_read(path):
            continue
        if path.name.startswith(prefixes):
            stale_names.append(path.name)
        if path in command_by_json:
            other_commands.append(command_by_json[path])

    warnings = []
    if stale_names:
        warnings.append(
            Message("folder_left_over", path=str(folder), count=len(stale_names), names=stale_names)
        )
    if other_commands:
        warnings.append(Message("note_folder_shared", path=str(folder), commands=other_commands))
    return warnings


def _commands_by_json(paths: Sequence[Path]) -> dict[Path, str]:
    """The files that are a command's JSON and still bear its name, each with that command."""
    commands = {}
    for path in paths:
        if path.suffix == ".json":
            command = signatures.command_of(opening_of(path))
            if command is not None and _stem(command) == path.stem:
                commands[path] = command
    return commands


def _stem(name: str) -> str:
    """A name may hold the user's text, such as a column's: only plain characters get through."""
    return re.sub("[^A-Za-z0-9]+", "_", name).strip("_")[:100]
