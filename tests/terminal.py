"""The program on an 80 by 24 terminal: what is typed at it, and what is then on the screen."""

import os
import signal

import pexpect
import pyte

from tests.support import PROGRAM

# prompt_toolkit turns bracketed paste on as it takes the keyboard, and shows the cursor once drawn.
_PROMPTING, _DRAWN = "\x1b[?2004h", "\x1b[?25h"
MORE = ("Enter for more", "Intro para seguir")


def heed_ctrl_c():
    """A shell starts a background job with SIGINT ignored, and its children would inherit that."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


class Terminal:
    def __init__(self, *arguments):
        environment = {**os.environ, "TERM": "xterm", "PROMPT_TOOLKIT_NO_CPR": "1"}
        for name in ("LINES", "COLUMNS"):
            environment.pop(name, None)
        self.child = pexpect.spawn(
            PROGRAM[0], [*PROGRAM[1:], *arguments], env=environment, encoding="utf-8",
            dimensions=(24, 80), timeout=60, preexec_fn=heed_ctrl_c,
        )  # fmt: skip
        self.child.delaybeforesend = None
        self.screen = pyte.Screen(80, 24)
        self.stream = pyte.Stream(self.screen)
        self.is_prompting = False

    def sees(self, text):
        self.child.expect_exact(text)
        self.stream.feed(self.child.before + self.child.after)

    def waits(self):
        """Until a prompt has the keyboard. Gives the screen, with its wrapping undone."""
        if not self.is_prompting:
            self.sees(_PROMPTING)
            self.sees(_DRAWN)
            self.is_prompting = True
        return " ".join(" ".join(self.screen.display).split())

    def types(self, keys, then=None):
        """Wait for a prompt, type, and wait for the text `then`."""
        self.waits()
        self.child.send(keys)
        self.is_prompting = False
        if then:
            self.sees(then)

    def pages(self, keys):
        """Type, and turn every page. Gives each screen on the way."""
        self.types(keys)
        screens = [self.waits()]
        while self.screen.display[self.screen.cursor.y].startswith(MORE):
            self.types("\r")
            screens.append(self.waits())
        return screens

    def ends(self):
        self.child.expect(pexpect.EOF)
        self.stream.feed(self.child.before)
        assert "Traceback" not in self.child.before
        self.child.close()
        return self.child.exitstatus
