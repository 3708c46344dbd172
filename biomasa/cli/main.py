"""The entry point: find the subcommand, run it, deliver its report, and end with a status."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from biomasa.commands.table import COMMANDS, declared, group_of, name_in, report_of
from biomasa.files.source import user_path
from biomasa.files.writing import exists
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.messages.catalogue import LANGUAGES, default_language
from biomasa.options.misreadings import symbol_notes
from biomasa.options.parsing import parse, suggestion
from biomasa.options.process import tune
from biomasa.version import __version__

if TYPE_CHECKING:
    from biomasa.render.terminal import Screen


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line. 0: a result; 2: bad input; 3: no usable estimate; 130: interrupted."""
    # The matrices here are small: starting BLAS threads costs more than they could save.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if arguments is None:
        tune()
    try:
        status = _guarded(list(sys.argv[1:] if arguments is None else arguments))
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        return 130
    except OSError as error:
        # Standard output has failed. Point it at nothing, or Python would complain on exit.
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0 if isinstance(error, BrokenPipeError) else 2


def _guarded(tokens: list[str]) -> int:
    from biomasa.arrays import numerics
    from biomasa.files.writing import reason
    from biomasa.render.terminal import Screen

    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: PTH123, SIM115
    language = _take_language(tokens)
    known = language if language in LANGUAGES else default_language()
    out, err = Screen(sys.stdout, known), Screen(sys.stderr, known)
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
    while found := [i for i, token in enumerate(tokens) if token.split("=")[0] == "--lang"]:
        _, joined, language = tokens.pop(found[0]).partition("=")
        if not joined and found[0] < len(tokens):
            language = tokens.pop(found[0])
    return language.lower()


def _dispatch(tokens: list[str], out: Screen, err: Screen) -> int:
    from biomasa.commands import usage
    from biomasa.commands.command import Run
    from biomasa.commands.output import deliver
    from biomasa.render.description import raise_if_partial

    if tokens == ["--version"]:
        out.line(f"biomasa {__version__}")
        return 0
    if tokens[:1] == ["help"]:
        tokens = [*tokens[1:], "--help"]
    name, group = name_in(tokens), group_of(tokens[0]) if tokens else []
    wants_help = bool({"-h", "--help"}.intersection(tokens))
    if group and not name:
        if not wants_help:
            raise InputError(
                "which_subcommand", name=tokens[0], choices=[n.split()[1] for n in group]
            )
        usage.of_group(out, tokens[0], group, declared(group[0]).example)
        return 0
    command = declared(name)
    if wants_help:
        usage.of_command(out, name, command, [] if name else [n for n in COMMANDS if n])
        return 0
    words = [token for token in tokens[:2] if not token.startswith("-")]
    if not name and len(words) == 2 and not exists(user_path(words[1])):
        raise InputError("unknown_command", word=words[0], hint=suggestion(words[0], COMMANDS))
    run = Run(parse(command.options, tokens[len(name.split()) :]), out, err)
    run.options.notes += symbol_notes(" ".join(tokens))
    report = report_of(command, run)
    if report is None:
        return 0
    status = deliver(report, run, tokens)
    raise_if_partial(report)
    return status
