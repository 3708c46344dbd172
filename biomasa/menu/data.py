"""Loading, typing, listing and correcting data, and the original's opening questions."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np

from biomasa import typed
from biomasa.arguments import choice, count, floats, non_negative
from biomasa.files.stock_files import Files
from biomasa.files.stocks import read_series
from biomasa.limits import MAX_YEARS
from biomasa.menu import choices, saving
from biomasa.menu.session import Session
from biomasa.menu.state import Read, Step
from biomasa.menu.words import ENTRIES, files_and_options, files_like, word
from biomasa.messages import InputError
from biomasa.options.misreadings import list_notes
from biomasa.options.parsing import Option, chosen
from biomasa.options.quoting import arguments
from biomasa.options.shared import INDICES, NAMING, READING, SE, index_choices, named, reading
from biomasa.series import Series
from biomasa.tables.cells import is_missing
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
    session: Session, files: Files, given: SimpleNamespace, pairs: int | None = None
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


def _read(session: Session, files: Files, given: SimpleNamespace) -> Series:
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
                se=None if index.se is None else with_value(index.se, _weight(index.se, keep)),
            )
            for (name, index), value in zip(indices.items(), row[2 + has_effort :], strict=True)
        },
        origin=None,
    )
    session.unsettle(_year_line(int(row[0]), row[1:]), data=new, typed=True)
    session.say("year_added" if keep.all() else "year_corrected", year=int(row[0]))


def _weight(weights: np.ndarray, keep: np.ndarray) -> float:
    """A corrected year keeps its weight or standard error; a new one gets the usual."""
    known = weights[~np.isnan(weights)] if keep.all() else weights[~keep]
    return float(np.median(known)) if len(known) else math.nan


def _year_line(year: int, values: list[float]) -> str:
    return " ".join(["data", str(year), *("NA" if math.isnan(v) else repr(v) for v in values)])


@word("indices", "indices", offers=["weight=", "timing=", "absolute"])
def indices(session: Session, text: str) -> None:
    options = [Option("--weight", "W", typed.number), Option("--timing", "WHEN", typed.keyword)]
    given, data = arguments(text, [*options, Option("--absolute")]), session.state.series()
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
    entry = _Entry(session, pairs)
    try:
        entry.fill()
    except (KeyboardInterrupt, EOFError):
        if entry.values:
            _keep_typed(session, entry.rows())
            session.say("rows_kept", year=entry.year)
        raise
    _keep_typed(session, entry.rows())


def _keep_typed(session: Session, data: Series) -> None:
    rows = np.column_stack([data.catch, floats(data.effort)]).tolist()
    lines = map(_year_line, data.year.tolist(), rows)
    _begin(session, "\n".join(["data new", *lines]), data, is_typed=True)


class _Entry:
    """Catch and effort pairs as they are typed, any number of values a line."""

    def __init__(self, session: Session, pairs: int) -> None:
        self.session, self.pairs = session, pairs
        self.first_year: int | None = None
        self.values: list[float] = []

    @property
    def year(self) -> int:
        """The year that is being typed."""
        return (self.first_year or 0) + len(self.values) // 2

    def fill(self) -> None:
        while len(self.values) < 2 * self.pairs:
            if self.first_year is None:
                self.session.ask("first_year", self._take_first_year)
            else:
                question = "effort" if len(self.values) % 2 else "pair"
                self.session.ask(question, self._take, year=self.year)

    def rows(self) -> Series:
        return _as_series(self.first_year or 0, self.values)

    def _take_first_year(self, answer: str) -> None:
        year, *rest = typed.numbers(answer)
        self._extend(count("year", year, 0, 9999), rest)

    def _take(self, answer: str) -> None:
        if typed.bare(answer) not in ENTRIES["undo"].names:
            self._extend(self.first_year or 0, typed.numbers(answer))
            self.session.warn(list_notes(answer))
        elif self.values:
            del self.values[(len(self.values) - 1) // 2 * 2 :]
            self.session.say("row_undone", year=self.year)
        else:
            self.first_year = None

    def _extend(self, first_year: int, found: list[float]) -> None:
        values = self.values + [non_negative("catch, effort", value) for value in found]
        if len(values) > 2 * self.pairs:
            raise InputError("too_many_values", found=len(values), pairs=self.pairs)
        if values:
            _as_series(first_year, values)  # refuses a catch without effort
        self.first_year, self.values = first_year, values


def _as_series(first_year: int, values: list[float]) -> Series:
    """A last catch whose effort has not been typed has a missing one."""
    whole = values + [math.nan] * (len(values) % 2)
    years = first_year + np.arange(len(whole) // 2)
    return Series(year=years, catch=whole[::2], effort=whole[1::2])
