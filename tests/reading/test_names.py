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


def with_catch(head, lines, catch="year,catch", row="9"):
    Path("catch.csv").write_text(
        "\n".join([catch, *(f"{y},{row.format(y - 2000)}" for y in YEARS)])
    )
    Path("index.csv").write_text("\n".join([head, *lines]))
    return biomasa.load("catch.csv", "index.csv")


@pytest.mark.parametrize("head", ["Year,Survey,Index", "Year,Series,Value"])
def test_surveys_that_follow_one_another_are_two_indices(head):
    lines = (f"{y},Old,{a}" if y < 2004 else f"{y},New,{b}" for y, a, b in ROWS)
    old, new = (own.values for own in with_catch(head, lines).indices.values())
    assert (old[:3].tolist(), new[3:].tolist()) == (FIRST[:3], SECOND[3:])


def test_surveys_of_two_quarters_are_not_averaged():
    lines = (f"{y},1,A,{a}\n{y},3,B,{b}" for y, a, b in ROWS)
    data = with_catch("Year,Quarter,Survey,Index", lines)
    assert indices(data) == {"Index A": FIRST, "Index B": SECOND}


def test_numbered_fleets_are_named_by_their_column():
    lines = (f"{y},1,{a}\n{y},2,{b}" for y, a, b in ROWS)
    assert indices(with_catch("year,fleet,obs", lines)) == {"fleet 1": FIRST, "fleet 2": SECOND}


@pytest.mark.parametrize("column", ["Survey", "Unit", "Stock"])
def test_a_label_that_changes_beside_the_catch_is_named(column):
    lines = (f"{y},9,{'p' if y < 2004 else 'q'},{a}" for y, a, _ in ROWS)
    warning, doubt = load(f"Year,Catch,{column},Index", lines).warnings
    assert doubt.code == "reading_guessed"
    assert f"the column {column} changes among p, q" in str(warning)


def test_a_quota_and_a_row_number_are_not_added_to_the_catch():
    data = with_catch(
        "year,A", (f"{y},{a}" for y, a, _ in ROWS), "year,n,Trawl,Line,TAC", "{},5,4,20"
    )
    assert set(data.catch) == {9}


def test_other_columns_beside_a_plain_cpue_are_in_doubt():
    data = with_catch("year,Hooks,CPUE", (f"{y},{b},{a}" for y, a, b in ROWS))
    assert ": Hooks. " in {own.code: str(own) for own in data.warnings}["look_alikes_kept"]


def test_a_survey_that_changes_within_a_series_in_long_form_is_named():
    lines = (f"{y},catch,,9\n{y},cpue,{'p' if y < 2004 else 'q'},{a}" for y, a, _ in ROWS)
    warning, _ = load("year,variable,survey,value", lines).warnings
    assert "the column survey changes among p, q" in str(warning)


def test_a_catch_that_the_user_names_is_not_split_by_a_label():
    lines = (f"{y},9,{'p' if y < 2004 else 'q'},{a}" for y, a, _ in ROWS)
    Path("data.csv").write_text("\n".join(["Year,Tons,Gear,Index", *lines]))
    assert biomasa.load("data.csv", columns={"catch": "Tons"}).catch.tolist() == [9] * 6


@pytest.mark.parametrize("heading", ["cpue", "fleet"])
def test_too_many_indices_are_refused_before_the_rest_are_read(heading):
    head = ",".join(["year,catch", *(f"{heading} {i}" for i in range(152))])
    lines = [f"{y},9,{f'{a},' * 151}{'typo' if y == 2003 else b}" for y, a, b in ROWS]
    with pytest.raises(biomasa.InputError, match="more than 150 indices"):
        load(head, lines)
