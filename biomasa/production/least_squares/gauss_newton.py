"""The thesis's method: Gauss-Newton on the parameters as they stand, with Hartley's step.

The direction is found on log coordinates with scaled columns, which is the same direction but
well conditioned in any units. The step along it is taken on the parameters themselves, so the
iterations are those printed by Villa Diharce (1987).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from biomasa.arrays import Array
from biomasa.production.least_squares.inference import gradient, linearise, scaled_inverse
from biomasa.production.least_squares.model import Target
from biomasa.production.least_squares.problem import Problem

_STEPS = np.concatenate([[1.0, 0.8, 0.6, 0.4], 0.2 * 0.5 ** np.arange(28)])
_MAX_ITERATIONS = 50
_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Iteration:
    """One Gauss-Newton iteration. The first of a fit is its start, with step 0."""

    step: float
    objective: float
    parameters: dict[str, float]


def gauss_newton(problem: Problem, x: Array, target: Target) -> tuple[Array, list[Iteration]]:
    """The last point reached from x, and the iterations that led there."""
    space = problem.space

    def record(step: float) -> Iteration:
        values = zip(space.parameter_names, space.parameters(x).tolist(), strict=True)
        return Iteration(step, cost, dict(values))

    residuals = problem.residuals(x[None], target)
    cost = float(problem.cost(residuals)[0])
    iterations = [record(0.0)]
    while len(iterations) <= _MAX_ITERATIONS and np.isfinite(cost):
        directions, J = linearise(problem, x, target)
        theta = space.parameters(x)
        direction = -scaled_inverse(J).inverse @ (J.T @ residuals[0])
        change = gradient(space.parameters, x, directions) @ direction
        accepted = _hartley(problem, theta, change, cost, target)
        if accepted is None:
            break
        before = cost
        step, x, residuals, cost = accepted
        iterations.append(record(step))
        if before - cost < _TOLERANCE * cost / 2 or np.all(np.abs(change) < _TOLERANCE * theta):
            break
    return x, iterations


def _hartley(
    problem: Problem, theta: Array, change: Array, cost: float, target: Target
) -> tuple[float, Array, Array, float] | None:
    """The first step that keeps the parameters valid and lowers the objective."""
    space = problem.space
    for steps in (_STEPS[:1], _STEPS[1:]):
        points = theta + steps[:, None] * change
        x = space.coordinates(points)
        valid = np.all((points > 0) & (x >= space.lower) & (x <= space.upper), axis=1)
        if not valid.any():
            continue
        residuals = problem.residuals(x[valid], target)
        costs = problem.cost(residuals)
        for i in np.flatnonzero(costs < cost):
            return float(steps[valid][i]), x[valid][i], residuals[i : i + 1], float(costs[i])
    return None
