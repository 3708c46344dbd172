"""`assess --pool`."""

from pytest import approx


def test_pool_joins_the_scenarios_and_leaves_the_base_at_the_top(cli, short_runs):
    base = ("assess", "a.csv", "--seed", "1", "--json")
    result = cli(*base, "--scenario", "Fox: --model fox", "--pool").json
    alone = cli(*base).json
    fox = cli(*base, "--model", "fox").json
    assert result["kobe"] == alone["kobe"]
    assert result["pooled"]["runs"] == ["base run", "Fox"]
    assert result["pooled"]["kobe"]["red"] == approx(
        (alone["kobe"]["red"] + fox["kobe"]["red"]) / 2
    )


def test_pool_needs_runs_of_one_stock(cli):
    assert "--pool needs --compare or --scenario" in cli("assess", "tuna", "--pool").err
    assert "--pool and --by" in cli("assess", "stocks", "--by", "stock", "--compare", "--pool").err


def test_the_menu_takes_it_as_a_word(script, short_runs):
    assert "These results pool" in script("load a.csv", "assess compare pool seed=1").out
