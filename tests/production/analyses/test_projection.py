"""Projections and the Kobe matrix."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import biomasa
from biomasa.production.draws import Draws
from tests.support import ode_path


def test_projections_follow_the_ode(general):
    now = {**general.parameters, "B0": general.biomass_end[-1]}
    catch, effort, at_msy = biomasa.project(
        general, 30, catches=[[150, 170]], efforts=[20], fmsy=[1]
    )
    assert (effort.catch_taken, effort.biomass_end) == tuple(
        map(approx, ode_path(**now, effort=[20] * 30))
    )
    needed = brentq(lambda E: ode_path(**now, effort=[E])[0][0] - 150, 0, 35)
    assert catch.biomass_end[0] == approx(ode_path(**now, effort=[needed])[1][0])
    assert catch.catch_taken == approx([150] + [170] * 29)
    assert (at_msy.catch_taken[-1], at_msy.B_Bmsy[-1]) == approx((general.parameters["MSY"], 1))


@pytest.mark.parametrize("model", [0.5, "fox", "schaefer", 4])
def test_a_collapse_is_reported_and_biomass_is_never_negative(noisy, model):
    fit = biomasa.fit(noisy.data, model=model)
    (result,) = biomasa.project(
        fit, 200, catches=[400], bootstrap=biomasa.bootstrap(fit, 10, seed=1)
    )
    assert result.biomass_end.min() >= 0 <= result.uncertainty["biomass_low"].min()
    short = result.catch_taken < 399.99
    assert result.year[short][0] == result.collapse_year < 2022
    assert result.uncertainty["p_collapse"][-1] == 1


def test_the_kobe_matrix_counts_the_replicates(cli, noisy):
    resampled = biomasa.bootstrap(noisy, 60, seed=2)
    (result,) = biomasa.project(noisy, 3, efforts=[0.3 / 0.003], bootstrap=resampled)
    draws, safe = resampled.draws, []
    for i in range(60):
        values = {name: draws[name][i] for name in ("K", "MSY", "q", "n")}
        end = ode_path(
            B0=draws["B_Bmsy"][i] * draws["Bmsy"][i], **values, effort=[100] * 3, rtol=1e-8
        )[1][-1]
        safe.append(end >= draws["Bmsy"][i])
    assert result.uncertainty["p_biomass"][-1] == np.mean(safe)
    done = cli(
        "fit", "surveys", "--bootstrap", 50, "--project", 5, "--catches", "80,120", "--lang", "es"
    )
    assert all(text in done.out for text in ("Matriz de Kobe", "Diagrama de Kobe", "captura 120"))
    assert max(map(len, done.out.splitlines())) <= 80


def test_a_draw_of_twice_the_weight_counts_as_two():
    values = np.array([[3.0, 1.0, 2.0]])
    draws = Draws(*np.ones((4, 3)), weights=np.array([2.0, 0.5, 0.5]))
    assert [*draws.mean(values > 2.5), *draws.median(values)] == approx([2 / 3, 3])
