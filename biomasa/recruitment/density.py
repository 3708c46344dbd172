"""The posterior's log density and gradient, for many chains at once.

A state is an array (coordinates, chains): the coefficients, ln theta if the curve has it, ln q,
ln h_w, ln h_v, and each year's margin ln(X/P), which must be positive. X0's prior is a density
of ln X0, and goes with the first margin.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from biomasa.arguments import Array, Mask
from biomasa.recruitment.model import Model


@dataclass(slots=True)
class Parts:
    """What a state implies, in arrays (years, chains)."""

    # Residuals of the process, from the second year, and of the catch, zero where unobserved.
    process: Array
    catch: Array
    # S/P of the year before, and the derivatives of expected ln X by ln S, beta and -ln theta.
    left: Array
    by_s: Array
    by_b: Array
    by_theta: Array | None


class Density:
    """With `dtype` float32 it is twice as fast, and good enough to steer a proposal."""

    def __init__(self, model: Model, dtype: type[np.floating[Any]] = np.float64) -> None:
        def column(values: Any) -> Array:
            return cast(Array, np.asarray(values, dtype=dtype).reshape(-1, 1))

        def of_priors(key: str) -> Array:
            return column([getattr(prior, key) for prior in self.priors])

        self.model, self.priors = model, list(model.priors.values())
        self.A, self.B = (np.asarray(d, dtype) for d in (model.alpha_design, model.beta_design))
        self.alpha = slice(0, self.A.shape[1])
        self.beta = slice(self.alpha.stop, self.alpha.stop + self.B.shape[1])
        self.q, self.h_w, self.h_v, self.first = range(len(self.priors) - 4, len(self.priors))
        self.size = self.first + len(model.year)
        # Catch in the unit that the curve sees.
        self.log_P, self.log_E = (
            column(np.log(model.catch) - model.log_unit),
            column(np.log(model.effort)),
        )
        self.ones = np.ones(len(model.year), dtype)
        self.unobserved = 0 if model.config["first_catch_observed"] else 1
        self.counts = column([len(model.year) - 1, len(model.year) - self.unobserved])
        self.slope, self.precision, self.centre = map(of_priors, ("slope", "precision", "centre"))
        self.log_scale, self.rate = map(of_priors, ("log_scale", "rate"))
        self.tightness, self.peak = map(of_priors, ("tightness", "peak"))
        self.has_w = column((self.rate != 0) | (self.tightness != 0))
        self.extras = [(i, prior.extra) for i, prior in enumerate(self.priors) if prior.extra]
        # What turns the leading rows into the priors' coordinates.
        self.shift = column([0] * self.first + [np.log(model.catch[0])])
        self.lower, self.upper = np.zeros((self.size, 1)), np.full((self.size, 1), np.inf)
        for i, prior in enumerate(self.priors):
            self.lower[i], self.upper[i] = prior.lower, prior.upper
        self.lower[self.first] = max(self.lower[self.first, 0] - np.log(model.catch[0]), 0)
        self.upper[self.first] -= np.log(model.catch[0])
        self.free = np.flatnonzero(self.lower < self.upper)

    def recruits(
        self, z: Array, s: Array, A: Array, B: Array
    ) -> tuple[Array, Array, Array, Array | None]:
        """Expected ln X after the log escapements s, in the curve's unit, and its derivatives."""
        shape, by_s, by_b = self.model.curve.terms(_product(B, z[self.beta]), s)
        expected, by_theta = _product(A, z[self.alpha]) + shape, None
        if self.model.curve.depensation:
            by_theta = np.exp(z[self.q - 1] - self.model.log_unit - s)
            expected, by_s = expected - by_theta, by_s + by_theta
        return expected, by_s, by_b, by_theta

    def expected_margin(self, z: Array) -> tuple[Array, Array]:
        """-ln(1 - exp(-qE)), the margin of Spence's catch equation, and its derivative by ln q."""
        pressure = np.exp(self.log_E + z[self.q])
        caught = -np.expm1(-pressure)
        return -np.log(caught), pressure - pressure / caught

    def parts(self, z: Array, expected_margin: Array | None = None) -> Parts:
        margin = z[self.first :]
        left = np.expm1(margin[:-1])
        expected, by_s, by_b, by_theta = self.recruits(
            z, np.log(left) + self.log_P[:-1], self.A, self.B
        )
        catch = (
            self.expected_margin(z)[0] if expected_margin is None else expected_margin
        ) - margin
        catch[: self.unobserved] = 0
        return Parts(margin[1:] + self.log_P[1:] - expected, catch, left, by_s, by_b, by_theta)

    def squares(self, parts: Parts) -> Array:
        """The sums of squared process and catch residuals, (2, chains)."""
        return np.array(
            [self.ones[1:] @ np.square(parts.process), self.ones @ np.square(parts.catch)]
        )

    def inside(self, z: Array) -> Mask:
        return cast(Mask, np.all((z >= self.lower) & (z <= self.upper), axis=0))

    def log_density(self, z: Array, parts: Parts | None = None) -> Array:
        """Up to a constant; minus infinity outside the bounds or where it cannot be evaluated."""
        t, log_h = z[: self.first + 1] + self.shift, z[self.h_w : self.first]
        w = np.exp((t - self.log_scale) * self.has_w)
        priors = self.slope * t - self.rate * w
        priors -= (
            self.precision * (t - self.centre) ** 2 + self.tightness * (w - self.peak) ** 2
        ) / 2
        noise = self.counts * log_h - np.exp(log_h) * self.squares(parts or self.parts(z))
        total = priors.sum(axis=0) + noise.sum(axis=0) / 2
        for i, extra in self.extras:
            total += extra(t[i])[0]
        return np.where(self.inside(z) & np.isfinite(total), total, -np.inf)

    def gradient(self, z: Array, expected_margin: tuple[Array, Array]) -> Array:
        parts, h = self.parts(z, expected_margin[0]), np.exp(z[self.h_w : self.first])
        t, gradient = z[: self.first + 1] + self.shift, np.empty_like(z)
        process, catch = parts.process * h[0], parts.catch * h[1]
        gradient[self.alpha] = self.A.T @ process
        gradient[self.beta] = self.B.T @ (process * parts.by_b)
        if parts.by_theta is not None:
            gradient[self.q - 1] = -(self.ones[1:] @ (process * parts.by_theta))
        gradient[self.q] = -(self.ones @ (catch * expected_margin[1]))
        gradient[self.h_w : self.first] = (self.counts - h * self.squares(parts)) / 2
        gradient[self.first :] = catch
        gradient[self.first + 1 :] -= process
        process *= parts.by_s
        gradient[self.first : -1] += process + process / parts.left
        w = np.exp((t - self.log_scale) * self.has_w)
        priors = self.slope - self.precision * (t - self.centre)
        gradient[: len(t)] += priors - w * (self.rate + self.tightness * (w - self.peak))
        for i, extra in self.extras:
            gradient[i] += extra(t[i])[1]
        return gradient


def _product(design: Array, coefficients: Array) -> Array:
    # BLAS is slow with a single column.
    return design * coefficients if len(coefficients) == 1 else design @ coefficients
