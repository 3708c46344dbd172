import csv
import os
import shlex
import subprocess
from pathlib import Path

import pytest
from pytest import approx

from biomasa.cli.main import ALL_COMMANDS
from tests.support import PROGRAM, ROOT, codes, process

TUNA = (ROOT / "data" / "tuna.csv").read_text()


@pytest.mark.parametrize(
    "name, MSY, objective", [("tuna", "184.280", "17179.4"), ("halibut", "34.9015", "375.409")]
)
def test_the_general_fit_needs_no_start(cli, name, MSY, objective):
    done = cli("fit", name, "--model", "general")
    assert MSY in done.out
    assert objective in done.out
    assert len((done.out + done.err).splitlines()) <= 38
    assert "poorly determined" in done.err


def test_json(cli):
    result = cli(
        "fit",
        "-",
        "--model",
        "general",
        "--test",
        "B0=K",
        "--test",
        "n=1,B0=K",
        "--json",
        stdin=TUNA,
    ).json
    assert (result["format"], result["status"]) == (1, "converged")
    assert [test["df"] for test in result["tests"]] == [[1, 29], [2, 29]]
    assert result["series"][0]["expected_catch"] == approx(61.1214, rel=1e-4)
    assert "poorly_determined" in codes(result)
    assert cli("fit", "tuna", "--json").json["std_errors"]["n"] is None


def test_json_keys_are_english_in_any_language(cli, monkeypatch):
    english = cli("fit", "tuna", "--json").json
    monkeypatch.setenv("LC_ALL", "es_MX.UTF-8")
    spanish = cli("fit", "tuna", "--json").json
    assert "estimación poco fiable" in spanish.pop("warnings")[0]["message"]
    assert spanish.items() <= english.items()


def test_an_existing_file_wins_over_an_example(cli):
    Path("tuna").write_bytes((ROOT / "data" / "halibut.csv").read_bytes())
    assert cli("fit", "tuna", "--json").json["series"][0]["year"] == 1910


def test_out_writes_tables_that_read_back(blank_figures, cli):
    result = cli("fit", "tuna", "--out", "a/b", "--json").json
    with Path("a/b/fit_series.csv").open() as file:
        assert (
            float(next(csv.DictReader(file))["biomass_end"]) == result["series"][0]["biomass_end"]
        )
    for name in ("fit_series.csv", "fit_data.csv"):
        assert cli("fit", f"a/b/{name}", "--json").json["parameters"] == result["parameters"]
    assert "will not be replaced" in cli("fit", "a/b/fit_data.csv", "--out", "a/b").said


def test_practice_data_repeat_with_their_seed_and_fit_near_the_truth(cli):
    call = ("simulate", "tuna", "--parameters", "K=200,MSY=150,q=0.04", "--noise", "0.02", "--json")
    first = cli(*call).json
    assert cli(*call, "--seed", first["settings"]["seed"]).json == first
    assert cli(*call, "--seed", 1, "--save", "mine.csv").json["series"] != first["series"]
    assert cli("fit", "mine.csv", "--json").json["parameters"]["MSY"] == approx(150, rel=0.02)


def test_an_effort_plan_needs_no_catches(cli):
    call = ("simulate", "-", "--parameters", "B0=50,K=100,MSY=20,q=0.1", "--json")
    result = cli(*call, stdin="year,effort\n2030,4\n2031,4\n").json
    assert [row["expected_catch"] for row in result["series"]] == approx([20, 20])
    result = cli(*call, "--efforts", "4,4,0", stdin=TUNA).json
    assert [row["expected_catch"] for row in result["series"]] == approx([20, 20, 0])


def test_examples_are_copied_without_replacing_changed_ones(cli):
    assert cli("examples", "--copy", "class").status == 0
    Path("class/data/tuna.csv").write_text("mine")
    assert codes(cli("examples", "--copy", "class", "--json").json) == ["examples_kept"]
    assert Path("class/data/tuna.csv").read_text() == "mine"
    assert cli("run", "class/sessions/original.txt").status == 0


@pytest.mark.parametrize("name", ALL_COMMANDS)
def test_help_ends_with_an_example_that_works(short_runs, cli, name):
    for language in ("es", "en"):
        done = cli(*name.split(), "--help", "--lang", language)
        assert max(map(len, done.out.splitlines())) <= 80
    program, *arguments = shlex.split(done.out.splitlines()[-1])
    if name == "class mark":
        cli("class", "new", "roster", "--lab", 1, "--out", "week1")
    assert (program, cli(*arguments).status) == ("biomasa", 2 if name == "explore" else 0)


@pytest.mark.parametrize(
    "line, cause",
    [
        ("fti tuna", "Did you mean fit?"),
        ("fit", "DATA is needed"),
        ("fit tuna --modle fox", "Did you mean --model?"),
        ("fit tuna --model", "value is missing"),
        ("fit tuna --ar x", "--ar: 'x' is not a number"),
        ("fit tuna --ar -1", "from 0 to 20"),
        ("fit tuna --start K", "NAME=VALUE"),
        ("fit tuna --json=1", "takes no value"),
        ("fit tuna halibut", "not expected"),
        ("fit tuna --lang fr", "en, es"),
        ("fit .", "it is a folder"),
        ("fit nada --lang es", "No existe"),
        ("fit tuna --catches 5,000", "may be 5 or 5000"),
        ("fit tuna --fix FRMS=30 --lang es", "'ERMS'. Existen: B0, B0/K, K, F(RMS)"),
        ("kalman regulate tuna --max-change 15", "Write it with %"),
        ("cushing mackerel --alpha-covariates temp_lag2@1 --next-year temp_lag2=1", "is lagged"),
        ("simulate tuna --parameters K=1", "needed for MSY, q"),
    ],
)
def test_bad_usage_is_explained(cli, line, cause):
    done = cli(*line.split())
    assert (done.status, done.out) == (2, "")
    assert cause in done.said


def test_periods_follow_their_column_and_gaps_are_named(cli):
    def filtered(*rows):
        return cli("kalman", "filter", "-", "--json", stdin="\n".join(rows))

    plain = filtered("y,u", "1,0.1", "2,0.2", "3,").json["filtered"]
    assert filtered("year,y,u", "2002,3,", "2001,2,0.2", "2000,1,0.1").json["filtered"] == plain
    assert "row 4, column k: A period before" in filtered("k,y,u", "0,1,0", "1,2,0", "3,3,").said
    assert "not counted as periods: 3" in filtered("y,u", "1,0.1", ",", "2,0.2", "3,").said


def test_a_fit_explains_its_symbols_within_a_screen_and_a_half(cli):
    done = cli("fit", "tuna")
    assert "q catchability" in done.said
    assert len((done.out + done.err).splitlines()) <= 36


def test_an_option_without_effect_is_named(cli):
    done = cli("kalman", "simulate", "--tau", 1, "--alpha-bounds", "0.1,0.2")
    assert "--alpha-bounds: no effect" in done.said


def test_no_method_beats_the_exact_one_net_of_the_base_profit(cli):
    methods = cli("ifd", "areas", "--base-profit", 10, "--effort", 900, "--json").json["comparison"]
    assert max(method["share_of_exact"] for method in methods) == 1


def test_cushing_exports_its_covariates_and_names_the_years_a_lag_costs(cli):
    small = ["--chains", 4, "--warmup", 10, "--draws", 10, "--figures", "none"]
    done = cli("cushing", "mackerel", "--alpha-covariates", "temp_lag2@4", *small, "--out", "out")
    assert "begins in 1976" in done.said
    assert Path("out/cushing_data.csv").read_text().startswith("year,catch,effort,temp_lag2\n")


def test_an_ascii_terminal_gets_ascii():
    done = process(
        "fit", "tuna", "--details", "--lang", "es", env={**os.environ, "PYTHONIOENCODING": "ascii"}
    )
    assert done.returncode == 0, done.stderr
    assert "Estimacion" in done.stdout
    assert "?" not in done.stdout
    assert "\x1b" not in done.stdout


def test_a_closed_pipe_ends_quietly():
    for arguments in (["run", "tuna"], ["fit", "halibut", "--json"]):
        reader, writer = os.pipe()
        os.close(reader)
        done = subprocess.run(
            [*PROGRAM, *arguments], stdout=writer, stderr=subprocess.PIPE, text=True
        )
        os.close(writer)
        assert done.returncode == 0
        assert "Error" not in done.stderr


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_standard_output_is_said():
    with Path("/dev/full").open("w") as full:
        done = process("fit", "tuna", capture_output=False, stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 2
    assert "no space left" in done.stderr
    assert "Exception" not in done.stderr
