"""The thesis's method: Gauss-Newton on the parameters as they stand, with Hartley's (1961) step.

The direction is found on log coordinates with scaled columns, which is the same direction but
well conditioned in any units. The step along it is taken on the parameters themselves, so the
iterations are those printed by Villa Diharce (1987).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from biomasa.arrays import Array
from biomasa.production.least_squares.inference import (
    central_differences,
    invert_normal_matrix,
    residual_jacobian,
)
from biomasa.production.least_squares.model import WeightedData
from biomasa.production.least_squares.problem import Problem

# As shares of the full Gauss-Newton step, in the order in which they are tried.
_STEP_LENGTHS = np.concatenate([[1.0, 0.8, 0.6, 0.4], 0.2 * 0.5 ** np.arange(28)])
_MAX_ITERATIONS = 50
_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Iteration:
    """One Gauss-Newton iteration. The first of a fit is its start, with step 0."""

    step: float
    objective: float
    parameters: dict[str, float]


class _Iterate(NamedTuple):
    """A point, with the length of the step that led to it."""

    step_length: float
    x: Array
    residuals: Array
    objective: float


def gauss_newton(
    problem: Problem, x: Array, data: WeightedData, max_iterations: int = _MAX_ITERATIONS
) -> tuple[Array, list[Iteration]]:
    """The last point reached from x (coordinates,), and the iterations that led there."""
    space = problem.space
    residuals = problem.residuals(x[None], data)
    current = _Iterate(0.0, x, residuals[0], float(problem.objective(residuals)[0]))
    iterations = [_record(problem, current)]
    while len(iterations) <= max_iterations and np.isfinite(current.objective):
        theta = space.parameters(current.x)
        directions, J = residual_jacobian(problem, current.x, data)
        step_along_directions = -invert_normal_matrix(J).matrix @ (J.T @ current.residuals)
        theta_by_direction = central_differences(space.parameters, current.x, directions)
        full_step = theta_by_direction @ step_along_directions

        accepted = _hartley_step(problem, theta, full_step, current.objective, data)
        if accepted is None:
            break
        reduction = current.objective - accepted.objective
        current = accepted
        iterations.append(_record(problem, current))
        if reduction < _TOLERANCE * current.objective / 2:
            break
        if np.all(np.abs(full_step) < _TOLERANCE * theta):
            break
    return current.x, iterations


def _hartley_step(
    problem: Problem, theta: Array, full_step: Array, objective: float, data: WeightedData
) -> _Iterate | None:
    """The longest step that keeps the parameters valid and lowers the objective, if any does."""
    space = problem.space
    # The full step usually serves, so it is tried alone; then all the others, as one batch.
    for lengths in (_STEP_LENGTHS[:1], _STEP_LENGTHS[1:]):
        trial_theta = theta + lengths[:, None] * full_step
        x = space.coordinates(trial_theta)
        is_valid = np.all((trial_theta > 0) & (x >= space.lower) & (x <= space.upper), axis=1)
        if not is_valid.any():
            continue
        x = x[is_valid]
        residuals = problem.residuals(x, data)
        trial_objective = problem.objective(residuals)
        is_lower = trial_objective < objective
        if is_lower.any():
            first = np.argmax(is_lower)
            length = float(lengths[is_valid][first])
            return _Iterate(length, x[first], residuals[first], float(trial_objective[first]))
    return None


def _record(problem: Problem, iterate: _Iterate) -> Iteration:
    theta = problem.space.parameters(iterate.x).tolist()
    parameters = dict(zip(problem.space.parameter_names, theta, strict=True))
    return Iteration(iterate.step_length, iterate.objective, parameters)
