"""Normal distributions of paths, whose precision is tridiagonal. A path is a row.

Laid end to end the rows make one long tridiagonal system, so LAPACK takes them all in one call.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs

from biomasa.arrays import Array, floats

# A row whose diagonal sums to more has overflowed, or soon would.
_WILD = 1e12


class Tridiagonal:
    """The factors L D Lᵀ of each row's matrix. `beside[:, t]` joins t to t + 1, and ends in 0.

    One NaN would spread along the whole system, so a wild row is replaced by the identity.
    """

    def __init__(self, diagonal: Array, beside: Array) -> None:
        self.shape = diagonal.shape
        self.wild = ~(diagonal.sum(axis=1) + beside.sum(axis=1) < _WILD)
        if self.wild.any():
            diagonal = np.where(self.wild[:, None], 1.0, diagonal)
            beside = np.where(self.wild[:, None], 0.0, beside)
        self._D, self._L, failed = dpttrf(diagonal.ravel(), beside.ravel()[:-1])
        if failed:
            raise np.linalg.LinAlgError("not positive definite")

    def solve(self, values: Array) -> Array:
        """For values of shape (..., rows, length). A row that is not finite counts as zero."""
        if not np.isfinite(values.sum()):
            values = np.where(np.abs(values) < 1e100, values, 0.0)
        solution = dpttrs(self._D, self._L, values.reshape(-1, len(self._D)).T)[0]
        return floats(solution.T.reshape(values.shape))

    def whiten(self, deviations: Array) -> Array:
        """√D Lᵀ times deviations from the mean, which makes them independent standard normals."""
        white = deviations.ravel().copy()
        white[:-1] += self._L * white[1:]
        return floats(white * np.sqrt(self._D)).reshape(self.shape)

    def colour(self, white: Array) -> Array:
        """The inverse of `whiten`."""
        scaled = white.ravel() * np.sqrt(self._D)
        scaled[1:] += self._L * scaled[:-1]
        return self.solve(scaled.reshape(self.shape))

    def log_root_determinant(self) -> Array:
        return floats(np.log(self._D).reshape(self.shape).sum(axis=1)) / 2
