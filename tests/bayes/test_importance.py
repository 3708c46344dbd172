"""Importance weights, against ArviZ, closed forms and repeated sampling."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from pytest import approx
from scipy.stats import gamma, norm

from biomasa.bayes import importance
from biomasa.bayes.scale_mixture import WeightDistribution
from biomasa.bayes.tridiagonal import BorderedTridiagonal


def normal_from(proposal_sd, size, seed):
    """Draws of a wider or narrower normal, and their log weights for the standard one."""
    draws = np.random.default_rng(seed).normal(0, proposal_sd, size)
    return draws, norm.logpdf(draws) - norm.logpdf(draws, 0, proposal_sd)


@pytest.mark.parametrize("proposal_sd", [0.4, 0.7, 0.9])
def test_pareto_k_is_that_of_arviz(proposal_sd):
    _, log_weights = normal_from(proposal_sd, 4000, 1)
    _, expected = array_stats.psislw(-log_weights[None], r_eff=1, axis=-1)
    _, of_inverse = array_stats.psislw(log_weights[None], r_eff=1, axis=-1)
    # Releases of ArviZ differ in whether they negate the argument. These tails are the heavier.
    assert importance.pareto_k(log_weights) == approx(max(expected[0], of_inverse[0]), abs=0.01)


def test_the_effective_size_has_its_closed_form():
    _, log_weights = normal_from(2, 100_000, 1)
    assert importance.effective_size(log_weights) == approx(100_000 * 7**0.5 / 4, rel=0.01)
    assert importance.effective_size(np.full(5, -np.inf)) == 0


def test_the_tails_effective_size_predicts_their_error():
    shares, sizes = [], []
    for seed in range(400):
        draws, log_weights = normal_from(1.5, 2000, seed)
        weights = importance.normalised(log_weights)
        shares.append(weights[draws < norm.ppf(0.025)].sum())
        sizes.append(importance.tail_effective_size(draws, weights, 0.025))
    assert np.mean(sizes) == approx(0.025 * 0.975 / np.var(shares), rel=0.2)


def test_tempering_keeps_just_the_size_asked_for():
    _, log_weights = normal_from(30, 2000, 1)
    power = importance.tempering_power(log_weights, 500)
    assert importance.effective_size(power * log_weights) == approx(500, rel=0.01)
    assert importance.tempering_power(log_weights, 10) == 1


def test_resampling_copies_each_draw_within_one_of_its_due():
    weights = np.random.default_rng(1).dirichlet(np.full(50, 0.3))
    rows = importance.resample(weights, 1000, np.random.default_rng(2))
    assert np.abs(np.bincount(rows, minlength=50) - 1000 * weights).max() < 1
    assert (np.diff(rows) >= 0).all()


@pytest.mark.parametrize("n_others", [0, 1, 3])
def test_a_bordered_tridiagonal_matrix_acts_as_the_dense_one(n_others):
    rng = np.random.default_rng(1)
    length = 6
    size = length + n_others
    diagonal, off_diagonal = rng.uniform(4, 5, length), rng.normal(0, 0.7, length)
    border, corner = rng.normal(0, 0.5, (n_others, length)), rng.uniform(4, 5, n_others)
    dense = np.diag(np.append(diagonal, corner))
    dense[range(1, length), range(length - 1)] = off_diagonal[:-1]
    dense[length:, :length] = border
    dense += np.tril(dense, -1).T
    parts = (diagonal, off_diagonal, border, corner)
    matrix = BorderedTridiagonal(*(np.repeat(part[None], size, axis=0) for part in parts))

    axes = np.eye(size)
    root = np.hstack(matrix.unwhiten(axes[:, :length], axes[:, length:]))
    assert root.T @ root == approx(np.linalg.inv(dense))
    assert matrix.solve_for_path(axes[:, :length])[:length] == approx(
        np.linalg.inv(dense)[:length, :length]
    )
    assert matrix.log_root_determinant() == approx(np.linalg.slogdet(dense)[1] / 2)


def test_the_weights_of_t_errors_have_their_gamma_distribution():
    rng = np.random.default_rng(1)
    misfit = np.tile(np.float32([0, 9]), (20_000, 1))
    distribution = WeightDistribution(4, misfit, np.tile([1.0, 0.5], (20_000, 1)))
    weights = distribution.sample(rng)
    expected = gamma([2, 2.25], scale=[1 / 2, 1 / 6.5])
    assert weights.mean(axis=0) == approx(expected.mean(), rel=0.02)
    of_logs = (expected.logpdf(weights) + np.log(weights)).sum(axis=1)
    assert distribution.log_density(weights) == approx(of_logs, abs=1e-4)
