"""The posterior against JAGS, JABBA, SPiCT, and truths drawn from the priors."""

import numpy as np
import pytest
from scipy.stats import kstest

import biomasa
from biomasa.production import Index
from tests.production.state_space.synthetic import HARVEST, collapsed, seen
from tests.support import published

REFERENCE = published("statespace")
QUICK = ("hake_defaults", "albacore_catch_only", "albacore_meyer_millar", "swos_jabba")


def slow_unless(quick, names):
    return [pytest.param(name, marks=[] if name in quick else [pytest.mark.slow]) for name in names]


@pytest.fixture(params=["either sampler", "mcmc"])
def sampler(request):
    if request.param == "mcmc":
        request.getfixturevalue("only_mcmc")


@pytest.mark.parametrize("name", slow_unless(QUICK, REFERENCE["cases"]))
def test_reference_posteriors(outside, name, sampler):
    case = REFERENCE["cases"][name]
    result = biomasa.assess(biomasa.load(outside / case["data"]), config=case["config"], seed=1)
    assert result.status == "converged"
    for quantity, expected in case["expected"].items():
        logs, found = np.log(result.draws[quantity]), result.posterior[quantity]
        misses = {key: np.log(found[key] / expected[key]) for key in ("median", "low", "high")}
        misses["mean_log"] = logs.mean() - expected["mean_log"]
        misses["sd_log"] = logs.std() - expected["sd_log"]
        for key, miss in misses.items():
            assert abs(miss) <= expected["tolerance"][key], (quantity, key)


@pytest.mark.parametrize("shape", slow_unless(["defaults"], REFERENCE["spict"]["tolerance"]))
@pytest.mark.parametrize("name", slow_unless(["albacore"], REFERENCE["spict"]["stocks"]))
def test_spict_agrees_loosely(outside, name, shape):
    case, model = (
        REFERENCE["spict"]["stocks"][name],
        "schaefer" if shape == "defaults" else "general",
    )
    result = biomasa.assess(biomasa.load(outside / case["data"]), model=model, seed=1)
    for quantity, tolerance in REFERENCE["spict"]["tolerance"][shape].items():
        (low, theirs, high), ours = case["spict"][quantity], result.posterior[quantity]
        assert low < ours["median"] < high
        assert ours["low"] < theirs < ours["high"]
        assert abs(np.log(ours["median"] / theirs)) <= tolerance


@pytest.mark.slow
def test_every_outside_table_converges(outside):
    for path in sorted(outside.glob("*.csv")):
        assert biomasa.assess(biomasa.load(path), seed=1).status == "converged", path.name


@pytest.mark.parametrize("seed", slow_unless([0], range(12)))
def test_a_stock_that_spent_years_near_collapse_converges(seed):
    data, P = collapsed(seed)
    assert np.sum(P < 0.15) > 10
    result = biomasa.assess(data, level=0.999, seed=1)
    low, high = result.intervals["B_Bmsy"]
    assert (result.status, low < 2 * P[-1] < high) == ("converged", True)


PRIORS = {
    "K": (1000, 0.3),
    "r": (0.4, 0.3),
    "n": (1.8, 0.2),
    "B0/K": (0.8, 0.2),
    "sigma": (0.1, 0.4),
    "tau": (0.15, 0.4),
}


def rank_of_a_truth(seed):
    """Draw a stock from the priors; again, if it cannot supply the catches."""
    rng, catch = np.random.default_rng(seed), 420 * HARVEST[:20] / (1 + HARVEST[:20] * 3)
    while True:
        truth = {name: rng.lognormal(np.log(median), sd) for name, (median, sd) in PRIORS.items()}
        K, r, n, sigma = (truth[name] for name in ("K", "r", "n", "sigma"))
        P = [truth["B0/K"] * rng.lognormal(0, sigma)]
        for taken in catch * rng.lognormal(0, 0.2, len(catch)):
            left = P[-1] + r * P[-1] * (1 - P[-1] ** (n - 1)) / (n - 1) - taken / K
            P.append(left * rng.lognormal(0, sigma) if left > 0 else np.nan)
        if np.isfinite(P[-1]):
            break
    P, taus = np.array(P), {"a": truth["tau"], "b": rng.lognormal(np.log(0.15), 0.4)}
    timing = ("mean", "end", "start")[seed % 3]
    # The first index sees each year's start, that of the year after the last catch included.
    signals = {"a": (P, "start"), "b": (np.append(seen(P, timing), np.nan), timing)}
    indices = {
        name: Index(values * rng.lognormal(0, np.hypot(taus[name], 0.05), len(P)), when)
        for name, (values, when) in signals.items()
    }
    priors = {k: f"lognormal(median={median},sdlog={sd})" for k, (median, sd) in PRIORS.items()}
    data = biomasa.Series(catch=np.append(catch, np.nan), indices=indices)
    draws = biomasa.assess(data, priors=priors, catch_sd=0.2, seed=seed).draws
    truth = {"K": K, "r": r, "n": n, "sigma": sigma, "tau_a": taus["a"], "tau_b": taus["b"]}
    truth |= {"B_Bmsy": P[-1] * n ** (1 / (n - 1)), "B0/K": P[0], "q_b": 1 / K}
    return [np.mean(draws[name] < value) for name, value in truth.items()]


@pytest.mark.slow
def test_truths_drawn_from_the_priors_get_uniform_ranks(sampler):
    for ranks in np.transpose([rank_of_a_truth(seed) for seed in range(120)]):
        assert kstest(ranks, "uniform").pvalue > 0.002
