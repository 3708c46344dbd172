"""The one table of menu entries, which feeds dispatch, help and completion."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import TypeVar

from biomasa.files import examples
from biomasa.files.source import StockFiles, user_path
from biomasa.keywords import localised_keyword, plain_lowercase
from biomasa.menu.session import Session
from biomasa.messages import InputError
from biomasa.messages.wording import example_title, inert, symbol
from biomasa.messages.wording import word as word_of
from biomasa.options.parsing import Option
from biomasa.options.quoting import arguments, split_first

# Options whose value is a keyword too.
_KEYWORD_VALUES = ("timing", "method")
Action = Callable[[Session, str], None]
# What Tab offers after a word, or what gives that for a line. "FILE" stands for the files here.
Offers = Sequence[str] | Callable[[str], Sequence[str]]
Dialogue = Callable[[Session], None]
A = TypeVar("A", bound=Action)
D = TypeVar("D", bound=Dialogue)


@dataclass
class Entry:
    """The catalogue has ``word_<name>``, a few words, and ``help_<name>``, an explanation."""

    names: tuple[str, ...]
    run: Action
    example: str
    offers: Offers
    # The 1987 option that does the same by asking questions.
    number: int | None = None
    dialogue: Dialogue | None = None
    # For a word that is a command: its help, in place of the catalogue's.
    explain: Action | None = None

    @property
    def name(self) -> str:
        return self.names[0]

    def spelled(self, language: str) -> str:
        return self.names[language == "es"]


ENTRIES: dict[str, Entry] = {}
# Beginnings of a line that are no entry of the menu.
PREFIXES: dict[str, Action] = {}


def word(*names: str, example: str = "", offers: Offers = ()) -> Callable[[A], A]:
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
    return next(
        (entry for entry in ENTRIES.values() if plain_lowercase(typed) in entry.names), None
    )


def all_names() -> list[str]:
    return [name for entry in ENTRIES.values() for name in entry.names]


def no_arguments(text: str) -> None:
    if text:
        raise InputError("extra_argument", value=text)


def files_and_options(
    session: Session, text: str, options: Sequence[Option]
) -> tuple[StockFiles, SimpleNamespace]:
    """Files, and the options beside them. A file that exists is never taken for options."""
    first, rest = split_first(text)
    for name, others in ((text, ""), (first, rest)):
        if session.has_file(name) and not (given := arguments(others, options)).rest:
            return session.files([name], given.se), session.options(others, options)
    given = session.options(text, options)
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
    if entry is None:
        return []
    offers = entry.offers(line) if callable(entry.offers) else entry.offers
    words = [localised_keyword(offer, language) for offer in offers if offer != "FILE"]
    return words + (files_like(line) if "FILE" in offers else [])


def in_language(line: str, language: str) -> str:
    """A line of the menu as this language would type it. Names of files and columns stay."""
    first, *items = line.split(" ")
    if (entry := find(first)) is None or language == "en":
        return line
    if entry.name == "help":
        return " ".join([entry.spelled(language), *(in_language(own, language) for own in items)])
    names_things = entry.name in ("load", "stocks", "indices", "save", "export", "report", "run")

    def translated(item: str) -> str:
        name, equals, value = item.partition("=")
        if names_things and not equals:
            return word_of(example_title(item), language)
        if name.startswith("--"):
            return localised_keyword(name[2:], language) + equals + value
        own = (
            localised_keyword(name, language) if name.islower() else word_of(symbol(name), language)
        )
        return (
            own
            + equals
            + (localised_keyword(value, language) if name in _KEYWORD_VALUES else value)
        )

    return " ".join([entry.spelled(language), *map(translated, items)])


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
