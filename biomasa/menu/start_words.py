"""Options 2 to 4 and `scan`: the ways to starting values."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np

from biomasa import typed
from biomasa.arguments import count, generator
from biomasa.menu.amounts import unmistakable
from biomasa.menu.choices import NAMED
from biomasa.menu.session import Session
from biomasa.menu.words import no_arguments, option, word
from biomasa.messages import EstimationError, InputError
from biomasa.messages.wording import symbol
from biomasa.options.quoting import arguments
from biomasa.options.shared import SEED
from biomasa.production.least_squares import starting_values
from biomasa.production.least_squares.problem import Problem
from biomasa.production.parameters import canonical_name, fixed_shape, named_values
from biomasa.views.production.starting_values import describe_scan, describe_search, describe_start

_POINTS = 100


@word("set", "parametros", "parameters", example="B0=150 K=160 MSY=185 q=0.07", offers=NAMED)
def set_parameters(session: Session, text: str) -> None:
    if not text:
        set_option(session)
        return
    state = session.state
    problem, n = state.problem(), fixed_shape(state.model)
    names = problem.space.parameter_names
    if "=" in text:
        given = typed.named_numbers(text)
    else:
        values = typed.numbers(text)
        if len(values) != len(names) and (n is None or len(values) != len(names) - 1):
            raise InputError("parameter_count", names=names[: -1 if n else None], found=len(values))
        given = dict(zip(names, values, strict=False))
    given = named_values(session.settled(given, "set"))
    for name in sorted(set(given) - {*names, "B0/K"}):
        raise InputError("unknown_parameter", name=name, choices=names)
    if n is not None and given.get("n", n) != n:
        raise InputError("n_is_fixed", n=n)
    merged = {**state.parameters, **({"n": n} if n else {}), **given}
    if "B0/K" in merged and "K" in merged:
        merged["B0"] = merged.pop("B0/K") * merged["K"]
    session.change(
        "set " + " ".join(f"{k}={unmistakable(v)}" for k, v in given.items()), parameters=merged
    )
    if missing := [name for name in names if name not in merged]:
        session.say("parameters_partial", names=missing)
    else:
        theta = np.array([merged[name] for name in names])
        session.show(describe_start("set", starting_values.evaluate(problem, theta)))


@option(2, "set")
def set_option(session: Session) -> None:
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


@word("approximate", "lineal", "aproximar")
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


option(3, "approximate")(approximate)


@word("search", "aleatoria", "buscar", example="500 K=100,200 q=0.001,0.1 seed=1", offers=NAMED)
def search(session: Session, text: str) -> None:
    given, problem = arguments(text, [SEED]), session.state.problem()
    items, ranges = given.rest, _usual_ranges(problem)
    points = typed.integer(items.pop(0)) if items and items[0].isdigit() else _POINTS
    if any("=" in item for item in items):
        ranges |= {canonical_name(k): v for k, v in typed.named_ranges(" ".join(items)).items()}
    elif len(items) == len(ranges):
        ranges = dict(zip(ranges, map(typed.pair, items), strict=True))
    elif items:
        raise InputError("ranges_needed", names=list(ranges))
    ranges = session.settled(ranges, "search")
    _search(session, points, ranges, session.seed(given.seed), output=2)


@option(4, "search")
def search_option(session: Session) -> None:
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
    with session.progress("progress_search") as progress:
        found = starting_values.random_search(
            session.state.problem(), ranges, points, generator(seed), progress
        )
    limits = " ".join(
        f"{name}={unmistakable(low)},{unmistakable(high)}" for name, (low, high) in ranges.items()
    )
    session.change(f"search {points} {limits} seed={seed}", parameters=found.best.parameters)
    session.show(describe_search(found, seed), details=output == 1, terminal=output > 0)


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


@word("scan", "barrido")
def scan(session: Session, text: str) -> None:
    no_arguments(text)
    state = session.state
    found = starting_values.scan_shapes(state.problem())
    best = min(found, key=lambda start: start.objective)
    choices = {**state.choices, "model": "general"}
    session.unsettle("scan", choices=choices, parameters=best.parameters)
    session.show(describe_scan(found, best))
