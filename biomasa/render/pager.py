"""Hold output back at the foot of the screen until the reader asks for more."""

from __future__ import annotations

import shutil
from collections.abc import Callable


class Pager:
    """Counts the lines since the reader last typed. Results and warnings share one."""

    def __init__(self, wants_more: Callable[[], bool]) -> None:
        self.wants_more = wants_more
        self.used = 0
        # Every line that was to be shown, skipped or not.
        self.total = 0
        self.is_skipping = False

    @property
    def rows(self) -> int:
        """One is kept for the question."""
        return max(shutil.get_terminal_size().lines - 1, 4)

    def turn(self) -> None:
        """The reader has typed, so all that is on the screen has been read."""
        self.used, self.is_skipping = 0, False

    def make_room(self, lines: int) -> None:
        """Turn the page now if that keeps the next lines together."""
        if not self.is_skipping and self.used + lines > self.rows >= lines:
            self.is_skipping = not self.wants_more()
            self.used = 0

    def admits(self, lines: int = 1) -> bool:
        """Whether to show these lines, once there is room for them."""
        self.make_room(lines)
        self.total += lines
        self.used += lines * (not self.is_skipping)
        return not self.is_skipping
