import csv
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.optimize import brentq, minimize
from statsmodels.sandbox.stats.runs import runstest_1samp

import biomasa
from biomasa.series import Index
from tests.support import ROOT, codes, long_table, ode_path, process, strict_json

TRUTH = {"B0": 900.0, "K": 1000.0, "MSY": 100.0, "q": 1.0, "n": 2.0}
PRESSURE = 0.2 * np.interp(range(36), [0, 15, 22, 29, 35], [0.1, 1.8, 1.5, 0.4, 0.8])


def synthetic(noise=0.0, seed=0, F=PRESSURE, **changes):
    """Catch with an index of the year's mean biomass, from the ODE solver; and the year ends."""
    catch, ends = ode_path(**TRUTH | changes, effort=F, rtol=1e-11)
    index = (
        0.003
        * catch
        / np.where(F > 0, F, np.nan)
        * np.random.default_rng(seed).lognormal(0, noise, len(F))
    )
    return biomasa.Series(catch=catch, indices={"cpue": index}, year=1980 + np.arange(len(F))), ends


@pytest.fixture(scope="module")
def noisy():
    return biomasa.fit(synthetic(0.1)[0])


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


def test_a_peel_removes_calendar_years_and_rho_is_their_mean(noisy):
    cpue = np.where(noisy.year >= 2014, np.nan, noisy.data.indices["cpue"].values)
    fit = biomasa.fit(replace(noisy.data, indices={"cpue": cpue}))
    result = biomasa.retrospective(fit, 4)
    assert [peel.last_year for peel in result.peels] == [2014, 2013, 2012, 2011]
    assert result.peels[1].fit.parameters == approx(fit.parameters, rel=1e-5)
    ratios = []
    for size in range(35, 31, -1):
        peel = biomasa.fit(biomasa.Series(catch=fit.data.catch[:size], indices={"i": cpue[:size]}))
        ratios.append(
            peel.stock_status["B_Bmsy"] * fit.reference_points["Bmsy"] / fit.biomass_end[size - 1]
        )
    assert result.mohn_rho["B_Bmsy"] == approx(np.mean(ratios) - 1, abs=1e-5)


def test_a_failed_peel_is_shown_and_not_fatal(cli):
    text = "".join((ROOT / "data" / "halibut.csv").read_text().splitlines(keepends=True)[:8])
    result = cli("fit", "-", "--retro", 3, "--json", stdin=text).json
    assert result["retrospective"]["peels"][-1]["error"]["code"] == "too_few_years"
    assert result["checklist"]["retrospective"] is False


def test_hindcast_by_hand(halibut):
    result, cpue = biomasa.hindcast(biomasa.fit(halibut), 3), halibut.catch / halibut.effort
    predicted = [
        biomasa.simulate(halibut, biomasa.fit(halibut.until(1909 + i)).parameters).expected_catch[i]
        / halibut.effort[i]
        for i in (45, 46, 47)
    ]
    errors = np.abs(np.log(predicted / cpue[45:])).sum() / np.abs(np.diff(np.log(cpue[44:]))).sum()
    assert result.mase == approx(errors, rel=1e-4)


def test_the_runs_test_is_statsmodels(general):
    _, p = runstest_1samp(general.diagnostics.residuals, cutoff=0, correction=False)
    assert general.diagnostics.runs["catch"].p == approx(p)


def test_projections_follow_the_ode(general):
    now = {**general.parameters, "B0": general.biomass_end[-1]}
    catch, effort, at_msy = biomasa.project(
        general, 30, catches=[[150, 170]], efforts=[20], fmsy=[1]
    )
    assert (effort.catch_taken, effort.biomass_end) == tuple(
        map(approx, ode_path(**now, effort=[20] * 30))
    )
    needed = brentq(lambda E: ode_path(**now, effort=[E])[0][0] - 150, 0, 35)
    assert catch.biomass_end[0] == approx(ode_path(**now, effort=[needed])[1][0])
    assert catch.catch_taken == approx([150] + [170] * 29)
    assert (at_msy.catch_taken[-1], at_msy.B_Bmsy[-1]) == approx((general.parameters["MSY"], 1))


@pytest.mark.parametrize("model", [0.5, "fox", "schaefer", 4])
def test_a_collapse_is_reported_and_biomass_is_never_negative(noisy, model):
    fit = biomasa.fit(noisy.data, model=model)
    (result,) = biomasa.project(
        fit, 200, catches=[400], bootstrap=biomasa.bootstrap(fit, 10, seed=1)
    )
    assert result.biomass_end.min() >= 0 <= result.uncertainty["biomass_low"].min()
    short = result.catch_taken < 399.99
    assert result.year[short][0] == result.collapse_year < 2022
    assert result.uncertainty["p_collapse"][-1] == 1


def test_the_kobe_matrix_counts_the_replicates(cli, noisy):
    resampled = biomasa.bootstrap(noisy, 60, seed=2)
    (result,) = biomasa.project(noisy, 3, efforts=[0.3 / 0.003], bootstrap=resampled)
    draws, safe = resampled.draws, []
    for i in range(60):
        values = {name: draws[name][i] for name in ("K", "MSY", "q", "n")}
        end = ode_path(
            B0=draws["B_Bmsy"][i] * draws["Bmsy"][i], **values, effort=[100] * 3, rtol=1e-8
        )[1][-1]
        safe.append(end >= draws["Bmsy"][i])
    assert result.uncertainty["p_biomass"][-1] == np.mean(safe)
    done = cli(
        "fit", "surveys", "--bootstrap", 50, "--project", 5, "--catches", "80,120", "--lang", "es"
    )
    assert all(text in done.out for text in ("Matriz de Kobe", "Diagrama de Kobe", "captura 120"))
    assert max(map(len, done.out.splitlines())) <= 80


def test_many_stocks_with_broken_ones_for_any_jobs(cli):
    Path("long.csv").write_text(long_table(40))
    flags = ["--by", "stock", "--bootstrap", 5, "--seed", 1, "--json"]
    done = cli("fit", "long.csv", *flags, "--out", "o")
    errors = {row["stock"]: row["error"]["code"] for row in done.json["stocks"] if "error" in row}
    assert errors == {
        "s9": "too_few_years",
        "s19": "skipped_year",
        "s29": "cell_not_a_number",
        "s39": "extra_cells",
    }
    assert process("fit", "long.csv", *flags, "--jobs", 3).stdout == done.out
    assert len(Path("o/fit_stocks.csv").read_text().splitlines()) == 41


def test_any_executor(tuna, halibut):
    stocks = {"a": tuna, "b": tuna.until(1936), "c": halibut}
    with ThreadPoolExecutor(2) as executor:
        results = biomasa.fit_many(stocks, executor=executor, model="general")
    assert [results[name].parameters["MSY"] for name in "ac"] == approx(
        [184.280, 34.9015], rel=1e-5
    )
    assert results["b"].code == "too_few_years"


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


def test_a_fit_on_effort_says_which_indices_it_ignores(tuna):
    def ignored(**indices):
        warnings = biomasa.fit(replace(tuna, indices=indices)).warnings
        return [w.values["names"] for w in warnings if w.code == "indices_need_catch"]

    rate = tuna.catch / tuna.effort
    assert ignored(rate=1000 * rate) == []
    assert ignored(rate=rate, survey=rate**2) == [["survey"]]
    assert ignored(cpue=Index(rate, timing="start")) == [["cpue"]]


def test_many_stocks_show_and_export_the_analyses_asked_for(cli):
    asked = ["--test", "B0=K", "--profile", "MSY", "--project", 3, "--catches", 50]
    done = cli("fit", "stocks", "--by", "stock", *asked, "--out", "out", "--figures", "none")
    stocks = strict_json(Path("out/fit.json").read_text())["stocks"]
    for name, key, values in (
        ("tests", "p", [stock["tests"][0]["p"] for stock in stocks]),
        ("profiles", "low", [stock["profiles"][0]["low"] for stock in stocks]),
        ("projection", "B_Bmsy", [stock["projections"][0]["B_Bmsy"][-1] for stock in stocks]),
    ):
        rows = list(csv.DictReader(Path(f"out/fit_{name}.csv").read_text().splitlines()))
        assert [row["stock"] for row in rows] == ["north", "south", "east", "west"]
        assert [float(row[key]) for row in rows] == values
    assert "Projection to 2023" in done.out


def test_a_row_without_its_stock_refuses_the_table(cli):
    *rows, last = (ROOT / "data" / "stocks.csv").read_text().splitlines()
    done = cli("fit", "-", "--by", "stock", stdin="\n".join([*rows, last.removeprefix("west")]))
    assert done.status == 2
    assert "row 123, column stock: This row names no stock" in done.said


def test_python_arguments_of_the_wrong_kind(tuna, general):
    assert [each.amount for each in biomasa.project(general, 3, catches=150)] == [150]
    for options in ({"fix": "B0/K=1"}, {"start": [1, 2]}, {"bounds": {"K": 100}}):
        with pytest.raises(biomasa.InputError):
            biomasa.fit(tuna, **options)


def test_a_frames_column_of_errors_is_no_index(tuna):
    rate = tuna.catch / tuna.effort
    frame = {"catch": tuna.catch, "Survey_index": rate, "cpue_cv": rate, "SE survey": rate}
    frame |= {"cpueCV": rate, "Survey effort": rate}
    assert list(biomasa.fit(frame).data.indices) == ["Survey_index"]
