"""Every table of Villa Diharce (1987), within the tolerances published with them."""

import numpy as np
import pytest
from pytest import approx

import biomasa
from biomasa.production.least_squares import starting_values
from biomasa.production.least_squares.problem import make_problem
from biomasa.production.least_squares.settings import resolve_fit_settings
from tests.support import codes, published

TABLES = published("production")
TUNA, HALIBUT, TOLERANCE = TABLES["tuna"], TABLES["halibut"], TABLES["relative_tolerance"]


def agrees(computed, printed, kind):
    if isinstance(printed, dict):
        computed = {name: computed[name] for name in printed}
    return computed == approx(printed, rel=TOLERANCE[kind])


def problem(data):
    return make_problem(data, resolve_fit_settings(data))


@pytest.mark.parametrize("name", ["tuna", "halibut"])
def test_linear_start(name):
    start, printed = (
        starting_values.approximate(problem(biomasa.load(name)), 2),
        TABLES[name]["linear_start"],
    )
    assert agrees(start.parameters, printed["parameters"], "parameters")
    assert agrees(start.objective, printed["objective"], "objective")


def test_random_search(tuna):
    printed = TUNA["5.1.2"]
    point = starting_values.evaluate(problem(tuna), np.array(list(printed["best_point"].values())))
    assert agrees(point.objective, printed["objective"], "objective")
    search = starting_values.random_search(
        problem(tuna), printed["ranges"], 100, np.random.default_rng(1)
    )
    assert agrees(search.sum_of_squared_catches, printed["sum_of_squared_catches"], "objective")
    assert search.best.objective == approx(search.objectives.min())
    for column, (low, high) in zip(search.points.T, printed["ranges"].values(), strict=False):
        assert low <= column.min() < column.max() <= high


FITS = [
    ("tuna", "schaefer", TUNA["5.1.2"]["best_point"], TUNA["5.1.3"]),
    ("tuna", "general", {**TUNA["5.1.3"]["parameters"], "n": 2}, TUNA["5.1.4"]),
    ("halibut", "general", HALIBUT["5.2.3"]["start"], HALIBUT["5.2.3"]),
]


@pytest.mark.parametrize("name, model, start, printed", FITS)
@pytest.mark.parametrize("automatic", [False, True])
def test_estimates(name, model, start, printed, automatic):
    result = biomasa.fit(biomasa.load(name), model=model, start=None if automatic else start)
    assert result.status == "converged"
    for kind in ("objective", "parameters", "std_errors", "reference_points"):
        assert agrees(getattr(result, kind), printed[kind], kind)


@pytest.mark.parametrize("name, model, start, printed", FITS)
def test_iterations(name, model, start, printed):
    result = biomasa.fit(biomasa.load(name), model=model, start=start)
    assert len(result.iterations) > len(printed["iterations"])
    for ours, row in zip(result.iterations[1:], printed["iterations"], strict=False):
        assert agrees({**ours.parameters, **vars(ours)}, row, "iterations")


def test_covariance(general):
    printed = np.array(TUNA["5.1.4"]["covariance"])
    assert general.covariance == approx(printed, rel=TOLERANCE["std_errors"])


@pytest.mark.parametrize("name, table", [("tuna", "5.1.5"), ("halibut", "5.2.4")])
def test_hypotheses(name, table):
    result = biomasa.fit(biomasa.load(name), model="general")
    for row in TABLES[name][table]:
        test = biomasa.wald_test(result, row["hypothesis"])
        assert agrees(test.F, row["F"], "F")
        assert list(test.df) == row["df"]


@pytest.mark.parametrize("name, table", [("tuna", "5.1.6"), ("halibut", "5.2.5")])
def test_simulation(name, table):
    data, printed = biomasa.load(name), TABLES[name][table]
    result = biomasa.simulate(data, biomasa.fit(data, model="general").parameters)
    assert result.year.tolist() == printed["year"]
    for key in ("biomass_end", "expected_catch"):
        assert agrees(getattr(result, key).tolist(), printed[key], "simulation")


def test_scan(halibut):
    printed = HALIBUT["5.2.2"]
    fits = starting_values.scan_shapes(problem(halibut), (tuple(row["n"] for row in printed),))
    for start, row in zip(reversed(fits), printed, strict=True):
        assert agrees({**start.parameters, "objective": start.objective}, row, "parameters")
        assert agrees(start.objective, row["objective"], "objective")


def test_diagnostics(general):
    printed, checks = TUNA["6.3.1"]["constant"], general.diagnostics
    tolerance = printed["absolute_tolerance"]
    assert checks.durbin_watson == approx(printed["durbin_watson"], abs=tolerance)
    assert checks.autocorrelations == approx(printed["autocorrelations"], abs=tolerance)
    assert checks.anderson_darling == approx(printed["computed_anderson_darling"], abs=tolerance)
    assert checks.cook_distance[0] == approx(printed["computed_cook_distance_1934"], abs=0.005)
    assert checks.leverage[0] == approx(0.999, abs=0.001)


@pytest.mark.parametrize("column, ar", [("", 0), ("_ar3", 3), ("_ar8", 8)])
def test_chapter_6(tuna, column, ar):
    table = TUNA["6.3.1"]["proportional" + column]
    result, computed = (
        biomasa.fit(tuna, model="general", errors="proportional", ar=ar),
        table["computed"],
    )
    assert result.status == "converged"
    assert agrees(result.parameters, computed["parameters"], "parameters")
    assert agrees(result.objective, computed["objective"], "objective")
    assert result.ar_coefficients == approx(computed["ar"], abs=1e-4)
    assert result.diagnostics.durbin_watson == approx(computed["durbin_watson"], abs=1e-3)
    # How near the printed column is, as the manual states it.
    near = (
        {"MSY": 0.04, "K": 0.09, "q": 0.08, "n": 0.15}
        if ar
        else dict.fromkeys(table["printed"], 0.02)
    )
    for name, tolerance in near.items():
        assert result.parameters[name] == approx(table["printed"][name], rel=tolerance)


def test_lognormal(tuna):
    result, computed = biomasa.fit(tuna, model="general", errors="lognormal"), TUNA["lognormal"]
    assert agrees(result.parameters, computed["computed"]["parameters"], "parameters")
    assert agrees(result.objective, computed["computed"]["objective"], "objective")


def test_halibut_with_proportional_errors_is_on_a_bound(halibut):
    result = biomasa.fit(halibut, model="general", errors="proportional")
    assert result.status == "at_bound"
    assert [w.values["name"] for w in result.warnings if w.code == "at_bound"] == ["B0/K"]


def test_tunas_initial_biomass_is_poorly_determined(general):
    (names,) = (w.values["names"] for w in general.warnings if w.code == "poorly_determined")
    assert "B0" in names
    assert "MSY" not in names
    assert not {"low_contrast", "multiple_minima"} & set(codes(general))
