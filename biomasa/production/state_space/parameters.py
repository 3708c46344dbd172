"""The layout of the parameter vector theta, and its log prior density.

Its columns are the logarithms of: K; the growth rate (r if that has the prior, else Fmsy); the
shape n; the level qK of each index that has its own q; sigma; and each index's tau. A fixed
parameter keeps its column, and never moves.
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

# The columns that enter the process equation. The levels follow them.
LOG_K = 0
LOG_RATE = 1
LOG_SHAPE = 2
PROCESS_COLUMNS = (LOG_K, LOG_RATE, LOG_SHAPE)
FIRST_LEVEL = len(PROCESS_COLUMNS)
# JABBA's penalty on the squared log excess over a soft limit.
SOFT_LIMIT_WEIGHT = 500.0
# A prior flat in q needs a bound, or the posterior has infinite mass at a huge q and tau. At this
# level an index is at its mean when B/K is 0.00005.
_LARGEST_LEVEL = 10.0


class ParameterLayout:
    """Which column of theta holds what, and each column's prior.

    Attributes
    ----------
    level_columns, tau_columns : ndarray of int, shape (indices,)
        An absolute index has the column of K for its level.
    sigma_column : int
    n_hmc_columns : int
        The columns before sigma's, which Hamiltonian Monte Carlo moves along with the path.
    prior_names : dict
        The name of each column's prior. A level has none.
    log_units : ndarray, shape (columns,)
        Added to theta, it gives the user's units.
    log_index_scales : ndarray, shape (indices,)
        The logarithm of what each index is divided by.
    prior_mean, prior_sd, lower, upper, is_free : ndarray, shape (columns,)
        The moments stand in for the priors in starting values and in the mass matrix.
    """

    def __init__(
        self, data: ModelData, settings: AssessmentSettings, priors: Mapping[str, LogScalePrior]
    ) -> None:
        is_relative = np.array([not index.absolute for index in data.indices.values()], dtype=bool)
        n_indices = len(is_relative)
        self.rate_is_fmsy = "r" not in priors
        self.fixed_shape = None
        if priors["n"].prior.is_fixed:
            self.fixed_shape = round(math.exp(priors["n"].mean), 12)

        self.level_columns = np.where(is_relative, FIRST_LEVEL - 1 + is_relative.cumsum(), LOG_K)
        self.sigma_column = FIRST_LEVEL + int(is_relative.sum())
        self.n_hmc_columns = self.sigma_column
        self.tau_columns = self.sigma_column + 1 + np.arange(n_indices)
        self.n_columns = self.sigma_column + 1 + n_indices
        self.prior_names = {
            LOG_K: "K",
            LOG_RATE: "Fmsy" if self.rate_is_fmsy else "r",
            LOG_SHAPE: "n",
            self.sigma_column: "sigma",
            **dict.fromkeys(self.tau_columns.tolist(), "tau"),
        }

        self.log_units = np.zeros(self.n_columns)
        self.log_units[LOG_K] = math.log(data.series.catch.max())
        counts = np.bincount(data.index_number, minlength=n_indices)
        mean_logs = np.bincount(data.index_number, np.log(data.observed), n_indices) / counts
        self.log_index_scales = np.where(is_relative, mean_logs, self.log_units[LOG_K])

        self.prior_mean = np.zeros(self.n_columns)
        self.prior_sd = np.full(self.n_columns, np.inf)
        self.lower = np.full(self.n_columns, -np.inf)
        self.upper = np.full(self.n_columns, np.inf)
        self._normal_precision = np.zeros(self.n_columns)
        self._other_priors: dict[int, Prior] = {}
        for column, name in self.prior_names.items():
            self._set_prior(column, priors[name])
        self.is_free = self.prior_sd > 0

        self._soft_limit = np.full(self.n_columns, np.inf)
        self._soft_limit[self.sigma_column] = math.log(settings.jabba.soft_sigma_max or math.inf)
        self._soft_limit[self.tau_columns] = math.log(settings.jabba.soft_tau_max or math.inf)

        # A prior flat in q has the density exp(ln q) in its logarithm, and ln q = level - ln K.
        self._q_prior_slope = np.zeros(self.n_columns)
        if settings.q_prior == "uniform":
            self._q_prior_slope[FIRST_LEVEL : self.sigma_column] = 1
            self._q_prior_slope[LOG_K] = -is_relative.sum()
            self.upper[FIRST_LEVEL : self.sigma_column] = _LARGEST_LEVEL
        self._has_limits = np.isfinite([self.lower, self.upper, self._soft_limit]).any()

    def log_r(self, theta: Array) -> Array:
        """ln r of each row, where r = n Fmsy."""
        if self.rate_is_fmsy:
            return theta[:, LOG_RATE] + theta[:, LOG_SHAPE]
        return theta[:, LOG_RATE]

    def log_prior(self, theta: Array) -> Array:
        """A term for each column, up to a constant: the same shape as theta."""
        normal_terms = self._normal_precision / 2 * (theta - self.prior_mean) ** 2
        terms = self._q_prior_slope * theta - normal_terms
        for column, prior in self._other_priors.items():
            terms[:, column] += prior.log_density(theta[:, column] + self.log_units[column])
        if self._has_limits:
            terms -= SOFT_LIMIT_WEIGHT * np.maximum(theta - self._soft_limit, 0) ** 2
            terms[(theta < self.lower) | (theta > self.upper)] = -np.inf
        return floats(terms)

    def log_prior_gradient(self, theta: Array) -> Array:
        """By the HMC columns: shape (draws, n_hmc_columns)."""
        hmc = slice(self.n_hmc_columns)
        from_mean = theta[:, hmc] - self.prior_mean[hmc]
        gradient = self._q_prior_slope[hmc] - self._normal_precision[hmc] * from_mean
        for column, prior in self._other_priors.items():
            if column < self.n_hmc_columns:
                gradient[:, column] += prior.derivative(theta[:, column] + self.log_units[column])
        return floats(gradient)

    def _set_prior(self, column: int, on_log_scale: LogScalePrior) -> None:
        prior = on_log_scale.prior
        log_unit = self.log_units[column]
        self.prior_mean[column] = on_log_scale.mean - log_unit
        self.prior_sd[column] = on_log_scale.sd
        if prior.is_fixed:
            return
        self.lower[column] = prior.lower - log_unit
        self.upper[column] = prior.upper - log_unit
        # Lognormal priors, which are the usual ones, are evaluated all at once.
        if prior.precision and prior.centre == on_log_scale.mean:
            self._normal_precision[column] = prior.precision
        else:
            self._other_priors[column] = prior
