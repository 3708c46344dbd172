"""Small synthetic files in the forms that assessors keep, each with its right result."""

import json

import pytest
from pytest import approx

from tests.support import ROOT

FOLDER = ROOT / "tests" / "cases"
CASES = json.loads((FOLDER / "cases.json").read_text())
# The results of the tidy files, which many cases share.
CLEAN = {}


@pytest.mark.parametrize("case", CASES, ids=[case["run"] for case in CASES])
def test_case(cli, monkeypatch, case):
    monkeypatch.chdir(FOLDER)
    done = cli(*case["run"].split(), *["--json"] * ("says" not in case))
    assert done.status == case.get("status", 0), done.err
    assert case.get("says", "") in done.said
    if done.status:
        return
    result = (cli(*case["run"].split(), "--json") if "says" in case else done).json
    assert case.get("warns", "") in " ".join(own["message"] for own in result["warnings"])
    if "MSY" in case:
        assert result["parameters"]["MSY"] == approx(case["MSY"], rel=1e-3)
    if "same_as" in case:
        if (line := case["same_as"]) not in CLEAN:
            CLEAN[line] = cli(*line.split(), "--json").json
        clean = CLEAN[line]
        assert list(result["parameters"].values()) == approx(
            list(clean["parameters"].values()), rel=1e-6
        )
        assert result["stock_status"] == approx(clean["stock_status"], rel=1e-6)
