"""The catalogue: every sentence in English and Spanish, in one TOML file a topic.

An entry is one line, ``code = { en = ..., es = ... }``, or two: ``code.en`` and then ``code.es``.
"""

from __future__ import annotations

import os
import re
import tomllib
from functools import cache
from pathlib import Path

LANGUAGES = ("en", "es")
# Read in this order and only as far as needed, so the commonest topics come first.
TOPICS = (
    "common",
    "options",
    "numbers",
    "production",
    "assessment",
    "files",
    "periods",
    "state_space",
    "seasons",
    "productivity",
    "management",
    "advice_sheet",
    "comparison",
    "menu",
    "regulator",
    "allocation",
    "workbooks",
    "inspection",
    "recruitment",
    "explore",
    "game",
    "class_work",
    "glossary",
    "reproduction",
    "printed_thesis",
    "printed_regulator",
    "printed_recruitment",
)


@cache
def _topic_text(name: str) -> str:
    return (Path(__file__).parent / "topics" / f"{name}.toml").read_text(encoding="utf-8")


def topic(name: str) -> dict[str, dict[str, str]]:
    """Every entry of a topic: its templates by code, and then by language."""
    return tomllib.loads(_topic_text(name))


@cache
def entry_of(code: str, topics: tuple[str, ...] = TOPICS) -> dict[str, str]:
    """A code's template by language; empty if none of these topics has the code.

    It parses only the entry's lines: a whole topic would take longer than a fit.
    """
    for text in map(_topic_text, topics):
        for opening, n_lines in ((f"{code} = ", 1), (f"{code}.en = ", 2)):
            position = f"\n{text}".find(f"\n{opening}")
            if position >= 0:
                lines = text[position:].split("\n", n_lines)[:n_lines]
                entry: dict[str, str] = tomllib.loads("\n".join(lines))[code]
                return entry
    return {}


def default_language() -> str:
    """Spanish ("es") if the user's locale is, and otherwise English ("en")."""
    is_spanish = re.match("es($|[-_.@])|spanish", _locale_name().lower())
    return "es" if is_spanish else "en"


def _locale_name() -> str:
    for variable in ("LC_ALL", "LC_MESSAGES", "LANG"):
        if setting := os.environ.get(variable):
            return setting
    import locale

    try:
        return locale.getlocale()[0] or ""
    except ValueError:  # a locale that Python does not know
        return ""
