"""Paths on catch for all years at once, against solving each year in turn."""

import numpy as np
import pytest
from pytest import approx

from biomasa.production.dynamics import Stock, take_catches
from biomasa.production.sensitivity import LinearisedPath, solve_f_by_newton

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
        changes = [getattr(changed, name) - getattr(path, name) for changed in (ours, truth)]
        assert changes[0] == approx(changes[1], abs=1e-3 * np.abs(changes[1]).max())
    F, is_found = solve_f_by_newton(stocks([theta]), 0.7 * path.F, CATCH, max_f, 0)
    assert is_found.all() and approx(path.F, rel=1e-10) == F
