"""Weighted draws of a stock, with the dynamics that carry them into the future."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from biomasa.arguments import vector
from biomasa.arrays import Array, Integers, Mask, floats
from biomasa.messages import InputError
from biomasa.production.dynamics import BiomassPath, Stock, fish_at, take_catches
from biomasa.results import Result

# An extinct stock starts from this share of K, which still has a logarithm.
_LEAST_BIOMASS = 1e-30
ASSUMED_PROCESS_SD = 0.1


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Draws through the years. `biomass` is (years + 1, draws), and the rest (years, draws)."""

    biomass: Array
    mean_biomass: Array
    F: Array
    catch: Array

    def biomass_at(self, timing: str) -> Array:
        """What an index with this timing sees in each year."""
        moments = {"start": self.biomass[:-1], "mean": self.mean_biomass, "end": self.biomass[1:]}
        return moments[timing]


class Dynamics(Protocol):
    """A plan has a value a year, or one for each year and draw. Only a generator brings noise."""

    @property
    def max_f(self) -> float: ...

    def noise(self, draws: Draws, sd: float | None) -> tuple[Array, Array]:
        """Each draw's sd and mean of the yearly shock to ln B: its own, unless `sd` is given."""

    def take(self, chosen: Integers) -> Dynamics:
        """For those of the draws."""

    def under_catch(
        self, draws: Draws, plan: Array, rng: np.random.Generator | None
    ) -> Trajectory: ...

    def under_effort(
        self, draws: Draws, plan: Array, rng: np.random.Generator | None
    ) -> Trajectory: ...

    def under_fmsy(self, draws: Draws, plan: Array, rng: np.random.Generator | None) -> Trajectory:
        """At multiples of each draw's own Fmsy."""


@dataclass(frozen=True)
class Continuous:
    """The thesis's year: F is constant within it, at most `max_f` to take a catch. No noise."""

    max_f: float = 8.0

    def noise(self, draws: Draws, sd: float | None) -> tuple[Array, Array]:
        """The fit knows of none, so one is assumed that leaves the mean biomass as it is."""
        sigma = np.full(len(draws), ASSUMED_PROCESS_SD if sd is None else sd)
        return sigma, sigma * sigma / -2

    def take(self, chosen: Integers) -> Continuous:
        return self

    def under_catch(self, draws: Draws, plan: Array, rng: np.random.Generator | None) -> Trajectory:
        return _trajectory(take_catches(draws.stock, plan, self.max_f))

    def under_effort(
        self, draws: Draws, plan: Array, rng: np.random.Generator | None
    ) -> Trajectory:
        return _trajectory(fish_at(draws.stock, plan[:, None] * draws.only_q()))

    def under_fmsy(self, draws: Draws, plan: Array, rng: np.random.Generator | None) -> Trajectory:
        return _trajectory(fish_at(draws.stock, plan.reshape(len(plan), -1) * draws.stock.Fmsy))


def _trajectory(path: BiomassPath) -> Trajectory:
    return Trajectory(path.biomass, path.mean_biomass, path.F, path.catch)


@dataclass(frozen=True, eq=False, repr=False)
class Draws(Result):
    """A point estimate is a single draw. Every array has the shape (draws,).

    Attributes
    ----------
    biomass, K, MSY, n : ndarray
        The biomass is that which begins the first year without data.
    weights : ndarray, optional
        Equal by default.
    q : mapping of an index's name to ndarray
    last_f : ndarray, optional
        F/Fmsy in the last year.
    dynamics : Dynamics
        Those that the draws were estimated under.
    level : float
        Of the intervals to give from them.
    seed : int
        Of the noise in their future, where the dynamics have any.
    """

    biomass: Array
    K: Array
    MSY: Array
    n: Array
    weights: Array | None = None
    q: Mapping[str, Array] = field(default_factory=dict, kw_only=True)
    last_f: Array | None = field(default=None, kw_only=True)
    dynamics: Dynamics = field(default=Continuous(), kw_only=True)
    level: float = field(default=0.95, kw_only=True)
    seed: int = field(default=0, kw_only=True)

    def __post_init__(self) -> None:
        """Lists serve, and one number stands for all the draws."""
        given = {name: getattr(self, name) for name in ("biomass", "K", "MSY", "n", "weights")}
        arrays = {name: _numbers(name, own) for name, own in given.items() if own is not None}
        size = max(map(len, arrays.values()))
        q = self.q if isinstance(self.q, Mapping) else {"index": self.q}
        vars(self).update({name: _sized(name, own, size) for name, own in arrays.items()})
        vars(self)["q"] = {name: _sized("q", _numbers("q", own), size) for name, own in q.items()}

    def __len__(self) -> int:
        return len(self.biomass)

    def take(self, chosen: Integers) -> Draws:
        """Those draws, in that order and of equal weight."""
        return replace(
            self,
            **{name: getattr(self, name)[chosen] for name in ("biomass", "K", "MSY", "n")},
            weights=None,
            q={name: own[chosen] for name, own in self.q.items()},
            last_f=None if self.last_f is None else self.last_f[chosen],
            dynamics=self.dynamics.take(chosen),
        )

    @cached_property
    def stock(self) -> Stock:
        start = np.maximum(self.biomass, _LEAST_BIOMASS * self.K)
        return Stock(start, self.K, self.MSY, self.n, is_schaefer=bool(np.all(self.n == 2)))

    def only_q(self) -> Array:
        """Effort has a unit only where there is a single catchability."""
        if len(self.q) != 1:
            raise InputError("needs_one_q")
        return next(iter(self.q.values()))

    def mean(self, values: Array | Mask) -> Array:
        """Over the last axis, which is the draws'. Of events, it is their probability."""
        return floats(np.average(values, axis=-1, weights=self.weights))

    def median(self, values: Array) -> Array:
        return floats(quantiles(values, [0.5], self.weights)[0])

    def limits(self, values: Array) -> Array:
        return limits(values, self.level, self.weights)


def _numbers(name: str, values: Any) -> Array:
    if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype == np.float64:
        return values
    return vector(name, np.atleast_1d(values))


def _sized(name: str, values: Array, size: int) -> Array:
    return (
        values
        if len(values) == size
        else vector(name, np.repeat(values, size) if len(values) == 1 else values, size)
    )


def limits(values: Array, level: float, weights: Array | None = None) -> Array:
    """The central percentile limits along the last axis, low and then high."""
    return quantiles(values, [(1 - level) / 2, (1 + level) / 2], weights)


def quantiles(values: Array, shares: Sequence[float], weights: Array | None = None) -> Array:
    """Along the last axis, with the shares first in the result. Equal weights interpolate."""
    if weights is not None:
        return floats(np.quantile(values, shares, axis=-1, weights=weights, method="inverted_cdf"))
    # np.quantile would import numpy.ma, which takes longer than the sort.
    ordered = np.sort(values, axis=-1)
    places = np.array(shares) * (values.shape[-1] - 1)
    below, above = (ordered[..., rounded(places).astype(int)] for rounded in (np.floor, np.ceil))
    between = np.where(above == below, below, below + places % 1 * (above - below))
    return floats(np.moveaxis(between, -1, 0))
