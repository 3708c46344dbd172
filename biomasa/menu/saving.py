"""Writing from the menu. An existing file is replaced only when the user says so."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

from biomasa.files.guard import Output, holds_something
from biomasa.files.source import EXAMPLE_MARK, Source, user_path
from biomasa.files.writing import exists, free_name
from biomasa.menu.answers import FORMAT
from biomasa.menu.session import Session
from biomasa.messages import InputError, Message
from biomasa.options.parsing import Option
from biomasa.options.quoting import arguments, file_item
from biomasa.options.shared import FIGURES
from biomasa.render import export as exporting
from biomasa.render import figure
from biomasa.render.description import Description, Table
from biomasa.render.json_csv import csv_text, json_text
from biomasa.views.stock_data import data_table

_OPTIONS = [Option("--replace"), Option("--overwrite"), FIGURES]


def destination(text: str) -> tuple[Path, bool]:
    """The path on a line, and whether the line says to replace it."""
    values = arguments(text, _OPTIONS)
    if not values.rest:
        raise InputError("name_needed")
    return user_path(" ".join(values.rest)), values.replace or values.overwrite


def write_all(session: Session, files: Sequence[Output], replace: bool) -> None:
    """The menu replaces nothing unasked, not even its own earlier output."""
    session.guard.refuse_inputs(file.path for file in files)
    taken = [str(file.path) for file in files if holds_something(file.path)]
    if taken and not replace:
        if not session.answers.interactive:
            raise InputError("file_exists", path=taken[0])
        if not session.confirm("replace", paths=taken):
            raise InputError("not_replaced", path=taken[0])
    with session.progress("progress_write") as progress:
        session.guard.write(files, asked=True, progress=progress)


def write(session: Session, text: str, pieces: Iterable[str]) -> None:
    path, replace = destination(text)
    write_all(session, [Output(path, lambda: pieces)], replace)
    session.say("file_written", path=str(path))


def save(session: Session, text: str) -> None:
    if not text:
        session.ask("script_name", partial(save, session), "analysis.txt")
        return
    path = destination(text)[0]
    lines = [f"# biomasa script, format {FORMAT}", *_script(session, path)]
    write(session, text, [line + "\n" for line in lines])
    session.saved = session.state.data


def _script(session: Session, path: Path) -> list[str]:
    """The steps so far, as the lines of a script at this path."""
    script = path.absolute().parent.resolve() / path.name
    steps = (step.written(partial(_name_from, script)) for step in session.state.steps)
    return [line for step in steps for line in step.split("\n")]


def script_for_page(session: Session, path: Path) -> list[str]:
    """The steps so far, under a line that says how to run them."""
    return [session.out.word(Message("page_script")), *_script(session, path)]


def _name_from(script: Path, source: Source) -> str:
    """Data under the script's folder is named from there, so that the folder can be moved."""
    if source.path is None:
        return ""
    if source.is_example:
        is_hidden = script.name == source.name or exists(script.with_name(source.name))
        return EXAMPLE_MARK + source.name if is_hidden else source.name
    path = source.path
    if path.is_relative_to(script.parent):
        path = path.relative_to(script.parent)
    return file_item(path.as_posix())


def save_data(session: Session, text: str) -> None:
    """As CSV if the name ends so or the data need it, else in the 1987 free format."""
    data = session.state.series()
    is_pairs = data.effort is not None and not data.indices and all(data.catch + data.effort >= 0)
    if destination(text)[0].suffix.lower() == ".csv" or data.effort is None or not is_pairs:
        write(session, text, csv_text(data_table(data), session.out.language))
    else:
        pairs = zip(data.catch.tolist(), data.effort.tolist(), strict=True)
        write(
            session,
            text,
            [f"{data.year[0]}\n", *(f"{catch!r} {effort!r}\n" for catch, effort in pairs)],
        )
    session.saved = data


def current_report(session: Session) -> Description:
    if (report := session.state.report()) is None:
        raise InputError("fit_is_stale" if session.state.fit else "no_fit")
    return report


def export(session: Session, text: str) -> None:
    if not text:
        session.ask("export_name", partial(export, session), "results")
        return
    path, replace = destination(text)
    language = session.out.language
    if path.suffix.lower() == ".csv" and session.state.report() is None:
        save_data(session, text)
        return
    report = current_report(session)
    if path.suffix.lower() == ".csv":
        tables = {
            block.name: block for block in reversed(report.blocks) if isinstance(block, Table)
        }
        write(session, text, csv_text(tables.get("stocks") or tables["series"], language))
    elif path.suffix.lower() == ".json":
        write(session, text, json_text(report, language))
    elif path.suffix.lower() == ".xlsx":
        book = exporting.workbook_file(report, path, language, _script(session, path))
        write_all(session, [book], replace)
        session.say("file_written", path=str(path))
    else:
        figures = arguments(text, _OPTIONS).figures
        files = exporting.folder_files(report, path, language, figures)
        write_all(session, files, replace)
        session.say("files_written", count=len(files), path=str(path))
        session.warn(exporting.left_over(path, files, session.guard))
        if figures != "none":
            session.warn(figure.obstacles())


def report_word(session: Session, text: str) -> None:
    path, replace = destination(text or "report.html")
    script = script_for_page(session, path)
    page = exporting.page_file(current_report(session), path, session.out.language, script)
    write_all(session, [page], replace)
    session.say("file_written", path=str(path))
    session.warn(figure.obstacles())


def offer_to_save(session: Session) -> None:
    """Call this before a step that would discard the data. A script holds its own."""
    state = session.state
    unsaved = state.is_typed and state.data is not session.saved
    if unsaved and session.answers.interactive and session.confirm("save_typed", default=True):
        session.ask("save_name", partial(save_data, session), str(free_name("data.csv")))


def quit_word(session: Session, text: str = "") -> None:
    offer_to_save(session)
    session.finished = True
