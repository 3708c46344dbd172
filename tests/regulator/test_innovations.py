import numpy as np
import pytest
from pytest import approx

from biomasa import regulator
from tests.support import codes, linear_series


@pytest.mark.parametrize("Q, R", [(1, 1), (2, 0.5)])
def test_simulation_recovers_the_variances(Q, R):
    y, u = linear_series(np.random.default_rng(3), 60_000, Q=Q, R=R)
    result = regulator.estimate_noise(y, u, variances=(0.3, 1, 1), passes=2)
    assert approx((Q, R), abs=0.06) == (result.Q, result.R)
    assert not any(test.white for test in result.tests)


def test_a_non_positive_variance_is_flagged_and_stops_the_passes():
    result = regulator.estimate_noise(np.resize([1.0, -1.0], 30), np.zeros(30), passes=5)
    assert "non_positive_variance" in codes(result)
    assert len(result.history) == 1


@pytest.mark.parametrize("window", ["bartlett", "papoulis"])
@pytest.mark.parametrize("size", [20, 200])
def test_white_noise_is_rejected_at_about_the_nominal_rate(window, size):
    series = np.random.default_rng(size).normal(size=(1500, size))
    assert 0.02 < np.mean([not regulator.whiteness(v, window=window).white for v in series]) < 0.065
