"""Typed rows land in their own year and column, at their own scale."""

import csv
from pathlib import Path

import pytest

ROWS = [(250, 27), (260, 28), (270, 29), (280, 30)]


def saved_rows():
    rows = list(csv.reader(Path("a.csv").read_text().splitlines()))[1:]
    return [(float(catch), float(effort)) for _, catch, effort in rows]


@pytest.fixture
def type_table(script):
    def run(lines, pairs=4):
        return script(str(pairs), "5", *lines.split("|"), "0", "1", "a.csv", "2")

    return run


@pytest.mark.parametrize(
    "lines",
    [
        "2015|250 27|260 28|270 29|280 30",
        "2015|250,27|260,28|270, 29|280;30",
        "2015|250|27|260|28|270|29|280|30",
        "2015|250 27 260 28|270 29 280 30",
        "2015|250 27 260|28 270 29|280 30",
        "2015 250|27 260|28 270|29 280|30",
        "2015 250 27 260|28 270 29 280|30",
        "2015|250 27|260|28 270|29 280 30",
        "2015|250 27|2016 260 28|270 29|280 30",
        "2015 250 27|2016 260 28|2017 270 29|2018 280 30",
        "2015 250 27 2016 260 28|2017,270,29,2018,280,30",
    ],
)
def test_any_layout_of_the_same_rows(type_table, lines):
    assert type_table(lines).status == 0
    assert saved_rows() == ROWS


def test_a_catch_that_equals_its_year_is_a_catch(type_table):
    assert type_table("2015|2000 27|2016 28 2100|29|2018 30").status == 0
    assert saved_rows() == [(2000, 27), (2016, 28), (2100, 29), (2018, 30)]


@pytest.mark.parametrize(
    "lines, cause",
    [
        ("2015|260|260 28", "only its effort is due"),
        ("2015|250 27|260|260 28", "only its effort is due"),
        ("2015|250 27|26|260 28", "only its effort is due"),
        ("2015|250 27|260|270 29", "only its effort is due"),
        ("2015|250 27|260|2016 260 28", "only its effort is due"),
        ("2015|250 27|2017 230 45", "2017 looks like a year"),
        ("2015|250 27|2016 230", "2016 looks like a year"),
    ],
)
def test_a_line_that_would_shift_the_rows_stops_a_script(type_table, lines, cause):
    done = type_table(lines)
    assert done.status == 2
    assert f"line {lines.count('|') + 3}" in done.said
    assert cause in done.said


def test_a_person_is_asked_again_and_shown_both_readings(terminal):
    menu = terminal()
    for answer in ("2", "5", "2015", "75,000"):
        menu.types(f"{answer}\r")
    menu.types("75,000 28\r", then="only its effort")
    menu.types("28\r", then="2016")
    menu.types("80,500 29\r", then="2 for 75000")
    for answer in ("2", "0", "1", "a.csv", "2", "quit"):
        menu.types(f"{answer}\r")
    assert menu.ends() == 0
    assert saved_rows() == [(75000, 28), (80500, 29)]


@pytest.mark.parametrize(
    "lines, catches, said",
    [
        ("74000 27|75,000 28", [74000, 75000], "read as 75000"),
        ("74000|27|75,500|28", [74000, 75500], "read as 75500"),
        ("12500 27|13.200 28", [12500, 13200], "read as 13200"),
        ("1.200 27|950 28", [1200, 950], "read as 1200"),
        ("75,000 27.5|76,000 28", [75000, 76000], "read as 75000"),
        ("1,200.5 27|1,300.5 28", [1200.5, 1300.5], ""),
        ("1,200,000 27|1,300,000 28", [1200000, 1300000], ""),
        ("12 27|13.200 28", [12, 13.2], ""),
        ("12,5 27|13,200 28", [12.5, 13.2], ""),
        ("70,140|75,150", [70, 75], ""),
        ("60.913 27|72.294 28", [60.913, 72.294], "If 60.913 means 60913"),
        ("60,913 27|72,294 28", [60.913, 72.294], "may be 60.913 or 60913"),
        ("900.5 27|5.123 28", [900.5, 5.123], "may be 5.123 or 5123"),
    ],
)
def test_a_value_with_two_readings_follows_its_column(type_table, lines, catches, said):
    done = type_table(f"2015|{lines}", pairs=2)
    assert [catch for catch, _ in saved_rows()] == catches
    assert said in done.said


def test_a_script_stops_at_likely_thousands_that_nothing_settles(type_table):
    done = type_table("2015|75,000 27|76,000 28", pairs=2)
    assert done.status == 2
    assert "may be 75 or 75000" in done.said


@pytest.mark.parametrize(
    "first, second, catch",
    [("74000", "75,000", 75000), ("12500", "13.200", 13200), ("12", "13.200", 13.2)],
)
def test_the_word_data_follows_the_other_years(script, first, second, catch):
    script(f"data 2015 {first} 27", f"data 2016 {second} 28", "export a.csv")
    assert saved_rows()[1] == (catch, 28)


def test_a_saved_script_leaves_no_reading_open(script, cli):
    script("data 2015 5000 27", "data 2016 5.1230 28", "save again.txt")
    Path("again.txt").write_text(Path("again.txt").read_text() + "export a.csv\n")
    assert cli("run", "again.txt").status == 0
    assert saved_rows() == [(5000, 27), (5.123, 28)]


def test_a_typed_misprint_gets_the_warning_of_a_file(type_table, script):
    rows = [f"{99999 if i == 4 else 250 + i} {27 + i}" for i in range(10)]
    warning = "In 2019, catch is over 20 times"
    assert warning in type_table("|".join(["2015", *rows]), pairs=10).said
    assert warning in script("load a.csv").said
    done = script("load tuna", "data 1960 24433.1 35.841", "data 1968 170 30")
    assert done.said.count("In 1960, catch is over 20 times") == 1
