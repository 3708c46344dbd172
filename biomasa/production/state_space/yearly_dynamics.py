"""The discrete year of the state-space model, and the draws' future under it.

With P = B/K as a year begins, e = n - 1 and r = n Fmsy, the next year begins at

    P + r P (1 - P^e)/e - C/K

times lognormal noise of median 1. At n = 1 the growth is -r P ln P. F is the harvest fraction C/B.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from biomasa.arrays import Array, Integers, floats
from biomasa.production.draws import Draws, Trajectory

# Where no data follow to rule it out, a year that leaves nothing leaves this share of K.
LEAST_DEPLETION = 1e-3
# No fleet takes more of the stock in a year of the future.
LARGEST_HARVEST = 0.9


def excess(n: Array | float) -> Array | float:
    """n - 1, moved off zero: with expm1, the formulas then give Fox's limit."""
    return n - 1 + 1e-9


def room(x: Array, n: Array | float) -> Array:
    """(1 - P^e)/e for x = ln P: growth for each unit of biomass and of r."""
    e = excess(n)
    return floats(np.expm1(e * x) / -e)


def next_depletion(x: Array, r: Array, n: Array, catch_over_k: Array) -> Array:
    """B/K a year on, before the noise."""
    return floats(np.maximum(np.exp(x) * (1 + r * room(x, n)) - catch_over_k, LEAST_DEPLETION))


@dataclass(frozen=True, eq=False)
class YearlyDynamics:
    """`sigma` is each draw's process error. `timing` is that of the index that effort goes with."""

    sigma: Array
    timing: str = "mean"
    max_f = LARGEST_HARVEST

    def noise(self, draws: Draws, sd: float | None) -> tuple[Array, Array]:
        return self.sigma if sd is None else np.full(len(draws), sd), np.zeros(len(draws))

    def take(self, chosen: Integers) -> YearlyDynamics:
        return YearlyDynamics(self.sigma[chosen], self.timing)

    def under_catch(self, draws: Draws, plan: Array, rng: np.random.Generator | None) -> Trajectory:
        return self._follow(draws, plan, rng, lambda catch, biomass: catch)

    def under_fmsy(self, draws: Draws, plan: Array, rng: np.random.Generator | None) -> Trajectory:
        Fmsy = draws.stock.Fmsy
        return self._follow(draws, plan, rng, lambda multiple, biomass: multiple * Fmsy * biomass)

    def under_effort(
        self, draws: Draws, plan: Array, rng: np.random.Generator | None
    ) -> Trajectory:
        """The catch is the effort times the index, which may see the year's own fishing."""
        q = draws.only_q()

        def catch_of(effort: Array, biomass: Array) -> Array:
            # The catch that the effort would take falls as the catch taken rises: bisect.
            low, high = np.zeros(len(draws)), LARGEST_HARVEST * biomass
            for _ in range(30):
                catch = (low + high) / 2
                ends = np.array([biomass, _after(draws, biomass, catch)])
                too_much = (
                    catch > effort * q * _trajectory(ends, catch[None]).biomass_at(self.timing)[0]
                )
                low, high = np.where(too_much, low, catch), np.where(too_much, catch, high)
            return low

        return self._follow(draws, plan, rng, catch_of)

    def _follow(
        self,
        draws: Draws,
        plan: Array,
        rng: np.random.Generator | None,
        catch_of: Callable[[Array, Array], Array],
    ) -> Trajectory:
        biomass, catch = np.empty((len(plan) + 1, len(draws))), np.empty((len(plan), len(draws)))
        biomass[0] = draws.biomass
        for year, amount in enumerate(plan):
            start = biomass[year]
            catch[year] = np.minimum(catch_of(amount, start), LARGEST_HARVEST * start)
            noise = 1.0 if rng is None else rng.lognormal(0, self.sigma)
            biomass[year + 1] = _after(draws, start, catch[year]) * noise
        return _trajectory(biomass, catch)


def _after(draws: Draws, biomass: Array, catch: Array) -> Array:
    K = draws.K
    return K * next_depletion(np.log(biomass / K), draws.stock.R, draws.n, catch / K)


def _trajectory(biomass: Array, catch: Array) -> Trajectory:
    return Trajectory(biomass, np.sqrt(biomass[:-1] * biomass[1:]), catch / biomass[:-1], catch)
