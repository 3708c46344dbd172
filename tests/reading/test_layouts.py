"""Seeded: one random stock in every layout reads back, and damage never changes it silently."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import biomasa
from biomasa.reading.frames import as_series
from tests.reading.test_forms import workbook
from tests.support import ROOT


def random_stock(rng):
    """Rows of year, catch and index. The index begins late and has gaps."""
    size = int(rng.integers(8, 30))
    catch = 12 * rng.integers(20, 9000, size)
    index = np.round(rng.uniform(0.1, 90, size), 2).astype(object)
    index[: rng.integers(0, 3)] = index[rng.integers(3, size - 1)] = ""
    years = rng.integers(1900, 2000) + np.arange(size)
    return list(zip(years.tolist(), catch.tolist(), index, strict=True))


def seen(stock):
    return [(y, i) for y, _, i in stock if i != ""]


def beside(stock, head, order):
    later = seen(stock) + [("", "")] * len(stock)
    rows = ([y, c, "", *own] for (y, c, _), own in zip(stock, later, strict=False))
    return [head, *([row[i] for i in order] for row in rows)]


def in_periods(stock, head, stamps):
    rows = [head]
    for y, c, i in stock:
        own = stamps(y)
        rows += [[*stamp, c // len(own), "" if k else i] for k, stamp in enumerate(own)]
    return rows


def across(stock, corner, dress, names):
    years, *values = zip(*stock, strict=True)
    return [[*corner, *map(dress, years)], *([*n, *v] for n, v in zip(names, values, strict=True))]


# Each gives the tables' rows, and the options of `load`.
LAYOUTS = {
    "tidy": lambda s: ([[["year", "catch", "cpue"], *s]], {}),
    "cmsy": lambda s: ([[["Stock", "yr", "ct", "bt"], *(["cod", *row] for row in s)]], {}),
    "two files": lambda s: (
        [[["Yr", "Total"], *(row[:2] for row in s)], [["Yr", "LL"], *seen(s)[::-1]]],
        {},
    ),
    "fleets in the first file": lambda s: (
        [[["Año", "A", "B"], *([y, c - 7, 7] for y, c, _ in s)], [["Año", "LL"], *seen(s)]],
        {},
    ),
    "fleets and their sum": lambda s: (
        [[["Yr", "A", "B", "C"], *([y, c - 7, 7, c] for y, c, _ in s)], [["Yr", "LL"], *seen(s)]],
        {},
    ),
    "side by side": lambda s: ([beside(s, ["Year", "Catch", "", "Year", "CPUE"], range(5))], {}),
    "times after": lambda s: ([beside(s, ["catch", "year", "cpue", "year"], [1, 0, 4, 3])], {}),
    "named times": lambda s: ([beside(s, ["timeC", "timeI", "obsC", "obsI"], [0, 3, 1, 4])], {}),
    "survey years": lambda s: (
        [beside(s, ["Year", "Catch", "Survey year", "CPUE"], [0, 1, 3, 4])],
        {},
    ),
    "across": lambda s: ([across(s, ["Year"], int, [["Catch (t)"], ["Index"]])], {}),
    "across, as FAO": lambda s: (
        [
            across(
                s,
                ["Country", "Measure", "Unit"],
                "[{}]".format,
                [["X", "Capture", "t"], ["X", "CPUE", "t/d"]],
            )
        ],
        {},
    ),
    "long": lambda s: (
        [
            [
                ["year", "variable", "value"],
                *([y, "catch", c] for y, c, _ in s),
                *([y, "cpue", i] for y, i in seen(s)),
            ]
        ],
        {},
    ),
    "long, as RAM Legacy": lambda s: (
        [
            [
                ["stockid", "tsid", "tsyear", "tsvalue"],
                *(["C", k, y, v] for y, c, i in s for k, v in (("TC-MT", c), ("CPUE-kg", i))),
            ]
        ],
        {},
    ),
    "long fleets": lambda s: (
        [
            [
                ["year", "fleet", "catch"],
                *([y, k, v] for y, c, _ in s for k, v in (("A", 7), ("B", c - 7))),
            ],
            [["year", "survey", "index"], *([y, "Spring", i] for y, i in seen(s))],
        ],
        {},
    ),
    "fleets": lambda s: (
        [[["year", "Catch LL", "Catch PS", "cpue"], *([y, c - 7, 7, i] for y, c, i in s)]],
        {"columns": {"catch": "Catch LL+3"}},
    ),
    "quarters": lambda s: (
        [
            in_periods(
                s, ["Año", "Trimestre", "Captura", "CPUE"], lambda y: [(y, k) for k in (1, 2, 3, 4)]
            )
        ],
        {},
    ),
    "named quarters": lambda s: (
        [in_periods(s, ["date", "catch", "cpue"], lambda y: [[f"{y}Q{k}"] for k in (1, 2, 3, 4)])],
        {},
    ),
    "halves": lambda s: (
        [in_periods(s, ["time", "catch", "cpue"], lambda y: [[y], [y + 0.5]])],
        {},
    ),
    "months": lambda s: (
        [
            in_periods(
                s,
                ["Fecha", "Captura", "CPUE"],
                lambda y: [[f"{y}-{m:02}-15"] for m in range(1, 13)],
            )
        ],
        {},
    ),
}


def written(tables, separator=","):
    names = [f"t{i}.csv" for i in range(len(tables))]
    for name, rows in zip(names, tables, strict=True):
        Path(name).write_text(
            "".join(separator.join(map(str, row)) + "\n" for row in rows), "utf-8"
        )
    return names


def holds(data, stock):
    found = [data.year, data.catch, *(index.values for index in data.indices.values())]
    truth = np.array([[np.nan if cell == "" else cell for cell in row] for row in stock]).T
    return np.shape(found) == truth.shape and np.allclose(found, truth, 1e-12, 0, equal_nan=True)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_reads_back(layout):
    rng = np.random.default_rng(1)
    for separator in ",;\t,;\t":
        stock = random_stock(rng)
        tables, options = LAYOUTS[layout](stock)
        assert holds(biomasa.load(*written(tables, separator), **options), stock)
    sheets = dict(
        zip(("Catch", "CPUE"), ([list(row) for row in own] for own in tables), strict=False)
    )
    Path("book.xlsx").write_bytes(workbook("xlsx", sheets))
    assert holds(biomasa.load("book.xlsx", **options), stock)
    if len(tables) == 1 and not options:
        assert holds(as_series(pd.read_csv(written(tables)[0])), stock)


def damaged(rows, rng):
    """The rows with one fault that leaves no other valid table, and the row's number."""
    rows, at = [list(row) for row in rows], int(rng.integers(1, len(rows)))
    numeric = [i for i, cell in enumerate(rows[at]) if re.match("[0-9]", str(cell))]
    column, kind = rng.choice(numeric), rng.integers(8)
    cell = str(rows[at][column])
    if kind < 4:
        rows[at][column] = ["#REF!", f"{cell}x?", f"{cell[0]}O{cell[1:]}", "=B2*2"][kind]
    elif kind == 4:
        rows.insert(at, rows[at])
    elif kind == 5:
        rows[at] = [" ".join(map(str, rows[at]))]
    elif kind == 6:
        rows[at] = [";".join(map(str, rows[at]))]
    else:
        rows[at][0] = f"# {rows[at][0]}"
    return rows, at + 1


@pytest.mark.parametrize("layout", LAYOUTS)
def test_damage_is_never_a_silent_change(layout):
    rng = np.random.default_rng(2)
    for _ in range(60):
        stock = random_stock(rng)
        tables, options = LAYOUTS[layout](stock)
        which = rng.integers(len(tables))
        tables[which], row = damaged(tables[which], rng)
        try:
            data = biomasa.load(*written(tables), **options)
        except biomasa.InputError:
            continue
        said = " ".join(str(own) for own in data.warnings if not own.code.startswith("note_"))
        places = (
            row,
            *(cell for cell in tables[which][row - 1] if re.fullmatch("[0-9]{4}", str(cell))),
        )
        assert holds(data, stock) or any(re.search(rf"\b{own}\b", said) for own in places), (
            tables[which][row - 1],
            data.warnings,
        )


STOCK = random_stock(np.random.default_rng(3))


def warned(data):
    return {own.code: own.values for own in data.warnings}


def test_an_incomplete_year_and_an_averaged_index_are_named():
    (rows,), _ = LAYOUTS["quarters"](STOCK)
    rows[-1][-1], rows[-2][-1] = 3 + rows[-4][-1], ""
    del rows[2]
    data = biomasa.load(*written([rows]))
    assert warned(data)["incomplete_years"]["years"] == [STOCK[0][0]]
    assert warned(data)["index_averaged"]["years"] == [STOCK[-1][0]]
    assert data.indices["CPUE"].values[-1] == approx(STOCK[-1][2] + 1.5)


@pytest.mark.parametrize("fraction, timing", [(0.1, "start"), (0.6, "mean"), (0.9, "end")])
def test_a_fraction_of_the_year_sets_the_timing(fraction, timing):
    rows = [["timeC", "obsC", "timeI1", "obsI1"], *([y, c, y + fraction, i] for y, c, i in STOCK)]
    assert biomasa.load(*written([rows])).indices["obsI1"].timing == timing


def test_discards_that_are_left_out_are_a_warning():
    rows = [["year", "landings", "cpue", "discards"], *([*row, 5 + row[0] % 3] for row in STOCK)]
    assert (
        warned(biomasa.load(*written([rows])))["discards_left_out"]["line"]
        == "catch=landings+discards"
    )


def test_errors_weigh_the_years_and_a_floor_fills_them():
    errors = [["Yr", "LL"], *([y, 0.1 * k if k else ""] for k, (y, _) in enumerate(seen(STOCK)))]
    *files, se = written([*LAYOUTS["two files"](STOCK)[0], errors])
    with pytest.raises(biomasa.InputError, match=r"t2.csv, row 2, column LL.*--min-cv"):
        biomasa.load(*files, se=se)
    index = biomasa.load(*files, se=se, min_cv=0.15).indices["LL"]
    expected = np.maximum(0.1 * np.arange(len(seen(STOCK))), 0.15)
    assert index.se[index.values > 0] == approx(expected)
    assert index.weights[index.values > 0] == approx(expected**-2)


def test_one_error_names_every_unknown_role_with_a_line_that_works(cli):
    (name,) = written(
        [[["Campaña", "Toneladas", "Días de mar"], *([y, c, c % 97 + 1] for y, c, _ in STOCK)]]
    )
    line = re.search('--columns "(.*)"', cli("inspect", name).said)[1]
    assert line == "year=Campaña,catch=Toneladas,effort=Días de mar"
    roles = cli("inspect", name, "--columns", line, "--json").json["columns"]
    assert [own["role"] for own in roles] == ["year", "catch", "effort"]


def test_several_stocks_are_offered_by_their_column_and_counted_by_outcome(cli, tuna):
    pairs = list(zip(tuna.year, tuna.catch, tuna.catch / tuna.effort, strict=True))
    rows = [["Zone", "yr", "ct", "bt", "", ""], *(["A", *row, "", ""] for row in pairs)]
    rows += [
        ["A", 1968, "", 7.5, 12, 3],
        *(["B", y, c if y != 1950 else "", i] for y, c, i in pairs),
    ]
    (name,) = written([rows])
    assert "--by Zone" in cli("fit", name).said
    done = cli("fit", name, "--by", "Zone", "--json").json
    assert done["outcomes"] == {"converged": 1, "missing_catch": 1}


@pytest.mark.parametrize("kind", ["xls", "ods"])
def test_an_error_cell_is_named_in_the_other_workbooks(kind):
    buffer = io.BytesIO()
    if kind == "xls":
        import xlwt

        book = xlwt.Workbook()
        sheet = book.add_sheet("data")
        for i, row in enumerate([["year", "catch", "cpue"], *STOCK]):
            for j, value in enumerate(row[: 3 - (i == 4)]):
                sheet.write(i, j, value)
        sheet.row(4).set_cell_error(2, "#REF!")
        book.save(buffer)
    else:
        import zipfile

        rows = [["year", "catch", "cpue"], *map(list, STOCK)]
        rows[4][2] = "#REF!"
        plain = zipfile.ZipFile(io.BytesIO(workbook("ods", {"data": rows})))
        broken = rb'<table:table-cell calcext:value-type="error">\1'
        with zipfile.ZipFile(buffer, "w") as archive:
            for name in plain.namelist():
                archive.writestr(
                    name,
                    re.sub(rb"<table:table-cell[^>]*>(<text:p>#REF!)", broken, plain.read(name)),
                )
    Path("book").write_bytes(buffer.getvalue())
    with pytest.raises(biomasa.InputError, match=r"row 5, column cpue.*#REF!"):
        biomasa.load("book")


def test_a_saved_script_replays_several_files(script, cli):
    errors = [["Yr", "LL"], *([y, 0.2] for y, _ in seen(STOCK))]
    written([*LAYOUTS["two files"](STOCK)[0], errors])
    assert script("load t0.csv t1.csv se=t2.csv", "save again.txt").status == 0
    assert "load t0.csv t1.csv --se=t2.csv" in Path("again.txt").read_text()
    assert cli("run", "again.txt").status == 0


def test_a_misprinted_name_in_long_form_is_warned_of_by_its_row():
    text = (ROOT / "tests/cases/long_form.csv").read_text()
    Path("a.csv").write_text(text.replace("catch", "cathc", 1))
    (warning,) = (own for own in biomasa.load("a.csv").warnings if own.code == "series_of_one_row")
    assert str(warning).startswith("Row 2 ")
