"""Covariance, and intervals for any quantity of a fit by the delta method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from biomasa.arrays import Array
from biomasa.production.dynamics import BiomassPath
from biomasa.production.least_squares.model import Target
from biomasa.production.least_squares.parameter_space import as_stock
from biomasa.production.least_squares.problem import Problem

REFERENCE_POINTS = ("MSY", "Bmsy", "Fmsy", "Emsy", "Umsy")
STATUS = ("B_Bmsy", "F_Fmsy")
# Singular values below this share of the largest are within the error of the differences.
_RANK_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Normal:
    """The pseudo-inverse of JᵀJ, the rank of J, and the directions that J cannot see."""

    inverse: Array
    rank: int
    blind: Array


def scaled_inverse(J: Array) -> Normal:
    norms = np.linalg.norm(J, axis=0)
    # A column of rounding noise must not be scaled up into information.
    norms = np.maximum(norms, 1e-3 * norms.max() + 1e-150)
    _, values, directions = np.linalg.svd(J / norms, full_matrices=False)
    seen = values > _RANK_TOLERANCE * values[0]
    root = directions[seen] / values[seen, None] / norms
    blind = directions[~seen] / norms
    return Normal(root.T @ root, int(seen.sum()), blind / np.linalg.norm(blind, axis=1)[:, None])


def gradient(function: Callable[[Array], Array], x: Array, directions: Array) -> Array:
    """Central differences (outputs, directions) of a function from rows of coordinates to rows."""
    values = function(x + 1e-5 * np.concatenate([directions, -directions]))
    return (values[: len(directions)] - values[len(directions) :]).T / 2e-5


def linearise(problem: Problem, x: Array, target: Target) -> tuple[Array, Array]:
    """Directions that span the free coordinates, and the residuals' derivatives along them.

    They are the coordinates' own axes, shortened where an unstable path (see `shooting`) would
    make a usual difference meaningless.
    """
    directions = np.eye(len(x))[problem.space.free]

    def slopes(along: Array) -> Array:
        found = gradient(lambda points: problem.residuals(points, target), x, along)
        return np.nan_to_num(found, posinf=0, neginf=0)

    if problem.effort is None:
        usual = 1.0 if target.logarithmic else float(np.abs(target.values * target.weights).mean())
        _, sizes, axes = np.linalg.svd(slopes(1e-4 * directions) * 1e4 / usual, full_matrices=False)
        directions = axes.T * np.minimum(1, 100 / sizes) @ axes @ directions
    return directions, slopes(directions)


def quantities(problem: Problem, theta: Array, path: BiomassPath) -> dict[str, Array]:
    """Parameters, reference points and stock status of each parameter vector, by name."""
    stock = as_stock(theta, problem.space)
    # Effort and CPUE at MSY need a single catchability.
    q = theta[:, 3] if len(problem.space.q_names) == 1 else np.full(len(theta), np.nan)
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
    theta = problem.space.parameters(x)
    return quantities(problem, theta, problem.path(theta))
