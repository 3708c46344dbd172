"""The terms of the screens are explained, r stands for MSY, and Spanish errors are in Spanish."""

import pytest
from pytest import approx

import biomasa
from biomasa.menu.glossary import TERMS, names_of, term_called
from biomasa.messages import Message
from tests.support import ROOT


@pytest.mark.parametrize(
    "line, language, meaning",
    [
        ("help MSY", "en", "largest catch"),
        ("ayuda RMS", "es", "mayor captura"),
        ("ayuda f/f(rms)", "es", "sobrepesca"),
        ("help runs test", "en", "change sign"),
        ("help glossary", "en", "AICc"),
    ],
)
def test_help_explains_a_term(script, line, language, meaning):
    done = script(line, options=["--lang", language])
    assert done.status == 0 and meaning in done.said


def test_a_term_that_is_also_a_word_gets_both(script):
    said = script("help bootstrap").said
    assert "resampling the residuals" in said and "Example" in said


def test_every_name_leads_to_its_own_term_and_the_manual_has_it():
    manual = (ROOT / "docs" / "glossary.md").read_text(encoding="utf-8")
    for term in TERMS:
        for name in (*names_of(term, "en"), *names_of(term, "es")):
            assert term_called(name) == term, name
        assert str(Message(f"means_{term}")) in manual


@pytest.mark.parametrize("command", ["fit", "assess"])
def test_every_quantity_of_an_estimate_is_explained(cli, command):
    result = cli(command, "halibut", "--seed=1", "--json").json
    names = [*result["parameters"], *result["reference_points"], "B/Bmsy", "F/Fmsy"]
    assert [name for name in names if term_called(name) is None] == []


def test_r_stands_for_msy_in_a_simulation_and_in_set(cli, script):
    by_r = cli("simulate", "tuna", "--parameters=K=200,r=3,q=0.07", "--json").json
    assert by_r["parameters"]["MSY"] == approx(3 * 200 / 4)
    fox = cli("simulate", "tuna", "--parameters=K=200,r=3,q=0.07,n=1", "--json").json
    assert fox["parameters"]["MSY"] == approx(3 * 200 / 2.718281828)
    in_menu = script("load tuna", "set B0=200 K=200 r=3 q=0.07", "simulate", options=["--json"])
    assert in_menu.json["parameters"]["MSY"] == approx(150)


def test_r_can_be_fixed_bounded_or_a_start(halibut):
    def r_of(**options):
        parameters = biomasa.fit(halibut, **options).parameters
        return 4 * parameters["MSY"] / parameters["K"]

    assert r_of(fix={"r": 0.4}) == approx(0.4)
    assert r_of(fix={"r": 0.4, "K": 350}) == approx(0.4)
    assert r_of(bounds={"r": (0.2, 0.5)}) == approx(0.5)
    assert r_of(start={"r": 0.8, "K": 170}) == approx(r_of(), rel=1e-4)
    with pytest.raises(biomasa.InputError, match="known shape"):
        biomasa.fit(halibut, model="general", fix={"r": 0.4})


@pytest.mark.parametrize("row, name", [("-280 35", "captura"), ("280 -35", "esfuerzo")])
def test_a_negative_row_is_refused_in_spanish(script, row, name):
    said = script("3", "5", "1990", row, options=["--lang", "es"]).err
    assert name in said and "catch" not in said and "effort" not in said


def test_r_can_be_profiled_and_tested(cli, halibut):
    fit = biomasa.fit(halibut)
    of_r = biomasa.profile(fit, "r")
    at_limit = biomasa.fit(halibut, fix={"r": of_r.high})
    assert at_limit.objective == approx(of_r.threshold, rel=1e-3)
    by_r, by_msy = (biomasa.wald_test(fit, text) for text in ("r=0.4, B0=K", "MSY=K/10, B0=K"))
    assert approx(by_msy.F) == by_r.F
    assert cli("fit", "halibut", "--profile=r", "--test=r=0,4", "--details").status == 0
