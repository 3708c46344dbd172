"""What a fit says of itself is true, and what it suggests is accepted."""

import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import biomasa
from biomasa.production.least_squares.settings import ERRORS
from biomasa.production.production_curve import implied_production
from biomasa.series import Index
from biomasa.views.production.stock_charts import fit_charts
from tests.support import ROOT, codes, ode_path

CASES = ROOT / "tests" / "cases"
SUGGESTED = re.compile(r"--(?:ar|model|errors|condition|objective|fix) [\w/=]+")


def follow_each_remedy(cli, *line):
    first = cli("fit", *line)
    suggested = set(SUGGESTED.findall(first.said))
    for remedy in suggested:
        done = cli("fit", *line, *remedy.split())
        assert done.status in (0, 3), (remedy, done.said)
        assert done.out != first.out, remedy
        if remedy.startswith(("--fix", "--model", "--objective")):
            assert remedy not in done.said
    return suggested


@pytest.mark.parametrize(
    "line",
    [
        ["tuna"],
        ["halibut", "--model", "general", "--errors", "proportional"],
        [CASES / "lightly_fished.csv"],
        [CASES / "lightly_fished.csv", "--fix", "B0=500"],
        [CASES / "outlier.csv", "--lang", "es"],
    ],
)
def test_every_suggested_remedy_is_accepted_and_changes_the_fit(cli, line):
    assert follow_each_remedy(cli, *line)


def test_several_indices_are_not_told_to_try_ar_errors(cli, outside):
    suggested = follow_each_remedy(cli, outside / "swos.csv")
    assert suggested
    assert not any(remedy.startswith(("--ar", "--condition")) for remedy in suggested)


def test_a_remedy_can_be_typed_in_the_menu_as_it_is_printed(script):
    lines = ["--ar 1", "--fix B0/K=1", "--model fox", "--objective lav"]
    settings = script("load tuna", *lines, "fit", options=["--json"]).json["settings"]
    assert [settings[key] for key in ("ar", "fix", "model")] == [1, {"B0/K": 1}, "fox"]


@pytest.mark.parametrize("language", ["en", "es"])
@pytest.mark.parametrize("command", ["kalman regulate", "simulate", "cushing"])
@pytest.mark.parametrize(
    "old, new", [("1936,", "1935,"), (",6.295", ","), ("effort", "days"), (",effort", "")]
)
def test_a_command_names_no_option_that_it_lacks(cli, command, old, new, language):
    Path("a.csv").write_text((ROOT / "data" / "tuna.csv").read_text().replace(old, new))
    said = cli(*command.split(), "a.csv", "--lang", language).err
    assert said
    accepted = cli(*command.split(), "--help").out
    assert [flag for flag in re.findall("--[-a-z]+", said) if flag not in accepted] == []


def test_a_start_at_a_fiftieth_of_k_is_implausible():
    effort = np.interp(range(40), [0, 20, 39], [0.02, 0.05, 0.5])
    plan = biomasa.Series(catch=np.full(40, np.nan), effort=effort)
    data = biomasa.simulate(
        plan, {"B0": 20, "K": 1000, "MSY": 100, "q": 1}, noise=0.01, seed=1
    ).data
    assert biomasa.fit(data).checklist["off_bounds"] is False
    assert "implausible" not in codes(biomasa.fit(data, fix={"B0/K": 0.02}))


def test_an_uncertain_status_names_its_ratio(cli):
    for model in ("schaefer", "general"):
        line = ("fit", "halibut", "--model", model)
        intervals, said = cli(*line, "--json").json["intervals"], cli(*line).said
        for name in ("B_Bmsy", "F_Fmsy"):
            is_named = f"The interval of {name.replace('_', '/')}" in said
            assert is_named == (intervals[name][0] < 1 < intervals[name][1])


@pytest.mark.parametrize("objective", ["sse", "lav"])
@pytest.mark.parametrize(
    "errors, condition, ar",
    [
        *((errors, "effort", ar) for errors in ERRORS for ar in (0, 1)),
        ("lognormal", "catch", 0),
        *(pytest.param(errors, "catch", 1, marks=pytest.mark.slow) for errors in ERRORS),
    ],
)
def test_an_outlier_leaves_the_bootstrap_around_its_estimate(objective, errors, condition, ar):
    data = biomasa.load(CASES / "outlier.csv")
    fit = biomasa.fit(data, objective=objective, errors=errors, condition=condition, ar=ar)
    draws = biomasa.bootstrap(fit, 30, seed=1).draws
    for name in ("MSY", "q", "K"):
        assert 0.1 < np.mean(draws[name] < fit.parameters[name]) < 0.9


@pytest.mark.parametrize("timing", ["start", "mean", "end"])
def test_exact_data_imply_the_true_production(timing):
    F = np.interp(range(30), [0, 15, 29], [0.02, 0.25, 0.05])
    catch, ends = ode_path(1000, 1000, 80, 1, 2, F, rtol=1e-9)
    seen = {"start": np.append(1000, ends[:-1]), "mean": catch / F, "end": ends}[timing]
    seen[10] = np.nan
    biomass, produced = implied_production(catch, Index(0.01 * seen, timing), 0.01)
    assert produced == approx(0.32 * biomass * (1 - biomass / 1000), abs=1)


def test_the_production_chart_shows_the_data_and_not_the_model(tuna):
    fit = biomasa.fit(tuna, condition="catch")
    points = next(chart for chart in fit_charts(fit) if chart.name == "production").layers[1]
    biomass = tuna.catch / tuna.effort / fit.parameters["q"]
    assert points.y == approx(np.diff(biomass) + (tuna.catch[1:] + tuna.catch[:-1]) / 2)
