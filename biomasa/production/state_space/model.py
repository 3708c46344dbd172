"""The state-space surplus production model (Meyer and Millar 1999; Winker et al. 2018, JABBA).

With P = B/K as a year begins, and r = n Fmsy:

    process       ln P[0]     = ln(B0/K) + process error
                  ln P[t + 1] = ln(P + r P (1 - P^(n-1))/(n - 1) - C/K) + process error
    observation   ln I[i, t]  = ln(q[i] K) + ln P[t] + observation error

The process error has sd sigma, and the observation error the variance se² + fixed_sd² + tau[i]².
An index sees ln P at its timing: the year's start, its end, or the mean of the two. B0 is the first
year's biomass, so B0/K is JABBA's psi. It is lognormal, and integrates out into the first year's
variance. `priors` has the priors.

Catch and K are in units of the largest catch, and each index is divided by its geometric mean, so
nothing depends on the user's units. ln(qK) is called an index's *level*. If q is known,
the level is ln K. Every array has a row for each draw or chain.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from biomasa.arrays import Array, Integers, floats
from biomasa.messages import InputError, Message
from biomasa.production.state_space.model_data import ModelData
from biomasa.production.state_space.parameters import (
    LOG_K,
    LOG_SHAPE,
    SOFT_LIMIT_WEIGHT,
    ParameterLayout,
)
from biomasa.production.state_space.priors import LARGEST_R, log_scale_prior, parameter_priors
from biomasa.production.state_space.settings import AssessmentSettings

# Keeps n - 1 off zero, so that n = 1 gives the Fox model, -r P ln P, as a limit.
FOX_OFFSET = 1e-9
# The floor on B/K, where no later data rule out a collapse.
MIN_DEPLETION = 1e-3
# Below this many entries a dense product is quicker than a sparse one.
_LARGEST_DENSE = 20_000


class State(NamedTuple):
    """Everything that is unknown, with a row for each draw."""

    # ln(B/K) as each year begins, shape (draws, states).
    log_depletion: Array
    # The logarithms of the parameters, in the columns of `ParameterLayout`.
    theta: Array
    # The true catch between each state and the next; a single row if catches are exact.
    catch: Array

    def take(self, rows: Integers) -> State:
        return State(*(part if len(part) == 1 else part[rows] for part in self))


def stacked(states: Sequence[State]) -> State:
    """The rows of all these states, as one."""
    has_exact_catches = len(states[0].catch) == 1
    return State(
        np.vstack([state.log_depletion for state in states]),
        np.vstack([state.theta for state in states]),
        states[0].catch if has_exact_catches else np.vstack([state.catch for state in states]),
    )


class Precisions(NamedTuple):
    """Inverse variances: of each state's process error, and of each observation's error."""

    process: Array
    observation: Array


class YearlyRates(NamedTuple):
    """The terms of the process equation for a unit of biomass, shape (draws, years)."""

    growth: Array
    # C/B
    harvest_fraction: Array
    # The parameters that gave the growth.
    r: Array
    n: Array | float


def surplus_production_rate(log_depletion: Array, r: Array, n: Array | float) -> Array:
    """Pella and Tomlinson's yearly growth of a unit of biomass: r (1 - P^(n-1))/(n - 1)."""
    growth: Array
    if isinstance(n, float) and n == 2:
        growth = r - r * np.exp(log_depletion)
    else:
        exponent = n - 1 + FOX_OFFSET
        growth = np.expm1(exponent * log_depletion) * (-r / exponent)
    return growth


def next_depletion(depletion: Array, r: Array, n: Array | float, catch_over_k: Array) -> Array:
    """Next year's median B/K where no data follow to rule out a collapse, so it has a floor."""
    if isinstance(n, float) and n == 2:
        # A closed loop spends much of its time here, and Schaefer's growth needs no logarithm.
        growth = r - r * depletion
    else:
        growth = surplus_production_rate(np.log(depletion), r, n)
    return floats(np.maximum(depletion * (1 + growth) - catch_over_k, MIN_DEPLETION))


def normal_log_density(errors: Array, precision: Array) -> Array:
    """Of each error about zero, up to a constant."""
    return floats(np.log(precision) - errors * errors * precision) / 2


class StateSpaceModel:
    """The model of one stock: its data, its priors and its log posterior density."""

    def __init__(self, data: ModelData, settings: AssessmentSettings) -> None:
        """`settings` must have a prior for everything: see `priors.with_default_priors`."""
        self.data = data
        self.settings = settings
        self.n_states = data.n_states
        self.largest_catch = float(data.series.catch.max())
        self.reported_catch = data.series.catch[None, : self.n_states - 1] / self.largest_catch
        priors = parameter_priors(settings, self.largest_catch)
        self.layout = ParameterLayout(data, settings, priors)
        self.initial_depletion_prior = priors["B0/K"]
        self.yearly_priors = {
            (kind, year): log_scale_prior(kind, spec)
            for (kind, year), spec in settings.yearly_priors().items()
        }
        self._set_up_yearly_priors()
        self._set_up_states()
        self._set_up_observations()

    def log_posterior(self, state: State, precisions: Precisions | None = None) -> Array:
        """Shape (draws,), up to a constant, given the true catches. -inf where it is undefined."""
        precisions = precisions or self.precisions(state.theta)
        total = self.log_process_density(state, precisions)
        total += self.log_likelihood(state, precisions)
        total += self.layout.log_prior(state.theta).sum(axis=1)
        total += self.log_path_prior(state)
        is_cycling = self.layout.log_r(state.theta) > math.log(LARGEST_R)
        return np.where(np.isnan(total) | is_cycling, -np.inf, total)

    def log_process_density(self, state: State, precisions: Precisions) -> Array:
        """Of the biomass path, given the parameters."""
        errors = self.process_errors(state)
        return floats(normal_log_density(errors, precisions.process).sum(axis=1))

    def log_likelihood(self, state: State, precisions: Precisions) -> Array:
        """Of the indices, given the biomass path and the parameters."""
        residuals = self.index_residuals(state.log_depletion, state.theta)
        return floats(normal_log_density(residuals, precisions.observation).sum(axis=1))

    def log_path_prior(self, state: State) -> Array | float:
        """The user's priors on the stock in some years, and JABBA's soft limits on B/K."""
        log_depletion = state.log_depletion
        total: Array | float = 0.0
        if self.yearly_priors:
            total -= (log_depletion - self.depletion_mean) ** 2 @ self.depletion_precision / 2
            total -= self.biomass_misfit(state) ** 2 @ self.biomass_precision / 2
        if self.soft_limits is not None:
            total -= SOFT_LIMIT_WEIGHT * (self.beyond_soft_limits(log_depletion) ** 2).sum(axis=1)
        return total

    def biomass_misfit(self, state: State) -> Array:
        """ln B less the mean of its prior, in each year: shape (draws, states)."""
        return state.log_depletion + state.theta[:, LOG_K, None] - self.biomass_mean

    def process_errors(self, state: State, biomass_ratio: Array | None = None) -> Array:
        """The process equation, solved for its errors: shape (draws, states).

        `biomass_ratio` is each year's median B[t + 1]/B[t], if the caller has it. After a catch
        that could not be taken it is negative, and the error NaN.
        """
        if biomass_ratio is None:
            rates = self.yearly_rates(state)
            biomass_ratio = 1 + rates.growth - rates.harvest_fraction
        path = state.log_depletion
        errors = path - self.initial_depletion_prior.mean
        errors[:, 1:] = path[:, 1:] - path[:, :-1] - np.log(biomass_ratio)
        return errors

    def simulate(self, theta: Array, catch: Array, process_errors: Array) -> State:
        """The states with these process errors. A path is NaN after a catch it cannot supply."""
        path = process_errors.copy(order="F")
        path[:, 0] += self.initial_depletion_prior.mean
        expected_end = self.process_equation(theta, catch)
        for year in range(self.n_states - 1):
            path[:, year + 1] += expected_end(year, path[:, year])
        return State(path, theta, catch)

    def process_equation(self, theta: Array, catch: Array) -> Callable[[int, Array], Array]:
        """For one year at a time: from its position and ln(B/K) at its start, that at its end."""
        r = np.exp(self.layout.log_r(theta))
        n = self.layout.fixed_shape or np.exp(theta[:, LOG_SHAPE])
        catch_over_k = catch.T * np.exp(-theta[:, LOG_K])

        def expected_end(year: int, start: Array) -> Array:
            harvest_fraction = catch_over_k[year] * np.exp(-start)
            end: Array = start + np.log(1 + surplus_production_rate(start, r, n) - harvest_fraction)
            return end

        return expected_end

    def yearly_rates(self, state: State) -> YearlyRates:
        log_depletion = state.log_depletion[:, :-1]
        r = np.exp(self.layout.log_r(state.theta))[:, None]
        harvest_fraction = state.catch * np.exp(-state.theta[:, LOG_K, None] - log_depletion)
        n = self.layout.fixed_shape or np.exp(state.theta[:, LOG_SHAPE, None])
        return YearlyRates(surplus_production_rate(log_depletion, r, n), harvest_fraction, r, n)

    def index_residuals(self, log_depletion: Array, theta: Array) -> Array:
        """The observation equation, solved for its errors: shape (draws, observations)."""
        levels = theta[:, self.level_columns]
        return floats(self.log_index - levels - self.at_observations(log_depletion))

    def precisions(self, theta: Array) -> Precisions:
        sigma_squared = np.exp(2 * theta[:, self.layout.sigma_column, None])
        tau_squared = np.exp(2 * theta[:, self.layout.tau_columns])
        process = self._has_process_error * sigma_squared + self._known_process_variance
        observation = self._known_index_variance + tau_squared[:, self.data.index_number]
        return Precisions(1 / process, 1 / observation)

    def in_double_precision(self, states: State) -> State:
        """Draws that were stored in single precision, with whatever is fixed exact again."""
        theta = np.where(self.layout.is_free, states.theta, self.layout.prior_mean)
        catch = floats(states.catch) if self.settings.catch_sd else self.reported_catch
        return State(floats(states.log_depletion), theta, catch)

    def beyond_soft_limits(self, log_depletion: Array) -> Array:
        """How far each state lies outside JABBA's limits; 0 inside them."""
        assert self.soft_limits is not None
        low, high = self.soft_limits
        return floats(log_depletion - np.minimum(np.maximum(log_depletion, low), high))

    def _set_up_yearly_priors(self) -> None:
        """As normal priors on ln(B/K) and on ln B. A year without one has a precision of 0."""
        series = self.data.series
        self.depletion_mean, self.depletion_precision = np.zeros((2, self.n_states))
        self.biomass_mean, self.biomass_precision = np.zeros((2, self.n_states))
        for (kind, year), prior in self.yearly_priors.items():
            place = Message("prior_of", name=kind)
            if year not in series.year:
                first, last = series.year[[0, -1]]
                error = InputError("depletion_year_outside", year=year, first=first, last=last)
                raise error.at(place)
            t = year - series.year[0]
            if kind == "depletion":
                self.depletion_mean[t] = prior.mean
                self.depletion_precision[t] = prior.sd**-2
                continue
            catch = series.catch[t]
            if kind == "exploitation" and catch == 0:
                raise InputError("exploitation_needs_catch", year=year).at(place)
            if kind == "biomass" and math.exp(prior.log_value_at(4)) < catch:
                raise InputError("biomass_under_catch", year=year, catch=catch).at(place)
            log_biomass = prior.mean if kind == "biomass" else math.log(catch) - prior.mean
            # Two priors on one year multiply.
            self.biomass_precision[t] += prior.sd**-2
            misfit = log_biomass - math.log(self.largest_catch) - self.biomass_mean[t]
            self.biomass_mean[t] += misfit * prior.sd**-2 / self.biomass_precision[t]

    def _set_up_states(self) -> None:
        jabba = self.settings.jabba
        # JABBA can hold the process error at a small sd until the first observation.
        quiet_years = 0
        if jabba.quiet_before_index and self.data.indices:
            quiet_years = int(self.data.year_position.min())
        self._has_process_error = floats(np.arange(self.n_states) >= quiet_years)
        quiet_sd = jabba.quiet_before_index or 0
        self._known_process_variance = (1 - self._has_process_error) * quiet_sd**2
        self._known_process_variance[0] += self.initial_depletion_prior.sd**2
        self.soft_limits = None if jabba.soft_depletion is None else np.log(jabba.soft_depletion)

    def _set_up_observations(self) -> None:
        """An observation sees the state that begins its year, the one that ends it, or both."""
        data = self.data
        self.log_index = np.log(data.observed) - self.layout.log_index_scales[data.index_number]
        self._known_index_variance = data.se**2 + self.settings.fixed_sd**2
        self.level_columns = self.layout.level_columns[data.index_number]

        n_observations = len(data.observed)
        numbers = np.arange(n_observations)
        ones = np.ones(n_observations)
        end_share = data.share_of_end
        year_end = np.minimum(data.year_position + 1, self.n_states - 1)
        # The entries of the observation matrix: those for the year's start, then for its end.
        observations = np.tile(numbers, 2)
        states = np.append(data.year_position, year_end)
        shares = np.append(1 - end_share, end_share)
        shape = (n_observations, self.n_states)
        self.at_observations = LinearMap(shares, states, observations, shape[::-1])

        # The sums over observations that the derivatives need.
        n_hmc = self.layout.n_hmc_columns
        self.sum_by_state = LinearMap(shares, observations, states, shape)
        self.sum_to_diagonal = LinearMap(shares**2, observations, states, shape)
        self.sum_to_off_diagonal = LinearMap(
            end_share * (1 - end_share), numbers, data.year_position, shape
        )
        self.sum_by_index = LinearMap(
            ones, numbers, data.index_number, (n_observations, len(data.indices))
        )
        self.sum_by_level = LinearMap(ones, numbers, self.level_columns, (n_observations, n_hmc))
        self.sum_by_level_and_state = LinearMap(
            shares,
            observations,
            np.tile(self.level_columns, 2) * self.n_states + states,
            (n_observations, n_hmc * self.n_states),
        )


class LinearMap:
    """A fixed sparse matrix of shape (inputs, outputs), which multiplies each row it is given."""

    def __init__(
        self, entries: Array, inputs: Integers, outputs: Integers, shape: tuple[int, int]
    ) -> None:
        self._matrix: Any
        if shape[0] * shape[1] < _LARGEST_DENSE:
            self._matrix = np.zeros(shape[::-1])
            np.add.at(self._matrix, (outputs, inputs), entries)
        else:
            from scipy.sparse import csr_array

            self._matrix = csr_array((entries, (outputs, inputs)), shape=shape[::-1])

    def __call__(self, rows: Array) -> Array:
        if rows.flags.c_contiguous and isinstance(self._matrix, np.ndarray):
            return floats(rows @ self._matrix.T)
        return floats((self._matrix @ rows.T).T)
