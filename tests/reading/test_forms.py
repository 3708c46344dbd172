"""Every accepted form gives exactly the clean file's series; the others are refused by name."""

import datetime
import io
from pathlib import Path

import numpy as np
import pytest

import biomasa
from tests.support import ROOT, codes

CLEAN = (ROOT / "data" / "tuna.csv").read_text()
HEAD, *ROWS = (line.split(",") for line in CLEAN.splitlines())


def table(sep=",", head=HEAD, rows=ROWS, cell=str):
    lines = ([head] if head else []) + [[cell(c) for c in row] for row in rows]
    return "".join(sep.join(line) + "\n" for line in lines)


def comma(cell):
    return cell.replace(".", ",")


def years(spell):
    return table(rows=[[spell(int(y)), c, e] for y, c, e in ROWS])


def changed(row, column, value, **options):
    rows = [[options.get("cell", str)(cell) for cell in r] for r in ROWS]
    rows[row - 2][column] = value
    return table(options.get("sep", ","), rows=rows)


NOTES = 'Catch and effort, by year\nPeriod,1934,1967\n\n# a 6" mesh\n'
SPANISH = (
    "Pesquería de atún;;\n"
    + table(";", ["AÑO", "Captura (t)", "Esfuerzo (días)"], cell=comma)
    + "Total;4.822,197;766,413\n"
)
FORMS = {
    "spanish spreadsheet": SPANISH.replace("\n", "\r\n").encode("cp1252"),
    **{f"separator {sep!r}": table(sep) for sep in (";", "\t", "|", " ", "   ", ", ", " | ")},
    **{
        f"encoding {name}": SPANISH.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")
    },
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "sep line": "sep=;\n" + table(";", cell=comma),
    "quotes": table(head=[f'"{h}"' for h in HEAD], cell=lambda c: f'"{c}"'),
    "heading on two lines": table(head=["year", '"catch\n(t)"', "effort"]),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "exponents": table(cell=lambda c: f"{float(c):.6e}"),
    "decimal commas and tabs": table("\t", cell=lambda c: comma(f"{float(c):g}")),
    "decimal commas and spaces": table(" ", cell=lambda c: comma(f"{float(c):g}")),
    "aligned, with units": "Tuna 1934-1967\n"
    + table("", ["year", "  catch (t)", "  effort (d)"], cell=lambda c: c.rjust(10 * ("." in c))),
    "column order": table(head=HEAD[::-1], rows=[row[::-1] for row in ROWS]),
    "headings": table(head=[" YR ", "Landings_t", "Effort [days/year]"]),
    "spanish headings": table(head=["Anio", "DESEMBARQUE", "esfuerzo"]),
    "no header": table(head=None),
    "no header, semicolons": table(";", head=None, cell=comma),
    "header in a comment": "# "
    + table(" ", ["year", "effort", "catch"], [[y, e, c] for y, c, e in ROWS]),
    "titles, comments and notes": NOTES + CLEAN + "\nSource: table 5, 1969\nMean,141.8,22.5\n",
    "units row": table(rows=[["", "t", "days"], *ROWS]),
    "unlabelled total": CLEAN + ",4822.197,766.413\n",
    "empty rows and columns": table(
        head=["", "year", "", "catch", "effort"],
        rows=[r for y, c, e in ROWS for r in (["", y, "", c, e], [""] * 5)],
    ),
    "text column": table(
        head=["port", *HEAD, "note"], rows=[["San Diego", *r, '"a, b"'] for r in ROWS]
    ),
    "pandas row numbers": table(head=["", *HEAD], rows=[[str(i), *r] for i, r in enumerate(ROWS)]),
    "R write.table": table(
        " ", [f'"{h}"' for h in HEAD], [[f'"{i}"', *r] for i, r in enumerate(ROWS, 1)]
    ),
    "newest first": table(rows=ROWS[::-1]),
    "float years": years(lambda y: f"{y}.0"),
    "seasons": years(lambda y: f"{y}/{(y + 1) % 100}"),
    "ISO dates": years(lambda y: f"{y}-12-31"),
    "local dates": years(lambda y: f"31/12/{y}"),
    "1987, a pair a line": "1934\n" + table(",", None, [r[1:] for r in ROWS]),
    "1987, one line": "1934 " + " ".join(f"{c},{e}" for _, c, e in ROWS),
    "1987, Fortran": "1934, " + "\n".join(f"{c}D0\n {e}" for _, c, e in ROWS) + "\n\x1a",
}


def load(content, name="data.csv", **options):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return biomasa.load(name, **options)


def same(one, other):
    return all(
        np.array_equal(getattr(one, k), getattr(other, k)) for k in ("year", "catch", "effort")
    )


@pytest.mark.parametrize("form", FORMS)
def test_forms(form, tuna):
    assert same(load(FORMS[form]), tuna)


def test_what_was_inferred_is_said_in_one_line():
    assert load(CLEAN).warnings == ()
    data = load(FORMS["spanish spreadsheet"])
    assert [str(w) for w in data.warnings] == [
        "data.csv: read as cp1252; decimal commas; rows skipped: 1, 37."
    ]
    assert data.units == {"catch": "t", "effort": "días"}
    assert "no_header" in codes(load(FORMS["no header"]))


@pytest.mark.parametrize(
    "text", ["1.234,5", "1,234.5", "1 234,5", "1\u00a0234.5", "1.2345e3", "1234,50"]
)
def test_a_number_in_each_convention(text):
    assert load(f"year;catch;effort\n2000;{text};2\n2001;900;3\n").catch.tolist() == [1234.5, 900]


def test_one_clear_number_settles_the_whole_file():
    text = "año;captura;esfuerzo\n2000;4.483;2.839\n2001;5.578;{}\n"
    assert load(text.format("987,5")).catch.tolist() == [4483, 5578]
    assert load(text.format("9.5")).catch.tolist() == [4.483, 5.578]
    assert load(text.format("1.987"), decimal=",").catch.tolist() == [4483, 5578]


@pytest.mark.parametrize("marker", ["", "NA", "NaN", "-", "s/d", "#N/A", "-999", "-9999"])
def test_a_missing_value_is_never_zero(marker):
    data = load(f"year,catch,índice\n2000,1,2.5\n2001,2,{marker}\n2002,3,1.5\n")
    assert np.isnan(data.indices["índice"].values).tolist() == [False, True, False]


def test_a_gap_in_aligned_text_stays_in_its_column():
    data = load(
        "year  catch  effort\n2000   10.5     2.5\n2001            3.5\n2002   12.5     4.5\n"
    )
    assert (np.isnan(data.catch[1]), data.effort[1]) == (True, 3.5)


def test_options_override(tuna):
    text = table("\t", ["Campaña", "Tallas ñ", "Días de mar"], cell=comma).encode("mac_roman")
    columns = {"year": "campana", "catch": "2", "effort": "Días de mar"}
    assert same(load(text, encoding="mac_roman", decimal=",", columns=columns), tuna)


def test_cpue_finds_the_misprint_of_1960():
    rows = [[*row, f"{float(row[1]) / float(row[2]):.3f}"] for row in ROWS]
    assert load(table(head=[*HEAD, "cpue"], rows=rows)).warnings == ()
    (warning,) = load(table(head=[*HEAD, "cpue"], rows=rows).replace("244.331", "243.331")).warnings
    assert list(warning.values["years"]) == [1960]


REFUSED = [
    (table("\t", cell=comma), "row 2, column catch", "--decimal"),
    (table(cell=lambda c: f'"{comma(c)}"'), "row 2, column catch", "--decimal"),
    (table(";", ["año", "captura", "esfuerzo"]), "row 2, column captura", "--decimal"),
    ("year\tcatch\teffort\n2000\t4.483\t2\n2001\t980\t3\n", "row 2, column catch", "--decimal"),
    (changed(9, 1, "76,8", sep=";"), "column catch", "--decimal"),
    (changed(9, 2, "9.584", sep=";", cell=comma), "row 9, column effort", "--decimal"),
    (
        changed(9, 1, "76.8", sep=";", cell=lambda c: comma(f"{float(c):g}")),
        "row 9, column catch",
        "one mark",
    ),
    (table(cell=comma), "row 2", "decimal commas"),
    (changed(5, 1, "9l.5"), "row 5, column catch", "not a number"),
    (changed(5, 1, "inf"), "row 5, column catch", "not a number"),
    (changed(5, 1, "1e999"), "row 5, column catch", "not a number"),
    (changed(5, 1, "-999"), "row 5, column catch", "negative"),
    (changed(5, 2, ""), "row 5, column effort", "never taken as zero"),
    (changed(5, 2, "0"), "row 5, column effort", "zero effort"),
    (changed(5, 0, "1936"), "row 5, column year", "1936 is repeated"),
    (changed(5, 0, "# 1937"), "row 6, column year", "1937 is missing"),
    (changed(2, 0, "l934"), "row 2, column year", "not a year"),
    (changed(35, 0, "1967*"), "row 35, column year", "not a year"),
    (changed(35, 0, ""), "row 35, column year", "not a year"),
    (changed(33, 1, '"180'), "row 33", "quotation mark"),
    (changed(5, 1, "", sep=" "), "row 5", "Write NA"),
    (table(head=["year", "catch", "landings"]), "row 1", "--columns catch="),
    (table(head=["year", "tons", "effort"]), "row 1", "--columns catch="),
    (table(head=None, rows=[r + r[1:] for r in ROWS]), "row 1", "no header"),
    (table(head=ROWS[0], rows=[HEAD, *ROWS[1:]]), "row 1", "above the header"),
    ("1934\n" + table(" ", None, [r[1:] for r in ROWS], comma), "row 2", "decimal commas"),
    ("1934\n" + table(" ", None, [r[1:] for r in ROWS]).replace("91.522 ", ""), "row 5", "lacks"),
    ("", "data.csv", "empty"),
    ("year,catch,effort\n", "data.csv", "no rows"),
    (b"PK\x03\x04broken", "data.csv", "damaged"),
    (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "data.csv", "neither text nor"),
]


@pytest.mark.parametrize("content, place, cause", REFUSED, ids=range(len(REFUSED)))
def test_refusals_name_the_place_and_the_remedy(cli, content, place, cause):
    Path("data.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    done = cli("fit", "data.csv")
    assert (done.status, done.out) == (2, "")
    assert place in done.said
    assert cause in done.said
    assert cli("fit", "data.csv", "--lang", "es").err not in ("", done.err)


def workbook(kind, sheets):
    buffer = io.BytesIO()
    if kind == "xls":
        import xlwt

        book = xlwt.Workbook()
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for i, j, value in ((i, j, v) for i, row in enumerate(rows) for j, v in enumerate(row)):
                sheet.write(i, j, value)
        book.save(buffer)
    else:
        import pandas as pd

        with pd.ExcelWriter(buffer, engine={"xlsx": "openpyxl", "ods": "odf"}[kind]) as writer:
            for name, rows in sheets.items():
                pd.DataFrame([dict(enumerate(row)) for row in rows]).to_excel(
                    writer, sheet_name=name, header=False, index=False
                )
    return buffer.getvalue()


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_workbooks(kind, tuna):
    rows = [
        [None],
        [None, "Atún"],
        [None, *HEAD],
        *([None, *map(float, r)] for r in ROWS),
        [None, "Total", 1, 2],
    ]
    assert same(
        load(workbook(kind, {"Léeme": [["Catch and effort"]], "Datos": rows}), f"a.{kind}"), tuna
    )
    broken = [*rows[:6], [None, 1937, "x", 1], *rows[7:]]
    two = workbook(kind, {"A": broken, "Atún": rows})
    assert same(load(two, sheet="atun"), load(two, sheet=2))
    for sheet, cause in (
        (None, "--sheet"),
        ("C", "sheets are: A, Atún"),
        ("A", "row 7, column catch"),
    ):
        with pytest.raises(biomasa.InputError, match=cause):
            load(two, sheet=sheet)


def test_dates_in_a_workbook(tuna):
    rows = [
        ["Fecha", *HEAD[1:]],
        *([datetime.date(int(y), 7, 1), float(c), float(e)] for y, c, e in ROWS),
    ]
    assert same(load(workbook("xlsx", {"A": rows})), tuna)


def test_columns_that_only_look_like_indices_are_left_out_and_named():
    head = ["year", "catch", "CPUE", "CPUE_LCL", "Survey effort", "Discards", "Survey"]
    data = load(table(head=head, rows=[[y, c, e, e, e, c, c] for y, c, e in ROWS]))
    assert list(data.indices) == ["CPUE", "Survey"]
    assert str(data.warnings[0]) == (
        "data.csv: indices: CPUE, Survey; columns not used: CPUE_LCL, Survey effort, Discards."
    )


@pytest.mark.parametrize(
    "name",
    ["cpueCV", "CPUEse", "IndexSE", "seIndex", "CPUE (C.V.)", "cpue s.e.", "index_sigma",
     "Índice DE", "log_cpue"],
)  # fmt: skip
def test_an_indexs_error_or_logarithm_is_no_index(name):
    data = load(table(head=["year", "catch", "cpue", name], rows=[[*row, row[1]] for row in ROWS]))
    assert list(data.indices) == ["cpue"]


@pytest.mark.parametrize(
    "head", ["Year,Catch,,Effort\n,Line,Seine,days", "Year,Effort,Catch\n,,Line,Seine"]
)
def test_the_parts_of_a_merged_heading_are_two_candidates(head):
    with pytest.raises(biomasa.InputError, match="Catch Seine"):
        load(f"{head}\n" + table(head=None, rows=[[*row, row[1]] for row in ROWS]))


def test_a_comma_that_may_continue_whole_numbers_is_asked_about():
    text = "year;catch;effort\n1934;609;58\n1935;783;63\n1936;1,104;67\n"
    with pytest.raises(biomasa.InputError, match="--decimal"):
        load(text)
    assert load(text, decimal=".").catch.tolist() == [609, 783, 1104]
    assert load(text.replace("609", "6").replace("783", "7")).catch.tolist() == [6, 7, 1.104]
