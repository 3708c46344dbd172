"""Minimising the objective conditioned on catch, where the path must take every catch exactly.

The model is that of ASPIC (Prager 1994); see `model`. `minimise` goes through these steps.

1. Catchabilities that have a closed form leave the search (`Problem.with_closed_form_q`).
2. Levenberg-Marquardt moves the other parameters. At each point, every year's F is solved from
   its catch (`dynamics.take_catches`, or Newton's method from a nearby F), and the Jacobian comes
   from the equations of `sensitivity`. For most stocks that is all.
3. But below Bmsy a fixed catch magnifies any change in the parameters year after year, a
   millionfold over a few decades (`is_unstable`). The minimum then lies in a curved valley too
   narrow to descend. Such a point is augmented: each year's ln F becomes a coordinate too, which
   makes the path stable, and the catch equations become constraints (`AugmentedProblem`).
4. The quadratic penalty method (Nocedal and Wright 2006, section 17.1) minimises under those
   constraints: the errors in the catches are residuals, whose weight grows by stages.
5. Newton's method projects the result onto the constraints, so that the catches are met to
   rounding error, and a few steps as in 2 polish it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from biomasa.arrays import Array, Integers, Mask
from biomasa.production.dynamics import SEARCH_NODES, BiomassPath, fish_at
from biomasa.production.least_squares.levenberg_marquardt import (
    OptimisationResult,
    ResidualsAndJacobian,
    forward_differences,
    levenberg_marquardt,
)
from biomasa.production.least_squares.model import WeightedData
from biomasa.production.least_squares.parameter_space import Box
from biomasa.production.least_squares.problem import Problem
from biomasa.production.sensitivity import beyond_peak_catch

# A path that magnifies a change this many times has a valley too narrow for step 2.
_UNSTABLE_MAGNIFICATION = 300.0
# The augmented equations are dense, so their cost grows with the cube of the years.
_MAX_AUGMENTED_YEARS = 200
# Rows augmented together: few enough for each to keep a warm start for its path.
_MAX_AUGMENTED_ROWS = 100
# Years times vectors evaluated together, which only bounds memory.
_BLOCK_SIZE = 20_000
_DIFFERENCE_STEP = 1e-7
_MIN_LOG_F = -200

# The weight on the catches at each stage, and its most iterations. The first stage finds the
# minimum; the heavy ones only remove what is left of the errors in the catches.
_FIRST_WEIGHT = 15.0
_PENALTY_STAGES = ((_FIRST_WEIGHT, 100), (150.0, 25), (5e3, 8))
_PROJECTION_STEPS = 3
# Keeps the equations of the projection solvable.
_RIDGE = 1e-13
_POLISH_STEPS = 5
# Differences of an augmented or unstable path are too noisy for tighter tolerances than these.
_PENALTY_TOLERANCE = 1e-8
_POLISH_TOLERANCE = 1e-9

# A point has stalled if neither the penalty method nor polishing gains this share of its objective.
_STALLED_GAIN = 1e-7
# The penalty method has found the start's minimum, or a better one, if it ends under this
# multiple of the start's objective.
_NO_WORSE = 1.001
# The exact path has followed the augmented one if its objective is under this multiple.
_PATHS_AGREE = 1.01

# While a poor start finds its basin, the catches weigh little and the path is very coarse. A few
# of the points, within a multiple of the best objective, go on.
_LOOSE_WEIGHT = 2.0
_LOOSE_NODES = 3
_LOOSE_KEPT = 3
_LOOSE_WITHIN = 1.5


def minimise(
    problem: Problem,
    x: Array,
    data: WeightedData,
    *,
    F: Array | None = None,
    tolerance: float = 1e-12,
    iterations: int = 300,
) -> OptimisationResult:
    """Minimise any problem from each row of x (rows, coordinates).

    On effort this is just `levenberg_marquardt`, which explains the other arguments. On catch,
    F (rows, years) is where the augmented problem may start: it need not quite take the catches.
    """
    if not problem.is_on_catch:
        return levenberg_marquardt(problem, x, data, tolerance=tolerance, iterations=iterations)
    reduced = problem.with_closed_form_q()
    result = _minimise_on_catch(reduced, x, data, F, tolerance, iterations)
    if reduced is problem:
        return result
    return replace(result, x=problem.with_best_q(result, data))


def _minimise_on_catch(
    problem: Problem,
    x: Array,
    data: WeightedData,
    F: Array | None,
    tolerance: float,
    iterations: int,
) -> OptimisationResult:
    """Step 2 for the rows whose path is stable, and steps 3 to 5 for the rest."""
    if not can_augment(problem):
        return levenberg_marquardt(problem, x, data, tolerance=tolerance, iterations=iterations)
    x = problem.space.clip(x)
    n_rows = len(x)
    # The rows of a bootstrap all start from one point.
    starts = x[:1] if (x == x[0]).all() else x
    if F is None:
        start_paths = problem.path(problem.space.parameters(starts))
        F = np.repeat(start_paths.F.T, n_rows // len(starts), 0)
    result = OptimisationResult(x, np.full(n_rows, np.inf), np.zeros(n_rows, dtype=bool), F.copy())

    starts_stable = ~is_unstable(problem, starts, F[: len(starts)])
    stable_rows = np.flatnonzero(np.broadcast_to(starts_stable, n_rows))
    if len(stable_rows):
        # A row that has not converged in a third of the iterations is crawling: it is augmented.
        direct = levenberg_marquardt(
            problem.for_rows(stable_rows),
            x[stable_rows],
            data.take(stable_rows),
            tolerance=tolerance,
            iterations=iterations // 3,
        )
        result.put(stable_rows, direct)

    hard_rows = np.flatnonzero(~result.converged | is_unstable(problem, result.x, result.F))
    for first in range(0, len(hard_rows), _MAX_AUGMENTED_ROWS):
        rows = hard_rows[first : first + _MAX_AUGMENTED_ROWS]
        start = result.take(rows.tolist())
        constrained = _minimise_unstable(problem.for_rows(rows), start, data.take(rows), tolerance)
        result.put(rows, constrained)
    return result


def is_unstable(
    problem: Problem, x: Array, F: Array, magnification: float = _UNSTABLE_MAGNIFICATION
) -> Mask:
    """Whether some run of years magnifies a relative change in biomass more than so many times.

    x is (rows, coordinates), F is (rows, years), and the result is (rows,). With the catch held,
    such a change grows at the rate F - R (B/K)^e, by the derivative of the process equation.
    """
    stock = problem.space.stock(problem.space.parameters(x))
    depletion = fish_at(stock, F.T, coarse_nodes=SEARCH_NODES).mean_biomass / stock.K
    growth_rate = F.T - stock.R * depletion**stock.e
    log_growth = np.cumsum(np.vstack([np.zeros(len(x)), growth_rate]), axis=0)
    largest_rise = (log_growth - np.minimum.accumulate(log_growth)).max(axis=0)
    return cast(Mask, largest_rise > np.log(magnification))


def _minimise_unstable(
    problem: Problem, start: OptimisationResult, data: WeightedData, tolerance: float
) -> OptimisationResult:
    """Steps 3 to 5, from each row of `start`, which is overwritten."""
    constrained = _penalty_method(problem, augment(problem, start.x, start.F.T), data, tolerance)
    # The constraints never let a catch fall short, so the start may still be the better point.
    start_objective = problem.objective_at(start.x, data)
    improved_rows = np.flatnonzero(constrained.objective < start_objective)
    best = start
    best.put(improved_rows, constrained.take(improved_rows.tolist()))
    polished = levenberg_marquardt(
        problem.warm_started(best),
        best.x,
        data,
        tolerance=max(tolerance, _POLISH_TOLERANCE),
        iterations=_POLISH_STEPS,
    )
    is_no_worse = constrained.objective < start_objective * _NO_WORSE
    converged_by_penalty = constrained.converged & is_no_worse
    # On an unstable path, stalling proves nothing: every step overshoots the valley.
    has_stalled = polished.converged | (polished.objective > start_objective * (1 - _STALLED_GAIN))
    converged_directly = has_stalled & ~is_unstable(problem, polished.x, polished.F)
    return replace(polished, converged=converged_by_penalty | converged_directly)


# Step 3: each year's F as a coordinate


@dataclass(frozen=True, eq=False)
class AugmentedProblem:
    """A problem on catch whose coordinates are followed by ln F for each year with a catch.

    Its residuals are those of the problem; then weight × ln(catch taken / catch) for each of
    those years; and last a penalty on any F beyond the one that would catch most.
    """

    problem: Problem
    weight: float

    @property
    def power(self) -> int:
        return self.problem.power

    @cached_property
    def years_with_catch(self) -> Integers:
        return np.flatnonzero(self.problem.series.catch > 0)

    @cached_property
    def space(self) -> Box:
        n_years = len(self.years_with_catch)
        max_log_f = np.log(self.problem.settings.max_f)
        return Box(
            np.append(self.problem.space.lower, np.full(n_years, _MIN_LOG_F)),
            np.append(self.problem.space.upper, np.full(n_years, max_log_f)),
        )

    def objective(self, residuals: Array) -> Array:
        return self.problem.objective(residuals)

    def residuals(self, augmented_x: Array, data: WeightedData, rows: Integers) -> Array:
        """(points, residuals). Point i belongs to row ``rows[i]`` of the batch."""
        problem = self.problem
        years = self.years_with_catch
        block_size = _BLOCK_SIZE // len(problem.series)
        blocks = []
        for first in range(0, len(augmented_x), block_size):
            block = slice(first, first + block_size)
            theta, path = augmented_path(problem, augmented_x[block])
            catch_errors = np.log(path.catch[years] / problem.series.catch[years, None])
            past_peak = beyond_peak_catch(problem.space.stock(theta), path.F, problem.coarse_nodes)
            residuals = problem.path_residuals(theta, path, data, rows[block])
            blocks.append(
                np.vstack([residuals, self.weight * catch_errors, self.weight * past_peak])
            )
        return np.hstack(blocks).T

    def linearise(
        self, x: Array, data: WeightedData, rows: Integers, nearby_f: Array | None
    ) -> ResidualsAndJacobian:
        """As `Problem.linearise`, at augmented points. No F is solved, so none is kept."""
        steps = self.space.difference_steps(_DIFFERENCE_STEP)
        stepped_x = (x[:, None] + steps).reshape(-1, x.shape[1])
        stepped_residuals = self.residuals(stepped_x, data, np.repeat(rows, len(steps)))
        residuals, jacobian = forward_differences(
            stepped_residuals.reshape(len(x), len(steps), -1), _DIFFERENCE_STEP
        )
        return ResidualsAndJacobian(residuals, jacobian, np.empty((len(x), 0)))


def can_augment(problem: Problem) -> bool:
    """Whether the problem is on catch, and short enough for each year's F to be a coordinate."""
    return problem.is_on_catch and len(problem.series) <= _MAX_AUGMENTED_YEARS


def augment(problem: Problem, x: Array, F: Array) -> Array:
    """The augmented points of x (rows, coordinates) and F (years, rows)."""
    return np.hstack([x, np.log(F[problem.series.catch > 0]).T])


def augmented_path(problem: Problem, augmented_x: Array) -> tuple[Array, BiomassPath]:
    """The parameters (rows, parameters) of augmented points, and their paths."""
    x, F = _split(problem, augmented_x)
    theta = problem.space.parameters(x)
    return theta, fish_at(problem.space.stock(theta), F.T, coarse_nodes=problem.coarse_nodes)


def _split(problem: Problem, augmented_x: Array) -> tuple[Array, Array]:
    """Augmented points as x (rows, coordinates) and F (rows, years)."""
    n_coordinates = len(problem.space.names)
    F = np.zeros((len(augmented_x), len(problem.series)))
    F[:, problem.series.catch > 0] = np.exp(augmented_x[:, n_coordinates:])
    return augmented_x[:, :n_coordinates], F


# Steps 4 and 5: meeting the catches


def _penalty_method(
    problem: Problem, augmented_x: Array, data: WeightedData, tolerance: float
) -> OptimisationResult:
    """Minimise under ever larger weights on the catches, and return to the problem's terms."""
    tolerance = max(tolerance, _PENALTY_TOLERANCE)
    stages = []
    for weight, iterations in _PENALTY_STAGES:
        penalised = AugmentedProblem(problem, weight)
        stage = levenberg_marquardt(
            penalised, augmented_x, data, tolerance=tolerance, iterations=iterations
        )
        stages.append(stage)
        augmented_x = stage.x
    x, F = _split(problem, _project_onto_catches(problem, augmented_x, data))
    projected = replace(stages[-1], x=x, F=F)
    objective = problem.warm_started(projected).objective_at(x, data)
    # Beyond some instability even rounding errors lead the exact path astray.
    paths_agree = objective < _PATHS_AGREE * stages[-1].objective + 1e-12
    return OptimisationResult(x, objective, stages[0].converged & paths_agree, F)


def _project_onto_catches(problem: Problem, augmented_x: Array, data: WeightedData) -> Array:
    """The nearest augmented points that meet the catches to rounding error.

    Each of Newton's steps is the shortest that would remove the errors in the catches. It moves
    the parameters too: with them held, the path would magnify what is still missed and run away.
    """
    augmented = AugmentedProblem(problem, weight=1.0)
    space = augmented.space
    n_catches = len(augmented.years_with_catch)
    catch_residuals = slice(-1 - n_catches, -1)
    rows = np.arange(len(augmented_x))
    for _ in range(_PROJECTION_STEPS):
        residuals, jacobian, _ = augmented.linearise(augmented_x, data, rows, None)
        catch_errors = np.nan_to_num(residuals[:, catch_residuals, None])
        # A coordinate on a bound stays there.
        is_inside = (augmented_x > space.lower) & (augmented_x < space.upper)
        J = jacobian[..., catch_residuals] * is_inside[:, space.free, None]
        gram = J.swapaxes(1, 2) @ J
        gram += np.eye(n_catches) * _RIDGE * (1 + gram.max(axis=(1, 2), keepdims=True))
        correction = np.clip(J @ np.linalg.solve(gram, catch_errors), -1, 1)[..., 0]
        augmented_x = augmented_x.copy()
        augmented_x[:, space.free] -= correction
        augmented_x = space.clip(augmented_x)
    return augmented_x


# Starts for the automatic search


def improve_with_loose_catches(
    problem: Problem, x: Array, F: Array, data: WeightedData
) -> OptimisationResult:
    """The best few points reached from poor starts, by first letting the catches be missed widely.

    x is (starts, coordinates) and F is (years, starts). Only the x and F of the result are of
    use, as starts for `minimise`.
    """
    coarse = replace(problem, coarse_nodes=_LOOSE_NODES)
    loose = levenberg_marquardt(
        AugmentedProblem(coarse, _LOOSE_WEIGHT),
        augment(problem, x, F),
        data,
        tolerance=1e-3,
        iterations=30,
    )
    best_rows = loose.distinct_rows(_LOOSE_WITHIN)[:_LOOSE_KEPT]
    tighter = levenberg_marquardt(
        AugmentedProblem(coarse, _FIRST_WEIGHT),
        loose.x[best_rows],
        data,
        tolerance=1e-4,
        iterations=25,
    )
    x, F = _split(problem, tighter.x)
    return replace(tighter, x=x, F=F)
