"""Spawners and recruits: under flat priors the posterior is that of a linear regression."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from biomasa import InputError
from biomasa.recruitment import sample_curve
from biomasa.recruitment.curves import CURVES
from tests.support import codes

RNG = np.random.default_rng(5)
S = RNG.uniform(300, 4000, 25)
R = 3.3 * S * np.exp(-4.7e-4 * S + RNG.normal(0, 0.2, 25))
FLAT = {name: {"family": "jeffreys"} for name in ("a0", "b0", "h_w")}


def regression(x, y):
    """Student's t of each coefficient, and of a prediction at a new x."""
    X = np.column_stack([np.ones(len(x)), x])
    best, (squares,), *_ = np.linalg.lstsq(X, y)
    degrees, inverse = len(x) - 2, np.linalg.inv(X.T @ X)
    variance = squares / degrees

    def prediction(at):
        row = np.array([1, at])
        return stats.t(degrees, row @ best, np.sqrt(variance * (1 + row @ inverse @ row)))

    scales = np.sqrt(variance * inverse.diagonal())
    noise = stats.invgamma(degrees / 2, scale=squares / 2)
    intercept = stats.t(degrees, best[0], scales[0])
    slope = stats.t(degrees, best[1], scales[1])
    return intercept, slope, noise, prediction


@pytest.mark.parametrize(
    "curve, x, y", [("cushing", np.log(S), np.log(R)), ("ricker", -S, np.log(R / S))]
)
def test_flat_priors_give_the_closed_form(curve, x, y):
    result = sample_curve(S, R, config={"recruitment": curve, "priors": FLAT}, draws=300, seed=1)
    draws = result.draws
    ours = (np.log(draws["alpha"]), draws["beta"], draws["sigma_w"] ** 2)
    for values, truth in zip(ours, regression(x, y)[:3], strict=True):
        shares = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
        assert truth.cdf(np.quantile(values, shares)) == approx(shares, abs=0.015)
    assert result.mixed


def test_scores_are_those_of_exact_refits_even_with_a_wild_year():
    x, y = np.log(S), np.log(R) + 3 * (np.arange(25) == 7)
    result = sample_curve(S, np.exp(y), config={"priors": FLAT}, draws=200, seed=1)
    exact = np.array(
        [regression(np.delete(x, i), np.delete(y, i))[3](x[i]).logpdf(y[i]) for i in range(25)]
    )
    assert np.delete(result.scores, 7) == approx(np.delete(exact, 7), abs=0.03)
    # Draws seldom reach as far as the wild year, so its score is rough: but it is far the worst.
    assert exact[7] - 10 < result.scores[7] < exact[7] + 2


@pytest.mark.parametrize("curve", CURVES)
def test_units_change_nothing_but_the_units(curve):
    first, second = (
        sample_curve(S * a, R * b, config={"recruitment": curve}, seed=1)
        for a, b in ((1, 1), (1e3, 1e-2))
    )
    assert first.mixed and second.mixed
    assert second.curve.recruits["median"][10:] * 100 == approx(
        first.curve.recruits["median"][10:], rel=0.03
    )
    assert second.scores.sum() == approx(first.scores.sum(), abs=0.4)


def test_recruits_are_paired_by_year_across_gaps_and_in_any_order():
    years = np.array([1995, 1990, 1991, 1992, 1993, 1994, 1997, 1998, 1999, 2000])
    result = sample_curve(years - 1900, years - 1000, year=years, recruit_age=2, draws=8, seed=1)
    assert result.year.tolist() == [1992, 1993, 1994, 1995, 1997, 1999, 2000]
    assert result.curve.year_spawners.tolist() == (result.year - 1902).tolist()
    assert result.warnings[0].values["years"].tolist() == [1990, 1991, 1998]
    assert "note_unpaired" in codes(result)


@pytest.mark.parametrize(
    "change, code",
    [
        ({"recruits": np.where(S[3] == S, 0, R)}, "pair_needs_positive"),
        ({"spawners": np.ones(25)}, "spawners_constant"),
        ({"year": [1, *range(1, 25)]}, "pair_repeated"),
        ({"recruit_age": 22}, "too_few_years"),
        ({"config": {"priors": {"q": {"family": "zellner"}}}}, "unknown_parameter"),
    ],
)
def test_bad_pairs_are_refused(change, code):
    with pytest.raises(InputError) as raised:
        sample_curve(**{"spawners": S, "recruits": R} | change)
    assert raised.value.code == code
