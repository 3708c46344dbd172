"""No writer replaces an input, or a stranger's file unasked; each replaces its own results."""

import os
import shutil
from pathlib import Path

import pytest

from biomasa.files import checksums
from biomasa.files.guard import Guard, Output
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


def edit_one_digit(path):
    """Neither the size nor the date of the file gives the edit away."""
    before = path.stat()
    start, _, end = path.read_bytes().rpartition(b"1")
    path.write_bytes(start + b"2" + end)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    return path.read_bytes()


FOLDER = "ifd --effort 200 --out out --figures svg"


@pytest.mark.parametrize(
    "line, name",
    [
        (FOLDER, "out/ifd_areas.csv"),
        (FOLDER, "out/ifd.json"),
        ("kalman delay --out out --figures svg", "out/*.svg"),
        ("fit tuna --out out --figures none", "out/fit_data.csv"),
        ("fit tuna --report a.html", "a.html"),
        ("fit tuna --workbook a.xlsx", "a.xlsx"),
        (f"{DRAWS} --save-draws a.csv", "a.csv"),
        ("simulate tuna --noise 0.1 --save a.csv", "a.csv"),
        ("simulate --students 1 --out class", "class/student01.csv"),
        ("simulate --students 1 --out class", "class/key.csv"),
    ],
)
def test_an_edited_result_is_kept(cli, monkeypatch, line, name):
    monkeypatch.setattr("biomasa.render.figure.as_file", lambda figure, kind: b"figure 1")
    assert cli(*line.split()).status == 0
    path = next(Path().glob(name))
    edited = edit_one_digit(path)
    done = cli(*line.split())
    assert (done.status, path.read_bytes()) == (2, edited)
    assert f"{path} already exists and has been changed" in done.said
    assert cli(*line.split(), "--replace").status == 0
    assert path.read_bytes() != edited


@pytest.mark.parametrize(
    "line",
    ["simulate tuna --noise 0.1 --save student01.csv", "simulate --students 1 --out ."],
)
def test_real_data_that_the_program_converted_are_not_simulated_data(cli, script, line):
    """Catches converted from other units have all their digits, as simulated ones do."""
    rows = [row.split(",") for row in TUNA.split()[1:]]
    converted = [f"{year},{float(catch) / 2.20462},{effort}\n" for year, catch, effort in rows]
    Path("tonnes.csv").write_text("year,catch,effort\n" + "".join(converted))
    assert script("load tonnes.csv", "export student01.csv").status == 0
    real = Path("student01.csv").read_text()
    done = cli(*line.split())
    assert (done.status, Path("student01.csv").read_text()) == (2, real)
    assert "--replace" in done.said


def test_a_folders_copy_of_the_data_is_not_simulated_data(cli):
    cli("fit", "tuna", "--out", "out", "--figures", "none")
    assert cli("simulate", "tuna", "--noise", 0.1, "--save", "out/fit_data.csv").status == 2


def test_observed_catches_saved_without_noise_are_real_data(cli):
    line = ["simulate", "tuna", "--save", "a.csv"]
    statuses = [cli(*line, "--noise", noise).status for noise in (0.1, 0.2, 0, 0, 0.1)]
    assert statuses == [0, 0, 0, 0, 2]
    assert Path("a.csv").read_text().startswith("year,catch,effort\n1934,60.913,")


def test_a_folder_that_was_copied_is_still_untouched(cli):
    cli("fit", "tuna", "--out", "out", "--figures", "none")
    shutil.copytree("out", "copy", copy_function=shutil.copyfile)
    assert cli("fit", "halibut", "--out", "copy", "--figures", "none").status == 0
    assert Path("copy/fit_data.csv").read_text().split()[1].startswith("1910,")


@pytest.mark.parametrize("option", ["--out", "--report", "--workbook"])
def test_a_result_without_a_checksum_gives_way_only_to_the_same_content(blank_figures, cli, option):
    """As are the results of release 1.0.0."""
    cli("fit", "tuna", option, "a")
    next(Path().rglob(checksums.LIST_NAME)).unlink()
    done = cli("fit", "halibut", option, "a")
    assert done.status == 2
    assert "add --replace" in done.said
    assert [cli("fit", stock, option, "a").status for stock in ("tuna", "halibut")] == [0, 2]
    assert cli("fit", "halibut", option, "a", "--replace").status == 0
    assert cli("fit", "tuna", option, "a").status == 0


def test_the_list_of_checksums_stays_short_and_survives_damage(monkeypatch):
    monkeypatch.setattr(checksums, "_MOST_OUTDATED", 3)
    Path(checksums.LIST_NAME).write_bytes(b"\xff\0 cut short\n")
    Guard().write([Output(Path("año 1\n.csv"), lambda: ["first"], "table")])
    for number in range(20):
        Guard().write([Output(Path("b.csv"), lambda number=number: [str(number)], "table")])
    Guard().write([Output(Path("año 1\n.csv"), lambda: ["second"], "table")])
    assert Path("año 1\n.csv").read_text() == "second"
    assert len(Path(checksums.LIST_NAME).read_text().splitlines()) <= 5


def test_a_reused_folder_names_what_an_earlier_run_left(cli):
    options = ["--out", "out", "--figures", "none"]
    assert "also holds" not in cli("fit", "tuna", "--retro", 1, *options).said
    cli("fit", "halibut", "--out", "new", "--figures", "none")
    left = sorted(p.name for p in Path("out").iterdir() if not Path("new", p.name).exists())
    said = cli("fit", "halibut", *options).said
    assert f"({len(left)} in all): {', '.join(left)}." in said
    assert all(Path("out", name).exists() for name in left)
    assert "earlier runs of fit," in cli("ifd", *options).said
    assert "also holds" not in cli("fit", "tuna", "--out", "new", "--figures", "none").said


def test_the_menus_export_names_what_an_earlier_run_left(blank_figures, cli, script):
    cli("fit", "tuna", "--out", "out")
    done = script("load halibut", "fit", "export out replace figures=none")
    assert done.status == 0
    assert "fit_kobe.png" in done.said


def test_a_class_says_what_else_its_folder_holds(cli):
    cli("simulate", "tuna", "--out", "class", "--figures", "none")
    assert "earlier runs of simulate," in cli("simulate", "--students", 1, "--out", "class").said
