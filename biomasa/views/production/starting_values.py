"""Starting values for a fit, and how each method arrived at them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from biomasa.messages import Message
from biomasa.messages.wording import symbol
from biomasa.production.least_squares.starting_values import RandomSearch, StartingPoint
from biomasa.render.description import Column, Description, Note, Table, column
from biomasa.views.production.fit import parameter_columns


def describe_start(method: str, start: StartingPoint) -> Description:
    """One starting point, under the title of the method that gave it."""
    title = Message(f"title_start_{method}")
    return Description(method, title, blocks=[_starts_table([start])], payload=asdict(start))


def describe_search(search: RandomSearch, seed: int) -> Description:
    """The best point of a random search, and as a detail the points that led up to it."""
    counts = {
        "points": len(search.points),
        "improvements": search.improvements,
        "failures": search.failures,
        "sum_of_squared_catches": search.sum_of_squared_catches,
    }
    return Description(
        name="search",
        title=Message("title_start_search"),
        blocks=[
            _improvements_table(search),
            _starts_table([search.best]),
            Note(Message("search_counts", **counts, seed=seed)),
        ],
        payload={**asdict(search.best), **counts},
        settings={"seed": seed},
    )


def describe_scan(starts: Sequence[StartingPoint], best: StartingPoint) -> Description:
    """A starting point for each value of the shape parameter n, and which is best."""
    return Description(
        name="scan",
        title=Message("title_start_scan"),
        blocks=[_starts_table(starts), Note(Message("scan_best", n=best.parameters["n"]))],
        payload={**asdict(best), "fits": [asdict(start) for start in starts]},
    )


def _starts_table(starts: Sequence[StartingPoint]) -> Table:
    columns = parameter_columns([start.parameters for start in starts])
    columns.append(column("objective", [start.objective for start in starts]))
    return Table("start", None, columns)


def _improvements_table(search: RandomSearch) -> Table:
    """The points whose objective was lower than that of all before them."""
    best_so_far = np.minimum.accumulate(np.concatenate([[np.inf], search.objectives]))
    rows = np.flatnonzero(best_so_far[1:] < best_so_far[:-1])
    columns = [column("point", rows + 1)]
    for position, name in enumerate(search.best.parameters):
        columns.append(Column(name, symbol(name), search.points[rows, position]))
    columns.append(column("objective", search.objectives[rows]))
    return Table("improvements", Message("title_improvements"), columns, detail=True)
