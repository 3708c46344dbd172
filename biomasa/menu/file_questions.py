"""At a terminal, the menu shows a file's first rows and asks what the reader cannot tell.

The answers join the options of the load, so that a saved script asks nothing.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from types import SimpleNamespace

from biomasa import typed
from biomasa.files.source import StockFiles
from biomasa.files.stocks import first_rows, read_series
from biomasa.menu.session import Session
from biomasa.messages import InputError, Message
from biomasa.messages.guesses import Reading, guessed_reading, guesses_among
from biomasa.options.shared import index_choices, reading
from biomasa.render.description import Column, Description, Table
from biomasa.series import Series

_ROWS_SHOWN = 3
_COLUMNS_SHOWN = 8


def read_with_questions(session: Session, files: StockFiles, values: SimpleNamespace) -> Series:
    """The series in the files. `values` holds the options of `LOADING`, and gains the answers."""
    has_shown_rows = False
    has_asked_of_guess = False
    while True:
        question: InputError | Reading
        try:
            series = read_series(files, reading(values), index_choices(values))
        except InputError as error:
            if not session.answers.interactive or not _has_an_answer(error, values):
                raise
            question = error
        else:
            question = guessed_reading(guesses_among(series.warnings))
            if not session.answers.interactive or has_asked_of_guess or not question.line():
                return series
        if not has_shown_rows:
            _show_first_rows(session, files, values)
            has_shown_rows = True
        if isinstance(question, Reading):
            _ask_of_guess(session, question, values)
            has_asked_of_guess = True
        elif "_readings" in question.values:
            _ask_which_reading(session, question, values)
        else:
            names = question.values.get("found") or question.values["names"]
            _ask_for_role(session, question.values["role"], names, values)


def _has_an_answer(error: InputError, values: SimpleNamespace) -> bool:
    """Whether an answer could mend it, and has not been tried."""
    stated = values.columns or {}
    readings = error.values.get("_readings", ())
    if readings:
        return not any(offer.other_words or _is_stated(offer, values) for offer in readings)
    role = error.values.get("role")
    return bool(role) and role not in stated


def _is_stated(offer: Reading, values: SimpleNamespace) -> bool:
    has_columns = offer.columns.items() <= (values.columns or {}).items()
    return has_columns and (not offer.indices or list(offer.indices) == values.indices)


def _show_first_rows(session: Session, files: StockFiles, values: SimpleNamespace) -> None:
    for source in files.data:
        with suppress(InputError):
            for path, (headings, *rows) in first_rows(source, reading(values), _ROWS_SHOWN + 1):
                columns = []
                for position, heading in enumerate(headings[:_COLUMNS_SHOWN]):
                    cells = [row[position] for row in rows]
                    columns.append(Column(str(position), heading, cells))
                title = Message("title_first_rows", path=path)
                session.out.show(Description("rows", title, blocks=[Table("rows", None, columns)]))
                session.out.line()


def _ask_of_guess(session: Session, guess: Reading, values: SimpleNamespace) -> None:
    session.say("my_guess", meaning=guess.meaning)
    if session.confirm("guess", default=True):
        _state(guess, values)
        return
    for role in guess.columns:
        if role in ("year", "catch", "effort"):
            answer = session.ask("role_instead", str, guess.columns[role], role=role)
            values.columns = {**(values.columns or {}), role: answer}
    if not guess.indices and "effort" not in guess.columns:
        return
    if "effort" not in guess.columns and (effort := session.ask("any_effort", str, "")):
        values.columns = {**(values.columns or {}), "effort": effort}
    if indices := session.ask("any_indices", str, ""):
        values.indices = typed.names(indices)


def _ask_which_reading(session: Session, error: InputError, values: SimpleNamespace) -> None:
    readings = error.values["_readings"]
    session.out.say(error.values["cause"])
    numbers = range(1, len(readings) + 1)
    for number, offer in zip(numbers, readings, strict=True):
        session.say("numbered_reading", number=number, meaning=offer.meaning)
    _state(readings[session.pick("which_reading", numbers, None) - 1], values)


def _ask_for_role(
    session: Session, role: str, names: Sequence[str], values: SimpleNamespace
) -> None:
    answer = session.ask("role", str, role=role, names=names, words=lambda line: names)
    values.columns = {**(values.columns or {}), role: answer}


def _state(chosen: Reading, values: SimpleNamespace) -> None:
    if chosen.columns:
        values.columns = {**(values.columns or {}), **chosen.columns}
    if chosen.indices:
        values.indices = list(chosen.indices)
