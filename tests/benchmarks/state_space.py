"""The time to a converged `assess`, as whole processes: beside its peers, and as data grow."""

import argparse
import json
import os
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.measure import finish, show, whole_process
from tests.production.state_space.synthetic import HARVEST, as_csv, stock
from tests.support import PROGRAM, ROOT, published

SPICT = (
    "library(spict); d <- read.csv('{}');"
    " f <- fit.spict(list(obsC=d$catch, timeC=d$year, obsI=d$index, timeI=d$year));"
    " stopifnot(f$opt$convergence == 0)"
)


# Each prints the CPU seconds that it spent on the stocks of a table, start-up left out.
OURS_BY_STOCK = """
import csv, itertools, sys, time
import biomasa
from biomasa.options.process import tune
tune()
stocks = []
for _, rows in itertools.groupby(csv.DictReader(open(sys.argv[1])), lambda row: row["stock"]):
    rows = list(rows)
    keys = ("year", "catch", "index")
    stocks.append({key: [float(row[key] or "nan") for row in rows] for key in keys})
started = time.process_time()
for stock in stocks:
    biomasa.assess(stock, seed=1)
print((time.process_time() - started) / len(stocks))
"""
SPICT_BY_STOCK = """
suppressMessages(library(spict)); table <- read.csv(commandArgs(TRUE)[1])
stocks <- split(table, table$stock)
used <- system.time(for (s in stocks) try(capture.output(suppressWarnings(fit.spict(list(
  obsC=s$catch/mean(s$catch), timeC=s$year, obsI=s$index, timeI=s$year, dteuler=1/4)))), TRUE))
cat(sum(used[1:2]) / length(stocks))
"""
WHOLE_RUNS = {"assess halibut --retro 5 --compare": 4, "evaluate halibut": 2}


def seeded(*arguments, seeds=5, folder=ROOT):
    """Median seconds and most megabytes over several seeds. Status 0 means that each converged."""
    runs = [
        whole_process([*PROGRAM, *arguments, "--seed", str(seed)], 1, **run_in(folder))
        for seed in range(seeds)
    ]
    return np.median([seconds for seconds, _ in runs]), max(size for _, size in runs)


def run_in(checkout):
    return {"cwd": checkout, "env": os.environ | {"PYTHONPATH": str(checkout)}}


def assess(name, *arguments, release, seeds=5, most_megabytes=300):
    seconds, size = seeded("assess", *arguments, seeds=seeds)
    show(name, seconds, "s")
    show("  memory", size, "MB", at_most=most_megabytes)
    if release:
        before, _ = seeded("assess", *arguments, seeds=seeds, folder=release)
        show("  over the other checkout's time", seconds / before, at_most=1.1)
    return seconds


def whole_runs(release):
    for line, least_ratio in WHOLE_RUNS.items():
        show(line, ours := seeded(*line.split())[0], "s")
        if release:
            before, _ = seeded(*line.split(), folder=release)
            show("  times faster than the other checkout", before / ours, at_least=least_ratio)


def many_stocks(table, release, spict):
    def cpu_seconds(*command, checkout=ROOT):
        output = subprocess.check_output([*command, table], text=True, **run_in(checkout))
        return float(output.split()[-1])

    ours = cpu_seconds(sys.executable, "-c", OURS_BY_STOCK)
    show("CPU time for each of the assessed stocks", ours, "s")
    if release:
        before = cpu_seconds(sys.executable, "-c", OURS_BY_STOCK, checkout=release)
        show("  the other checkout", before, "s")
        show("  ratio", before / ours, at_least=7)
    if spict:
        peer = cpu_seconds("Rscript", "-e", SPICT_BY_STOCK)
        show("  SPiCT with a quarterly step", peer, "s")
        show("  ratio", peer / ours, at_least=3)


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}" = {as_toml(item)}' for key, item in value.items()) + "}"
    return json.dumps(value)


def beside_peers(outside, folder, jabba, spict, release):
    for name in ("albacore", "hake", "lobster"):
        path = outside / f"{name}.csv"
        ours = assess(name, path, release=release, most_megabytes=150)
        if spict:
            show("  SPiCT", peer := whole_process(["Rscript", "-e", SPICT.format(path)], 1)[0], "s")
            show("  ratio", peer / ours, at_least=2)
    for name in ("swos_jabba", "bet_jabba_fox", "albacore_catch_only"):
        case, config = published("statespace")["cases"][name], folder / "case.toml"
        config.write_text("".join(f"{k} = {as_toml(v)}\n" for k, v in case["config"].items()))
        ours = assess(name, outside / case["data"], "--config", config, release=release)
        if jabba:
            show("  JABBA", peer := whole_process(shlex.split(jabba.format(name)), 1)[0], "s")
            show("  ratio", peer / ours, at_least=5)


def growth(folder, release):
    usual = None
    for repeats, indices in ((1, 2), (10, 2), (1, 20)):
        data, _ = stock(1, timings=["start"] * indices, harvest=np.tile(HARVEST, repeats))
        (folder / "stock.csv").write_text(as_csv(data))
        name = f"{len(data)} years, {indices} indices"
        seconds = assess(name, folder / "stock.csv", release=release, seeds=3)
        if repeats > 1:
            show("  over the usual size's time", seconds / usual, at_most=12)
        usual = usual or seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jabba", metavar="COMMAND", help="JABBA's default run of the case {}")
    parser.add_argument("--spict", action="store_true", help="R has the package spict")
    parser.add_argument("--release", metavar="FOLDER", type=Path, help="another checkout to time")
    options = parser.parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with tempfile.TemporaryDirectory() as folder:
        whole_runs(options.release)
        growth(Path(folder), options.release)
        if outside := os.environ.get("BIOMASA_OUTSIDE_DATA"):
            outside = Path(outside).absolute()
            beside_peers(outside, Path(folder), options.jabba, options.spict, options.release)
            many_stocks(outside / "assessed" / "series.csv", options.release, options.spict)
    finish()


if __name__ == "__main__":
    main()
