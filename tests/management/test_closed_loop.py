"""Properties of advice and of the closed loop, and what the fronts say of the hard cases."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import biomasa
from biomasa.management import Draws, advise, evaluate
from biomasa.management.presets import PRESETS
from biomasa.production.state_space.yearly_dynamics import YearlyDynamics
from tests.support import ROOT, codes

RNG = np.random.default_rng(1)
K = RNG.lognormal(7, 0.2, 300)
DRAWS = Draws(K * RNG.lognormal(-0.9, 0.2, 300), K, RNG.lognormal(4.6, 0.1, 300), 2)
QUICK = {"simulations": 60, "years": 12, "seed": 1}
ON_FIT = ["--method", "fit", "--bootstrap", 200, "--seed", 1]


@pytest.fixture(scope="module")
def halibut():
    return biomasa.fit(biomasa.load("halibut"))


def test_adding_a_rule_changes_no_others_results(halibut):
    every = [*(rule for rule in PRESETS if rule != "rfb"), "catch=20", "effort=30", "fmsy=0.8"]
    options = {
        **QUICK,
        "bootstrap": biomasa.bootstrap(halibut, 200, seed=1),
        "implementation_sd": 0.1,
    }
    together = evaluate(halibut, every, **options)
    for rule in every:
        alone = evaluate(halibut, [rule], **options)[rule]
        assert (alone.mean_catch, alone.p_green) == (
            together[rule].mean_catch,
            together[rule].p_green,
        )
        assert (alone.bands["catch"] >= 0).all()


@pytest.mark.parametrize("rule", PRESETS)
def test_advice_does_not_depend_on_units(halibut, rule):
    rule = "rfb:f=0.9" if rule == "rfb" else rule
    data = halibut.data
    other = biomasa.fit(biomasa.Series(catch=1e3 * data.catch, effort=data.effort / 70))
    ours, theirs = (advise(fit, rule, seed=1).recommended_catch for fit in (halibut, other))
    assert ours > 0 and theirs == approx(1e3 * ours, rel=1e-4)


@pytest.mark.parametrize("lag", [0, 1])
def test_a_loops_first_advice_is_the_users(lag):
    evaluation = evaluate(
        DRAWS, ["ices"], lag=lag, last_advice=80, simulations=200, years=2, seed=1
    )
    shown = advise(DRAWS, intermediate_catch=80 if lag else None).recommended_catch
    assert evaluation["ices"].bands["catch"][1, lag] == approx(shown, rel=0.02)


def test_the_discrete_step_keeps_its_own_equations():
    draws = Draws([300], 1000, 100, 2, dynamics=YearlyDynamics(np.zeros(1), "start"))
    assert advise(draws).recommended_catch == approx(0.2 * 300)
    bands = evaluate(draws, ["catch=50", "catch=900"], simulations=1, years=1)
    assert bands["catch=50"].bands["biomass"][1, 0] == approx(300 + 0.4 * 300 * 0.7 - 50)
    assert bands["catch=900"].mean_catch == approx(0.9 * 300)


@pytest.mark.parametrize("stress", [{"msy": 0.6}, {"creep": 0.05}])
def test_a_hidden_stress_misleads_the_manager(stress):
    plain, stressed = (
        evaluate(DRAWS, ["ices"], **QUICK, stress=hidden)["ices"] for hidden in ({}, stress)
    )
    assert stressed.bands["F_Fmsy"][1, -1] > 1.1 * plain.bands["F_Fmsy"][1, -1]


def test_a_function_is_a_rule():
    def steady(situation):
        return 70

    def at_fmsy(situation):
        return situation.Fmsy * situation.biomass

    evaluation = evaluate(DRAWS, [steady, "catch=70", at_fmsy], **QUICK)
    assert evaluation["steady"].risk1 == evaluation["catch=70"].risk1
    assert evaluation["at_fmsy"].bands["F_Fmsy"][1, -1] == approx(1, abs=0.15)
    with pytest.raises(biomasa.InputError, match="rule returns"):
        evaluate(DRAWS, [lambda situation: -1], **QUICK)


def test_an_unreachable_target_is_said_to_be(cli):
    flags = [
        "--rules",
        "ices",
        "--tune",
        "risk3=0.05",
        "--limit",
        1.6,
        "--simulations",
        40,
        "--years",
        5,
    ]
    done = cli("evaluate", "halibut", *ON_FIT, *flags)
    assert "Not even no fishing" in done.said and "ices cannot reach" in done.said


def test_an_estimate_that_has_not_converged_gives_no_advice(halibut):
    with pytest.raises(biomasa.EstimationError, match="no advice"):
        advise(replace(halibut, status="not_converged"))


def test_a_doubtful_estimate_and_a_collapsed_stock_are_in_the_headline(cli):
    cases = ROOT / "tests" / "cases"
    # Piped in, so that the title takes one line however long the file's path is.
    done = cli("advise", "-", *ON_FIT, stdin=(cases / "lightly_fished.csv").read_bytes())
    assert "doubtful" in done.out.splitlines()[1]
    done = cli("advise", cases / "depleted.csv", *ON_FIT)
    assert "should be closed" in done.said and "collapsed" in done.said


@pytest.mark.parametrize(
    "catch, index, status, said",
    [
        (0, "5,4,3,4,5", 0, "never reopens"),
        (9, "5,,3,,4", 0, "no value in 2002, 2004"),
        (9, ",,,4,3", 2, "needs a value of cpue in 2001, 2002, 2003"),
    ],
)
def test_a_closed_fishery_and_gaps_in_the_index(cli, catch, index, status, said):
    rows = (
        f"{2001 + i},{catch if i == 4 else 9},{value}\n" for i, value in enumerate(index.split(","))
    )
    Path("stock.csv").write_text("year,catch,cpue\n" + "".join(rows))
    done = cli("advise", "stock.csv", "--rule", "rb")
    assert done.status == status and said in done.said


@pytest.mark.parametrize(
    "arguments, said",
    [
        ("advise tuna --rule icse", "no rule 'icse'"),
        ("evaluate tuna --rules ices,fmsy", "no rule 'fmsy'"),
        ("advise tuna --buffer", "percentile"),
        ("advise tuna --set foot=0.7", "under its trigger"),
        ("advise tuna --errors lognormal", "--method fit"),
        ("evaluate tuna --rules catch=-1", "negative"),
    ],
)
def test_bad_choices_are_named(cli, arguments, said):
    done = cli(*arguments.split())
    assert done.status == 2 and said in done.said


def test_catch_options_follow_a_bootstrap_and_agree_with_advice(cli):
    assert "catch_options" not in cli("fit", "halibut", "--json").json
    result = cli("fit", "halibut", *ON_FIT[2:], "--json").json
    options = {row["option"]: row for row in result["catch_options"]}
    assert (options["no_fishing"]["catch"], options["last_catch"]["catch"]) == approx((0, 31.3))
    assert options["fmsy"]["F_Fmsy"] == approx(1)
    assert options["last_f"]["F_Fmsy"] == approx(result["stock_status"]["F_Fmsy"], rel=0.03)
    advice = cli("advise", "halibut", *ON_FIT, "--json").json
    assert options["ices"]["catch"] == approx(advice["recommended_catch"])
    assert advice["year"] == 1958 and set(codes(result)) <= set(codes(advice))


@pytest.mark.parametrize("language", ["en", "es"])
def test_the_menu_advises_evaluates_and_replays(script, cli, language):
    lines = [
        "load halibut",
        "advise 2-over-3 buffer",
        "fit",
        "advise regulator",
        "evaluate chr simulations=20",
    ]
    done = script(*lines, "export all.json", "save again.txt", options=["--lang", language])
    assert done.status == 0 and max(map(len, done.out.splitlines())) <= 80
    again = cli("run", "again.txt", "--json").json
    assert repr(again["advise"]["recommended_catch"]) in Path("all.json").read_text()
    assert repr(again["evaluate"]["rules"][0]["mean_catch"]) in Path("all.json").read_text()
