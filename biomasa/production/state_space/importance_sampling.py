"""Adaptive importance sampling of the state-space model's posterior.

Given K, r and its effects, n, sigma, the taus and roughly the stock's level, the path ln(B/K) is
nearly normal. So a proposal draws those few *global* parameters from a mixture of Student's t, and
then the path, the levels and the seasons from their Laplace approximation. A draw's weight is the
exact posterior density over that of its proposal, so the approximation costs precision, and brings
no bias.

1. Adapt, as in population Monte Carlo (Cappé et al. 2008). Draw, temper the weights until enough
   draws count, and fit the mixture to them. Repeat until the weights need no tempering.
2. Discard those draws. With the proposal fixed, draw until the effective size is enough.
3. `sampling` accepts the draws if the Pareto k of their weights is under 0.7, and they are precise
   enough. If not, some region was proposed too seldom: it refits the mixture, and tries again.

**The level.** How full the stock is can have two modes, which a Laplace approximation would miss.
But at a small sigma it is so tightly bound to K and r that no mixture follows it. So the mixture
draws only an *anchor*: the level of the longest index, plus normal noise. The Laplace
approximation takes the anchor as one more observation of that level. Its density joins the
posterior's, which leaves the distribution of everything else as it is. The other indices' levels
follow from the path, so they add no dimension to the mixture.

**Catch alone.** With no index the path is far from normal, but little constrains it. So it is drawn
from the process equation, and weighted by the priors on depletion, as in CMSY (Froese et al. 2017).
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from biomasa.arguments import Progress
from biomasa.arrays import Array, floats
from biomasa.bayes.hamiltonian import as_float32
from biomasa.bayes.importance import (
    effective_size,
    normalised,
    resample,
    tempering_power,
)
from biomasa.bayes.mixture import Mixture, fit_weighted_mixture
from biomasa.production.state_space.laplace import ConditionalLaplace
from biomasa.production.state_space.model import State, StateSpaceModel, stacked
from biomasa.production.state_space.parameters import FIRST_EFFECT, LOG_K

# With more indices than this, each with its tau in the mixture, MCMC is the quicker.
MOST_INDICES = 15
_ANCHOR_SD = 0.1
# The mean of a prior wider than this is no guide, so the first proposal is about a usual value.
_VAGUE_PRIOR_SD = 1.5
_USUAL_K_RATE_AND_SHAPE = (8.0, 0.2, 2.0)
_USUAL_SD = 0.15
# MCMC starts from draws only if their weights need no more tempering than this.
_LEAST_POWER_TO_START_CHAINS = 0.5
# A round of adaptation has so many draws for each global parameter, and tempering keeps a share.
_DRAWS_A_DIMENSION = 100
_TEMPERED_SHARE = 1 / 6
# Adaptation ends after so many rounds that needed no tempering, or more that needed little.
_UNTEMPERED_ROUNDS = 2
_NEARLY_ROUNDS = 5
_NEARLY_UNTEMPERED = 0.7
# It is given up after so many, or after half of them if no power has been above this.
_MOST_ROUNDS = 16
_HOPELESS_POWER = 0.25
# The mixture is fitted to so many rounds, of those whose power was over a half.
_ROUNDS_POOLED = 3
# At a small sigma or tau the posterior is a funnel, where rare proposals would get huge weights. So
# the mixture is fitted with a weight of exp(this z²) on draws that lie z sds below their mean.
_FUNNEL_EMPHASIS = 0.12
_BATCH = 1_000
# Paths from the process equation are quick to draw, and few of them count.
_OVERSAMPLING_OF_CATCH_ALONE = 6
# It gives up if the effective size is heading for less than this share of the draws.
_LEAST_EFFICIENCY = 0.05
# Gauss-Newton steps on the path: from a flat guess, while adapting, and with the proposal fixed.
_FIRST_STEPS = 4
_ADAPTING_STEPS = 3
_FINAL_STEPS = 2


class WeightedDraws(NamedTuple):
    """A row for each draw."""

    states: State
    log_weights: Array
    # What the proposal is fitted to: the global parameters, and the path's mode given them. To
    # save memory only the rounds of adaptation keep the modes; otherwise they have no columns.
    global_parameters: Array
    path_modes: Array


class _Round(NamedTuple):
    """What a later fit of the proposal needs of some draws."""

    global_parameters: Array
    path_modes: Array
    weights: Array


def joined(batches: list[WeightedDraws]) -> WeightedDraws:
    return WeightedDraws(
        stacked([batch.states for batch in batches]),
        np.concatenate([batch.log_weights for batch in batches]),
        np.vstack([batch.global_parameters for batch in batches]),
        np.vstack([batch.path_modes for batch in batches]),
    )


@dataclass(frozen=True, eq=False)
class Proposal:
    """The mixture, and a regression of the path on the global parameters for a first guess."""

    mixture: Mixture
    mean_globals: Array
    mean_path: Array
    path_slopes: Array

    def first_guess(self, global_parameters: Array) -> Array:
        """At each row's path, in Fortran order."""
        deviations = global_parameters - self.mean_globals
        return floats((self.path_slopes.T @ deviations.T).T + self.mean_path)


class ImportanceSampler:
    """`warm_start` holds draws of some columns of theta, from the posterior of a similar run."""

    def __init__(
        self,
        model: StateSpaceModel,
        rng: np.random.Generator,
        progress: Progress,
        warm_start: Mapping[int, Array],
    ) -> None:
        self.model = model
        self.rng = rng
        self.progress = progress
        self.n_proposed = 0
        # The last draws made, from which MCMC can start.
        self.latest: WeightedDraws | None = None

        layout = model.layout
        self.level_columns = np.arange(layout.first_level, layout.sigma_column)
        observations = np.bincount(model.level_columns, minlength=layout.n_columns)
        # An absolute index ties the level to K, and needs no anchor.
        self.anchor_column = None
        if len(self.level_columns) and not observations[LOG_K]:
            self.anchor_column = int(observations.argmax())
        is_global = layout.is_free.copy()
        is_global[self.level_columns] = self.level_columns == self.anchor_column
        self.global_columns = np.flatnonzero(is_global)
        # Every number of draws below is multiplied by this.
        self.oversampling = 1 if model.data.indices else _OVERSAMPLING_OF_CATCH_ALONE
        usual_round_size = _DRAWS_A_DIMENSION * max(len(self.global_columns), 4)
        self.tempered_size = _TEMPERED_SHARE * usual_round_size
        self.round_size = self.oversampling * usual_round_size
        self.batch_size = self.oversampling * _BATCH
        self.proposal = self._first_proposal(warm_start)
        self._pool: list[_Round] = []

    def adapt(self) -> bool:
        """Fit the proposal. Gives whether it came near enough to the posterior."""
        if not len(self.global_columns) or len(self.model.data.indices) > MOST_INDICES:
            return False
        n_batches = math.ceil(self.round_size / self.batch_size)
        batch_size = self.round_size // n_batches
        powers: list[float] = []
        while len(powers) < _MOST_ROUNDS:
            n_steps = _ADAPTING_STEPS if powers else _FIRST_STEPS
            self.latest = joined([self._propose(batch_size, n_steps) for _ in range(n_batches)])
            if np.isfinite(self.latest.log_weights).sum() < 2 * len(self.global_columns):
                return False
            powers.append(self.refit(self.latest))
            n_nearly_untempered = sum(power > _NEARLY_UNTEMPERED for power in powers)
            if powers.count(1) == _UNTEMPERED_ROUNDS or n_nearly_untempered == _NEARLY_ROUNDS:
                return True
            if len(powers) >= _MOST_ROUNDS / 2 and max(powers) < _HOPELESS_POWER:
                break
        return False

    def draw(self, target_size: float, earlier: WeightedDraws | None) -> WeightedDraws:
        """Draw until the effective size is `target_size`, or until few of the draws count.

        Any `earlier` draws, which must be of the same proposal, are kept.
        """
        batches = [] if earlier is None else [earlier]
        log_weights = np.zeros(0) if earlier is None else earlier.log_weights
        while True:
            batch = self._propose(self.batch_size, _FINAL_STEPS)
            batches.append(batch._replace(path_modes=np.empty((self.batch_size, 0))))
            log_weights = np.append(log_weights, batches[-1].log_weights)
            size = effective_size(log_weights)
            self.progress(int(min(size, target_size)), int(target_size))
            efficiency = self.oversampling * size / len(log_weights)
            is_hopeless = efficiency < _LEAST_EFFICIENCY and len(batches) >= 3
            if size >= target_size or is_hopeless:
                self.latest = joined(batches)
                return self.latest

    def starting_states(self, n_chains: int) -> State | None:
        """For MCMC: some of the latest draws, by tempered weights, which keeps them dispersed."""
        if self.latest is None:
            return None
        power = tempering_power(self.latest.log_weights, 2 * n_chains)
        if power < _LEAST_POWER_TO_START_CHAINS:
            return None
        rows = resample(normalised(power * self.latest.log_weights), n_chains, self.rng)
        states = self.model.in_double_precision(self.latest.states.take(rows))
        # Rounding may have put a draw just beyond a bound.
        return states if np.isfinite(self.model.log_posterior(states)).all() else None

    def _first_proposal(self, warm_start: Mapping[int, Array]) -> Proposal:
        """About the priors, or the warm start. The guess at the path is flat, at the anchor."""
        layout = self.model.layout
        usual = np.full(layout.n_columns, math.log(_USUAL_SD))
        usual[:FIRST_EFFECT] = np.log(_USUAL_K_RATE_AND_SHAPE)
        is_vague = layout.prior_sd > _VAGUE_PRIOR_SD
        means = np.where(is_vague, np.clip(usual, layout.lower, layout.upper), layout.prior_mean)
        sds = np.minimum(layout.prior_sd, 1.0)
        # An index at its mean when the stock is at 0.6 K, give or take a factor of 2.
        means[self.level_columns] = 0.5
        sds[self.level_columns] = 0.7
        columns = self.global_columns
        mixture = Mixture(np.ones(1), means[None, columns], np.diag(sds[columns])[None])
        if warm_start and len(columns):
            n_points = len(next(iter(warm_start.values())))
            points = self.rng.normal(means[columns], sds[columns], (n_points, len(columns)))
            for number, column in enumerate(columns):
                points[:, number] = warm_start.get(int(column), points[:, number])
            mixture = fit_weighted_mixture(points, np.full(n_points, 1 / n_points), self.rng)
        path_slopes = np.zeros((len(columns), self.model.n_states))
        path_slopes[columns == self.anchor_column] = -1
        return Proposal(mixture, means[columns], np.full(self.model.n_states, -0.5), path_slopes)

    def _propose(self, size: int, newton_steps: int) -> WeightedDraws:
        model = self.model
        proposal = self.proposal
        global_parameters = proposal.mixture.sample(size, self.rng)
        theta = np.tile(model.layout.prior_mean, (size, 1))
        theta[:, self.global_columns] = global_parameters
        # True catches come from their prior, which then cancels from the weight.
        catch = model.reported_catch
        if model.settings.catch_sd:
            catch = catch * self.rng.lognormal(0, model.settings.catch_sd, (size, catch.shape[1]))

        if model.data.indices:
            first_guess = proposal.first_guess(global_parameters)
            states, log_ratio, modes = self._laplace_paths(theta, catch, first_guess, newton_steps)
        else:
            states, log_ratio = self._simulated_paths(theta, catch)
            modes = np.empty((size, 0))
        log_weights = log_ratio - proposal.mixture.log_density(global_parameters)
        log_weights[~np.isfinite(log_weights)] = -np.inf
        self.n_proposed += size
        return WeightedDraws(states, log_weights, global_parameters, modes)

    def _laplace_paths(
        self, theta: Array, catch: Array, first_guess: Array, newton_steps: int
    ) -> tuple[State, Array, Array]:
        """The states, their log posterior less the log density of their paths, and the modes."""
        anchor = self.anchor_column
        laplace = ConditionalLaplace(self.model, theta, catch)
        if anchor is not None:
            laplace.observe_level(anchor, theta[:, anchor], _ANCHOR_SD)
        laplace.find_mode(first_guess, newton_steps)
        states, log_laplace_density = laplace.draw(self.rng)
        log_target = self.model.log_posterior(states, laplace.precisions)
        if anchor is not None:
            anchor_noise = theta[:, anchor] - states.theta[:, anchor]
            log_target = log_target - (anchor_noise / _ANCHOR_SD) ** 2 / 2
        return states, log_target - log_laplace_density, laplace.mode

    def _simulated_paths(self, theta: Array, catch: Array) -> tuple[State, Array]:
        """As `_laplace_paths`, with each path drawn from the process equation itself."""
        model = self.model
        precisions = model.precisions(theta)
        normals = self.rng.standard_normal((model.n_states, len(theta)), np.float32).T
        process_errors = as_float32(normals / np.sqrt(precisions.process))
        states = model.simulate(theta, catch, process_errors)
        log_target = model.log_posterior(states, precisions)
        return states, log_target - model.log_process_density(states, precisions)

    def refit(self, draws: WeightedDraws) -> float:
        """Fit the proposal to these draws and the last few rounds. Gives the tempering power."""
        power = tempering_power(draws.log_weights, self.tempered_size)
        weights = normalised(power * draws.log_weights)
        # Each round counts by its effective size.
        this_round = _Round(
            draws.global_parameters, draws.path_modes, weights / (weights @ weights)
        )
        rounds = [*self._pool, this_round]
        earlier_mixture = self.proposal.mixture if self._pool else None
        self._pool = rounds[1 - _ROUNDS_POOLED :] if power > 0.5 else []

        weights = np.concatenate([pooled.weights for pooled in rounds])
        counts = weights > 1e-3 * weights.mean()
        points = np.vstack([pooled.global_parameters for pooled in rounds])[counts]
        weights = weights[counts] / weights[counts].sum()
        is_log_sd = self.global_columns >= self.model.layout.sigma_column
        if power > 0.5 and is_log_sd.any():
            weights = _emphasise_funnel(weights, points[:, is_log_sd])

        mixture = fit_weighted_mixture(points, weights, self.rng, earlier_mixture)
        if draws.path_modes.size:
            modes = np.vstack([pooled.path_modes for pooled in rounds])[counts]
            self.proposal = Proposal(mixture, *_regression(points, modes, weights))
        else:
            self.proposal = replace(self.proposal, mixture=mixture)
        return power


def _regression(points: Array, paths: Array, weights: Array) -> tuple[Array, Array, Array]:
    """By weighted least squares: the mean point, the mean path, and the paths' slopes."""
    mean_point = weights @ points
    deviations = points - mean_point
    weighted = deviations.T * weights
    covariance = weighted @ deviations + 1e-6 * np.eye(len(mean_point))
    return mean_point, weights @ paths, floats(np.linalg.solve(covariance, weighted @ paths))


def _emphasise_funnel(weights: Array, log_sds: Array) -> Array:
    deviations = log_sds - weights @ log_sds
    z_scores = deviations / np.sqrt(weights @ deviations**2 + 1e-12)
    depth = np.clip(-z_scores, 0, 2.5).max(axis=1)
    emphasised = weights * np.exp(_FUNNEL_EMPHASIS * depth**2)
    return floats(emphasised / emphasised.sum())
