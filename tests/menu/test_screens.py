"""What a student sees at 80 by 24."""

import re
from pathlib import Path

import numpy as np
import pytest

from biomasa.menu.answers import Script
from biomasa.menu.table import ENTRIES
from biomasa.production.analyses.comparison import ComparisonCase
from biomasa.production.estimate import YearlyStatus
from biomasa.views.production.comparison import describe_comparison
from tests.support import ROOT

# For each step of the first lab, what must be on the screen when it ends.
LAB = {
    "en": (
        "lab1",
        [
            "34 years",
            "CPUE goes from 10.36 in 1934",
            "29716.6",
            "MSY is 187",
            "Equilibrium catch against",
        ],
    ),
    "es": (
        "practica1",
        [
            "34 años",
            "pasa de 10.36 en 1934",
            "29716.6",
            "El RMS es de 187",
            "Captura de equilibrio frente",
        ],
    ),
}


def steps_of(lab):
    lines = (ROOT / f"sessions/{lab}.txt").read_text(encoding="utf-8").splitlines()
    return [line for line in lines if line and not line.startswith("#")]


@pytest.mark.parametrize("language", LAB)
def test_the_first_screen_is_whole_and_each_step_ends_with_its_answer(terminal, language):
    lab, answers = LAB[language]
    menu = terminal("tuna", "--lang", language)
    first = menu.waits()
    assert first.startswith("BIOMASA")
    assert {entry.spelled(language) for entry in ENTRIES.values()} <= set(first.split())
    for step, answer in zip(steps_of(lab), answers, strict=True):
        screens = menu.pages(f"{step}\r")
        assert answer in screens[-1]
        assert {"en": "Next:", "es": "Siguiente:"}[language] in screens[-1].partition(answer)[2]
    # Each of the three charts has a screen, from its title to its legend.
    assert [screen.count("┌") == screen.count("└") == 1 for screen in screens] == [True] * 3


def test_a_stepped_lab_keeps_each_answer_on_screen_and_runs_a_typed_command(terminal):
    lab = terminal("run", "lab1", "--step")
    assert "34 years" not in lab.waits()
    for answer in LAB["en"][1][:4]:
        screen = lab.pages("\r")[-1]
        assert answer in screen
        assert screen.endswith("or type a command:")
    assert "not rejected" in lab.pages("test B0=K\r")[-1]
    assert "no entry 'nonsense'" in lab.pages("nonsense\r")[-1]
    # The lab's own step fails without the data, and is offered again.
    lab.pages("data new\r")
    assert "no parameters" in lab.pages("\r")[-1]
    assert "biomasa> plot catch" in lab.pages("undo\r")[-1]
    lab.types("\r", then="Observed and expected catch")
    assert "End of lab 1" in lab.pages("q\r")[-1]
    lab.types("quit\r")
    assert lab.ends() == 0


def test_at_the_foot_of_a_page_q_skips_to_the_answer_and_a_command_is_run(terminal):
    menu = terminal("tuna")
    for answer in ("5", "1"):
        menu.types(f"{answer}\r")
    assert "Enter for more" in menu.waits()
    screen = menu.pages("q\r")[-1]
    assert "Checklist" not in screen
    assert "MSY is 187" in screen.partition("Warning")[2]
    menu.types("data\r")
    assert "not rejected" in menu.pages("test B0=K\r")[-1]
    menu.types("data\r")
    menu.types("\x04")
    assert menu.ends() == 0


def test_the_status_bar_tells_the_present_state(script, monkeypatch):
    bars = []
    read = Script.read

    def watched(self, prompt, **asked):
        bars.append(asked["status"].rpartition(" | ")[2])
        return read(self, prompt, **asked)

    monkeypatch.setattr(Script, "read", watched)
    # The years up to 1950 have too little contrast.
    rows = (ROOT / "data" / "tuna.csv").read_text().splitlines()
    Path("one_way.csv").write_text("\n".join(rows[:18]))
    steps = {
        "load tuna": "not fitted",
        "fit": "converged",
        "set K=500": "parameters not fitted",
        "undo": "converged",
        "approximate": "parameters not fitted",
        "model fox": "fit out of date",
        "load one_way.csv": "not fitted",
        "fix B0/K=1": "not fitted",
        "fit auto": "doubtful",
    }
    assert "Do not rely" in script(*steps).said
    assert bars[1:] == list(steps.values())


def test_indices_shows_the_timing_that_each_estimator_uses(short_runs, script):
    steps = ["load surveys", "indices cpue timing=end weight=2"]
    listed = script(*steps).said
    assert "cpue 43 end 2" in listed
    assert "survey 16 fit: mean; assess: start 1" in listed
    assert "Only fit uses the weights" in listed
    used = script(*steps, "assess seed=1", options=["--json"]).json["settings"]["timing"]
    assert used == {"cpue": "end", "survey": "start"}


def test_a_run_keeps_its_letter_when_some_are_compared(script):
    steps = ["load tuna", "fit", "model fox", "fit", "model general", "fit", "compare C A"]
    table = script(*steps).said.rpartition("compare C A")[2]
    assert "C general model 184.280" in table
    assert "A Schaefer model 186.764" in table


def test_the_verdict_names_the_first_usable_run_and_those_that_differ():
    def case(label, biomass, status="converged"):
        stock = {"B_Bmsy": biomass, "F_Fmsy": 0.9}
        years = YearlyStatus(np.array([1, 2]), np.ones(2), np.full(2, biomass), np.ones(2), {})
        return ComparisonCase(
            label, status, parameters={"MSY": 9.0}, stock_status=stock, yearly=years
        )

    cases = [case("lost", 2, "not_converged"), case("low", 0.7), case("high", 1.2)]
    first, differing = map(str, describe_comparison(cases).answer[:2])
    assert first.endswith("than the first (B: low).")
    assert differing == "In another quadrant: C: high."


def test_a_rank_deficient_fit_is_doubtful_on_every_screen(outside, cli, script):
    swordfish = outside / "swos.csv"
    said = script(f"load {swordfish}", "fit", "model fox", "fit", "compare").said
    assert "cannot tell some parameters apart" in said
    assert re.search(r"A Schaefer model [-\d. ]+ doubtful", said)
    result = cli("fit", swordfish, "--scenario", "unfished: --fix B0/K=1", "--json").json
    assert ["rank" in case["doubts"] for case in result["comparison"]] == [True, False]
