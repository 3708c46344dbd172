"""Markov chain Monte Carlo (MCMC) for the state-space model, with all chains advancing together.

A sweep makes these moves, each of which leaves the posterior as it is:

1. Hamiltonian Monte Carlo (HMC; Neal 2011) on the path, K, r, n and the levels, with the
   Gauss-Newton Hessian of `laplace` as the mass matrix.
2. An independence move of the parameters that carries the path with it (`bayes.non_centred`).
   Without it, noisy indices leave sigma nearly frozen.
3. Metropolis-Hastings on the true catches, if they have errors.
4. Random-walk Metropolis on sigma and each tau.

The warm-up tunes the step size, and fits the mass matrix and the independence proposal.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from biomasa.arguments import Progress
from biomasa.arrays import Array, Mask, floats
from biomasa.bayes.driver import Sweep
from biomasa.bayes.hamiltonian import count_divergences, leapfrog, metropolis
from biomasa.bayes.mixture import fit_mixture
from biomasa.bayes.non_centred import carry_paths, choose_rows, regression
from biomasa.messages import EstimationError
from biomasa.production.state_space.laplace import (
    GaussNewtonHessian,
    JacobianProducts,
    jacobian_products,
    log_posterior_gradient,
    mean_jacobian_products,
    path_derivatives,
)
from biomasa.production.state_space.model import State, StateSpaceModel, normal_log_density, stacked
from biomasa.production.state_space.parameters import LOG_K, LOG_RATE

CHAINS = 32
# The sweeps of each adaptation window, and those that then tune the step size alone.
WARM_UP = (20, 20, 40)
TUNING = 15
# High, because the step that suits most chains strands one in a tail where the mass matrix is off.
_TARGET_ACCEPTANCE = 0.86
# A chain that accepts less than this during the warm-up is stuck, and restarts beside another.
_STUCK_ACCEPTANCE = 0.25
# A trajectory's length in posterior standard deviations, and the leapfrog steps that it may take.
_TRAJECTORY_LENGTH = 3.5
_LEAPFROG_STEPS = (3, 10)
# The draws that the mass matrix averages over.
_MASS_MATRIX_DRAWS = 64
# Most step sizes are jittered within the first range. Some are far shorter, to leave a funnel.
_USUAL_JITTER = (0.5, 1.3)
_SHORT_JITTER = (0.06, 0.5)
_SHARE_OF_SHORT_STEPS = 0.15
# The log of an sd estimated from N errors has an sd of 1/√(2N); a random walk is best at 2.4 times.
_WALK_SCALE = 1.7
# An index's tau is loose where its known errors are large, so it also tries a step of this size.
_LONG_WALK = 0.9
_INDEPENDENCE_PROPOSALS = 5
# With more taus than this, only their mean is proposed: a proposal seldom hits in many dimensions.
_MOST_SEPARATE_TAUS = 3
_INITIAL_NEWTON_STEPS = 15
_INITIAL_SIGMA = 0.15
_INITIAL_TAU = 0.2


class Chains:
    """The chains' current state, a row each, and what the warm-up has tuned."""

    def __init__(
        self, model: StateSpaceModel, rng: np.random.Generator, start: State | None = None
    ) -> None:
        self.model = model
        self.rng = rng
        self.state = initial_states(model, rng) if start is None else start
        self.jacobians = mean_jacobian_products(model, self.state)
        self.step_size = 0.3
        self.independence_move: IndependenceMove | None = None
        # Each chain's HMC acceptance probability, in each sweep since the last adaptation.
        self._acceptances: list[Array] = []

    def warm_up(self, progress: Progress) -> None:
        for number, n_sweeps in enumerate(WARM_UP):
            self._tune_step_size(n_sweeps // 3, rate=0.8)
            self._acceptances.clear()
            self._adapt(self._tune_step_size(n_sweeps - n_sweeps // 3, rate=0.8))
            progress(sum(WARM_UP[: number + 1]), sum(WARM_UP) + TUNING)
        self._tune_step_size(TUNING, rate=0.4)
        self._acceptances.clear()

    def readapt(self, draws: State) -> None:
        """Go on with the warm-up, from draws that must then be discarded."""
        self._adapt(draws)
        self._tune_step_size(TUNING, rate=0.4)
        self._acceptances.clear()

    def sweeps(self) -> Iterator[Sweep]:
        """For `bayes.driver`. `states_of` reads the positions back."""
        while True:
            divergences = self._sweep()
            parts = self.state if self.model.settings.catch_sd else self.state[:2]
            yield Sweep(np.hstack(parts).T, divergences)

    def _tune_step_size(self, n_sweeps: int, rate: float) -> State:
        """Gives the states on the way, a row for each sweep and chain."""
        states = []
        for _ in range(n_sweeps):
            self._sweep()
            self.step_size *= math.exp(rate * (self._acceptances[-1].mean() - _TARGET_ACCEPTANCE))
            states.append(self.state)
        return stacked(states)

    def _adapt(self, draws: State) -> None:
        """Fit the mass matrix and the independence proposal, and restart any stuck chains."""
        some_rows = self.rng.choice(len(draws.theta), _MASS_MATRIX_DRAWS, replace=False)
        self.jacobians = mean_jacobian_products(self.model, draws.take(some_rows))
        if self.model.layout.is_free.any():
            self.independence_move = IndependenceMove(self.model, draws, self.rng)
        is_stuck = np.mean(self._acceptances, axis=0) < _STUCK_ACCEPTANCE
        if not is_stuck.all():
            moving_chains = self.rng.choice(np.flatnonzero(~is_stuck), CHAINS)
            self.state = self.state.take(np.where(is_stuck, moving_chains, np.arange(CHAINS)))

    def _sweep(self) -> int:
        """Gives the number of trajectories that diverged."""
        fewest_steps, most_steps = _LEAPFROG_STEPS
        n_steps = min(max(math.ceil(_TRAJECTORY_LENGTH / self.step_size), fewest_steps), most_steps)
        state, acceptance, divergences = hmc_move(
            self.model, self.state, self.jacobians, self.step_size, n_steps, self.rng
        )
        self._acceptances.append(acceptance)
        if self.independence_move is not None:
            state = self.independence_move(state, self.rng)
        if self.model.settings.catch_sd:
            state = catch_move(self.model, state, self.rng)
        self.state = variance_move(self.model, state, self.rng)
        return divergences


def states_of(model: StateSpaceModel, positions: Array) -> State:
    """From the driver's (coordinates, chains, draws), a row for each sweep and chain in turn."""
    rows = positions.T.reshape(-1, len(positions))
    path, theta, catch = np.split(rows, np.cumsum([model.n_states, model.layout.n_columns]), axis=1)
    return model.in_double_precision(State(path, theta, catch))


def displaced(model: StateSpaceModel, state: State, displacement: Array) -> State:
    """The state after a change of shape (chains, states + n_hmc_columns)."""
    theta = state.theta.copy()
    theta[:, : model.layout.n_hmc_columns] += displacement[:, model.n_states :]
    return State(state.log_depletion + displacement[:, : model.n_states], theta, state.catch)


def _where_accepted(is_accepted: Mask, proposal: State, current: State) -> State:
    rows = is_accepted[:, None]
    return State(
        np.where(rows, proposal.log_depletion, current.log_depletion),
        np.where(rows, proposal.theta, current.theta),
        current.catch,
    )


class _PathSystem:
    """The `HamiltonianSystem`. Its position is the displacement from the trajectory's start."""

    def __init__(
        self, model: StateSpaceModel, start: State, jacobians: JacobianProducts, step_size: Array
    ) -> None:
        self.model = model
        self.start = start
        self.step_size = step_size
        # The mass matrix depends on sigma and the taus alone, which this move holds.
        self.precisions = model.precisions(start.theta)
        self.mass_matrix = GaussNewtonHessian(model, jacobians, self.precisions)

    def kick(self, position: Array) -> Array:
        state = displaced(self.model, self.start, position)
        gradient = log_posterior_gradient(self.model, state, self.precisions)
        return self.step_size * self.mass_matrix.solve(gradient)

    def drift(self, position: Array, velocity: Array) -> None:
        position += self.step_size * velocity


def hmc_move(
    model: StateSpaceModel,
    state: State,
    jacobians: JacobianProducts,
    step_size: float,
    n_steps: int,
    rng: np.random.Generator,
) -> tuple[State, Array, int]:
    """Move all but sigma and the taus. Also gives the acceptance probabilities and divergences."""
    n_chains = len(state.theta)
    shortest, longest = _SHORT_JITTER
    short_jitter = np.exp(rng.uniform(math.log(shortest), math.log(longest), n_chains))
    is_short = rng.random(n_chains) < _SHARE_OF_SHORT_STEPS
    jitter = np.where(is_short, short_jitter, rng.uniform(*_USUAL_JITTER, n_chains))
    system = _PathSystem(model, state, jacobians, step_size * jitter[:, None])

    normals = rng.standard_normal((n_chains, model.n_states + model.layout.n_hmc_columns))
    velocity = system.mass_matrix.unwhiten(normals)
    energy_before = system.mass_matrix.quadratic_form(velocity) / 2 - model.log_posterior(state)
    displacement = np.zeros_like(velocity)
    leapfrog(system, displacement, velocity, n_steps)
    proposal = displaced(model, state, displacement)
    energy_after = system.mass_matrix.quadratic_form(velocity) / 2 - model.log_posterior(proposal)
    log_ratio = energy_before - energy_after
    is_accepted, acceptance = metropolis(log_ratio, rng)
    return _where_accepted(is_accepted, proposal, state), acceptance, count_divergences(log_ratio)


def variance_move(model: StateSpaceModel, state: State, rng: np.random.Generator) -> State:
    """Two random-walk steps on ln sigma and each ln tau, which are independent given the path."""
    sd_columns = slice(model.layout.sigma_column, None)
    process_errors = model.process_errors(state)
    residuals = model.index_residuals(state.log_depletion, state.theta)

    def conditional_log_densities(theta: Array) -> Array:
        process, observation = model.precisions(theta)
        of_sigma = normal_log_density(process_errors, process).sum(axis=1, keepdims=True)
        of_taus = model.sum_by_index(model.residual_log_density(residuals, observation))
        return floats(np.hstack([of_sigma, of_taus]) + model.layout.log_prior(theta)[:, sd_columns])

    error_counts = np.append(model.n_states, np.bincount(model.data.index_number))
    usual_steps = _WALK_SCALE / np.sqrt(error_counts)
    long_steps = np.append(usual_steps[0], np.full(len(usual_steps) - 1, _LONG_WALK))
    theta = state.theta
    log_density = conditional_log_densities(theta)
    for steps in (long_steps, usual_steps):
        normals = rng.standard_normal(log_density.shape)
        proposal = theta.copy()
        proposal[:, sd_columns] += steps * model.layout.is_free[sd_columns] * normals
        proposed_log_density = conditional_log_densities(proposal)
        is_accepted, _ = metropolis(proposed_log_density - log_density, rng)
        proposal[:, sd_columns] = np.where(
            is_accepted, proposal[:, sd_columns], theta[:, sd_columns]
        )
        theta = proposal
        log_density = np.where(is_accepted, proposed_log_density, log_density)
    return state._replace(theta=theta)


def catch_move(model: StateSpaceModel, state: State, rng: np.random.Generator) -> State:
    """Each year's true catch, proposed from its prior and judged by that year's process error."""
    proposal = model.reported_catch * rng.lognormal(0, model.settings.catch_sd, state.catch.shape)
    errors = model.process_errors(state)
    proposed_errors = model.process_errors(state._replace(catch=proposal))
    log_ratio = model.precisions(state.theta).process * (errors**2 - proposed_errors**2) / 2
    is_accepted, _ = metropolis(log_ratio[:, 1:], rng)
    return state._replace(catch=np.where(is_accepted, proposal, state.catch))


class IndependenceMove:
    """Proposes a few linear combinations of theta from a mixture fitted to warm-up draws.

    The rest of theta follows them by regression, and the path keeps its standardised residuals.
    """

    def __init__(self, model: StateSpaceModel, draws: State, rng: np.random.Generator) -> None:
        self.model = model
        self.contrasts = _proposed_combinations(model)
        self.mean_theta = draws.theta.mean(axis=0)
        self.mean_path = draws.log_depletion.mean(axis=0)
        is_free = model.layout.is_free
        centred_theta = (draws.theta - self.mean_theta) * is_free
        combinations = draws.theta @ self.contrasts
        self.proposal = fit_mixture(combinations, rng)
        # Corrected so that a change in the combinations is reproduced exactly.
        self.theta_slopes = regression(combinations - combinations.mean(axis=0), centred_theta)
        shortfall = np.eye(len(self.theta_slopes)) - self.theta_slopes @ self.contrasts
        self.theta_slopes += shortfall @ np.linalg.pinv(self.contrasts)
        self.theta_slopes *= is_free
        self.path_slopes = regression(centred_theta, draws.log_depletion - self.mean_path)

    def __call__(self, state: State, rng: np.random.Generator) -> State:
        """The candidates' rows are the chains as they are, and then under each proposal."""
        n_chains = len(state.theta)
        n_candidates = 1 + _INDEPENDENCE_PROPOSALS
        current = state.theta @ self.contrasts
        proposed = self.proposal.sample(_INDEPENDENCE_PROPOSALS * n_chains, rng)
        combinations = np.vstack([current, proposed])
        repeated = state.take(np.tile(np.arange(n_chains), n_candidates))
        change = combinations - np.tile(current, (n_candidates, 1))
        theta = repeated.theta + change @ self.theta_slopes
        precisions = self.model.precisions(theta)

        def derivatives(paths: Array) -> tuple[Array, Array, Array]:
            return path_derivatives(self.model, State(paths, theta, repeated.catch), precisions)

        first_guess = self.mean_path + (theta - self.mean_theta) @ self.path_slopes
        paths, log_jacobian = carry_paths(state.log_depletion, first_guess, derivatives)
        candidates = State(paths, theta, repeated.catch)
        log_target = self.model.log_posterior(candidates) + log_jacobian
        log_weights = log_target - self.proposal.log_density(combinations)
        return candidates.take(choose_rows(log_weights, n_chains, rng))


def _proposed_combinations(model: StateSpaceModel) -> Array:
    """K, r, n, any effects, sigma, the mean level and the taus: shape (columns, combinations)."""
    layout = model.layout
    groups = [[column] for column in (*range(layout.first_level), layout.sigma_column)]
    groups.append(list(range(layout.first_level, layout.first_season)))
    taus = layout.tau_columns.tolist()
    if len(taus) <= _MOST_SEPARATE_TAUS:
        groups += [[tau] for tau in taus]
    else:
        groups.append(taus)
    axes = np.eye(layout.n_columns)
    means = [axes[group].mean(axis=0) for group in groups if group and layout.is_free[group[0]]]
    return floats(means).reshape(-1, layout.n_columns).T


def initial_states(model: StateSpaceModel, rng: np.random.Generator) -> State:
    """Dispersed starts: each chain climbs towards the mode under its own shifted priors.

    The climb is by Levenberg-Marquardt steps, with sigma and the taus held.
    """
    first_level = model.layout.first_level
    widths = np.minimum(model.layout.prior_sd[:first_level], 1.0)
    shifts_in_sds = 0.7 * rng.standard_normal((CHAINS, first_level))
    state = _feasible_states(model, shifts_in_sds * widths)
    # Adding this slope to a normal log prior moves its mean by the shift.
    slopes = np.zeros((CHAINS, model.n_states + model.layout.n_hmc_columns))
    process_columns = slice(model.n_states, model.n_states + first_level)
    slopes[:, process_columns] = shifts_in_sds / np.where(widths > 0, widths, np.inf)
    precisions = model.precisions(state.theta)
    damping = np.full((CHAINS, 1), 10.0)
    for _ in range(_INITIAL_NEWTON_STEPS):
        hessian = GaussNewtonHessian(model, jacobian_products(model, state), precisions, damping)
        step = hessian.solve(log_posterior_gradient(model, state, precisions) + slopes)
        trial = displaced(model, state, step)
        rise = model.log_posterior(trial) - model.log_posterior(state) + (slopes * step).sum(axis=1)
        state = _where_accepted(rise > 0, trial, state)
        damping *= np.where(rise > 0, 0.3, 8.0)[:, None]
    possible_rows = np.flatnonzero(np.isfinite(model.log_posterior(state)))
    if len(possible_rows) == 0:
        raise EstimationError("priors_cannot_start")
    return state.take(np.resize(possible_rows, CHAINS))


def _feasible_states(model: StateSpaceModel, shifts: Array) -> State:
    """A flat path with room for every catch, inside the priors' bounds."""
    layout = model.layout
    log_depletion = min(model.initial_depletion_prior.mean, -0.4)
    theta = np.tile(layout.prior_mean, (CHAINS, 1))
    theta[:, : layout.first_level] += shifts
    largest_catch = model.data.catch_by_step.max() / model.largest_catch
    theta[:, LOG_K] = np.maximum(theta[:, LOG_K], math.log(4 * largest_catch) - log_depletion)
    excess_log_r = model.highest_log_r(theta) - math.log(0.7 * model.largest_r)
    theta[:, LOG_RATE] -= np.maximum(excess_log_r, 0)
    theta[:, layout.first_level : layout.first_season] = -log_depletion
    theta[:, layout.sigma_column] = math.log(_INITIAL_SIGMA)
    theta[:, layout.tau_columns] = math.log(_INITIAL_TAU)
    margin = np.minimum(layout.upper - layout.lower, 1) / 20
    theta = np.clip(theta, layout.lower + margin, layout.upper - margin)
    theta = np.where(layout.is_free, theta, layout.prior_mean)
    path = np.full((CHAINS, model.n_states), log_depletion)
    # Where a firm prior holds K down, the stock must be nearer to K to supply its catches.
    path = np.maximum(path, np.minimum(math.log(2 * largest_catch) - theta[:, LOG_K, None], 0))
    catch_rows = CHAINS if model.settings.catch_sd else 1
    return State(path, theta, np.tile(model.reported_catch, (catch_rows, 1)))
