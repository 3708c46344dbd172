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

from biomasa.arrays import Array, Integers, Mask
from biomasa.production.dynamics import SEARCH_NODES, BiomassPath, fish_at
from biomasa.production.least_squares.inference import gradient
from biomasa.production.least_squares.levenberg_marquardt import (
    Descent,
    Linear,
    descend,
    differences,
)
from biomasa.production.least_squares.model import Target
from biomasa.production.least_squares.parameter_space import Box, as_stock
from biomasa.production.least_squares.problem import Problem
from biomasa.production.sensitivity import overshoot

# The lifted equations are dense, so their cost grows with the cube of the years.
MOST_YEARS = 200
# A path that magnifies a change this many times has a valley too narrow for plain descent.
_UNSTABLE = 300.0
# Weight and iterations. The first finds the place; the heavy ones only close the last gap.
_STAGES = ((15.0, 100), (150.0, 25), (5e3, 8))
# Differences of a lifted or unstable path are too noisy for tighter tolerances than these.
_LIFTED_TOLERANCE, _POLISH_TOLERANCE = 1e-8, 1e-9
_POLISH_STEPS = 5
# A point has arrived if neither lifting nor those steps gain this share of its objective.
_STALLED = 1e-7
# Lifting has found the start's own minimum, or a better one, if it ends under this multiple.
_NO_WORSE = 1.001
# The exact path has followed the lifted one if its objective is under this multiple.
_FAITHFUL = 1.01
# Catches weigh this little while a rough start finds its basin; a few near the best go on.
_SOFT_WEIGHT, _SOFT_WITHIN, _SOFT_KEPT, _SOFT_NODES = 2.0, 1.5, 3, 3
# Rows lifted together: few enough for each to anchor its own path.
_ROWS = 100


def minimise(
    problem: Problem,
    x: Array,
    target: Target,
    *,
    F: Array | None = None,
    tolerance: float = 1e-12,
    iterations: int = 300,
) -> Descent:
    """`descend`, with the rows whose path is unstable carried along their valley by lifting.

    F, a row for each point, is where lifting may start from: it need not quite take the catches.
    """
    if (reduced := problem.without_q()) is not problem:
        ends = minimise(reduced, x, target, F=F, tolerance=tolerance, iterations=iterations)
        return replace(ends, x=problem.with_best_q(ends, target))
    if problem.effort is not None or len(problem.series) > MOST_YEARS:
        return descend(problem, x, target, tolerance=tolerance, iterations=iterations)
    x = problem.space.clip(x)
    # The rows of a bootstrap all start from one point.
    distinct = x[:1] if (x == x[0]).all() else x
    if F is None:
        F = np.repeat(
            problem.path(problem.space.parameters(distinct)).F.T, len(x) // len(distinct), 0
        )
    ends = Descent(x, np.full(len(x), np.inf), np.zeros(len(x), dtype=bool), F.copy())
    calm = np.flatnonzero(
        np.broadcast_to(~is_unstable(problem, distinct, F[: len(distinct)]), len(x))
    )
    if len(calm):
        # What has not arrived after a third of the iterations is crawling, and is lifted too.
        own = problem.on_rows(calm), x[calm], target.take(calm)
        ends.put(calm, descend(*own, tolerance=tolerance, iterations=iterations // 3))
    unstable = np.flatnonzero(~ends.converged | is_unstable(problem, ends.x, ends.hints))
    for first in range(0, len(unstable), _ROWS):
        rows = unstable[first : first + _ROWS]
        own_rows = problem.on_rows(rows), ends.take(rows.tolist()), target.take(rows)
        ends.put(rows, _by_lifting(*own_rows, tolerance))
    return ends


def _by_lifting(problem: Problem, start: Descent, target: Target, tolerance: float) -> Descent:
    """Along the valley with each year's F free, and then a few steps of the problem itself."""
    lifted = _harden(problem, lift(problem, start.x, start.hints.T), target, tolerance)
    # Lifting never lets a catch fall short, so the start may still be the better point.
    before = problem.cost(problem.residuals(start.x, target))
    best, is_better = start, np.flatnonzero(lifted.cost < before)
    best.put(is_better, lifted.take(is_better.tolist()))
    tolerance = max(tolerance, _POLISH_TOLERANCE)
    final = descend(
        problem.anchored(best), best.x, target, tolerance=tolerance, iterations=_POLISH_STEPS
    )
    arrived_lifted = lifted.converged & (lifted.cost < before * _NO_WORSE)
    # On an unstable path a stalled descent proves nothing: every step overshoots the valley.
    has_stalled = final.converged | (final.cost > before * (1 - _STALLED))
    arrived_plainly = has_stalled & ~is_unstable(problem, final.x, final.hints)
    return replace(final, converged=arrived_lifted | arrived_plainly)


def from_soft_catches(problem: Problem, x: Array, F: Array, target: Target) -> Descent:
    """The best points reached from rough starts, by first letting the catches be missed widely.

    Only the points and their F are of use: where the path is stable, plain descent does the rest.
    """
    rough = replace(problem, rough=_SOFT_NODES)
    soft = descend(
        Lifted(rough, _SOFT_WEIGHT), lift(problem, x, F), target, tolerance=1e-3, iterations=30
    )
    kept = soft.x[soft.distinct(_SOFT_WITHIN)[:_SOFT_KEPT]]
    firm = descend(Lifted(rough, _STAGES[0][0]), kept, target, tolerance=1e-4, iterations=25)
    return lowered(problem, firm)


def _harden(problem: Problem, lifted: Array, target: Target, tolerance: float) -> Descent:
    """Through ever larger weights on the catches, and back to the problem's own coordinates."""
    tolerance = max(tolerance, _LIFTED_TOLERANCE)
    for weight, iterations in _STAGES:
        stage = Lifted(problem, weight)
        end = descend(stage, lifted, target, tolerance=tolerance, iterations=iterations)
        lifted = end.x
        if weight == _STAGES[0][0]:
            converged = end.converged
    found = lowered(problem, replace(end, x=closed(problem, end.x, target)))
    cost = problem.cost(problem.anchored(found).residuals(found.x, target))
    # Beyond some instability even rounding errors lead the exact path astray.
    return replace(found, cost=cost, converged=converged & (cost < _FAITHFUL * end.cost + 1e-12))


def is_unstable(problem: Problem, x: Array, F: Array, times: float = _UNSTABLE) -> Mask:
    """Whether some run of years magnifies a relative change in biomass more than so many times.

    F has a row for each point.
    """
    stock = as_stock(problem.space.parameters(x), problem.space)
    depletion = fish_at(stock, F.T, rough=SEARCH_NODES).mean_biomass / stock.K
    growth = np.cumsum(np.vstack([np.zeros(len(x)), F.T - stock.R * depletion**stock.e]), axis=0)
    return cast(Mask, (growth - np.minimum.accumulate(growth)).max(axis=0) > np.log(times))


# Newton's steps that then close the gap, and what keeps their equations solvable.
_CLOSING_STEPS, _RIDGE = 3, 1e-13
# Years times vectors evaluated together, which only bounds memory.
_BLOCK = 20_000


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
        problem, blocks, most = self.problem, [], _BLOCK // len(self.problem.series)
        for part in (slice(first, first + most) for first in range(0, len(x), most)):
            theta, path = lifted_path(problem, x[part])
            missed = np.log(path.catch[self.fished] / problem.series.catch[self.fished, None])
            beyond = overshoot(as_stock(theta, problem.space), path.F, problem.rough)
            own = problem.compare(theta, path, target, rows[part])
            blocks.append(np.vstack([own, self.weight * missed, self.weight * beyond]))
        return np.hstack(blocks).T

    def linearised(self, x: Array, target: Target, rows: Integers, near: Array | None) -> Linear:
        moves = self.space.moves(1e-7)
        points = (x[:, None] + moves).reshape(-1, x.shape[1])
        values = self.residuals(points, target, np.repeat(rows, len(moves)))
        return Linear(*differences(values.reshape(len(x), len(moves), -1), 1e-7), x[:, :0].copy())


def lift(problem: Problem, x: Array, F: Array) -> Array:
    return np.hstack([x, np.log(F[problem.series.catch > 0]).T])


def lifted_path(problem: Problem, lifted: Array) -> tuple[Array, BiomassPath]:
    """The parameters of lifted points, and their paths."""
    size = len(problem.space.names)
    theta, F = problem.space.parameters(lifted[:, :size]), _mortalities(problem, lifted)
    return theta, fish_at(as_stock(theta, problem.space), F.T, rough=problem.rough)


def _mortalities(problem: Problem, lifted: Array) -> Array:
    F = np.zeros((len(lifted), len(problem.series)))
    F[:, problem.series.catch > 0] = np.exp(lifted[:, len(problem.space.names) :])
    return F


def lowered(problem: Problem, lifted: Descent) -> Descent:
    """In the problem's own coordinates, with each row's F as its hints."""
    x, F = lifted.x[:, : len(problem.space.names)], _mortalities(problem, lifted.x)
    return replace(lifted, x=x, hints=F)


def closed(problem: Problem, lifted: Array, target: Target) -> Array:
    """The nearest lifted points that meet the catches to rounding, by Newton's least steps.

    With the parameters held, the path would magnify what is still missed and run away.
    """
    stage, rows = Lifted(problem, 1.0), np.arange(len(lifted))
    space, missed = stage.space, slice(-1 - len(stage.fished), -1)
    for _ in range(_CLOSING_STEPS):
        residuals, jacobian, _ = stage.linearised(lifted, target, rows, None)
        is_inside = ((lifted > space.lower) & (lifted < space.upper))[:, space.free, None]
        J, gaps = jacobian[..., missed] * is_inside, np.nan_to_num(residuals[:, missed, None])
        normal = J.swapaxes(1, 2) @ J
        normal += np.eye(len(stage.fished)) * _RIDGE * (1 + normal.max(axis=(1, 2), keepdims=True))
        lifted = lifted.copy()
        lifted[:, space.free] -= np.clip(J @ np.linalg.solve(normal, gaps), -1, 1)[..., 0]
        lifted = space.clip(lifted)
    return lifted


def along_catches(problem: Problem, x: Array, F: Array) -> tuple[Array, Array]:
    """A point lifted, and a direction for each free coordinate in which its catches stay met."""
    point, free = lift(problem, x[None], F[:, None])[0], Lifted(problem, 1.0).space.free
    axes, fished = np.eye(len(point))[free], problem.series.catch > 0
    slopes = gradient(
        lambda points: np.log(lifted_path(problem, points)[1].catch[fished]).T, point, axes
    )
    return point, np.linalg.svd(slopes)[2][fished.sum() :] @ axes
