"""`--workbook`, read back by another library."""

from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from biomasa.render import workbook

NAMES = ["=1+1", "http://example.org", "<r><t>x</t></r>", "Cádiz", "007"]


def areas(cli, *flags):
    rows = "".join(f"{name},900,0.01,{cost}\n" for cost, name in enumerate(NAMES, 1))
    Path("a.csv").write_text(f"area,abundance,catchability,cost\n{rows}", encoding="utf-8")
    return cli("ifd", "a.csv", "--price", 8, "--handling-time", 0, "--workbook", "a.xlsx", *flags)


def test_every_table_is_a_sheet_with_the_numbers_of_its_csv_file(cli):
    line = "fit tuna --bootstrap 20 --seed 1 --project 2 --figures none --lang es"
    assert cli(*line.split(), "--workbook", "a.xlsx", "--out", "out").status == 0
    sheets = pd.read_excel("a.xlsx", sheet_name=None, engine="openpyxl")
    assert {f"fit_{name}" for name in list(sheets)[1:]} == {
        p.stem for p in Path("out").glob("*.csv")
    }
    assert sheets["series"].to_numpy() == pytest.approx(
        pd.read_csv("out/fit_series.csv").to_numpy()
    )
    assert sheets["series"].columns[0] == "Año"
    assert sheets["Resultado"].iloc[0, 1].startswith("El RMS es de 187 millones de lb")


def test_users_text_stays_text(cli):
    assert areas(cli, "--name", "=2+2").status == 0
    book = openpyxl.load_workbook("a.xlsx")
    assert [cell.value.strip() for cell in book["areas"]["A"][1:]] == NAMES
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f" or cell.hyperlink]


def test_a_table_longer_than_a_sheet_goes_on_in_the_next(cli, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 3)
    areas(cli)
    book = openpyxl.load_workbook("a.xlsx")
    assert [book[name].max_row - 1 for name in ("areas", "areas_2")] == [3, 2]


def test_our_workbook_is_replaced_until_the_user_has_saved_it(cli):
    assert [areas(cli, "--effort", effort).status for effort in (10, 20)] == [0, 0]
    openpyxl.load_workbook("a.xlsx").save("a.xlsx")
    assert areas(cli).status == 2
    assert areas(cli, "--replace").status == 0
