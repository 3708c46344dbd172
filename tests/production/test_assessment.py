import pytest
from pytest import approx
from statsmodels.sandbox.stats.runs import runstest_1samp

import biomasa


def test_the_runs_test_is_statsmodels(general):
    _, p = runstest_1samp(general.diagnostics.residuals, cutoff=0, correction=False)
    assert general.diagnostics.runs["catch"].p == approx(p)


def test_the_menu_words_give_the_commands_numbers_and_replay(script, cli):
    lines = [
        "load surveys",
        "indices survey timing=start",
        "fit",
        "bootstrap 50 seed=3",
        "profile MSY",
    ]
    lines += ["retro 2", "hindcast 2", "project 4 catches=80,90 fmsy=1", "kobe", "save s.txt"]
    menu = script(*lines, options=["--json"]).json
    flags = "--timing survey=start --bootstrap 50 --seed 3 --profile MSY --retro 2 --hindcast 2"
    command = cli(
        "fit", "surveys", *f"{flags} --project 4 --catches 80,90 --fmsy 1 --json".split()
    ).json
    again = cli("run", "s.txt", "--json").json
    for key in (
        "parameters",
        "bootstrap",
        "profiles",
        "retrospective",
        "hindcast",
        "projections",
        "checklist",
    ):
        assert menu[key] == command[key] == again[key]


def test_python_arguments_of_the_wrong_kind(tuna, general):
    assert [each.amount for each in biomasa.project(general, 3, catches=150)] == [150]
    for options in ({"fix": "B0/K=1"}, {"start": [1, 2]}, {"bounds": {"K": 100}}):
        with pytest.raises(biomasa.InputError):
            biomasa.fit(tuna, **options)
