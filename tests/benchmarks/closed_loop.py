"""Synthetic stocks that follow `kalman regulate`, refitted every year, in a noisy nature."""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np  # noqa: E402

import biomasa  # noqa: E402
from tests.benchmarks.measure import finish, show  # noqa: E402
from tests.support import schaefer_year  # noqa: E402

K, Q, PROCESS_SD, OBSERVATION_SD, LIMIT, YEARS_AHEAD = 1000.0, 0.01, 0.1, 0.2, 0.3, 20
# Fishing mortality over Fmsy in the years before the regulator takes over.
HISTORIES = {
    "lightly fished": np.linspace(0.1, 0.3, 25),
    "depleted": np.linspace(0.3, 2.0, 25),
    "contrasting": np.interp(range(25), [0, 12, 18, 24], [0.2, 1.8, 0.5, 0.8]),
}


def trial(history, seed):
    """B/Bmsy as the advice begins and at the end, the mean catch over MSY, and the closed years."""
    rng = np.random.default_rng([list(HISTORIES).index(history), seed])
    Fmsy, past = rng.uniform(0.1, 0.4), len(HISTORIES[history])
    efforts = list(Fmsy / Q * HISTORIES[history] * rng.lognormal(0, 0.1, past))
    biomass, taken, reported = K, [], []
    for year in range(past + YEARS_AHEAD):
        if year == past:
            start = biomass
        if year >= past:
            data = biomasa.Series(catch=reported, effort=efforts)
            try:
                efforts.append(biomasa.regulator.regulate(data).recommended_effort)
            except biomasa.EstimationError:  # without advice, the fleet goes on as it was
                efforts.append(efforts[-1])
        catch, biomass = schaefer_year(biomass, K, 2 * Fmsy, Q * efforts[year])
        biomass *= rng.lognormal(-(PROCESS_SD**2) / 2, PROCESS_SD)
        taken.append(catch)
        reported.append(catch * rng.lognormal(0, OBSERVATION_SD))
    closed = np.mean(np.array(efforts[past:]) == 0)
    return start / (K / 2), biomass / (K / 2), np.mean(taken[past:]) / (Fmsy * K / 2), closed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stocks", type=int, default=100)
    stocks = parser.parse_args().stocks
    with ProcessPoolExecutor() as pool:
        for history in HISTORIES:
            rows = list(pool.map(partial(trial, history), range(stocks)))
            start, end, catch, closed = np.transpose(rows)
            sound = start > LIMIT
            show(f"{history}: stocks that start above 0.3 Bmsy", sound.sum())
            show("  share of them that end below it", np.mean(end[sound] < LIMIT), at_most=0.05)
            show("  the others that end below it", np.sum(end[~sound] < LIMIT))
            show("  median final B/Bmsy", np.median(end))
            show("  median catch over MSY", np.median(catch))
            show("  share of years closed", closed.mean())
    finish()


if __name__ == "__main__":
    main()
