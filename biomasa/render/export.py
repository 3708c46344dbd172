"""A report as files: a page, or a folder with every table as CSV, every figure and the JSON."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path

from biomasa.files.guard import Output, Recogniser, never_ours, opening_of
from biomasa.render import figure, signatures
from biomasa.render.description import Chart, Report, Table
from biomasa.render.machine import csv_text, json_text
from biomasa.render.page import html_page


def page_file(report: Report, path: Path, language: str, commands: Sequence[str]) -> Output:
    return Output(path, partial(html_page, report, language, commands), signatures.is_page)


def workbook_file(report: Report, path: Path, language: str, commands: Sequence[str]) -> Output:
    from biomasa.render.workbook import workbook

    return Output(path, lambda: [workbook(report, language, commands)], signatures.is_workbook)


def folder_files(report: Report, folder: Path, language: str, figures: str = "png") -> list[Output]:
    files: list[Output] = []

    def add(
        name: str, suffix: str, content: Callable[[], Iterable[str | bytes]], is_ours: Recogniser
    ) -> None:
        # A name may hold the user's text, such as a column's: only plain characters get through.
        stem = re.sub("[^A-Za-z0-9]+", "_", f"{report.name}_{name}").strip("_")[:100]
        while f"{stem}.{suffix}".lower() in (file.path.name.lower() for file in files):
            stem += "_"
        files.append(Output(folder / f"{stem}.{suffix}", content, is_ours))

    def picture(chart: Chart) -> list[bytes]:
        return [figure.render(chart, language, figures)]

    add("", "json", partial(json_text, report, language), signatures.is_json)
    has_run_here = signatures.is_json(opening_of(files[0].path))
    for table in report.tables():
        is_ours = _recogniser(table, has_run_here, is_input=table is report.data)
        add(table.name, "csv", partial(csv_text, table, language), is_ours)
    for chart in report.charts() if figures in figure.FORMATS and figure.can_draw() else ():
        add(chart.name, figures, partial(picture, chart), signatures.is_figure)
    return files


def _recogniser(table: Table, has_run_here: bool, *, is_input: bool) -> Recogniser:
    """Beside the command's own JSON, a table may have other columns than this run's.

    Without it, the headings must be the same, and a copy of the input could be anyone's data.
    """
    keys = [column.key for column in table.columns]
    if is_input and not has_run_here:
        return never_ours
    return partial(signatures.is_table, leading=keys[:1] if has_run_here else keys)
