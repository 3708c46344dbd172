"""The array types of the numeric packages, their quantiles, and floating-point errors."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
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


def quantiles(values: Array, shares: Sequence[float], weights: Array | None = None) -> Array:
    """The quantiles at the probabilities `shares` over the last axis, of shape (shares, ...).

    Without weights they interpolate between the order statistics, as NumPy's do by default.
    """
    if weights is not None:
        return floats(np.quantile(values, shares, axis=-1, weights=weights, method="inverted_cdf"))
    # np.quantile would import numpy.ma, which takes longer than the sort.
    ordered = np.sort(values, axis=-1)
    positions = np.array(shares) * (values.shape[-1] - 1)
    below = ordered[..., np.floor(positions).astype(int)]
    above = ordered[..., np.ceil(positions).astype(int)]
    # Between two equal infinities the interpolation would be NaN.
    interpolated = np.where(above == below, below, below + positions % 1 * (above - below))
    return floats(np.moveaxis(interpolated, -1, 0))


def median(values: Array) -> float:
    """Of all the values, without the import that np.median needs."""
    return float(quantiles(values.ravel(), [0.5])[0])
