"""Small synthetic files in the forms that assessors keep, each with its right result."""

import json

import pytest
from pytest import approx

from tests.support import ROOT

FOLDERS = [ROOT / "tests" / "cases" / name for name in ("", "roles", "remedies")]
CASES = [
    pytest.param(folder, case, id=case["run"])
    for folder in FOLDERS
    for case in json.loads((folder / "cases.json").read_text())
]
# The results of the tidy files, which many cases share.
CLEAN = {}


def numbers(value):
    """All the numbers in a part of a result, in their order."""
    if isinstance(value, dict):
        return [number for item in value.values() for number in numbers(item)]
    return [value] if isinstance(value, float) else []


@pytest.mark.parametrize("folder, case", CASES)
def test_case(cli, monkeypatch, folder, case):
    monkeypatch.chdir(folder)
    done = cli(*case["run"].split(), *["--json"] * ("says" not in case))
    twin = case.get("same_as")
    if "or_same_as" in case and done.status == 0:
        twin = case["or_same_as"]
    else:
        assert done.status == case.get("status", 0), done.err
        assert case.get("says", "") in done.said
    if done.status:
        return
    result = (cli(*case["run"].split(), "--json") if "says" in case else done).json
    assert case.get("warns", "") in " ".join(warning["message"] for warning in result["warnings"])
    if "MSY" in case:
        assert result["parameters"]["MSY"] == approx(case["MSY"], rel=1e-3)
    if twin:
        if (folder, twin) not in CLEAN:
            CLEAN[folder, twin] = cli(*twin.split(), "--json").json
        clean = CLEAN[folder, twin]
        for key in ("parameters", "stock_status"):
            assert numbers(clean[key])
            assert numbers(result[key]) == approx(numbers(clean[key]), rel=1e-6)
