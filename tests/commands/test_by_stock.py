"""--by: every series reaches its stock, every warning its reader, and no finished fit is lost."""

import csv
import os
import signal
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path

import pytest

from biomasa.files.by_stock import match_stocks
from biomasa.messages import Message
from biomasa.messages.grouping import by_kind
from biomasa.production import requests
from biomasa.production.analyses.many_stocks import until_stopped
from tests.support import ROOT, strict_json

CASES = ROOT / "tests" / "cases" / "trust"
THREE = [CASES / f"by_{name}.csv" for name in ("catch", "cpue", "survey")]
TWO = CASES / "two.csv"


def alone(cli, stock, paths):
    """The fit to that stock's rows, cut from each file."""
    for path in paths:
        header, *rows = (line.partition(",") for line in path.read_text().splitlines())
        lines = [header[2], *(rest for name, _, rest in rows if name.lower() == stock)]
        Path(f"alone_{path.name}").write_text("\n".join(lines))
    return cli("fit", *(f"alone_{path.name}" for path in paths), "--json").json


def rewritten(path, old, new, times=-1):
    Path(path.name).write_text(path.read_text().replace(old, new, times), encoding="utf-8")
    return Path(path.name)


@pytest.mark.parametrize("spelling", ["North", "NÓRTH", "nor th"])
def test_a_stock_spelled_otherwise_keeps_its_series(cli, spelling):
    survey = rewritten(THREE[2], "North", spelling)
    done = cli("fit", *THREE[:2], survey, "--by", "stock", "--json")
    for stock in done.json["stocks"]:
        assert "q_survey" in stock["parameters"]
        assert stock["parameters"] == alone(cli, stock["stock"], THREE)["parameters"]
    assert f"'{spelling}' is read as the stock 'north'" in done.said


def test_a_stock_that_a_file_lacks_is_named_and_so_are_stray_rows(cli):
    done = cli("fit", *THREE[:2], rewritten(THREE[2], "North", "norte"), "--by", "stock", "--json")
    assert done.json["stocks"][0]["parameters"] == alone(cli, "north", THREE[:2])["parameters"]
    assert "Stock north: No rows in by_survey.csv" in done.said
    assert "are not used: norte." in done.said


def test_spellings_in_one_table_are_one_stock_unless_they_share_years(cli):
    north, _ = cli("fit", rewritten(TWO, "north", "North", 12), "--by", "stock", "--json").json[
        "stocks"
    ]
    assert north["parameters"] == alone(cli, "north", [TWO])["parameters"]
    done = cli("fit", rewritten(TWO, "south", "North"), "--by", "stock", "--json")
    assert [stock["stock"] for stock in done.json["stocks"]] == ["north", "North"]
    assert "north and North have years in common" in done.said


def test_a_name_that_fits_two_stocks_or_other_digits_matches_none():
    stocks = ["cod.27.1-2", "Ab", "AB"]
    names = ["COD 27 1 2", "cod.27.12", "ab", "AB"]
    assert match_stocks(names, stocks) == {"COD 27 1 2": "cod.27.1-2", "AB": "AB"}


def test_a_table_of_priors_may_spell_a_stock_otherwise(cli, short_runs):
    line = ["assess", TWO, "--by", "stock", "--priors", "p.csv", "--seed", 1, "--json"]
    Path("p.csv").write_text("stock,r\nNorth,0.31\nsouth,0.42\n")
    rates = [stock["parameters"]["r"] for stock in cli(*line).json["stocks"]]
    assert rates == pytest.approx([0.31, 0.42])
    Path("p.csv").write_text("stock,r\nNorth,0.31\nnorth,0.42\n")
    assert cli(*line).status == 2


def test_a_stocks_warnings_reach_the_screen_and_every_file(cli, blank_figures):
    files = ["--report", "r.html", "--workbook", "w.xlsx", "--out", "o", "--figures", "none"]
    done = cli("fit", CASES / "by_misprint.csv", "--by", "stock", "--bootstrap", 5, *files)
    with zipfile.ZipFile("w.xlsx") as book:
        cells = "".join(book.read(name).decode(errors="ignore") for name in book.namelist())
    for text in (done.said, Path("r.html").read_text(), cells):
        assert "Stock north: In 2010, cpue is over 20 times" in text
        assert "2 stocks (north, south): " in text
    rows = list(csv.DictReader(Path("o/fit_stock_warnings.csv").read_text().splitlines()))
    assert [row["stock"] for row in rows if row["code"] == "value_far_above"] == ["north"]


def test_hundreds_of_warnings_of_a_kind_are_one():
    warnings = {f"s{i}": [Message("peels_failed", years=[i])] for i in range(300)}
    (grouped,) = by_kind(warnings)
    assert grouped.code == "peels_failed"
    assert str(grouped).startswith("300 stocks (s0, s1, ")
    assert str(grouped).endswith(f"for example s0: {warnings['s0'][0]}")


def test_a_change_of_survey_names_its_stock(cli):
    header, *rows = TWO.read_text().splitlines()
    rows = [f"{row},{'Old' if position < 15 else 'New'}" for position, row in enumerate(rows)]
    Path("v.csv").write_text("\n".join([f"{header},vessel", *rows]))
    said = cli("fit", "v.csv", "--by", "stock").said
    assert "Stock north: v.csv: the column vessel changes" in said
    assert said.count("vessel changes") == 1


@pytest.fixture
def second_stock_interrupted(monkeypatch):
    run_request = requests.run_request

    def interrupted(data, request):
        if data.name == "south":
            raise KeyboardInterrupt
        return run_request(data, request)

    monkeypatch.setattr(requests, "run_request", interrupted)


@pytest.mark.parametrize("command", ["fit", "assess"])
def test_ctrl_c_keeps_the_finished_stocks(
    cli, short_runs, blank_figures, second_stock_interrupted, command
):
    files = ["--report", "r.html", "--workbook", "w.xlsx", "--out", "o", "--figures", "none"]
    done = cli(command, TWO, "--by", "stock", "--json", *files)
    assert done.status == 130
    for text in (done.out, Path(f"o/{command}.json").read_text()):
        north, south = strict_json(text)["stocks"]
        assert north["parameters"]["MSY"] > 0
        assert south["error"]["code"] == "stock_unfinished"
    assert "unfinished stocks (1): south." in done.said
    assert "unfinished stocks (1): south." in Path("r.html").read_text()
    assert zipfile.is_zipfile("w.xlsx")


def test_ctrl_c_in_the_menu_shows_the_finished_stocks(script, second_stock_interrupted):
    done = script("stocks stocks by=stock")
    assert done.status == 130
    assert "1 of 4 stocks were fitted" in done.said and "(3): south, east, west" in done.said


def test_ctrl_c_keeps_stocks_that_finished_out_of_turn():
    def interrupt(done, total):
        raise KeyboardInterrupt

    with ThreadPoolExecutor(2) as pool:
        results, stop = until_stopped(time.sleep, {"a": 0.5, "b": 0}, nullcontext(pool), interrupt)
    assert isinstance(stop, KeyboardInterrupt)
    assert results["a"].code == "stock_unfinished" and results["b"] is None


def fatal_to_south(job):
    """In a worker: south kills it, once the parent has another stock's result."""
    if job[0].name == "south":
        while not Path("seen").exists():
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGTERM)
    return requests.run_request(*job)


def test_a_lost_worker_keeps_the_finished_stocks(cli, monkeypatch):
    monkeypatch.setattr("biomasa.commands.fit.run_and_thin", fatal_to_south)
    seen = nullcontext(lambda done, total: Path("seen").touch())
    monkeypatch.setattr("biomasa.commands.command.Run.progress", lambda run, code: seen)
    done = cli("fit", TWO, "--by", "stock", "--jobs", 2, "--json")
    north, south = strict_json(done.out)["stocks"]
    assert done.status == 3 and "A worker process died" in done.said
    assert north["parameters"] == alone(cli, "north", [TWO])["parameters"]
    assert south["error"]["code"] == "stock_unfinished"


ANALYSES = [
    "--retro 101",
    "--retro 60",
    "--hindcast -1",
    "--project 1001",
    "--project 0",
    "--catches -5",
    "--fmsy " + ",".join(["1"] * 101),
    "--level 0",
]
OF_FIT = [
    "--bootstrap 100001",
    "--bootstrap 100000 --project 100",
    "--profile banana",
    "--profile n",
    "--test K=",
    "--test n=1",
    "--test K=1,2*K=2",
    "--test B0=K --fix B0/K=1",
    "--start banana=1",
    "--start K=-1",
    "--fix banana=1",
    "--fix B0=1,B0/K=1",
]
OF_ASSESS = ["--draws 0", "--draws 100000 --project 100", "--prior K=1", "--depletion 1800=0.2:0.4"]


@pytest.mark.parametrize("data", [["tuna"], ["stocks", "--by", "stock"]], ids=["one", "many"])
@pytest.mark.parametrize(
    "line",
    [f"fit {flags}" for flags in ANALYSES + OF_FIT]
    + [f"assess {flags}" for flags in ANALYSES + OF_ASSESS],
    ids=lambda line: line[:40],
)
def test_a_wrong_option_is_refused_before_any_fit(cli, monkeypatch, data, line):
    def fitted(*arguments, **options):
        pytest.fail("a fit began")

    monkeypatch.setattr("biomasa.production.least_squares.fitting.solve", fitted)
    monkeypatch.setattr("biomasa.production.state_space.assessment.sample_posterior", fitted)
    command, *flags = line.split()
    done = cli(command, *data, *flags)
    assert (done.status, done.out) == (2, "")


@pytest.mark.parametrize("command", ["fit", "assess"])
def test_efforts_for_stocks_with_two_indices_are_refused(cli, command):
    done = cli(command, TWO, "--by", "stock", "--efforts", 10)
    assert (done.status, done.out) == (2, "")


def test_a_limit_that_only_one_stock_breaks_is_that_stocks_error(cli):
    north, south = cli("fit", TWO, "--by", "stock", "--retro", 30, "--json").json["stocks"]
    assert north["error"]["code"] == "not_count" and "retrospective" in south
