"""Levenberg-Marquardt within bounds, for many starts or many data sets at once.

Each step solves (JᵀJ + damping × I) step = -Jᵀr, for the residuals r and their Jacobian J
(Levenberg 1944; Marquardt 1963). A step that lowers the objective is accepted, and the damping is
then updated from the gain ratio; one that does not is rejected, and the damping grows
(Nielsen 1999). A coordinate on a bound is held there while the gradient pushes outwards.

Least absolute values takes its step from the same equations, iteratively reweighted until they
describe the linearised absolute residuals (Schlossmacher 1973).

A batch has a row for each minimisation. Every row has a separate damping, and stops separately.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from biomasa.arrays import Array, Integers, Mask, floats
from biomasa.production.least_squares.model import WeightedData
from biomasa.production.least_squares.parameter_space import Box

# In logarithms: no step changes a parameter more than sevenfold, and a very short one is rounding.
_MAX_STEP = 2.0
_MIN_STEP = 1e-13
# Minima are the same when no parameter differs by more than about 5%.
_SAME_MINIMUM = 0.05

# Damping is relative to the objective's mean term, and starts light.
_INITIAL_DAMPING = 1e-2
_MIN_DAMPING = 1e-12
# A rejected step multiplies it by this, and each further one in a row by twice as much again.
_FIRST_REJECTION_FACTOR = 3.0
# After an accepted step. Nielsen's floor is 1/3.
_MIN_DAMPING_FACTOR = 0.2

# Under least absolute values, the least size that each pass of reweighting gives a residual, as a
# share of their mean size. It starts high, or a residual that is zero now could never leave zero.
_RESIDUAL_FLOORS = np.geomspace(0.03, 1e-9, 25)


class ResidualsAndJacobian(NamedTuple):
    # (rows, residuals)
    residuals: Array
    # (rows, free coordinates, residuals): each row's J, transposed.
    jacobian: Array
    # (rows, years) conditioned on catch: the solved F, from which that of a nearby point is
    # quickly found. It is (rows, 0) when no F is solved.
    F: Array


class Minimisable(Protocol):
    """What is minimised; see `Problem` for the meaning of each part."""

    @property
    def space(self) -> Box: ...

    @property
    def power(self) -> int: ...

    def objective(self, residuals: Array) -> Array: ...

    def linearise(
        self, x: Array, data: WeightedData, rows: Integers, nearby_f: Array | None
    ) -> ResidualsAndJacobian: ...


@dataclass(frozen=True, eq=False)
class OptimisationResult:
    """Where each row of a batch ended."""

    # (rows, coordinates), fixed ones included.
    x: Array
    # (rows,)
    objective: Array
    converged: Mask
    # As in `ResidualsAndJacobian`; NaN where a row has none.
    F: Array

    def take(self, rows: list[int]) -> OptimisationResult:
        """A copy of these rows."""
        return OptimisationResult(
            self.x[rows], self.objective[rows], self.converged[rows], self.F[rows]
        )

    def put(self, rows: Integers, other: OptimisationResult) -> None:
        """Overwrite these rows with those of `other`."""
        self.x[rows] = other.x
        self.objective[rows] = other.objective
        self.converged[rows] = other.converged
        self.F[rows] = other.F

    def joined(self, other: OptimisationResult) -> OptimisationResult:
        """These rows, followed by those of `other`."""
        return OptimisationResult(
            np.concatenate([self.x, other.x]),
            np.concatenate([self.objective, other.objective]),
            np.concatenate([self.converged, other.converged]),
            np.concatenate([self.F, other.F]),
        )

    def distinct_rows(self, within: float = 2.0) -> list[int]:
        """Rows in order of objective, up to `within` times the best, without near repeats."""
        kept: list[int] = []
        for row in np.argsort(self.objective, kind="stable"):
            if kept and not self.objective[row] <= within * self.objective[kept[0]]:
                break
            if all(np.abs(self.x[row] - self.x[other]).max() > _SAME_MINIMUM for other in kept):
                kept.append(int(row))
        return kept


def levenberg_marquardt(
    problem: Minimisable,
    x: Array,
    data: WeightedData,
    *,
    tolerance: float = 1e-12,
    iterations: int = 300,
) -> OptimisationResult:
    """Minimise the objective from each row of x (rows, coordinates).

    `data` has one data set, or one for each row. A row has converged when its next step is
    predicted to change the objective by under `tolerance` of it, or when it fits exactly.
    """
    space = problem.space
    x = space.clip(x)
    residuals, jacobian, F = problem.linearise(x, data, np.arange(len(x)), None)
    objective = problem.objective(residuals)
    exact_fit_objective = _rounding_objective(problem, data) * np.ones(len(x))
    damping = np.full(len(x), _INITIAL_DAMPING)
    rejection_factor = np.full(len(x), _FIRST_REJECTION_FACTOR)
    converged = objective <= exact_fit_objective
    active = np.isfinite(objective) & ~converged

    for _ in range(iterations):
        rows = np.flatnonzero(active)
        if len(rows) == 0:
            break

        # Propose a step for each active row, from the linear model of its residuals.
        J = jacobian[rows]
        r = residuals[rows]
        current_objective = objective[rows]
        trial_x = x[rows]
        step = _damped_step(
            J,
            r,
            damping[rows] * current_objective / r.shape[1],
            np.maximum((space.lower - trial_x)[:, space.free], -_MAX_STEP),
            np.minimum((space.upper - trial_x)[:, space.free], _MAX_STEP),
            problem.power,
        )
        predicted_reduction = current_objective - problem.objective(_predict(J, r, step))
        trial_x[:, space.free] += step

        # A step that is predicted to gain next to nothing is not worth evaluating.
        is_negligible = np.abs(predicted_reduction) <= tolerance * current_objective
        is_negligible |= np.abs(step).max(axis=1) < _MIN_STEP
        converged[rows] = is_negligible
        is_tried = ~is_negligible
        active[rows] = is_tried
        rows = rows[is_tried]
        if len(rows) == 0:
            break
        trial_x = space.clip(trial_x[is_tried])
        current_objective = current_objective[is_tried]
        predicted_reduction = predicted_reduction[is_tried]

        # Evaluate the steps, and update the damping.
        trial = problem.linearise(trial_x, data, rows, F[rows])
        trial_objective = problem.objective(trial.residuals)
        is_accepted = trial_objective < current_objective
        factor = np.where(
            is_accepted,
            _damping_factor(current_objective - trial_objective, predicted_reduction),
            rejection_factor[rows],
        )
        damping[rows] = np.maximum(damping[rows] * factor, _MIN_DAMPING)
        rejection_factor[rows] = np.where(
            is_accepted, _FIRST_REJECTION_FACTOR, 2 * rejection_factor[rows]
        )

        # Move the rows whose objective fell.
        moved = rows[is_accepted]
        x[moved] = trial_x[is_accepted]
        objective[moved] = trial_objective[is_accepted]
        residuals[moved] = trial.residuals[is_accepted]
        jacobian[moved] = trial.jacobian[is_accepted]
        F[moved] = trial.F[is_accepted]
        converged[rows] = objective[rows] <= exact_fit_objective[rows]
        active[rows] = ~converged[rows]
    return OptimisationResult(x, objective, converged, F)


def forward_differences(stepped_residuals: Array, step: float) -> tuple[Array, Array]:
    """The residuals and their Jacobian, in the shapes of `ResidualsAndJacobian`.

    `stepped_residuals` is (rows, 1 + free, residuals): those at `Box.difference_steps(step)`.
    """
    jacobian = (stepped_residuals[:, 1:] - stepped_residuals[:, :1]) / step
    # Drop what is NaN, or would overflow when squared.
    jacobian[~(np.abs(jacobian) < 1e140)] = 0
    return np.ascontiguousarray(stepped_residuals[:, 0]), np.ascontiguousarray(jacobian)


def _rounding_objective(problem: Minimisable, data: WeightedData) -> Array:
    """What rounding alone leaves of the objective, when the data fit exactly."""
    # The rounding of a logarithm does not shrink as the logarithm nears zero.
    min_size = 1.0 if data.is_lognormal else 0.0
    size = np.maximum(np.abs(data.values), min_size)
    return problem.objective(1e-11 * size.T * data.weights.T)


def _damping_factor(actual_reduction: Array, predicted_reduction: Array) -> Array:
    """The factor on the damping after an accepted step (Nielsen 1999).

    It is 2 at a gain ratio of 0, 1 at a ratio of 1/2, and least near a ratio of 1.
    """
    gain_ratio = actual_reduction / predicted_reduction
    # Unlike clip, fmax turns the NaN of 0/0 into 0.
    gain_ratio = np.minimum(np.fmax(gain_ratio, 0), 1)
    return floats(np.maximum(_MIN_DAMPING_FACTOR, 1 - (2 * gain_ratio - 1) ** 3))


def _predict(J: Array, r: Array, step: Array) -> Array:
    """The residuals after the step, if they were linear."""
    return r + (step[:, None] @ J)[:, 0]


def _damped_step(J: Array, r: Array, damping: Array, low: Array, high: Array, power: int) -> Array:
    """Each row's step (rows, free), between `low` and `high`. J is (rows, free, residuals)."""

    def weighted_step(weighted_jacobian: Array) -> Array:
        hessian = weighted_jacobian @ J.swapaxes(1, 2)
        gradient = (weighted_jacobian @ r[..., None])[..., 0]
        return _solve_within_bounds(hessian, gradient, damping, low, high)

    if power == 2:
        return weighted_step(J)
    # A square weighted by 1/|residual| is an absolute value.
    mean_size = np.abs(r).mean(axis=1, keepdims=True)
    predicted = r
    for floor in _RESIDUAL_FLOORS:
        step = weighted_step(J / np.maximum(np.abs(predicted), floor * mean_size)[:, None])
        predicted = _predict(J, r, step)
    return step


def _solve_within_bounds(
    hessian: Array, gradient: Array, damping: Array, low: Array, high: Array
) -> Array:
    """Solve (hessian + damping × I) step = -gradient for each row, with low <= step <= high."""
    identity = np.eye(gradient.shape[1])
    # The relative term keeps a rank-deficient system solvable.
    damped = hessian * (1 + 1e-14 * identity) + (damping[:, None, None] + 1e-300) * identity
    is_held = ((low >= 0) & (gradient > 0)) | ((high <= 0) & (gradient < 0))
    step = np.zeros_like(gradient)
    # A coordinate that would leave the box stops at its side, and the others are solved again.
    for _ in range(2):
        # The equation of a held coordinate only says that its step stays as it is.
        matrix = np.where(is_held[:, :, None], identity, damped)
        right_side = np.where(is_held, step, -gradient)
        step = np.linalg.solve(matrix, right_side[..., None])[..., 0]
        is_outside = (step < low) | (step > high)
        if not is_outside.any():
            break
        step = np.clip(step, low, high)
        is_held = is_held | is_outside
    return step
