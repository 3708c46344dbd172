"""Run the chains: warm them up while tuning, then keep their states."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

from biomasa.arrays import Array
from biomasa.bayes.stopping_rule import count_superchains
from biomasa.messages import EstimationError
from biomasa.recruitment import gibbs
from biomasa.recruitment.noise_jump import NoiseJump
from biomasa.recruitment.process_equation import Process
from biomasa.recruitment.state_space.hamiltonian import Hamiltonian
from biomasa.recruitment.state_space.model import Density

_ACCEPTANCE = 0.88
WALK_ACCEPTANCE = 0.44
# Sweeps without the Hamiltonian move, which give it a first covariance.
_SETTLING = 20
# The covariance pools the later half of the history, up to this many numbers.
_POOLED = 2_000_000


def start(density: Density, chains: int, rng: np.random.Generator) -> Array:
    """Spread over plausible q, each chain with the escapements that its q implies."""
    model, z = density.model, np.zeros((density.size, chains))
    z[: density.q] = density.centre[: density.q]
    flat = density.precision[: density.q, 0] == 0
    if model.curve.log_beta:
        constant = np.array([prior.kind == "beta" for prior in density.priors[: density.q]])
        z[: density.q][flat & constant] = -density.log_P.mean()
    if model.curve.depensation and flat[-1]:
        z[density.q - 1] = np.log(model.catch).mean() - 2
    z[density.q] = rng.normal(math.log(0.7 / np.median(model.effort)), 0.4, chains)
    z[density.h_w : density.first] = 3
    move_inside(density, z, rng)
    pressure = np.minimum(np.exp(z[density.q]) * model.effort[:, None], 2.5)
    z[density.first :] = -np.log(-np.expm1(-pressure))
    move_inside(density, z, rng)
    if not np.isfinite(density.log_density(z)).all():
        raise EstimationError("sampler_cannot_start")
    return z


def move_inside(density: Process, z: Array, rng: np.random.Generator) -> None:
    margin = np.fmin(density.upper - density.lower, 1) * rng.uniform(0.05, 0.45, z.shape)
    np.copyto(z, density.lower + margin, where=z <= density.lower)
    np.copyto(z, density.upper - margin, where=z >= density.upper)


def in_groups(z: Array) -> Array:
    """The chains of a group begin at the same point, as nested R-hat needs."""
    chains = z.shape[1]
    return np.ascontiguousarray(z[:, np.arange(chains) % count_superchains(chains)])


def walked_rows(process: Process, stop: int, exact: Sequence[int]) -> list[int]:
    """The free rows before `stop` that need a random walk: not the linear ones, nor `exact`."""
    linear = process.alpha.stop if process.model.curve.log_beta else process.beta.stop
    # A bounded coordinate walks too, since its conditional may lie mostly outside.
    unbounded = np.flatnonzero(np.isinf(process.lower) & np.isinf(process.upper))
    drawn = {*range(linear), *exact} & set(unbounded)
    return [row for row in process.free.tolist() if row < stop and row not in drawn]


class GibbsSweep:
    """Every coordinate in turn, with random walks for those that have no known conditional."""

    def __init__(self, density: Density, rng: np.random.Generator) -> None:
        self.density, self.rng, self.steps = density, rng, np.full((density.size, 1), 0.2)
        self.walked = walked_rows(density, density.first, exact=(density.h_w, density.h_v))

    def __call__(self, z: Array, tune: bool) -> None:
        density, rng = self.density, self.rng
        rates = np.full_like(self.steps, WALK_ACCEPTANCE)
        gibbs.draw_coefficients(density, z, rng)
        gibbs.draw_states(density, z, rng)
        rates[density.first :] = gibbs.walk_states(density, z, self.steps, rng)
        for row in self.walked:
            rates[row] = gibbs.walk(density, z, row, self.steps[row, 0], rng)
        gibbs.draw_precisions(density, z, rng)
        if tune:
            self.steps *= np.exp(2 * (rates - WALK_ACCEPTANCE))


def hamiltonian_chains(
    density: Density, chains: int, warmup: int, rng: np.random.Generator
) -> Iterator[Array]:
    """The state after each sweep, without end. All tuning stops with the warm-up."""
    z, sweep = in_groups(start(density, chains, rng)), GibbsSweep(density, rng)
    move, recent = Hamiltonian(density), []
    for _ in range(_SETTLING):
        sweep(z, tune=True)
        recent.append(z.copy())
    for done in count():
        # The last sweeps of the warm-up tune the step to the final covariance.
        if done % 10 == 0 and done <= max(warmup - 20, 0):
            del recent[: -min((done + _SETTLING) // 2, 1 + _POOLED // z.size)]
            past = np.concatenate(recent, axis=1)
            move.adapt(past)
            jump = NoiseJump(density, past, rng)
            low_q = float(np.median(z[density.q])) - 1
        if done < warmup // 4:
            sweep(z, tune=True)
        else:
            gibbs.draw_coefficients(density, z, rng)
            gibbs.draw_states(density, z, rng)
            gibbs.draw_precisions(density, z, rng)
        gibbs.jump_along_ridge(density, z, low_q, rng)
        jump.move(z, rng)
        acceptance = move.move(z, rng)
        if done < warmup:
            move.step *= math.exp((acceptance - _ACCEPTANCE) * (1 if done < warmup - 20 else 0.3))
            recent.append(z.copy())
        yield z


def gibbs_chains(
    density: Density, chains: int, warmup: int, rng: np.random.Generator
) -> Iterator[Array]:
    """The thesis's independent chains, which have no Hamiltonian move."""
    z, sweep = start(density, chains, rng), GibbsSweep(density, rng)
    for done in count():
        sweep(z, tune=done < warmup)
        yield z
