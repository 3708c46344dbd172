"""The state-space model's Hamiltonian Monte Carlo move (Neal 2011).

It moves all the free coordinates at once, and so travels along the ridge between q and the
biomass. It works in non-centred coordinates, with a dense mass matrix, and reflects off the
bounds. The trajectory is followed in single precision, and its end is accepted or not in double.
"""

from __future__ import annotations

import numpy as np

from biomasa.arrays import Array, floats
from biomasa.bayes.hamiltonian import as_float32, count_divergences, leapfrog, metropolis
from biomasa.recruitment.state_space.model import StateSpaceRecruitmentModel

# The length, in posterior standard deviations, that gave the most effective draws a second.
_TRAJECTORY_LENGTH = 2.8
_MIN_LEAPFROG_STEPS = 6
_MAX_LEAPFROG_STEPS = 20
_INITIAL_STEP_SIZE = 0.1


class RecruitmentHMC:
    """The move, with its step size and mass matrix. Call `adapt_mass_matrix` before `move`."""

    def __init__(self, model: StateSpaceRecruitmentModel) -> None:
        self.model = model
        self.target = NonCentredRecruitment(model)
        self.single_precision_target = NonCentredRecruitment(model.in_single_precision())
        self.step_size = _INITIAL_STEP_SIZE

    def adapt_mass_matrix(self, history: Array) -> None:
        """Take the inverse mass matrix from past positions (coordinates, draws).

        It is their covariance in non-centred coordinates, shrunk a little towards its diagonal.
        """
        free = self.model.free_rows
        non_centred, _ = self.target.from_position(history)
        covariance = np.atleast_2d(np.cov(non_centred[free]))
        shrinkage = 1e-6 + (len(free) / (len(free) + history.shape[1])) ** 2
        diagonal = np.diag(shrinkage * covariance.diagonal() + 1e-14)
        covariance = (1 - shrinkage) * covariance + diagonal

        # Fixed coordinates have rows of zeros, so they stay where they are.
        self.cholesky = np.zeros((self.model.n_coordinates, len(free)))
        self.cholesky[free] = np.linalg.cholesky(covariance)
        self.inverse_cholesky = np.zeros((len(free), self.model.n_coordinates))
        self.inverse_cholesky[:, free] = np.linalg.inv(self.cholesky[free])
        self.inverse_mass = as_float32(self.cholesky @ self.cholesky.T)

    def move(self, position: Array, rng: np.random.Generator) -> tuple[float, int]:
        """One trajectory for each chain, in place.

        Gives the mean acceptance probability, and how many trajectories diverged.
        """
        chains = position.shape[1]
        free = self.model.free_rows
        # Whitened, so that the kinetic energy is half its sum of squares.
        momentum = rng.standard_normal((len(free), chains))
        step_sizes = as_float32(self.step_size * rng.uniform(0.3, 1.3, chains))
        n_steps = round(_TRAJECTORY_LENGTH / self.step_size)
        n_steps = min(max(n_steps, _MIN_LEAPFROG_STEPS), _MAX_LEAPFROG_STEPS)

        start, log_density_start = self.target.from_position(position)
        point = as_float32(start)
        velocity = as_float32(self.cholesky @ momentum * step_sizes)
        system = _ReflectingSystem(self.single_precision_target, self.inverse_mass, step_sizes)
        leapfrog(system, point, velocity, n_steps)

        end = start.copy()
        end[free] = point[free]
        proposal, log_density_end = self.target.to_position(end)
        momentum_end = self.inverse_cholesky @ (velocity / step_sizes)
        kinetic_change = (np.square(momentum_end).sum(axis=0) - np.square(momentum).sum(axis=0)) / 2
        log_acceptance_ratio = log_density_end - log_density_start - kinetic_change

        divergences = count_divergences(log_acceptance_ratio[system.is_reversible])
        # A NaN is always rejected.
        log_acceptance_ratio = np.where(system.is_reversible, log_acceptance_ratio, np.nan)
        accepted, acceptance_probability = metropolis(log_acceptance_ratio, rng)
        np.copyto(position, proposal, where=accepted)
        return float(acceptance_probability.mean()), divergences


class _ReflectingSystem:
    """The Hamiltonian system of one trajectory, which reflects off the bounds.

    It is written with velocities rather than momenta, so that a leapfrog step takes one product
    with the inverse mass matrix. A velocity is kept times the step size: the distance of one step.
    `is_reversible` marks the chains whose trajectory could be retraced.
    """

    def __init__(
        self, target: NonCentredRecruitment, inverse_mass: Array, step_sizes: Array
    ) -> None:
        self.target = target
        self.inverse_mass = inverse_mass
        self.squared_step_sizes = step_sizes * step_sizes
        self.is_reversible = np.ones(len(step_sizes), dtype=bool)

    def kick(self, position: Array) -> Array:
        gradient = self.target.gradient(position)
        return as_float32(self.inverse_mass @ gradient * self.squared_step_sizes)

    def drift(self, position: Array, velocity: Array) -> None:
        position += velocity
        if len(self.target.bounded_rows):
            self._reflect(position, velocity)

    def _reflect(self, position: Array, velocity: Array) -> None:
        """Mirror a step that crossed one bound. One that meets two could not be retraced."""
        rows = self.target.bounded_rows
        lower = self.target.lower[rows]
        upper = self.target.upper[rows]
        overshoot = position[rows] - np.clip(position[rows], lower, upper)
        chains = np.flatnonzero(self.is_reversible & overshoot.any(axis=0))
        if len(chains) == 0:
            return
        overshoot = overshoot[:, chains]
        crossed_row = rows[np.argmax(overshoot != 0, axis=0)]

        # A mirror in the metric of the mass matrix keeps the kinetic energy.
        mirror = 2 * self.inverse_mass[:, crossed_row] / self.inverse_mass[crossed_row, crossed_row]
        position[:, chains] -= mirror * overshoot.sum(axis=0)
        velocity[:, chains] -= mirror * velocity[crossed_row, chains]

        def count_outside(points: Array) -> Array:
            return floats(((points < lower) | (points > upper)).sum(axis=0))

        end = position[rows][:, chains]
        reversed_step_end = end - velocity[rows][:, chains]
        self.is_reversible[chains] = (
            (np.count_nonzero(overshoot, axis=0) == 1)
            & (count_outside(end) == 0)
            & (count_outside(reversed_step_end) <= 1)
        )


class NonCentredRecruitment:
    """The posterior in non-centred coordinates, in which it is nearly normal.

    Each latent state m = ln(X/P) becomes u, where

        m = sigma softplus(u + m*/sigma),

    m* is what the observation equation expects, and sigma is that equation's standard deviation.
    Away from m = 0, u is just minus the standardised observation error. That straightens the ridge
    between q and the biomass, undoes the funnel between sigma and the errors, and keeps every
    biomass above its catch. The first year, whose catch may be unobserved, takes m* = 0 and
    sigma = 1. The other rows stay as they are.

    A `point` is a position in these coordinates: shape (coordinates, chains).
    """

    def __init__(self, model: StateSpaceRecruitmentModel) -> None:
        self.model = model
        self.lower = model.lower.copy()
        self.upper = model.upper.copy()
        for bounds in (self.lower, self.upper):
            bounds[model.latent_rows] = _inverse_softplus(bounds[model.latent_rows])
        has_bound = np.isfinite(self.lower) | np.isfinite(self.upper)
        self.bounded_rows = np.flatnonzero(has_bound & (self.lower < self.upper))

    def from_position(self, position: Array) -> tuple[Array, Array]:
        """The point of a position, and the log density there (chains,)."""
        latent = self.model.latent_rows
        expected, _ = self.model.expected_log_ratio(position)
        sigma, centre = self._scale_and_centre(position, expected)
        point = position.copy()
        point[latent] = _inverse_softplus(position[latent] / sigma) - centre
        return point, self._log_density(position, expected, sigma)

    def to_position(self, point: Array) -> tuple[Array, Array]:
        """The position of a point, and the log density at the point (chains,)."""
        latent = self.model.latent_rows
        expected, _ = self.model.expected_log_ratio(point)
        sigma, centre = self._scale_and_centre(point, expected)
        position = point.copy()
        position[latent] = sigma * _softplus(point[latent] + centre)[0]
        self.model.restore_fixed_rows(position)
        return position, self._log_density(position, expected, sigma)

    def gradient(self, point: Array) -> Array:
        """Of the log density, Jacobian included: the chain rule on the model's gradient."""
        model = self.model
        latent = model.latent_rows
        expected, d_expected_d_log_q = model.expected_log_ratio(point)
        sigma, centre = self._scale_and_centre(point, expected)
        softplus, softplus_slope = _softplus(point[latent] + centre)
        position = point.copy()
        position[latent] = sigma * softplus

        gradient = model.log_posterior_gradient(position, expected, d_expected_d_log_q)
        d_log_ratio = gradient[latent]
        # The log Jacobian is ln sigma + ln slope, whose derivative by u is 1 - slope.
        d_u = (d_log_ratio * sigma - 1) * softplus_slope + 1
        d_log_sigma = d_log_ratio * position[latent] - d_u * centre
        gradient[latent] = d_u

        # From the second year on, m depends on q through m*, and on h_v through sigma.
        gradient[model.q_row] += model.sum_years((d_u * d_expected_d_log_q)[1:]) / sigma[1]
        gradient[model.h_v_row] -= (model.sum_years(d_log_sigma[1:]) + (len(sigma) - 1)) / 2
        return gradient

    def _scale_and_centre(self, position: Array, expected: Array) -> tuple[Array, Array]:
        """sigma and m*/sigma, both (years, chains)."""
        sigma = np.empty_like(expected)
        sigma[0] = 1
        sigma[1:] = np.exp(position[self.model.h_v_row] / -2)
        centre = expected / sigma
        centre[0] = 0
        return sigma, centre

    def _log_density(self, position: Array, expected: Array, sigma: Array) -> Array:
        model = self.model
        log_likelihood = model.log_likelihood(position, model.errors(position, expected))
        log_jacobians = np.log(sigma * -np.expm1(position[model.latent_rows] / -sigma))
        return model.log_posterior(position, log_likelihood) + model.sum_years(log_jacobians)


def _softplus(x: Array) -> tuple[Array, Array]:
    """ln(1 + exp(x)) and its derivative, without overflow."""
    odds = np.exp(np.minimum(x, 40))
    return np.maximum(np.log1p(odds), x), odds / (1 + odds)


def _inverse_softplus(y: Array) -> Array:
    return y + np.log(-np.expm1(-y))
