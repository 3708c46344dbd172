"""The state-space stock-recruitment model (Serrano Czaia 2016).

In year t the unobserved biomass X_t is fished with effort E_t and gives the catch P_t. The
escapement S_t = X_t - P_t spawns the whole of next year's biomass.

    Process        ln X_t = ln F_t(S_{t-1}) + w_t                 w_t ~ Normal(0, 1/h_w)
    Observation    ln P_t = ln X_t + ln(1 - exp(-q E_t)) + v_t    v_t ~ Normal(0, 1/h_v)

The observation equation is Spence's (1974). The posterior is zero unless X_t > P_t in every year.
The default priors of q, h_w, h_v and X0 are in `build_state_space_model`, and the curve's in
`recruitment.priors`.

A position is an array (coordinates, chains) with these rows: the coefficients, ln theta if the
curve has it, ln q, ln h_w, ln h_v, and then each year's latent state. That is the `log_ratio`
ln(X_t/P_t), which must be positive. X0's prior is a density of ln X0, and goes with the first.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arguments import count, vector, year_order
from biomasa.arrays import Array, Integers, floats
from biomasa.messages import InputError
from biomasa.recruitment.configuration import (
    MAX_STATE_SPACE_YEARS,
    MIN_YEARS,
    RecruitmentConfig,
    RecruitmentDesign,
)
from biomasa.recruitment.priors import DEFAULT_PRECISION_PRIOR, default_lognormal_prior
from biomasa.recruitment.process_equation import ExpectedRecruitment, RecruitmentModel


@dataclass(slots=True)
class StateSpaceErrors:
    """The errors that a position implies, and what their gradient needs."""

    # w_t from the second year on: shape (years - 1, chains).
    process: Array
    # v_t, which is zero for an unobserved first catch: shape (years, chains).
    observation: Array
    # S/P of every year but the last, and the recruitment expected from that escapement.
    escapement_over_catch: Array
    expected: ExpectedRecruitment


class StateSpaceRecruitmentModel(RecruitmentModel):
    """The model with its data: `year`, `catch` and `effort` of shape (years,), in the data's units.

    The first year is not recruited, so the design has a row less.
    """

    def __init__(
        self,
        design: RecruitmentDesign,
        year: Integers,
        catch: Array,
        effort: Array,
        dtype: type[np.floating[Any]] = np.float64,
    ) -> None:
        # The priors end with those of q, h_w, h_v and X0.
        self.x0_row = len(design.priors) - 1
        super().__init__(design, self.x0_row + len(year), dtype)
        self.q_row = self.h_w_row - 1
        self.h_v_row = self.h_w_row + 1
        self.precision_rows = slice(self.h_w_row, self.x0_row)
        self.latent_rows = slice(self.x0_row, None)

        self.year = year
        self.catch = catch
        self.effort = effort
        # In the unit that the curve sees.
        self.log_catch = self.as_column(np.log(catch) - design.log_recruit_unit)
        self.log_effort = self.as_column(np.log(effort))
        self.first_observed = 0 if design.config["first_catch_observed"] else 1
        # How many process errors there are, and how many observation errors.
        self.n_errors = self.as_column([len(year) - 1, len(year) - self.first_observed])
        self._ones = np.ones(len(year), dtype)

        # X0's prior and bounds are on ln X0, and its row holds ln(X0/P0).
        log_first_catch = np.log(catch[0])
        self.prior_offset[self.x0_row] = log_first_catch
        self.lower[self.x0_row] = max(self.lower[self.x0_row, 0] - log_first_catch, 0)
        self.upper[self.x0_row] -= log_first_catch

    def expected_log_ratio(self, position: Array) -> tuple[Array, Array]:
        """The observation equation without its noise: ln(X/P) = -ln(1 - exp(-qE)).

        Gives that and its derivative by ln q, both (years, chains).
        """
        fishing_mortality = np.exp(self.log_effort + position[self.q_row])
        harvest_rate = -np.expm1(-fishing_mortality)
        return -np.log(harvest_rate), fishing_mortality - fishing_mortality / harvest_rate

    def errors(self, position: Array, expected_log_ratio: Array | None = None) -> StateSpaceErrors:
        """The errors of both equations. A caller that has `expected_log_ratio` may pass it."""
        log_ratio = position[self.latent_rows]

        escapement_over_catch = np.expm1(log_ratio[:-1])
        log_escapement = np.log(escapement_over_catch) + self.log_catch[:-1]
        expected = self.expected_recruitment(position, log_escapement)
        log_biomass = log_ratio[1:] + self.log_catch[1:]
        process = log_biomass - expected.log_recruits

        if expected_log_ratio is None:
            expected_log_ratio, _ = self.expected_log_ratio(position)
        observation = expected_log_ratio - log_ratio
        observation[: self.first_observed] = 0
        return StateSpaceErrors(process, observation, escapement_over_catch, expected)

    def log_likelihood(self, position: Array, errors: StateSpaceErrors | None = None) -> Array:
        """The joint log density of the catches and the latent states, up to a constant.

        Each equation adds (n ln h - h × its sum of squared errors)/2. The shape is (chains,).
        """
        if errors is None:
            errors = self.errors(position)
        log_precisions = position[self.precision_rows]
        sums_of_squares = self.sums_of_squares(errors)
        by_equation = self.n_errors * log_precisions - np.exp(log_precisions) * sums_of_squares
        return floats(by_equation.sum(axis=0) / 2)

    def log_posterior_gradient(
        self, position: Array, expected_log_ratio: Array, d_log_q: Array
    ) -> Array:
        """Shape (coordinates, chains). The last two arguments are from `expected_log_ratio`."""
        errors = self.errors(position, expected_log_ratio)
        expected = errors.expected
        precisions = np.exp(position[self.precision_rows])
        weighted_process = errors.process * precisions[0]
        weighted_observation = errors.observation * precisions[1]

        gradient = np.empty_like(position)
        gradient[self.alpha_rows] = self.alpha_matrix.T @ weighted_process
        gradient[self.beta_rows] = self.beta_matrix.T @ (weighted_process * expected.d_beta)
        if expected.depensation is not None:
            gradient[self.theta_row] = -self.sum_years(weighted_process * expected.depensation)
        gradient[self.q_row] = -self.sum_years(weighted_observation * d_log_q)
        weighted_squares = precisions * self.sums_of_squares(errors)
        gradient[self.precision_rows] = (self.n_errors - weighted_squares) / 2

        # A latent state enters its year's two equations and, as escapement, next year's process.
        latent = gradient[self.latent_rows]
        latent[:] = weighted_observation
        latent[1:] -= weighted_process
        d_log_escapement = weighted_process * expected.d_log_spawners
        # The derivative of ln S by ln(X/P) is 1 + P/S.
        latent[:-1] += d_log_escapement + d_log_escapement / errors.escapement_over_catch

        self.add_log_prior_gradient(position, gradient)
        return gradient

    def process_errors(self, position: Array) -> tuple[Array, ExpectedRecruitment]:
        errors = self.errors(position)
        return errors.process, errors.expected

    def sums_of_squares(self, errors: StateSpaceErrors) -> Array:
        """Of the process errors and of the observation errors: shape (2, chains)."""
        process = self.sum_years(np.square(errors.process))
        observation = self.sum_years(np.square(errors.observation))
        return np.array([process, observation])

    def sum_years(self, values: Array) -> Array:
        """(years, chains) to (chains,), as a matrix product because that is faster than `sum`."""
        return self._ones[-len(values) :] @ values

    def in_single_precision(self) -> StateSpaceRecruitmentModel:
        return StateSpaceRecruitmentModel(
            self.design, self.year, self.catch, self.effort, np.float32
        )


def build_state_space_model(
    catch: ArrayLike,
    effort: ArrayLike,
    year: ArrayLike | None,
    covariates: Mapping[str, ArrayLike],
    config: Mapping[str, Any],
) -> StateSpaceRecruitmentModel:
    """Check the arguments of `sample_posterior`, sort them by year, and add the default priors.

    Early years for which a lagged covariate has no value are left out.
    """
    n_years = count("number_of_years", len(vector("catch", catch)), 1, MAX_STATE_SPACE_YEARS)
    unsorted_years = vector("year", np.arange(1, n_years + 1) if year is None else year, n_years)
    order = year_order(unsorted_years)
    years = unsorted_years[order].astype(np.int64)

    def read_positive(name: str, values: ArrayLike) -> Array:
        column = vector(name, values, n_years)[order]
        bad_years = years[~(column > 0)]
        if len(bad_years):
            raise InputError("needs_positive", column=name, year=int(bad_years[0]))
        return column

    def read_covariate(name: str, values: ArrayLike) -> Array:
        column = vector(name, values, n_years)[order]
        bad_years = years[np.isnan(column)]
        if len(bad_years):
            raise InputError("covariate_missing", column=name, year=int(bad_years[0]))
        return column

    catches = read_positive("catch", catch)
    efforts = read_positive("effort", effort)
    configuration = RecruitmentConfig(config, covariates, read_covariate)

    # The first year is not recruited, so a lag of one costs no data.
    first = max([0, *(covariate.lag - 1 for covariate in configuration.covariates)])
    if n_years - first < MIN_YEARS:
        raise InputError("too_few_years", found=max(n_years - first, 0), needed=MIN_YEARS)
    catches = catches[first:]
    efforts = efforts[first:]

    default_priors = {
        # A fishing mortality of about 0.5 at the median effort.
        "q": default_lognormal_prior("q", math.log(0.5 / np.median(efforts)), 1),
        "h_w": DEFAULT_PRECISION_PRIOR,
        "h_v": DEFAULT_PRECISION_PRIOR,
        "X0": default_lognormal_prior("X0", math.log(catches[0]) + 1, 2),
    }
    # The catches stand in for the unobserved spawners and recruits, to give the curve its units.
    design = configuration.design(
        np.arange(first + 1, n_years),
        spawners=catches,
        recruits=catches,
        effort=efforts,
        other_priors=default_priors,
    )
    if design.priors["X0"].upper <= math.log(catches[0]):
        raise InputError("x0_below_catch", catch=catches[0])
    return StateSpaceRecruitmentModel(design, years[first:], catches, efforts)
