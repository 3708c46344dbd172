"""Synthetic stocks from the state-space model, written out year by year."""

import numpy as np

import biomasa
from biomasa.production import Index

HARVEST = np.interp(range(30), [0, 12, 18, 24, 29], [0.02, 0.32, 0.25, 0.06, 0.12])


def depletions(rng, r=0.4, n=2.0, sigma=0.1, start=0.9, harvest=HARVEST):
    """B/K as each year begins, and as the last ends, under these harvest fractions."""
    P = [start * rng.lognormal(0, sigma)]
    for share in harvest:
        growth = r * (1 - P[-1] ** (n - 1)) / (n - 1) if n != 1 else -r * np.log(P[-1])
        P.append(max(P[-1] * (1 + growth - share), 1e-3) * rng.lognormal(0, sigma))
    return np.array(P)


def seen(P, timing):
    return {"start": P[:-1], "mean": np.sqrt(P[:-1] * P[1:]), "end": P[1:]}[timing]


def stock(seed, timings=("start",), noise=0.15, harvest=HARVEST, **dynamics):
    """The series of a stock with K = 1000 and each q = 0.01, and its true B/K."""
    rng = np.random.default_rng(seed)
    P = depletions(rng, harvest=harvest, **dynamics)
    indices = {
        f"index{i}": Index(10 * seen(P, timing) * rng.lognormal(0, noise, len(harvest)), timing)
        for i, timing in enumerate(timings)
    }
    year = 1991 + np.arange(len(harvest))
    return biomasa.Series(year=year, catch=1000 * harvest * P[:-1], indices=indices), P


def collapsed(seed):
    """Fished to a few percent of K, and held there for decades."""
    harvest = np.interp(range(50), [0, 12, 20, 42, 49], [0.05, 0.6, 0.42, 0.36, 0.1])
    return stock(seed, harvest=harvest, sigma=0.15, noise=0.25)


def as_csv(data):
    rows = zip(data.year, data.catch, *(i.values for i in data.indices.values()), strict=True)
    lines = [["year", "catch", *data.indices], *rows]
    return "".join(",".join(map(str, line)).replace("nan", "") + "\n" for line in lines)
