"""From a name that the user typed to the bytes of a file, an example or standard input."""

from __future__ import annotations

import sys
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import BinaryIO

from biomasa.files.writing import exists, reason
from biomasa.keywords import plain_lowercase
from biomasa.messages import InputError
from biomasa.reading.options import IndexChoices
from biomasa.reading.text import MAX_BYTES, too_large

_CHUNK_BYTES = 1 << 20
# "example:tuna" is the example, even beside a file named tuna.
EXAMPLE_MARK = "example:"
_EXAMPLE_BY_SPANISH_NAME = {
    "atun": "tuna",
    "fletan": "halibut",
    "caballa": "mackerel",
    "boqueron": "anchovy",
    "campañas": "surveys",
    "campanas": "surveys",
    "poblaciones": "stocks",
    "zonas": "areas",
    "desviaciones": "deviations",
    "sintetico": "synthetic",
}


@dataclass(frozen=True)
class Source:
    """Where to read from: `path` is None for standard input."""

    name: str
    path: Path | None
    is_example: bool = False
    content: bytes | None = field(default=None, compare=False, repr=False)

    def resolved(self) -> Source:
        """With a path that holds from any folder."""
        if self.path is None:
            return self
        return replace(self, path=self.path.resolve())

    def kept(self) -> Source:
        """Read now, so that it can be read again although it is a pipe."""
        return replace(self, content=self.read())

    def read(self) -> bytes:
        """Its bytes. More than `MAX_BYTES` are refused."""
        if self.content is not None:
            return self.content
        try:
            if self.path is None:
                return self._read_within_limit(sys.stdin.buffer) if sys.stdin else b""
            if self.path.stat().st_size > MAX_BYTES:
                raise too_large(self.name)
            with self.path.open("rb") as file:
                return self._read_within_limit(file)
        except OSError as error:
            raise InputError("cannot_read", path=self.name, reason=reason(error)) from None

    def _read_within_limit(self, stream: BinaryIO) -> bytes:
        chunks: list[bytes] = []
        while chunk := stream.read(_CHUNK_BYTES):
            chunks.append(chunk)
            if (len(chunks) - 1) * _CHUNK_BYTES + len(chunk) > MAX_BYTES:
                raise too_large(self.name)
        return b"".join(chunks)


def locate(name: str, examples: Mapping[str, Path], beside: Path | None = None) -> Source:
    """`-`, a file beside a script, a file in the working folder or an example, in that order."""
    if name == "-":
        return Source("stdin", None)
    path = user_path(name)
    places = [beside / path, path] if beside else [path]
    existing = [place for place in places if exists(place)]
    example_name = plain_lowercase(unicodedata.normalize("NFC", name)).removeprefix(EXAMPLE_MARK)
    if example_name not in examples:
        example_name = _EXAMPLE_BY_SPANISH_NAME.get(example_name, example_name)
    example = examples.get(example_name)
    files = [place for place in existing if not place.is_dir()]
    # A folder does not hide the example of its name: `--out tuna` makes one.
    if not files and not example:
        files = existing
    if files and name:
        return Source(name, files[0])
    if example:
        return Source(example_name, example, is_example=True)
    if not examples:
        raise InputError("no_such_file", path=name)
    raise InputError("no_such_file_or_example", path=name, examples=list(examples))


def user_path(name: str) -> Path:
    """The path that the user typed, with ~ as the home folder if there is one."""
    try:
        return Path(name).expanduser() if name.startswith("~") else Path(name)
    except (RuntimeError, ValueError):
        return Path(name)


@dataclass(frozen=True)
class StockFiles:
    """The files of a stock's data, catch first, and that of its indices' standard errors."""

    data: Sequence[Source]
    errors: Source | None = None

    @property
    def name(self) -> str:
        return self.data[0].name

    def kept(self) -> StockFiles:
        """Read now, so that they can be read again although one is a pipe."""
        errors = None if self.errors is None else self.errors.kept()
        return StockFiles([source.kept() for source in self.data], errors)

    def refuse_choices(self, choices: IndexChoices) -> None:
        """Refuse choices of indices for an ASPIC or a 1987 file, which has no headings."""
        if choices != IndexChoices():
            raise InputError("not_a_table").at(self.name)
