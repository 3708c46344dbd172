"""A guess about a file is never silent, and every line that is offered gives what it says."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import biomasa
from tests.support import ROOT, codes

YEAR, CATCH, CPUE = np.loadtxt(ROOT / "tests/cases/roles/plain.csv", delimiter=",", skiprows=1).T
EFFORT = np.round(CATCH / CPUE, 2)
RNG = np.random.default_rng(26)
SURVEY = np.round(2000 * CPUE * RNG.lognormal(0, 0.15, len(YEAR)))
CV = np.round(RNG.uniform(0.1, 0.4, len(YEAR)), 2)
TRAWL = np.round(CATCH * RNG.uniform(0.55, 0.8, len(YEAR)))
LINE = CATCH - TRAWL
TWO_RUNS = 1 + (YEAR > 2008)


def table(name, columns, above=""):
    """Write these columns after the years, and give the file's name."""
    rows = np.column_stack([YEAR, *columns.values()])
    lines = [",".join(["year", *columns]), *(",".join(f"{x:.10g}" for x in row) for row in rows)]
    Path(name).write_text(above + "\n".join(lines) + "\n", encoding="utf-8")
    return name


def long_table(name, header, *parts):
    """Write a row for every year of each part, which is a list of columns."""
    lines = [header]
    for part in parts:
        columns = np.broadcast_arrays(*part, YEAR)[:-1]
        lines += [",".join(map(str, row)) for row in zip(*columns, strict=True)]
    Path(name).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return name


def index_file():
    return table("i.csv", {"cpue": CPUE})


def guess_in(data):
    return next((str(w) for w in data.warnings if w.code == "reading_guessed"), "")


def offered_lines(text):
    option = r'--(?:columns|indices|se|cv) (?:"[^"]*"|[^\s"]*[^\s".,])'
    return [shlex.split(line) for line in re.findall(f"{option}(?: {option})*", text)]


GUESSES = {
    "fleets": lambda: [table("c.csv", {"Norte": TRAWL, "Sur": LINE}), index_file()],
    "one unknown series": lambda: [table("c.csv", {"Anchoveta": CATCH}), index_file()],
    "an unknown index": lambda: [table("d.csv", {"catch": CATCH, "Bsw (kg)": SURVEY})],
    "a further file": lambda: [table("c.csv", {"catch": CATCH}), table("x.csv", {"LL": CPUE})],
    "a column left out": lambda: [table("d.csv", {"catch": CATCH, "cpue": CPUE, "Bsw": SURVEY})],
    "errors left out": lambda: [table("d.csv", {"catch": CATCH, "cpue": CPUE, "cpue_stdev": CV})],
    "a code that changes": lambda: [
        table("d.csv", {"catch": CATCH, "cpue": CPUE, "kind": TWO_RUNS})
    ],
    "a catch that may be money": lambda: [table("d.csv", {"Landings (USD)": CATCH, "cpue": CPUE})],
    "stations": lambda: [
        long_table(
            "d.csv",
            "year,puerto,catch,effort",
            [YEAR, 31, TRAWL, EFFORT / 2],
            [YEAR, 47, LINE, EFFORT / 2],
        )
    ],
}


@pytest.mark.parametrize("kind", GUESSES)
def test_a_guess_opens_the_answer_and_its_line_confirms_it(cli, kind):
    files = GUESSES[kind]()
    result = cli("fit", *files, "--json").json
    assert "reading_guessed" in result["doubts"]
    (doubt,) = [w["message"] for w in result["warnings"] if w["code"] == "reading_guessed"]
    assert doubt in " ".join(cli("fit", *files).out.split())
    (line,) = offered_lines(doubt)
    confirmed = cli("fit", *files, *line, "--json").json
    assert "reading_guessed" not in [*confirmed["doubts"], *codes(confirmed)]
    assert confirmed["parameters"] == approx(result["parameters"])


@pytest.mark.parametrize(
    "command",
    ["inspect", "assess --seed=1", "advise --seed=1", "advise --rule=rb", "cushing --seed=1",
     "kalman regulate", "evaluate --seed=1 --rules=ices --simulations=50"],
)  # fmt: skip
def test_every_command_says_so(cli, command):
    done = cli(*command.split(), table("d.csv", {"catch": CATCH, "Bsw": CPUE}))
    assert "This rests on a guess about the file: Bsw is an index" in " ".join(done.out.split())


def test_the_page_and_the_menus_later_answers_say_so(cli, script):
    name = table("d.csv", {"catch": CATCH, "Bsw": CPUE})
    cli("fit", name, "--report=page.html", "--figures=none")
    assert Path("page.html").read_text().count("confirm it with --columns index=Bsw") == 1
    done = script(f"load {name}", "fit", "assess seed=1", "advise")
    assert done.out.count("This rests on a guess") == 3


def test_a_guess_changes_no_advice(cli):
    line = ["advise", table("d.csv", {"catch": CATCH, "Bsw": CPUE}), "--seed=1", "--json"]
    guessed = cli(*line, "--last-advice=300").json
    assert guessed["doubts"] == ["reading_guessed"]
    stated = cli(*line, "--last-advice=300", "--indices=Bsw").json
    assert guessed["recommended_catch"] == stated["recommended_catch"] > 2 * 300


def test_a_column_left_out_is_no_doubt_of_a_fit_on_effort(cli):
    name = table("d.csv", {"catch": CATCH, "effort": EFFORT, "Bsw": SURVEY})
    assert "reading_guessed" not in cli("fit", name, "--json").json["doubts"]
    assert "reading_guessed" in cli("assess", name, "--seed=1", "--json").json["doubts"]


@pytest.mark.parametrize(
    "columns",
    [
        {"Recomendación": 1.2 * CATCH, "Captura": CATCH, "Desembarques": TRAWL},
        {"landings": TRAWL, "catch": CATCH, "TAC": 1.1 * CATCH},
        {"Trawl": TRAWL, "Line": LINE, "Ingresos": 900 * CATCH, "zona": 0 * YEAR + 87},
        {"Trawl": TRAWL, "Line": LINE, "Value (€)": 900 * CATCH, "Vessels": EFFORT},
        {"flag": TWO_RUNS, "Landed weight": CATCH},
        {"Landings": TRAWL, "Discards": LINE, "Catch advice": 1.2 * CATCH},
        {"Upper Lake": TRAWL, "High seas": LINE},
    ],
    ids=",".join,
)
def test_quotas_money_effort_and_codes_are_no_catch(columns):
    assert biomasa.load(table("c.csv", columns), index_file()).catch == approx(CATCH)


def test_in_long_form_one_column_of_values_is_the_catch():
    parts = [YEAR, "a", TRAWL, EFFORT], [YEAR, "b", LINE, EFFORT + 1]
    name = long_table("c.csv", "year,sector,toneladas,empleo", *parts)
    assert biomasa.load(name, index_file()).catch == approx(CATCH)


@pytest.mark.parametrize(
    "name, above", [("esfuerzo.csv", ""), ("cod_effort.csv", ""), ("x.csv", "Fishing effort\n")]
)
def test_a_files_name_or_caption_is_evidence(name, above):
    data = biomasa.load(table("catchCOD.csv", {"All": CATCH}), table(name, {"All": EFFORT}, above))
    assert data.effort == approx(EFFORT) and not data.indices and not guess_in(data)


def test_files_may_come_in_any_order_if_their_names_tell():
    data = biomasa.load(table("cpue.csv", {"LL": CPUE}), table("catch.csv", {"All": CATCH}))
    assert data.catch == approx(CATCH) and list(data.indices) == ["LL"] and not guess_in(data)


def test_a_row_above_the_header_names_the_groups():
    columns = {"Trawl": TRAWL, "Line": LINE, "Total": CATCH, "A": CPUE, "B": SURVEY}
    data = biomasa.load(table("d.csv", columns, ",Catch,,,CPUE,\n"))
    assert data.catch == approx(CATCH) and list(data.indices) == ["CPUE A", "CPUE B"]


@pytest.mark.parametrize("place", ["Lower Bay CPUE", "High seas CPUE", "Survey SE Alaska"])
def test_a_place_is_no_limit_or_error(place):
    data = biomasa.load(table("d.csv", {"catch": CATCH, "Trawl survey": CPUE, place: SURVEY}))
    assert list(data.indices) == ["Trawl survey", place]


@pytest.mark.parametrize("heading", ["SE Trawl survey", "Lower Trawl survey", "Lower bound"])
def test_a_limit_or_error_is_no_place(heading):
    data = biomasa.load(table("d.csv", {"catch": CATCH, "Trawl survey": CPUE, heading: CV}))
    assert list(data.indices) == ["Trawl survey"]


@pytest.mark.parametrize("heading", ["CV", "S.E.", "std error", "cv_cpue"])
def test_errors_beside_the_only_index_are_found_and_fit_offers_them(cli, heading):
    name = table("d.csv", {"catch": CATCH, "cpue": CPUE, heading: CV})
    assert biomasa.load(name).indices["cpue"].se == approx(CV)
    unweighted = cli("fit", name, "--json")
    (line,) = offered_lines(unweighted.err)
    weighted = cli("fit", name, *line, "--json").json
    assert weighted["parameters"]["MSY"] != approx(unweighted.json["parameters"]["MSY"])


def test_errors_in_the_indexs_own_units_are_not_taken_for_cvs():
    data = biomasa.load(table("d.csv", {"catch": CATCH, "survey": SURVEY, "se": CV * SURVEY}))
    assert data.indices["survey"].se is None and "se" in guess_in(data)


def one_stock(catch=CATCH, **abundance):
    return biomasa.Series(year=YEAR, catch=catch, **(abundance or {"indices": {"i": CPUE}}))


# The files, and what the first line that is offered must give.
TWO_READINGS = {
    "versions by their numbers": lambda: (
        [table("c.csv", {"Ministerio": CATCH, "Instituto": np.round(1.03 * CATCH)}), index_file()],
        one_stock(),
    ),
    "versions by their words": lambda: (
        [table("c.csv", {"Official": CATCH, "Reconstructed": 2 * CATCH + LINE}), index_file()],
        one_stock(),
    ),
    "stocks": lambda: (
        [
            table("c.csv", {"Merluza": CATCH, "Jurel": 5 * LINE}),
            table("x.csv", {"Merluza": CPUE, "Jurel": SURVEY}),
        ],
        one_stock(),
    ),
    "effort": lambda: (
        [table("d.csv", {"catch": CATCH, "Días de mar": EFFORT})],
        one_stock(effort=EFFORT),
    ),
    "coded surveys": lambda: (
        [
            table("c.csv", {"catch": CATCH}),
            table("x.csv", {"tipo": TWO_RUNS, "B": CPUE * TWO_RUNS}),
        ],
        one_stock(indices={f"i{k}": np.where(k == TWO_RUNS, k * CPUE, np.nan) for k in (1, 2)}),
    ),
    "two measures": lambda: (
        [
            long_table("c.csv", "year,sector,aa,bb", [YEAR, "a", TRAWL, CV], [YEAR, "b", LINE, CV]),
            index_file(),
        ],
        one_stock(),
    ),
    "unknown headings": lambda: (
        [table("d.csv", {"zona": 0 * YEAR + 3, "aaa": CATCH, "bbb": EFFORT})],
        one_stock(effort=EFFORT),
    ),
}


@pytest.mark.parametrize("language", ["en", "es"])
@pytest.mark.parametrize("kind", TWO_READINGS)
def test_two_readings_are_refused_with_a_line_for_each(cli, kind, language):
    files, truth = TWO_READINGS[kind]()
    refused = cli("fit", *files, f"--lang={language}")
    first, *others = offered_lines(refused.said)
    assert refused.status == 2 and others
    msy = cli("fit", *files, *first, "--json").json["parameters"]["MSY"]
    assert msy == approx(biomasa.fit(truth).parameters["MSY"], rel=1e-6)
    for line in others:
        assert cli("inspect", *files, *line).status == 0


def test_a_third_file_like_errors_is_refused_unless_its_name_tells(cli):
    files = [table("c.csv", {"catch": CATCH}), table("x.csv", {"LL": CPUE})]
    refused = cli("fit", *files, table("third.csv", {"LL": CV}))
    as_errors, as_indices = offered_lines(refused.said)
    assert as_errors == ["--se", "third.csv"]
    assert len(biomasa.load(*files, "third.csv", indices=as_indices[1].split(",")).indices) == 2
    assert biomasa.load(*files, table("cv.csv", {"LL": CV})).indices["LL"].se == approx(CV)


def test_the_same_gears_in_both_files_are_one_stock():
    catch = table("c.csv", {"Trawl": TRAWL, "Longline": LINE})
    data = biomasa.load(catch, table("x.csv", {"Trawl": CPUE, "Longline": SURVEY}))
    assert data.catch == approx(CATCH) and len(data.indices) == 2


def test_named_parts_add_up(cli):
    parts = [YEAR, "A", TRAWL, EFFORT / 2], [YEAR, "B", LINE, EFFORT / 2]
    name = long_table("d.csv", "year,port,catch,effort", *parts)
    assert offered_lines(cli("fit", name).said) == [["--columns", "parts=port"]]
    data = biomasa.load(name, columns={"parts": "port"})
    assert data.catch == approx(CATCH) and data.effort == approx(EFFORT)
    assert "no column 'harbour'" in cli("fit", name, "--columns=parts=harbour").said


def test_a_refusal_of_the_estimator_names_the_unused_columns(cli):
    done = cli("fit", table("d.csv", {"catch": CATCH, "TAC": 1.1 * CATCH}))
    assert done.status == 2 and "columns not used: TAC" in done.said


def test_rows_named_as_r_writes_them():
    rows = [f'"r{y:.0f}" {c} {y:.0f} {u}' for y, c, u in zip(YEAR, CATCH, CPUE, strict=True)]
    Path("d.txt").write_text("\n".join(['"catch" "year" "cpue"', *rows]))
    assert biomasa.load("d.txt").catch == approx(CATCH)


LAYOUTS = [
    [{"catch": CATCH, "effort": EFFORT}],
    [{"catch": CATCH, "cpue": CPUE, "survey": SURVEY}],
    [{"catch": CATCH, "cpue": CPUE, "cpue_cv": CV}],
    [{"catch": CATCH, "effort": EFFORT, "survey": SURVEY}],
    [{"catch": CATCH}, {"cpue": CPUE, "survey": SURVEY}],
    [{"catch": CATCH}, {"effort": EFFORT}],
    [{"Trawl catch": TRAWL, "Line catch": LINE, "Total catch": CATCH}, {"cpue": CPUE}],
]
UNKNOWN_WORDS = ["Fangst", "veiði", "Saalis", "połów", "xyz", "Wert", "Kvote", "kod", "V7", "Menge"]


def extra_column(rng):
    """Codes, money or a quota, under a telling heading or an unknown one."""
    heading, values = [
        ("area", np.full(len(YEAR), rng.integers(1, 99))),
        ("source", TWO_RUNS),
        ("quality", rng.integers(1, 4, len(YEAR))),
        ("landed value", 900 * CATCH),
        ("price", np.round(rng.uniform(1, 3, len(YEAR)), 2)),
        ("TAC", np.round(CATCH * rng.uniform(1, 1.3, len(YEAR)), -1)),
        ("catch limit", np.round(1.05 * CATCH)),
    ][rng.integers(7)]
    return heading if rng.random() < 0.6 else "Zzz", values


def contents(data):
    errors = [index.se for index in data.indices.values() if index.se is not None]
    series = [data.catch, data.effort, *(index.values for index in data.indices.values()), *errors]
    return [None if values is None else values.tolist() for values in series]


@pytest.mark.parametrize("seed", range(len(LAYOUTS)))
def test_unknown_words_and_idle_columns_never_change_the_data_in_silence(seed):
    rng = np.random.default_rng(seed)
    tables = LAYOUTS[seed]
    truth = contents(biomasa.load(*(table(f"t{i}.csv", t) for i, t in enumerate(tables))))
    outcomes = set()
    for _ in range(40):
        words = iter(rng.permutation(UNKNOWN_WORDS))
        files = []
        for number, columns in enumerate(tables):
            items = [(next(words) if rng.random() < 0.3 else k, v) for k, v in columns.items()]
            if rng.random() < 0.6:
                items.insert(rng.integers(len(items) + 1), extra_column(rng))
            files.append(table(f"t{number}.csv", dict(items)))
        try:
            data = biomasa.load(*files)
        except biomasa.InputError:
            outcomes.add("refused")
            continue
        outcomes.add("doubted" if guess_in(data) else "same")
        assert guess_in(data) or contents(data) == truth, [Path(f).read_text()[:90] for f in files]
    assert {"same", "doubted"} <= outcomes


def test_at_a_terminal_the_menu_shows_the_rows_and_saves_the_answers(terminal):
    versions = table("c.csv", {"Official": TRAWL, "Revised": CATCH})
    further = table("x.csv", {"LL": EFFORT})
    menu = terminal()
    menu.types(f"load {versions} {further}\r", "Which is right?")
    assert "year Official Revised" in menu.waits() and "2. Revised is the catch" in menu.waits()
    menu.types("2\r", "Is that right?")
    assert "A guess: LL is an index of abundance." in menu.waits()
    menu.types("0\r", "the effort?")
    menu.types("LL\r", "indices of abundance?")
    menu.types("\r", "26 years")
    menu.types("save steps.txt\r", "steps.txt")
    menu.waits()
    assert "--columns=catch=Revised,effort=LL" in Path("steps.txt").read_text()
