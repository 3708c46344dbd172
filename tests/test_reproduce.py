"""Every printed table of the five works: the cases are those that `reproduce` ships."""

import shlex
from pathlib import Path

import pytest
from pytest import approx

from biomasa.arguments import no_progress
from biomasa.files.printed_tables import SOURCES, read_printed_tables
from biomasa.files.source import locate
from biomasa.menu.headless import value_at
from biomasa.menu.reproduce import compare_table, run_commands
from biomasa.messages.catalogue import entry_of
from biomasa.render.json_csv import plain
from tests.support import ROOT, strict_json

TABLES = [table for source in SOURCES for table in read_printed_tables(source)]
RESULTS = {}


def name_of(table):
    return f"{table.source} {table.kind} {table.number}"


def results_for(table):
    if not set(table.commands) <= set(RESULTS):
        RESULTS.update(run_commands([table], no_progress))
    return RESULTS


@pytest.mark.parametrize("table", TABLES, ids=name_of)
def test_each_value_agrees_or_has_its_reason(table):
    compared = compare_table(table, results_for(table))
    assert entry_of(f"printed_{table.title}")
    assert table.note is None or entry_of(f"printed_note_{table.note}")
    assert len({row.value.name for row in compared.rows}) == len(compared.rows)
    assert len(compared.illustrations) == len(table.charts)
    assert compared.rows or compared.illustrations

    different = [row for row in compared.rows if row.verdict == "differs"]
    assert [(row.value.name, row.computed) for row in different if not row.value.reason] == []
    # A reason that nothing needs would hide a later fault.
    reasons = {value.reason for value in table.values} - {None}
    assert reasons == {row.value.reason for row in different}
    assert all(entry_of(f"differs_{reason}") for reason in reasons)
    for row in compared.rows:
        assert row.computed is not None
        assert row.value.corrected != row.value.printed


def by_command():
    """Each command once. Of those that sample, which are slow, only the first."""
    table_by_command = {command: table for table in TABLES for command in table.commands}
    sampled = [command for command in table_by_command if "cushing" in command]
    for command, table in table_by_command.items():
        marks = [pytest.mark.slow] if command in sampled[1:] else []
        yield pytest.param(command, table, id=command, marks=marks)


@pytest.mark.parametrize("command, table", list(by_command()))
def test_each_command_gives_its_numbers_when_pasted(cli, command, table):
    pasted = cli(*shlex.split(command)[1:], "--json")
    assert pasted.status == 0, pasted.err
    result = strict_json(pasted.out)
    results = result["steps"] if command.startswith("biomasa run") else [result]
    for unseen, seen in zip(results_for(table)[command], results, strict=True):
        for key, value in unseen.payload.items():
            assert plain(value, "en") == seen[key], key


def test_the_json_has_a_row_for_each_printed_number(cli):
    result = cli("reproduce", "regulator", "--json").json
    tables = {table["table"]: table for table in result["tables"]}
    assert set(tables) >= {f"C{number}" for number in range(1, 19)}
    assert set(tables) >= {f"A{number}" for number in range(1, 7)}
    assert {figure["table"] for figure in result["figures"]} >= {f"B{n}" for n in range(1, 7)}
    for table in tables.values():
        assert table["source"] == "regulator"
        assert table["agrees"] == all(row["agrees"] for row in table["rows"])
        assert bool(table["reason"]) != table["agrees"]
    (misprint,) = (row for row in tables["C5"]["rows"] if not row["agrees"])
    assert (misprint["printed"], misprint["computed"]) == (1.22, approx(1.1226, abs=1e-4))
    assert "for 1.22, read 1.12" in tables["C5"]["reason"]


def test_a_table_is_computed_each_time(cli, monkeypatch):
    """With other data under the example's name, it differs, and claims no reason."""
    wrong = Path("halibut.csv").resolve()
    wrong.write_text((ROOT / "data" / "tuna.csv").read_text())
    monkeypatch.setattr("biomasa.files.stocks.locate", lambda name, *_: locate(str(wrong), {}))
    monkeypatch.setattr("biomasa.commands.command.locate", lambda name, *_: locate(str(wrong), {}))
    (table,) = cli("reproduce", "thesis", "--table", "5.2.4", "--json").json["tables"]
    assert not table["agrees"]
    assert table["reason"] == "The cause of the difference is unknown."


def test_a_users_file_does_not_stand_in_for_an_example(cli):
    Path("halibut").write_text("year,catch\n1,x\n")
    shown = cli("reproduce", "thesis", "--table", "5.2.4")
    assert "agreeing: 9." in shown.said
    assert Path("halibut").exists()


def test_a_long_command_stays_on_one_line(cli):
    (table, _) = (table for table in TABLES if table.number == "6.4.1")
    assert len(table.command) > 80
    assert table.command in cli("reproduce", "thesis", "--table", "6.4.1").out.splitlines()


def test_it_works_in_the_spanish_menu_and_can_be_saved(cli, script):
    shown = script("reproducir tesis tabla=5.2.4", "guardar saved.txt", options=["--lang", "es"])
    assert "coinciden: 9" in shown.said
    assert "agreeing: 9" in cli("run", "saved.txt").said


def test_a_loose_agreement_shows_its_tolerance(cli):
    # 0.001 and 0.7% of the printed control.
    assert "4.307 4.28051 0.031 agrees" in cli("reproduce", "regulator", "--table", "A1").said


def test_the_command_line_takes_its_spanish_name(cli):
    assert "coinciden: 65" in cli("reproducir", "retardo", "--lang", "es").said


def test_the_allocation_paper_shows_its_method(cli):
    shown = cli("reproduce", "allocation")
    assert "no printed numbers" in shown.said
    assert "biomasa ifd areas --effort 200" in shown.out.splitlines()
    assert shown.out.count("29.0087") == 4


@pytest.mark.parametrize(
    "arguments, cause",
    [
        (["tesina"], "Use one of: thesis"),
        (["tesina", "--lang", "es"], "tesis, regulador"),
        (["delay", "--table", "9"], "There are"),
    ],
)
def test_an_unknown_work_or_table_is_refused(cli, arguments, cause):
    refused = cli("reproduce", *arguments)
    assert refused.status == 2
    assert cause in refused.said


def test_the_page_has_the_tables_and_their_commands(cli, blank_figures):
    assert cli("reproduce", "delay", "--report", "page.html").status == 0
    page = Path("page.html").read_text(encoding="utf-8")
    assert "-0.0931" in page
    assert page.count("<pre>biomasa ") >= 3
    # Each table and figure stays above its own command.
    places = ["-0.0931", "--as-printed", "<figure", "identify synthetic"]
    assert sorted(places, key=page.index) == places


def test_value_at_follows_keys_positions_and_slices():
    result = {"rows": [{"x": 1}, {"x": 2}, {"x": 3}]}
    assert value_at(result, ["rows", "-1", "x"]) == 3
    assert value_at(result, ["rows", "*", "x"]) == [1, 2, 3]
    assert value_at(result, ["rows", "1:", "x"]) == [2, 3]
