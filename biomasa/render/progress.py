"""The one progress bar: on standard error, at a terminal, once a job has taken a second."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from biomasa.arguments import Progress, no_progress
from biomasa.messages import Text
from biomasa.render.terminal import Screen

_DELAY_SECONDS = 1.0


@contextmanager
def progress_bar(screen: Screen, title: Text) -> Iterator[Progress]:
    """Gives the function for a job to call with how much is done, and of what total.

    A timer opens the bar, so a job that reports nothing still shows a moving one.
    """
    if not screen.is_terminal:
        yield no_progress
        return
    with ExitStack() as stack:
        update: Progress = no_progress

        def open_bar() -> None:
            nonlocal update
            update = _open_bar(screen, title, stack)

        timer = threading.Timer(_DELAY_SECONDS, open_bar)
        timer.start()
        try:
            # The lambda looks `update` up at each call, and so sees the bar once it has opened.
            yield lambda done, total: update(done, total)
        finally:
            timer.cancel()
            timer.join()


def _open_bar(screen: Screen, title: Text, stack: ExitStack) -> Progress:
    """Show a bar until `stack` closes. Gives the function that moves it."""
    from rich import progress

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=screen.console,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    task = stack.enter_context(bar).add_task(screen.word(title), total=None)
    return lambda done, total: bar.update(task, completed=done, total=total)
