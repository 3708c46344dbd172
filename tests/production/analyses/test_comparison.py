"""`--compare`, `--scenario` and the menu's `compare`."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import biomasa
from biomasa.production import scenarios
from tests.production.state_space.synthetic import as_csv, stock
from tests.support import schaefer_year


def by_label(outcome):
    return {case["label"]: case for case in outcome.json["comparison"]}


def test_each_usual_scenario_is_the_fit_that_its_flags_give(cli):
    cases = by_label(cli("fit", "surveys", "--compare", "--json", "--lang", "es"))
    first, second = biomasa.load("surveys").indices
    flags = {
        "base run": [],
        "Fox model": ["--model", "fox"],
        "general model": ["--model", "general"],
        f"without {first}": ["--indices", second],
        f"without {second}": ["--indices", first],
        "B0/K = 1": ["--fix", "B0/K=1"],
        "B0/K = 0.5": ["--fix", "B0/K=0.5"],
    }
    assert list(cases) == list(flags)
    for label, options in flags.items():
        alone = cli("fit", "surveys", *options, "--json").json
        assert cases[label]["stock_status"] == approx(alone["stock_status"], rel=1e-3)
        assert cases[label]["aicc"] == (
            None if "without" in label else approx(alone["aicc"], abs=1e-3)
        )


def test_own_scenarios_change_only_what_they_say_and_a_failed_one_is_a_row(cli):
    lines = ["log: --errors lognormal", "<b>: fix=K=200", "none: --indices nothing"]
    data = Path(biomasa.files.examples.data_files()["tuna"]).read_bytes()
    scenario_flags = [item for line in lines for item in ("--scenario", line)]
    cases = by_label(cli("fit", "-", "--model", "fox", *scenario_flags, "--json", stdin=data))
    assert list(cases) == ["base run", "log", "<b>", "none"]
    assert (cases["<b>"]["parameters"]["K"], cases["<b>"]["parameters"]["n"]) == approx((200, 1))
    assert cases["log"]["aicc"] is None
    assert cases["none"]["error"]["code"] == "no_such_column"


@pytest.mark.parametrize("line", ["no colon", "a: --modle fox", "a: --bootstrap 5", "a:", "a: fox"])
def test_a_scenario_that_is_badly_written_stops_the_run(cli, line):
    outcome = cli("fit", "tuna", "--scenario", line)
    assert (outcome.status, outcome.out) == (2, "")
    assert "--scenario" in outcome.err


def test_the_verdict_says_whether_the_status_depends_on_the_choice(cli):
    """The same catches, from a small stock that they deplete and a large one that they do not."""
    small, large, rows = 1000.0, 2500.0, ["year,catch,index_small,index_large"]
    for year, F in enumerate(np.interp(range(30), [0, 12, 20, 29], [0.05, 0.4, 0.1, 0.35])):
        catch, small = schaefer_year(small, 1000, 0.4, F)
        rates = np.linspace(1e-4, 0.5, 5000)
        light = np.interp(catch, schaefer_year(large, 2500, 0.4, rates)[0], rates)
        large = schaefer_year(large, 2500, 0.4, light)[1]
        rows.append(f"{1990 + year},{catch},{catch / F},{catch / light}")
    Path("a.csv").write_text("\n".join(rows))
    base = ["fit", "a.csv", "--indices", "index_small", "--scenario"]
    assert "depends on the choice: 1 of 2 runs" in cli(*base, "big: --indices index_large").said
    assert "does not depend" in cli(*base, "virgin: --fix B0/K=1").said


def test_an_assessments_scenarios_move_one_prior_each(short_runs, cli):
    data = stock(3, ("start", "start"))[0]
    base = biomasa.assess(data, priors={"r": "lognormal(median=0.4,sdlog=0.1)"}, seed=1)
    runs = {str(run.label): run.estimate for run in scenarios.standard_scenarios(base)}
    assert len(runs) == 2 + 2 + 2 + 2
    assert runs["prior on r halved"]().parameters["r"] == approx(0.2, rel=0.25)
    assert runs["B0/K = 0.5"]().quantities["B0/K"] < 0.8 * runs["B0/K = 1"]().quantities["B0/K"]
    assert list(runs["without index0"]().yearly_status().indices) == ["index1"]
    Path("a.csv").write_text(as_csv(data))
    line = ["--prior", "r=0.4", "--prior", "sigma=0.07", "--scenario", "slow: resilience=very-low"]
    cases = by_label(cli("assess", "a.csv", *line, "--seed", 1, "--json"))
    assert cases["slow"]["parameters"]["r"] < 0.3
    assert cases["slow"]["parameters"]["sigma"] == approx(0.07)


def test_the_menu_compares_what_was_made_of_this_stock_and_replays(short_runs, cli, script):
    steps = ["load tuna", "fit", "load a.csv", "fit", "fit", "model fox", "fit", "assess seed=1"]
    menu = script(*steps, "undo", "assess seed=2", "compare", "save s.txt", options=["--json"]).json
    labels = [case["label"] for case in menu["comparison"]]
    assert len(labels) == 3
    assert ["Schaefer" in labels[0], "Fox" in labels[1], "state-space" in labels[2]] == [True] * 3
    assert [case["aicc"] is None for case in menu["comparison"]] == [False, False, True]
    assert cli("run", "s.txt", "--json").json["comparison"] == menu["comparison"]
