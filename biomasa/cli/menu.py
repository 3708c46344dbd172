"""``biomasa [DATA]`` and ``biomasa run SCRIPT``: the menu, at a terminal or fed from a file."""

from __future__ import annotations

import io
import sys
from dataclasses import replace

from biomasa.commands.command import FILES, JSON, Command, Run
from biomasa.commands.stock import MORE
from biomasa.files import examples
from biomasa.menu import data, game, loop
from biomasa.menu.answers import Answers, Script, SteppedScript
from biomasa.menu.session import Session
from biomasa.menu.table import ENTRIES
from biomasa.messages import InputError, Message
from biomasa.options.game import GAME
from biomasa.options.parsing import Option
from biomasa.options.shared import INDICES, LOADING, NAMING, READING, SE, SEED
from biomasa.render.answer_in_view import count_lines
from biomasa.render.description import Description
from biomasa.render.json_csv import json_object
from biomasa.render.terminal import Screen


def _menu(run: Run) -> Description | None:
    if run.options.data == "-":
        raise InputError("stdin_is_answers")
    answers = _person(run)
    session = Session(ENTRIES, answers, _transcript(run), run.err, run.guard, run.options.seed)
    loop.greet(session)
    if run.options.data is not None:
        files = session.files([run.options.data, *run.options.more], run.options.se)
        data.load_files(session, files, run.options)
    else:
        session.name = run.options.name
        session.unit = run.options.unit
        run.options.notes.clear()
        run.without_effect([*READING, *INDICES, SE], "no_file")
        session.warn(run.options.notes)
    loop.converse(session, show_menu=True)
    return _outcome(run, session)


def _script(run: Run) -> Description | None:
    source = run.find(run.options.script, examples.scripts())
    script = Script.of(source, _transcript(run))
    stepped = SteppedScript(script, _person(run)) if run.options.step and source.path else None
    if run.out.pager is None:
        count_lines(run.out, run.err)
    answers = stepped or script
    session = Session(ENTRIES, answers, _transcript(run), run.err, run.guard, run.options.seed)
    session.name = run.options.name
    session.unit = run.options.unit
    loop.converse(session, show_menu=False)

    student = None
    if script.lab is not None and script.has_ended and _is_for_a_student(run):
        student = stepped.person if stepped else _person(run)
    loop.close_lab(session, script, stays_in_menu=student is not None)
    if student is not None:
        session.answers = student
        session.finished = False
        loop.converse(session, show_menu=True, after_lab=True)
    return _outcome(run, session)


def _is_for_a_student(run: Run) -> bool:
    """Whether someone is at the terminal, and the run was not started to write its results."""
    is_at_terminal = bool(sys.stdin) and sys.stdin.isatty() and run.out.is_terminal
    return is_at_terminal and not _is_to_be_written(run)


def _is_to_be_written(run: Run) -> bool:
    destinations = run.options.out, run.options.report, run.options.workbook
    return run.options.json or destinations != (None, None, None)


def _play(run: Run) -> Description | None:
    session = Session(ENTRIES, _person(run), _transcript(run), run.err, run.guard, run.options.seed)
    game.begin(session, run.options)
    loop.converse(session, show_menu=True)
    if session.state.debrief is not None:
        session.state = replace(session.state, latest=session.state.debrief)
    return _outcome(run, session)


def _person(run: Run) -> Answers:
    """Whoever is at standard input."""
    if sys.stdin and sys.stdin.isatty() and not run.options.json:
        from biomasa.menu.prompt import Prompt

        return Prompt(run.out, run.err)
    return Script.piped(_transcript(run))


def _transcript(run: Run) -> Screen:
    """With --json, standard output holds that object alone."""
    return Screen(io.StringIO(), run.out.language) if run.options.json else run.out


def _outcome(run: Run, session: Session) -> Description | None:
    """The last fit with its analyses, and under ``steps`` every result on the way."""
    if not _is_to_be_written(run):
        return None
    run.naming_used |= {"name", "unit"}
    last = session.state.report() or Description("run", Message("title_run"))
    steps = [json_object(report) for report in session.shown]
    return replace(last, payload={**last.payload, "steps": steps}, already_shown=True, usable=True)


MENU = Command(
    (Option("data", "DATA"), MORE, *LOADING, JSON, *FILES, SEED),
    "biomasa fit tuna",
    _menu,
    is_dialogue=True,
)
PLAY = Command((*GAME, JSON, *FILES), "biomasa play --seed 1", _play, is_dialogue=True)
RUN = Command(
    (Option("script", "SCRIPT", required=True), Option("--step"), JSON, *FILES, *NAMING, SEED),
    "biomasa run tuna",
    _script,
    is_dialogue=True,
)
