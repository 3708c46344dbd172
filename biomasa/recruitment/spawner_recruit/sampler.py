"""The spawner-recruit model's MCMC sampler, and its leave-one-out cross-validation."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count

import numpy as np

from biomasa.arguments import no_progress
from biomasa.arrays import Array, floats
from biomasa.bayes.driver import Sweep, count_superchains
from biomasa.bayes.mixture import Mixture, fit_mixture
from biomasa.bayes.non_centred import choose_rows
from biomasa.recruitment.mcmc import (
    RunLength,
    check_start,
    draw_coefficients,
    independence_candidates,
    move_within_bounds,
    random_walk,
    random_walk_rows,
    run_chains,
    share_superchain_starts,
    step_size_factor,
    thinned,
)
from biomasa.recruitment.spawner_recruit.model import SpawnerRecruitModel

_INITIAL_STEP_SIZE = 0.3
# The mixture is fitted again after so many sweeps of the warm-up, to those sweeps.
_ADAPTATION_INTERVAL = 25
# With a smaller share of effective draws, importance sampling gives way to a refit.
_MIN_IMPORTANCE_EFFICIENCY = 0.05
_REFIT_LENGTH = RunLength(chains=64, warmup=75, draws=60, max_draws=60)


def spawner_recruit_sweeps(
    model: SpawnerRecruitModel, chains: int, warmup: int, rng: np.random.Generator
) -> Iterator[Sweep]:
    """Yield the position (coordinates, chains) after each sweep, without end.

    A sweep has a Gibbs step for the linear coefficients, a random walk for each other parameter,
    and an independence move from a mixture fitted to the warm-up. All tuning stops after `warmup`
    sweeps. The same array is yielded every time.
    """
    position = share_superchain_starts(_starting_position(model, chains, rng))
    rows = random_walk_rows(model, model.n_coordinates, gibbs_rows=())
    step_sizes = dict.fromkeys(rows, _INITIAL_STEP_SIZE)
    history = []
    mixture = None
    for sweep in count(1):
        is_warmup = sweep <= warmup
        draw_coefficients(model, position, rng)
        for row in rows:
            acceptance_rate = random_walk(model, position, row, step_sizes[row], rng)
            if is_warmup:
                step_sizes[row] *= float(step_size_factor(acceptance_rate))
        if mixture is not None:
            _independence_move(model, position, mixture, rng)

        if is_warmup:
            history.append(position[model.free_rows])
            if sweep % _ADAPTATION_INTERVAL == 0:
                mixture = fit_mixture(np.concatenate(history, axis=1).T, rng)
                history = []
        yield Sweep(position)


def _starting_position(model: SpawnerRecruitModel, chains: int, rng: np.random.Generator) -> Array:
    """Chains spread around the centre of each normal prior, or else around the data's scale."""
    position = np.tile(model.prior_centre, chains)
    for row, prior in enumerate(model.priors):
        if not prior.precision and prior.kind == "beta" and model.design.curve.log_beta:
            position[row] = -model.log_spawners.mean()
        elif not prior.precision and prior.kind == "theta":
            position[row] = np.log(model.spawners).mean() - 2
        if prior.kind != "slope":
            position[row] += rng.normal(0, 0.5, chains)
    move_within_bounds(model, position, rng)
    check_start(model, position)
    return position


def _independence_move(
    model: SpawnerRecruitModel, position: Array, mixture: Mixture, rng: np.random.Generator
) -> None:
    """Each chain keeps its point or takes one of a few new ones, by their importance weights."""
    candidates = independence_candidates(position, model.free_rows, mixture, rng)
    log_proposal = mixture.log_density(candidates[model.free_rows].T)
    log_weights = model.log_posterior(candidates) - log_proposal
    position[:] = candidates[:, choose_rows(log_weights, position.shape[1], rng)]


def leave_one_out_scores(
    model: SpawnerRecruitModel, sample: Array, rng: np.random.Generator
) -> Array:
    """The log predictive density of each pair's ln R given all the other pairs: shape (pairs,).

    Weighting the posterior `sample` (coordinates, draws) by 1/p(pair) takes the pair out of it, so
    the predictive density is the harmonic mean of p(pair). Where a few draws hold nearly all the
    weight, the model is sampled again without that pair.
    """
    log_likelihoods = model.pointwise_log_likelihood(sample)
    # Scaled so that the largest weight is 1.
    lowest = log_likelihoods.min(axis=1)
    weights = np.exp(lowest[:, None] - log_likelihoods)
    scores = lowest - np.log(weights.mean(axis=1))

    efficiency = weights.mean(axis=1) ** 2 / np.square(weights).mean(axis=1)
    for pair in np.flatnonzero(~(efficiency >= _MIN_IMPORTANCE_EFFICIENCY)).tolist():
        scores[pair] = _score_by_refit(model, pair, rng)
    return floats(scores)


def _score_by_refit(model: SpawnerRecruitModel, pair: int, rng: np.random.Generator) -> float:
    length = _REFIT_LENGTH
    sweeps = spawner_recruit_sweeps(model.without_pair(pair), length.chains, length.warmup, rng)
    run = run_chains(sweeps, length, [], count_superchains(length.chains), no_progress)
    log_likelihoods = model.pointwise_log_likelihood(thinned(run.states))[pair]
    return float(np.logaddexp.reduce(log_likelihoods) - np.log(len(log_likelihoods)))
