"""`explore` on a pseudo-terminal: its keys, and waiting for its screen."""

import time
from contextlib import suppress

import pexpect

UP, DOWN, RIGHT, LEFT = (f"\x1b[{letter}" for letter in "ABCD")
SHIFT_RIGHT = "\x1b[1;2C"
ESCAPE = "\x1b"


def press(terminal, keys, until):
    """Type, and read until the screen has the text `until` and is still. Gives the screen."""
    terminal.child.send(keys)
    terminal.is_prompting = False
    deadline = time.monotonic() + terminal.child.timeout
    while True:
        with suppress(pexpect.TIMEOUT):
            while True:
                terminal.stream.feed(terminal.child.read_nonblocking(65536, 0.1))
        screen = " ".join(" ".join(terminal.screen.display).split())
        if until in screen:
            return screen
        assert time.monotonic() < deadline, "\n".join(terminal.screen.display)
