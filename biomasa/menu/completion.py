"""The menu's words as each language types them: for Tab, for examples and for `undo`."""

from __future__ import annotations

from biomasa.files import examples
from biomasa.files.source import user_path
from biomasa.keywords import localised_keyword
from biomasa.menu.session import Entries, find_entry
from biomasa.messages.wording import example_title, inert, symbol, word

# Options whose value is a keyword too.
_KEYWORD_VALUES = ("timing", "method")
# Words whose bare items name files or columns, and so are no keywords.
_NAMING_THINGS = ("load", "stocks", "indices", "save", "export", "report", "run")


def completions(entries: Entries, line: str, language: str) -> list[str]:
    """All that could come next on this line. The prompt keeps those that begin as typed."""
    first, space, _ = line.lstrip().partition(" ")
    entry = find_entry(entries, first)
    if not space or (entry is not None and entry.name == "help"):
        return [other.spelled(language) for other in entries.values()]
    if entry is None:
        return []
    offers = entry.offers(line) if callable(entry.offers) else entry.offers
    words = []
    for offer in offers:
        if offer == "FILE":
            continue
        spelled = localised_keyword(offer, language)
        name, equals, _ = offer.partition("=")
        if spelled == offer and entry.flags is not None and name in entries:
            # An option that is also a word, as project= is, has that word's names.
            spelled = entries[name].spelled(language) + equals
        words.append(spelled)
    if "FILE" in offers:
        words += files_like(line)
    return words


def files_like(line: str) -> list[str]:
    """Examples, and the files of the folder that the last word has named so far."""
    last_word = line.rpartition(" ")[2]
    folder = last_word[: last_word.rfind("/") + 1]
    names = []
    try:
        for path in sorted(user_path(folder or ".").iterdir()):
            if not path.name.startswith("."):
                names.append(inert(folder + path.name) + ("/" if path.is_dir() else ""))
    except (OSError, ValueError):
        names = []
    return [*examples.DATA, *names]


def in_language(entries: Entries, line: str, language: str) -> str:
    """A line of the menu as this language would type it. Names of files and columns stay."""
    first, *items = line.split(" ")
    entry = find_entry(entries, first)
    if entry is None or language == "en":
        return line
    if entry.name == "help":
        items = [in_language(entries, item, language) for item in items]
    else:
        names_things = entry.name in _NAMING_THINGS
        items = [_item_in_language(item, language, names_things) for item in items]
    return " ".join([entry.spelled(language), *items])


def _item_in_language(item: str, language: str, names_things: bool) -> str:
    name, equals, value = item.partition("=")
    if names_things and not equals:
        return word(example_title(item), language)
    if name.startswith("--"):
        return localised_keyword(name[2:], language) + equals + value
    if name in _KEYWORD_VALUES:
        value = localised_keyword(value, language)
    if name.islower():
        return localised_keyword(name, language) + equals + value
    return word(symbol(name), language) + equals + value
