"""The log posterior's derivatives, and the Laplace approximation that they give.

Given sigma and the taus, the model is a nonlinear least-squares problem in the path ln(B/K) and a
few parameters. Its Gauss-Newton Hessian is an arrow: a tridiagonal block A for the path, since each
step depends on the one before alone, bordered by B for the parameters, with their own block C.
Eliminating the path leaves the small Schur complement C - B A⁻¹ Bᵀ, so a solve or a draw costs
steps times parameters (Rue and Held 2005, chapter 2).

Under robust errors a residual e with the squared scale v has the weight 5/(4v + e²) in the
gradient, and its Fisher information, 5/(7v), in the Hessian. Importance sampling instead draws a
weight for each observation, given which its error is normal: see `bayes.scale_mixture`.

These derivatives only steer the samplers. Every draw is judged by the exact `log_posterior`.
"""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from biomasa.arrays import Array, floats
from biomasa.bayes.scale_mixture import WeightDistribution
from biomasa.bayes.tridiagonal import BorderedTridiagonal, Tridiagonal
from biomasa.production.distributions import ROBUST_DEGREES_OF_FREEDOM
from biomasa.production.state_space.model import (
    FOX_OFFSET,
    Precisions,
    State,
    StateSpaceModel,
)
from biomasa.production.state_space.parameters import (
    FIRST_EFFECT,
    LOG_K,
    LOG_RATE,
    LOG_SHAPE,
    SOFT_LIMIT_WEIGHT,
)

# To tame a wild proposal, a step here keeps at least this share of the stock, and the derivative
# of its end by its start stays in this range, and the second one within this size. The exact
# density has no such limits.
_MIN_BIOMASS_RATIO = 0.05
_JACOBIAN_RANGE = (-5.0, 10.0)
_LARGEST_CURVATURE = 5.0
# A fast stock far above K falls to where a smaller one would rise, so its first state has a long
# tail. That state is proposed from Student's t with these degrees of freedom.
_FIRST_STATE_DF = 2
# A prior that is nearly flat counts as this wide, so that no step is unbounded.
_WIDEST_PRIOR_SD = 3.0
_LONGEST_STEP = 0.7
# In single precision, a diagonal raised by this share keeps the Hessian positive definite.
_RIDGE = 1e-6


class LinearisedProcess(NamedTuple):
    """The process errors, and the Jacobians of each step's expected ln(B/K) at its end."""

    # Shape (draws, states).
    errors: Array
    # By ln(B/K) at the step's start, shape (draws, steps).
    by_state: Array
    # By the columns before the levels, shape (columns, draws, steps); None unless asked for.
    by_parameters: Array | None


def linearise_process(
    model: StateSpaceModel, state: State, *, by_parameters: bool
) -> LinearisedProcess:
    growth, harvest_fraction, r, n = model.step_rates(state)
    exponent = n - 1 + FOX_OFFSET
    # r P^(n-1), which is minus the derivative of the growth by ln P.
    density_dependence = r - exponent * growth
    biomass_ratio = np.maximum(1 + growth - harvest_fraction, _MIN_BIOMASS_RATIO)
    errors = model.process_errors(state, biomass_ratio)
    by_state = 1 + (harvest_fraction - density_dependence) / biomass_ratio
    by_state = np.minimum(np.maximum(by_state, _JACOBIAN_RANGE[0]), _JACOBIAN_RANGE[1])
    if not by_parameters:
        return LinearisedProcess(errors, by_state, None)
    of_ratio = np.zeros((model.layout.first_level, *biomass_ratio.shape))
    of_ratio[LOG_K] = harvest_fraction
    of_ratio[LOG_RATE] = growth
    for column, z in enumerate(model.z_by_step.T, FIRST_EFFECT):
        of_ratio[column] = growth * z
    if model.layout.fixed_shape is None:
        at_fixed_r = state.log_depletion[:, :-1] * density_dependence + growth
        of_ratio[LOG_SHAPE] = at_fixed_r * (-(exponent + 1) / exponent)
        if model.layout.rate_is_fmsy:
            of_ratio[LOG_SHAPE] += growth
    return LinearisedProcess(errors, by_state, of_ratio / biomass_ratio)


def residual_weights(model: StateSpaceModel, residuals: Array, precision: Array) -> Array:
    """Times a residual, this is the log likelihood's derivative by what was expected."""
    if not model.settings.robust:
        return precision
    df = ROBUST_DEGREES_OF_FREEDOM
    return (df + 1) * precision / (df + residuals * residuals * precision)


def fisher_information(model: StateSpaceModel, precision: Array) -> Array:
    """What each observation adds to the Hessian."""
    if not model.settings.robust:
        return precision
    df = ROBUST_DEGREES_OF_FREEDOM
    return precision * ((df + 1) / (df + 3))


def log_posterior_gradient(model: StateSpaceModel, state: State, precisions: Precisions) -> Array:
    """By the path and then by the HMC columns: shape (draws, states + n_hmc_columns)."""
    errors, by_state, by_parameters = linearise_process(model, state, by_parameters=True)
    assert by_parameters is not None
    weighted_errors = errors * precisions.process
    residuals = model.index_residuals(state.log_depletion, state.theta)
    weighted_residuals = residuals * residual_weights(model, residuals, precisions.observation)
    by_theta = model.sum_by_column(weighted_residuals)
    by_theta += model.layout.log_prior_gradient(state.theta)
    of_process = np.einsum("kct,ct->ck", by_parameters, weighted_errors[:, 1:])
    by_theta[:, : model.layout.first_level] += of_process
    if model.yearly_priors:
        by_theta[:, LOG_K] -= model.biomass_misfit(state) @ model.biomass_precision
    by_path = _path_gradient(model, state, weighted_errors, by_state, weighted_residuals)
    return np.hstack([by_path, by_theta])


def path_derivatives(
    model: StateSpaceModel, state: State, precisions: Precisions
) -> tuple[Array, Array, Array]:
    """With theta held: the gradient by the path, and the Hessian's diagonal and off-diagonal."""
    path = state.log_depletion
    errors, by_state, _ = linearise_process(model, state, by_parameters=False)
    residuals = model.index_residuals(path, state.theta)
    weighted_residuals = residuals * residual_weights(model, residuals, precisions.observation)
    gradient = _path_gradient(
        model, state, errors * precisions.process, by_state, weighted_residuals
    )
    diagonal, off_diagonal = _path_hessian(
        model, precisions, by_state, by_state**2, _path_prior_precision(model, path)
    )
    return gradient, diagonal, off_diagonal


def _path_gradient(
    model: StateSpaceModel,
    state: State,
    weighted_errors: Array,
    by_state: Array,
    weighted_residuals: Array,
) -> Array:
    """The process errors and the index residuals come multiplied by their precisions."""
    gradient = model.sum_by_state(weighted_residuals) - weighted_errors
    gradient[:, :-1] += weighted_errors[:, 1:] * by_state
    if model.yearly_priors or model.soft_limits is not None:
        gradient += _path_prior_gradient(model, state)
    return gradient


def _path_prior_gradient(model: StateSpaceModel, state: State) -> Array:
    """Of the yearly priors and the soft limits."""
    path = state.log_depletion
    gradient = model.depletion_precision * (model.depletion_mean - path)
    gradient -= model.biomass_precision * model.biomass_misfit(state)
    if model.soft_limits is not None:
        gradient -= 2 * SOFT_LIMIT_WEIGHT * model.beyond_soft_limits(path)
    return gradient


def _path_prior_precision(model: StateSpaceModel, path: Array) -> Array:
    """What the yearly priors and the soft limits add to the Hessian's diagonal."""
    precision = model.depletion_precision + model.biomass_precision
    if model.soft_limits is None:
        return precision
    is_beyond = model.beyond_soft_limits(path) != 0
    return floats(precision + 2 * SOFT_LIMIT_WEIGHT * is_beyond)


def _path_hessian(
    model: StateSpaceModel,
    precisions: Precisions,
    by_state: Array,
    by_state_squared: Array,
    prior_precision: Array,
) -> tuple[Array, Array]:
    """The tridiagonal block: its diagonal and its off-diagonal, each of shape (draws, states)."""
    process = precisions.process
    observation = fisher_information(model, precisions.observation)
    diagonal = process + model.sum_to_diagonal(observation) + prior_precision
    diagonal[:, :-1] += process[:, 1:] * by_state_squared
    off_diagonal = model.sum_to_off_diagonal(observation)
    off_diagonal[:, :-1] -= process[:, 1:] * by_state
    return diagonal, off_diagonal


class JacobianProducts(NamedTuple):
    """What the Hessian needs of the process equation, with a row a draw or one mean row for all."""

    # Shapes (rows, steps).
    by_state: Array
    by_state_squared: Array
    # Shapes (columns, rows, steps), for the columns before the levels.
    by_parameters: Array
    state_by_parameters: Array
    # Shape (rows, steps, columns²).
    parameters_by_parameters: Array
    # Shape (rows, states).
    path_prior_precision: Array


def jacobian_products(model: StateSpaceModel, state: State) -> JacobianProducts:
    _, by_state, by_parameters = linearise_process(model, state, by_parameters=True)
    assert by_parameters is not None
    outer = np.einsum("ict,jct->ctij", by_parameters, by_parameters).reshape(*by_state.shape, -1)
    path = state.log_depletion
    prior_precision = np.broadcast_to(_path_prior_precision(model, path), path.shape)
    return JacobianProducts(
        by_state, by_state**2, by_parameters, by_state * by_parameters, outer, prior_precision
    )


def mean_jacobian_products(model: StateSpaceModel, states: State) -> JacobianProducts:
    """Where the Jacobians vary among the states, their mean squares make the Hessian cautious."""
    row_axes = (0, 0, 1, 1, 0, 0)
    products = zip(jacobian_products(model, states), row_axes, strict=True)
    return JacobianProducts(*(product.mean(axis, keepdims=True) for product, axis in products))


class GaussNewtonHessian:
    """Of minus the log posterior, by the path and the HMC columns, for each chain.

    Vectors have the shape (chains, states + n_hmc_columns). `damping` is Levenberg's.
    """

    def __init__(
        self,
        model: StateSpaceModel,
        products: JacobianProducts,
        precisions: Precisions,
        damping: Array | float = 0.0,
    ) -> None:
        self.n_states = model.n_states
        n_chains = len(precisions.process)
        n_columns = model.layout.n_hmc_columns
        is_free = model.layout.is_free[:n_columns]
        first_level = model.layout.first_level
        process = precisions.process[:, 1:]
        observation = fisher_information(model, precisions.observation)

        diagonal, off_diagonal = _path_hessian(
            model,
            precisions,
            products.by_state,
            products.by_state_squared,
            products.path_prior_precision,
        )
        self.path_block = Tridiagonal(diagonal + damping, off_diagonal)

        border = model.sum_by_column_and_state(observation)
        border = border.reshape(n_chains, n_columns, self.n_states).swapaxes(0, 1)
        border[:first_level, :, :-1] += process * products.state_by_parameters
        border[:first_level, :, 1:] -= process * products.by_parameters
        border[LOG_K] += model.biomass_precision
        border[~is_free] = 0

        corner = np.zeros((n_chains, n_columns, n_columns))
        of_process = process[:, None] @ products.parameters_by_parameters
        corner[:, :first_level, :first_level] = of_process.reshape(-1, first_level, first_level)
        corner[:, LOG_K, LOG_K] += model.biomass_precision.sum()
        corner += model.layout.joint_prior_hessian()
        if model.sum_by_two_columns is not None:
            corner += model.sum_by_two_columns(observation).reshape(corner.shape)
        corner *= np.outer(is_free, is_free)
        prior_sd = np.minimum(model.layout.prior_sd[:n_columns], _WIDEST_PRIOR_SD)
        prior_precision = np.where(is_free, prior_sd, 1) ** -2.0
        prior_precision[first_level:] = 0
        corner_diagonal = model.sum_to_column_diagonal(observation) + prior_precision + damping
        corner += corner_diagonal[:, None] * np.eye(n_columns)

        # -B A⁻¹: how the most probable path follows each column, shape (chains, columns, states).
        self.path_response = np.ascontiguousarray(-self.path_block.solve(border).swapaxes(0, 1))
        schur_complement = corner + self.path_response @ border.transpose(1, 2, 0)
        self.schur_root = np.linalg.cholesky(schur_complement)
        # A fixed column has no variance, so it never moves.
        self.covariance_root = np.linalg.inv(self.schur_root).swapaxes(1, 2) * is_free[:, None]
        self.covariance = self.covariance_root @ self.covariance_root.swapaxes(1, 2)

    def solve(self, gradient: Array) -> Array:
        """The Newton step for this gradient."""
        by_path = gradient[:, : self.n_states]
        by_columns = gradient[:, self.n_states :, None] + self.path_response @ by_path[:, :, None]
        return self._join(self.path_block.solve(by_path), self.covariance @ by_columns)

    def unwhiten(self, normals: Array) -> Array:
        """Standard normals as deviations that have this Hessian for their precision."""
        columns = self.covariance_root @ normals[:, self.n_states :, None]
        return self._join(self.path_block.unwhiten(normals[:, : self.n_states]), columns)

    def quadratic_form(self, deviations: Array) -> Array:
        """xᵀ H x for each chain."""
        columns = deviations[:, None, self.n_states :]
        about_response = deviations[:, : self.n_states] - (columns @ self.path_response)[:, 0]
        of_path = (self.path_block.whiten(about_response) ** 2).sum(axis=1)
        return floats(of_path + ((columns @ self.schur_root) ** 2).sum(axis=(1, 2)))

    def _join(self, path_at_fixed_columns: Array, columns: Array) -> Array:
        row = columns.swapaxes(1, 2)
        return np.hstack([path_at_fixed_columns + (row @ self.path_response)[:, 0], row[:, 0]])


class ConditionalLaplace:
    """The normal approximation to the path and the levels, given the rest of theta.

    Here the seasons' factors count among the levels. It has a row for each of many values of theta,
    and works in single precision and Fortran order, which are three times as fast. The
    observations' part of the problem is linear, so it is summed once, unless the errors are robust.
    """

    def __init__(self, model: StateSpaceModel, theta: Array, catch: Array) -> None:
        self.model = model
        self._levels = slice(model.layout.first_level, model.layout.sigma_column)
        self.theta = _quick(theta)
        self.theta[:, self._levels] = 0
        self.catch = _quick(catch)
        self.precisions = Precisions(*map(_quick, model.precisions(theta)))
        # Less the levels that are held: those of indices with a known q.
        self._log_index = model.log_index - self.theta[:, model.level_columns]
        # The factors on the observations' precisions, which only robust errors move.
        self._weights: Array | float = 1.0
        self._level_observations: list[tuple[int, Array, float]] = []

    def observe_level(self, column: int, observed: Array, sd: float) -> None:
        """Add one normal observation, for each row, of the level in this column of theta."""
        self._level_observations.append((column - self._levels.start, observed, sd**-2))

    def _sum_observations(self, weights: Array) -> None:
        """The normal equations of the path and the levels, from observations of these weights."""
        model = self.model
        levels = self._levels
        n_rows = len(weights)
        n_columns = model.layout.n_hmc_columns
        weighted_index = weights * self._log_index
        self._index_sums = _quick(model.sum_by_state(weighted_index))
        self._observed_diagonal = _quick(model.sum_to_diagonal(weights))
        self._observed_off_diagonal = _quick(model.sum_to_off_diagonal(weights))

        is_one_plain_index = len(model.data.indices) == 1 and not model.data.seasons
        if is_one_plain_index and levels.start in model.layout.level_columns:
            self._border = _quick(model.sum_by_state(weights))[:, None]
        else:
            border = model.sum_by_column_and_state(weights).T
            by_column = border.reshape(n_columns, model.n_states, n_rows)
            self._border = _quick(by_column[levels].transpose(2, 0, 1))
        of_priors = model.layout.joint_prior_hessian().diagonal()
        level_precision = model.sum_to_column_diagonal(weights) + of_priors
        self._level_precision = _quick(level_precision[:, levels])
        level_sums = model.sum_by_column(weighted_index)
        level_sums += model.layout.log_prior_gradient(self.theta)
        self._level_sums = _quick(level_sums[:, levels])
        for number, observed, precision in self._level_observations:
            self._level_precision[:, number] += precision
            self._level_sums[:, number] += observed * precision

        self._level_coupling = self._level_covariance = None
        if model.sum_by_two_columns is not None:
            coupling = model.sum_by_two_columns(weights).reshape(n_rows, n_columns, n_columns)
            self._level_coupling = _quick(coupling[:, levels, levels])
            identity = np.eye(coupling[:, levels].shape[1])
            corner = self._level_coupling + self._level_precision[:, None] * identity
            # A wild row must not stop the others.
            corner[~(self._level_precision.min(axis=1) > 0)] = identity
            self._level_covariance = _quick(floats(np.linalg.inv(corner)))

    def find_mode(self, first_guess: Array, n_steps: int) -> None:
        """By Gauss-Newton steps, which are clipped. They need only come near."""
        self.mode = _quick(first_guess)
        self._sum_observations(self.precisions.observation)
        self._step_to_mode(is_first=True)
        for _ in range(n_steps - 1):
            if self.model.settings.robust:
                self._reweight(self._weight_proposal().mean)
            self._step_to_mode(is_first=False)

    def _weight_proposal(self) -> WeightDistribution:
        """For robust errors, about the mode as it stands."""
        theta = self.theta.copy(order="F")
        theta[:, self._levels] = self._best_levels(self.mode)
        precision = self.precisions.observation
        misfit = self.model.index_residuals(self.mode, theta) ** 2 * precision
        fitted_variance = self.model.at_observations(self._precision.path_variances())
        leverage = fitted_variance * precision * self._weights
        return WeightDistribution(ROBUST_DEGREES_OF_FREEDOM, _quick(misfit), leverage)

    def _reweight(self, weights: Array) -> None:
        self._weights = weights
        self._sum_observations(self.precisions.observation * weights)

    def _step_to_mode(self, *, is_first: bool) -> None:
        model = self.model
        process = self.precisions.process
        path = self.mode
        state = State(path, self.theta, self.catch)
        errors, by_state, _ = linearise_process(model, state, by_parameters=False)
        weighted_errors = errors * process
        gradient = self._observed_gradient(path) - weighted_errors
        gradient[:, :-1] += weighted_errors[:, 1:] * by_state
        if model.data.steps > 1 and not is_first:
            gradient[:, :-1] += self._pull_to_mean(state, by_state)
        weighted_jacobian = process[:, 1:] * by_state
        diagonal = process + self._observed_diagonal
        diagonal[:, :-1] += weighted_jacobian * by_state
        off_diagonal = self._observed_off_diagonal.copy(order="F")
        off_diagonal[:, :-1] -= weighted_jacobian
        if model.yearly_priors or model.soft_limits is not None:
            gradient += _path_prior_gradient(model, state)
            diagonal += _path_prior_precision(model, path)
        diagonal *= 1 + _RIDGE
        corner = self._level_precision * (1 + _RIDGE)
        self._precision = BorderedTridiagonal(
            diagonal, off_diagonal, self._border, corner, self._level_coupling
        )
        step = self._precision.solve_for_path(gradient)
        path += np.clip(step, -_LONGEST_STEP, _LONGEST_STEP, out=step)
        self._last_step = step, errors, by_state

    def _pull_to_mean(self, state: State, by_state: Array) -> Array:
        """What the curve of the process equation adds to the gradient, on average about the mode.

        It is the second derivative times the covariance of a step's error with its start, over the
        error's variance (as in variational Bayes; Opper and Archambeau 2009). Over many steps of a
        fast stock, these move the mean of the path by a whole sd from its mode.
        """
        growth, harvest_fraction, r, n = self.model.step_rates(state)
        density_dependence = r - (n - 1) * growth
        biomass_ratio = np.maximum(1 + growth - harvest_fraction, _MIN_BIOMASS_RATIO)
        of_ratio = (harvest_fraction + (n - 1) * density_dependence) / biomass_ratio
        second_derivative = np.maximum(-of_ratio - (by_state - 1) ** 2, -_LARGEST_CURVATURE)
        # The last step's precision goes with that step's slopes: their difference is small.
        _, _, last_slopes = self._last_step
        variance = self._precision.path_variances()[:, :-1]
        covariance = (self._precision.path_slopes() - last_slopes) * variance
        return second_derivative * covariance * self.precisions.process[:, 1:]

    def draw(self, rng: np.random.Generator) -> tuple[State, Array]:
        """A state for each row, and the log density of its path and levels, up to a constant.

        Under robust errors that is the density of the path, the levels and the weights, over the
        posterior density of those weights given the rest. So the weights cancel from the target.
        """
        if not self.model.settings.robust:
            return self._draw_path(rng)
        proposal = self._weight_proposal()
        weights = proposal.sample(rng)
        self._reweight(weights)
        self._step_to_mode(is_first=False)
        state, log_density = self._draw_path(rng)
        residuals = self.model.index_residuals(state.log_depletion, state.theta)
        misfit = residuals * residuals * self.precisions.observation
        conditional = WeightDistribution(ROBUST_DEGREES_OF_FREEDOM, misfit)
        return state, log_density + proposal.log_density(weights) - conditional.log_density(weights)

    def _draw_path(self, rng: np.random.Generator) -> tuple[State, Array]:
        """The path and the levels about their mode, and their log density.

        The path is drawn step by step, and each step's mean is corrected by how far the process
        equation lies from its line. Without that, a path with little process error would miss the
        curve by many sds.
        """
        n_rows, n_states = self.mode.shape
        expected_end = self.model.process_equation(self.theta, self.catch)
        # The process equation as the last Gauss-Newton step took it: a line through each state.
        change, errors, slopes = self._last_step
        ends_at_mode = (self.mode - change - errors)[:, 1:] + slopes * change[:, :-1]

        def pull_of_curve(step: int, deviation: Array) -> Array:
            on_curve = expected_end(step, self.mode[:, step] + deviation)
            on_line = ends_at_mode[:, step] + slopes[:, step] * deviation
            return self.precisions.process[:, step + 1] * (on_curve - on_line)

        shape = (n_states + self._border.shape[1], n_rows)
        normals = cast(Array, rng.standard_normal(shape, np.float32).T)
        log_density = self._precision.log_root_determinant() - (normals * normals).sum(axis=1) / 2
        if self.model.data.steps > 1:
            log_density += normals[:, 0] ** 2 / 2
            df = _FIRST_STATE_DF
            normals[:, 0] *= np.sqrt(df / rng.chisquare(df, n_rows))
            log_density -= (df + 1) / 2 * np.log1p(normals[:, 0] ** 2 / df)
        path, levels = self._precision.unwhiten(
            normals[:, :n_states], normals[:, n_states:], pull_of_curve
        )
        theta = self.theta.copy(order="F")
        theta[:, self._levels] = self._best_levels(self.mode) + levels
        return State(self.mode + path, theta, self.catch), log_density

    def _best_levels(self, path: Array) -> Array:
        """Each level is its index's weighted mean, less the path."""
        seen_in_path = np.einsum("rit,rt->ri", self._border, path)
        sums: Array = self._level_sums - seen_in_path
        if self._level_covariance is None:
            return sums / self._level_precision
        return cast(Array, np.einsum("rij,rj->ri", self._level_covariance, sums))

    def _observed_gradient(self, path: Array) -> Array:
        """Of the log likelihood by the path, with each level at its best."""
        gradient = self._index_sums - self._observed_diagonal * path
        if self.model.data.share_of_next.any():
            gradient[:, :-1] -= self._observed_off_diagonal[:, :-1] * path[:, 1:]
            gradient[:, 1:] -= self._observed_off_diagonal[:, :-1] * path[:, :-1]
        if self._border.size:
            gradient -= np.einsum("rit,ri->rt", self._border, self._best_levels(path))
        return gradient


def _quick(values: Array) -> Array:
    return cast(Array, np.array(values, dtype=np.float32, order="F"))
