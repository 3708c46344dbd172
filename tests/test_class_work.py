"""`class new` and `class mark`."""

import csv
import shlex
from pathlib import Path

import pandas as pd
import pytest
import xlsxwriter
from pytest import approx

from biomasa.class_work.labs import Question, numbered_lab
from biomasa.class_work.marking import KeyEntry, verdict
from biomasa.class_work.roster import read_roster
from biomasa.files.source import Source
from tests.support import codes

NAMES = [
    f"{first} {last}"
    for first in ("Ana", "Luis", "Íñigo", "Eva", "Mei", "Omar")
    for last in ("García", "Núñez", "O'Neil", "Li", "Ruiz-Paz")
]


def set_class(cli, names, *options, lab=1, out="c"):
    Path("roster.txt").write_text("\n".join(names), encoding="utf-8")
    return cli("class", "new", "roster.txt", "--lab", lab, "--out", out, *options)


def answers_of(student, out="c"):
    key = pd.read_csv(f"{out}/teacher/key.csv")
    return key[key.student == student].answer.tolist()


def write_sheet(student, answers, separator=",", encoding="utf-8"):
    lines = [separator.join(["question", "text", "answer"])]
    lines += [f'{n}{separator}"¿a, b?"{separator}{answer}' for n, answer in enumerate(answers, 1)]
    Path(f"c/students/{student}/answers.csv").write_text("\n".join(lines), encoding=encoding)


@pytest.mark.parametrize("language", ["en", "es"])
def test_a_class_of_30_is_set_answered_with_slips_and_marked(cli, language, blank_figures):
    students = set_class(cli, NAMES, "--seed", 1, "--json", "--lang", language).json["students"]
    assert len({student["kind"] for student in students}) == 4
    expected = dict.fromkeys(NAMES, 5)
    for name in NAMES:
        handout = Path(f"c/students/{name}/handout.html").read_text(encoding="utf-8")
        assert f"{answers_of(name)[0]:g}" not in handout
        write_sheet(name, [f"{answer:.3g}" for answer in answers_of(name)])

    def with_commas(name):
        return [f"{answer:.2f}".replace(".", ",") for answer in answers_of(name)]

    write_sheet(NAMES[0], with_commas(NAMES[0]), ";", "cp1252")
    write_sheet(NAMES[1], with_commas(NAMES[1]))
    write_sheet(NAMES[2], [f"{answer} t/año" for answer in with_commas(NAMES[2])], "\t", "utf-16")
    msy, k, effort, status, low = answers_of(NAMES[3])
    write_sheet(NAMES[3], [msy, k, effort, f"{100 * status:.0f} %", low])
    write_sheet(NAMES[4], [])
    with xlsxwriter.Workbook(f"c/students/{NAMES[4]}/answers.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["question", "text", "answer"])
        for number, answer in enumerate(answers_of(NAMES[4]), 1):
            sheet.write_row(number, 0, [number, "text", answer])
    msy, k, *_ = answers_of(NAMES[5])
    write_sheet(NAMES[5], [msy, 1.1 * k, "<script>", ""])
    Path(f"c/students/{NAMES[6]}/answers.csv").unlink()
    Path(f"c/students/{NAMES[7]}/answers.csv").write_bytes(b"PK\x03\x04broken")
    write_sheet(NAMES[8], [""] * 5)
    expected |= {NAMES[5]: 1, NAMES[6]: 0, NAMES[7]: 0, NAMES[8]: 0}

    result = cli("class", "mark", "c", "--json", "--lang", language).json
    assert {row["student"]: row["mark"] for row in result["students"]} == expected
    assert {row["out_of"] for row in result["students"]} == {5}
    for code in ("answer_sheets_missing", "answer_sheets_blank", "answer_sheet_unreadable"):
        assert code in codes(result)
    assert pd.read_csv("c/teacher/gradebook.csv").set_index("student")["mark"].to_dict() == expected
    feedback = Path(f"c/teacher/feedback/{NAMES[5]}.html").read_text(encoding="utf-8")
    assert "biomasa fit data.csv" in feedback and "<script>" not in feedback
    assert ("Su nota es 1 sobre 5" in feedback) == (language == "es")
    assert Path("c/teacher/class.html").exists()


@pytest.mark.parametrize("lab", [1, 2, 3, 4, 5, pytest.param(6, marks=pytest.mark.slow), 7, 8])
def test_the_handouts_commands_give_the_keys_answers_with_another_seed(cli, lab, monkeypatch):
    assert set_class(cli, ["Ana"], "--seed", 2, lab=lab).status == 0
    key = pd.read_csv("c/teacher/key.csv").itertuples()
    monkeypatch.chdir("c/students/Ana")
    for line in numbered_lab(str(lab)).lines:
        if not isinstance(line, Question):
            result = cli(*shlex.split(line)[1:], "--json", "--seed", 77).json
            for section in ("parameters", "reference_points", "stock_status"):
                result = result.get(section, {}) | result
            continue
        value = result
        for part in line.quantity.split("."):
            value = value[int(part) if part.isdigit() else part]
        entry = next(key)
        assert value == approx(entry.answer, abs=entry.tolerance), line.quantity


def test_a_late_student_changes_no_stock_and_no_work_is_replaced(cli):
    set_class(cli, ["Ana", "Luis"])
    before = answers_of("Ana"), answers_of("Luis")
    write_sheet("Ana", [12])
    assert "note_work_kept" in codes(set_class(cli, ["Abe", "Ana"], "--replace", "--json").json)
    assert (answers_of("Ana"), answers_of("Luis")) == before and answers_of("Abe")
    assert Path("c/students/Ana/answers.csv").read_text(encoding="utf-8").endswith("12")
    assert "new folder" in set_class(cli, ["Ana"], "--replace", lab=2).said


def test_a_name_is_never_a_path_or_a_formula(cli):
    set_class(cli, ["../up", "=1+1", "CON", "Ana", "ana", "..", "@x"])
    folders = {"up", "1 1", "CON 1", "Ana", "ana 2", "student", "x"}
    assert {path.name for path in Path("c/students").iterdir()} == folders
    with Path("c/teacher/key.csv").open(encoding="utf-8") as file:
        assert {row["student"] for row in csv.DictReader(file)} == folders


@pytest.mark.parametrize(
    "text",
    [
        "Ana Paz\n\nLuis Gil\n",
        "Ana, Paz\nLuis Gil\n",
        "name\nAna, Paz\nLuis Gil\n",
        "Grupo B\nid;Nombre;Apellido(s);correo\n1;Ana;Paz;a@b.es\n2;Luis;Gil;l@b.es\n",
        "1,Ana Paz,a@b.es\n2,Luis Gil,l@b.es\n",
        "No.\tWho\n1\tAna Paz\n2\tLuis Gil\n",
    ],
)
def test_rosters(text):
    assert read_roster(Source("r", None, content=text.encode()))[0] == ["Ana Paz", "Luis Gil"]


@pytest.mark.parametrize(
    "written, answer, expected",
    [
        ("187", 186.8, "right"),
        ("190", 186.8, "wrong"),
        ("186.9", 186.8, "wrong"),
        ("1.230", 1234, "right"),
        ("1 234,0 t", 1234, "right"),
        ("12 %", 0.12, "right"),
        ("12 %", 12, "right"),
        ("a1 = −0,30", -0.3, "right"),
        ("0.30", -0.3, "wrong"),
        ("2,5e-3", 0.0025, "right"),
        ("12 x 1000 t year-1", 12, "right"),
        ("12 or 13", 12, "not_number"),
        ("12-13", 12, "not_number"),
        ("1e999", 12, "not_number"),
        ("nan", 12, "not_number"),
    ],
)
def test_an_answer_is_right_within_its_own_rounding_to_three_figures(written, answer, expected):
    assert verdict(written, KeyEntry("1", answer, 0)) == expected


def test_a_teachers_own_lab_is_set_and_marked_in_the_spanish_menu(cli, script, blank_figures):
    lines = "# Mi práctica", "modelo fox", "estimar", "#? ¿RMS? | MSY | 2%", "informe x.html"
    Path("mine.txt").write_text("\n".join(lines), encoding="utf-8")
    Path("r.txt").write_text("Ana\nLuis\n")
    made = script("clase nueva r.txt practica=mine.txt out=c semilla=1", options=["--lang", "es"])
    assert made.status == 0, made.err
    assert not Path("x.html").exists()
    msy = cli("fit", "c/students/Ana/data.csv", "--model", "fox", "--json").json["parameters"]
    assert answers_of("Ana") == approx([msy["MSY"]], rel=1e-4)
    write_sheet("Ana", [1.015 * msy["MSY"]])
    marked = script("clase calificar c", options=["--lang", "es"])
    assert "1 de 2" in marked.said and "1.0 sobre 1" in marked.said


@pytest.mark.parametrize(
    "lines, said",
    [
        ("fit", "no questions"),
        ("fit\n#? What?", "line 2"),
        ("fit\n#? What? | nonsense", "called nonsense"),
        ("fit\n#? What? | MSY\nfitt", "line 3"),
    ],
)
def test_a_faulty_lab_is_explained_and_nothing_is_written(cli, lines, said):
    Path("mine.txt").write_text(lines)
    outcome = set_class(cli, ["Ana"], lab="mine.txt")
    assert outcome.status == 2 and said in outcome.said and not Path("c").exists()


def test_the_game_and_unknown_labs_and_folders_are_refused(cli):
    assert "play --seed" in set_class(cli, ["Ana"], lab=9).said
    assert "no lab 12" in set_class(cli, ["Ana"], lab=12).said
    assert "not a class's folder" in cli("class", "mark", ".").said
