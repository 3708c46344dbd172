"""The one table of menu entries, which feeds dispatch, help and completion."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import TypeVar

from biomasa.files import examples
from biomasa.files.source import user_path
from biomasa.files.stock_files import Files
from biomasa.menu.session import Session
from biomasa.messages import InputError
from biomasa.messages.wording import inert
from biomasa.options.parsing import Option
from biomasa.options.quoting import arguments, split_first
from biomasa.typed import bare, spelled

Action = Callable[[Session, str], None]
Dialogue = Callable[[Session], None]
A = TypeVar("A", bound=Action)
D = TypeVar("D", bound=Dialogue)


@dataclass
class Entry:
    """The catalogue has ``word_<name>``, a few words, and ``help_<name>``, an explanation."""

    names: tuple[str, ...]
    run: Action
    example: str
    # What Tab offers after the word; "FILE" stands for the files here.
    offers: Sequence[str]
    # The 1987 option that does the same by asking questions.
    number: int | None = None
    dialogue: Dialogue | None = None

    @property
    def name(self) -> str:
        return self.names[0]

    def spelled(self, language: str) -> str:
        return self.names[language == "es"]


ENTRIES: dict[str, Entry] = {}


def word(*names: str, example: str = "", offers: Sequence[str] = ()) -> Callable[[A], A]:
    """Register a word under its English name, its Spanish name and any others."""

    def register(action: A) -> A:
        ENTRIES[names[0]] = Entry(names, action, example, offers)
        return action

    return register


def option(number: int, name: str) -> Callable[[D], D]:
    def register(dialogue: D) -> D:
        ENTRIES[name].number, ENTRIES[name].dialogue = number, dialogue
        return dialogue

    return register


def find(typed: str) -> Entry | None:
    return next((entry for entry in ENTRIES.values() if bare(typed) in entry.names), None)


def all_names() -> list[str]:
    return [name for entry in ENTRIES.values() for name in entry.names]


def no_arguments(text: str) -> None:
    if text:
        raise InputError("extra_argument", value=text)


def files_and_options(
    session: Session, text: str, options: Sequence[Option]
) -> tuple[Files, SimpleNamespace]:
    """Files, and the options beside them. A file that exists is never taken for options."""
    first, rest = split_first(text)
    for name, others in ((text, ""), (first, rest)):
        if session.has_file(name) and not (given := arguments(others, options)).rest:
            return session.files([name], given.se), given
    given = arguments(text, options)
    # Several words are one name with spaces, unless the first is a file and the whole is not.
    name = " ".join(given.rest)
    is_several = (
        len(given.rest) > 1 and not session.has_file(name) and session.has_file(given.rest[0])
    )
    return session.files(given.rest if is_several else [name], given.se), given


def completions(line: str, language: str) -> list[str]:
    first, space, _ = line.lstrip().partition(" ")
    entry = find(first)
    if not space or (entry is not None and entry.name == "help"):
        return [entry.spelled(language) for entry in ENTRIES.values()]
    offers = [spelled(offer, language) for offer in entry.offers] if entry else []
    return files_like(line) if "FILE" in offers else offers


def files_like(line: str) -> list[str]:
    """Examples, and the files of the folder that the last word has named so far."""
    begun = line.rpartition(" ")[2]
    folder = begun[: begun.rfind("/") + 1]
    try:
        paths = sorted(user_path(folder or ".").iterdir())
        names = [inert(folder + p.name) + "/" * p.is_dir() for p in paths if p.name[0] != "."]
    except (OSError, ValueError):
        names = []
    return [*examples.DATA, *names]
