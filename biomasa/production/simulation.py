"""The biomass and catch of a stock with known parameters, under a plan of effort."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from biomasa.arguments import Seed, generator, non_negative
from biomasa.arrays import Array, Integers, numerics
from biomasa.messages import InputError
from biomasa.production.dynamics import Stock, fish_at
from biomasa.production.parameters import PARAMETERS, named_values, without_r
from biomasa.reading.frames import as_series
from biomasa.results import Result
from biomasa.series import Series


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Result):
    """A stock followed under an effort plan. Biomass and MSY are in the unit of catch.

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

    Examples
    --------
    >>> import biomasa
    >>> parameters = {"K": 400, "MSY": 180, "q": 0.03}
    >>> practice = biomasa.simulate(biomasa.load("tuna"), parameters, noise=0.1, seed=1).data
    """
    data = as_series(data)
    parameters = _checked_parameters(parameters)
    stock = single_stock(parameters)
    effort = data.driving_effort()
    q = parameters["q"]
    F = q * effort[:, None]
    by_year = fish_at(stock, F)
    by_quarter = fish_at(stock, np.repeat(F, 4, axis=0), span=0.25)
    expected_catch = by_year.catch[:, 0]
    if not np.isfinite(expected_catch).all():
        raise InputError("not_simulable")

    catch = data.catch
    if non_negative("noise", noise) > 0:
        log_sd = np.sqrt(np.log1p(min(noise, 1e3) ** 2))
        catch = expected_catch * generator(seed).lognormal(-(log_sd**2) / 2, log_sd, len(effort))
        catch[catch < 1e-30] = 0  # an extinct stock
    Bmsy = float(stock.Bmsy[0])
    Fmsy = float(stock.Fmsy[0])
    return Simulation(
        parameters=parameters,
        reference_points={
            "MSY": parameters["MSY"],
            "Bmsy": Bmsy,
            "Fmsy": Fmsy,
            "Emsy": Fmsy / q,
            "Umsy": q * Bmsy,
        },
        noise=float(noise),
        year=data.year,
        effort=effort,
        biomass_end=by_year.biomass[1:, 0],
        expected_catch=expected_catch,
        catch=catch,
        quarter_biomass_end=by_quarter.biomass[1:].reshape(-1, 4),
        # A path's catch is a yearly rate.
        quarter_catch=by_quarter.catch.reshape(-1, 4) / 4,
        data=Series(year=data.year, catch=catch, effort=effort, name=data.name, units=data.units),
    )


def _checked_parameters(parameters: Mapping[str, float]) -> dict[str, float]:
    """B0, K, MSY, q and n, checked. By default the stock is Schaefer's and starts at K."""
    values = named_values(parameters)
    if "r" in values and "K" not in values:
        raise InputError("parameters_missing", names=["K"])
    values = without_r(values, n=2.0)
    unknown = sorted(set(values) - {*PARAMETERS, "B0/K"})
    if unknown:
        raise InputError("unknown_parameter", name=unknown[0], choices=PARAMETERS)
    missing = [name for name in ("K", "MSY", "q") if name not in values]
    if missing:
        raise InputError("parameters_missing", names=missing)
    if "B0" in values and "B0/K" in values:
        raise InputError("restricts_both", first="B0/K", second="B0")
    values.setdefault("B0", values.get("B0/K", 1.0) * values["K"])
    values.setdefault("n", 2.0)
    return {name: values[name] for name in PARAMETERS}


def single_stock(parameters: Mapping[str, float]) -> Stock:
    """The dynamics of one parameter vector, from its B0, K, MSY and n by name."""
    B0, K, MSY, n = (np.array([parameters[name]]) for name in ("B0", "K", "MSY", "n"))
    return Stock(B0, K, MSY, n, is_schaefer=parameters["n"] == 2)
