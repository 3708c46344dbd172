"""Priors on q, MSY, a year's biomass and its exploitation."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

import biomasa
from biomasa.production import scenarios
from tests.production.state_space.synthetic import as_csv, stock
from tests.support import assert_same_posterior, codes

DATA, _ = stock(3)


@pytest.fixture(scope="module")
def default():
    return biomasa.assess(DATA, draws=40_000, seed=1)


def range_density(values, low, high):
    return norm.pdf(np.log(values), np.log(low * high) / 2, np.log(high / low) / 4)


@pytest.mark.parametrize("name", ["q", "MSY", "biomass", "exploitation"])
def test_a_prior_reweights_the_default_posterior_by_its_density(default, name):
    draws = default.draws
    start_of_last_year = draws["B_Bmsy_start"] * draws["Bmsy"]
    if name == "q":
        options = {"priors": {"q": (0.004, 0.009)}}
        weights = range_density(draws["q"], 0.004, 0.009)
    elif name == "MSY":
        options = {"priors": {"MSY": (120, 170)}}
        prior_on_k = norm.pdf(np.log(draws["K"]), np.log(8 * DATA.catch.max()), 1)
        weights = range_density(draws["MSY"], 120, 170) / prior_on_k
    elif name == "biomass":
        options = {"biomass": {2020: (1000, 1800)}}
        weights = range_density(start_of_last_year, 1000, 1800)
    else:
        options = {"exploitation": {2020: (0.04, 0.09)}}
        weights = range_density(DATA.catch[-1] / start_of_last_year, 0.04, 0.09)
    result = biomasa.assess(DATA, **options, seed=2)
    for quantity in ("K", "MSY", "F_Fmsy"):
        logs = np.log(result.draws[quantity])
        expected = np.average(np.log(draws[quantity]), weights=weights)
        assert logs.mean() == approx(expected, abs=0.12 * logs.std())
    moved = "MSY" if name == "MSY" else "K"
    assert result.parameters[moved] > 1.05 * default.parameters[moved]


def test_a_biomass_can_stand_in_for_an_index():
    result = biomasa.assess(DATA, catch_only=True, biomass={2015: (300, 600)}, seed=1)
    assert result.intervals["biomass_2015"] == approx((300, 600), rel=0.15)
    assert "prior_driven" in codes(result)


def test_a_known_q_is_an_absolute_index_in_another_unit():
    index = DATA.indices["index0"]
    absolute = replace(index, values=100 * index.values, absolute=True)
    known = biomasa.assess(DATA, priors={"q": 0.01}, seed=1)
    assert known.parameters["q"] == approx(0.01)
    assert_same_posterior(known, biomasa.assess(replace(DATA, indices={"a": absolute}), seed=2))


def test_flags_a_config_a_priors_table_and_the_menu_agree(short_runs, cli, script):
    flags = "--prior q=0.005:0.02 --prior MSY=60:150 --biomass 2000=400:900"
    flags += " --exploitation 2010=0.1:0.4"
    last = ["--seed", 1, "--json"]
    expected = cli("assess", "a.csv", *flags.split(), *last).json["posterior"]
    assert {"biomass_2000", "exploitation_2010"} <= set(expected)

    Path("c.toml").write_text(
        '[priors]\nq = "0.005:0.02"\nMSY = [60, 150]\n'
        'biomass = { family = "range", year = 2000, low = 400, high = 900 }\n'
        'exploitation = { family = "range", year = 2010, low = 0.1, high = 0.4 }\n'
    )
    assert cli("assess", "a.csv", "--config", "c.toml", *last).json["posterior"] == expected

    header, *rows = as_csv(DATA).splitlines()
    Path("all.csv").write_text("\n".join([f"stock,{header}", *(f"a,{row}" for row in rows)]))
    Path("p.csv").write_text(
        "stock,q_index0,RMS_low,RMS_high,biomasa,exploitation\n"
        "a,0.005:0.02,60,150,2000=400:900,2010=0.1:0.4\n"
    )
    by_stock = cli("assess", "all.csv", "--by", "stock", "--priors", "p.csv", *last).json
    assert by_stock["stocks"][0]["posterior"] == expected

    line = "evaluar q=0.005:0.02 RMS=60:150 biomasa=2000=400:900 explotacion=2010=0.1:0.4 semilla=1"
    assert script("load a.csv", line, options=["--json"]).json["posterior"] == expected


def test_a_biomass_typed_with_thousands_is_read_on_the_datas_scale(short_runs, cli):
    result = cli("assess", "a.csv", "--biomass", "2000=600:1,200", "--seed", 1, "--json").json
    assert result["settings"]["biomass"]["2000"]["high"] == 1200


def test_variants_keep_these_priors_or_say_that_they_lost_them(short_runs):
    data, _ = stock(3, ("start", "start"))
    priors = {"q_index0": (0.008, 0.012)}
    base = biomasa.assess(data, priors=priors, biomass={2020: (300, 900)}, seed=1)
    runs = {str(run.label): run.estimate for run in scenarios.standard_scenarios(base)}
    assert runs["without index1"]().intervals["q"][0] > 0.007
    assert "q_index0" not in runs["without index0"]().prior_sensitivity["MSY"]
    assert "peels_without_prior" in codes(biomasa.retrospective(base, 1))
    with pytest.raises(biomasa.InputError, match="q_index0 or q_index1"):
        biomasa.assess(data, priors={"q": (0.008, 0.012)})


def test_each_is_drawn_beside_its_posterior(short_runs, cli):
    flags = "--prior q=0.005:0.02 --prior MSY=60:150 --exploitation 2010=0.1:0.4 --details"
    said = cli("assess", "a.csv", *flags.split(), "--seed", 1).said
    assert "the exploitation rate in 2010 range 0.2" in said
    assert "MSY range 94.8" in said
    assert "q range 0.01" in said or "q range 0.00999" in said
