"""From a configuration to a design: the curve, its covariates, and the priors, all checked.

The state-space model and the spawner-recruit model share this. In both, ln alpha and beta (or
ln beta) are linear predictors: each is a design matrix of covariates times its coefficients.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arguments import choice, count
from biomasa.arrays import Array, Integers
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.recruitment.curves import CURVES, RecruitmentCurve
from biomasa.recruitment.priors import (
    DefaultPrior,
    PriorContext,
    RecruitmentPrior,
    default_coefficient_prior,
    default_lognormal_prior,
    make_prior,
)

CONFIG_KEYS = (
    "data",
    "recruitment",
    "scaled",
    "first_catch_observed",
    "alpha_terms",
    "beta_terms",
    "priors",
)
# The term that stands for an intercept.
INTERCEPT = "1"
MIN_YEARS = 5
# The state-space model's Hamiltonian move keeps a dense covariance of all the years.
MAX_STATE_SPACE_YEARS = 500
_MAX_TERMS = 50
_RESERVED_NAMES = ("q", "theta", "h_w", "h_v", "X0", "sigma_w", "sigma_v")


@dataclass(frozen=True, eq=False)
class Covariate:
    """A column of the data, which enters the model `lag` years later as (value - centre)/scale."""

    column: str
    lag: int
    # Shape (years,), in the data's unit and not yet lagged. NaN where unknown.
    values: Array
    centre: float
    scale: float

    @property
    def mean(self) -> float:
        return float(np.nanmean(self.values))

    @property
    def label(self) -> str:
        return f"{self.column}@{self.lag}" if self.lag else self.column


@dataclass(frozen=True, eq=False)
class RecruitmentDesign:
    """A curve, the design matrices of its two linear predictors, and every parameter's prior."""

    # The configuration, with the defaults filled in.
    config: dict[str, Any]
    curve: RecruitmentCurve
    # Of ln alpha and of beta: shape (recruited years, coefficients).
    alpha_matrix: Array
    beta_matrix: Array
    # The covariate that each coefficient multiplies; None for an intercept.
    terms: dict[str, Covariate | None]
    # The coefficients', then theta's if the curve has it, and then those of the model's others.
    priors: dict[str, RecruitmentPrior]
    # ln of the units in which the curve sees spawners and recruits.
    log_spawner_unit: float
    log_recruit_unit: float

    @property
    def covariates(self) -> list[Covariate]:
        return [term for term in self.terms.values() if term is not None]

    def row_at(self, covariates: Mapping[str, float]) -> Array:
        """One row of both design matrices, side by side: shape (1, coefficients).

        `covariates` has values by label, in the data's units. One left out is at its mean.
        """
        row = []
        for term in self.terms.values():
            if term is None:
                row.append(1.0)
            else:
                row.append((covariates.get(term.label, term.mean) - term.centre) / term.scale)
        return np.array([row])


class RecruitmentConfig:
    """What a configuration asks for, before the years that can be used are known.

    `read_column(name, values)` checks one of the data's `columns`, and gives a value a year.
    """

    def __init__(
        self,
        config: Mapping[str, Any],
        columns: Mapping[str, ArrayLike],
        read_column: Callable[[str, ArrayLike], Array],
    ) -> None:
        for key in config:
            choice("config", key, CONFIG_KEYS)
        self.curve_name = choice("recruitment", config.get("recruitment", "cushing"), CURVES)
        self.curve = CURVES[self.curve_name]
        self.user_priors = _read_table(config, "priors")
        self.scaled = _read_switch(config, "scaled")
        self.first_catch_observed = _read_switch(config, "first_catch_observed")
        self.alpha_terms = _read_terms(config, "alpha")
        self.beta_terms = _read_terms(config, "beta")

        names = [*self.alpha_terms, *self.beta_terms, *_RESERVED_NAMES]
        for name in names:
            if names.count(name) > 1:
                raise InputError("coefficient_name_taken", name=name)

        self.terms: dict[str, Covariate | None] = {}
        for coefficient, term in (self.alpha_terms | self.beta_terms).items():
            if term == INTERCEPT:
                self.terms[coefficient] = None
                continue
            column, lag = _column_and_lag(term)
            if column not in columns:
                raise InputError("no_such_column", name=column, found=list(columns))
            values = read_column(column, columns[column])
            self.terms[coefficient] = self._covariate(column, lag, values)
        self.covariates = [term for term in self.terms.values() if term is not None]

    def _covariate(self, column: str, lag: int, values: Array) -> Covariate:
        known = values[~np.isnan(values)]
        if not (len(known) and np.ptp(known) > 0):
            raise InputError("covariate_constant", name=column)
        if self.scaled:
            return Covariate(column, lag, values, float(known.mean()), float(known.std(ddof=1)))
        return Covariate(column, lag, values, centre=0.0, scale=1.0)

    def design(
        self,
        recruited: Integers,
        *,
        spawners: Array,
        recruits: Array,
        effort: Array,
        other_priors: Mapping[str, DefaultPrior],
    ) -> RecruitmentDesign:
        """The design for the years at positions `recruited`. An improper posterior is refused.

        If the data are scaled, the geometric means of `spawners` and of `recruits` are the units
        that the curve sees. `other_priors` has the parameters that are not the curve's.
        """
        defaults = self._default_curve_priors(spawners) | dict(other_priors)
        for name in self.user_priors:
            if name not in defaults:
                error = InputError("unknown_parameter", name=name, choices=list(defaults))
                raise error.at("priors")

        log_spawner_unit = self._log_unit(spawners)
        first_spawners = spawners[0] / math.exp(log_spawner_unit)
        context = PriorContext(self.curve_name, self.curve.log_beta, effort, first_spawners)
        specifications = {}
        priors = {}
        for name, default in defaults.items():
            specifications[name] = self.user_priors.get(name, default.specification)
            priors[name] = _read_prior(name, default.kind, specifications[name], context)

        design = RecruitmentDesign(
            config={
                "recruitment": self.curve_name,
                "scaled": self.scaled,
                "first_catch_observed": self.first_catch_observed,
                "alpha_terms": self.alpha_terms,
                "beta_terms": self.beta_terms,
                "priors": specifications,
            },
            curve=self.curve,
            alpha_matrix=self._design_matrix(self.alpha_terms, recruited),
            beta_matrix=self._design_matrix(self.beta_terms, recruited),
            terms=self.terms,
            priors=priors,
            log_spawner_unit=log_spawner_unit,
            log_recruit_unit=self._log_unit(recruits),
        )
        _check_posterior_is_proper(design)
        return design

    def _log_unit(self, values: Array) -> float:
        return float(np.log(values).mean()) if self.scaled else 0.0

    def _design_matrix(self, coefficients: Iterable[str], year_positions: Integers) -> Array:
        """Shape (years, coefficients): ones for an intercept, or a standardised covariate."""
        columns = []
        for coefficient in coefficients:
            covariate = self.terms[coefficient]
            if covariate is None:
                columns.append(np.ones(len(year_positions)))
            else:
                lagged = covariate.values[year_positions - covariate.lag]
                columns.append((lagged - covariate.centre) / covariate.scale)
        return np.column_stack(columns)

    def _default_curve_priors(self, spawners: Array) -> dict[str, DefaultPrior]:
        defaults = {}
        for predictor, terms in (("alpha", self.alpha_terms), ("beta", self.beta_terms)):
            for coefficient, term in terms.items():
                defaults[coefficient] = default_coefficient_prior(
                    predictor,
                    is_intercept=term == INTERCEPT,
                    log_beta=self.curve.log_beta,
                    scaled=self.scaled,
                )
        if self.curve.depensation:
            defaults["theta"] = default_lognormal_prior("theta", np.log(spawners).mean() - 2, 1.5)
        return defaults


def covariate_columns(config: Mapping[str, Any]) -> list[str]:
    """The names of the data's columns that a configuration uses, each once and without lags."""
    terms = [*_read_terms(config, "alpha").values(), *_read_terms(config, "beta").values()]
    return list(dict.fromkeys(_column_and_lag(term)[0] for term in terms if term != INTERCEPT))


def _read_switch(config: Mapping[str, Any], key: str) -> bool:
    value = config.get(key, True)
    if not isinstance(value, bool):
        raise InputError("not_choice", name=key, value=str(value), choices=["true", "false"])
    return value


def _read_table(config: Mapping[str, Any], key: str) -> dict[str, Any]:
    value = config.get(key, {})
    if not isinstance(value, Mapping):
        raise InputError("config_needs_table", key=key)
    return dict(value)


def _read_terms(config: Mapping[str, Any], predictor: str) -> dict[str, str]:
    """The term of each coefficient in the predictor of "alpha" or of "beta".

    A list of columns stands for an intercept and a slope for each: a0, a1, ... or b0, b1, ...
    """
    key = f"{predictor}_terms"
    columns = config.get(key, [])
    if isinstance(columns, list | tuple):
        return {f"{predictor[0]}{i}": str(term) for i, term in enumerate([INTERCEPT, *columns])}
    terms = {str(name): str(term) for name, term in _read_table(config, key).items()}
    count(key, len(terms), 1, _MAX_TERMS)
    return terms


def _column_and_lag(term: str) -> tuple[str, int]:
    """``sst@2`` is the column sst, two years earlier."""
    column, at_sign, lag = term.rpartition("@")
    if at_sign and lag.isascii() and lag.isdigit() and len(lag) < 9:
        return column, count("lag", int(lag), 0, MAX_STATE_SPACE_YEARS)
    return term, 0


def _read_prior(
    name: str, kind: str, specification: Any, context: PriorContext
) -> RecruitmentPrior:
    """As `make_prior`, with errors that name the parameter."""
    try:
        if specification is None:
            raise InputError("prior_needed")
        if not isinstance(specification, Mapping):
            raise InputError("config_needs_table", key=name)
        return make_prior(kind, specification, context)
    except BiomasaError as error:
        raise error.at(Message("prior_of", name=name)) from None


def _check_posterior_is_proper(design: RecruitmentDesign) -> None:
    """Refuse priors under which the posterior has no finite integral.

    Where the likelihood levels off, or falls too slowly, the prior must do the bounding.
    """
    for name, prior in design.priors.items():
        reason = _why_improper(prior, design)
        if reason is not None:
            raise InputError("improper_posterior", name=name, reason=reason)

    for predictor, matrix in (("alpha", design.alpha_matrix), ("beta", design.beta_matrix)):
        names = list(design.config[f"{predictor}_terms"])
        flat_names = [name for name in names if not design.priors[name].is_proper]
        if not flat_names:
            continue
        if predictor == "beta" and design.curve.log_beta:
            for name in flat_names:
                if design.priors[name].kind == "slope":
                    reason = Message("improper_both")
                    raise InputError("improper_posterior", name=name, reason=reason)
        # The data alone must tell apart the coefficients that have flat priors.
        columns = matrix[:, [names.index(name) for name in flat_names]]
        unit_columns = np.nan_to_num(columns / np.linalg.norm(columns, axis=0))
        if np.linalg.matrix_rank(unit_columns, tol=1e-9) < len(flat_names):
            reason = Message("improper_collinear")
            raise InputError("improper_posterior", name=flat_names, reason=reason)

    n_flat = sum(not design.priors[name].is_proper for name in design.terms)
    n_years = len(design.alpha_matrix) + 1
    if n_years < n_flat + 3:
        raise InputError("too_few_years", found=n_years, needed=n_flat + 3)


def _why_improper(prior: RecruitmentPrior, design: RecruitmentDesign) -> Message | None:
    """The reason why this one prior leaves the posterior improper, if it does."""
    kind = prior.kind
    # Only where a second noise can take over the data does one precision run away.
    if kind == "precision" and prior.open_above and "h_v" in design.priors:
        return Message("improper_precision")
    if kind == "q" and prior.open_above:
        return Message("improper_large_q")
    if kind == "q" and prior.open_below:
        # As q falls to 0 the biomass grows like 1/q, and a flat intercept or X0 makes up for it.
        scale_is_free = any(
            other.kind in ("alpha", "X0") and not other.is_proper
            for other in design.priors.values()
        )
        if scale_is_free or prior.extra is None:
            return Message("improper_small_q")
    if kind == "alpha" and prior.open_above and prior.slope > 0:
        return Message("improper_alpha")
    first_catch_observed = design.config["first_catch_observed"]
    if kind == "X0" and prior.open_above and (prior.slope or not first_catch_observed):
        return Message("improper_above")
    if kind == "theta" or (kind == "beta" and design.curve.log_beta):
        if prior.open_below:
            return Message("improper_below")
        saturates = kind == "theta" or design.config["recruitment"] == "beverton_holt"
        if prior.open_above and saturates:
            return Message("improper_above")
    return None
