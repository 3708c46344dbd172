"""The options that begin a game, on the command line and in the menu."""

from __future__ import annotations

from biomasa import typed
from biomasa.keywords import english_keyword
from biomasa.options.parsing import Option
from biomasa.options.shared import SEED

GAME = (
    Option("--stock", "KIND", english_keyword, topic="game"),
    Option("--years", "N", typed.integer, topic="game"),
    Option("--control", "catch|effort", english_keyword, topic="game"),
    Option("--teams", "A,B,C", typed.names, topic="game"),
    SEED,
)
