"""What both stock-recruitment models report from their draws.

That is the parameters with their marginal densities, and the fitted curve: its credible band, its
alpha and beta in the data's units, and the effect of each covariate. A `sample` is an array
(coordinates, draws) of posterior draws, with the rows of a position.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from biomasa.arguments import finite
from biomasa.arrays import Array, floats
from biomasa.bayes.priors import Prior
from biomasa.bayes.summaries import kernel_density, prior_moments, repeats_prior
from biomasa.messages import InputError, Message
from biomasa.recruitment.configuration import Covariate, RecruitmentDesign
from biomasa.recruitment.process_equation import RecruitmentModel

_QUANTILES = {"q05": 0.05, "median": 0.5, "q95": 0.95}
_DENSITY_POINTS = 300
_CURVE_POINTS = 80
# A covariate's low and high values are these quantiles of its record.
_EFFECT_QUANTILES = (0.1, 0.9)


def median_and_interval(draws: Array) -> dict[str, float]:
    """q05, median and q95 of a vector of draws; NaN if it is empty."""
    if len(draws) == 0:
        return dict.fromkeys(_QUANTILES, np.nan)
    quantiles = np.quantile(draws, list(_QUANTILES.values()))
    return dict(zip(_QUANTILES, quantiles.tolist(), strict=True))


def credible_band(draws: Array) -> dict[str, Array]:
    """q05, median and q95, each of shape (points,), of draws (points, draws)."""
    quantiles = np.quantile(draws, list(_QUANTILES.values()), axis=1)
    return dict(zip(_QUANTILES, quantiles, strict=True))


# Parameters


@dataclass(frozen=True)
class ReportedQuantity:
    """A parameter or a biomass, as a function of the coordinate in one `row` of a position.

    It is exp(power (coordinate + offset)), or coordinate + offset if `power` is 0.
    """

    row: int
    prior: Prior | None
    power: float
    offset: float = 0.0

    def value(self, coordinate: Array) -> Array:
        shifted = floats(coordinate) + self.offset
        return np.exp(self.power * shifted) if self.power else shifted

    def change_of_variable(self, grid: Array, density: Array) -> tuple[Array, Array]:
        """From a density on a grid of the coordinate: rising values, and the quantity's density."""
        values = self.value(grid)
        if self.power:
            density = density / (abs(self.power) * values)
        if self.power < 0:
            return values[::-1], density[::-1]
        return values, density


def parameters(model: RecruitmentModel) -> dict[str, ReportedQuantity]:
    """The parameters by their reported names, fixed ones included."""
    by_name = {}
    for row, (name, prior) in enumerate(model.design.priors.items()):
        offset = float(model.prior_offset[row, 0])
        if prior.kind == "precision":
            # A precision h is reported as the standard deviation h^(-1/2).
            by_name[name.replace("h_", "sigma_")] = ReportedQuantity(row, prior, -0.5, offset)
        else:
            by_name[name] = ReportedQuantity(row, prior, 1.0 if prior.is_log else 0.0, offset)
    return by_name


def free_parameters(model: RecruitmentModel) -> dict[str, ReportedQuantity]:
    return {
        name: parameter
        for name, parameter in parameters(model).items()
        if parameter.row in model.free_rows
    }


def fixed_values(model: RecruitmentModel) -> dict[str, float]:
    values = {}
    for name, parameter in parameters(model).items():
        if parameter.row not in model.free_rows:
            values[name] = float(parameter.value(model.lower[parameter.row])[0])
    return values


def prior_only_warnings(model: RecruitmentModel, draws: Array) -> list[Message]:
    """A warning of the parameters whose posterior repeats their prior, if there are any.

    `draws` has shape (coordinates, chains, draws).
    """
    names = []
    for name, parameter in free_parameters(model).items():
        coordinates = floats(draws[parameter.row]).ravel() + parameter.offset
        if parameter.prior and repeats_prior(parameter.prior, coordinates):
            names.append(name)
    return [Message("prior_only", names=names)] if names else []


# Marginal densities


def marginal_densities(
    model: RecruitmentModel,
    quantity: ReportedQuantity,
    draws: Array,
    *,
    rao_blackwell: bool = False,
) -> tuple[Array, Array, Array]:
    """A grid of the quantity's values, its posterior density there, and its prior density.

    `draws` has shape (coordinates, chains, draws). The posterior is a smoothed histogram, or a
    Rao-Blackwell estimate from each chain's last draw. A prior that is improper or absent is NaN,
    and so are both densities if the draws have no spread.
    """
    coordinates = floats(draws[quantity.row]).ravel()
    grid = _density_grid(model, quantity.row, coordinates)
    prior = np.full(len(grid), np.nan)
    if not grid[1] > grid[0]:
        return quantity.value(grid), prior, prior

    if quantity.prior and quantity.prior.is_proper:
        log_normaliser = prior_moments(quantity.prior, coordinates + quantity.offset)[0]
        prior = np.exp(quantity.prior.log_density(grid + quantity.offset) - log_normaliser)
    if rao_blackwell:
        posterior = _rao_blackwell_density(model, quantity.row, grid, draws[..., -1])
    else:
        posterior = kernel_density(grid, coordinates)
    values, posterior = quantity.change_of_variable(grid, posterior)
    _, prior = quantity.change_of_variable(grid, prior)
    return values, posterior, prior


def _density_grid(model: RecruitmentModel, row: int, coordinates: Array) -> Array:
    """The midpoints of equal cells that cover the draws of a coordinate, within its bounds."""
    low, high = np.quantile(coordinates, [0.001, 0.999])
    # Few draws leave more of the tails unseen.
    padding = (high - low) * min(3 / math.sqrt(coordinates.size), 0.2)
    low = max(low - padding, model.lower[row, 0])
    high = min(high + padding, model.upper[row, 0])
    edges = np.linspace(low, high, _DENSITY_POINTS + 1)
    return floats(edges[1:] + edges[:-1]) / 2


def _rao_blackwell_density(model: RecruitmentModel, row: int, grid: Array, sample: Array) -> Array:
    """The mean of the draws' full conditionals (Gelfand and Smith 1990), normalised on the grid."""
    position = floats(sample).copy()
    model.restore_fixed_rows(position)
    log_conditionals = []
    for point in grid:
        position[row] = point
        log_conditionals.append(model.log_posterior(position))
    conditionals = np.exp(log_conditionals - np.max(log_conditionals, axis=0))
    cell_probabilities = np.nanmean(conditionals / conditionals.sum(axis=0), axis=1)
    return floats(cell_probabilities / (grid[1] - grid[0]))


# The fitted curve


@dataclass(frozen=True, eq=False)
class Effect:
    """What one covariate does between a low and a high value, with the others held.

    Attributes
    ----------
    covariate : str
    low, high : float
        The 10th and 90th percentiles of its record.
    ratio : dict
        q05, median and q95 of recruitment at the high value over that at the low, from the
        typical year's spawners.
    at_low, at_high : ndarray
        The median curve.
    """

    covariate: str
    low: float
    high: float
    ratio: dict[str, float]
    at_low: Array = field(repr=False)
    at_high: Array = field(repr=False)


@dataclass(frozen=True, eq=False)
class FittedCurve:
    """Recruits against spawners in the data's units, at the covariates' values `at`.

    Attributes
    ----------
    at : dict
    parameters : dict
        q05, median and q95 of alpha and of beta.
    spawners : ndarray
    recruits : dict of ndarray
        q05, median and q95 of the curve at those spawners, without process noise.
    year_spawners, year_recruits : ndarray
        Each recruited year's point: observed, or the posterior medians.
    effects : tuple of Effect
    """

    at: dict[str, float]
    parameters: dict[str, dict[str, float]]
    spawners: Array = field(repr=False)
    recruits: dict[str, Array] = field(repr=False)
    year_spawners: Array = field(repr=False)
    year_recruits: Array = field(repr=False)
    effects: tuple[Effect, ...]


def next_year_covariates(
    design: RecruitmentDesign, user_values: Mapping[str, float]
) -> tuple[dict[str, float], list[Message]]:
    """Each covariate's value for next year by label, and a warning of any beyond its record.

    A lagged covariate is on record already. Another is the user's value, or else its mean.
    """
    covariates = design.covariates
    unlagged = list(dict.fromkeys(term.column for term in covariates if term.lag == 0))
    for name in user_values:
        if name in unlagged:
            continue
        if any(covariate.column == name for covariate in covariates):
            raise InputError("covariate_on_record", name=name)
        raise InputError("not_a_covariate", name=name, names=unlagged or ["-"])

    values: dict[str, float] = {}
    beyond_record = []
    for label, covariate in {term.label: term for term in covariates}.items():
        if covariate.lag:
            value = float(covariate.values[-covariate.lag])
        else:
            value = finite(covariate.column, user_values.get(covariate.column, covariate.mean))
        values[label] = value
        if value < np.nanmin(covariate.values) or value > np.nanmax(covariate.values):
            beyond_record.append(label)
    if beyond_record:
        return values, [Message("covariate_outside", names=beyond_record)]
    return values, []


def fitted_curve(
    model: RecruitmentModel,
    sample: Array,
    user_values: Mapping[str, float],
    year_spawners: Array,
    year_recruits: Array,
) -> FittedCurve:
    """The curve from no spawners to a tenth past the largest of `year_spawners`.

    `year_spawners` and `year_recruits` have shape (recruited years,), in the data's units. A
    covariate that is not in `user_values` is at its mean.
    """
    covariates = {covariate.label: covariate for covariate in model.design.covariates}
    at = {label: user_values.get(label, covariate.mean) for label, covariate in covariates.items()}
    grid = np.linspace(0, 1.1 * year_spawners.max(), _CURVE_POINTS + 1)[1:]
    typical_spawners = np.median(year_spawners, keepdims=True)
    alpha_and_beta = alpha_and_beta_in_data_units(model, sample, at)
    return FittedCurve(
        at=at,
        parameters={name: median_and_interval(draws) for name, draws in alpha_and_beta.items()},
        spawners=grid,
        recruits=credible_band(_recruits(model, sample, grid, at)),
        year_spawners=year_spawners,
        year_recruits=year_recruits,
        effects=tuple(
            _effect(model, sample, covariate, at, grid, typical_spawners)
            for covariate in covariates.values()
        ),
    )


def _recruits(
    model: RecruitmentModel, sample: Array, spawners: Array, covariates: Mapping[str, float]
) -> Array:
    """F(S) in the data's units, shape (spawners, draws)."""
    log_recruits, _ = model.curve_at(sample, np.log(spawners)[:, None], covariates)
    return floats(np.exp(log_recruits))


def _effect(
    model: RecruitmentModel,
    sample: Array,
    covariate: Covariate,
    at: dict[str, float],
    grid: Array,
    typical_spawners: Array,
) -> Effect:
    low, high = np.nanquantile(covariate.values, _EFFECT_QUANTILES).tolist()
    # It is nearly always the same, as a marker of a few special years is.
    if low == high:
        low, high = np.nanquantile(covariate.values, [0, 1]).tolist()
    with_low = at | {covariate.label: low}
    with_high = at | {covariate.label: high}
    typical_at_low = _recruits(model, sample, typical_spawners, with_low)[0]
    typical_at_high = _recruits(model, sample, typical_spawners, with_high)[0]
    return Effect(
        covariate.label,
        low,
        high,
        ratio=median_and_interval(typical_at_high / typical_at_low),
        at_low=np.median(_recruits(model, sample, grid, with_low), axis=1),
        at_high=np.median(_recruits(model, sample, grid, with_high), axis=1),
    )


def alpha_and_beta_in_data_units(
    model: RecruitmentModel, draws: Array, covariates: Mapping[str, float]
) -> dict[str, Array]:
    """Draws of the alpha and beta that give recruits from spawners as the data have them.

    `draws` has shape (coordinates, ...), and each result the shape of one of its rows.
    """
    design = model.design
    design_row = design.row_at(covariates)[0]
    log_alpha = np.tensordot(design_row[model.alpha_rows], draws[model.alpha_rows], 1)
    beta_predictor = np.tensordot(design_row[model.beta_rows], draws[model.beta_rows], 1)
    if design.curve.log_beta:
        # Spawners enter Ricker's and Beverton and Holt's curves as a factor, and times beta.
        beta = np.exp(beta_predictor - design.log_spawner_unit)
        alpha = np.exp(log_alpha + design.log_recruit_unit - design.log_spawner_unit)
    else:
        # They enter Cushing's to the power beta.
        beta = beta_predictor
        alpha = np.exp(log_alpha + design.log_recruit_unit - beta * design.log_spawner_unit)
    return {"alpha": alpha, "beta": beta}
