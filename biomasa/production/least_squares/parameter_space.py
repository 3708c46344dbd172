"""The coordinates a fit moves in: logarithms of B0/K, K, MSY, each q and n, inside a box.

Logarithms make every step, tolerance and bound independent of the units. B0 takes the place
of B0/K, and Fmsy that of K, when the user fixes or bounds it, so that every restriction is a
side of the box. A fixed coordinate has equal bounds.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from biomasa.arrays import Array, Integers, Mask
from biomasa.messages import InputError
from biomasa.production.dynamics import Stock, bmsy_over_k
from biomasa.production.least_squares.settings import Settings
from biomasa.production.parameters import fixed_shape


@dataclass(frozen=True, eq=False)
class Box:
    lower: Array
    upper: Array

    @cached_property
    def free(self) -> Integers:
        return np.flatnonzero(self.lower < self.upper)

    def moves(self, step: float) -> Array:
        """No move, and then a step along each free coordinate."""
        return np.vstack([np.zeros(len(self.lower)), step * np.eye(len(self.lower))[self.free]])

    def clip(self, x: Array) -> Array:
        return np.minimum(np.maximum(x, self.lower), self.upper)


@dataclass(frozen=True, eq=False)
class Space(Box):
    names: tuple[str, ...]
    # Exact values of the fixed coordinates, which exp(log(value)) would blur.
    fixed: Mapping[str, float]

    @property
    def q_names(self) -> tuple[str, ...]:
        return self.names[3:-1]

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return ("B0", "K", *self.names[2:])

    def check_start_names(self, names: Iterable[str]) -> None:
        """Refuse a starting value for something that is no parameter of this fit."""
        unknown = sorted(set(names) - {*self.parameter_names, "B0/K", "Fmsy"})
        if unknown:
            raise InputError("unknown_parameter", name=unknown[0], choices=self.parameter_names)

    def on_bound(self, x: Array) -> Mask:
        near = (x - self.lower < 1e-4) | (self.upper - x < 1e-4)
        return near & (self.lower < self.upper)

    def parameters(self, x: Array) -> Array:
        """(B0, K, MSY, q..., n) at the coordinates x, along the last axis."""
        theta = np.exp(x)
        for name, value in self.fixed.items():
            theta[..., self.names.index(name)] = value
        if self.names[1] == "Fmsy":
            theta[..., 1] = theta[..., 2] / (theta[..., 1] * bmsy_over_k(theta[..., -1]))
        if self.names[0] == "B0/K":
            theta[..., 0] *= theta[..., 1]
        return theta

    def coordinates(self, theta: Array) -> Array:
        """The inverse of `parameters`, with the fixed coordinates at their values."""
        x = np.log(theta)
        if self.names[0] == "B0/K":
            x[..., 0] -= x[..., 1]
        if self.names[1] == "Fmsy":
            x[..., 1] = x[..., 2] - x[..., 1] - np.log(bmsy_over_k(theta[..., -1]))
        return np.where(self.lower < self.upper, x, self.lower)


def as_stock(theta: Array, space: Space) -> Stock:
    """The dynamics of parameter vectors, which lie along the last axis."""
    B0, K, MSY, n = (np.ascontiguousarray(theta[..., i]) for i in (0, 1, 2, -1))
    return Stock(B0, K, MSY, n, is_schaefer=space.fixed.get("n") == 2)


def make_space(
    settings: Settings, largest_catch: float, q_bounds: Mapping[str, tuple[float, float]]
) -> Space:
    """The default box around the data, narrowed by the user's fixed values and bounds."""
    restricted = {*settings.fix, *settings.bounds}

    def either(usual: str, other: str) -> str:
        if {usual, other} <= restricted:
            raise InputError("restricts_both", first=usual, second=other)
        return other if other in restricted else usual

    names = (either("B0/K", "B0"), either("K", "Fmsy"), "MSY", *q_bounds, "n")
    for name in sorted(restricted - set(names)):
        known = ["B0", "B0/K", "K", "Fmsy", *names[2:]]
        raise InputError("unknown_parameter", name=name, choices=known)
    box = {
        "B0/K": (0.01, 10.0),
        "B0": (1e-4 * largest_catch, 1e4 * largest_catch),
        "K": (0.01 * largest_catch, 1000 * largest_catch),
        "Fmsy": (1e-4, 100.0),
        "MSY": (0.001 * largest_catch, 100 * largest_catch),
        "n": (0.05, 10.0),
        **q_bounds,
        **settings.bounds,
    }
    fixed = {name: box[name][0] for name in q_bounds if box[name][0] == box[name][1]}
    if (n := fixed_shape(settings.model)) is not None:
        fixed["n"] = n
    fixed |= settings.fix
    box |= {name: (value, value) for name, value in fixed.items()}
    lower, upper = np.log([box[name] for name in names]).T
    return Space(lower, upper, names, fixed)
