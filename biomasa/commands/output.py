"""Deliver a command's report: to the screen or as JSON, and to the files asked for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from biomasa.commands.command import Run
from biomasa.commands.shell import command_line
from biomasa.files.guard import Output
from biomasa.files.source import user_path
from biomasa.messages import EstimationError, Message
from biomasa.render.description import Description


def deliver(report: Description, run: Run, tokens: Sequence[str]) -> int:
    """The exit status. Neither a closed pipe nor a full disk costs the other kind of output."""
    report = completed(report, run)

    def write(files: Sequence[Output]) -> None:
        with run.progress("progress_write") as progress:
            run.guard.write(files, asked=run.options.replace, progress=progress)

    try:
        _show(report, run)
    except OSError:
        save(report, run, tokens, write)
        raise
    save(report, run, tokens, write)
    return 0 if report.usable else EstimationError.exit_status


def completed(report: Description, run: Run) -> Description:
    """With the user's name for it, and the seed if one was used."""
    report = _with_naming(report, run)
    seed = {} if run.seed_used is None else {"seed": run.seed_used}
    return replace(report, settings={**report.settings, **seed})


def _repeating(run: Run, tokens: Sequence[str]) -> str:
    """The command that gives the same result again."""
    added = ["--lang", run.out.language]
    if run.seed_used is not None and run.options.seed is None:
        added += ["--seed", str(run.seed_used)]
    end = tokens.index("--") if "--" in tokens else len(tokens)
    return command_line(["biomasa", *tokens[:end], *added, *tokens[end:]])


def _with_naming(report: Description, run: Run) -> Description:
    """For a result that is not one stock's, the name goes before the title."""
    given = {k: vars(run.options).get(k) for k in ("name", "unit") if k not in run.naming_used}
    if name := given.get("name"):
        report = replace(report, title=Message("title_named", stock=name, title=report.title))
    if unit := given.get("unit"):
        report = replace(
            report, warnings=[*report.warnings, Message("note_unit_unused", unit=unit)]
        )
    return report


def _show(report: Description, run: Run) -> None:
    options = vars(run.options)
    if options.get("json"):
        from biomasa.render.json_csv import json_text

        for warning in () if report.already_shown else report.warnings:
            run.err.warn(warning)
        run.out.stream.writelines(json_text(report, run.out.language))
    elif not report.already_shown:
        run.out.show(report, details=options.get("details", False), alerts=run.err)
        if run.seed_used is not None:
            run.out.say(Message("seed_used", seed=run.seed_used))
        hidden = options.get("details") is False and any(block.detail for block in report.blocks)
        if hidden and run.out.is_terminal:
            run.out.say(Message("more_with_details"))


def save(
    report: Description, run: Run, tokens: Sequence[str], write: Callable[[Sequence[Output]], None]
) -> None:
    """The files that the options ask for, and those that the command made."""
    folder, page, book, figures = map(
        vars(run.options).get, ("out", "report", "workbook", "figures")
    )
    files, language = list(run.outputs), run.out.language
    if folder is None and page is None and book is None and not files:
        return
    from biomasa.render import export, figure

    command = _repeating(run, tokens)
    if page is not None:
        files.append(export.page_file(report, user_path(page), language, [command]))
    if book is not None:
        files.append(export.workbook_file(report, user_path(book), language, [command]))
    said = [Message("file_written", path=str(file.path)) for file in files]
    if len(run.outputs) > 1:
        place = str(run.outputs[0].path.parent)
        said[: len(run.outputs)] = [Message("files_written", count=len(run.outputs), path=place)]
    if folder is not None:
        inside = export.folder_files(report, user_path(folder), language, str(figures))
        files += inside
        said.append(Message("files_written", count=len(inside), path=folder))
    write(files)
    for message in said:
        run.err.say(message)
    if folder is not None:
        for warning in export.left_over(user_path(folder), files, run.guard):
            run.err.warn(warning)
    if page is not None or (folder is not None and figures != "none"):
        for warning in figure.obstacles():
            run.err.warn(warning)
