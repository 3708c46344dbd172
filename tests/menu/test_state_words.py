"""`fit`, `assess`, `advise` and the like: the commands, on the menu's data and estimate."""

from pathlib import Path

import pytest
from pytest import approx

from biomasa.menu.completion import completions
from biomasa.menu.table import ENTRIES
from tests.support import codes

JSON = ["--json"]


def test_an_analysis_on_the_line_joins_the_estimate_and_replays(cli, script, short_runs):
    first = script("load a.csv", "assess r=0.2:0.8 retro=1", "save s.txt", options=JSON).json
    again = cli("run", "s.txt", "--json").json
    assert first["retrospective"] == again["retrospective"]
    assert first["settings"]["priors"] == again["settings"]["priors"]


def test_choices_on_the_line_are_those_of_the_words(script):
    start = "load tuna", "fit", "fix B0/K=1"
    on_line = script(*start, "estimar modelo=fox fijar=k=200", "fit", options=JSON).json
    by_words = script(*start, "model fox", "fix K=200", "fit", "fit", options=JSON).json
    assert on_line["settings"] == by_words["settings"]
    assert on_line["settings"]["fix"] == {"B0/K": 1, "K": 200}
    assert on_line["parameters"] == approx(by_words["parameters"])


def test_a_file_on_the_line_is_loaded_and_one_undo_takes_it_back(cli, script):
    lines = "load tuna", "fix K=200", "fit", "fit halibut", "diagnose"
    halibut = cli("fit", "halibut", "--json").json
    assert script(*lines, options=JSON).json["parameters"] == halibut["parameters"]
    assert script(*lines, "undo", options=JSON).json["parameters"]["K"] == 200


def test_an_option_of_reading_stays_with_the_data(cli, script):
    kept = script("load surveys", "fit indices=cpue", "fit auto", options=JSON).json
    assert (
        kept["parameters"] == cli("fit", "surveys", "--indices=cpue", "--json").json["parameters"]
    )


def test_reading_changed_data_again_says_what_is_not_kept(script):
    lines = "load surveys", "indices cpue timing=end"
    assert "reread_without_settings" in codes(last_step(script, *lines, "fit indices=cpue"))
    assert "reread_without_settings" not in codes(last_step(script, *lines, "fit"))


def last_step(script, *lines):
    return script(*lines, options=JSON).json["steps"][-1]


def test_advice_uses_the_current_estimate_unless_the_line_asks_for_another(script):
    start = "load tuna", "fit", "bootstrap 20 seed=1"
    assert "note_estimated_anew" not in codes(last_step(script, *start, "advise method=fit"))
    result = script(*start, "advise model=fox bootstrap=20", options=JSON).json
    assert "note_estimated_anew" in codes(result["steps"][-1])
    assert result["parameters"]["n"] == 1
    assert result["advise"]["recommended_catch"] == result["steps"][-1]["recommended_catch"]


def test_a_folder_named_like_a_rule_does_not_hide_it(script):
    Path("rb").mkdir()
    assert last_step(script, "load surveys", "advise rb")["rule"] == "rb"


def test_fmsy_is_still_a_prior_of_assess(script, short_runs):
    done = script("load a.csv", "assess fmsy=0.1:0.3", "save s.txt")
    assert "taken as a prior" in done.said
    assert "--prior=fmsy=0.1:0.3" in Path("s.txt").read_text()


def test_stocks_takes_the_options_of_fit_and_the_menus_model(cli, script):
    in_menu = last_step(script, "model fox", "stocks stocks by=stock retro=1")
    on_command_line = cli("fit", "stocks", "--by=stock", "--model=fox", "--retro=1", "--json").json
    assert in_menu["stocks"] == on_command_line["stocks"]


def test_a_page_from_a_word_holds_the_steps_that_repeat_it(script, blank_figures):
    assert script("load tuna", "fix K=200", "fit report=page.html").status == 0
    assert "fix K=200" in Path("page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "word", ["fit", "assess", "advise", "evaluate", "regulate", "simulate", "stocks"]
)
def test_help_lists_every_option_and_each_spanish_offer_is_one(script, word):
    said = script(f"help {word}").said
    flags = ENTRIES[word].flags()
    assert [option.flag for option in flags if option.flag not in said] == []
    offers = completions(ENTRIES, f"{word} ", "es")[: len(flags)]
    for option, offer in zip(flags, offers, strict=True):
        if option.metavar and offer != "fmsy=":
            assert f"{option.flag}=x" in spelled(word, f"{offer}x")


def spelled(word, item):
    class Session:
        entries = ENTRIES

        def has_file(self, name):
            return False

    action = ENTRIES[word].action
    return action.spell(Session(), [item], action.command.options)
