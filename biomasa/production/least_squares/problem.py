"""A series and its settings as one least-squares problem, conditioned on effort or on catch.

Either way an observation is expected to be q times a number that the biomass path gives, so
searching, inference and resampling need not know which conditioning they serve.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from biomasa.arrays import Array, Integers, Mask, floats
from biomasa.messages import InputError
from biomasa.production.dynamics import BiomassPath, fish_at, take_catches
from biomasa.production.least_squares.levenberg_marquardt import Descent, Linear, differences
from biomasa.production.least_squares.model import Target
from biomasa.production.least_squares.parameter_space import Space, as_stock, make_space
from biomasa.production.least_squares.settings import Settings
from biomasa.production.sensitivity import HEAVY_F, Years, refined
from biomasa.series import Index, Series
from biomasa.series.yearly import TIMINGS, fished_years, without_zero_indices

# Residual for each unit of log catch that the stock could not supply.
_SHORTFALL_WEIGHT = 10.0
# Of the forward differences, in logarithms: near the root of the path's own error.
_STEP = 2e-7
# Years times parameter vectors evaluated together: enough to amortise numpy's overhead, few
# enough to stay in the processor's cache.
_BLOCK = {"effort": 24_000, "catch": 100_000}
# With more points than this, solving year by year is quicker than Newton's method on all years.
_MOST_REFINED = 100
# In logarithms. A narrower range of q is the user's, and may bind.
_OPEN_RANGE = 40
_FEWEST_VECTORS = 200


@dataclass(frozen=True, eq=False)
class Pull:
    """A further residual that draws some measure of each row towards that row's goal."""

    measure: Callable[[Array, BiomassPath], Array]
    goals: Array
    weight: float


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
    # Before any years, zeros or idle restrictions were dropped.
    original_series: Series
    original_settings: Settings
    # Quadrature nodes of a quicker, coarser path; 0 for the exact one.
    rough: int = 0
    pull: Pull | None = None
    # For each index, whether its q is always at its best and so is no coordinate; see `without_q`.
    solved: Mask | None = None
    # Coordinates and the F of their paths, a row each, from which nearby paths are quickly found.
    anchors: tuple[Array, Array] | None = None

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

    def path(self, theta: Array) -> BiomassPath:
        stock = as_stock(theta, self.space)
        if self.effort is not None:
            return fish_at(stock, self.effort[:, None] * theta[:, 3], rough=self.rough)
        given = self.series.catch, self.settings.max_f
        if self.anchors is None or len(theta) > _MOST_REFINED:
            return take_catches(stock, *given, rough=self.rough)
        gaps = (self.space.coordinates(theta)[:, None] - self.anchors[0])[..., [0, 1, 2, -1]]
        near = self.anchors[1][np.abs(gaps).max(axis=-1).argmin(axis=1)].T
        F, is_found = refined(stock, near, *given, self.rough)
        if not is_found.all():
            F[:, ~is_found] = replace(self, anchors=None).path(theta[~is_found]).F
        return fish_at(stock, F, rough=self.rough)

    def path_of(self, ends: Descent) -> BiomassPath:
        """On catch it follows the F that the descent found, which is stable, with no solving."""
        theta = self.space.parameters(ends.x)
        if self.effort is not None:
            return self.path(theta)
        return fish_at(as_stock(theta, self.space), ends.hints.T, rough=self.rough)

    def anchored(self, ends: Descent) -> Problem:
        """Ready to evaluate points near those."""
        is_known = np.isfinite(ends.cost) & np.isfinite(ends.hints).all(axis=1)
        if self.effort is not None or not 0 < is_known.sum() <= _MOST_REFINED:
            return self
        return replace(self, anchors=(ends.x[is_known], ends.hints[is_known]))

    def expected(self, theta: Array, path: BiomassPath) -> Array:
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
        rows, blocks = np.arange(len(x)) if rows is None else rows, []
        for block in self._blocks(len(x), 1):
            theta = self.space.parameters(x[block])
            blocks.append(self._along(theta, self.path(theta), target, rows[block]))
        return np.hstack(blocks).T

    def linearised(self, x: Array, target: Target, rows: Integers, near: Array | None) -> Linear:
        """With forward differences along the free coordinates. `near` is the F of nearby points."""
        moves, values, hints = self.space.moves(_STEP), [], []
        # All the rows of a bootstrap start from one point, whose paths serve them all.
        is_one = len(x) > 1 and near is None and (x == x[0]).all()
        common = (
            self._moved(self.space.parameters(x[:1] + moves[:, None]), None) if is_one else None
        )
        for block in self._blocks(len(x), len(moves)):
            theta, size = self.space.parameters(x[block] + moves[:, None]), len(x[block])
            if common is None:
                path = self._moved(theta, None if near is None else near[block].T)
            else:
                path = common.take(np.repeat(np.arange(len(moves)), size))
            found = self._along(
                theta.reshape(-1, x.shape[1]), path, target, np.tile(rows[block], len(moves))
            )
            values.append(found.reshape(-1, len(moves), size))
            hints.append(path.F[: len(path.F) * (self.effort is None), :size].T)
        return Linear(*differences(np.concatenate(values, axis=-1).T, _STEP), np.vstack(hints))

    def _blocks(self, points: int, moves: int) -> list[slice]:
        """The points in groups whose paths fit in the processor's cache."""
        length = max(len(self.series), len(self.observed) // 4)
        size = max(1, max(_BLOCK[self.settings.condition] // length, _FEWEST_VECTORS) // moves)
        return [slice(first, first + size) for first in range(0, points, size)]

    def _moved(self, theta: Array, near: Array | None) -> BiomassPath:
        """The paths of theta (moves, points, parameters), whose first move is none."""
        if self.effort is not None:
            return self.path(theta.reshape(-1, theta.shape[-1]))
        stock, given = as_stock(theta[0], self.space), (self.series.catch, self.settings.max_f)
        if near is None or near.shape[1] > _MOST_REFINED:
            F = self.path(theta[0]).F
        else:
            F, is_found = refined(stock, near, *given, self.rough)
            # A step that loses an easy path has gone too far. A strained one is solved anew.
            F[:, ~is_found] = np.nan
            strained = self.settings.max_f if self.rough else min(HEAVY_F, self.settings.max_f)
            if (again := ~is_found & (near >= strained).any(axis=0)).any():
                F[:, again] = replace(self, anchors=None).path(theta[0, again]).F
        return Years(stock, F, *given, self.rough).moved(as_stock(theta, self.space))

    def _along(self, theta: Array, path: BiomassPath, target: Target, rows: Integers) -> Array:
        """All the residuals, (residuals, vectors)."""
        found = self.compare(theta, path, target, rows)
        if self.effort is not None:
            return found
        return np.vstack([found, _SHORTFALL_WEIGHT * self._shortfall(path)])

    def compare(self, theta: Array, path: BiomassPath, target: Target, rows: Integers) -> Array:
        """The residuals of parameter vectors whose path is known, (residuals, vectors)."""
        terms = [target.take(rows).residuals(self.expected(theta, path))]
        if self.solved is not None:
            shifts = self._q_shifts(terms[0]) * self.solved[:, None]
            terms[0] -= shifts[self.source] * self.weights[:, None]
        if self.settings.penalty:
            excess = np.maximum(np.log(theta[:, 0] / theta[:, 1]), 0)
            terms.append(self.settings.penalty ** (1 / self.power) * excess)
        if self.pull is not None:
            terms.append(
                self.pull.weight * (self.pull.measure(theta, path) - self.pull.goals[rows])
            )
        return np.vstack(terms) if len(terms) > 1 else terms[0]

    def without_q(self) -> Problem:
        """The problem in fewer coordinates, where squared log errors give each q a closed form."""
        settings, space = self.settings, self.space
        is_plain = settings.errors == "lognormal" and self.power == 2 and not settings.ar
        is_open = np.zeros(len(space.names), bool)
        is_open[3:-1] = (space.upper - space.lower)[3:-1] > _OPEN_RANGE
        if (
            self.effort is not None
            or self.pull
            or not is_plain
            or is_open.sum() in (0, len(space.free))
        ):
            return self
        lower, upper = (
            np.where(is_open, (space.lower + space.upper) / 2, own)
            for own in (space.lower, space.upper)
        )
        return replace(self, space=replace(space, lower=lower, upper=upper), solved=is_open[3:-1])

    def with_best_q(self, ends: Descent, target: Target) -> Array:
        """Their points, with each free q at its best under squared log errors."""
        x, theta = ends.x.copy(), self.space.parameters(ends.x)
        residuals = target.residuals(self.expected(theta, self.path_of(ends)))
        x[:, 3:-1] += np.nan_to_num(self._q_shifts(residuals).T)
        return self.space.clip(x)

    def _q_shifts(self, residuals: Array) -> Array:
        """The change in each ln q that centres its weighted log residuals, (indices, vectors)."""
        firsts, weights = (
            np.searchsorted(self.source, range(len(self.indices))),
            self.weights[:, None],
        )
        return floats(
            np.add.reduceat(residuals * weights, firsts) / np.add.reduceat(weights**2, firsts)
        )

    def on_rows(self, rows: Integers) -> Problem:
        """The problem for a subset of a batch, whose rows are then counted from zero."""
        if self.pull is None:
            return self
        return replace(self, pull=replace(self.pull, goals=self.pull.goals[rows]))

    def _shortfall(self, path: BiomassPath) -> Array:
        """The sum of ln(catch / catch taken), which is zero when every catch is taken."""
        ratio = self.series.catch[:, None] / np.fmax(path.catch, 1e-300)
        return floats(np.log(np.maximum(ratio, 1.0)).sum(axis=0))


def make_problem(series: Series, settings: Settings) -> Problem:
    """The problem, unless the data are too few or too poor for these settings."""
    if not (series.catch > 0).any():
        raise series.located(InputError("all_catch_zero"))
    original_series = series
    original_settings = settings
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
        original_series,
        original_settings,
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
