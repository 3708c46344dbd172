"""Write a report into a folder: every table as CSV, every chart as a figure, and the JSON."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from biomasa.arguments import Progress, no_progress
from biomasa.files.writing import make_folder, refuse_inputs, write_whole
from biomasa.notices import Message
from biomasa.views import figure
from biomasa.views.description import Chart, Report, Table
from biomasa.views.machine import csv_text, json_text

Contents = dict[Path, Iterable[str | bytes]]


def contents(report: Report, folder: Path, language: str, figures: str = "png") -> Contents:
    """Each file's path and its content, which is made only as it is written."""
    files: Contents = {}

    def add(name: str, suffix: str, content: Iterable[str | bytes]) -> None:
        # A name may hold the user's text, such as a column's: only plain characters get through.
        stem = re.sub("[^A-Za-z0-9]+", "_", f"{report.name}_{name}").strip("_")[:100]
        while f"{stem}.{suffix}".lower() in (path.name.lower() for path in files):
            stem += "_"
        files[folder / f"{stem}.{suffix}"] = content

    def picture(chart: Chart) -> Iterator[bytes]:
        yield figure.render(chart, language, figures)

    add("", "json", json_text(report, language))
    for block in [*report.blocks, report.data]:
        if isinstance(block, Table):
            add(block.name, "csv", csv_text(block, language))
        elif isinstance(block, Chart) and figures in figure.FORMATS and figure.can_draw():
            add(block.name, figures, picture(block))
    return files


def write_all(files: Contents, inputs: Collection[str], progress: Progress = no_progress) -> None:
    """None of `inputs`, the files that the run read, is ever replaced."""
    refuse_inputs(files, inputs)
    for done, (path, pieces) in enumerate(files.items(), 1):
        make_folder(path.parent)
        write_whole(path, pieces)
        progress(done, len(files))


def missing_figures() -> list[Message]:
    return [] if figure.can_draw() else [Message("needs_matplotlib")]
