"""A rule in a committee's words: the names of its numbers, its basis, its chart, and chances."""

import re

import numpy as np
import pytest
from pytest import approx

import biomasa
from biomasa import typed
from biomasa.management import Draws, advise
from biomasa.management.presets import PRESETS, has_number, number_names, parse
from biomasa.messages import InputError
from biomasa.messages.wording import word
from biomasa.render.description import Chart, Glossary, Note
from biomasa.views.management.rule_basis import basis_blocks

DRAWS = Draws(biomass=[300, 350, 400], K=1000, MSY=100, n=2, last_f=np.array([1.5, 1.75, 2]))


@pytest.fixture(scope="module")
def halibut():
    fit = biomasa.fit(biomasa.load("halibut"))
    return {"source": fit, "bootstrap": biomasa.bootstrap(fit, 30, seed=1)}


def page_text(blocks, language):
    texts = [text for _, text in blocks[0].entries]
    texts += [block.text for block in blocks if isinstance(block, Note)]
    return " ".join(word(text, language, ()) for text in texts)


@pytest.mark.parametrize(
    "rule, released",
    [
        ("ices:target=0.8:limit=0.2:percentile=25", "ices:top=0.8:closure=0.2:fractile=0.25"),
        ("ices:objetivo=0.8:Límite=0.2:percentil=25%", "ices:top=0.8:closure=0.2:fractile=0.25"),
        ("albacore:Blim=0.5:min-f=0.2:years=2", "albacore:foot=0.5:floor=0.2:hold=2"),
        ("40-10:max_rise=10%:max-fall=0.3:max-catch=9", "40-10:up=0.1:down=0.3:maximum=9"),
    ],
)
def test_a_committees_names_set_the_released_numbers(rule, released):
    assert parse(rule) == parse(released) != parse(rule.partition(":")[0])


@pytest.mark.parametrize("language", ["en", "es"])
@pytest.mark.parametrize("preset", PRESETS)
def test_every_name_that_is_offered_works(preset, language):
    for name in number_names(PRESETS[preset]):
        assert has_number(preset, word(name, language))


def test_which_rules_have_a_number():
    rules = ["ICES:top=0.5", "regulator", "rb", "rfb", "chr", "catch=9", "unknown"]
    having = {"target": rules[:2], "limit": rules[:1], "f": ["rfb"], "anteriores": ["rb", "rfb"]}
    for name, expected in having.items():
        assert [rule for rule in rules if has_number(rule, name)] == expected


@pytest.mark.parametrize("text", ["top=1,target=0.8", "max-rise=25", "percentile=100"])
def test_unclear_numbers_are_refused(text):
    with pytest.raises(InputError):
        parse("ices", typed.rule_numbers(text))


@pytest.mark.parametrize("language", ["en", "es"])
@pytest.mark.parametrize("preset", PRESETS)
def test_the_basis_has_no_private_words(halibut, preset, language):
    advice = advise(**halibut, rule="rfb:f=1" if preset == "rfb" else preset)
    blocks = basis_blocks(advice, halibut["source"].data)
    assert [type(block) for block in blocks] == [Glossary, Chart, Note, Note]
    private = r"\b(top|foot|floor|hold|draws?|fractile|muestras?|nan|inf)\b|--set"
    assert not re.search(private, page_text(blocks, language))
    assert "--set" in word(blocks[2].text, language)


@pytest.mark.parametrize("intermediate_catch", [None, 150])
@pytest.mark.parametrize("rule, unit", [("ices", 1), ("regulator", 1), ("40-10", 0.5)])
def test_the_chart_has_the_stock_and_where_the_advice_takes_it(
    halibut, rule, unit, intermediate_catch
):
    advice = advise(DRAWS, rule, intermediate_catch=intermediate_catch)
    chart = basis_blocks(advice, halibut["source"].data)[1]
    present, advised = ([*layer.x, *layer.y] for layer in chart.layers if layer.kind == "points")
    assert present == approx([0.7 * unit, 1.75])
    assert advised == approx([advice.outcome["B_Bmsy"] * unit, advice.outcome["F_Fmsy"]])
    marked = [layer.x[0] for layer in chart.layers if layer.kind == "tag"]
    assert marked == {"ices": [0.5, 0.3], "regulator": [], "40-10": [0.4, 0.1]}[rule]


def test_no_chance_in_an_evaluation_is_none_or_all(cli):
    line = "evaluate halibut --method fit --bootstrap 20 --simulations 20 --burn-in 20 --seed 1"
    done = cli(*line.split(), "--rules", "catch=0,catch=200")
    rows = [row.split()[1:5] for row in done.out.splitlines() if re.match(r"catch=\d+  ", row)]
    assert {cell for row in rows for cell in row} == {"<0.1%", ">99.9%"}
    assert "risk of <0.1%, with >99% of years green" in done.said
