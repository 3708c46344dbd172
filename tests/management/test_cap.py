"""The cap on rises, the doubts about a rule's figure, and advice for many stocks."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import biomasa
from biomasa.management import advise, evaluate
from biomasa.management.cap import doubts_about
from tests.production.state_space.synthetic import HARVEST, as_csv, stock
from tests.support import codes

LIGHT, _ = stock(1, harvest=HARVEST / 20)


@pytest.fixture(scope="module")
def doubtful():
    return biomasa.assess(LIGHT, seed=1)


@pytest.mark.parametrize("rule", ["ices", "40-10", "albacore:top=1"])
@pytest.mark.parametrize("factor", [0.9, 1.1])
def test_a_doubt_caps_a_catch_rule_on_a_model(doubtful, rule, factor):
    recent = LIGHT.catch[-3:].mean()
    advice = advise(doubtful, rule, last_advice=factor * recent)
    expected = 1.2 * max(factor, 1) * recent
    if rule.startswith("albacore"):
        expected = min(expected, 1.25 * factor * recent)
    assert "scale_unknown" in advice.doubts
    assert advice.recommended_catch == approx(expected)
    assert advice.before_limits > 1.5 * expected


def test_the_users_largest_rise_takes_the_caps_place(doubtful):
    last = LIGHT.catch[-1]
    assert advise(doubtful, "ices:up=0.6").recommended_catch == approx(1.6 * last)
    assert advise(doubtful, numbers={"up": 0.6}).recommended_catch == approx(1.6 * last)
    assert "has_users_up" not in advise(doubtful, "ices:up=0.6").numbers


def test_functions_baselines_and_bare_draws_are_never_capped(doubtful):
    assert advise(doubtful, lambda situation: 500.0).recommended_catch == 500
    assert advise(doubtful, "catch=500").recommended_catch == 500
    bare = advise(doubtful.stock_draws(), last_advice=1)
    assert (bare.recommended_catch, bare.doubts) == (bare.before_limits, ())


def test_a_closed_fishery_can_reopen(short_runs):
    closed = replace(LIGHT, catch=np.append(LIGHT.catch[:-4], np.zeros(4)))
    advice = advise(biomasa.assess(closed, seed=1))
    assert advice.recommended_catch == approx(closed.catch.mean() / 10)


def test_a_figure_above_the_record_is_capped_with_every_check_passed():
    estimate = biomasa.assess(LIGHT, priors={"q": (0.008, 0.012), "r": (0.3, 0.5)}, seed=1)
    advice = advise(replace(estimate, doubts=()))
    assert advice.before_limits > LIGHT.catch.max() > advice.recommended_catch
    assert advice.doubts == ("advice_above_record",)
    assert "advice_above_record" in codes(advice)


def test_a_sound_estimate_within_the_record_keeps_its_rise(halibut):
    advice = advise(biomasa.assess(halibut, seed=1), last_advice=10)
    assert (advice.recommended_catch, advice.doubts) == (advice.before_limits, ())


def test_a_great_rise_is_far_above_both_recent_and_usual_catches():
    catches = np.tile([[100.0], [40], [10], [10], [10], [10]], 4)
    doubts = doubts_about(np.array([59, 61, 61, 101.0]), np.array([10, 10, 25, 10.0]), catches)
    assert doubts["great_rise"].tolist() == [False, True, False, False]
    assert doubts["advice_above_record"].tolist() == [False, False, False, True]


def test_the_closed_loop_caps_every_year_as_advise_does(doubtful):
    result = evaluate(doubtful, ["ices", "ices:up=3"], simulations=50, years=4, lag=0, seed=1)
    first = advise(doubtful).recommended_catch
    assert result["ices"].bands["catch"][1] == approx(first * 1.2 ** np.arange(4))
    assert result["ices:up=3"].bands["catch"][1, 0] > 1.5 * first
    assert result.settings["capped_rules"] == ["ices"]


def test_the_screens_show_both_figures(short_runs, cli):
    Path("a.csv").write_text(as_csv(LIGHT))
    advice = cli("advise", "a.csv", "--seed", 1, "--json").json
    options = cli("assess", "a.csv", "--seed", 1, "--json").json["catch_options"]
    catches = {option["option"]: option["catch"] for option in options}
    assert catches["ices"] == approx(advice["recommended_catch"])
    assert catches["ices_uncapped"] == approx(advice["before_limits"])
    assert "The rule alone would give" in cli("advise", "a.csv", "--seed", 1).said
    loop = cli("evaluate", "a.csv", "--simulations", 5, "--years", 3, "--seed", 1)
    assert "cap on rises of a fifth always applies to ices and albacore" in loop.said


def test_a_doubtful_fits_advice_is_capped_too():
    advice = advise(biomasa.fit(LIGHT, fix={"K": 1000, "MSY": 100}))
    assert advice.before_limits > 5 * advice.recommended_catch
    assert advice.recommended_catch == approx(1.2 * max(LIGHT.catch[-1], LIGHT.catch[-3:].mean()))


def test_swordfish_without_one_index_is_not_advised_a_record_catch(outside, cli):
    line = ["advise", outside / "swos.csv", "--seed", 1]
    advice = cli(*line, "--weights", "JPN_LL1=0", "--json").json
    catch = biomasa.load(outside / "swos.csv").catch
    assert advice["before_limits"] > catch.max()
    assert "advice_above_record" in advice["doubts"]
    assert advice["recommended_catch"] == approx(1.2 * max(catch[-1], catch[-3:].mean()))


@pytest.mark.parametrize("flags", ["", "--rule rb", "--method fit --bootstrap 30", "--jobs 2"])
def test_each_of_many_stocks_gets_the_advice_that_it_would_alone(cli, flags):
    header, *rows = as_csv(LIGHT).splitlines()
    other_rows = as_csv(stock(3)[0]).splitlines()[1:]
    lines = [f"stock,{header}", *(f"a,{row}" for row in rows), *(f"b,{row}" for row in other_rows)]
    Path("all.csv").write_text("\n".join([*lines, "bad,2000,1,1"]))
    Path("b.csv").write_text("\n".join([header, *other_rows]))
    line = [*flags.split(), "--seed", 1, "--json"]
    _, second, bad = cli("advise", "all.csv", "--by", "stock", *line).json["stocks"]
    alone = cli("advise", "b.csv", *line).json
    for key in ("recommended_catch", "year", "before_limits", "doubts"):
        assert second[key] == alone[key]
    assert "error" in bad


def test_one_amount_cannot_serve_many_stocks(cli):
    outcome = cli("advise", "stocks", "--by", "stock", "--last-advice", 90)
    assert (outcome.status, "an amount for one stock" in outcome.said) == (2, True)
