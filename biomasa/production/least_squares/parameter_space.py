"""The coordinates that a fit moves in, and their bounds.

Throughout this package, `theta` is a parameter vector (B0, K, MSY, q..., n), and `x` holds its
coordinates: the logarithms of B0/K, K, MSY, each q and n. Both lie along an array's last axis.

Logarithms make every step, tolerance and bound independent of the units. B0 takes the place
of B0/K, and Fmsy that of K, when the user fixes or bounds it, so that every restriction is a
side of a box. A fixed coordinate has equal bounds.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from biomasa.arrays import Array, Integers, Mask
from biomasa.messages import InputError
from biomasa.production.dynamics import Stock, bmsy_over_k
from biomasa.production.least_squares.settings import ALTERNATIVE_COORDINATE, Settings
from biomasa.production.parameters import fixed_shape

# Where each parameter is in theta, and its coordinate in x.
B0_COLUMN = 0
K_COLUMN = 1
MSY_COLUMN = 2
FIRST_Q_COLUMN = 3
N_COLUMN = -1
Q_COLUMNS = slice(FIRST_Q_COLUMN, N_COLUMN)

# A coordinate this near a bound is on it.
_BOUND_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Box:
    """Lower and upper bounds, each of shape (coordinates,)."""

    lower: Array
    upper: Array

    @cached_property
    def free(self) -> Integers:
        """The positions of the coordinates that are not fixed."""
        return np.flatnonzero(self.lower < self.upper)

    def difference_steps(self, step: float) -> Array:
        """Offsets (1 + free, coordinates) for forward differences: zero, then one on each axis."""
        size = len(self.lower)
        return np.vstack([np.zeros(size), step * np.eye(size)[self.free]])

    def clip(self, x: Array) -> Array:
        return np.minimum(np.maximum(x, self.lower), self.upper)


@dataclass(frozen=True, eq=False)
class ParameterSpace(Box):
    """The box of a production model, and the map between coordinates and parameters."""

    # Of the coordinates.
    names: tuple[str, ...]
    # Exact values of the fixed coordinates, which exp(log(value)) would blur.
    fixed: Mapping[str, float]

    @property
    def q_names(self) -> tuple[str, ...]:
        return self.names[Q_COLUMNS]

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return ("B0", "K", *self.names[MSY_COLUMN:])

    def parameters(self, x: Array) -> Array:
        """The parameter vectors theta at the coordinates x, in the same shape."""
        theta = np.exp(x)
        for name, value in self.fixed.items():
            theta[..., self.names.index(name)] = value
        if self.names[K_COLUMN] == "Fmsy":
            Fmsy = theta[..., K_COLUMN]
            peak_depletion = bmsy_over_k(theta[..., N_COLUMN])
            theta[..., K_COLUMN] = theta[..., MSY_COLUMN] / (Fmsy * peak_depletion)
        if self.names[B0_COLUMN] == "B0/K":
            theta[..., B0_COLUMN] *= theta[..., K_COLUMN]
        return theta

    def coordinates(self, theta: Array) -> Array:
        """The inverse of `parameters`, with the fixed coordinates at their values."""
        x = np.log(theta)
        if self.names[B0_COLUMN] == "B0/K":
            x[..., B0_COLUMN] -= x[..., K_COLUMN]
        if self.names[K_COLUMN] == "Fmsy":
            peak_depletion = bmsy_over_k(theta[..., N_COLUMN])
            x[..., K_COLUMN] = x[..., MSY_COLUMN] - x[..., K_COLUMN] - np.log(peak_depletion)
        return np.where(self.lower < self.upper, x, self.lower)

    def stock(self, theta: Array) -> Stock:
        """The dynamics of parameter vectors (..., parameters)."""
        B0, K, MSY, n = (
            np.ascontiguousarray(theta[..., column])
            for column in (B0_COLUMN, K_COLUMN, MSY_COLUMN, N_COLUMN)
        )
        return Stock(B0, K, MSY, n, is_schaefer=self.fixed.get("n") == 2)

    def on_bound(self, x: Array) -> Mask:
        """Which free coordinates are on a bound, in the shape of x."""
        is_near = (x - self.lower < _BOUND_TOLERANCE) | (self.upper - x < _BOUND_TOLERANCE)
        return is_near & (self.lower < self.upper)

    def check_start_names(self, names: Iterable[str]) -> None:
        """Refuse a starting value for something that is no parameter of this fit."""
        unknown = sorted(set(names) - {*self.parameter_names, "B0/K", "Fmsy", "r"})
        if unknown:
            raise InputError("unknown_parameter", name=unknown[0], choices=self.parameter_names)


def make_space(
    settings: Settings, largest_catch: float, q_bounds: Mapping[str, tuple[float, float]]
) -> ParameterSpace:
    """The default bounds, scaled to the data, with the user's fixed values and bounds over them.

    `q_bounds` has the default (low, high) of each catchability, by its name.
    """
    restricted = {*settings.fix, *settings.bounds}
    names = (
        _coordinate_name("B0/K", restricted),
        _coordinate_name("K", restricted),
        "MSY",
        *q_bounds,
        "n",
    )
    unknown = sorted(restricted - set(names))
    if unknown:
        choices = ["B0", "B0/K", "K", "Fmsy", *names[MSY_COLUMN:]]
        raise InputError("unknown_parameter", name=unknown[0], choices=choices)
    bounds = {
        "B0/K": (0.01, 10.0),
        "B0": (1e-4 * largest_catch, 1e4 * largest_catch),
        "K": (0.01 * largest_catch, 1000 * largest_catch),
        "Fmsy": (1e-4, 100.0),
        "MSY": (0.001 * largest_catch, 100 * largest_catch),
        "n": (0.05, 10.0),
        **q_bounds,
        **settings.bounds,
    }
    fixed = {}
    for name in q_bounds:
        low, high = bounds[name]
        if low == high:  # an absolute index
            fixed[name] = low
    n = fixed_shape(settings.model)
    if n is not None:
        fixed["n"] = n
    fixed |= settings.fix
    for name, value in fixed.items():
        bounds[name] = (value, value)
    lower, upper = np.log([bounds[name] for name in names]).T
    return ParameterSpace(lower, upper, names, fixed)


def _coordinate_name(usual: str, restricted: set[str]) -> str:
    """The usual coordinate, or its alternative if the user fixes or bounds that."""
    alternative = ALTERNATIVE_COORDINATE[usual]
    if alternative not in restricted:
        return usual
    if usual in restricted:
        raise InputError("restricts_both", first=usual, second=alternative)
    return alternative
