"""How often the 95% intervals for MSY and B/Bmsy hold the truth, on seeded synthetic stocks."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import biomasa

TRUTH = {"K": 1000.0, "MSY": 100.0, "q": 1.0}
METHODS, NAMES = ("asymptotic", "profile", "bootstrap"), ("MSY", "B_Bmsy")
# Fishing mortality over Fmsy by year, and the noise's CV.
DESIGNS = {
    "informative": (np.interp(range(40), [0, 18, 24, 32, 39], [0.1, 1.8, 1.6, 0.5, 0.8]), 0.1),
    "poor": (np.linspace(0.2, 1.2, 20), 0.25),
}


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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stocks", type=int, default=500)
    stocks = parser.parse_args().stocks
    print("| Data | Quantity | Asymptotic | Profile | Bootstrap |\n|---|---|---|---|---|")
    flagged = {}
    with ProcessPoolExecutor() as pool:
        for design in DESIGNS:
            *rates, flagged[design] = np.mean(
                list(pool.map(partial(trial, design), range(stocks))), axis=0
            )
            for name, row in zip(NAMES, np.reshape(rates, (2, 3)), strict=True):
                print(
                    f"| {design} | {name} | " + " | ".join(f"{rate:.1%}" for rate in row) + " |",
                    flush=True,
                )
    print("Flagged by the checklist:", {design: f"{rate:.1%}" for design, rate in flagged.items()})


if __name__ == "__main__":
    main()
