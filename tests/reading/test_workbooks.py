"""What a workbook holds besides its table: stray cells, and formulas without a value."""

import datetime
import io
import struct
import zipfile
from html import escape
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import python_calamine
import xlwt

from biomasa.messages import InputError
from biomasa.reading import sheet_scan
from biomasa.reading.compound_file import with_workbook_stream, workbook_stream
from biomasa.reading.workbook import Workbook

KINDS = ["xlsx", "xls", "ods"]
LAST_CELL = {"xlsx": (1_048_576, 16_384), "xls": (65_536, 256), "ods": (1_048_576, 16_384)}
YEARS = range(1990, 2010)
TABLE = [["year", "catch", "cpue"], *([y, 300 + 37 * y % 101, (2030 - y) / 16] for y in YEARS)]
ODS_START = (
    "<office:document-content"
    + "".join(
        f' xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "style", "table", "text")
    )
    + '><office:automatic-styles><style:style style:name="hide" style:family="table">'
    '<style:table-properties table:display="false"/></style:style>'
    '<style:style style:name="show" style:family="table">'
    '<style:table-properties table:display="true"/></style:style>'
    "</office:automatic-styles><office:body><office:spreadsheet>"
)


def cells_of(rows):
    return {(i, j): value for i, row in enumerate(rows, 1) for j, value in enumerate(row, 1)}


def book(kind, sheets, hidden=()):
    """A workbook's bytes. A sheet is its values by row and column, from 1."""
    buffer = io.BytesIO()
    if kind == "ods":
        tables = [ods_table(name, cells, name in hidden) for name, cells in sheets.items()]
        return ods_file("".join(tables))
    if kind == "xls":
        workbook = xlwt.Workbook()
        for name, cells in sheets.items():
            sheet = workbook.add_sheet(name)
            sheet.visibility = int(name in hidden)
            for (row, column), value in cells.items():
                sheet.write(row - 1, column - 1, value)
    else:
        workbook = openpyxl.Workbook()
        workbook.remove(workbook.active)
        for name, cells in sheets.items():
            sheet = workbook.create_sheet(name)
            sheet.sheet_state = "hidden" if name in hidden else "visible"
            for (row, column), value in cells.items():
                sheet.cell(row, column, value)
    workbook.save(buffer)
    return buffer.getvalue()


def ods_table(name, cells, is_hidden=False):
    """As LibreOffice writes it, with a count for every run of empty rows or cells."""
    style = "hide" if is_hidden else "show"
    xml = [f'<table:table table:name="{escape(name)}" table:style-name="{style}">']
    rows = {}
    for (row, column), value in sorted(cells.items()):
        rows.setdefault(row, {})[column] = value
    last_row = 0
    for row, values in rows.items():
        if row > last_row + 1:
            xml.append(ods_row("<table:table-cell/>", row - last_row - 1))
        parts = []
        last_column = 0
        for column, value in values.items():
            if gap := column - last_column - 1:
                parts.append(f'<table:table-cell table:number-columns-repeated="{gap}"/>')
            parts.append(ods_cell(value))
            last_column = column
        xml.append(ods_row("".join(parts)))
        last_row = row
    return "".join(xml) + "</table:table>"


def ods_row(cells, count=1):
    return f'<table:table-row table:number-rows-repeated="{count}">{cells}</table:table-row>'


def ods_cell(value, count=1):
    kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
    return (
        f'<table:table-cell table:number-columns-repeated="{count}" office:value-type={kind}>'
        f"<text:p>{escape(str(value))}</text:p></table:table-cell>"
    )


def ods_file(tables):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        end = "</office:spreadsheet></office:body></office:document-content>"
        archive.writestr("content.xml", ODS_START + tables + end)
    return buffer.getvalue()


def rows_of(data, name):
    return Workbook(data, "book").rows(name, 10_000, InputError("too_many_rows", limit=10_000))


@pytest.fixture
def rectangles(monkeypatch):
    """The cells of every sheet's rectangle, in the workbooks that python-calamine is given."""
    real = python_calamine.CalamineWorkbook
    counts = []

    class Watched:
        @staticmethod
        def from_filelike(file):
            workbook = real.from_filelike(file)
            for name in workbook.sheet_names:
                last_row, last_column = workbook.get_sheet_by_name(name).end or (0, 0)
                counts.append((last_row + 1) * (last_column + 1))
            return workbook

    monkeypatch.setattr(python_calamine, "CalamineWorkbook", Watched)
    return counts


# Stray cells


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("value", ["x", 1995])
@pytest.mark.parametrize("where", ["down", "under years", "right", "beside header", "both"])
def test_a_stray_cell_is_named_and_costs_no_more_than_the_table(
    cli, rectangles, kind, value, where
):
    last_row, last_column = LAST_CELL[kind]
    place = {
        "down": (last_row, 2),
        "under years": (last_row, 1),
        "right": (5, last_column),
        "beside header": (1, last_column),
        "both": (last_row, last_column),
    }[where]
    notes = {(1, 1): "notes", (last_row, last_column): value}
    data = book(kind, {"notes": notes, "data": cells_of(TABLE) | {place: value}})
    assert [row.cells for row in rows_of(data, "data")] == TABLE
    assert max(rectangles) <= 10_000
    Path(f"a.{kind}").write_bytes(data)
    done = cli("inspect", f"a.{kind}")
    assert done.status == 0
    reference = f"{openpyxl.utils.get_column_letter(place[1])}{place[0]}"
    assert f"stray cells left out: {reference}" in done.said


@pytest.mark.parametrize("kind", KINDS)
def test_a_row_of_data_far_down_is_no_stray(kind):
    far = {(60_000, 1): 2010, (60_000, 2): 400, (60_000, 3): 1.5}
    last = rows_of(book(kind, {"data": cells_of(TABLE) | far}), "data")[-1]
    assert (last.number, last.cells) == (60_000, [2010, 400, 1.5])


@pytest.mark.parametrize("kind", KINDS)
def test_a_table_far_from_its_title_is_no_stray(kind):
    across = cells_of([["year", *YEARS], ["catch", *(row[1] for row in TABLE[1:])]])
    cells = {(row + 5_000, column + 100): value for (row, column), value in across.items()}
    rows = rows_of(book(kind, {"data": {(1, 1): "Merluza"} | cells}), "data")
    assert [row.number for row in rows] == [1, 5_001, 5_002]
    assert rows[1].cells == [""] * 100 + ["year", *YEARS]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(5))
def test_packing_changes_no_cell(monkeypatch, kind, seed):
    random = np.random.default_rng(seed)
    values = [7, 2.5, -1e-4, "año", 'a <b> & "c"', "#REF!", 1985]
    if kind == "xlsx":
        values += [datetime.date(1990, 6, 30), True, "=A1+1"]
    cells = {}
    for row, column in random.integers(1, (400, 60), (40, 2)).tolist():
        for step in range(random.integers(1, 5)):
            cells[row, column + step] = values[random.integers(len(values))]
    data = book(kind, {"R&D": cells, "data": cells_of(TABLE)})
    packed = [rows_of(data, name) for name in ("R&D", "data")]
    monkeypatch.setattr(sheet_scan, "_SMALL_RECTANGLE", 10**6)
    assert packed == [rows_of(data, name) for name in ("R&D", "data")]


def test_packing_keeps_the_repeated_cells_of_an_ods():
    rows = ods_row("<table:table-cell/>", 50_000) + ods_row(ods_cell("a") + ods_cell(4, 3), 2)
    data = ods_file(f'<table:table table:name="data">{rows}</table:table>')
    assert [row[:2] for row in rows_of(data, "data")] == [
        (50_001, ["a", 4, 4, 4]),
        (50_002, ["a", 4, 4, 4]),
    ]


def in_mini_sectors(stream):
    """An xls as LibreOffice saves a small one. Here the stream's sectors run backwards."""
    end = 0xFFFFFFFE
    parts = [stream[i : i + 64].ljust(64, b"\0") for i in range(0, len(stream), 64)]

    def sector(numbers):
        return struct.pack(f"<{len(numbers)}I", *numbers).ljust(512, b"\xff")

    def entry(name, kind, start, length):
        letters = name.encode("utf-16-le").ljust(64, b"\0")
        links = struct.pack("<HBBiii", 2 * len(name) + 2, kind, 1, -1, -1, 1 if kind == 5 else -1)
        return letters + links + bytes(36) + struct.pack("<IQ", start, length)

    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(16)
    header += struct.pack("<5H10x9I", 0x3E, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, 2, 1, end, 0, 0)
    directory = entry("Root Entry", 5, 3, 4096) + entry("Workbook", 2, len(parts) - 1, len(stream))
    return (
        header.ljust(512, b"\xff")
        + sector([0xFFFFFFFD, end, end, *range(4, 11), end])
        + directory.ljust(512, b"\0")
        + sector([end, *range(len(parts) - 1)])
        + b"".join(reversed(parts)).ljust(4096, b"\0")
    )


def test_a_stray_cell_in_a_very_small_xls(rectangles):
    stream = workbook_stream(book("xls", {"data": cells_of(TABLE[:6]) | {LAST_CELL["xls"]: "x"}}))
    data = in_mini_sectors(stream[:3_000])
    assert [row.cells for row in rows_of(data, "data")] == TABLE[:6]
    assert max(rectangles) < 100


def test_a_sheet_of_too_many_real_cells_is_refused_only_if_it_is_read(cli, rectangles):
    huge = f'<table:table table:name="huge">{ods_row(ods_cell(1, 1_000), 10**9)}</table:table>'
    Path("a.ods").write_bytes(ods_file(huge + ods_table("data", cells_of(TABLE))))
    assert cli("inspect", "a.ods").status == 0
    done = cli("inspect", "a.ods", "--sheet", "huge")
    assert done.status == 2
    assert "more than the limit" in done.said
    assert max(rectangles) < 100


# Formulas in an xls


def with_formula(formula):
    return book("xls", {"data": cells_of(TABLE) | {(6, 3): xlwt.Formula(formula)}})


# Row 24 and the number 23 are written with the byte that also begins a text.
@pytest.mark.parametrize(
    "formula",
    ["B6/50", "A24*23", "SUM(B2:B24)/2.5", 'IF(B6>0;B6/50;"s/d")', "data!B6"],
)
def test_a_formula_without_a_value_is_refused_by_cell(cli, formula):
    Path("a.xls").write_bytes(with_formula(formula))
    done = cli("inspect", "a.xls")
    assert done.status == 2
    assert "row 6" in done.said
    assert "formula" in done.said
    assert "fórmula" in cli("inspect", "a.xls", "--lang", "es").said


@pytest.mark.parametrize("formula", ['""', 'IF(B6>0;"";B6/50)', 'IF(B6<0;"ñandú €";"")'])
def test_a_formula_that_gives_an_empty_text_is_a_missing_value(formula):
    assert rows_of(with_formula(formula), "data")[5].cells == TABLE[5][:2]


def test_an_empty_result_is_believed_in_a_workbook_that_was_calculated():
    formulas = {(5, 3): xlwt.Formula("B5/50"), (6, 3): xlwt.Formula("TRIM(E6)")}
    data = book("xls", {"data": cells_of(TABLE) | formulas})
    stream = workbook_stream(data).replace(b"\3\0\0\0\0\0\xff\xff", struct.pack("<d", 6.5), 1)
    rows = rows_of(with_workbook_stream(data, stream), "data")
    assert [rows[4].cells[2:], rows[5].cells[2:]] == [[6.5], []]
