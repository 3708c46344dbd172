"""What a rule makes of a file: no catch, zeros, ragged ends, the last advice, a guessed reading."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import biomasa
from biomasa import Series
from biomasa.management import advise, evaluate
from biomasa.management.catch_options import catch_options
from biomasa.management.stock_information import stock_information
from biomasa.messages import Message
from biomasa.views.management.evaluation import describe_evaluation
from tests.support import ROOT, codes

CASES = ROOT / "tests" / "cases"
PLAIN = biomasa.load(CASES / "remedies" / "plain.csv")
CPUE = PLAIN.indices["cpue"].values
RULES = ["rb", "2-over-3", "chr:harvest_rate=120"]
SURVEY = [5, 6, 8, 8, 8, 14, 12, 8]


def write(header, *columns, name="a.csv", separator=","):
    """A table from 2014 on. Short columns end in empty cells."""
    lines = [header]
    for row in range(max(map(len, columns))):
        cells = [column[row] if row < len(column) else "" for column in columns]
        lines.append(separator.join(map(str, [2014 + row, *cells])))
    Path(name).write_text("\n".join(lines), encoding="utf-8")
    return name


def with_end(values, end):
    return np.append(values[: len(values) - len(end)], end)


def fitted(data):
    fit = biomasa.fit(data)
    return {"source": fit, "bootstrap": biomasa.bootstrap(fit, 30, seed=1)}


def warning_of(result, code):
    (warning,) = [warning for warning in result.warnings if warning.code == code]
    return warning


# No catch


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("header", ["year,survey", "Año;Índice (kg/h)"])
def test_an_index_rule_needs_no_catch(cli, rule, header):
    write(header, SURVEY, separator=";" if ";" in header else ",")
    write("year,catch,survey", [100] * 8, SURVEY, name="b.csv")
    line = ["--rule", rule, "--last-advice", 90]
    alone, beside_catch = (cli("advise", name, *line, "--json").json for name in ("a.csv", "b.csv"))
    for key in ("recommended_catch", "year", "steps"):
        assert alone[key] == beside_catch[key]
    done = cli("advise", "a.csv", *line, "--report", "page.html", "--out", "out")
    assert done.status == 0
    assert not re.search(r"\bnan\b", done.said + Path("page.html").read_text(), re.IGNORECASE)


def test_no_catch_in_python_and_in_the_menu(script):
    data = Series(catch=None, year=range(2014, 2022), indices={"survey": SURVEY})
    advice = advise(data, "2-over-3", last_advice=100)
    assert (advice.recommended_catch, advice.year) == (100, 2022)
    assert "catch of 100 in 2022" in str(biomasa.report(advice))
    done = script(f"advise {write('year,survey', SURVEY)} 2-over-3 last-advice=100")
    assert "catch of 100 in 2022" in done.said


@pytest.mark.parametrize(
    "header, line, said",
    [
        ("year,survey,depth", "advise --rule rb", "with --last-advice"),
        ("year,survey,depth", "advise --rule chr:harvest_rate=2", "with --last-advice"),
        ("year,survey,Tons", "advise --rule rb", "If the catch is in Tons"),
        ("year,effort,TAC", "advise --rule rb --last-advice 9", "no catch from which"),
        ("year,Tons,Rate", "advise --rule rb --last-advice 9", "which of Tons and Rate"),
        ("year,survey,TAC", "advise", "ices rests on a model, which needs the catches"),
        ("year,survey,TAC", "advise --rule chr --last-advice 9", "chr rests on a model"),
        ("year,survey,TAC", "evaluate --rules rb", "which needs the catches"),
    ],
)
def test_what_cannot_do_without_a_catch_says_why(cli, header, line, said):
    done = cli(*line.split(), write(header, SURVEY, SURVEY[::-1]))
    assert done.status == 2 and said in done.said


def test_many_stocks_are_told_a_remedy_that_suits_them(cli):
    rows = [
        f"{stock},{2014 + row},{value},{catch},80"
        for stock, catch in (("a", 100), ("b", ""))
        for row, value in enumerate(SURVEY)
    ]
    line = ["advise", "all.csv", "--by", "stock", "--rule", "rb"]
    Path("all.csv").write_text("\n".join(["stock,year,survey,catch,TAC", *rows]))
    first, second = cli(*line, "--json").json["stocks"]
    assert codes(first) == ["last_advice_assumed"]
    assert second["error"]["code"] == "needs_last_advice"
    said = cli(*line).said
    assert "heading TAC" in said and "file of its own" in said and "--last-advice 80" not in said
    Path("all.csv").write_text("\n".join(["stock,year,survey,quota,TAC", *rows]))
    done = cli(*line)
    assert done.status == 2 and "needs only --last-advice" in done.said


# Zeros and ragged ends


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("row", [-1, -3])
def test_a_zero_is_no_survey(rule, row):
    def advice_with(value):
        index = CPUE.copy()
        index[row] = value
        return advise(replace(PLAIN, indices={"cpue": index}), rule, last_advice=700)

    zero = advice_with(0)
    assert zero.steps == advice_with(np.nan).steps
    assert str(PLAIN.year[row]) in str(warning_of(zero, "zero_index_dropped"))


@pytest.mark.parametrize("last_catch", [500, np.nan])
def test_a_zero_is_no_survey_after_an_estimate_too(last_catch):
    data = replace(
        PLAIN, catch=with_end(PLAIN.catch, [last_catch]), indices={"cpue": with_end(CPUE, [0])}
    )
    estimate = fitted(data)
    advice = advise(**estimate, rule="rb", last_advice=700)
    assert advice.steps == advise(data, "rb", last_advice=700).steps
    loop = evaluate(**estimate, rules=["rb"], simulations=5, years=2)
    for result in (advice, loop):
        assert "2023" in str(warning_of(result, "zero_index_dropped"))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("gap", [1, 2, 3, 9])
def test_the_windows_end_at_the_last_index(rule, gap):
    data = replace(PLAIN, indices={"cpue": with_end(CPUE, [np.nan] * gap)})
    advice = advise(data, rule, last_advice=500)
    assert advice.steps == advise(data.until(2023 - gap), rule, last_advice=500).steps
    assert advice.year == 2024
    assert ("stale_index" in advice.doubts) == ("stale_index" in codes(advice)) == (gap >= 3)
    assert str(2023 - gap) in str(warning_of(advice, "note_early_index"))
    assert "nan" not in str(biomasa.report(advice))


@pytest.mark.parametrize("gap", [1, 6])
def test_the_loop_reads_an_index_that_ended_early_as_advise_does(gap):
    estimate = fitted(replace(PLAIN, indices={"cpue": with_end(CPUE, [np.nan] * gap)}))
    loop = evaluate(**estimate, rules=RULES, last_advice=300, simulations=20, years=9, seed=1)
    for rule in RULES:
        advice = advise(**estimate, rule=rule, last_advice=300)
        assert advice.doubts.count("stale_index") == (gap == 6)
        assert loop[rule].bands["catch"][1, 1] == approx(advice.recommended_catch)
        assert (loop[rule].bands["catch"] > 0).all()


@pytest.mark.parametrize("header", ["year,catch,survey,TAC", "año,captura,índice,cuota"])
def test_a_row_for_next_years_quota_is_no_year_of_data(cli, header):
    results = []
    for quotas in ([120] * 8, [120] * 10):
        write(header, [100] * 8, SURVEY, quotas)
        results.append(cli("advise", "a.csv", "--rule=2-over-3", "--last-advice=90", "--json").json)
    for result in results:
        assert (result["recommended_catch"], result["year"], result["doubts"]) == (90, 2022, [])
    assert "note_ends_dropped" in codes(results[1])
    assert "2014-2021" in cli("advise", "a.csv", "--rule=rb").said


@pytest.mark.parametrize("late_years", [1, 3])
def test_a_late_survey_gives_one_year_with_and_without_an_estimate(late_years):
    data = replace(PLAIN, catch=with_end(PLAIN.catch, [np.nan] * late_years))
    estimate = fitted(data)
    for source in (estimate, {"source": data}):
        advice = advise(**source, rule="rb", last_advice=700)
        assert advice.steps == advise(PLAIN, "rb", last_advice=700).steps
        assert advice.year == 2023 and "note_year_of_last_index" in codes(advice)
        assert advise(**source, rule="rb", intermediate_catch=500).year == 2024
    assert advise(**estimate).year == 2024 - late_years


# The last advice


@pytest.mark.parametrize("rule", [*RULES, "albacore", "ices:up=0.1"])
def test_a_last_catch_that_stands_for_the_last_advice_is_warned_of(rule):
    estimate = fitted(PLAIN)
    warning = warning_of(advise(**estimate, rule=rule), "last_advice_assumed")
    assert "528.8" in str(warning) and "--last-advice" in str(warning)
    assert "last_advice_assumed" not in codes(advise(**estimate, rule=rule, last_advice=500))


def test_a_rule_that_ignores_the_last_advice_is_warned_only_when_capped():
    estimate = fitted(replace(PLAIN, catch=with_end(PLAIN.catch, [200, 200, 200])))
    fit = estimate.pop("source")
    free = advise(replace(fit, doubts=()), **estimate)
    capped = advise(replace(fit, doubts=("scale_unknown",)), **estimate)
    assert "last_advice_assumed" not in codes(free)
    assert "from the last catch, 200" in repr(biomasa.report(free))
    assert capped.recommended_catch == approx(240) and "last_advice_assumed" in codes(capped)


@pytest.mark.parametrize("last_advice", [None, 400])
def test_the_loop_warns_of_it_too(last_advice):
    loop = evaluate(**fitted(PLAIN), last_advice=last_advice, simulations=3, years=2)
    assert ("last_advice_assumed" in codes(loop)) == (last_advice is None)


def with_unused(heading, code="read_unused"):
    unused = Message(code, names=[heading], _last={heading: 380.0})
    return replace(PLAIN, warnings=(Message("note_input", path="a.csv", notes=[unused]),))


@pytest.mark.parametrize("code", ["read_unused", "read_unused_series"])
@pytest.mark.parametrize(
    "heading",
    ["ICES advice (t)", "Agreed_TAC", "ABC", "Catch limit", "Recomendación", "Cuota", "CMP"],
)
def test_a_column_of_advice_gives_the_line_to_paste(heading, code):
    said = str(warning_of(advise(with_unused(heading, code), "rb"), "last_advice_assumed"))
    assert f"--last-advice 380 (the last value of {heading})" in said


@pytest.mark.parametrize("heading", ["price", "Quota uptake", "TAC (%)", "contact", "Advice year"])
def test_other_columns_are_not_offered(heading):
    said = str(warning_of(advise(with_unused(heading), "rb"), "last_advice_assumed"))
    assert heading not in said and "380" not in said


def test_the_menu_remembers_a_column_of_advice(script):
    write("año,captura,índice,cuota", [100] * 8, SURVEY, [120] * 8)
    done = script("load a.csv", "advise rb", options=["--lang", "es"])
    assert "bajo el encabezado cuota" in done.said and "--last-advice" in done.said


# A guessed reading


def test_a_guessed_reading_is_a_doubt_that_caps_nothing():
    plain = replace(PLAIN, catch=with_end(PLAIN.catch, [200, 200, 200]))
    guessed = replace(plain, warnings=(Message("reading_guessed"),))
    loop_options = {"rules": ["ices"], "simulations": 9, "years": 4, "seed": 1}
    figures = []
    for data, doubts in ((plain, ()), (guessed, ()), (guessed, ("reading_guessed",))):
        estimate = fitted(data)
        estimate["source"] = replace(estimate["source"], doubts=doubts)
        advice = advise(**estimate)
        loop = evaluate(**estimate, **loop_options)
        for result in (advice, loop, advise(data, "rb")):
            assert result.doubts == (("reading_guessed",) if data is guessed else ())
            assert codes(result).count("reading_guessed") == (data is guessed)
        stock = stock_information(estimate["source"], replicates=estimate["bootstrap"])
        figures.append((advice.recommended_catch, loop["ices"].mean_catch, catch_options(stock)))
        assert "'assumed_cap'" not in repr(
            describe_evaluation(loop, data, {"method": "fit"}).blocks
        )
    assert figures[0] == figures[1] == figures[2] and figures[0][0] > 240
