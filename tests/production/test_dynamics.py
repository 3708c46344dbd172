import numpy as np
import pytest
from pytest import approx

import biomasa
from biomasa.production.dynamics import Stock, fish_at, take_catches
from biomasa.production.production_curve import equilibrium
from tests.support import ode_path

SHAPES = [0.05, 0.4, 1 - 1e-9, 1, 1 + 1e-9, 1.5, 2, 3, 10]


def run(effort, **parameters):
    plan = biomasa.Series(catch=np.full(len(effort), np.nan), effort=effort)
    return biomasa.simulate(plan, parameters)


@pytest.mark.parametrize("n", SHAPES)
@pytest.mark.parametrize("regime", ["ordinary", "fast", "collapse"])
def test_catches_agree_with_an_ode_solver(n, regime):
    rng = np.random.default_rng([SHAPES.index(n), len(regime)])
    for _ in range(4):
        R = 10 ** rng.uniform(
            *{"ordinary": (-1.5, 0.5), "fast": (0.7, 2), "collapse": (-1, 0.7)}[regime]
        )
        MSY = R / (n ** (n / (n - 1)) if n != 1 else np.e)
        F = R / n * rng.uniform(0, 1.2, 7)
        # No fishing; F equal to the growth rate; and z = 0, where n > 1 has one.
        F[[1, 3]] = 0, R / max(n - 1, 1)
        if regime == "collapse":
            F[4:6] = rng.uniform(5, 25, 2)
        truth = {"B0": 10 ** rng.uniform(-2, 1), "K": 1.0, "MSY": MSY, "q": 1.0, "n": n}
        catch, biomass = ode_path(**truth, effort=F)
        result = run(F, **truth)
        assert result.expected_catch == approx(catch, rel=1e-7, abs=1e-300)
        assert result.biomass_end == approx(biomass, rel=1e-7, abs=1e-300)
        assert result.quarter_catch.sum(axis=1) == approx(catch, rel=1e-7, abs=1e-300)


@pytest.mark.parametrize("n", [0.5, 1, 2, 4])
def test_extinction_is_zero_and_never_nan(n):
    result = run([1e4] * 3 + [0, 1], B0=1, K=1, MSY=0.2, q=1, n=n)
    assert result.expected_catch[0] == approx(1, rel=1e-2)
    assert (result.biomass_end >= 0).all()
    assert result.biomass_end[2] < 1e-6


@pytest.mark.parametrize("n", [0.3, 1, 2, 5])
def test_fishing_at_emsy_from_bmsy_yields_msy_for_ever(n):
    points = run([1], K=100, MSY=20, q=0.01, n=n).reference_points
    result = run([points["Emsy"]] * 5, B0=points["Bmsy"], K=100, MSY=20, q=0.01, n=n)
    assert result.expected_catch == approx(20)
    curves = equilibrium(result.parameters, 0)
    assert curves.catch.max() == approx(20)
    assert curves.production.max() == approx(20, rel=1e-3)
    assert curves.biomass.min() >= 0


@np.errstate(all="ignore")
def test_a_batch_is_its_members_and_catches_give_back_their_mortality():
    rng = np.random.default_rng(3)
    values = rng.uniform([0.3, 1, 0.1, 0.3], [1.5, 2, 0.4, 4], (20, 4)).T
    F = rng.uniform(0, 0.6, (12, 20)) * (rng.random((12, 20)) > 0.1)
    batch = fish_at(Stock(*values), F)
    for i in range(20):
        alone = fish_at(Stock(*values[:, i : i + 1]), F[:, i : i + 1])
        assert alone.catch[:, 0] == approx(batch.catch[:, i], rel=1e-12)
    assert take_catches(Stock(*values), batch.catch, 8.0).F.ravel() == approx(F.ravel(), rel=1e-7)


def test_noise_is_seeded_unbiased_and_of_the_size_asked():
    plan = biomasa.Series(catch=np.full(5000, np.nan), effort=np.ones(5000))
    one, two = (
        biomasa.simulate(plan, {"K": 9, "MSY": 2, "q": 0.3}, noise=0.3, seed=5) for _ in "12"
    )
    assert (one.catch == two.catch).all()
    ratio = one.catch / one.expected_catch
    assert ratio.mean() == approx(1, abs=0.015)
    assert ratio.std() == approx(0.3, abs=0.015)
