"""A stock's data, and the labels that carry its name and units."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from biomasa.arrays import Array, Integers
from biomasa.messages import Message, Text
from biomasa.messages.wording import example_title
from biomasa.render.description import (
    Block,
    Column,
    Description,
    Note,
    Table,
    column,
    label,
    with_unit,
)
from biomasa.series import Index, Series
from biomasa.series.yearly import per_effort, timing_of


def stock_name(data: Series) -> Message:
    name = example_title(data.name) or Message("typed_data")
    return Message("stock_years", name=name, first=data.year[0], last=data.year[-1])


def in_catch_units(key: str, data: Series) -> Text:
    return with_unit(label(key), catch_unit(data))


def effort_label(data: Series) -> Text:
    return with_unit(label("effort"), data.units.get("effort"))


def catch_unit(data: Series) -> Text:
    """Nothing, where nobody has said what it is."""
    return data.units.get("catch", "")


def data_table(data: Series, covariates: Mapping[str, Array] | None = None) -> Table:
    columns = [column("year", data.year)]
    for key, values in (("catch", data.catch), ("effort", data.effort)):
        if values is not None:
            columns.append(Column(key, with_unit(label(key), data.units.get(key)), values))
    columns += [Column(name, name, index.values) for name, index in data.indices.items()]
    columns += [Column(name, name, values) for name, values in (covariates or {}).items()]
    return Table("data", Message("title_data"), columns)


def data_report(data: Series) -> Description:
    """The listing of the data, with catch per unit effort."""
    columns = list(data_table(data).columns)
    series = [(label("catch"), data.catch)]
    if data.effort is not None:
        columns.append(column("cpue", cpue := per_effort(data.catch, data.effort)))
        series.append((label("cpue"), cpue))
    answer = [_course(name, data.year, own) for name, own in series if np.isfinite(own).any()]
    table = Table("data", None, columns)
    return Description("data", stock_name(data), answer, (), [table], {"series": table.records()})


def _course(name: Text, year: Integers, values: Array) -> Message:
    first, last = np.flatnonzero(np.isfinite(values))[[0, -1]]
    places = {"first": first, "last": last, "most": np.nanargmax(values)}
    points = {k: Message("value_in", value=values[i], year=year[i]) for k, i in places.items()}
    return Message("answer_course", name=name, **points)


def indices_report(data: Series) -> Description:
    indices, title = data.abundance(), Message("title_indices")
    timings = [index.timing for index in indices.values()]
    columns = [
        column("index", list(indices)),
        column("observations", [int(np.isfinite(i.values).sum()) for i in indices.values()]),
        Column("timing", label("timing"), timings, shown=list(map(_timing, indices.values()))),
        column("weight", [index.weight for index in indices.values()], ".4g"),
        Column("q", "q", [1 if index.absolute else None for index in indices.values()]),
    ]
    table = Table("indices", title, columns)
    blocks: list[Block] = [table]
    if any(index.weight not in (0, 1) for index in indices.values()):
        blocks.append(Note(Message("weights_only_in_fit")))
    return Description("indices", title, blocks=blocks, payload={"indices": table.records()})


def _timing(index: Index) -> Message:
    """Unless a timing was stated, each estimator has its own."""
    in_fit = Message(f"timing_{index.timing}")
    in_assess = Message(f"timing_{timing_of(index, 'start')}")
    if in_fit == in_assess:
        return in_fit
    return Message("timing_by_estimator", fit=in_fit, assess=in_assess)
