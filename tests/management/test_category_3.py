"""ICES's rules for stocks of category 3: a worked example, rfb, 1-over-2, and the windows."""

import numpy as np
import pytest
from pytest import approx

import biomasa
from biomasa import Series
from biomasa.management import advise, evaluate
from biomasa.messages import InputError
from tests.support import codes

# Western English Channel plaice (ple.27.7e), from the vignette and the data of Simon H. Fischer's R
# package cat3advice 0.1.1, https://github.com/shfischer/cat3advice. The rules read only the
# survey's lowest value, of 2007, and its last five, in kg/hr.
PLAICE = Series(
    catch=None,
    year=range(2007, 2022),
    indices={"survey": [0.280337, *[np.nan] * 9, 1.332366, 1.132760, 0.840728, 0.599633, 1.028430]},
)


def survey(*values):
    return Series(catch=None, year=range(2000, 2000 + len(values)), indices={"survey": values})


@pytest.mark.parametrize(
    "rule, numbers, before_limits",
    [
        ("rb", {}, 643),
        ("rfb", {"f": 319.197 / 344.25}, 1134),
        ("chr", {"harvest_rate": 2212.27}, 1138),
    ],
)
def test_the_plaice_of_cat3advice(rule, numbers, before_limits):
    """Tonnes of catch, before discards are taken off, to the digits that the vignette prints."""
    advice = advise(PLAICE, rule, last_advice=1742, numbers=numbers)
    assert round(advice.before_limits) == before_limits
    assert round(advice.recommended_catch) == 1219
    assert (round(advice.numbers["trigger"], 2), advice.steps["b"]) == (0.39, 1)
    if rule != "chr":
        assert round(advice.steps["ratio"], 2) == 0.74


def test_rfb_under_its_trigger_has_no_stability_clause():
    advice = advise(survey(4, 4, 4, 2, 1), "rfb:f=0.8:multiplier=0.9", last_advice=100)
    assert advice.recommended_catch == approx(100 * (1.5 / 4) * 0.8 * (1 / 1.4) * 0.9)


@pytest.mark.parametrize("last_index, catch", [(6, 150), (9, 180), (1, 25), (0.4, 20)])
def test_one_over_two(last_index, catch):
    advice = advise(survey(99, 3, 5, last_index), "1-over-2", last_advice=100)
    assert (advice.recommended_catch, advice.numbers["hold"]) == (approx(catch), 1)


def test_windows_can_be_set():
    data = survey(1, 2, 4, 6, 8, 9, 13)
    windows = {"recent": 3, "earlier": 2}
    for rule in ("2-over-3", "1-over-2", "rb", "rfb:f=1"):
        steps = advise(data, rule, last_advice=100, numbers=windows).steps
        assert steps["ratio"] == approx(10 / 5)
        assert steps.get("index", 13) == 13
    steps = advise(data, "chr:harvest-rate=2:recent=2:trigger=22", last_advice=100).steps
    assert (steps["index"], steps["b"], steps["advice"]) == (11, 0.5, 11 * 2 * 0.5 * 0.5)


def test_a_window_that_starts_before_the_index_is_warned_of_or_refused():
    data = survey(1, 2, 4, 6, 8)
    assert "index_has_gaps" in codes(advise(data, "rb:earlier=4", last_advice=9))
    assert "index_has_gaps" in codes(advise(data, "chr:harvest-rate=1:recent=6", last_advice=9))
    with pytest.raises(InputError, match="1997, 1998, 1999"):
        advise(data, "rb:recent=5", last_advice=9)


def test_the_loop_reads_the_windows_as_advise_does():
    fit = biomasa.fit(biomasa.load("halibut"))
    options = {"bootstrap": biomasa.bootstrap(fit, 30, seed=1), "last_advice": 20}
    rules = ["1-over-2", "2-over-3:recent=3:earlier=5", "chr:recent=4:up=3:down=1"]
    loop = evaluate(fit, rules, simulations=9, years=3, seed=1, **options)
    for rule in rules:
        shown = advise(fit, rule, **options).recommended_catch
        assert loop[rule].bands["catch"][1, 1] == approx(shown)


@pytest.mark.parametrize(
    "line, said",
    [
        ("advise surveys --rule rfb", "rfb needs f"),
        ("advise surveys --rule rfb --set f=0", "f must"),
        ("advise surveys --rule rb --set recent=0", "recent must"),
        ("advise surveys --rule rb --set earlier=1.5", "earlier must"),
        ("advise surveys --rule chr --set earlier=2", "'earlier' is not"),
        ("evaluate halibut --method fit --bootstrap 20 --rules rfb:f=1", "has no lengths"),
    ],
)
def test_refusals_give_the_cause(cli, line, said):
    done = cli(*line.split())
    assert done.status == 2 and said in done.said


def test_the_menu_has_the_rules(script):
    done = script("load surveys", "advise rfb:f=0.9", "advise 1-over-2 set=earlier=4")
    assert "0.9 times its reference length" in done.said
    assert "the mean of the 4 years before" in done.said
