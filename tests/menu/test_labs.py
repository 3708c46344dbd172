"""How a lab is listed, and how it ends."""

from pathlib import Path

import pytest

from biomasa.files import examples
from tests.support import ROOT

CLOSING = {"en": "End of lab", "es": "Fin de la práctica"}


def test_every_handout_has_a_script_that_is_listed_under_its_title(cli):
    for language in CLOSING:
        listed = cli("examples", "--lang", language).said
        for handout in (ROOT / "docs/labs" / language).glob("*.md"):
            script = examples.scripts()[handout.stem].read_text(encoding="utf-8")
            lab = examples.lab_headed(script.partition("\n")[0])
            assert lab.language == language
            assert f"biomasa run {handout.stem} {lab.title}" in listed
    assert "Lab 5, in Spanish" in cli("examples").said


def test_only_a_lab_that_was_played_to_its_end_has_a_closing_line(cli, script):
    assert cli("run", "lab5").out.endswith("End of lab 5.\n")
    assert "End of lab 4." in script("run lab4").out
    assert "End of lab" not in script("load tuna").out
    assert "End of lab" not in cli("run", "lab4", "--step", stdin="quit\n").out


@pytest.mark.parametrize("language, name", [("en", "lab4"), ("es", "practica4")])
def test_a_lab_leaves_the_student_in_the_menu_with_its_fit(terminal, language, name):
    lab = terminal("run", name, "--lang", language)
    answer, _, rest = lab.waits().partition(CLOSING[language])
    assert "27.18" in answer
    assert rest.endswith("biomasa>")
    assert "B0=K" in lab.pages("test B0=K\r")[-1].rpartition("test B0=K")[2]
    lab.types("\x04")
    assert lab.ends() == 0


def test_a_teachers_stepped_lab_shows_its_last_comment(terminal):
    Path("mine.txt").write_text("# Lab 10: mine\nload tuna\n# Now fit it.\n")
    lab = terminal("run", "mine.txt", "--step")
    assert "# Now fit it. End of lab 10." in lab.pages("\r")[-1]
    assert "MSY is 187" in lab.pages("fit\r")[-1]


@pytest.mark.parametrize("arguments", [["tuna"], ["lab4", "--report", "lab.html"]])
def test_other_runs_end_at_the_shell(terminal, arguments):
    assert terminal("run", *arguments).ends() == 0
