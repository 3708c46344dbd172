"""From a chain's coordinates to what is reported: quantities, densities and predictions."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from biomasa.arguments import finite
from biomasa.arrays import Array, floats
from biomasa.bayes.priors import Prior
from biomasa.messages import InputError, Message
from biomasa.recruitment.process_equation import Process
from biomasa.recruitment.state_space.model import Density

_GRID = 300


@dataclass(frozen=True)
class Quantity:
    """A reported quantity: exp(power (coordinate + shift)), or the coordinate if power is 0."""

    row: int
    prior: Prior | None
    power: float
    shift: float = 0.0

    def value(self, coordinate: Array) -> Array:
        coordinate = floats(coordinate) + self.shift
        return np.exp(self.power * coordinate) if self.power else coordinate

    def as_density(self, grid: Array, density: Array) -> tuple[Array, Array]:
        """A density of the coordinate, as one of the quantity."""
        values = self.value(grid)
        order = slice(None, None, -1 if self.power < 0 else 1)
        return values[order], (density / (abs(self.power) * values) if self.power else density)[
            order
        ]


def quantities(density: Process) -> dict[str, Quantity]:
    """The parameters by their reported names, fixed ones included."""
    return {
        name.replace("h_", "sigma_") if prior.kind == "precision" else name: Quantity(
            row,
            prior,
            -0.5 if prior.kind == "precision" else float(prior.is_log),
            float(density.shift[row, 0]),
        )
        for row, (name, prior) in enumerate(density.model.priors.items())
    }


def grid_for(density: Process, row: int, draws: Array) -> Array:
    low, high = np.quantile(draws, [0.001, 0.999])
    # Few draws leave more of the tails unseen.
    margin = (high - low) * min(3 / math.sqrt(draws.size), 0.2)
    low, high = low - margin, high + margin
    edges = np.linspace(
        max(low, density.lower[row, 0]), min(high, density.upper[row, 0]), _GRID + 1
    )
    return floats(edges[1:] + edges[:-1]) / 2


def rao_blackwell(density: Density, row: int, grid: Array, states: Array) -> Array:
    """The mean of the chains' full conditionals, each normalised on the grid."""
    z, logs = floats(states).copy(), []
    np.copyto(z, density.lower, where=density.lower == density.upper)
    for point in grid:
        z[row] = point
        logs.append(density.log_density(z))
    weights = np.exp(logs - np.max(logs, axis=0))
    return floats(np.nanmean(weights / weights.sum(axis=0), axis=1) / (grid[1] - grid[0]))


def next_covariates(
    density: Process, given: Mapping[str, float]
) -> tuple[dict[str, float], list[Message]]:
    """Each term's value for next year: on record if lagged, else as given, else its mean."""
    terms = [term for term in density.model.terms.values() if term]
    unknown = list(dict.fromkeys(term.column for term in terms if term.lag == 0))
    for name in (name for name in given if name not in unknown):
        if name in (term.column for term in terms):
            raise InputError("covariate_on_record", name=name)
        raise InputError("not_a_covariate", name=name, names=unknown or ["-"])
    values = {
        term.label: float(term.values[-term.lag])
        if term.lag
        else finite(term.column, given.get(term.column, term.mean))
        for term in terms
    }
    ranges = {t.label: (np.nanmin(t.values), np.nanmax(t.values)) for t in terms}
    outside = [
        name for name, (low, high) in ranges.items() if values[name] < low or values[name] > high
    ]
    return values, [Message("covariate_outside", names=outside)] * bool(outside)


def next_recruitment(
    density: Density, z: Array, covariates: Mapping[str, float], rng: np.random.Generator
) -> Array:
    """Draws of next year's biomass before fishing, process noise included."""
    escapement = np.log(np.expm1(z[-1:]) * density.model.catch[-1])
    expected = density.curve_at(z, escapement, covariates)[0][0]
    return floats(np.exp(rng.normal(expected, np.exp(z[density.h_w] / -2))))


def predicted_catch(density: Density, z: Array, rng: np.random.Generator) -> Array:
    """Draws (years, samples) of the catch that each year's biomass and effort would give."""
    gap = z[density.first :] - density.expected_margin(z)[0]
    return floats(
        density.model.catch[:, None] * np.exp(rng.normal(gap, np.exp(z[density.h_v] / -2)))
    )
