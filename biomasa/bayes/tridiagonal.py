"""Normal distributions of paths, whose precision matrix is tridiagonal. A path is a row.

For the few rows of MCMC, `Tridiagonal` lays them end to end, so that LAPACK takes them all in one
call. For the thousands of importance sampling, `BorderedTridiagonal` goes a step at a time through
all the rows at once, which is quicker and needs no scipy.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from biomasa.arrays import Array, floats

# A row whose diagonal sums to more has overflowed, or soon would.
_OVERFLOWING = 1e12


class Tridiagonal:
    """The factors L D Lᵀ of each row's matrix.

    Both arguments have the shape (rows, length). `off_diagonal[:, t]` joins t to t + 1, and ends
    in 0. One NaN would spread along the whole system, so a row that has overflowed is replaced by
    the identity.
    """

    def __init__(self, diagonal: Array, off_diagonal: Array) -> None:
        from scipy.linalg.lapack import dpttrf, dpttrs

        self._dpttrs = dpttrs
        self.shape = diagonal.shape
        has_overflowed = ~(diagonal.sum(axis=1) + off_diagonal.sum(axis=1) < _OVERFLOWING)
        if has_overflowed.any():
            diagonal = np.where(has_overflowed[:, None], 1.0, diagonal)
            off_diagonal = np.where(has_overflowed[:, None], 0.0, off_diagonal)
        self._D, self._L, failed = dpttrf(diagonal.ravel(), off_diagonal.ravel()[:-1])
        if failed:
            raise np.linalg.LinAlgError("not positive definite")

    def solve(self, right_side: Array) -> Array:
        """For a right side of shape (..., rows, length). What is not finite counts as zero."""
        if not np.isfinite(right_side.sum()):
            right_side = np.where(np.abs(right_side) < 1e100, right_side, 0.0)
        solution, _ = self._dpttrs(self._D, self._L, right_side.reshape(-1, len(self._D)).T)
        return floats(solution.T.reshape(right_side.shape))

    def whiten(self, deviations: Array) -> Array:
        """√D Lᵀ times deviations from the mean, which makes them independent standard normals."""
        uncorrelated = deviations.ravel().copy()
        uncorrelated[:-1] += self._L * uncorrelated[1:]
        return floats(uncorrelated * np.sqrt(self._D)).reshape(self.shape)

    def unwhiten(self, normals: Array) -> Array:
        """The inverse of `whiten`."""
        right_side = normals.ravel() * np.sqrt(self._D)
        right_side[1:] += self._L * right_side[:-1]
        return self.solve(right_side.reshape(self.shape))

    def log_root_determinant(self) -> Array:
        """Half the log determinant of each row's matrix."""
        return floats(np.log(self._D).reshape(self.shape).sum(axis=1)) / 2


class BorderedTridiagonal:
    """The Cholesky factor of [[A, B], [Bᵀ, C]] for each row, with A tridiagonal.

    It is the precision of a path and of a few more unknowns, which may be none. A is given as for
    `Tridiagonal`. The `border` B has the shape (rows, unknowns, length), and the `corner`, which is
    C's diagonal, (rows, unknowns). Any `coupling` is the rest of C: (rows, unknowns, unknowns).
    Arrays in Fortran order are not copied. A row that is not finite spoils no other.

    The path is eliminated from its end, so that it is drawn forwards in time.
    """

    def __init__(
        self,
        diagonal: Array,
        off_diagonal: Array,
        border: Array,
        corner: Array,
        coupling: Array | None = None,
    ) -> None:
        # From here on the rows are the last axis.
        pivots = diagonal.T.copy()
        multipliers = np.empty_like(pivots)
        joining = off_diagonal.T
        for t in reversed(range(len(pivots) - 1)):
            np.divide(joining[t], pivots[t + 1], out=multipliers[t])
            pivots[t] -= multipliers[t] * joining[t]
        self._pivots = pivots
        self._multipliers = multipliers
        self._root_pivots = np.sqrt(pivots)
        self._border = self._eliminate(border.T) if corner.size else border.T
        schur_complement = -np.einsum("tir,tjr->ijr", self._border, self._border)
        for i, entry in enumerate(corner.T):
            schur_complement[i, i] += entry
        if coupling is not None:
            schur_complement += coupling.T
        self._corner_root = _cholesky(schur_complement)

    def solve_for_path(self, by_path: Array) -> Array:
        """The path's part of the solution, where the right side is 0 for the other unknowns."""
        path = self._eliminate(by_path.T[:, None])[:, 0]
        others = -np.einsum("tir,tr->ir", self._border, path)
        for i in range(len(others)):
            others[i] /= self._corner_root[i, i]
            others[i + 1 :] -= self._corner_root[i + 1 :, i] * others[i]
        return self.unwhiten(path.T, others.T)[0]

    def unwhiten(
        self,
        path_normals: Array,
        other_normals: Array,
        pull: Callable[[int, Array], Array] | None = None,
    ) -> tuple[Array, Array]:
        """Standard normals as deviations of the path and of the others, with this precision.

        `pull` takes t and the path's deviations at t, and gives what to add to the gradient at
        t + 1. It shifts each step's mean alone, so the normals keep their Jacobian.
        """
        others = other_normals.T.copy()
        for i in reversed(range(len(others))):
            others[i] /= self._corner_root[i, i]
            others[:i] -= self._corner_root[i, :i] * others[i]
        path = path_normals.T
        if len(others):
            path = path - np.einsum("tir,ir->tr", self._border, others)
        path = path / self._root_pivots
        for t in range(len(path) - 1):
            path[t + 1] -= self._multipliers[t] * path[t]
            if pull is not None:
                path[t + 1] += pull(t, path[t]) / self._pivots[t + 1]
        return path.T, others.T

    def log_root_determinant(self) -> Array:
        """Half the log determinant of each row's matrix."""
        of_corner = np.log(self._corner_root.diagonal()).sum(axis=1)
        return floats(np.log(self._root_pivots).sum(axis=0) + of_corner)

    def path_variances(self) -> Array:
        """Given the other unknowns: the diagonal of A⁻¹, of shape (rows, length)."""
        variances = 1 / self._pivots
        for t in range(len(variances) - 1):
            variances[t + 1] += self._multipliers[t] ** 2 * variances[t]
        return variances.T

    def path_slopes(self) -> Array:
        """Likewise, the regression of each state on the one before: shape (rows, length - 1)."""
        return -self._multipliers[:-1].T

    def _eliminate(self, right_sides: Array) -> Array:
        """Substitution through A's factor, for the shape (length, right sides, rows)."""
        solution = right_sides.copy()
        for t in reversed(range(len(solution) - 1)):
            solution[t] -= self._multipliers[t] * solution[t + 1]
        solution /= self._root_pivots[:, None]
        return solution


def _cholesky(matrices: Array) -> Array:
    """In place, for the shape (size, size, rows). Unlike numpy's, it gives NaN for a bad row."""
    for i in range(len(matrices)):
        matrices[i:, i] /= np.sqrt(matrices[i, i])
        below = matrices[i + 1 :, i]
        matrices[i + 1 :, i + 1 :] -= below[:, None] * below
    return matrices
