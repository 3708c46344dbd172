"""The process equation and the priors, for many chains at once: what both kinds of data share.

A state is an array (coordinates, chains). It begins with a row for each prior: the coefficients,
ln theta if the curve has it, and then the logarithms of the model's other parameters.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from biomasa.arrays import Array, Mask
from biomasa.recruitment.configuration import Regression


class Process(ABC):
    """With `dtype` float32 it is twice as fast, and good enough to steer a proposal."""

    def __init__(
        self, model: Regression, size: int, dtype: type[np.floating[Any]] = np.float64
    ) -> None:
        def of_priors(key: str) -> Array:
            return self.column([getattr(prior, key) for prior in self.priors])

        self.model, self.priors, self.size, self.dtype = (
            model,
            list(model.priors.values()),
            size,
            dtype,
        )
        self.A, self.B = (np.asarray(d, dtype) for d in (model.alpha_design, model.beta_design))
        self.alpha = slice(0, self.A.shape[1])
        self.beta = slice(self.alpha.stop, self.alpha.stop + self.B.shape[1])
        self.theta, self.h_w = self.beta.stop, list(model.priors).index("h_w")
        self.slope, self.precision, self.centre = map(of_priors, ("slope", "precision", "centre"))
        self.log_scale, self.rate = map(of_priors, ("log_scale", "rate"))
        self.tightness, self.peak = map(of_priors, ("tightness", "peak"))
        self.has_w = self.column((self.rate != 0) | (self.tightness != 0))
        self.extras = [(i, prior.extra) for i, prior in enumerate(self.priors) if prior.extra]
        # What turns the leading rows into the priors' coordinates.
        self.shift = self.column(np.zeros(len(self.priors)))
        self.lower, self.upper = np.zeros((size, 1)), np.full((size, 1), np.inf)
        for i, prior in enumerate(self.priors):
            self.lower[i], self.upper[i] = prior.lower, prior.upper
        self.free = np.flatnonzero(self.lower < self.upper)

    def column(self, values: Any) -> Array:
        return cast(Array, np.asarray(values, dtype=self.dtype).reshape(-1, 1))

    @abstractmethod
    def errors(self, z: Array) -> tuple[Array, Array]:
        """Each recruited year's process error, and its expected value's derivative by beta."""

    @abstractmethod
    def log_density(self, z: Array) -> Array:
        """Up to a constant; minus infinity outside the bounds or where it cannot be evaluated."""

    def recruits(
        self, z: Array, s: Array, A: Array, B: Array
    ) -> tuple[Array, Array, Array, Array | None]:
        """Expected ln X after the log escapements s, in the curve's units, and its derivatives."""
        shape, by_s, by_b = self.model.curve.terms(_product(B, z[self.beta]), s)
        expected, by_theta = _product(A, z[self.alpha]) + shape, None
        if self.model.curve.depensation:
            by_theta = np.exp(z[self.theta] - self.model.log_spawner_unit - s)
            expected, by_s = expected - by_theta, by_s + by_theta
        return expected, by_s, by_b, by_theta

    def curve_at(
        self, z: Array, log_spawners: Array, covariates: Mapping[str, float]
    ) -> tuple[Array, Array]:
        """ln F in the data's units, and its slope by ln S. Other covariates are at their means."""
        row, s = self.model.design_at(covariates), log_spawners - self.model.log_spawner_unit
        expected, by_s, _, _ = self.recruits(z, s, row[:, self.alpha], row[:, self.beta])
        return expected + self.model.log_unit, by_s

    def inside(self, z: Array) -> Mask:
        return cast(Mask, np.all((z >= self.lower) & (z <= self.upper), axis=0))

    def with_priors(self, z: Array, log_likelihood: Array) -> Array:
        t = z[: len(self.priors)] + self.shift
        w = np.exp((t - self.log_scale) * self.has_w)
        priors = self.slope * t - self.rate * w
        priors -= (
            self.precision * (t - self.centre) ** 2 + self.tightness * (w - self.peak) ** 2
        ) / 2
        total = priors.sum(axis=0) + log_likelihood
        for i, extra in self.extras:
            total += extra(t[i])[0]
        return np.where(self.inside(z) & np.isfinite(total), total, -np.inf)


def _product(design: Array, coefficients: Array) -> Array:
    # BLAS is slow with a single column.
    return design * coefficients if len(coefficients) == 1 else design @ coefficients
