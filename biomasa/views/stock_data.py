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
    """The stock's name, with its first and last years."""
    name = example_title(data.name) or Message("typed_data")
    return Message("stock_years", name=name, first=data.year[0], last=data.year[-1])


def in_catch_units(key: str, data: Series) -> Text:
    """The label of a catch or a biomass, with the unit of the data's catch."""
    return with_unit(label(key), catch_unit(data))


def effort_label(data: Series) -> Text:
    """The label of effort, with its unit."""
    return with_unit(label("effort"), data.units.get("effort"))


def catch_unit(data: Series) -> Text:
    """The unit of the catch. It is empty where nobody has said what it is."""
    return data.units.get("catch", "")


def data_table(data: Series, covariates: Mapping[str, Array] | None = None) -> Table:
    """The input, a row a year: catch, effort, each index, and any `covariates` by name."""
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
        cpue = per_effort(data.catch, data.effort)
        columns.append(column("cpue", cpue))
        series.append((label("cpue"), cpue))
    answer = []
    for name, values in series:
        if np.isfinite(values).any():
            answer.append(_first_last_and_peak(name, data.year, values))
    table = Table("data", None, columns)
    payload = {"series": table.records()}
    return Description("data", stock_name(data), answer, blocks=[table], payload=payload)


def _first_last_and_peak(name: Text, year: Integers, values: Array) -> Message:
    """A sentence with a series' first, last and highest values, each with its year."""
    first, last = np.flatnonzero(np.isfinite(values))[[0, -1]]
    rows = {"first": first, "last": last, "most": np.nanargmax(values)}
    phrases = {
        key: Message("value_in", value=values[row], year=year[row]) for key, row in rows.items()
    }
    return Message("answer_course", name=name, **phrases)


def indices_report(data: Series) -> Description:
    """The listing of the abundance indices: each one's size, timing and weight, and q if fixed."""
    indices = data.abundance()
    title = Message("title_indices")
    n_observations = [int(np.isfinite(index.values).sum()) for index in indices.values()]
    timings = [index.timing for index in indices.values()]
    timing_words = [_timing(index) for index in indices.values()]
    columns = [
        column("index", list(indices)),
        column("observations", n_observations),
        Column("timing", label("timing"), timings, shown=timing_words),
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
