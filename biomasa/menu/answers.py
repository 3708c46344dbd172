"""Where the menu's answers come from: a script, played whole or a step at a time.

A person at a terminal answers through `prompt`.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from biomasa.files.examples import Lab, lab_headed
from biomasa.files.source import Source
from biomasa.keywords import english_keyword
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
        self.lines = iter(lines)
        self.name = name
        self.folder = folder
        self.echo = echo
        self.line_number = 0
        self.lab: Lab | None = None
        # Whether it was played to its last line, and not left on the way.
        self.has_ended = False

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
        owes_blank_line = step
        for line in self.lines:
            self.line_number += 1
            self._check(line)
            if self.line_number == 1:
                self.lab = lab_headed(line)
            answer = without_comment(line)
            if line.strip() and owes_blank_line:
                self.echo.line()
                owes_blank_line = False
            if line.strip() and not answer:
                if not _HEADER.match(line):
                    self.echo.line(self.echo.word(line.strip()), "green")
            elif answer or not step:
                self.echo.line(prompt + self.echo.word(line.strip()), "bold" if step else "")
                return answer
        self.has_ended = True
        raise EOFError

    def place(self) -> Message:
        return Message("at_line", path=self.name, line=max(self.line_number, 1))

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


# At a pause these say to go on, as Enter does.
_GO_ON = ("", "y", "yes", "s", "si")


class SteppedScript:
    """A script that waits before each step, and lets a person try other lines meanwhile."""

    def __init__(self, script: Script, person: Answers) -> None:
        self.script = script
        # None once the person's input has ended: the rest then plays without pauses.
        self.person: Answers | None = person
        # Whether the current line is the person's, and whether any has been.
        self.is_exploring = False
        self.has_explored = False
        # The script's last step with its line's number, and whether it has yet to run.
        self.step = ""
        self.line_number = 0
        self.is_waiting = False

    @property
    def _speaker(self) -> Answers:
        return self.person if self.person and self.is_exploring else self.script

    @property
    def interactive(self) -> bool:
        return self._speaker.interactive

    @property
    def is_saved(self) -> bool:
        return self._speaker.is_saved

    @property
    def folder(self) -> Path | None:
        return self._speaker.folder

    def read(
        self, prompt: str, *, step: bool, status: str, words: Callable[[str], Sequence[str]]
    ) -> str:
        if not step:
            return self._speaker.read(prompt, step=False, status=status, words=words)
        echo = self.script.echo
        self.is_exploring = False
        echo.resume()
        with echo.together():
            if self.is_waiting:
                echo.line()
                echo.line(prompt + echo.word(self.step), "bold")
            else:
                # Comments after the last step are shown too, once this block is complete.
                with suppress(EOFError):
                    self.step = self.script.read(prompt, step=True, status=status, words=words)
                self.line_number = self.script.line_number
        if self.script.has_ended:
            raise EOFError
        typed = self._typed(echo.word(Message("press_enter")) + " ", words)
        self.is_waiting = self.is_exploring = english_keyword(typed) not in _GO_ON
        self.has_explored |= self.is_exploring
        return typed if self.is_exploring else self.step

    def _typed(self, prompt: str, words: Callable[[str], Sequence[str]]) -> str:
        try:
            if self.person is not None:
                return self.person.read(prompt, step=False, status="", words=words)
        except EOFError:
            self.person = None
        return ""

    def place(self) -> Message | None:
        return self._speaker.place()

    def recovers(self) -> bool:
        """A step that fails after a person's commands is offered again: they may undo them."""
        if self.is_exploring:
            return True
        is_one_line = self.script.line_number == self.line_number
        self.is_waiting = self.has_explored and is_one_line and self.person is not None
        return self.is_waiting
