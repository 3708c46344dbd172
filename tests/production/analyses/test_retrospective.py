"""Peels and hindcasts."""

from dataclasses import replace

import numpy as np
from pytest import approx

import biomasa
from tests.support import ROOT


def test_a_peel_removes_calendar_years_and_rho_is_their_mean(noisy):
    cpue = np.where(noisy.year >= 2014, np.nan, noisy.data.indices["cpue"].values)
    fit = biomasa.fit(replace(noisy.data, indices={"cpue": cpue}))
    result = biomasa.retrospective(fit, 4)
    assert [peel.last_year for peel in result.peels] == [2014, 2013, 2012, 2011]
    assert result.peels[1].fit.parameters == approx(fit.parameters, rel=1e-5)
    ratios = []
    for size in range(35, 31, -1):
        peel = biomasa.fit(biomasa.Series(catch=fit.data.catch[:size], indices={"i": cpue[:size]}))
        ratios.append(
            peel.stock_status["B_Bmsy"] * fit.reference_points["Bmsy"] / fit.biomass_end[size - 1]
        )
    assert result.mohn_rho["B_Bmsy"] == approx(np.mean(ratios) - 1, abs=1e-5)


def test_a_failed_peel_is_shown_and_not_fatal(cli):
    text = "".join((ROOT / "data" / "halibut.csv").read_text().splitlines(keepends=True)[:8])
    result = cli("fit", "-", "--retro", 3, "--json", stdin=text).json
    assert result["retrospective"]["peels"][-1]["error"]["code"] == "too_few_years"
    assert result["checklist"]["retrospective"] is False


def test_hindcast_by_hand(halibut):
    result, cpue = biomasa.hindcast(biomasa.fit(halibut), 3), halibut.catch / halibut.effort
    predicted = [
        biomasa.simulate(halibut, biomasa.fit(halibut.until(1909 + i)).parameters).expected_catch[i]
        / halibut.effort[i]
        for i in (45, 46, 47)
    ]
    errors = np.abs(np.log(predicted / cpue[45:])).sum() / np.abs(np.diff(np.log(cpue[44:]))).sum()
    assert result.mase == approx(errors, rel=1e-4)
