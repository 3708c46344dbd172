"""From a key of `explore` to its redrawn screen, in processor time."""

import asyncio
import io
import statistics
import time

from prompt_toolkit.application import create_app_session
from prompt_toolkit.input import create_pipe_input

import biomasa
from biomasa.arrays import numerics
from biomasa.commands.exploration import Exploration
from biomasa.commands.explore_screen import application
from biomasa.options.amounts import AmountReader
from biomasa.options.process import tune
from biomasa.production.least_squares.problem import make_problem
from biomasa.production.least_squares.settings import resolve_fit_settings
from biomasa.production.least_squares.trials import first_trial
from biomasa.render.terminal import Screen
from tests.benchmarks.measure import finish, show
from tests.explorer import DOWN, LEFT, RIGHT


class ColourTerminal(io.StringIO):
    """It has no size of its own, so prompt_toolkit takes 80 by 24."""

    def isatty(self):
        return True


async def milliseconds(app, keyboard, keys):
    """For each key, until the screen has been written."""
    drawn = asyncio.Event()
    app.after_render += lambda _: drawn.set()
    running = asyncio.create_task(app.run_async())
    await drawn.wait()
    times = []
    for key in keys:
        drawn.clear()
        started = time.process_time()
        keyboard.send_text(key)
        await drawn.wait()
        times.append(1e3 * (time.process_time() - started))
    app.exit()
    await running
    return times


def redraws(name, keys):
    data = biomasa.load(name)
    problem = make_problem(data, resolve_fit_settings(data))
    exploration = Exploration(problem, first_trial(problem, {}), AmountReader("en"))
    with create_pipe_input() as keyboard, create_app_session(input=keyboard), numerics():
        app = application(exploration, Screen(ColourTerminal(), "en"))
        return asyncio.run(milliseconds(app, keyboard, keys))


def main():
    tune()
    for name in ("tuna", "surveys"):
        times = redraws(name, [RIGHT, LEFT, LEFT, DOWN, RIGHT, "\t"] * 8)
        show(f"{name}: an arrow or Tab, median", statistics.median(times), "ms", at_most=50)
        show("  slowest", max(times), "ms")
        times = redraws(name, "g" * 5)
        show("  a Gauss-Newton step, median", statistics.median(times), "ms", at_most=50)
        show("  the first", times[0], "ms")
        show("  the best fit, the first time", redraws(name, "b")[0], "ms")
    finish()


if __name__ == "__main__":
    main()
