"""A report as files: a page, or a folder with every table as CSV, every figure and the JSON."""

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


def page_file(report: Description, path: Path, language: str, commands: Sequence[str]) -> Output:
    return Output(path, partial(html_page, report, language, commands), "page")


def workbook_file(
    report: Description, path: Path, language: str, commands: Sequence[str]
) -> Output:
    from biomasa.render.workbook import workbook

    return Output(path, lambda: [workbook(report, language, commands)], "workbook")


def folder_files(
    report: Description, folder: Path, language: str, figures: str = "png"
) -> list[Output]:
    files: list[Output] = []

    def add(name: str, suffix: str, content: Callable[[], Iterable[str | bytes]]) -> None:
        stem = _stem(f"{report.name}_{name}")
        while f"{stem}.{suffix}".lower() in (file.path.name.lower() for file in files):
            stem += "_"
        files.append(Output(folder / f"{stem}.{suffix}", content, "export"))

    def picture(chart: Chart) -> list[bytes]:
        return [figure.render(chart, language, figures)]

    add("", "json", partial(json_text, report, language))
    for table in report.tables():
        add(table.name, "csv", partial(csv_text, table, language))
    for chart in report.charts() if figures in figure.FORMATS and figure.can_draw() else ():
        add(chart.name, figures, partial(picture, chart))
    return files


def left_over(folder: Path, written: Sequence[Output], guard: Guard) -> list[Message]:
    """What to say of the files of other runs that a folder still holds, once it is written.

    A run's files are named for its command, whose JSON is among them.
    """
    paths: list[Path] = []
    with suppress(OSError):
        paths = sorted(path for path in folder.iterdir() if path.suffix in _SUFFIXES)
    new = {file.path.resolve() for file in written}
    commands = {}
    for path in paths:
        command = signatures.command_of(opening_of(path)) if path.suffix == ".json" else None
        if command is not None and _stem(command) == path.stem:
            commands[path] = command
    prefixes = tuple(f"{path.stem}_" for path in commands if path.resolve() in new)
    earlier = [path for path in paths if path.resolve() not in new and not guard.has_read(path)]
    names = [path.name for path in earlier if path.name.startswith(prefixes)]
    others = [commands[path] for path in earlier if path in commands]
    warnings = []
    if names:
        warnings.append(
            Message("folder_left_over", path=str(folder), count=len(names), names=names)
        )
    if others:
        warnings.append(Message("note_folder_shared", path=str(folder), commands=others))
    return warnings


def _stem(name: str) -> str:
    """A name may hold the user's text, such as a column's: only plain characters get through."""
    return re.sub("[^A-Za-z0-9]+", "_", name).strip("_")[:100]
