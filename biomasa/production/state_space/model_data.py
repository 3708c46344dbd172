"""A series as the state-space model sees it: its years of catch and its observations, checked."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from biomasa.arrays import Array, Integers
from biomasa.messages import InputError, Message
from biomasa.series import Index, Series
from biomasa.series.yearly import fished_years, timing_of

FEWEST_YEARS, MOST_YEARS = 5, 1_000
# The share of an observation's logarithm that comes from the state at the end of its year.
_FROM_END = {"start": 0.0, "mean": 0.5, "end": 1.0}
# A typical standard error above this is in the index's own unit, or a percentage.
_LARGEST_SE = 1.5


@dataclass(frozen=True, eq=False)
class ModelData:
    """`data` ends with the last catch. The arrays have a value an observation, index by index."""

    data: Series
    # With their timing settled, and NaN where a value is not used.
    indices: dict[str, Index]
    # The position of the observation's year, which may be the year after the last catch.
    position: Integers
    source: Integers
    from_end: Array
    observed: Array
    se: Array
    warnings: list[Message]

    @property
    def states(self) -> int:
        """A state begins each year. One more ends the last, if an observation sees it."""
        return max(len(self.data), int(np.ceil(self.position + self.from_end).max(initial=0)) + 1)


def prepare_model_data(given: Series, catch_only: bool) -> ModelData:
    if not (given.catch > 0).any():
        raise given.located(InputError("all_catch_zero"))
    given = fished_years(given, on_catch=True, reach=1)
    data = given.until(int(given.year[~np.isnan(given.catch)][-1]))
    data.complete("catch", data.catch)
    if not FEWEST_YEARS <= len(data) <= MOST_YEARS:
        raise InputError("assess_years", found=len(data), low=FEWEST_YEARS, high=MOST_YEARS)
    warnings = list(given.warnings)
    has_abundance = not catch_only and (given.indices or given.effort is not None)
    offered = given.abundance() if has_abundance else {}
    usable = {
        name: _usable(name, index, given, len(data), warnings) for name, index in offered.items()
    }
    indices = {name: index for name, index in usable.items() if not np.isnan(index.values).all()}
    if unused := [name for name in usable if name not in indices]:
        warnings.append(Message("indices_unused", names=unused))
    if len(given) > len(data):
        warnings.append(Message("note_years_without_catch", years=given.year[len(data) :]))
    if offered and given.indices and given.effort is not None:
        warnings.append(Message("note_effort_unused"))
    if weighted := [name for name in indices if _has_weights(offered[name])]:
        warnings.append(Message("weights_unused", names=weighted))
    values, errors = (
        np.array([getattr(index, key) for index in indices.values()]).reshape(-1, len(given))
        for key in ("values", "se")
    )
    source, position = np.nonzero(~np.isnan(values))
    return ModelData(
        data,
        {
            k: Index(i.values[: len(data)], i.timing, absolute=i.absolute)
            for k, i in indices.items()
        },
        position,
        source,
        np.array([_FROM_END[index.timing] for index in indices.values()])[source],
        values[source, position],
        errors[source, position],
        warnings,
    )


def _has_weights(index: Index) -> bool:
    return index.weight != 1 or (index.weights is not None and index.se is None)


def _usable(name: str, index: Index, given: Series, years: int, warnings: list[Message]) -> Index:
    """The index with its timing, only the values that the model can use, and an error for each."""
    timing, values = timing_of(index, "start"), index.values.copy()
    values[index.weight * np.ones(len(given)) == 0] = np.nan
    if index.weights is not None:
        values[index.weights == 0] = np.nan
    # The stock that the last catch leaves is the one that begins the next year.
    reach = years + (timing == "start")
    for code, lost in (
        ("zero_index_dropped", values == 0),
        ("index_after_catch", (values > 0) & (np.arange(len(given)) >= reach)),
    ):
        if lost.any():
            warnings.append(Message(code, name=name, years=given.year[lost]))
            values[lost] = np.nan
    errors = np.zeros(len(given)) if index.se is None else np.where(values > 0, index.se, 0)
    known = errors[(values > 0) & ~np.isnan(errors)]
    typical = float(np.median(known)) if len(known) else 0.0
    if typical > _LARGEST_SE:
        raise InputError("se_not_of_logs", name=name, value=typical)
    if np.isnan(errors).any():
        warnings.append(
            Message("se_filled", name=name, years=given.year[np.isnan(errors)], value=typical)
        )
    return replace(index, values=values, timing=timing, se=np.nan_to_num(errors, nan=typical))
