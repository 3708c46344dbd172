"""The coordinates of the Hamiltonian move, in which the posterior is nearly normal.

Each margin m becomes v, where m = sigma softplus(v + m*/sigma), m* is the margin that the catch
equation expects and sigma is its standard deviation. Away from m = 0, v is just the standardised
catch residual. That straightens the ridge between q and the biomass, undoes the funnel between
sigma and the residuals, and keeps every biomass above its catch. The first year, whose catch may
be unobserved, takes m* = 0 and sigma = 1.
"""

from __future__ import annotations

import numpy as np

from biomasa.arrays import Array, floats
from biomasa.recruitment.state_space.model import Density


class Standardised:
    def __init__(self, density: Density) -> None:
        self.density, first = density, density.first
        self.lower, self.upper = density.lower.copy(), density.upper.copy()
        for bounds in (self.lower, self.upper):
            bounds[first:] = _unsoften(bounds[first:])
        finite = np.isfinite(self.lower) | np.isfinite(self.upper)
        self.bounded = np.flatnonzero(finite & (self.lower < self.upper))

    def _frame(self, z: Array, expected: Array) -> tuple[Array, Array]:
        """sigma and m*/sigma for each year."""
        sigma = np.empty_like(expected)
        sigma[0], sigma[1:] = 1, np.exp(z[self.density.h_v] / -2)
        centre = expected / sigma
        centre[0] = 0
        return sigma, centre

    def enter(self, z: Array) -> tuple[Array, Array]:
        """The coordinates of a state, and the log density there."""
        density, v = self.density, z.copy()
        expected = density.expected_margin(z)[0]
        sigma, centre = self._frame(z, expected)
        v[density.first :] = _unsoften(z[density.first :] / sigma) - centre
        return v, self._log_density(z, expected, sigma)

    def leave(self, v: Array) -> tuple[Array, Array]:
        """The state at these coordinates, and the log density there."""
        density, z = self.density, v.copy()
        expected = density.expected_margin(v)[0]
        sigma, centre = self._frame(v, expected)
        z[density.first :] = sigma * _soften(v[density.first :] + centre)[0]
        np.copyto(z, density.lower, where=density.lower == density.upper)
        return z, self._log_density(z, expected, sigma)

    def _log_density(self, z: Array, expected: Array, sigma: Array) -> Array:
        density = self.density
        stretch = np.log(sigma * -np.expm1(z[density.first :] / -sigma))
        return floats(density.log_density(z, density.parts(z, expected)) + density.ones @ stretch)

    def gradient(self, v: Array) -> Array:
        density, first, z = self.density, self.density.first, v.copy()
        expected = density.expected_margin(v)
        sigma, centre = self._frame(v, expected[0])
        soft, slope = _soften(v[first:] + centre)
        margin = np.multiply(sigma, soft, out=z[first:])
        gradient = density.gradient(z, expected)
        by_margin, later = gradient[first:], density.ones[1:]
        by_sigma = by_margin * margin
        by_margin *= sigma
        by_margin -= 1
        by_margin *= slope
        by_v = np.add(by_margin, 1, out=by_margin)
        by_sigma -= by_v * centre
        gradient[density.q] += later @ (by_v * expected[1])[1:] / sigma[1]
        gradient[density.h_v] -= (later @ by_sigma[1:] + len(later)) / 2
        return gradient


def _soften(a: Array) -> tuple[Array, Array]:
    """ln(1 + exp(a)) and its derivative."""
    odds = np.exp(np.minimum(a, 40))
    return np.maximum(np.log1p(odds), a), odds / (1 + odds)


def _unsoften(soft: Array) -> Array:
    return soft + np.log(-np.expm1(-soft))
