"""Fits conditioned on catch: beside another checkout, and as the data grow. Takes five minutes.

`--release FOLDER` names that checkout. The real tables are those in BIOMASA_OUTSIDE_DATA.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.measure import finish, show, whole_process
from tests.support import PROGRAM, ROOT, random_stock, schaefer_year

# Each checkout fits what it is told to, in turns, so that both meet the same load.
_SERVER = """
import json, sys, time, biomasa
for line in sys.stdin:
    path, model, condition = json.loads(line)
    data = biomasa.load(path)
    started = time.process_time()
    fit = biomasa.fit(data, model=model, condition=condition)
    print(json.dumps([fit.objective, fit.status, time.process_time() - started]), flush=True)
"""
MODELS = ("schaefer", "general")


def side_by_side(name, jobs, release, least):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    servers = [
        subprocess.Popen([sys.executable, "-c", _SERVER], cwd=checkout, **pipes)
        for checkout in (ROOT, release)
    ]
    results = [[], []]
    for path, *options in jobs:
        for server, rows in zip(servers, results, strict=True):
            print(json.dumps([str(path), *options]), file=server.stdin)
            rows.append(json.loads(server.stdout.readline()))
    for server in servers:
        server.communicate()
    (ours, _, seconds), (theirs, _, their_seconds) = (
        map(np.array, zip(*rows, strict=True)) for rows in results
    )
    show(f"{name}: {len(jobs)} fits, CPU time", seconds.sum(), "s")
    show("  the other checkout", their_seconds.sum(), "s")
    show("  ratio", their_seconds.sum() / seconds.sum(), at_least=least)
    show("  worse minima", (ours > theirs * (1 + 1e-5)).sum(), at_most=0)
    show("  better minima", (ours < theirs * (1 - 1e-5)).sum())
    failed = [sum(row[1] == "not_converged" for row in rows) for rows in results]
    show("  not converged", failed[0], at_most=max(failed[1] - 1, 0))
    show("  not converged in the other checkout", failed[1])


def written(path, columns):
    rows = [list(columns), *np.transpose(list(columns.values())).tolist()]
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return path


def harsh(folder, seed):
    data = random_stock(np.random.default_rng(seed))[0]
    return written(
        folder / f"{seed}.csv", {"year": data.year, "catch": data.catch, "effort": data.effort}
    )


def cycling(folder, years, indices):
    rng = np.random.default_rng(1)
    biomass = 1000.0
    catch = []
    mean = []
    for F in 0.2 * (1 - 0.8 * np.cos(np.arange(years) / 6)):
        taken, biomass = schaefer_year(biomass, 1000, 0.4, F)
        catch.append(taken)
        mean.append(taken / F)
    columns = {f"index{i}": mean * rng.lognormal(0, 0.2, years) for i in range(indices)}
    return written(folder / "cycling.csv", {"year": np.arange(years), "catch": catch, **columns})


def growth(folder):
    for sizes in (((40, 10), (40, 100)), ((40, 1), (400, 1))):
        costs = [whole_process([*PROGRAM, "fit", cycling(folder, *size)], 3) for size in sizes]
        for (years, indices), (seconds, memory) in zip(sizes, costs, strict=True):
            show(f"{years} years, {indices} indices", seconds, "s")
            show("  memory", memory, "MB")
        show("  the larger ratio of the two", np.divide(costs[1], costs[0]).max(), at_most=10)
    flags = ["--condition", "catch", "--errors", "proportional"]
    show(
        "anchovy, proportional errors",
        whole_process([*PROGRAM, "fit", "anchovy", *flags], 3)[0],
        "s",
        at_most=5,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=Path, metavar="FOLDER")
    parser.add_argument("--stocks", type=int, default=60, help="synthetic ones")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        if options.release:
            tables = sorted(Path(os.environ["BIOMASA_OUTSIDE_DATA"]).resolve().glob("*.csv"))
            jobs = [(path, model, "catch") for path in tables for model in MODELS]
            side_by_side("real tables", jobs, options.release, 3)
            stocks = [(harsh(Path(name), i), MODELS[i % 2]) for i in range(options.stocks)]
            side_by_side(
                "harsh stocks", [(*stock, "catch") for stock in stocks], options.release, 1
            )
            side_by_side(
                "the same on effort",
                [(*stock, "effort") for stock in stocks],
                options.release,
                0.95,
            )
        growth(Path(name))
    finish()


if __name__ == "__main__":
    main()
