"""Loading, typing, listing and correcting data, and the original's opening questions."""

from __future__ import annotations

import math
from argparse import Namespace
from dataclasses import replace

import numpy as np

from biomasa.arguments import MAX_YEARS, count, non_negative
from biomasa.files import typed
from biomasa.files.cells import is_missing
from biomasa.files.stocks import read_series
from biomasa.menu import model, saving
from biomasa.menu.session import Session
from biomasa.menu.state import Step
from biomasa.menu.words import arguments, files_like, word
from biomasa.notices import InputError
from biomasa.options.shared import INDICES, READING, index_choices, reading
from biomasa.production import Series
from biomasa.views.series import data_report, stock_name

# The choices that make sense for any stock; the others go with the data they were made for.
_PORTABLE = ("model", "errors", "ar", "level")


@word("load", "cargar", "leer", example="tuna", offers=["FILE"])
def load(session: Session, text: str, pairs: int | None = None) -> None:
    if not text:
        session.ask("file", lambda answer: load(session, answer), words=files_like)
        return
    given = arguments(text, (*READING, *INDICES))
    load_file(session, " ".join(given.rest), given, pairs)


def load_file(session: Session, name: str, given: Namespace, pairs: int | None = None) -> None:
    """`given` holds the options for reading and for indices."""
    source = session.locate(name)
    data = read_series(source, reading(given), index_choices(given))
    if pairs is not None and pairs != len(data):
        raise InputError("pairs_disagree", path=name, found=len(data), expected=pairs)
    step = Step.reading("load", source, given, (*READING, *INDICES))
    _begin(session, step, replace(data, warnings=()), is_typed=False)
    for warning in data.warnings:
        session.err.warn(warning)


def _begin(session: Session, step: Step | str, data: Series | None, is_typed: bool) -> None:
    kept = {k: v for k, v in session.state.choices.items() if k in _PORTABLE}
    if data is not None and data.settings:
        kept = {}  # the file brings its own model
    session.unsettle(step, data=data, choices=kept, parameters={}, assessment=None, typed=is_typed)
    if data is not None:
        session.say("loaded", stock=stock_name(data), years=len(data))


@word("data", "datos", example="1960 244.331 35.841", offers=["new"])
def data(session: Session, text: str) -> None:
    if not text:
        session.show(data_report(session.state.series()))
    elif typed.keyword(text) == "new":
        _begin(session, "data new", None, is_typed=False)
    else:
        _set_year(session, text)


def _set_year(session: Session, text: str) -> None:
    """Correct a year, or add one at either end: year, catch, effort if any, then each index."""
    old = session.state.data
    has_effort, indices = old is None or old.effort is not None, {} if old is None else old.indices
    names = ["year", "catch", *["effort"] * has_effort, *indices]
    items = text.replace(";", " ").split()
    gaps = any(map(is_missing, items))
    row = (
        [math.nan if is_missing(i) else typed.number(i) for i in items]
        if gaps
        else typed.numbers(text)
    )
    if len(row) != len(names):
        raise InputError("year_values", names=names)
    keep = np.zeros(0, dtype=bool) if old is None else old.year != row[0]

    def with_value(values: object, value: float) -> np.ndarray:
        return np.append(np.zeros(0) if values is None else np.asarray(values)[keep], value)

    base = old or Series(catch=[0])
    new = replace(
        base,
        year=with_value(old and old.year, row[0]),
        catch=with_value(old and old.catch, row[1]),
        effort=with_value(old and old.effort, row[2]) if has_effort else None,
        indices={
            name: replace(
                index,
                values=with_value(index.values, value),
                weights=None
                if index.weights is None
                else with_value(index.weights, _weight(index.weights, keep)),
            )
            for (name, index), value in zip(indices.items(), row[2 + has_effort :], strict=True)
        },
        origin=None,
    )
    session.unsettle(_year_line(int(row[0]), row[1:]), data=new, typed=True)
    session.say("year_added" if keep.all() else "year_corrected", year=int(row[0]))


def _weight(weights: np.ndarray, keep: np.ndarray) -> float:
    """A corrected year keeps its weight; a new one gets the usual weight."""
    return float(np.median(weights) if keep.all() else weights[~keep][0])


def _year_line(year: int, values: list[float]) -> str:
    return " ".join(["data", str(year), *("NA" if math.isnan(v) else repr(v) for v in values)])


def opening(session: Session, answer: str) -> None:
    """The 1987 questions that follow a number of pairs."""
    pairs = count("N", typed.integer(answer), 1, MAX_YEARS)
    if session.pick("unit", (4, 5), 5) == 4:
        session.ask("file", lambda name: load(session, name, pairs), words=files_like)
    else:
        _type_pairs(session, pairs)
    if session.confirm("list"):
        printer = session.pick("device", (6, 7), 6) == 7
        session.show(data_report(session.state.series()), terminal=not printer, printer=printer)
    if session.confirm("save_data"):
        session.ask("save_name", lambda name: saving.save_data(session, name))
    model.model_option(session)


def _type_pairs(session: Session, pairs: int) -> None:
    def first_year(answer: str) -> tuple[int, list[float]]:
        year, *rest = typed.numbers(answer)
        return count("year", year, 0, 9999), more(rest)

    def more(found: list[float]) -> list[float]:
        both = values + [non_negative("catch, effort", value) for value in found]
        if len(both) > 2 * pairs:
            raise InputError("too_many_values", found=len(both), pairs=pairs)
        if len(both) > 1:
            whole = len(both) // 2
            Series(year=start + np.arange(whole), catch=both[: 2 * whole : 2], effort=both[1::2])
        return both

    values: list[float] = []
    start = 1
    start, values = session.ask("first_year", first_year)
    while len(values) < 2 * pairs:
        code, year = "effort" if len(values) % 2 else "pair", start + len(values) // 2
        values = session.ask(code, lambda answer: more(typed.numbers(answer)), year=year)
    new = Series(year=start + np.arange(pairs), catch=values[::2], effort=values[1::2])
    lines = [_year_line(start + i, values[2 * i : 2 * i + 2]) for i in range(pairs)]
    _begin(session, "\n".join(["data new", *lines]), new, is_typed=True)
