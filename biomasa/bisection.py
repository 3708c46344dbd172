"""Bisection for a fixed number of steps, on one bracket or on an array of them at once."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from biomasa.arrays import Array

Bound = TypeVar("Bound", float, Array)


def bisect(is_below_root: Callable[[Bound], Any], low: Bound, high: Bound, n_steps: int) -> Bound:
    """The low end of the bracket [low, high] after it has been halved `n_steps` times.

    `is_below_root` is taken to be true at `low` and false at `high`, so it is true at the result.
    For arrays of brackets it gives a mask of their shape.
    """
    for _ in range(n_steps):
        middle = (low + high) / 2
        is_below = is_below_root(middle)
        if isinstance(middle, np.ndarray):
            low = np.where(is_below, middle, low)
            high = np.where(is_below, high, middle)
        elif is_below:
            low = middle
        else:
            high = middle
    return low
