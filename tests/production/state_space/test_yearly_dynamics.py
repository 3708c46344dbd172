"""The future of a stock with steps and changing productivity, against loops written out."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.stats import kurtosis

import biomasa
from biomasa.management import Draws, evaluate
from biomasa.management.catch_options import one_year_outcome
from biomasa.management.closed_loop import CommonRandomNumbers, LoopSettings
from biomasa.production.draws import biomass_at
from biomasa.production.state_space.yearly_dynamics import (
    EffectDraws,
    YearlyDynamics,
    joined_dynamics,
)
from tests.support import ROOT

Z = np.array([[-1.5], [0.0], [0.5], [1.0]])


def stock(size=1, steps=4, sigma=0.0, beta=None, r=3.0, biomass=400.0):
    effects = None if beta is None else EffectDraws(np.full((size, 1), beta), np.zeros(1), Z)
    dynamics = YearlyDynamics(np.full(size, sigma), "mean", steps, effects)
    return Draws(np.full(size, biomass), 1000, 250 * r, 2, q={"cpue": 0.01}, dynamics=dynamics)


def year_by_hand(catch_of, steps=4, r=3.0, biomass=400.0):
    path, catch = [biomass], 0
    for step in range(steps):
        B = path[-1]
        taken = min(catch_of(B, step), 0.9 * B)
        path.append(B + r / steps * B * (1 - B / 1000) - taken)
        catch += taken
    return np.array(path), catch


@pytest.mark.parametrize("quota", [0, 600, 3000])
def test_a_catch_is_split_evenly_and_capped_in_each_step(quota):
    draws = stock()
    year = draws.dynamics.under_catch(draws, np.array([quota]), None)
    path, catch = year_by_hand(lambda B, step: quota / 4)
    assert (year.biomass[1, 0], year.catch[0, 0]) == approx((path[-1], catch))
    assert year.F[0, 0] == approx(catch / path[:-1].mean())
    assert year.mean_biomass[0, 0] == approx(path[2])


def test_fmsy_holds_a_fast_stock_at_bmsy():
    draws = stock(r=4.0)
    future = draws.dynamics.under_fmsy(draws, np.ones(20), None)
    assert (future.biomass[-1, 0], future.catch[-1, 0], future.F[-1, 0]) == approx((500, 1000, 2))
    at_emsy = draws.dynamics.under_effort(draws, np.full(20, 2 / 0.01), None)
    assert at_emsy.catch[-1, 0] == approx(1000)


def test_the_steps_errors_add_up_to_sigma_a_year():
    draws = stock(40_000, steps=12, sigma=0.2, r=1e-9)
    ends = draws.dynamics.under_catch(draws, np.zeros(1), np.random.default_rng(1)).biomass[1]
    assert np.log(ends).std() == approx(0.2, rel=0.02)


def test_a_noisy_year_draws_its_covariate_from_the_fitted_years():
    draws = stock(400, steps=1, beta=0.4, r=0.5)
    ends = draws.dynamics.under_catch(draws, np.zeros(1), np.random.default_rng(1)).biomass[1]
    assert np.unique(ends) == approx(400 + 0.5 * np.exp(0.4 * Z[:, 0]) * 400 * 0.6)
    assert draws.dynamics.under_catch(draws, np.zeros(1), None).biomass[1] == approx(520)


@pytest.mark.parametrize("timing", ["start", "mean", "end"])
@pytest.mark.parametrize(
    "steps, beta, r, quota", [(4, None, 3, 700), (3, 0.05, 3, 700), (1, 0.1, 0.5, 100)]
)
def test_the_filters_noise_is_that_of_the_operating_model(steps, beta, r, quota, timing):
    draws = stock(40_000, steps, 0.03, beta, r)
    catch = np.full(len(draws), float(quota))
    rng = np.random.default_rng(1)
    (within_year,) = draws.dynamics.sample_within_years(rng, 1, len(draws))
    dynamics, last_error = draws.dynamics.noisy_year(
        draws, None, rng.normal(size=len(draws)), within_year
    )
    year = dynamics.under_catch(draws, catch[None], None)
    simulated = np.cov(np.log(year.biomass[1]) + last_error, np.log(biomass_at(year, timing)[0]))

    noise = draws.dynamics.process_noise(draws, None, catch, timing)
    linear = [noise.end_variance[0], noise.covariance[0], noise.measured_variance[0]]
    assert linear == approx(simulated[[0, 0, 1], [0, 1, 1]], rel=0.08, abs=1e-12)


def test_the_closed_loop_and_a_projection_have_the_same_noise():
    draws = stock(4_000, sigma=0.3, beta=0.2)
    future = draws.dynamics.under_fmsy(draws, np.ones(5), np.random.default_rng(1))
    loop = evaluate(draws, ["fmsy=1"], simulations=4_000, years=5, seed=1)["fmsy=1"]
    assert loop.mean_catch == approx(future.catch.mean(), rel=0.01)
    assert loop.bands["catch"][1, -1] == approx(np.median(future.catch[-1]), rel=0.02)


def test_the_risk_of_a_catch_option_has_the_steps_noise():
    draws = stock(20_000, sigma=0.3, beta=0.2)
    ends = draws.dynamics.under_catch(draws, np.array([850]), np.random.default_rng(1)).biomass[1]
    risk = np.mean(ends < 0.3 * 500)
    assert 0.1 < risk < 0.9
    assert one_year_outcome(draws, "catch", 850)["p_below_limit"] == approx(risk, abs=0.015)


def test_a_robust_index_has_t_errors():
    settings = LoopSettings(2_000, 20, 1, 0, None, 0, 0.2, 0, robust=True)
    errors = CommonRandomNumbers.sample(stock(), settings, np.random.default_rng(1)).index_errors
    # The 97.5% point of t with 4 degrees of freedom.
    assert np.quantile(np.abs(errors), 0.95) == approx(2.776, rel=0.03)
    assert kurtosis(errors.ravel()) > 3


def test_pooled_draws_keep_their_own_steps_and_effects():
    runs = [stock(2, 4, 0.1, 0.3), stock(3, 1, 0.1, r=0.5), stock(1, 3, 0.1, -0.2)]
    dynamics = joined_dynamics([run.dynamics for run in runs], "mean")
    joined = {
        name: np.concatenate([getattr(run, name) for run in runs]) for name in ("biomass", "MSY")
    }
    pooled = Draws(**joined, K=1000, n=2, dynamics=dynamics)
    together = dynamics.under_fmsy(pooled, np.full(3, 0.8), None)
    apart = [run.dynamics.under_fmsy(run, np.full(3, 0.8), None) for run in runs]
    for name in ("biomass", "catch", "F", "mean_biomass"):
        assert getattr(together, name) == approx(np.hstack([getattr(each, name) for each in apart]))
    assert dynamics.effects.r_factor(np.ones(2)) == approx(np.exp([0.3, 0.3, 0, 0, 0, -0.2]))
    assert dynamics.take(np.array([5, 2])).max_f == approx([2.7, 0.9])


def test_a_hindcast_knows_the_years_catches_by_quarter():
    data = biomasa.load(ROOT / "tests" / "cases" / "seasons_quarters.csv")
    full = biomasa.assess(data, steps=4, priors={"r": (1, 6)}, seed=1)
    (prediction,) = biomasa.hindcast(full, 1).predictions
    draws = biomasa.retrospective(full, 1).peels[0].fit.stock_draws()
    path = [draws.biomass]
    for catch in data.periods["catch"].values[-4:]:
        B = path[-1]
        path.append(B + draws.MSY / draws.K * B * (1 - B / draws.K) - np.minimum(catch, 0.9 * B))
    at_middles = np.sqrt(np.array(path[:-1]) * path[1:])
    by_hand = np.median(draws.q["cpue"] * at_middles.prod(axis=0) ** 0.25)
    assert prediction.predicted == approx(by_hand, rel=1e-6)
    assert prediction.observed == approx(data.periods["cpue"].values[-4:].prod() ** 0.25, rel=0.005)


def test_a_hindcast_knows_the_years_covariate():
    data = biomasa.load(ROOT / "tests" / "cases" / "seasons_covariate.csv", covariates=["sst"])
    full = biomasa.assess(
        replace(data, indices={"index": replace(data.indices["index"], timing="end")}),
        covariate="sst=19",
        seed=1,
    )
    (prediction,) = biomasa.hindcast(full, 1).predictions
    draws = biomasa.retrospective(full, 1).peels[0].fit.draws
    sst = data.covariates["sst"]
    r = draws["r_average"] * draws["effect_sst"] ** ((sst[-1] - sst.mean()) / sst.std())
    B = draws["B_Bmsy"] * draws["Bmsy"]
    end = B + r * B * (1 - B / draws["K"]) - np.minimum(data.catch[-1], 0.9 * B)
    assert prediction.predicted == approx(np.median(draws["q"] * end), rel=1e-6)
