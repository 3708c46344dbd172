"""The command line's commands as words of the menu, and the menu in Spanish."""

from pathlib import Path

import pytest

from biomasa.commands.table import COMMANDS
from biomasa.menu.table import ENTRIES
from tests.support import ROOT, codes

SMALL = "--chains 8 --warmup 20 --draws 20"


def test_every_command_is_a_word_that_help_knows(script):
    assert {name.split()[0] for name in COMMANDS if name} <= set(ENTRIES)
    said = script("help kalman", "help kalman filter", "ayuda repartir", "kalman").said
    assert all(text in said for text in ("kalman delay", "--initial-mean", "--handling-time"))


@pytest.mark.parametrize(
    "steps, command, key",
    [
        (["ifd zonas esfuerzo=200"], "ifd areas --effort 200", "areas"),
        (["load halibut", "kalman regular"], "kalman regulate halibut", "recommended_effort"),
        (["biomasa fit tuna --model fox --lang es"], "fit tuna --model fox", "parameters"),
        (
            ["load mackerel", f"cushing alpha-covariates=temp_lag2 {SMALL} seed=3"],
            f"cushing mackerel --alpha-covariates temp_lag2 {SMALL} --seed 3",
            "posterior",
        ),
    ],
)
def test_a_word_gives_its_commands_numbers(cli, script, steps, command, key):
    assert script(*steps, options=["--json"]).json[key] == cli(*command.split(), "--json").json[key]


def test_a_command_sees_the_data_as_they_were_corrected(cli, script):
    steps = ["load halibut", "data 1957 20 25", "export mine.csv", "kalman regulate"]
    ours = script(*steps, options=["--json"]).json["recommended_effort"]
    assert ours == cli("kalman", "regulate", "mine.csv", "--json").json["recommended_effort"]
    assert ours != cli("kalman", "regulate", "halibut", "--json").json["recommended_effort"]


def test_a_saved_command_replays_from_another_folder_and_writes_only_when_told(cli, script):
    Path("my data.csv").write_bytes((ROOT / "data/mackerel.csv").read_bytes())
    Path("c.toml").write_text('recruitment = "cushing"\n')
    Path("kept").mkdir()
    line = f'cushing "my data.csv" --config c.toml {SMALL} --save-draws d.csv'
    first = script(line, "save kept/s.txt", options=["--json"]).json
    assert cli("run", "kept/s.txt", "--json").json["posterior"] == first["posterior"]
    assert "already exists" in script(line).said
    assert "input of this run" in script(line.replace("d.csv", "c.toml replace")).said


def test_run_plays_a_script_and_undo_returns(script):
    done = script("load tuna", "fit", "run lab4", "kobe", "undo", "test MSY=186.764")
    assert done.status == 0
    assert "27.18" in done.out
    assert "not rejected" in done.out
    assert "already running" in script("run script.txt").said


def test_a_command_piped_to_a_pause_is_run(cli):
    done = cli("run", "lab4", "--step", stdin="\ny\ntest B0=K\n")
    assert done.status == 0
    assert done.out.index("B0=K: ") < done.out.index("Recommended effort")


def test_spanish_shows_effort_as_erms_and_says_what_a_typed_frms_means(script):
    steps = [
        "cargar Atún",
        "estimar",
        "perfil FRMS, F(RMS), ERMS",
        "errores proporcional",
        "deshacer",
    ]
    done = script(*steps, "ayuda proyectar", options=["--lang", "es"])
    assert "atún, 1934-1967" in done.said
    assert "FRMS es el esfuerzo" in done.err
    assert "FRMS" not in done.out.replace("perfil FRMS", "")
    assert "perfil del 95% de F(RMS)" in done.said
    assert "Deshecho: errores proporcional ar 0" in done.said
    assert "proyectar 10 capturas=150,180,200" in done.said


@pytest.mark.parametrize(
    "typed, is_noted",
    [("150,5", True), ("0,50", True), ("150,5,160,5", True),
     ("150,180", False), ("150.5", False), ("150,5;160", False)],
)  # fmt: skip
def test_a_comma_that_may_be_decimal_is_said_to_be_a_list(cli, script, typed, is_noted):
    found = cli("fit", "tuna", "--project", 1, "--catches", typed, "--json").json
    assert ("note_read_as_list" in codes(found)) == is_noted
    menu = script("load tuna", "fit", f"proyectar 1 capturas={typed}")
    assert ("was read as a list" in menu.said) == is_noted


def test_a_line_as_on_the_command_line_leaves_the_menus_model(script):
    lines = "load tuna", "biomasa fit --model fox", "biomasa simulate --students 1 --out c", "fit"
    done = script(*lines)
    assert (done.status, "Fox model" in done.out, Path("c/key.csv").exists()) == (0, True, True)
    assert "Schaefer model" in done.out.rpartition("biomasa> fit")[2]
