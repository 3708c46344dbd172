"""The state-space model's process equation as the dynamics of projections and closed loops.

A year has the steps of its assessment. Its catch, effort or F is split evenly among them, and each
has its own process error, lognormal with median 1. F is the year's catch over the mean of the
biomasses that begin its steps: with one step, the harvest fraction C/B.

r is that of the last regime and of each covariate's chosen value. A covariate with no chosen value
is at its mean, but a noisy year takes it from one of the fitted years, at random: the model gave
that variation to the covariate, so sigma no longer holds it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from biomasa.arrays import Array, Integers, floats
from biomasa.production.draws import Draws, ProcessNoise, Trajectory
from biomasa.production.state_space.model import next_depletion, surplus_production_rate
from biomasa.production.state_space.model_data import SHARE_OF_SPAN, ModelData

# No fleet takes more of the stock in a step of the future.
LARGEST_HARVEST_FRACTION = 0.9
_BISECTIONS = 30

# From a step's part of the plan, the biomass that begins the step, and the step's r: its catch.
CatchOfStep = Callable[[Array, Array, Array], Array]


class EffectDraws(NamedTuple):
    """The effects on r of regimes and covariates. `productivity.Productivity` has the z."""

    # Shape (draws, effects).
    betas: Array
    # Shape (effects,): the draws' r is that at this z.
    reference_z: Array
    # Shape (fitted years, effects).
    z_of_future: Array

    @property
    def is_varying(self) -> bool:
        return bool(np.ptp(self.z_of_future, axis=0).any())

    def r_factor(self, z: Array) -> Array:
        """For each draw, under one z for all or a row of z each."""
        return floats(np.exp((self.betas * (z - self.reference_z)).sum(axis=1)))


class YearConditions(NamedTuple):
    """What sets one year apart from the usual one. None is the usual."""

    # Shape (draws,).
    r_factor: Array | None = None
    # The process errors, as factors: shape (steps, draws).
    noise: Array | None = None
    # Of the year's catch, shape (steps,).
    catch_shares: Array | None = None


@dataclass(frozen=True, eq=False)
class YearlyDynamics:
    """`sigma` is each draw's yearly process sd, and `timing` that of the index of effort.

    `steps` has a value for each draw if runs with different steps were pooled. `conditions` hold
    in every year that is run without a generator. `production.draws.Dynamics` has the methods.
    """

    sigma: Array
    timing: str = "mean"
    steps: int | Integers = 1
    effects: EffectDraws | None = None
    conditions: YearConditions = field(default_factory=YearConditions)

    @cached_property
    def step_lengths(self) -> Array:
        """In years, of shape (steps, 1 or draws). A draw with fewer steps ends with some of 0."""
        steps = np.atleast_1d(self.steps)
        return floats((np.arange(steps.max())[:, None] < steps) / steps)

    @property
    def has_steps(self) -> bool:
        return len(self.step_lengths) > 1

    @property
    def has_varying_r(self) -> bool:
        return self.effects is not None and self.effects.is_varying

    @property
    def max_f(self) -> Array:
        return LARGEST_HARVEST_FRACTION * floats(self.steps)

    def noise(self, draws: Draws, sd: float | None) -> tuple[Array, Array]:
        return self.sigma if sd is None else np.full(len(draws), sd), np.zeros(len(draws))

    def take(self, chosen: Integers) -> YearlyDynamics:
        steps = self.steps if isinstance(self.steps, int) else self.steps[chosen]
        effects = self.effects and self.effects._replace(betas=self.effects.betas[chosen])
        return YearlyDynamics(self.sigma[chosen], self.timing, steps, effects)

    def under_catch(self, draws: Draws, plan: Array, rng: np.random.Generator | None) -> Trajectory:
        return self._project(draws, plan, rng, lambda catch, biomass, r: catch)

    def under_fmsy(self, draws: Draws, plan: Array, rng: np.random.Generator | None) -> Trajectory:
        Fmsy = draws.stock.Fmsy
        return self._project(draws, plan, rng, lambda share, biomass, r: share * Fmsy * biomass)

    def under_effort(
        self, draws: Draws, plan: Array, rng: np.random.Generator | None
    ) -> Trajectory:
        """A step's catch is its effort times the index, which may see the step's own fishing."""
        q = draws.only_q()

        def catch_of(effort: Array, biomass: Array, r: Array) -> Array:
            # The catch that the effort would take falls as the catch taken rises: bisect.
            low = np.zeros(len(draws))
            high = LARGEST_HARVEST_FRACTION * biomass
            for _ in range(_BISECTIONS):
                catch = (low + high) / 2
                end = _median_next_biomass(draws, biomass, r, catch)
                by_timing = {"start": biomass, "mean": np.sqrt(biomass * end), "end": end}
                is_too_much = catch > effort * q * by_timing[self.timing]
                low = np.where(is_too_much, low, catch)
                high = np.where(is_too_much, catch, high)
            return low

        return self._project(draws, plan, rng, catch_of)

    def sample_within_years(self, rng: np.random.Generator, years: int, size: int) -> Array:
        """A normal for each step, if there are several; last, the fitted year that r follows."""
        n_normals = len(self.step_lengths) if self.has_steps else 0
        within_years = rng.standard_normal((years, n_normals, size))
        if self.effects is not None and self.has_varying_r:
            fitted_years = rng.integers(len(self.effects.z_of_future), size=(years, 1, size))
            within_years = np.concatenate([within_years, fitted_years], axis=1)
        return within_years

    def noisy_year(
        self, draws: Draws, sd: float | None, normals: Array, within_year: Array
    ) -> tuple[YearlyDynamics, Array]:
        """The steps' errors are a Brownian bridge: independent, but for adding up to the year's."""
        sigma, _ = self.noise(draws, sd)
        r_factor = None
        if self.effects is not None and self.has_varying_r:
            fitted_years = within_year[-1].astype(np.int64)
            r_factor = self.effects.r_factor(self.effects.z_of_future[fitted_years])
        if not self.has_steps:
            return replace(self, conditions=YearConditions(r_factor)), sigma * normals
        lengths = self.step_lengths
        free_errors = np.sqrt(lengths) * within_year[: len(lengths)]
        errors = free_errors + lengths * (normals - free_errors.sum(axis=0))
        conditions = YearConditions(r_factor, np.exp(sigma * errors))
        return replace(self, conditions=conditions), np.zeros(len(draws))

    def process_noise(
        self, draws: Draws, sd: float | None, catch: Array, timing: str
    ) -> ProcessNoise:
        """Each step's error is carried to the end of the year by the slopes of the later steps.

        So is the error in ln r of a covariate that varies, which acts in every step.
        """
        sigma, mean = self.noise(draws, sd)
        if not self.has_steps and not self.has_varying_r:
            return ProcessNoise(mean, sigma * sigma)

        lengths = self.step_lengths
        position = SHARE_OF_SPAN[timing] * np.atleast_1d(self.steps)
        shares_measured = _shares_of_states(position, len(lengths) + 1)
        # Of ln B as it stands, and of the part of the measured ln B that has been reached.
        variance, covariance, measured_variance = np.zeros((3, len(draws)))
        by_log_r, measured_by_log_r = np.zeros((2, len(draws)))
        biomass = draws.biomass
        for length, share in zip(lengths, shares_measured[1:], strict=True):
            biomass, by_start, step_by_log_r = _linearised_step(draws, biomass, catch, length)
            variance = by_start * by_start * variance + length * sigma * sigma
            covariance = by_start * covariance
            by_log_r = by_start * by_log_r + step_by_log_r
            measured_by_log_r += share * by_log_r
            # As in `noisy_year`, a single step's error comes after any index.
            if self.has_steps and share.any():
                measured_variance += share * (2 * covariance + share * variance)
                covariance += share * variance

        of_log_r = self._variance_of_log_r
        return ProcessNoise(
            mean,
            end_variance=variance + of_log_r * by_log_r**2,
            covariance=covariance + of_log_r * by_log_r * measured_by_log_r,
            measured_variance=measured_variance + of_log_r * measured_by_log_r**2,
        )

    @cached_property
    def _variance_of_log_r(self) -> Array:
        if self.effects is None:
            return np.zeros(len(self.sigma))
        betas = self.effects.betas
        covariance = np.atleast_2d(np.cov(self.effects.z_of_future.T, bias=True))
        return floats(((betas @ covariance) * betas).sum(axis=1))

    def _random_conditions(self, rng: np.random.Generator) -> YearConditions:
        noise = rng.lognormal(0, self.sigma * np.sqrt(self.step_lengths))
        if self.effects is None or not self.has_varying_r:
            return YearConditions(noise=noise)
        z = rng.choice(self.effects.z_of_future, len(self.sigma))
        return YearConditions(self.effects.r_factor(z), noise)

    def _project(
        self, draws: Draws, plan: Array, rng: np.random.Generator | None, catch_of: CatchOfStep
    ) -> StepTrajectory:
        n_steps = len(self.step_lengths)
        biomass = np.empty((len(plan) * n_steps + 1, len(draws)))
        catch = np.zeros((len(plan), len(draws)))
        biomass[0] = draws.biomass
        for year, amount in enumerate(plan):
            r_factor, noise, shares = (
                self.conditions if rng is None else self._random_conditions(rng)
            )
            yearly_r = draws.stock.R if r_factor is None else draws.stock.R * r_factor
            for step, length in enumerate(self.step_lengths):
                start = biomass[year * n_steps + step]
                r, step_amount = yearly_r, amount
                if n_steps > 1:
                    r = yearly_r * length
                    step_amount = amount * (length if shares is None else shares[step])
                taken = np.minimum(
                    catch_of(step_amount, start, r), LARGEST_HARVEST_FRACTION * start
                )
                catch[year] += taken
                end = _median_next_biomass(draws, start, r, taken)
                biomass[year * n_steps + step + 1] = end if noise is None else end * noise[step]
        return StepTrajectory(biomass, catch, self)


def _median_next_biomass(draws: Draws, biomass: Array, r: Array, catch: Array) -> Array:
    K = draws.K
    n = 2.0 if draws.stock.is_schaefer else draws.n
    return K * next_depletion(biomass / K, r, n, catch / K)


def _linearised_step(
    draws: Draws, biomass: Array, yearly_catch: Array, length: Array
) -> tuple[Array, Array, Array]:
    """The biomass at a step's end, and the slopes of its logarithm by ln B and by ln r."""
    r = length * draws.stock.R
    largest_catch = LARGEST_HARVEST_FRACTION * biomass
    is_capped = length * yearly_catch > largest_catch
    end = _median_next_biomass(draws, biomass, r, np.fmin(length * yearly_catch, largest_catch))
    n = 2.0 if draws.stock.is_schaefer else draws.n
    growth = surplus_production_rate(np.log(biomass / draws.K), r, n)
    by_start = 1 + n * growth - r - LARGEST_HARVEST_FRACTION * is_capped
    return end, by_start * biomass / end, growth * biomass / end


def _shares_of_states(position: Array, n_states: int) -> Array:
    """The weights, of shape (states, positions), that interpolate among a year's states."""
    return floats(np.maximum(1 - np.abs(np.arange(n_states)[:, None] - position), 0))


@dataclass(frozen=True, eq=False)
class StepTrajectory:
    """A `Trajectory` that works out its mean biomass and F only if they are asked for."""

    # Shape (years × steps + 1, draws).
    biomass_by_step: Array
    catch: Array
    dynamics: YearlyDynamics

    @property
    def biomass(self) -> Array:
        return self.biomass_by_step[:: len(self.dynamics.step_lengths)]

    @property
    def mean_biomass(self) -> Array:
        """At mid-year, as in the observation equation."""
        if not self.dynamics.has_steps:
            return np.sqrt(self.biomass[:-1] * self.biomass[1:])
        return self.biomass_on(0.5)

    @property
    def F(self) -> Array:
        if not self.dynamics.has_steps:
            return self.catch / self.biomass[:-1]
        starts = self.biomass_by_step[:-1].reshape(len(self.catch), -1, self.catch.shape[1])
        return floats(self.catch / (starts * self.dynamics.step_lengths).sum(axis=1))

    def biomass_on(self, share_of_year: float) -> Array:
        """Interpolated in its logarithm at that date of each year: shape (years, draws)."""
        n_steps = len(self.dynamics.step_lengths)
        position = share_of_year * np.atleast_1d(self.dynamics.steps)
        log_biomass = np.zeros_like(self.catch)
        for state, share in enumerate(_shares_of_states(position, n_steps + 1)):
            if share.any():
                by_year = self.biomass_by_step[state::n_steps][: len(self.catch)]
                log_biomass += share * np.log(by_year)
        return np.exp(log_biomass)


def measured_in_year(data: ModelData, draws: Draws, year_position: int) -> dict[str, Array]:
    """The biomass that each index seen in a year of `data` measures, for each of a peel's draws.

    The draws begin that year. It has its own catches by step, regime and covariates, and no process
    error. Over an index's several dates, the mean is geometric.
    """
    dynamics = draws.dynamics
    assert isinstance(dynamics, YearlyDynamics)
    catch_by_step = data.catch_by_step.reshape(-1, data.steps)[year_position]
    catch = data.series.catch[year_position]
    conditions = YearConditions(catch_shares=catch_by_step / catch if catch else None)
    if dynamics.effects is not None:
        r_factor = dynamics.effects.r_factor(data.productivity.z[year_position])
        conditions = conditions._replace(r_factor=r_factor)
    dynamics = replace(dynamics, conditions=conditions)
    trajectory = dynamics._project(draws, floats([catch]), None, lambda amount, biomass, r: amount)

    measured = {}
    for number, name in enumerate(data.indices):
        is_seen = (data.index_number == number) & (data.year_position == year_position)
        if is_seen.any():
            logs = [np.log(trajectory.biomass_on(date)[0]) for date in data.share_of_year[is_seen]]
            measured[name] = np.exp(np.mean(logs, axis=0))
    return measured


def joined_dynamics(of_runs: Sequence[Any], timing: str) -> YearlyDynamics:
    """For the draws of several runs, one run after another. Each keeps its own steps and effects.

    Covariates vary as they did in the years that all those runs share.
    """
    sizes = [len(dynamics.sigma) for dynamics in of_runs]
    sigma = np.concatenate([dynamics.sigma for dynamics in of_runs])
    steps_of_runs = [dynamics.steps for dynamics in of_runs]
    steps = steps_of_runs[0] if len(set(steps_of_runs)) == 1 else np.repeat(steps_of_runs, sizes)

    betas, reference_z, z_of_future = [], [], []
    for dynamics, last_draw in zip(of_runs, np.cumsum(sizes), strict=True):
        if dynamics.effects is not None:
            # A run's effects are 0 in the draws of the other runs.
            other_draws = (last_draw - len(dynamics.sigma), len(sigma) - last_draw)
            betas.append(np.pad(dynamics.effects.betas, (other_draws, (0, 0))))
            reference_z.append(dynamics.effects.reference_z)
            z_of_future.append(dynamics.effects.z_of_future)
    if not betas:
        return YearlyDynamics(sigma, timing, steps)
    n_years = min(map(len, z_of_future))
    shared_z = np.hstack([z[-n_years:] for z in z_of_future])
    effects = EffectDraws(np.hstack(betas), np.concatenate(reference_z), shared_z)
    return YearlyDynamics(sigma, timing, steps, effects)
