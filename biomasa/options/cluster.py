"""``--scheduler``: a Dask cluster as the executor for many stocks."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import closing, contextmanager
from importlib import import_module
from typing import Any

from biomasa.messages import EstimationError, InputError
from biomasa.version import __version__

# Seconds to wait for the scheduler, and then for a first worker.
_CONNECTING, _STAFFING = 5, 30


@contextmanager
def cluster(address: str) -> Iterator[Executor]:
    """Dask gives a lost worker's stocks to the others, so only a stock that kills several fails."""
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
            return distributed.Client(address, timeout=_CONNECTING, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError):
        raise InputError("scheduler_unreachable", address=address) from None


def _check_workers(client: Any, address: str) -> None:
    """Another version might give other numbers than this machine would."""
    try:
        client.wait_for_workers(1, timeout=_STAFFING)
    except TimeoutError:
        raise InputError("scheduler_idle", address=address, seconds=_STAFFING) from None
    # A lambda travels as code, and so also runs where biomasa is missing.
    found = client.run(lambda: __import__("biomasa").__version__, on_error="return")
    if odd := [name for name, version in found.items() if version != __version__]:
        raise InputError("workers_differ", names=odd, version=__version__)
