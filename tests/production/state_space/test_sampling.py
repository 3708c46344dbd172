"""Importance sampling against MCMC, and the way from one to the other."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import biomasa
from biomasa.production.state_space import importance_sampling, mcmc, sampling
from tests.production.state_space.synthetic import stock
from tests.support import assert_same_posterior

DATA, _ = stock(3)
THREE_INDICES, _ = stock(5, timings=("start", "mean", "end"))
BIOMASS = replace(DATA.indices["index0"], values=100 * DATA.indices["index0"].values, absolute=True)
CASES = {
    "one index": (DATA, {}),
    "three timings": (THREE_INDICES, {}),
    "a free shape": (DATA, {"model": "general"}),
    "catch errors": (DATA, {"catch_sd": 0.2}),
    "catch alone": (DATA, {"catch_only": True, "depletion": {2015: (0.2, 0.5)}}),
    "an absolute index": (replace(DATA, indices={"survey": BIOMASS}), {}),
    "priors on MSY and q": (
        THREE_INDICES,
        {"model": "general", "priors": {"MSY": (60, 120), "q_index1": (0.006, 0.012)}},
    ),
    "yearly priors": (DATA, {"biomass": {2000: (500, 700)}, "exploitation": {2015: (0.05, 0.2)}}),
    "bounded priors": (DATA, {"priors": {"r": "uniform(0.2,0.5)", "sigma": 0.1}}),
}


@pytest.mark.parametrize("case", CASES)
def test_importance_sampling_gives_the_posterior_of_the_chains(case, request):
    data, options = CASES[case]
    weighted = biomasa.assess(data, **options, seed=1)
    request.getfixturevalue("only_mcmc")
    chains = biomasa.assess(data, **options, seed=1)
    assert (weighted.sampler["method"], chains.sampler["method"]) == ("importance_sampling", "mcmc")
    assert weighted.sampler["pareto_k"] <= 0.7
    assert weighted.status == "converged"
    assert_same_posterior(weighted, chains)


def test_the_effective_size_is_that_which_seeds_show():
    results = [biomasa.assess(DATA, seed=seed) for seed in range(40)]
    errors = []
    for name in ("MSY", "B_Bmsy", "F_Fmsy", "K"):
        logs = [np.log(result.draws[name]) for result in results]
        sizes = np.array([result.posterior[name]["ess"] for result in results])
        means = np.array([draws.mean() for draws in logs])
        errors += list((means - means.mean()) / logs[0].std() * np.sqrt(sizes))
    assert np.std(errors) == approx(1, abs=0.3)


def test_the_chains_take_over_from_untrustworthy_weights(monkeypatch, cli):
    monkeypatch.setattr(sampling, "pareto_k", lambda log_weights: 0.9)
    monkeypatch.delattr(mcmc, "initial_states")
    outcome = cli("assess", "halibut", "--seed", 1)
    assert outcome.status == 0
    assert "Sampled by MCMC" in outcome.said
    assert "Pareto" not in outcome.said


def test_a_proposal_that_does_not_adapt_is_given_up(monkeypatch):
    monkeypatch.setattr(importance_sampling, "_MOST_ROUNDS", 1)
    result = biomasa.assess(DATA, seed=1)
    assert (result.sampler["method"], result.status) == ("mcmc", "converged")


@pytest.mark.parametrize("q_prior", ["uniform", "log_uniform"])
def test_jabbas_vague_priors_need_no_chains(q_prior, request):
    config = {"q_prior": q_prior, "priors": {"tau": "gamma_precision(0.001,0.001)"}}
    weighted = biomasa.assess(THREE_INDICES, config=config, seed=1)
    assert weighted.sampler["method"] == "importance_sampling"
    request.getfixturevalue("only_mcmc")
    assert_same_posterior(weighted, biomasa.assess(THREE_INDICES, config=config, seed=1))


def test_with_every_parameter_fixed_only_the_path_is_sampled():
    fixed = {"K": 1000, "r": 0.4, "sigma": 0.1}
    result = biomasa.assess(
        DATA, catch_only=True, depletion={2015: (0.2, 0.5)}, priors=fixed, seed=1
    )
    assert result.status == "converged"
    assert result.parameters["MSY"] == approx(100)


def test_a_peel_starts_from_the_full_runs_posterior(monkeypatch):
    full = biomasa.assess(THREE_INDICES, seed=1)
    shorter = THREE_INDICES.until(2018)
    rounds = []
    refit = importance_sampling.ImportanceSampler.refit
    monkeypatch.setattr(
        importance_sampling.ImportanceSampler,
        "refit",
        lambda sampler, draws: rounds.append(1) or refit(sampler, draws),
    )
    peel = full.refit(shorter)
    warm_rounds = len(rounds)
    typed_out = biomasa.assess(shorter, seed=1)
    assert warm_rounds < len(rounds) - warm_rounds
    assert_same_posterior(peel, typed_out)


def test_the_output_names_the_sampler_and_its_diagnostics(cli):
    assert "Pareto k is" in cli("assess", "halibut", "--seed", 1).said
    result = cli("assess", "halibut", "--seed", 1, "--json").json
    assert set(result["sampler"]) == {"method", "proposals", "effective_size", "pareto_k"}
    assert set(result["posterior"]["MSY"]) == {"median", "low", "high", "mean", "sd", "rhat", "ess"}


def test_an_ordinary_assessment_imports_neither_scipy_nor_the_chains():
    program = (
        "import sys; from biomasa.cli.main import main; main(['assess', 'halibut', '--seed', '1']);"
        "print([name for name in sys.modules if name.startswith('scipy') or 'mcmc' in name])"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).endswith("[]\n")
