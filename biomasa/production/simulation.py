"""Biomass and catch for given parameters and effort, and the equilibrium curves."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from biomasa.arguments import Seed, generator, non_negative
from biomasa.arrays import Array, Integers, numerics
from biomasa.messages import InputError
from biomasa.production.dynamics import Stock, fish_at
from biomasa.production.parameters import PARAMETERS, named_values
from biomasa.reading.frames import as_series
from biomasa.results import Result
from biomasa.series import Series


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Result):
    """A stock followed under an effort plan.

    Attributes
    ----------
    parameters, reference_points : dict
    year, effort, biomass_end, expected_catch : ndarray, shape (years,)
    catch : ndarray, shape (years,)
        The expected catch with noise, if any was asked for; else the observed catch.
    quarter_biomass_end, quarter_catch : ndarray, shape (years, 4)
    noise : float
        The coefficient of variation that was applied.
    data : Series
        The years, `catch` and effort, ready for `fit`.
    """

    parameters: dict[str, float]
    reference_points: dict[str, float]
    noise: float
    year: Integers = field(repr=False)
    effort: Array = field(repr=False)
    biomass_end: Array = field(repr=False)
    expected_catch: Array = field(repr=False)
    catch: Array = field(repr=False)
    quarter_biomass_end: Array = field(repr=False)
    quarter_catch: Array = field(repr=False)
    data: Series = field(repr=False)


@numerics()
def simulate(
    data: Series, parameters: Mapping[str, float], *, noise: float = 0.0, seed: Seed = None
) -> Simulation:
    """Follow a stock under the data's effort, by year and by quarter.

    Parameters
    ----------
    data : Series
        Its effort is the plan. Catches may be NaN.
    parameters : mapping
        K, MSY and q; B0 or B0/K (K by default); n (2 by default).
    noise : float
        Coefficient of variation of lognormal noise, with mean 1, on the catches.
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    Simulation
    """
    data, values = as_series(data), full_parameters(parameters)
    stock, effort, q = single_stock(values), data.driving_effort(), values["q"]
    F = q * effort[:, None]
    years, quarters = fish_at(stock, F), fish_at(stock, np.repeat(F, 4, axis=0), span=0.25)
    expected, catch = years.catch[:, 0], data.catch
    if not np.isfinite(expected).all():
        raise InputError("not_simulable")
    if non_negative("noise", noise):
        sigma = np.sqrt(np.log1p(min(noise, 1e3) ** 2))
        catch = expected * generator(seed).lognormal(-(sigma**2) / 2, sigma, len(effort))
        catch[catch < 1e-30] = 0  # an extinct stock
    Bmsy, Fmsy = float(stock.Bmsy[0]), float(stock.Fmsy[0])
    points = {"MSY": values["MSY"], "Bmsy": Bmsy, "Fmsy": Fmsy, "Emsy": Fmsy / q, "Umsy": q * Bmsy}
    return Simulation(
        parameters=values,
        reference_points=points,
        noise=float(noise),
        year=data.year,
        effort=effort,
        biomass_end=years.biomass[1:, 0],
        expected_catch=expected,
        catch=catch,
        quarter_biomass_end=quarters.biomass[1:].reshape(-1, 4),
        quarter_catch=quarters.catch.reshape(-1, 4) / 4,
        data=Series(year=data.year, catch=catch, effort=effort, name=data.name, units=data.units),
    )


def full_parameters(given: Mapping[str, float]) -> dict[str, float]:
    values = named_values(given)
    for name in sorted(set(values) - {*PARAMETERS, "B0/K"}):
        raise InputError("unknown_parameter", name=name, choices=PARAMETERS)
    if missing := [name for name in ("K", "MSY", "q") if name not in values]:
        raise InputError("parameters_missing", names=missing)
    if {"B0", "B0/K"} <= set(values):
        raise InputError("restricts_both", first="B0/K", second="B0")
    values = {"B0": values.get("B0/K", 1.0) * values["K"], "n": 2.0, **values}
    return {name: values[name] for name in PARAMETERS}


def single_stock(parameters: Mapping[str, float]) -> Stock:
    B0, K, MSY, n = (np.array([parameters[name]]) for name in ("B0", "K", "MSY", "n"))
    return Stock(B0, K, MSY, n, is_schaefer=parameters["n"] == 2)
