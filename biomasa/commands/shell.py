"""A command as one line that pastes into cmd.exe and into a POSIX shell alike."""

from __future__ import annotations

import re
import shlex
import sys
from collections.abc import Iterable

_BARE = re.compile(r"[\w@%+=:,./-]+")
# Inside double quotes a POSIX shell still acts on these, and cmd.exe on %NAME%.
_NO_COMMON_FORM = re.compile(r'[`!\n]|\$(?!$)|\\([\\"$]|$)|%\w+%')


def command_line(tokens: Iterable[str]) -> str:
    return " ".join(map(_quoted, tokens))


def _quoted(token: str) -> str:
    """Both know double quotes. What they read differently is written for this system's shell."""
    if not _NO_COMMON_FORM.search(token):
        return token if _BARE.fullmatch(token) else '"' + token.replace('"', r"\"") + '"'
    if sys.platform != "win32":
        return shlex.quote(token)
    # Backslashes double before a quote, and only outside quotes can a % be escaped.
    escaped = re.sub(r'(\\*)("|%|$)', lambda found: 2 * found[1] + found[2], token)
    return '"' + escaped.replace('"', r"\"").replace("%", '"^%"') + '"'
