"""A configuration and data, checked and turned into a model."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arguments import Array, Integers, choice, count, vector, year_order
from biomasa.messages import BiomasaError, InputError, Message
from biomasa.recruitment.curves import CURVES, Curve
from biomasa.recruitment.thesis_priors import Context, ModelPrior, make_prior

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
_FEWEST_YEARS = 5
# The Hamiltonian move keeps a dense covariance of all the years.
MOST_YEARS = 500


@dataclass(frozen=True, eq=False)
class Covariate:
    """A term's column for each row, as the model sees it: (value - centre)/spread, lagged."""

    column: str
    lag: int
    values: Array
    centre: float
    spread: float

    @property
    def label(self) -> str:
        return f"{self.column}@{self.lag}" if self.lag else self.column


@dataclass(frozen=True, eq=False)
class Model:
    config: dict[str, Any]
    year: Integers
    catch: Array
    effort: Array
    curve: Curve
    # The design of ln alpha and of beta, a row for each year but the first.
    alpha_design: Array
    beta_design: Array
    # By coefficient; None for a constant.
    terms: dict[str, Covariate | None]
    # Coefficients, then theta if the curve has it, q, h_w, h_v and X0.
    priors: dict[str, ModelPrior]
    # ln of the unit in which the curve sees biomass.
    log_unit: float


def covariate_columns(config: Mapping[str, Any]) -> list[str]:
    """The data's columns that a configuration names."""
    terms = [*_terms(config, "alpha").values(), *_terms(config, "beta").values()]
    return list(dict.fromkeys(_split(term)[0] for term in terms if term != CONSTANT))


def make_model(
    catch: ArrayLike,
    effort: ArrayLike,
    year: ArrayLike | None,
    covariates: Mapping[str, ArrayLike],
    config: Mapping[str, Any],
) -> Model:
    for key in config:
        choice("config", key, KEYS)
    name = choice("recruitment", config.get("recruitment", "cushing"), CURVES)
    scaled, first_observed = (_switch(config, key) for key in ("scaled", "first_catch_observed"))
    size = count("number_of_years", len(vector("catch", catch)), 1, MOST_YEARS)
    years = vector("year", np.arange(1, size + 1) if year is None else year, size)
    order = year_order(years)
    labels = years[order].astype(np.int64)

    def column(label: str, values: ArrayLike, *, is_positive: bool) -> Array:
        ordered = vector(label, values, size)[order]
        for wrong in labels[~(ordered > 0) if is_positive else np.isnan(ordered)][:1]:
            code = "needs_positive" if is_positive else "covariate_missing"
            raise InputError(code, column=label, year=int(wrong))
        return ordered

    def covariate(term: str) -> Covariate:
        label, lag = _split(term)
        if label not in covariates:
            raise InputError("no_such_column", name=label, found=list(covariates))
        values = column(label, covariates[label], is_positive=False)
        if not np.ptp(values) > 0:
            raise InputError("covariate_constant", name=label)
        centre, spread = (values.mean(), values.std(ddof=1)) if scaled else (0.0, 1.0)
        return Covariate(label, lag, values, float(centre), float(spread))

    P, E = column("catch", catch, is_positive=True), column("effort", effort, is_positive=True)
    named = {part: _terms(config, part) for part in ("alpha", "beta")}
    names = [*named["alpha"], *named["beta"], *_RESERVED]
    for repeated in (each for each in names if names.count(each) > 1):
        raise InputError("coefficient_name_taken", name=repeated)
    terms = {
        coefficient: None if term == CONSTANT else covariate(term)
        for part in named.values()
        for coefficient, term in part.items()
    }
    # The first year is not recruited, so a lag of one costs no data.
    first = max([0, *(term.lag - 1 for term in terms.values() if term)])
    if size - first < _FEWEST_YEARS:
        raise InputError("too_few_years", found=max(size - first, 0), needed=_FEWEST_YEARS)
    rows = np.arange(first + 1, size)
    design = {
        key: np.ones(len(rows)) if t is None else (t.values[rows - t.lag] - t.centre) / t.spread
        for key, t in terms.items()
    }
    P, E = P[first:], E[first:]
    log_unit = float(np.log(P).mean()) if scaled else 0.0
    kinds = {
        key: part if terms[key] is None else "slope" for part, own in named.items() for key in own
    }
    kinds |= {"theta": "theta"} if CURVES[name].depensation else {}
    kinds |= {"q": "q", "h_w": "precision", "h_v": "precision", "X0": "X0"}
    given = _mapping(config, "priors")
    for key in (key for key in given if key not in kinds):
        raise InputError("unknown_parameter", name=key, choices=list(kinds)).at("priors")
    specs = _default_priors(named, CURVES[name], P, E, scaled) | given
    context = Context(name, CURVES[name].log_beta, E, P[0] / math.exp(log_unit))
    model = Model(
        {
            "recruitment": name,
            "scaled": scaled,
            "first_catch_observed": first_observed,
            "alpha_terms": named["alpha"],
            "beta_terms": named["beta"],
            "priors": {key: specs.get(key) for key in kinds},
        },
        labels[first:],
        P,
        E,
        CURVES[name],
        np.column_stack([design[key] for key in named["alpha"]]),
        np.column_stack([design[key] for key in named["beta"]]),
        terms,
        {key: _prior(key, kind, specs.get(key), context) for key, kind in kinds.items()},
        log_unit,
    )
    _refuse_improper(model)
    return model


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
        return column, count("lag", int(lag), 0, MOST_YEARS)
    return term, 0


def _default_priors(
    named: dict[str, dict[str, str]], curve: Curve, P: Array, E: Array, scaled: bool
) -> dict[str, Any]:
    """Priors that do not depend on units. Those of the coefficients need a scaled model."""

    def normal(mean: float, sd: float) -> dict[str, Any]:
        return {"family": "normal", "mean": mean, "sd": sd}

    def lognormal(centre: float, sd: float) -> dict[str, Any]:
        return {"family": "lognormal", "meanlog": float(centre), "sdlog": sd}

    usual = {
        "alpha": (normal(1, 2), normal(0, 0.5)),
        "beta": (normal(0, 1.5) if curve.log_beta else normal(0.5, 0.5), normal(0, 0.25)),
    }
    return {
        **{k: usual[p][t != CONSTANT] for p in named for k, t in named[p].items() if scaled},
        "theta": lognormal(np.log(P).mean() - 2, 1.5),
        "q": lognormal(math.log(0.5 / np.median(E)), 1),
        "X0": lognormal(math.log(P[0]) + 1, 2),
        **{key: {"family": "gamma", "shape": 1, "rate": 0.02} for key in ("h_w", "h_v")},
    }


def _prior(name: str, kind: str, spec: Any, context: Context) -> ModelPrior:
    try:
        if spec is None:
            raise InputError("prior_needed")
        if not isinstance(spec, Mapping):
            raise InputError("config_needs_table", key=name)
        return make_prior(kind, spec, context)
    except BiomasaError as error:
        raise error.at(Message("prior_of", name=name)) from None


def _refuse_improper(model: Model) -> None:
    """Where the likelihood levels off, or falls too slowly, the prior must do the bounding."""
    priors, is_bh = model.priors, model.config["recruitment"] == "beverton_holt"
    free_level = any(p.kind in ("alpha", "X0") and not p.is_proper for p in priors.values())

    def reason(prior: ModelPrior) -> str:
        kind, above, below = prior.kind, prior.open_above, prior.open_below
        if kind == "precision" and above:
            return "precision"
        if kind == "q" and (above or (below and (free_level or prior.extra is None))):
            return "large_q" if above else "small_q"
        if kind == "alpha" and above and prior.slope > 0:
            return "alpha"
        if kind == "X0" and above and (prior.slope or not model.config["first_catch_observed"]):
            return "above"
        if kind == "theta" or (kind == "beta" and model.curve.log_beta):
            return "below" if below else "above" if above and (is_bh or kind == "theta") else ""
        return ""

    for name, prior in priors.items():
        if why := reason(prior):
            raise InputError("improper_posterior", name=name, reason=Message(f"improper_{why}"))
    for part, design in (("alpha", model.alpha_design), ("beta", model.beta_design)):
        names = list(model.config[f"{part}_terms"])
        flat = [i for i, name in enumerate(names) if not priors[name].is_proper]
        if part == "beta" and model.curve.log_beta:
            for i in (i for i in flat if priors[names[i]].kind == "slope"):
                raise InputError(
                    "improper_posterior", name=names[i], reason=Message("improper_both")
                )
        columns = design[:, flat] / np.linalg.norm(design[:, flat], axis=0)
        if flat and np.linalg.matrix_rank(np.nan_to_num(columns), tol=1e-9) < len(flat):
            why_not = Message("improper_collinear")
            raise InputError("improper_posterior", name=[names[i] for i in flat], reason=why_not)
    if (flats := sum(not priors[name].is_proper for name in model.terms)) > len(model.year) - 3:
        raise InputError("too_few_years", found=len(model.year), needed=flats + 3)
    if priors["X0"].upper <= math.log(model.catch[0]):
        raise InputError("x0_below_catch", catch=model.catch[0])
