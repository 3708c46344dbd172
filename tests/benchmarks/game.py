"""A turn of the game, and its debrief against the default assessment. Times are the processor's."""

import statistics
import time

from biomasa import assess
from biomasa.management.debrief import debrief
from biomasa.management.game import new_game
from biomasa.views.management.debrief import describe_debrief
from biomasa.views.management.game import describe_turn
from tests.benchmarks.measure import finish, show


def processor_seconds(function, seeds=range(8)):
    """The median and the longest, over the games of those seeds."""
    times = []
    for seed in seeds:
        game = new_game(seed).fished([50], 19)
        started = time.process_time()
        function(game)
        times.append(time.process_time() - started)
    return statistics.median(times), max(times)


def main():
    _, turn = processor_seconds(lambda game: describe_turn(game.fished([50]), 1))
    show("a turn, the longest", 1e3 * turn, "ms", at_most=50)
    assessment, _ = processor_seconds(lambda game: assess(game.data, seed=1))
    show("a default assessment", assessment, "s")
    usual, longest = processor_seconds(lambda game: describe_debrief(debrief(game.fished([50]))))
    show("the debrief", usual, "s")
    show("  the longest", longest, "s", at_most=max(3, round(10 * assessment, 1)))
    finish()


if __name__ == "__main__":
    main()
