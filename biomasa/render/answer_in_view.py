"""Keep a result's answer on the screen: it is said again when what follows has pushed it off."""

from __future__ import annotations

from biomasa.render.description import Description
from biomasa.render.terminal import Pager, Screen


class _Scroller(Pager):
    """Counts the lines as a pager does, but lets the screen scroll and never waits."""

    def __init__(self) -> None:
        super().__init__(wants_more=lambda: True)

    def make_room(self, lines: int) -> None:
        """Scrolling makes it."""

    def admits(self, lines: int = 1) -> bool:
        self.total += lines
        self.used = min(self.total, self.rows - 1)
        return True


def count_lines(out: Screen, alerts: Screen) -> None:
    """At a terminal, count from now on the lines of results and of warnings."""
    if out.is_terminal:
        out.pager = _Scroller()
        alerts.pager = out.pager if alerts.is_terminal else None


def repeat_answer(out: Screen, report: Description, since: int, lines_to_come: int) -> None:
    """If it would be off the screen after `lines_to_come`. `since` lines came before the report."""
    pager = out.pager
    if pager is None:
        return
    is_gone = pager.total - since > min(pager.used, pager.rows - lines_to_come)
    out.resume()
    if is_gone and report.answer:
        with out.together():
            out.line()
            out.say(report.title, "bold underline")
            for sentence in report.headline():
                out.say(sentence, "bold")
