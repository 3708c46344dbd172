from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import biomasa
from biomasa import regulator
from biomasa.regulator import regulate
from biomasa.regulator.advice import limit_change, project_from_midyear
from tests.support import ROOT, codes, ode_path

LIGHT, DEPLETED = (ROOT / "tests" / "cases" / f"{n}.csv" for n in ("lightly_fished", "depleted"))


def test_tuna_advice(cli, tuna):
    advice = regulator.regulate(tuna)
    assert advice.target_effort == approx(33.1018, rel=1e-4)
    assert advice.alpha == approx(np.exp(-2 * 186.764 / 158.457), rel=1e-3)
    assert advice.recommended_effort == approx(
        advice.target_effort - advice.gain * (advice.biomass[-1] - advice.target_biomass)
    )
    assert (
        "Recommended effort for 1968: 33.05 thousand boat-days"
        in cli("kalman", "regulate", "tuna").out
    )
    limited = cli(
        "kalman", "regulate", "tuna", "--target", "B/K=0.8", "--max-change", "10%", "--json"
    ).json
    assert limited["recommended_effort"] == approx(0.9 * 33.814)
    assert "far_from_target" in codes(limited)


def test_costlier_effort_stays_nearer_the_target(cli):
    cheap, dear = (
        cli("kalman", "regulate", "tuna", "--weights", f"1,{w}", "--json").json for w in (0.01, 100)
    )
    assert cheap["recommended_effort"] < dear["recommended_effort"] < dear["target_effort"]


@pytest.mark.parametrize("adaptive", [False, True])
def test_advice_does_not_depend_on_units(tuna, adaptive):
    scaled = replace(tuna, catch=tuna.catch * 4e5, effort=tuna.effort * 1e3)
    one, other = (
        regulator.regulate(d, adaptive=adaptive).recommended_effort for d in (tuna, scaled)
    )
    assert other == approx(1e3 * one, rel=1e-4)


def test_the_adaptive_scheme_recovers_a_stock_seen_before_fishing():
    effort = 5 + np.random.default_rng(5).normal(0, 0.1, 200)
    plan = biomasa.Series(catch=np.full(200, np.nan), effort=effort)
    ends = biomasa.simulate(plan, {"B0": 50, "K": 100, "MSY": 25, "q": 0.1}).biomass_end
    result = regulator.regulate(
        replace(plan, catch=0.1 * effort * np.append(50, ends[:-1])), adaptive=True
    )
    assert (result.parameters["q"], result.parameters["MSY"]) == approx((0.1, 25), rel=0.01)


def test_following_the_advice_costs_less_than_constant_effort():
    rng, costs = np.random.default_rng(6), np.zeros(2)
    truth = {"K": 100, "MSY": 15, "q": 0.1, "n": 2}

    def year(biomass, effort, shock):
        catch, end = ode_path(B0=biomass, **truth, effort=[effort], rtol=1e-6)
        return catch[0] * rng.lognormal(0, 0.02), end[0] * shock

    for _ in range(4):
        efforts, catches, biomass = list(3 * rng.lognormal(0, 0.3, 30)), [], 50.0
        for effort in efforts:
            catch, biomass = year(biomass, effort, rng.lognormal(0, 0.05))
            catches.append(catch)
        idle = biomass
        for shock in rng.lognormal(0, 0.05, 15):
            fit = biomasa.fit(
                biomasa.Series(catch=catches, effort=efforts), fix={"K": 100, "MSY": 15, "q": 0.1}
            )
            efforts.append(regulator.regulate(fit).recommended_effort)
            catch, biomass = year(biomass, efforts[-1], shock)
            catches.append(catch)
            idle = year(idle, 3, shock)[1]
            costs += (biomass / 50 - 1) ** 2 + (efforts[-1] / 3 - 1) ** 2, (idle / 50 - 1) ** 2
    assert costs[0] < costs[1]


def test_the_menu_word_uses_the_current_fit(script):
    result = script("load tuna", "model general", "fit", "regulate", options=["--json"]).json
    assert result["regulate"]["target_effort"] == approx(34.2904, rel=1e-4)


def test_the_expected_catch_far_from_the_target_is_the_production_models(halibut):
    advice = regulator.regulate(halibut, target=0.2)
    effort = [advice.recommended_effort]
    catch, _ = ode_path(B0=advice.biomass[-1], **advice.parameters, effort=effort)
    assert advice.expected_catch == approx(catch[0], rel=1e-7)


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
