"""The automatic search: many starts scaled to the data, refined together, with no randomness."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from biomasa.arrays import Array, floats
from biomasa.messages import EstimationError
from biomasa.production.dynamics import SEARCH_NODES, bmsy_over_k
from biomasa.production.least_squares.catch_constraint import (
    MOST_YEARS,
    from_soft_catches,
    minimise,
)
from biomasa.production.least_squares.levenberg_marquardt import Descent, descend
from biomasa.production.least_squares.problem import Problem

_CANDIDATES = 768
_STARTS = 32
# The iterations of each round, and how many of the distinct points go on from it.
_ROUNDS = {"effort": ((40, 6),), "catch": ((12, 14), (14, 6))}
# When this share of the starts end within 2% of the best objective, one that is still half as
# high again is crawling to the same place, or to a corner of no interest.
_MOST_STARTS, _AGREEING, _STILL_HOPEFUL = 0.7, 1.02, 1.5
# Fmsy of the starts with soft catches, and their MSY over the mean catch.
_SOFT_FMSY = np.array([0.04, 0.12, 0.35, 1.0, 0.3, 1.2])
_SOFT_MSY = np.array([1, 1, 1, 1, 2, 2])


def find_minima(problem: Problem) -> Descent:
    """The minima that the starts lead to, best first."""
    reduced, target = problem.without_q(), problem.target()
    rough = replace(reduced, rough=SEARCH_NODES)
    x = candidates(rough, _CANDIDATES, {})
    cost = rough.cost(rough.residuals(x, target))
    # The best of each slice of productivity and pressure, so that distant basins get a start.
    cell = (_spread(_CANDIDATES)[:, :2] * [8, _STARTS // 8]).astype(int) @ [_STARTS // 8, 1]
    order = np.lexsort((cost, cell))
    starts = [x[order[np.diff(cell[order], prepend=-1) > 0]]]
    starts += [complete(problem, guess)[None] for guess in problem.settings.guesses]
    x = np.concatenate(starts)
    for iterations, kept in _ROUNDS[problem.settings.condition]:
        first = descend(rough, x, target, tolerance=1e-6, iterations=iterations)
        going_on = first.take(first.distinct(_worth_following(first))[:kept])
        x, rough = going_on.x, rough.anchored(going_on)
    if not np.isfinite(first.cost).any():
        raise EstimationError("no_estimate")
    finalists = going_on.take(going_on.distinct())
    if problem.effort is None and len(problem.series) <= MOST_YEARS:
        finalists = finalists.joined(_by_soft_catches(reduced))
    final = minimise(problem.anchored(finalists), finalists.x, target, F=finalists.hints)
    return final.take(final.distinct())


def _worth_following(ends: Descent) -> float:
    """Up to what multiple of the best objective. Any, unless most starts agree on one minimum."""
    best = np.argmin(ends.cost)
    agreeing = np.mean(ends.cost <= _AGREEING * ends.cost[best])
    return _STILL_HOPEFUL if ends.converged[best] and agreeing >= _MOST_STARTS else np.inf


def _by_soft_catches(problem: Problem) -> Descent:
    """Starts for a stock whose path is too unstable for any candidate to come near."""
    target, catch = problem.target(), problem.series.catch
    theta = np.ones((len(_SOFT_FMSY), len(problem.space.names)))
    theta[:, -1] = problem.space.fixed.get("n", 1.5)
    theta[:, 2] = _SOFT_MSY * catch.mean()
    theta[:, 1] = theta[:, 2] / (_SOFT_FMSY * bmsy_over_k(theta[:, -1]))
    theta[:, 0] = 0.8 * theta[:, 1]
    scales = [np.nanmean(index.values) for index in problem.indices.values()]
    theta[:, 3:-1] = np.outer(2 / theta[:, 1], scales)
    x, F = (
        problem.space.clip(problem.space.coordinates(theta)),
        np.outer(catch / catch.mean(), _SOFT_FMSY / _SOFT_MSY),
    )
    return from_soft_catches(problem, x, F, target)


def complete(problem: Problem, values: Mapping[str, float]) -> Array:
    """Coordinates with the given parameter values, and the best candidate's for the others."""
    names = problem.space.parameter_names
    if "B0/K" in values and "K" in values:
        values = {"B0": values["B0/K"] * values["K"], **values}
    if all(name in values or name in problem.space.fixed for name in names):
        known = {**values, **problem.space.fixed}
        return problem.space.coordinates(np.array([known[name] for name in names]))
    rough = replace(problem, rough=SEARCH_NODES)
    x = candidates(rough, _CANDIDATES, values)
    best: Array = x[np.argmin(rough.cost(rough.residuals(x, problem.target())))]
    return best


def candidates(problem: Problem, size: int, values: Mapping[str, float]) -> Array:
    """Plausible coordinates, evenly spread in unit-free terms, that keep the given `values`."""
    space, catch = problem.space, problem.series.catch
    known = {**values, **space.fixed}
    u = _spread(size).T

    def draw(name: str, position: Array, low: float, high: float) -> Array:
        return np.full(size, known[name]) if name in known else low * (high / low) ** position

    n = draw("n", u[3], 0.25, 6.0)
    Fmsy = draw("Fmsy", u[0], 0.01, 4.0)
    ratio = draw("B0/K", u[2], 0.15, 2.5)
    theta = np.ones((size, len(space.names)))
    theta[:, 0], theta[:, 2], theta[:, -1] = ratio, Fmsy * bmsy_over_k(n), n
    if problem.effort is not None:
        # Catches are proportional to K, so a stock with K = 1 tells which K fits.
        pressure = 0.1 * 100 ** u[1] * np.sqrt(Fmsy * np.maximum(Fmsy, 0.1))
        theta[:, 3] = known.get("q", pressure / problem.effort.max())
        unit = _expected(problem, theta)
        K = problem.observed.sum() / unit.sum(axis=0)
    else:
        # A multiple of the K whose initial biomass and best production just cover the catches.
        supply = ratio + theta[:, 2] * np.arange(1, len(catch) + 1)[:, None]
        K = (np.cumsum(catch)[:, None] / supply).max(axis=0) * (1 + 0.03 * 200 ** u[1])
    if "MSY" in known:
        K = known["MSY"] / theta[:, 2]
    theta[:, :3] *= (np.full(size, known["K"]) if "K" in known else K)[:, None]
    for column, name in enumerate(space.parameter_names):
        if name in known:
            theta[:, column] = known[name]
    x = space.clip(np.nan_to_num(space.coordinates(theta)))
    if problem.effort is None and (space.lower < space.upper)[3:-1].any():
        x[:, 3:-1] += _catchability_shift(problem, x) * [
            name not in known for name in space.q_names
        ]
    return space.clip(x)


def _expected(problem: Problem, theta: Array) -> Array:
    """In parts, so that a long series does not need all its paths in memory at once."""
    parts = np.array_split(theta, 1 + len(problem.series) // 500)
    return np.hstack([problem.expected(part, problem.path(part)) for part in parts])


def _catchability_shift(problem: Problem, x: Array) -> Array:
    """The change in each ln q that centres its index's log residuals: the closed-form best q."""
    theta = problem.space.parameters(x)
    expected = np.fmax(_expected(problem, theta), 1e-300)
    seen = problem.observed > 0
    share = np.eye(len(problem.indices))[problem.source[seen]] * problem.weights[seen, None] ** 2
    gaps = np.log(problem.observed[seen, None]) - np.log(expected[seen])
    shift: Array = gaps.T @ share / share.sum(axis=0)
    return shift


def _spread(size: int) -> Array:
    """Points of the unit 4-cube from the additive recurrence on the generalised golden ratio."""
    golden = 1.1673039782614187  # the root of x^5 = x + 1
    return floats((0.5 + np.outer(np.arange(size), golden ** -np.arange(1.0, 5))) % 1)
