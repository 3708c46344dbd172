"""A stock's series as the state-space model takes it: years of catch, and observations."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from biomasa.arrays import Array, Integers, median
from biomasa.messages import InputError, Message
from biomasa.series import Index, Series
from biomasa.series.yearly import fished_years, timing_of

FEWEST_YEARS = 5
MOST_YEARS = 1_000
# The share of an observation's logarithm that comes from the state at the end of its year.
_SHARE_OF_END = {"start": 0.0, "mean": 0.5, "end": 1.0}
# A typical standard error above this is in the index's own unit, or a percentage.
_LARGEST_SE = 1.5


@dataclass(frozen=True, eq=False)
class ModelData:
    """The arrays have a value for each observation, one index after another."""

    # It ends with the last catch.
    series: Series
    # With their timing settled, and NaN where a value is not used.
    indices: dict[str, Index]
    # Of the observation's year in the series. It may be the year after the last catch.
    year_position: Integers
    index_number: Integers
    share_of_end: Array
    observed: Array
    # The known standard error of the observation's logarithm, or 0.
    se: Array
    warnings: list[Message]

    @property
    def n_states(self) -> int:
        """A state begins each year. One more ends the last, if an observation sees it."""
        last_seen = int(np.ceil(self.year_position + self.share_of_end).max(initial=0))
        return max(len(self.series), last_seen + 1)


def prepare_model_data(series: Series, catch_only: bool) -> ModelData:
    """Check the series, and warn of whatever in it the model cannot use."""
    if not (series.catch > 0).any():
        raise series.located(InputError("all_catch_zero"))
    series = fished_years(series, on_catch=True, reach=1)
    with_catch = series.until(int(series.year[~np.isnan(series.catch)][-1]))
    with_catch.complete("catch", with_catch.catch)
    n_years = len(with_catch)
    if not FEWEST_YEARS <= n_years <= MOST_YEARS:
        raise InputError("assess_years", found=n_years, low=FEWEST_YEARS, high=MOST_YEARS)

    warnings = list(series.warnings)
    has_abundance = not catch_only and (series.indices or series.effort is not None)
    candidates = series.abundance() if has_abundance else {}
    indices = {}
    for name, index in candidates.items():
        usable = _usable_values(name, index, series, n_years, warnings)
        if not np.isnan(usable.values).all():
            indices[name] = usable
    if unused := [name for name in candidates if name not in indices]:
        warnings.append(Message("indices_unused", names=unused))
    if len(series) > n_years:
        warnings.append(Message("note_years_without_catch", years=series.year[n_years:]))
    if candidates and series.indices and series.effort is not None:
        warnings.append(Message("note_effort_unused"))
    if weighted := [name for name in indices if _has_weights(candidates[name])]:
        warnings.append(Message("weights_unused", names=weighted))

    values = np.array([index.values for index in indices.values()]).reshape(-1, len(series))
    errors = np.array([index.se for index in indices.values()]).reshape(-1, len(series))
    shares_of_end = np.array([_SHARE_OF_END[index.timing] for index in indices.values()])
    index_number, year_position = np.nonzero(~np.isnan(values))
    return ModelData(
        series=with_catch,
        indices={
            name: Index(index.values[:n_years], index.timing, absolute=index.absolute)
            for name, index in indices.items()
        },
        year_position=year_position,
        index_number=index_number,
        share_of_end=shares_of_end[index_number],
        observed=values[index_number, year_position],
        se=errors[index_number, year_position],
        warnings=warnings,
    )


def _has_weights(index: Index) -> bool:
    return index.weight != 1 or (index.weights is not None and index.se is None)


def _usable_values(
    name: str, index: Index, series: Series, years_of_catch: int, warnings: list[Message]
) -> Index:
    """The index with its timing, only the values that the model can use, and an error for each."""
    timing = timing_of(index, "start")
    values = index.values.copy()
    if index.weight == 0:
        values[:] = np.nan
    if index.weights is not None:
        values[index.weights == 0] = np.nan

    is_zero = values == 0
    if is_zero.any():
        warnings.append(Message("zero_index_dropped", name=name, years=series.year[is_zero]))
    # The stock that the last catch leaves is the one that begins the next year.
    years_in_model = years_of_catch + 1 if timing == "start" else years_of_catch
    is_too_late = (values > 0) & (np.arange(len(series)) >= years_in_model)
    if is_too_late.any():
        warnings.append(Message("index_after_catch", name=name, years=series.year[is_too_late]))
    values[is_zero | is_too_late] = np.nan

    errors = np.zeros(len(series)) if index.se is None else np.where(values > 0, index.se, 0)
    stated_errors = errors[(values > 0) & ~np.isnan(errors)]
    median_error = median(stated_errors) if len(stated_errors) else 0.0
    if median_error > _LARGEST_SE:
        raise InputError("se_not_of_logs", name=name, value=median_error)
    if np.isnan(errors).any():
        years = series.year[np.isnan(errors)]
        warnings.append(Message("se_filled", name=name, years=years, value=median_error))
    return replace(index, values=values, timing=timing, se=np.nan_to_num(errors, nan=median_error))
