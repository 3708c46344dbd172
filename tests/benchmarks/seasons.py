"""Steps, regimes, covariates and robust errors: their coverage, and their speed beside SPiCT's."""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from biomasa.options.process import tune
from tests.benchmarks.measure import finish, show, whole_process
from tests.production.state_space import seasons_coverage, turnover_trials
from tests.support import PROGRAM, ROOT

N_SEEDS = 5
MOST_MEGABYTES = 300
# The flags of each reference case, and the same for Python.
CASES = {
    "quarters": ("--steps 4 --prior r=1:6", {"steps": 4, "priors": {"r": [1, 6]}}),
    "regime": ("--regime 2008 --resilience medium", {"regime": 2008, "resilience": "medium"}),
    "covariate": (
        "--covariate sst --resilience medium",
        {"covariate": "sst", "resilience": "medium"},
    ),
}
# In a year: SPiCT's default first, and last as few as the data have periods.
EULER_STEPS = {"quarters": (16, 4), "regime": (16, 4, 1), "covariate": (16, 4, 1)}

# Each prints the CPU seconds of its fit alone, then MSY, B/Bmsy and F/Fmsy.
OURS = """
import json, sys, time
from biomasa import assess, load
from biomasa.options.process import tune
tune()
options = json.loads(sys.argv[2])
data = load(sys.argv[1])
started = time.process_time()
result = assess(data, **options)
used = time.process_time() - started
assert result.status == "converged"
print(used, *(result.quantities[name] for name in ("MSY", "B_Bmsy", "F_Fmsy")))
"""
# Each quarter's CPUE has its own q, and they share one error. F is ours: catch over biomass.
# logqf is not used without effort, but with two regimes SPiCT fails to find it a start.
SPICT = """
suppressWarnings(suppressMessages(library(spict)))
words <- commandArgs(TRUE); d <- read.csv(words[1]); case <- words[2]
if (case == "quarters") {
  start <- d$year + (d$quarter - 1) / 4; r <- c(1, 6); steps <- 4
  inp <- list(obsC=d$catch, timeC=start, dtc=1/4, nseasons=4, mapsdi=rep(1, 4),
              obsI=unname(split(d$cpue, d$quarter)), timeI=unname(split(start + 1/8, d$quarter)))
} else {
  r <- c(0.2, 0.8); steps <- 1
  inp <- list(obsC=d$catch, timeC=d$year, obsI=d$index, timeI=d$year)
}
inp <- c(inp, list(dteuler=1 / as.numeric(words[3]), msytype="d",
  ini=list(logn=log(2), logqf=0), phases=list(logn=-1),
  priors=list(logn=c(0, 1, 0), logr=c(mean(log(r)), diff(log(r)) / 3.92, 1),
              logbkfrac=c(log(0.8), 0.5, 1))))
if (case == "covariate") inp <- c(inp, list(
  logmcovariate=as.vector(scale(d$sst)), logmcovariatetime=d$year + 0.5, logmcovspar=0))
if (case == "regime") inp$MSYregime <- factor(1 + (check.inp(inp)$time >= 2008))
used <- system.time(fit <- fit.spict(inp)); stopifnot(fit$opt$convergence == 0)
value <- function(name) get.par(name, fit, exp=TRUE)[, 2]
B <- function(times) approx(fit$inp$time, value("logB"), times)$y
last <- max(d$year); MSY <- tail(value("logm"), 1); Bmsy <- value("logK") / 2
harvest <- sum(d$catch[d$year == last]) / mean(B(last + (seq(steps) - 1) / steps))
cat(sum(used[1:2]), MSY, B(last + 1) / Bmsy, harvest / (MSY / Bmsy))
"""


def coverage():
    print(f"Median error / coverage in percent, {seasons_coverage.N_STOCKS} stocks a row.")
    print("In brackets, the expected; * is over 2 standard errors from it, and ! a miss.")
    print(" " * 30 + "".join(f"{name:<24}" for name in seasons_coverage.QUANTITIES))
    n_missed = 0
    for truth, fit in seasons_coverage.EXPECTED:
        cells, n_unconverged = seasons_coverage.measured_row(truth, fit)
        line = f"{truth:<10}{fit:<20}"
        for error, covered in zip(cells[::2], cells[1::2], strict=True):
            found = f"{marked(error)}/{marked(covered)}"
            line += f"{found} ({error.expected}/{covered.expected})".ljust(24)
        print(line + (f"{n_unconverged} not converged" if n_unconverged else ""), flush=True)
        n_missed += sum(cell.is_missed for cell in cells)
    show("Figures beyond sampling error", n_missed, at_most=0)


def marked(cell):
    mark = "!" if cell.is_missed else "*" if abs(cell.standard_errors) > 2 else ""
    return f"{cell.found:.0f}{mark}"


def turnover(n_stocks=200):
    print(f"Percent of {n_stocks} stocks whose data suggest a fast one, by the data's errors.")
    print(" " * 24 + "".join(f"{errors:>12}" for errors in turnover_trials.ERRORS))
    for speed in turnover_trials.SPEEDS:
        shares = []
        for fishery in turnover_trials.FISHERIES:
            row = [
                100 * turnover_trials.share_flagged(speed, fishery, errors, n_stocks)
                for errors in turnover_trials.ERRORS
            ]
            print(f"{speed:<9}{fishery:<15}" + "".join(f"{share:>12.1f}" for share in row))
            shares += row
        show(f"{speed}: all", np.mean(shares), "%", at_most=5 if speed == "slow" else None)


def cpu_and_output(*command):
    """The CPU seconds of a whole process, and what it printed."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    run = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=False)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    assert run.returncode == 0, run.stderr
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, run.stdout


def path_of(case):
    return ROOT / "tests" / "cases" / f"seasons_{case}.csv"


def command_of(path, flags, seed):
    return [*PROGRAM, "assess", path, *flags.split(), "--seed", str(seed)]


def our_fit(path, options, seed):
    """The CPU seconds of the fit alone, then its estimates."""
    _, output = cpu_and_output(
        sys.executable, "-c", OURS, path, json.dumps(options | {"seed": seed})
    )
    return [float(word) for word in output.split()]


def spict_run(case, steps):
    """The CPU seconds of the whole process and of the fit alone, then its estimates."""
    whole, output = cpu_and_output("Rscript", "-e", SPICT, path_of(case), case, str(steps))
    return [whole, *map(float, output.split()[-4:])]


def show_memory(path, flags):
    sizes = [
        whole_process(command_of(path, flags, seed), 1, cwd=ROOT)[1] for seed in range(N_SEEDS)
    ]
    show("  memory", max(sizes), "MB", at_most=MOST_MEGABYTES)


def show_runs(name, runs):
    whole, fit, *estimates = np.median(runs, axis=0)
    print("{}: MSY {:.4g}, B/Bmsy {:.3g}, F/Fmsy {:.3g}".format(name, *estimates))
    show("  CPU time of the whole process", whole, "s")
    show("  of the fit alone", fit, "s")
    return whole, fit


def reference_case(case, has_spict):
    flags, options = CASES[case]
    ours = []
    peers = {steps: [] for steps in EULER_STEPS[case] if has_spict}
    for seed in range(N_SEEDS):
        whole, _ = cpu_and_output(*command_of(path_of(case), flags, seed))
        ours.append([whole, *our_fit(path_of(case), options, seed)])
        for steps, runs in peers.items():
            runs.append(spict_run(case, steps))
    whole, fit = show_runs(f"{case} {flags}", ours)
    show_memory(path_of(case), flags)
    for steps, runs in peers.items():
        peer_whole, peer_fit = show_runs(f"SPiCT, dteuler = 1/{steps}", runs)
        show("  ours over it, whole process", whole / peer_whole, at_most=0.5)
        # At coarse steps SPiCT's search for one mode is as quick as our whole posterior.
        is_default = steps == EULER_STEPS[case][0]
        show("  ours over it, fit alone", fit / peer_fit, at_most=0.5 if is_default else None)


def growth_with_steps():
    _, options = CASES["quarters"]
    times = {steps: [] for steps in (2, 4, 8, 12)}
    for seed in range(N_SEEDS):
        for steps, runs in times.items():
            runs.append(our_fit(path_of("quarters"), options | {"steps": steps}, seed)[0])
    medians = {steps: np.median(runs) for steps, runs in times.items()}
    for steps, seconds in medians.items():
        show(f"quarters at {steps} steps, CPU time of the fit alone", seconds, "s")
        for fewer in (2, 4):
            if fewer < steps:
                show(f"  over that at {fewer}", seconds / medians[fewer], at_most=steps / fewer)


def forty_years_of_months():
    data, _ = seasons_coverage.fast_stock(np.random.default_rng(0), n_years=40, n_periods=12)
    catch, cpue = data.periods["catch"], data.periods["cpue"]
    rows = zip(catch.year, catch.season, catch.values, cpue.values, strict=True)
    lines = [f"{year},{month},{C:.5g},{U:.5g}" for year, month, C, U in rows]
    flags = "--steps 12 --prior r=1:6"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "months.csv"
        path.write_text("\n".join(["year,month,catch,cpue", *lines, ""]))
        times = [cpu_and_output(*command_of(path, flags, seed))[0] for seed in range(N_SEEDS)]
        show("40 years of months at 12 steps, whole process's CPU time", np.median(times), "s")
        show_memory(path, flags)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("coverage", "turnover", "speed"))
    parser.add_argument("--spict", action="store_true", help="R has the package spict")
    options = parser.parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    tune()
    if options.only in (None, "coverage"):
        coverage()
    if options.only in (None, "turnover"):
        turnover()
    if options.only in (None, "speed"):
        for case in CASES:
            reference_case(case, options.spict)
        growth_with_steps()
        forty_years_of_months()
    finish()


if __name__ == "__main__":
    main()
