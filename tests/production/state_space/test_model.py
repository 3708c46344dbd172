"""The density against the model written out with scipy, and its derivatives against differences."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.stats import gamma, norm

from biomasa.production.state_space.laplace import (
    GaussNewtonHessian,
    jacobian_products,
    log_posterior_gradient,
)
from biomasa.production.state_space.mcmc import displaced, initial_states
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
        "model": "general",
        "q_prior": "uniform",
        "priors": {
            "MSY": (60, 150),
            "r": (0.2, 0.8),
            "q_a": (0.005, 0.02),
            "biomass": {"year": 2000, "family": "range", "low": 400, "high": 900},
            "exploitation": {"year": 2000, "family": "range", "low": 0.1, "high": 0.4},
        },
    },
    {
        "model": 1.2,
        "catch_only": True,
        "priors": {"depletion": {"year": 2015, "family": "range", "low": 0.2, "high": 0.5}},
    },
]


def model_and_state(config):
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
    model = StateSpaceModel(prepare_model_data(replace(data, indices=indices), choices), choices)
    rng = np.random.default_rng(2)
    with np.errstate(all="ignore"):
        state = initial_states(model, rng)
    return model, state._replace(
        log_depletion=state.log_depletion + rng.normal(0, 0.02, state.log_depletion.shape)
    )


@pytest.mark.parametrize("config", CONFIGS)
def test_the_gradient_matches_finite_differences(config):
    model, state = model_and_state(config)
    gradient = log_posterior_gradient(model, state, model.precisions(state.theta))
    free = np.append(
        np.ones(model.n_states, bool), model.layout.is_free[: model.layout.n_hmc_columns]
    )
    for i in np.flatnonzero(free):
        step = 1e-6 * np.eye(len(free))[[i]]
        up, down = (model.log_posterior(displaced(model, state, s)) for s in (step, -step))
        assert gradient[:, i] == approx((up - down) / 2e-6, rel=1e-5, abs=1e-4)


def test_the_density_is_the_model_as_the_manual_writes_it():
    tau_prior = {"family": "gamma_precision", "shape": 2, "rate": 0.05}
    model, state = model_and_state({"model": "general", "priors": {"tau": tau_prior}})
    state.theta[:, -4:] += np.random.default_rng(3).normal(0, 0.3, (len(state.log_depletion), 4))
    data, largest = model.data.series, model.largest_catch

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

    expected = np.array(
        [by_hand(*row) for row in zip(state.log_depletion, state.theta, strict=True)]
    )
    assert np.ptp(model.log_posterior(state) - expected) < 1e-5


def test_a_catch_that_cannot_be_taken_has_no_density():
    model, state = model_and_state({})
    state.theta[:, 0] = -1
    with np.errstate(all="ignore"):
        assert (model.log_posterior(state) == -np.inf).all()


@pytest.mark.parametrize("config", [*CONFIGS[:3], CONFIGS[4]])
def test_the_arrow_solves_draws_and_measures_as_one_dense_matrix(config):
    model, state = model_and_state(config)
    arrow = GaussNewtonHessian(
        model, jacobian_products(model, state), model.precisions(state.theta)
    )
    free = np.append(
        np.ones(model.n_states, bool), model.layout.is_free[: model.layout.n_hmc_columns]
    )
    axes = [np.tile(axis, (len(state.log_depletion), 1)) for axis in np.eye(len(free))]
    inverse = np.array([arrow.solve(axis)[0] for axis in axes])
    root = np.array([arrow.unwhiten(axis)[0] for axis in axes]).T
    assert root @ root.T == approx(inverse, abs=1e-10)
    assert not inverse[~free].any()
    white = np.random.default_rng(4).standard_normal(axes[0].shape) * free
    assert arrow.quadratic_form(arrow.unwhiten(white)) == approx((white**2).sum(axis=1))
