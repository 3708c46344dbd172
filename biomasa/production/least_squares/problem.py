"""A series and its settings as one least-squares problem, conditioned on effort or on catch.

Either way an observation is expected to be q times a number that the biomass path gives, so
searching, inference and resampling need not know which conditioning they serve.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from biomasa.arguments import Array, Integers, floats
from biomasa.messages import InputError
from biomasa.production.dynamics import Path, fish_at, take_catches
from biomasa.production.least_squares.damped import differences
from biomasa.production.least_squares.error_models import Target
from biomasa.production.least_squares.settings import Settings
from biomasa.production.least_squares.space import Space, as_stock, make_space
from biomasa.series import Index, Series
from biomasa.series.yearly import TIMINGS, fished_years, without_zero_indices

# Residual for each unit of log catch that the stock could not supply.
_SHORTFALL_WEIGHT = 10.0
# Of the forward differences, in logarithms: near the root of the path's own error.
_STEP = 2e-7
# Years times parameter vectors evaluated together: enough to amortise numpy's overhead, few
# enough to stay in the processor's cache.
_BLOCK = {"effort": 24_000, "catch": 200_000}
_FEWEST_VECTORS = 200


@dataclass(frozen=True, eq=False)
class Pull:
    """A further residual that draws some measure of each row towards that row's goal."""

    measure: Callable[[Array, Path], Array]
    goals: Array
    weight: float


@dataclass(frozen=True, eq=False)
class _MovedPaths:
    """The paths of some points after each of some moves, with each distinct path computed once."""

    distinct: Path
    # Which of those each move and point has, shape (moves, points).
    columns: Integers

    def repeated(self, points: int) -> _MovedPaths:
        """For so many copies of a single point."""
        return _MovedPaths(self.distinct, np.repeat(self.columns, points, axis=1))

    def one_each(self) -> Path:
        is_shared = self.columns.size > self.distinct.F.shape[1]
        return self.distinct.take(self.columns.ravel()) if is_shared else self.distinct


@dataclass(frozen=True, eq=False)
class Problem:
    series: Series
    settings: Settings
    space: Space
    # Effort for each year, or None when conditioned on catch.
    effort: Array | None
    indices: Mapping[str, Index]
    # For each observation: its year's position, its index, and the moment it measures.
    position: Integers
    source: Integers
    timing: Integers
    observed: Array
    # Factors that turn residuals into terms of the objective with the user's weights.
    weights: Array
    # Quadrature nodes of a quicker, coarser path; 0 for the exact one.
    rough: int = 0
    pull: Pull | None = None

    @property
    def power(self) -> int:
        return 1 if self.settings.objective == "lav" else 2

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.observed) - len(self.space.free)

    def fitted_indices(self) -> dict[str, Index]:
        """The indices, NaN where a value has no weight. On effort, the one index is CPUE."""
        values = np.full((len(self.indices), len(self.series)), np.nan)
        values[self.source, self.position] = self.observed
        if self.effort is not None:
            return {"cpue": Index(values[0] / self.effort)}
        pairs = zip(self.indices.items(), values, strict=True)
        return {name: replace(index, values=own) for (name, index), own in pairs}

    def target(self) -> Target:
        """The data, before any weights or whitening that depend on a fit."""
        return Target.of(self.observed, self.weights, self.settings.errors == "lognormal")

    def reweighted(self, x: Array, target: Target) -> Target:
        """`target` with the proportional weights and the whitening that the points x imply."""
        theta = self.space.parameters(x)
        expected = self.expected(theta, self.path(theta))
        if self.settings.errors == "proportional":
            floor = 1e-9 * self.observed.max()
            target = replace(target, weights=self.weights[:, None] / np.fmax(expected, floor))
        return target.whitened(expected, self.settings.ar)

    def path(self, theta: Array) -> Path:
        stock = as_stock(theta, self.space)
        if self.effort is None:
            return take_catches(stock, self.series.catch, self.settings.max_f, rough=self.rough)
        return fish_at(stock, self.effort[:, None] * theta[:, 3], rough=self.rough)

    def expected(self, theta: Array, path: Path) -> Array:
        """Expected value of each observation, shape (observations, vectors)."""
        if self.effort is not None:
            return path.catch[self.position]
        biomass = path.mean_biomass[self.position]
        for moment, values in (("start", path.biomass[:-1]), ("end", path.biomass[1:])):
            own = self.timing == TIMINGS.index(moment)
            biomass[own] = values[self.position[own]]
        return floats(biomass * theta.T[3 + self.source])

    def cost(self, residuals: Array) -> Array:
        """The objective of each row of residuals; infinite where it cannot be evaluated."""
        total = (np.abs(residuals) if self.power == 1 else residuals * residuals).sum(axis=-1)
        return np.where(np.isnan(total), np.inf, total)

    def residuals(self, x: Array, target: Target, rows: Integers | None = None) -> Array:
        """Residuals of the observations, then of the penalties; shape (len(x), residuals).

        Point i is compared with column ``rows[i]`` of the target.
        """
        return floats(self._stencil(x, np.zeros((1, x.shape[1])), target, rows)[0].T)

    def linearised(self, x: Array, target: Target, rows: Integers) -> tuple[Array, Array]:
        """Residuals, and their derivatives by the free coordinates, (len(x), free, residuals)."""
        values = self._stencil(x, self.space.moves(_STEP), target, rows)
        return differences(values.transpose(2, 0, 1), _STEP)

    def _stencil(self, x: Array, moves: Array, target: Target, rows: Integers | None) -> Array:
        """Residuals at x + move for each move, shape (moves, residuals, len(x))."""
        rows = np.arange(len(x)) if rows is None else rows
        # All the rows of a bootstrap start from one point, whose paths serve them all.
        common = self._moved_paths(x[:1], moves) if len(x) > 1 and (x == x[0]).all() else None
        blocks = []
        for block in self._blocks(len(x), len(moves)):
            points = x[block]
            paths = (
                self._moved_paths(points, moves) if common is None else common.repeated(len(points))
            )
            found = self._residuals_along(points, moves, paths, target, rows[block])
            blocks.append(found.reshape(-1, len(moves), len(points)))
        return np.concatenate(blocks, axis=-1).swapaxes(0, 1)

    def _blocks(self, points: int, moves: int) -> list[slice]:
        """The points in groups whose paths fit in the processor's cache."""
        vectors = max(_BLOCK[self.settings.condition] // len(self.series), _FEWEST_VECTORS)
        size = max(1, vectors // moves)
        return [slice(first, first + size) for first in range(0, points, size)]

    def _moved_paths(self, points: Array, moves: Array) -> _MovedPaths:
        """Conditioned on catch no q moves the biomass, so such a move shares the unmoved path."""
        of_dynamics = moves if self.effort is not None else np.delete(moves, np.s_[3:-1], axis=1)
        # The first move is no move: its path is the unmoved one.
        has_own_path = np.append(True, of_dynamics[1:].any(axis=1))
        theta = self.space.parameters(points + moves[has_own_path, None])
        slot = np.where(has_own_path, np.cumsum(has_own_path) - 1, 0)
        columns = slot[:, None] * len(points) + np.arange(len(points))
        return _MovedPaths(self.path(theta.reshape(-1, points.shape[1])), columns)

    def _residuals_along(
        self, points: Array, moves: Array, paths: _MovedPaths, target: Target, rows: Integers
    ) -> Array:
        """Shape (residuals, moves × points)."""
        theta = self.space.parameters(points + moves[:, None]).reshape(-1, points.shape[1])
        found = self.compare(theta, paths.one_each(), target, np.tile(rows, len(moves)))
        if self.effort is not None:
            return found
        shortfall = self._shortfall(paths.distinct)[paths.columns.ravel()]
        return np.vstack([found, _SHORTFALL_WEIGHT * shortfall])

    def compare(self, theta: Array, path: Path, target: Target, rows: Integers) -> Array:
        """The residuals of parameter vectors whose path is known, (residuals, vectors)."""
        terms = [target.take(rows).residuals(self.expected(theta, path))]
        if self.settings.penalty:
            excess = np.maximum(np.log(theta[:, 0] / theta[:, 1]), 0)
            terms.append(self.settings.penalty ** (1 / self.power) * excess)
        if self.pull is not None:
            terms.append(
                self.pull.weight * (self.pull.measure(theta, path) - self.pull.goals[rows])
            )
        return np.vstack(terms) if len(terms) > 1 else terms[0]

    def on_rows(self, rows: Integers) -> Problem:
        """The problem for a subset of a batch, whose rows are then counted from zero."""
        if self.pull is None:
            return self
        return replace(self, pull=replace(self.pull, goals=self.pull.goals[rows]))

    def _shortfall(self, path: Path) -> Array:
        """The sum of ln(catch / catch taken), which is zero when every catch is taken."""
        ratio = self.series.catch[:, None] / np.fmax(path.catch, 1e-300)
        return floats(np.log(np.maximum(ratio, 1.0)).sum(axis=0))


def make_problem(series: Series, settings: Settings) -> Problem:
    """The problem, unless the data are too few or too poor for these settings."""
    if not (series.catch > 0).any():
        raise series.located(InputError("all_catch_zero"))
    largest, on_catch = float(np.nanmax(series.catch)), settings.condition == "catch"
    series = fished_years(series, on_catch=on_catch)
    if on_catch and settings.errors == "lognormal":
        series = without_zero_indices(series)
    if settings.condition == "effort":
        effort = series.driving_effort()
        # A single index is the CPUE, so its yearly weights are those of the catch.
        yearly = (
            [i.weights for i in series.indices.values()] if len(series.indices) == 1 else [None]
        )
        indices = {"catch": Index(np.where(effort > 0, series.catch, np.nan), weights=yearly[0])}
        q_bounds = {"q": (1e-8 / effort.max(), 1e4 / effort.max())}
    else:
        effort = None
        series.complete("catch", series.catch)
        indices = {name: i for name, i in series.abundance().items() if _weights(i).any()}
        if not indices:
            raise InputError("needs_index")
        q_bounds = {
            "q" if len(series.indices) <= 1 else f"q_{name}": _q_bounds(name, index, largest)
            for name, index in indices.items()
        }
        # An index with no values here, as in a peel, has no q to restrict.
        idle = {f"q_{name}" for name in series.indices} - set(q_bounds)
        fix = {name: value for name, value in settings.fix.items() if name not in idle}
        bounds = {name: value for name, value in settings.bounds.items() if name not in idle}
        settings = replace(settings, fix=fix, bounds=bounds)
    weights = np.array([_weights(index) for index in indices.values()])
    source, position = np.nonzero(weights)
    weights = weights[source, position]
    problem = Problem(
        series,
        settings,
        make_space(settings, largest, q_bounds),
        effort,
        indices,
        position,
        source,
        np.array([TIMINGS.index(index.timing) for index in indices.values()])[source],
        np.array([index.values for index in indices.values()])[source, position],
        (weights / weights.mean()) ** (1 if settings.objective == "lav" else 0.5),
    )
    _check(problem)
    return problem


def _weights(index: Index) -> Array:
    yearly = 1.0 if index.weights is None else np.nan_to_num(index.weights)
    return np.where(np.isnan(index.values), 0.0, index.weight * yearly)


def _q_bounds(name: str, index: Index, largest_catch: float) -> tuple[float, float]:
    if not np.nanmax(index.values) > 0:
        raise InputError("index_all_zero", name=name)
    scale = float(np.nanmax(index.values)) / largest_catch
    return (1.0, 1.0) if index.absolute else (1e-10 * scale, 1e10 * scale)


def _check(problem: Problem) -> None:
    settings, free = problem.settings, problem.space.free
    if len(free) == 0:
        raise InputError("nothing_free")
    if problem.degrees_of_freedom <= settings.ar:
        needed = len(free) + settings.ar + 1
        error = InputError("too_few_years", found=len(problem.observed), needed=needed)
        raise problem.series.located(error)
    if settings.ar and len(problem.indices) > 1:
        raise InputError("ar_needs_one_series")
    if settings.errors == "lognormal" and (problem.observed == 0).any():
        first = np.argmax(problem.observed == 0)
        year = int(problem.series.year[problem.position[first]])
        column = list(problem.indices)[problem.source[first]]
        raise problem.series.located(InputError("zero_under_log", year=year, column=column))
    unknown = {problem.space.names[i] for i in free}
    if problem.effort is not None and np.ptp(problem.effort) == 0 and {"MSY", "q"} <= unknown:
        raise problem.series.located(InputError("constant_effort"))
