import numpy as np
import pytest
from pytest import approx
from scipy.optimize import least_squares

from biomasa import regulator
from tests.support import codes, linear_series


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
