"""The state-space model's two MCMC samplers, and their moves other than the Hamiltonian one.

`hamiltonian_sweeps` is the default. `gibbs_sweeps` is the scheme of Serrano Czaia (2016), which
mixes slowly along the ridge between q and the biomass. Each advances all the chains together, and
every move changes their position (coordinates, chains) in place.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from biomasa.arrays import Array, floats
from biomasa.bayes.driver import Sweep
from biomasa.bayes.mixture import fit_mixture
from biomasa.bayes.non_centred import carry_paths, choose_rows, regression
from biomasa.recruitment.mcmc import (
    RANDOM_WALK_ACCEPTANCE,
    check_start,
    draw_coefficients,
    independence_candidates,
    metropolis_accept,
    move_within_bounds,
    random_walk,
    random_walk_rows,
    share_superchain_starts,
    step_size_factor,
)
from biomasa.recruitment.state_space.hamiltonian import RecruitmentHMC
from biomasa.recruitment.state_space.model import StateSpaceRecruitmentModel

_HMC_TARGET_ACCEPTANCE = 0.88
# Sweeps without the Hamiltonian move, which give it a first covariance.
_INITIAL_GIBBS_SWEEPS = 20
# The mass matrix and the proposals are fitted again after so many sweeps of the warm-up.
_ADAPTATION_INTERVAL = 10
# They are fitted to the later half of the history, up to this many numbers.
_MAX_HISTORY_NUMBERS = 2_000_000
# So many last sweeps of the warm-up only tune the step size, to the final mass matrix.
_FINAL_TUNING_SWEEPS = 20
# Of the Laplace proposal for ln q: its tail must be heavier than the posterior's, of scale 1.
_LOG_Q_PROPOSAL_SCALE = 1.2


def hamiltonian_sweeps(
    model: StateSpaceRecruitmentModel, chains: int, warmup: int, rng: np.random.Generator
) -> Iterator[Sweep]:
    """Yield the position (coordinates, chains) after each sweep, without end.

    A sweep has Gibbs steps for the coefficients, the latent states and the precisions; two
    independence moves, which reach the posterior's tails; and a Hamiltonian move. All tuning stops
    after `warmup` sweeps. The same array is yielded every time.
    """
    position = share_superchain_starts(starting_position(model, chains, rng))
    gibbs = MetropolisWithinGibbs(model, rng)
    hmc = RecruitmentHMC(model)
    history = []
    for _ in range(_INITIAL_GIBBS_SWEEPS):
        gibbs.sweep(position, tune=True)
        history.append(position.copy())

    final_tuning_start = warmup - _FINAL_TUNING_SWEEPS
    for sweep in count():
        if sweep % _ADAPTATION_INTERVAL == 0 and sweep <= max(final_tuning_start, 0):
            later_half = (sweep + _INITIAL_GIBBS_SWEEPS) // 2
            history = history[-min(later_half, 1 + _MAX_HISTORY_NUMBERS // position.size) :]
            past_positions = np.concatenate(history, axis=1)
            hmc.adapt_mass_matrix(past_positions)
            independence_move = NonCentredIndependenceMove(model, past_positions, rng)
            low_log_q = float(np.median(position[model.q_row])) - 1

        if sweep < warmup // 4:
            gibbs.sweep(position, tune=True)
        else:
            draw_coefficients(model, position, rng)
            _draw_latent_states(model, position, rng)
            _draw_precisions(model, position, rng)
        _move_along_q_ridge(model, position, low_log_q, rng)
        independence_move.move(position, rng)
        acceptance, divergences = hmc.move(position, rng)

        if sweep < warmup:
            learning_rate = 1 if sweep < final_tuning_start else 0.3
            hmc.step_size *= math.exp((acceptance - _HMC_TARGET_ACCEPTANCE) * learning_rate)
            history.append(position.copy())
        yield Sweep(position, divergences)


def gibbs_sweeps(
    model: StateSpaceRecruitmentModel, chains: int, warmup: int, rng: np.random.Generator
) -> Iterator[Sweep]:
    """As `hamiltonian_sweeps`, for the thesis's independent Metropolis-within-Gibbs chains."""
    position = starting_position(model, chains, rng)
    gibbs = MetropolisWithinGibbs(model, rng)
    for sweep in count():
        gibbs.sweep(position, tune=sweep < warmup)
        yield Sweep(position)


def starting_position(
    model: StateSpaceRecruitmentModel, chains: int, rng: np.random.Generator
) -> Array:
    """Chains spread over plausible q, each with the biomass that its q implies."""
    curve = model.design.curve
    position = np.zeros((model.n_coordinates, chains))
    # The curve's parameters start at the centre of a normal prior, or else at the data's scale.
    for row, prior in enumerate(model.priors[: model.q_row]):
        if not prior.precision and prior.kind == "beta" and curve.log_beta:
            position[row] = -model.log_catch.mean()
        elif not prior.precision and prior.kind == "theta":
            position[row] = np.log(model.catch).mean() - 2
        else:
            position[row] = prior.centre
    position[model.q_row] = rng.normal(math.log(0.7 / np.median(model.effort)), 0.4, chains)
    position[model.precision_rows] = 3
    move_within_bounds(model, position, rng)

    fishing_mortality = np.minimum(np.exp(position[model.q_row]) * model.effort[:, None], 2.5)
    position[model.latent_rows] = -np.log(-np.expm1(-fishing_mortality))
    move_within_bounds(model, position, rng)
    check_start(model, position)
    return position


class MetropolisWithinGibbs:
    """Every coordinate in turn, with random walks for those that have no known conditional."""

    def __init__(self, model: StateSpaceRecruitmentModel, rng: np.random.Generator) -> None:
        self.model = model
        self.rng = rng
        self.step_sizes = np.full((model.n_coordinates, 1), 0.2)
        self.random_walk_rows = random_walk_rows(
            model, model.x0_row, gibbs_rows=(model.h_w_row, model.h_v_row)
        )

    def sweep(self, position: Array, *, tune: bool) -> None:
        model = self.model
        rng = self.rng
        # A row without a random walk stays at the target rate, so that its step does not change.
        acceptance_rates = np.full_like(self.step_sizes, RANDOM_WALK_ACCEPTANCE)
        draw_coefficients(model, position, rng)
        _draw_latent_states(model, position, rng)
        acceptance_rates[model.latent_rows] = _random_walk_latent_states(
            model, position, self.step_sizes[model.latent_rows], rng
        )
        for row in self.random_walk_rows:
            acceptance_rates[row] = random_walk(model, position, row, self.step_sizes[row, 0], rng)
        _draw_precisions(model, position, rng)
        if tune:
            self.step_sizes *= step_size_factor(acceptance_rates)


def _draw_precisions(
    model: StateSpaceRecruitmentModel, position: Array, rng: np.random.Generator
) -> None:
    """Gibbs step for h_w and h_v. A draw outside the bounds leaves the old value.

    Under a Gamma(a, b) prior the full conditional is Gamma(a + n/2, b + sum of squares/2).
    """
    rows = model.precision_rows
    shape = model.prior_slope[rows] + model.n_errors / 2
    prior_rate = model.prior_rate[rows] * np.exp(-model.prior_log_scale[rows])
    rate = prior_rate + model.sums_of_squares(model.errors(position)) / 2
    log_precisions = np.log(rng.standard_gamma(shape, rate.shape) / rate)
    within_bounds = (log_precisions > model.lower[rows]) & (log_precisions < model.upper[rows])
    np.copyto(position[rows], log_precisions, where=within_bounds)


def _draw_latent_states(
    model: StateSpaceRecruitmentModel, position: Array, rng: np.random.Generator
) -> None:
    """Metropolis-Hastings on the latent states after the first: odd years, then even.

    Given their neighbours, alternate years are independent. Each is proposed from the normal that
    its year's process and observation equations give. That leaves only next year's process
    equation in the acceptance ratio.
    """
    log_ratio = position[model.latent_rows]
    h_w, h_v = np.exp(position[model.precision_rows])
    expected, _ = model.expected_log_ratio(position)
    for first_year in (1, 2):
        years = slice(first_year, None, 2)
        errors = model.errors(position, expected)
        # The process errors begin with the second year.
        process_errors = errors.process[first_year - 1 :: 2]

        proposal = position.copy()
        proposed = proposal[model.latent_rows][years]
        proposed += (h_v * errors.observation[years] - h_w * process_errors) / (h_w + h_v)
        proposed += rng.standard_normal(proposed.shape) / np.sqrt(h_w + h_v)

        proposed_errors = model.errors(proposal, expected)
        log_acceptance_ratio = np.zeros_like(log_ratio)
        log_acceptance_ratio[:-1] = h_w / 2 * (errors.process**2 - proposed_errors.process**2)
        accepted = metropolis_accept(log_acceptance_ratio[years], rng) & (proposed > 0)
        np.copyto(log_ratio[years], proposed, where=accepted)


def _random_walk_latent_states(
    model: StateSpaceRecruitmentModel, position: Array, step_sizes: Array, rng: np.random.Generator
) -> Array:
    """Random-walk Metropolis on odd years, then even. Gives their acceptance rates (years, 1)."""
    latent = model.latent_rows
    acceptance_rates = np.zeros((len(model.year), 1))
    for years in (slice(1, None, 2), slice(0, None, 2)):
        proposal = position.copy()
        proposed = proposal[latent][years]
        proposed += step_sizes[years] * rng.standard_normal(proposed.shape)

        change = _log_conditionals(model, proposal) - _log_conditionals(model, position)
        accepted = metropolis_accept(change[years], rng)
        accepted &= proposed > model.lower[latent][years]
        accepted &= proposed < model.upper[latent][years]
        np.copyto(position[latent][years], proposed, where=accepted)
        acceptance_rates[years, 0] = accepted.mean(axis=1)
    return acceptance_rates


def _log_conditionals(model: StateSpaceRecruitmentModel, position: Array) -> Array:
    """For each year, the terms of the log posterior that its state enters: (years, chains)."""
    errors = model.errors(position)
    h_w, h_v = np.exp(position[model.precision_rows])
    process_terms = -h_w / 2 * errors.process**2
    terms = -h_v / 2 * errors.observation**2
    # A year's process equation, and next year's.
    terms[1:] += process_terms
    terms[:-1] += process_terms
    log_x0 = position[model.x0_row] + model.prior_offset[model.x0_row]
    terms[0] += model.priors[model.x0_row].log_density(log_x0)
    return floats(terms)


def _move_along_q_ridge(
    model: StateSpaceRecruitmentModel, position: Array, centre: float, rng: np.random.Generator
) -> None:
    """Independence Metropolis-Hastings on ln q, from a Laplace distribution around `centre`.

    Towards q = 0 the posterior has a long thin tail, where the Hamiltonian move is out of tune
    and a chain would stay for hundreds of sweeps. The biomass shifts with q so as to keep the
    observation errors, and the intercept of ln alpha so as to keep the mean process error. The
    shifts are shears, so the Jacobian is 1.
    """
    q_row = model.q_row
    if q_row not in model.free_rows:
        return
    proposal = position.copy()
    proposal[q_row] = rng.laplace(centre, _LOG_Q_PROPOSAL_SCALE, position.shape[1])

    expected, _ = model.expected_log_ratio(position)
    proposed_expected, _ = model.expected_log_ratio(proposal)
    observed_years = slice(model.first_observed, None)
    proposal[model.latent_rows][observed_years] += (proposed_expected - expected)[observed_years]

    errors = model.errors(position, expected)
    proposed_errors = model.errors(proposal, proposed_expected)
    for row, prior in enumerate(model.priors):
        if prior.kind == "alpha" and not prior.is_fixed:
            intercept_shift = (proposed_errors.process - errors.process).mean(axis=0)
            proposal[row] += intercept_shift
            proposed_errors.process -= intercept_shift

    log_posterior = model.log_posterior(position, model.log_likelihood(position, errors))
    proposed_log_posterior = model.log_posterior(
        proposal, model.log_likelihood(proposal, proposed_errors)
    )
    distance_change = np.abs(proposal[q_row] - centre) - np.abs(position[q_row] - centre)
    hastings_correction = distance_change / _LOG_Q_PROPOSAL_SCALE
    log_acceptance_ratio = proposed_log_posterior - log_posterior + hastings_correction
    np.copyto(position, proposal, where=metropolis_accept(log_acceptance_ratio, rng))


class NonCentredIndependenceMove:
    """A multiple-proposal independence move on the parameters, with non-centred latent states.

    The data seldom say which of the two noises is the larger. The Hamiltonian move is made for a
    small observation noise, and alone it would hold a chain for hundreds of sweeps where the
    process noise is the small one. This move proposes distant parameters, from a mixture fitted
    to `past_positions` (coordinates, draws), and moves every year's escapement to suit them.
    `bayes.non_centred` has the method.

    The `path` is ln(S/P) from the second year on, which has no bound.
    """

    def __init__(
        self, model: StateSpaceRecruitmentModel, past_positions: Array, rng: np.random.Generator
    ) -> None:
        self.model = model
        self.parameter_rows = model.free_rows[model.free_rows <= model.x0_row]
        self.path_rows = slice(model.x0_row + 1, None)
        past_parameters = past_positions[self.parameter_rows]
        self.mixture = fit_mixture(past_parameters.T, rng)
        self.mean_parameters = past_parameters.mean(axis=1)

        # The first guess at a path is that of the observation equation, corrected by regression.
        expected, _ = model.expected_log_ratio(past_positions)
        corrections = (_to_path(past_positions[self.path_rows]) - _to_path(expected[1:])).T
        self.mean_correction = corrections.mean(axis=0)
        self.correction_slopes = regression(
            past_parameters.T - self.mean_parameters, corrections - self.mean_correction
        )

    def move(self, position: Array, rng: np.random.Generator) -> None:
        model = self.model
        candidates = independence_candidates(position, self.parameter_rows, self.mixture, rng)
        parameters = candidates[self.parameter_rows].T
        expected, _ = model.expected_log_ratio(candidates)

        def derivatives(paths: Array) -> tuple[Array, Array, Array]:
            candidates[self.path_rows] = _to_log_ratio(paths.T)
            return self._path_derivatives(candidates, expected)

        first_guess = (
            _to_path(expected[1:]).T
            + self.mean_correction
            + (parameters - self.mean_parameters) @ self.correction_slopes
        )
        present_paths = _to_path(position[self.path_rows]).T
        paths, log_jacobian = carry_paths(present_paths, first_guess, derivatives)
        candidates[self.path_rows] = _to_log_ratio(paths.T)
        # The derivative of ln(X/P) by ln(S/P) is S/X.
        log_jacobian += (paths.T - candidates[self.path_rows]).sum(axis=0)

        log_likelihood = model.log_likelihood(candidates, model.errors(candidates, expected))
        log_target = model.log_posterior(candidates, log_likelihood) + log_jacobian
        log_weights = log_target - self.mixture.log_density(parameters)
        position[:] = candidates[:, choose_rows(log_weights, position.shape[1], rng)]

    def _path_derivatives(self, candidates: Array, expected: Array) -> tuple[Array, Array, Array]:
        """The log density's gradient by the path, and its tridiagonal Gauss-Newton Hessian.

        Gives the gradient, the diagonal and the off-diagonal, each (candidates, years - 1).
        """
        errors = self.model.errors(candidates, expected)
        h_w, h_v = np.exp(candidates[self.model.precision_rows])
        # S/X, which is also the derivative of ln(X/P) by the path.
        survival = -np.expm1(-candidates[self.path_rows])
        curve_slope = errors.expected.d_log_spawners * np.ones_like(errors.process)
        weighted_process = h_w * errors.process

        # The log Jacobian adds 1 - survival.
        gradient = (h_v * errors.observation[1:] - weighted_process) * survival + 1 - survival
        gradient[:-1] += (weighted_process * curve_slope)[1:]
        diagonal = ((h_w + h_v - 1) * survival + 1) * survival
        diagonal[:-1] += h_w * curve_slope[1:] ** 2
        off_diagonal = np.zeros_like(survival)
        off_diagonal[:-1] = -h_w * (curve_slope * survival)[1:]
        return gradient.T, diagonal.T, off_diagonal.T


def _to_path(log_ratio: Array) -> Array:
    """From ln(X/P) to ln(S/P)."""
    # A proposal may expect all of the stock to be caught, to rounding.
    return np.log(np.expm1(np.maximum(log_ratio, 1e-300)))


def _to_log_ratio(path: Array) -> Array:
    """From ln(S/P) to ln(X/P)."""
    return np.log1p(np.exp(path))
