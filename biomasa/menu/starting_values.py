"""Options 2 to 4 and `scan`: the ways to starting values."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np

from biomasa import typed
from biomasa.arguments import count, generator
from biomasa.menu.choices import NAMED
from biomasa.menu.session import Session, no_arguments
from biomasa.menu.typed_data import unmistakable
from biomasa.messages import EstimationError, InputError
from biomasa.messages.wording import symbol
from biomasa.options.parsing import Option, list_notes
from biomasa.options.quoting import arguments
from biomasa.options.shared import SEED
from biomasa.production.least_squares import starting_values
from biomasa.production.least_squares.problem import Problem
from biomasa.production.parameters import (
    canonical_name,
    fixed_shape,
    in_place_of_r,
    named_values,
    without_r,
)
from biomasa.views.production.starting_values import describe_scan, describe_search, describe_start

_POINTS = 100


def set_parameters(session: Session, text: str) -> None:
    if not text:
        set_dialogue(session)
        return
    state = session.state
    problem = state.problem()
    n = fixed_shape(state.model)
    names = problem.space.parameter_names
    if "=" in text:
        typed_values = typed.named_numbers(text)
    else:
        values = typed.numbers(text)
        if len(values) != len(names) and (n is None or len(values) != len(names) - 1):
            raise InputError("parameter_count", names=names[: -1 if n else None], found=len(values))
        typed_values = dict(zip(names, values, strict=False))
    typed_values = named_values(session.settled(typed_values, "set"))
    if "r" in typed_values and "K" not in {**state.parameters, **typed_values}:
        raise InputError("parameters_missing", names=["K"])
    typed_values = without_r(
        typed_values, n or state.parameters.get("n"), state.parameters.get("K")
    )
    if unknown_names := set(typed_values) - {*names, "B0/K"}:
        raise InputError("unknown_parameter", name=min(unknown_names), choices=names)
    if n is not None and typed_values.get("n", n) != n:
        raise InputError("n_is_fixed", n=n)
    parameters = {**state.parameters, **({"n": n} if n else {}), **typed_values}
    if "B0/K" in parameters and "K" in parameters:
        parameters["B0"] = parameters.pop("B0/K") * parameters["K"]
    items = [f"{name}={unmistakable(value)}" for name, value in typed_values.items()]
    session.change("set " + " ".join(items), parameters=parameters)
    if missing := [name for name in names if name not in parameters]:
        session.say("parameters_partial", names=missing)
    else:
        theta = np.array([parameters[name] for name in names])
        session.show(describe_start("set", starting_values.evaluate(problem, theta)))


def set_dialogue(session: Session) -> None:
    state = session.state
    names = state.problem().space.parameter_names[: -1 if fixed_shape(state.model) else None]
    current = None
    if all(name in state.parameters for name in names):
        current = ",".join(_default(state.parameters[name]) for name in names)
    session.ask(
        "parameters", partial(set_parameters, session), current, lambda _: NAMED, names=names
    )


def _default(value: float) -> str:
    """To six figures, and a seventh if the number would otherwise read two ways."""
    text = f"{value:.6g}"
    return text + "0" * (len(typed.readings(text)) - 1)


def approximate(session: Session, text: str = "") -> None:
    no_arguments(text)
    state = session.state
    try:
        start = starting_values.approximate(
            state.problem(), fixed_shape(state.model) or state.parameters.get("n", 2.0)
        )
    except EstimationError as error:
        # Common on real data, and no reason to stop a script: `fit` can find its own start.
        session.err.warn(error.message)
        return
    session.change("approximate", parameters=start.parameters)
    session.show(describe_start("approximate", start))


def search(session: Session, text: str) -> None:
    values = arguments(text, [SEED, Option("--details")])
    items = values.rest
    ranges = _usual_ranges(session.state.problem())
    points = typed.integer(items.pop(0)) if items and items[0].isdigit() else _POINTS
    if any("=" in item for item in items):
        for name, limits in typed.named_ranges(" ".join(items)).items():
            ranges[canonical_name(name)] = limits
    elif len(items) == len(ranges):
        ranges = dict(zip(ranges, map(typed.pair, items), strict=True))
    elif items:
        raise InputError("ranges_needed", names=list(ranges))
    ranges = session.settled(ranges, "search")
    if "r" in ranges:
        # The range of MSY that those of r and K allow.
        n = fixed_shape(session.state.model)
        (low_r, high_r), (low_K, high_K) = ranges.pop("r"), ranges["K"]
        ranges["MSY"] = low_r * in_place_of_r(n, low_K)[1], high_r * in_place_of_r(n, high_K)[1]
    _search(session, points, ranges, session.seed(values.seed), output=1 if values.details else 2)


def search_dialogue(session: Session) -> None:
    problem = session.state.problem()
    ranges = _usual_ranges(problem)

    def how_many(answer: str) -> int:
        return count("points", typed.integer(answer), 1, starting_values.MAX_POINTS)

    def limits(name: str, answer: str) -> tuple[float, float]:
        return starting_values.check_range(
            name, *session.settled({name: typed.pair(answer)}, name)[name]
        )

    while True:
        output = session.pick("search_output", (0, 1, 2), 2)
        points = session.ask("points", how_many, str(_POINTS))
        for name, (low, high) in ranges.items():
            usual = f"{low:g},{high:g}"
            ranges[name] = session.ask("range", partial(limits, name), usual, name=symbol(name))
        _search(session, points, ranges, session.seed(), output)
        if not session.confirm("another_search"):
            return


def _search(
    session: Session, points: int, ranges: Mapping[str, tuple[float, float]], seed: int, output: int
) -> None:
    """`output` is the 1987 answer: show 0 nothing, 1 every point, 2 the result."""
    with session.progress("progress_search") as progress:
        result = starting_values.random_search(
            session.state.problem(), ranges, points, generator(seed), progress
        )
    limits = " ".join(
        f"{name}={unmistakable(low)},{unmistakable(high)}" for name, (low, high) in ranges.items()
    )
    session.change(f"search {points} {limits} seed={seed}", parameters=result.best.parameters)
    session.show(describe_search(result, seed), details=output == 1, terminal=output > 0)


def _usual_ranges(problem: Problem) -> dict[str, tuple[float, float]]:
    """Ranges of the data's own size, to two figures."""
    catch = float(np.nanmax(problem.series.catch))
    usual = {"B0": (catch / 2, 10 * catch), "K": (catch / 2, 10 * catch), "n": (0.5, 3.0)}
    usual["MSY"] = (0.3 * catch, 1.5 * catch)
    for name, index in zip(problem.space.q_names, problem.indices.values(), strict=True):
        size = (
            np.nanmax(index.values) / catch if problem.effort is None else 1 / problem.effort.max()
        )
        usual[name] = (0.05 * size, 2 * size)
    return {
        name: (float(f"{usual[name][0]:.2g}"), float(f"{usual[name][1]:.2g}"))
        for name in starting_values.free_parameter_names(problem)
    }


def scan(session: Session, text: str) -> None:
    """The line may give the values of n, with or without ``n=``."""
    state = session.state
    shapes: list[float] = []
    line = "scan"
    if text:
        values_by_name = typed.assignments(text if "=" in text else f"n={text}")
        for name, values in values_by_name.items():
            if canonical_name(name) != "n":
                raise InputError("scan_only_n", name=name)
            shapes = session.settled(typed.numbers(values), "scan", "ratio")
            session.warn(list_notes(values))
        line += " n=" + ";".join(map(unmistakable, shapes))
    starts = starting_values.scan_shapes(state.problem(), shapes)
    best = min(starts, key=lambda start: start.objective)
    choices = {**state.choices, "model": "general"}
    session.change_model_or_data(line, choices=choices, parameters=best.parameters)
    session.show(describe_scan(starts, best))
