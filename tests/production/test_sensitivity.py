"""Paths on catch for all years at once, against solving each year in turn."""

import numpy as np
import pytest
from pytest import approx

import biomasa
from biomasa.production.dynamics import Stock, take_catches
from biomasa.production.sensitivity import LinearisedPath, solve_f_by_newton
from tests.support import ode_path, random_stock

CATCH = np.array([20, 60, 0, 110, 150, 160, 140, 90, 60, 70.0])


def stocks(theta):
    return Stock(*np.moveaxis(np.array(theta, float), -1, 0))


@pytest.mark.parametrize("n", [0.5, 1, 2, 4])
@pytest.mark.parametrize("max_f", [8, 0.2])
@np.errstate(all="ignore")
def test_slopes_and_newtons_method_agree_with_the_yearly_solution(n, max_f):
    theta = np.array([900, 1000, 100, n])
    path, moved = take_catches(stocks([theta]), CATCH, max_f), theta * (1 + 1e-6 * np.eye(4))
    ours = LinearisedPath(stocks([theta]), path.F, CATCH, max_f, 0).perturbed(
        stocks(moved[:, None])
    )
    truth = take_catches(stocks(moved), CATCH, max_f)
    for name in ("biomass", "mean_biomass", "F"):
        changes = [getattr(own, name) - getattr(path, name) for own in (ours, truth)]
        assert changes[0] == approx(changes[1], abs=1e-3 * np.abs(changes[1]).max())
    F, is_found = solve_f_by_newton(stocks([theta]), 0.7 * path.F, CATCH, max_f, 0)
    assert is_found.all() and approx(path.F, rel=1e-10) == F


def depleted_for_decades():
    data, truth = random_stock(np.random.default_rng(4))
    return biomasa.Series(catch=data.catch, indices={"cpue": data.catch / data.effort}), truth


def test_a_stock_long_near_collapse_is_found_and_resampled():
    data, truth = depleted_for_decades()
    fit = biomasa.fit(data)
    assert fit.status == "converged"
    catches, _ = ode_path(**{**fit.parameters, "q": 1}, effort=fit.F)
    assert catches == approx(data.catch, rel=1e-6)
    assert fit.parameters["MSY"] == approx(truth["MSY"], rel=0.25)
    resampled = biomasa.bootstrap(fit, 20, seed=1)
    assert resampled.failed < 3
    low, high = resampled.intervals["MSY"]
    assert 0.9 * fit.parameters["MSY"] < low < high < 1.1 * fit.parameters["MSY"]


def test_errors_with_each_years_f_free_are_the_usual_ones(monkeypatch):
    data = biomasa.load("surveys")
    usual = biomasa.fit(data).quantity_errors
    monkeypatch.setattr("biomasa.production.least_squares.inference._MAX_MAGNIFICATION", 0.5)
    assert biomasa.fit(data).quantity_errors == approx(usual, rel=1e-5, nan_ok=True)


def test_a_q_in_closed_form_is_the_one_that_a_search_finds():
    data = biomasa.load("surveys")
    solved = biomasa.fit(data)
    ranges = {k: (v / 50, v * 50) for k, v in solved.parameters.items() if k.startswith("q")}
    searched = biomasa.fit(data, bounds=ranges)
    assert searched.parameters == approx(solved.parameters, rel=1e-5)
    assert searched.std_errors == approx(solved.std_errors, rel=1e-4, nan_ok=True)
