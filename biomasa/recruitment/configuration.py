"""A configuration, checked: the curve, what its two parameters depend on, and their priors.

This is the part of a model that catch data and tables of spawners and recruits share.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from biomasa.arguments import choice, count
from biomasa.arrays import Array, Integers
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.recruitment.curves import CURVES, Curve
from biomasa.recruitment.priors import Context, ModelPrior, make_prior

KEYS = (
    "data",
    "recruitment",
    "scaled",
    "first_catch_observed",
    "alpha_terms",
    "beta_terms",
    "priors",
)
CONSTANT = "1"
_RESERVED = ("q", "theta", "h_w", "h_v", "X0", "sigma_w", "sigma_v")
FEWEST_YEARS = 5
# With catch data the Hamiltonian move keeps a dense covariance of all the years.
MAX_STATE_SPACE_YEARS = 500
NOISE = ("precision", {"family": "gamma", "shape": 1, "rate": 0.02})


@dataclass(frozen=True, eq=False)
class Covariate:
    """A term's column for each row, as the model sees it: (value - centre)/spread, lagged."""

    column: str
    lag: int
    values: Array
    centre: float
    spread: float

    @property
    def mean(self) -> float:
        return float(np.nanmean(self.values))

    @property
    def label(self) -> str:
        return f"{self.column}@{self.lag}" if self.lag else self.column


@dataclass(frozen=True, eq=False)
class Regression:
    # With the defaults filled in.
    config: dict[str, Any]
    curve: Curve
    # The design of ln alpha and of beta, a row for each recruited year.
    alpha_design: Array
    beta_design: Array
    # By coefficient; None for a constant.
    terms: dict[str, Covariate | None]
    # Coefficients, then theta if the curve has it, and then the model's others.
    priors: dict[str, ModelPrior]
    # ln of the units in which the curve sees spawners and recruits.
    log_spawner_unit: float
    log_unit: float

    def design_at(self, values: Mapping[str, float]) -> Array:
        """The one row of both designs for covariates by label. One left out is at its mean."""
        row = [
            1.0 if term is None else (values.get(term.label, term.mean) - term.centre) / term.spread
            for term in self.terms.values()
        ]
        return np.array([row])


class Plan:
    """What a configuration asks for, before the years that can be used are known."""

    def __init__(self, config: Mapping[str, Any], column: Callable[[str], Array]) -> None:
        """`column` gives a covariate's value for each year."""
        for key in config:
            choice("config", key, KEYS)
        self.name = choice("recruitment", config.get("recruitment", "cushing"), CURVES)
        self.curve, self.given = CURVES[self.name], _mapping(config, "priors")
        self.scaled, self.first_observed = (
            _switch(config, key) for key in ("scaled", "first_catch_observed")
        )
        self.named = {part: _terms(config, part) for part in ("alpha", "beta")}
        names = [*self.named["alpha"], *self.named["beta"], *_RESERVED]
        for repeated in (each for each in names if names.count(each) > 1):
            raise InputError("coefficient_name_taken", name=repeated)
        self.terms = {
            coefficient: None if term == CONSTANT else self._covariate(term, column)
            for part in self.named.values()
            for coefficient, term in part.items()
        }

    def _covariate(self, term: str, column: Callable[[str], Array]) -> Covariate:
        label, lag = _split(term)
        values = column(label)
        known = values[~np.isnan(values)]
        if not (len(known) and np.ptp(known) > 0):
            raise InputError("covariate_constant", name=label)
        centre, spread = (known.mean(), known.std(ddof=1)) if self.scaled else (0.0, 1.0)
        return Covariate(label, lag, values, float(centre), float(spread))

    def log_unit(self, values: Array) -> float:
        return float(np.log(values).mean()) if self.scaled else 0.0

    def regression(
        self,
        rows: Integers,
        sizes: tuple[Array, Array],
        effort: Array,
        others: Mapping[str, tuple[str, Any]],
    ) -> Regression:
        """For the recruited years `rows`.

        The geometric means of `sizes` are the units of spawners and of recruits. `others` has the
        kind and the default prior of each parameter that is not the curve's.
        """
        design = {
            key: np.ones(len(rows)) if t is None else (t.values[rows - t.lag] - t.centre) / t.spread
            for key, t in self.terms.items()
        }
        usual = self._usual_priors(sizes[0]) | dict(others)
        for key in (key for key in self.given if key not in usual):
            raise InputError("unknown_parameter", name=key, choices=list(usual)).at("priors")
        specs = {key: self.given.get(key, default) for key, (_, default) in usual.items()}
        units = [self.log_unit(values) for values in sizes]
        context = Context(self.name, self.curve.log_beta, effort, sizes[0][0] / math.exp(units[0]))
        config: dict[str, Any] = {
            "recruitment": self.name,
            "scaled": self.scaled,
            "first_catch_observed": self.first_observed,
        }
        config |= {f"{part}_terms": terms for part, terms in self.named.items()}
        return Regression(
            config | {"priors": specs},
            self.curve,
            np.column_stack([design[key] for key in self.named["alpha"]]),
            np.column_stack([design[key] for key in self.named["beta"]]),
            self.terms,
            {key: _prior(key, kind, specs[key], context) for key, (kind, _) in usual.items()},
            *units,
        )

    def _usual_priors(self, spawners: Array) -> dict[str, tuple[str, Any]]:
        """Kinds, and priors that do not depend on units. Coefficients have none unless scaled."""
        normals = {
            "alpha": ((1, 2), (0, 0.5)),
            "beta": ((0, 1.5) if self.curve.log_beta else (0.5, 0.5), (0, 0.25)),
        }
        usual: dict[str, tuple[str, Any]] = {}
        for part, terms in self.named.items():
            for key, term in terms.items():
                mean, sd = normals[part][term != CONSTANT]
                prior = {"family": "normal", "mean": mean, "sd": sd} if self.scaled else None
                usual[key] = (part if term == CONSTANT else "slope", prior)
        if self.curve.depensation:
            usual["theta"] = ("theta", lognormal(np.log(spawners).mean() - 2, 1.5))
        return usual


def lognormal(centre: float, sd: float) -> dict[str, Any]:
    return {"family": "lognormal", "meanlog": float(centre), "sdlog": sd}


def covariate_columns(config: Mapping[str, Any]) -> list[str]:
    """The data's columns that a configuration names."""
    terms = [*_terms(config, "alpha").values(), *_terms(config, "beta").values()]
    return list(dict.fromkeys(_split(term)[0] for term in terms if term != CONSTANT))


def _switch(config: Mapping[str, Any], key: str) -> bool:
    if not isinstance(value := config.get(key, True), bool):
        raise InputError("not_choice", name=key, value=str(value), choices=["true", "false"])
    return value


def _mapping(config: Mapping[str, Any], key: str) -> dict[str, Any]:
    if not isinstance(value := config.get(key, {}), Mapping):
        raise InputError("config_needs_table", key=key)
    return dict(value)


def _terms(config: Mapping[str, Any], part: str) -> dict[str, str]:
    """Coefficient to column. A list of columns stands for a constant and a slope for each."""
    key = f"{part}_terms"
    if isinstance(given := config.get(key, []), list | tuple):
        return {f"{part[0]}{i}": str(term) for i, term in enumerate([CONSTANT, *given])}
    terms = {str(name): str(term) for name, term in _mapping(config, key).items()}
    count(key, len(terms), 1, 50)
    return terms


def _split(term: str) -> tuple[str, int]:
    """``sst@2`` is the column sst, two years earlier."""
    column, mark, lag = term.rpartition("@")
    if mark and lag.isascii() and lag.isdigit() and len(lag) < 9:
        return column, count("lag", int(lag), 0, MAX_STATE_SPACE_YEARS)
    return term, 0


def _prior(name: str, kind: str, spec: Any, context: Context) -> ModelPrior:
    try:
        if spec is None:
            raise InputError("prior_needed")
        if not isinstance(spec, Mapping):
            raise InputError("config_needs_table", key=name)
        return make_prior(kind, spec, context)
    except BiomasaError as error:
        raise error.at(Message("prior_of", name=name)) from None
