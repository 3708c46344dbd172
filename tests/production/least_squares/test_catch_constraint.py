"""Fits conditioned on catch, with several indices."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import biomasa
from biomasa.series import Index
from tests.production.stocks import PRESSURE, synthetic
from tests.support import ROOT, codes, ode_path, random_stock


@pytest.mark.parametrize("n", [0.6, 2.0, 3.5])
def test_indices_with_gaps_and_timing_give_back_the_truth(n):
    F = np.where(np.arange(36) == 20, 0, PRESSURE * 0.5 / n ** (-1 / (n - 1)))
    data, ends = synthetic(F=F, n=n)
    gaps = np.where(np.arange(36) % 3, np.nan, 1)
    start, end = (
        Index(7 * np.append(900, ends[:-1]) * gaps, "start", weight=3),
        Index(ends, "end", absolute=True),
    )
    result = biomasa.fit(
        replace(data, indices={**data.indices, "a": start, "b": end}), model="general"
    )
    truth = {"B0": 900, "K": 1000, "MSY": 100, "q_cpue": 0.003, "q_a": 7, "q_b": 1, "n": n}
    assert (result.status, result.parameters) == ("converged", approx(truth, rel=1e-6))
    # A zero catch is a year without fishing, not a missing one.
    assert (result.F[20], result.biomass_end) == (0, approx(ends, rel=1e-6))


def test_a_stock_depleted_for_decades_is_found_despite_its_unstable_path():
    F = 0.35 * np.interp(range(45), [0, 8, 38, 44], [0.2, 1.6, 1.6, 0.6])
    data, _ = synthetic(0.05, F=F, MSY=175)
    result = biomasa.fit(data)
    assert result.status == "converged"
    assert result.objective <= np.sum(np.random.default_rng(0).normal(0, 0.05, 45) ** 2)
    assert result.parameters["MSY"] == approx(175, abs=3 * result.std_errors["MSY"])
    low, high = biomasa.bootstrap(result, 40, seed=1).intervals["K"]
    assert (high - low) / 4 == approx(result.std_errors["K"], rel=0.4)


def test_the_objective_is_the_weighted_sum_with_its_penalty():
    data, _ = synthetic(0.1, B0=1400)
    cpue = data.indices["cpue"].values
    late = Index(np.where(data.year > 2000, cpue[::-1], np.nan), weight=0.2)
    result = biomasa.fit(replace(data, indices={"cpue": cpue, "late": late}), penalty=0.5)
    logs = [np.log(values / result.biomass_mean) for values in (cpue, late.values)]
    assert np.log([result.parameters["q_cpue"], result.parameters["q_late"]]) == approx(
        [np.nanmean(v) for v in logs], abs=1e-6
    )
    misfit = (36 * np.var(logs[0]) + 0.2 * 15 * np.nanvar(logs[1])) * 51 / (36 + 0.2 * 15)
    assert result.objective == approx(
        misfit + 0.5 * np.log(result.parameters["B0"] / result.parameters["K"]) ** 2
    )


def test_least_absolute_values_ignore_an_outlier():
    data, _ = synthetic()
    spoiled = replace(
        data, indices={"cpue": data.indices["cpue"].values * np.where(data.year == 1999, 9, 1)}
    )
    result = biomasa.fit(spoiled, objective="lav")
    assert (result.objective, result.parameters["MSY"]) == approx((np.log(9), 100), rel=1e-6)


def test_catch_conditioning_depends_on_neither_units_nor_start(noisy):
    data = replace(
        noisy.data,
        catch=noisy.data.catch * 1e6,
        indices={"cpue": noisy.data.indices["cpue"].values / 1e5},
    )
    assert biomasa.fit(data).parameters["MSY"] == approx(1e6 * noisy.parameters["MSY"], rel=1e-5)
    for start in ({"K": 1e4, "MSY": 30}, {"B0": 300, "K": 300, "MSY": 20, "q": 1}):
        result = biomasa.fit(noisy.data, start=start)
        assert result.objective == approx(noisy.objective) or "better_minimum" in codes(result)


def test_a_catch_that_cannot_be_taken_is_reported(noisy):
    assert "catch_shortfall" in codes(biomasa.fit(noisy.data, fix={"K": 300, "MSY": 20}))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", ["flat", "one way"])
def test_uninformative_data_are_not_reported_with_confidence(cli, kind, seed):
    data, _ = synthetic(0.1, seed, F=np.linspace(0.02, 0.3, 25))
    index = (
        data.indices["cpue"].values
        if kind == "one way"
        else np.random.default_rng(seed).lognormal(0, 0.1, 25)
    )
    rows = "".join(f"{y},{c},{i}\n" for y, c, i in zip(data.year, data.catch, index, strict=True))
    done = cli("fit", "-", stdin="year,catch,index\n" + rows)
    assert "little contrast" in done.err
    assert "Do not rely" in done.out.splitlines()[1]


def test_thirty_indices(cli):
    data, _ = synthetic()
    rng = np.random.default_rng(1)
    values = data.indices["cpue"].values * rng.lognormal(rng.normal(0, 3, (30, 1)), 0.2, (30, 36))
    values[rng.random(values.shape) < 0.6] = -999
    head = ",year,catch,cv,ones," + ",".join(f"fleet{i}" for i in range(30))
    table = np.column_stack(
        [np.arange(1, 37), data.year, data.catch, rng.random(36), np.ones(36), values.T]
    )
    np.savetxt("many.csv", table, delimiter=",", header=head, comments="")
    result = cli("fit", "many.csv", "--bootstrap", 20, "--retro", 1, "--json").json
    assert [name for name in result["parameters"] if name[0] == "q"] == [
        f"q_fleet{i}" for i in range(30)
    ]
    assert "indices_assumed" in codes(result)
    assert result["parameters"]["MSY"] == approx(100, rel=0.03)


def test_flags_choose_indices_timing_and_weights(cli):
    rows = (ROOT / "data" / "surveys.csv").read_text().splitlines()
    Path("a.csv").write_text(
        "\n".join(
            [rows[0] + ",spread", *(f"{row},{0.1 + i % 2}" for i, row in enumerate(rows[1:]))]
        )
    )
    flags = ["--timing", "survey=start", "--weights", "survey=2", "--cv", "cpue=spread"]
    data = biomasa.load("surveys")
    indices = {
        "cpue": replace(data.indices["cpue"], weights=(0.1 + np.arange(46) % 2) ** -2),
        "survey": replace(data.indices["survey"], timing="start", weight=2),
    }
    assert cli("fit", "a.csv", *flags, "--json").json["objective"] == approx(
        biomasa.fit(replace(data, indices=indices)).objective
    )
    assert (
        "effort of 1975" in cli("fit", "a.csv", "--indices", "cpue", "--condition", "effort").said
    )
    assert "--fix B0/K=1" in cli("fit", "a.csv", "--indices", "survey").said


def test_a_fit_on_effort_says_which_indices_it_ignores(tuna):
    def ignored(**indices):
        warnings = biomasa.fit(replace(tuna, indices=indices)).warnings
        return [w.values["names"] for w in warnings if w.code == "indices_need_catch"]

    rate = tuna.catch / tuna.effort
    assert ignored(rate=1000 * rate) == []
    assert ignored(rate=rate, survey=rate**2) == [["survey"]]
    assert ignored(cpue=Index(rate, timing="start")) == [["cpue"]]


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
