"""The density against the model written out with scipy, and its derivatives against differences."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.stats import gamma, norm

from biomasa.production.state_space import mcmc as chains
from biomasa.production.state_space import moves
from biomasa.production.state_space.laplace import Curvature, products_at
from biomasa.production.state_space.model import StateSpaceModel
from biomasa.production.state_space.model_data import prepare_model_data
from biomasa.production.state_space.priors import with_default_priors
from biomasa.production.state_space.settings import resolve
from tests.production.state_space.synthetic import seen, stock

JABBA = {"soft_depletion": [0.6, 0.9], "soft_sigma_max": 0.1, "quiet_before_index": 0.01}
CONFIGS = [
    {},
    {"model": "fox", "q_prior": "uniform", "jabba": JABBA},
    {"model": "general", "catch_sd": 0.1},
    {"model": "general", "priors": {"r": "gamma(4,10)", "K": "normal(1000,300)", "B0/K": 1}},
    {
        "model": 1.2,
        "catch_only": True,
        "priors": {"depletion": {"year": 2015, "family": "range", "low": 0.2, "high": 0.5}},
    },
]


def model(config):
    """With every timing, a gap, standard errors and an absolute index."""
    data, _ = stock(1, timings=("start", "mean", "end"))
    first, second, third = data.indices.values()
    indices = {
        "a": replace(
            first,
            values=np.where(data.year % 3, first.values, np.nan),
            se=np.linspace(0.1, 0.3, 30),
        ),
        "b": second,
        "c": replace(third, values=100 * third.values, absolute=True),
    }
    choices = with_default_priors(resolve(config), data.catch.max())
    density = StateSpaceModel(
        prepare_model_data(replace(data, indices=indices), choices.catch_only), choices
    )
    rng = np.random.default_rng(2)
    with np.errstate(all="ignore"):
        state = chains.start(density, rng)
    return density, state._replace(x=state.x + rng.normal(0, 0.02, state.x.shape))


@pytest.mark.parametrize("config", CONFIGS)
def test_the_gradient_matches_finite_differences(config):
    density, state = model(config)
    gradient = density.gradient(state, density.precisions(state.theta))
    free = np.append(np.ones(density.size, bool), density.columns.free[: density.columns.steered])
    for i in np.flatnonzero(free):
        step = 1e-6 * np.eye(len(free))[[i]]
        up, down = (density.log_density(moves.moved(density, state, s)) for s in (step, -step))
        assert gradient[:, i] == approx((up - down) / 2e-6, rel=1e-5, abs=1e-4)


def test_the_density_is_the_model_as_the_manual_writes_it():
    tau_prior = {"family": "gamma_precision", "shape": 2, "rate": 0.05}
    density, state = model({"model": "general", "priors": {"tau": tau_prior}})
    state.theta[:, -4:] += np.random.default_rng(3).normal(0, 0.3, (len(state.x), 4))
    data, largest = density.evidence.data, density.unit

    def by_hand(x, theta):
        k, Fmsy, n, level_a, level_b, sigma, *taus = np.exp(theta)
        K, P = k * largest, np.exp(x)
        after = P[:-1] + n * Fmsy * P[:-1] * (1 - P[:-1] ** (n - 1)) / (n - 1) - data.catch / K
        total = norm.logpdf(x[1:], np.log(after), sigma).sum()
        total += norm.logpdf(x[0], np.log(0.8), np.hypot(0.5, sigma))
        for index, level, tau in zip(
            data.indices.values(), (level_a, level_b, None), taus, strict=True
        ):
            logs = np.log(index.values)
            scale = K if index.absolute else level * np.exp(np.nanmean(logs))
            sd = np.sqrt((0 if index.se is None else index.se**2) + 0.05**2 + tau**2)
            total += np.nansum(norm.logpdf(logs, np.log(scale * seen(P, index.timing)), sd))
            total += gamma.logpdf(tau**-2, 2, scale=1 / 0.05) - 2 * np.log(tau)
        centres, sds = np.log([8, 0.14, 1.478, 0.1]), [1, 0.85, 0.6, 0.7]
        return total + norm.logpdf(np.log([k, Fmsy, n, sigma]), centres, sds).sum()

    expected = np.array([by_hand(*row) for row in zip(state.x, state.theta, strict=True)])
    assert np.ptp(density.log_density(state) - expected) < 1e-5


def test_a_catch_that_cannot_be_taken_has_no_density():
    density, state = model({})
    state.theta[:, 0] = -1
    with np.errstate(all="ignore"):
        assert (density.log_density(state) == -np.inf).all()


@pytest.mark.parametrize("config", CONFIGS[:3])
def test_the_arrow_solves_draws_and_measures_as_one_dense_matrix(config):
    density, state = model(config)
    arrow = Curvature(density, products_at(density, state), density.precisions(state.theta))
    free = np.append(np.ones(density.size, bool), density.columns.free[: density.columns.steered])
    axes = [np.tile(axis, (len(state.x), 1)) for axis in np.eye(len(free))]
    inverse = np.array([arrow.solve(axis)[0] for axis in axes])
    root = np.array([arrow.colour(axis)[0] for axis in axes]).T
    assert root @ root.T == approx(inverse, abs=1e-10)
    assert not inverse[~free].any()
    white = np.random.default_rng(4).standard_normal(axes[0].shape) * free
    assert arrow.squared_length(arrow.colour(white)) == approx((white**2).sum(axis=1))
