"""Draw from the state-space model's posterior until the answer is precise."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from biomasa.arguments import Progress, count_with
from biomasa.arrays import Array
from biomasa.bayes import driver
from biomasa.bayes.convergence import mixing_diagnostics
from biomasa.production.state_space.derived_quantities import (
    DerivedQuantities,
    derive_quantities,
    varies,
)
from biomasa.production.state_space.mcmc import CHAINS, Chains, states_of
from biomasa.production.state_space.model import State, StateSpaceModel

# The rows of the table of estimates, so that it shows no R-hat that the verdict has not weighed.
MONITORED = (
    "MSY",
    "B_Bmsy",
    "F_Fmsy",
    "B_Bmsy_start",
    "Bmsy",
    "Fmsy",
    "Emsy",
    "K",
    "r",
    "n",
    "B0/K",
    "sigma",
)
_FIRST_BLOCK = 100
_MOST_SWEEPS = 3_200
# A first block with an R-hat above this shows that the warm-up had not seen the whole posterior.
# The moves adapt to it and it is discarded, at most so many times.
_READAPT_ABOVE = 1.03
_READAPTATIONS = 2
# To bound memory, a long run keeps at most this many numbers of its paths, evenly spaced.
_MOST_NUMBERS = 1_500_000
# Draws that were asked for are all kept, and refused if their paths would hold more than this.
_MOST_ASKED = 20_000_000


@dataclass(frozen=True, eq=False)
class PosteriorSample:
    """Equally weighted draws, in the order: the first of each chain, the second, and so on."""

    derived: DerivedQuantities
    n_chains: int
    # R-hat and the effective size of each monitored quantity that is not fixed.
    diagnostics: dict[str, dict[str, float]]
    # How they were drawn, as `Assessment.sampler` tells it.
    sampler: dict[str, Any]

    @property
    def is_converged(self) -> bool:
        return driver.shortfall(self.diagnostics) <= 1

    def by_chain(self, draws: Array) -> Array:
        """Shape (chains, draws)."""
        return draws.reshape(-1, self.n_chains).T


def sample_posterior(
    model: StateSpaceModel, rng: np.random.Generator, progress: Progress
) -> PosteriorSample:
    fewest_draws = model.settings.draws or 0
    count_with("draws", fewest_draws, 0, _MOST_ASKED, "years", model.n_states, _MOST_ASKED)
    return _by_mcmc(model, rng, progress, fewest_draws)


def _diagnosed(
    model: StateSpaceModel, states: State, n_chains: int, rng: np.random.Generator
) -> PosteriorSample:
    sample = PosteriorSample(derive_quantities(model, states, rng), n_chains, {}, {})
    for name, draws in sample.derived.by_name.items():
        if name in MONITORED and varies(draws):
            sample.diagnostics[name] = mixing_diagnostics(sample.by_chain(draws))
    return sample


def _by_mcmc(
    model: StateSpaceModel, rng: np.random.Generator, progress: Progress, fewest_draws: int
) -> PosteriorSample:
    latest: list[PosteriorSample] = []

    def diagnose(positions: Array) -> driver.Diagnostics:
        latest[:] = [_diagnosed(model, states_of(model, positions), CHAINS, rng)]
        return latest[0].diagnostics

    chains = Chains(model, rng)
    chains.warm_up(progress)
    one_block = driver.SweepLimits.exactly(_FIRST_BLOCK)
    for readaptations in range(_READAPTATIONS + 1):
        run = driver.run_chains(chains.sweeps(), diagnose, one_block, progress)
        worst_rhat = max((mixing["rhat"] for mixing in run.diagnostics.values()), default=1.0)
        if worst_rhat <= _READAPT_ABOVE or readaptations == _READAPTATIONS:
            break
        chains.readapt(states_of(model, run.states))

    fewest_sweeps = math.ceil(fewest_draws / CHAINS)
    # Thinning halves what is kept.
    most_kept = max(_MOST_NUMBERS // (CHAINS * model.n_states), 2 * _FIRST_BLOCK, 2 * fewest_sweeps)
    limits = driver.SweepLimits(
        _FIRST_BLOCK, fewest_sweeps, max(_MOST_SWEEPS, fewest_sweeps), most_kept
    )
    run = driver.run_chains(chains.sweeps(), diagnose, limits, progress, so_far=run)
    latest[0].sampler.update(
        method="mcmc", chains=CHAINS, sweeps=run.sweeps, divergences=run.divergences
    )
    return latest[0]
