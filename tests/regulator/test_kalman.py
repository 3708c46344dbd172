import numpy as np
import pytest
from pytest import approx
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import biomasa
from biomasa import regulator
from tests.support import linear_series


@pytest.mark.parametrize("seed", range(8))
def test_filter_and_smoother_agree_with_statsmodels(seed):
    rng = np.random.default_rng(seed)
    alpha, beta, m0 = rng.uniform(-1.05, 1.05), rng.normal(0, 3), rng.normal()
    Q, R, S0 = 10 ** rng.uniform(-2, 1, 3)
    y, u = linear_series(rng, 60, alpha, beta, Q, R)
    y[rng.random(60) < 0.2] = np.nan
    peer = KalmanSmoother(k_endog=1, k_states=1, tolerance=0)
    peer.bind(y[:, None].copy())
    for name, value in {
        "design": 1,
        "obs_cov": R,
        "transition": alpha,
        "selection": 1,
        "state_cov": Q,
    }.items():
        peer[name] = np.array([[value]], dtype=float)
    peer["state_intercept"] = beta * u[None]
    peer.initialize_known(np.array([m0]), np.array([[S0]]))
    truth = peer.smooth()
    ours = regulator.kalman_filter(
        y, u[:-1], alpha=alpha, beta=beta, variances=(Q, R, S0), initial_mean=m0
    )
    for kind in ("filtered", "smoothed"):
        assert getattr(ours, kind) == approx(getattr(truth, f"{kind}_state")[0], rel=1e-9, abs=1e-9)
        assert getattr(ours, f"{kind}_variance") == approx(
            getattr(truth, f"{kind}_state_cov")[0, 0], rel=1e-9
        )
    assert ours.log_likelihood == approx(truth.llf, rel=1e-9)


def test_actual_error_matches_monte_carlo():
    rng, assumed = np.random.default_rng(4), (0.1, 1, 0.5)
    errors = []
    for _ in range(3000):
        states = [rng.normal(0, 0.5**0.5)]
        for _ in range(4):
            states.append(0.6065 * states[-1] + rng.normal())
        y = states + rng.normal(size=5)
        errors.append(regulator.kalman_filter(y, np.zeros(4), variances=assumed).predicted - states)
    assert np.var(errors, axis=0) == approx(
        regulator.filter_errors(assumed=assumed).actual, rel=0.08
    )


def test_arguments_are_checked():
    for arguments, code in (
        (([1, 2, 3], [1]), "wrong_length"),
        (([1, 2, 3], [np.nan, 1]), "effort_gap"),
        (([np.nan] * 2, [1]), "no_observations"),
    ):
        with pytest.raises(biomasa.InputError) as caught:
            regulator.kalman_filter(*arguments)
        assert caught.value.code == code
