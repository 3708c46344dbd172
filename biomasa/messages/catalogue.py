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
    "state_space",
    "management",
    "menu",
    "regulator",
    "allocation",
    "recruitment",
)


@cache
def _source(name: str) -> str:
    return (Path(__file__).parent / "topics" / f"{name}.toml").read_text(encoding="utf-8")


def topic(name: str) -> dict[str, dict[str, str]]:
    return tomllib.loads(_source(name))


@cache
def entry_of(code: str, topics: tuple[str, ...] = TOPICS) -> dict[str, str]:
    """Parses only the entry's own lines: a whole topic would take longer than a fit."""
    for text in map(_source, topics):
        for start, lines in ((f"{code} = ", 1), (f"{code}.en = ", 2)):
            if (at := f"\n{text}".find(f"\n{start}")) >= 0:
                found: dict[str, str] = tomllib.loads(
                    "\n".join(text[at:].split("\n", lines)[:lines])
                )[code]
                return found
    return {}


def default_language() -> str:
    for name in ("LC_ALL", "LC_MESSAGES", "LANG"):
        if setting := os.environ.get(name):
            break
    else:
        import locale

        try:
            setting = locale.getlocale()[0] or ""
        except ValueError:  # a locale that Python does not know
            setting = ""
    return "es" if re.match("es($|[-_.@])|spanish", setting.lower()) else "en"
