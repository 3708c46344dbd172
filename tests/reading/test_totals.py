"""Adding periods and fleets: totals among the parts, years written once, and units."""

from pathlib import Path

import pytest

import biomasa

YEARS = range(2001, 2009)
# Quarter q of year y has a catch of q (y - 2000) and an effort of 5 - q.
CATCH, EFFORT = [10 * (year - 2000) for year in YEARS], [10] * len(YEARS)


def quarters(year, total=None):
    rows = [[year, q, q * (year - 2000), 5 - q] for q in (1, 2, 3, 4)]
    return rows + [[year, total, 10 * (year - 2000), 10]] * (total is not None)


def load(rows, head="year,quarter,catch,effort", **options):
    Path("data.csv").write_text("\n".join([head, *(",".join(map(str, row)) for row in rows)]))
    return biomasa.load("data.csv", **options)


def warned(data):
    return {own.code: str(own) for own in data.warnings}


@pytest.mark.parametrize("label", ["Total", "Annual", "All", "Total anual", "Year", 0, 5, 99, ""])
def test_a_years_total_is_not_added_to_its_quarters(label):
    data = load([row for year in YEARS for row in quarters(year, label)])
    assert (data.catch.tolist(), data.effort.tolist()) == (CATCH, EFFORT)
    assert set(warned(data)) == {"totals_taken"}


def test_years_may_have_a_total_its_quarters_or_both():
    rows = [*quarters(2001, "Total")[4:], *quarters(2002, "Total"), *quarters(2003)]
    rows += [*quarters(2004), [2004, "Total", "", ""]]
    data = load(rows)
    assert data.catch.tolist() == CATCH[:4] and "incomplete_years" not in warned(data)


def test_quarters_that_miss_their_total_are_named():
    rows = [row for year in YEARS for row in quarters(year, "Total")]
    rows[5][2] = 50
    data = load(rows)
    assert data.catch.tolist() == CATCH and "2002." in warned(data)["totals_differ"]


def test_two_totals_of_a_year_are_refused():
    with pytest.raises(biomasa.InputError, match="2001 is repeated"):
        load([*quarters(2001, "Total"), [2001, "Annual", 10, 10], *quarters(2002)])


def test_equal_halves_are_not_a_total_and_its_part():
    data = load([[year, half, 6, 3] for year in YEARS for half in (1, 2)], "year,half,catch,effort")
    assert set(data.catch) == {12}


def test_an_index_for_the_whole_year_beats_the_mean_of_its_quarters():
    rows = [[*row[:3], row[2] / row[3]] for year in YEARS for row in quarters(year, "Total")]
    data = load(rows, "year,quarter,catch,cpue")
    assert data.indices["cpue"].values.tolist() == [year - 2000 for year in YEARS]


@pytest.mark.parametrize("total", [None, "Total"])
def test_a_year_written_once_serves_all_its_quarters(total):
    rows = [
        [row[0] if row[1] == 1 else "", *row[1:]] for year in YEARS for row in quarters(year, total)
    ]
    data = load(rows)
    assert (data.catch.tolist(), data.effort.tolist()) == (CATCH, EFFORT)
    assert "that of the row above" in warned(data)["note_input"]


def test_a_year_left_out_altogether_is_not_filled_in():
    rows = [row for year in YEARS for row in quarters(year)]
    rows[8:12] = [["", *row[1:]] for row in rows[8:12]]
    with pytest.raises(biomasa.InputError, match="row 10.*2002 is repeated"):
        load(rows)


FLEETS = [[year, catch - 3, 3, catch, 7] for year, catch in zip(YEARS, CATCH, strict=True)]


def test_the_total_of_the_fleets_beats_them():
    head = "year,Catch trawl,Catch line,Catch both,effort"
    data = load(FLEETS, head)
    assert data.catch.tolist() == CATCH and "Catch both" in warned(data)["heading_preferred"]
    assert (
        "Catch both" in warned(load(FLEETS, head, columns={"catch": "2+3+4"}))["total_among_parts"]
    )


@pytest.mark.parametrize("parts", ["A (t),B (kg)", "A_t,B_kg", "A (tonnes),B (numbers)"])
def test_parts_in_different_units_are_not_added(parts):
    with pytest.raises(biomasa.InputError, match="more than one unit"):
        load(FLEETS, f"year,{parts},C,effort", columns={"catch": "2+3"})


@pytest.mark.parametrize("parts", ["A (t),B (tonnes)", "Catch (trawl),Catch (line)", "A (t),B"])
def test_other_brackets_and_spellings_of_one_unit_add_up(parts):
    assert load(FLEETS, f"year,{parts},C,effort", columns={"catch": "2+3"}).catch.tolist() == CATCH


def test_a_bare_year_among_dated_quarters_is_their_total():
    rows = [[f"{y}Q{q}" if q else y, *rest] for year in YEARS for y, q, *rest in quarters(year, 0)]
    assert load(rows, "date,catch,effort").catch.tolist() == CATCH


def test_a_spreadsheets_subtotals_are_skipped():
    rows = [row for year in YEARS for row in (*quarters(year), [f"{year} Total", "", 1, 1])]
    assert load(rows).catch.tolist() == CATCH


def test_a_span_of_years_is_no_season():
    rows = [[f"{year}-{year + 1}", 5, 3] for year in YEARS]
    assert load(rows, "year,catch,effort").year.tolist() == list(YEARS)
    with pytest.raises(biomasa.InputError, match="'2009-2013' is not a year"):
        load([*rows, ["2009-2013", 25, 15]], "year,catch,effort")


def test_a_year_whose_total_is_misspelled_is_named():
    rows = [row for year in YEARS for row in quarters(year, "Ttoal" if year == 2003 else "Total")]
    assert "4 values in 2003" in warned(load(rows))["incomplete_years"]
