"""Refit the track record on the assessed stocks, and score it and the advice. See docs/trust.md.

Scores are cross-validated in ten folds of whole species. `--spict` scores SPiCT too, and
`--designs` the runs with other data or priors.
"""

import argparse
import os
import subprocess
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.stats import t as student

import biomasa
from biomasa.management import advise
from biomasa.production.state_space.track_record import (
    DEGREES_OF_FREEDOM,
    REGRESSIONS,
    Regression,
    predictors_of,
    unit_of,
)
from tests.benchmarks import assessed
from tests.benchmarks.measure import finish, show

# Which of 1, m, s, c and g each regression uses; and a simpler form that it must not lose to.
TERMS = {"B_Bmsy": [0, 1, 2, 3], "F_Fmsy": [0, 1, 2, 3], "MSY": [0, 1, 2, 4]}
SIMPLER_TERMS = TERMS | {"MSY": [0, 1, 2]}
FOLDS = 10
SPICT = """
suppressMessages(library(spict)); table <- read.csv(commandArgs(TRUE)[1])
for (s in split(table, table$stock)) cat(s$stock[1], tryCatch(suppressWarnings({
  capture.output(fit <- fit.spict(list(obsC=s$catch/mean(s$catch), timeC=s$year, obsI=s$index,
                                       timeI=s$year, dteuler=1/4)))
  stopifnot(fit$opt$convergence == 0)
  at <- function(name, time) get.par(name, fit, exp=TRUE)[which.min(abs(fit$inp$time - time)), 1:3]
  c(at("logBBmsy", max(s$year) + 1), at("logFFmsy", max(s$year) + 0.5),
    get.par("logMSY", fit, exp=TRUE)[1:3] * mean(s$catch))
}), error=function(e) rep(NA, 9)), "\n")
"""


# What a user might know. Each known value has an error of sd 0.3, and a prior that says so.


def roughly(value, rng):
    return f"lognormal(median={value * rng.lognormal(0, 0.3):.6g},sdlog=0.3)"


def design_of(name, data, official, Fmsy, rng):
    """The data and the options of `assess`. `official` has the full assessment's yearly series."""
    biomass = official.set_index("year").total_biomass.reindex(data.year).to_numpy()
    index = data.indices["index"].values
    # A year near the end with a catch, which a yearly step could take from its biomass.
    recent = np.flatnonzero((data.catch > 0) & (data.catch < 0.7 * biomass))[-5:][0]
    year = int(data.year[recent])

    def with_indices(**indices):
        return biomasa.Series(year=data.year, catch=data.catch, indices=indices)

    if name == "three short, noisy indices":
        indices = {}
        for number, end in enumerate((len(data), *rng.integers(len(data) // 2, len(data), 2))):
            is_seen = (np.arange(len(data)) < end) & (np.arange(len(data)) >= end - 12)
            noisy = biomass * rng.lognormal(0, 0.35, len(data))
            indices[f"index{number}"] = np.where(is_seen, noisy, np.nan)
        return with_indices(**indices), {}
    if name == "an index that ends 8 years early":
        return with_indices(index=np.where(data.year > data.year[-1] - 8, np.nan, index)), {}
    if name == "an absolute index":
        survey = biomass * rng.lognormal(0, 0.2, len(data))
        return with_indices(index=biomasa.production.Index(survey, "start", absolute=True)), {}
    options = {
        "defaults": {},
        "Fox's shape": {"model": "fox"},
        "an estimated shape": {"model": "general"},
        "catch errors": {"catch_sd": 0.1},
        "medium resilience": {"resilience": "medium"},
        "a prior on q": {
            "priors": {"q": roughly(np.exp(np.nanmean(np.log(index / biomass))), rng)}
        },
        "one year's biomass": {"biomass": {year: roughly(biomass[recent], rng)}},
        "that, and Fmsy": {
            "biomass": {year: roughly(biomass[recent], rng)},
            "priors": {"Fmsy": roughly(min(Fmsy, 0.6), rng)},
        },
        "one year's exploitation": {
            "exploitation": {year: roughly(data.catch[recent] / biomass[recent], rng)}
        },
        "a prior on B0/K": {"priors": {"B0/K": roughly(depletion(official, 0), rng)}},
        "MSY near the mean catch": {
            "priors": {"MSY": f"lognormal(median={data.catch.mean()},sdlog=0.5)"}
        },
        "a recent depletion": {"depletion": {year: roughly(depletion(official, -5), rng)}},
        "catch alone, with that": {
            "catch_only": True,
            "depletion": {year: roughly(depletion(official, -5), rng)},
        },
    }
    return data, options[name]


def depletion(official, position):
    return min(official.B_Bmsy.dropna().iloc[position] / 2, 1.2)


DESIGNS = (
    "Fox's shape",
    "an estimated shape",
    "catch errors",
    "medium resilience",
    "three short, noisy indices",
    "an index that ends 8 years early",
    "an absolute index",
    "a prior on q",
    "one year's biomass",
    "that, and Fmsy",
    "one year's exploitation",
    "a prior on B0/K",
    "MSY near the mean catch",
    "a recent depletion",
    "catch alone, with that",
)


def run(design, job):
    """What the scores need of one stock's assessment; None if there is none."""
    number, data, official, Fmsy = job
    try:
        data, options = design_of(design, data, official, Fmsy, np.random.default_rng(number))
        result = biomasa.assess(data, **options, seed=1)
        advice = advise(result)
    except (biomasa.BiomasaError, IndexError):
        return None
    summary = {"advice": advice, "process_errors": result.checklist["process_errors"]}
    for name in REGRESSIONS:
        draws = result.draws[name] / unit_of(name, data.catch)
        summary[name] = {
            "predictors": predictors_of(name, result.draws[name], data.catch),
            "limits": np.log(np.quantile(draws, [0.025, 0.5, 0.975])),
            "below_one": np.mean(draws < 1),
        }
    vars(advice).pop("inputs")
    return summary


# Fitting and scoring, in logarithms


def fitted(predictors, truth, terms):
    """By maximum likelihood."""

    def regression(values):
        location = np.zeros(5)
        location[terms] = values[:-2]
        return Regression(*location, *np.abs(values[-2:]))

    def deviance(values):
        location, scale = regression(values).predict(predictors)
        return -student.logpdf(truth, DEGREES_OF_FREEDOM, location, scale).sum()

    start = np.linalg.lstsq(predictors[:, terms], truth, rcond=None)[0]
    return regression(minimize(deviance, [*start, 0.3, 0.5]).x)


def scores(truth, limits, below_one):
    low, middle, high = limits.T
    misses = np.maximum(low - truth, 0) + np.maximum(truth - high, 0)
    return {
        "ratio": np.exp(np.median(middle - truth)),
        "error": np.expm1(np.median(np.abs(middle - truth))),
        "cover": np.mean(misses == 0),
        "fold": np.exp(np.median(high - low)),
        "interval": np.mean(high - low + 40 * misses),
        "brier": np.mean((below_one - (truth < 0)) ** 2),
    }


def score_line(label, values):
    print(
        f"{label:<44} ratio {values['ratio']:.2f}  error {values['error']:4.0%}"
        f"  cover {values['cover']:4.0%}  width {values['fold']:5.1f}-fold"
        f"  interval {values['interval']:5.2f}  Brier {values['brier']:.3f}",
        flush=True,
    )


class Quantity:
    """One quantity's official values, and its regression fitted without each fold in turn."""

    def __init__(self, name, truth, stocks, default_runs):
        self.name = name
        units = [unit_of(name, data.catch) for data in stocks.values()]
        self.truth = np.log(truth[name].to_numpy() / units)
        species = np.random.default_rng(0).permutation(truth.species.unique())
        self.fold = truth.species.map({kind: i % FOLDS for i, kind in enumerate(species)}).values
        self.rows, self.predictors = self.of(default_runs, "predictors")

    def of(self, runs, key):
        rows = [i for i, run in enumerate(runs) if run and np.isfinite(self.truth[i])]
        return np.array(rows), np.array([runs[i][self.name][key] for i in rows])

    def own_scores(self, runs):
        rows, limits = self.of(runs, "limits")
        return scores(self.truth[rows], limits, self.of(runs, "below_one")[1])

    def record_scores(self, runs, terms):
        rows, predictors = self.of(runs, "predictors")
        location, scale = np.empty((2, len(rows)))
        for fold in range(FOLDS):
            others = self.fold[self.rows] != fold
            regression = fitted(self.predictors[others], self.truth[self.rows][others], terms)
            held_out = self.fold[rows] == fold
            location[held_out], scale[held_out] = regression.predict(predictors[held_out])
        law = student(DEGREES_OF_FREEDOM, location, scale)
        return scores(self.truth[rows], law.ppf([[0.025], [0.5], [0.975]]).T, law.cdf(0))


def score_advice(runs, truth):
    rows = [i for i, run in enumerate(runs) if run and truth.catch_at_Fmsy.iloc[i] > 0]
    advices = [runs[i]["advice"] for i in rows]
    official = truth.catch_at_Fmsy.to_numpy()[rows]
    has_doubt = np.array([bool(advice.doubts) for advice in advices])
    show("stocks with an official catch at Fmsy", len(rows))
    for code in ("scale_unknown", "advice_above_record", "great_rise"):
        show(f"  share with {code}", np.mean([code in advice.doubts for advice in advices]))
    for label, field, limits in (
        ("the ices rule alone", "before_limits", [None] * 4),
        ("with the cap", "recommended_catch", [0, 0.1, 0.05, 0.38]),
    ):
        catch = np.array([getattr(advice, field) for advice in advices])
        is_excessive = catch > 2 * official
        shares = {
            "over the official biomass": catch > truth.next_biomass.to_numpy()[rows],
            "over twice the official catch": is_excessive,
            "that, with no doubt shown": is_excessive & ~has_doubt,
            "under half of it": catch < official / 2,
        }
        for (name, cases), limit in zip(shares.items(), limits, strict=True):
            show(f"{label}: {name}", cases.mean(), at_most=limit)


def score_others(quantities, stocks, has_spict):
    """Rules of thumb, whose constants come from the other folds, and SPiCT."""
    for name, quantity in quantities.items():
        truth = quantity.truth[quantity.rows]
        fold = quantity.fold[quantity.rows]
        # MSY is the mean catch. Each status is the median of the other stocks'.
        guess = np.array([0 if name == "MSY" else np.median(truth[fold != k]) for k in fold])
        show(f"{name}: a rule of thumb's error", np.expm1(np.median(np.abs(guess - truth))))
    if not has_spict:
        return
    table = Path(os.environ["BIOMASA_OUTSIDE_DATA"]) / "assessed" / "series.csv"
    lines = subprocess.check_output(["Rscript", "-e", SPICT, table], text=True).splitlines()
    answers = {stock: values for stock, *values in map(str.split, lines)}
    values = np.array([answers[stock] for stock in stocks])
    values = np.where(values == "NA", "nan", values).astype(float).reshape(-1, 3, 3)
    is_answered = np.isfinite(values[:, :, 1]).all(axis=1)
    show("stocks that SPiCT answers", is_answered.sum())
    for number, (name, quantity) in enumerate(quantities.items()):
        units = np.array([unit_of(name, data.catch) for data in stocks.values()])
        with np.errstate(all="ignore"):
            limits = np.log(values[:, number] / units[:, None])
            rows = is_answered & np.isfinite(quantity.truth) & ~np.isnan(limits).any(axis=1)
            score_line(f"{name}: SPiCT", scores(quantity.truth[rows], limits[rows], np.nan))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--spict", action="store_true", help="R has the package spict")
    parser.add_argument("--designs", action="store_true")
    options = parser.parse_args()
    stocks = assessed.stocks()
    truth = assessed.table("truth").set_index("stock").loc[list(stocks)]
    official = dict(list(assessed.table("official").groupby("stock")))
    Fmsy = truth.catch_at_Fmsy / truth.next_biomass
    jobs = [
        (number, data, official[name], Fmsy[name])
        for number, (name, data) in enumerate(stocks.items())
    ]
    with ProcessPoolExecutor() as pool:
        runs = list(pool.map(partial(run, "defaults"), jobs))
        quantities = {name: Quantity(name, truth, stocks, runs) for name in REGRESSIONS}
        for name, quantity in quantities.items():
            constants = fitted(quantity.predictors, quantity.truth[quantity.rows], TERMS[name])
            print(f'    "{name}": Regression{tuple(round(float(x), 3) for x in constants)},')
        for name, quantity in quantities.items():
            record = quantity.record_scores(runs, TERMS[name])
            simpler = quantity.record_scores(runs, SIMPLER_TERMS[name])
            score_line(
                f"{name}: the model's own, {len(quantity.rows)} stocks", quantity.own_scores(runs)
            )
            score_line(f"{name}: the track record", record)
            show("  its coverage", record["cover"], at_least=0.9)
            show(
                "  interval score over the simpler form's",
                record["interval"] / simpler["interval"],
                at_most=1,
            )
        is_overfishing = quantities["F_Fmsy"].truth > 0
        is_found = np.array([run["F_Fmsy"]["below_one"] < 0.5 for run in runs])
        show("stocks with overfishing", is_overfishing.sum())
        show("  of which the model's median shows it", (is_overfishing & is_found).sum())
        show(
            "share whose process errors are not testable",
            np.mean([run["process_errors"] is None for run in runs]),
        )
        score_advice(runs, truth)
        score_others(quantities, stocks, options.spict)
        for design in DESIGNS if options.designs else ():
            runs = list(pool.map(partial(run, design), jobs))
            print(f"{design}: {sum(map(bool, runs))} stocks")
            for name, quantity in quantities.items():
                score_line(f"  {name}: the model's own", quantity.own_scores(runs))
                score_line("    the track record", quantity.record_scores(runs, TERMS[name]))
    finish()


if __name__ == "__main__":
    main()
