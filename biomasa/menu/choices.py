"""Choosing the model, its errors, and what to fix or bound."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from biomasa import typed
from biomasa.arguments import choice, count
from biomasa.keywords import english_keyword
from biomasa.menu.session import Session, no_arguments
from biomasa.messages import InputError
from biomasa.options.parsing import Option, chosen
from biomasa.options.shared import CATCH_LIMITS
from biomasa.production import parameters
from biomasa.production.least_squares.settings import CONDITIONS, ERRORS, MAX_AR, OBJECTIVES
from biomasa.production.parameters import PARAMETERS
from biomasa.views.production.fit import model_name, model_words

NAMED = [f"{name}=" for name in (*PARAMETERS, "B0/K")]


def choose(session: Session, line: str, **choices: Any) -> None:
    """Change some choices, once they are known to be valid for the data."""
    state = replace(session.state, choices={**session.state.choices, **choices})
    # Each of these raises the error that a fit would.
    if state.data is not None:
        state.settings()
    if {"fix", "bounds"} & set(choices):
        state.problem()
    session.change_model_or_data(line, choices=state.choices)
    words = [model_name(state.model)] if state.data is None else model_words(state.settings())
    session.say("model_is", model=words)


def model(session: Session, text: str) -> None:
    if not text:
        model_dialogue(session)
        return
    name = parameters.model_name(english_keyword(text).removeprefix("n=").replace(",", "."))
    state = session.state
    # The general model starts from the n that was fixed until now.
    n = (
        parameters.fixed_shape(name)
        or state.parameters.get("n")
        or parameters.fixed_shape(state.model)
    )
    choose(session, f"model {name}", model=name)
    if state.parameters and n:
        session.state = replace(session.state, parameters={**state.parameters, "n": n})


def model_dialogue(session: Session) -> None:
    current = f"{parameters.fixed_shape(session.state.model) or 0:g}"
    session.ask("model", lambda answer: model(session, answer), current)


def errors(session: Session, text: str) -> None:
    if not text:
        session.ask("errors", lambda answer: errors(session, answer), "constant", lambda _: ERRORS)
        return
    items = (
        english_keyword(text).replace("--", " ").translate(str.maketrans("(),=", "    ")).split()
    )
    items = [english_keyword(item.removeprefix("ar")) for item in items if item != "ar"]
    kinds = [item for item in items if item.isalpha()]
    orders = [item for item in items if not item.isalpha()]
    if len(kinds) > 1 or len(orders) > 1 or not items:
        raise InputError("extra_argument", value=text)
    order = count("ar", typed.integer(orders[0]), 0, MAX_AR) if orders else 0
    kind = {"errors": choice("errors", kinds[0], ERRORS)} if kinds else {}
    choose(session, " ".join(["errors", *kind.values(), f"ar {order}"]), **kind, ar=order)


def condition(session: Session, text: str) -> None:
    options = [Option("condition", "effort|catch", english_keyword, required=True), *CATCH_LIMITS]
    values = session.options(text, options)
    no_arguments(" ".join(values.rest))
    choice("condition", values.condition, CONDITIONS)
    choose(session, f"condition {text}", **chosen(values, options))


def objective(session: Session, text: str) -> None:
    name = choice("objective", english_keyword(text), OBJECTIVES)
    choose(session, f"objective {name}", objective=name)


def fix(session: Session, text: str) -> None:
    def values() -> dict[str, float]:
        return parameters.named_values(session.settled(typed.named_numbers(text), "fix"))

    _restrict(session, "fix", text, values)


def bounds(session: Session, text: str) -> None:
    def ranges() -> dict[str, tuple[float, float]]:
        by_name = session.settled(typed.named_ranges(text), "bounds")
        return {parameters.canonical_name(name): limits for name, limits in by_name.items()}

    _restrict(session, "bounds", text, ranges)


def _restrict(
    session: Session, key: str, text: str, parse: Callable[[], Mapping[str, Any]]
) -> None:
    """Add to the fixed values or bounds, clear them with "none", or list them."""
    if text:
        cleared = english_keyword(text) == "none"
        added = {} if cleared else {**session.state.choices.get(key, {}), **parse()}
        choose(session, f"{key} {text}", **{key: added})
    current = getattr(session.state.settings(), key)
    if key == "fix":
        shown = [f"{name}={value:g}" for name, value in current.items()]
    else:
        shown = [f"{name}={low:g}:{high:g}" for name, (low, high) in current.items()]
    session.say(f"{key}_are" if shown else f"{key}_none", values=shown)
