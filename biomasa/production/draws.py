"""Weighted draws of a stock, with the dynamics that project them into the future.

The draws are bootstrap replicates, a posterior sample or a single point estimate. Projections,
hindcasts and management work on them alike, whichever estimator they came from.
"""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from biomasa.arguments import vector
from biomasa.arrays import Array, Integers, Mask, floats, quantiles
from biomasa.messages import InputError
from biomasa.production.dynamics import Stock, fish_at, take_catches
from biomasa.results import Result

# An extinct stock starts from this share of K, which still has a logarithm.
_MIN_DEPLETION = 1e-30
# The sd of the process error in ln B, for an estimate that has none.
ASSUMED_PROCESS_SD = 0.1


class Trajectory(Protocol):
    """Draws through the years. `biomass` is (years + 1, draws), and the rest (years, draws)."""

    @property
    def biomass(self) -> Array: ...

    @property
    def mean_biomass(self) -> Array: ...

    @property
    def F(self) -> Array: ...

    @property
    def catch(self) -> Array: ...


def biomass_at(trajectory: Trajectory, timing: str) -> Array:
    """The biomass that an index measures in each year: at its "start", "mean" or "end"."""
    if timing == "mean":
        return trajectory.mean_biomass
    return trajectory.biomass[:-1] if timing == "start" else trajectory.biomass[1:]


class ProcessNoise(NamedTuple):
    """What a year's process errors add to ln B at its end, and to the ln B that an index sees."""

    end_mean: Array
    end_variance: Array
    covariance: Array | float = 0.0
    measured_variance: Array | float = 0.0


class Dynamics(Protocol):
    """How draws move from year to year: `Continuous` for a fit, and by steps for an assessment.

    A `plan` of fishing has the shape (years,) or (years, draws). There is process error only if
    `rng` is a generator.
    """

    @property
    def max_f(self) -> float | Array:
        """The largest fishing mortality of a year."""

    def noise(self, draws: Draws, sd: float | None) -> tuple[Array, Array]:
        """Each draw's sd and mean of the process error in ln B. An `sd` overrides the draws'."""

    def take(self, chosen: Integers) -> Dynamics:
        """The dynamics of the draws at those positions."""

    def sample_within_years(self, rng: np.random.Generator, years: int, size: int) -> Array:
        """What is random in a year besides its total process error: shape (years, any, size)."""

    def noisy_year(
        self, draws: Draws, sd: float | None, normals: Array, within_year: Array
    ) -> tuple[Dynamics, Array]:
        """The dynamics of one year with process error, and what is left to add to ln B at its end.

        The standard `normals` give the year's total error, and `within_year` is one year of
        `sample_within_years`.
        """

    def process_noise(
        self, draws: Draws, sd: float | None, catch: Array, timing: str
    ) -> ProcessNoise:
        """To first order, for a year of each draw's `catch` and an index of that `timing`."""

    def under_catch(self, draws: Draws, plan: Array, rng: np.random.Generator | None) -> Trajectory:
        """Taking those catches, as far as `max_f` allows."""

    def under_effort(
        self, draws: Draws, plan: Array, rng: np.random.Generator | None
    ) -> Trajectory:
        """At those efforts, which need a single catchability."""

    def under_fmsy(self, draws: Draws, plan: Array, rng: np.random.Generator | None) -> Trajectory:
        """At those multiples of each draw's Fmsy."""


@dataclass(frozen=True)
class Continuous:
    """The thesis's dynamics, in continuous time and without process error.

    F is constant within a year, and at most `max_f` to take a catch.
    """

    max_f: float = 8.0

    def noise(self, draws: Draws, sd: float | None) -> tuple[Array, Array]:
        """A fit estimates none, so one is assumed, with the mean that leaves E[B] unchanged."""
        sigma = np.full(len(draws), ASSUMED_PROCESS_SD if sd is None else sd)
        return sigma, sigma * sigma / -2

    def take(self, chosen: Integers) -> Continuous:
        return self

    def sample_within_years(self, rng: np.random.Generator, years: int, size: int) -> Array:
        return np.empty((years, 0, size))

    def noisy_year(
        self, draws: Draws, sd: float | None, normals: Array, within_year: Array
    ) -> tuple[Continuous, Array]:
        sigma, mean = self.noise(draws, sd)
        return self, mean + sigma * normals

    def process_noise(
        self, draws: Draws, sd: float | None, catch: Array, timing: str
    ) -> ProcessNoise:
        sigma, mean = self.noise(draws, sd)
        return ProcessNoise(mean, sigma * sigma)

    def under_catch(self, draws: Draws, plan: Array, rng: np.random.Generator | None) -> Trajectory:
        return take_catches(draws.stock, plan, self.max_f)

    def under_effort(
        self, draws: Draws, plan: Array, rng: np.random.Generator | None
    ) -> Trajectory:
        return fish_at(draws.stock, plan[:, None] * draws.only_q())

    def under_fmsy(self, draws: Draws, plan: Array, rng: np.random.Generator | None) -> Trajectory:
        return fish_at(draws.stock, plan.reshape(len(plan), -1) * draws.stock.Fmsy)


@dataclass(frozen=True, eq=False, repr=False)
class Draws(Result):
    """Weighted draws of a Pella-Tomlinson stock. A point estimate is a single draw.

    Every array has the shape (draws,). Biomass, K and MSY are in the units of the catch.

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
        Of the process error in their future, where the dynamics have any.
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
        arrays = {}
        for name in ("biomass", "K", "MSY", "n", "weights"):
            if getattr(self, name) is not None:
                arrays[name] = _as_vector(name, getattr(self, name))
        n_draws = max(len(values) for values in arrays.values())
        for name, values in arrays.items():
            object.__setattr__(self, name, _one_per_draw(name, values, n_draws))

        q_by_index = self.q if isinstance(self.q, Mapping) else {"index": self.q}
        q = {}
        for index_name, values in q_by_index.items():
            q[index_name] = _one_per_draw("q", _as_vector("q", values), n_draws)
        object.__setattr__(self, "q", q)

    def __len__(self) -> int:
        return len(self.biomass)

    def take(self, chosen: Integers) -> Draws:
        """Those draws, in that order and of equal weight."""
        return replace(
            self,
            **{name: getattr(self, name)[chosen] for name in ("biomass", "K", "MSY", "n")},
            weights=None,
            q={name: q[chosen] for name, q in self.q.items()},
            last_f=None if self.last_f is None else self.last_f[chosen],
            dynamics=self.dynamics.take(chosen),
        )

    def with_biomass(self, biomass: Array) -> Draws:
        """The same parameters at another biomass, as a closed loop needs several times a year."""
        draws = copy(self)
        stock = self.stock.starting_from(np.maximum(biomass, _MIN_DEPLETION * self.K))
        vars(draws).update(biomass=biomass, stock=stock)
        return draws

    @cached_property
    def stock(self) -> Stock:
        """The draws as the production model takes them, with their Bmsy and Fmsy."""
        start = np.maximum(self.biomass, _MIN_DEPLETION * self.K)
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
        """The weighted median over the last axis, which is the draws'."""
        return floats(quantiles(values, [0.5], self.weights)[0])

    def limits(self, values: Array) -> Array:
        """The weighted central interval at `level` over the last axis: low and then high."""
        return limits(values, self.level, self.weights)


def with_dynamics(draws: Draws, dynamics: Dynamics) -> Draws:
    """The same draws, with nothing checked or worked out again."""
    changed = copy(draws)
    vars(changed).update(dynamics=dynamics, stock=draws.stock)
    return changed


def _as_vector(name: str, values: Any) -> Array:
    """A vector of floats is neither checked nor copied."""
    if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype == np.float64:
        return values
    return vector(name, np.atleast_1d(values))


def _one_per_draw(name: str, values: Array, n_draws: int) -> Array:
    """A single value is repeated, and any other wrong length is refused."""
    if len(values) == n_draws:
        return values
    if len(values) == 1:
        values = np.repeat(values, n_draws)
    return vector(name, values, n_draws)


def limits(values: Array, level: float, weights: Array | None = None) -> Array:
    """The central percentile limits along the last axis, low and then high."""
    return quantiles(values, [(1 - level) / 2, (1 + level) / 2], weights)
