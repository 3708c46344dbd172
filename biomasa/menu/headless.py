"""A menu that nobody sees. It runs lines for their results, which are then read by their keys."""

from __future__ import annotations

import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from biomasa.arguments import Progress, no_progress
from biomasa.files.guard import Guard, Output
from biomasa.menu.answers import Script
from biomasa.menu.session import Session
from biomasa.menu.table import ENTRIES
from biomasa.render.description import Description, Records
from biomasa.render.json_csv import plain
from biomasa.render.terminal import Screen


class _NoWriting(Guard):
    """The files that a script exports are for the person who runs it to make."""

    def write(
        self, outputs: Sequence[Output], *, asked: bool = False, progress: Progress = no_progress
    ) -> None:
        return


class HeadlessSession(Session):
    """It keeps its results in `shown`, without laying them out or writing any file."""

    def __init__(self, lines: Iterable[str], name: str, folder: Path | None, seed: int) -> None:
        screen = Screen(io.StringIO(), "en")
        self.script = Script(lines, name, folder, screen)
        super().__init__(ENTRIES, self.script, screen, screen, _NoWriting(), seed)

    def show(
        self,
        report: Description,
        *,
        details: bool = False,
        terminal: bool = True,
        printer: bool = False,
    ) -> None:
        self.shown.append(report)


def value_at(value: Any, keys: Sequence[str]) -> Any:
    """What a result's JSON holds under these keys, each inside the one before.

    In a list, a key is a position. ``*``, or a slice such as ``1:5``, gives a list of what the
    remaining keys find in those items.
    """
    if not keys:
        return plain(value, "en")
    key, *inner_keys = keys
    if isinstance(value, Records):
        value = plain(value, "en")
    if isinstance(value, Mapping):
        return value_at({str(name): item for name, item in value.items()}[key], inner_keys)
    if key == "*":
        return [value_at(item, inner_keys) for item in value]
    if ":" in key:
        start, stop = (int(end) if end else None for end in key.split(":"))
        return [value_at(item, inner_keys) for item in value[start:stop]]
    return value_at(value[int(key)], inner_keys)
