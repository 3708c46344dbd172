"""``--jobs`` and ``--scheduler``: the processes, or the Dask cluster, that fit many stocks."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib import import_module
from typing import TYPE_CHECKING, Any

from biomasa import typed
from biomasa.arguments import count
from biomasa.messages import EstimationError, InputError
from biomasa.options.parsing import Option
from biomasa.options.process import start_worker
from biomasa.version import __version__

if TYPE_CHECKING:
    from concurrent.futures import Executor

MAX_JOBS = 256
# Windows can wait for no more processes. Results do not depend on their number.
_MOST_ON_WINDOWS = 61
JOBS = Option("--jobs", "N", lambda text: count("--jobs", typed.integer(text), 1, MAX_JOBS), 1)
SCHEDULER = Option("--scheduler", "ADDRESS")


@contextmanager
def workers(jobs: int, scheduler: str | None = None) -> Iterator[Executor | None]:
    """An executor for the length of a block, or None to work in this process."""
    if scheduler is not None:
        if jobs != 1:
            raise InputError("options_clash", first="--jobs", second="--scheduler")
        with _dask_cluster(scheduler) as executor:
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


# Seconds to wait for the scheduler, and then for a first worker.
_SCHEDULER_TIMEOUT = 5
_WORKER_TIMEOUT = 30


@contextmanager
def _dask_cluster(address: str) -> Iterator[Executor]:
    """Dask gives a lost worker's stocks to the others, so only a stock that kills several fails."""
    import logging
    from concurrent.futures import CancelledError

    try:
        distributed = import_module("distributed")
    except ImportError:
        raise InputError("needs_distributed") from None
    # Its logs would repeat, with tracebacks, what the errors here say.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    with closing(_connected(distributed, address)) as client:
        _check_workers(client, address)
        try:
            yield client.get_executor(pure=False)
        except distributed.KilledWorker:
            raise EstimationError("worker_died") from None
        except (CancelledError, distributed.comm.CommClosedError):
            raise EstimationError("scheduler_lost", address=address) from None


def _connected(distributed: Any, address: str) -> Any:
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("scheduler_unreachable", address=address)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of the versions of packages that we do not use
            return distributed.Client(address, timeout=_SCHEDULER_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError):
        raise InputError("scheduler_unreachable", address=address) from None


def _check_workers(client: Any, address: str) -> None:
    """Another version might give other numbers than this machine would."""
    try:
        client.wait_for_workers(1, timeout=_WORKER_TIMEOUT)
    except TimeoutError:
        raise InputError("scheduler_idle", address=address, seconds=_WORKER_TIMEOUT) from None
    # A lambda travels as code, and so also runs where biomasa is missing.
    versions = client.run(lambda: __import__("biomasa").__version__, on_error="return")
    if differing := [name for name, version in versions.items() if version != __version__]:
        raise InputError("workers_differ", names=differing, version=__version__)
