"""Starting values, and how they were found."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from biomasa.messages import Message
from biomasa.messages.wording import symbol
from biomasa.production.least_squares.starting_values import RandomSearch, StartingPoint
from biomasa.render.description import Column, Description, Note, Table, column
from biomasa.views.production.fit import parameter_columns


def _table(starts: Sequence[StartingPoint]) -> Table:
    columns = parameter_columns([start.parameters for start in starts])
    return Table("start", None, [*columns, column("objective", [s.objective for s in starts])])


def describe_start(method: str, start: StartingPoint) -> Description:
    title = Message(f"title_start_{method}")
    return Description(method, title, blocks=[_table([start])], payload=asdict(start))


def describe_search(search: RandomSearch, seed: int) -> Description:
    """The table of details lists the points that improved on all before them."""
    best_so_far = np.minimum.accumulate(np.concatenate([[np.inf], search.objectives]))
    rows = np.flatnonzero(best_so_far[1:] < best_so_far[:-1])
    names = search.best.parameters
    trail = [
        column("point", rows + 1),
        *(Column(name, symbol(name), search.points[rows, i]) for i, name in enumerate(names)),
        column("objective", search.objectives[rows]),
    ]
    counts = {
        "points": len(search.points),
        "improvements": search.improvements,
        "failures": search.failures,
        "sum_of_squared_catches": search.sum_of_squared_catches,
    }
    return Description(
        "search",
        Message("title_start_search"),
        blocks=[
            Table("improvements", Message("title_improvements"), trail, detail=True),
            _table([search.best]),
            Note(Message("search_counts", **counts, seed=seed)),
        ],
        payload={**asdict(search.best), **counts},
        settings={"seed": seed},
    )


def describe_scan(starts: Sequence[StartingPoint], best: StartingPoint) -> Description:
    return Description(
        "scan",
        Message("title_start_scan"),
        blocks=[_table(starts), Note(Message("scan_best", n=best.parameters["n"]))],
        payload={**asdict(best), "fits": [asdict(start) for start in starts]},
    )
