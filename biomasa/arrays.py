"""The array types of the numeric packages, and how they treat floating-point errors."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from biomasa.messages import EstimationError

Array: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]


@contextmanager
def numerics() -> Iterator[None]:
    """A context or decorator for a computation.

    It silences numpy's warnings, so that overflow shows as inf or NaN in the results. It turns an
    arithmetic or linear algebra exception into an `EstimationError`.
    """
    try:
        with np.errstate(all="ignore"):
            yield
    except (ArithmeticError, np.linalg.LinAlgError) as error:
        raise EstimationError("numerical_failure") from error


def floats(values: Any) -> Array:
    """An array as `Array`, where numpy's annotations lose track of its type."""
    return np.asarray(values, dtype=np.float64)
