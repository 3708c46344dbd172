"""Covariates of `assess`: named when the files are read, or only afterwards."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import biomasa
from biomasa.files.by_stock import read_stocks
from biomasa.files.source import Source, StockFiles
from biomasa.messages import InputError
from biomasa.reading.covariates import MOST_SPARE_COLUMNS
from biomasa.reading.covariates_in_use import with_covariates_in_use
from biomasa.reading.options import IndexChoices, ReadOptions

_rng = np.random.default_rng(3)
YEAR = np.arange(2001, 2013)
CATCH, CPUE, FLOW, OTHER = _rng.uniform(1, 9, (4, 12)).round(2)
ANOMALY = FLOW - 5
STOCK = {"year": YEAR, "catch": CATCH, "cpue": CPUE}


def text(columns):
    return pd.DataFrame(columns).to_csv(index=False)


@pytest.fixture
def load(tmp_path):
    def load(*tables, **options):
        paths = [tmp_path / f"{name}.csv" for name in "abc"[: len(tables)]]
        for path, table in zip(paths, tables, strict=True):
            path.write_text(text(table))
        return biomasa.load(*paths, **options)

    return load


def said(series):
    return [str(warning) for warning in series.warnings]


@pytest.mark.parametrize(
    "tables",
    [
        [STOCK | {"Flow (m3)": ANOMALY}],
        [STOCK, {"year": [1990, *YEAR[::-1], 2020], "flow": [1, *ANOMALY[::-1], 1]}],
        [{"year": YEAR, "catch": CATCH}, {"year": YEAR, "cpue": CPUE, "flow": ANOMALY}],
        [
            {
                "series": np.repeat(["catch", "cpue", "flow"], 12),
                "year": np.tile(YEAR, 3),
                "value": [*CATCH, *CPUE, *ANOMALY],
            }
        ],
    ],
)
def test_a_stated_covariate_has_no_other_role_and_raises_no_doubt(load, tables):
    series = load(*tables, covariates=["flow"])
    assert series.year.tolist() == YEAR.tolist() and list(series.indices) == ["cpue"]
    np.testing.assert_allclose(series.covariates["flow"], ANOMALY)
    assert not said(series)


def test_a_file_of_covariates_changes_nothing_else(load):
    stock = {"year": YEAR, "catch": CATCH, "LL": CPUE}
    series = load(stock, {"year": YEAR, "flow": FLOW, "sst": OTHER}, covariates=["flow"])
    assert list(series.indices) == ["LL"] and series.catch.tolist() == CATCH.tolist()
    series = load(STOCK, {"year": YEAR, "flow": FLOW, "oxygen": OTHER}, covariates=["flow"])
    assert list(series.indices) == ["cpue"]


def test_an_unknown_name_or_a_second_role_is_refused(load):
    with pytest.raises(InputError, match=r"rain.*catch, cpue, flow"):
        load(STOCK | {"flow": FLOW}, covariates=["rain"])
    with pytest.raises(InputError, match="only one of them"):
        load(STOCK | {"flow": FLOW}, covariates=["flow"], indices=["flow"])


@pytest.mark.parametrize("stated", [["sst"], []])
def test_quarters_are_averaged_with_a_note_once_it_is_used(load, stated):
    sst = np.repeat(ANOMALY, 4) + np.tile([-3, 1, 0, 2], 12)
    sst[2] = np.nan
    table = {key: np.repeat(values, 4) for key, values in STOCK.items()}
    series = load(table | {"quarter": [1, 2, 3, 4] * 12, "sst": sst}, covariates=stated)
    assert any("covariate sst" in remark for remark in said(series)) == bool(stated)
    used = with_covariates_in_use(with_covariates_in_use(series, ["SST"]), ["sst"])
    np.testing.assert_allclose(used.covariates["sst"], ANOMALY, atol=1e-12)
    codes = [warning.code for warning in used.warnings]
    assert codes.count("note_covariate_averaged") == codes.count("covariate_uneven") == 1


@pytest.mark.parametrize(
    "table",
    [
        STOCK | {"flow": FLOW},
        STOCK | {"flow": FLOW, "oxygen": OTHER},
        {"year": YEAR, "catch": CATCH, "LL": CPUE, "flow": FLOW},
        {"year": YEAR, "catch": CATCH, "LL": CPUE, "PS": OTHER, "flow": FLOW},
        {"year": YEAR, "catch of hake": CATCH, "cpue": CPUE, "flow": FLOW},
    ],
    ids=lambda table: ",".join(table),
)
def test_naming_it_later_comes_to_the_same(load, table):
    early = load(table, covariates=["flow"])
    late = with_covariates_in_use(load(table), ["flow"])
    assert list(late.indices) == list(early.indices)
    assert late.covariates["flow"].tolist() == FLOW.tolist()
    assert late.unused_columns == early.unused_columns
    late_remarks = [remark for remark in said(late) if "was read as an index" not in remark]
    # Only a lone index is read with a hint that it may be effort.
    assert late_remarks == [remark.partition(" If it is")[0] for remark in said(early)]


def test_assess_takes_a_loaded_series_or_a_frame(load):
    table = STOCK | {"flow": ANOMALY}
    results = [
        biomasa.assess(data, covariate="flow", seed=1)
        for data in (load(table), pd.DataFrame(table))
    ]
    assert results[0].quantities["effect_flow"] == results[1].quantities["effect_flow"]
    assert not any("flow" in remark for remark in said(results[0]) + said(results[1]))


def test_spare_columns_are_capped_and_never_stop_the_reading(load):
    spare = {f"sst {number}": FLOW + number for number in range(MOST_SPARE_COLUMNS + 5)}
    series = load(STOCK | {"rain": [*FLOW[:-1], "trace"]} | spare)
    assert len(series.covariates) == MOST_SPARE_COLUMNS - 1
    np.testing.assert_allclose(series.covariates["sst 7"], FLOW + 7)
    for name in ("rain", f"sst {MOST_SPARE_COLUMNS}"):
        with pytest.raises(InputError, match="was not kept"):
            biomasa.assess(series, covariate=name)


def test_its_sheet_is_found(tmp_path):
    book = openpyxl.Workbook()
    for name, columns in (("data", STOCK), ("weather", {"year": YEAR, "sst": FLOW})):
        sheet = book.create_sheet(name)
        for row in [list(columns), *zip(*columns.values(), strict=True)]:
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    series = biomasa.load(tmp_path / "book.xlsx", covariates=["sst"])
    assert series.covariates["sst"].tolist() == FLOW.tolist() and list(series.indices) == ["cpue"]


def test_many_stocks_have_their_own_or_share_a_table():
    table = {"stock": np.repeat(["A", "B"], 12)} | {key: np.tile(v, 2) for key, v in STOCK.items()}
    tables = [table | {"flow": [*FLOW, *OTHER]}, {"year": YEAR, "sst": ANOMALY, "survey": OTHER}]
    files = StockFiles(
        [Source(f"{i}.csv", None, content=text(t).encode()) for i, t in enumerate(tables)]
    )
    choices = IndexChoices(covariates=["flow", "sst"])
    stocks, remarks = read_stocks(files, ReadOptions(), choices, "stock")
    for stock, flow in zip(stocks.values(), (FLOW, OTHER), strict=True):
        assert list(stock.indices) == ["cpue"] and not stock.warnings
        np.testing.assert_allclose(stock.covariates["flow"], flow)
        np.testing.assert_allclose(stock.covariates["sst"], ANOMALY)
    assert "survey" in str(remarks[0])
