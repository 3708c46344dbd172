"""From posterior draws to the quantities that are reported, in the user's units."""

from __future__ import annotations

from collections.abc import Mapping, Sized
from dataclasses import dataclass

import numpy as np

from biomasa.arrays import Array
from biomasa.production.dynamics import bmsy_over_k
from biomasa.production.state_space.model import State, StateSpaceModel, next_depletion
from biomasa.production.state_space.parameters import FIRST_EFFECT, LOG_K, LOG_SHAPE


@dataclass(frozen=True, eq=False)
class DerivedQuantities:
    """Every array has a row for each draw."""

    states: State
    # MSY, K, B_Bmsy and the others that `Assessment.quantities` lists.
    by_name: dict[str, Array]
    # As each step begins, and as the last ends: shape (draws, steps + 1).
    biomass_by_step: Array
    # The true catch, shape (draws, steps).
    catch_by_step: Array
    # That of each year, and its share of the mean of the biomasses that begin the year's steps.
    catch: Array
    F: Array
    # What a year's F is judged by. Shape (draws, years), or (draws, 1) if r is constant.
    yearly_fmsy: Array


def derive_quantities(
    model: StateSpaceModel, states: State, rng: np.random.Generator
) -> DerivedQuantities:
    """What no observation sees is drawn here: the last catch's error, and the last year's end."""
    layout = model.layout
    series = model.data.series
    steps = model.data.steps
    log_depletion, theta, catch = states
    n_draws = len(theta)
    parameters = np.exp(theta + layout.log_units)
    K = parameters[:, LOG_K]
    productivity = model.data.productivity
    r = np.exp(model.log_r_at(theta, productivity.reference_z[None])[:, 0])
    n = parameters[:, LOG_SHAPE]
    if layout.fixed_shape is not None:
        n = np.full(n_draws, layout.fixed_shape)
    sigma = parameters[:, layout.sigma_column]

    catch = np.broadcast_to(catch * model.largest_catch, (n_draws, catch.shape[1]))
    if model.n_states == len(model.data.catch_by_step):
        last_catch = series.catch[-1] * rng.lognormal(0, model.settings.catch_sd, n_draws)
        last_r = np.exp(model.log_r_at(theta, productivity.z[-1:])[:, 0])
        median_end = next_depletion(np.exp(log_depletion[:, -1]), last_r, n, last_catch / K)
        log_depletion = np.column_stack([log_depletion, np.log(median_end) + rng.normal(0, sigma)])
        catch = np.column_stack([catch, last_catch])
    biomass_by_step = K[:, None] * np.exp(log_depletion)
    biomass = biomass_by_step[:, ::steps]
    yearly_catch = yearly_sums(catch, steps)
    F = steps * yearly_catch / yearly_sums(biomass_by_step[:, :-1], steps)
    Bmsy = K * bmsy_over_k(n)
    Fmsy = r / n
    q = np.exp(theta[:, layout.level_columns] + layout.log_index_scales) / K[:, None]

    by_name = {
        "MSY": Fmsy * Bmsy,
        "K": K,
        "r": r,
        "n": n,
        "B0": biomass[:, 0],
        "B0/K": np.exp(log_depletion[:, 0]),
        "Bmsy": Bmsy,
        "Fmsy": Fmsy,
        "sigma": sigma,
    }
    for kind, year in model.yearly_priors:
        t = year - series.year[0]
        by_kind = {
            "depletion": np.exp(log_depletion[:, t * steps]),
            "biomass": biomass[:, t],
            "exploitation": series.catch[t] / biomass[:, t],
        }
        by_name[f"{kind}_{year}"] = by_kind[kind]
    for column, effect in enumerate(productivity.effects, FIRST_EFFECT):
        by_name[effect.name] = parameters[:, column]
    if productivity.effects:
        by_name["r_average"] = np.exp(layout.log_r(theta))
    indices = model.data.indices
    for (number, season), contrast in layout.season_contrasts.items():
        name = name_for(f"season_{season}", list(indices)[number], indices)
        by_name[name] = np.exp(contrast.sign * theta[:, contrast.columns].sum(axis=1))
    for number, index in enumerate(indices):
        by_name[name_for("q", index, indices)] = q[:, number]
        by_name[name_for("tau", index, indices)] = parameters[:, layout.tau_columns[number]]
    if len(indices) == 1:
        by_name["Emsy"] = Fmsy / q[:, 0]
        by_name["Umsy"] = q[:, 0] * Bmsy
    by_name["B_Bmsy_start"] = biomass[:, -2] / Bmsy
    by_name["B_Bmsy"] = biomass[:, -1] / Bmsy
    by_name["F_Fmsy"] = F[:, -1] / Fmsy
    yearly_fmsy = np.exp(model.log_r_at(theta, productivity.z_of_fmsy)) / n[:, None]
    return DerivedQuantities(states, by_name, biomass_by_step, catch, yearly_catch, F, yearly_fmsy)


def yearly_sums(by_step: Array, steps: int) -> Array:
    """From the shape (draws, years × steps) to (draws, years)."""
    total = by_step[:, ::steps]
    for step in range(1, steps):
        total = total + by_step[:, step::steps]
    return total


def in_average_year(by_name: Mapping[str, Array]) -> dict[str, Array]:
    """With r, Fmsy and MSY as their priors take them, and not under the reference conditions."""
    draws = dict(by_name)
    if "r_average" in by_name:
        for name in ("r", "Fmsy", "MSY"):
            draws[name] = by_name[name] * by_name["r_average"] / by_name["r"]
    return draws


def theta_columns(model: StateSpaceModel, by_name: Mapping[str, Array]) -> dict[int, Array]:
    """The way back: another run's draws as columns of this model's theta, for those that vary."""
    layout = model.layout
    indices = model.data.indices
    by_name = in_average_year(by_name)
    names = layout.prior_names | {LOG_K: "K"}
    columns = {}
    for number, index in enumerate(indices):
        names[int(layout.tau_columns[number])] = f"tau_{index}"
        if f"q_{index}" in by_name and layout.level_columns[number] != LOG_K:
            level = np.log(by_name[f"q_{index}"] * by_name["K"]) - layout.log_index_scales[number]
            columns[int(layout.level_columns[number])] = level
    for column, name in names.items():
        if name in by_name and varies(by_name[name]):
            columns[column] = np.log(by_name[name]) - layout.log_units[column]
    return columns


def name_for(symbol: str, index: str, indices: Sized) -> str:
    """q, tau or a season, with its index's name when there are several."""
    return symbol if len(indices) == 1 else f"{symbol}_{index}"


def varies(draws: Array) -> bool:
    """By more than rounding, which is all that a fixed quantity shows."""
    return bool(np.ptp(draws) > 1e-12 * np.abs(draws).max())
