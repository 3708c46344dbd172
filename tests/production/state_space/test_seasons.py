"""Steps, seasons, regimes, covariates, robust errors and creep in the state-space model."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import norm, t

import biomasa
from biomasa.production import Index
from biomasa.production.state_space.laplace import log_posterior_gradient
from biomasa.production.state_space.mcmc import displaced, initial_states
from biomasa.production.state_space.model import StateSpaceModel
from biomasa.production.state_space.model_data import prepare_model_data
from biomasa.production.state_space.priors import with_default_priors
from biomasa.production.state_space.settings import resolve
from biomasa.series.periods import Periods, shares_by_step
from tests.support import ROOT, assert_same_posterior, codes

QUARTERS, REGIME, COVARIATE = (
    biomasa.load(ROOT / "tests" / "cases" / f"seasons_{name}.csv", **options)
    for name, options in [("quarters", {}), ("regime", {}), ("covariate", {"covariates": ["sst"]})]
)
FIVEFOLD = np.append(np.ones(len(REGIME) - 1), 5)
OUTLIER = replace(REGIME, indices={"index": REGIME.indices["index"].values * FIVEFOLD})
FAST = {"steps": 4, "priors": {"r": (1, 6)}}
CASES = {
    "quarters": (QUARTERS, FAST),
    "regime": (REGIME, {"regime": 2008, "resilience": "medium"}),
    "outlier": (OUTLIER, {"regime": 2008, "resilience": "medium", "robust": True}),
    "covariate": (COVARIATE, {"covariate": "sst", "resilience": "medium"}),
    "tuna": (biomasa.load("tuna"), FAST),
}
# Medians from an independent implementation, and then the estimates of SPiCT 1.3.9.
REFERENCES = {
    "quarters": {"MSY": (736, 704), "B_Bmsy": (0.67, 0.68), "F_Fmsy": (1.20, 1.32), "K": (1085,)},
    "regime": {
        "MSY": (47.4, 49.1),
        "B_Bmsy": (0.473, 0.498),
        "F_Fmsy": (1.25, 1.14),
        "regime_2008": (0.311, 0.315),
    },
    "outlier": {"MSY": (52.9,), "B_Bmsy": (0.59,), "F_Fmsy": (0.93,)},
    "covariate": {
        "MSY": (128, 127),
        "B_Bmsy": (0.86, 0.83),
        "F_Fmsy": (0.77, 0.81),
        "effect_sst": (1.61, 1.71),
    },
    "tuna": {"MSY": (190,), "K": (620,)},
}


@cache
def assessed(case):
    data, options = CASES[case]
    return biomasa.assess(data, **options, seed=1)


@pytest.mark.parametrize("case", CASES)
def test_the_references(case):
    result = assessed(case)
    assert (result.status, result.sampler["method"]) == ("converged", "importance_sampling")
    for name, references in REFERENCES[case].items():
        for reference, tolerance in zip(references, (0.05, 0.15), strict=False):
            assert result.quantities[name] == approx(reference, rel=tolerance), name


# The density


def every_option():
    """A model of twelve years in thirds, whose quarterly index lacks some values."""
    rng = np.random.default_rng(1)
    years = np.arange(2001, 2013)
    year = np.repeat(years, 4)
    quarter = np.tile([1, 2, 3, 4], 12)
    catch, cpue = rng.uniform(10, 40, 48), rng.lognormal(2, 0.3, 48)
    # The first two years have only a total, and only a yearly index.
    has_catch, has_cpue = year > 2002, (year > 2002) & (rng.random(48) < 0.8)

    def periods(values, rows):
        return Periods(
            year[rows], (quarter[rows] - 1) / 4, quarter[rows] / 4, quarter[rows], values[rows]
        )

    data = biomasa.Series(
        year=years,
        catch=catch.reshape(12, 4).sum(axis=1),
        indices={"cpue": np.full(12, 7.0), "survey": Index(rng.uniform(300, 600, 12), "end")},
        covariates={"sst": rng.normal(18, 1, 12)},
        periods={"catch": periods(catch, has_catch), "cpue": periods(cpue, has_cpue)},
    )
    settings = resolve(
        model="general",
        priors={"r": (0.5, 3), "K": (300, 2000), "q_cpue": (0.005, 0.05)},
        steps=3,
        regime=2007,
        covariate="sst",
        robust=True,
        creep={"cpue": 0.03},
    )
    settings = with_default_priors(settings, data.catch.max())
    model = StateSpaceModel(prepare_model_data(data, settings), settings)
    with np.errstate(all="ignore"):
        state = initial_states(model, rng)
    state.theta[:, 3:] += rng.normal(0, 0.1, state.theta[:, 3:].shape)
    state.log_depletion[:] += rng.normal(0, 0.02, state.log_depletion.shape)
    is_under_cap = model.highest_log_r(state.theta) < np.log(5.9)
    return data, model, state.take(np.flatnonzero(is_under_cap))


def test_the_density_is_the_model_as_the_manual_writes_it():
    data, model, state = every_option()
    catches, cpue = data.periods["catch"], data.periods["cpue"]
    by_month = np.repeat(data.catch / 12, 12)
    by_month[24:] = np.repeat(catches.values / 3, 3)
    step_catch = by_month.reshape(36, 4).sum(axis=1)
    sst = data.covariates["sst"]
    z_regime, z_sst = (data.year >= 2007) - 0.5, (sst - sst.mean()) / sst.std()
    cpue_dates = np.append([2001.5, 2002.5], cpue.year + (cpue.season - 0.5) / 4)
    log_cpue = np.log(np.append([7, 7], cpue.values) / 1.03 ** (cpue_dates - 2012))
    log_survey = np.log(data.indices["survey"].values)

    def by_hand(x, theta):
        k, r, n, regime, effect, *_, sigma, tau_cpue, tau_survey = np.exp(theta)
        level_cpue, level_survey, *seasons = theta[5:-3]
        K, P = k * data.catch.max(), np.exp(x[:-1])
        step_r = np.repeat(r * regime**z_regime * effect**z_sst, 3) / 3
        after = P + step_r * P * (1 - P ** (n - 1)) / (n - 1) - step_catch / K
        total = norm.logpdf(x[1:], np.log(after), sigma / np.sqrt(3)).sum()
        total += norm.logpdf(x[0], np.log(0.8), np.hypot(0.5, sigma))

        times = 2001 + np.arange(37) / 3
        factors = np.array([0, *seasons, -sum(seasons)])[np.append([0, 0], cpue.season)]
        expected = log_cpue.mean() + level_cpue + factors + np.interp(cpue_dates, times, x)
        total += t.logpdf(log_cpue, 4, expected, np.hypot(0.05, tau_cpue)).sum()
        expected = log_survey.mean() + level_survey + x[3::3]
        total += t.logpdf(log_survey, 4, expected, np.hypot(0.05, tau_survey)).sum()

        q = np.exp(log_cpue.mean() + level_cpue) / K
        for value, (low, high) in [(r, (0.5, 3)), (K, (300, 2000)), (q, (0.005, 0.05))]:
            sd = np.log(high / low) / 4
            total += norm.logpdf(np.log(value), np.log(low * high) / 2, sd)
        logs = np.log([n, regime, effect, sigma, tau_cpue, tau_survey])
        centres, sds = np.log([1.478, 1, 1, 0.1, 0.15, 0.15]), [0.6, 1, 0.5, 0.7, 0.8, 0.8]
        return total + norm.logpdf(logs, centres, sds).sum()

    expected = [by_hand(*row) for row in zip(state.log_depletion, state.theta, strict=True)]
    assert np.ptp(model.log_posterior(state) - expected) < 1e-5


def test_the_gradient_matches_finite_differences():
    _, model, state = every_option()
    gradient = log_posterior_gradient(model, state, model.precisions(state.theta))
    for i, axis in enumerate(1e-6 * np.eye(gradient.shape[1])):
        up, down = (model.log_posterior(displaced(model, state, s[None])) for s in (axis, -axis))
        assert gradient[:, i] == approx((up - down) / 2e-6, rel=1e-5, abs=1e-4)


def test_r_is_capped_in_every_year():
    _, model, state = every_option()
    state.theta[:, 1:5] = np.log([5, 2, 1, 1])
    assert np.isfinite(model.log_posterior(state)).any()
    state.theta[:, 3] = np.log(1.5)
    assert (model.log_posterior(state) == -np.inf).all()


def test_a_period_is_spread_evenly_over_the_steps_that_it_spans():
    halves = Periods(*map(np.array, ([7, 7], [0, 0.5], [0.5, 1], [1, 2], [30.0, 90.0])))
    shares = shares_by_step(halves, np.array([6, 7]), 3)
    assert shares == approx(np.array([[1, 1, 1], [0.5, 1, 1.5]]) / 3)


ABSOLUTE = replace(QUARTERS.indices["cpue"], absolute=True)
IN_BIOMASS = replace(QUARTERS.periods["cpue"], values=100 * QUARTERS.periods["cpue"].values)
SAMPLED = {
    "outlier": CASES["outlier"],
    "robust seasons with a prior on q": (
        QUARTERS,
        {"steps": 2, "robust": True, "priors": {"r": (1, 3), "q": (0.008, 0.012)}},
    ),
    "an absolute index in seasons": (
        replace(
            QUARTERS, indices={"cpue": ABSOLUTE}, periods={**QUARTERS.periods, "cpue": IN_BIOMASS}
        ),
        FAST,
    ),
}


@pytest.mark.parametrize("case", SAMPLED)
def test_importance_sampling_gives_the_posterior_of_the_chains(case, request):
    data, options = SAMPLED[case]
    weighted = biomasa.assess(data, **options, seed=1)
    request.getfixturevalue("only_mcmc")
    chains = biomasa.assess(data, **options, seed=1)
    assert (weighted.sampler["method"], chains.sampler["method"]) == ("importance_sampling", "mcmc")
    assert_same_posterior(weighted, chains)
    for name in {"tau", "season_1", "season_4"} & set(chains.draws):
        sd = chains.posterior[name]["sd"]
        assert weighted.quantities[name] == approx(chains.quantities[name], abs=0.2 * sd)
        assert weighted.posterior[name]["sd"] == approx(sd, rel=0.15)


# What is reported


def test_the_seasons_have_a_geometric_mean_of_one():
    draws = assessed("quarters").draws
    assert np.prod([draws[f"season_{number}"] for number in (1, 2, 3, 4)], axis=0) == approx(1)


def test_with_steps_the_default_k_follows_the_prior_on_r():
    prior = assessed("quarters").settings.priors["K"]
    assert prior["median"] == approx(4 / np.sqrt(6) * QUARTERS.catch.max(), rel=1e-4)


def test_a_past_year_is_judged_by_its_own_regime():
    result = assessed("regime")
    fmsy = result.bands["F"][1] / result.bands["F_Fmsy"][1]
    assert fmsy[-1] == approx(result.quantities["Fmsy"], rel=0.1)
    assert fmsy[-1] / fmsy[0] == approx(result.quantities["regime_2008"], rel=0.1)
    assert result.bands["MSY"][1, -1] == approx(result.quantities["MSY"])
    share_after = np.mean(REGIME.year >= 2008)
    draws = result.draws
    assert draws["r"] == approx(draws["r_average"] * draws["regime_2008"] ** (1 - share_after))


def test_a_covariates_value_moves_the_reference_points_and_not_the_fit():
    at_mean = assessed("covariate").draws
    warm = biomasa.assess(COVARIATE, covariate="SST=19.5", resilience="medium", seed=1).draws
    sst = COVARIATE.covariates["sst"]
    factor = warm["effect_SST"] ** ((19.5 - sst.mean()) / sst.std())
    assert warm["MSY"] == approx(warm["r_average"] * factor * warm["K"] / 4)
    assert np.median(warm["MSY"] / factor) == approx(np.median(at_mean["MSY"]), rel=0.02)
    assert np.median(warm["F_Fmsy"] * factor) == approx(np.median(at_mean["F_Fmsy"]), rel=0.04)


def test_known_creep_gives_the_assessment_of_the_clean_index():
    index = REGIME.indices["index"].values
    crept = replace(REGIME, indices={"index": index * 1.02 ** (REGIME.year - REGIME.year[-1])})
    corrected = biomasa.assess(crept, creep="2%", seed=1)
    clean = biomasa.assess(REGIME, seed=1)
    assert_same_posterior(corrected, clean)
    assert corrected.quantities["q"] == approx(clean.quantities["q"], rel=0.05)
    assert corrected.yearly_status().indices["index"].values == approx(index)
    assert corrected.observations.observed == approx(crept.indices["index"].values)
    ours, theirs = (biomasa.management.advise(each, "rb") for each in (corrected, clean))
    assert ours.recommended_catch == approx(theirs.recommended_catch)


def test_a_missing_season_does_not_bias_the_yearly_index():
    cpue = QUARTERS.periods["cpue"]
    is_kept = (cpue.year != 2015) | (cpue.season > 2)
    partial = Periods(
        *(getattr(cpue, name)[is_kept] for name in ("year", "start", "end", "season", "values"))
    )
    data = replace(QUARTERS, periods={**QUARTERS.periods, "cpue": partial})
    result = biomasa.assess(data, **FAST, seed=1)
    late = cpue.values[(cpue.year == 2015) & (cpue.season > 2)]
    factors = [result.quantities["season_3"], result.quantities["season_4"]]
    assert result.yearly_status().indices["cpue"].values[7] == approx(
        np.sqrt(np.prod(late / factors))
    )


def test_a_peel_keeps_the_scaling_of_z():
    full = assessed("covariate")
    peel = biomasa.retrospective(full, 1).peels[0].fit
    sst = COVARIATE.covariates["sst"]
    z = (sst[:-1] - sst.mean()) / sst.std()
    r = peel.draws["r"].ravel() * peel.draws["effect_sst"].ravel() ** z[:, None]
    assert peel.bands["r"][1] == approx(np.median(r, axis=1), rel=1e-6)


def test_a_peel_may_leave_a_regime_with_few_years():
    result = biomasa.assess(REGIME, regime=REGIME.year[-5], seed=1)
    assert all(peel.fit for peel in biomasa.retrospective(result, 2).peels)


@pytest.mark.parametrize("case", CASES)
def test_the_track_record_is_left_out(case):
    assert assessed(case).track_record is None


def test_steps_under_the_default_prior_on_r_are_warned_of():
    assert "steps_with_default_r" in codes(biomasa.assess(REGIME, steps=2, seed=1))
    assert "steps_with_default_r" not in codes(assessed("quarters"))


SST = COVARIATE.covariates["sst"]
REFUSALS = [
    (REGIME, {"regime": 1987}, "from 1983 to 1986 has too few years: 4"),
    (REGIME, {"regime": [2000, 2003]}, "from 2000 to 2002 has too few years: 3"),
    (REGIME, {"regime": 208}, "No regime can begin in 208"),
    (REGIME, {"regime": [2000, 2000]}, "regime 2000"),
    (
        replace(COVARIATE, covariates={"sst": np.where(SST > 20, np.nan, SST)}),
        {"covariate": "sst"},
        "has gaps",
    ),
    (replace(COVARIATE, covariates={"sst": 0 * SST + 18}), {"covariate": "sst"}, "no variation"),
    (COVARIATE, {"covariate": "wind"}, "no covariate called wind. They have: sst"),
    (COVARIATE, {"covariate": "sst=190"}, "far outside the data"),
    (REGIME, {"creep": 2}, "write 2% or 0.02"),
    (REGIME, {"creep": "survey=2%"}, "'survey' is not a choice"),
    (REGIME, {"steps": 13}, "12"),
    (REGIME, {"steps": 4, "catch_sd": 0.1}, "need one step a year"),
    (REGIME, {"steps": 4, "config": {"jabba": {"soft_tau_max": 1}}}, "JABBA"),
    (REGIME, {"priors": {"r": (3, 6)}}, "add --steps 4"),
    (REGIME, {"config": {"robust": "yes"}}, "true, false"),
]


@pytest.mark.parametrize("data, options, cause", REFUSALS)
def test_a_refusal_names_its_cause(data, options, cause):
    with pytest.raises(biomasa.InputError) as refusal:
        biomasa.assess(data, **options)
    assert cause in str(refusal.value)


# What would mislead


def quarters_file(change):
    """The reference file as a series, with its table changed."""
    table = pd.read_csv(ROOT / "tests" / "cases" / "seasons_quarters.csv")
    change(table).to_csv("changed.csv", index=False)
    return biomasa.load("changed.csv")


@pytest.mark.parametrize("n_absent", [1, 3])
def test_an_unfinished_last_year_is_left_out(n_absent):
    result = biomasa.assess(quarters_file(lambda table: table[:-n_absent]), **FAST, seed=1)
    whole_years = biomasa.assess(QUARTERS.until(2021), **FAST, seed=1)
    assert "last_year_unfinished" in codes(result)
    assert result.year[-1] == 2021
    assert result.stock_status == approx(whole_years.stock_status)
    ours, theirs = (biomasa.management.advise(each, "rb") for each in (result, whole_years))
    assert (ours.year, ours.recommended_catch) == (2022, approx(theirs.recommended_catch))


def test_a_closed_period_with_its_row_finishes_the_year():
    data = quarters_file(lambda table: table.assign(catch=[*table.catch[:-1], 0]))
    assert prepare_model_data(data, resolve(steps=4)).series.year[-1] == 2022


def test_a_survey_that_changes_season_is_warned_of():
    def once_a_year(table):
        return table.assign(
            cpue=table.cpue.where(table.quarter == np.where(table.year < 2015, 1, 3))
        )

    warnings = prepare_model_data(quarters_file(once_a_year), resolve(steps=4)).warnings
    assert [w.values["year"] for w in warnings if w.code == "index_changes_season"] == [2015]
    assert "index_changes_season" not in codes(assessed("quarters"))


def test_a_rule_on_yearly_means_warns_of_missing_seasons():
    data = quarters_file(lambda table: table.assign(cpue=[*table.cpue[:-2], np.nan, np.nan]))
    assert "index_seasons_differ" in codes(biomasa.management.advise(data, "rb"))
    assert "index_seasons_differ" not in codes(biomasa.management.advise(QUARTERS, "rb"))


def test_a_fleet_that_follows_the_seasons_is_told_its_factor():
    def with_effort(table):
        # The first and last quarters, which have most of the catch, get a third of the q.
        cpue = table.cpue * np.where(table.quarter.isin([1, 4]), 1, 3)
        return table.assign(effort=table.catch / cpue).drop(columns="cpue")

    data = quarters_file(with_effort)
    result = biomasa.assess(data, **FAST, seed=1)
    (warning,) = (each for each in result.warnings if each.code == "effort_is_uneven")
    effort = data.periods["effort"].values[-12:]
    factors = np.tile([result.quantities[f"season_{number}"] for number in (1, 2, 3, 4)], 3)
    assert warning.values["factor"] == approx(np.average(factors, weights=effort), rel=0.1)


def test_a_year_without_effort_is_said_to_have_no_cpue():
    def with_gap(table):
        effort = [*(table.catch / table.cpue)[:-1], np.nan]
        return table.assign(effort=effort).drop(columns="cpue")

    data = prepare_model_data(quarters_file(with_gap), resolve(steps=4))
    assert data.year_position.max() == 13
    assert {"cpue_without_effort", "cpue_of_whole_year"} & set(codes(data)) == {
        "cpue_without_effort"
    }


def test_a_repeated_period_is_named():
    with pytest.raises(biomasa.InputError, match="Both rows are for '2', so they overlap"):
        quarters_file(lambda table: pd.concat([table, table[5:6]]))


@pytest.mark.parametrize("code, is_wild", [(9999, True), (-99.9, True), (21, False)])
def test_a_code_among_a_covariates_values_is_warned_of(code, is_wild):
    data = replace(COVARIATE, covariates={"sst": np.append(code, SST[1:])})
    warned = codes(prepare_model_data(data, resolve(covariate="sst")))
    assert ("covariate_wild" in warned) == is_wild


def test_a_chosen_value_and_a_regime_say_what_they_rest_on(cli):
    cases = ROOT / "tests" / "cases"
    options = ["--resilience", "medium", "--seed", 1]
    said = cli("advise", cases / "seasons_covariate.csv", "--covariate", "sst=19", *options).said
    factor = assessed("covariate").quantities["effect_sst"] ** ((SST.mean() - 19) / SST.std())
    assert "sst at 19 is your assumption" in said
    assert float(said.split("where MSY is ")[1].split()[0]) == approx(factor, abs=0.02)
    said = cli("assess", cases / "seasons_regime.csv", "--regime", 2008, *options).said
    assert "too sure if the year was picked by looking at these data" in said
