import numpy as np
from arviz_stats.base import array_stats
from pytest import approx

from biomasa.bayes.convergence import mixing_diagnostics


def test_rhat_and_effective_size_are_arvizs():
    chains = np.exp(np.cumsum(np.random.default_rng(0).normal(size=(6, 200)), axis=1) / 9)
    assert mixing_diagnostics(chains) == approx(
        {"rhat": float(array_stats.rhat(chains)), "ess": float(array_stats.ess(chains))}, rel=1e-3
    )
