"""Small synthetic files in the forms that assessors keep, each with its right result."""

import json

import pytest
from pytest import approx

from tests.support import ROOT

FOLDER = ROOT / "tests" / "cases"
CASES = json.loads((FOLDER / "cases.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=[case["run"] for case in CASES])
def test_case(cli, monkeypatch, case):
    monkeypatch.chdir(FOLDER)
    done = cli(*case["run"].split())
    assert done.status == case.get("status", 0), done.err
    assert case.get("says", "") in done.said
    if done.status:
        return
    result = cli(*case["run"].split(), "--json").json
    assert case.get("warns", "") in " ".join(own["message"] for own in result["warnings"])
    if "MSY" in case:
        assert result["parameters"]["MSY"] == approx(case["MSY"], rel=1e-3)
    if "same_as" in case:
        clean = cli(*case["same_as"].split(), "--json").json
        assert list(result["parameters"].values()) == approx(
            list(clean["parameters"].values()), rel=1e-6
        )
        assert result["stock_status"] == approx(clean["stock_status"], rel=1e-6)
