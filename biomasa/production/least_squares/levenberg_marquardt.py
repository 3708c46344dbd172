"""Levenberg-Marquardt inside a box, for many starts or many data sets at once.

Each row has its own damping and stops on its own. A coordinate on a bound is held there while
the gradient pushes outwards. Least absolute values takes its step from the same equations,
reweighted until they describe the linearised absolute residuals.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from biomasa.arrays import Array, Integers, Mask, floats
from biomasa.production.least_squares.model import Target
from biomasa.production.least_squares.parameter_space import Box

# In logarithms: no step changes a parameter more than sevenfold, and a shorter one is rounding.
_LONGEST_STEP, _SHORTEST_STEP = 2.0, 1e-13
# Minima are the same when no parameter differs by more than about 5%.
_SAME_POINT = 0.05
# Damping starts light. Each failure in a row multiplies it by twice as much as the one before.
_FIRST_DAMPING, _LEAST_DAMPING, _FIRST_BOOST = 1e-2, 1e-12, 3.0


class Linear(NamedTuple):
    """Residuals (rows, residuals), and their derivatives (rows, free, residuals)."""

    residuals: Array
    jacobian: Array
    # For each row, whatever helps the objective to evaluate a point nearby.
    hints: Array


class Objective(Protocol):
    """What is minimised; see `Problem` for the meaning of each part."""

    @property
    def space(self) -> Box: ...

    @property
    def power(self) -> int: ...

    def cost(self, residuals: Array) -> Array: ...

    def linearised(
        self, x: Array, target: Target, rows: Integers, near: Array | None
    ) -> Linear: ...


@dataclass(frozen=True, eq=False)
class Descent:
    """Where each row ended: coordinates (rows, all), objective (rows,) and whether it stopped."""

    x: Array
    cost: Array
    converged: Mask
    # As in `Linear`; NaN where a row has none.
    hints: Array

    def take(self, rows: list[int]) -> Descent:
        return Descent(self.x[rows], self.cost[rows], self.converged[rows], self.hints[rows])

    def joined(self, other: Descent) -> Descent:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Descent(*map(np.concatenate, pairs))

    def distinct(self, within: float = 2.0) -> list[int]:
        """Rows in order of objective, up to `within` times the best, without near repeats."""
        kept: list[int] = []
        for row in np.argsort(self.cost, kind="stable"):
            if kept and not self.cost[row] <= within * self.cost[kept[0]]:
                break
            if all(np.abs(self.x[row] - self.x[other]).max() > _SAME_POINT for other in kept):
                kept.append(int(row))
        return kept

    def put(self, rows: Integers, ends: Descent) -> None:
        self.x[rows], self.cost[rows], self.converged[rows] = ends.x, ends.cost, ends.converged
        self.hints[rows] = ends.hints


def differences(values: Array, step: float) -> tuple[Array, Array]:
    """Residuals and Jacobian from (rows, 1 + free, residuals): a point, then a step along each."""
    slopes = (values[:, 1:] - values[:, :1]) / step
    slopes[~(np.abs(slopes) < 1e140)] = 0
    return np.ascontiguousarray(values[:, 0]), np.ascontiguousarray(slopes)


def descend(
    problem: Objective,
    x: Array,
    target: Target,
    *,
    tolerance: float = 1e-12,
    iterations: int = 300,
) -> Descent:
    """Minimise from each row of x until a step promises under `tolerance` of the objective."""
    space, free = problem.space, problem.space.free
    x = space.clip(x)
    residuals, jacobian, hints = problem.linearised(x, target, np.arange(len(x)), None)
    cost = problem.cost(residuals)
    exact = _rounding_cost(problem, target) * np.ones(len(x))
    damping, boost = np.full(len(x), _FIRST_DAMPING), np.full(len(x), _FIRST_BOOST)
    converged = cost <= exact
    active = np.isfinite(cost) & ~converged
    for _ in range(iterations):
        rows = np.flatnonzero(active)
        if len(rows) == 0:
            break
        J, r, before = jacobian[rows], residuals[rows], cost[rows]
        room = (space.lower - x[rows])[:, free], (space.upper - x[rows])[:, free]
        step = _step(J, r, damping[rows] * before / r.shape[1], room, problem.power)
        promised = before - problem.cost(r + (step[:, None] @ J)[:, 0])
        trial = x[rows]
        trial[:, free] += step
        trial = space.clip(trial)
        # A step that promises next to nothing is not worth evaluating.
        done = (np.abs(promised) <= tolerance * before) | (
            np.abs(step).max(axis=1) < _SHORTEST_STEP
        )
        converged[rows], active[rows] = done, ~done
        rows, trial, before, promised = (a[~done] for a in (rows, trial, before, promised))
        if len(rows) == 0:
            break
        found, slopes, near = problem.linearised(trial, target, rows, hints[rows])
        after = problem.cost(found)
        better = after < before
        factor = np.where(better, _relief(before - after, promised), boost[rows])
        damping[rows] = np.maximum(damping[rows] * factor, _LEAST_DAMPING)
        boost[rows] = np.where(better, _FIRST_BOOST, 2 * boost[rows])
        kept = rows[better]
        x[kept], residuals[kept], cost[kept] = trial[better], found[better], after[better]
        jacobian[kept], hints[kept] = slopes[better], near[better]
        converged[rows] = cost[rows] <= exact[rows]
        active[rows] = ~converged[rows]
    return Descent(x, cost, converged, hints)


def _rounding_cost(problem: Objective, target: Target) -> Array:
    """What rounding alone leaves of the objective, when the data fit exactly."""
    size = np.maximum(np.abs(target.values), target.logarithmic)
    return problem.cost(1e-11 * size.T * target.weights.T)


def _relief(fall: Array, promised: Array) -> Array:
    """Nielsen's factor on the damping: the nearer the fall is to the promise, the smaller."""
    quality = np.minimum(np.fmax(fall / promised, 0), 1)
    return floats(np.maximum(0.2, 1 - (2 * quality - 1) ** 3))


def _step(J: Array, r: Array, damping: Array, room: tuple[Array, Array], power: int) -> Array:
    """The damped step of each row, within the room left to its lower and upper bounds."""
    if power == 2:
        return _solve(J @ J.swapaxes(1, 2), (J @ r[..., None])[..., 0], damping, room)
    typical = np.abs(r).mean(axis=1, keepdims=True)
    linear = r
    # The floor starts high, or a residual that is zero now could never leave zero.
    for floor in np.geomspace(0.03, 1e-9, 25):
        weighted = J / np.maximum(np.abs(linear), floor * typical)[:, None]
        step = _solve(weighted @ J.swapaxes(1, 2), (weighted @ r[..., None])[..., 0], damping, room)
        linear = r + (step[:, None] @ J)[:, 0]
    return step


def _solve(normal: Array, gradient: Array, damping: Array, room: tuple[Array, Array]) -> Array:
    low, high = np.maximum(room[0], -_LONGEST_STEP), np.minimum(room[1], _LONGEST_STEP)
    identity = np.eye(gradient.shape[1])
    # The relative term keeps a rank-deficient system solvable.
    normal = normal * (1 + 1e-14 * identity) + (damping[:, None, None] + 1e-300) * identity
    held = ((low >= 0) & (gradient > 0)) | ((high <= 0) & (gradient < 0))
    step = np.zeros_like(gradient)
    # A coordinate that would leave the box stops at its side, and the others are solved again.
    for _ in range(2):
        system = np.where(held[:, :, None], identity, normal)
        step = np.linalg.solve(system, np.where(held, step, -gradient)[..., None])[..., 0]
        outside = (step < low) | (step > high)
        if not outside.any():
            break
        step, held = np.clip(step, low, high), held | outside
    return step
