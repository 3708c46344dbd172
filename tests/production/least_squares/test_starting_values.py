from dataclasses import replace

import pytest
from pytest import approx

import biomasa
from biomasa.production.least_squares import starting_values
from biomasa.production.least_squares.problem import make_problem
from biomasa.production.least_squares.settings import resolve_fit_settings


def test_an_impossible_linear_start_is_said(tuna):
    data = replace(tuna, catch=tuna.catch[::-1])
    with pytest.raises(biomasa.EstimationError, match="automatic start"):
        starting_values.approximate(make_problem(data, resolve_fit_settings(data)), 2)


def test_fox_linear_start_is_the_limit_of_its_neighbours(halibut):
    problem = make_problem(halibut, resolve_fit_settings(halibut, model="general"))
    at, beside = (starting_values.approximate(problem, n).parameters for n in (1, 1 + 1e-6))
    assert at == approx(beside, rel=1e-4)
