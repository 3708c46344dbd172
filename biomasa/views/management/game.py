"""The game's opening and turns, which say only what a manager would know."""

from __future__ import annotations

import numpy as np

from biomasa.management.game import PRICE, Game
from biomasa.messages import Message, Text
from biomasa.render.description import Column, Description, Table, column, label

# The last years of the history that the opening shows.
_RECENT_YEARS = 5


def game_settings(game: Game) -> dict[str, object]:
    settings = {"seed": game.seed, "years": game.years, "control": game.control}
    if game.teams:
        return {**settings, "teams": game.teams, "price": PRICE, "cost": game.cost}
    return settings


def describe_opening(game: Game) -> Description:
    year = game.data.year
    answer: list[Text] = [
        Message("game_opening", first=year[-1] + 1, last=year[-1] + game.years, seed=game.seed),
        Message("game_aim"),
    ]
    if game.teams:
        answer.append(Message("game_market", teams=game.teams, price=PRICE, cost=game.cost))
    answer.append(how_to_fish(game))
    recent = _last_years(game, _RECENT_YEARS)
    return Description(
        "play",
        Message("title_game"),
        answer,
        blocks=[recent],
        payload={"series": _last_years(game, len(year)).records()},
        settings=game_settings(game),
    )


def how_to_fish(game: Game) -> Message:
    """With last year's quota or effort as the example, shared equally among any teams."""
    data = game.data
    assert data.effort is not None
    last = data.catch[-1] if game.control == "catch" else data.effort[-1]
    n_players = max(len(game.teams), 1)
    example = ",".join([f"{last / n_players:.0f}"] * n_players)
    what = Message(f"game_sets_{game.control}", year=data.year[-1] + 1)
    return Message("game_how_teams" if game.teams else "game_how", example=example, what=what)


def describe_turn(game: Game, n_years: int) -> Description:
    """The years that have just been fished."""
    years = _last_years(game, n_years)
    blocks = [years]
    payload = {"series": years.records(), "years_left": game.years_left}
    if game.teams:
        blocks.append(teams_table(game, n_years))
        payload["teams"] = blocks[-1].records()
    warnings = []
    if game.control == "catch":
        quota = sum(game.decisions[-1])
        is_short = np.array(game.fishery.catch[-n_years:]) < 0.999 * quota
        if is_short.any():
            short_years = game.data.year[-n_years:][is_short].tolist()
            warnings.append(Message("game_quota_not_taken", years=short_years))
    title = Message("title_game_turn", played=game.years_played, years=game.years)
    return Description("fish", title, warnings=warnings, blocks=blocks, payload=payload)


def teams_table(game: Game, n_years: int) -> Table:
    """Each team's sums over the last years, beside its profit in the whole game."""
    catch, effort = game.by_team()
    profit = game.profit(catch, effort)
    first = game.years_played - n_years
    columns = [
        Column("team", label("game_team"), game.teams),
        column("effort", effort[first:].sum(axis=0), ".1f"),
        column("catch", catch[first:].sum(axis=0), ".1f"),
        column("profit", profit[first:].sum(axis=0), ".0f"),
        Column("total_profit", label("game_total_profit"), profit.sum(axis=0), ".0f"),
    ]
    return Table("teams", None, columns)


def _last_years(game: Game, n_years: int) -> Table:
    data = game.data
    assert data.effort is not None
    catch = data.catch[-n_years:]
    effort = data.effort[-n_years:]
    cpue = catch / np.where(effort > 0, effort, np.nan)
    columns = [
        column("year", data.year[-n_years:]),
        column("catch", catch, ".1f"),
        column("effort", effort, ".1f"),
        column("cpue", cpue, ".3f"),
    ]
    return Table("series", None, columns)
