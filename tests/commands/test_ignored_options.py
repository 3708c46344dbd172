"""Options that could pass for used. `test_every_option` walks them all."""

import pytest

import biomasa
from tests.support import codes


def test_repeated_lists_add_up(cli, short_runs):
    done = cli("fit", "tuna", "--project=1", "--catches=150", "--catches=190", "--json")
    assert [scenario["catch"] for scenario in done.json["projections"]] == [150, 190]
    loop = "--simulations=4", "--years=3", "--json"
    done = cli("evaluate", "a.csv", "--rules=ices", "--rules=fmsy=0,5", *loop)
    assert [rule["rule"] for rule in done.json["rules"]] == ["ices", "fmsy=0,5"]


def test_a_repeated_value_is_refused_or_said_to_be_overridden(cli):
    assert cli("kalman", "covariance", "--assumed=1,1,1", "--assumed=2,1,1").status == 2
    assert cli("advise", "tuna", "--rule=rb", "--rule=2-over-3").status == 2
    done = cli("fit", "tuna", "--model=general", "--model=fox", "--json")
    assert (done.json["parameters"]["n"], codes(done.json)[0]) == (1, "flag_repeated")
    assert (
        codes(cli("fit", "tuna", "--fix=K=200", "--fix=K=300", "--json").json)[0] == "name_repeated"
    )


@pytest.mark.parametrize("option", ["--model=banana", "--config=nofile.toml", "--prior=z=1:2"])
def test_a_rule_on_the_index_checks_the_models_options(cli, option):
    assert cli("advise", "halibut", "--rule=rb", option).status == 2


def test_a_rule_on_the_index_names_the_options_that_it_does_not_use(cli):
    done = cli("advise", "halibut", "--rule=rb", "--model=fox", "--json")
    assert codes(done.json) == ["flags_idle", "last_advice_assumed"]
    assert "--model: no effect here" in done.err


@pytest.mark.parametrize("command", [["advise"], ["evaluate", "--simulations=4", "--years=3"]])
def test_weights_reach_advice_or_are_refused(cli, short_runs, command):
    first, second = biomasa.load("surveys").indices
    line = command[0], "surveys", *command[1:], "--seed=1", "--json"
    without = cli(*line, "--weights", f"{first}=0").json
    alone = cli(*line, "--indices", second).json
    key = "recommended_catch" if command == ["advise"] else "rules"
    assert without[key] == alone[key]
    refused = cli(*line, "--weights", f"{first}=3")
    assert (refused.status, "--weights needs --method fit" in refused.said) == (2, True)


def test_bounds_on_a_shape_that_is_held(cli):
    assert codes(cli("fit", "tuna", "--bounds=n=0.5:1.5", "--json").json)[0] == "held_anyway"
