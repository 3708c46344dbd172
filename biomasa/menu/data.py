"""Loading, typing, listing and correcting data, and the original's opening questions."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np

from biomasa import typed
from biomasa.arguments import choice, count
from biomasa.arrays import floats
from biomasa.files.source import StockFiles
from biomasa.files.stocks import read_series
from biomasa.keywords import english_keyword
from biomasa.limits import MAX_YEARS
from biomasa.menu import choices, saving
from biomasa.menu.amounts import Amount, listed_amounts, settled, spaced_items, unmistakable
from biomasa.menu.session import Session
from biomasa.menu.state import Read, Step
from biomasa.menu.typed_table import TypedTable
from biomasa.menu.words import files_and_options, files_like, word
from biomasa.messages import InputError, Message
from biomasa.messages.wording import symbol
from biomasa.options.parsing import Option, chosen
from biomasa.options.shared import INDICES, NAMING, READING, SE, index_choices, named, reading
from biomasa.reading.cells import is_missing
from biomasa.series import Series
from biomasa.series.misprints import cpue_disagreements, outliers
from biomasa.views.stock_data import data_report, indices_report, stock_name

LOADING = (*READING, *INDICES, SE, *NAMING)
# The choices that make sense for any stock; the others go with the data they were made for.
_PORTABLE = ("model", "errors", "ar", "level")


@word("load", "cargar", "leer", example="tuna", offers=["FILE"])
def load(session: Session, text: str, pairs: int | None = None) -> None:
    if not text:
        session.ask("file", lambda answer: load(session, answer), words=files_like)
        return
    load_files(session, *files_and_options(session, text, LOADING), pairs)


def load_files(
    session: Session, files: StockFiles, given: SimpleNamespace, pairs: int | None = None
) -> None:
    """`given` holds the options of `LOADING`."""
    data = _read(session, files, given)
    data = named(data, given.name or session.name, given.unit or session.unit)
    if pairs is not None and pairs != len(data):
        raise InputError("pairs_disagree", path=files.name, found=len(data), expected=pairs)
    step = Step.reading("load", files, given, LOADING)
    _begin(session, step, replace(data, warnings=()), is_typed=False)
    session.state = replace(session.state, read=Read(session.state.series(), files, given))
    session.warn(data.warnings)


def _read(session: Session, files: StockFiles, given: SimpleNamespace) -> Series:
    """At a terminal, a role that the file does not tell is asked for, and joins the options."""
    while True:
        try:
            return read_series(files, reading(given), index_choices(given))
        except InputError as error:
            role = error.values.get("role")
            if not session.answers.interactive or not role or role in (given.columns or {}):
                raise
            names = error.values.get("found") or error.values["names"]
        answer = session.ask("role", str, role=role, names=names, words=partial(_offered, names))
        given.columns = {**(given.columns or {}), role: answer}


def _offered(names: list[str], line: str) -> list[str]:
    return names


def _begin(session: Session, step: Step | str, data: Series | None, is_typed: bool) -> None:
    saving.offer_to_save(session)
    kept = {k: v for k, v in session.state.choices.items() if k in _PORTABLE}
    if data is not None and data.settings:
        kept = {}  # the file brings its own model
    session.unsettle(step, data=data, choices=kept, parameters={}, findings=None, typed=is_typed)
    if data is not None:
        session.say("loaded", stock=stock_name(data), years=len(data))


@word("data", "datos", example="1960 244.331 35.841", offers=["new"])
def data(session: Session, text: str) -> None:
    if not text:
        session.show(data_report(session.state.series()))
    elif english_keyword(text) == "new":
        _begin(session, "data new", None, is_typed=False)
    else:
        _set_year(session, text)


def _set_year(session: Session, text: str) -> None:
    """Correct a year, or add one at either end: year, catch, effort if any, then each index."""
    old = session.state.data
    has_effort, indices = old is None or old.effort is not None, {} if old is None else old.indices
    names = ["year", "catch", *["effort"] * has_effort, *indices]
    row = _typed_row(session, text, names)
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
                se=None if index.se is None else with_value(index.se, _weight(index.se, keep)),
            )
            for (name, index), value in zip(indices.items(), row[2 + has_effort :], strict=True)
        },
        origin=None,
    )
    session.unsettle(_year_line(int(row[0]), row[1:]), data=new, typed=True)
    session.say("year_added" if keep.all() else "year_corrected", year=int(row[0]))
    told = [] if old is None else [str(misprint) for misprint in _misprints(old)]
    for misprint in _misprints(new):
        if row[0] in misprint.values["years"] or str(misprint) not in told:
            session.warn([misprint])


def _typed_row(session: Session, text: str, names: list[str]) -> list[float]:
    """The year and its values. One that has two readings is settled by the other years."""
    items = spaced_items(text)
    if len(items) == len(names) or any(map(is_missing, items)):
        line = [Amount.of(item) for item in items]
    else:
        line = listed_amounts(text)
    if len(line) != len(names):
        raise InputError("year_values", names=names)
    year = line[0].value
    old = session.state.data
    years = np.zeros(0) if old is None else old.year
    columns = [np.zeros(0)] * 2 if old is None else _columns(old)
    row = [year]
    for name, amount, values in zip(names[1:], line[1:], columns, strict=True):
        before = [Amount("", (value,)) for value in values[years < year].tolist()]
        after = [Amount("", (value,)) for value in values[years > year].tolist()]
        column = settled(session, symbol(name), [*before, amount, *after], line[1:])
        row.append(column[len(before)])
    return row


def _columns(data: Series) -> list[np.ndarray]:
    effort = [] if data.effort is None else [data.effort]
    return [data.catch, *effort, *(index.values for index in data.indices.values())]


def _weight(weights: np.ndarray, keep: np.ndarray) -> float:
    """A corrected year keeps its weight or standard error; a new one gets the usual."""
    known = weights[~np.isnan(weights)] if keep.all() else weights[~keep]
    return float(np.median(known)) if len(known) else math.nan


def _year_line(year: int, values: list[float]) -> str:
    return " ".join(["data", str(year), *map(unmistakable, values)])


@word("indices", "indices", offers=["weight=", "timing=", "absolute"])
def indices(session: Session, text: str) -> None:
    options = [
        Option("--weight", "W", typed.number, measure="weight"),
        Option("--timing", "WHEN", english_keyword),
    ]
    given, data = session.options(text, [*options, Option("--absolute")]), session.state.series()
    if text:
        known = dict(data.abundance())
        name = choice("index", " ".join(given.rest), known)
        changes = chosen(given, options)
        changes["absolute"] = given.absolute or known[name].absolute
        data = replace(data, indices=known | {name: replace(known[name], **changes)})
        session.unsettle(f"indices {text}", data=data)
    session.show(indices_report(data))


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
    choices.model_option(session)


def _type_pairs(session: Session, pairs: int) -> None:
    """However the typing ends, the rows typed so far become the data."""
    table = TypedTable(session, pairs)
    try:
        table.fill()
        data = table.series(can_ask=True)
    except (KeyboardInterrupt, EOFError):
        if table.amounts:
            _keep_typed(session, table.series(can_ask=False))
            session.say("rows_kept", year=table.year)
        raise
    _keep_typed(session, data)


def _keep_typed(session: Session, data: Series) -> None:
    rows = np.column_stack([data.catch, floats(data.effort)]).tolist()
    lines = map(_year_line, data.year.tolist(), rows)
    _begin(session, "\n".join(["data new", *lines]), data, is_typed=True)
    if misprints := _misprints(data):
        session.warn(misprints)
        session.say("how_to_correct")


def _misprints(data: Series) -> list[Message]:
    """What a file with these values would be warned of."""
    return [*cpue_disagreements(data), *outliers(data)]
