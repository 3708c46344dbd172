"""One task on each of many stocks, on any executor. A stock that fails keeps its error."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, TypeVar

from biomasa.arguments import Progress
from biomasa.messages import BiomasaError, EstimationError

if TYPE_CHECKING:
    from concurrent.futures import Executor

# What the task needs of a stock, and what it gives.
Job = TypeVar("Job")
Outcome = TypeVar("Outcome")


def map_stocks(
    task: Callable[[Job], Outcome],
    stocks: Mapping[str, Job | BiomasaError],
    executor: Executor | None,
    progress: Progress,
) -> dict[str, Outcome | BiomasaError]:
    """The task's result or error for each stock, in order. A stock that is an error stays one.

    Without an `executor` the tasks run here, one after another.
    """
    finished: dict[str, Outcome | BiomasaError] = {}
    _collect(task, stocks, executor, progress, finished)
    return {name: finished[name] for name in stocks}


def until_stopped(
    task: Callable[[Job], Outcome],
    stocks: Mapping[str, Job | BiomasaError],
    workers: AbstractContextManager[Executor | None],
    progress: Progress,
) -> tuple[dict[str, Outcome | BiomasaError], BaseException | None]:
    """Each stock's outcome, and the Ctrl-C or the loss of `workers` that cut the run short.

    A stock that was not done by then has the error ``stock_unfinished``.
    """
    finished: dict[str, Outcome | BiomasaError] = {}
    interruption = None
    try:
        with workers as executor:
            _collect(task, stocks, executor, progress, finished)
    except (KeyboardInterrupt, EstimationError) as cause:
        # With nothing to keep, an empty result must not replace the files of an earlier run.
        if all(isinstance(outcome, BiomasaError) for outcome in finished.values()):
            raise
        interruption = cause
    unfinished = EstimationError("stock_unfinished")
    return {name: finished.get(name, unfinished) for name in stocks}, interruption


def _collect(
    task: Callable[[Job], Outcome],
    stocks: Mapping[str, Job | BiomasaError],
    executor: Executor | None,
    progress: Progress,
    finished: dict[str, Outcome | BiomasaError],
) -> None:
    """Put each outcome in `finished` as it comes, so that an exception loses none."""
    jobs = {}
    for name, job in stocks.items():
        if isinstance(job, BiomasaError):
            finished[name] = job
        else:
            jobs[name] = job
    if executor is None:
        for name, job in jobs.items():
            finished[name] = _result_or_error(task, job)
            progress(len(finished), len(stocks))
        return
    from concurrent.futures import as_completed

    futures = {}
    try:
        for name, job in jobs.items():
            futures[executor.submit(_result_or_error, task, job)] = name
        for n_done, _ in enumerate(as_completed(futures), len(finished) + 1):
            progress(n_done, len(stocks))
        for future in futures:
            future.result()  # raises if its worker was lost
    finally:
        for future, name in futures.items():
            if not future.done():
                future.cancel()
            elif not future.cancelled() and future.exception() is None:
                finished[name] = future.result()


def _result_or_error(task: Callable[[Job], Outcome], job: Job) -> Outcome | BiomasaError:
    try:
        return task(job)
    except BiomasaError as error:
        return error
