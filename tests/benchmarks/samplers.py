"""Importance sampling against very long chains, on the assessed stocks."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from unittest.mock import patch

import numpy as np

import biomasa
from biomasa.production.state_space import importance_sampling
from tests.benchmarks import assessed
from tests.benchmarks.measure import finish, show

NAMES = ("MSY", "B_Bmsy", "F_Fmsy", "K", "r", "sigma")
PROBABILITIES = np.array([0.025, 0.5, 0.975])
SEEDS = 4


def trial(draws, data):
    """By seed and quantity: the chains' probability under each quantile, and the widths' ratio."""
    with patch.object(importance_sampling, "MOST_INDICES", -1):
        chains = biomasa.assess(data, draws=draws, seed=99).draws
    rows = []
    for seed in range(SEEDS):
        result = biomasa.assess(data, seed=seed)
        for name in NAMES:
            ours, theirs = (np.quantile(d[name], PROBABILITIES) for d in (result.draws, chains))
            below = [np.mean(chains[name] <= value) for value in ours]
            width = np.ptp(np.log(ours)) / np.ptp(np.log(theirs))
            rows.append([*below, width, result.sampler["method"] == "mcmc"])
    return np.reshape(rows, (SEEDS, len(NAMES), -1))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=48_000, help="of the chains")
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        trials = np.vstack(
            list(pool.map(partial(trial, options.draws), assessed.stocks().values()))
        )
    show("share of the runs that fell back on the chains", trials[..., 4].mean())
    error_of_1000_draws = np.sqrt(PROBABILITIES * (1 - PROBABILITIES) / 1000)
    for number, name in enumerate(NAMES):
        below, widths = trials[:, number, :3], trials[:, number, 3]
        show(f"{name}: the chains' share inside the 95% interval", np.ptp(below.mean(axis=0)))
        show("  its width over the chains'", widths.mean(), at_least=0.99)
        errors = np.sqrt(np.mean((below - PROBABILITIES) ** 2, axis=0)) / error_of_1000_draws
        show("  worst quantile's error over that of 1,000 draws", errors.max(), at_most=1.1)
    finish()


if __name__ == "__main__":
    main()
