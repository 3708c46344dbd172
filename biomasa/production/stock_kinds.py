"""Synthetic Schaefer stocks of four kinds, each made by its own history of fishing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from biomasa.arguments import choice
from biomasa.arrays import Array, floats
from biomasa.production.draws import Draws
from biomasa.production.dynamics import fish_at
from biomasa.series import Series

HISTORY_YEARS = 20
FIRST_YEAR = 2001
# The sd of the logarithms of each year's biomass and CPUE.
PROCESS_SD = 0.1
CPUE_SD = 0.15

# F/Fmsy in some years of the history, counted from 1. It changes in a line between them.
_TURNING_POINTS = {
    "depleted": {1: 0.2, 20: 1.8},
    "recovering": {1: 0.3, 12: 2.0, 16: 0.7, 20: 0.6},
    "healthy": {1: 0.3, 8: 1.7, 12: 0.5, 20: 0.5},
    "developing": {1: 0.15, 20: 0.6},
}
KINDS = tuple(_TURNING_POINTS)

# Each is log-uniform. K and Emsy vary so that the size of a catch or an effort says little of the
# stock's status.
_R_RANGE = (0.3, 0.8)
_K_RANGE = (500.0, 2000.0)
_EMSY_RANGE = (20.0, 80.0)


@dataclass(frozen=True, eq=False)
class SyntheticStock:
    """The truth about a stock that began at K, and the catch and effort that were recorded."""

    kind: str
    r: float
    K: float
    q: float
    # As each year begins, and as the last one ends.
    biomass: Array
    F: Array
    catch: Array
    # As recorded: the catch over it is q times the year's mean biomass, with observation error.
    effort: Array

    @property
    def MSY(self) -> float:
        return self.r * self.K / 4

    @property
    def Bmsy(self) -> float:
        return self.K / 2

    @property
    def Fmsy(self) -> float:
        return self.r / 2

    @property
    def Emsy(self) -> float:
        return self.Fmsy / self.q

    @property
    def data(self) -> Series:
        """All that an assessor is given."""
        year = FIRST_YEAR + np.arange(len(self.catch))
        return Series(year=year, catch=self.catch, effort=self.effort)


def fishing_history(kind: str) -> Array:
    """F/Fmsy in each year of the history."""
    points = _TURNING_POINTS[choice("stock", kind, KINDS)]
    years = np.arange(1, HISTORY_YEARS + 1)
    return floats(np.interp(years, list(points), list(points.values())))


def draw_stock(
    kind: str, rng: np.random.Generator, process_sd: float = PROCESS_SD, cpue_sd: float = CPUE_SD
) -> SyntheticStock:
    """A stock of that kind. Its process error has mean 1, and its observation error median 1."""
    r = float(np.exp(rng.uniform(*np.log(_R_RANGE))))
    K = float(np.exp(rng.uniform(*np.log(_K_RANGE))))
    Emsy = float(np.exp(rng.uniform(*np.log(_EMSY_RANGE))))
    q = r / 2 / Emsy
    F = fishing_history(kind) * r / 2
    process_errors = rng.lognormal(-(process_sd**2) / 2, process_sd, HISTORY_YEARS)
    cpue_errors = rng.lognormal(0, cpue_sd, HISTORY_YEARS)

    stock = Draws(floats([K]), floats([K]), floats([r * K / 4]), floats([2])).stock
    biomass = np.full(HISTORY_YEARS + 1, K)
    catch = np.empty(HISTORY_YEARS)
    for year in range(HISTORY_YEARS):
        path = fish_at(stock.starting_from(biomass[[year]]), F[[year], None])
        catch[year] = path.catch[0, 0]
        biomass[year + 1] = path.biomass[1, 0] * process_errors[year]
    return SyntheticStock(kind, r, K, q, biomass, F, catch, effort=F / q / cpue_errors)
