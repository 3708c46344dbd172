"""The process equation and the log prior, which both stock-recruitment models share.

    ln R_t = ln F_t(S) + w_t,    w_t ~ Normal(0, sigma_w²),    h_w = 1/sigma_w²

F_t is one of `curves`, with ln alpha and beta linear in the covariates of the recruits' year t.

Everything is computed for many MCMC chains at once. A `position` is an array (coordinates,
chains). It begins with a row for each prior: the coefficients, ln theta if the curve has it, and
then the logarithms of the model's other parameters.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple, cast

import numpy as np

from biomasa.arrays import Array, Integers, Mask
from biomasa.recruitment.configuration import RecruitmentDesign


class ExpectedRecruitment(NamedTuple):
    """ln F(S) and its derivatives. Each broadcasts to (years, chains)."""

    log_recruits: Array
    d_log_spawners: Array
    # By the linear predictor of beta.
    d_beta: Array
    # theta/S, which is minus the derivative by ln theta. None for a curve without theta.
    depensation: Array | None


class RecruitmentModel(ABC):
    """A model's process equation, priors and bounds. A subclass adds its data and likelihood.

    With `dtype` float32 it is twice as fast, and good enough for a proposal.

    Attributes
    ----------
    alpha_rows, beta_rows, theta_row, h_w_row
        Where a position holds the coefficients, ln theta and ln h_w.
    lower, upper : ndarray, shape (coordinates, 1)
        The bounds of a position, which are equal for a fixed parameter.
    prior_offset : ndarray, shape (priors, 1)
        What to add to the leading rows of a position to get the coordinates of their priors.
    """

    def __init__(
        self,
        design: RecruitmentDesign,
        n_coordinates: int,
        dtype: type[np.floating[Any]] = np.float64,
    ) -> None:
        self.design = design
        self.n_coordinates = n_coordinates
        self.dtype = dtype
        self.alpha_matrix = np.asarray(design.alpha_matrix, dtype)
        self.beta_matrix = np.asarray(design.beta_matrix, dtype)

        n_alpha = self.alpha_matrix.shape[1]
        n_coefficients = n_alpha + self.beta_matrix.shape[1]
        self.alpha_rows = slice(0, n_alpha)
        self.beta_rows = slice(n_alpha, n_coefficients)
        self.theta_row = n_coefficients
        self.h_w_row = list(design.priors).index("h_w")
        # ln F is linear in this many leading coefficients.
        self.n_linear = n_alpha if design.curve.log_beta else n_coefficients

        # The constants of the general form in `bayes.priors`, a row for each prior.
        priors = list(design.priors.values())
        self.priors = priors
        self.prior_slope = self.as_column([prior.slope for prior in priors])
        self.prior_precision = self.as_column([prior.precision for prior in priors])
        self.prior_centre = self.as_column([prior.centre for prior in priors])
        self.prior_log_scale = self.as_column([prior.log_scale for prior in priors])
        self.prior_rate = self.as_column([prior.rate for prior in priors])
        self.prior_tightness = self.as_column([prior.tightness for prior in priors])
        self.prior_peak = self.as_column([prior.peak for prior in priors])
        self.prior_offset = self.as_column(np.zeros(len(priors)))
        self._on_natural_scale = self.as_column(
            (self.prior_rate != 0) | (self.prior_tightness != 0)
        )
        self._extra_terms = {row: prior.extra for row, prior in enumerate(priors) if prior.extra}

        self.lower = np.zeros((n_coordinates, 1))
        self.upper = np.full((n_coordinates, 1), np.inf)
        for row, prior in enumerate(priors):
            self.lower[row] = prior.lower
            self.upper[row] = prior.upper

    def expected_recruitment(
        self, position: Array, log_spawners: Array, design_row: Array | None = None
    ) -> ExpectedRecruitment:
        """The process equation without its noise: ln F(S), in the units that the curve sees.

        The covariates are those of each recruited year, or else those of one `design_row`.
        """
        if design_row is None:
            alpha_matrix = self.alpha_matrix
            beta_matrix = self.beta_matrix
        else:
            alpha_matrix = design_row[:, self.alpha_rows]
            beta_matrix = design_row[:, self.beta_rows]
        log_alpha = _linear_predictor(alpha_matrix, position[self.alpha_rows])
        beta_predictor = _linear_predictor(beta_matrix, position[self.beta_rows])

        curve = self.design.curve
        log_shape, d_log_spawners, d_beta = curve.log_shape(beta_predictor, log_spawners)
        log_recruits = log_alpha + log_shape
        if not curve.depensation:
            return ExpectedRecruitment(log_recruits, d_log_spawners, d_beta, None)
        depensation = np.exp(position[self.theta_row] - self.design.log_spawner_unit - log_spawners)
        return ExpectedRecruitment(
            log_recruits - depensation, d_log_spawners + depensation, d_beta, depensation
        )

    @abstractmethod
    def process_errors(self, position: Array) -> tuple[Array, ExpectedRecruitment]:
        """w_t, shape (recruited years, chains), and the ln F(S) that it is measured from."""

    @abstractmethod
    def log_likelihood(self, position: Array) -> Array:
        """Up to a constant, shape (chains,)."""

    def log_prior_terms(self, position: Array) -> list[Array]:
        """Arrays (chains,) that add up to the log prior, up to a constant and within the bounds.

        The first holds all the priors in the general form of `bayes.priors`. The others are what
        Jeffreys's and Zellner's priors add to that form.
        """
        coordinates, natural = self._prior_coordinates(position)
        log_priors = self.prior_slope * coordinates - self.prior_rate * natural
        log_priors -= (
            self.prior_precision * (coordinates - self.prior_centre) ** 2
            + self.prior_tightness * (natural - self.prior_peak) ** 2
        ) / 2
        terms = [log_priors.sum(axis=0)]
        for row, extra_term in self._extra_terms.items():
            terms.append(extra_term(coordinates[row])[0])
        return terms

    def log_posterior(self, position: Array, log_likelihood: Array | None = None) -> Array:
        """The log likelihood plus the log prior, up to a constant: shape (chains,).

        It is minus infinity outside the bounds, or where it cannot be evaluated. A caller that
        has the log likelihood already may pass it.
        """
        total = self.log_likelihood(position) if log_likelihood is None else log_likelihood
        for term in self.log_prior_terms(position):
            total = total + term
        return np.where(self.within_bounds(position) & np.isfinite(total), total, -np.inf)

    def add_log_prior_gradient(self, position: Array, gradient: Array) -> None:
        """Add the log prior's gradient to `gradient`, which has the shape of the position."""
        coordinates, natural = self._prior_coordinates(position)
        gradient[: len(self.priors)] += (
            self.prior_slope
            - self.prior_precision * (coordinates - self.prior_centre)
            - natural * (self.prior_rate + self.prior_tightness * (natural - self.prior_peak))
        )
        for row, extra_term in self._extra_terms.items():
            gradient[row] += extra_term(coordinates[row])[1]

    def _prior_coordinates(self, position: Array) -> tuple[Array, Array]:
        """Each prior's coordinate t, and exp(t)/scale for the priors that use it (else 1)."""
        coordinates = position[: len(self.priors)] + self.prior_offset
        return coordinates, np.exp((coordinates - self.prior_log_scale) * self._on_natural_scale)

    def curve_at(
        self, position: Array, log_spawners: Array, covariates: Mapping[str, float]
    ) -> tuple[Array, Array]:
        """ln F(S) in the data's units, and its derivative by ln S.

        `log_spawners` is in the data's unit, with shape (points, 1) or (points, chains). A
        covariate that is not in `covariates` is at its mean.
        """
        expected = self.expected_recruitment(
            position, log_spawners - self.design.log_spawner_unit, self.design.row_at(covariates)
        )
        return expected.log_recruits + self.design.log_recruit_unit, expected.d_log_spawners

    @property
    def free_rows(self) -> Integers:
        """The rows of a position that are not fixed."""
        return np.flatnonzero(self.lower < self.upper)

    def within_bounds(self, position: Array) -> Mask:
        """Shape (chains,)."""
        return cast(Mask, np.all((position >= self.lower) & (position <= self.upper), axis=0))

    def restore_fixed_rows(self, position: Array) -> None:
        """Put the fixed parameters back at their exact values, after single precision."""
        np.copyto(position, self.lower, where=self.lower == self.upper)

    def as_column(self, values: Any) -> Array:
        """Shape (len(values), 1) in the model's precision, to broadcast over the chains."""
        return cast(Array, np.asarray(values, dtype=self.dtype).reshape(-1, 1))


def _linear_predictor(design_matrix: Array, coefficients: Array) -> Array:
    # BLAS is slow with a single column.
    if len(coefficients) == 1:
        return design_matrix * coefficients
    return design_matrix @ coefficients
