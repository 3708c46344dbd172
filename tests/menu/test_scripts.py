from pathlib import Path

import pytest
from pytest import approx

from biomasa.files import examples
from biomasa.keywords import english_keyword, localised_keyword
from biomasa.menu.completion import completions, in_language
from biomasa.menu.table import ENTRIES
from tests.support import ROOT, printed, process

ORIGINAL = (
    "34|4|FILE|1|6|0|2|4|1|100|100,200|100,200|50,150|0.001,0.1|0|5|1|1|0|5|1|1|1|"
    "1|1,-1,0,0,0|0|1|1|0,0,0,0,1|1|1|1|0,0,0,0,1|2|0|6|6|0|1|7"
)
STREAM = ORIGINAL.replace("FILE", str(ROOT / "sessions" / "tuna.dat")).replace("|", "\n") + "\n"
PAIRS = (ROOT / "sessions" / "tuna.dat").read_text().splitlines()[1:]


def test_the_1987_answers_play_from_standard_input():
    done = process(input=STREAM)
    assert done.returncode == 0, done.stderr
    for number in (
        "788325",
        "17410.5",
        "186.764",
        "17179.4",
        "184.280",
        "0.0324",
        "0.391",
        "0.382",
    ):
        assert number in done.stdout
    assert "Quarterly simulation" in done.stdout


@pytest.mark.parametrize("seed", range(8))
def test_the_1987_answers_reach_the_thesis_from_any_random_start(cli, seed):
    result = cli("run", "original", "--seed", seed, "--json").json
    assert result["parameters"]["MSY"] == approx(184.280, rel=1e-5)
    F = [printed("thesis", "5.1.5")[f"F, {hypothesis}"] for hypothesis in ("B0=K", "n=1", "n=2")]
    assert [test["F"] for test in result["tests"]] == approx(F, rel=1e-3)


@pytest.mark.parametrize(
    "name, MSY, objective",
    [("tuna", 184.280, 17179.4), ("halibut", 34.9015, 375.41), ("chapter6", 184.8751, 0.296587)],
)
def test_the_thesis_scripts(cli, name, MSY, objective):
    result = cli("run", name, "--json").json
    assert (result["parameters"]["MSY"], result["objective"]) == approx((MSY, objective), rel=1e-5)


@pytest.mark.parametrize(
    "name, language",
    [(name, "en") for name in examples.scripts() if not name.startswith("practica")]
    + [(name, "es") for name in examples.scripts() if not name.startswith("lab")],
)
def test_every_bundled_script_fits_80_columns(cli, name, language):
    done = cli("run", name, "--lang", language)
    assert done.status == 0, done.err
    assert max(map(len, (done.out + done.err).splitlines())) <= 80


@pytest.mark.parametrize("language", ["en", "es"])
def test_the_menus_words_stand_apart_from_their_descriptions(script, language):
    words = script("help", options=["--lang", language]).out.split()
    assert [e.name for e in ENTRIES.values() if e.spelled(language) not in words] == []


def test_spanish_is_offered_spanish_keywords_that_work(script):
    assert "capturas=" in completions(ENTRIES, "proyectar ", "es")
    assert "captura, biomasa" in script("cargar tuna", "grafica x", options=["--lang", "es"]).said
    assert "precio=" in completions(ENTRIES, "ifd ", "es")
    lists = [
        entry.offers("") if callable(entry.offers) else entry.offers for entry in ENTRIES.values()
    ]
    for offer in (offer for offers in lists for offer in offers):
        assert english_keyword(localised_keyword(offer, "es").rstrip("=")) == english_keyword(
            offer.rstrip("=")
        )


def test_undo_names_all_that_it_takes_back(script):
    done = script("load tuna", "fit", "proyectar 3 capturas=100", "undo", "save kept.txt")
    assert "Undone: fit; project 3 capturas=100" in done.said
    assert Path("kept.txt").read_text().splitlines()[1:] == ["load tuna"]


def test_spanish_words_in_any_case_and_decimal_commas(script):
    lines = (
        "CARGAR tuna  # atún",
        "",
        "Parámetros 150; 160; 185; 0,07",
        "estimar",
        "modelo GENERAL",
    )
    result = script(
        *lines, "Estimar", "prueba RMS=184,28", "fin", "never read", options=["--json"]
    ).json
    assert result["objective"] == approx(17179.4, rel=1e-5)
    assert result["tests"][0]["p"] > 0.99


def test_a_saved_script_rebuilds_typed_data_seeds_and_numbers(script, cli):
    typed = ["34", "5", "1934", *PAIRS, "n", "no", "", "data 1960 243.331 35.841"]
    steps = ["4", "0", "50", "", "", "", "", "0", "model fox", "undo", "fix B0/K=1", "errors ar 1"]
    first = script(*typed, *steps, "fit", "test MSY=180", "save again.txt", options=["--json"]).json
    again = cli("run", "again.txt", "--json").json
    assert first["settings"]["model"] == "schaefer"
    for key in ("parameters", "iterations", "tests", "series", "settings"):
        assert again[key] == first[key]


def test_a_script_of_format_1_still_opens(cli):
    result = cli("run", ROOT / "tests" / "menu" / "format1.txt", "--json").json
    assert result["parameters"]["MSY"] == approx(184.28, rel=1e-5)


def test_a_script_finds_its_data_beside_it_and_writes_here(cli):
    Path("my lab").mkdir()
    Path("my lab/my data.csv").write_bytes((ROOT / "data" / "halibut.csv").read_bytes())
    Path("my lab/a.txt").write_text('load my data.csv\nfit\nexport out.csv\nsave "my lab/b.txt"\n')
    assert cli("run", "my lab/a.txt").status == 0
    assert Path("out.csv").read_text().startswith("year,effort,catch,expected_catch")
    Path("my lab").rename("moved")
    assert cli("run", "moved/b.txt", "--json").json["objective"] == approx(805.98, rel=1e-5)


@pytest.mark.parametrize(
    "lines, cause",
    [
        (["load tuna", "fti"], "Did you mean fit?"),
        (["load tuna", "fit", "model general", "test n=1"], "stale"),
        (["load tuna", "fit", "data 1968 170 30", "diagnose"], "stale"),
        (["fit"], "no data"),
        (["load nowhere.csv"], "no file"),
        (["load tuna", "5", "9"], "not one of 0, 1, 2"),
        (["load tuna", "4", "2"], "input ended"),
        (["load tuna", "set 1,2,3"], "one is needed for each of B0, K, MSY, q"),
        (["load tuna", "data 1970 1 1"], "1968 is missing"),
        (["load tuna", "search 99999999"], "1000000"),
        (["load tuna", "!ls"], "no entry"),
        (["33", "4", "tuna"], "34 pairs, not the 33"),
        (["load tuna", "save script.txt"], "already exists"),
        (["# biomasa script, format 99"], "Upgrade"),
    ],
)
def test_a_bad_line_gives_file_line_cause_and_status_2(script, lines, cause):
    done = script(*lines)
    assert done.status == 2
    assert f"script.txt, line {len(lines)}" in done.said
    assert cause in done.said


def test_files_are_replaced_only_when_the_line_says_so(script):
    for name in ("old.txt", "listing.txt"):
        Path(name).write_text("mine")
    assert script("load tuna", "save old.txt").status == 2
    assert Path("old.txt").read_text() == "mine"
    assert script("load tuna", "5", "2", "6", "7", "0", "0", "save old.txt replace").status == 0
    assert "load tuna" in Path("old.txt").read_text()
    assert Path("listing.txt").read_text() == "mine"
    assert all(text in Path("listing-2.txt").read_text() for text in ("186.764", "Year by year"))


def test_the_general_model_starts_from_the_fixed_n(script):
    result = script("load tuna", "model 1.5", "fit", "1", "0", "fit", options=["--json"]).json
    assert result["iterations"][0]["parameters"]["n"] == approx(1.5)
    assert result["iterations"][0]["objective"] == approx(17179.4, rel=1e-5)


def test_opening_saves_data_that_load_again(script):
    assert script("34", "5", "1934", " ".join(PAIRS), "1", "6", "1", "mine.dat", "2").status == 0
    assert script("mine.dat", "fit", options=["--json"]).json["objective"] == approx(
        17410.5, rel=1e-5
    )


# The menu's page runs an English example of every word.
@pytest.mark.parametrize("language", [pytest.param("en", marks=pytest.mark.slow), "es"])
def test_every_word_has_help_and_its_example_runs(short_runs, blank_figures, script, language):
    for entry in ENTRIES.values():
        line = in_language(ENTRIES, f"{entry.name} {entry.example}", language)
        line += " chains=8 warmup=20 draws=20" * (entry.name == "cushing")
        start = ["load tuna", *["model general"] * (entry.name == "test"), "fit"]
        start += ["play seed=1"] * (entry.name in ("fish", "reveal"))
        done = script(*start, f"help {entry.spelled(language)}", line, options=["--lang", language])
        assert done.status == 0, done.err


def test_plot_all(script):
    done = script("load tuna", "fit", "plot all")
    assert all(
        title in done.out for title in ("Production against", "Equilibrium CPUE", "Residuals by")
    )


def test_undo_takes_back_a_row_while_typing(script):
    typing = ["2", "5", "1999", "undo", "2001", "9 9", "undo", "1 2", "8", "deshacer", "3 4"]
    assert script(*typing, "0", "1", "a.csv", "2").status == 0
    assert Path("a.csv").read_text() == "year,catch,effort\n2001,1.0,2.0\n2002,3.0,4.0\n"


AWKWARD = ["sheet=1.csv", 'a"b.csv', '"a" "b".csv', "it's.csv", "#1 a  b.csv", "--decimal", "~"]
AWKWARD += ["{}.csv", "?", " a ", 'a\nb".csv', "a\\b", '$"a"', "a\u2028b", "\udce9.csv", "tuna"]


@pytest.mark.parametrize("name", AWKWARD)
def test_a_saved_script_replays_for_any_file_name(cli, name):
    Path(name).write_bytes((ROOT / "data" / "halibut.csv").read_bytes())
    assert cli(f"./{name}", stdin="fit\nsave again.txt\n").status == 0
    assert len(cli("run", "again.txt", "--json").json["series"]) == 48


def test_a_saved_script_replays_any_option(cli):
    Path("a.csv").write_text((ROOT / "data" / "tuna.csv").read_text().replace("catch", '5" #net'))
    assert cli("a.csv", "--columns", 'catch=5" #net', stdin="fit\nsave again.txt\n").status == 0
    assert len(cli("run", "again.txt", "--json").json["series"]) == 34


def test_a_script_named_like_its_example_replays(cli):
    assert cli("tuna", stdin="fit\nsave tuna\n").status == 0
    assert len(cli("run", "tuna", "--json").json["series"]) == 34


@pytest.mark.parametrize("name", ["sheet=1.csv", 'a"b.csv'])
def test_a_file_that_exists_is_read_as_it_is_spelled(script, name):
    Path(name).write_bytes((ROOT / "data" / "halibut.csv").read_bytes())
    assert "48 years" in script(f"load {name}").said
