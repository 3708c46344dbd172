"""Checks of the arguments that the numeric packages take, and their seeds and progress callbacks.

A check takes the argument's name and its value. It gives the value back in its proper type, or
raises an `InputError` that names the argument.
"""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arrays import Array, Integers
from biomasa.limits import MAX_YEARS
from biomasa.messages import InputError, Message, Text
from biomasa.typed import AmbiguousNumber

Seed: TypeAlias = "int | np.random.Generator | None"
# Long jobs call this with (work done, work in all).
Progress: TypeAlias = Callable[[int, int], None]


def no_progress(done: int, total: int) -> None:
    """The progress callback of callers who want none."""


def finite(name: Text, value: Any) -> float:
    """A finite number. One typed as ``75,000`` is refused if nothing has settled its meaning."""
    if isinstance(value, AmbiguousNumber) and value.mark == ",":
        raise value.refusal().at(name)
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError("not_finite", name=name, value=str(value))
    return number


def positive(name: Text, value: Any) -> float:
    """A finite number above zero."""
    number = finite(name, value)
    if number <= 0:
        raise InputError("not_positive", name=name, value=number)
    return number


def non_negative(name: Text, value: Any) -> float:
    """A finite number, zero or more."""
    number = finite(name, value)
    if number < 0:
        raise InputError("negative", name=name, value=number)
    return number


def fraction(name: Text, value: Any) -> float:
    """A number strictly between 0 and 1."""
    number = finite(name, value)
    if not 0 < number < 1:
        raise InputError("not_fraction", name=name, value=number)
    return number


def count(name: Text, value: Any, low: int, high: int) -> int:
    """A whole number from `low` to `high`; `high` is the ceiling the manual states."""
    is_whole_float = isinstance(value, float) and value.is_integer()
    is_whole = isinstance(value, numbers.Integral) or is_whole_float
    if not is_whole or not low <= value <= high:
        raise InputError("not_count", name=name, value=str(value), low=low, high=high)
    return int(value)


def count_with(
    name: Text, value: Any, low: int, high: int, other: str, size: int, limit: int
) -> int:
    """A `count` whose product with the `size` of something `other`, such as "areas", is limited."""
    number = count(name, value, low, high)
    if number * size > limit:
        raise InputError(
            "joint_limit",
            name=name,
            value=number,
            other=Message(f"counted_{other}"),
            size=size,
            limit=limit,
            most=limit // size,
        )
    return number


def choice(name: Text, value: Any, choices: Iterable[str]) -> str:
    """One of the `choices`."""
    choices = list(choices)
    if value not in choices:
        raise InputError("not_choice", name=name, value=str(value), choices=choices)
    return str(value)


def mapping(name: Text, values: Any) -> dict[Any, Any]:
    """A copy, as a dict, of anything with ``items()``."""
    if not hasattr(values, "items"):
        raise InputError("not_mapping", name=name, value=str(values))
    return dict(values.items())


def vector(name: Text, values: ArrayLike, length: int | None = None) -> Array:
    """A read-only copy of a list, array or DataFrame column. NaN stands for a missing value."""
    try:
        array = np.array(values, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError, OverflowError):
        raise InputError("not_vector", name=name) from None
    if array.ndim != 1 or np.isinf(array).any():
        raise InputError("not_vector", name=name)
    if length is not None and len(array) != length:
        raise InputError("wrong_length", name=name, found=len(array), expected=length)
    array.flags.writeable = False
    return array


def year_order(years: Array) -> Integers:
    """The order that sorts the years, which must be whole, distinct and consecutive."""
    if len(years) == 0:
        raise InputError("no_years")
    if len(years) > MAX_YEARS:
        raise InputError("too_many_years", limit=MAX_YEARS)
    is_invalid = ~(np.abs(years) < 1e9) | (years != np.round(years))
    if is_invalid.any():
        raise InputError("not_a_year", value=str(years[is_invalid][0]))
    order = np.argsort(years, kind="stable")
    ordered = years[order].astype(np.int64)
    steps = np.diff(ordered)
    if (steps == 0).any():
        year = int(ordered[1:][steps == 0][0])
        raise InputError("repeated_year", year=year, advice=Message("keep_one_a_year"))
    if (steps > 1).any():
        gap = int(np.argmax(steps > 1))
        before = int(ordered[gap])
        after = int(ordered[gap + 1])
        raise InputError("skipped_year", missing=before + 1, before=before, year=after)
    return order


def pick_seed(seed: int | None) -> int:
    """The user's seed, or a fresh one short enough to type again."""
    if seed is not None:
        return seed
    return int.from_bytes(os.urandom(4)) % 1_000_000


def generator(seed: Seed) -> np.random.Generator:
    """The caller's random generator, or a new one from the seed."""
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    return np.random.default_rng(count("seed", seed, 0, 2**63 - 1))
