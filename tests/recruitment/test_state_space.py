from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from biomasa.files.config import presets, read_config
from biomasa.files.source import Source
from biomasa.recruitment import sample_posterior
from biomasa.recruitment.configuration import CONFIG_KEYS
from biomasa.recruitment.curves import CURVES
from biomasa.recruitment.state_space.hamiltonian import NonCentredRecruitment
from biomasa.recruitment.state_space.model import build_state_space_model
from biomasa.recruitment.state_space.sampler import starting_position
from tests.support import ROOT, codes, published

REFERENCE = published("recruitment")["presets"]
MACKEREL = pd.read_csv(ROOT / "data" / "mackerel.csv")
QUICK = {"chains": 48, "warmup": 80, "draws": 250, "seed": 1}


def sample(config, data=MACKEREL, **options):
    return sample_posterior(
        data.catch, data.effort, year=data.year, covariates=data, config=config, **options
    )


def model_of(config, data=MACKEREL):
    return build_state_space_model(data.catch, data.effort, data.year, data, config)


def config_of(name):
    return {key: REFERENCE[name][key] for key in CONFIG_KEYS}


def against_reference(name, **options):
    """The result, and each of the reference's quantities beside ours."""
    data = pd.read_csv(ROOT / "data" / REFERENCE[name]["data"])
    result = sample(config_of(name), data, seed=2, **options)
    yearly = (result.biomass[key] for key in ("log_mean", "log_sd", "ess"))
    ours = result.summary | {
        f"logX_{year}": {"mean": mean, "sd": sd, "ess": ess}
        for year, mean, sd, ess in zip(result.year, *yearly, strict=True)
    }
    assert max(*result.biomass["rhat"], *(row["rhat"] for row in result.summary.values())) <= 1.01
    assert result.mixed
    return result, [(key, ours[key], truth) for key, truth in REFERENCE[name]["posterior"].items()]


BENCHMARKED = ("mackerel_normal", "anchovy_zellner")


@pytest.mark.parametrize(
    "name", [n if n in BENCHMARKED else pytest.param(n, marks=pytest.mark.slow) for n in REFERENCE]
)
def test_reference_posteriors_at_default_settings(name):
    result, rows = against_reference(name)
    for key, ours, truth in rows:
        error = np.hypot(ours["sd"] / np.sqrt(ours["ess"]), truth["mcse_mean"])
        assert ours["mean"] == approx(truth["mean"], abs=4 * error), key
    sizes = [row[key] for row in result.summary.values() for key in ("ess", "ess_tail")]
    assert 1000 <= min(*sizes, *result.biomass["ess"]) < 5000


@pytest.mark.slow
@pytest.mark.parametrize("name", REFERENCE)
def test_reference_posteriors_with_more_draws(name):
    for key, ours, truth in against_reference(name, draws=2000)[1]:
        assert ours["mean"] == approx(truth["mean"], abs=0.1 * truth["sd"]), key
        assert ours["sd"] == approx(truth["sd"], rel=0.1), key


def test_a_short_warm_up_is_caught():
    result = sample({}, warmup=0, draws=8, seed=1)
    assert not result.mixed and "not_mixed" in codes(result)


def test_presets_and_defaults_are_the_reference_models():
    for name, path in presets().items():
        config = read_config(Source(name, path))
        assert {**config, "data": config["data"] + ".csv"} == config_of(name)
    for name in (name for name in REFERENCE if "default" in name):
        config, data = config_of(name), pd.read_csv(ROOT / "data" / REFERENCE[name]["data"])
        terms = list(config["alpha_terms"].values())[1:]
        model = model_of({"recruitment": config["recruitment"], "alpha_terms": terms}, data)
        ours = model.design.config
        assert ours.pop("priors") == {key: approx(prior) for key, prior in config["priors"].items()}
        assert ours.items() <= config.items()


PRIORS = [
    {},
    {
        "q": {"family": "jeffreys_all", "lower": 1e-6},
        "X0": {"family": "normal", "mean": 7000, "sd": 900},
    },
    {"q": {"family": "zellner_all"}, "a0": {"family": "zellner_invariant", "upper": 9}},
    {"q": {"family": "zellner"}, "b0": {"family": "zellner_invariant", "upper": 9}},
    {
        "q": {"family": "gamma", "shape": 2, "rate": 5000},
        "h_w": {"family": "jeffreys", "upper": 1e3},
    },
]


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("priors", PRIORS)
@np.errstate(all="ignore")
def test_gradients_match_finite_differences(curve, priors):
    terms = {
        "alpha_terms": ["temp_lag2"],
        "beta_terms": ["temp_lag2@2"],
        "first_catch_observed": not priors,
    }
    model = model_of({"recruitment": curve, "priors": priors, **terms})
    rng = np.random.default_rng(0)
    target = NonCentredRecruitment(model)
    position = starting_position(model, 2, rng)
    point, _ = target.from_position(position)
    assert target.to_position(point)[0] == approx(position)
    point += rng.normal(0, 0.1, point.shape)
    slopes = []
    for step in 1e-6 * np.eye(len(point))[..., None]:
        _, above = target.to_position(point + step)
        _, below = target.to_position(point - step)
        slopes.append((above - below) / 2e-6)
    assert target.gradient(point) == approx(np.array(slopes), rel=1e-5, abs=1e-5)


E = MACKEREL.effort.to_numpy()
FORMULAS = [
    ("q", {"family": "jeffreys", "lower": 1e-6}, lambda q: 1 / np.expm1(q * E[0])),
    (
        "q",
        {"family": "jeffreys_all"},
        lambda q: np.sqrt(np.sum((E[1:] / np.expm1(q * E[1:])) ** 2)),
    ),
    (
        "q",
        {"family": "zellner"},
        lambda q: stats.beta.pdf(np.exp(-q * E[0]), 0.5, 0.5) * np.exp(-q * E[0]),
    ),
    ("q", {"family": "zellner_all"}, lambda q: np.prod(np.expm1(q * E[1:]) ** (-1 / 54))),
    ("q", {"family": "max_entropy", "upper": 1}, lambda q: 1),
    ("q", {"family": "max_entropy", "mean": 3e-4, "precision": 1e8}, stats.norm(3e-4, 1e-4).pdf),
    (
        "q",
        {"family": "lognormal", "meanlog": -8, "sdlog": 2},
        stats.lognorm(2, scale=np.exp(-8)).pdf,
    ),
    ("X0", {"family": "max_entropy", "upper": 1e6}, lambda X: 1 / X),
    ("h_w", {"family": "gamma", "shape": 3, "rate": 900}, stats.gamma(3, scale=1 / 900).pdf),
    ("h_v", {"family": "zellner", "upper": 1e4}, lambda h: 1 / h),
    ("a0", {"family": "jeffreys"}, lambda alpha: 1 / alpha),
    ("a0", {"family": "zellner", "upper": 9}, lambda alpha: 1),
    ("a0", {"family": "zellner_invariant", "upper": 9}, lambda alpha: alpha**-0.5),
    ("b0", {"family": "jeffreys", "upper": 9}, lambda beta: 1),
    (
        "b0",
        {"family": "zellner_invariant", "upper": 9, "S0": 5e3},
        lambda beta: (1 + 5e3 * beta) ** -0.5,
    ),
]


@pytest.mark.parametrize("name, spec, formula", FORMULAS)
def test_each_prior_is_its_formula(name, spec, formula):
    prior = model_of({"recruitment": "beverton_holt", "priors": {name: spec}}).design.priors[name]
    values = np.array([1e-5, 2e-4, 9e-4])
    gaps = prior.log_density(np.log(values)) - np.log([formula(v) * v for v in values])
    assert np.ptp(gaps) < 1e-8


@pytest.mark.parametrize(
    "curve",
    [
        name if name == "clark_ricker" else pytest.param(name, marks=pytest.mark.slow)
        for name in CURVES
    ],
)
def test_each_curve_recovers_simulated_parameters(curve):
    rng, size = np.random.default_rng(7), 60
    truth = {"a0": 1.2, "a1": 0.2, "b0": 0.5 if "cushing" in curve else -0.7, "q": 0.01}
    truth |= {"theta": 0.1} if "clark" in curve else {}
    warmth, effort, X, catch = rng.normal(size=size), rng.uniform(20, 90, size), 3.0, []
    for t in range(size):
        catch.append(X * min(-np.expm1(-0.01 * effort[t]) * rng.lognormal(0, 0.05), 0.95))
        S, beta = X - catch[-1], np.exp(truth["b0"])
        shapes = {
            "cushing": S ** truth["b0"],
            "ricker": S * np.exp(-beta * S),
            "holt": S / (1 + beta * S),
        }
        X = shapes[curve.split("_")[-1]] * np.exp(
            1.2 + 0.2 * warmth[(t + 1) % size] - truth.get("theta", 0) / S
        )
        X *= rng.lognormal(0, 0.05)
    data = pd.DataFrame({"year": range(size), "catch": catch, "effort": effort, "warmth": warmth})
    priors = {name: {"family": "normal", "mean": 0, "sd": 2} for name in ("a0", "a1", "b0")}
    config = {"recruitment": curve, "scaled": False, "alpha_terms": ["warmth"], "priors": priors}
    result = sample(config, data, **QUICK, next_year={"warmth": warmth[0]})
    for name, value in truth.items():
        assert result.summary[name]["mean"] == approx(value, abs=3 * result.summary[name]["sd"]), (
            name
        )
    assert result.summary["a1"]["sd"] < 0.02
    assert result.summary["q"]["cv"] < 0.25
    assert result.forecast["median"] == approx(X, rel=0.3)


def test_a_seed_gives_its_draws_and_units_change_nothing():
    short = {**QUICK, "draws": 10, "warmup": 10}
    one, again, other = (
        sample({}, **{**short, "seed": seed}).biomass_draws() for seed in (1, 1, 2)
    )
    assert np.array_equal(one, again)
    assert not np.array_equal(one, other)
    config = {"alpha_terms": ["temp_lag2"]}
    scaled = MACKEREL.assign(
        catch=MACKEREL.catch * 1e6, effort=E / 1e3, temp_lag2=MACKEREL.temp_lag2 * 1.8 + 32
    )
    base, result = (sample(config, data, **QUICK).summary for data in (MACKEREL, scaled))
    for name, factor in {"a0": 1, "a1": 1, "b0": 1, "q": 1e3, "X0": 1e6}.items():
        assert result[name]["median"] / factor == approx(
            base[name]["median"], abs=0.15 * base[name]["sd"]
        )


@pytest.mark.slow
def test_bounds_that_bind_give_the_truncated_posterior():
    config, long = config_of("mackerel_normal"), {**QUICK, "chains": 96, "draws": 400}
    whole = sample(config, **long).draws
    keep = (whole["beta"] > 0.1) & (whole["q"] < 3e-4) & (whole["X0"] < 7200)
    for name, bound in (("beta", {"lower": 0.1}), ("q", {"upper": 3e-4}), ("X0", {"upper": 7200})):
        config["priors"] = {**config["priors"], name: {**config["priors"][name], **bound}}
    for name, draws in sample(config, **long).draws.items():
        truth = whole[name][keep]
        assert (draws.mean(), draws.std()) == approx(
            (truth.mean(), truth.std()), abs=0.1 * truth.std()
        ), name


def test_a_lag_shifts_the_covariate_and_knows_next_year():
    model = model_of({"alpha_terms": ["temp_lag2@3"]})
    z = stats.zscore(MACKEREL.temp_lag2, ddof=1)
    assert model.year[0] == 1975
    assert model.design.alpha_matrix[:, 1] == approx(np.asarray(z)[:-3])
    forecast = sample(
        {"alpha_terms": ["temp_lag2@3"]}, chains=4, warmup=0, draws=4, seed=1
    ).forecast
    assert forecast["covariates"] == {"temp_lag2@3": 26.18}


def test_unmixed_chains_and_a_repeated_prior_are_reported():
    short = sample({}, chains=8, warmup=2, draws=20, seed=1)
    assert (short.mixed, "not_mixed" in codes(short)) == (False, True)
    priors = {
        "b0": {"family": "normal", "mean": 0.6, "sd": 0.005},
        "X0": {"family": "fixed", "value": 9000},
    }
    result = sample({"priors": priors}, **QUICK)
    assert [w.values["names"] for w in result.warnings if w.code == "prior_only"] == [["b0"]]
    assert result.fixed == {"X0": approx(9000)}
    grid, posterior, prior = result.density("b0")
    assert prior == approx(stats.norm.pdf(grid, 0.6, 0.005), rel=1e-3)
    assert np.trapezoid(np.abs(posterior - prior), grid) < 0.1


def test_the_thesis_scheme_warns_and_its_densities_match_histograms():
    config, data = config_of("anchovy_normal"), pd.read_csv(ROOT / "data" / "anchovy.csv")
    short = sample(config, data, scheme="thesis", seed=1)
    assert short.draws["q"].shape == (200, 1)
    assert {"thesis_scheme", "not_mixed"} <= set(codes(short))
    settled, truth = (
        sample(config, data, scheme="thesis", warmup=150, chains=400, seed=1),
        sample(config, data, **QUICK),
    )
    for name in ("q", "sigma_w", "sigma_v", 1994):
        grid, smooth, _ = settled.density(name)
        assert (
            np.trapezoid(np.abs(smooth - np.interp(grid, *truth.density(name)[:2])), grid) < 0.15
        ), name


def test_a_rao_blackwell_coefficient_is_a_mean_of_normals():
    result = sample({}, scheme="thesis", chains=2, seed=1)
    result = replace(
        result, _positions=np.concatenate([result._positions, result._positions], axis=1)
    )
    grid, smooth, _ = result.density("a0")
    position = result._positions[..., -1].astype(float)
    h = np.exp(position[result._model.h_w_row])
    residuals = result._model.errors(position).process + position[0]
    precision = 0.25 + 27 * h
    normals = stats.norm.pdf(
        grid[:, None], (0.25 + h * residuals.sum(axis=0)) / precision, precision**-0.5
    )
    assert smooth == approx((normals / normals.sum(axis=0)).mean(axis=1) / (grid[1] - grid[0]))
