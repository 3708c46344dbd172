"""The MCMC driver and stopping rule, which `assess` and `cushing` share.

A sampler is an iterator of sweeps. The driver keeps their draws in blocks, and stops once every
monitored quantity has an R-hat of at most 1.01 and 1,000 effective draws, or plainly never will.
Its limits count sweeps and not time, so that a seed repeats.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from biomasa.arguments import Progress
from biomasa.arrays import Array
from biomasa.bayes.convergence import RHAT_LIMIT

# A mean is then known to 3% of a standard deviation.
EFFECTIVE_DRAWS = 1_000
_SUPERCHAINS = 8
# A chain that stays in its own mode is worth about one draw, however long it runs.
_STUCK_DRAWS_A_CHAIN = 4
# Chains that still look stuck after so many sweeps are not waited for.
_PATIENCE = 600

# For each monitored quantity: `rhat`, `ess` and, if the model asks for it, `ess_tail`.
Diagnostics = Mapping[Any, dict[str, float]]


class Sweep(NamedTuple):
    """Where one sweep has left the chains."""

    # Shape (coordinates, chains). The driver copies it.
    position: Array
    # How many of its Hamiltonian trajectories diverged.
    divergences: int = 0


@dataclass(frozen=True)
class SweepLimits:
    """In sweeps after the warm-up."""

    first_block: int
    fewest: int
    most: int
    # To bound memory, a longer run is thinned evenly.
    most_kept: int

    @classmethod
    def exactly(cls, n_sweeps: int) -> SweepLimits:
        return cls(n_sweeps, n_sweeps, n_sweeps, n_sweeps)


@dataclass(frozen=True, eq=False)
class ChainDraws:
    # Shape (coordinates, chains, draws), in single precision.
    states: Array
    diagnostics: Diagnostics
    # Since the warm-up, counting those that were thinned away.
    sweeps: int
    divergences: int

    def effective_size(self, quantity: Any) -> float:
        return _least_effective_size(self.diagnostics[quantity])

    @property
    def stuck(self) -> list[Any]:
        """Nested R-hat misses chains that part for different modes in every superchain alike."""
        fewest = min(_STUCK_DRAWS_A_CHAIN * self.states.shape[1], EFFECTIVE_DRAWS)
        return [quantity for quantity in self.diagnostics if self.effective_size(quantity) < fewest]

    @property
    def unmixed(self) -> list[Any]:
        """The quantities on which the chains disagree."""
        stuck = self.stuck
        return [
            quantity
            for quantity, mixing in self.diagnostics.items()
            if not mixing["rhat"] <= RHAT_LIMIT or quantity in stuck
        ]


def shortfall(diagnostics: Diagnostics) -> float:
    """The stopping rule: about how many times longer a run must be. At 1 or less it may stop."""
    worst = 0.0
    for mixing in diagnostics.values():
        by_rhat = (mixing["rhat"] - 1) / (RHAT_LIMIT - 1)
        worst = max(worst, by_rhat, EFFECTIVE_DRAWS / _least_effective_size(mixing))
    return worst


def _least_effective_size(mixing: Mapping[str, float]) -> float:
    return min(mixing["ess"], mixing.get("ess_tail", math.inf))


def count_superchains(chains: int) -> int:
    """Chain i shares its start with the others of superchain i modulo this. A few share none."""
    return _SUPERCHAINS if chains >= 2 * _SUPERCHAINS else chains


def run_chains(
    sweeps: Iterator[Sweep],
    diagnose: Callable[[Array], Diagnostics],
    limits: SweepLimits,
    progress: Progress,
    *,
    warmup: int = 0,
    so_far: ChainDraws | None = None,
) -> ChainDraws:
    """Discard `warmup` sweeps, and run until the stopping rule or a limit ends the run.

    `diagnose` is given the draws after each block. With `so_far`, an earlier run goes on.
    """
    if so_far is None:
        states, divergences = collect(sweeps, limits.first_block, progress, skipped=warmup)
        so_far = ChainDraws(states, diagnose(states), limits.first_block, divergences)
    run = so_far
    thinning = 1
    while run.sweeps < limits.most:
        need = max(shortfall(run.diagnostics), limits.fewest / run.sweeps)
        is_hopeless = run.sweeps >= max(_PATIENCE, limits.fewest) and bool(run.stuck)
        if need <= 1 or is_hopeless:
            break
        # A tenth more than the need suggests, but from a quarter of the run so far to all of it.
        growth = min(max(1.1 * need - 1, 0.25), 1)
        n_more = min(math.ceil(growth * run.sweeps), limits.most - run.sweeps)
        states = run.states
        while states.shape[-1] + n_more // thinning > limits.most_kept:
            states = states[..., (states.shape[-1] + 1) % 2 :: 2]
            thinning *= 2
        n_more = math.ceil(n_more / thinning) * thinning
        block, divergences = collect(
            sweeps, n_more, progress, thinning=thinning, done_before=warmup + run.sweeps
        )
        states = np.concatenate([states, block], axis=-1)
        run = ChainDraws(
            states, diagnose(states), run.sweeps + n_more, run.divergences + divergences
        )
    return run


def collect(
    sweeps: Iterator[Sweep],
    n_sweeps: int,
    progress: Progress,
    *,
    skipped: int = 0,
    thinning: int = 1,
    done_before: int = 0,
) -> tuple[Array, int]:
    """Of the sweeps after those skipped: the draws, as in `ChainDraws`, and the divergences."""
    positions = []
    divergences = 0
    total = skipped + n_sweeps
    for done, sweep in zip(range(1, total + 1), sweeps, strict=False):
        if done > skipped:
            divergences += sweep.divergences
            if (done - skipped) % thinning == 0:
                positions.append(sweep.position.astype(np.float32))
        progress(done_before + done, done_before + total)
    return np.ascontiguousarray(np.moveaxis(np.array(positions), 0, -1)), divergences
