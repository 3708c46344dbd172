"""No writer replaces an input, or a stranger's file unasked; each replaces its own results."""

import os
from pathlib import Path

import pytest

from tests.support import ROOT, process

TUNA = (ROOT / "data" / "tuna.csv").read_text()
DRAWS = "cushing mackerel --chains 8 --warmup 30 --draws 30"
WRITERS = [
    "ifd --effort 200 --report d.csv",
    "fit halibut --report d.csv",
    "kalman delay --report d.csv",
    "run lab4 --report d.csv",
    f"{DRAWS} --save-draws d.csv",
    "simulate halibut --noise 0.1 --save d.csv",
]


@pytest.mark.parametrize("line", WRITERS)
def test_a_strangers_file_is_kept_unless_the_user_says_so(blank_figures, cli, line):
    Path("d.csv").write_text(TUNA)
    done = cli(*line.split())
    assert (done.status, Path("d.csv").read_text()) == (2, TUNA)
    assert "d.csv already exists" in done.said
    assert cli(*line.split(), "--replace").status == 0
    first = Path("d.csv").read_text()
    assert first != TUNA
    assert cli(*line.split(), "--seed", "7", "--lang", "es").status == 0
    assert Path("d.csv").read_text() != first


def test_an_output_of_another_kind_is_not_ours_to_replace(cli):
    assert cli("simulate", "tuna", "--noise", "0.1", "--save", "a").status == 0
    assert cli("fit", "tuna", "--report", "a").status == 2
    assert cli(*DRAWS.split(), "--save-draws", "a").status == 2


def test_an_empty_file_or_the_same_content_loses_nothing(cli):
    Path("a.csv").touch()
    assert [cli("simulate", "tuna", "--save", "a.csv").status for _ in range(2)] == [0, 0]


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_never_replaced_under_any_name(cli, link):
    Path("d.csv").write_text(TUNA)
    link("d.csv", "other")
    done = cli("fit", "d.csv", "--report", "other", "--replace")
    assert (done.status, Path("other").read_text()) == (2, TUNA)
    assert "an input of this run" in done.said


def test_a_file_on_standard_input_is_an_input():
    Path("d.csv").write_text(TUNA)
    with Path("d.csv").open() as file:
        done = process("fit", "-", "--report", "d.csv", "--replace", stdin=file)
    assert (done.returncode, Path("d.csv").read_text()) == (2, TUNA)


@pytest.mark.parametrize("word", ["export", "save", "report"])
@pytest.mark.parametrize("name", ["e.csv", "script.txt"])
@pytest.mark.parametrize("steps", [[], ["fit"]])
def test_the_menu_never_replaces_what_it_read(script, word, name, steps):
    Path("e.csv").write_text(TUNA)
    done = script("load e.csv", *steps, f"{word} {name} replace")
    assert (done.status, Path("e.csv").read_text()) == (2, TUNA)
    assert Path("script.txt").read_text().startswith("load e.csv")


@pytest.mark.parametrize(
    "first, second",
    [
        ("fit tuna --bootstrap 20 --project 3 --retro 1", "fit surveys --bootstrap 20 --project 4"),
        ("fit stocks --by stock", "fit stocks --by stock --model fox"),
        ("ifd --effort 200 --figures svg", "ifd --effort 100 --figures svg"),
        ("kalman delay --figures png", "kalman delay --order 1 --figures png"),
        (DRAWS, DRAWS),
    ],
)
def test_a_folder_of_results_is_written_again(cli, first, second):
    for line in (first, second):
        done = cli(*line.split(), *["--figures", "none"] * ("figures" not in line), "--out", "out")
        assert done.status == 0, done.said


@pytest.mark.parametrize("has_run_here", [False, True])
@pytest.mark.parametrize(
    "name, text",
    [("fit_data.csv", TUNA), ("fit_series.csv", "year,catch\r\n1,2.0\r\n"), ("fit.json", "{}")],
)
def test_a_users_file_in_the_folder_stops_all_writing(cli, name, text, has_run_here):
    options = ["--out", ".", "--figures", "none"]
    if has_run_here:
        cli("fit", "surveys", *options)
    Path(name).write_bytes(text.encode())
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert cli("fit", "halibut", *options).status == 2
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_two_outputs_cannot_share_a_name(cli):
    done = cli("simulate", "tuna", "--save", "a", "--report", "a")
    assert (done.status, list(Path().iterdir())) == (2, [])


def test_the_menu_exports_many_stocks_as_one_table(script):
    assert script("stocks stocks by=stock", "export all.csv").status == 0
    assert Path("all.csv").read_text().startswith("stock,status,")
