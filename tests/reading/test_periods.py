"""The periods of a year, from every layout, against a stock whose quarters are written out here."""

import datetime
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import biomasa
from biomasa.files.by_stock import read_stocks
from biomasa.files.source import Source, StockFiles
from biomasa.messages import InputError
from biomasa.production.state_space.model_data import prepare_model_data
from biomasa.production.state_space.settings import resolve
from biomasa.reading.frames import as_series
from biomasa.reading.options import IndexChoices, ReadOptions
from biomasa.series.yearly import with_abundance_as_indices

YEARS = range(2001, 2009)
_rng = np.random.default_rng(30)
CATCH = _rng.uniform(20, 90, (8, 12)).round(1)
CPUE = _rng.uniform(1, 3, (8, 12)).round(2)
QUARTERLY_CATCH = CATCH[:, :4].ravel()
QUARTERLY_CPUE = CPUE[:, :4].ravel()
MIDDLES = np.tile([0.125, 0.375, 0.625, 0.875], 8)
SUMMED = {"note_periods_summed", "index_averaged", "note_timing_read"}


def lines(row, count=4):
    """`row` takes the year, the period from 1, the catch and the CPUE."""
    return [
        row(year, k + 1, CATCH[i, k], CPUE[i, k])
        for i, year in enumerate(YEARS)
        for k in range(count)
    ]


@pytest.fixture
def load(tmp_path):
    def load(*tables, se=None, **options):
        paths = [tmp_path / f"{name}.csv" for name in "abc"[: len(tables)]]
        for path, table in zip(paths, tables, strict=True):
            path.write_text("\n".join(table), encoding="utf-8")
        if se:
            options["se"] = tmp_path / "errors.csv"
            options["se"].write_text("\n".join(se))
        return biomasa.load(*paths, **options)

    return load


def model(series, steps=4, **settings):
    return prepare_model_data(series, resolve(None, steps=steps, **settings))


def codes(data):
    return {warning.code for warning in data.warnings}


def assert_quarters(series, dates=MIDDLES):
    data = model(series)
    np.testing.assert_allclose(data.catch_by_step, QUARTERLY_CATCH)
    np.testing.assert_allclose(data.observed, QUARTERLY_CPUE)
    np.testing.assert_allclose(data.share_of_year, dates)
    assert data.season.tolist() == [1, 2, 3, 4] * 8
    assert not codes(data) & SUMMED
    return data


def labelled(heading, labels):
    rows = lines(lambda y, k, c, u: f"{y},{labels[k - 1]},{c},{u}", len(labels))
    return [f"year,{heading},catch,cpue", *rows]


def timed(time, count=4):
    return ["date,catch,cpue", *lines(lambda y, k, c, u: f"{time(y, k)},{c},{u}", count)]


QUARTERS = labelled("quarter", "1234")


@pytest.mark.parametrize(
    "table",
    [
        QUARTERS,
        [QUARTERS[0], *QUARTERS[:0:-1]],
        labelled("trimestre", ["I", "II", "III", "IV"]),
        labelled("trimestre", ["1º", "2º", "3er", "4to"]),
        labelled("period", ["Q1", "Q2", "Q3", "Q4"]),
        labelled("period", ["Jan-Mar", "Apr-Jun", "Jul-Sep", "Oct-Dec"]),
        timed(lambda y, k: f"{y}Q{k}"),
        timed(lambda y, k: f"T{k} {y}"),
        timed(lambda y, k: y + (k - 1) / 4),
        ["year,qtr,catch,cpue", *lines(lambda y, k, c, u: f"{y if k == 1 else ''},{k},{c},{u}")],
        [
            "series,year,quarter,value",
            *lines(lambda y, k, c, u: f"catch,{y},{k},{c}"),
            *lines(lambda y, k, c, u: f"cpue,{y},{k},{u}"),
        ],
        [
            "series,time,value",
            *lines(lambda y, k, c, u: f"catch,{y + (k - 1) / 4},{c}"),
            *lines(lambda y, k, c, u: f"cpue,{y + (k - 1) / 4},{u}"),
        ],
        [
            "series,quarter," + ",".join(map(str, YEARS)),
            *(f"catch,{k + 1}," + ",".join(map(str, CATCH[:, k])) for k in range(4)),
            *(f"cpue,{k + 1}," + ",".join(map(str, CPUE[:, k])) for k in range(4)),
        ],
    ],
    ids=lambda table: " ".join(table[:3])[:60],
)
def test_quarters_that_need_no_guess(load, table):
    assert codes(assert_quarters(load(table))) <= {"note_input"}


@pytest.mark.parametrize(
    "table",
    [
        labelled("season", "1234"),
        labelled("season", ["S1", "S2", "S3", "S4"]),
        labelled("season", ["winter", "spring", "summer", "fall"]),
        labelled("estación", ["verano", "otoño", "invierno", "primavera"]),
        labelled("month", [1, 4, 7, 10]),
        labelled("month", [3, 6, 9, 12]),
        timed(lambda y, k: f"{y}-{k}"),
        timed(lambda y, k: f"{y}.{k}"),
        timed(lambda y, k: y + (k - 0.5) / 4),
        timed(lambda y, k: f"{y}-{3 * k - 2:02}-01"),
        timed(lambda y, k: f"{(31, 30, 30, 31)[k - 1]}/{3 * k}/{y}"),
    ],
    ids=lambda table: " ".join(table[:3]),
)
def test_a_guess_is_shown_with_steps_and_only_then(load, table):
    series = load(table)
    assert "periods_guessed" in codes(assert_quarters(series))
    assert "periods_guessed" not in codes(series) | codes(model(series, 1))


@pytest.mark.parametrize(
    "table",
    [
        labelled("month", range(1, 13)),
        labelled("month", "Jan Feb Mar Apr May Jun Jul Aug Sept Oct Nov Dec".split()),  # noqa: SIM905
        labelled("mes", "enero feb marzo abr mayo jun jul ago set oct nov dic".split()),  # noqa: SIM905
        labelled("mês", "jan fev março abr maio jun jul ago set out nov dez".split()),  # noqa: SIM905
        timed(lambda y, k: f"{y}-{k:02}", 12),
        timed(lambda y, k: f"{k:02}/{y}", 12),
        timed(lambda y, k: f"{y}M{k:02}", 12),
        timed(lambda y, k: f"{y}-{k:02}-15", 12),
        timed(lambda y, k: f"01/{k:02}/{y}", 12),
        timed(lambda y, k: f"{k}/1/{y}", 12),
        timed(lambda y, k: f"{y + (k - 1) / 12:.2f}", 12),
        [
            "year,quarter,month,catch,cpue",
            *lines(lambda y, k, c, u: f"{y},{(k + 2) // 3},{k},{c},{u}", 12),
        ],
    ],
    ids=lambda table: " ".join(table[:3]),
)
def test_months(load, table):
    series = load(table)
    data = model(series, 12)
    np.testing.assert_allclose(data.catch_by_step, CATCH.ravel())
    np.testing.assert_allclose(data.share_of_year, np.tile(np.arange(12) + 0.5, 8) / 12)
    assert data.season.tolist() == list(range(1, 13)) * 8
    assert codes(data) <= {"note_input"}
    np.testing.assert_allclose(model(series, 4).catch_by_step, CATCH.reshape(-1, 3).sum(axis=1))
    assert "--steps 12" in str(model(series, 1).warnings[-1])


@pytest.mark.parametrize(
    ("heading", "labels", "is_guess"),
    [
        ("semester", "12", False),
        ("half", ["H1", "H2"], False),
        ("cuatrimestre", "123", False),
        ("period", "123", True),
    ],
)
def test_halves_and_thirds(load, heading, labels, is_guess):
    data = model(load(labelled(heading, labels)), len(labels))
    np.testing.assert_allclose(data.catch_by_step, CATCH[:, : len(labels)].ravel())
    assert ("periods_guessed" in codes(data)) == is_guess


def test_an_index_with_its_own_times_has_instants(load):
    rows = lines(lambda y, k, c, u: f"{c},{y + (k - 1) / 4},{u},{y + (k - 1) / 4}")
    assert_quarters(load(["obsC,timeC,obsI,timeI", *rows]), MIDDLES - 0.125)


def test_fleets_in_one_file_and_the_index_in_another(load):
    fleets = lines(lambda y, k, c, u: f"{y},{k},trawl,{c - 10:.1f}")
    fleets += [f"{year},3,line,40" for year in YEARS]
    series = load(
        ["year,quarter,fleet,catch", *fleets],
        ["time,cpue", *lines(lambda y, k, c, u: f"{y}Q{k},{u}")],
    )
    expected = CATCH[:, :4] - 10 + [0, 0, 40, 0]
    np.testing.assert_allclose(model(series).catch_by_step, expected.ravel())


def test_a_column_for_each_quarter(load):
    rows = [f"{year}," + ",".join(map(str, CATCH[i, :4])) for i, year in enumerate(YEARS)]
    cpue = ["time,cpue", *lines(lambda y, k, c, u: f"{y}Q{k},{u}")]
    series = load(["year,Q1,Q2,Q3,Catch Q4", *rows], cpue, columns={"catch": "2+3+4+5"})
    assert "parts_as_periods" in codes(assert_quarters(series))
    fleets = load(["year,F1,F2,F3,F4", *rows], cpue)
    assert "catch" not in fleets.periods


def test_stations_add_up_within_their_periods(load):
    rows = lines(lambda y, k, c, u: f"{y},{k},1,{c - 5:.1f},{u - 0.5:.2f}")
    rows += lines(lambda y, k, c, u: f"{y},{k},2,5,{u + 0.5:.2f}")
    series = load(["year,quarter,station,catch,cpue", *rows], columns={"parts": "station"})
    assert "period_averaged" in codes(assert_quarters(series))


def test_stations_are_no_periods_and_their_notes_stay(load):
    series = load(labelled("station", "1234"), columns={"parts": "station"})
    assert not series.periods
    assert {"note_periods_summed", "index_averaged"} <= codes(model(series))


def test_frames_mappings_and_workbooks(tmp_path):
    values = {"catch": QUARTERLY_CATCH, "cpue": QUARTERLY_CPUE}
    assert_quarters(as_series({"year": np.repeat(YEARS, 4), "quarter": [1, 2, 3, 4] * 8, **values}))
    quarters = pd.period_range("2001Q1", periods=32, freq="Q", name="date")
    assert_quarters(as_series(pd.DataFrame(values, index=quarters)))
    assert_quarters(as_series(pd.DataFrame({"date": quarters.to_timestamp(), **values})))
    book = openpyxl.Workbook()
    book.active.append(["date", "catch", "cpue"])
    for row in lines(lambda y, k, c, u: [datetime.datetime(y, 3 * k - 1, 15), c, u]):
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    assert_quarters(pickle.loads(pickle.dumps(biomasa.load(tmp_path / "book.xlsx"))))


def test_each_of_many_stocks_has_its_periods():
    rows = [f"stock,{QUARTERS[0]}", *(f"{stock},{row}" for stock in "AB" for row in QUARTERS[1:])]
    files = StockFiles([Source("stocks", None, content="\n".join(rows).encode())])
    stocks, _ = read_stocks(files, ReadOptions(), IndexChoices(), "stock")
    assert_quarters(stocks["A"])
    assert_quarters(stocks["B"])


@pytest.mark.parametrize(
    "table",
    [
        [QUARTERS[0], "1999,,100,2", "2000,,200,3", *QUARTERS[1:]],
        ["time,catch,cpue", "1999,100,2", "2000,200,3", *timed(lambda y, k: f"{y}Q{k}")[1:]],
        ["time,catch,cpue", "1999,100,2", "2000,200,3", *timed(lambda y, k: y + (k - 1) / 4)[1:]],
        [QUARTERS[0], "1999,1,100,2", "2000,1,200,3", *QUARTERS[1:]],
    ],
)
def test_whole_years_before_the_quarters(load, table):
    data = model(load(table))
    np.testing.assert_allclose(data.catch_by_step, [25] * 4 + [50] * 4 + list(QUARTERLY_CATCH))
    np.testing.assert_allclose(data.share_of_year, [0.5, 0.5, *MIDDLES])
    assert ("lone_period_as_year" in codes(data)) == table[1].startswith("1999,1,")


def test_a_total_beside_the_periods_is_the_catch(load):
    totals = [f"{year},Total,{2 * CATCH[i, :4].sum():.1f}," for i, year in enumerate(YEARS)]
    data = model(load([*QUARTERS[:-1], *totals]))
    np.testing.assert_allclose(data.catch_by_step[:-4], 2 * QUARTERLY_CATCH[:-4])
    np.testing.assert_allclose(data.catch_by_step[-4:], CATCH[-1, :4].sum() / 2)
    assert {"totals_differ", "total_spread_evenly"} <= codes(data)


def test_an_absent_row_has_no_catch(load):
    data = model(load(QUARTERS[:6] + QUARTERS[7:]))
    np.testing.assert_allclose(data.catch_by_step, np.where(np.arange(32) == 5, 0, QUARTERLY_CATCH))
    assert "incomplete_years" in codes(data)


def test_effort_gives_the_cpue_of_each_period(load):
    series = load(["year,quarter,catch,effort", *lines(lambda y, k, c, u: f"{y},{k},{c},{c / u}")])
    assert_quarters(series)
    assert_quarters(with_abundance_as_indices(series))


def test_effort_beside_a_yearly_catch_is_still_summed(load):
    catch = ["year,catch", *(f"{year},100" for year in YEARS)]
    series = load(catch, ["year,quarter,effort", *lines(lambda y, k, c, u: f"{y},{k},{c}")])
    assert "note_periods_summed" in codes(model(series))


def test_unused_effort_leaves_no_note_of_sums(load):
    rows = lines(lambda y, k, c, u: f"{y},{k},{c},{c / u},{u}")
    assert_quarters(load(["year,quarter,catch,effort,cpue", *rows]))


def test_each_period_has_its_error(load):
    errors = np.tile([0.1, 0.2, 0.3, 0.4], 8)
    table = [
        "year,quarter,catch,cpue,cpue_se",
        *lines(lambda y, k, c, u: f"{y},{k},{c},{u},{k / 10}"),
    ]
    np.testing.assert_allclose(model(load(table)).se, errors)
    np.testing.assert_allclose(model(load(table, min_cv=0.25)).se, np.maximum(errors, 0.25))
    by_period = ["time,cpue", *lines(lambda y, k, c, u: f"{y}Q{k},{k / 10}")[::-1]]
    np.testing.assert_allclose(model(load(QUARTERS, se=by_period)).se, errors)
    by_year = ["year,cpue", *(f"{year},{(year - 2000) / 10}" for year in YEARS)]
    np.testing.assert_allclose(model(load(QUARTERS, se=by_year)).se, np.repeat(range(1, 9), 4) / 10)


YEARLY_CATCH = ["year,catch", *(f"{year},{CATCH[i, 0]}" for i, year in enumerate(YEARS))]


@pytest.mark.parametrize(
    ("heading", "time", "date"),
    [
        ("time", "{}.7", 0.7),
        ("date", "{}-09-16", 8.5 / 12),
        ("year,month", "{},9", 8.5 / 12),
        ("year,month,day", "{},9,16", 8.5 / 12),
        ("year,date", "{0},{0}-09-16", 8.5 / 12),
    ],
)
def test_one_dated_value_a_year(load, heading, time, date):
    rows = [f"{time.format(year)},{CPUE[i, 0]}" for i, year in enumerate(YEARS)]
    series = load(YEARLY_CATCH, [f"{heading},survey", *rows])
    data = model(series)
    np.testing.assert_allclose(data.share_of_year, date)
    assert not data.seasons and not codes(data) & SUMMED
    assert "note_periods_unused" not in codes(model(series, 1))


def test_a_stated_timing_beats_a_lone_date(load):
    series = load(
        YEARLY_CATCH, ["time,survey", *(f"{y}.7,{CPUE[i, 0]}" for i, y in enumerate(YEARS))]
    )
    stated = replace(series, indices={"survey": replace(series.indices["survey"], timing="end")})
    np.testing.assert_allclose(model(stated).share_of_year, 1)


def test_a_survey_s_month_does_not_date_the_year_s_catch(load):
    data = model(load(labelled("month", [6])))
    np.testing.assert_allclose(data.catch_by_step, np.repeat(CATCH[:, 0] / 4, 4))
    np.testing.assert_allclose(data.share_of_year, 5.5 / 12)
    assert "lone_period_as_year" in codes(data)


def test_surveys_that_drift_across_a_quarter_keep_their_season(load):
    def row(year, k, catch, cpue):
        return (
            f"{datetime.date(year, 6 * k - 3, 20) + datetime.timedelta(3 * (year - 2001))},{cpue}"
        )

    data = model(load(YEARLY_CATCH, ["date,survey", *lines(row, 2)]))
    assert len(set(data.season[::2])) == len(set(data.season[1::2])) == 1
    assert len(data.seasons[0]) == 2 and "note_seasons_grouped" in codes(data)


def test_months_after_quarters_share_their_catchability(load):
    table = timed(lambda y, k: f"{y}Q{k}")[:17] + timed(lambda y, k: f"{y}M{k:02}", 12)[49:]
    data = model(load(table), 12)
    assert data.season.tolist() == [1, 2, 3, 4] * 4 + [1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4, 4] * 4
    assert "note_seasons_grouped" in codes(data)


@pytest.mark.parametrize(
    ("table", "code", "row"),
    [
        ([*labelled("period", ["Q1", "Q2", "Q3", "Q4"]), "2003,May,5,1"], "periods_overlap", 34),
        ([*timed(lambda y, k: f"{y}Q{k}"), "2003H2,5,1"], "periods_overlap", 34),
        ([*QUARTERS, "2003,Q2,5,1"], "periods_overlap", 34),
        ([*QUARTERS, "2003,5,5,1"], "period_unknown", 34),
        (labelled("season", ["wet", "dry"]), "period_unknown", 2),
        (labelled("period", "12345"), "period_unknown", 2),
        (labelled("period", ["May-Oct", "Nov-Apr"]), "period_crosses_years", 3),
        (timed(lambda y, k: y + k / 2 - 0.25, 2), "period_crosses_years", 3),
        (
            [
                "year,quarter,catch,cpue",
                *lines(lambda y, k, c, u: f"{y}/{(y + 1) % 100:02},{k},{c},{u}"),
            ],
            "period_crosses_years",
            2,
        ),
        (
            [
                "year,quarter,month,catch,cpue",
                *lines(lambda y, k, c, u: f"{y},{k},{(3 * k + 6) % 12 + 1},{c},{u}"),
            ],
            "periods_disagree",
            2,
        ),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else None,
)
def test_what_cannot_be_placed_is_refused_only_with_steps(load, table, code, row):
    series = load(table)
    assert model(series, 1).catch_by_step.sum() == pytest.approx(
        sum(float(line.split(",")[-2]) for line in table[1:])
    )
    with pytest.raises(InputError) as refusal:
        model(series)
    assert refusal.value.code == code
    assert "a.csv" in str(refusal.value) and f"row {row}," in str(refusal.value)


def test_fishing_seasons_are_years_until_the_calendar_places_something(load):
    seasons = [f"{year}-{(year + 1) % 100:02},{CATCH[i, 0]}" for i, year in enumerate(YEARS)]
    assert not load(["season,catch", *seasons], ["year,cpue", *YEARLY_CATCH[1:]]).periods
    series = load(
        ["season,catch", *seasons], ["time,cpue", *lines(lambda y, k, c, u: f"{y}Q{k},{u}")]
    )
    assert series.periods["catch"].code == "period_crosses_years"


def test_values_changed_after_reading_are_not_overruled_by_their_periods(load):
    series = load(QUARTERS)
    values = series.indices["cpue"].values.copy()
    values[0] = 9
    data = model(replace(series, catch=2 * series.catch, indices={"cpue": values}))
    np.testing.assert_allclose(data.catch_by_step, 2 * QUARTERLY_CATCH)
    np.testing.assert_allclose(data.observed, [9, *QUARTERLY_CPUE[4:]])
    assert "periods_outdated" in codes(data)


def test_assess_and_inspect_mention_steps_and_fit_does_not(capsys):
    from biomasa.cli.main import main

    path = str(Path(__file__).parents[1] / "cases" / "seasons_quarters.csv")
    for words, is_mentioned in ((["assess"], True), (["inspect"], True), (["fit"], False)):
        main([*words, path])
        screen = " ".join("".join(capsys.readouterr()).split())
        assert ("--steps 4" in screen) == is_mentioned
