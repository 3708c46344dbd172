"""Write a report into a folder: every table as CSV, and the JSON."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from biomasa.files.writing import make_folder, refuse_inputs, write_whole
from biomasa.views.description import Report, Table
from biomasa.views.machine import csv_text, json_text


def export(report: Report, folder: Path, language: str, inputs: Collection[str] = ()) -> list[Path]:
    """The files written. None of `inputs`, the files that the run read, is ever replaced."""
    files = dict(contents(report, folder, language))
    refuse_inputs(files, inputs)
    make_folder(folder)
    for path, pieces in files.items():
        write_whole(path, pieces)
    return list(files)


def contents(report: Report, folder: Path, language: str) -> Iterator[tuple[Path, Iterable[str]]]:
    """Each file's path and its text, which is made only as it is written."""
    used: set[str] = set()

    def path(name: str, suffix: str) -> Path:
        # A name may hold the user's text, such as a column's: only plain characters get through.
        stem = re.sub("[^A-Za-z0-9]+", "_", f"{report.name}_{name}").strip("_")[:100]
        while (stem + suffix).lower() in used:
            stem += "_"
        used.add((stem + suffix).lower())
        return folder / (stem + suffix)

    yield path("", ".json"), json_text(report, language)
    for block in [*report.blocks, report.data]:
        if isinstance(block, Table):
            yield path(block.name, ".csv"), csv_text(block, language)
