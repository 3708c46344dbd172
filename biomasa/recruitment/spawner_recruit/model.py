"""The spawner-recruit model: a regression of observed recruits on observed spawners.

    ln R_t = ln F_t(S_{t - age}) + w_t,    w_t ~ Normal(0, 1/h_w)

Both are taken as known without error, so there is no observation equation and no latent state.
A position has a row for each coefficient, for ln theta if the curve has it, and for ln h_w. The
default priors are in `recruitment.priors`.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arguments import count, vector
from biomasa.arrays import Array, Integers, floats
from biomasa.limits import MAX_YEARS
from biomasa.messages import InputError
from biomasa.recruitment.configuration import MIN_YEARS, RecruitmentConfig, RecruitmentDesign
from biomasa.recruitment.priors import DEFAULT_PRECISION_PRIOR
from biomasa.recruitment.process_equation import ExpectedRecruitment, RecruitmentModel

_MAX_RECRUIT_AGE = 100


class SpawnerRecruitModel(RecruitmentModel):
    """The model with its complete pairs: arrays (pairs,) by the year of the recruits."""

    def __init__(
        self, design: RecruitmentDesign, year: Integers, spawners: Array, recruits: Array
    ) -> None:
        super().__init__(design, len(design.priors))
        self.year = year
        self.spawners = spawners
        self.recruits = recruits
        # In the units that the curve sees.
        self.log_spawners = self.as_column(np.log(spawners) - design.log_spawner_unit)
        self.log_recruits = self.as_column(np.log(recruits) - design.log_recruit_unit)

    def process_errors(self, position: Array) -> tuple[Array, ExpectedRecruitment]:
        expected = self.expected_recruitment(position, self.log_spawners)
        return self.log_recruits - expected.log_recruits, expected

    def pointwise_log_likelihood(self, position: Array) -> Array:
        """The normal log density of each pair's ln R: shape (pairs, chains)."""
        errors, _ = self.process_errors(position)
        log_precision = position[self.h_w_row]
        return floats(log_precision - np.log(2 * np.pi) - np.exp(log_precision) * errors**2) / 2

    def log_likelihood(self, position: Array) -> Array:
        return floats(self.pointwise_log_likelihood(position).sum(axis=0))

    def without_pair(self, pair: int) -> SpawnerRecruitModel:
        """The same units and priors, with one pair less."""
        design = replace(
            self.design,
            alpha_matrix=np.delete(self.design.alpha_matrix, pair, axis=0),
            beta_matrix=np.delete(self.design.beta_matrix, pair, axis=0),
        )
        return SpawnerRecruitModel(
            design,
            np.delete(self.year, pair),
            np.delete(self.spawners, pair),
            np.delete(self.recruits, pair),
        )


def build_spawner_recruit_model(
    spawners: ArrayLike,
    recruits: ArrayLike,
    year: ArrayLike | None,
    covariates: Mapping[str, ArrayLike],
    config: Mapping[str, Any],
    recruit_age: int,
) -> tuple[SpawnerRecruitModel, Integers]:
    """Check the arguments of `sample_curve`, and pair each year's recruits with their parents.

    Gives the model, and the years that have recruits but lack their spawners or a covariate.
    """
    n_rows = count("number_of_years", len(vector("spawners", spawners)), 1, MAX_YEARS)
    row_years = _checked_years(
        vector("year", np.arange(1, n_rows + 1) if year is None else year, n_rows)
    )
    age = count("recruit_age", recruit_age, 0, _MAX_RECRUIT_AGE)
    years = np.arange(row_years.min(), row_years.max() + 1)

    def read_column(name: str, values: ArrayLike) -> Array:
        """A value for every year from the first to the last, with NaN in the gaps."""
        column = np.full(len(years), np.nan)
        column[row_years - years[0]] = vector(name, values, n_rows)
        return column

    yearly_spawners = read_column("spawners", spawners)
    yearly_recruits = read_column("recruits", recruits)
    for name, values in (("spawners", yearly_spawners), ("recruits", yearly_recruits)):
        bad_years = years[values <= 0]
        if len(bad_years):
            raise InputError("pair_needs_positive", column=name, year=int(bad_years[0]))
    configuration = RecruitmentConfig(config, covariates, read_column)

    parents = _lagged(yearly_spawners, age)
    has_recruits = ~np.isnan(yearly_recruits)
    is_complete = has_recruits & ~np.isnan(parents)
    for covariate in configuration.covariates:
        is_complete &= ~np.isnan(_lagged(covariate.values, covariate.lag))
    complete = np.flatnonzero(is_complete)
    if len(complete) < MIN_YEARS:
        raise InputError("too_few_years", found=len(complete), needed=MIN_YEARS)
    if np.ptp(parents[complete]) == 0:
        raise InputError("spawners_constant")

    design = configuration.design(
        complete,
        spawners=parents[complete],
        recruits=yearly_recruits[complete],
        effort=np.empty(0),
        other_priors={"h_w": DEFAULT_PRECISION_PRIOR},
    )
    model = SpawnerRecruitModel(
        design, years[complete], parents[complete], yearly_recruits[complete]
    )
    return model, years[has_recruits & ~is_complete]


def _checked_years(years: Array) -> Integers:
    """Whole years. They may come in any order and with gaps, but only once each."""
    not_whole = years[years != np.round(years)]
    if len(not_whole):
        raise InputError("not_a_year", value=str(not_whole[0]))
    count("number_of_years", int(np.ptp(years)) + 1, 1, MAX_YEARS)
    distinct, occurrences = np.unique(years, return_counts=True)
    repeated = distinct[occurrences > 1]
    if len(repeated):
        raise InputError("pair_repeated", year=int(repeated[0]))
    return years.astype(np.int64)


def _lagged(values: Array, lag: int) -> Array:
    """For each year, the value of `lag` years before; NaN before the record."""
    return np.concatenate([np.full(lag, np.nan), values])[: len(values)]
