"""The one progress bar: on standard error, at a terminal, once a job has taken a second."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from biomasa.arguments import Progress, no_progress
from biomasa.messages import Text
from biomasa.render.terminal import Screen

_PATIENCE = 1.0


@contextmanager
def progress_bar(screen: Screen, title: Text) -> Iterator[Progress]:
    """A timer opens it, so a job that reports nothing still shows a moving bar."""
    if not screen.is_terminal:
        yield no_progress
        return
    with ExitStack() as stack:
        bar: list[Progress] = [no_progress]
        timer = threading.Timer(_PATIENCE, lambda: bar.append(_open(screen, title, stack)))
        timer.start()
        try:
            yield lambda done, total: bar[-1](done, total)
        finally:
            timer.cancel()
            timer.join()


def _open(screen: Screen, title: Text, stack: ExitStack) -> Progress:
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
