"""From data to an advice sheet in one command, with the figures that `advise` gives."""

import html
import re
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import biomasa
from biomasa.management import advise

pytestmark = pytest.mark.usefixtures("blank_figures")
SECTIONS = [
    "advises a catch",
    "Status of the stock",
    "Catch options",
    "Basis of the advice",
    "Doubts",
]


def sheet_text(name="page.html"):
    """The words of the sheet, without the details that follow it."""
    sheet = Path(name).read_text(encoding="utf-8").partition('<div class="sheet">')[2]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", sheet.partition("<nav>")[0])).split())


def is_in_order(text, parts):
    return all(part in text for part in parts) and sorted(parts, key=text.index) == parts


@pytest.mark.parametrize("options", [[], ["--intermediate-catch=40", "--last-advice=25"]])
def test_assess_gives_the_figures_of_advise(cli, options):
    common = ["halibut", "--seed=3", "--json", *options]
    rules = ["ices", "albacore", "rb"]
    together = cli("assess", *common, *(f"--rule={rule}" for rule in rules)).json
    for rule, advice in zip(rules, together["advice"], strict=True):
        alone = cli("advise", *common, f"--rule={rule}").json
        for key in ("rule", "year", "recommended_catch", "before_limits"):
            assert advice[key] == alone[key]
    assert {option["year"] for option in together["catch_options"]} == {alone["year"]}


def test_a_number_reaches_each_rule_that_has_it(cli):
    line = ["assess", "halibut", "--seed=1", "--rule=ices", "--rule=40-10", "--rule=rb"]
    rules = cli(*line, "--set=top=0.5", "--multiplier=0.9", "--json").json["settings"]["rules"]
    assert (rules["ices"]["top"], rules["40-10"]["top"], rules["rb"]["multiplier"]) == (
        0.5,
        0.5,
        0.9,
    )
    assert "banana" in cli(*line, "--set=banana=1").said
    assert "--rule" in cli("assess", "halibut", "--last-advice=30").said


@pytest.mark.parametrize(
    "line",
    ["assess halibut --rule=ices", "advise halibut", "advise halibut --method=fit --bootstrap=50"],
)
def test_the_page_is_in_the_order_of_an_advice_sheet(cli, line):
    assert cli(*line.split(), "--seed=1", "--report=page.html").status == 0
    text = sheet_text()
    assert is_in_order(text, SECTIONS)
    assert "its MSY biomass" in text
    assert not re.search(r"(?<![-+\d.])(0|100)(\.0)?%", text)
    assert not re.search(r"\b(top|foot|floor|hold)=", text)


def test_the_menus_report_opens_with_the_advice(script):
    for lines in (["assess seed=1", "advise"], ["assess seed=1 rule=ices", "retro 2"]):
        assert script("load halibut", *lines, "report page.html replace").status == 0
        assert is_in_order(sheet_text(), SECTIONS)
    assert "Mohn" in Path("page.html").read_text(encoding="utf-8")


def test_a_rule_on_an_index_says_that_the_status_is_unknown(cli):
    cli("advise", "halibut", "--rule=rb", "--report=page.html")
    assert is_in_order(sheet_text(), ["advises a catch", "It is unknown", "Basis", "Doubts"])


@pytest.mark.parametrize("stock", ["halibut", "surveys", "tuna"])
def test_more_catch_never_has_less_risk(cli, stock):
    options = cli("assess", stock, "--rule=albacore", "--seed=1", "--json").json["catch_options"]
    options.sort(key=lambda option: option["catch"])
    for less, more in pairwise(options):
        assert less["p_below_limit"] <= more["p_below_limit"] and less["B_Bmsy"] >= more["B_Bmsy"]


def test_each_run_gets_the_advice_of_that_run_typed_out(cli):
    line = ["halibut", "--seed=1", "--json"]
    result = cli("assess", *line, "--rule=ices", "--scenario=fox: --model fox").json
    base, fox = (case["recommended_catch"] for case in result["comparison"])
    assert base == result["advice"][0]["recommended_catch"]
    assert fox == cli("advise", *line, "--model=fox").json["recommended_catch"]
    pooled = cli("assess", *line, "--rule=ices", "--scenario=fox: --model fox", "--pool").json
    assert min(base, fox) < pooled["advice"][0]["recommended_catch"] < max(base, fox)


def test_conflicting_indices_show_the_advice_without_each_and_doubts_once(cli):
    rng = np.random.default_rng(1)
    halibut = biomasa.load("halibut")
    falling = halibut.catch / halibut.effort
    opposite = falling * rng.lognormal(np.linspace(0, 2, len(halibut)), 0.05)
    rows = zip(halibut.year, halibut.catch, falling, opposite, strict=True)
    Path("d.csv").write_text(
        "year,catch,cpue,survey\n" + "".join(f"{y},{c},{a},{b}\n" for y, c, a, b in rows)
    )
    result = cli("assess", "d.csv", "--rule=ices", "--seed=1", "--report=page.html", "--json").json
    assert result["checklist"]["indices_agree"] is False
    text = sheet_text()
    shown = re.search(r"[Ww]ithout survey \S+ \S+ (\S+)", text)[1]
    typed_out = cli("advise", "d.csv", "--indices=cpue", "--seed=1", "--json").json
    assert float(shown) == approx(typed_out["recommended_catch"], rel=0.05)
    sentences = re.split(r"(?<=\.) ", text.partition("Doubts")[2])
    assert len(sentences) == len(set(sentences))


def test_python_reports_an_assessment_with_its_advice(halibut):
    assessment = biomasa.assess(halibut, seed=1)
    advice = advise(assessment, "ices", last_advice=30)
    report = biomasa.report(assessment, advice, name="Area 2", lang="en")
    report.save("page.html")
    assert sheet_text().startswith("Area 2, 1910-1957") and is_in_order(sheet_text(), SECTIONS)
    options = report.tables["catch_options"]
    assert options["catch"][0] == advice.recommended_catch
    assert options["change"][0] == approx(advice.recommended_catch / 30 - 1)
    with pytest.raises(biomasa.InputError, match="not worked out from this estimate"):
        biomasa.report(biomasa.assess(halibut, seed=2), advice)


def test_python_reports_a_pool_with_its_advice(halibut):
    runs = {model: biomasa.assess(halibut, model=model, seed=1) for model in ("schaefer", "fox")}
    comparison = biomasa.compare(runs, pool=True)
    advice = advise(comparison.pooled)
    for results in ([advice], [comparison.pooled, advice], [comparison, advice]):
        biomasa.report(*results, lang="en").save("page.html")
        assert is_in_order(sheet_text(), SECTIONS) and "pool 2 runs" in sheet_text()
    catches = biomasa.report(comparison, advice).tables["comparison"]["recommended_catch"]
    assert catches == [advise(run).recommended_catch for run in runs.values()]


def test_the_menu_advises_on_the_pool(script, cli):
    lines = ["load halibut", 'assess seed=1 pool scenario="fox: --model fox"', "advise"]
    in_menu = script(*lines, options=["--json"]).json
    line = ["assess", "halibut", "--seed=1", "--scenario=fox: --model fox", "--pool", "--rule=ices"]
    (pooled,) = cli(*line, "--json").json["advice"]
    assert in_menu["advise"]["recommended_catch"] == pooled["recommended_catch"]


def test_the_screen_says_what_the_options_and_the_rule_rest_on(cli):
    on_model = cli("assess", "surveys", "--rule=ices", "--seed=1").said
    assert "Catch options for 2021, if the model is right" in on_model
    assert "Rules follow the index" not in on_model
    assert "Rules follow the index" in cli("assess", "surveys", "--rule=rb", "--seed=1").said
