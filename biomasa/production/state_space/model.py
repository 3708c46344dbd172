"""The state-space surplus production model (Meyer and Millar 1999; Winker et al. 2018, JABBA).

With P = B/K as a step begins, N steps a year, C the step's catch, and r = n Fmsy:

    process       ln P[0]     = ln(B0/K) + process error
                  ln P[t + 1] = ln(P + (r/N) P (1 - P^(n-1))/(n - 1) - C/K) + process error
    observation   ln I[i, t]  = ln(q[i] K) + ln(its season's factor) + ln P[t] + observation error

The process error has the variance sigma² at first, and then sigma²/N. The observation error is
normal with the variance se² + fixed_sd² + tau[i]² or, if robust, Student's t with that squared
scale. An index sees ln P interpolated at its date. B0 is the first year's biomass, so B0/K is
JABBA's psi. It is lognormal, and integrates out into the first state's variance. `productivity`
says how r may change between years, and `priors` has the priors.

Catch and K are in units of the largest yearly catch, and each index is divided by its geometric
mean, so nothing depends on the user's units. ln(qK) is called an index's *level*. If q is known,
the level is ln K. Every array has a row for each draw or chain.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from biomasa.arrays import Array, Integers, floats
from biomasa.messages import InputError, Message
from biomasa.production.distributions import ROBUST_DEGREES_OF_FREEDOM
from biomasa.production.state_space.model_data import ModelData
from biomasa.production.state_space.parameters import (
    LOG_K,
    LOG_SHAPE,
    SOFT_LIMIT_WEIGHT,
    ParameterLayout,
)
from biomasa.production.state_space.priors import (
    LARGEST_R_A_STEP,
    log_scale_prior,
    parameter_priors,
)
from biomasa.production.state_space.settings import AssessmentSettings

# Keeps n - 1 off zero, so that n = 1 gives the Fox model, -r P ln P, as a limit.
FOX_OFFSET = 1e-9
# The floor on B/K, where no later data rule out a collapse.
MIN_DEPLETION = 1e-3
# Below this many entries a dense product is quicker than a sparse one.
_LARGEST_DENSE = 20_000


class State(NamedTuple):
    """Everything that is unknown, with a row for each draw."""

    # ln(B/K) as each step begins, shape (draws, states).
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


class StepRates(NamedTuple):
    """The terms of the process equation for a unit of biomass, shape (draws, steps)."""

    growth: Array
    # C/B
    harvest_fraction: Array
    # The parameters that gave the growth. This r is a step's.
    r: Array
    n: Array | float


def surplus_production_rate(log_depletion: Array, r: Array, n: Array | float) -> Array:
    """Pella and Tomlinson's growth of a unit of biomass in a step: r (1 - P^(n-1))/(n - 1)."""
    growth: Array
    if isinstance(n, float) and n == 2:
        growth = r - r * np.exp(log_depletion)
    else:
        exponent = n - 1 + FOX_OFFSET
        growth = np.expm1(exponent * log_depletion) * (-r / exponent)
    return growth


def next_depletion(depletion: Array, r: Array, n: Array | float, catch_over_k: Array) -> Array:
    """The median B/K after a step, where no data follow to rule out a collapse, so it has a floor.

    `r` and the catch are those of the step.
    """
    if isinstance(n, float) and n == 2:
        # A closed loop spends much of its time here, and Schaefer's growth needs no logarithm.
        growth = r - r * depletion
    else:
        growth = surplus_production_rate(np.log(depletion), r, n)
    return floats(np.maximum(depletion * (1 + growth) - catch_over_k, MIN_DEPLETION))


def normal_log_density(errors: Array, precision: Array) -> Array:
    """Of each error about zero, up to a constant."""
    return floats(np.log(precision) - errors * errors * precision) / 2


def student_log_density(errors: Array, precision: Array) -> Array:
    """As `normal_log_density`, for robust errors. The `precision` is 1/scale²."""
    df = ROBUST_DEGREES_OF_FREEDOM
    return floats(np.log(precision) - (df + 1) * np.log1p(errors * errors * precision / df)) / 2


class StateSpaceModel:
    """The model of one stock: its data, its priors and its log posterior density."""

    def __init__(self, data: ModelData, settings: AssessmentSettings) -> None:
        """`settings` must have a prior for everything: see `priors.with_default_priors`."""
        self.data = data
        self.settings = settings
        self.n_states = data.n_states
        self.largest_catch = float(data.series.catch.max())
        self.reported_catch = data.catch_by_step[None, : self.n_states - 1] / self.largest_catch
        self.largest_r = LARGEST_R_A_STEP * data.steps
        # Shape (steps, effects).
        self.z_by_step = np.repeat(data.productivity.z, data.steps, axis=0)[: self.n_states - 1]
        self.residual_log_density = student_log_density if settings.robust else normal_log_density
        priors = parameter_priors(data, settings)
        self.layout = ParameterLayout(data, settings, priors)
        self.initial_depletion_prior = priors["B0/K"]
        self.yearly_priors = {
            (kind, year): log_scale_prior(kind, spec, data.steps)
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
        is_cycling = self.highest_log_r(state.theta) > math.log(self.largest_r)
        return np.where(np.isnan(total) | is_cycling, -np.inf, total)

    def log_process_density(self, state: State, precisions: Precisions) -> Array:
        """Of the biomass path, given the parameters."""
        errors = self.process_errors(state)
        return floats(normal_log_density(errors, precisions.process).sum(axis=1))

    def log_likelihood(self, state: State, precisions: Precisions) -> Array:
        """Of the indices, given the biomass path and the parameters."""
        residuals = self.index_residuals(state.log_depletion, state.theta)
        return floats(self.residual_log_density(residuals, precisions.observation).sum(axis=1))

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
        """ln B less the mean of its prior, at each state: shape (draws, states)."""
        return state.log_depletion + state.theta[:, LOG_K, None] - self.biomass_mean

    def process_errors(self, state: State, biomass_ratio: Array | None = None) -> Array:
        """The process equation, solved for its errors: shape (draws, states).

        `biomass_ratio` is each step's median B[t + 1]/B[t], if the caller has it. After a catch
        that could not be taken it is negative, and the error NaN.
        """
        if biomass_ratio is None:
            rates = self.step_rates(state)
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
        for step in range(self.n_states - 1):
            path[:, step + 1] += expected_end(step, path[:, step])
        return State(path, theta, catch)

    def process_equation(self, theta: Array, catch: Array) -> Callable[[int, Array], Array]:
        """For one step at a time: from its position and ln(B/K) at its start, that at its end."""
        r = np.broadcast_to(self.r_by_step(theta).T, (self.n_states - 1, len(theta)))
        n = self.layout.fixed_shape or np.exp(theta[:, LOG_SHAPE])
        catch_over_k = catch.T * np.exp(-theta[:, LOG_K])

        def expected_end(step: int, start: Array) -> Array:
            harvest_fraction = catch_over_k[step] * np.exp(-start)
            growth = surplus_production_rate(start, r[step], n)
            end: Array = start + np.log(1 + growth - harvest_fraction)
            return end

        return expected_end

    def step_rates(self, state: State) -> StepRates:
        log_depletion = state.log_depletion[:, :-1]
        r = self.r_by_step(state.theta)
        harvest_fraction = state.catch * np.exp(-state.theta[:, LOG_K, None] - log_depletion)
        n = self.layout.fixed_shape or np.exp(state.theta[:, LOG_SHAPE, None])
        return StepRates(surplus_production_rate(log_depletion, r, n), harvest_fraction, r, n)

    def log_r_at(self, theta: Array, z: Array) -> Array:
        """ln r under each row of z: shape (draws, rows), or (draws, 1) if r is constant."""
        log_r = self.layout.log_r(theta)[:, None]
        if not z.size:
            return log_r
        betas = theta[:, self.layout.effect_columns]
        return log_r + (z.astype(theta.dtype) @ betas.T).T

    def r_by_step(self, theta: Array) -> Array:
        """r/N, in the shapes of `log_r_at`."""
        return np.exp(self.log_r_at(theta, self.z_by_step)) / self.data.steps

    def highest_log_r(self, theta: Array) -> Array:
        """Over the years, for each draw."""
        highest: Array = self.log_r_at(theta, self.data.productivity.z).max(axis=1)
        return highest

    def index_residuals(self, log_depletion: Array, theta: Array) -> Array:
        """The observation equation, solved for its errors: shape (draws, observations)."""
        levels = theta[:, self.level_columns]
        if self.layout.season_contrasts:
            levels = levels + self.seasons_at_observations(theta[:, : self.layout.n_hmc_columns])
        return floats(self.log_index - levels - self.at_observations(log_depletion))

    def precisions(self, theta: Array) -> Precisions:
        sigma_squared = np.exp(2 * theta[:, self.layout.sigma_column, None])
        tau_squared = np.exp(2 * theta[:, self.layout.tau_columns])
        process = self._share_of_sigma_squared * sigma_squared + self._known_process_variance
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
            t = (year - series.year[0]) * self.data.steps
            if kind == "depletion":
                self.depletion_mean[t] = prior.mean
                self.depletion_precision[t] = prior.sd**-2
                continue
            catch = series.catch[year - series.year[0]]
            if kind == "exploitation" and catch == 0:
                raise InputError("exploitation_needs_catch", year=year).at(place)
            first_catch = self.data.catch_by_step[t]
            if kind == "biomass" and math.exp(prior.log_value_at(4)) < first_catch:
                raise InputError("biomass_under_catch", year=year, catch=first_catch).at(place)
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
        has_process_error = floats(np.arange(self.n_states) >= quiet_years)
        self._share_of_sigma_squared = has_process_error.copy()
        self._share_of_sigma_squared[1:] /= self.data.steps
        quiet_sd = jabba.quiet_before_index or 0
        self._known_process_variance = (1 - has_process_error) * quiet_sd**2
        self._known_process_variance[0] += self.initial_depletion_prior.sd**2
        self.soft_limits = None if jabba.soft_depletion is None else np.log(jabba.soft_depletion)

    def _set_up_observations(self) -> None:
        """An observation sees the states on either side of its date, and some columns of theta."""
        data = self.data
        self.log_index = data.log_corrected - self.layout.log_index_scales[data.index_number]
        self._known_index_variance = data.se**2 + self.settings.fixed_sd**2
        self.level_columns = self.layout.level_columns[data.index_number]

        n_observations = len(data.observed)
        numbers = np.arange(n_observations)
        ones = np.ones(n_observations)
        before, next_share = data.state_before, data.share_of_next
        # Shape (2, observations): the state before, and the next one.
        states = np.array([before, np.minimum(before + 1, self.n_states - 1)])
        shares = np.array([1 - next_share, next_share])
        shape = (n_observations, self.n_states)
        self.at_observations = LinearMap(shares, states, numbers, shape[::-1])

        # The entries that multiply theta: each observation's level, and then any seasons.
        n_hmc = self.layout.n_hmc_columns
        in_season, season_columns, season_signs = self._season_entries()
        self.seasons_at_observations = LinearMap(
            season_signs, season_columns, in_season, (n_hmc, n_observations)
        )
        rows = np.append(numbers, in_season)
        columns = np.append(self.level_columns, season_columns)
        signs = np.append(ones, season_signs)

        # The sums over observations that the derivatives need.
        self.sum_by_state = LinearMap(shares, numbers, states, shape)
        self.sum_to_diagonal = LinearMap(shares**2, numbers, states, shape)
        self.sum_to_off_diagonal = LinearMap(shares[0] * shares[1], numbers, before, shape)
        self.sum_by_index = LinearMap(
            ones, numbers, data.index_number, (n_observations, len(data.indices))
        )
        self.sum_by_column = LinearMap(signs, rows, columns, (n_observations, n_hmc))
        self.sum_to_column_diagonal = LinearMap(signs**2, rows, columns, (n_observations, n_hmc))
        self.sum_by_column_and_state = LinearMap(
            signs * shares[:, rows],
            rows,
            columns * self.n_states + states[:, rows],
            (n_observations, n_hmc * self.n_states),
            # Steps make this one large, and yet quicker than loading scipy's sparse matrices.
            largest_dense=_LARGEST_DENSE * data.steps,
        )
        # Only seasons make an observation see two columns. Flattened, and without the diagonal.
        self.sum_by_two_columns = None
        if len(in_season):
            first, second = _pairs_with_one_row(rows)
            self.sum_by_two_columns = LinearMap(
                signs[first] * signs[second],
                rows[first],
                columns[first] * n_hmc + columns[second],
                (n_observations, n_hmc * n_hmc),
            )

    def _season_entries(self) -> tuple[Integers, Integers, Array]:
        """The observation, the column of theta and the sign of each term of a seasonal factor."""
        observations: list[int] = []
        columns: list[int] = []
        signs: list[float] = []
        for (number, season), contrast in self.layout.season_contrasts.items():
            is_in_season = (self.data.index_number == number) & (self.data.season == season)
            for observation in np.flatnonzero(is_in_season).tolist():
                observations += [observation] * len(contrast.columns)
                columns += contrast.columns
                signs += [contrast.sign] * len(contrast.columns)
        return np.array(observations, np.int64), np.array(columns, np.int64), floats(signs)


def _pairs_with_one_row(rows: Integers) -> tuple[Integers, Integers]:
    """The positions of every two different entries that have the same row, in both orders."""
    positions_by_row = defaultdict(list)
    for position, row in enumerate(rows.tolist()):
        positions_by_row[row].append(position)
    pairs = [pair for positions in positions_by_row.values() for pair in permutations(positions, 2)]
    first, second = np.array(pairs).T
    return first, second


class LinearMap:
    """A fixed sparse matrix of shape (inputs, outputs), which multiplies each row it is given.

    Its `entries` and their positions broadcast together. Entries at one position add up.
    """

    def __init__(
        self,
        entries: Array,
        inputs: Integers,
        outputs: Integers,
        shape: tuple[int, int],
        largest_dense: int = _LARGEST_DENSE,
    ) -> None:
        entries, inputs, outputs = map(np.ravel, np.broadcast_arrays(entries, inputs, outputs))
        self._matrix: Any
        if shape[0] * shape[1] < largest_dense:
            self._matrix = np.zeros(shape[::-1])
            np.add.at(self._matrix, (outputs, inputs), entries)
        else:
            from scipy.sparse import csr_array

            self._matrix = csr_array((entries, (outputs, inputs)), shape=shape[::-1])

    def __call__(self, rows: Array) -> Array:
        if rows.flags.c_contiguous and isinstance(self._matrix, np.ndarray):
            return floats(rows @ self._matrix.T)
        return floats((self._matrix @ rows.T).T)
