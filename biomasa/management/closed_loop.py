"""The closed loop: a true stock, a manager who sees it through an index, and a rule."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from biomasa.arrays import Array, Integers, floats
from biomasa.management.harvest_control_rules import Outlook, Rule
from biomasa.management.performance import Paths
from biomasa.management.state_estimator import Cloud, one_year
from biomasa.management.stock_information import Basis
from biomasa.production.draws import Draws

# The draws that each simulation's manager holds.
BELIEFS = 100
# Simulations advance in blocks, whose beliefs fit in the processor's cache.
_BLOCK = 250


@dataclass(frozen=True)
class Conditions:
    simulations: int
    years: int
    # Whole years between the end of the data and the year of the advice.
    lag: int
    last_advice: float
    # None leaves each draw its own.
    process_sd: float | None
    rho: float
    index_sd: float
    implementation_sd: float
    # The stresses, which the manager knows nothing of: a factor on MSY, and q's yearly rise.
    msy: float = 1.0
    creep: float = 0.0


@dataclass(frozen=True, eq=False)
class World:
    """All that is random, drawn once for every rule. Simulations are the last axis."""

    truths: Integers
    beliefs: Integers
    weights: Array
    # Standard normal, by year. The shocks are autocorrelated.
    shocks: Array
    index_errors: Array
    fleet_errors: Array

    @classmethod
    def drawn(cls, draws: Draws, given: Conditions, rng: np.random.Generator) -> World:
        size, pool = given.simulations, len(draws)
        shares = Cloud.single(draws, None).weights[0]
        truths = rng.choice(pool, size, p=shares)
        if pool > BELIEFS:
            beliefs, weights = rng.choice(pool, (BELIEFS, size), p=shares), np.ones((BELIEFS, size))
        else:
            beliefs, weights = (np.tile(own[:, None], size) for own in (np.arange(pool), shares))
        # No manager holds the truth, unless there is nothing else to hold.
        others = np.where(beliefs == truths, 0, weights)
        weights = np.where(others.any(axis=0), others, weights)
        shocks, *errors = rng.standard_normal((3, given.years, size))
        for year in range(1, given.years):
            shocks[year] = given.rho * shocks[year - 1] + np.sqrt(1 - given.rho**2) * shocks[year]
        return cls(truths, beliefs, weights / weights.sum(axis=0), shocks, *errors)

    def part(self, simulations: slice) -> World:
        return World(*(own[..., simulations] for own in vars(self).values()))


def simulate(rule: Rule, basis: Basis, given: Conditions, world: World) -> tuple[Paths, Array]:
    """The true stock's paths, and the effective number of draws that each manager ends with."""
    size = _BLOCK if rule.sees == "model" else given.simulations
    blocks = (world.part(slice(i, i + size)) for i in range(0, given.simulations, size))
    found = [_simulate(rule, basis, given, block) for block in blocks]
    columns = zip(*(vars(paths).values() for paths, _ in found), strict=True)
    paths = Paths(*(np.concatenate(own, axis=-1) for own in columns))
    return paths, np.concatenate([sizes for _, sizes in found])


def _simulate(rule: Rule, basis: Basis, given: Conditions, world: World) -> tuple[Paths, Array]:
    truth = basis.stock("").take(world.truths)
    truth = replace(truth, MSY=truth.MSY * given.msy)
    manager, (sigma, mu) = (
        Manager(rule, basis, given, world),
        truth.dynamics.noise(truth, given.process_sd),
    )
    biomass, F, catch = np.empty((3, *world.shocks.shape))
    q = basis.q(truth)
    for year in range(given.years):
        kind, advice = manager.advice(year)
        sd, q = given.implementation_sd, None if q is None else q * (1 + given.creep)
        path = one_year(
            truth, kind, advice * np.exp(sd * world.fleet_errors[year] - sd * sd / 2), q
        )
        F[year], catch[year] = path.F[0], path.catch[0]
        error = np.exp(given.index_sd * world.index_errors[year])
        manager.record(
            year,
            catch[year],
            (np.nan if q is None else q) * path.biomass_at(basis.timing)[0] * error,
        )
        biomass[year] = path.biomass[1] * np.exp(mu + sigma * world.shocks[year])
        truth = replace(truth, biomass=biomass[year])
    paths = Paths(biomass, biomass / truth.stock.Bmsy, F / truth.stock.Fmsy, catch, truth.MSY)
    return paths, manager.cloud.effective_size if manager.cloud else np.empty(0)


class Manager:
    """Keeps the data and the advice so far, and asks the rule when new advice is due."""

    def __init__(self, rule: Rule, basis: Basis, given: Conditions, world: World) -> None:
        self.rule, self.basis, self.given, self.size = rule, basis, given, len(world.truths)
        past = floats([] if basis.history is None else basis.history)
        self.past = np.tile(past[:, None], self.size)
        self.catch, self.index = np.empty((2, *world.shocks.shape))
        self.standing: list[tuple[str, Array]] = []
        # With no advice standing, and for a baseline, the rule acts from the first year.
        self.waits = given.lag if rule.sees and not np.isnan(given.last_advice) else 0
        # The belief, as the first year that it has no data of begins.
        self.cloud, self.known = None, 0
        if rule.sees == "model":
            draws = basis.stock("").take(world.beliefs.T.ravel())
            self.cloud = Cloud(draws, world.weights.T, basis.q(draws))

    def record(self, year: int, catch: Array, index: Array) -> None:
        self.catch[year], self.index[year] = catch, index

    def advice(self, year: int) -> tuple[str, Array]:
        if year < self.waits:
            self.standing.append(self._inherited())
        elif (year - self.waits) % self.rule.hold:
            self.standing.append(self.standing[-1])
        else:
            self.standing.append((self.rule.kind, self.rule.steps(self._outlook(year))["advice"]))
        return self.standing[-1]

    def _inherited(self) -> tuple[str, Array]:
        """The last advice; under a rule on effort, the last effort if it is known."""
        draws = self.basis.stock("")
        if self.rule.kind != "effort" or draws.last_f is None:
            return "catch", np.full(self.size, self.given.last_advice)
        efforts = draws.last_f * draws.stock.Fmsy / floats(self.basis.q(draws))
        return "effort", np.repeat(Cloud.single(draws, None).fractile(efforts), self.size)

    def _outlook(self, year: int) -> Outlook:
        with_data, given = max(year - self.given.lag, 0), self.given
        while self.cloud and self.known < with_data:
            data = self.catch[self.known], self.index[self.known]
            self.cloud = self.cloud.updated(
                *data, self.basis.timing, given.index_sd, given.process_sd
            )
            self.known += 1
        ahead = self.cloud
        for kind, amount in self.standing[with_data:]:
            ahead = ahead and ahead.carried(kind, amount)
        last = self.standing[-1][1] if self.standing else np.full(self.size, given.last_advice)
        # An index that runs ahead of the catches keeps its lead, as far as the years have passed.
        late = self.basis.late
        seen = np.vstack([self.past, self.index[late : min(with_data + late, year)]])
        return Outlook(self.basis.year + year, last, seen, ahead, year == self.waits)
