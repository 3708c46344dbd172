"""Draw from the state-space model's posterior until the answer is precise.

Importance sampling is tried first, for it is some twenty times as fast. Where its weights cannot be
trusted, MCMC takes over. Both meet the one stopping rule of `bayes.driver`.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from biomasa.arguments import Progress, count_with
from biomasa.arrays import Array
from biomasa.bayes import driver
from biomasa.bayes.convergence import mixing_diagnostics
from biomasa.bayes.importance import (
    PARETO_K_LIMIT,
    effective_size,
    normalised,
    pareto_k,
    resample,
    tail_effective_size,
)
from biomasa.production.state_space.derived_quantities import (
    DerivedQuantities,
    derive_quantities,
    theta_columns,
    varies,
)
from biomasa.production.state_space.importance_sampling import ImportanceSampler, WeightedDraws
from biomasa.production.state_space.model import State, StateSpaceModel

# The rows of the table of estimates, so that it shows no R-hat that the verdict has not weighed.
_MONITORED = (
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
_MONITORED_FACTORS = ("regime_", "effect_", "season_")
# Of the importance weights. Each quantity's own effective size is then over 1,000 as a rule.
_FIRST_EFFECTIVE_SIZE = 1_400
# Draws that fall short of the precision needed by more than this factor start again, with the
# proposal fitted to them. Past these limits, MCMC is the quicker.
_REFIT_ABOVE = 2.5
_MOST_REFITS = 4
_MOST_PROPOSALS_PER_EFFECTIVE = 40
# Resampling adds little noise when it makes so many draws for each effective one.
_RESAMPLED_PER_EFFECTIVE = 3
# To bound memory, unless more are asked for.
_MOST_RESAMPLED = 8_000
# The resampled draws fall into so many independent batches, which stand in for chains.
_BATCHES = 4
# The 95% limits of these must have the effective size too.
_PRECISE_LIMITS = ("MSY", "B_Bmsy", "F_Fmsy", "K")
_TAIL_PROBABILITY = 0.025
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


def monitored(names: Collection[str]) -> list[str]:
    """Those of these quantities that the stopping rule watches, in the order of their table."""
    factors = [name for name in names if name.startswith(_MONITORED_FACTORS)]
    return [name for name in _MONITORED if name in names] + factors


def sample_posterior(
    model: StateSpaceModel,
    rng: np.random.Generator,
    progress: Progress,
    warm_start: Mapping[str, Array] | None = None,
) -> PosteriorSample:
    """`warm_start` holds a similar run's draws by name, which the first proposal is fitted to."""
    fewest_draws = model.settings.draws or 0
    count_with("draws", fewest_draws, 0, _MOST_ASKED, "years", model.n_states, _MOST_ASKED)
    sampler = ImportanceSampler(model, rng, progress, theta_columns(model, warm_start or {}))
    sample = _by_importance_sampling(sampler, fewest_draws)
    return sample or _by_mcmc(sampler, fewest_draws)


def _diagnosed(
    model: StateSpaceModel, states: State, n_chains: int, rng: np.random.Generator
) -> PosteriorSample:
    sample = PosteriorSample(derive_quantities(model, states, rng), n_chains, {}, {})
    monitored_names = monitored(sample.derived.by_name)
    for name, draws in sample.derived.by_name.items():
        if name in monitored_names and varies(draws):
            sample.diagnostics[name] = mixing_diagnostics(sample.by_chain(draws))
    return sample


def _by_importance_sampling(
    sampler: ImportanceSampler, fewest_draws: int
) -> PosteriorSample | None:
    """None if the weights cannot be trusted, or do not reach the precision that is needed."""
    if not sampler.adapt():
        return None
    first_size = max(_FIRST_EFFECTIVE_SIZE, fewest_draws / _RESAMPLED_PER_EFFECTIVE)
    most_resampled = min(_MOST_RESAMPLED, _MOST_NUMBERS / sampler.model.n_states)
    most_resampled = max(most_resampled, _RESAMPLED_PER_EFFECTIVE * first_size)
    target_size = first_size
    weighted = None
    refits = 0
    most_proposals = _MOST_PROPOSALS_PER_EFFECTIVE * first_size * sampler.oversampling
    while sampler.n_proposed < most_proposals:
        weighted = sampler.draw(target_size, weighted)
        size = effective_size(weighted.log_weights)
        need = math.inf
        if size >= target_size and pareto_k(weighted.log_weights) <= PARETO_K_LIMIT:
            n_draws = math.ceil(min(_RESAMPLED_PER_EFFECTIVE * target_size, most_resampled))
            sample = _resampled(sampler.model, weighted, max(n_draws, fewest_draws), sampler.rng)
            need = driver.shortfall(sample.diagnostics)
            if need <= 1:
                return sample
            del sample  # to free its memory for the next
        if need <= _REFIT_ABOVE:
            target_size = max(1.1 * need, 1.25) * size
        elif refits < _MOST_REFITS and size > 0:
            # Some region was proposed too seldom. A better proposal is quicker than more draws.
            sampler.refit(weighted)
            refits += 1
            weighted = None
            target_size = first_size
        else:
            break
    return None


def _resampled(
    model: StateSpaceModel, weighted: WeightedDraws, n_draws: int, rng: np.random.Generator
) -> PosteriorSample:
    """At least `n_draws` of equal weight, in batches that share no proposal.

    A proposal's copies stay together in their batch, as a chain's do when it stays put. So R-hat
    and the effective size mean what they do for chains.
    """
    n_draws = _BATCHES * math.ceil(n_draws / _BATCHES)
    in_order = resample(normalised(weighted.log_weights), n_draws, rng)
    rows = in_order.reshape(_BATCHES, -1).T.ravel()
    sample = _diagnosed(model, model.in_double_precision(weighted.states.take(rows)), _BATCHES, rng)
    _, first_copies, n_copies = np.unique(rows, return_index=True, return_counts=True)
    for name in _PRECISE_LIMITS:
        if name in sample.diagnostics:
            values = sample.derived.by_name[name][first_copies]
            tail_size = tail_effective_size(values, n_copies / n_draws, _TAIL_PROBABILITY)
            sample.diagnostics[name]["ess_tail"] = tail_size
    sample.sampler.update(
        method="importance_sampling",
        proposals=len(weighted.log_weights),
        effective_size=effective_size(weighted.log_weights),
        pareto_k=pareto_k(weighted.log_weights),
    )
    return sample


def _by_mcmc(failed_sampler: ImportanceSampler, fewest_draws: int) -> PosteriorSample:
    """The chains start from the importance sampler's draws, if it made any worth having."""
    from biomasa.production.state_space.mcmc import CHAINS, Chains, states_of

    model = failed_sampler.model
    rng = failed_sampler.rng
    progress = failed_sampler.progress
    latest: list[PosteriorSample] = []

    def diagnose(positions: Array) -> driver.Diagnostics:
        latest[:] = [_diagnosed(model, states_of(model, positions), CHAINS, rng)]
        return latest[0].diagnostics

    chains = Chains(model, rng, failed_sampler.starting_states(CHAINS))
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
