"""Run many short chains until their draws are precise enough, or plainly will not be."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from biomasa.arguments import Progress
from biomasa.arrays import Array
from biomasa.bayes.convergence import RHAT_LIMIT, nested_mixing_diagnostics

# Of the bulk and of the tails: a mean is then known to 3% of a standard deviation.
EFFECTIVE_DRAWS = 1_000
_GROUPS, _FEWEST_IN_GROUP = 8, 2
_FIRST_BLOCK = 40
# A chain that stays in its own mode is worth about one draw, however long it runs.
_STUCK_DRAWS_A_CHAIN = 4
# Chains that still look stuck after so many sweeps are not waited for.
_PATIENCE = 600


def count_superchains(chains: int) -> int:
    """Chain i shares its start with the others of group i modulo this. A few share none."""
    return _GROUPS if chains >= _GROUPS * _FEWEST_IN_GROUP else chains


@dataclass(frozen=True, eq=False)
class ChainDraws:
    # Shape (coordinates, chains, draws), in single precision.
    states: Array
    # R-hat and the effective sizes of each watched coordinate.
    checks: dict[int, dict[str, float]]

    def effective(self, row: int) -> float:
        return min(self.checks[row]["ess"], self.checks[row]["ess_tail"])

    @property
    def stuck(self) -> list[int]:
        """Nested R-hat misses chains that part for different modes in every group alike."""
        fewest = min(_STUCK_DRAWS_A_CHAIN * self.states.shape[1], EFFECTIVE_DRAWS)
        return [row for row in self.checks if self.effective(row) < fewest]

    @property
    def unmixed(self) -> list[int]:
        stuck = self.stuck
        return [
            row for row, own in self.checks.items() if not own["rhat"] <= RHAT_LIMIT or row in stuck
        ]

    @property
    def shortfall(self) -> float:
        """About how many times longer the run must be; 1 or less once it is long enough."""
        worst = max(own["rhat"] for own in self.checks.values())
        return max(
            (worst - 1) / (RHAT_LIMIT - 1), EFFECTIVE_DRAWS / min(map(self.effective, self.checks))
        )


def examined(states: Array, watched: Sequence[int], groups: int) -> ChainDraws:
    return ChainDraws(
        states, {row: nested_mixing_diagnostics(states[row], groups) for row in watched}
    )


def run_until_precise(
    sweeps: Iterator[Array], watched: Sequence[int], warmup: int, most: int, progress: Progress
) -> ChainDraws:
    """`sweeps` gives a state (coordinates, chains) at a time. At most `most` are kept."""
    states = kept(sweeps, warmup, min(_FIRST_BLOCK, most), progress)
    while True:
        run, done = examined(states, watched, count_superchains(states.shape[1])), states.shape[-1]
        if run.shortfall <= 1 or done >= most or (run.stuck and done >= _PATIENCE):
            return run
        # A tenth more than the need suggests, but from a quarter of the run so far to twice it.
        more = min(math.ceil(done * min(max(1.1 * run.shortfall - 1, 0.25), 2)), most - done)
        states = np.concatenate([states, kept(sweeps, 0, more, progress, warmup + done)], axis=-1)


def kept(
    sweeps: Iterator[Array], skipped: int, size: int, progress: Progress, before: int = 0
) -> Array:
    """The states of `size` sweeps, after those skipped. Progress counts from `before`."""
    states = []
    for done, state in zip(range(skipped + size), sweeps, strict=False):
        if done >= skipped:
            states.append(state.astype(np.float32))
        progress(before + done + 1, before + skipped + size)
    return np.ascontiguousarray(np.moveaxis(np.array(states), 0, -1))
