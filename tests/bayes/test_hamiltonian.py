import numpy as np
from pytest import approx

from biomasa.bayes.hamiltonian import leapfrog, metropolis


class Normal:
    """A normal of sd 2, in steps so long that only the Metropolis test keeps the move exact."""

    def kick(self, point):
        return -3 * point / 4

    def drift(self, point, velocity):
        point += 3 * velocity


def test_the_move_keeps_a_known_distribution():
    rng, x = np.random.default_rng(1), np.zeros(20_000)
    for _ in range(60):
        point, momentum = x.copy(), rng.standard_normal(len(x))
        velocity = momentum.copy()
        leapfrog(Normal(), point, velocity, rng.integers(1, 4))
        accepted, _ = metropolis((x**2 - point**2) / 8 + (momentum**2 - velocity**2) / 2, rng)
        x = np.where(accepted, point, x)
    assert (x.mean(), x.std()) == approx((0, 2), abs=0.05)


def test_a_path_that_overflowed_is_refused():
    accepted, chance = metropolis(np.array([np.nan, -np.inf, 0.0]), np.random.default_rng(1))
    assert (accepted.tolist(), chance.tolist()) == ([False, False, True], [0, 0, 1])
