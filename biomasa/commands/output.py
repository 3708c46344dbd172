"""A command's report, to the files that its options ask for."""

from __future__ import annotations

import re
import shlex
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from biomasa.commands.command import Run
from biomasa.files.guard import Output
from biomasa.files.source import user_path
from biomasa.messages import Message
from biomasa.render.description import Description


def completed(report: Description, run: Run) -> Description:
    """With the user's name for it, and the seed if one was used."""
    name = getattr(run.options, "name", None)
    if name and "name" not in run.naming_used:
        # The result is not one stock's, so the name goes before the title.
        report = replace(report, title=Message("title_named", stock=name, title=report.title))
    unit = getattr(run.options, "unit", None)
    if unit and "unit" not in run.naming_used:
        note = Message("note_unit_unused", unit=unit)
        report = replace(report, warnings=[*report.warnings, note])
    if run.seed_used is not None:
        report = replace(report, settings={**report.settings, "seed": run.seed_used})
    return report


def repeating_line(run: Run, tokens: Sequence[str]) -> str:
    """The command that gives the same result again."""
    added = ["--lang", run.out.language]
    if run.seed_used is not None and run.options.seed is None:
        added += ["--seed", str(run.seed_used)]
    end = tokens.index("--") if "--" in tokens else len(tokens)
    return command_line(["biomasa", *tokens[:end], *added, *tokens[end:]])


def save(
    report: Description,
    run: Run,
    how_to_repeat: Callable[[Path], Sequence[str]],
    write: Callable[[Sequence[Output]], None],
) -> None:
    """Write the files that the options ask for, and those that the command made.

    `how_to_repeat` gives the lines that repeat the result, for a page or a workbook at that path.
    `write` writes the files, by the front's rule on replacing any.
    """
    folder = getattr(run.options, "out", None)
    page = getattr(run.options, "report", None)
    book = getattr(run.options, "workbook", None)
    figures = getattr(run.options, "figures", None)
    files = list(run.outputs)
    language = run.out.language
    if folder is None and page is None and book is None and not files:
        return
    from biomasa.render import export, figure

    if page is not None:
        path = user_path(page)
        files.append(export.page_file(report, path, language, how_to_repeat(path)))
    if book is not None:
        path = user_path(book)
        files.append(export.workbook_file(report, path, language, how_to_repeat(path)))
    confirmations = [Message("file_written", path=str(file.path)) for file in files]
    if len(run.outputs) > 1:
        place = str(run.outputs[0].path.parent)
        confirmations[: len(run.outputs)] = [
            Message("files_written", count=len(run.outputs), path=place)
        ]
    if folder is not None:
        folder_files = export.folder_files(report, user_path(folder), language, str(figures))
        files += folder_files
        confirmations.append(Message("files_written", count=len(folder_files), path=folder))
    write(files)
    for message in confirmations:
        run.err.say(message)
    if folder is not None:
        for warning in export.left_over(user_path(folder), files, run.guard):
            run.err.warn(warning)
    if page is not None or (folder is not None and figures != "none"):
        for warning in figure.obstacles():
            run.err.warn(warning)


_BARE = re.compile(r"[\w@%+=:,./-]+")
# Inside double quotes a POSIX shell still acts on these, and cmd.exe on %NAME%.
_NO_COMMON_FORM = re.compile(r'[`!\n]|\$(?!$)|\\([\\"$]|$)|%\w+%')


def command_line(tokens: Iterable[str]) -> str:
    """One line that pastes into cmd.exe and into a POSIX shell alike."""
    return " ".join(map(_quoted, tokens))


def _quoted(token: str) -> str:
    """Both know double quotes. What they read differently is written for this system's shell."""
    if not _NO_COMMON_FORM.search(token):
        return token if _BARE.fullmatch(token) else '"' + token.replace('"', r"\"") + '"'
    if sys.platform != "win32":
        return shlex.quote(token)
    # Backslashes double before a quote, and only outside quotes can a % be escaped.
    escaped = re.sub(r'(\\*)("|%|$)', lambda match: 2 * match[1] + match[2], token)
    return '"' + escaped.replace('"', r"\"").replace("%", '"^%"') + '"'
