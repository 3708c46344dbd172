"""A refusal names the true cause, and asks only for what the file can give."""

from pathlib import Path

import pytest

import biomasa
from biomasa.files.recruitment import read_pairs, table_of_pairs
from biomasa.messages import InputError
from biomasa.reading.options import ReadOptions

ROWS = [(1990 + i, 100 + 37 * (i * i % 11), 900 + 53 * (i * i % 7)) for i in range(12)]


def text_of(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def pairs(header, rows):
    return read_pairs(table_of_pairs(text_of(header, rows).encode(), "p.csv", ReadOptions()))[0]


def refusal_of_pairs(header, rows):
    with pytest.raises(InputError) as refusal:
        pairs(header, rows)
    return refusal.value.code


@pytest.mark.parametrize("header", ["YY,Catch", "AA,Captura (t)"])
def test_catch_alone_under_an_unknown_year_is_not_asked_for_effort(header, tmp_path):
    path = Path(tmp_path, "data.csv")
    path.write_text(text_of(header, [row[:2] for row in ROWS]), encoding="utf-8")
    with pytest.raises(InputError) as refusal:
        biomasa.load(path)
    assert str(refusal.value).endswith(f"--columns year={header[:2]}")


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("year,spawners,recruits,season", "fall", "spring"),
        ("año,desovantes,reclutas,estación", "otoño", "primavera"),
    ],
)
def test_years_that_repeat_by_season_are_of_several_series(header, first, second):
    rows = [(*row, first) for row in ROWS[:8]] + [(*row, second) for row in ROWS[4:]]
    assert refusal_of_pairs(header, rows) == "pairs_of_several_stocks"


@pytest.mark.parametrize(
    "header", ["year,recruits Upper,spawners Upper", "año,reclutas inferior,desovantes inferior"]
)
def test_upper_is_a_place_where_there_is_no_estimate(header):
    table = pairs(header, ROWS)
    assert list(zip(table.year, table.recruits, table.spawners, strict=True)) == ROWS


def test_upper_is_a_limit_beside_an_estimate():
    rows = [(*row, 2 * row[1], 2 * row[2]) for row in ROWS]
    table = pairs("year,spawners,recruits,spawners Upper,recruits Upper", rows)
    assert list(zip(table.year, table.spawners, table.recruits, strict=True)) == ROWS


def test_upper_and_lower_together_are_for_the_user_to_choose():
    rows = [(*row, 2 * row[1], 2 * row[2]) for row in ROWS]
    header = "year,spawners Lower,recruits Lower,spawners Upper,recruits Upper"
    assert refusal_of_pairs(header, rows) == "two_candidates"
