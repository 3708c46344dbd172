"""The time to a converged `assess`, as whole processes: beside its peers, and as data grow."""

import argparse
import json
import os
import shlex
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.measure import finish, show, whole_process
from tests.production.state_space.synthetic import HARVEST, as_csv, stock
from tests.support import PROGRAM, published

FLOOR = [sys.executable, "-c", "import numpy, scipy.special, rich.console"]
SPICT = (
    "library(spict); d <- read.csv('{}');"
    " f <- fit.spict(list(obsC=d$catch, timeC=d$year, obsI=d$index, timeI=d$year));"
    " stopifnot(f$opt$convergence == 0)"
)


def assess(*arguments, seeds=5):
    """Median seconds and most megabytes over several seeds. Status 0 means that each converged."""
    runs = [
        whole_process([*PROGRAM, "assess", *arguments, "--seed", str(s)], 1) for s in range(seeds)
    ]
    return np.median([seconds for seconds, _ in runs]), max(size for _, size in runs)


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}" = {as_toml(item)}' for key, item in value.items()) + "}"
    return json.dumps(value)


def beside_peers(outside, folder, jabba, spict):
    floor, (hake, size) = whole_process(FLOOR)[0], assess(outside / "hake.csv")
    show("importing numpy, scipy.special and rich", floor, "s")
    show("  default hake over that", hake / floor, at_most=10)
    show("  its memory", size, "MB", at_most=300)
    for name in ("albacore", "hake", "lobster"):
        path = outside / f"{name}.csv"
        show(name, ours := assess(path)[0], "s")
        if spict:
            show("  SPiCT", peer := whole_process(["Rscript", "-e", SPICT.format(path)], 1)[0], "s")
            show("  ratio", peer / ours, at_least=2)
    for name in ("swos_jabba", "bet_jabba_fox", "albacore_catch_only"):
        case, config = published("statespace")["cases"][name], folder / "case.toml"
        config.write_text("".join(f"{k} = {as_toml(v)}\n" for k, v in case["config"].items()))
        ours, size = assess(outside / case["data"], "--config", config)
        show(name, ours, "s")
        show("  memory", size, "MB", at_most=300)
        if jabba:
            show("  JABBA", peer := whole_process(shlex.split(jabba.format(name)), 1)[0], "s")
            show("  ratio", peer / ours, at_least=5)


def growth(folder):
    usual = None
    for repeats, indices in ((1, 2), (10, 2), (1, 20)):
        data, _ = stock(1, timings=["start"] * indices, harvest=np.tile(HARVEST, repeats))
        (folder / "stock.csv").write_text(as_csv(data))
        seconds, size = assess(folder / "stock.csv", seeds=3)
        show(f"{len(data)} years, {indices} indices", seconds, "s")
        show("  memory", size, "MB", at_most=300)
        if usual:
            show("  over the usual size's time", seconds / usual, at_most=10)
        usual = usual or seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jabba", metavar="COMMAND", help="JABBA's default run of the case {}")
    parser.add_argument("--spict", action="store_true", help="R has the package spict")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        growth(Path(folder))
        if outside := os.environ.get("BIOMASA_OUTSIDE_DATA"):
            beside_peers(Path(outside), Path(folder), options.jabba, options.spict)
    finish()


if __name__ == "__main__":
    main()
