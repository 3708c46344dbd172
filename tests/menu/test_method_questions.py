"""`kalman`, `ifd` and `cushing`, typed alone."""

from pathlib import Path

import pytest

from tests.support import ROOT


def answered(menu, *answers):
    """The screen after the last answer."""
    return [menu.pages(f"{answer}\r")[-1] for answer in answers][-1]


def test_the_regulator_asks_explains_and_saves_the_line(terminal, cli):
    menu = terminal()
    assert "steer the stock to a target" in answered(menu, "kalman")
    assert "the example halibut" in answered(menu, "")
    assert "Error" in answered(menu, "no_such_file.csv")
    assert "30% more" in answered(menu, "", "?")
    assert "not a number" in answered(menu, "many")
    assert "27.18" in answered(menu, "1.3", "10%")
    answered(menu, "save kept.txt")
    assert "27.18" in cli("run", "kept.txt").out


def test_each_of_the_regulators_tasks_runs_on_its_defaults(terminal):
    menu = terminal("tuna", "--lang", "es")
    n_questions = {"1": 3, "2": 2, "filtrar": 4, "4": 2, "5": 4, "6": 2, "7": 1}
    for task, count in n_questions.items():
        screen = answered(menu, "kalman", task, *[""] * count)
        assert "Error:" not in screen
        assert screen.endswith("biomasa>")


def test_allocation_asks_for_a_market_unless_it_is_the_example(terminal):
    Path("my areas.csv").write_bytes((ROOT / "data/areas.csv").read_bytes())
    menu = terminal("tuna")
    assert "the example areas" in answered(menu, "ifd")
    assert "976.83" in answered(menu, "", "")
    assert "7226.09" in answered(menu, "ifd", "my areas.csv", "8", "0.1", "2", "200")


def test_recruitment_asks_for_its_data_and_covariates(terminal):
    menu = terminal()
    assert "the example mackerel" in answered(menu, "cushing")
    assert "Error" not in answered(menu, "", "temp_lag2", "save kept.txt")
    assert "--alpha-covariates=temp_lag2" in Path("kept.txt").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "line, is_said",
    [("ifd", True), ("ifd areas", False), ("cushing chains=8 warmup=20 draws=20", True)],
)
def test_a_script_is_asked_nothing_and_is_told_of_an_example(script, line, is_said):
    done = script(line)
    assert "?" not in done.out
    assert ("this is the example" in done.out) == is_said


def test_identify_takes_a_papers_run_and_asks_a_files_delay(terminal):
    Path("mine.csv").write_bytes((ROOT / "data/synthetic.csv").read_bytes())
    menu = terminal()
    assert "alpha = 0.608" in answered(menu, "kalman", "4", "A1", "")
    assert "A2 = 0.2159" in answered(menu, "kalman", "4", "mine.csv", "", "1")
