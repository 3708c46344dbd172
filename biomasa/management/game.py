"""The management game: a hidden stock, which a player or several teams fish a year at a time.

The stock is the closed loop's operating model, with a single simulation. All of its noise comes
from the seed, so every copy of it meets the same good and bad years, however it is fished.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from biomasa.arguments import choice, count, non_negative
from biomasa.arrays import Array, floats, numerics
from biomasa.management.closed_loop import CommonRandomNumbers, LoopSettings, OperatingModel
from biomasa.management.harvest_control_rules import BLIM_BMSY
from biomasa.management.stock_information import StockInformation
from biomasa.messages import InputError
from biomasa.production.draws import Draws
from biomasa.production.estimate import Estimate
from biomasa.production.stock_kinds import CPUE_SD, KINDS, PROCESS_SD, SyntheticStock, draw_stock
from biomasa.series import Series

CONTROLS = ("catch", "effort")
DEFAULT_YEARS = 20
MAX_YEARS = 100
MAX_TEAMS = 12
# Far beyond any stock of the game, and small enough that sums and profits stay finite.
_MAX_AMOUNT = 1e9
PRICE = 10.0
# Fishing just pays at this share of the CPUE of the history's first three years.
_BREAK_EVEN_SHARE = 0.25


class Fishery:
    """One copy of the stock from the end of its history, and the record of its fishing."""

    def __init__(self, stock: SyntheticStock, seed: int) -> None:
        self.stock = stock
        process_errors, index_errors = np.random.default_rng([seed, 2]).standard_normal(
            (2, MAX_YEARS, 1)
        )
        self.settings = LoopSettings(
            simulations=1,
            years=MAX_YEARS,
            lag=0,
            last_advice=float(stock.catch[-1]),
            process_sd=PROCESS_SD,
            rho=0.0,
            index_sd=CPUE_SD,
            implementation_sd=0.0,
        )
        self.random_numbers = CommonRandomNumbers(
            true_draw=np.zeros(1, int),
            particle_draws=np.zeros((1, 1), int),
            particle_weights=np.ones((1, 1)),
            process_errors=process_errors,
            index_errors=index_errors,
            implementation_errors=np.zeros((MAX_YEARS, 1)),
            within_years=np.empty((MAX_YEARS, 0, 1)),
        )
        truth = Draws(
            stock.biomass[-1:],
            floats([stock.K]),
            floats([stock.MSY]),
            floats([2]),
            q={"cpue": floats([stock.q])},
        )
        information = StockInformation(truth, index_name="cpue")
        self.model = OperatingModel(information, self.settings, self.random_numbers)
        self.catch: list[float] = []
        self.effort: list[float] = []
        # NaN in a year without fishing.
        self.cpue: list[float] = []

    @numerics()
    def fish(self, kind: str, amount: float) -> None:
        """A year under a "catch", an "effort" or a multiple of "fmsy".

        The error in CPUE is the year's luck: it changes the catch that an effort takes, or else
        the effort that a catch needs.
        """
        year = len(self.catch)
        luck = np.exp(CPUE_SD * self.random_numbers.index_errors[year, 0])
        attempted = amount * luck if kind == "effort" else amount
        catch, index = self.model.fish(year, kind, floats([attempted]))
        effort = amount if kind == "effort" else float(catch[0] / index[0])
        self.catch.append(float(catch[0]))
        self.effort.append(effort)
        self.cpue.append(self.catch[-1] / effort if effort > 0 else np.nan)

    @property
    def biomass(self) -> Array:
        """As the game begins, and as each of its years ends."""
        year_ends = self.model.biomass[: len(self.catch), 0]
        return floats(np.append(self.stock.biomass[-1], year_ends))

    @property
    def F(self) -> Array:
        return floats(self.model.F[: len(self.catch), 0])

    @property
    def gain(self) -> float:
        """The catch plus the change in biomass, which is all that the stock has produced."""
        return float(sum(self.catch) + self.biomass[-1] - self.biomass[0])

    @property
    def years_below_limit(self) -> int:
        return int(np.sum(self.biomass[1:] < BLIM_BMSY * self.stock.Bmsy))


class Belief(NamedTuple):
    """What a player's estimate said of the stock as the last year of its data ended."""

    year: int
    biomass: float
    B_Bmsy: float


@dataclass(frozen=True, eq=False, repr=False)
class Game:
    """A game so far. A turn gives a new one."""

    seed: int
    years: int
    control: str
    # Empty for a single player.
    teams: tuple[str, ...]
    fishery: Fishery
    # For each year fished, the quota or effort of each team or of the single player.
    decisions: tuple[tuple[float, ...], ...] = ()
    beliefs: tuple[Belief, ...] = ()

    @property
    def years_played(self) -> int:
        return len(self.decisions)

    @property
    def years_left(self) -> int:
        return self.years - self.years_played

    @property
    def data(self) -> Series:
        """All that the player may know: the history's catch and effort, and then the game's."""
        stock = self.fishery.stock
        catch = np.append(stock.catch, self.fishery.catch)
        effort = np.append(stock.effort, self.fishery.effort)
        return Series(year=stock.data.year[0] + np.arange(len(catch)), catch=catch, effort=effort)

    @property
    def cost(self) -> float:
        """Of a unit of effort. It is announced, so it is worked out from the data alone."""
        stock = self.fishery.stock
        early_cpue = np.mean(stock.catch[:3] / stock.effort[:3])
        return float(f"{_BREAK_EVEN_SHARE * PRICE * early_cpue:.2g}")

    def profit(self, catch: Array | Sequence[float], effort: Array | Sequence[float]) -> Array:
        return PRICE * floats(catch) - self.cost * floats(effort)

    def by_team(self) -> tuple[Array, Array]:
        """Catch and effort, each (years, teams), shared in proportion to what the teams set."""
        amounts = floats(self.decisions).reshape(self.years_played, len(self.teams))
        totals = amounts.sum(axis=1, keepdims=True)
        shares = amounts / np.where(totals > 0, totals, 1)
        catch = floats(self.fishery.catch)[:, None]
        effort = floats(self.fishery.effort)[:, None]
        return shares * catch, shares * effort

    def is_record(self, data: Series | None) -> bool:
        """Whether these are the game's data as they now stand."""
        if data is None or data.effort is None:
            return False
        record = self.data
        is_same_catch = np.array_equal(data.catch, record.catch)
        return is_same_catch and np.array_equal(data.effort, floats(record.effort))

    def noting(self, estimate: Estimate | None) -> Game:
        """With what an estimate says of the stock, if it is of the present data."""
        if estimate is None or not self.is_record(estimate.recipe.data):
            return self
        status = estimate.yearly_status()
        belief = Belief(
            int(status.year[-1]), float(status.biomass_end[-1]), float(status.B_Bmsy[-1])
        )
        earlier = [other for other in self.beliefs if other.year != belief.year]
        return replace(self, beliefs=(*earlier, belief))

    def fished(self, amounts: Sequence[float], years: int = 1) -> Game:
        """After so many more years at these quotas or efforts, one for each team."""
        if len(amounts) != max(len(self.teams), 1):
            raise InputError("game_one_for_each_team", teams=self.teams, found=len(amounts))
        decision = tuple(non_negative(self.control, amount) for amount in amounts)
        if max(decision) > _MAX_AMOUNT:
            raise InputError("game_amount_too_large", limit=_MAX_AMOUNT)
        years = count("years", years, 1, self.years_left)
        fishery = deepcopy(self.fishery)
        for _ in range(years):
            fishery.fish(self.control, sum(decision))
        return replace(self, fishery=fishery, decisions=self.decisions + (decision,) * years)


def new_game(
    seed: int,
    kind: str | None = None,
    years: int = DEFAULT_YEARS,
    control: str | None = None,
    teams: Sequence[str] = (),
) -> Game:
    """By default the kind is drawn from the seed, and the control is effort only with teams."""
    if teams and (not 2 <= len(teams) <= MAX_TEAMS or len(set(teams)) < len(teams)):
        raise InputError("game_bad_teams", limit=MAX_TEAMS)
    if kind is None:
        kind = KINDS[np.random.default_rng([seed, 0]).integers(len(KINDS))]
    if control is None:
        control = "effort" if teams else "catch"
    stock = draw_stock(choice("--stock", kind, KINDS), np.random.default_rng([seed, 1]))
    return Game(
        seed,
        count("--years", years, 1, MAX_YEARS),
        choice("--control", control, CONTROLS),
        tuple(teams),
        Fishery(stock, seed),
    )
