"""One conversation: its state, its history for `undo`, and how it asks and shows."""

from __future__ import annotations

import io
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar, cast

from biomasa.arguments import Progress, pick_seed
from biomasa.files.guard import Guard, Output
from biomasa.files.source import Source, StockFiles
from biomasa.files.stocks import find_data
from biomasa.files.writing import encoded, free_name
from biomasa.keywords import english_keyword, plain_lowercase
from biomasa.menu.answers import Answers
from biomasa.menu.state import MenuState, Step
from biomasa.messages import BiomasaError, InputError, Message, Text
from biomasa.options.amounts import AmountReader, respell, scales_of
from biomasa.options.parsing import Option, suggestion
from biomasa.options.quoting import arguments
from biomasa.render.answer_in_view import repeat_answer
from biomasa.render.description import Description
from biomasa.render.progress import progress_bar
from biomasa.render.terminal import Screen
from biomasa.series import Series
from biomasa.views.production.fit import model_name
from biomasa.views.stock_data import stock_name

T = TypeVar("T")
# What may follow a result: its seed, the next word or a script's next step, and the prompt.
_CLOSING_LINES = 6
_YES = {
    "1": True,
    "y": True,
    "yes": True,
    "s": True,
    "si": True,
    "0": False,
    "n": False,
    "no": False,
}


# A word's action takes the rest of its line. A dialogue asks for what it needs.
Action = Callable[["Session", str], None]
Dialogue = Callable[["Session"], None]


@dataclass(frozen=True)
class MenuEntry:
    """The catalogue has ``word_<name>``, a few words, and ``help_<name>``, an explanation."""

    # The English name, the Spanish name and any others.
    names: tuple[str, ...]
    action: Action
    example: str = ""
    # What Tab offers after the word, or what gives that for a line. "FILE" stands for the files.
    offers: Sequence[str] | Callable[[str], Sequence[str]] = ()
    # The 1987 option that does the same by asking questions.
    number: int | None = None
    dialogue: Dialogue | None = None
    # For a word that is a command: the options that its help lists, or all of its help.
    flags: Callable[[], Sequence[Option]] | None = None
    explain: Action | None = None

    @property
    def name(self) -> str:
        return self.names[0]

    def spelled(self, language: str) -> str:
        return self.names[1] if language == "es" else self.names[0]


Entries = Mapping[str, MenuEntry]


def find_entry(entries: Entries, typed_word: str) -> MenuEntry | None:
    for entry in entries.values():
        if plain_lowercase(typed_word) in entry.names:
            return entry
    return None


def no_arguments(text: str) -> None:
    """Refuse what is left of a line once its word has taken all that it can."""
    if text:
        raise InputError("extra_argument", value=text)


class Session:
    """Each word's action is given the session, and changes its `state` by taking a step."""

    def __init__(
        self,
        entries: Entries,
        answers: Answers,
        out: Screen,
        err: Screen,
        guard: Guard,
        seed: int | None,
    ) -> None:
        self.entries = entries
        self.answers = answers
        self.out = out
        self.err = err
        self.guard = guard
        self.state = MenuState()
        self.history: list[MenuState] = []
        # Every result shown.
        self.shown: list[Description] = []
        # The data as last written to a file.
        self.saved: Series | None = None
        self.finished = False
        # The scripts that `run` is playing, each inside the one before.
        self.running: tuple[Path, ...] = ()
        # From the command line, for data whose own line gives none.
        self.name: str | None = None
        self.unit: str | None = None
        # Amounts of the current step that were read as thousands, for its line of script.
        self.respelled: dict[str, str] = {}
        self._seeds = count(pick_seed(seed))
        self._listing: Path | None = None
        self._printed = ""

    def change(self, step: Step | str, **changes: Any) -> None:
        """Take a step that `undo` can take back."""
        self.history.append(self.state)
        self.record(step, **changes)

    def record(self, step: Step | str, **changes: Any) -> None:
        """Take a step that only looks at the state, keeping it for `save`."""
        step = Step(step) if isinstance(step, str) else step
        step = replace(step, line=respell(step.line, self.respelled))
        self.respelled.clear()
        self.state = replace(self.state, steps=(*self.state.steps, step), **changes)

    def change_model_or_data(self, step: Step | str, **changes: Any) -> None:
        """Change the data or the model, which leaves the fit and its analyses behind."""
        self.change(step, is_stale=True, advice={}, catch_advice=(), latest=None, **changes)

    @contextmanager
    def amounts(self) -> Iterator[AmountReader]:
        """To settle typed amounts by the scale of the loaded data. Its warnings are then shown."""
        scales = scales_of([] if self.state.data is None else [self.state.data])
        reader = AmountReader(self.out.language, scales, self.answers.is_saved, [], self.respelled)
        yield reader
        self.warn(reader.warnings)

    def settled(self, value: T, place: Text, measure: str = "") -> T:
        """Typed numbers, in any structure, with their readings settled."""
        with self.amounts() as reader:
            return cast(T, reader.settle(value, measure, place))

    def options(self, text: str, options: Sequence[Option]) -> SimpleNamespace:
        """The options on a word's line, with their amounts settled."""
        values = arguments(text, options)
        self.warn(values.notes)
        with self.amounts() as reader:
            reader.settle_options(values, options)
        return values

    def locate(self, name: str) -> Source:
        """A data file or example, remembered so that no output replaces it."""
        source = find_data(name, self.answers.folder)
        if source.path is None:
            raise InputError("stdin_is_answers")
        return self.guard.reads(source)

    def files(self, names: Sequence[str], errors: str | None) -> StockFiles:
        sources = [self.locate(name) for name in names]
        return StockFiles(sources, None if errors is None else self.locate(errors))

    def has_file(self, name: str) -> bool:
        """Whether a data file or an example has this name."""
        try:
            find_data(name, self.answers.folder)
        except InputError:
            return False
        return True

    def similar_word(self, typed_word: str) -> Text:
        """A hint that names the word that was probably meant, or "" if none is like it."""
        names = [name for entry in self.entries.values() for name in entry.names]
        return suggestion(typed_word, names)

    def unknown_word_error(self, typed_word: str) -> InputError:
        return InputError("unknown_word", word=typed_word, hint=self.similar_word(typed_word))

    def seed(self, typed_seed: int | None = None) -> int:
        """The line's seed, or else the session's next."""
        return next(self._seeds) if typed_seed is None else typed_seed

    def progress(self, code: str) -> AbstractContextManager[Progress]:
        return progress_bar(self.err, Message(code))

    def warn(self, warnings: Iterable[Message]) -> None:
        for warning in warnings:
            self.err.warn(warning)

    def say(self, code: str, **values: Any) -> None:
        self.out.say(Message(code, **values))

    def show(
        self,
        report: Description,
        *,
        details: bool = False,
        terminal: bool = True,
        printer: bool = False,
    ) -> None:
        """On the terminal, on the printer or on both. Its warnings are shown in any case."""
        if not self.answers.interactive:
            self.shown.append(report)
        if terminal:
            before = self.out.pager.total if self.out.pager else 0
            self.out.show(report, details=details, alerts=self.err)
            repeat_answer(self.out, report, before, _CLOSING_LINES)
        else:
            self.warn(report.warnings)
        if printer:
            self._print(report, details)

    def _print(self, report: Description, details: bool) -> None:
        """The printer is a text file that grows, under a name that was free when it began."""
        page = io.StringIO()
        Screen(page, self.out.language).show(report, details=details)
        text = f"{self._printed}{page.getvalue()}\n"
        # If someone has changed the listing since, the printing goes on in another file.
        path = self._listing
        if path is None or not path.is_file() or path.read_bytes() != encoded(self._printed):
            path = free_name("listing.txt")
        self.guard.write([Output(path, lambda: [text])], asked=True)
        self._listing = path
        self._printed = text
        self.say("printed_to", path=os.fspath(path))

    def status(self) -> str:
        """The status bar: the data, the model and how the estimate stands."""
        state = self.state
        data = Message("status_no_data") if state.data is None else stock_name(state.data)
        parts: list[Text] = [data, model_name(state.model), state.standing]
        if state.game is not None and state.is_playing:
            # In place of the model, for which there is no room.
            parts[1] = Message("status_game", years=state.game.years_left)
        return " | ".join(map(self.out.word, parts))

    def ask(
        self,
        code: str,
        parse: Callable[[str], T],
        default: str | None = None,
        words: Callable[[str], Sequence[str]] = lambda line: (),
        **values: Any,
    ) -> T:
        """Ask the catalogue's ``ask_<code>`` until `parse` accepts; ``?`` gives ``why_<code>``."""
        question = Message(f"ask_{code}", **values)
        prompt = f"[{self.out.word(default)}] > " if default else "> "
        self.out.resume()
        self.out.say(question, "cyan")
        while True:
            try:
                answer = self.answers.read(prompt, step=False, status=self.status(), words=words)
            except EOFError:
                if self.answers.interactive:
                    raise
                raise InputError("ended_in_question", question=question) from None
            if answer == "?":
                self.say(f"why_{code}", **values)
            elif answer or default is not None:
                try:
                    return parse(answer or default or "")
                except BiomasaError as error:
                    self.explain(error)
                    self.say("way_out")
                    self.out.say(question, "cyan")

    def explain(self, error: BiomasaError) -> None:
        """A person is told and goes on; a script stops."""
        if not self.answers.recovers():
            raise error
        self.answers.place()
        self.err.fail(error)

    def confirm(self, code: str, default: bool = False, **values: Any) -> bool:
        return self.ask(code, _yes_or_no, str(int(default)), **values)

    def pick(self, code: str, choices: Sequence[int], default: int | None, **values: Any) -> int:
        def parse(answer: str) -> int:
            if answer not in map(str, choices):
                raise InputError("answer_one_of", value=answer, choices=choices)
            return int(answer)

        return self.ask(code, parse, None if default is None else str(default), **values)


def _yes_or_no(answer: str) -> bool:
    if english_keyword(answer) not in _YES:
        raise InputError("answer_yes_or_no", value=answer)
    return _YES[english_keyword(answer)]
