"""Student's t errors as normal ones, each with a weight of its own (Lange, Little and Taylor 1989).

An error with df degrees of freedom and the precision p is normal with the precision w p, where w is
Gamma(df/2, rate df/2). Given the error e, w is Gamma((df + 1)/2, rate (df + p e²)/2).

A normal approximation misses the t's tails, and over many observations that ruins importance
sampling. So the weights are proposed first, and the rest given them, when it is nearly normal.
With the fitted values integrated out, a weight is nearly

    Gamma((df + 1 - h)/2, rate (df + p e²)/2)

where e is the residual at the mode and h its leverage. That is exact at both ends: at h = 0 the
residual is the error, and at h = 1 it says nothing, and the weight keeps its prior.
"""

from __future__ import annotations

import math
from typing import cast

import numpy as np

from biomasa.arrays import Array

# Leverages are rounded to so many parts, so that ln Γ of each shape comes exactly from a table.
_LEVERAGE_PARTS = 16


class WeightDistribution:
    """Of each error's weight. `misfit` is p e², and all arrays have the shape (rows, errors)."""

    def __init__(self, df: float, misfit: Array, leverage: Array | float = 0.0) -> None:
        parts = np.rint(np.fmin(np.fmax(leverage, 0), 1) * _LEVERAGE_PARTS).astype(np.intp)
        shapes = (df + 1 - np.arange(_LEVERAGE_PARTS + 1) / _LEVERAGE_PARTS) / 2
        self._log_gamma = np.array([math.lgamma(shape) for shape in shapes], np.float32)[parts]
        self.shape = shapes.astype(np.float32)[parts]
        self.rate = (df + misfit) / 2

    @property
    def mean(self) -> Array:
        return cast(Array, self.shape / self.rate)

    def sample(self, rng: np.random.Generator) -> Array:
        # In Fortran order, as the rate is.
        gammas = rng.standard_gamma(self.shape.T, self.rate.T.shape, np.float32).T
        return gammas / self.rate

    def log_density(self, weights: Array) -> Array:
        """Of each row's log weights."""
        scaled = self.rate * weights
        return cast(Array, (self.shape * np.log(scaled) - scaled - self._log_gamma).sum(axis=1))
