"""The bootstrap and profiles."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.optimize import minimize

import biomasa
from tests.support import codes


@pytest.mark.parametrize(
    "options",
    [{}, {"condition": "effort", "errors": "proportional", "ar": 1}, {"objective": "lav"}],
)
def test_on_good_data_the_bootstrap_spread_is_the_standard_error(noisy, options):
    fit = biomasa.fit(noisy.data, fix={"B0/K": 0.9}, **options)
    result = biomasa.bootstrap(fit, 300, seed=1)
    assert result.failed == 0
    assert result.draws["MSY"].std() == approx(fit.std_errors["MSY"], rel=0.25)
    assert result.intervals["MSY"] == approx(
        tuple(np.quantile(result.draws["MSY"], [0.025, 0.975]))
    )
    assert np.all(result.bands["biomass_end"][0] < fit.biomass_end)
    assert biomasa.bootstrap(fit, 300, seed=1).intervals == result.intervals


def test_a_replicate_is_a_full_refit(general, tuna):
    residuals = general.diagnostics.residuals
    pool = (residuals - residuals.mean()) * np.sqrt(34 / 29)
    result = biomasa.bootstrap(general, 3, seed=4)
    for MSY, errors in zip(
        result.draws["MSY"], np.random.default_rng(4).choice(pool, (3, 34)), strict=True
    ):
        again = biomasa.fit(
            replace(tuna, catch=general.expected_catch + errors),
            model="general",
            start=general.parameters,
        )
        assert approx(again.parameters["MSY"], abs=0.05 * general.std_errors["MSY"]) == MSY


def test_replicates_on_a_bound_are_counted(general):
    result = biomasa.bootstrap(general, 200, seed=1)
    ratio = result.draws["B0/K"]
    assert result.at_bound >= np.sum((ratio < 0.01001) | (ratio > 9.999)) > 0
    assert len(ratio) + result.failed == 200
    assert "bootstrap_at_bound" in codes(result)


@pytest.mark.parametrize("name", ["MSY", "K", "q"])
def test_a_profile_limit_is_where_fixing_the_parameter_meets_the_f_test(noisy, halibut, name):
    for fit in (noisy, biomasa.fit(halibut)):
        result, df = biomasa.profile(fit, name), fit.degrees_of_freedom
        for limit in (result.low, result.high):
            rise = biomasa.fit(fit.data, fix={name: limit}).objective / fit.objective - 1
            assert rise * df == approx(stats.f.ppf(0.95, 1, df), rel=0.005)


def test_a_profile_of_stock_status_agrees_with_a_constrained_optimiser(halibut):
    fit = biomasa.fit(halibut)
    result = biomasa.profile(fit, "B/Bmsy")

    def run(x):
        return biomasa.simulate(halibut, dict(zip(("B0", "K", "MSY", "q"), np.exp(x), strict=True)))

    constraint = {
        "type": "eq",
        "fun": lambda x: 2 * run(x).biomass_end[-1] / np.exp(x[1]) - result.high,
    }
    start = np.log(list(fit.parameters.values())[:4])
    best = minimize(
        lambda x: np.mean((run(x).expected_catch - halibut.catch) ** 2),
        start,
        constraints=constraint,
        tol=1e-10,
    )
    assert 48 * best.fun == approx(result.threshold, rel=1e-3)


def test_an_open_profile_is_said(cli):
    result = cli("fit", "tuna", "--profile", "B0", "--json").json
    assert (result["profiles"][0]["high"], "profile_open" in codes(result)) == (None, True)
