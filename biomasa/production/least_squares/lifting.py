"""A problem on catch with each year's F as an unknown too, and the catches as residuals."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from biomasa.arrays import Array, Integers
from biomasa.production.dynamics import Path, fish_at
from biomasa.production.least_squares.damped import Descent, Linear, differences
from biomasa.production.least_squares.error_models import Target
from biomasa.production.least_squares.inference import gradient
from biomasa.production.least_squares.problem import Problem
from biomasa.production.least_squares.space import Box, as_stock
from biomasa.production.sensitivity import overshoot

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


def lifted_path(problem: Problem, lifted: Array) -> tuple[Array, Path]:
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
