"""The end of the game: the player's score, and what others get from the same stock and noise.

The score is the catch plus the change in biomass, as a percentage of that of a manager who sees
the truth and steers to Bmsy each year. Emptying the sea in the last year therefore gains nothing.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from biomasa.arguments import Progress, no_progress
from biomasa.arrays import floats, numerics
from biomasa.management.closed_loop import ManagementProcedure
from biomasa.management.game import PRICE, Fishery, Game
from biomasa.management.harvest_control_rules import HarvestControlRule, TrendRule
from biomasa.management.presets import PRESETS
from biomasa.management.state_estimator import Particles, project_one_year
from biomasa.management.stock_information import StockInformation, stock_information
from biomasa.messages import EstimationError, Message
from biomasa.production.state_space.assessment import assess

# The rivals that need an estimate. They share one assessment of the history, and each then updates
# it from its own data with the closed loop's state estimator.
_RULES_ON_A_MODEL = ("ices", "regulator")
_N_PARTICLES = 1000
# The multiples of Fmsy between which a manager who sees the truth interpolates.
_F_FMSY_GRID = np.linspace(0, 20, 201)


@dataclass(frozen=True, eq=False, repr=False)
class Debrief:
    """Every fishery has run for the years that were played."""

    game: Game
    # That of the manager who sees the truth.
    best: Fishery
    rivals: Mapping[str, Fishery]
    # With teams: a sole owner's, and that of open access.
    regimes: Mapping[str, Fishery]
    warnings: tuple[Message, ...] = ()

    def score(self, fishery: Fishery) -> float:
        """NaN if even the best manager gained nothing, as may happen in a year or two."""
        return 100 * fishery.gain / self.best.gain if self.best.gain > 0 else np.nan


def debrief(game: Game, progress: Progress = no_progress) -> Debrief:
    stock = game.fishery.stock
    rivals = {
        "last-catch": held_at(game, "catch", float(stock.catch[-1])),
        "2-over-3": under_rule(game, TrendRule(hold=1), stock_information(stock.data)),
    }
    warnings = []
    try:
        assessed = stock_information(assess(stock.data, seed=game.seed, progress=progress))
    except EstimationError:
        warnings.append(Message("game_rivals_left_out", rules=_RULES_ON_A_MODEL))
    else:
        for name in _RULES_ON_A_MODEL:
            rivals[name] = under_rule(game, PRESETS[name], assessed)

    regimes = {}
    if game.teams:
        # Gordon (1954): effort enters until fishing just pays, and sustained profit is greatest
        # halfway between that biomass and K.
        break_even_biomass = game.cost / (PRICE * stock.q)
        regimes["sole_owner"] = steered_to(game, (stock.K + break_even_biomass) / 2)
        regimes["open_access"] = steered_to(game, break_even_biomass)
    return Debrief(game, steered_to(game, stock.Bmsy), rivals, regimes, tuple(warnings))


def held_at(game: Game, kind: str, amount: float) -> Fishery:
    """The game's stock under the same "catch", "effort" or multiple of "fmsy" every year."""
    fishery = Fishery(game.fishery.stock, game.seed)
    for _ in range(game.years_played):
        fishery.fish(kind, amount)
    return fishery


@numerics()
def steered_to(game: Game, target_biomass: float) -> Fishery:
    """Under a manager who sees the stock, but not the coming year's noise."""
    fishery = Fishery(game.fishery.stock, game.seed)
    for _ in range(game.years_played):
        copies = fishery.model.draws.take(np.zeros(len(_F_FMSY_GRID), int))
        end_biomass = project_one_year(copies, "fmsy", _F_FMSY_GRID).biomass[1]
        F_Fmsy = np.interp(-np.log(target_biomass), -np.log(end_biomass), _F_FMSY_GRID)
        fishery.fish("fmsy", float(F_Fmsy))
    return fishery


@numerics()
def under_rule(game: Game, rule: HarvestControlRule, known: StockInformation) -> Fishery:
    """Under a rule that begins with what is `known`, and then sees only its own catch and CPUE."""
    fishery = Fishery(game.fishery.stock, game.seed)
    settings = fishery.settings
    random_numbers = fishery.random_numbers
    if known.draws is not None:
        # The rule is not told the true size of the errors either.
        settings = replace(settings, process_sd=None, index_sd=known.index_sd)
        weights = Particles.from_draws(known.draws).weights[0]
        rng = np.random.default_rng([game.seed, 3])
        random_numbers = replace(
            random_numbers,
            particle_draws=rng.choice(len(weights), (_N_PARTICLES, 1), p=weights),
            particle_weights=np.full((_N_PARTICLES, 1), 1 / _N_PARTICLES),
        )
    procedure = ManagementProcedure(rule, known, settings, random_numbers)
    for year in range(game.years_played):
        kind, advice = procedure.advise(year)
        fishery.fish(kind, float(advice[0]))
        procedure.record(year, floats(fishery.catch[-1:]), floats(fishery.cpue[-1:]))
    return fishery
