"""Where the menu's answers come from: a script here, or a person at the prompt."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Protocol

from biomasa.files.source import Source
from biomasa.messages import InputError, Message
from biomasa.reading.text import MAX_LINE, decode
from biomasa.render.terminal import Screen

FORMAT = 1
_HEADER = re.compile(r"# biomasa script, format ([0-9]{1,9})")
_CODE = re.compile(r'(?:"[^"]*"|(?<=\S)#|[^#])*+')


class Answers(Protocol):
    @property
    def interactive(self) -> bool:
        """Whether a person is answering."""

    @property
    def is_saved(self) -> bool:
        """Whether the answers are a script that the menu saved, in which a point is decimal."""

    @property
    def folder(self) -> Path | None:
        """Where relative paths are first looked for."""

    def read(
        self, prompt: str, *, step: bool, status: str, words: Callable[[str], Sequence[str]]
    ) -> str:
        """The next answer, without its comment. EOFError when there is none.

        `step` is true at the menu's own prompt. `words` gives completions for a line so far.
        """

    def place(self) -> Message | None:
        """Where the last answer stands, if in a file."""

    def recovers(self) -> bool:
        """Whether to go on after a wrong answer, which is then explained."""


def without_comment(line: str) -> str:
    match = _CODE.match(line)
    return match[0].strip() if match else ""


class Script:
    """Answers from a file or a pipe. Each is echoed, so that the output reads as a transcript."""

    interactive = False
    is_saved = False

    def __init__(self, lines: Iterable[str], name: str, folder: Path | None, echo: Screen) -> None:
        self.lines, self.name, self.folder = iter(lines), name, folder
        self.echo, self.number = echo, 0

    @classmethod
    def of(cls, source: Source, echo: Screen) -> Script:
        if source.path is None:
            return cls.piped(echo)
        text, _ = decode(source.read(), source.name)
        lines = (match[0].removesuffix("\n") for match in re.finditer(".*\n|.+", text))
        return cls(lines, source.name, source.path.parent, echo)

    @classmethod
    def piped(cls, echo: Screen) -> Script:
        return cls(_piped_lines(), "stdin", None, echo)

    def read(
        self, prompt: str, *, step: bool, status: str, words: Callable[[str], Sequence[str]]
    ) -> str:
        fresh = step
        for line in self.lines:
            self.number += 1
            self._check(line)
            answer = without_comment(line)
            if line.strip() and fresh:
                self.echo.line()
                fresh = False
            if line.strip() and not answer:
                if not _HEADER.match(line):
                    self.echo.line(self.echo.word(line.strip()), "green")
            elif answer or not step:
                self.echo.line(prompt + self.echo.word(line.strip()), "bold" if step else "")
                return answer
        raise EOFError

    def place(self) -> Message:
        return Message("at_line", path=self.name, line=max(self.number, 1))

    def recovers(self) -> bool:
        return False

    def _check(self, line: str) -> None:
        if len(line) > MAX_LINE:
            raise InputError("line_too_long", limit=MAX_LINE)
        if header := _HEADER.match(line):
            if int(header[1]) > FORMAT:
                raise InputError("script_too_new", found=int(header[1]), known=FORMAT)
            self.is_saved = True


def _piped_lines() -> Iterator[str]:
    """Line by line, so that a program can answer each question as it comes."""
    while sys.stdin and (data := sys.stdin.buffer.readline(4 * MAX_LINE)):
        if data[:2] in (b"\xff\xfe", b"\xfe\xff") or b"\0" in data:
            data += Source("stdin", None).read()  # UTF-16 cannot be cut at a byte
        yield from decode(data, "stdin")[0].removesuffix("\n").split("\n")
