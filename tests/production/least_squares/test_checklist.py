"""What a fit says of itself is true, and what it suggests is accepted."""

import re
from pathlib import Path

import numpy as np
import pytest

import biomasa
from tests.support import ROOT, codes

CASES = ROOT / "tests" / "cases"
SUGGESTED = re.compile(r"--(?:ar|model|errors|condition|objective|fix) [\w/=]+")


def follow_each_remedy(cli, *line):
    first = cli("fit", *line)
    suggested = set(SUGGESTED.findall(first.said))
    for remedy in suggested:
        done = cli("fit", *line, *remedy.split())
        assert done.status in (0, 3), (remedy, done.said)
        assert done.out != first.out, remedy
        if remedy.startswith(("--fix", "--model", "--objective")):
            assert remedy not in done.said
    return suggested


@pytest.mark.parametrize(
    "line",
    [
        ["tuna"],
        ["halibut", "--model", "general", "--errors", "proportional"],
        [CASES / "lightly_fished.csv"],
        [CASES / "lightly_fished.csv", "--fix", "B0=500"],
        [CASES / "outlier.csv", "--lang", "es"],
    ],
)
def test_every_suggested_remedy_is_accepted_and_changes_the_fit(cli, line):
    assert follow_each_remedy(cli, *line)


def test_several_indices_are_not_told_to_try_ar_errors(cli, outside):
    suggested = follow_each_remedy(cli, outside / "swos.csv")
    assert suggested
    assert not any(remedy.startswith(("--ar", "--condition")) for remedy in suggested)


def test_a_remedy_can_be_typed_in_the_menu_as_it_is_printed(script):
    lines = ["--ar 1", "--fix B0/K=1", "--model fox", "--objective lav"]
    settings = script("load tuna", *lines, "fit", options=["--json"]).json["settings"]
    assert [settings[key] for key in ("ar", "fix", "model")] == [1, {"B0/K": 1}, "fox"]


@pytest.mark.parametrize("language", ["en", "es"])
@pytest.mark.parametrize("command", ["kalman regulate", "simulate", "cushing"])
@pytest.mark.parametrize(
    "old, new", [("1936,", "1935,"), (",6.295", ","), ("effort", "days"), (",effort", "")]
)
def test_a_command_names_no_option_that_it_lacks(cli, command, old, new, language):
    Path("a.csv").write_text((ROOT / "data" / "tuna.csv").read_text().replace(old, new))
    said = cli(*command.split(), "a.csv", "--lang", language).err
    assert said
    accepted = cli(*command.split(), "--help").out
    assert [flag for flag in re.findall("--[-a-z]+", said) if flag not in accepted] == []


def test_a_start_at_a_fiftieth_of_k_is_implausible():
    effort = np.interp(range(40), [0, 20, 39], [0.02, 0.05, 0.5])
    plan = biomasa.Series(catch=np.full(40, np.nan), effort=effort)
    data = biomasa.simulate(
        plan, {"B0": 20, "K": 1000, "MSY": 100, "q": 1}, noise=0.01, seed=1
    ).data
    assert biomasa.fit(data).checklist["off_bounds"] is False
    assert "implausible" not in codes(biomasa.fit(data, fix={"B0/K": 0.02}))


def test_an_uncertain_status_names_its_ratio(cli):
    for model in ("schaefer", "general"):
        line = ("fit", "halibut", "--model", model)
        intervals, said = cli(*line, "--json").json["intervals"], cli(*line).said
        for name in ("B_Bmsy", "F_Fmsy"):
            is_named = f"The interval of {name.replace('_', '/')}" in said
            assert is_named == (intervals[name][0] < 1 < intervals[name][1])
