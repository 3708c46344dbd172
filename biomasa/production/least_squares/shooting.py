"""Minimising when conditioned on catch, where a depleted stock's path is unstable.

Below Bmsy a fixed catch magnifies any change in the parameters year after year, a millionfold
over a few decades. The minimum then lies in a curved valley too narrow to descend. So such rows
are lifted: each year's F becomes an unknown, which makes the path stable, and the catches become
residuals whose weight grows until they are met to rounding error.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from biomasa.arguments import Array, Integers, Mask
from biomasa.production.dynamics import SEARCH_NODES, fish_at
from biomasa.production.least_squares.damped import Descent, descend, differences
from biomasa.production.least_squares.error_models import Target
from biomasa.production.least_squares.problem import Problem
from biomasa.production.least_squares.space import Box, as_stock

# The lifted equations are dense, so their cost grows with the cube of the years.
MOST_YEARS = 200
# A path that magnifies a change this many times has a valley too narrow for plain descent.
_UNSTABLE = 300.0
# Weight and iterations. The first finds the place; the heavy ones only close the last gap.
_STAGES = ((15.0, 100), (150.0, 25), (5e3, 8), (1e6, 6))
# Differences of a lifted or unstable path are too noisy for tighter tolerances than these.
_LIFTED_TOLERANCE, _POLISH_TOLERANCE = 1e-8, 1e-9
_POLISH_STEPS = 5
# Lifting has found the start's own minimum, or a better one, if it ends under this multiple.
_NO_WORSE = 1.001
# The exact path has followed the lifted one if its objective is under this multiple.
_FAITHFUL = 1.01
# Catches weigh this little while a rough start finds its basin; a few near the best go on.
_SOFT_WEIGHT, _SOFT_WITHIN, _SOFT_KEPT = 2.0, 1.5, 3
# Years times vectors evaluated together, and rows lifted together: both only bound memory.
_BLOCK, _ROWS = 20_000, 100


@dataclass(frozen=True, eq=False)
class Lifted:
    """The problem's coordinates, followed by ln F for each year with a catch."""

    problem: Problem
    weight: float

    @property
    def power(self) -> int:
        return self.problem.power

    @cached_property
    def fished(self) -> Integers:
        return np.flatnonzero(self.problem.series.catch > 0)

    @cached_property
    def space(self) -> Box:
        own, years = self.problem.space, np.ones(len(self.fished))
        ceiling = np.log(self.problem.settings.max_f) * years
        return Box(np.append(own.lower, -200 * years), np.append(own.upper, ceiling))

    def cost(self, residuals: Array) -> Array:
        return self.problem.cost(residuals)

    def residuals(self, x: Array, target: Target, rows: Integers) -> Array:
        problem, size, blocks = self.problem, len(self.problem.space.names), []
        most = _BLOCK // len(problem.series)
        for part in (slice(first, first + most) for first in range(0, len(x), most)):
            theta = problem.space.parameters(x[part, :size])
            F = np.zeros((len(problem.series), len(theta)))
            F[self.fished] = np.exp(x[part, size:]).T
            path = fish_at(as_stock(theta, problem.space), F, rough=problem.rough)
            missed = np.log(path.catch[self.fished] / problem.series.catch[self.fished, None])
            blocks.append(
                np.vstack([problem.compare(theta, path, target, rows[part]), self.weight * missed])
            )
        return np.hstack(blocks).T

    def linearised(self, x: Array, target: Target, rows: Integers) -> tuple[Array, Array]:
        moves = self.space.moves(1e-7)
        points = (x[:, None] + moves).reshape(-1, x.shape[1])
        values = self.residuals(points, target, np.repeat(rows, len(moves)))
        return differences(values.reshape(len(x), len(moves), -1), 1e-7)


def minimise(
    problem: Problem, x: Array, target: Target, *, tolerance: float = 1e-12, iterations: int = 300
) -> Descent:
    """`descend`, with the rows whose path is unstable carried along their valley by lifting."""
    if problem.effort is not None or len(problem.series) > MOST_YEARS:
        return descend(problem, x, target, tolerance=tolerance, iterations=iterations)
    x = problem.space.clip(x)
    ends = Descent(x, np.full(len(x), np.inf), np.zeros(len(x), dtype=bool))
    calm = np.flatnonzero(~is_unstable(problem, x))
    if len(calm):
        # What has not arrived after a third of the iterations is crawling, and is lifted too.
        own = problem.on_rows(calm), x[calm], target.take(calm)
        ends.put(calm, descend(*own, tolerance=tolerance, iterations=iterations // 3))
    unstable = np.flatnonzero(~ends.converged | is_unstable(problem, ends.x))
    for first in range(0, len(unstable), _ROWS):
        rows = unstable[first : first + _ROWS]
        ends.put(
            rows, _by_lifting(problem.on_rows(rows), ends.x[rows], target.take(rows), tolerance)
        )
    return ends


def _by_lifting(problem: Problem, start: Array, target: Target, tolerance: float) -> Descent:
    """Along the valley with each year's F free, and then a few steps of the problem itself."""
    F = problem.path(problem.space.parameters(start)).F
    lifted = _harden(problem, _lift(problem, start, F), target, tolerance)
    # Lifting never lets a catch fall short, so the start may still be the better point.
    before = problem.cost(problem.residuals(start, target))
    best = np.where((lifted.cost < before)[:, None], lifted.x, start)
    tolerance = max(tolerance, _POLISH_TOLERANCE)
    final = descend(problem, best, target, tolerance=tolerance, iterations=_POLISH_STEPS)
    arrived_lifted = lifted.converged & (lifted.cost < before * _NO_WORSE)
    # On an unstable path a stalled descent proves nothing: every step overshoots the valley.
    arrived_plainly = final.converged & ~is_unstable(problem, final.x)
    return Descent(final.x, final.cost, arrived_lifted | arrived_plainly)


def from_soft_catches(problem: Problem, x: Array, F: Array, target: Target) -> Array:
    """The best points reached from rough starts, by first letting the catches be missed widely."""
    soft = Lifted(replace(problem, rough=SEARCH_NODES), _SOFT_WEIGHT)
    first = descend(soft, _lift(problem, x, F), target, tolerance=1e-5, iterations=40)
    return _harden(problem, first.x[first.distinct(_SOFT_WITHIN)[:_SOFT_KEPT]], target, 1e-6).x


def _lift(problem: Problem, x: Array, F: Array) -> Array:
    return np.hstack([x, np.log(F[problem.series.catch > 0]).T])


def _harden(problem: Problem, lifted: Array, target: Target, tolerance: float) -> Descent:
    """Through ever larger weights on the catches, and back to the problem's own coordinates."""
    tolerance = max(tolerance, _LIFTED_TOLERANCE)
    for weight, iterations in _STAGES:
        stage = Lifted(problem, weight)
        end = descend(stage, lifted, target, tolerance=tolerance, iterations=iterations)
        lifted = end.x
        if weight == _STAGES[0][0]:
            converged = end.converged
    x = lifted[:, : len(problem.space.names)]
    cost = problem.cost(problem.residuals(x, target))
    # Beyond some instability even rounding errors lead the exact path astray.
    return Descent(x, cost, converged & (cost < _FAITHFUL * end.cost + 1e-12))


def is_unstable(problem: Problem, x: Array) -> Mask:
    """Whether some run of years magnifies a relative change in biomass too many times."""
    theta = problem.space.parameters(x)
    stock, path = as_stock(theta, problem.space), problem.path(theta)
    rates = path.F - stock.R * (path.mean_biomass / stock.K) ** stock.e
    growth = np.cumsum(np.vstack([np.zeros(len(x)), rates]), axis=0)
    return cast(Mask, (growth - np.minimum.accumulate(growth)).max(axis=0) > np.log(_UNSTABLE))
