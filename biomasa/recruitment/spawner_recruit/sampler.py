"""The chains for spawners and recruits, and how well a curve predicts a pair left out."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count

import numpy as np

from biomasa.arguments import no_progress
from biomasa.arrays import Array, floats
from biomasa.bayes.mixture import Mixture, fit_mixture
from biomasa.bayes.non_centred import choose_rows
from biomasa.bayes.stopping_rule import kept
from biomasa.messages import EstimationError
from biomasa.recruitment import gibbs
from biomasa.recruitment.sampled import thinned
from biomasa.recruitment.spawner_recruit.model import PairDensity
from biomasa.recruitment.state_space.sampler import (
    WALK_ACCEPTANCE,
    in_groups,
    move_inside,
    walked_rows,
)

_PROPOSALS = 3
# The mixture is fitted again after so many sweeps of the warm-up, to those sweeps.
_WINDOW = 25
# With a smaller share of effective draws, importance sampling gives way to a refit.
_LEAST_EFFICIENCY = 0.05
_REFIT_CHAINS, _REFIT_WARMUP, _REFIT_DRAWS = 64, 75, 60


def pair_chains(
    density: PairDensity, chains: int, warmup: int, rng: np.random.Generator
) -> Iterator[Array]:
    """The state after each sweep, without end. All tuning stops with the warm-up."""
    z, recent, mixture = in_groups(_start(density, chains, rng)), [], None
    steps = dict.fromkeys(walked_rows(density, density.size, exact=()), 0.3)
    for done in count(1):
        gibbs.draw_coefficients(density, z, rng)
        for row, step in steps.items():
            rate = gibbs.walk(density, z, row, step, rng)
            steps[row] *= np.exp(2 * (rate - WALK_ACCEPTANCE)) if done <= warmup else 1
        if mixture is not None:
            _jump(density, z, mixture, rng)
        if done <= warmup:
            recent.append(z[density.free])
            if done % _WINDOW == 0:
                mixture, recent = fit_mixture(np.concatenate(recent, axis=1).T, rng), []
        yield z


def _start(density: PairDensity, chains: int, rng: np.random.Generator) -> Array:
    z, model = np.tile(density.centre, chains), density.model
    for row, prior in enumerate(density.priors):
        if not prior.precision and prior.kind == "beta" and model.curve.log_beta:
            z[row] = -density.log_S.mean()
        elif not prior.precision and prior.kind == "theta":
            z[row] = np.log(model.spawners).mean() - 2
        if prior.kind != "slope":
            z[row] += rng.normal(0, 0.5, chains)
    move_inside(density, z, rng)
    if not np.isfinite(density.log_density(z)).all():
        raise EstimationError("sampler_cannot_start")
    return z


def _jump(density: PairDensity, z: Array, mixture: Mixture, rng: np.random.Generator) -> None:
    """Each chain takes its own point or one of a few new ones, by their importance weights."""
    chains, offers = z.shape[1], np.tile(z, 1 + _PROPOSALS)
    offers[density.free, chains:] = mixture.sample(_PROPOSALS * chains, rng).T
    weights = density.log_density(offers) - mixture.log_density(offers[density.free].T)
    z[:] = offers[:, choose_rows(weights, chains, rng)]


def left_out_scores(density: PairDensity, z: Array, rng: np.random.Generator) -> Array:
    """The log predictive density of each pair's ln R, given all the other pairs.

    Weighting the draws z by 1/p(pair) takes the pair out of the posterior.
    """
    pointwise = density.pointwise(z)
    lowest = pointwise.min(axis=1)
    weights = np.exp(lowest[:, None] - pointwise)
    scores = lowest - np.log(weights.mean(axis=1))
    efficiency = weights.mean(axis=1) ** 2 / np.square(weights).mean(axis=1)
    for position in np.flatnonzero(~(efficiency >= _LEAST_EFFICIENCY)).tolist():
        others = PairDensity(density.model.without(position))
        sweeps = pair_chains(others, _REFIT_CHAINS, _REFIT_WARMUP, rng)
        refitted = thinned(kept(sweeps, _REFIT_WARMUP, _REFIT_DRAWS, no_progress))
        own = density.pointwise(refitted)[position]
        scores[position] = np.logaddexp.reduce(own) - np.log(len(own))
    return floats(scores)
