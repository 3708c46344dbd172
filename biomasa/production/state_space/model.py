"""The posterior's log density and its derivatives, for many chains at once, a chain a row.

A state has the path x = ln(B/K), the logarithms theta of everything that does not change with
the years, and the true catches. Catch and K are in units of the largest catch, and each index is
divided by its geometric mean, so nothing depends on the user's units.

    x[0]     = ln(B0/K) + noise of sd sigma, with B0/K integrated out
    x[t + 1] = ln(the step of `step.py`) + noise of sd sigma
    ln index = its level + x + noise of variance se² + fixed_sd² + tau²

The level is ln(qK). An absolute index has q = 1, so ln K stands in for its level.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from biomasa.arrays import Array, Integers, floats
from biomasa.messages import InputError
from biomasa.production.state_space.model_data import ModelData
from biomasa.production.state_space.parameters import DYNAMICS, RATE, SHAPE, SOFT_WEIGHT, Columns, K
from biomasa.production.state_space.priors import LARGEST_R, LogScalePrior, beliefs, log_scale_prior
from biomasa.production.state_space.settings import AssessmentSettings
from biomasa.production.state_space.yearly_dynamics import excess

# While steering, a year keeps at least this share of the stock, and its slope stays in this range.
# That tames a wild proposal; the density that judges it has no such floor.
_LEAST_SURVIVAL, _SLOPES = 0.05, (-5.0, 10.0)
# Below this many entries a dense product is quicker than a sparse one.
_DENSE = 20_000


class State(NamedTuple):
    x: Array
    theta: Array
    # Of each year that a state follows; a single row if catches are exact.
    catch: Array

    def take(self, rows: Integers) -> State:
        return State(*(part if len(part) == 1 else part[rows] for part in self))


class Precisions(NamedTuple):
    """Of each state's process error, and of each observation."""

    process: Array
    observation: Array


class Slopes(NamedTuple):
    """Each year's process error, and the derivatives of its expected end by its start."""

    error: Array
    by_x: Array
    # And by the columns of `DYNAMICS`, shape (3, chains, years); None unless asked for.
    by_theta: Array | None


class Summing:
    """A fixed sparse linear map, applied to each row."""

    def __init__(
        self, values: Array, inputs: Integers, outputs: Integers, shape: tuple[int, int]
    ) -> None:
        self._sparse = csr_array((values, (outputs, inputs)), shape=shape[::-1])
        self._dense = self._sparse.T.toarray() if shape[0] * shape[1] < _DENSE else None

    def __call__(self, rows: Array) -> Array:
        return floats((self._sparse @ rows.T).T if self._dense is None else rows @ self._dense)


class StateSpaceModel:
    def __init__(self, evidence: ModelData, choices: AssessmentSettings) -> None:
        self.evidence, self.choices, self.size = evidence, choices, evidence.states
        self.unit = float(evidence.data.catch.max())
        self.beliefs = beliefs(choices, self.unit)
        self.columns = Columns(evidence, choices, self.beliefs)
        self.catch = evidence.data.catch[None, : self.size - 1] / self.unit
        self.depletion = {
            year: log_scale_prior("depletion", spec) for year, spec in choices.depletion.items()
        }
        self._state_priors()
        self._observations()

    def _state_priors(self) -> None:
        years, jabba = self.evidence.data.year, self.choices.jabba
        self.x_precision, self.x_centre = np.zeros((2, self.size))
        for year, each in self.depletion.items():
            if year not in years:
                raise InputError(
                    "depletion_year_outside", year=year, first=years[0], last=years[-1]
                )
            self.x_precision[year - years[0]], self.x_centre[year - years[0]] = (
                each.sd**-2,
                each.mean,
            )
        self.start: LogScalePrior = self.beliefs["B0/K"]
        quiet = (
            self.evidence.position.min()
            if jabba.quiet_before_index and self.evidence.indices
            else 0
        )
        # Each process variance is `noisy` times sigma², plus `steady`.
        self.noisy = floats(np.arange(self.size) >= quiet)
        self.steady = (1 - self.noisy) * (jabba.quiet_before_index or 0) ** 2
        self.steady[0] += self.start.sd**2
        self.soft = None if jabba.soft_depletion is None else np.log(jabba.soft_depletion)

    def _observations(self) -> None:
        seen, columns = self.evidence, self.columns
        self.y = np.log(seen.observed) - columns.log_scales[seen.source]
        self.known_variance = seen.se**2 + self.choices.fixed_sd**2
        self.level_of, self.tau_of = columns.levels[seen.source], columns.taus[seen.source]
        each, late = np.arange(len(self.y)), seen.from_end
        after = np.minimum(seen.position + 1, self.size - 1)
        # An observation touches the state that begins its year, and the one that ends it.
        rows, states = np.tile(each, 2), np.append(seen.position, after)
        shares, shape = np.append(1 - late, late), (len(each), self.size)
        self.seen_in = Summing(shares, states, rows, shape[::-1])
        self.onto_states = Summing(shares, rows, states, shape)
        self.onto_diagonal = Summing(shares**2, rows, states, shape)
        self.onto_beside = Summing(late * (1 - late), each, seen.position, shape)
        self.onto_indices = Summing(
            np.ones(len(each)), each, seen.source, (len(each), len(seen.indices))
        )
        self.onto_levels = Summing(
            np.ones(len(each)), each, self.level_of, (len(each), columns.steered)
        )
        self.onto_both = Summing(
            shares,
            rows,
            np.tile(self.level_of, 2) * self.size + states,
            (len(each), columns.steered * self.size),
        )

    def precisions(self, theta: Array) -> Precisions:
        variances = np.exp(2 * theta[:, self.columns.sigma :])
        process = self.noisy * variances[:, :1] + self.steady
        observation = self.known_variance + variances[:, 1 + self.evidence.source]
        return Precisions(1 / process, 1 / observation)

    def residuals(self, x: Array, theta: Array) -> Array:
        return floats(self.y - theta[:, self.level_of] - self.seen_in(x))

    def _growth(self, state: State) -> tuple[Array, Array, Array, Array | float]:
        """For each year r (1 - P^e)/e, r P^e, the harvest fraction, and e."""
        x, theta, n = state.x[:, :-1], state.theta, self.columns.fixed_shape
        r = np.exp(self.columns.log_r(theta))[:, None]
        harvest = state.catch * np.exp(-theta[:, K, None] - x)
        if n == 2:
            crowding = r * np.exp(x)
            return r - crowding, crowding, harvest, 1.0
        e = excess(n or np.exp(theta[:, SHAPE, None]))
        change = r * np.expm1(e * x)
        return change / -e, r + change, harvest, e

    def process_errors(self, state: State) -> Array:
        """NaN after a catch that could not be taken."""
        growth, _, harvest, _ = self._growth(state)
        return self._errors(state.x, 1 + growth - harvest)

    def _errors(self, x: Array, survival: Array) -> Array:
        errors = x - self.start.mean
        errors[:, 1:] = x[:, 1:] - x[:, :-1] - np.log(survival)
        return errors

    def slopes(self, state: State, *, by_theta: bool) -> Slopes:
        growth, crowding, harvest, e = self._growth(state)
        survival = np.maximum(1 + growth - harvest, _LEAST_SURVIVAL)
        by_x = np.minimum(np.maximum(1 + (harvest - crowding) / survival, _SLOPES[0]), _SLOPES[1])
        if not by_theta:
            return Slopes(self._errors(state.x, survival), by_x, None)
        by = np.zeros((len(DYNAMICS), *survival.shape))
        by[K], by[RATE] = harvest, growth
        if self.columns.fixed_shape is None:
            by[SHAPE] = (state.x[:, :-1] * crowding + growth) * (-(e + 1) / e)
            by[SHAPE] += growth * self.columns.rate_is_fmsy
        return Slopes(self._errors(state.x, survival), by_x, by / survival)

    def log_density(self, state: State) -> Array:
        """Up to a constant, given the true catches. Minus infinity where it is undefined."""
        x, theta, _ = state
        precisions = self.precisions(theta)
        total = normal_terms(self.process_errors(state), precisions.process).sum(axis=1)
        total += normal_terms(self.residuals(x, theta), precisions.observation).sum(axis=1)
        total += self.columns.log_priors(theta).sum(axis=1)
        if self.depletion:
            total -= (x - self.x_centre) ** 2 @ self.x_precision / 2
        if self.soft is not None:
            total -= SOFT_WEIGHT * (self._beyond_limits(x) ** 2).sum(axis=1)
        cycles = self.columns.log_r(theta) > math.log(LARGEST_R)
        return np.where(np.isnan(total) | cycles, -np.inf, total)

    def _beyond_limits(self, x: Array) -> Array:
        assert self.soft is not None
        return floats(x - np.minimum(np.maximum(x, self.soft[0]), self.soft[1]))

    def path_gradient(self, x: Array, pulls: Array, by_x: Array, misses: Array) -> Array:
        """By x, from the process errors and the residuals, each times its precision."""
        gradient = self.onto_states(misses) - pulls
        gradient[:, :-1] += pulls[:, 1:] * by_x
        if self.depletion:
            gradient -= self.x_precision * (x - self.x_centre)
        if self.soft is not None:
            gradient -= 2 * SOFT_WEIGHT * self._beyond_limits(x)
        return gradient

    def gradient(self, state: State, precisions: Precisions) -> Array:
        """By x, and then by the columns of theta that the Hamiltonian move steers."""
        error, by_x, by_theta = self.slopes(state, by_theta=True)
        assert by_theta is not None
        pulls = error * precisions.process
        misses = self.residuals(state.x, state.theta) * precisions.observation
        rest = self.onto_levels(misses) + self.columns.prior_slopes(state.theta)
        rest[:, : len(DYNAMICS)] += np.einsum("kct,ct->ck", by_theta, pulls[:, 1:])
        return np.hstack([self.path_gradient(state.x, pulls, by_x, misses), rest])

    def stiffness(self, x: Array) -> Array:
        """The curvature in each state that comes from its priors and soft limits."""
        if self.soft is None:
            return self.x_precision
        return floats(self.x_precision + 2 * SOFT_WEIGHT * (self._beyond_limits(x) != 0))

    def path_curvature(
        self, precisions: Precisions, by_x: Array, by_x_squared: Array, stiffness: Array
    ) -> tuple[Array, Array]:
        """Gauss and Newton's curvature in x: its diagonal, and what stands beside that."""
        process, observation = precisions
        diagonal = process + self.onto_diagonal(observation) + stiffness
        diagonal[:, :-1] += process[:, 1:] * by_x_squared
        beside = self.onto_beside(observation)
        beside[:, :-1] -= process[:, 1:] * by_x
        return diagonal, beside


def normal_terms(errors: Array, precision: Array) -> Array:
    """Each error's log density, up to a constant."""
    return floats(np.log(precision) - errors * errors * precision) / 2
