"""The layout of the parameter vector theta, and its log prior density.

Its columns are the logarithms of: K; the growth rate (r if that has the prior, else Fmsy); the
shape n; the factor on r of each regime and covariate; the level qK of each index that has its own
q; the seasons' factors on q; sigma; and each index's tau. A fixed parameter keeps its column, and
never moves.

An index's seasonal factors have a geometric mean of 1. So its last season has no column: that
logarithm is minus the sum of the others.

Most priors are on one column. Those on q and on MSY are *joint*: ln q is a level less ln K, and
ln MSY is ln K + ln Fmsy + ln(Bmsy/K). Neither change of variable has a Jacobian.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from biomasa.arrays import Array, floats
from biomasa.bayes.priors import Prior
from biomasa.production.dynamics import bmsy_over_k
from biomasa.production.state_space.model_data import ModelData
from biomasa.production.state_space.priors import LogScalePrior, priors_on_q
from biomasa.production.state_space.settings import AssessmentSettings

# The columns that enter every process equation. Any effects on r follow them, and then the levels.
LOG_K = 0
LOG_RATE = 1
LOG_SHAPE = 2
FIRST_EFFECT = 3
# JABBA's penalty on the squared log excess over a soft limit.
SOFT_LIMIT_WEIGHT = 500.0
# A prior flat in q needs a bound, or the posterior has infinite mass at a huge q and tau. At this
# level an index is at its mean when B/K is 0.00005.
_LARGEST_LEVEL = 10.0
# In ln n, for a central difference.
_SHAPE_STEP = 1e-3


class JointPrior(NamedTuple):
    """A normal prior on `coefficients` times the HMC columns, plus ln(Bmsy/K) if it is on MSY."""

    coefficients: Array
    mean: float
    sd: float


class SeasonContrast(NamedTuple):
    """The logarithm of a season's factor on q is the `sign` times the sum of these columns."""

    columns: list[int]
    sign: float


class ParameterLayout:
    """Which column of theta holds what, and each column's prior.

    Attributes
    ----------
    effect_columns : slice
    first_level, first_season : int
        The columns before the first level enter the process equation.
    level_columns, tau_columns : ndarray of int, shape (indices,)
        An index with a known q has the column of K for its level.
    season_contrasts : dict
        By an index's number and a season: the columns and the sign that give its log factor.
    sigma_column : int
    n_hmc_columns : int
        The columns before sigma's, which Hamiltonian Monte Carlo moves along with the path.
    prior_names : dict
        The name of each column's prior. A level has none, nor has K if MSY has one.
    joint_priors : dict of JointPrior, by name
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
        q_priors = priors_on_q(data, priors)
        known_log_q = np.full(len(data.indices), np.nan)
        for number, (name, index) in enumerate(data.indices.items()):
            if index.absolute:
                known_log_q[number] = 0
            elif name in q_priors and priors[q_priors[name]].prior.is_fixed:
                known_log_q[number] = priors[q_priors.pop(name)].mean
        is_relative = np.isnan(known_log_q)
        n_indices = len(is_relative)
        self.rate_is_fmsy = "r" not in priors
        self.fixed_shape = None
        if priors["n"].prior.is_fixed:
            self.fixed_shape = round(math.exp(priors["n"].mean), 12)

        effects = data.productivity.effects
        self.first_level = FIRST_EFFECT + len(effects)
        self.effect_columns = slice(FIRST_EFFECT, self.first_level)
        own_levels = self.first_level - 1 + is_relative.cumsum()
        self.level_columns = np.where(is_relative, own_levels, LOG_K)
        self.first_season = self.first_level + int(is_relative.sum())
        self.season_contrasts: dict[tuple[int, int], SeasonContrast] = {}
        next_column = self.first_season
        for number, seasons in data.seasons.items():
            columns = list(range(next_column, next_column + len(seasons) - 1))
            for season, column in zip(seasons, columns, strict=False):
                self.season_contrasts[number, season] = SeasonContrast([column], 1.0)
            self.season_contrasts[number, seasons[-1]] = SeasonContrast(columns, -1.0)
            next_column += len(columns)
        self.sigma_column = next_column
        self.n_hmc_columns = self.sigma_column
        self.tau_columns = self.sigma_column + 1 + np.arange(n_indices)
        self.n_columns = self.sigma_column + 1 + n_indices
        self.prior_names = {
            LOG_K: "K",
            LOG_RATE: "Fmsy" if self.rate_is_fmsy else "r",
            LOG_SHAPE: "n",
            **{column: effect.name for column, effect in enumerate(effects, FIRST_EFFECT)},
            self.sigma_column: "sigma",
            **dict.fromkeys(self.tau_columns.tolist(), "tau"),
        }
        if "MSY" in priors:
            del self.prior_names[LOG_K]

        self.log_units = np.zeros(self.n_columns)
        self.log_units[LOG_K] = math.log(data.series.catch.max())
        counts = np.bincount(data.index_number, minlength=n_indices)
        mean_logs = np.bincount(data.index_number, data.log_corrected, n_indices) / counts
        self.log_index_scales = np.where(
            is_relative, mean_logs, self.log_units[LOG_K] + known_log_q
        )

        self.prior_mean = np.zeros(self.n_columns)
        self.prior_sd = np.full(self.n_columns, np.inf)
        self.lower = np.full(self.n_columns, -np.inf)
        self.upper = np.full(self.n_columns, np.inf)
        self._normal_precision = np.zeros(self.n_columns)
        self._other_priors: dict[int, Prior] = {}
        for column, name in self.prior_names.items():
            self._set_prior(column, priors[name])
        self.joint_priors: dict[str, JointPrior] = {}
        for number, name in enumerate(data.indices):
            if name in q_priors:
                self._set_q_prior(number, q_priors[name], priors[q_priors[name]])
        if "MSY" in priors:
            self._set_msy_prior(priors["MSY"])
        self.is_free = self.prior_sd > 0

        self._soft_limit = np.full(self.n_columns, np.inf)
        self._soft_limit[self.sigma_column] = math.log(settings.jabba.soft_sigma_max or math.inf)
        self._soft_limit[self.tau_columns] = math.log(settings.jabba.soft_tau_max or math.inf)

        # A prior flat in q has the density exp(ln q) in its logarithm, and ln q = level - ln K.
        self._q_prior_slope = np.zeros(self.n_columns)
        for number, name in enumerate(data.indices):
            if settings.q_prior == "uniform" and is_relative[number] and name not in q_priors:
                self._q_prior_slope[self.level_columns[number]] = 1
                self._q_prior_slope[LOG_K] -= 1
                self.upper[self.level_columns[number]] = _LARGEST_LEVEL
        self._has_limits = np.isfinite([self.lower, self.upper, self._soft_limit]).any()

    def log_r(self, theta: Array) -> Array:
        """ln r of each row in the average year, where r = n Fmsy."""
        if self.rate_is_fmsy:
            return theta[:, LOG_RATE] + theta[:, LOG_SHAPE]
        return theta[:, LOG_RATE]

    def log_prior(self, theta: Array) -> Array:
        """A term for each column, up to a constant. The joint priors join the term of K."""
        normal_terms = self._normal_precision / 2 * (theta - self.prior_mean) ** 2
        terms = self._q_prior_slope * theta - normal_terms
        for column, prior in self._other_priors.items():
            terms[:, column] += prior.log_density(theta[:, column] + self.log_units[column])
        for z_score in self.joint_z_scores(theta).values():
            terms[:, LOG_K] -= z_score**2 / 2
        if self._has_limits:
            terms -= SOFT_LIMIT_WEIGHT * np.maximum(theta - self._soft_limit, 0) ** 2
            terms[(theta < self.lower) | (theta > self.upper)] = -np.inf
        return floats(terms)

    def joint_z_scores(self, theta: Array) -> dict[str, Array]:
        """For each joint prior, how many of its sds each row lies from its mean."""
        z_scores = {}
        for name, prior in self.joint_priors.items():
            value = theta[:, : self.n_hmc_columns] @ prior.coefficients
            if name == "MSY":
                value = value + _log_bmsy_over_k(theta[:, LOG_SHAPE])
            z_scores[name] = (value - prior.mean) / prior.sd
        return z_scores

    def joint_prior_hessian(self) -> Array:
        """Of minus their log density by the HMC columns, leaving aside how Bmsy/K varies with n."""
        hessian = np.zeros((self.n_hmc_columns, self.n_hmc_columns))
        for prior in self.joint_priors.values():
            hessian += np.outer(prior.coefficients, prior.coefficients) / prior.sd**2
        return hessian

    def log_prior_gradient(self, theta: Array) -> Array:
        """By the HMC columns: shape (draws, n_hmc_columns)."""
        hmc = slice(self.n_hmc_columns)
        from_mean = theta[:, hmc] - self.prior_mean[hmc]
        gradient = self._q_prior_slope[hmc] - self._normal_precision[hmc] * from_mean
        for column, prior in self._other_priors.items():
            if column < self.n_hmc_columns:
                gradient[:, column] += prior.derivative(theta[:, column] + self.log_units[column])
        for name, z_score in self.joint_z_scores(theta).items():
            joint = self.joint_priors[name]
            gradient -= np.outer(z_score / joint.sd, joint.coefficients)
            if name == "MSY":
                above = _log_bmsy_over_k(theta[:, LOG_SHAPE] + _SHAPE_STEP)
                below = _log_bmsy_over_k(theta[:, LOG_SHAPE] - _SHAPE_STEP)
                gradient[:, LOG_SHAPE] -= z_score / joint.sd * (above - below) / (2 * _SHAPE_STEP)
        return floats(gradient)

    def _set_q_prior(self, index_number: int, name: str, prior: LogScalePrior) -> None:
        coefficients = np.zeros(self.n_hmc_columns)
        coefficients[self.level_columns[index_number]] = 1
        coefficients[LOG_K] = -1
        log_unit = self.log_index_scales[index_number] - self.log_units[LOG_K]
        self.joint_priors[name] = JointPrior(coefficients, prior.mean - log_unit, prior.sd)

    def _set_msy_prior(self, prior: LogScalePrior) -> None:
        """K then has the moments that the priors on MSY and on the growth rate imply."""
        coefficients = np.zeros(self.n_hmc_columns)
        coefficients[[LOG_K, LOG_RATE]] = 1
        if not self.rate_is_fmsy:
            coefficients[LOG_SHAPE] = -1
        mean = prior.mean - self.log_units[LOG_K]
        self.joint_priors["MSY"] = JointPrior(coefficients, mean, prior.sd)
        self.prior_mean[LOG_K] = -prior.sd * self.joint_z_scores(self.prior_mean[None])["MSY"][0]
        self.prior_sd[LOG_K] = math.hypot(prior.sd, self.prior_sd[LOG_RATE])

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


def _log_bmsy_over_k(log_shape: Array) -> Array:
    return np.log(bmsy_over_k(np.exp(floats(log_shape))))
