"""Tables of spawners and recruits whose rows may not be what they seem."""

import json
import re
import shlex
from pathlib import Path

import pytest

from tests.support import ROOT, codes

PAIRS = [(410, 1150), (980, 2010), (3100, 2250), (1720, 2720), (620, 1400), (3850, 1690)] * 2


@pytest.fixture
def cushing(cli):
    def run(head, row):
        rows = (row(2001 + i, *pair) for i, pair in enumerate(PAIRS))
        Path("pairs.csv").write_text("\n".join([head, *rows]))
        return cli("cushing", "pairs.csv", "--seed", 1, "--json")

    return run


@pytest.mark.parametrize("heading", ["Recruits per spawner", "R/S", "recruits_per_ssb"])
def test_recruits_per_spawner_are_not_recruits(cushing, heading):
    done = cushing(f"Year,Spawners,{heading}", lambda y, s, r: f"{y},{s},{r / s:.2f}")
    assert done.status == 2 and f"{heading} is a ratio" in done.said


def test_several_rivers_and_two_columns_of_years_are_named(cushing):
    head = "River,Year,Spawners,Year,Recruits"
    done = cushing(head, lambda y, s, r: f"{'AB'[y % 2]},{y},{s},{y + 2},{r}")
    assert {"label_changes", "paired_by_row"} <= set(codes(done.json))


# Which reading a table gets, and the remedies when its headings do not tell

SHORT = ["--seed", 1, "--chains", 4, "--warmup", 6, "--draws", 8, "--json"]
ROWS = [(2001 + i, s + 7 * i, r + 11 * i) for i, (s, r) in enumerate(PAIRS)]


def write(head, row="{y},{s},{r}", name="t.csv"):
    lines = (row.format(y=y, s=s, r=r, c=s // 3 + r % 17, i=y - 2000) for y, s, r in ROWS)
    Path(name).write_text("\n".join([head, *lines]) + "\n", encoding="utf-8")
    return name


def offered(done):
    """The values of --columns that a refusal prints, as a shell would read them."""
    assert done.status == 2
    return [shlex.split(line)[0] for line in re.findall(r'--columns ("[^"]*"|\S+)', done.said)]


@pytest.fixture
def answer(cli):
    def run(*arguments):
        done = cli("cushing", *arguments, *SHORT)
        assert done.status != 2, done.said
        return json.loads(done.out)["posterior"]

    return run


@pytest.fixture
def of_pairs(answer):
    return answer(write("year,spawners,recruits", name="clean.csv"))


@pytest.mark.parametrize(
    "head, row",
    [
        ("year,spawn,recruit", "{y},{s},{r}"),
        ("Reclutas;Año;Desovadores", "{r};{y};{s}"),
        ("year,stock,recruits,lake", "{y},{s},{r},Upper"),
        ("stock,year,SSB,R", "cod,{y},{s},{r}"),
        ("year,spawner index,recruit index", "{y},{s},{r}"),
        ("Year,Catches,StockSize,Recruitment", "{y},{c},{s},{r}"),
        ("brood,spawners,recruits", "{y},{s},{r}"),
        ("series,year,value", "Spawners,{y},{s}\nRecruits,{y},{r}"),
    ],
)
def test_a_pair_is_found_under_other_headings(answer, of_pairs, head, row):
    assert answer(write(head, row)) == of_pairs


def test_pairs_may_have_their_years_across(answer, of_pairs):
    lines = zip(["Series", "Spawners", "Recruits"], *ROWS, strict=True)
    Path("t.csv").write_text("\n".join(",".join(map(str, line)) for line in lines))
    assert answer("t.csv") == of_pairs


@pytest.mark.parametrize("language", ["en", "es"])
@pytest.mark.parametrize(
    "head, row, role",
    [
        ("year,weir count,recruits", "{y},{s},{r}", "spawners"),
        ("año;reproductores;retornos", "{y};{s};{r}", "recruits"),
        ("Recruits,Redds,Redds CV,zone,n,year", "{r},{s},0.{c},3,{i},{y}", "spawners"),
        ('year,"eggs, total",recruits', "{y},{s},{r}", "spawners"),
        ("cohort,escapement,adults back", "{y},{s},{r}", "recruits"),
        ("year,SSB,F,TAC,age one", "{y},{s},0.{c},{c},{r}", "recruits"),
        ("stock,year,eggs,recruits", "cod,{y},{s},{r}", "spawners"),
        ("series,year,value", "Nests,{y},{s}\nRecruits,{y},{r}", "spawners"),
    ],
)
def test_beside_one_of_the_pair_the_remedy_names_the_other(
    cli, answer, of_pairs, head, row, role, language
):
    (line,) = offered(cli("cushing", write(head, row), "--lang", language))
    assert f"{role}=" in line and "catch" not in line
    assert answer("t.csv", "--columns", line) == of_pairs


def test_each_column_that_could_be_the_spawners_has_a_line(cli):
    name = write("year,redds,flow,recruits", "{y},{s},{c},{r}")
    assert offered(cli("cushing", name)) == ["spawners=redds", "spawners=flow"]
    assert offered(cli("cushing", name, "--alpha-covariates", "flow")) == ["spawners=redds"]


@pytest.mark.parametrize(
    "head, row",
    [
        ("year,Adultos,Juveniles", "{y},{s},{r}"),
        ("Adultos,Cohorte,Juveniles", "{s},{y},{r}"),
        ("series,year,value", "Adultos,{y},{s}\nJuveniles,{y},{r}"),
    ],
)
def test_unknown_headings_get_a_line_for_each_reading(cli, answer, of_pairs, head, row):
    done = cli("cushing", write(head, row))
    as_stock, as_pairs = offered(done)
    assert f"{as_stock} for catch" in done.said and f"{as_pairs} for spawners" in done.said
    assert answer("t.csv", "--columns", as_pairs) == of_pairs
    of_stock = answer(write("year,catch,effort", name="stock.csv"))
    assert answer("t.csv", "--columns", as_stock) == of_stock


def test_recruits_are_never_guessed_to_be_an_index(cli, answer, of_pairs):
    assert "spawners=NAME" in offered(cli("cushing", write("year,catch,recruits")))
    name = write("year,catch,weir,recruits", "{y},{c},{s},{r}")
    lines = offered(cli("cushing", name))
    assert lines == ["effort=weir", "index=weir", "spawners=weir"]
    assert [answer(name, "--columns", line) == of_pairs for line in lines] == [False, False, True]


def test_spawners_serve_as_an_index_with_a_warning_until_that_is_stated(cli):
    name = write("year,catch,escapement", "{y},{c},{s}")
    assert "headed as spawners" in cli("cushing", name, *SHORT).said
    stated = cli("cushing", name, "--columns", "index=escapement", *SHORT)
    assert stated.status != 2 and "headed as spawners" not in stated.said


def test_an_aspic_file_is_never_offered_as_pairs(cli):
    done = cli("cushing", ROOT / "tests" / "cases" / "aspic_placeholder_q.inp")
    assert done.status == 2 and "needs effort" in done.said


def test_recruits_in_a_second_file_are_no_index(cli):
    files = write("year,spawners", "{y},{s}", "s.csv"), write("year,recruits", "{y},{r}", "r.csv")
    done = cli("cushing", *files)
    assert done.status == 2 and "in one table" in done.said


def test_a_stock_with_a_column_of_recruits_is_still_a_stock(cli, answer):
    of_stock = answer(write("year,catch,effort", "{y},{c},{s}", "stock.csv"))
    assert answer(write("year,catch,effort,recruits", "{y},{c},{s},{r}")) == of_stock
    of_index = answer(write("year,catch,cpue", "{y},{c},{s}"))
    for heading in ("Rec CPUE", "VEN.Rec", "stock index"):
        assert answer(write(f"year,catch,{heading}", "{y},{c},{s}")) == of_index
    faulty = cli("cushing", write("year,catch,effort,ssb,recruits", "{y},{c},-{s},{s},{r}"))
    assert faulty.status == 2 and "column effort" in faulty.said


@pytest.mark.parametrize(
    "head, row, column",
    [
        ("year,stock,recruits,lake", "{y},{s},{r},Upper\n{y},{r},{s},Lower", "lake"),
        ("cuenca;año;desovantes;reclutas", "Sella;{y};{s};{r}\nCares;{y};{r};{s}", "cuenca"),
        ("brood,plot,spawners,recruits", "{y},1,{s},{r}\n{y},2,{r},{s}", "plot"),
    ],
)
def test_years_that_repeat_are_refused_by_the_column_that_tells_them_apart(cli, head, row, column):
    for command in ("cushing", "inspect"):
        done = cli(command, write(head, row))
        assert done.status == 2 and f"column {column}:" in done.said and "--by" not in done.said


def test_without_years_a_label_that_changes_is_a_warning(cli):
    name = write("lake,spawners,recruits", "Upper,{s},{r}\nLower,{r},{s}")
    assert "label_changes" in codes(cli("inspect", name, "--json").json)


def test_unused_numbers_are_named_and_no_header_is_a_warning(cli):
    done = cli("cushing", write("year,spawners,recruits,flow", "{y},{s},{r},{c}"), *SHORT)
    assert "columns not used: flow" in done.said
    for flags in ([], ["--recruit-age", 0]):
        done = cli("cushing", write("# no header"), *flags, *SHORT)
        assert "has no header" in done.said
