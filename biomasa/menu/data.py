"""Loading, typing, listing and correcting data, and the original's opening questions."""

from __future__ import annotations

import math
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from biomasa import typed
from biomasa.arguments import choice, count
from biomasa.arrays import floats
from biomasa.commands.command import LoadedStock
from biomasa.files.source import StockFiles
from biomasa.keywords import english_keyword
from biomasa.limits import MAX_YEARS
from biomasa.menu import choices, saving
from biomasa.menu.completion import files_like
from biomasa.menu.file_questions import read_with_questions
from biomasa.menu.session import Session
from biomasa.menu.state import Step
from biomasa.menu.typed_data import (
    Amount,
    TypedTable,
    listed_amounts,
    settled,
    spaced_items,
    unmistakable,
)
from biomasa.messages import InputError, Message
from biomasa.messages.guesses import summaries
from biomasa.messages.wording import symbol
from biomasa.options.parsing import Option, chosen
from biomasa.options.quoting import arguments, quoted, split_first
from biomasa.options.shared import (
    LOADING,
    SE,
    named,
)
from biomasa.reading.cells import is_missing
from biomasa.series import Series
from biomasa.series.misprints import cpue_disagreements, outliers
from biomasa.series.periods import Periods
from biomasa.series.yearly import with_abundance_as_indices
from biomasa.views.stock_data import data_report, indices_report, stock_name


def load(session: Session, text: str, pairs: int | None = None) -> None:
    if not text:
        session.ask("file", lambda answer: load(session, answer), words=files_like)
        return
    load_files(session, *_files_and_options(session, text), pairs)


def _files_and_options(session: Session, text: str) -> tuple[StockFiles, SimpleNamespace]:
    """Files, and the options beside them. A file that exists is never taken for options."""
    for name, rest_of_line in ((text, ""), split_first(text)):
        if session.has_file(name):
            values = arguments(rest_of_line, LOADING)
            if not values.rest:
                return session.files([name], values.se), session.options(rest_of_line, LOADING)
    values = session.options(text, LOADING)
    # Several words are one name with spaces, unless the first is a file and the whole is not.
    names = values.rest
    joined = " ".join(names)
    is_several = len(names) > 1 and not session.has_file(joined) and session.has_file(names[0])
    return session.files(names if is_several else [joined], values.se), values


def load_files(
    session: Session, files: StockFiles, values: SimpleNamespace, pairs: int | None = None
) -> None:
    """`values` holds the options of `LOADING`, and `pairs` is the number of years announced."""
    data = read_with_questions(session, files, values)
    naming = {"name": values.name or session.name, "unit": values.unit or session.unit}
    data = named(data, naming["name"], naming["unit"])
    if pairs is not None and pairs != len(data):
        raise InputError("pairs_disagree", path=files.name, found=len(data), expected=pairs)
    # A guess goes with the data, so that every answer tells of it. The rest is said once.
    kept = replace(data, warnings=summaries(data.warnings))
    _begin(session, _load_step(files, values), kept, is_typed=False)
    loaded = LoadedStock(session.state.series(), files, chosen(values, LOADING) | naming)
    session.state = replace(session.state, loaded=loaded)
    session.warn(data.warnings)


def _load_step(files: StockFiles, values: SimpleNamespace) -> Step:
    """From the options' values, which may include answers that the line did not have."""
    items = ["load", *["{}"] * len(files.data)]
    sources = list(files.data)
    if files.errors is not None:
        items.append("--se={}")
        sources.append(files.errors)
    for option in LOADING:
        value = getattr(values, option.name)
        if value is None or option is SE:
            continue
        if isinstance(value, dict):
            value = [f"{name}={item}" for name, item in value.items()]
        text = ",".join(value) if isinstance(value, list) else str(value)
        items.append(f"{option.flag}={quoted(text)}")
    return Step(" ".join(items), [source.resolved() for source in sources])


def _begin(session: Session, step: Step | str, data: Series | None, is_typed: bool) -> None:
    """Take these data in place of the stock before."""
    saving.offer_to_save(session)
    kept_choices = session.state.for_another_stock(data).choices
    session.change_model_or_data(
        step, data=data, choices=kept_choices, parameters={}, findings=None, is_typed=is_typed
    )
    if data is not None:
        session.say("loaded", stock=stock_name(data), years=len(data))


def data_word(session: Session, text: str) -> None:
    if not text:
        session.show(data_report(session.state.series()))
    elif english_keyword(text) == "new":
        _begin(session, "data new", None, is_typed=False)
    else:
        _set_year(session, text)


def _set_year(session: Session, text: str) -> None:
    """Correct a year, or add one at either end: year, catch, effort if any, then each index."""
    old = session.state.data
    year, *values = _typed_row(session, text, old)
    if old is None:
        new = Series(year=np.array([year]), catch=values[:1], effort=values[1:])
    else:
        new = _with_year(old, year, values)
    session.change_model_or_data(_year_line(int(year), values), data=new, is_typed=True)
    is_correction = old is not None and year in old.year
    session.say("year_corrected" if is_correction else "year_added", year=int(year))
    already_told = [] if old is None else [str(misprint) for misprint in _misprints(old)]
    for misprint in _misprints(new):
        if year in misprint.values["years"] or str(misprint) not in already_told:
            session.warn([misprint])


def _with_year(old: Series, year: float, values: list[float]) -> Series:
    """The series with this year's values, in the order of `_columns`, in place of any it had."""
    is_other_year = old.year != year

    def with_value(column: np.ndarray, value: float) -> np.ndarray:
        return np.append(column[is_other_year], value)

    def with_weight(weights: np.ndarray | None) -> np.ndarray | None:
        if weights is None:
            return None
        return with_value(weights, _weight(weights, is_other_year))

    catch, *index_values = values
    effort = None if old.effort is None else with_value(old.effort, index_values.pop(0))
    indices = {}
    for (name, index), value in zip(old.indices.items(), index_values, strict=True):
        indices[name] = replace(
            index,
            values=with_value(index.values, value),
            weights=with_weight(index.weights),
            se=with_weight(index.se),
        )
    # A new year has no covariates, and a year that is corrected keeps its own.
    covariates = {
        name: with_value(by_year, next(iter(by_year[~is_other_year]), np.nan))
        for name, by_year in old.covariates.items()
    }
    return replace(
        old,
        covariates=covariates,
        periods=_periods_that_stand(old, year, values),
        year=with_value(old.year, year),
        catch=with_value(old.catch, catch),
        effort=effort,
        indices=indices,
        origin=None,
    )


def _periods_that_stand(
    old: Series, year: float, values: list[float]
) -> dict[str, Periods | Message]:
    """A value that was changed is for its whole year, so its periods in that year go."""
    columns = (
        {"catch": old.catch} if old.effort is None else {"catch": old.catch, "effort": old.effort}
    )
    columns |= {name: index.values for name, index in old.indices.items()}
    standing = dict(old.periods)
    for (name, by_year), value in zip(columns.items(), values, strict=True):
        periods = standing.get(name)
        if isinstance(periods, Periods) and value not in by_year[old.year == year]:
            is_kept = periods.year != year
            arrays = {
                key: each for key, each in vars(periods).items() if isinstance(each, np.ndarray)
            }
            kept: dict[str, Any] = {key: each[is_kept] for key, each in arrays.items()}
            if not is_kept.all():
                remark = Message("periods_outdated", name=name, years=[int(year)])
                standing[name] = replace(periods, **kept, remarks=(*periods.remarks, remark))
    return standing


def _typed_row(session: Session, text: str, old: Series | None) -> list[float]:
    """The year and its values. One that has two readings is settled by the other years."""
    columns = _columns(old)
    items = spaced_items(text)
    if len(items) == 1 + len(columns) or any(map(is_missing, items)):
        line = [Amount.of(item) for item in items]
    else:
        line = listed_amounts(text)
    if len(line) != 1 + len(columns):
        raise InputError("year_values", names=["year", *(name for name, _ in columns)])
    year = line[0].value
    years = np.zeros(0) if old is None else old.year
    row = [year]
    for (name, values), amount in zip(columns, line[1:], strict=True):
        before = [Amount("", (value,)) for value in values[years < year].tolist()]
        after = [Amount("", (value,)) for value in values[years > year].tolist()]
        column = settled(session, symbol(name), [*before, amount, *after], line[1:])
        row.append(column[len(before)])
    return row


def _columns(data: Series | None) -> list[tuple[str, np.ndarray]]:
    """The name and values of each column of a typed year: catch and effort in a new table."""
    if data is None:
        return [("catch", np.zeros(0)), ("effort", np.zeros(0))]
    columns = [("catch", data.catch)]
    if data.effort is not None:
        columns.append(("effort", data.effort))
    return columns + [(name, index.values) for name, index in data.indices.items()]


def _weight(weights: np.ndarray, is_other_year: np.ndarray) -> float:
    """A corrected year keeps its weight or standard error; a new one gets the usual."""
    known = weights[~np.isnan(weights)] if is_other_year.all() else weights[~is_other_year]
    return float(np.median(known)) if len(known) else math.nan


def _year_line(year: int, values: list[float]) -> str:
    return " ".join(["data", str(year), *map(unmistakable, values)])


def indices(session: Session, text: str) -> None:
    options = [
        Option("--weight", "W", typed.number, measure="weight"),
        Option("--timing", "WHEN", english_keyword),
    ]
    values = session.options(text, [*options, Option("--absolute")])
    data = session.state.series()
    if text:
        data = with_abundance_as_indices(data)
        by_name = dict(data.indices)
        name = choice("index", " ".join(values.rest), by_name)
        changes = chosen(values, options)
        changes["absolute"] = values.absolute or by_name[name].absolute
        data = replace(data, indices=by_name | {name: replace(by_name[name], **changes)})
        session.change_model_or_data(f"indices {text}", data=data)
    session.show(indices_report(data))


def opening_dialogue(session: Session, answer: str) -> None:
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
    choices.model_dialogue(session)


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
