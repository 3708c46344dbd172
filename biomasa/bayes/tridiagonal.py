"""Normal distributions of paths, whose precision matrix is tridiagonal. A path is a row.

Laid end to end the rows make one long tridiagonal system, so LAPACK takes them all in one call.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs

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
        solution, _ = dpttrs(self._D, self._L, right_side.reshape(-1, len(self._D)).T)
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
