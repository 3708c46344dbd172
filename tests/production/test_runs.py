from pytest import approx
from statsmodels.sandbox.stats.runs import runstest_1samp


def test_the_runs_test_is_statsmodels(general):
    _, p = runstest_1samp(general.diagnostics.residuals, cutoff=0, correction=False)
    assert general.diagnostics.runs["catch"].p == approx(p)
