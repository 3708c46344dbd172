"""The least-squares production model: process equation, observation equation and objective.

Process equation, without process error (solved in `production.dynamics`), with e = n - 1:

    dB/dt = R B (1 - (B/K)^e) / e - F B,    F constant within a year
    conditioned on effort (Villa Diharce 1987):    F = q × effort
    conditioned on catch (Prager 1994):            F solves F × mean B = catch

Observation equation:

    on effort:    expected catch = F × mean B
    on catch:     expected index = q × B, the year's mean or at its start or end

Error models, for the residual u of an observation:

    constant:        u = observed - expected
    proportional:    u = (observed - expected) / the expected value of the previous fit
    lognormal:       u = ln observed - ln expected

Any of them may be autoregressive: u[t] + a1 u[t-1] + ... + ap u[t-p] = white noise.

Objective, with the white noise in place of u if the errors are autoregressive:

    Σ w u²  +  penalty × ln(B0/K)² if B0 > K  +  on catch, a penalty on catch that is not taken

With the error variance concentrated out, the log likelihood of N normal errors is
-(N/2) ln(Σ w u²) plus a constant. So without penalties least squares is maximum likelihood, for
the weights and autocorrelation in use. Least absolute values has |u| in place of u², and is the
same for Laplace errors. There are no priors, only the bounds of `parameter_space`.

Arrays are (observations, vectors), with a column for each parameter vector.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from biomasa.arrays import Array, Integers, floats
from biomasa.production.dynamics import BiomassPath, Stock, fish_at
from biomasa.series.yearly import TIMINGS

# The residual for each unit of log catch that the stock could not supply.
_SHORTFALL_WEIGHT = 10.0
# Keeps the logarithm of an extinct stock finite.
MIN_EXPECTED = 1e-300


def path_on_effort(stock: Stock, effort: Array, q: Array, coarse_nodes: int) -> BiomassPath:
    """The process equation under effort (years,). On catch it is `dynamics.take_catches`."""
    return fish_at(stock, effort[:, None] * q, coarse_nodes=coarse_nodes)


def expected_index(path: BiomassPath, q: Array, year_position: Integers, timing: Integers) -> Array:
    """The observation equation on catch. On effort it is `path.catch`.

    Every observation has a row of q, the position of its year, and a position in TIMINGS.
    """
    biomass = path.mean_biomass[year_position]
    for moment, biomass_then in (("start", path.biomass[:-1]), ("end", path.biomass[1:])):
        is_measured_then = timing == TIMINGS.index(moment)
        biomass[is_measured_then] = biomass_then[year_position[is_measured_then]]
    return floats(biomass * q)


def objective(residuals: Array, power: int) -> Array:
    """The sum of squares (power 2) or of absolute values (power 1) along the last axis.

    The residuals include those of the penalties. It is infinite where any is NaN.
    """
    terms = np.abs(residuals) if power == 1 else residuals * residuals
    total = terms.sum(axis=-1)
    return np.where(np.isnan(total), np.inf, total)


def initial_biomass_penalty(B0: Array, K: Array, penalty: float, power: int) -> Array:
    """The residual (vectors,) that discourages a stock from starting above K."""
    return floats(penalty ** (1 / power) * np.maximum(np.log(B0 / K), 0))


def catch_shortfall_penalty(catch: Array, path: BiomassPath) -> Array:
    """The residual (vectors,) for Σ ln(catch / catch taken): zero when every catch is taken."""
    ratio = catch[:, None] / np.fmax(path.catch, MIN_EXPECTED)
    return floats(_SHORTFALL_WEIGHT * np.log(np.maximum(ratio, 1.0)).sum(axis=0))


@dataclass(frozen=True, eq=False)
class WeightedData:
    """Observations with their error model, which turns expected values into white residuals.

    Weights and whitening stay frozen during a minimisation: weights that move with the parameters
    reward ever larger expected catches. `fitting.iterate_error_model` updates them in between.

    The last axis of every array has one data set for all parameter vectors, or one for each, as
    in a bootstrap.
    """

    # (observations, data sets): the observations, or their logarithms under lognormal errors.
    values: Array
    # (observations, data sets): the factors on the residuals.
    weights: Array
    is_lognormal: bool
    # (p, data sets): the autoregressive coefficients a1 to ap.
    ar: Array
    # (p, p, data sets): whitens the first p residuals, which have too few before them to filter.
    initial_whitening: Array

    @classmethod
    def independent(cls, observed: Array, weights: Array, is_lognormal: bool) -> WeightedData:
        """One data set without autocorrelation, from arrays of shape (observations,)."""
        values = np.log(observed) if is_lognormal else observed
        return cls(
            values[:, None],
            weights[:, None],
            is_lognormal,
            ar=np.empty((0, 1)),
            initial_whitening=np.empty((0, 0, 1)),
        )

    def residuals(self, expected: Array) -> Array:
        """The weighted residuals, whitened if the errors are autoregressive."""
        errors = self._weighted_errors(expected)
        order = len(self.ar)
        if order == 0:
            return errors
        white = errors.copy()
        white[..., :order, :] = (self.initial_whitening * errors[..., None, :order, :]).sum(axis=-2)
        for lag in range(1, order + 1):
            white[..., order:, :] += self.ar[lag - 1] * errors[..., order - lag : -lag, :]
        return white

    def _weighted_errors(self, expected: Array) -> Array:
        return (self.values - self._on_error_scale(expected)) * self.weights

    def _on_error_scale(self, expected: Array) -> Array:
        if self.is_lognormal:
            return np.log(np.maximum(expected, MIN_EXPECTED))
        return expected

    def with_proportional_weights(
        self, user_weights: Array, expected: Array, largest_observed: float
    ) -> WeightedData:
        """These data with the user's weights (observations,) divided by the expected values."""
        floor = 1e-9 * largest_observed
        return replace(self, weights=user_weights[:, None] / np.fmax(expected, floor))

    def with_estimated_ar(self, expected: Array, order: int) -> WeightedData:
        """These data with an AR(order) filter estimated from their errors about `expected`.

        The coefficients solve the Yule-Walker equations, as in Gallant and Goebel (1976).
        """
        if order == 0:
            return self
        errors = np.nan_to_num(self._weighted_errors(expected), posinf=0, neginf=0)
        n = len(errors)
        by_lag = [
            (errors[lag:] * errors[: n - lag]).mean(0) * (n - lag) / n for lag in range(order + 1)
        ]
        autocovariance = np.stack(by_lag, axis=-1)
        variance = autocovariance[:, :1]
        # Autocorrelations with divisor n are positive definite, unless the fit is exact.
        autocorrelation = np.where(variance > 0, autocovariance / variance, 0.0)
        autocorrelation[:, 0] = 1 + 1e-12
        lags = np.arange(order)
        toeplitz = autocorrelation[:, np.abs(lags[:, None] - lags)]
        ar = -np.linalg.solve(toeplitz, autocorrelation[:, 1:, None])[..., 0]
        # As a share of the errors' standard deviation.
        innovation_sd = np.sqrt(autocorrelation[:, 0] + (ar * autocorrelation[:, 1:]).sum(axis=-1))
        whitening = innovation_sd[:, None, None] * np.linalg.inv(np.linalg.cholesky(toeplitz))
        return replace(self, ar=ar.T, initial_whitening=np.moveaxis(whitening, 0, -1))

    def simulated(self, expected: Array, white: Array) -> WeightedData:
        """Data sets whose residuals about `expected` are the columns of `white`."""
        errors = white.copy()
        order = len(self.ar)
        if order:
            errors[:order] = np.linalg.solve(self.initial_whitening[..., 0], white[:order])
            for t in range(order, len(errors)):
                errors[t] -= self.ar[::-1, 0] @ errors[t - order : t]
        return replace(self, values=self._on_error_scale(expected) + errors / self.weights)

    def take(self, data_sets: Integers | slice) -> WeightedData:
        """Only these data sets. An array that all of them share stays as it is."""
        values, weights, ar, initial_whitening = (
            array if array.shape[-1] == 1 else array[..., data_sets]
            for array in (self.values, self.weights, self.ar, self.initial_whitening)
        )
        return WeightedData(values, weights, self.is_lognormal, ar, initial_whitening)
