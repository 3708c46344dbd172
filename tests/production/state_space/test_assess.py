"""`assess` as users call it."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx

import biomasa
from biomasa.production import Index
from biomasa.production.state_space import sampling
from tests.production.state_space.synthetic import as_csv, stock
from tests.support import codes

DATA, TRUTH = stock(3)


@pytest.fixture(scope="module")
def result():
    return biomasa.assess(DATA, seed=1)


def test_a_good_stock_passes_its_checklist_and_holds_the_truth(result):
    assert (result.status, result.warnings) == ("converged", ())
    for name, value in {
        "MSY": 100,
        "K": 1000,
        "r": 0.4,
        "sigma": 0.1,
        "B_Bmsy": 2 * TRUTH[-1],
    }.items():
        assert result.intervals[name][0] < value < result.intervals[name][1]
        assert result.posterior[name]["rhat"] <= 1.01
    green = (result.draws["B_Bmsy"] >= 1) & (result.draws["F_Fmsy"] <= 1)
    assert (result.kobe["green"], sum(result.kobe.values())) == approx((green.mean(), 1))


def test_a_seed_repeats_and_units_change_nothing(short_runs):
    index = DATA.indices["index0"].values
    frame = pd.DataFrame({"year": DATA.year, "catch": DATA.catch * 2**20, "cpue": index / 2**30})
    first, again, scaled = (biomasa.assess(data, seed=5) for data in (DATA, DATA, frame))
    assert first.posterior == again.posterior
    assert scaled.parameters["MSY"] == approx(2**20 * first.parameters["MSY"], rel=1e-4)
    assert scaled.stock_status == approx(first.stock_status, rel=1e-4)


def test_sensitivity_predicts_a_refit_under_a_moved_prior(result):
    moved = biomasa.assess(DATA, priors={"Fmsy": f"lognormal({np.log(0.14) + 0.85},0.85)"}, seed=1)
    before, after = (np.log(each.draws["MSY"]) for each in (result, moved))
    shift = (after.mean() - before.mean()) / before.std()
    assert result.prior_sensitivity["MSY"]["Fmsy"] == approx(shift, abs=0.12)


def test_an_exact_index_is_followed_at_its_own_timing():
    data, P = stock(4, timings=("end",), noise=0.01, sigma=0.2)
    fixed = {"K": 1000, "r": 0.4, "B0/K": 0.9, "tau": 0.01}
    result = biomasa.assess(data, priors=fixed, config={"fixed_sd": 0}, seed=1)
    assert np.std(np.log(result.bands["biomass_end"][1] / P[1:])) < 0.015


def test_a_survey_after_the_last_catch_informs_the_last_status(result):
    survey = Index(np.append(DATA.indices["index0"].values, 4 * TRUTH[-1]))
    longer = biomasa.Series(
        year=range(1991, 2022), catch=[*DATA.catch, np.nan], indices={"s": survey}
    )
    after = biomasa.assess(longer, seed=1)
    assert after.year[-1] == 2020
    assert after.stock_status["B_Bmsy"] < 0.9 * result.stock_status["B_Bmsy"]


def test_conflicting_indices_and_a_contradicted_prior_lead_the_answer(cli):
    values = DATA.indices["index0"].values
    other = values * np.exp(np.linspace(-1, 1, 30) + np.random.default_rng(1).normal(0, 0.1, 30))
    Path("a.csv").write_text(as_csv(replace(DATA, indices={"cpue": values, "survey": other})))
    said = cli(
        "assess", "a.csv", "--prior", "sigma=0.002:0.004", "--prior", "tau=0.01:0.02", "--seed", 1
    ).said
    assert "Do not rely on these numbers alone" in said
    assert "cpue and survey drift apart" in said
    assert "The data contradict the prior of" in said


def test_a_shift_in_productivity_shows_in_the_process_errors():
    shift = np.exp(np.cumsum(np.where(np.arange(30) // 10 % 2, -0.2, 0.2)))
    data = replace(DATA, catch=DATA.catch / 50, indices={"cpue": shift})
    assert biomasa.assess(data, seed=1).checklist["process_errors"] is False


def test_chains_that_have_not_converged_give_status_3_and_nothing_built_on_them(
    cli, monkeypatch, only_mcmc
):
    monkeypatch.setattr(sampling, "_MOST_SWEEPS", 12)
    monkeypatch.setattr(sampling, "_FIRST_BLOCK", 8)
    done = cli("assess", "surveys", "--project", "3", "--json", "--seed", 1)
    found = json.loads(done.out)
    assert (done.status, found["status"], "projections" in found) == (3, "not_converged", False)
    assert "did not converge" in done.said


def test_a_projection_has_noise_bands_and_a_known_law(result):
    closed, again = (biomasa.project(result, 60, catches=[0])[0] for _ in range(2))
    assert np.array_equal(closed.biomass_end, again.biomass_end)
    # Near K, ln(B/K) is an AR(1) with factor 1 - r.
    stocks = result.stock_draws()
    x = np.log(
        stocks.dynamics.under_catch(stocks, np.zeros(60), np.random.default_rng(1)).biomass[-1]
        / stocks.K
    )
    r, sigma = (result.draws[name].T.ravel() for name in ("r", "sigma"))
    assert np.std(x * np.sqrt(1 - (1 - r) ** 2) / sigma) == approx(1, abs=0.08)
    assert closed.uncertainty["biomass_low"][-1] < closed.biomass_end[-1]
    assert closed.uncertainty["p_both"][-1] > 0.99


def test_without_noise_fmsy_and_its_effort_lead_to_msy(result):
    stocks = result.stock_draws()
    path = stocks.dynamics.under_fmsy(stocks, np.ones(1500), None)
    assert path.catch[-1] == approx(stocks.MSY, rel=1e-3)
    path = stocks.dynamics.under_effort(stocks, np.array([20.0]), None)
    assert path.catch[0] == approx(np.minimum(20 * stocks.q["index0"], 0.9) * stocks.biomass)


def test_the_command_and_the_menu_run_the_shared_analyses_alike(short_runs, cli, script):
    flags = "--resilience medium --prior B0/K=1 --retro 2 --hindcast 2 --project 3 --catches 50,90"
    command = cli("assess", "a.csv", *flags.split(), "--seed", 4, "--json").json
    assert len(command["retrospective"]["peels"]) == len(command["hindcast"]["predictions"]) == 2
    assert len(command["projections"][1]["p_both"]) == 3
    Path("my lab").mkdir()
    Path("my lab/c.toml").write_text('[priors]\n"B0/K" = 1\n')
    steps = ['evaluar resiliencia=media config="my lab/c.toml" semilla=4', "retro 2", "hindcast 2"]
    steps += ["project 3 catches=50,90", "plot all", "kobe", "diagnose", 'save "my lab/again.txt"']
    menu = script("load a.csv", *steps, options=["--json"]).json
    again = cli("run", "my lab/again.txt", "--json").json
    for key in ("posterior", "retrospective", "hindcast", "projections"):
        assert command[key] == menu[key] == again[key]
    assert "needs a least-squares fit" in script("load a.csv", "assess", "bootstrap").said


def test_a_files_standard_errors_are_used_here_and_not_by_fit(short_runs, cli):
    """The index seems to fall at the end, in years that the file calls very uncertain."""
    is_late = np.arange(len(DATA)) >= len(DATA) - 4
    values = DATA.indices["index0"].values * np.where(is_late, 0.3, 1)
    rows = as_csv(replace(DATA, indices={"index0": Index(values)})).splitlines()
    errors = ["index0_se", "", *np.where(is_late, 2, 0.1)[1:].astype(str)]
    Path("a.csv").write_text("\n".join(rows))
    Path("b.csv").write_text("".join(f"{row},{se}\n" for row, se in zip(rows, errors, strict=True)))
    plain, stated = (cli("assess", name, "--seed", 1, "--json").json for name in ("a.csv", "b.csv"))
    misled, warned = (own["stock_status"]["B_Bmsy"] / (2 * TRUTH[-1]) for own in (plain, stated))
    assert misled < 0.7
    assert 0.8 < warned < 1.25
    assert "se_filled" in codes(stated)
    fits = [cli("fit", name, "--json").json["parameters"] for name in ("a.csv", "b.csv")]
    assert fits[0] == fits[1]


def test_an_unstated_timing_is_the_start_but_catch_over_effort_is_the_mean(short_runs, cli):
    def timing(*line):
        return cli("assess", *line, "--json").json["settings"]["timing"]

    assert timing("a.csv") == {"index0": "start"}
    assert timing("a.csv", "--timing", "index0=mean") == {"index0": "mean"}
    assert timing("tuna") == {"cpue": "mean"}
    assert Index([1.0]).timing == "mean"


def test_catch_alone_needs_a_depletion_and_says_that_it_rests_on_it(short_runs, cli):
    Path("c.csv").write_text(as_csv(replace(DATA, indices={})))
    assert "--depletion 2020=" in cli("assess", "c.csv").said
    lines = (["c.csv"], ["a.csv", "--catch-only"])
    alone, ignored = (
        cli("assess", *line, "--depletion", "2015=0.1:0.4", "--seed", 1, "--json").json
        for line in lines
    )
    assert alone["posterior"] == ignored["posterior"]
    assert "prior_driven" in codes(alone)


PRIOR_TABLES = [
    "stock,resilience,K,depletion\nnorth,low,range(500,2000),2015=0.1:0.4\nbad,,9:1,\nwest,,,\n",
    "Población;r_low;r_high;K;agotamiento\nnorth;0,05;0,5;500:2000;2015=0,1:0,4\nbad;1;;;\nwest\n",
]


@pytest.mark.parametrize("table", [*PRIOR_TABLES, "workbook"])
def test_many_stocks_take_their_own_priors(short_runs, cli, table):
    header, *rows = as_csv(DATA).splitlines()
    names = ("north", "south", "bad")
    Path("all.csv").write_text(
        "\n".join([f"stock,{header}", *(f"{n},{r}" for n in names for r in rows)])
    )
    Path("p").write_text(table, encoding="utf-8")
    if table == "workbook":
        book = openpyxl.Workbook()
        for line in PRIOR_TABLES[1].splitlines():
            book.active.append(line.split(";"))
        book.save("p")
    common = ["--prior", "Fmsy=0.1:0.3", "--seed", 2, "--json"]
    found = cli("assess", "all.csv", "--by", "stock", "--priors", "p", *common).json
    north, south, bad = found["stocks"]
    own = "--resilience low --prior K=500:2000 --depletion 2015=0.1:0.4 --seed 2 --json"
    assert north["posterior"] == cli("assess", "a.csv", *own.split()).json["posterior"]
    assert south["posterior"] == cli("assess", "a.csv", *common).json["posterior"]
    assert "error" in bad
    assert {"priors_without_stock", "stocks_without_priors"} <= set(codes(found))


@pytest.mark.parametrize(
    "line, cause",
    [
        ("--prior r=3:5", "prior of r: It lies around 3.87, which is impossible"),
        ("--prior r=0.8:0.2", "prior of r: A range needs a low end"),
        ("--prior r=range(-1,1)", "prior of r: low must be greater than zero"),
        ("--prior Fmsy=1.5:3", "prior of Fmsy: It is impossible"),
        ("--prior K=1:2", "keeps K below the largest catch"),
        ("--prior K=uniform(100)", "no finite total"),
        ("--prior K=200,900", "is not a prior"),
        ("--prior z=1:2", "'z' is not a choice"),
        ("--prior q_other=1:2", "must name one index in use: q_index0"),
        ("--prior q=1:2 --absolute index0", "same thing twice"),
        ("--prior MSY=50:200 --prior K=500:2000", "same thing twice"),
        ("--prior MSY=100", "'fixed' is not a choice"),
        ("--biomass 2000=1:2", "below that year's catch"),
        ("--biomass 1980=500:900", "prior of biomass: It is for 1980, outside"),
        ("--exploitation 2000=10:30", "prior of exploitation: It lies around 17.3"),
        ("--prior B0/K=uniform(0.2,1)", "'uniform' is not a choice"),
        ("--prior r=0.1:0.3 --resilience low", "same thing twice"),
        ("--prior r=0.1:0.3 --prior Fmsy=0.1:0.3", "same thing twice"),
        ("--prior n=1:3 --model fox", "same thing twice"),
        ("--resilience tough", "'tough' is not a choice"),
        ("--depletion 2015=10:40", "prior of depletion: It lies around 20"),
        ("--depletion 2021=0.1:0.4", "2021, outside the years of catch, 1991 to 2020"),
        ("--prior depletion=0.1:0.4", "needs its year"),
        ("--catch-sd 10", "write 0.1"),
        ("--config c.toml", "c.toml: 'prior' is not a choice"),
        ("--priors c.toml", "needs --by"),
    ],
)
def test_an_impossible_prior_is_named(cli, line, cause):
    Path("a.csv").write_text(as_csv(DATA))
    Path("c.toml").write_text("[prior]\nr = 1\n")
    done = cli("assess", "a.csv", *line.split())
    assert (done.status, cause in done.said) == (2, True), done.said


def test_fit_points_here_only_when_it_is_in_trouble(cli):
    Path("a.csv").write_text(as_csv(stock(1, sigma=0.001, noise=0.05)[0]))
    assert "biomasa assess" not in cli("fit", "a.csv").said
    assert "biomasa assess" in cli("fit", "halibut").said
