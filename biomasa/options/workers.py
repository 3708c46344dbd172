"""``--jobs`` and ``--scheduler``: the processes that fit many stocks."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from biomasa import typed
from biomasa.arguments import count
from biomasa.messages import EstimationError, InputError
from biomasa.options.parsing import Option
from biomasa.options.process import start_worker

if TYPE_CHECKING:
    from concurrent.futures import Executor

MAX_JOBS = 256
# Windows can wait for no more processes. Results do not depend on their number.
_MOST_ON_WINDOWS = 61
JOBS = Option("--jobs", "N", lambda text: count("--jobs", typed.integer(text), 1, MAX_JOBS), 1)
SCHEDULER = Option("--scheduler", "ADDRESS")


@contextmanager
def workers(jobs: int, scheduler: str | None = None) -> Iterator[Executor | None]:
    if scheduler is not None:
        from biomasa.options.cluster import cluster

        if jobs != 1:
            raise InputError("options_clash", first="--jobs", second="--scheduler")
        with cluster(scheduler) as executor:
            yield executor
        return
    if jobs == 1:
        yield None
        return
    import multiprocessing
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor

    if sys.platform == "win32":
        jobs = min(jobs, _MOST_ON_WINDOWS)
    # Forking is unsafe beside the progress bar's thread.
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(jobs, context, start_worker)
    try:
        yield pool
    except BrokenExecutor:
        raise EstimationError("worker_died") from None
    except KeyboardInterrupt:
        for process in multiprocessing.active_children():
            process.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
