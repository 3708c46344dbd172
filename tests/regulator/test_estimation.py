import numpy as np
import pytest
from pytest import approx
from scipy.optimize import least_squares
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import biomasa
from biomasa import regulator
from tests.support import codes, linear_series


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


@pytest.mark.parametrize(
    "alpha_bounds, beta_bounds", [((-9, 9), (-9, 9)), ((0.8, 1), (-9, 0)), ((0, 0.5), (-3, 0))]
)
def test_joint_estimation_is_the_bounded_minimum(alpha_bounds, beta_bounds):
    y, u = linear_series(np.random.default_rng(1), 25)
    y[7] = np.nan

    def residuals(x):
        p = x[2:]
        return np.concatenate(
            [[p[0] / 0.5**0.5], np.nan_to_num(y - p), p[1:] - x[0] * p[:-1] - x[1] * u[:-1]]
        )

    bounds = np.array([alpha_bounds, beta_bounds, *[(-np.inf, np.inf)] * 25]).T
    start = np.concatenate([bounds[:, :2].mean(axis=0), np.zeros(25)])
    peer = least_squares(residuals, start, bounds=bounds, ftol=1e-15, xtol=1e-15, gtol=1e-15)
    ours = regulator.identify(y, u, alpha_bounds=alpha_bounds, beta_bounds=beta_bounds)
    assert [ours.alpha, ours.beta, *ours.states] == approx(peer.x, abs=1e-5)
    assert ours.objective == approx(2 * peer.cost)
    assert ("at_bound" in codes(ours)) == (alpha_bounds != (-9, 9))


def test_little_effort_variation_biases_alpha_and_is_said():
    weak = regulator.identify(*linear_series(np.random.default_rng(2), 2000, effort=0.1))
    assert (weak.alpha, codes(weak)) == (approx(0.79, abs=0.03), ["weak_excitation"])
    strong = regulator.identify(*linear_series(np.random.default_rng(2), 2000))
    assert (strong.alpha, codes(strong)) == (approx(0.62, abs=0.015), [])


@pytest.mark.parametrize("Q, R", [(1, 1), (2, 0.5)])
def test_simulation_recovers_the_variances(Q, R):
    y, u = linear_series(np.random.default_rng(3), 60_000, Q=Q, R=R)
    found = regulator.estimate_noise(y, u, variances=(0.3, 1, 1), passes=2)
    assert approx((Q, R), abs=0.06) == (found.Q, found.R)
    assert not any(test.white for test in found.tests)


def test_a_non_positive_variance_is_flagged_and_stops_the_passes():
    found = regulator.estimate_noise(np.resize([1.0, -1.0], 30), np.zeros(30), passes=5)
    assert "non_positive_variance" in codes(found)
    assert len(found.history) == 1


@pytest.mark.parametrize("window", ["bartlett", "papoulis"])
@pytest.mark.parametrize("size", [20, 200])
def test_white_noise_is_rejected_at_about_the_nominal_rate(window, size):
    series = np.random.default_rng(size).normal(size=(1500, size))
    assert 0.02 < np.mean([not regulator.whiteness(v, window=window).white for v in series]) < 0.065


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
