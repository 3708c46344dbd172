"""Gauss and Newton's curvature in the path and the steered columns, at each chain's sigma and taus.

It is an arrow: a tridiagonal block A for the path, bordered by B for the few columns, with their
own block C. Eliminating the path leaves the small matrix C - B A⁻¹ Bᵀ, so everything here costs
years times columns.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from biomasa.arrays import Array, floats
from biomasa.bayes.tridiagonal import Tridiagonal
from biomasa.production.state_space.model import Precisions, State, StateSpaceModel
from biomasa.production.state_space.parameters import DYNAMICS

# A prior that is nearly flat counts as this wide, so that no step is unbounded.
_WIDEST_SD = 3.0


class Products(NamedTuple):
    """Each year's slopes and their products; a row for each chain, or one mean row for all."""

    x: Array
    xx: Array
    # Shapes (3, rows, years), the same, and (rows, years, 9).
    theta: Array
    x_theta: Array
    theta_theta: Array
    stiffness: Array


def products_at(density: StateSpaceModel, state: State) -> Products:
    _, by_x, by_theta = density.slopes(state, by_theta=True)
    assert by_theta is not None
    outer = np.einsum("ict,jct->ctij", by_theta, by_theta).reshape(*by_x.shape, -1)
    stiffness = np.broadcast_to(density.stiffness(state.x), state.x.shape)
    return Products(by_x, by_x**2, by_theta, by_x * by_theta, outer, stiffness)


def mean_products(density: StateSpaceModel, states: State) -> Products:
    """Where the slopes vary among the states, their mean squares make the curvature cautious."""
    found = products_at(density, states)
    row_axes = (0, 0, 1, 1, 0, 0)
    return Products(*(a.mean(axis, keepdims=True) for a, axis in zip(found, row_axes, strict=True)))


class Curvature:
    def __init__(
        self,
        density: StateSpaceModel,
        products: Products,
        precisions: Precisions,
        damping: Array | float = 0.0,
    ) -> None:
        columns, size, few = density.columns, density.size, len(DYNAMICS)
        chains, steered, process = (
            len(precisions.process),
            columns.steered,
            precisions.process[:, 1:],
        )
        diagonal, beside = density.path_curvature(
            precisions, products.x, products.xx, products.stiffness
        )
        self.size, self.path = size, Tridiagonal(diagonal + damping, beside)

        border = (
            density.onto_both(precisions.observation).reshape(chains, steered, size).swapaxes(0, 1)
        )
        border[:few, :, :-1] += process * products.x_theta
        border[:few, :, 1:] -= process * products.theta
        free = columns.free[:steered]
        border[~free] = 0

        corner = np.zeros((chains, steered, steered))
        corner[:, :few, :few] = (process[:, None] @ products.theta_theta).reshape(-1, few, few)
        corner *= np.outer(free, free)
        prior = np.where(free, np.minimum(columns.sd[:steered], _WIDEST_SD), 1) ** -2.0
        prior[few:] = 0
        own = density.onto_levels(precisions.observation) + prior + damping
        corner += own[:, None] * np.eye(steered)

        # How the best path follows each column, shape (chains, columns, states).
        self.follows = np.ascontiguousarray(-self.path.solve(border).swapaxes(0, 1))
        reduced = corner + self.follows @ border.transpose(1, 2, 0)
        self.reduced_root = np.linalg.cholesky(reduced)
        # A fixed column has no spread, so it never moves.
        self.spread_root = np.linalg.inv(self.reduced_root).swapaxes(1, 2) * free[:, None]
        self.spread = self.spread_root @ self.spread_root.swapaxes(1, 2)

    def solve(self, gradient: Array) -> Array:
        """The Newton step for this gradient."""
        by_path = gradient[:, : self.size]
        pull = gradient[:, self.size :, None] + self.follows @ by_path[:, :, None]
        return self._joined(self.path.solve(by_path), self.spread @ pull)

    def colour(self, white: Array) -> Array:
        """Standard normals as deviations that have this curvature for their precision."""
        columns = self.spread_root @ white[:, self.size :, None]
        return self._joined(self.path.colour(white[:, : self.size]), columns)

    def squared_length(self, deviations: Array) -> Array:
        columns = deviations[:, None, self.size :]
        path = self.path.whiten(deviations[:, : self.size] - (columns @ self.follows)[:, 0])
        return floats((path**2).sum(axis=1) + ((columns @ self.reduced_root) ** 2).sum(axis=(1, 2)))

    def _joined(self, path: Array, columns: Array) -> Array:
        row = columns.swapaxes(1, 2)
        return np.hstack([path + (row @ self.follows)[:, 0], row[:, 0]])
