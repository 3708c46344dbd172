"""The columns of theta, which are logarithms, and their priors.

In order: K, the rate (r if that has the prior, else Fmsy), n, the level of each index that has
its own q, sigma, and each index's tau. A fixed quantity keeps its column and never moves.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from biomasa.arrays import Array, floats
from biomasa.bayes.priors import Prior
from biomasa.production.state_space.model_data import ModelData
from biomasa.production.state_space.priors import LogScalePrior
from biomasa.production.state_space.settings import AssessmentSettings

DYNAMICS = K, RATE, SHAPE = 0, 1, 2
# JABBA's penalty on the squared log excess over a soft limit.
SOFT_WEIGHT = 500.0


class Columns:
    def __init__(
        self, evidence: ModelData, choices: AssessmentSettings, beliefs: Mapping[str, LogScalePrior]
    ) -> None:
        is_relative = np.array([not i.absolute for i in evidence.indices.values()], dtype=bool)
        self.rate_is_fmsy = "r" not in beliefs
        self.fixed_shape = (
            round(math.exp(beliefs["n"].mean), 12) if beliefs["n"].prior.is_fixed else None
        )
        # The Hamiltonian move steers the columns before sigma's.
        self.steered = self.sigma = len(DYNAMICS) + int(is_relative.sum())
        self.levels = np.where(is_relative, len(DYNAMICS) - 1 + is_relative.cumsum(), K)
        self.taus = self.sigma + 1 + np.arange(len(is_relative))
        self.size = self.sigma + 1 + len(self.taus)
        self.names = {K: "K", RATE: "Fmsy" if self.rate_is_fmsy else "r", SHAPE: "n"}
        self.names |= {self.sigma: "sigma"} | dict.fromkeys(self.taus.tolist(), "tau")

        # What turns a column, or an index, into the user's units.
        self.shift = np.zeros(self.size)
        self.shift[K] = math.log(evidence.data.catch.max())
        counts = np.bincount(evidence.source, minlength=len(is_relative))
        means = np.bincount(evidence.source, np.log(evidence.observed), len(is_relative)) / counts
        self.log_scales = np.where(is_relative, means, self.shift[K])

        # The priors' means and sds stand in for them in starts and in the metric.
        self.mean, self.sd = np.zeros(self.size), np.full(self.size, np.inf)
        self.lower, self.upper = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        self.soft_limit = np.full(self.size, np.inf)
        self._precision, self._other_priors = np.zeros(self.size), dict[int, Prior]()
        for column, name in self.names.items():
            self._take_prior(column, beliefs[name])
        for columns, limit in (
            (self.sigma, choices.jabba.soft_sigma_max),
            (self.taus, choices.jabba.soft_tau_max),
        ):
            self.soft_limit[columns] = math.log(limit or math.inf)
        self.free = self.sd > 0
        self._is_limited = np.isfinite([self.lower, self.upper, self.soft_limit]).any()
        # A prior flat in q is exp(ln q) in its logarithm, and ln q is the level less ln K.
        self._tilt = np.zeros(self.size)
        if choices.q_prior == "uniform":
            self._tilt[len(DYNAMICS) : self.sigma], self._tilt[K] = 1, -is_relative.sum()

    def _take_prior(self, column: int, belief: LogScalePrior) -> None:
        prior, shift = belief.prior, self.shift[column]
        self.mean[column], self.sd[column] = belief.mean - shift, belief.sd
        if prior.is_fixed:
            return
        self.lower[column], self.upper[column] = prior.lower - shift, prior.upper - shift
        if prior.precision and prior.centre == belief.mean:
            self._precision[column] = prior.precision
        else:
            self._other_priors[column] = prior

    def log_r(self, theta: Array) -> Array:
        return theta[:, RATE] + theta[:, SHAPE] if self.rate_is_fmsy else theta[:, RATE]

    def log_priors(self, theta: Array) -> Array:
        """A term for each column."""
        terms = self._tilt * theta - self._precision / 2 * (theta - self.mean) ** 2
        for column, prior in self._other_priors.items():
            terms[:, column] += prior.log_density(theta[:, column] + self.shift[column])
        if self._is_limited:
            terms -= SOFT_WEIGHT * np.maximum(theta - self.soft_limit, 0) ** 2
            terms[(theta < self.lower) | (theta > self.upper)] = -np.inf
        return floats(terms)

    def prior_slopes(self, theta: Array) -> Array:
        """The derivatives of `log_priors` by the steered columns."""
        own = slice(self.steered)
        slopes = self._tilt[own] - self._precision[own] * (theta[:, own] - self.mean[own])
        for column, prior in self._other_priors.items():
            if column < self.steered:
                slopes[:, column] += prior.derivative(theta[:, column] + self.shift[column])
        return floats(slopes)
