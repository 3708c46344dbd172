import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.optimize import minimize

import biomasa
from tests.support import codes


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
