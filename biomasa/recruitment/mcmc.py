"""The MCMC that both stock-recruitment models share: common moves, the run, and its diagnostics.

A sampler is a generator that makes one sweep of all the chains, and yields a `Sweep` with their
position (coordinates, chains). A move changes that position in place.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from biomasa.arguments import Progress, count, count_with
from biomasa.arrays import Array, Integers, Mask, floats
from biomasa.bayes import driver
from biomasa.bayes.convergence import RHAT_LIMIT, nested_mixing_diagnostics
from biomasa.bayes.driver import ChainDraws, Sweep, SweepLimits, count_superchains
from biomasa.bayes.mixture import Mixture
from biomasa.messages import EstimationError, Message
from biomasa.recruitment.process_equation import RecruitmentModel

DEFAULT_CHAINS = 64
DEFAULT_WARMUP = 100
MAX_CHAINS = 4_096
MAX_SWEEPS = 1_000_000
MAX_STORED_NUMBERS = 100_000_000
# Unless the user sets the draws, each chain keeps at most so many.
_MAX_AUTOMATIC_DRAWS = 2_500
_FIRST_BLOCK = 40
_MIN_EFFECTIVE_DRAWS = 400
# Curves, reference points and predictions use evenly spaced draws, up to this many.
_MAX_THINNED_DRAWS = 8_000
# The best acceptance rate for a random walk in one dimension.
RANDOM_WALK_ACCEPTANCE = 0.44
# How many new points an independence move offers each chain.
_N_PROPOSALS = 3


# Starting points


def move_within_bounds(model: RecruitmentModel, position: Array, rng: np.random.Generator) -> None:
    """Put each coordinate that is on or beyond a bound a random distance inside it."""
    distance = np.fmin(model.upper - model.lower, 1) * rng.uniform(0.05, 0.45, position.shape)
    np.copyto(position, model.lower + distance, where=position <= model.lower)
    np.copyto(position, model.upper - distance, where=position >= model.upper)


def check_start(model: RecruitmentModel, position: Array) -> None:
    if not np.isfinite(model.log_posterior(position)).all():
        raise EstimationError("sampler_cannot_start")


def share_superchain_starts(position: Array) -> Array:
    """The chains of a superchain begin at the same point, as nested R-hat needs."""
    chains = position.shape[1]
    return np.ascontiguousarray(position[:, np.arange(chains) % count_superchains(chains)])


# Moves


def metropolis_accept(log_acceptance_ratio: Array, rng: np.random.Generator) -> Mask:
    """Which proposals are accepted. Minus an exponential draw is the log of a uniform one."""
    return log_acceptance_ratio > -rng.standard_exponential(log_acceptance_ratio.shape)


def draw_coefficients(model: RecruitmentModel, position: Array, rng: np.random.Generator) -> None:
    """Gibbs step for the free coefficients that the process equation is linear in.

    Given the rest, they are those of a normal linear regression. With the design matrix D, their
    precision is Q = h_w DᵀD + the priors' precision. From the log posterior's gradient g, a step
    of Q⁻¹(g + noise), where the noise has covariance Q, is a draw from that full conditional. A
    chain whose draw breaks a bound keeps its old values.
    """
    rows = model.free_rows[model.free_rows < model.n_linear]
    if len(rows) == 0:
        return
    errors, expected = model.process_errors(position)
    h_w = np.exp(position[model.h_w_row])[:, None, None]

    regressors = []
    for covariate in model.alpha_matrix.T:
        regressors.append(np.broadcast_to(covariate[:, None], errors.shape))
    for covariate in model.beta_matrix.T:
        regressors.append(np.broadcast_to(covariate[:, None] * expected.d_beta, errors.shape))
    # Dᵀ for each chain: shape (chains, coefficients, years).
    design = np.array([regressors[row] for row in rows]).transpose(2, 0, 1)

    prior_precision = model.prior_precision[rows]
    precision = h_w * (design @ design.swapaxes(1, 2)) + np.diag(prior_precision[:, 0])
    from_centre = position[rows] - model.prior_centre[rows]
    prior_gradient = model.prior_slope[rows] - prior_precision * from_centre
    gradient = prior_gradient.T[..., None] + h_w * (design @ errors.T[..., None])
    noise = np.linalg.cholesky(precision) @ rng.standard_normal(gradient.shape)

    proposal = position.copy()
    proposal[rows] += np.linalg.solve(precision, gradient + noise)[..., 0].T
    np.copyto(position, proposal, where=model.within_bounds(proposal))


def random_walk_rows(model: RecruitmentModel, stop: int, gibbs_rows: Sequence[int]) -> list[int]:
    """The free rows before `stop` that need a random walk.

    The linear coefficients and `gibbs_rows` are drawn from their full conditionals, and need none
    unless they are bounded: a conditional may lie mostly outside the bounds.
    """
    rows = []
    for row in model.free_rows.tolist():
        has_conditional = row < model.n_linear or row in gibbs_rows
        is_unbounded = np.isinf(model.lower[row, 0]) and np.isinf(model.upper[row, 0])
        if row < stop and not (has_conditional and is_unbounded):
            rows.append(row)
    return rows


def random_walk(
    model: RecruitmentModel, position: Array, row: int, step_size: float, rng: np.random.Generator
) -> float:
    """Random-walk Metropolis on one coordinate. Gives the share of the chains that accept."""
    proposal = position.copy()
    proposal[row] += step_size * rng.standard_normal(position.shape[1])
    accepted = metropolis_accept(model.log_posterior(proposal) - model.log_posterior(position), rng)
    np.copyto(position, proposal, where=accepted)
    return float(accepted.mean())


def step_size_factor(acceptance_rate: Array | float) -> Array:
    """What to multiply a random walk's step by, to bring its acceptance rate to the target."""
    return floats(np.exp(2 * (acceptance_rate - RANDOM_WALK_ACCEPTANCE)))


def independence_candidates(
    position: Array, rows: Integers, mixture: Mixture, rng: np.random.Generator
) -> Array:
    """The position, followed by a few copies whose `rows` are drawn from the mixture.

    The shape is (coordinates, chains × (1 + proposals)), in the order that `choose_rows` expects.
    """
    chains = position.shape[1]
    candidates = np.tile(position, 1 + _N_PROPOSALS)
    candidates[rows, chains:] = mixture.sample(_N_PROPOSALS * chains, rng).T
    return candidates


# The run


@dataclass(frozen=True)
class RunLength:
    chains: int
    warmup: int
    # Of each chain. None to stop once the draws are precise enough, or at `max_draws`.
    draws: int | None
    max_draws: int


def checked_run_length(
    numbers_per_draw: int, chains: int, warmup: int, draws: int | None
) -> RunLength:
    """The user's settings, refused if out of range or if the draws would not fit in memory."""
    chains = count("chains", chains, 2, MAX_CHAINS)
    numbers_per_sweep = chains * numbers_per_draw
    if draws is not None:
        draws = count_with(
            "draws", draws, 4, MAX_SWEEPS, "numbers", numbers_per_sweep, MAX_STORED_NUMBERS
        )
    warmup = count("warmup", warmup, 0, MAX_SWEEPS)
    max_draws = min(_MAX_AUTOMATIC_DRAWS, MAX_STORED_NUMBERS // numbers_per_sweep)
    return RunLength(chains, warmup, draws, max_draws)


def run_chains(
    sweeps: Iterator[Sweep],
    length: RunLength,
    monitored_rows: Sequence[int],
    superchains: int,
    progress: Progress,
) -> ChainDraws:
    """Run a sampler past its warm-up, for a set number of draws or until they are precise.

    Gives the draws (coordinates, chains, draws), and R-hat and the effective sample sizes of each
    of `monitored_rows`.
    """

    def diagnose(draws: Array) -> driver.Diagnostics:
        return {row: nested_mixing_diagnostics(draws[row], superchains) for row in monitored_rows}

    if length.draws is None:
        most = length.max_draws
        limits = SweepLimits(min(_FIRST_BLOCK, most), fewest=0, most=most, most_kept=most)
    else:
        limits = SweepLimits.exactly(length.draws)
    return driver.run_chains(sweeps, diagnose, limits, progress, warmup=length.warmup)


def thinned(draws: Array) -> Array:
    """Evenly spaced draws of all the chains: (coordinates, chains, draws) to (coordinates, n)."""
    stride = 1 + draws[0].size // _MAX_THINNED_DRAWS
    return floats(draws[..., ::stride]).reshape(len(draws), -1)


# Diagnostics


def unmixed_rows(run: ChainDraws, length: RunLength) -> list[int]:
    """The coordinates on which the chains disagree.

    A run that chooses its length, and still ends far short of its precision, has also met
    something that does not mix.
    """
    rows = set(run.unmixed)
    if length.draws is None:
        for row in run.diagnostics:
            if run.effective_size(row) < _MIN_EFFECTIVE_DRAWS:
                rows.add(row)
    return sorted(rows)


def convergence_warnings(
    run: ChainDraws,
    length: RunLength,
    parameter_rows: Mapping[str, int],
    years_by_row: Mapping[int, str],
) -> list[Message]:
    """A warning if the chains have not mixed, or else if they have few effective draws.

    It names the unmixed parameters or, if there are none, the years of the unmixed latent states.
    """
    unmixed = unmixed_rows(run, length)
    if unmixed:
        names = [name for name, row in parameter_rows.items() if row in unmixed]
        if not names:
            names = [years_by_row[row] for row in unmixed]
        worst_rhat = max(run.diagnostics[row]["rhat"] for row in unmixed)
        if worst_rhat > RHAT_LIMIT:
            reason = Message("rhat_over", rhat=worst_rhat)
        else:
            reason = Message("chains_apart", size=round(min(map(run.effective_size, unmixed))))
        return [Message("not_mixed", names=names, reason=reason)]
    smallest_ess = min(diagnostics["ess"] for diagnostics in run.diagnostics.values())
    if smallest_ess < _MIN_EFFECTIVE_DRAWS:
        return [Message("few_draws", size=round(smallest_ess))]
    return []
