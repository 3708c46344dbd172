"""What every run of the chains has in common: its length, its summaries and its warnings."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from biomasa.arguments import Progress, count, count_with
from biomasa.arrays import Array, floats
from biomasa.bayes import stopping_rule as precision
from biomasa.bayes.convergence import RHAT_LIMIT, monte_carlo_error
from biomasa.bayes.stopping_rule import ChainDraws
from biomasa.bayes.summaries import kernel_density, prior_moments, repeats_prior, summary_statistics
from biomasa.messages import Message
from biomasa.recruitment.process_equation import Process
from biomasa.recruitment.reported import Quantity, quantities

CHAINS, WARMUP = 64, 100
MAX_CHAINS, MAX_SWEEPS, MAX_NUMBERS = 4_096, 1_000_000, 100_000_000
# Unless the user sets the draws, each chain keeps at most so many.
_LONGEST = 2_500
_FEWEST_EFFECTIVE = 400
# Curves, reference points and predictions use evenly spaced draws, up to this many.
_THINNED = 8_000


@dataclass(frozen=True)
class Lengths:
    chains: int
    warmup: int
    # None to stop at a precision.
    draws: int | None
    most: int

    @classmethod
    def checked(cls, size: int, chains: int, warmup: int, draws: int | None) -> Lengths:
        chains = count("chains", chains, 2, MAX_CHAINS)
        most = min(MAX_SWEEPS, MAX_NUMBERS // (chains * size))
        if draws is not None:
            draws = count_with("draws", draws, 4, MAX_SWEEPS, "numbers", chains * size, MAX_NUMBERS)
        return cls(chains, count("warmup", warmup, 0, MAX_SWEEPS), draws, min(most, _LONGEST))


def run_chains(
    process: Process, sweeps: Iterator[Array], lengths: Lengths, groups: int, progress: Progress
) -> ChainDraws:
    watched = process.free.tolist()
    if lengths.draws is None:
        return precision.run_until_precise(sweeps, watched, lengths.warmup, lengths.most, progress)
    return precision.examined(
        precision.kept(sweeps, lengths.warmup, lengths.draws, progress), watched, groups
    )


def free_quantities(process: Process) -> dict[str, Quantity]:
    return {name: own for name, own in quantities(process).items() if own.row in process.free}


def fixed_values(process: Process) -> dict[str, float]:
    fixed = {name: own for name, own in quantities(process).items() if own.row not in process.free}
    return {name: float(own.value(process.lower[own.row])[0]) for name, own in fixed.items()}


def statistics(values: Array, checks: Mapping[str, float]) -> dict[str, float]:
    return summary_statistics(values) | dict(checks) | {"mcse": monte_carlo_error(values)}


def thinned(states: Array) -> Array:
    """Shape (coordinates, draws)."""
    every = 1 + states[0].size // _THINNED
    return floats(states[..., ::every]).reshape(len(states), -1)


def sample_warnings(
    process: Process, run: ChainDraws, others: Mapping[int, str], is_default: bool
) -> list[Message]:
    """`others` names the coordinates that are no parameters. A default run has had its patience."""
    free, found = free_quantities(process), []
    if unmixed := unmixed_rows(run, is_default):
        names = [name for name, own in free.items() if own.row in unmixed] or [
            others[row] for row in unmixed
        ]
        worst, fewest = (
            max(run.checks[row]["rhat"] for row in unmixed),
            min(map(run.effective, unmixed)),
        )
        reason = (
            Message("rhat_over", rhat=worst)
            if worst > RHAT_LIMIT
            else Message("chains_apart", size=round(fewest))
        )
        found.append(Message("not_mixed", names=names, reason=reason))
    elif (least := min(check["ess"] for check in run.checks.values())) < _FEWEST_EFFECTIVE:
        found.append(Message("few_draws", size=round(least)))
    coordinates = {
        name: floats(run.states[own.row]).ravel() + own.shift for name, own in free.items()
    }
    if echoes := [
        k for k, own in free.items() if own.prior and repeats_prior(own.prior, coordinates[k])
    ]:
        found.append(Message("prior_only", names=echoes))
    return found


def unmixed_rows(run: ChainDraws, is_default: bool) -> list[int]:
    """A default run that ends far short of its precision has met something that does not mix."""
    slow = [row for row in run.checks if is_default and run.effective(row) < _FEWEST_EFFECTIVE]
    return sorted({*run.unmixed, *slow})


def densities(
    own: Quantity, grid: Array, draws: Array, posterior: Array | None = None
) -> tuple[Array, Array, Array]:
    """The quantity's values at a grid of its coordinate, its posterior there, and its prior."""
    prior = np.full(len(grid), np.nan)
    if not grid[1] > grid[0]:
        return own.value(grid), prior, prior
    if own.prior and own.prior.is_proper:
        constant = prior_moments(own.prior, draws + own.shift)[0]
        prior = np.exp(own.prior.log_density(grid + own.shift) - constant)
    posterior = kernel_density(grid, draws) if posterior is None else posterior
    return *own.as_density(grid, posterior), own.as_density(grid, prior)[1]
