from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from scipy.optimize import least_squares

import biomasa
from tests.support import ROOT, codes, random_stock


def peer_minimum(data, truth):
    """scipy's bounded least squares, started at the true parameters."""
    top = data.catch.max()

    def residuals(x):
        values = dict(zip(("B0/K", "K", "MSY", "q", "n"), np.exp(x), strict=True))
        return (biomasa.simulate(data, values).expected_catch - data.catch) / top

    lower = np.log([0.01, 0.01 * top, 0.001 * top, 1e-30, 0.05])
    upper = np.log([10, 1000 * top, 100 * top, 1e30, 10])
    start = np.log([truth["B0"] / truth["K"], *list(truth.values())[1:]])
    return 2 * least_squares(residuals, start, bounds=(lower, upper), max_nfev=40).cost * top**2


@pytest.mark.parametrize("seed", range(20))
def test_the_search_is_at_least_as_good_as_a_start_at_the_truth(seed):
    data, truth = random_stock(np.random.default_rng(seed))
    assert biomasa.fit(data, model="general").objective <= peer_minimum(data, truth) * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_exact_data_give_back_their_parameters(seed):
    data, truth = random_stock(np.random.default_rng(100 + seed), noise=1e-12)
    result = biomasa.fit(data, model="general")
    assert result.status == "converged"
    assert result.parameters == approx(truth, rel=1e-5)


@pytest.mark.parametrize("catch, effort", [(1e-5, 1e3), (453592.37, 1e-4), (4e6, 7e6)])
@pytest.mark.parametrize("errors", ["constant", "proportional", "lognormal"])
def test_units_change_nothing(tuna, catch, effort, errors):
    base = biomasa.fit(tuna, model="general", errors=errors)
    scaled = replace(tuna, catch=tuna.catch * catch, effort=tuna.effort * effort)
    result = biomasa.fit(scaled, model="general", errors=errors)
    factors = {"B0": catch, "K": catch, "MSY": catch, "q": 1 / effort, "n": 1}
    for kind in ("parameters", "std_errors"):
        expected = {name: value * factors[name] for name, value in getattr(base, kind).items()}
        assert getattr(result, kind) == approx(expected, rel=1e-4)
    assert codes(result) == codes(base)
    assert biomasa.wald_test(result, "B0=K,n=1").p == approx(
        biomasa.wald_test(base, "B0=K,n=1").p, rel=1e-4
    )


def test_lists_and_dataframe_columns_are_data(general):
    frame = pd.read_csv(ROOT / "data" / "tuna.csv").iloc[::-1]
    data = biomasa.Series(year=frame.year, catch=list(frame.catch), effort=frame.effort)
    assert biomasa.fit(data, model="general").parameters == general.parameters
    assert biomasa.fit(frame, model="general").parameters == general.parameters
    with pytest.raises(biomasa.InputError, match="biomasa.load"):
        biomasa.fit("tuna")


@pytest.mark.parametrize(
    "name, value", [("B0/K", 1), ("B0", 90), ("K", 300), ("MSY", 180), ("q", 0.05), ("Fmsy", 1)]
)
def test_a_fixed_value_is_kept_and_costs_no_degree_of_freedom(tuna, name, value):
    free = biomasa.fit(tuna)
    for start in (None, free.parameters):
        result = biomasa.fit(tuna, fix={name: value}, start=start)
        values = {**result.parameters, **result.reference_points}
        assert {**values, "B0/K": values["B0"] / values["K"]}[name] == approx(value, rel=1e-12)
        assert result.degrees_of_freedom == free.degrees_of_freedom + 1
        assert free.objective < result.objective < 1.3 * free.objective


def test_a_users_bound_binds_and_is_named(tuna):
    result = biomasa.fit(tuna, bounds={"K": (200, 900)}, start={"K": 100})
    assert (result.status, result.parameters["K"]) == ("at_bound", approx(200))
    assert {"at_bound", "start_outside_bounds"} <= set(codes(result))
    assert result.objective == approx(biomasa.fit(tuna, fix={"K": 200}).objective)


def test_a_worse_minimum_from_a_start_is_reported(tuna):
    better = biomasa.fit(tuna, model="general", errors="lognormal")
    result = biomasa.fit(
        tuna, model="general", errors="lognormal", start=better.other_minima[0].parameters
    )
    assert "better_minimum" in codes(result)
    assert result.other_minima[0].objective == approx(better.objective)


def test_closed_years_and_missing_catches_have_no_residual(tuna):
    catch, effort = tuna.catch.copy(), tuna.effort.copy()
    catch[5], effort[5], catch[9] = 0, 0, np.nan
    for errors in ("constant", "proportional", "lognormal"):
        result = biomasa.fit(replace(tuna, catch=catch, effort=effort), errors=errors)
        assert (result.degrees_of_freedom, result.expected_catch[5]) == (28, 0)
        assert "catch_gaps" in codes(result)


def test_delta_method_interval_of_bmsy_is_half_that_of_k(tuna):
    result = biomasa.fit(tuna, level=0.9)
    half = stats.t.ppf(0.95, 30) * result.std_errors["K"] / 2
    centre = result.parameters["K"] / 2
    assert result.intervals["Bmsy"] == approx((centre - half, centre + half))


def test_a_stock_at_equilibrium_is_rank_deficient():
    # Constant effort and catch: any K and MSY that balance them fit exactly.
    data = biomasa.Series(catch=[20] * 12, effort=[4] * 12)
    result = biomasa.fit(data, fix={"q": 0.1})
    assert {"rank_deficient", "low_contrast", "poorly_determined"} <= set(codes(result))
    assert "rank 2 for 3" in str(result.warnings[codes(result).index("rank_deficient")])


@pytest.mark.parametrize(
    "columns, options, code",
    [
        ({"catch": [1, 2, 3, 4], "effort": [1, 2, 3, 4]}, {}, "too_few_years"),
        ({"catch": range(1, 9), "effort": [2] * 8}, {}, "constant_effort"),
        ({"catch": [0] * 8, "effort": range(8)}, {}, "all_catch_zero"),
        ({"catch": range(8), "effort": range(1, 9)}, {"errors": "lognormal"}, "zero_under_log"),
        ({"catch": range(1, 9), "effort": range(8)}, {}, "catch_without_effort"),
        ({"catch": [1, -1], "effort": [1, 1]}, {}, "negative_in_year"),
        ({"catch": [1, 2], "effort": [1]}, {}, "wrong_length"),
        ({"catch": ["a"], "effort": [1]}, {}, "not_vector"),
        ({"catch": range(8), "effort": range(8)}, {"fix": {"z": 1}}, "unknown_parameter"),
        ({"catch": range(8), "effort": range(8)}, {"start": {"K": -1}}, "not_positive"),
        ({"catch": range(8), "effort": range(8)}, {"model": "ricker"}, "unknown_model"),
        ({"catch": range(8), "effort": range(8)}, {"ar": 5}, "too_few_years"),
    ],
)
def test_impossible_input_is_named(columns, options, code):
    with pytest.raises(biomasa.InputError) as caught:
        biomasa.fit(biomasa.Series(**columns), **options)
    assert caught.value.code == code
    assert str(caught.value).endswith(".")


def test_the_menu_words_give_the_commands_numbers_and_replay(script, cli):
    lines = [
        "load surveys",
        "indices survey timing=start",
        "fit",
        "bootstrap 50 seed=3",
        "profile MSY",
    ]
    lines += ["retro 2", "hindcast 2", "project 4 catches=80,90 fmsy=1", "kobe", "save s.txt"]
    menu = script(*lines, options=["--json"]).json
    flags = "--timing survey=start --bootstrap 50 --seed 3 --profile MSY --retro 2 --hindcast 2"
    command = cli(
        "fit", "surveys", *f"{flags} --project 4 --catches 80,90 --fmsy 1 --json".split()
    ).json
    again = cli("run", "s.txt", "--json").json
    for key in (
        "parameters",
        "bootstrap",
        "profiles",
        "retrospective",
        "hindcast",
        "projections",
        "checklist",
    ):
        assert menu[key] == command[key] == again[key]


def test_python_arguments_of_the_wrong_kind(tuna, general):
    assert [projection.amount for projection in biomasa.project(general, 3, catches=150)] == [150]
    for options in ({"fix": "B0/K=1"}, {"start": [1, 2]}, {"bounds": {"K": 100}}):
        with pytest.raises(biomasa.InputError):
            biomasa.fit(tuna, **options)
