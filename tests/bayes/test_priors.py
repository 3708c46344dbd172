import numpy as np
import pytest
from pytest import approx
from scipy.stats import kstest, multivariate_t

from biomasa.bayes.mixture import Mixture
from biomasa.bayes.prior_text import prior
from biomasa.bayes.priors import Prior, checked_values, with_density
from biomasa.bayes.tridiagonal import Tridiagonal


@pytest.mark.parametrize(
    "text",
    ["range(0.2,0.8)", "0.2:0.8", "0,2:0,8", "rango(0,2;0,8)", "range(high=0.8,0.2)"]
    + ["lognormal(median=0.4,sdlog=0.3465736)", "lognormal(mediana=0.4,0.3465736)"]
    + ["lognormal(-0.9162907,0.3465736)", "lognormal:-0.9162907:0.3465736"],
)
def test_every_spelling_gives_the_same_lognormal(text):
    spec = prior(f"'r={text}'")["r"]
    family = spec.pop("family")
    found = with_density(Prior(family, is_log=True), checked_values(family, spec))
    assert (found.centre, found.precision**-0.5) == approx((np.log(0.4), np.log(4) / 4))


def test_a_mixture_draws_from_its_own_density():
    roots = np.array([[[1, 0], [0.5, 2]], [[0.3, 0], [0, 0.4]]])
    mixture = Mixture(np.array([0.3, 0.7]), np.array([[0.0, 0], [3, 1]]), roots)
    parts = [multivariate_t(c, r @ r.T, df=5) for c, r in zip(mixture.centres, roots, strict=True)]
    points = mixture.sample(4000, np.random.default_rng(1))
    exact = np.log(0.3 * parts[0].pdf(points) + 0.7 * parts[1].pdf(points))
    assert np.ptp(mixture.log_density(points) - exact) < 1e-9
    peer = np.vstack([parts[0].rvs(3000, random_state=2), parts[1].rvs(7000, random_state=3)])
    assert kstest(points.sum(axis=1), peer.sum(axis=1)).pvalue > 0.01


def test_a_wild_row_does_not_spoil_the_others():
    diagonal, beside = np.full((3, 4), 3.0), np.tile([1.0, -1, 1, 0], (3, 1))
    diagonal[1, 2] = np.nan
    values = np.arange(12.0).reshape(3, 4)
    values[1] = np.nan
    matrix = 3 * np.eye(4) + np.diag([1, -1, 1], 1) + np.diag([1, -1, 1], -1)
    solved = Tridiagonal(diagonal, beside).solve(values)
    assert solved[[0, 2]] == approx(np.linalg.solve(matrix, values[[0, 2]].T).T)
