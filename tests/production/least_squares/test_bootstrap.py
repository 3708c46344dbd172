from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import biomasa
from biomasa.production.least_squares.settings import ERRORS
from tests.support import ROOT, codes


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


@pytest.mark.parametrize("objective", ["sse", "lav"])
@pytest.mark.parametrize(
    "errors, condition, ar",
    [
        *((errors, "effort", ar) for errors in ERRORS for ar in (0, 1)),
        ("lognormal", "catch", 0),
        *(pytest.param(errors, "catch", 1, marks=pytest.mark.slow) for errors in ERRORS),
    ],
)
def test_an_outlier_leaves_the_bootstrap_around_its_estimate(objective, errors, condition, ar):
    data = biomasa.load(ROOT / "tests" / "cases" / "outlier.csv")
    fit = biomasa.fit(data, objective=objective, errors=errors, condition=condition, ar=ar)
    draws = biomasa.bootstrap(fit, 30, seed=1).draws
    for name in ("MSY", "q", "K"):
        assert 0.1 < np.mean(draws[name] < fit.parameters[name]) < 0.9
