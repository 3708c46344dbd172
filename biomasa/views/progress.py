"""The one progress bar: on standard error, at a terminal, once a job has taken a second."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from biomasa.arguments import Progress
from biomasa.notices import Text
from biomasa.views.terminal import Screen

_PATIENCE = 1.0


@contextmanager
def progress_bar(screen: Screen, title: Text) -> Iterator[Progress]:
    started = time.monotonic()
    with ExitStack() as stack:
        bars: list[Progress] = []

        def advance(done: int, total: int) -> None:
            if not bars and screen.console.is_terminal and time.monotonic() - started > _PATIENCE:
                bars.append(_open(screen, title, stack))
            for bar in bars:
                bar(done, total)

        yield advance


def _open(screen: Screen, title: Text, stack: ExitStack) -> Progress:
    from rich import progress

    columns = progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeRemainingColumn()
    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        *columns,
        console=screen.console,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    task = stack.enter_context(bar).add_task(screen.word(title))
    return lambda done, total: bar.update(task, completed=done, total=total)
