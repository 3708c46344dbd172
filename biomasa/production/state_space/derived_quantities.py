"""From the chains' states to the quantities that are reported, in the user's units."""

from __future__ import annotations

from collections.abc import Sized
from dataclasses import dataclass

import numpy as np

from biomasa.arrays import Array
from biomasa.production.dynamics import bmsy_over_k
from biomasa.production.state_space.model import State, StateSpaceModel
from biomasa.production.state_space.parameters import SHAPE, K
from biomasa.production.state_space.yearly_dynamics import next_depletion


@dataclass(frozen=True, eq=False)
class Outcomes:
    """A row a draw: of the states, of each named quantity, and of the stock by year."""

    states: State
    quantities: dict[str, Array]
    # As each year begins, and as the last ends.
    biomass: Array
    # The true catch, and its share of the biomass that begins its year.
    catch: Array
    F: Array


def outcomes(density: StateSpaceModel, states: State, rng: np.random.Generator) -> Outcomes:
    """What no observation sees is drawn here: the last catch's error, and the last year's end."""
    columns, data, (x, theta, catch) = density.columns, density.evidence.data, states
    values = np.exp(theta + columns.shift)
    n = values[:, SHAPE] if columns.fixed_shape is None else np.full(len(x), columns.fixed_shape)
    capacity, r, sigma = values[:, K], np.exp(columns.log_r(theta)), values[:, columns.sigma]
    catch = np.broadcast_to(catch * density.unit, (len(x), catch.shape[1]))
    if density.size == len(data):
        last = data.catch[-1] * rng.lognormal(0, density.choices.catch_sd, len(x))
        end = np.log(next_depletion(x[:, -1], r, n, last / capacity)) + rng.normal(0, sigma)
        x, catch = np.column_stack([x, end]), np.column_stack([catch, last])
    biomass = capacity[:, None] * np.exp(x)
    F, Bmsy, Fmsy = catch / biomass[:, :-1], capacity * bmsy_over_k(n), r / n
    q = np.exp(theta[:, columns.levels] + columns.log_scales) / capacity[:, None]
    quantities = {"MSY": Fmsy * Bmsy, "K": capacity, "r": r, "n": n, "B0": biomass[:, 0]}
    quantities |= {"B0/K": np.exp(x[:, 0]), "Bmsy": Bmsy, "Fmsy": Fmsy, "sigma": sigma}
    for year in density.depletion:
        quantities[f"depletion_{year}"] = np.exp(x[:, year - data.year[0]])
    indices = density.evidence.indices
    for i, index in enumerate(indices):
        quantities[name_for("q", index, indices)] = q[:, i]
        quantities[name_for("tau", index, indices)] = values[:, columns.taus[i]]
    if q.shape[1] == 1:
        quantities |= {"Emsy": Fmsy / q[:, 0], "Umsy": q[:, 0] * Bmsy}
    quantities |= {"B_Bmsy_start": biomass[:, -2] / Bmsy, "B_Bmsy": biomass[:, -1] / Bmsy}
    return Outcomes(states, quantities | {"F_Fmsy": F[:, -1] / Fmsy}, biomass, catch, F)


def name_for(symbol: str, index: str, indices: Sized) -> str:
    """q or tau, with its index's name when there are several."""
    return symbol if len(indices) == 1 else f"{symbol}_{index}"


def varies(values: Array) -> bool:
    """By more than rounding, which is all that a fixed quantity shows."""
    return bool(np.ptp(values) > 1e-12 * np.abs(values).max())
