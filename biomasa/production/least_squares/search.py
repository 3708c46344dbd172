"""The automatic search for the global minimum: a multistart, with no randomness.

1. Candidates are spread evenly over Fmsy, fishing pressure, B0/K and n. None of those has a unit
   of catch or effort; K and q then follow from the data.
2. The best candidate in each cell of a grid over Fmsy and fishing pressure is a start, so that
   distant basins get one.
3. Levenberg-Marquardt improves all the starts together, on a coarse path, in rounds that keep
   only the best distinct points.
4. Those are minimised on the exact path.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from biomasa.arrays import Array, floats
from biomasa.messages import EstimationError
from biomasa.production.dynamics import SEARCH_NODES, bmsy_over_k
from biomasa.production.least_squares.catch_constraint import (
    can_augment,
    improve_with_loose_catches,
    minimise,
)
from biomasa.production.least_squares.levenberg_marquardt import (
    OptimisationResult,
    levenberg_marquardt,
)
from biomasa.production.least_squares.model import MIN_EXPECTED
from biomasa.production.least_squares.parameter_space import (
    B0_COLUMN,
    FIRST_Q_COLUMN,
    K_COLUMN,
    MSY_COLUMN,
    N_COLUMN,
    Q_COLUMNS,
)
from biomasa.production.least_squares.problem import Problem

_CANDIDATES = 768
# The cells of the grid, along each side.
_FMSY_CELLS = 8
_PRESSURE_CELLS = 4
# By what the fit is conditioned on: each round's iterations, and how many points go on from it.
_ROUNDS = {"effort": ((40, 6),), "catch": ((12, 14), (14, 6))}
# When most starts end within 2% of the best objective, one that is still half as high again is
# crawling to the same place, or to a corner of no interest.
_CONSENSUS_SHARE = 0.7
_CONSENSUS_WITHIN = 1.02
_KEPT_WITHIN = 1.5
# The extra starts on catch: their Fmsy, and their MSY over the mean catch.
_EXTRA_FMSY = np.array([0.04, 0.12, 0.35, 1.0, 0.3, 1.2])
_EXTRA_RELATIVE_MSY = np.array([1, 1, 1, 1, 2, 2])


def find_minima(problem: Problem) -> OptimisationResult:
    """The distinct minima that the search leads to, best first."""
    data = problem.data()
    reduced = problem.with_closed_form_q()
    coarse = replace(reduced, coarse_nodes=SEARCH_NODES)
    starts = [_best_in_each_cell(coarse)]
    for guess in problem.settings.guesses:
        starts.append(complete_start(problem, guess)[None])
    x = np.concatenate(starts)

    for iterations, n_kept in _ROUNDS[problem.settings.condition]:
        improved = levenberg_marquardt(coarse, x, data, tolerance=1e-6, iterations=iterations)
        survivors = improved.take(
            improved.distinct_rows(_multiple_worth_keeping(improved))[:n_kept]
        )
        x = survivors.x
        coarse = coarse.warm_started(survivors)
    if not np.isfinite(improved.objective).any():
        raise EstimationError("no_estimate")

    finalists = survivors.take(survivors.distinct_rows())
    if can_augment(problem):
        finalists = finalists.joined(_starts_for_unstable_paths(reduced))
    minima = minimise(problem.warm_started(finalists), finalists.x, data, F=finalists.F)
    return minima.take(minima.distinct_rows())


def complete_start(problem: Problem, values: Mapping[str, float]) -> Array:
    """A point (coordinates,) with these values, by name, and the best candidate's for the rest."""
    space = problem.space
    if "B0/K" in values and "K" in values:
        values = {"B0": values["B0/K"] * values["K"], **values}
    known = {**values, **space.fixed}
    if all(name in known for name in space.parameter_names):
        return space.coordinates(np.array([known[name] for name in space.parameter_names]))
    coarse = replace(problem, coarse_nodes=SEARCH_NODES)
    x = _candidates(coarse, values)
    best: Array = x[np.argmin(coarse.objective_at(x, problem.data()))]
    return best


def _best_in_each_cell(problem: Problem) -> Array:
    """The best candidate in each cell of the grid, (cells, coordinates)."""
    x = _candidates(problem, {})
    objective = problem.objective_at(x, problem.data())
    design = _even_design(_CANDIDATES)
    fmsy_cell = (design[:, 0] * _FMSY_CELLS).astype(int)
    pressure_cell = (design[:, 1] * _PRESSURE_CELLS).astype(int)
    cell = fmsy_cell * _PRESSURE_CELLS + pressure_cell
    by_cell_then_objective = np.lexsort((objective, cell))
    is_first_of_cell = np.diff(cell[by_cell_then_objective], prepend=-1) > 0
    return floats(x[by_cell_then_objective[is_first_of_cell]])


def _multiple_worth_keeping(result: OptimisationResult) -> float:
    """Up to what multiple of the best objective. Any, unless most starts agree on one minimum."""
    best = np.argmin(result.objective)
    agreeing_share = np.mean(result.objective <= _CONSENSUS_WITHIN * result.objective[best])
    if result.converged[best] and agreeing_share >= _CONSENSUS_SHARE:
        return _KEPT_WITHIN
    return np.inf


def _starts_for_unstable_paths(problem: Problem) -> OptimisationResult:
    """Starts for a stock whose path on catch is too unstable for any candidate to come near.

    They begin as stocks that stay near Bmsy, whatever the catches.
    """
    space = problem.space
    catch = problem.series.catch
    n = np.full(len(_EXTRA_FMSY), space.fixed.get("n", 1.5), dtype=float)
    MSY = _EXTRA_RELATIVE_MSY * catch.mean()
    K = MSY / (_EXTRA_FMSY * bmsy_over_k(n))
    mean_indices = [np.nanmean(index.values) for index in problem.indices.values()]
    q = np.outer(2 / K, mean_indices)
    theta = np.column_stack([0.8 * K, K, MSY, q, n])
    F = np.outer(catch / catch.mean(), _EXTRA_FMSY / _EXTRA_RELATIVE_MSY)
    x = space.clip(space.coordinates(theta))
    return improve_with_loose_catches(problem, x, F, problem.data())


def _candidates(problem: Problem, values: Mapping[str, float]) -> Array:
    """Plausible points (candidates, coordinates) that keep `values` and the fixed parameters."""
    space = problem.space
    known = {**values, **space.fixed}
    fmsy_design, pressure_design, depletion_design, shape_design = _even_design(_CANDIDATES).T

    def log_uniform(name: str, design: Array, low: float, high: float) -> Array:
        if name in known:
            return np.full(_CANDIDATES, known[name])
        return low * (high / low) ** design

    n = log_uniform("n", shape_design, 0.25, 6.0)
    Fmsy = log_uniform("Fmsy", fmsy_design, 0.01, 4.0)
    initial_depletion = log_uniform("B0/K", depletion_design, 0.15, 2.5)
    msy_over_k = Fmsy * bmsy_over_k(n)

    # First a stock with K = 1, and then the K that scales it to the data.
    theta = np.ones((_CANDIDATES, len(space.names)))
    theta[:, B0_COLUMN] = initial_depletion
    theta[:, MSY_COLUMN] = msy_over_k
    theta[:, N_COLUMN] = n
    if problem.effort is not None:
        largest_f = 0.1 * 100**pressure_design * np.sqrt(Fmsy * np.maximum(Fmsy, 0.1))
        theta[:, FIRST_Q_COLUMN] = known.get("q", largest_f / problem.effort.max())
        # Catches are proportional to K.
        K = problem.observed.sum() / _expected(problem, theta).sum(axis=0)
    else:
        # A multiple of the K whose initial biomass and best production just cover the catches.
        catch = problem.series.catch
        supply_over_k = initial_depletion + msy_over_k * np.arange(1, len(catch) + 1)[:, None]
        smallest_k = (np.cumsum(catch)[:, None] / supply_over_k).max(axis=0)
        K = smallest_k * (1 + 0.03 * 200**pressure_design)
    if "K" in known:
        K = np.full(_CANDIDATES, known["K"])
    elif "MSY" in known:
        K = known["MSY"] / msy_over_k
    theta[:, [B0_COLUMN, K_COLUMN, MSY_COLUMN]] *= K[:, None]
    for column, name in enumerate(space.parameter_names):
        if name in known:
            theta[:, column] = known[name]

    x = space.clip(np.nan_to_num(space.coordinates(theta)))
    if problem.is_on_catch and (space.lower < space.upper)[Q_COLUMNS].any():
        is_unknown_q = np.array([name not in known for name in space.q_names])
        x[:, Q_COLUMNS] += _log_q_shifts(problem, x) * is_unknown_q
    return space.clip(x)


def _expected(problem: Problem, theta: Array) -> Array:
    """`Problem.expected` in parts, so that a long series never has all its paths in memory."""
    parts = np.array_split(theta, 1 + len(problem.series) // 500)
    return np.hstack([problem.expected(part, problem.path(part)) for part in parts])


def _log_q_shifts(problem: Problem, x: Array) -> Array:
    """The change in each ln q (points, indices) that centres its index's log residuals.

    That is the best q under lognormal errors. It is a good start under the others too, where an
    index may have zeros, which are left out.
    """
    expected = np.fmax(_expected(problem, problem.space.parameters(x)), MIN_EXPECTED)
    is_positive = problem.observed > 0
    log_residuals = np.log(problem.observed[is_positive, None]) - np.log(expected[is_positive])
    # (observations, indices): an observation has weight only in its index's column.
    membership = np.eye(len(problem.indices))[problem.index_position[is_positive]]
    weights = membership * problem.weights[is_positive, None] ** 2
    shifts: Array = log_residuals.T @ weights / weights.sum(axis=0)
    return shifts


def _even_design(size: int) -> Array:
    """Low-discrepancy points (size, 4) in the unit cube.

    They are the additive recurrence on the powers of the generalised golden ratio.
    """
    golden = 1.1673039782614187  # the root of x^5 = x + 1
    return floats((0.5 + np.outer(np.arange(size), golden ** -np.arange(1.0, 5))) % 1)
