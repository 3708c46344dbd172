"""``explore`` and ``vary``: the production model under parameters that are chosen by hand."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from dataclasses import replace

from biomasa import typed
from biomasa.commands.command import OUTPUT, Command, Run
from biomasa.commands.stock import DATA, MORE, load
from biomasa.files.source import user_path
from biomasa.files.writing import exists
from biomasa.messages import InputError, Message
from biomasa.options.parsing import Option, chosen
from biomasa.options.shared import LEAST_SQUARES, READING, SHAPE
from biomasa.production.least_squares import trials
from biomasa.production.least_squares.problem import Problem, make_problem
from biomasa.production.least_squares.settings import resolve_fit_settings
from biomasa.production.least_squares.trials import Trial
from biomasa.production.parameters import canonical_name
from biomasa.render.description import Description
from biomasa.views.production.trials import describe_by_eye, describe_variation

# More curves than this cannot be told apart.
_MOST_VALUES = 8


def _parse_values(text: str) -> dict[str, list[float]]:
    """``K=100,200,400 r=0.5``."""
    values_by_name = {}
    for typed_name, values in typed.assignments(text).items():
        name = "r" if typed_name == "R" else canonical_name(typed_name)
        if name in values_by_name:
            raise InputError("given_twice", name=typed_name)
        values_by_name[name] = typed.numbers(values)
    return values_by_name


VALUES = Option("--values", "K=100,200,400", _parse_values, topic="vary")
_START = Option("--start", "K=150,q=0.07", typed.named_numbers, topic="trial")
MODEL_CHOICES = (*SHAPE, *(option for option in LEAST_SQUARES if option.flag == "--condition"))


def files_and_values(items: Sequence[str]) -> tuple[list[str], str]:
    """The names of files, and all from the first item such as ``K=100,200`` on."""
    for position, item in enumerate(items):
        if "=" in item and not exists(user_path(item)):
            return list(items[:position]), " ".join(items[position:])
    return list(items), ""


def _problem_and_start(run: Run) -> tuple[Problem, Trial]:
    """It starts from --start, the menu's parameters and the approximate ones, in that order."""
    data = load(run)
    choices = chosen(run.options, LEAST_SQUARES)
    typed_start = choices.pop("start", {})
    problem = make_problem(data, resolve_fit_settings(data, **choices))
    if problem.settings.errors == "proportional":
        run.without_effect(["--errors"], "no_weights_yet")
    start = trials.first_trial(problem, {} if run.workspace is None else run.workspace.parameters)
    return problem, trials.changed(problem, start, typed_start)


def _vary(run: Run) -> Description:
    options = run.options
    files, text = files_and_values([options.data, *options.more])
    if not files:
        raise InputError("option_required", flag=DATA.usage, help=DATA.help)
    if text and not run.has_stdin:
        raise InputError("vary_in_menu", values=text)
    options.data, *options.more = files
    if text:
        options.values = {**(options.values or {}), **_parse_values(text)}
    if not options.values:
        raise InputError("vary_needs_values")
    if len(options.values.get("n", ())) > 1 and "--model" not in options.typed_flags:
        # Only in the general model can n move.
        options.model = "general"
    problem, start = _problem_and_start(run)

    varied = [name for name, values in options.values.items() if len(values) > 1]
    if len(varied) > 1:
        raise InputError("vary_one_at_a_time", names=varied)
    name = (varied or list(options.values))[0]
    if len(options.values[name]) > _MOST_VALUES:
        raise InputError("vary_too_many", most=_MOST_VALUES)
    given = {other: values[0] for other, values in options.values.items()}
    tried = [
        trials.changed(problem, start, given | {name: value}) for value in options.values[name]
    ]

    stand_ins = {"MSY": "r", "B0": "B0/K"}
    held = []
    for parameter in start.parameters:
        other = stand_ins[parameter] if stand_ins.get(parameter) in given else parameter
        if other != name and other in trials.movable_names(problem):
            held.append(other)
    report = describe_variation(problem, name, tried, held)
    if name == "n":
        # It is the shape of these curves.
        report = report.showing("production", "equilibrium")
    return replace(report, settings={**chosen(options, LEAST_SQUARES), "values": options.values})


def _explore(run: Run) -> Description | None:
    """Nothing, if the user leaves with Escape."""
    problem, start = _problem_and_start(run)
    if not (run.out.is_terminal and sys.stdin and sys.stdin.isatty()) or _is_dumb_terminal():
        if run.has_stdin:
            raise InputError("explore_needs_terminal", data=run.options.data)
        # A script of the menu goes on.
        run.err.warn(Message("note_explore_skipped"))
        return None
    from biomasa.commands.exploration import Exploration
    from biomasa.commands.explore_screen import application

    kept = application(Exploration(problem, start, run.amounts()), run.out).run()
    if kept is None:
        run.err.say(Message("explore_left"))
        return None
    return replace(describe_by_eye(problem, kept), settings=chosen(run.options, LEAST_SQUARES))


def _is_dumb_terminal() -> bool:
    return os.environ.get("TERM") in ("dumb", "unknown")


EXPLORE = Command(
    (DATA, MORE, *MODEL_CHOICES, _START, *READING, *OUTPUT),
    "biomasa explore tuna",
    _explore,
    has_result=False,
)
VARY = Command(
    (DATA, MORE, VALUES, *MODEL_CHOICES, _START, *READING, *OUTPUT),
    "biomasa vary tuna K=100,200,400",
    _vary,
)
