import pytest
from pytest import approx
from scipy import stats

from biomasa.production.distributions import f_tail, t_quantile


@pytest.mark.parametrize("df", [1, 2, 7, 29, 4995])
def test_distributions_agree_with_scipy(df):
    for level in (0.5, 0.95, 0.999):
        assert t_quantile(level, df) == approx(stats.t.ppf((1 + level) / 2, df), rel=1e-9)
    for F in (1e-6, 0.4, 1, 3.3, 80):
        for rows in (1, 2, 5):
            assert f_tail(F, rows, df) == approx(stats.f.sf(F, rows, df), rel=1e-9)
