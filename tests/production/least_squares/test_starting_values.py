from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import biomasa
from biomasa.production.least_squares import starting_values
from biomasa.production.least_squares.problem import make_problem
from biomasa.production.least_squares.settings import resolve_fit_settings
from tests.support import ode_path


def test_an_impossible_linear_start_is_said(tuna):
    data = replace(tuna, catch=tuna.catch[::-1])
    with pytest.raises(biomasa.EstimationError, match="automatic start"):
        starting_values.approximate(make_problem(data, resolve_fit_settings(data)), 2)


def test_fox_linear_start_is_the_limit_of_its_neighbours(halibut):
    problem = make_problem(halibut, resolve_fit_settings(halibut, model="general"))
    at, beside = (starting_values.approximate(problem, n).parameters for n in (1, 1 + 1e-6))
    assert at == approx(beside, rel=1e-4)


def test_a_random_search_keeps_the_best_point_of_its_ranges(tuna):
    ranges = {"B0": (100, 200), "K": (100, 200), "MSY": (50, 150), "q": (0.001, 0.1)}
    problem = make_problem(tuna, resolve_fit_settings(tuna))
    search = starting_values.random_search(problem, ranges, 100, np.random.default_rng(1))
    assert search.best.objective == approx(search.objectives.min())
    for column, (low, high) in zip(search.points.T, ranges.values(), strict=False):
        assert low <= column.min() < column.max() <= high


@pytest.mark.parametrize(
    "lines", [["4", "1", "30", *["100,200"] * 3, "0.01,0.1", "0"], ["search 30 details"]]
)
def test_print_all_lists_every_point(script, tuna, lines):
    rows = [line.split() for line in script("load tuna", *lines).out.splitlines()]
    rows = [row for row in rows if len(row) in (7, 8) and row[0].isdigit()]
    assert [int(row[0]) for row in rows] == list(range(1, 31))
    objectives = [float(row[6]) for row in rows]
    is_best_yet = objectives == np.minimum.accumulate(objectives)
    assert [row[-1] == "*" for row in rows] == is_best_yet.tolist()
    catch, _ = ode_path(*map(float, rows[0][1:6]), tuna.effort)
    assert objectives[0] == approx(np.sum((tuna.catch - catch) ** 2), rel=1e-3)


@pytest.mark.parametrize(
    "line, shapes",
    [("scan n=1.6,0.4,0.6", [0.4, 0.6, 1.6]), ("barrido 0,5; 9", [0.5, 9]), ("scan N=1", [1])],
)
def test_a_scan_fits_the_shapes_that_it_is_given(cli, script, halibut, line, shapes):
    fits = script("load halibut", line, "save saved.txt", options=["--json"]).json["steps"][-1][
        "fits"
    ]
    assert [fit["parameters"]["n"] for fit in fits] == approx(shapes)
    best = [biomasa.fit(halibut, model=n).objective for n in shapes]
    assert [fit["objective"] for fit in fits] == approx(best, rel=1e-6)
    assert "scan n=" in Path("saved.txt").read_text()
    assert cli("run", "saved.txt", "--json").json["steps"][-1]["fits"] == fits


@pytest.mark.parametrize(
    "text, cause",
    [("K=1,2", "values of n"), ("n=0,1", "not 0"), ("n=1,500", "500"), ("n=x", "x")],
)
def test_a_bad_scan_is_refused(script, text, cause):
    done = script("load halibut", f"scan {text}")
    assert done.status == 2
    assert cause in done.said
