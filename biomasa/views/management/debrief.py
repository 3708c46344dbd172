"""The game's debrief: the truth, what the player believed, and the scores."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from biomasa.arrays import floats
from biomasa.management.debrief import Debrief
from biomasa.management.game import Game
from biomasa.management.harvest_control_rules import BLIM_BMSY
from biomasa.messages import Message, Text
from biomasa.messages.wording import symbol
from biomasa.render.description import (
    Block,
    Chart,
    Column,
    Description,
    Layer,
    Note,
    Records,
    Table,
    column,
    label,
    level_line,
)
from biomasa.views.management.game import game_settings, teams_table

_TRUTH = ("kind", "r", "K", "q", "MSY", "Bmsy", "Fmsy", "Emsy")
# An estimate above this multiple of K is left off the chart, where it would flatten the truth.
_HIGHEST_DRAWN = 2.5


def describe_debrief(result: Debrief) -> Description:
    game = result.game
    fishery = game.fishery
    series = _series_table(game)
    rivals: dict[str, list[Any]] = {
        "rule": list(result.rivals),
        "score": [result.score(rival) for rival in result.rivals.values()],
        "years_below_limit": [rival.years_below_limit for rival in result.rivals.values()],
    }
    payload: dict[str, Any] = {
        "truth": {name: getattr(fishery.stock, name) for name in _TRUTH},
        "series": series.records(),
        "score": result.score(fishery),
        "years_played": game.years_played,
        "years_below_limit": fishery.years_below_limit,
        "rivals": Records(rivals),
    }
    answer = _answer(result)
    blocks: list[Block] = [*_biomass_chart(game), series]
    if game.years_played:
        blocks.append(_scores_table(result))
    if game.teams:
        teams = teams_table(game, game.years_played)
        teams = replace(teams, title=Message("title_game_teams"), columns=teams.columns[:-1])
        regimes = _regimes_table(result)
        blocks += [teams, regimes]
        payload |= {"teams": teams.records(), "regimes": regimes.records()}
        players, sole_owner, open_access = regimes.columns[-1].values
        answer.append(Message("game_profits", players=players, owner=sole_owner, open=open_access))
    title = Message("title_game_debrief")
    return Description(
        "debrief", title, answer, result.warnings, blocks, payload, game_settings(game)
    )


def _answer(result: Debrief) -> list[Text]:
    game = result.game
    fishery = game.fishery
    stock = fishery.stock
    score = result.score(fishery)
    verdict = Message("game_no_score")
    if math.isfinite(score):
        verdict = Message(
            "game_score",
            score=score,
            below=fishery.years_below_limit,
            years=game.years_played,
            limit=BLIM_BMSY,
        )
    truth = Message(
        "game_truth",
        kind=Message(f"game_kind_{stock.kind}"),
        MSY=stock.MSY,
        K=stock.K,
        r=stock.r,
        first=fishery.biomass[0] / stock.Bmsy,
        last=fishery.biomass[-1] / stock.Bmsy,
    )
    return [verdict, truth]


def _series_table(game: Game) -> Table:
    """The history and the game. Biomass is at the end of the year, as an estimate's is."""
    stock = game.fishery.stock
    data = game.data
    effort = floats(data.effort)
    biomass = np.append(stock.biomass[1:], game.fishery.biomass[1:])
    estimated_biomass, estimated_status = np.full((2, len(data)), np.nan)
    for belief in game.beliefs:
        estimated_biomass[belief.year - data.year[0]] = belief.biomass
        estimated_status[belief.year - data.year[0]] = belief.B_Bmsy
    columns = [
        column("year", data.year),
        column("catch", data.catch),
        column("effort", effort),
        column("cpue", data.catch / np.where(effort > 0, effort, np.nan)),
        column("biomass", biomass),
        Column("B_Bmsy", symbol("B_Bmsy"), biomass / stock.Bmsy),
        Column("F_Fmsy", symbol("F_Fmsy"), np.append(stock.F, game.fishery.F) / stock.Fmsy),
        Column("estimated_biomass", label("game_estimated_biomass"), estimated_biomass),
        Column("estimated_B_Bmsy", label("game_estimated_status"), estimated_status),
    ]
    return Table("series", Message("title_game_series"), columns, detail=True)


def _biomass_chart(game: Game) -> list[Block]:
    """With a note on any estimates that it lacks."""
    stock = game.fishery.stock
    year = game.data.year
    biomass = np.append(stock.biomass[1:], game.fishery.biomass[1:])
    layers = [
        level_line(symbol("Bmsy"), year, stock.Bmsy),
        Layer("line", Message("game_true_biomass"), year, biomass),
    ]
    drawn = [belief for belief in game.beliefs if belief.biomass <= _HIGHEST_DRAWN * stock.K]
    if drawn:
        years = [belief.year for belief in drawn]
        estimates = [belief.biomass for belief in drawn]
        layers.append(Layer("points", Message("game_your_fits"), years, estimates))
    chart = Chart("biomass", Message("title_game_biomass"), label("year"), label("biomass"), layers)
    if not game.beliefs:
        return [chart, Note(Message("game_no_fits"))]
    if too_high := [belief.year for belief in game.beliefs if belief not in drawn]:
        return [chart, Note(Message("game_fits_off_chart", years=too_high))]
    return [chart]


def _scores_table(result: Debrief) -> Table:
    players = "class" if result.game.teams else "player"
    fisheries = {players: result.game.fishery, **result.rivals, "truth-seen": result.best}
    rows = fisheries.values()
    names = [Message(f"game_manager_{name.replace('-', '_')}") for name in fisheries]
    columns = [
        Column("rule", label("game_manager"), list(fisheries), shown=names),
        column("score", [result.score(row) for row in rows], ".0f"),
        column("catch", [sum(row.catch) for row in rows], ".0f"),
        _final_status([row.biomass[-1] / row.stock.Bmsy for row in rows]),
        Column(
            "years_below_limit", label("game_years_low"), [row.years_below_limit for row in rows]
        ),
    ]
    return Table("scores", Message("title_game_scores"), columns)


def _regimes_table(result: Debrief) -> Table:
    game = result.game
    fisheries = {"class": game.fishery, **result.regimes}
    rows = fisheries.values()
    names = [Message(f"game_manager_{name}") for name in fisheries]
    columns = [
        Column("regime", label("game_manager"), list(fisheries), shown=names),
        column("effort", [float(sum(row.effort)) for row in rows], ".0f"),
        column("catch", [float(sum(row.catch)) for row in rows], ".0f"),
        _final_status([row.biomass[-1] / row.stock.Bmsy for row in rows]),
        column("profit", [game.profit(row.catch, row.effort).sum() for row in rows], ".0f"),
    ]
    return Table("regimes", Message("title_game_regimes"), columns)


def _final_status(values: list[float]) -> Column:
    return Column("B_Bmsy", label("game_final_status"), values, ".2f")
