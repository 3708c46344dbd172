"""A stock's series as the state-space model takes it: the catch by step, and dated observations."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from biomasa.arrays import Array, Integers, floats, median
from biomasa.messages import InputError, Message
from biomasa.production.state_space.period_checks import check_one_season, without_unfinished_year
from biomasa.production.state_space.productivity import Effect, Productivity, standardised_effects
from biomasa.production.state_space.settings import AssessmentSettings
from biomasa.series import Index, Series
from biomasa.series.creep import creep_by_index
from biomasa.series.periods import WHOLE_YEAR, Periods, fitting_steps, shares_by_step
from biomasa.series.yearly import (
    TIMINGS,
    chosen_timing,
    fished_years,
    periods_of,
    periods_of_index,
    timing_of,
)

FEWEST_YEARS = 5
MOST_YEARS = 1_000
MOST_STEPS_IN_ALL = 1_200
# Where in its year, or in its period, an index is taken.
SHARE_OF_SPAN = {"start": 0.0, "mean": 0.5, "end": 1.0}
# A typical standard error above this is in the index's own unit, or a percentage.
_LARGEST_SE = 1.5
# The reader's remarks on making yearly values, which do not hold once the periods are used.
_REMARKS_ON_YEARLY_VALUES = ("note_periods_summed", "index_averaged", "note_timing_read")


class Scaling(NamedTuple):
    """What a retrospective peel keeps of the full run, so that its parameters mean the same."""

    effects: Sequence[Effect]
    # The year whose catchability is q, where there is creep.
    year_of_q: int


class IndexObservations(NamedTuple):
    """Those of one index, in the order of their dates. `ModelData` describes the arrays."""

    year_position: Integers
    share_of_year: Array
    season: Integers
    observed: Array
    se: Array
    log_creep: Array


@dataclass(frozen=True, eq=False)
class ModelData:
    # It ends with the last catch.
    series: Series
    # In a year.
    steps: int
    # Shape (years × steps,).
    catch_by_step: Array
    productivity: Productivity
    scaling: Scaling
    # One value a year, less any creep, with their timing settled, and NaN where none is used.
    indices: dict[str, Index]
    # By its number, the seasons of each index that is seen several times in a year.
    seasons: dict[int, list[int]]

    # These have a value for each observation, one index after another.
    index_number: Integers
    # Of the observation's year in the series. It may be the year after the last catch.
    year_position: Integers
    # Its date in that year, from 0 to 1.
    share_of_year: Array
    season: Integers
    observed: Array
    # The known standard error of the observation's logarithm, or 0.
    se: Array
    # The logarithm of its catchability over that of the last year.
    log_creep: Array

    warnings: list[Message]

    @property
    def log_corrected(self) -> Array:
        """The logarithm of each observation, less its creep."""
        return np.log(self.observed) - self.log_creep

    @cached_property
    def _position(self) -> Array:
        """Of each observation among the states. One that misses a state by rounding is on it."""
        return np.round((self.year_position + self.share_of_year) * self.steps, 9)

    @property
    def state_before(self) -> Integers:
        """The last state that is no later than each observation."""
        return self._position.astype(np.int64)

    @property
    def share_of_next(self) -> Array:
        """The share of each observation's logarithm that comes from the state after that."""
        return self._position % 1

    @property
    def n_states(self) -> int:
        """A state begins each step, and one ends the last. A yearly model has that only if seen."""
        if self.steps > 1:
            return len(self.catch_by_step) + 1
        last_seen = int(np.ceil(self._position).max(initial=0))
        return max(len(self.series), last_seen + 1)


def prepare_model_data(
    series: Series, settings: AssessmentSettings, scaling: Scaling | None = None
) -> ModelData:
    """Check the series, and warn of whatever in it the model cannot use."""
    if not (series.catch > 0).any():
        raise series.located(InputError("all_catch_zero"))
    # A peel ends with a year that the full run took as whole.
    if settings.steps > 1 and scaling is None:
        series = without_unfinished_year(series)
    series = fished_years(series, on_catch=True, reach=1)
    with_catch = series.until(int(series.year[~np.isnan(series.catch)][-1]))
    with_catch.complete("catch", with_catch.catch)
    n_years = len(with_catch)
    steps = settings.steps
    if not FEWEST_YEARS <= n_years <= MOST_YEARS:
        raise InputError("assess_years", found=n_years, low=FEWEST_YEARS, high=MOST_YEARS)
    if n_years * steps > MOST_STEPS_IN_ALL:
        raise InputError(
            "too_many_model_steps", years=n_years, steps=steps, limit=MOST_STEPS_IN_ALL
        )

    warnings = list(series.warnings)
    if scaling is None:
        effects, effect_warnings = standardised_effects(with_catch, settings)
        scaling = Scaling(effects, int(with_catch.year[-1]))
        warnings += effect_warnings

    has_abundance = not settings.catch_only and (series.indices or series.effort is not None)
    candidates = series.abundance() if has_abundance else {}
    creep = creep_by_index(settings.creep, candidates) if candidates else {}
    indices = {}
    by_index = []
    periods_in_use = _periods_in_use(series, candidates) if steps > 1 else {}
    if steps > 1:
        warnings = _remarks_with_steps(warnings, series, candidates, periods_in_use)
    else:
        warnings += _note_of_steps(series, candidates, n_years)
    for name, index in candidates.items():
        periods = periods_in_use.get(name)
        observations = _dated_observations(index, periods, series)
        observations = _usable(observations, name, series, n_years, warnings)
        if len(observations.observed) == 0:
            continue
        years_from_last = floats(series.year[observations.year_position] - scaling.year_of_q)
        if periods is not None:
            years_from_last = years_from_last + observations.share_of_year
        observations = observations._replace(log_creep=years_from_last * math.log1p(creep[name]))
        by_index.append(observations)
        if periods is not None and not _seasons([observations]):
            years = series.year[observations.year_position]
            warnings += check_one_season(name, years, observations.share_of_year)
        corrected = observations.observed / np.exp(observations.log_creep)
        values = yearly_means(corrected, observations.year_position, n_years)
        nearest_timing = TIMINGS[int(2 * observations.share_of_year.mean() + 0.5)]
        indices[name] = Index(values, nearest_timing, absolute=index.absolute)
    if unused := [name for name in candidates if name not in indices]:
        warnings.append(Message("indices_unused", names=unused))
    if len(series) > n_years:
        warnings.append(Message("note_years_without_catch", years=series.year[n_years:]))
    if candidates and series.indices and series.effort is not None:
        warnings.append(Message("note_effort_unused"))
    if weighted := [name for name in indices if _has_weights(candidates[name])]:
        warnings.append(Message("weights_unused", names=weighted))

    catch_shares = shares_by_step(periods_in_use.get("catch"), with_catch.year, steps)
    no_observations = _as_observations(np.empty((0, 5)))
    all_observations = map(np.concatenate, zip(no_observations, *by_index, strict=True))
    return ModelData(
        series=with_catch,
        steps=steps,
        catch_by_step=(with_catch.catch[:, None] * catch_shares).ravel(),
        productivity=Productivity.of(scaling.effects, with_catch),
        scaling=scaling,
        indices=indices,
        seasons=_seasons(by_index),
        index_number=np.repeat(np.arange(len(by_index)), [len(each.se) for each in by_index]),
        **IndexObservations(*all_observations)._asdict(),
        warnings=warnings,
    )


def _has_weights(index: Index) -> bool:
    return index.weight != 1 or (index.weights is not None and index.se is None)


def _periods_in_use(series: Series, indices: Mapping[str, Index]) -> dict[str, Periods]:
    """Of the catch and these indices. A stated timing takes the place of a year's only date."""
    found = {"catch": periods_of(series, "catch")}
    for name, index in indices.items():
        periods = periods_of_index(series, name)
        has_lone_dates = periods and not periods.is_divided and _are_dates(periods)
        if not (has_lone_dates and chosen_timing(index)):
            found[name] = periods
    return {name: periods for name, periods in found.items() if periods is not None}


def _are_dates(periods: Periods) -> bool:
    return np.array_equal(periods.start, periods.end)


def _remarks_with_steps(
    warnings: list[Message],
    series: Series,
    indices: Mapping[str, Index],
    periods_in_use: Mapping[str, Periods],
) -> list[Message]:
    """What the reader said of placing the periods, instead of what it said of yearly values."""
    # These are still used by year: stations that add up, say, or effort beside a yearly catch.
    by_year = {"catch", *indices} - periods_in_use.keys()
    if by_year - {"catch", *series.indices}:
        by_year.add("effort")
    remarks = []
    for warning in warnings:
        if warning.code not in _REMARKS_ON_YEARLY_VALUES or warning.values["_column"] in by_year:
            remarks.append(warning)
    # Columns of one table share their guesses.
    by_wording = {
        str(each): each for periods in periods_in_use.values() for each in periods.remarks
    }
    remarks += by_wording.values()
    for name, index in series.indices.items():
        if name in periods_in_use and chosen_timing(index) and _are_dates(periods_in_use[name]):
            remarks.append(Message("timing_of_dates", name=name))
    return remarks


def _note_of_steps(series: Series, indices: Mapping[str, Index], n_years: int) -> list[Message]:
    """That the data have periods, which one step a year does not use."""
    steps = fitting_steps(series.periods.get(name) for name in ("catch", *indices))
    possible = [
        n for n in range(2, steps + 1) if steps % n == 0 and n * n_years <= MOST_STEPS_IN_ALL
    ]
    return [Message("note_periods_unused", steps=possible[-1])] if possible else []


def _dated_observations(index: Index, periods: Periods | None, series: Series) -> IndexObservations:
    """One for each period of the years that have a value, or else for the whole year."""
    has_value = ~np.isnan(index.values) & (index.weight != 0)
    if index.weights is not None:
        has_value &= index.weights != 0
    yearly_se = np.zeros(len(series)) if index.se is None else index.se
    timing = timing_of(index, "start") if periods is None else chosen_timing(index) or "mean"
    share_of_span = SHARE_OF_SPAN[timing]

    rows_by_year: dict[int, list[tuple[int, float, int, float, float]]] = {}
    for position in np.flatnonzero(has_value).tolist():
        row = position, share_of_span, WHOLE_YEAR, index.values[position], yearly_se[position]
        rows_by_year[position] = [row]
    if periods is not None:
        positions = (periods.year - series.year[0]).tolist()
        dates = periods.start + share_of_span * (periods.end - periods.start)
        for position in rows_by_year.keys() & set(positions):
            rows_by_year[position] = []
        for i, position in enumerate(positions):
            if position in rows_by_year:
                se = yearly_se[position] if periods.se is None else periods.se[i]
                row = position, dates[i], periods.season[i], periods.values[i], se
                rows_by_year[position].append(row)

    rows = sorted(row for year_rows in rows_by_year.values() for row in year_rows)
    return _as_observations(floats(rows).reshape(-1, 5))


def _as_observations(rows: Array) -> IndexObservations:
    """From the shape (observations, 5), as yet without creep."""
    year_position, share_of_year, season, observed, se = rows.T.copy()
    return IndexObservations(
        year_position=year_position.astype(np.int64),
        share_of_year=share_of_year,
        season=season.astype(np.int64),
        observed=observed,
        se=se,
        log_creep=np.zeros(len(rows)),
    )


def _usable(
    observations: IndexObservations,
    name: str,
    series: Series,
    years_of_catch: int,
    warnings: list[Message],
) -> IndexObservations:
    """Those that the model can use, with an error for each."""
    years = series.year[observations.year_position]
    is_zero = observations.observed == 0
    if is_zero.any():
        warnings.append(Message("zero_index_dropped", name=name, years=_distinct(years[is_zero])))
    # The stock that the last catch leaves is the one that begins the next year.
    dates = observations.year_position + observations.share_of_year
    is_too_late = ~is_zero & (dates > years_of_catch)
    if is_too_late.any():
        late_years = _distinct(years[is_too_late])
        warnings.append(Message("index_after_catch", name=name, years=late_years))
    is_usable = ~(is_zero | is_too_late)
    observations = IndexObservations(*(values[is_usable] for values in observations))

    lacks_error = np.isnan(observations.se)
    median_error = 0.0 if lacks_error.all() else median(observations.se[~lacks_error])
    if median_error > _LARGEST_SE:
        raise InputError("se_not_of_logs", name=name, value=median_error)
    if lacks_error.any():
        filled_years = _distinct(years[is_usable][lacks_error])
        warnings.append(Message("se_filled", name=name, years=filled_years, value=median_error))
    return observations._replace(se=np.where(lacks_error, median_error, observations.se))


def _distinct(values: Integers) -> list[int]:
    return sorted(set(values.tolist()))


def _seasons(by_index: Sequence[IndexObservations]) -> dict[int, list[int]]:
    seasons_by_number = {}
    for number, observations in enumerate(by_index):
        seasons = _distinct(observations.season[observations.season != WHOLE_YEAR])
        is_seen_twice_in_a_year = np.bincount(observations.year_position).max() > 1
        if is_seen_twice_in_a_year and len(seasons) > 1:
            seasons_by_number[number] = seasons
    return seasons_by_number


def yearly_means(values: Array, year_position: Integers, n_years: int) -> Array:
    """The geometric mean of each year's values, or NaN: shape (years,). Later ones are left out."""
    one_of_year = np.full(n_years + 1, np.nan)
    one_of_year[year_position] = values
    # About one of its own values, so that a lone value stays exactly as it is.
    log_ratios = np.log(values / one_of_year[year_position])
    counts = np.maximum(np.bincount(year_position, minlength=n_years + 1), 1)
    means = one_of_year * np.exp(np.bincount(year_position, log_ratios, n_years + 1) / counts)
    return floats(means[:n_years])
