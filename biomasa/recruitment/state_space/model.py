"""The posterior's log density and gradient, for many chains at once.

A state is an array (coordinates, chains): the coefficients, ln theta if the curve has it, ln q,
ln h_w, ln h_v, and each year's margin ln(X/P), which must be positive. X0's prior is a density
of ln X0, and goes with the first margin.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from biomasa.arrays import Array
from biomasa.recruitment.model import Model
from biomasa.recruitment.process_equation import Process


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


class Density(Process):
    model: Model

    def __init__(self, model: Model, dtype: type[np.floating[Any]] = np.float64) -> None:
        self.q, _, self.h_v, self.first = range(len(model.priors) - 4, len(model.priors))
        super().__init__(model, self.first + len(model.year), dtype)
        # Catch in the unit that the curve sees.
        self.log_P = self.column(np.log(model.catch) - model.log_unit)
        self.log_E = self.column(np.log(model.effort))
        self.ones = np.ones(len(model.year), dtype)
        self.unobserved = 0 if model.config["first_catch_observed"] else 1
        self.counts = self.column([len(model.year) - 1, len(model.year) - self.unobserved])
        self.shift[self.first] = np.log(model.catch[0])
        self.lower[self.first] = max(self.lower[self.first, 0] - np.log(model.catch[0]), 0)
        self.upper[self.first] -= np.log(model.catch[0])
        self.free = np.flatnonzero(self.lower < self.upper)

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

    def errors(self, z: Array) -> tuple[Array, Array]:
        parts = self.parts(z)
        return parts.process, parts.by_b

    def log_density(self, z: Array, parts: Parts | None = None) -> Array:
        log_h = z[self.h_w : self.first]
        noise = self.counts * log_h - np.exp(log_h) * self.squares(parts or self.parts(z))
        return self.with_priors(z, noise.sum(axis=0) / 2)

    def gradient(self, z: Array, expected_margin: tuple[Array, Array]) -> Array:
        parts, h = self.parts(z, expected_margin[0]), np.exp(z[self.h_w : self.first])
        t, gradient = z[: self.first + 1] + self.shift, np.empty_like(z)
        process, catch = parts.process * h[0], parts.catch * h[1]
        gradient[self.alpha] = self.A.T @ process
        gradient[self.beta] = self.B.T @ (process * parts.by_b)
        if parts.by_theta is not None:
            gradient[self.theta] = -(self.ones[1:] @ (process * parts.by_theta))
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
