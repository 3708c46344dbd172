"""Start-up, and one fit against scipy's least_squares over solve_ivp."""

import sys

import numpy as np
from scipy.optimize import least_squares

import biomasa
from tests.benchmarks.measure import finish, seconds, show, whole_process
from tests.support import PROGRAM, ode_path

START = {"B0": 150.511, "K": 158.457, "MSY": 186.764, "q": 0.071213, "n": 2.0}


def main():
    floor, _ = whole_process(
        [sys.executable, "-c", "import numpy, scipy.special, rich.console"], 11
    )
    whole, memory = whole_process([*PROGRAM, "fit", "tuna", "--model", "general"], 11)
    show("import numpy, scipy.special, rich.console", floor, "s")
    show("biomasa fit tuna --model general", whole, "s")
    show("  ratio", whole / floor, at_most=2)
    show("  memory", memory, "MB", at_most=150)
    show("biomasa tuna, to the menu", whole_process([*PROGRAM, "tuna"], 11)[0], "s")

    tuna = biomasa.load("tuna")
    start = np.array(list(START.values()))

    def peer():
        def residuals(theta):
            return ode_path(*theta, tuna.effort, rtol=1e-8, method="RK45")[0] - tuna.catch

        assert abs(2 * least_squares(residuals, start, x_scale=start).cost - 17179.4) < 1

    def ours(**options):
        return seconds(lambda: biomasa.fit(tuna, model="general", **options), 21)

    # In turns, so that both meet the same load on the machine.
    rounds = [(seconds(peer, 1), ours(start=START, search=False)) for _ in range(7)]
    slow, fast = np.median(rounds, axis=0)
    show("least_squares over solve_ivp", slow, "s")
    show("one fit from the same start", 1e3 * fast, "ms")
    show("  ratio", slow / fast, at_least=100)
    show("the same, checked against the automatic search", 1e3 * ours(start=START), "ms")
    finish()


if __name__ == "__main__":
    main()
