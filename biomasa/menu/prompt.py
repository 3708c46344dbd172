"""Answers from a person, with completion, history and a status bar."""

from __future__ import annotations

import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from prompt_toolkit import PromptSession
from prompt_toolkit.completion import CompleteEvent, Completer, Completion
from prompt_toolkit.document import Document
from prompt_toolkit.output import create_output

from biomasa.menu.answers import without_comment
from biomasa.render.terminal import Screen


class _Words(Completer):
    def __init__(self, words: Callable[[str], Sequence[str]]) -> None:
        self.words = words

    def get_completions(self, document: Document, event: CompleteEvent) -> Iterator[Completion]:
        line = document.text_before_cursor
        begun = line.rpartition(" ")[2]
        for word in self.words(line):
            if word.lower().startswith(begun.lower()):
                yield Completion(word, -len(begun))


class Prompt:
    interactive = True
    folder: Path | None = None

    def __init__(self, screen: Screen) -> None:
        self.screen = screen
        output = create_output(sys.stdout, always_prefer_tty=True)
        self.session: PromptSession[str] = PromptSession(
            output=output, complete_while_typing=False, reserve_space_for_menu=4
        )
        # The lines of a pasted block that no question has taken yet.
        self.pasted: deque[str] = deque()

    def read(
        self, prompt: str, *, step: bool, status: str, words: Callable[[str], Sequence[str]]
    ) -> str:
        if self.pasted:
            return without_comment(self.pasted.popleft())
        if step:
            self.screen.line()
        text = self.session.prompt(prompt, completer=_Words(words), bottom_toolbar=status)
        self.pasted.extend(line for line in text.splitlines() if line.strip())
        return without_comment(self.pasted.popleft()) if self.pasted else ""

    def place(self) -> None:
        """A wrong answer is about to be explained: what was pasted after it no longer applies."""
        self.pasted.clear()
