"""Every variant of an estimate equals the run typed out.

An assessment's peels and usual scenarios start their sampler from its posterior, so their draws
differ. With that warm start taken away, they must be the same to the last digit.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import biomasa
from biomasa.management import evaluate
from biomasa.production import scenarios
from biomasa.production.state_space import sampling
from tests.production.state_space.synthetic import stock
from tests.support import assert_same_posterior, codes

LATE = Path(__file__).parents[2] / "cases" / "trust" / "late_survey.csv"


@pytest.fixture
def cold_starts(short_runs, monkeypatch):
    monkeypatch.setattr(sampling, "theta_columns", lambda model, by_name: {})


def rows_of(outcome):
    return {row["label"]: row for row in outcome.json["comparison"]}


def assert_same(row, alone):
    for key in ("parameters", "stock_status"):
        assert row[key] == approx(alone[key], rel=1e-9)


def test_an_assessments_usual_runs_keep_the_survey_after_the_last_catch(cold_starts, cli):
    base = ["assess", LATE, "--seed", 1, "--json"]
    rows = rows_of(cli(*base, "--compare"))
    flags = {
        "Fox model": ["--model", "fox"],
        "general model": ["--model", "general"],
        "B0/K = 0.5": ["--prior", "B0/K=0.5"],
        "prior on r halved": ["--prior", "Fmsy=lognormal(median=0.07,sdlog=0.85)"],
    }
    for label, options in flags.items():
        assert_same(rows[label], cli(*base, *options).json)


def test_leaving_one_index_out_keeps_the_others_late_survey(cold_starts):
    data = stock(3, ("start", "start"))[0]
    data = replace(data, catch=np.append(data.catch[:-1], np.nan))
    runs = {
        str(run.label): run.estimate
        for run in scenarios.standard_scenarios(biomasa.assess(data, seed=1))
    }
    alone = biomasa.assess(replace(data, indices={"index1": data.indices["index1"]}), seed=1)
    assert alone.observations.year[-1] == data.year[-1]
    assert runs["without index0"]().quantities == alone.quantities


def test_a_warm_start_leaves_each_usual_runs_posterior_as_it_is():
    base = biomasa.assess(stock(3, ("start", "mean"))[0], seed=1)
    for scenario in scenarios.standard_scenarios(base):
        warm = scenario.estimate()
        assert_same_posterior(warm, warm.recipe.run())


def test_a_fits_variants_keep_its_start(tuna):
    start = {"K": 150, "q": 0.07}
    base = biomasa.fit(tuna, start=start, search=False)
    peel = biomasa.retrospective(base, 1).peels[0]
    alone = biomasa.fit(tuna.until(peel.last_year), start=start, search=False)
    assert peel.fit.parameters == alone.parameters
    fox = scenarios.standard_scenarios(base)[0].estimate()
    assert fox.parameters == biomasa.fit(tuna, model="fox", start=start, search=False).parameters


def test_an_index_left_out_takes_its_starting_value_with_it():
    base = biomasa.fit(biomasa.load("surveys"))
    started = biomasa.fit(base.data, start=base.parameters, search=False)
    runs = {str(run.label): run.estimate for run in scenarios.standard_scenarios(started)}
    assert "q_survey" not in runs["without survey"]().parameters


def test_a_peel_keeps_the_priors_of_its_years_and_one_that_cannot_is_no_bias(cold_starts):
    data = biomasa.load(LATE)
    early = {1930: (0.4, 0.8)}
    both = early | {1956: (0.1, 0.2)}
    full = biomasa.assess(data, depletion=both, seed=1)
    result = biomasa.retrospective(full, 2)
    kept, lost = (peel.fit for peel in result.peels)
    assert kept.quantities == biomasa.assess(data.until(1956), depletion=both, seed=1).quantities
    assert lost.quantities == biomasa.assess(data.until(1955), depletion=early, seed=1).quantities
    ratio = kept.bands["B_Bmsy"][1, -1] / full.bands["B_Bmsy"][1, -2]
    assert result.mohn_rho["B_Bmsy"] == approx(ratio - 1)
    assert "peels_without_prior" in codes(result)
    assert "hindcast_without_prior" in codes(biomasa.hindcast(full, 2))


@pytest.mark.parametrize("flags", [[], ["--catch-only"]])
def test_a_prior_on_the_last_year_leaves_no_verdict_on_bias(short_runs, cli, flags):
    line = ["assess", LATE, "--depletion", "1957=0.1:0.2", "--retro", 1, "--seed", 1, *flags]
    said = cli(*line).said
    assert "There is no Mohn's rho" in said
    assert "prior on depletion" in said
    assert "Retrospective bias" not in said
    assert "No retrospective bias" not in said


@pytest.mark.parametrize(
    ("base", "change", "typed"),
    [
        ("--fix B0/K=1", "--fix K=900", "--fix B0/K=1,K=900"),
        ("--fix B0/K=1,k=900", "--fix B0=700", "--fix B0=700,K=900"),
        ("--fix B0/K=1,K=900", "--bounds Fmsy=0.1:0.15", "--fix B0/K=1 --bounds Fmsy=0.1:0.15"),
        ("--bounds B0/K=0.5:0.6", "--bounds K=700:800", "--bounds B0/K=0.5:0.6,K=700:800"),
        ("--fix n=3,B0/K=1", "--model fox", "--model fox --fix B0/K=1"),
        ("--model fox", "--bounds n=2.5:3", "--model general --bounds n=2.5:3"),
        ("--start K=900,MSY=90", "--start MSY=100", "--start K=900,MSY=100"),
        ("--indices survey --fix q=0.3", "--indices cpue", "--indices cpue"),
        ("--indices survey --fix q=0.3", "--indices cpue,survey", "--fix q_survey=0.3"),
        ("--weights survey=3", "--weights cpue=2", "--weights survey=3,cpue=2"),
        ("--timing survey=start", "--timing cpue=end", "--timing survey=start,cpue=end"),
        (
            "--timing survey=start,cpue=end --fix q_survey=0.3,q_cpue=0.002",
            "--indices survey",
            "--indices survey --timing survey=start --fix q=0.3",
        ),
    ],
)
def test_a_fits_scenario_changes_only_the_names_that_it_gives(cli, base, change, typed):
    rows = rows_of(cli("fit", "surveys", *base.split(), "--scenario", f"x: {change}", "--json"))
    assert_same(rows["x"], cli("fit", "surveys", *typed.split(), "--json").json)


def test_a_scenario_keeps_the_bases_other_columns_and_yearly_weights_replace_cvs(cli):
    data = stock(3)[0]
    survey = data.indices["index0"].values
    spread = np.linspace(0.1, 0.5, len(data))
    table = np.column_stack([data.year, data.catch, 2 * data.catch, survey, spread])
    np.savetxt("a.csv", table, "%.6g", ",", header="when,a,b,survey,c", comments="")
    base = ["fit", "a.csv", "--indices", "survey", "--json"]
    change = "x: --columns catch=b --year-weights survey=c"
    rows = rows_of(
        cli(*base, "--columns", "year=when,catch=a", "--cv", "survey=c", "--scenario", change)
    )
    alone = cli(*base, "--columns", "year=when,catch=b", "--year-weights", "survey=c")
    assert_same(rows["x"], alone.json)


@pytest.mark.parametrize(
    ("base", "change", "typed"),
    [
        (
            "--depletion 1930=0.4:0.8 --depletion 1950=0.5:0.9",
            "--depletion 1950=0.2:0.4",
            "--depletion 1930=0.4:0.8 --depletion 1950=0.2:0.4",
        ),
        ("--prior n=1:3 --prior psi=1", "--model fox", "--model fox --prior B0/K=1"),
        ("--model fox --prior psi=1", "--prior n=1:3", "--prior n=1:3 --prior B0/K=1"),
        ("--resilience low", "--prior Fmsy=0.1:0.3", "--prior Fmsy=0.1:0.3"),
        ("--config n.toml", "--model fox", "--model fox"),
    ],
)
def test_an_assessments_scenario_changes_only_the_names_that_it_gives(
    short_runs, cli, base, change, typed
):
    Path("n.toml").write_text("[priors]\nn = [1, 3]\n")
    line = ["assess", LATE, "--seed", 1, "--json"]
    rows = rows_of(cli(*line, *base.split(), "--scenario", f"x: {change}"))
    assert_same(rows["x"], cli(*line, *typed.split()).json)


@pytest.mark.parametrize("estimator", ["assess", "fit"])
def test_a_rule_on_the_index_follows_the_survey_after_the_last_catch(short_runs, cli, estimator):
    survey = biomasa.load(LATE).indices["survey"].values
    line = ["advise", LATE, "--rule", "rb", "--method", estimator, "--seed", 1]
    line += ["--bootstrap", 20, "--fix", "B0/K=1"] if estimator == "fit" else []
    advice = cli(*line, "--json").json
    assert advice["steps"]["ratio"] == approx(survey[-2:].mean() / survey[-5:-2].mean())
    alone = cli("advise", LATE, "--rule", "rb", "--json").json
    assert advice["recommended_catch"] == approx(alone["recommended_catch"])
    assert "follows survey up to 1958" in cli(*line, "--details").said


def test_the_closed_loop_starts_from_the_survey_after_the_last_catch(short_runs):
    data = biomasa.load(LATE)
    indices_by_year = []

    def rule(situation):
        indices_by_year.append(situation.index)
        return 10.0

    evaluate(biomasa.assess(data, seed=1), [rule], simulations=1, years=3, seed=1)
    survey = data.indices["survey"].values
    assert [len(index) - len(survey) for index in indices_by_year] == [0, 1]
    for index in indices_by_year:
        np.testing.assert_array_equal(index[: len(survey)], survey)
