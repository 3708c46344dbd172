"""A column that only resembles a catch or an index is never fitted as one without a warning."""

from pathlib import Path

import pytest

import biomasa
from tests.support import ROOT

_, *ROWS = (line.split(",") for line in (ROOT / "data" / "tuna.csv").read_text().splitlines())


def read(*headings, catch="catch", **options):
    """The indices read from a table of catch and these columns, and its warnings by code."""
    lines = [["year", catch, *headings], *([y, c, *[e] * len(headings)] for y, c, e in ROWS)]
    Path("data.csv").write_text("".join(",".join(line) + "\n" for line in lines), encoding="utf-8")
    data = biomasa.load("data.csv", **options)
    return list(data.indices), {w.code: str(w) for w in data.warnings if w.code != "note_input"}


@pytest.mark.parametrize(
    "name",
    ["NAO index", "Índice de afloramiento", "Price index", "CPUE_q05", "CPUE_U95", "CPUE_pred"],
)  # fmt: skip
def test_limits_fitted_values_and_indices_of_other_things_are_no_index(name):
    assert read("CPUE", name) == (["CPUE"], {})


@pytest.mark.parametrize(
    "name",
    ["Survey_n_hauls", "N hauls survey", "Survey depth (m)", "Survey month", "Index_max",
     "Index 97.5%", "Index_smoothed", "Índice mínimo"],
)  # fmt: skip
def test_what_describes_an_index_is_left_out_by_name(name):
    indices, warnings = read("Survey biomass", name)
    assert indices == ["Survey biomass"]
    assert name in warnings["look_alikes_left_out"]


@pytest.mark.parametrize(
    "headings",
    [["CPUE", "CPUE_nominal"], ["Survey", "Survey_N"], ["cpue_night", "cpue_day"],
     ["CPUE", "Recruitment index"], ["CPUE_min"]],
)  # fmt: skip
def test_what_may_be_an_index_is_kept_and_named(headings):
    indices, warnings = read(*headings)
    assert indices == headings
    assert f": {headings[-1]}. " in warnings["look_alikes_kept"]


@pytest.mark.parametrize(
    "headings",
    [["index", "index2"], ["CPUE", "CPUE B"], ["CPUE", "Acoustic index"], ["cpue_day"],
     ["Survey (kg/30 min)", "CPUE kg/day"], ["Survey_kg_min", "CPUE per 100 hauls"],
     ["Survey Q1", "Survey Q4"]],
)  # fmt: skip
def test_ordinary_indices_and_their_units_raise_no_doubt(headings):
    indices, warnings = read(*headings)
    assert len(indices) == len(headings) and not warnings


def test_the_users_choice_is_not_judged():
    names = ["Survey", "Survey depth", "NAO index"]
    assert read(*names, indices=names) == (names, {})


def test_only_the_columns_that_are_fitted_are_said_to_be_assumed():
    indices, warnings = read("Acoustic", "Depth")
    assert indices == ["Acoustic"]
    assert list(warnings) == ["indices_assumed", "reading_guessed"]
    assert "Depth" not in warnings["indices_assumed"]


def test_a_file_of_indices_is_screened_too(cli):
    Path("catch.csv").write_text("Yr,Total\n" + "".join(f"{y},{c}\n" for y, c, _ in ROWS))
    rows = "".join(f"{y},{float(c) / float(e)},{e}\n" for y, c, e in ROWS)
    Path("cpue.csv").write_text("Yr,LL1,LL1_hauls\n" + rows)
    done = cli("fit", "catch.csv", "cpue.csv", "--json")
    assert [name for name in done.json["parameters"] if name[0] == "q"] == ["q"]
    assert "LL1_hauls" in done.err


@pytest.mark.parametrize("catch", ["Catch limit", "Landings value (USD)", "By-catch"])
def test_a_heading_that_says_more_than_catch_is_doubted_beside_an_unused_column(catch):
    doubt = read("CPUE", "Landed weight", catch=catch)[1]["role_in_doubt"]
    assert doubt.startswith(catch) and "Landed weight" in doubt
    assert not read("CPUE", "Landed weight", catch=catch, columns={"catch": catch})[1]


@pytest.mark.parametrize(
    "catch, other", [("Total catch (t)", "SST"), ("Captura total", "SST"), ("Cod catch", "CPUE_se")]
)
def test_an_ordinary_heading_of_catch_is_not_doubted(catch, other):
    assert not read("CPUE", other, catch=catch)[1]


def test_an_index_written_as_text_is_named():
    rows = "".join(f"{y},{c},{e} ± 0.1,{e}\n" for y, c, e in ROWS)
    Path("data.csv").write_text("year,catch,CPUE,Survey\n" + rows, encoding="utf-8")
    assert "CPUE is headed like an index" in str(biomasa.load("data.csv").warnings[0])
    Path("data.csv").write_text("year,catch,CPUE,SE\n" + rows, encoding="utf-8")
    with pytest.raises(biomasa.InputError, match="row 2, column CPUE"):
        biomasa.load("data.csv")
