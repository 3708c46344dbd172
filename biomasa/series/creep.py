"""Effort creep: a known yearly rise in catchability, which makes an index too hopeful."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from biomasa import typed
from biomasa.arguments import finite
from biomasa.messages import InputError
from biomasa.series.yearly import Series

# The name under which a rate holds for every index that has none of its own.
EVERY_INDEX = ""
# Studies of real fleets find a few per cent a year. More than this is a slip, such as 2 for 2%.
_LARGEST_RATE = 0.25


def creep_rates(stated: Any) -> dict[str, float]:
    """By index, from a number, a text such as "2%" or "cpue=2%", a list of those, or a mapping."""
    if isinstance(stated, Mapping):
        pairs = list(stated.items())
    else:
        pairs = []
        for item in stated if isinstance(stated, list | tuple) else [stated]:
            name, _, rate = item.rpartition("=") if isinstance(item, str) else ("", "", item)
            pairs.append((name.strip(), rate))
    rates: dict[str, float] = {}
    for name, stated_rate in pairs:
        if name in rates:
            raise InputError("given_twice", name=f"creep {name}".strip())
        is_number = isinstance(stated_rate, numbers.Real) and not isinstance(stated_rate, bool)
        rate = finite("creep", stated_rate) if is_number else typed.ratio(str(stated_rate))
        if abs(rate) > _LARGEST_RATE:
            raise InputError("creep_too_large", value=rate, limit=_LARGEST_RATE)
        rates[str(name)] = rate
    return rates


def creep_by_index(rates: Mapping[str, float], indices: Iterable[str]) -> dict[str, float]:
    """Each index's rate, or 0. A name may be typed in any case."""
    by_index = dict.fromkeys(indices, rates.get(EVERY_INDEX, 0.0))
    by_lowercase = {name.lower(): name for name in by_index}
    for name, rate in rates.items():
        if name == EVERY_INDEX:
            continue
        if name not in by_index and name.lower() not in by_lowercase:
            raise InputError("not_choice", name="creep", value=name, choices=list(by_index))
        by_index[name if name in by_index else by_lowercase[name.lower()]] = rate
    return by_index


def without_creep(
    series: Series, rates: Mapping[str, float], year_of_q: int | None = None
) -> Series:
    """With each index as it would be at the catchability of one year, by default the last.

    Where the index is catch over effort, it becomes an index of the series.
    """
    if not any(rates.values()):
        return series
    years_from_then = series.year - (series.year[-1] if year_of_q is None else year_of_q)
    indices = dict(series.abundance())
    for name, rate in creep_by_index(rates, indices).items():
        corrected = indices[name].values / (1 + rate) ** years_from_then
        indices[name] = replace(indices[name], values=corrected)
    return replace(series, indices=indices)


def creep_texts(rates: Mapping[str, float]) -> list[str]:
    """As they are typed."""
    return [f"{name}={100 * rate:.6g}%".removeprefix("=") for name, rate in rates.items()]
