"""Stopping at a precision, on targets whose answer is known."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from pytest import approx

from biomasa.arguments import no_progress
from biomasa.bayes.convergence import nested_mixing_diagnostics
from biomasa.bayes.driver import Sweep, SweepLimits, run_chains
from biomasa.bayes.hamiltonian import count_divergences

CHAINS = 64


def autoregressive(start, memory, centres=0.0):
    rng, x = np.random.default_rng(1), np.array(start, dtype=float)
    while True:
        x = centres + memory * (x - centres) + np.sqrt(1 - memory**2) * rng.normal(size=CHAINS)
        yield Sweep(x[None], divergences=1)


def run_until_precise(sweeps, warmup, most, most_kept=None):
    def diagnose(draws):
        return {0: nested_mixing_diagnostics(draws[0], 8)}

    limits = SweepLimits(40, 0, most, most_kept or most)
    return run_chains(sweeps, diagnose, limits, no_progress, warmup=warmup)


def by_group(values):
    return np.array(values)[np.arange(CHAINS) % 8]


@pytest.mark.parametrize("memory", [0.5, 0.95])
def test_it_stops_near_a_thousand_effective_draws(memory):
    run = run_until_precise(autoregressive(np.zeros(CHAINS), memory), 100, 5000)
    true_size = run.states.size * (1 - memory) / (1 + memory)
    assert 750 < true_size < 3000 and not run.unmixed


def test_chains_that_remember_their_start_are_caught():
    run = run_until_precise(autoregressive(by_group(range(8)), 0.9999), 10, 100)
    assert run.unmixed == [0] and run.diagnostics[0]["rhat"] > 1.01


@pytest.mark.parametrize("modes", [by_group([-4, 4] * 4), np.repeat([-4, 4], CHAINS // 2)])
def test_two_modes_are_caught_whether_groups_or_single_chains_part(modes):
    run = run_until_precise(autoregressive(modes, 0.5, modes), 10, 5000)
    assert run.unmixed == [0] and run.states.shape[-1] < 5000


def test_nested_rhat_is_that_of_arviz():
    draws = np.random.default_rng(2).normal(size=(CHAINS, 40)) + by_group(range(8))[:, None] / 9
    theirs = array_stats.rhat_nested(draws, by_group(range(8)), chain_axis=0, draw_axis=1)
    assert nested_mixing_diagnostics(draws, 8)["rhat"] == approx(theirs, abs=2e-3)


def test_a_long_run_is_thinned_and_counts_every_divergence_after_the_warm_up():
    run = run_until_precise(autoregressive(np.zeros(CHAINS), 0.95), 100, 5000, most_kept=100)
    assert run.states.shape[-1] <= 100 < run.sweeps
    assert run.divergences == run.sweeps


def test_a_trajectory_diverges_when_its_energy_soars_or_is_lost():
    assert count_divergences(np.array([0.3, -5, -999, -1001, -np.inf, np.nan])) == 3
