"""Steps, regimes, covariates, robust errors and creep, as they are typed and as they are told."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import biomasa
from biomasa.menu.completion import completions
from biomasa.menu.table import ENTRIES
from tests.support import ROOT

MEDIUM = ["--resilience", "medium", "--seed", "1"]
SHORT_LOOP = ["--simulations", "8", "--years", "6", "--rules", "ices,rb"]


@pytest.fixture(autouse=True)
def files():
    for name in ("regime", "covariate", "quarters"):
        shutil.copy(ROOT / "tests" / "cases" / f"seasons_{name}.csv", f"{name}.csv")


def columns_of(name):
    return np.genfromtxt(f"{name}.csv", delimiter=",", names=True)


def write(name, **columns):
    table = np.column_stack(list(columns.values()))
    np.savetxt(name, table, "%.12g", ",", header=",".join(columns), comments="")


def write_two_stocks():
    header, *rows = Path("covariate.csv").read_text().splitlines()
    lines = [f"{stock},{row}" for stock in ("north", "south") for row in rows]
    Path("two.csv").write_text("\n".join([f"stock,{header}", *lines]) + "\n")


def test_flags_a_config_and_python_give_one_result(cli, short_runs):
    Path("all.toml").write_text(
        'steps = 2\nregime = [2005]\ncovariate = ["sst=19"]\nrobust = true\ncreep = ["2%"]\n'
    )
    flags = "--steps 2 --regime 2005 --covariate sst=19 --robust --creep 2%"
    by_flags = cli("assess", "covariate.csv", *flags.split(), *MEDIUM, "--json").json
    by_file = cli("assess", "covariate.csv", "--config", "all.toml", *MEDIUM, "--json").json
    data = biomasa.load("covariate.csv", covariates=["sst"])
    options = {"steps": 2, "regime": 2005, "covariate": "sst=19", "robust": True, "creep": 0.02}
    in_python = biomasa.assess(data, **options, resilience="medium", seed=1)
    assert by_flags["parameters"] == by_file["parameters"] == approx(in_python.parameters)

    off = "--steps 1 --regime none --covariate none --no-robust --creep none"
    undone = cli("assess", "regime.csv", "--config", "all.toml", *off.split(), *MEDIUM, "--json")
    plain = cli("assess", "regime.csv", *MEDIUM, "--json")
    assert undone.json["parameters"] == plain.json["parameters"] and "no effect" not in undone.said


@pytest.mark.parametrize(
    "base, change, typed_out",
    [
        ("", "--covariate sst", "--covariate sst"),
        ("--covariate sst", "--covariate SST=19", "--covariate sst=19"),
        ("--covariate sst --robust", "--covariate none --no-robust", "--indices index"),
        ("--regime 2000 --creep 2%", "--regime 2008", "--regime 2008 --creep 2%"),
        ("--regime 2000 --steps 2", "regimen=ninguno pasos=1", ""),
        ("--creep 2%", "--creep index=1%", "--creep 1%"),
        ("--creep index=2%", "--creep none", ""),
    ],
)
def test_a_scenario_is_the_run_typed_out(cli, short_runs, base, change, typed_out):
    arguments = ["assess", "covariate.csv", *MEDIUM, "--json"]
    done = cli(*arguments, *base.split(), "--scenario", f"other: {change}")
    alone = cli(*arguments, *typed_out.split())
    assert done.json["comparison"][1]["parameters"] == alone.json["parameters"]
    assert "no effect" not in done.said


@pytest.mark.parametrize("command", ["advise", "evaluate"])
@pytest.mark.parametrize("option", ["--steps=2", "--regime=2008", "--robust", "--creep=2%"])
def test_least_squares_refuses_them(cli, command, option):
    done = cli(command, "regime.csv", "--method", "fit", option)
    assert done.status == 2 and "--method assess" in done.said


def test_a_rule_on_the_index_follows_it_less_its_creep(cli, script, short_runs):
    stock = columns_of("regime")
    index = stock["index"] / 1.05 ** (stock["year"] - 2022)
    write("corrected.csv", year=stock["year"], catch=stock["catch"], index=index)
    rule = ["--rule", "rb", "--last-advice", "30", "--json"]
    expected = cli("advise", "corrected.csv", *rule).json["before_limits"]
    assert cli("advise", "regime.csv", *rule).json["before_limits"] > 1.1 * expected

    Path("creep.toml").write_text('creep = ["5%"]\n')
    for option in ("--creep=5%", "--config=creep.toml"):
        done = cli("advise", "regime.csv", *rule, option)
        assert done.json["before_limits"] == approx(expected)
        assert "corrected for creep" in done.said and "no effect" not in done.said
    lines = ["load regime.csv", "assess creep=5% seed=1", "advise rb last-advice=30"]
    assert script(*lines, options=["--json"]).json["steps"][-1]["before_limits"] == approx(expected)
    assert "--regime: no effect" in cli("advise", "regime.csv", *rule, "--regime=2008").said


@pytest.mark.parametrize(
    "line",
    [
        "assess covariate.csv --project 2",
        "assess covariate.csv --scenario=fox:--model=fox --pool",
        "advise covariate.csv",
        "evaluate covariate.csv " + " ".join(SHORT_LOOP),
        "assess two.csv --by stock",
        "advise two.csv --by stock",
    ],
)
def test_every_answer_says_what_it_is_for(cli, short_runs, line):
    write_two_stocks()
    done = cli(*line.split(), "--regime", "2005", "--covariate", "sst=19", *MEDIUM)
    assert "are for the regime since 2005 and sst at 19." in done.said
    assert "no change" in done.said
    assert "--pool" in line or "new regime in 2005, r depends on sst" in done.said


def test_an_effect_is_told_with_its_interval_and_whether_it_could_be_none(cli):
    said = cli("assess", "covariate.csv", "--regime", "2005", "--covariate", "sst", *MEDIUM).said
    sst = columns_of("covariate")["sst"]
    assert f"sst at its mean of {round(sst.mean(), 1):g}." in said
    # These data were simulated with the covariate, and with no shift.
    regime, _, covariate = said.partition(f"A rise of {sst.std():.2g} in sst")
    assert "no change" in regime and "multiplies r by 1.6" in covariate
    assert "no change" not in covariate and "regime_2005" not in said


def test_robust_errors_name_the_planted_outlier(cli):
    stock = columns_of("regime")
    stock["index"][stock["year"] == 1999] *= 5
    write("outlier.csv", **{name: stock[name] for name in stock.dtype.names})
    said = cli("assess", "outlier.csv", "--regime", "2008", "--robust", *MEDIUM).said
    assert "least weight to index in 1999 (" in said


def test_the_figures_follow_the_regimes_and_the_covariate():
    data = biomasa.load("regime.csv")
    result = biomasa.assess(data, regime=2008, resilience="medium", seed=1)
    msy = biomasa.report(result).figures["summary"].axes[0].lines[0].get_ydata()
    assert msy[data.year >= 2008] == approx(result.parameters["MSY"])
    assert (msy[data.year < 2008] > 2 * result.parameters["MSY"]).all()

    data = biomasa.load("covariate.csv", covariates=["sst"])
    result = biomasa.assess(data, covariate="sst=19", resilience="medium", seed=1)
    report = biomasa.report(result)
    sst, r = report.figures["productivity"].axes[1].lines[0].get_data()
    warmest = data.covariates["sst"].argmax()
    assert (sst[-1], r[-1]) == approx((data.covariates["sst"].max(), result.bands["r"][1, warmest]))
    assert report.tables["data"]["sst"] == approx(columns_of("covariate")["sst"])


def test_the_seasons_are_drawn_and_dated():
    result = biomasa.assess(biomasa.load("quarters.csv"), steps=4, priors={"r": (1, 6)}, seed=1)
    report = biomasa.report(result, lang="en")
    quarters = columns_of("quarters")
    by_quarter = quarters["catch"].reshape(-1, 4).sum(axis=0)
    bars = [bar.get_height() for bar in report.figures["seasons"].axes[1].patches]
    assert bars == approx(100 * by_quarter / by_quarter.sum())
    middles = quarters["year"] + (quarters["quarter"] - 0.5) / 4
    assert report.tables["residuals"]["date"] == approx(middles)
    assert report.figures["residuals"].axes[0].lines[1].get_xdata() == approx(middles)
    said = " ".join(str(report).split())
    assert "may exceed 1" in said and "K and r are less sure" in said
    assert "share of the stock caught" not in said


def test_the_menu_takes_them_in_spanish_and_its_script_repeats_them(cli, script, short_runs):
    line = "evaluar pasos=2 régimen=2005 covariable=sst=19 robusto deriva=2% r=0.2:0.8 semilla=1"
    lines = ["cargar covariate.csv", line, "aconsejar", "guardar saved.txt"]
    in_menu = script(*lines, options=["--json", "--lang", "es"]).json["steps"][-1]
    flags = "--steps 2 --regime 2005 --covariate sst=19 --robust --creep 2% --prior r=0.2:0.8"
    typed = cli("advise", "covariate.csv", *flags.split(), "--seed=1", "--json").json
    replayed = cli("run", "saved.txt", "--json").json["steps"][-1]
    assert len({result["recommended_catch"] for result in (in_menu, typed, replayed)}) == 1
    offered = set(completions(ENTRIES, "evaluar ", "es"))
    assert {"pasos=", "regimen=", "covariable=", "robusto", "deriva="} <= offered


def test_the_menu_labels_a_pasted_option_in_one_piece(script, short_runs):
    lines = ["load regime.csv", "assess seed=1", "assess --regime 2008 --seed 1", "compare"]
    cases = script(*lines, options=["--json"]).json["steps"][-1]["comparison"]
    assert cases[1]["label"] == "--regime 2008"


def test_a_corrected_year_keeps_its_covariate_and_loses_its_periods(script, short_runs):
    lines = ["load covariate.csv", "assess covariate=sst seed=1", "data 2000 150 6"]
    assert script(*lines, "assess covariate=sst seed=1").status == 0
    assert script("load covariate.csv", "data 2000 150 6", "assess covariate=sst").status == 0
    done = script("load covariate.csv", "data 2000 150 6", "assess covariate=rain")
    assert done.status == 2 and "load the file again" in done.said

    lines = ["load quarters.csv", "data 2010 900 7", "assess steps=4 r=1:6 seed=1"]
    years = script(*lines, options=["--json"]).json["steps"][-1]["diagnostics"]["year"]
    assert (years.count(2010), years.count(2011)) == (1, 4)
