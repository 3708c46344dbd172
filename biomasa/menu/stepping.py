"""A script that waits before each step, and lets a person try commands of their own meanwhile."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

from biomasa.keywords import english_keyword
from biomasa.menu.answers import Answers, Script
from biomasa.messages import Message

# At a pause these say to go on, as Enter does.
_GO_ON = ("", "y", "yes", "s", "si")


class Stepped:
    def __init__(self, script: Script, person: Answers) -> None:
        self.script = script
        # None once the person's input has ended: the rest then plays without pauses.
        self.person: Answers | None = person
        self.is_exploring = self.has_explored = False
        # The script's last step with its line's number, and whether it has yet to run.
        self.step, self.number, self.is_waiting = "", 0, False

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
        echo, self.is_exploring = self.script.echo, False
        echo.resume()
        with echo.together():
            if self.is_waiting:
                echo.line()
                echo.line(prompt + echo.word(self.step), "bold")
            else:
                self.step = self.script.read(prompt, step=True, status=status, words=words)
                self.number = self.script.number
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
        is_one_line = self.script.number == self.number
        self.is_waiting = self.has_explored and is_one_line and self.person is not None
        return self.is_waiting
