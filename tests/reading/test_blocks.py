"""Several tables in one sheet: no value moves to another year or another column."""

from pathlib import Path

import numpy as np
import pytest

import biomasa

YEARS = list(range(2001, 2011))
CATCH = [50, 62, 71, 90, 85, 77, 60, 58, 64, 69]
# From 2005 on.
INDEX = [2.5, 2.1, 1.7, 1.9, 1.2, 1.4]


def load(*rows):
    Path("data.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return biomasa.load("data.csv")


def assert_whole(data):
    assert (data.year.tolist(), data.catch.tolist()) == (YEARS, CATCH)
    np.testing.assert_array_equal(data.indices["CPUE"].values, [np.nan] * 4 + INDEX)


@pytest.mark.parametrize("corner", ["Year", "", "Surveys"])
def test_a_block_of_years_across_follows_its_own_years(corner):
    data = load(["Year", *YEARS], ["Catch", *CATCH], [], [corner, *YEARS[4:]], ["CPUE", *INDEX])
    assert_whole(data)
    assert list(data.indices) == ["CPUE"] and [own.code for own in data.warnings] == ["note_input"]


def test_years_across_may_continue_below():
    top = [["Year", *YEARS[:5]], ["Catch", *CATCH[:5]], ["CPUE", "", "", "", "", INDEX[0]]]
    assert_whole(load(*top, ["Year", *YEARS[5:]], ["Catch", *CATCH[5:]], ["CPUE", *INDEX[1:]]))


def test_a_steady_effort_near_2000_is_no_row_of_years():
    effort = [2000, 2000, 2001, 2000, 1999] * 2
    assert load(["Year", *YEARS], ["Catch", *CATCH], ["Effort", *effort]).effort.tolist() == effort


@pytest.mark.parametrize("heading", ["", "Cruise"])
def test_a_table_beside_the_first_may_begin_with_unnamed_years(heading):
    later = [*zip(YEARS[4:], INDEX, strict=True), *[("", "")] * 4]
    rows = ([y, c, "", *own] for y, c, own in zip(YEARS, CATCH, later, strict=True))
    data = load(["Year", "Catch", "", heading, "CPUE"], *rows)
    assert_whole(data)
    assert "clock_guessed" in [own.code for own in data.warnings]


def test_years_within_a_table_do_not_date_its_index():
    rows = ([y, c, y - 2, c / 10] for y, c in zip(YEARS, CATCH, strict=True))
    assert load(["Year", "Catch", "Cohort", "CPUE"], *rows).year.tolist() == YEARS


def stacked(second):
    rows = [[y, c, c / 10] for y, c in zip(YEARS, CATCH, strict=True)]
    return load(["Year", "Catch (t)", "CPUE"], *rows[:5], second, *rows[5:])


@pytest.mark.parametrize(
    "second", ["Year,CPUE,Catch (t)", "Year,Catch (kg),CPUE", "Year,Catch (t),Survey", "Year,CPUE"]
)
def test_a_second_header_that_differs_is_refused(second):
    with pytest.raises(biomasa.InputError, match="row 7: A second table"):
        stacked(second.split(","))


@pytest.mark.parametrize("second", ["YEAR,catch,cpue", "Year (cont.),Catch (tonnes),CPUE", "Year"])
def test_a_repeated_header_is_skipped(second):
    assert stacked(second.split(",")).catch.tolist() == CATCH
