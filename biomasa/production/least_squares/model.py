"""Error models: from observed and expected values to residuals that should be white noise.

Autoregressive errors follow u[t] + a1 u[t-1] + ... + ap u[t-p] = white noise, estimated from
the autocovariances as in Gallant and Goebel (1976). Weights and whitening stay frozen during a
refit: weights that move with the parameters reward ever larger expected catches.

Arrays are (..., observations, rows); a row is one parameter vector with its own data.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from biomasa.arrays import Array, Integers


@dataclass(frozen=True, eq=False)
class Target:
    """What the model is compared with. Each array has one column for all rows, or one a row."""

    # The observations; their logarithms under lognormal errors.
    values: Array
    weights: Array
    logarithmic: bool
    # Autoregressive coefficients (p, rows) and the whitening of the first p residuals (p, p, rows).
    ar: Array
    head: Array

    @classmethod
    def of(cls, observed: Array, weights: Array, logarithmic: bool) -> Target:
        values = np.log(observed) if logarithmic else observed
        no_ar = np.empty((0, 1)), np.empty((0, 0, 1))
        return cls(values[:, None], weights[:, None], logarithmic, *no_ar)

    def take(self, rows: Integers | slice) -> Target:
        values, weights, ar, head = (
            array if array.shape[-1] == 1 else array[..., rows]
            for array in (self.values, self.weights, self.ar, self.head)
        )
        return Target(values, weights, self.logarithmic, ar, head)

    def scale(self, expected: Array) -> Array:
        # The floor keeps the logarithm of an extinct stock finite.
        return np.log(np.maximum(expected, 1e-300)) if self.logarithmic else expected

    def raw(self, expected: Array) -> Array:
        return (self.values - self.scale(expected)) * self.weights

    def residuals(self, expected: Array) -> Array:
        raw, order = self.raw(expected), len(self.ar)
        if order == 0:
            return raw
        white = raw.copy()
        white[..., :order, :] = (self.head * raw[..., None, :order, :]).sum(axis=-2)
        for lag in range(1, order + 1):
            white[..., order:, :] += self.ar[lag - 1] * raw[..., order - lag : -lag, :]
        return white

    def with_errors(self, expected: Array, white: Array) -> Target:
        """Artificial data, one set a column of `white`: the inverse of `residuals`."""
        raw, order = white.copy(), len(self.ar)
        if order:
            raw[:order] = np.linalg.solve(self.head[..., 0], white[:order])
            for t in range(order, len(raw)):
                raw[t] -= self.ar[::-1, 0] @ raw[t - order : t]
        return replace(self, values=self.scale(expected) + raw / self.weights)

    def whitened(self, expected: Array, order: int) -> Target:
        """This target with an AR(order) filter estimated from its residuals at `expected`."""
        if order == 0:
            return self
        raw = np.nan_to_num(self.raw(expected), posinf=0, neginf=0)
        n = len(raw)
        gamma = np.stack([(raw[lag:] * raw[: n - lag]).mean(0) * (n - lag) / n
                          for lag in range(order + 1)], axis=-1)  # fmt: skip
        # Autocorrelations with divisor n are positive definite, unless the fit is exact.
        rho = np.where(gamma[:, :1] > 0, gamma / gamma[:, :1], 0.0)
        rho[:, 0] = 1 + 1e-12
        lags = np.arange(order)
        toeplitz = rho[:, np.abs(lags[:, None] - lags)]
        ar = -np.linalg.solve(toeplitz, rho[:, 1:, None])[..., 0]
        sigma = np.sqrt(rho[:, 0] + (ar * rho[:, 1:]).sum(axis=-1))
        head = sigma[:, None, None] * np.linalg.inv(np.linalg.cholesky(toeplitz))
        return replace(self, ar=ar.T, head=np.moveaxis(head, 0, -1))
