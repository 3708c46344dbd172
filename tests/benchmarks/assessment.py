"""Bootstraps against ASPIC and against scipy, as whole processes, and many stocks.

The comparison with ASPIC needs --aspic BINARY and the folder in BIOMASA_OUTSIDE_DATA.
"""

import argparse
import os
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from tests.benchmarks.measure import finish, show, whole_process
from tests.support import PROGRAM, long_table


def aspic_seconds(binary, source, trials):
    lines = source.read_text().splitlines()
    lines[0] = "BOT" if trials else "FIT"
    lines[4] = f"{trials} 90"
    times = []
    for _ in range(1 if trials else 5):
        # It stops to ask if its output already exists.
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "stock.inp").write_text("\n".join(lines) + "\n")
            times.append(whole_process([binary, "stock.inp"], 1, cwd=folder)[0])
            assert Path(folder, "stock.bot" if trials else "stock.fit").exists()
    return float(np.median(times))


def ours(data, refits, *flags, repeats=7):
    return whole_process(
        [*PROGRAM, "fit", data, *flags, f"--bootstrap={refits}", "--seed=1"], repeats
    )


def aspic_thousand(binary, source, trials, single):
    return single + (aspic_seconds(binary, source, trials) - single) * 1000 / trials


def scipy_thousand():
    return whole_process([sys.executable, Path(__file__).with_name("scipy_peer.py")], 1)[0]


def compare(name, peer, target, data, *flags, turns=1):
    """In turns, so that a change in the machine's load falls on both."""
    slow, fast = np.median([(peer(), ours(data, 1000, *flags)[0]) for _ in range(turns)], axis=0)
    long, memory = ours(data, 10_000, *flags, repeats=1)
    show(f"{name}: the peer, 1,000 refits", slow, "s")
    show("  biomasa", fast, "s")
    show("  ratio", slow / fast, at_least=target)
    show("  biomasa, 10,000 refits", long, "s")
    show("  its memory", memory, "MB", at_most=300)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--aspic", type=Path, help="the ASPIC 5 binary")
    binary = parser.parse_args().aspic
    cases = (("albacore_logistic_yld", 1000, 30), ("hake_genfit_eft", 30, 200))
    for name, trials, target in cases if binary else ():
        path = Path(os.environ["BIOMASA_OUTSIDE_DATA"], "aspic", f"{name}.inp")
        single = aspic_seconds(binary.resolve(), path, 0)
        peer = partial(aspic_thousand, binary.resolve(), path, trials, single)
        compare(name, peer, target, path, turns=5 if trials == 1000 else 1)
        show("  a single fit: ASPIC", single, "s")
        show("  a single fit: biomasa", ours(path, 0)[0], "s")
    compare("halibut, general", scipy_thousand, 50, "halibut", "--model", "general")

    times = {}
    with tempfile.TemporaryDirectory() as folder:
        for size, jobs in ((100, 1), (400, 1), (400, 2)):
            path = Path(folder, "stocks.csv")
            path.write_text(long_table(size))
            times[size, jobs] = whole_process(
                [*PROGRAM, "fit", path, "--by=stock", f"--jobs={jobs}"], 1
            )[0]
            show(f"{size} stocks, --jobs {jobs}", times[size, jobs], "s")
    show("  400 over 100 (proportional is 4)", times[400, 1] / times[100, 1], at_most=4.5)
    show("  one job over two", times[400, 1] / times[400, 2], at_least=1.5)
    finish()


if __name__ == "__main__":
    main()
