"""The fitted curve: its band, its parameters in the data's units, and what each covariate does."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from biomasa.arrays import Array, floats
from biomasa.recruitment.process_equation import Process

_POINTS = 80
_SHARES = {"q05": 0.05, "median": 0.5, "q95": 0.95}
# A covariate's low and high values are these quantiles of its record.
_LOW, _HIGH = 0.1, 0.9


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
    """Recruits against spawners in the data's own units, at the covariates' values `at`.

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


def spread(values: Array) -> dict[str, float]:
    """NaN if there are none."""
    found = np.quantile(values, list(_SHARES.values())) if len(values) else np.full(3, np.nan)
    return dict(zip(_SHARES, found.tolist(), strict=True))


def fitted_curve(
    process: Process, z: Array, given: Mapping[str, float], spawners: Array, recruits: Array
) -> FittedCurve:
    """From draws z. A covariate that is not `given` is at its mean."""
    terms = {term.label: term for term in process.model.terms.values() if term}
    at = {label: given.get(label, term.mean) for label, term in terms.items()}
    grid = np.linspace(0, 1.1 * spawners.max(), _POINTS + 1)[1:]

    def curve(values: Mapping[str, float], sizes: Array = grid) -> Array:
        return floats(np.exp(process.curve_at(z, np.log(sizes)[:, None], values)[0]))

    def effect(label: str) -> Effect:
        low, high = np.nanquantile(terms[label].values, [_LOW, _HIGH]).tolist()
        if low == high:  # nearly always the same, as a marker of a few special years is
            low, high = np.nanquantile(terms[label].values, [0, 1]).tolist()
        ends, typical = (
            [at | {label: value} for value in (low, high)],
            np.median(spawners, keepdims=True),
        )
        ratio = curve(ends[1], typical)[0] / curve(ends[0], typical)[0]
        at_low, at_high = (np.median(curve(end), axis=1) for end in ends)
        return Effect(label, low, high, spread(ratio), at_low, at_high)

    band = np.quantile(curve(at), list(_SHARES.values()), axis=1)
    parameters = {name: spread(values) for name, values in own_units(process, z, at).items()}
    return FittedCurve(
        at,
        parameters,
        grid,
        dict(zip(_SHARES, band, strict=True)),
        spawners,
        recruits,
        tuple(map(effect, terms)),
    )


def own_units(process: Process, z: Array, at: Mapping[str, float]) -> dict[str, Array]:
    """Draws of the alpha and beta that give recruits from spawners as the data have them."""
    model, row = process.model, process.model.design_at(at)[0]
    a, b = (np.tensordot(row[part], z[part], 1) for part in (process.alpha, process.beta))
    # Spawners enter Cushing's curve to the power beta, and the others as a factor and times beta.
    power, beta = (1, np.exp(b - model.log_spawner_unit)) if model.curve.log_beta else (b, b)
    return {"alpha": np.exp(a + model.log_unit - power * model.log_spawner_unit), "beta": beta}
