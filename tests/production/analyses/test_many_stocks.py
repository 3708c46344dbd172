"""One fit a stock."""

import csv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from pytest import approx

import biomasa
from tests.support import ROOT, long_table, process, strict_json


def test_many_stocks_with_broken_ones_for_any_jobs(cli):
    Path("long.csv").write_text(long_table(40))
    flags = ["--by", "stock", "--bootstrap", 5, "--seed", 1, "--json"]
    done = cli("fit", "long.csv", *flags, "--out", "o", "--figures", "none")
    errors = {row["stock"]: row["error"]["code"] for row in done.json["stocks"] if "error" in row}
    assert errors == {
        "s9": "too_few_years",
        "s19": "skipped_year",
        "s29": "cell_not_a_number",
        "s39": "extra_cells",
    }
    assert process("fit", "long.csv", *flags, "--jobs", 3).stdout == done.out
    assert len(Path("o/fit_stocks.csv").read_text().splitlines()) == 41


def test_any_executor(tuna, halibut):
    stocks = {"a": tuna, "b": tuna.until(1936), "c": halibut}
    with ThreadPoolExecutor(2) as executor:
        results = biomasa.fit_many(stocks, executor=executor, model="general")
    assert [results[name].parameters["MSY"] for name in "ac"] == approx(
        [184.280, 34.9015], rel=1e-5
    )
    assert results["b"].code == "too_few_years"


def test_many_stocks_show_and_export_the_analyses_asked_for(cli):
    asked = ["--test", "B0=K", "--profile", "MSY", "--project", 3, "--catches", 50]
    done = cli("fit", "stocks", "--by", "stock", *asked, "--out", "out", "--figures", "none")
    stocks = strict_json(Path("out/fit.json").read_text())["stocks"]
    for name, key, values in (
        ("tests", "p", [stock["tests"][0]["p"] for stock in stocks]),
        ("profiles", "low", [stock["profiles"][0]["low"] for stock in stocks]),
        ("projection", "B_Bmsy", [stock["projections"][0]["B_Bmsy"][-1] for stock in stocks]),
    ):
        rows = list(csv.DictReader(Path(f"out/fit_{name}.csv").read_text().splitlines()))
        assert [row["stock"] for row in rows] == ["north", "south", "east", "west"]
        assert [float(row[key]) for row in rows] == values
    assert "Projection to 2023" in done.out


def test_a_row_without_its_stock_refuses_the_table(cli):
    *rows, last = (ROOT / "data" / "stocks.csv").read_text().splitlines()
    done = cli("fit", "-", "--by", "stock", stdin="\n".join([*rows, last.removeprefix("west")]))
    assert done.status == 2
    assert "row 123, column stock: This row names no stock" in done.said
