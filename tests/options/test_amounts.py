"""A typed number is the number that was meant, or else is refused or warned of."""

import pickle
from pathlib import Path

import pytest

import biomasa
from biomasa import typed
from biomasa.bayes.prior_text import specification
from tests.support import ROOT, codes

TRUST = ROOT / "tests" / "cases" / "trust"


@pytest.fixture(autouse=True)
def stocks(halibut):
    """Halibut's catches of about 30 in other units: about 30,000, 1.5 and 900."""
    for name, factor in (("tonnes", 1000), ("small", 0.05), ("between", 30)):
        rows = zip(halibut.year, factor * halibut.catch, halibut.effort, strict=True)
        lines = [f"{year},{catch:.6e},{effort:.6e}" for year, catch, effort in rows]
        Path(f"{name}.csv").write_text("\n".join(["year,catch,effort", *lines]))


def result(done):
    return {key: value for key, value in done.json.items() if key != "warnings"}


@pytest.mark.parametrize(
    "line, plain",
    [
        ("advise --rule rb --last-advice 35,000", "35000"),
        ("advise --rule rb --last-advice 35.200 --lang es", "35200"),
        ("advise --method fit --bootstrap 30 --seed 1 --intermediate-catch 35,000", "35000"),
        ("advise --method fit --bootstrap 30 --seed 1 --set maximum=20,000", "20000"),
        ("advise --method fit --bootstrap 30 --seed 1 --rule catch=20,500", "20500"),
        ("fit --fix K=250,000", "250000"),
        ("fit --fix K=250.000 --lang es", "250000"),
        ("fit --start MSY=35,500", "35500"),
        ("fit --bounds K=250,000:900,000", "250000:900000"),
        ("fit --bounds K=250,000:2,000,000", "250000:2000000"),
        ("fit --test MSY=30,000", "30000"),
        ("fit --project 2 --catches 30,000", "30000"),
        ("fit --project 2 --catches 30,000,40,000", "30000,40000"),
        ("fit --project 2 --catches 30.500,40.500 --lang es", "30500,40500"),
        ("simulate --parameters q=0.001,MSY=35000,K=250,000", "250000"),
        ("assess --seed 1 --prior K=200,000:900,000", "200000:900000"),
        ("assess --seed 1 --prior K=range(200,000:900,000)", "range(200000:900000)"),
        ("assess --seed 1 --prior K=lognormal(sdlog=0.5,median=400,000)", "400000)"),
    ],
)
def test_the_scale_of_the_data_settles_thousands(cli, short_runs, line, plain):
    command, *options = line.split()
    place = -3 if "--lang" in options else -1
    name, equals, _ = options[place].rpartition("=")
    spelled_out = list(options)
    spelled_out[place] = name + equals + plain
    typed_so = cli(command, "tonnes.csv", *options, "--json")
    assert result(typed_so) == result(cli(command, "tonnes.csv", *spelled_out, "--json"))
    assert "note_read_as_thousands" in codes(typed_so.json)


@pytest.mark.parametrize("language", ["en", "es"])
@pytest.mark.parametrize("text", ["1.500", "1,500", "1,5"])
def test_decimals_stand_on_data_of_their_size(cli, language, text):
    done = cli(
        "advise", "small.csv", "--rule=rb", "--last-advice", text, "--json", "--lang", language
    )
    assert done.json["last_advice"] == 1.5
    assert codes(done.json) == []


def test_pure_numbers_are_never_thousands(cli):
    fixed = cli(
        "fit", "tonnes.csv", "--model=general", "--fix", "n=1,250", "--fix", "q=0,001", "--json"
    )
    assert (fixed.json["parameters"]["n"], fixed.json["parameters"]["q"]) == (1.25, 0.001)


@pytest.mark.parametrize("text, language", [("30,500", "en"), ("30,500", "es"), ("30.500", "es")])
def test_a_number_that_the_scale_leaves_open_is_refused_with_both_readings(cli, text, language):
    done = cli("advise", "between.csv", "--rule=rb", "--last-advice", text, "--lang", language)
    assert done.status == 2
    assert all(part in done.said for part in ("--last-advice", " 30.5 ", " 30500"))


def test_a_scenario_is_read_as_the_command_is(cli):
    done = cli("fit", "tonnes.csv", "--scenario", "large: --fix K=400,000", "--json")
    assert done.json["comparison"][1]["parameters"]["K"] == 400_000


def test_the_fleets_effort(cli):
    typed_so = cli("ifd", "areas", "--effort", "1,200", "--json")
    assert result(typed_so) == result(cli("ifd", "areas", "--effort", "1200", "--json"))


def test_python_refuses_what_it_cannot_settle(halibut):
    with pytest.raises(biomasa.InputError, match="may be 1 or 1000"):
        biomasa.assess(halibut, priors={"K": "1,000:9000"})
    assert pickle.loads(pickle.dumps(typed.number("1,500"))).thousands == 1500


@pytest.mark.parametrize(
    "options, code",
    [
        ("--last-advice 35", "amount_too_small"),
        ("--last-advice 35.200", "amount_too_small"),
        ("--last-advice 3500000", "amount_too_large advice_above_record"),
        ("--multiplier 80", "multiple_like_percent last_advice_assumed"),
        ("--last-advice 3500", None),
        ("--last-advice 0", "stays_closed"),
    ],
)
def test_an_amount_far_from_the_data_is_warned_of(cli, options, code):
    done = cli("advise", "tonnes.csv", "--rule", "rb", *options.split(), "--json")
    assert codes(done.json) == (code.split() if code else [])


def test_wide_bounds_are_no_slip(cli):
    assert "amount_too_small" not in codes(cli("fit", "tuna", "--bounds=K=0.1:1e9", "--json").json)
    assert "amount_too_small" in codes(cli("fit", "tonnes.csv", "--fix=MSY=35", "--json").json)


def test_a_limit_on_rises_is_a_share_or_a_percentage(cli):
    line = "advise", "halibut", "--rule", "2-over-3", "--json"
    for how in (["--set", "up=25"], ["--rule", "2-over-3:up=25"]):
        refused = cli("advise", "halibut", *how)
        assert (refused.status, "percentage" in refused.said) == (2, True)
    assert result(cli(*line, "--set", "up=25%")) == result(cli(*line, "--set", "up=0.25"))


@pytest.mark.parametrize(
    "text, values",
    [
        ("150,190", [150, 190]),
        ("0,001", [0.001]),
        ("0,001; 0,1", [0.001, 0.1]),
        ("2,000,000", [2e6]),
        ("75,000.5", [75000.5]),
        ("1.234.567,5; 2", [1234567.5, 2]),
        ("1,500,3,000", None),
        ("100,000,200,000", None),
        ("75 000", None),
    ],
)
def test_commas_in_a_list(text, values):
    if values is None:
        with pytest.raises(biomasa.InputError, match="part of a number"):
            typed.numbers(text)
    else:
        assert typed.numbers(text) == values


def test_a_group_of_zeros_is_not_the_next_value_of_a_prior():
    prior = specification("lognormal(median=5,000,sdlog=0.5)")
    assert (prior["median"].thousands, prior["sdlog"]) == (5000, 0.5)


def priors_on_k(done):
    return [stock["settings"]["priors"]["K"] for stock in done.json["stocks"]]


EXPECTED_PRIORS = [
    {"family": "range", "low": 500, "high": 5000},
    {"family": "range", "low": 1000, "high": 20000},
]


def test_a_priors_table_is_read_on_each_stocks_scale(cli, short_runs):
    table = TRUST / "priors_commas.csv"
    done = cli("assess", TRUST / "two.csv", "--by=stock", "--priors", table, "--json")
    assert priors_on_k(done) == EXPECTED_PRIORS


def test_the_encoding_reaches_the_priors_table(cli, short_runs):
    data, table = TRUST / "two_cp1251.csv", TRUST / "priors_cp1251.csv"
    done = cli("assess", data, "--by=stock", "--priors", table, "--encoding=cp1251", "--json")
    assert priors_on_k(done) == EXPECTED_PRIORS


def test_the_menu_settles_amounts_and_saves_them_for_any_language(script, cli):
    lines = "cargar tonnes.csv", "fijar K=250.000", "estimar", "proyectar 2 capturas=30.500"
    done = script(*lines, "guardar saved.txt", options=["--lang", "es", "--json"])
    assert (done.json["parameters"]["K"], done.json["projections"][0]["catch"]) == (250_000, 30_500)
    again = cli("run", "saved.txt", "--lang", "en", "--json").json
    assert again["projections"] == done.json["projections"]


@pytest.mark.parametrize(
    "line, plain",
    [
        ("set B0=200,000 K=250,000 MSY=35,000 q=0.001", "set B0=200000 K=250000 MSY=35000 q=0.001"),
        ("set 200,000; 250,000; 35,000; 0,001", "set 200000 250000 35000 0.001"),
        ("search 5 K=200,000:400,000 seed=1", "search 5 K=200000:400000 seed=1"),
        ("advise rb last-advice=35,000", "advise rb last-advice=35000"),
        ("assess K=200,000:900,000 seed=1", "assess K=200000:900000 seed=1"),
        ("biomasa fit --fix K=250,000", "biomasa fit --fix K=250000"),
    ],
)
def test_the_menus_words_read_thousands(script, short_runs, line, plain):
    steps = [
        script("load tonnes.csv", text, options=["--json"]).json["steps"] for text in (line, plain)
    ]
    for shown in steps:
        shown[-1].pop("warnings")
    assert steps[0] == steps[1]


def test_a_saved_scripts_point_is_decimal_where_the_scale_is_silent(script):
    lines = "load between.csv", "advise rb last-advice=30.500"
    assert script(*lines, options=["--lang=es"]).status == 2
    saved = script("# biomasa script, format 1", *lines, options=["--lang=es", "--json"])
    assert saved.json["steps"][-1]["last_advice"] == 30.5
    assert "30500" in saved.err
