"""`simulate --students`."""

from pathlib import Path

import pandas as pd
from pytest import approx

from tests.support import codes, ode_path


def test_each_student_gets_another_stock_and_the_key_has_its_truth_and_its_fit(cli):
    assert cli("simulate", "--students", 4, "--out", "class", "--seed", 1).status == 0
    key = pd.read_csv("class/key.csv")
    assert sorted(path.name for path in Path("class").glob("[!.]*")) == ["key.csv", *key["file"]]
    assert key["true_MSY"].nunique() == 4
    for row in key.itertuples():
        data = pd.read_csv(f"class/{row.file}")
        assert list(data) == ["year", "catch", "effort"]
        catch, ends = ode_path(
            row.true_B0, row.true_K, row.true_MSY, row.true_q, 2, data["effort"], 1e-8
        )
        assert ends[-1] / (row.true_K / 2) == approx(row.true_B_Bmsy)
        assert (data["catch"] / catch).std() == approx(0.1, abs=0.04)
        assert cli("fit", f"class/{row.file}", "--json").json["parameters"]["MSY"] == approx(
            row.fit_MSY
        )


def test_a_class_of_another_size_keeps_its_stocks_and_nobodys_file_is_lost(cli):
    line = [
        "simulate",
        "tuna",
        "--parameters",
        "K=400,MSY=180,q=0.03",
        "--out",
        "class",
        "--seed",
        1,
    ]
    cli(*line, "--students", 3)
    second = Path("class/student02.csv").read_text()
    assert "class_left_over" in codes(cli(*line, "--students", 2, "--json").json)
    assert Path("class/student02.csv").read_text() == second
    Path("class/key.csv").write_text("my marks\n")
    assert cli(*line, "--students", 2).status == 2
    assert Path("class/key.csv").read_text() == "my marks\n"
    assert "--out" in cli("simulate", "--students", 2).err
    assert cli(*line, "--students", 0).status == 2
