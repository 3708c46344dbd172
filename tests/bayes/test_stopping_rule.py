"""Stopping at a precision, on targets whose answer is known."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from pytest import approx

from biomasa.arguments import no_progress
from biomasa.bayes.convergence import nested_mixing_diagnostics
from biomasa.bayes.stopping_rule import run_until_precise

CHAINS = 64


def autoregressive(start, memory, centres=0.0):
    rng, x = np.random.default_rng(1), np.array(start, dtype=float)
    while True:
        x = centres + memory * (x - centres) + np.sqrt(1 - memory**2) * rng.normal(size=CHAINS)
        yield x[None]


def by_group(values):
    return np.array(values)[np.arange(CHAINS) % 8]


@pytest.mark.parametrize("memory", [0.5, 0.95])
def test_it_stops_near_a_thousand_effective_draws(memory):
    run = run_until_precise(autoregressive(np.zeros(CHAINS), memory), [0], 100, 5000, no_progress)
    true_size = run.states.size * (1 - memory) / (1 + memory)
    assert 750 < true_size < 3000 and not run.unmixed


def test_chains_that_remember_their_start_are_caught():
    run = run_until_precise(autoregressive(by_group(range(8)), 0.9999), [0], 10, 100, no_progress)
    assert run.unmixed == [0] and run.checks[0]["rhat"] > 1.01


@pytest.mark.parametrize("modes", [by_group([-4, 4] * 4), np.repeat([-4, 4], CHAINS // 2)])
def test_two_modes_are_caught_whether_groups_or_single_chains_part(modes):
    run = run_until_precise(autoregressive(modes, 0.5, modes), [0], 10, 5000, no_progress)
    assert run.unmixed == [0] and run.states.shape[-1] < 5000


def test_nested_rhat_is_that_of_arviz():
    draws = np.random.default_rng(2).normal(size=(CHAINS, 40)) + by_group(range(8))[:, None] / 9
    theirs = array_stats.rhat_nested(draws, by_group(range(8)), chain_axis=0, draw_axis=1)
    assert nested_mixing_diagnostics(draws, 8)["rhat"] == approx(theirs, abs=2e-3)
