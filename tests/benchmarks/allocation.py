"""The exact method against SLSQP, and at a million areas."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from biomasa.allocation import allocate
from tests.benchmarks.measure import finish, megabytes, seconds, show, whole_process
from tests.support import PROGRAM, best_allocation, random_areas

MARKET = {"price": 8.0, "handling_time": 0.1, "aggregation_biomass": 2.0}


def areas(size):
    return random_areas(np.random.default_rng(0), size)[0]


def main():
    ours = partial(allocate, *areas(300), **MARKET, effort=9000)
    peer = partial(best_allocation, areas(300), MARKET, 9000, tolerance=1e-9)
    assert abs(peer() / ours().total_profit - 1) < 1e-7
    slow, fast = seconds(peer, 3), seconds(ours, 101)
    show("SLSQP with exact gradients, 300 areas", slow, "s")
    show("allocate, 300 areas", 1e3 * fast, "ms")
    show("  ratio", slow / fast, at_least=300)

    calls, commands = [], []
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in MARKET.items()]
    for size in (100_000, 1_000_000):
        call = partial(allocate, *areas(size), **MARKET, effort=30 * size)
        calls.append(seconds(call))
        show(f"allocate, {size} areas", calls[-1], "s")
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "areas.csv")
            rows = (
                f"z{i},{N:.1f},{q:.5f},{c:.2f}\n"
                for i, (N, q, c) in enumerate(areas(size).T.tolist())
            )
            path.write_text("area,abundance,catchability,cost\n" + "".join(rows))
            time, memory = whole_process(
                [*PROGRAM, "ifd", path, *flags, f"--effort={30 * size}"], 3
            )
        commands.append(time)
        show(f"biomasa ifd, {size} areas", time, "s")
    show("  allocate: ratio", calls[1] / calls[0], at_most=15)
    show("  allocate: memory", megabytes(call), "MB", at_most=1000)
    show("  biomasa ifd: ratio", commands[1] / commands[0], at_most=15)
    show("  biomasa ifd: memory", memory, "MB", at_most=1000)
    finish()


if __name__ == "__main__":
    main()
