"""A configuration with catch and effort, checked and turned into a model."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arguments import count, vector, year_order
from biomasa.arrays import Array, Integers
from biomasa.messages import InputError
from biomasa.recruitment.configuration import (
    FEWEST_YEARS,
    MAX_STATE_SPACE_YEARS,
    NOISE,
    Plan,
    Regression,
    lognormal,
)
from biomasa.recruitment.propriety import refuse_improper


@dataclass(frozen=True, eq=False)
class Model(Regression):
    """The priors end with those of q, h_w, h_v and X0. The first year is not recruited."""

    year: Integers
    catch: Array
    effort: Array


def make_model(
    catch: ArrayLike,
    effort: ArrayLike,
    year: ArrayLike | None,
    covariates: Mapping[str, ArrayLike],
    config: Mapping[str, Any],
) -> Model:
    size = count("number_of_years", len(vector("catch", catch)), 1, MAX_STATE_SPACE_YEARS)
    years = vector("year", np.arange(1, size + 1) if year is None else year, size)
    order = year_order(years)
    labels = years[order].astype(np.int64)

    def column(label: str, values: ArrayLike, *, is_positive: bool) -> Array:
        ordered = vector(label, values, size)[order]
        for wrong in labels[~(ordered > 0) if is_positive else np.isnan(ordered)][:1]:
            code = "needs_positive" if is_positive else "covariate_missing"
            raise InputError(code, column=label, year=int(wrong))
        return ordered

    def covariate(label: str) -> Array:
        if label not in covariates:
            raise InputError("no_such_column", name=label, found=list(covariates))
        return column(label, covariates[label], is_positive=False)

    P, E = column("catch", catch, is_positive=True), column("effort", effort, is_positive=True)
    plan = Plan(config, covariate)
    # The first year is not recruited, so a lag of one costs no data.
    first = max([0, *(term.lag - 1 for term in plan.terms.values() if term)])
    if size - first < FEWEST_YEARS:
        raise InputError("too_few_years", found=max(size - first, 0), needed=FEWEST_YEARS)
    P, E = P[first:], E[first:]
    others = {"q": ("q", lognormal(math.log(0.5 / np.median(E)), 1)), "h_w": NOISE, "h_v": NOISE}
    others["X0"] = ("X0", lognormal(math.log(P[0]) + 1, 2))
    regression = plan.regression(np.arange(first + 1, size), (P, P), E, others)
    refuse_improper(regression)
    if regression.priors["X0"].upper <= math.log(P[0]):
        raise InputError("x0_below_catch", catch=P[0])
    return Model(**vars(regression), year=labels[first:], catch=P, effort=E)
