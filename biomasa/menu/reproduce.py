"""``reproduce``: each work's printed tables, beside what their commands give.

It is declared beside the menu because some of those commands are menu scripts.
"""

from __future__ import annotations

import contextlib
import tempfile
from collections.abc import Mapping, Sequence

from biomasa.arguments import Progress
from biomasa.commands.command import OUTPUT, Command, Run
from biomasa.files import examples
from biomasa.files.printed_tables import SOURCES, PrintedTable, read_printed_tables
from biomasa.keywords import english_keyword, localised_keyword
from biomasa.menu import loop
from biomasa.menu.headless import HeadlessSession, value_at
from biomasa.messages import InputError
from biomasa.options.parsing import Option
from biomasa.options.shared import SEED
from biomasa.render.description import Chart, Description, Table
from biomasa.views.reproduction import ComparedTable, ComparedValue, describe_reproduction

ResultsByCommand = Mapping[str, Sequence[Description]]


def run_commands(tables: Sequence[PrintedTable], progress: Progress) -> ResultsByCommand:
    """Each of their commands, run once."""
    commands = list(dict.fromkeys(command for table in tables for command in table.commands))
    results = {}
    # In an empty folder, since a user's file would take the place of the example of its name.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for n_done, command in enumerate(commands):
            progress(n_done, len(commands))
            session = HeadlessSession(_menu_lines(command), command, None, seed=1)
            loop.converse(session, show_menu=False)
            results[command] = session.shown
    return results


def _menu_lines(command: str) -> list[str]:
    if command.startswith("biomasa run "):
        script = examples.scripts()[command.removeprefix("biomasa run ")]
        return script.read_text(encoding="utf-8").splitlines()
    return [command]


def chosen_result(results: Sequence[Description], choice: str) -> Description:
    """The last, or as in "fit 2": the second of those called fit."""
    if not choice:
        return results[-1]
    name, _, ordinal = choice.partition(" ")
    return [result for result in results if result.name == name][int(ordinal or 1) - 1]


def compare_table(table: PrintedTable, results: ResultsByCommand) -> ComparedTable:
    rows = []
    for value in table.values:
        result = chosen_result(results[value.command], value.result)
        computed = value_at({"settings": result.settings, **result.payload}, value.at.split("."))
        if value.position is not None:
            computed = computed[value.position]
        rows.append(ComparedValue(value, computed))

    illustrations: list[Chart | Table] = []
    if table.charts:
        result = chosen_result(results[table.command], table.result)
        charts = {chart.name: chart for chart in result.charts()}
        tables = {table.name: table for table in result.tables()}
        illustrations = [charts.get(name) or tables[name] for name in table.charts]
    return ComparedTable(table, rows, illustrations)


def _numbered(tables: Sequence[PrintedTable], number: str) -> list[PrintedTable]:
    """A table and a figure may have one number."""
    chosen = [table for table in tables if table.number.lower() == number.strip().lower()]
    if not chosen:
        numbers = " ".join(dict.fromkeys(table.number for table in tables)).split(" ")
        raise InputError("no_printed_table", number=number, numbers=numbers)
    return chosen


def _reproduce(run: Run) -> Description:
    source = run.options.source
    if source is not None and source not in SOURCES:
        names = [localised_keyword(name, run.out.language) for name in SOURCES]
        raise InputError("not_choice", name="reproduce", value=source, choices=names)
    sources = SOURCES if source is None else [source]
    tables = [table for name in sources for table in read_printed_tables(name)]
    if run.options.table is not None:
        tables = _numbered(tables, run.options.table)
    with run.progress("progress_reproduce") as progress:
        results = run_commands(tables, progress)
    compared = [compare_table(table, results) for table in tables]
    settings = {"source": source, "table": run.options.table}
    return describe_reproduction(compared, run.out.language, settings)


REPRODUCE = Command(
    (
        Option("source", "SOURCE", english_keyword, topic="reproduce"),
        Option("--table", "NUMBER", only_once=True),
        *(option for option in OUTPUT if option is not SEED),
    ),
    "biomasa reproduce thesis --table 5.1.4",
    _reproduce,
)
