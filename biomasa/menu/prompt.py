"""Answers from a person, with completion, history, a status bar and pages."""

from __future__ import annotations

import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from prompt_toolkit import PromptSession
from prompt_toolkit.application import get_app
from prompt_toolkit.completion import CompleteEvent, Completer, Completion
from prompt_toolkit.document import Document
from prompt_toolkit.filters import Condition
from prompt_toolkit.key_binding import KeyBindings, KeyPressEvent
from prompt_toolkit.output import create_output

from biomasa.menu.answers import without_comment
from biomasa.messages import Message
from biomasa.render.terminal import Pager, Screen

# What Ctrl-D leaves for the next prompt.
_END = "\x04"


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
    is_saved = False
    folder: Path | None = None

    def __init__(self, screen: Screen, alerts: Screen) -> None:
        """From now on, what either screen shows is paged."""
        self.screen = screen
        output = create_output(sys.stdout, always_prefer_tty=True)
        self.session: PromptSession[str] = PromptSession(
            output=output, complete_while_typing=False, reserve_space_for_menu=4
        )
        self.more: PromptSession[str] = PromptSession(
            output=output, key_bindings=_space_for_more(), erase_when_done=True
        )
        # The lines of a pasted block that no question has taken yet.
        self.pasted: deque[str] = deque()
        # A line typed at the foot of a page, which answers the next prompt.
        self.ahead = ""
        self.pager = Pager(self._wants_more)
        if screen.is_terminal:
            screen.pager = self.pager
            alerts.pager = self.pager if alerts.is_terminal else None

    def read(
        self, prompt: str, *, step: bool, status: str, words: Callable[[str], Sequence[str]]
    ) -> str:
        if self.pasted:
            return without_comment(self.pasted.popleft())
        text, self.ahead = self.ahead, ""
        self.pager.turn()
        if step:
            self.screen.line()
        if text == _END:
            raise EOFError
        if text:
            self.screen.line(prompt + self.screen.word(text))
        else:
            text = self.session.prompt(
                prompt, completer=_Words(words), bottom_toolbar=status or None
            )
        self.pager.turn()
        self.pasted.extend(line for line in text.splitlines() if line.strip())
        return without_comment(self.pasted.popleft()) if self.pasted else ""

    def _wants_more(self) -> bool:
        """Whoever has already typed what comes next is not kept waiting."""
        if self.pasted or self.ahead:
            return True
        try:
            typed = self.more.prompt(
                [("reverse", self.screen.word(Message("page_more"))), ("", " ")]
            )
        except KeyboardInterrupt:
            return False
        except EOFError:
            typed = _END
        self.ahead = "" if typed.strip().lower() == "q" else typed.strip()
        return not typed.strip()

    def place(self) -> None:
        """A wrong answer is about to be explained: what was pasted after it no longer applies."""
        self.pasted.clear()

    def recovers(self) -> bool:
        return True


def _space_for_more() -> KeyBindings:
    keys = KeyBindings()

    @keys.add(" ", filter=Condition(lambda: not get_app().current_buffer.text))
    def more(event: KeyPressEvent) -> None:
        event.app.exit(result="")

    return keys
