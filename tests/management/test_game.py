"""The game's stock, score and rivals."""

import numpy as np
import pytest

from biomasa.management import debrief as debriefing
from biomasa.management.debrief import debrief, held_at, steered_to, under_rule
from biomasa.management.game import PRICE, new_game
from biomasa.management.harvest_control_rules import TrendRule
from biomasa.management.stock_information import stock_information
from biomasa.messages import EstimationError
from biomasa.production.stock_kinds import KINDS, draw_stock
from tests.support import codes, schaefer_year

# B/Bmsy as the game begins, 5% to 95%.
STARTS = {
    "depleted": (0.4, 0.8),
    "recovering": (0.8, 1.4),
    "healthy": (1.1, 1.8),
    "developing": (1.1, 1.8),
}
# Median scores of no fishing, the last catch, 2-over-3 yearly and the true Fmsy, from a separate
# simulation of the design.
SCORES = {
    "depleted": (29, 14, 88, 97),
    "recovering": (19, 76, 94, 99),
    "healthy": (10, 75, 77, 98),
    "developing": (10, 85, 78, 98),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_begins_where_it_should(kind):
    stocks = [draw_stock(kind, np.random.default_rng(seed)) for seed in range(300)]
    status = [stock.biomass[-1] / stock.Bmsy for stock in stocks]
    assert np.quantile(status, [0.05, 0.95]) == pytest.approx(STARTS[kind], abs=0.1)


def simple_scores(kind, seed):
    game = new_game(seed, kind).fished([0], 20)
    stock = game.fishery.stock
    fisheries = [
        game.fishery,
        held_at(game, "catch", stock.catch[-1]),
        under_rule(game, TrendRule(hold=1), stock_information(stock.data)),
        held_at(game, "fmsy", 1),
    ]
    best = steered_to(game, stock.Bmsy)
    return [100 * fishery.gain / best.gain for fishery in fisheries]


@pytest.mark.parametrize("n_games", [15, pytest.param(100, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", KINDS)
def test_simple_policies_score_as_designed(kind, n_games):
    """Within three standard errors of the difference between two medians.

    The design's medians are themselves of a sample, which is taken to be of 100 games.
    """
    scores = np.array([simple_scores(kind, seed) for seed in range(n_games)])
    margin = 3 * 0.5 * np.sqrt(1 / n_games + 1 / 100)
    low, high = np.quantile(scores, [0.5 - margin, 0.5 + margin], axis=0)
    # They are also rounded to whole numbers.
    assert np.all((low - 0.5 <= SCORES[kind]) & (SCORES[kind] <= high + 0.5)), (low, high)


@pytest.mark.parametrize("control", ["catch", "effort"])
def test_one_seed_is_one_sea_whatever_is_decided(control):
    def errors(amount, years):
        fishery = new_game(5, years=years, control=control).fished([amount], 8).fishery
        stock = fishery.stock
        catch, end = schaefer_year(fishery.biomass[:-1], stock.K, stock.r, fishery.F)
        assert fishery.catch == pytest.approx(catch)
        return np.array([fishery.biomass[1:] / end, fishery.cpue / (stock.q * catch / fishery.F)])

    assert errors(5, 10) == pytest.approx(errors(40, 30))
    assert np.log(errors(5, 10)).std(axis=1).min() > 0.03


def test_emptying_the_sea_in_the_last_year_gains_nothing():
    game = new_game(3, "healthy", control="effort")
    Emsy = game.fishery.stock.Emsy
    game = game.fished([Emsy], 19)
    assert game.fished([50 * Emsy]).fishery.gain < game.fished([Emsy]).fishery.gain


def test_a_player_who_copies_a_rival_gets_its_score():
    game = new_game(4, years=6)
    result = debrief(game.fished([0], 6))
    for quota in result.rivals["ices"].catch:
        game = game.fished([quota])
    again = debrief(game)
    assert again.score(game.fishery) == pytest.approx(result.score(result.rivals["ices"]))
    for name, rival in result.rivals.items():
        assert again.rivals[name].catch == rival.catch


def test_a_history_that_cannot_be_assessed_costs_only_two_rivals(monkeypatch):
    def fail(*arguments, **options):
        raise EstimationError("no_advice_unconverged")

    monkeypatch.setattr(debriefing, "assess", fail)
    result = debrief(new_game(1).fished([50], 5))
    assert list(result.rivals) == ["last-catch", "2-over-3"]
    assert codes(result) == ["game_rivals_left_out"]


def test_teams_share_the_catch_and_open_access_loses_the_rent():
    game = new_game(2, years=60, teams="ABC").fished([2, 6, 0], 59).fished([0, 0, 0])
    catch, effort = game.by_team()
    assert effort[0] == pytest.approx([2, 6, 0])
    assert catch[:, 1] == pytest.approx(3 * catch[:, 0])
    assert catch.sum(axis=1) == pytest.approx(game.fishery.catch)
    assert game.profit(catch, effort)[0, 0] == pytest.approx(PRICE * catch[0, 0] - 2 * game.cost)
    owner, crowd = (
        game.profit(fishery.catch, fishery.effort)[1:].sum()
        for fishery in debrief(game).regimes.values()
    )
    assert owner > game.profit(catch, effort).sum()
    assert abs(crowd) < 0.2 * owner
