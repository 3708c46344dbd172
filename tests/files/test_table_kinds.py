"""`inspect` reads every kind of table, and a stock's commands name the right one for any other."""

from pathlib import Path

import pytest

from tests.files.test_pairs import write

AREA_ROLES = "area abundance catchability cost"
# The header, a row, the kind, the roles of the columns, and the command that reads it.
KINDS = [
    ("year,spawners,recruits", "{y},{s},{r}", "pairs", "year spawners recruits", "cushing"),
    ("Reclutas;BD;lluvia", "{r};{s};{c}", "pairs", "recruits spawners unused", "cushing"),
    ("year,SSB index,recruit index", "{y},{s},{r}", "pairs", "year spawners recruits", "cushing"),
    ("series,year,value", "S,{y},{s}\nR,{y},{r}", "pairs", "year spawners recruits", "cushing"),
    ("zona;abundancia;q;coste", "Z{i};{s};0,0{i};{i}", "areas", AREA_ROLES, "ifd"),
    ("# no header", "Z{i},{s},0.0{i},{i}", "areas", AREA_ROLES, "ifd"),
    ("k,y,u", "{i},{s},{r}", "deviations", "time y u", "kalman filter"),
    ("year,y,u", "{y},-{s},{r}", "deviations", "time y u", "kalman filter"),
    ("stock,r,K", "cod{i},0.1:0.{s},{r}:9000", "priors", "prior prior", "assess --priors"),
]  # fmt: skip
WITHOUT_CATCH = [
    ("year,cpue", "{y},{s}", "indices_alone", "year index", "advise"),
    ("año,índice,índice_cv,TAC", "{y},{s},0.{c},{r}", "indices_alone",
     "year index se unused", "advise"),
    ("year,effort", "{y},{s}", "plan", "year effort", "simulate"),
    ("year,catch,effort", "{y},,{s}", "plan", "year catch effort", "simulate"),
]  # fmt: skip


def roles(result):
    return " ".join(column["role"] for column in result["columns"])


@pytest.mark.parametrize("head, row, kind, expected, command", KINDS + WITHOUT_CATCH)
def test_inspect_reads_every_kind(cli, script, head, row, kind, expected, command):
    name = write(head, row)
    result = cli("inspect", "-", "--json", stdin=Path(name).read_bytes()).json
    assert (result["kind"], roles(result)) == (kind, expected) and result["series"]
    assert f"The file is for {command}" in cli("inspect", name, "--details").said
    in_menu = script(f"inspeccionar {name}", options=["--lang", "es"])
    assert in_menu.status == 0 and f"El archivo sirve para {command}" in in_menu.said


@pytest.mark.parametrize("head, row, kind, expected, command", KINDS)
def test_a_stocks_reader_names_the_right_command(cli, script, head, row, kind, expected, command):
    name = write(head, row)
    for done in (cli("fit", name), cli("assess", name), script(f"load {name}")):
        assert done.status == 2 and f"reads it is {command}" in done.said
        assert "catch=" not in done.said
    if kind != "priors":
        needed = {"areas": ["--price", 9, "--handling-time", 0.1, "--aggregation-biomass", 5]}
        assert cli(*command.split(), name, *needed.get(kind, [])).status != 2


def test_one_of_the_pair_is_enough_to_name_cushing(cli):
    name = write("year,weir count,recruits")
    assert "cushing" in cli("fit", name).said
    assert '--columns "spawners=weir count"' in cli("inspect", name).said
    result = cli("inspect", name, "--columns", "spawners=weir count", "--json").json
    assert result["columns"][1] == {
        "column": "weir count", "role": "spawners", "first": 2001, "last": 2012, "values": 12,
    }  # fmt: skip


@pytest.mark.parametrize(
    "head, row, said",
    [
        ("year,catch,effort,spawners,recruits", "{y},-{c},{c},{s},{r}", "column catch"),
        ("year,Tonelaje,cpue", "{y},{c},{s}", "catch=Tonelaje"),
        ("year,Tonelaje,effort,SSB,R", "{y},{c},{i},{s},{r}", "catch=Tonelaje"),
        ("year,Tonelaje,SSB", "{y},{c},{s}", "catch=Tonelaje"),
        ("year,spawners,recruits", "{y},x{s},{r}", "column spawners"),
        ("year,cpue", "{y},-{s}", "column cpue"),
        ("area,abundance,catchability,cost", "A,{s},0.1,{c}", "column area"),
    ],
)
def test_a_faulty_file_gives_the_error_of_its_own_kind(cli, head, row, said):
    done = cli("inspect", write(head, row))
    assert done.status == 2 and said in done.said


def test_a_stocks_reading_comes_first(cli):
    name = write("year,catch,effort,spawners,recruits", "{y},{c},{s},{s},{r}")
    assert roles(cli("inspect", name, "--json").json) == "year catch effort unused unused"


def test_many_stocks_get_a_row_each_and_a_refusal_is_named(cli, script):
    name = write("lake,year,Landings,cpue", "north,{y},{c},{s}\nsouth,{y},-{c},{r}")
    refusal = cli("inspect", name)
    assert refusal.status == 2 and "--by lake" in refusal.said
    done = cli("inspect", name, "--by", "lake", "--json")
    assert [(row["stock"], row["kind"]) for row in done.json["stocks"]] == [
        ("north", "indices"),
        ("south", "refused"),
    ]
    assert [column["column"] for column in done.json["columns"]] == ["lake", "Landings", "cpue"]
    assert "south" in done.err and "row 3, column Landings" in done.said
    assert "rechazada" in script(f"inspeccionar {name} por=lake", options=["--lang", "es"]).said


@pytest.mark.parametrize("data", [["areas"], ["deviations"], ["stocks", "--by", "stock"]])
def test_every_kind_has_its_exports(cli, blank_figures, data):
    done = cli("inspect", *data, "--out", "out", "--report", "a.html", "--workbook", "a.xlsx")
    assert done.status == 0, done.said
