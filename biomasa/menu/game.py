"""The words of the game: `play`, `fish` and `reveal`.

The hidden stock stays in the state's `game`. Every other word sees only `data`, its catch and
effort, and a saved script holds only the seed and the decisions.
"""

from __future__ import annotations

from dataclasses import replace
from types import SimpleNamespace
from typing import TYPE_CHECKING

from biomasa import typed
from biomasa.arguments import count
from biomasa.menu import loop, saving
from biomasa.menu.session import Session, no_arguments
from biomasa.menu.typed_data import unmistakable
from biomasa.messages import InputError, Message
from biomasa.options.game import GAME
from biomasa.options.parsing import Option, chosen
from biomasa.options.quoting import arguments, quoted

if TYPE_CHECKING:
    from biomasa.management.game import Game

_TURN = (Option("--years", "N", typed.integer, default=1),)


def play(session: Session, text: str) -> None:
    values = session.options(text, GAME)
    no_arguments(" ".join(values.rest))
    begin(session, values)


def begin(session: Session, values: SimpleNamespace) -> None:
    """A new game, in place of any data. `values` holds the options of `GAME`."""
    from biomasa.management.game import new_game
    from biomasa.views.management.game import describe_opening

    asked = chosen(values, GAME)
    asked["seed"] = session.seed(values.seed)
    game = new_game(**{"kind" if name == "stock" else name: asked[name] for name in asked})
    # The kind is on the line only if the player stated it.
    items = ["play"]
    for name, value in asked.items():
        items.append(f"{name}={quoted(','.join(value) if name == 'teams' else str(value))}")
    saving.offer_to_save(session)
    _take_data(session, " ".join(items), game, is_new_stock=True)
    session.show(describe_opening(game))


def fish(session: Session, text: str) -> None:
    from biomasa.management.game import MAX_YEARS
    from biomasa.views.management.game import describe_turn, how_to_fish

    game = _game(session)
    if session.state.debrief is not None:
        raise InputError("game_is_over")
    values = arguments(text, _TURN)
    if not values.rest:
        raise InputError("game_amount_needed", how=how_to_fish(game))
    typed_amounts = " ".join(values.rest)
    amounts = typed.numbers(typed_amounts) if game.teams else [typed.number(typed_amounts)]
    amounts = session.settled(amounts, Message("game_turn"), game.control)
    n_years = min(count("years", values.years, 1, MAX_YEARS), game.years_left)
    fished = game.noting(session.state.fit).fished(amounts, n_years)

    items = ["fish", *map(unmistakable, amounts)]
    if n_years > 1:
        items.append(f"years={n_years}")
    has_other_data = not game.is_record(session.state.data)
    if has_other_data:
        saving.offer_to_save(session)
        session.warn([Message("note_game_data_restored")])
    _take_data(session, " ".join(items), fished, is_new_stock=has_other_data)
    session.show(describe_turn(fished, n_years))
    if not fished.years_left:
        session.out.line()
        _end(session)
        _show_debrief(session)


def reveal(session: Session, text: str) -> None:
    """End the game, or show its debrief again."""
    values = arguments(text, [Option("--details")])
    no_arguments(" ".join(values.rest))
    if session.state.debrief is None:
        _end(session)
    session.record("reveal", latest=session.state.debrief)
    _show_debrief(session, details=values.details)


def undo(session: Session, text: str) -> None:
    """As ever, except that a year stays fished and the truth stays known."""
    state = session.state
    if state.game is not None and session.history:
        has_begun = state.game.years_played > 0 or state.debrief is not None
        if has_begun and session.history[-1].game is not state.game:
            raise InputError("game_no_undo")
    loop.undo(session, text)


def _game(session: Session) -> Game:
    if session.state.game is None:
        raise InputError("game_not_begun")
    return session.state.game


def _take_data(session: Session, line: str, game: Game, *, is_new_stock: bool) -> None:
    """The game's catch and effort become the menu's data.

    The parameters are dropped, so that a poor early fit is not the start of every later one.
    """
    data = replace(game.data, name=session.out.word(Message("game_stock_name")))
    state = session.state.for_another_stock(data) if is_new_stock else session.state
    session.change_model_or_data(
        line,
        game=game,
        debrief=None,
        data=data,
        choices=state.choices,
        parameters={},
        findings=state.findings,
        is_typed=False,
    )


def _end(session: Session) -> None:
    from biomasa.management.debrief import debrief
    from biomasa.views.management.debrief import describe_debrief

    # A game apart from those in the history, so that `undo` stops here.
    game = replace(_game(session).noting(session.state.fit))
    with session.progress("progress_game_rivals") as progress:
        report = describe_debrief(debrief(game, progress))
    session.state = replace(session.state, game=game, debrief=report, latest=report)


def _show_debrief(session: Session, details: bool = False) -> None:
    assert session.state.debrief is not None
    session.show(session.state.debrief, details=details)
