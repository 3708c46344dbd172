"""Sample until the answer is precise. The cap is on sweeps and not on time, so a seed repeats."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from biomasa.arguments import Progress, count_with
from biomasa.arrays import Array
from biomasa.bayes.convergence import RHAT_LIMIT, mixing_diagnostics
from biomasa.production.state_space.derived_quantities import (
    DerivedQuantities,
    derive_quantities,
    varies,
)
from biomasa.production.state_space.mcmc import CHAINS, TUNING, WARM_UP, Chains, pooled
from biomasa.production.state_space.model import StateSpaceModel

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
FEWEST_EFFECTIVE = 1_000
_FIRST_BLOCK, _MOST_SWEEPS = 100, 3_200
# A first block with an R-hat above this shows that the warm-up had not seen the whole posterior.
# The moves learn from it and it is discarded, at most so many times.
_RELEARN_ABOVE, _RELEARNINGS = 1.03, 2
# To bound memory, a long run keeps at most this many numbers of its paths, evenly spaced.
_MOST_NUMBERS = 1_500_000
# Draws that were asked for are all kept, and refused if their paths would hold more than this.
_MOST_ASKED = 20_000_000


@dataclass(frozen=True, eq=False)
class Sample:
    derived: DerivedQuantities
    sweeps: int
    # R-hat and effective size of each watched quantity that is not fixed.
    diagnostics: dict[str, dict[str, float]]

    @property
    def shortfall(self) -> float:
        """About how many times longer the run must be; 1 or less once it has converged."""
        needs = (
            max((check["rhat"] - 1) / (RHAT_LIMIT - 1), FEWEST_EFFECTIVE / check["ess"])
            for check in self.diagnostics.values()
        )
        return max(needs, default=0.0)


def by_chain(values: Array) -> Array:
    """Shape (chains, draws), from a value for each sweep and chain in that order."""
    return values.reshape(-1, CHAINS).T


class _Counter:
    def __init__(self, progress: Progress) -> None:
        self.progress, self.done = progress, 0
        self.planned = sum(WARM_UP) + TUNING + _FIRST_BLOCK

    def __call__(self) -> None:
        self.done += 1
        self.progress(self.done, max(self.planned, self.done))

    def plan(self, sweeps: int) -> int:
        self.planned = self.done + sweeps
        return sweeps


def sample(model: StateSpaceModel, rng: np.random.Generator, progress: Progress) -> Sample:
    asked = model.settings.draws or 0
    count_with("draws", asked, 0, _MOST_ASKED, "years", model.n_states, _MOST_ASKED)
    counter = _Counter(progress)
    chains = Chains(model, rng, counter)
    fewest = math.ceil(asked / CHAINS)
    # Thinning halves what is kept.
    most_kept = max(_MOST_NUMBERS // (CHAINS * model.n_states), 2 * _FIRST_BLOCK, 2 * fewest)

    def examined(sweeps: int) -> Sample:
        derived = derive_quantities(model, pooled(states), rng)
        watched = {name: derived.by_name[name] for name in MONITORED if name in derived.by_name}
        return Sample(
            derived,
            sweeps,
            {k: mixing_diagnostics(by_chain(v)) for k, v in watched.items() if varies(v)},
        )

    chains.warm_up()
    for relearnings in range(_RELEARNINGS + 1):
        states, chances = chains.run(counter.plan(_FIRST_BLOCK) if relearnings else _FIRST_BLOCK)
        result = examined(_FIRST_BLOCK)
        if relearnings == _RELEARNINGS or all(
            c["rhat"] <= _RELEARN_ABOVE for c in result.diagnostics.values()
        ):
            break
        chains.adapt(states, chances)
        chains.run(TUNING, adaptation_rate=0.4)
    every, most = 1, max(_MOST_SWEEPS, fewest)
    while (result.shortfall > 1 or result.sweeps < fewest) and result.sweeps < most:
        # A tenth more than the need suggests, but from a quarter of the run so far to all of it.
        growth = min(max(1.1 * max(result.shortfall, fewest / result.sweeps) - 1, 0.25), 1)
        more = min(math.ceil(growth * result.sweeps), most - result.sweeps)
        while len(states) + more // every > most_kept:
            states, every = states[(len(states) + 1) % 2 :: 2], 2 * every
        more = math.ceil(more / every) * every
        states += chains.run(counter.plan(more), thinning=every)[0]
        result = examined(result.sweeps + more)
    return result
