"""Observed spawners and recruits: ln R = ln F(S) + noise, with nothing hidden."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arguments import count, vector
from biomasa.arrays import Array, Integers, floats
from biomasa.limits import MAX_YEARS
from biomasa.messages import InputError
from biomasa.recruitment.configuration import FEWEST_YEARS, NOISE, Plan, Regression
from biomasa.recruitment.process_equation import Process
from biomasa.recruitment.propriety import refuse_improper

_OLDEST_RECRUITS = 100


@dataclass(frozen=True, eq=False)
class Pairs(Regression):
    """The complete pairs, by the year of the recruits. The priors end with that of h_w."""

    year: Integers
    spawners: Array
    recruits: Array
    # Years that have recruits, but not their spawners or a covariate.
    unpaired: Integers

    def without(self, position: int) -> Pairs:
        """The same units and priors, with one pair less."""
        keys = ("year", "spawners", "recruits", "alpha_design", "beta_design")
        return replace(self, **{key: np.delete(getattr(self, key), position, 0) for key in keys})


def make_pairs(
    spawners: ArrayLike,
    recruits: ArrayLike,
    year: ArrayLike | None,
    covariates: Mapping[str, ArrayLike],
    config: Mapping[str, Any],
    recruit_age: int,
) -> Pairs:
    size = count("number_of_years", len(vector("spawners", spawners)), 1, MAX_YEARS)
    given = _whole_years(vector("year", np.arange(1, size + 1) if year is None else year, size))
    age = count("recruit_age", recruit_age, 0, _OLDEST_RECRUITS)
    years = np.arange(given.min(), given.max() + 1)

    def column(label: str, values: ArrayLike) -> Array:
        """A value for every year of the span."""
        spread = np.full(len(years), np.nan)
        spread[given - years[0]] = vector(label, values, size)
        return spread

    def covariate(label: str) -> Array:
        if label not in covariates:
            raise InputError("no_such_column", name=label, found=list(covariates))
        return column(label, covariates[label])

    S, R = column("spawners", spawners), column("recruits", recruits)
    for label, values in (("spawners", S), ("recruits", R)):
        for wrong in years[values <= 0][:1]:
            raise InputError("pair_needs_positive", column=label, year=int(wrong))
    plan, parents = Plan(config, covariate), _earlier(S, age)
    inputs = [R, parents, *(_earlier(t.values, t.lag) for t in plan.terms.values() if t)]
    is_complete = ~np.isnan(inputs).any(axis=0)
    rows = np.flatnonzero(is_complete)
    if len(rows) < FEWEST_YEARS:
        raise InputError("too_few_years", found=len(rows), needed=FEWEST_YEARS)
    if np.ptp(parents[rows]) == 0:
        raise InputError("spawners_constant")
    regression = plan.regression(rows, (parents[rows], R[rows]), np.empty(0), {"h_w": NOISE})
    refuse_improper(regression)
    return Pairs(
        **vars(regression),
        year=years[rows],
        spawners=parents[rows],
        recruits=R[rows],
        unpaired=years[~np.isnan(R) & ~is_complete],
    )


def _whole_years(years: Array) -> Integers:
    """They may come in any order and with gaps, but only once each."""
    for wrong in years[~(years == np.round(years))][:1]:
        raise InputError("not_a_year", value=str(wrong))
    count("number_of_years", int(np.ptp(years)) + 1, 1, MAX_YEARS)
    distinct, times = np.unique(years, return_counts=True)
    for repeated in distinct[times > 1][:1]:
        raise InputError("pair_repeated", year=int(repeated))
    return years.astype(np.int64)


def _earlier(values: Array, lag: int) -> Array:
    return np.concatenate([np.full(lag, np.nan), values])[: len(values)]


class PairDensity(Process):
    model: Pairs

    def __init__(self, model: Pairs) -> None:
        super().__init__(model, len(model.priors))
        self.log_S = self.column(np.log(model.spawners) - model.log_spawner_unit)
        self.log_R = self.column(np.log(model.recruits) - model.log_unit)

    def errors(self, z: Array) -> tuple[Array, Array]:
        expected, _, by_b, _ = self.recruits(z, self.log_S, self.A, self.B)
        return self.log_R - expected, by_b

    def pointwise(self, z: Array) -> Array:
        """The normal log density of each pair's ln R, (pairs, chains)."""
        log_h = z[self.h_w]
        return floats(log_h - np.log(2 * np.pi) - np.exp(log_h) * self.errors(z)[0] ** 2) / 2

    def log_density(self, z: Array) -> Array:
        return self.with_priors(z, self.pointwise(z).sum(axis=0))
