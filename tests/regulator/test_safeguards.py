"""The regulator gives no advice that its fit cannot bear."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import biomasa
from biomasa.regulator import regulate
from biomasa.regulator.advice import limit_change, project_from_midyear
from tests.support import ROOT, codes, ode_path

LIGHT, DEPLETED = (ROOT / "tests" / "cases" / f"{n}.csv" for n in ("lightly_fished", "depleted"))


def test_a_doubtful_fit_leads_with_its_doubt_and_rises_15_percent(cli):
    advice = cli("kalman", "regulate", LIGHT, "--json").json
    assert advice["recommended_effort"] == approx(1.15 * 8)
    assert advice["unconstrained_effort"] == approx(861.4, rel=1e-3)
    assert {"off_bounds", "contrast"} <= set(advice["doubts"])
    said = cli("kalman", "regulate", LIGHT).said
    assert said.index("the fit is doubtful") < said.index("Recommended effort")
    assert "The same without limits 861." in said
    chosen = cli("kalman", "regulate", LIGHT, "--max-change", "50%", "--json").json
    assert chosen["recommended_effort"] == approx(1.5 * 8)


def test_the_adaptive_scheme_is_held_by_the_same_doubts():
    advice = regulate(biomasa.load(LIGHT), adaptive=True, target=0.5)
    assert advice.unconstrained_effort > advice.recommended_effort == approx(1.15 * 8)


def test_doubt_holds_a_rise_but_not_a_cut_and_reopens_gently():
    assert limit_change(1.0, np.array([10.0]), 5, None, is_doubtful=True) == 1
    assert limit_change(900.0, np.array([10.0, 0]), 900, None, is_doubtful=True) == approx(1.5)
    assert limit_change(900.0, np.array([10.0, 0]), 900, None, is_doubtful=False) == 900


@pytest.mark.parametrize(
    "options", [[], ["--max-change", "10%"], ["--adaptive"], ["--target", "0.1"]]
)
def test_a_depleted_stock_is_closed_whatever_the_options(cli, options):
    advice = cli("kalman", "regulate", DEPLETED, *options, "--json").json
    assert (advice["recommended_effort"], advice["expected_catch"]) == (0, 0)
    assert "Close the fishery" in cli("kalman", "regulate", DEPLETED, *options).said


def test_one_closed_year_does_not_reopen_a_collapsed_stock():
    data = biomasa.load(DEPLETED)
    closed = replace(
        data, year=None, catch=np.append(data.catch, 0), effort=np.append(data.effort, 0)
    )
    advice = regulate(closed)
    assert advice.biomass[-1] > 0.3 * advice.target_biomass, "as the linear model would have it"
    assert advice.recommended_effort == 0


def test_biomass_is_carried_from_the_middle_of_its_year():
    stock = {"K": 100, "MSY": 10, "q": 1, "n": 1.5}
    catch, ends = ode_path(B0=10, **stock, effort=[0.4, 0, 0])
    assert project_from_midyear(stock, catch[0] / 0.4, np.array([0.4, 0, 0])) == approx(
        ends[-1], 2e-3
    )


def test_the_advice_names_its_model_and_has_every_warning_of_the_fit(cli, halibut):
    advice = cli("kalman", "regulate", "halibut", "--json").json
    assert set(codes(advice)) >= set(codes(biomasa.fit(halibut))) >= {"residual_pattern"}
    said = cli("kalman", "regulate", "halibut", "--model", "fox").said
    assert "Fox model, constant errors, conditioned on effort" in said


def test_a_file_that_fit_conditions_on_catch_is_told_both_answers(cli, halibut):
    rows = zip(halibut.year, halibut.catch, halibut.catch / halibut.effort, strict=True)
    Path("a.csv").write_text("year,catch,cpue\n" + "".join(f"{y},{c},{u}\n" for y, c, u in rows))
    msy = cli("fit", "a.csv", "--json").json["parameters"]["MSY"]
    assert f"on catch, and gives MSY {msy:.4g}" in cli("kalman", "regulate", "a.csv").said
    assert "conditioning_differs" not in codes(regulate(halibut))
