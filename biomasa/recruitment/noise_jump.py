"""A jump to distant parameters that carries every year's escapement along (see `bayes.non_centred`).

The data seldom say which of the two noises is the larger. The Hamiltonian move is made for a small
catch noise, and alone it would hold a chain for hundreds of sweeps where the process noise is the
small one. The path here is u = ln(S/P) from the second year on, which has no bound.
"""

from __future__ import annotations

import numpy as np

from biomasa.arrays import Array
from biomasa.bayes.mixture import fit_mixture
from biomasa.bayes.non_centred import carry_paths, choose_rows, regression
from biomasa.recruitment.state_space.model import Density

_PROPOSALS = 3


class NoiseJump:
    def __init__(self, density: Density, past: Array, rng: np.random.Generator) -> None:
        self.density, self.later = density, slice(density.first + 1, None)
        self.rows = density.free[density.free <= density.first]
        self.mixture, self.mean = fit_mixture(past[self.rows].T, rng), past[self.rows].mean(axis=1)
        # The first guess is the path that the catch equation gives, corrected by regression.
        gaps = (_path(past[self.later]) - _path(density.expected_margin(past)[0][1:])).T
        self.mean_gap = gaps.mean(axis=0)
        self.guesses = regression(past[self.rows].T - self.mean, gaps - self.mean_gap)

    def move(self, z: Array, rng: np.random.Generator) -> None:
        """Change z in place."""
        density, chains, later = self.density, z.shape[1], self.later
        offers = np.tile(z, 1 + _PROPOSALS)
        offers[self.rows, chains:] = self.mixture.sample(_PROPOSALS * chains, rng).T
        parameters, expected = offers[self.rows].T, density.expected_margin(offers)[0]
        h_w, h_v = np.exp(offers[density.h_w : density.first])

        def derivatives(u: Array) -> tuple[Array, Array, Array]:
            offers[later] = np.log1p(np.exp(u.T))
            parts = density.parts(offers, expected)
            # The margin's derivative by u, which is also the share of the stock that escapes.
            share, by_s = -np.expm1(-offers[later]), parts.by_s * np.ones_like(parts.process)
            pulls = h_w * parts.process
            gradient = (h_v * parts.catch[1:] - pulls) * share + 1 - share
            gradient[:-1] += (pulls * by_s)[1:]
            diagonal, beside = ((h_w + h_v - 1) * share + 1) * share, np.zeros_like(share)
            diagonal[:-1] += h_w * by_s[1:] ** 2
            beside[:-1] = -h_w * (by_s * share)[1:]
            return gradient.T, diagonal.T, beside.T

        guess = _path(expected[1:]).T + self.mean_gap + (parameters - self.mean) @ self.guesses
        paths, log_jacobian = carry_paths(_path(z[later]).T, guess, derivatives)
        offers[later] = np.log1p(np.exp(paths.T))
        log_jacobian += (paths.T - offers[later]).sum(axis=0)
        weights = density.log_density(offers, density.parts(offers, expected)) + log_jacobian
        z[:] = offers[:, choose_rows(weights - self.mixture.log_density(parameters), chains, rng)]


def _path(margins: Array) -> Array:
    # A proposal may expect all of the stock to be caught, to rounding.
    return np.log(np.expm1(np.maximum(margins, 1e-300)))
