"""One task on each of many stocks, on any executor. A stock that fails keeps its error."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from biomasa.arguments import Progress
from biomasa.messages import BiomasaError

if TYPE_CHECKING:
    from concurrent.futures import Executor

# What the task needs of a stock, and what it gives.
Job = TypeVar("Job")
T = TypeVar("T")


def each_stock(
    task: Callable[[Job], T],
    stocks: Mapping[str, Job | BiomasaError],
    executor: Executor | None,
    progress: Progress,
) -> dict[str, T | BiomasaError]:
    results = {}
    outcomes = (map if executor is None else executor.map)(
        partial(_attempt, task), list(stocks.values())
    )
    for name, outcome in zip(stocks, outcomes, strict=True):
        results[name] = outcome
        progress(len(results), len(stocks))
    return results


def _attempt(task: Callable[[Job], T], data: Job | BiomasaError) -> T | BiomasaError:
    try:
        return data if isinstance(data, BiomasaError) else task(data)
    except BiomasaError as error:
        return error
