"""Which sheets are read: never a hidden one unasked, and no likely index is dropped in silence."""

import shlex
from pathlib import Path

import pytest

import biomasa
from tests.reading.test_workbooks import KINDS, TABLE, book, cells_of

ROWS = TABLE[1:]
NOTES = [["Compiled in", 2011], ["Weights in tonnes"]]
CATCH = [["year", "catch"], *(row[:2] for row in ROWS)]


def series_headed(*headings):
    return [list(headings), *(row[::2] for row in ROWS)]


def save(kind, sheets, hidden=()):
    cells = {name: cells_of(rows) for name, rows in sheets.items()}
    Path(f"a.{kind}").write_bytes(book(kind, cells, hidden))
    return f"a.{kind}"


def codes(series):
    return {warning.code for warning in series.warnings}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("headings", [["year", "zorp", "blick"], ["año", "bultos", "faenas"]])
def test_a_hidden_sheet_never_stands_in_for_one_with_unknown_headings(cli, kind, headings):
    sheets = {"notes": NOTES, "draft": TABLE[:12], "current": [headings, *ROWS]}
    path = save(kind, sheets, hidden=["draft"])
    done = cli("fit", path)
    assert done.status == 2
    assert headings[1] in done.said
    assert len(biomasa.load(path, columns={"catch": headings[1]}).year) == len(ROWS)
    assert len(biomasa.load(path, sheet="draft").year) == 11


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("visible", [[], NOTES])
@pytest.mark.parametrize("language", ["en", "es"])
def test_data_only_in_a_hidden_sheet_are_refused_with_a_remedy(cli, kind, visible, language):
    path = save(kind, {"Portada": visible, "Año viejo": TABLE}, hidden=["Año viejo"])
    done = cli("inspect", path, "--lang", language)
    assert done.status == 2
    remedy = done.said[done.said.index("--sheet") :]
    assert cli("inspect", path, *shlex.split(remedy)).status == 0


@pytest.mark.parametrize("kind", KINDS)
def test_a_hidden_index_does_not_join_a_visible_catch(kind):
    path = save(kind, {"catch": CATCH, "cpue": series_headed("year", "cpue")}, hidden=["cpue"])
    assert not biomasa.load(path).indices


@pytest.mark.parametrize(
    "other",
    [
        series_headed("year", "RV Thalassa"),
        series_headed("Año", "Arrastre norte"),
        [["year", *(row[0] for row in ROWS)], ["Thalassa", *(row[2] for row in ROWS)]],
    ],
)
def test_unknown_series_beside_a_sheet_of_catch_alone_is_a_guessed_index(other):
    series = biomasa.load(save("xlsx", {"Hoja2": other, "Hoja1": CATCH, "notes": NOTES}))
    assert list(series.catch) == [row[1] for row in ROWS]
    assert [list(index.values) for index in series.indices.values()] == [[row[2] for row in ROWS]]
    assert "reading_guessed" in codes(series)


@pytest.mark.parametrize("heading", ["Thalassa", "survey"])
def test_a_series_beside_a_whole_table_is_named_with_a_remedy(heading):
    other = [["year", heading], *([year, 2 + year % 7] for year, _, _ in ROWS)]
    path = save("xlsx", {"data": TABLE, "more": other})
    series = biomasa.load(path)
    assert list(series.indices) == ["cpue"]
    assert any(str(warning).endswith("--sheet data,more") for warning in series.warnings)
    assert list(biomasa.load(path, sheet="data,more").indices) == ["cpue", heading]
    assert "sheets_unread" not in codes(biomasa.load(path, sheet="data"))


def test_a_series_whose_years_have_an_unknown_heading_is_named():
    path = save("xlsx", {"Fang": CATCH, "Reise": series_headed("Jahr", "Dichte")})
    assert "sheets_unread" in codes(biomasa.load(path))


@pytest.mark.parametrize("table", [CATCH, TABLE])
@pytest.mark.parametrize(
    ("name", "other"),
    [
        ("Sheet2", series_headed("year", "price_usd")),
        ("Hoja2", series_headed("año", "Cuota")),
        ("Temperatura", series_headed("año", "norte")),
        ("boats", [["length", "crew"], *([10 + i, 3 + i] for i in range(9))]),
        ("history", [["year", "whales"], *([1900 + i, 30 + i] for i in range(9))]),
        ("notes", NOTES),
    ],
)
def test_an_unrelated_sheet_never_matters(table, name, other):
    alone = biomasa.load(save("xlsx", {"data": table}))
    series = biomasa.load(save("xlsx", {name: other, "data": table}))
    assert list(series.indices) == list(alone.indices)
    assert codes(series) - {"note_input"} == codes(alone) - {"note_input"}
