"""The entry point: find the command, run it, show its report, and end with a status."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from biomasa.commands.table import COMMANDS, declared, group_of, name_in
from biomasa.files.source import user_path
from biomasa.files.writing import exists
from biomasa.messages import BiomasaError, EstimationError, InputError, Message
from biomasa.messages.catalogue import LANGUAGES, default_language
from biomasa.options.parsing import parse, suggestion, symbol_notes
from biomasa.options.process import tune
from biomasa.version import __version__

if TYPE_CHECKING:
    from biomasa.commands.command import Run
    from biomasa.files.guard import Output
    from biomasa.render.description import Description
    from biomasa.render.terminal import Screen

# The command line has two more than the menu: the menu itself, which has no name, and its scripts.
ALL_COMMANDS = {"": "cli.menu.MENU", "run": "cli.menu.RUN", "play": "cli.menu.PLAY", **COMMANDS}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line. 0: a result; 2: bad input; 3: no usable estimate; 130: interrupted."""
    # The matrices here are small: starting BLAS threads costs more than they could save.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if arguments is None:
        tune()
    try:
        status = _run_and_explain_errors(list(sys.argv[1:] if arguments is None else arguments))
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        return 130
    except OSError as error:
        # Standard output has failed. Point it at nothing, or Python would complain on exit.
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0 if isinstance(error, BrokenPipeError) else 2


def _run_and_explain_errors(tokens: list[str]) -> int:
    from biomasa.arrays import numerics
    from biomasa.files.writing import reason
    from biomasa.render.terminal import Screen

    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: PTH123, SIM115
    language = _take_language(tokens)
    screen_language = language if language in LANGUAGES else default_language()
    out = Screen(sys.stdout, screen_language)
    err = Screen(sys.stderr, screen_language)
    try:
        if language not in LANGUAGES:
            raise InputError("not_choice", name="--lang", value=language, choices=LANGUAGES)
        with numerics():
            return _dispatch(tokens, out, err)
    except BiomasaError as error:
        err.fail(error)
        return error.exit_status
    except KeyboardInterrupt:
        err.say(Message("interrupted"))
        raise
    except MemoryError:
        err.fail(InputError("out_of_memory"))
        return 2
    except ImportError as error:
        err.fail(InputError("package_broken", cause=str(error)))
        return 2
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            err.fail(
                InputError("cannot_write", path=error.filename or "stdout", reason=reason(error))
            )
        raise


def _take_language(tokens: list[str]) -> str:
    """Remove ``--lang`` from anywhere in the line: even a usage error needs it."""
    language = default_language()
    while places := [i for i, token in enumerate(tokens) if token.split("=")[0] == "--lang"]:
        _, joined, language = tokens.pop(places[0]).partition("=")
        if not joined and places[0] < len(tokens):
            language = tokens.pop(places[0])
    return language.lower()


def _dispatch(tokens: list[str], out: Screen, err: Screen) -> int:
    from biomasa.commands import usage
    from biomasa.commands.command import Run, run_command
    from biomasa.render.description import raise_if_partial

    if tokens == ["--version"]:
        out.line(f"biomasa {__version__}")
        return 0
    if tokens[:1] == ["help"]:
        tokens = [*tokens[1:], "--help"]
    if tokens[:1] == ["reproducir"] and not exists(user_path("reproducir")):
        tokens = ["reproduce", *tokens[1:]]
    name = name_in(tokens, ALL_COMMANDS)
    group = group_of(tokens[0]) if tokens else []
    wants_help = usage.is_asked_for(tokens)
    if group and not name:
        if not wants_help:
            raise usage.missing_subcommand_error(tokens[0])
        usage.of_group(out, tokens[0])
        return 0
    command = declared(name, ALL_COMMANDS)
    if wants_help:
        other_commands = [] if name else [other for other in ALL_COMMANDS if other]
        usage.of_command(out, name, command, other_commands)
        return 0
    words = [token for token in tokens[:2] if not token.startswith("-")]
    if not name and len(words) == 2 and not exists(user_path(words[1])):
        raise InputError("unknown_command", word=words[0], hint=suggestion(words[0], ALL_COMMANDS))
    run = Run(parse(command.options, tokens[len(name.split()) :]), out, err)
    run.options.notes += symbol_notes(" ".join(tokens))
    report = run_command(command, run)
    if report is None:
        return 0
    _deliver(report, run, tokens)
    raise_if_partial(report)
    return 0 if report.usable else EstimationError.exit_status


def _deliver(report: Description, run: Run, tokens: Sequence[str]) -> None:
    """Show and save. Neither a closed pipe nor a full disk costs the other kind of output."""
    from biomasa.commands.output import completed, repeating_line, save
    from biomasa.render.answer_in_view import count_lines, repeat_answer

    report = completed(report, run)

    def how_to_repeat(path: Path) -> list[str]:
        return [repeating_line(run, tokens)]

    def write(files: Sequence[Output]) -> None:
        with run.progress("progress_write") as progress:
            run.guard.write(files, asked=run.options.replace, progress=progress)

    is_shown_as_text = not report.already_shown and not getattr(run.options, "json", False)
    if is_shown_as_text:
        count_lines(run.out, run.err)
    try:
        _show(report, run)
    except OSError:
        save(report, run, how_to_repeat, write)
        raise
    save(report, run, how_to_repeat, write)
    if is_shown_as_text:
        repeat_answer(run.out, report, since=0, lines_to_come=1)  # the shell's prompt


def _show(report: Description, run: Run) -> None:
    options = vars(run.options)
    if options.get("json"):
        from biomasa.render.json_csv import json_text

        if not report.already_shown:
            for warning in report.warnings:
                run.err.warn(warning)
        run.out.stream.writelines(json_text(report, run.out.language))
    elif not report.already_shown:
        run.out.show(report, details=options.get("details", False), alerts=run.err)
        if run.seed_used is not None:
            run.out.say(Message("seed_used", seed=run.seed_used))
        hidden = options.get("details") is False and any(block.detail for block in report.blocks)
        if hidden and run.out.is_terminal:
            run.out.say(Message("more_with_details"))
