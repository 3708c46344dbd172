"""Which columns of a table are indices of abundance, and how each is to be used."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from biomasa.arguments import Array, floats
from biomasa.messages import InputError, Message
from biomasa.series import Index
from biomasa.series.yearly import UNSTATED
from biomasa.tables.cells import is_missing, to_number
from biomasa.tables.headings import could_head_index, is_error_of, plain
from biomasa.tables.sheet import Sheet

_MISSING_CODES = (-999, -9999)
# What R and pandas call a column that had no name.
_UNNAMED = re.compile(r"|x|x? ?[0-9]+|unnamed [0-9]+")


@dataclass(frozen=True)
class IndexChoices:
    """The user's choices. Every key is the heading of an index."""

    indices: Sequence[str] | None = None
    timing: Mapping[str, str] = field(default_factory=dict)
    weights: Mapping[str, float] = field(default_factory=dict)
    absolute: Sequence[str] = ()
    # Headings of the columns with each year's CV, or weight.
    cv: Mapping[str, str] = field(default_factory=dict)
    year_weights: Mapping[str, str] = field(default_factory=dict)


def index_columns(sheet: Sheet, choices: IndexChoices, besides: Sequence[int] = ()) -> list[int]:
    """Those chosen, else those named like an index, else, with no effort, the other numbers."""
    if choices.indices is not None:
        return list(dict.fromkeys(sheet.named(name) for name in choices.indices))
    if "index" in sheet.chosen:
        return sheet.candidates("index")
    named = [i for i in sheet.candidates("index") if i not in besides and _could_be_index(sheet, i)]
    if len(named) > 1:
        sheet.notes.append(Message("read_indices", names=[sheet.label(i) for i in named]))
    if named or sheet.find("effort") is not None:
        return named
    taken = {sheet.require("year"), sheet.require("catch"), *besides}
    others = [i for i in range(len(sheet.headings)) if i not in taken and _could_be_index(sheet, i)]
    if not others and set(np.flatnonzero(sheet.headings).tolist()) <= taken:
        return []  # catch alone, which is all that some methods need
    if not others:
        found = list(filter(None, sheet.headings))
        raise InputError("no_effort_or_index", found=found).at(sheet.path)
    sheet.warnings.append(Message("indices_assumed", names=[sheet.label(i) for i in others]))
    return others


def _could_be_index(sheet: Sheet, column: int) -> bool:
    heading = sheet.headings[column]
    if _UNNAMED.fullmatch(plain(heading)) or not could_head_index(heading):
        return False
    if not sheet.is_numeric(column):
        return False
    cells = [cell for cell in sheet.cells(column) if not is_missing(cell)]
    values = {to_number(cell, sheet.decimal or ".") for cell in cells}.difference(_MISSING_CODES)
    whole = sorted(value for value in values if value is not None and value.is_integer())
    is_counter = len(whole) == len(sheet.rows) > 2 and whole[-1] - whole[0] == len(whole) - 1
    return len(values) > 1 and not is_counter


def read_indices(sheet: Sheet, columns: Sequence[int], choices: IndexChoices) -> dict[str, Index]:
    def by_column(names: Sequence[str] | Mapping[str, object]) -> dict[int, str]:
        found = {sheet.named(name): name for name in names}
        for column in sorted(set(found) - set(columns)):
            indices = [sheet.label(i) for i in columns]
            raise InputError("not_an_index", name=found[column], indices=indices)
        return found

    timing, weights = by_column(choices.timing), by_column(choices.weights)
    cv, yearly = by_column(choices.cv), by_column(choices.year_weights)
    indices = {}
    for column in columns:
        sheet.named(sheet.label(column))  # refuses a heading that two columns share
        values, year_weights = _numbers(sheet, column), None
        errors = None if column in cv else _own_errors(sheet, column)
        if column in cv:
            errors = _weighting(sheet, choices.cv[cv[column]], values, 1e-10)
            year_weights = errors**-2.0
        elif column in yearly:
            year_weights = _weighting(sheet, choices.year_weights[yearly[column]], values, 0)
        indices[sheet.label(column)] = Index(
            values,
            timing=choices.timing[timing[column]] if column in timing else UNSTATED,
            weight=choices.weights[weights[column]] if column in weights else 1.0,
            weights=year_weights,
            absolute=column in by_column(choices.absolute),
            se=errors,
        )
    return indices


def _own_errors(sheet: Sheet, index: int) -> Array | None:
    """From a column NAME_se or NAME_cv. A cell that holds no standard error is missing."""
    for column, heading in enumerate(sheet.headings):
        if is_error_of(heading, sheet.label(index)) and sheet.is_numeric(column):
            sheet.used.add(column)
            values = floats([to_number(cell, sheet.decimal or ".") for cell in sheet.cells(column)])
            return np.where(values >= 0, values, np.nan)
    return None


def _numbers(sheet: Sheet, column: int) -> Array:
    values = sheet.numbers(column)
    return np.where(np.isin(values, _MISSING_CODES), np.nan, values)


def _weighting(sheet: Sheet, name: str, index: Array, least: float) -> Array:
    column = sheet.named(name)
    values = np.where(np.isnan(index), 1.0, _numbers(sheet, column))
    for position in np.flatnonzero(~(values >= least))[:1]:
        raise sheet.error(InputError("weight_needed"), int(position), column)
    return values
