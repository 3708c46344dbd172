"""A stock's yearly data, validated."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arguments import choice, non_negative, vector, year_order
from biomasa.arrays import Array, Integers, Mask
from biomasa.limits import MAX_INDICES
from biomasa.messages import BiomasaError, InputError, Message, Text
from biomasa.messages.guesses import summed_up
from biomasa.series.periods import Periods, catch_per_effort, following_index, scaled_to_totals

TIMINGS = ("start", "mean", "end")
# Squares of values outside this range, and their derivatives, leave floating point.
_SMALLEST = 1e-40
_LARGEST = 1e40


class _Unstated(str):
    """A timing that nobody chose: it reads as its text, but an estimator may prefer another."""


UNSTATED = _Unstated("mean")


class NearestTiming(str):
    """A timing that the reader took from an index's dates. Within a year, the dates come first."""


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

    def _map_arrays(self, change: Callable[[Array], Array]) -> Index:
        """With all its yearly arrays changed alike."""
        return replace(
            self,
            values=change(self.values),
            weights=None if self.weights is None else change(self.weights),
            se=None if self.se is None else change(self.se),
        )


@dataclass(frozen=True)
class Origin:
    """Where in a file each value stands, so that an error can point at it."""

    path: str
    # The file's row for a year.
    rows: Mapping[int, int]
    # The file's heading for "year", "catch", "effort" or an index.
    columns: Mapping[str, str]
    # For the series that have a different file or different rows.
    others: Mapping[str, Origin] = field(default_factory=dict)
    # On how a covariate's yearly values were made, to be said if it is used.
    remarks: tuple[Message, ...] = ()

    def locate(self, error: BiomasaError) -> BiomasaError:
        """The error, at the cell of the `year` and `column` among its values, or else the file."""
        key = error.values.get("column", "year")
        if key in self.others:
            return self.others[key].locate(error)
        row = self.rows.get(error.values.get("year", 0))
        column = self.columns.get(key)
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
        A catch of None is missing in every year, which serves only the harvest rules on an index.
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
    unused_columns : mapping, optional
        The last number, or NaN, of each column of the file that has no role. It is taken from the
        reader's `warnings`, and outlasts them.
    covariates : mapping of name to array_like, optional
        Yearly conditions, such as temperature, which `assess` may be asked to relate to r. `load`
        also puts here the first of the `unused_columns`.
    periods : mapping, optional
        Set by `load`, for "catch", "effort" or an index that came by quarters, months or dates:
        its `Periods`, or the message that says why they cannot be placed in their years.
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
    unused_columns: Mapping[str, float]
    covariates: Mapping[str, Array]
    periods: Mapping[str, Periods | Message]

    def __init__(
        self,
        *,
        catch: ArrayLike | None,
        effort: ArrayLike | None = None,
        year: ArrayLike | None = None,
        indices: Mapping[str, ArrayLike | Index] | None = None,
        name: str = "",
        units: Mapping[str, Text] | None = None,
        settings: Mapping[str, Any] | None = None,
        warnings: tuple[Message, ...] = (),
        origin: Origin | None = None,
        unused_columns: Mapping[str, float] | None = None,
        covariates: Mapping[str, ArrayLike] | None = None,
        periods: Mapping[str, Periods | Message] | None = None,
    ) -> None:
        if catch is None:
            catch = _missing_catches(indices or {})
        length = len(vector("catch", catch))
        years = vector("year", np.arange(1, length + 1) if year is None else year, length)
        order = year_order(years)
        if len(indices or {}) > MAX_INDICES:
            raise InputError("too_many_indices", limit=MAX_INDICES)
        years_in_order = years[order].astype(np.int64)

        def checked_column(label: str, values: ArrayLike) -> Array:
            # The outer `vector` makes the sorted copy read-only.
            ordered = vector(label, vector(label, values, length)[order])
            _refuse_years("negative_in_year", label, years_in_order, ordered < 0)
            is_extreme = (ordered > _LARGEST) | ((ordered > 0) & (ordered < _SMALLEST))
            _refuse_years("extreme_in_year", label, years_in_order, is_extreme)
            return ordered

        def checked_index(label: str, index: ArrayLike | Index) -> Index:
            if not isinstance(index, Index):
                index = Index(vector(label, index))
            choice("timing", index.timing, TIMINGS)
            weight = non_negative("weight", index.weight)
            return replace(index._map_arrays(partial(checked_column, label)), weight=weight)

        # The class is frozen, so its fields cannot be assigned.
        vars(self).update(
            year=years_in_order,
            catch=checked_column("catch", catch),
            effort=None if effort is None else checked_column("effort", effort),
            indices={
                str(label): checked_index(str(label), index)
                for label, index in (indices or {}).items()
            },
            name=name,
            units=dict(units or {}),
            settings=dict(settings or {}),
            warnings=warnings,
            origin=origin,
            unused_columns={**(unused_columns or {}), **columns_named_unused(warnings)},
            covariates={
                str(label): vector(str(label), vector(str(label), values, length)[order])
                for label, values in (covariates or {}).items()
            },
            periods=dict(periods or {}),
        )
        if self.effort is not None:
            unexplained = (self.effort == 0) & (self.catch > 0)
            _refuse_years("catch_without_effort", "effort", self.year, unexplained)

    def __len__(self) -> int:
        return len(self.year)

    def __repr__(self) -> str:
        columns = ["catch"] if self.effort is None else ["catch", "effort"]
        columns += self.indices
        if len(columns) > 6:
            columns = [*columns[:6], "..."]
        return f"Series({self.name!r}, {self.year[0]}-{self.year[-1]}: {', '.join(columns)})"

    def until(self, last_year: int) -> Series:
        """The data up to and including a calendar year."""
        return self._select_years(self.year <= last_year)

    def _select_years(self, keep: Mask) -> Series:
        return replace(
            self,
            year=self.year[keep],
            catch=self.catch[keep],
            effort=None if self.effort is None else self.effort[keep],
            indices={
                name: index._map_arrays(lambda values: values[keep])
                for name, index in self.indices.items()
            },
            covariates={name: values[keep] for name, values in self.covariates.items()},
        )

    def complete(self, role: str, values: Array) -> Array:
        """`values`, shape (years,), of "catch" or "effort". A missing year is an error."""
        missing_years = self.year[np.isnan(values)]
        if len(missing_years):
            error = InputError(f"missing_{role}", column=role, year=int(missing_years[0]))
            raise self.located(error)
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


def periods_of(series: Series, column: str) -> Periods | None:
    """Of "catch", "effort" or an index, if it has any. Refused if they cannot be placed."""
    periods = series.periods.get(column)
    if isinstance(periods, Message):
        raise InputError(periods.code, **periods.values)
    if periods is None:
        return None
    if column in series.indices:
        return following_index(periods, column, series.year, series.indices[column].values)
    totals = series.catch if column == "catch" else series.effort
    return None if totals is None else scaled_to_totals(periods, series.year, totals)


def periods_of_index(series: Series, name: str) -> Periods | None:
    """Of an index of `abundance`. Catch over effort has those that the two have alike."""
    if name in series.indices:
        return periods_of(series, name)
    catch, effort = periods_of(series, "catch"), periods_of(series, "effort")
    if catch is None or effort is None or series.effort is None:
        return None
    cpue = dict(zip(series.year.tolist(), per_effort(series.catch, series.effort), strict=True))
    return replace(catch_per_effort(catch, effort), yearly_values=cpue)


def with_abundance_as_indices(series: Series) -> Series:
    """The same series, but that catch over effort is an index like any other, with its periods."""
    if series.indices:
        return series
    periods = dict(series.periods)
    indices = series.abundance()
    for name in indices:
        try:
            if cpue := periods_of_index(series, name):
                periods[name] = cpue
        except InputError as error:
            periods[name] = error.message
    return replace(series, indices=indices, periods=periods)


def _missing_catches(indices: Mapping[str, ArrayLike | Index]) -> Array:
    """NaN for each year of the first index."""
    for name, index in indices.items():
        values = index.values if isinstance(index, Index) else index
        return np.full(len(vector(str(name), values)), np.nan)
    raise InputError("no_years")


def columns_named_unused(warnings: Iterable[Message]) -> dict[str, float]:
    """By heading, the last number of each column that the reader's notes call unused, or NaN."""
    last_values = {}
    for warning in warnings:
        if warning.code != "note_input":
            continue
        for note in warning.values["notes"]:
            if note.code in ("read_unused", "read_unused_series"):
                for name in note.values["names"]:
                    last_values[str(name)] = note.values.get("_last", {}).get(name, np.nan)
    return last_values


def stated_covariates(series: Series) -> dict[str, Array]:
    """Its covariates, less the unused columns that were only kept in case one is asked for."""
    return {
        name: values
        for name, values in series.covariates.items()
        if name not in series.unused_columns
    }


def timing_of(index: Index, usual: str) -> str:
    """The index's timing if one was stated, and else the estimator's usual one."""
    return usual if isinstance(index.timing, _Unstated) else index.timing


def chosen_timing(index: Index) -> str | None:
    """The index's timing, if the user stated one."""
    return None if isinstance(index.timing, _Unstated | NearestTiming) else index.timing


def per_effort(catch: Array, effort: Array) -> Array:
    """CPUE, shape (years,). It is NaN in a closed year, which has no effort."""
    return catch / np.where(effort > 0, effort, np.nan)


def _refuse_years(code: str, column: str, years: Integers, is_wrong: Mask) -> None:
    if is_wrong.any():
        raise InputError(code, column=column, year=int(years[is_wrong][0]))


def fished_years(series: Series, *, on_catch: bool, reach: int = 0) -> Series:
    """The series without the years at either end that have no catch.

    Unless the model is conditioned `on_catch`, a year with effort stays too. So do `reach` years
    after the last. A warning names the index values that are lost.
    """
    is_fished = ~np.isnan(series.catch)
    if not on_catch and series.effort is not None:
        is_fished |= ~np.isnan(series.effort)
        # No index is fitted, so it no longer matters which columns might have been one.
        series = replace(series, warnings=summed_up(series.warnings, less="columns_left_out"))
    if not is_fished.any():
        return series
    years = series.year[is_fished]
    keep = (series.year >= years[0]) & (series.year <= years[-1] + reach)
    if keep.all():
        return series
    warnings = [Message("note_ends_dropped", years=series.year[~keep])]
    for name, index in series.indices.items():
        is_lost = ~keep & (index.values > 0)
        if is_lost.any():
            warnings.append(Message("index_without_catch", name=name, years=series.year[is_lost]))
    return replace(series._select_years(keep), warnings=(*series.warnings, *warnings))


def without_empty_last_years(series: Series) -> Series:
    """The series up to its last catch or index: a row for next year's quota is no year of data."""
    has_data = ~np.isnan(series.catch)
    for index in series.indices.values():
        has_data |= ~np.isnan(index.values)
    if has_data[-1] or not has_data.any():
        return series
    last_year = int(series.year[has_data][-1])
    note = Message("note_ends_dropped", years=series.year[series.year > last_year])
    return replace(series.until(last_year), warnings=(*series.warnings, note))


def without_zero_indices(series: Series) -> Series:
    """For lognormal errors: a zero among an index's positive values becomes a missing survey."""
    indices = dict(series.indices)
    warnings = list(series.warnings)
    for name, index in series.indices.items():
        is_zero = index.values == 0
        if is_zero.any() and (index.values > 0).any():
            indices[name] = replace(index, values=np.where(is_zero, np.nan, index.values))
            warnings.append(Message("zero_index_dropped", name=name, years=series.year[is_zero]))
    return replace(series, indices=indices, warnings=tuple(warnings))


def located_series(origin: Origin, **arguments: Any) -> Series:
    """A `Series` of these arguments, whose errors, now and later, point into the file."""
    try:
        return Series(**arguments, origin=origin)
    except BiomasaError as error:
        raise origin.locate(error) from None
