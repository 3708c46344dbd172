"""The closed-loop simulation of a management strategy evaluation (Punt et al. 2016).

The operating model is the true stock, its fleet and its survey. The management procedure has only
their data: it estimates the stock and applies a harvest control rule. Each year:

1. The management procedure advises, from data that end `lag` years before.
2. The fleet attempts the advice, with implementation error.
3. The operating model fishes the stock for a year, with process error.
4. The catch, and an index with observation error, go back to the management procedure.

The loop is over years. Simulations are the last axis of every array.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from biomasa.arrays import Array, Integers, floats
from biomasa.management.cap import with_cap
from biomasa.management.harvest_control_rules import HarvestControlRule, IndexRatioRule, RuleInputs
from biomasa.management.performance import SimulatedHistory
from biomasa.management.state_estimator import Particles, project_one_year
from biomasa.management.stock_information import StockInformation, has_doubtful_estimate
from biomasa.production.distributions import ROBUST_DEGREES_OF_FREEDOM
from biomasa.production.draws import Draws, biomass_at, with_dynamics

# The most particles that the state estimator holds in each simulation.
N_PARTICLES = 100
# Simulations advance in blocks, whose particles fit in the processor's cache.
_SIMULATIONS_PER_BLOCK = 250


@dataclass(frozen=True)
class LoopSettings:
    """What the closed loop assumes. Each sd is that of a logarithm."""

    simulations: int
    years: int
    # Whole years between the end of the data and the year of the advice.
    lag: int
    # The catch that stands until the first advice. NaN if there is none.
    last_advice: float
    # The process error's sd, where None leaves each draw its own, and its autocorrelation.
    process_sd: float | None
    rho: float
    index_sd: float
    implementation_sd: float
    # The stresses, hidden from the management procedure: a factor on MSY, and q's yearly rise.
    msy: float = 1.0
    creep: float = 0.0
    # Whether the index's errors are Student's t, with `index_sd` for their scale.
    robust: bool = False


@dataclass(frozen=True, eq=False)
class CommonRandomNumbers:
    """All that is random, drawn once, so that rules differ by their advice alone."""

    # Which draw is the operating model: shape (simulations,).
    true_draw: Integers
    # Which draws are the state estimator's particles, and their weights: (particles, simulations).
    particle_draws: Integers
    particle_weights: Array
    # Standard normal, of shape (years, simulations). The process errors are AR(1), and robust
    # errors of the index are t.
    process_errors: Array
    index_errors: Array
    implementation_errors: Array
    # The dynamics' own: see `Dynamics.sample_within_years`.
    within_years: Array

    @classmethod
    def sample(
        cls, draws: Draws, settings: LoopSettings, rng: np.random.Generator
    ) -> CommonRandomNumbers:
        """Those for `settings.simulations` simulations, which pick among `draws` by weight."""
        n_simulations = settings.simulations
        n_draws = len(draws)
        probabilities = Particles.from_draws(draws).weights[0]
        true_draw = rng.choice(n_draws, n_simulations, p=probabilities)

        if n_draws > N_PARTICLES:
            particle_draws = rng.choice(n_draws, (N_PARTICLES, n_simulations), p=probabilities)
            weights = np.ones((N_PARTICLES, n_simulations))
        else:
            particle_draws = np.tile(np.arange(n_draws)[:, None], n_simulations)
            weights = np.tile(probabilities[:, None], n_simulations)
        # The true draw is no particle, unless there is no other draw.
        without_truth = np.where(particle_draws == true_draw, 0, weights)
        weights = np.where(without_truth.any(axis=0), without_truth, weights)
        weights = weights / weights.sum(axis=0)

        process, index, implementation = rng.standard_normal((3, settings.years, n_simulations))
        rho = settings.rho
        for year in range(1, settings.years):
            process[year] = rho * process[year - 1] + np.sqrt(1 - rho**2) * process[year]
        if settings.robust:
            index = rng.standard_t(ROBUST_DEGREES_OF_FREEDOM, index.shape)
        within_years = draws.dynamics.sample_within_years(rng, settings.years, n_simulations)
        return cls(true_draw, particle_draws, weights, process, index, implementation, within_years)

    def block(self, simulations: slice) -> CommonRandomNumbers:
        return CommonRandomNumbers(*(array[..., simulations] for array in vars(self).values()))


def run_closed_loop(
    rule: HarvestControlRule,
    stock: StockInformation,
    settings: LoopSettings,
    random_numbers: CommonRandomNumbers,
) -> tuple[SimulatedHistory, Array]:
    """The true stock's history under the rule, and the final effective number of particles.

    The second has the shape (simulations,), and is empty for a rule that uses no model.
    """
    block_size = _SIMULATIONS_PER_BLOCK if rule.sees == "model" else settings.simulations
    histories = []
    effective_sizes = [np.empty(0)]
    for start in range(0, settings.simulations, block_size):
        block = random_numbers.block(slice(start, start + block_size))
        operating_model = OperatingModel(stock, settings, block)
        procedure = ManagementProcedure(rule, stock, settings, block)
        for year in range(settings.years):
            kind, advice = procedure.advise(year)
            catch, index = operating_model.fish(year, kind, advice)
            procedure.record(year, catch, index)
        histories.append(operating_model.history())
        if procedure.particles is not None:
            effective_sizes.append(procedure.particles.effective_size)
    return SimulatedHistory.concatenate(histories), np.concatenate(effective_sizes)


class OperatingModel:
    """The true stock in each simulation: one draw of the estimate, under any stresses."""

    def __init__(
        self, stock: StockInformation, settings: LoopSettings, random_numbers: CommonRandomNumbers
    ) -> None:
        self.settings = settings
        self.random_numbers = random_numbers
        self.index_timing = stock.index_timing
        draws = stock.require_draws().take(random_numbers.true_draw)
        self.draws = replace(draws, MSY=draws.MSY * settings.msy)
        self.q = stock.catchability(self.draws)
        self.biomass, self.F, self.catch = np.empty((3, *random_numbers.process_errors.shape))

    def fish(self, year: int, kind: str, advice: Array) -> tuple[Array, Array]:
        """Run a year, counted from 0, under advice of that `kind`. Give its catch and its index.

        F is capped, so the catch may fall short. The index is NaN if the stock has none.
        """
        errors = self.random_numbers
        if self.q is not None:
            self.q = self.q * (1 + self.settings.creep)

        # Implementation error: lognormal, with mean 1.
        sd = self.settings.implementation_sd
        attempted = advice * np.exp(sd * errors.implementation_errors[year] - sd * sd / 2)
        dynamics, last_error = self.draws.dynamics.noisy_year(
            self.draws,
            self.settings.process_sd,
            errors.process_errors[year],
            errors.within_years[year],
        )
        trajectory = project_one_year(with_dynamics(self.draws, dynamics), kind, attempted, self.q)
        self.F[year] = trajectory.F[0]
        self.catch[year] = trajectory.catch[0]

        # Observation error: lognormal, with median 1.
        q = np.nan if self.q is None else self.q
        expected_index = q * biomass_at(trajectory, self.index_timing)[0]
        index = expected_index * np.exp(self.settings.index_sd * errors.index_errors[year])

        # The process error that did not act within the year.
        self.biomass[year] = trajectory.biomass[1] * np.exp(last_error)
        self.draws = self.draws.with_biomass(self.biomass[year])
        return self.catch[year], index

    def history(self) -> SimulatedHistory:
        """What happened, once every year has been fished."""
        return SimulatedHistory(
            biomass=self.biomass,
            B_Bmsy=self.biomass / self.draws.stock.Bmsy,
            F_Fmsy=self.F / self.draws.stock.Fmsy,
            catch=self.catch,
            MSY=self.draws.MSY,
        )


class ManagementProcedure:
    """The data so far, the state estimator and the harvest control rule. Years count from 0."""

    def __init__(
        self,
        rule: HarvestControlRule,
        stock: StockInformation,
        settings: LoopSettings,
        random_numbers: CommonRandomNumbers,
    ) -> None:
        self.rule = rule
        self.stock = stock
        self.settings = settings
        self.n_simulations = len(random_numbers.true_draw)
        self.past_index = np.tile(stock.past_index[:, None], self.n_simulations)
        self.past_catch = np.tile(stock.catches[:, None], self.n_simulations)
        self.catch, self.index = np.empty((2, settings.years, self.n_simulations))
        # The kind and the amount of the advice in each year so far.
        self.advice_by_year: list[tuple[str, Array]] = []

        # With no advice standing, and for a baseline, the rule acts from the first year.
        self.first_rule_year = settings.lag
        if rule.sees == "nothing" or np.isnan(settings.last_advice):
            self.first_rule_year = 0

        # The estimate after the first `n_years_filtered` years of data.
        self.particles: Particles | None = None
        self.n_years_filtered = 0
        if rule.sees == "model":
            draws = stock.require_draws().take(random_numbers.particle_draws.T.ravel())
            weights = random_numbers.particle_weights.T
            self.particles = Particles(draws, weights, stock.catchability(draws))

    def record(self, year: int, catch: Array, index: Array) -> None:
        self.catch[year] = catch
        self.index[year] = index

    def advise(self, year: int) -> tuple[str, Array]:
        """The kind of the year's advice, and its amount in each simulation. Call it once a year."""
        if year < self.first_rule_year:
            advice = self._advice_before_rule()
        elif (year - self.first_rule_year) % self.rule.hold == 0:
            advice = self.rule.kind, self._apply_rule(year)
        else:
            advice = self.advice_by_year[-1]
        self.advice_by_year.append(advice)
        return advice

    def _advice_before_rule(self) -> tuple[str, Array]:
        """The last advice; under a rule on effort, the last effort if it is known."""
        draws = self.stock.require_draws()
        if self.rule.kind != "effort" or draws.last_f is None:
            return "catch", np.full(self.n_simulations, self.settings.last_advice)
        last_effort = draws.last_f * draws.stock.Fmsy / floats(self.stock.catchability(draws))
        median_effort = Particles.from_draws(draws).fractile(last_effort)
        return "effort", np.repeat(median_effort, self.n_simulations)

    def _apply_rule(self, year: int) -> Array:
        """With the cap on rises. The estimate's doubts are taken to stand in every year."""
        n_years_with_data = max(year - self.settings.lag, 0)
        inputs = self._rule_inputs(year, n_years_with_data)
        if isinstance(self.rule, IndexRatioRule) and self.rule.lacks_ratio(inputs.index):
            # As after a long gap in the index. `advise` would refuse, so the last advice stands.
            return inputs.last_advice
        steps = self.rule.apply(inputs)
        if len(self.past_catch):
            catches = np.vstack([self.past_catch, self.catch[:n_years_with_data]])
            has_doubts = has_doubtful_estimate(self.stock.doubts)
            steps = with_cap(self.rule, steps, inputs.last_advice, catches, has_doubts)
        return steps["advice"]

    def _rule_inputs(self, year: int, n_years_with_data: int) -> RuleInputs:
        if self.advice_by_year:
            _, last_advice = self.advice_by_year[-1]
        else:
            last_advice = np.full(self.n_simulations, self.settings.last_advice)
        # An index that runs ahead of the catches keeps its lead, as far as the years have passed.
        lead = self.stock.n_late_years
        new_index = self.index[lead : min(n_years_with_data + lead, year)]
        return RuleInputs(
            year=self.stock.advice_year + year,
            last_advice=last_advice,
            index=np.vstack([self.past_index, new_index]),
            particles=self._estimate_stock(n_years_with_data),
            is_first_advice=year == self.first_rule_year,
        )

    def _estimate_stock(self, n_years_with_data: int) -> Particles | None:
        """Filter the new data, then forecast the intermediate years under their advice."""
        if self.particles is None:
            return None
        for year in range(self.n_years_filtered, n_years_with_data):
            self.particles = self.particles.updated(
                self.catch[year],
                self.index[year],
                self.stock.index_timing,
                self.settings.index_sd,
                self.settings.process_sd,
                robust=self.settings.robust,
            )
        self.n_years_filtered = n_years_with_data
        forecast = self.particles
        for kind, amount in self.advice_by_year[n_years_with_data:]:
            forecast = forecast.advanced(kind, amount)
        return forecast
