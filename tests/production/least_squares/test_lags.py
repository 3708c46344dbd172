"""Autocorrelations to any lag: `fit --lags`, and the menu's `diagnose`."""

import numpy as np
import pytest
from pytest import approx


def test_several_indices_are_pooled_and_no_lag_crosses_them(cli):
    diagnostics = cli("fit", "surveys", "--lags", 12, "--json").json["diagnostics"]
    residuals, series = np.array(diagnostics["residuals"]), np.array(diagnostics["series"])
    products = np.zeros(13)
    for name in set(series):
        own = residuals[series == name]
        by_lag = np.correlate(own, own, "full")[len(own) - 1 :][:13]
        products[: len(by_lag)] += by_lag
    assert diagnostics["autocorrelations"] == approx(products[1:] / products[0])


def test_the_flag_shows_the_table(cli):
    assert "Autocorrelations" not in cli("fit", "tuna").out
    assert "\n 33  " in cli("fit", "tuna", "--lags", 33).out


@pytest.mark.parametrize(
    "line, last", [("diagnose", 10), ("diagnose 33", 33), ("diagnostico retardos=3", 3)]
)
def test_diagnose(script, line, last):
    out = script("load tuna", "fit", line).out
    assert f"\n{last:3}  " in out
    assert f"\n{last + 1:3}  " not in out


@pytest.mark.parametrize("lags", [0, 34])
def test_a_lag_beyond_the_data_is_refused(cli, script, lags):
    for done in (
        cli("fit", "tuna", "--lags", lags),
        script("load tuna", "fit", f"diagnose {lags}"),
    ):
        assert done.status == 2
        assert "from 1 to 33" in done.said


def test_an_assessment_has_no_lags(script, short_runs):
    done = script("load halibut", "assess seed=1", "diagnose 5")
    assert done.status == 2
    assert "type diagnose alone" in done.said
