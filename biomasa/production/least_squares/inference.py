"""Asymptotic inference at a minimum: covariance, standard errors by the delta method, and AICc.

With J the Jacobian of the residuals and s² their variance, the coordinates have covariance
s² (JᵀJ)⁻¹. Quantities whose derivatives by the coordinates are G have covariance s² G (JᵀJ)⁻¹ Gᵀ
(Seber and Wild 1989). That holds along any directions that span the free coordinates, so J and G
are differenced along whichever are the most accurate.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from biomasa.arrays import Array
from biomasa.production.dynamics import BiomassPath
from biomasa.production.least_squares.catch_constraint import (
    AugmentedProblem,
    augment,
    augmented_path,
    can_augment,
    is_unstable,
)
from biomasa.production.least_squares.model import WeightedData
from biomasa.production.least_squares.parameter_space import FIRST_Q_COLUMN
from biomasa.production.least_squares.problem import Problem

REFERENCE_POINTS = ("MSY", "Bmsy", "Fmsy", "Emsy", "Umsy")
STATUS = ("B_Bmsy", "F_Fmsy")

_DIFFERENCE_STEP = 1e-5
# A path that magnifies a change more than this is differenced with each year's F free.
_MAX_MAGNIFICATION = 1e5
# Singular values below this share of the largest are within the error of the differences.
_RANK_TOLERANCE = 1e-7
# A relative derivative under this is rounding, as in the ratio of two fixed or tied parameters.
_ROUNDING_DERIVATIVE = 1e-8
# A quantity with a relative derivative over this, along the null space of J, is unidentified.
_UNIDENTIFIED_DERIVATIVE = 1e-3


def quantities(problem: Problem, theta: Array, path: BiomassPath) -> dict[str, Array]:
    """Parameters, reference points and stock status by name, each of shape (vectors,).

    theta is (vectors, parameters), and `path` has the path of each vector.
    """
    stock = problem.space.stock(theta)
    # Effort and CPUE at MSY need a single catchability.
    has_one_q = len(problem.space.q_names) == 1
    q = theta[:, FIRST_Q_COLUMN] if has_one_q else np.full(len(theta), np.nan)
    return {
        **dict(zip(problem.space.parameter_names, theta.T, strict=True)),
        "B0/K": stock.B0 / stock.K,
        "Bmsy": stock.Bmsy,
        "Fmsy": stock.Fmsy,
        "Emsy": stock.Fmsy / q,
        "Umsy": q * stock.Bmsy,
        "B_Bmsy": path.biomass[-1] / stock.Bmsy,
        "F_Fmsy": path.F[-1] / stock.Fmsy,
    }


def quantities_at(problem: Problem, x: Array) -> dict[str, Array]:
    """`quantities` at the coordinates x (vectors, coordinates)."""
    theta = problem.space.parameters(x)
    return quantities(problem, theta, problem.path(theta))


@dataclass(frozen=True, eq=False)
class NormalMatrixInverse:
    """What the normal equations of a Jacobian J can and cannot determine."""

    # (directions, directions): the pseudo-inverse of JᵀJ.
    matrix: Array
    rank: int
    # (directions - rank, directions): unit vectors along which the residuals do not change.
    null_space: Array


def invert_normal_matrix(J: Array) -> NormalMatrixInverse:
    """From the singular values of J (residuals, directions), with its columns scaled alike."""
    norms = np.linalg.norm(J, axis=0)
    # A column of rounding noise must not be scaled up into information.
    norms = np.maximum(norms, 1e-3 * norms.max() + 1e-150)
    _, singular_values, singular_vectors = np.linalg.svd(J / norms, full_matrices=False)
    is_determined = singular_values > _RANK_TOLERANCE * singular_values[0]
    square_root = singular_vectors[is_determined] / singular_values[is_determined, None] / norms
    null_space = singular_vectors[~is_determined] / norms
    return NormalMatrixInverse(
        matrix=square_root.T @ square_root,
        rank=int(is_determined.sum()),
        null_space=null_space / np.linalg.norm(null_space, axis=1)[:, None],
    )


@dataclass(frozen=True, eq=False)
class DeltaMethod:
    """The precision of a fit's quantities, in the order of `quantities`."""

    # (quantities, quantities)
    covariance: Array
    # NaN for what is fixed.
    standard_errors: dict[str, float]
    # The quantities that the data say nothing about, when the rank of J is short.
    unidentified: tuple[str, ...]
    # (residuals, directions)
    J: Array
    normal_inverse: NormalMatrixInverse


def delta_method(
    problem: Problem,
    x: Array,
    F: Array,
    data: WeightedData,
    estimates: Mapping[str, float],
    residuals: Array,
) -> DeltaMethod:
    """The covariance of the quantities at the minimum x (coordinates,).

    F (years,), the quantities' `estimates` and the observations' `residuals` are those at x.
    """
    J, G = _jacobians(problem, x, F, data)
    normal_inverse = invert_normal_matrix(J)
    covariance = _error_variance(problem, residuals) * G @ normal_inverse.matrix @ G.T

    values = np.array(list(estimates.values()))
    is_fixed = ~np.any(G != 0, axis=1) | (np.abs(G).max(axis=1) < _ROUNDING_DERIVATIVE * values)
    standard_errors = np.where(is_fixed, np.nan, np.sqrt(np.abs(covariance.diagonal())))

    change_in_null_space = np.abs(G @ normal_inverse.null_space.T).max(axis=1, initial=0)
    is_unidentified = change_in_null_space > _UNIDENTIFIED_DERIVATIVE * values
    names = list(estimates)
    return DeltaMethod(
        covariance=covariance,
        standard_errors=dict(zip(names, standard_errors.tolist(), strict=True)),
        unidentified=tuple(names[row] for row in np.flatnonzero(is_unidentified)),
        J=J,
        normal_inverse=normal_inverse,
    )


def _error_variance(problem: Problem, residuals: Array) -> float:
    variance = float(residuals @ residuals) / problem.degrees_of_freedom
    if problem.power == 1:
        # Under normal errors, least absolute values is less efficient by this factor.
        return variance * math.pi / 2
    return variance


def aicc(problem: Problem, residuals: Array) -> float:
    """The small-sample AIC (Hurvich and Tsai 1989) of the observations' residuals.

    It lacks a constant, and counts the error variance and the AR coefficients as parameters.
    """
    n = len(residuals)
    n_parameters = len(problem.space.free) + problem.settings.ar + 1
    if n <= n_parameters + 1:
        return math.nan
    minus_twice_log_likelihood = 2 / problem.power * n * np.log(problem.objective(residuals) / n)
    return float(minus_twice_log_likelihood + 2 * n_parameters * n / (n - n_parameters - 1))


# The derivatives


def central_differences(function: Callable[[Array], Array], x: Array, directions: Array) -> Array:
    """The derivatives (outputs, directions) of a function at x, along each row of `directions`.

    The function maps points (points, coordinates) to values (points, outputs).
    """
    values = function(x + _DIFFERENCE_STEP * np.concatenate([directions, -directions]))
    forward = values[: len(directions)]
    backward = values[len(directions) :]
    return (forward - backward).T / (2 * _DIFFERENCE_STEP)


def residual_jacobian(problem: Problem, x: Array, data: WeightedData) -> tuple[Array, Array]:
    """Directions (free, coordinates) at the point x, and J (residuals, free) along them.

    They are the axes of the free coordinates. On catch they are shortened where an unstable path
    (see `catch_constraint`) would make a difference of the usual size meaningless.
    """

    def jacobian_along(directions: Array) -> Array:
        J = central_differences(lambda points: problem.residuals(points, data), x, directions)
        return np.nan_to_num(J, posinf=0, neginf=0)

    directions = np.eye(len(x))[problem.space.free]
    if problem.is_on_catch:
        # A trial with very short steps finds the directions in which the residuals change over
        # 100 times as fast as the coordinates, relative to the size of the observations.
        scale = 1.0 if data.is_lognormal else float(np.abs(data.values * data.weights).mean())
        relative_jacobian = jacobian_along(1e-4 * directions) * 1e4 / scale
        _, rates, axes = np.linalg.svd(relative_jacobian, full_matrices=False)
        directions = axes.T * np.minimum(1, 100 / rates) @ axes @ directions
    return directions, jacobian_along(directions)


def _jacobians(problem: Problem, x: Array, F: Array, data: WeightedData) -> tuple[Array, Array]:
    """J and G: the derivatives of the residuals and the quantities, along the same directions."""
    if can_augment(problem) and is_unstable(problem, x[None], F[None], _MAX_MAGNIFICATION)[0]:
        return _jacobians_with_f_free(problem, x, F, data)
    directions, J = residual_jacobian(problem, x, data)
    G = central_differences(lambda points: _table(quantities_at(problem, points)), x, directions)
    return J, G


def _jacobians_with_f_free(
    problem: Problem, x: Array, F: Array, data: WeightedData
) -> tuple[Array, Array]:
    """J and G in the augmented coordinates, along the directions that keep the catches met."""
    augmented = AugmentedProblem(problem, weight=1.0)
    years = augmented.years_with_catch

    def log_catches(points: Array) -> Array:
        _, path = augmented_path(problem, points)
        return np.log(path.catch[years]).T

    def residuals(points: Array) -> Array:
        theta, path = augmented_path(problem, points)
        return problem.path_residuals(theta, path, data, np.zeros(len(points), int)).T

    def quantity_table(points: Array) -> Array:
        theta, path = augmented_path(problem, points)
        return _table(quantities(problem, theta, path))

    point = augment(problem, x[None], F[:, None])[0]
    axes = np.eye(len(point))[augmented.space.free]
    # Those directions are the null space of the catches' Jacobian.
    _, _, singular_vectors = np.linalg.svd(central_differences(log_catches, point, axes))
    directions = singular_vectors[len(years) :] @ axes
    J = central_differences(residuals, point, directions)
    G = central_differences(quantity_table, point, directions)
    return J, G


def _table(by_name: Mapping[str, Array]) -> Array:
    """(vectors, quantities)"""
    return np.array(list(by_name.values())).T
