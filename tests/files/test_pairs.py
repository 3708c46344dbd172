"""Tables of spawners and recruits whose rows may not be what they seem."""

from pathlib import Path

import pytest

from tests.support import codes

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
