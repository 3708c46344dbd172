"""`inspect` draws the columns that could be covariates beside the catch."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from biomasa.files.source import Source, StockFiles
from biomasa.files.stock_tables import join_files
from biomasa.files.stocks import open_files
from biomasa.reading.options import IndexChoices, ReadOptions
from biomasa.views.inspection import describe_reading
from tests.support import ROOT

MACKEREL = pd.read_csv(ROOT / "data" / "mackerel.csv")
WARMTH = MACKEREL.temp_lag2


@pytest.mark.parametrize(
    "example, names", [("mackerel", ["temp_lag2"]), ("anchovy", ["sst_july", "sst_ratio"])]
)
def test_the_examples_show_theirs(cli, script, example, names):
    table = pd.read_csv(ROOT / "data" / f"{example}.csv")
    found = cli("inspect", example, "--json").json["covariates"]
    assert found == {name: approx(table[name].tolist()) for name in names}
    for done in (cli("inspect", example), script(f"load {example}", "inspect")):
        assert all(f"Catch and {name}" in done.out for name in names)


def test_the_chart_has_both_series_standardised():
    files = StockFiles([Source("mine.csv", ROOT / "data" / "mackerel.csv")])
    joined = join_files(open_files(files, ReadOptions()), files, IndexChoices())
    (chart,) = describe_reading(joined).only("covariate_temp_lag2").blocks
    for layer, values in zip(chart.layers, (MACKEREL.catch, WARMTH), strict=True):
        assert layer.y == approx((values - values.mean()) / values.std())


def test_a_users_file_has_gaps_negative_values_and_columns_of_other_things(cli):
    columns = {
        "NAO index": (WARMTH - 26).where(MACKEREL.year != 1980),
        "river flow": WARMTH**2,
        "area code": 9,
        "TAC": MACKEREL.catch * 1.3,
        "price": WARMTH * 3,
        "remarks": "none",
        "salinity": ["broken", *WARMTH[1:]],
    }
    MACKEREL.drop(columns="temp_lag2").assign(**columns).to_csv("mine.csv", index=False)
    done = cli("inspect", "mine.csv", "--json", "--report", "page.html")
    assert list(done.json["covariates"]) == ["NAO index", "river flow"]
    assert done.json["covariates"]["NAO index"][7] is None
    assert "Catch and river flow" in Path("page.html").read_text()


def test_the_fleets_of_a_total_are_no_covariates(cli):
    north = np.round(MACKEREL.catch * WARMTH / 60)
    fleets = MACKEREL.drop(columns="temp_lag2").assign(north=north, south=MACKEREL.catch - north)
    assert cli("inspect", "-", "--json", stdin=fleets.to_csv(index=False)).json["covariates"] == {}
