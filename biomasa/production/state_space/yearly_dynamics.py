"""The state-space model's process equation as the dynamics of projections and closed loops.

F is the harvest fraction C/B, and the process error is lognormal with median 1.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from biomasa.arrays import Array, Integers
from biomasa.production.draws import Draws, Trajectory, biomass_at
from biomasa.production.state_space.model import next_depletion

# No fleet takes more of the stock in a year of the future.
LARGEST_HARVEST_FRACTION = 0.9
_BISECTIONS = 30


@dataclass(frozen=True, eq=False)
class YearlyDynamics:
    """`sigma` is each draw's process sd. `timing` is that of the index that effort goes with.

    `production.draws.Dynamics` describes the methods.
    """

    sigma: Array
    timing: str = "mean"
    max_f = LARGEST_HARVEST_FRACTION

    def noise(self, draws: Draws, sd: float | None) -> tuple[Array, Array]:
        return self.sigma if sd is None else np.full(len(draws), sd), np.zeros(len(draws))

    def take(self, chosen: Integers) -> YearlyDynamics:
        return YearlyDynamics(self.sigma[chosen], self.timing)

    def under_catch(self, draws: Draws, plan: Array, rng: np.random.Generator | None) -> Trajectory:
        return self._project(draws, plan, rng, lambda catch, biomass: catch)

    def under_fmsy(self, draws: Draws, plan: Array, rng: np.random.Generator | None) -> Trajectory:
        Fmsy = draws.stock.Fmsy
        return self._project(draws, plan, rng, lambda multiple, biomass: multiple * Fmsy * biomass)

    def under_effort(
        self, draws: Draws, plan: Array, rng: np.random.Generator | None
    ) -> Trajectory:
        """The catch is the effort times the index, which may see the year's own fishing."""
        q = draws.only_q()

        def catch_of(effort: Array, biomass: Array) -> Array:
            # The catch that the effort would take falls as the catch taken rises: bisect.
            low = np.zeros(len(draws))
            high = LARGEST_HARVEST_FRACTION * biomass
            for _ in range(_BISECTIONS):
                catch = (low + high) / 2
                start_and_end = np.array([biomass, _median_next_biomass(draws, biomass, catch)])
                fished_biomass = biomass_at(
                    _YearlyTrajectory(start_and_end, catch[None]), self.timing
                )[0]
                is_too_much = catch > effort * q * fished_biomass
                low = np.where(is_too_much, low, catch)
                high = np.where(is_too_much, catch, high)
            return low

        return self._project(draws, plan, rng, catch_of)

    def _project(
        self,
        draws: Draws,
        plan: Array,
        rng: np.random.Generator | None,
        catch_of: Callable[[Array, Array], Array],
    ) -> Trajectory:
        """`catch_of` takes a year's amount in the plan, and the biomass that begins it."""
        biomass = np.empty((len(plan) + 1, len(draws)))
        catch = np.empty((len(plan), len(draws)))
        biomass[0] = draws.biomass
        for year, amount in enumerate(plan):
            start = biomass[year]
            catch[year] = np.minimum(catch_of(amount, start), LARGEST_HARVEST_FRACTION * start)
            biomass[year + 1] = _median_next_biomass(draws, start, catch[year])
            if rng is not None:
                biomass[year + 1] *= rng.lognormal(0, self.sigma)
        return _YearlyTrajectory(biomass, catch)


def _median_next_biomass(draws: Draws, biomass: Array, catch: Array) -> Array:
    K = draws.K
    n = 2.0 if draws.stock.is_schaefer else draws.n
    return K * next_depletion(biomass / K, draws.stock.R, n, catch / K)


@dataclass(frozen=True, eq=False)
class _YearlyTrajectory:
    """A `Trajectory` that works out its mean biomass and F only if they are asked for."""

    biomass: Array
    catch: Array

    @property
    def mean_biomass(self) -> Array:
        """Geometric, as in the observation equation."""
        return np.sqrt(self.biomass[:-1] * self.biomass[1:])

    @property
    def F(self) -> Array:
        return self.catch / self.biomass[:-1]
