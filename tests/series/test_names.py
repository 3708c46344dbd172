"""Each series of a file stays one series, with a name of its own."""

from pathlib import Path

import pytest

import biomasa

YEARS = range(2001, 2007)
FIRST, SECOND = [2.5, 2.1, 1.7, 1.9, 1.2, 1.4], [31.0, 35.0, 22.0, 27.0, 18.0, 11.0]
ROWS = list(zip(YEARS, FIRST, SECOND, strict=True))


def load(head, lines):
    Path("data.csv").write_text("\n".join([head, *lines]))
    return biomasa.load("data.csv")


def indices(data):
    return {name: own.values.tolist() for name, own in data.indices.items()}


def test_two_indices_under_one_heading_are_both_kept():
    data = load(
        "Year,Catch,,Year,Index,,Year,Index", (f"{y},9,,{y},{a},,{y},{b}" for y, a, b in ROWS)
    )
    assert indices(data) == {"Index 1": FIRST, "Index 2": SECOND}


def test_errors_that_could_be_either_indexs_are_refused():
    with pytest.raises(biomasa.InputError, match="3, 4 are all headed 'cpue'"):
        load("year,catch,cpue,cpue,cpue_se", (f"{y},9,{a},{b},0.2" for y, a, b in ROWS))


def test_the_same_heading_in_two_files_raises_no_doubt(cli):
    Path("a.csv").write_text("year,catch,cpue\n" + "".join(f"{y},9,{a}\n" for y, a, _ in ROWS))
    Path("b.csv").write_text("year,cpue\n" + "".join(f"{y},{b}\n" for y, _, b in ROWS))
    done = cli("inspect", "a.csv", "b.csv")
    assert "indices: cpue, cpue b.csv" in done.said and "Warning" not in done.said


def test_a_name_in_long_form_may_change_its_case():
    lines = (f"{y},Catch,9\n{y},{'CPUE' if y < 2004 else 'cpue'},{a}" for y, a, _ in ROWS)
    assert indices(load("year,series,value", lines)) == {"CPUE": FIRST}


def test_one_column_may_give_the_roles_and_another_the_names():
    lines = (f"{y},catch,A,9\n{y},index,S1,{a}\n{y},index,S2,{b}" for y, a, b in ROWS)
    data = load("year,type,name,value", lines)
    assert indices(data) == {"index S1": FIRST, "index S2": SECOND} and set(data.catch) == {9}


def test_numbered_areas_are_offered_as_stocks():
    with pytest.raises(biomasa.InputError, match="--by Area"):
        load("Year,Area,Catch,Effort", (f"{y},1,9,{a}\n{y},2,8,{b}" for y, a, b in ROWS))
