"""How often the 95% intervals for MSY and B/Bmsy hold the truth, on seeded synthetic stocks."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import biomasa
from biomasa.production import Index
from tests.benchmarks.measure import finish, show
from tests.support import schaefer_year

TRUTH = {"K": 1000.0, "MSY": 100.0, "q": 1.0}
METHODS, NAMES = ("asymptotic", "profile", "bootstrap"), ("MSY", "B_Bmsy")
# Fishing mortality over Fmsy by year, and the noise's CV.
DESIGNS = {
    "informative": (np.interp(range(40), [0, 18, 24, 32, 39], [0.1, 1.8, 1.6, 0.5, 0.8]), 0.1),
    "poor": (np.linspace(0.2, 1.2, 20), 0.25),
}
NOISY_METHODS, INDEX_SD = ("asymptotic", "bootstrap", "assess"), 0.2
NOISY_PRESSURE = np.interp(range(35), [0, 15, 21, 28, 34], [0.1, 1.8, 1.6, 0.5, 0.8])


def trial(design, seed):
    pressure, noise = DESIGNS[design]
    plan = biomasa.Series(catch=np.full(len(pressure), np.nan), effort=0.2 * pressure)
    stock = biomasa.simulate(plan, TRUTH, noise=noise, seed=seed)
    truth = {"MSY": TRUTH["MSY"], "B_Bmsy": stock.biomass_end[-1] / 500}
    fit = biomasa.fit(stock.data, errors="lognormal")
    resampled, hits = biomasa.bootstrap(fit, 400, seed=10**6 + seed), []
    for name in NAMES:
        profile = biomasa.profile(fit, name)
        for low, high in (
            fit.intervals[name],
            (profile.low, profile.high),
            resampled.intervals[name],
        ):
            # An open side, which is NaN, excludes nothing.
            hits.append(not (truth[name] < low or truth[name] > high))
    grave = ("converged", "off_bounds", "single_minimum", "contrast", "determined")
    return [*hits, not all(fit.checklist[check] for check in grave)]


def noisy_trial(sigma, seed):
    """Whether each method's interval holds the truth, and its width as a share of the truth."""
    rng, biomass, catch, index = np.random.default_rng([round(100 * sigma), seed]), 1000.0, [], []
    for F in 0.2 * NOISY_PRESSURE:
        taken, biomass = schaefer_year(biomass, TRUTH["K"], 0.4, F)
        biomass *= rng.lognormal(0, sigma)
        catch.append(taken)
        index.append(taken / F * rng.lognormal(0, INDEX_SD))
    data = biomasa.Series(catch=catch, indices={"cpue": Index(index, "mean")})
    fit, assessed = biomasa.fit(data), biomasa.assess(data, seed=seed)
    found = np.full((len(NAMES), len(NOISY_METHODS), 2), np.nan)
    # An estimate that has not converged gives no interval.
    results = [None, None, assessed if assessed.status == "converged" else None]
    if fit.status != "not_converged":
        results[:2] = fit, biomasa.bootstrap(fit, 200, seed=seed)
    for i, (name, truth) in enumerate(zip(NAMES, (TRUTH["MSY"], biomass / 500), strict=True)):
        for j, result in enumerate(results):
            if result is not None:
                low, high = result.intervals[name]
                found[i, j] = low <= truth <= high, (high - low) / truth
    return found


def without_process_noise(pool, stocks):
    print("| Data | Quantity | Asymptotic | Profile | Bootstrap |\n|---|---|---|---|---|")
    flagged = {}
    for design in DESIGNS:
        trials = list(pool.map(partial(trial, design), range(stocks)))
        *rates, flagged[design] = np.mean(trials, axis=0)
        for name, row in zip(NAMES, np.reshape(rates, (2, 3)), strict=True):
            print(
                f"| {design} | {name} | " + " | ".join(f"{r:.1%}" for r in row) + " |", flush=True
            )
    print("Flagged by the checklist:", {design: f"{rate:.1%}" for design, rate in flagged.items()})


def with_process_noise(pool, stocks):
    for sigma in (0.1, 0.2):
        found = np.array(list(pool.map(partial(noisy_trial, sigma), range(stocks))))
        for j, method in enumerate(NOISY_METHODS):
            show(
                f"process sd {sigma}, {method}: stocks without one",
                np.isnan(found[:, 0, j, 0]).sum(),
            )
            for i, name in enumerate(NAMES):
                least = 0.93 if method == "assess" else None
                show(f"  {name}, coverage", np.nanmean(found[:, i, j, 0]), at_least=least)
                show(f"  {name}, median width", np.nanmedian(found[:, i, j, 1]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--stocks", type=int, default=500, help="of each kind without process noise"
    )
    parser.add_argument("--noisy-stocks", type=int, default=300, help="of each kind with it")
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        if options.stocks:
            without_process_noise(pool, options.stocks)
        if options.noisy_stocks:
            with_process_noise(pool, options.noisy_stocks)
    finish()


if __name__ == "__main__":
    main()
