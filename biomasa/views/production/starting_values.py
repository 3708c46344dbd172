"""Starting values for a fit, and how each method arrived at them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from biomasa.messages import Message
from biomasa.messages.wording import symbol
from biomasa.production.least_squares.starting_values import (
    RandomSearch,
    ScannedShape,
    StartingPoint,
)
from biomasa.render.description import Column, Description, Note, Table, column
from biomasa.views.production.fit import parameter_columns


def describe_start(method: str, start: StartingPoint) -> Description:
    """One starting point, under the title of the method that gave it."""
    title = Message(f"title_start_{method}")
    return Description(method, title, blocks=[_starts_table([start])], payload=asdict(start))


def describe_search(search: RandomSearch, seed: int) -> Description:
    """The best point of a random search, and as a detail every point that it tried."""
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
            _points_table(search),
            _starts_table([search.best]),
            Note(Message("search_counts", **counts, seed=seed)),
        ],
        payload={**asdict(search.best), **counts},
        settings={"seed": seed},
    )


def describe_scan(starts: Sequence[ScannedShape], best: ScannedShape) -> Description:
    """A starting point for each value of the shape parameter n, and which is best."""
    start_objectives = column("start_objective", [start.start_objective for start in starts])
    table = _starts_table(starts)
    table = replace(table, columns=[*table.columns, start_objectives])
    return Description(
        name="scan",
        title=Message("title_start_scan"),
        blocks=[
            table,
            Note(Message("scan_start_means")),
            Note(Message("scan_best", n=best.parameters["n"])),
        ],
        payload={**asdict(best), "fits": [asdict(start) for start in starts]},
    )


def _starts_table(starts: Sequence[StartingPoint]) -> Table:
    columns = parameter_columns([start.parameters for start in starts])
    columns.append(column("objective", [start.objective for start in starts]))
    return Table("start", None, columns)


def _points_table(search: RandomSearch) -> Table:
    """Every point, with a star if its objective was lower than that of all before it."""
    best_so_far = np.minimum.accumulate(np.concatenate([[np.inf], search.objectives]))
    is_improvement = best_so_far[1:] < best_so_far[:-1]
    columns = [column("point", np.arange(1, len(search.points) + 1))]
    for position, name in enumerate(search.best.parameters):
        columns.append(Column(name, symbol(name), search.points[:, position]))
    columns.append(column("objective", search.objectives))
    columns.append(Column("improvement", "", np.where(is_improvement, "*", "")))
    return Table("points", Message("title_search_points"), columns, detail=True)
