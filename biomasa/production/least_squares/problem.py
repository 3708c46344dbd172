"""A series and its settings as one least-squares problem: from coordinates to residuals.

`make_problem` chooses the observations, their weights and the bounds, or refuses data that cannot
support a fit. `Problem` evaluates the equations of `model` for batches of parameter vectors. It
does so conditioned on effort or on catch, so that searching, inference and the bootstrap need not
know which they serve. For `x` and `theta`, see `parameter_space`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from biomasa.arrays import Array, Integers, Mask, floats
from biomasa.messages import InputError
from biomasa.production.dynamics import BiomassPath, Stock, fish_at, take_catches
from biomasa.production.least_squares.levenberg_marquardt import (
    OptimisationResult,
    ResidualsAndJacobian,
    forward_differences,
)
from biomasa.production.least_squares.model import (
    WeightedData,
    catch_shortfall_penalty,
    expected_index,
    initial_biomass_penalty,
    objective,
    path_on_effort,
)
from biomasa.production.least_squares.parameter_space import (
    B0_COLUMN,
    FIRST_Q_COLUMN,
    K_COLUMN,
    MSY_COLUMN,
    N_COLUMN,
    Q_COLUMNS,
    ParameterSpace,
    make_space,
)
from biomasa.production.least_squares.settings import Settings
from biomasa.production.sensitivity import HEAVY_F, LinearisedPath, solve_f_by_newton
from biomasa.series import Index, Series
from biomasa.series.yearly import TIMINGS, fished_years, without_zero_indices

# Of the forward differences, in logarithms: near the square root of the path's error.
_DIFFERENCE_STEP = 2e-7
# Years times parameter vectors evaluated together: enough to amortise numpy's overhead, few
# enough to stay in the processor's cache.
_BLOCK_SIZE = {"effort": 24_000, "catch": 100_000}
_MIN_BLOCK_VECTORS = 200
# With more vectors than this, solving year by year is quicker than Newton's method on all years.
_MAX_NEWTON_VECTORS = 100
# In logarithms. A narrower range of q is the user's, and may bind.
_UNBOUNDED_Q_RANGE = 40
# The coordinates that a path on catch depends on.
_DYNAMICS_COLUMNS = [B0_COLUMN, K_COLUMN, MSY_COLUMN, N_COLUMN]


@dataclass(frozen=True, eq=False)
class ProfilePenalty:
    """A further residual, weight × (quantity - goal), with a goal for each row of a batch."""

    # From theta (vectors, parameters) and its path to the quantity (vectors,).
    quantity: Callable[[Array, BiomassPath], Array]
    goals: Array
    weight: float


class SolvedPoints(NamedTuple):
    """Points x (points, coordinates), and the F (points, years) that takes the catches at them."""

    x: Array
    F: Array


@dataclass(frozen=True, eq=False)
class Problem:
    """The data, settings and bounds of a fit, and the residuals that they give at any point."""

    series: Series
    settings: Settings
    space: ParameterSpace
    # (years,), or None when conditioned on catch.
    effort: Array | None
    # The series that are fitted. On effort, the only one is the catch.
    indices: Mapping[str, Index]

    # The next five are (observations,), one index after another. The first three are positions:
    # in the years of `series`, in `indices`, and in TIMINGS.
    year_position: Integers
    index_position: Integers
    timing: Integers
    observed: Array
    # Factors that turn residuals into terms of the objective with the user's weights.
    weights: Array

    # Before any years, zeros or idle restrictions were dropped.
    original_series: Series
    original_settings: Settings

    # Quadrature nodes a year of a quicker, approximate path; 0 for the exact one.
    coarse_nodes: int = 0
    profile_penalty: ProfilePenalty | None = None
    # (indices,): which q are always at their best, and so are no coordinates of a search.
    has_closed_form_q: Mask | None = None
    # On catch, Newton's method finds a new point's F from that of the nearest of these.
    warm_starts: SolvedPoints | None = None

    @property
    def is_on_catch(self) -> bool:
        return self.effort is None

    @property
    def power(self) -> int:
        """2 for least squares, and 1 for least absolute values."""
        return 1 if self.settings.objective == "lav" else 2

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.observed) - len(self.space.free)

    # The data

    def data(self) -> WeightedData:
        """The observations with the user's weights, before any that depend on a fit."""
        is_lognormal = self.settings.errors == "lognormal"
        return WeightedData.independent(self.observed, self.weights, is_lognormal)

    def reweighted(self, x: Array, data: WeightedData) -> WeightedData:
        """`data` with the proportional weights and autocorrelation that each row of x implies."""
        theta = self.space.parameters(x)
        expected = self.expected(theta, self.path(theta))
        if self.settings.errors == "proportional":
            data = data.with_proportional_weights(self.weights, expected, self.observed.max())
        return data.with_estimated_ar(expected, self.settings.ar)

    def fitted_indices(self) -> dict[str, Index]:
        """The indices, NaN where a value has no weight. On effort, the one index is CPUE."""
        values = np.full((len(self.indices), len(self.series)), np.nan)
        values[self.index_position, self.year_position] = self.observed
        if self.effort is not None:
            return {"cpue": Index(values[0] / self.effort)}
        return {
            name: replace(index, values=values[position])
            for position, (name, index) in enumerate(self.indices.items())
        }

    # From parameters to the biomass path

    def path(self, theta: Array) -> BiomassPath:
        """The path of each parameter vector (vectors, parameters)."""
        stock = self.space.stock(theta)
        if self.effort is not None:
            return path_on_effort(stock, self.effort, theta[:, FIRST_Q_COLUMN], self.coarse_nodes)
        if self.warm_starts is None or len(theta) > _MAX_NEWTON_VECTORS:
            return self._solve_year_by_year(theta)
        offsets = self.space.coordinates(theta)[:, None] - self.warm_starts.x
        nearest = np.abs(offsets[..., _DYNAMICS_COLUMNS]).max(axis=-1).argmin(axis=1)
        F, converged = self._solve_by_newton(stock, self.warm_starts.F[nearest].T)
        if not converged.all():
            F[:, ~converged] = self._solve_year_by_year(theta[~converged]).F
        return fish_at(stock, F, coarse_nodes=self.coarse_nodes)

    def path_at(self, result: OptimisationResult) -> BiomassPath:
        """The path where each row of a minimisation ended.

        On catch it follows the F that the minimisation found, which is stable, with no solving.
        """
        theta = self.space.parameters(result.x)
        if not self.is_on_catch:
            return self.path(theta)
        return fish_at(self.space.stock(theta), result.F.T, coarse_nodes=self.coarse_nodes)

    def warm_started(self, result: OptimisationResult) -> Problem:
        """The problem, ready to find the paths on catch of points near those of `result`."""
        is_solved = np.isfinite(result.objective) & np.isfinite(result.F).all(axis=1)
        if not self.is_on_catch or not 0 < is_solved.sum() <= _MAX_NEWTON_VECTORS:
            return self
        return replace(self, warm_starts=SolvedPoints(result.x[is_solved], result.F[is_solved]))

    def _solve_year_by_year(self, theta: Array) -> BiomassPath:
        stock = self.space.stock(theta)
        return take_catches(
            stock, self.series.catch, self.settings.max_f, coarse_nodes=self.coarse_nodes
        )

    def _solve_by_newton(self, stock: Stock, nearby_f: Array) -> tuple[Array, Mask]:
        return solve_f_by_newton(
            stock, nearby_f, self.series.catch, self.settings.max_f, self.coarse_nodes
        )

    # From the path to the objective

    def expected(self, theta: Array, path: BiomassPath) -> Array:
        """The expected value of each observation, (observations, vectors)."""
        if not self.is_on_catch:
            return path.catch[self.year_position]
        q = theta.T[FIRST_Q_COLUMN + self.index_position]
        return expected_index(path, q, self.year_position, self.timing)

    def path_residuals(
        self, theta: Array, path: BiomassPath, data: WeightedData, rows: Integers
    ) -> Array:
        """The residuals (residuals, vectors) of known paths, whether or not they take the catches.

        Those of the observations come first, then any penalties. Vector i belongs to row
        ``rows[i]`` of the batch, which selects its data set and its profile's goal.
        """
        residuals = data.take(rows).residuals(self.expected(theta, path))
        if self.has_closed_form_q is not None:
            log_q_shifts = self._best_log_q_shifts(residuals) * self.has_closed_form_q[:, None]
            residuals -= log_q_shifts[self.index_position] * self.weights[:, None]
        penalties = []
        if self.settings.penalty:
            B0 = theta[:, B0_COLUMN]
            K = theta[:, K_COLUMN]
            penalties.append(initial_biomass_penalty(B0, K, self.settings.penalty, self.power))
        if self.profile_penalty is not None:
            profile = self.profile_penalty
            penalties.append(profile.weight * (profile.quantity(theta, path) - profile.goals[rows]))
        return np.vstack([residuals, *penalties]) if penalties else residuals

    def _all_residuals(
        self, theta: Array, path: BiomassPath, data: WeightedData, rows: Integers
    ) -> Array:
        """`path_residuals`, and on catch a last one for the catch that was not taken."""
        residuals = self.path_residuals(theta, path, data, rows)
        if not self.is_on_catch:
            return residuals
        return np.vstack([residuals, catch_shortfall_penalty(self.series.catch, path)])

    def residuals(self, x: Array, data: WeightedData) -> Array:
        """All the residuals (rows, residuals) at x (rows, coordinates): observations first.

        `data` has one data set, or one for each row.
        """
        rows = np.arange(len(x))
        blocks = []
        for block in self._blocks(len(x), 1):
            theta = self.space.parameters(x[block])
            blocks.append(self._all_residuals(theta, self.path(theta), data, rows[block]))
        return np.hstack(blocks).T

    def objective(self, residuals: Array) -> Array:
        """The objective of each row of residuals; infinite where it cannot be evaluated."""
        return objective(residuals, self.power)

    def objective_at(self, x: Array, data: WeightedData) -> Array:
        """The objective (rows,) at x (rows, coordinates)."""
        return self.objective(self.residuals(x, data))

    def for_rows(self, rows: Integers) -> Problem:
        """The problem for a subset of a batch, whose rows are then counted from zero."""
        penalty = self.profile_penalty
        if penalty is None:
            return self
        return replace(self, profile_penalty=replace(penalty, goals=penalty.goals[rows]))

    def _blocks(self, n_points: int, vectors_per_point: int) -> list[slice]:
        """The points in groups whose paths fit in the processor's cache."""
        length = max(len(self.series), len(self.observed) // 4)
        vectors = max(_BLOCK_SIZE[self.settings.condition] // length, _MIN_BLOCK_VECTORS)
        size = max(1, vectors // vectors_per_point)
        return [slice(first, first + size) for first in range(0, n_points, size)]

    # The Jacobian

    def linearise(
        self, x: Array, data: WeightedData, rows: Integers, nearby_f: Array | None
    ) -> ResidualsAndJacobian:
        """The residuals at x (points, coordinates), and their Jacobian by forward differences.

        Point i belongs to row ``rows[i]`` of the batch. On catch, `nearby_f` (points, years) is
        the F of a point near each, if one is known.
        """
        steps = self.space.difference_steps(_DIFFERENCE_STEP)
        n_steps = len(steps)
        # All the rows of a bootstrap start from one point, whose paths serve them all.
        shared_paths = None
        if len(x) > 1 and nearby_f is None and (x == x[0]).all():
            shared_paths = self._stepped_paths(self.space.parameters(x[:1] + steps[:, None]), None)

        n_solved_years = len(self.series) if self.is_on_catch else 0
        residual_blocks = []
        f_blocks = []
        for block in self._blocks(len(x), n_steps):
            n_points = len(x[block])
            theta = self.space.parameters(x[block] + steps[:, None])
            if shared_paths is None:
                paths = self._stepped_paths(theta, None if nearby_f is None else nearby_f[block].T)
            else:
                paths = shared_paths.take(np.repeat(np.arange(n_steps), n_points))
            residuals = self._all_residuals(
                theta.reshape(-1, x.shape[1]), paths, data, np.tile(rows[block], n_steps)
            )
            residual_blocks.append(residuals.reshape(-1, n_steps, n_points))
            f_blocks.append(paths.F[:n_solved_years, :n_points].T)
        stepped_residuals = np.concatenate(residual_blocks, axis=-1).T
        residuals, jacobian = forward_differences(stepped_residuals, _DIFFERENCE_STEP)
        return ResidualsAndJacobian(residuals, jacobian, np.vstack(f_blocks))

    def _stepped_paths(self, theta: Array, nearby_f: Array | None) -> BiomassPath:
        """The steps × points paths of theta (steps, points, parameters), whose first step is zero.

        On catch only the points themselves are solved, from `nearby_f` (years, points) if there
        is one. The paths a step away follow from the sensitivity equations.
        """
        if not self.is_on_catch:
            return self.path(theta.reshape(-1, theta.shape[-1]))
        stock = self.space.stock(theta[0])
        max_f = self.settings.max_f
        if nearby_f is None or nearby_f.shape[1] > _MAX_NEWTON_VECTORS:
            F = self.path(theta[0]).F
        else:
            F, converged = self._solve_by_newton(stock, nearby_f)
            # If Newton's method loses a lightly fished path, the optimiser's step has gone too
            # far, and NaN rejects it. A heavily fished path is solved anew.
            F[:, ~converged] = np.nan
            heavy_f = max_f if self.coarse_nodes else min(HEAVY_F, max_f)
            is_retried = ~converged & (nearby_f >= heavy_f).any(axis=0)
            if is_retried.any():
                F[:, is_retried] = self._solve_year_by_year(theta[0, is_retried]).F
        path = LinearisedPath(stock, F, self.series.catch, max_f, self.coarse_nodes)
        return path.perturbed(self.space.stock(theta))

    # Catchabilities in closed form

    def with_closed_form_q(self) -> Problem:
        """The problem in fewer coordinates, or this very problem if no q has a closed form.

        On catch, under independent lognormal errors and least squares, the best ln q of an index
        is the weighted mean of ln(index / biomass). The result holds those q fixed, and its
        residuals are the ones at their best values; `with_best_q` recovers these.
        """
        settings = self.settings
        has_closed_form = settings.errors == "lognormal" and self.power == 2 and settings.ar == 0
        if not self.is_on_catch or not has_closed_form or self.profile_penalty is not None:
            return self
        space = self.space
        is_unbounded_q = np.zeros(len(space.names), bool)
        is_unbounded_q[Q_COLUMNS] = (space.upper - space.lower)[Q_COLUMNS] > _UNBOUNDED_Q_RANGE
        # Something must be left for the optimiser to move.
        if is_unbounded_q.sum() in (0, len(space.free)):
            return self
        middle = (space.lower + space.upper) / 2
        reduced_space = replace(
            space,
            lower=np.where(is_unbounded_q, middle, space.lower),
            upper=np.where(is_unbounded_q, middle, space.upper),
        )
        return replace(self, space=reduced_space, has_closed_form_q=is_unbounded_q[Q_COLUMNS])

    def with_best_q(self, result: OptimisationResult, data: WeightedData) -> Array:
        """The points of `result`, with each free q at its best under squared log errors."""
        theta = self.space.parameters(result.x)
        residuals = data.residuals(self.expected(theta, self.path_at(result)))
        x = result.x.copy()
        x[:, Q_COLUMNS] += np.nan_to_num(self._best_log_q_shifts(residuals).T)
        return self.space.clip(x)

    def _best_log_q_shifts(self, residuals: Array) -> Array:
        """The change in each ln q that centres its weighted log residuals, (indices, vectors)."""
        first_of_index = np.searchsorted(self.index_position, range(len(self.indices)))
        weights = self.weights[:, None]
        weighted_sum = np.add.reduceat(residuals * weights, first_of_index)
        return floats(weighted_sum / np.add.reduceat(weights**2, first_of_index))


def make_problem(series: Series, settings: Settings) -> Problem:
    """The problem of fitting this series so. InputError says if the data are too few or poor."""
    if not (series.catch > 0).any():
        raise series.located(InputError("all_catch_zero"))
    original_series = series
    original_settings = settings
    largest_catch = float(np.nanmax(series.catch))
    is_on_catch = settings.condition == "catch"
    series = fished_years(series, on_catch=is_on_catch)
    if is_on_catch:
        if settings.errors == "lognormal":
            series = without_zero_indices(series)
        effort = None
        indices = _indices_on_catch(series)
        q_bounds = {}
        for name, index in indices.items():
            q_name = "q" if len(series.indices) <= 1 else f"q_{name}"
            q_bounds[q_name] = _default_q_bounds(name, index, largest_catch)
        # An index with no values here, as in a peel, has no q to restrict.
        idle_q_names = {f"q_{name}" for name in series.indices} - set(q_bounds)
        settings = _without_restrictions(settings, idle_q_names)
    else:
        effort = series.driving_effort()
        indices = {"catch": _catch_as_observations(series, effort)}
        q_bounds = {"q": (1e-8 / effort.max(), 1e4 / effort.max())}

    # These tables are (indices, years). An observation is a cell with some weight.
    weight_table = np.array([_yearly_weights(index) for index in indices.values()])
    value_table = np.array([index.values for index in indices.values()])
    index_position, year_position = np.nonzero(weight_table)
    weights = weight_table[index_position, year_position]
    index_timing = np.array([TIMINGS.index(index.timing) for index in indices.values()])
    # The weights are those of the objective's terms, which under least squares are squares.
    weight_exponent = 1 if settings.objective == "lav" else 0.5
    problem = Problem(
        series=series,
        settings=settings,
        space=make_space(settings, largest_catch, q_bounds),
        effort=effort,
        indices=indices,
        year_position=year_position,
        index_position=index_position,
        timing=index_timing[index_position],
        observed=value_table[index_position, year_position],
        weights=(weights / weights.mean()) ** weight_exponent,
        original_series=original_series,
        original_settings=original_settings,
    )
    _check_estimable(problem)
    return problem


def _catch_as_observations(series: Series, effort: Array) -> Index:
    """What a fit on effort is compared with: the catch of the years with some effort."""
    weights = None
    if len(series.indices) == 1:
        # A single index is the CPUE, so its yearly weights are those of the catch.
        (cpue,) = series.indices.values()
        weights = cpue.weights
    return Index(np.where(effort > 0, series.catch, np.nan), weights=weights)


def _indices_on_catch(series: Series) -> dict[str, Index]:
    """What a fit on catch is compared with: the indices that have a value with some weight."""
    series.complete("catch", series.catch)  # refuses a missing catch
    indices = {
        name: index for name, index in series.abundance().items() if _yearly_weights(index).any()
    }
    if not indices:
        raise InputError("needs_index")
    return indices


def _yearly_weights(index: Index) -> Array:
    """The weight (years,) of each value of an index: zero where it is missing."""
    yearly = 1.0 if index.weights is None else np.nan_to_num(index.weights)
    return np.where(np.isnan(index.values), 0.0, index.weight * yearly)


def _default_q_bounds(name: str, index: Index, largest_catch: float) -> tuple[float, float]:
    if not np.nanmax(index.values) > 0:
        raise InputError("index_all_zero", name=name)
    if index.absolute:
        return 1.0, 1.0
    scale = float(np.nanmax(index.values)) / largest_catch
    return 1e-10 * scale, 1e10 * scale


def _without_restrictions(settings: Settings, names: set[str]) -> Settings:
    fix = {name: value for name, value in settings.fix.items() if name not in names}
    bounds = {name: limits for name, limits in settings.bounds.items() if name not in names}
    return replace(settings, fix=fix, bounds=bounds)


def _check_estimable(problem: Problem) -> None:
    """Refuse a problem that no estimate could solve."""
    settings = problem.settings
    series = problem.series
    free_names = {problem.space.names[column] for column in problem.space.free}
    if not free_names:
        raise InputError("nothing_free")
    if problem.degrees_of_freedom <= settings.ar:
        needed = len(free_names) + settings.ar + 1
        error = InputError("too_few_years", found=len(problem.observed), needed=needed)
        raise series.located(error)
    if settings.ar and len(problem.indices) > 1:
        raise InputError("ar_needs_one_series")
    if settings.errors == "lognormal" and (problem.observed == 0).any():
        first_zero = np.argmax(problem.observed == 0)
        year = int(series.year[problem.year_position[first_zero]])
        column = list(problem.indices)[problem.index_position[first_zero]]
        raise series.located(InputError("zero_under_log", year=year, column=column))
    if problem.effort is not None and np.ptp(problem.effort) == 0 and {"MSY", "q"} <= free_names:
        raise series.located(InputError("constant_effort"))
