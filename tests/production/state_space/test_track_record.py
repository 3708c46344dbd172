"""The track record, and the doubts that an assessment shares with a fit."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import t as student

import biomasa
from biomasa.production.state_space.track_record import REGRESSIONS
from tests.production.state_space.synthetic import HARVEST, as_csv, stock
from tests.support import codes

DATA, _ = stock(3)
INDEX = DATA.indices["index0"].values


def with_indices(data=DATA, **indices):
    return replace(data, indices=indices)


def test_it_is_the_regression_that_the_manual_describes():
    result = biomasa.assess(DATA, seed=1)
    catch = DATA.catch
    laws = {}
    for name, (a, b, d, e, f, u, v) in REGRESSIONS.items():
        unit = catch.mean() if name == "MSY" else 1
        logs = np.log(result.draws[name] / unit)
        first, last = np.sqrt([catch[:3].mean(), catch[-3:].mean()] / catch.max())
        location = a + b * np.median(logs) + d * logs.std() + e * first + f * last
        laws[name] = student(4, location, np.hypot(u, v * logs.std()))
        expected = unit * np.exp(laws[name].ppf([0.5, 0.025, 0.975]))
        assert list(result.track_record[name].values()) == approx(expected)
    assert result.track_record["p_overfished"] == approx(laws["B_Bmsy"].cdf(0))
    assert result.track_record["p_overfishing"] == approx(laws["F_Fmsy"].sf(0))


def test_it_covers_the_assessed_stocks_where_the_model_does_not(outside):
    truth = pd.read_csv(outside / "assessed" / "truth.csv").set_index("stock")
    series = list(pd.read_csv(outside / "assessed" / "series.csv").groupby("stock"))
    own, record = [], []
    for name, rows in series[::3]:
        result = biomasa.assess(rows[["year", "catch", "index"]], seed=1)
        for quantity in ("B_Bmsy", "F_Fmsy"):
            official = truth[quantity][name]
            for hits, limits in ((own, result.posterior), (record, result.track_record)):
                hits.append(limits[quantity]["low"] < official < limits[quantity]["high"])
    assert np.mean(own) < 0.85 < np.mean(record)


def test_the_headline_has_one_set_of_chances(cli):
    outcome = cli("assess", "halibut", "--seed", 1)
    headline = " ".join(outcome.out.partition("\n\n")[0].split())
    assert "a full assessment would find the stock overfished is" in headline
    assert "green" not in headline
    assert "Track record" in outcome.out


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--catch-only --depletion 2015=0.2:0.6", "catch alone"),
        ("--prior K=1000", "you have set K more narrowly"),
        ("--depletion 2015=0.3:0.35", "you have set depletion more narrowly"),
        ("--model 4", "only for shapes"),
    ],
)
def test_where_it_does_not_apply_the_reason_takes_its_place(short_runs, cli, flags, reason):
    line = ["assess", "a.csv", *flags.split(), "--seed", 1]
    said = cli(*line).said
    assert reason in said
    assert "If the model is right, the chances are" in said
    assert cli(*line, "--json").json["track_record"] is None


def test_a_closed_last_year_has_no_overfishing(short_runs):
    record = biomasa.assess(replace(DATA, catch=[*DATA.catch[:-1], 0]), seed=1).track_record
    assert (record["F_Fmsy"]["high"], record["p_overfishing"]) == (0, 0)


def test_light_fishing_leaves_the_scale_unknown_until_a_biomass_is_given(cli):
    light, P = stock(1, harvest=HARVEST / 20)
    Path("a.csv").write_text(as_csv(light))
    line = ["assess", "a.csv", "--seed", 1]
    result = cli(*line, "--json").json
    low, high = result["intervals"]["K"]
    assert high > 10 * low
    assert "scale_unknown" in result["doubts"]
    assert "--biomass" in cli(*line).said
    known = cli(*line, "--biomass", f"2000={700 * P[9]:.0f}:{1400 * P[9]:.0f}", "--json").json
    assert "scale_unknown" not in known["doubts"]
    assert "scale_unknown" in cli("fit", "a.csv", "--json").json["doubts"]
    assert "scale_unknown" not in cli("fit", "a.csv", "--fix", "K=1000", "--json").json["doubts"]


@pytest.mark.parametrize("estimator", [biomasa.fit, biomasa.assess])
@pytest.mark.parametrize(("last_year", "is_stale"), [(2018, False), (2017, True)])
def test_an_index_that_ended_three_years_before_is_stale(
    short_runs, estimator, last_year, is_stale
):
    result = estimator(with_indices(survey=np.where(DATA.year > last_year, np.nan, INDEX)))
    assert ("stale_index" in result.doubts) == ("stale_index" in codes(result)) == is_stale
    assert result.checklist["recent_index"] is not is_stale


def test_checks_that_could_not_have_failed_are_not_testable(cli):
    early, late = (np.where(side, INDEX, np.nan) for side in (DATA.year < 2005, DATA.year >= 2005))
    Path("a.csv").write_text(as_csv(with_indices(early=early, late=late)))
    checklist = cli("assess", "a.csv", "--seed", 1, "--json").json["checklist"]
    assert (checklist["indices_agree"], checklist["process_errors"]) == (None, None)
    assert cli("assess", "a.csv", "--seed", 1).out.count("not testable") == 2
    sparse = with_indices(survey=np.where(DATA.year % 8 == 4, INDEX, np.nan))
    assert biomasa.assess(sparse, seed=1).checklist["residuals"] is None
    precise, _ = stock(4, noise=0.02, sigma=0.2)
    assert biomasa.assess(precise, priors={"tau": 0.02}, seed=1).checklist["process_errors"] is True
