"""A stock's yearly data, validated."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arguments import choice, non_negative, vector, year_order
from biomasa.arrays import Array, Integers, Mask
from biomasa.limits import MAX_INDICES
from biomasa.messages import BiomasaError, InputError, Message, Text

TIMINGS = ("start", "mean", "end")
# Squares of values outside this range, and their derivatives, leave floating point.
_SMALLEST, _LARGEST = 1e-40, 1e40


class _Unstated(str):
    """A timing that nobody chose: it reads as its text, but each estimator may have its own."""


UNSTATED = _Unstated("mean")


@dataclass(frozen=True, eq=False)
class Index:
    """An index of abundance.

    Attributes
    ----------
    values : array_like, shape (years,)
        NaN where it was not observed.
    timing : {"mean", "start", "end"}
        The biomass of the year that it measures. Unless stated, `fit` takes the mean and
        `assess` the start.
    weight : float
        Weight of the whole series against the other indices.
    weights : array_like, shape (years,), optional
        Weight of each year; 1/CV² when CVs are known.
    absolute : bool
        Whether it measures biomass itself, so that q = 1.
    se : array_like, shape (years,), optional
        Standard error of each value's logarithm, or its CV. Only `assess` uses it.
    """

    values: Array
    timing: str = UNSTATED
    weight: float = 1.0
    weights: Array | None = None
    absolute: bool = False
    se: Array | None = field(default=None, kw_only=True)

    def _with(self, change: Callable[[Array], Array]) -> Index:
        """With each of its yearly arrays changed alike."""
        arrays = {"values": self.values, "weights": self.weights, "se": self.se}
        changed: dict[str, Any] = {k: change(v) for k, v in arrays.items() if v is not None}
        return replace(self, **changed)


@dataclass(frozen=True)
class Origin:
    """Where in a file each value stands, so that an error can point at it."""

    path: str
    rows: Mapping[int, int]
    columns: Mapping[str, str]
    # Of the series that have a file or rows of their own.
    others: Mapping[str, Origin] = field(default_factory=dict)

    def locate(self, error: BiomasaError) -> BiomasaError:
        if other := self.others.get(error.values.get("column", "year")):
            return other.locate(error)
        row = self.rows.get(error.values.get("year", 0))
        column = self.columns.get(error.values.get("column", "year"))
        if row is None or column is None:
            return error.at(self.path)
        return error.at(Message("at_cell", path=self.path, row=row, column=column))


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Series:
    """Yearly catch, with effort or indices of abundance.

    Parameters
    ----------
    catch, effort : array_like, shape (years,)
        In any units. NaN is a missing value. Zero effort with zero catch is a closed year.
    year : array_like, shape (years,), optional
        Consecutive years, in any order. By default 1, 2, 3...
    indices : mapping of name to array_like or Index, optional
    name : str
        Shown in titles.
    units : mapping, optional
        Units of "catch" and "effort", for labels.
    settings : mapping, optional
        Defaults for `fit` that came with the data, as an ASPIC file's do.
    warnings : tuple of Message
        What reading the data inferred or skipped.
    origin : optional
        Set by `load`, to name the row and column in later errors.
    """

    year: Integers
    catch: Array
    effort: Array | None
    indices: Mapping[str, Index]
    name: str
    units: Mapping[str, Text]
    settings: Mapping[str, Any]
    warnings: tuple[Message, ...]
    origin: Origin | None

    def __init__(
        self,
        *,
        catch: ArrayLike,
        effort: ArrayLike | None = None,
        year: ArrayLike | None = None,
        indices: Mapping[str, ArrayLike | Index] | None = None,
        name: str = "",
        units: Mapping[str, Text] | None = None,
        settings: Mapping[str, Any] | None = None,
        warnings: tuple[Message, ...] = (),
        origin: Origin | None = None,
    ) -> None:
        length = len(vector("catch", catch))
        years = vector("year", np.arange(1, length + 1) if year is None else year, length)
        order = year_order(years)
        if len(indices or {}) > MAX_INDICES:
            raise InputError("too_many_indices", limit=MAX_INDICES)
        years_in_order = years[order].astype(np.int64)

        def column(label: str, values: ArrayLike) -> Array:
            ordered = vector(label, vector(label, values, length)[order])
            _refuse("negative_in_year", label, years_in_order, ordered < 0)
            extreme = (ordered > _LARGEST) | ((ordered > 0) & (ordered < _SMALLEST))
            _refuse("extreme_in_year", label, years_in_order, extreme)
            return ordered

        def index(label: str, given: ArrayLike | Index) -> Index:
            given = given if isinstance(given, Index) else Index(vector(label, given))
            choice("timing", given.timing, TIMINGS)
            weight = non_negative("weight", given.weight)
            return replace(given._with(partial(column, label)), weight=weight)

        vars(self).update(
            year=years_in_order,
            catch=column("catch", catch),
            effort=None if effort is None else column("effort", effort),
            indices={str(key): index(str(key), value) for key, value in (indices or {}).items()},
            name=name,
            units=dict(units or {}),
            settings=dict(settings or {}),
            warnings=warnings,
            origin=origin,
        )
        if self.effort is not None:
            unexplained = (self.effort == 0) & (self.catch > 0)
            _refuse("catch_without_effort", "effort", self.year, unexplained)

    def __len__(self) -> int:
        return len(self.year)

    def __repr__(self) -> str:
        held = ["catch", *["effort"] * (self.effort is not None), *self.indices]
        columns = ", ".join(held[:6] + ["..."] * (len(held) > 6))
        return f"Series({self.name!r}, {self.year[0]}-{self.year[-1]}: {columns})"

    def until(self, last_year: int) -> Series:
        """The data up to and including a calendar year."""
        return self._keeping(self.year <= last_year)

    def _keeping(self, keep: Mask) -> Series:
        return replace(
            self,
            year=self.year[keep],
            catch=self.catch[keep],
            effort=None if self.effort is None else self.effort[keep],
            indices={k: index._with(lambda a: a[keep]) for k, index in self.indices.items()},
        )

    def complete(self, role: str, values: Array) -> Array:
        """`values`, unless a year of them is missing."""
        for year in self.year[np.isnan(values)][:1]:
            raise self.located(InputError(f"missing_{role}", column=role, year=int(year)))
        return values

    def located(self, error: BiomasaError) -> BiomasaError:
        """The error, pointing into the file that the data came from, if any."""
        return error if self.origin is None else self.origin.locate(error)

    def driving_effort(self) -> Array:
        """Effort for every year: as given, or catch over the only index."""
        if self.effort is not None:
            return self.complete("effort", self.effort)
        if len(self.indices) != 1:
            raise InputError("needs_effort")
        (index,) = self.indices.values()
        with np.errstate(all="ignore"):
            effort = np.where(self.catch == 0, 0.0, self.catch / index.values)
        return self.complete("effort", np.where(np.isinf(effort), np.nan, effort))

    def abundance(self) -> Mapping[str, Index]:
        """The indices: as given, or catch over effort."""
        if self.indices:
            return self.indices
        if self.effort is None:
            raise InputError("needs_index")
        return {"cpue": Index(per_effort(self.catch, self.effort), "mean")}


def timing_of(index: Index, usual: str) -> str:
    """The index's timing if one was stated, and else the usual one."""
    return usual if isinstance(index.timing, _Unstated) else index.timing


def per_effort(catch: Array, effort: Array) -> Array:
    """CPUE, which a closed year does not have."""
    return catch / np.where(effort > 0, effort, np.nan)


def _refuse(code: str, column: str, year: Integers, wrong: Mask) -> None:
    if wrong.any():
        raise InputError(code, column=column, year=int(year[wrong][0]))


def fished_years(series: Series, *, on_catch: bool, reach: int = 0) -> Series:
    """Without the years at either end that have no catch; or, on effort, no effort either.

    `reach` years after the last are kept. A warning names the index values that are lost.
    """
    is_known = ~np.isnan(series.catch)
    if not on_catch and series.effort is not None:
        is_known |= ~np.isnan(series.effort)
    years = series.year[is_known]
    if (
        not len(years)
        or (keep := (series.year >= years[0]) & (series.year <= years[-1] + reach)).all()
    ):
        return series
    warnings = [Message("note_ends_dropped", years=series.year[~keep])]
    for name, index in series.indices.items():
        if (lost := ~keep & (index.values > 0)).any():
            warnings.append(Message("index_without_catch", name=name, years=series.year[lost]))
    return replace(series._keeping(keep), warnings=(*series.warnings, *warnings))


def without_zero_indices(series: Series) -> Series:
    """Under a logarithm, a zero among positive values means that there was no survey."""
    indices, warnings = dict(series.indices), list(series.warnings)
    for name, index in series.indices.items():
        if (zero := index.values == 0).any() and (index.values > 0).any():
            indices[name] = replace(index, values=np.where(zero, np.nan, index.values))
            warnings.append(Message("zero_index_dropped", name=name, years=series.year[zero]))
    return replace(series, indices=indices, warnings=tuple(warnings))


def located_series(origin: Origin, **columns: Any) -> Series:
    try:
        return Series(**columns, origin=origin)
    except BiomasaError as error:
        raise origin.locate(error) from None
