"""Every printed table of the five works: the cases are those that `reproduce` ships."""

import pytest

from biomasa.arguments import no_progress
from biomasa.files.printed_tables import SOURCES, read_printed_tables
from biomasa.menu.reproduce import compare_table, run_commands
from biomasa.messages.catalogue import entry_of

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
