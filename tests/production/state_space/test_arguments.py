"""An argument has its effect, or is refused or warned of; a table agrees with its checklist."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm
from statsmodels.sandbox.stats.runs import runstest_1samp

import biomasa
from biomasa.management import advise
from biomasa.production.runs import runs_tests, with_long_runs
from biomasa.production.state_space import importance_sampling, sampling
from biomasa.views.production import assessment, residual_checks
from tests.production.state_space.synthetic import stock
from tests.support import codes

DATA = stock(3)[0]


def table_column(blocks, table, key):
    (block,) = [block for block in blocks if getattr(block, "name", "") == table]
    (column,) = [column for column in block.columns if column.key == key]
    return list(column.values)


@pytest.mark.parametrize("most_indices", [0, 15])
def test_the_draws_asked_for_are_kept_and_exported(short_runs, monkeypatch, most_indices):
    monkeypatch.setattr(importance_sampling, "MOST_INDICES", most_indices)
    monkeypatch.setattr(sampling, "_MOST_NUMBERS", 1)
    monkeypatch.setattr(assessment, "_EXPORTED_DRAWS", 100)
    result = biomasa.assess(DATA, draws=1500, seed=1)
    assert result.draws["K"].size == len(result.stock_draws()) >= 1500
    assert len(table_column(assessment.describe_assessment(result).blocks, "draws", "K")) >= 1500


def test_more_draws_than_can_be_kept_are_refused(cli):
    outcome = cli("assess", "surveys", "--draws", 1_000_000)
    assert (outcome.status, outcome.out) == (2, "")
    assert "draws" in outcome.err


def test_arguments_without_an_effect_are_not_passed_over(short_runs, tuna):
    result = biomasa.assess(
        DATA, catch_only=True, depletion={DATA.year[-1]: (0.2, 0.6)}, priors={"tau": 0.1}, seed=1
    )
    assert "choices_need_index" in codes(result)
    resampled = biomasa.bootstrap(biomasa.fit(tuna), 20, seed=1)
    assert "bootstrap_unused" in codes(advise(result, bootstrap=resampled))
    with pytest.raises(biomasa.InputError, match="top"):
        advise(result, lambda situation: 1.0, numbers={"top": 0.5})


def test_only_too_few_runs_fail_and_the_p_allows_for_the_number_of_series():
    residuals = {"streaks": np.repeat([1.0, -1, 1, -1], 6), "alternating": np.tile([1.0, -1], 12)}
    tests = runs_tests(residuals)
    z = runstest_1samp(residuals["streaks"], cutoff=0, correction=False)[0]
    assert tests["streaks"].p_long_runs == approx(2 * norm.cdf(z))
    assert tests["alternating"].p < 0.001
    assert tests["alternating"].p_long_runs == 1
    assert with_long_runs(tests) == ["streaks"]


def test_halibuts_table_of_indices_agrees_with_its_checklist(halibut):
    result = biomasa.assess(halibut, seed=1)
    (test,) = result.runs.values()
    assert test.runs > test.expected
    assert test.p < 0.05
    (shown,) = table_column(assessment.describe_assessment(result).blocks, "indices", "runs_p")
    assert shown == approx(1 - test.p / 2)
    assert result.checklist["residuals"]


@pytest.mark.parametrize("name", ["tuna", "halibut", "surveys"])
def test_a_fits_table_of_tests_agrees_with_its_warning(name):
    fit = biomasa.fit(biomasa.load(name))
    shown = table_column(residual_checks.blocks(fit), "residual_tests", "p")[2:]
    patterns = [warning for warning in fit.warnings if warning.code == "residual_pattern"]
    reasons = [reason.code for warning in patterns for reason in warning.values["reasons"]]
    assert ("long_runs" in reasons) == (min(shown) < 0.05)


def test_no_row_of_a_converged_assessment_is_beyond_the_limits():
    result = biomasa.assess(biomasa.load("surveys"), seed=1)
    blocks = assessment.describe_assessment(result).blocks
    assert result.checklist["converged"]
    assert max(table_column(blocks, "estimates", "rhat")) <= 1.01
    assert min(table_column(blocks, "estimates", "ess")) >= 1000
