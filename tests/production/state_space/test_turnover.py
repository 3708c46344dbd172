"""The warnings of a stock that is too fast for the model's step."""

import json

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.linalg import toeplitz

import biomasa
from biomasa.management import advise
from biomasa.production import Index
from biomasa.production.state_space import checklist, turnover
from tests.production.state_space import fine_steps
from tests.production.state_space.turnover_trials import ERRORS, FISHERIES, share_flagged
from tests.support import codes, process

TUNA = biomasa.load("tuna")


def warning(result, code):
    (found,) = (each for each in result.warnings if each.code == code)
    return found


def test_tuna_gets_options_that_can_be_pasted():
    first = process("assess", "tuna", "--seed", "1")
    options = "--steps 4 --prior r=1:6"
    assert f"use {options}," in " ".join(first.stderr.split())
    second = json.loads(process("assess", "tuna", *options.split(), "--seed", "1", "--json").stdout)
    assert not {"may_be_fast", "fast_turnover"} & {each["code"] for each in second["warnings"]}


def test_the_suggestion_changes_nothing_else(monkeypatch):
    warned = biomasa.assess(TUNA, seed=1)
    monkeypatch.setattr(checklist, "suggests_fast_stock", lambda *_: False)
    quiet = biomasa.assess(TUNA, seed=1)
    assert ("may_be_fast" in codes(warned), quiet.warnings) == (True, ())
    for name in ("quantities", "checklist", "doubts", "track_record"):
        assert getattr(warned, name) == getattr(quiet, name)
    assert advise(warned).recommended_catch == advise(quiet).recommended_catch


@pytest.mark.parametrize(
    ("options", "is_warned"),
    [
        ({"model": "fox"}, True),
        ({"resilience": "high"}, True),
        ({"resilience": "medium"}, False),
        ({"priors": {"r": 0.4}}, False),
        ({"priors": {"Fmsy": (0.1, 0.3)}}, False),
        ({"steps": 2}, False),
    ],
)
def test_only_a_yearly_run_of_a_stock_not_known_to_be_slow_is_warned(options, is_warned):
    assert ("may_be_fast" in codes(biomasa.assess(TUNA, seed=1, **options))) == is_warned


@pytest.mark.parametrize(
    ("steps", "r", "options"),
    [
        (1, (1.8, 3), "--steps 4 --prior r=1:6"),
        (2, (3.6, 6), "--steps 8 --prior r=2:12"),
        (4, (7.2, 12), "--steps 12 --prior r=4:18"),
        (12, (22, 30), None),
    ],
)
def test_r_at_its_limit_gets_more_steps_while_there_are_any(steps, r, options):
    data = biomasa.Series(catch=np.full(6, 10.0), indices={"index": [1, 1.1, 0.9, 1, 1.1, 0.9]})
    result = biomasa.assess(data, steps=steps, priors={"r": r}, seed=1)
    values = warning(result, "fast_turnover").values
    assert (values["limit"], values["remedy"].values.get("options")) == (2 * steps, options)
    assert result.checklist["priors_fit"] is False


@pytest.mark.parametrize("name", ["halibut", "surveys"])
def test_slow_stocks_are_not_flagged(name):
    data = biomasa.load(name)
    assert not turnover.suggests_fast_stock(data.catch, data.abundance().values())


def test_false_alarms_are_rare_over_all_the_fisheries():
    shares = [
        share_flagged("slow", fishery, errors, 30) for fishery in FISHERIES for errors in ERRORS
    ]
    assert np.mean(shares) <= 0.05


def test_most_fast_stocks_with_a_varied_history_are_found():
    shares = [
        share_flagged("fast", fishery, errors, 20)
        for fishery in ("effort", "quota")
        for errors in ERRORS
    ]
    assert np.mean(shares) > 0.5


def test_the_evidence_does_not_depend_on_units():
    (index,) = TUNA.abundance().values()
    rescaled = turnover.evidence_of_fast_stock(1e9 * TUNA.catch, Index(1e-7 * index.values))
    assert rescaled == approx(turnover.evidence_of_fast_stock(TUNA.catch, index))


@pytest.mark.parametrize("varies", ["nothing", "catch", "index", "both alike", "one year"])
def test_data_that_say_nothing_are_not_flagged(varies):
    flat, noisy = np.ones(30), np.random.default_rng(0).lognormal(0, 0.2, 30)
    catch, index = {
        "nothing": (flat, flat),
        "catch": (noisy, flat),
        "index": (flat, noisy),
        "both alike": (noisy, noisy),
        "one year": (np.eye(30)[3], noisy),
    }[varies]
    assert not turnover.suggests_fast_stock(catch, [Index(index)])


def test_a_fast_stock_is_found_through_gaps_and_a_closed_year():
    rng = np.random.default_rng(0)
    F = 1.5 * fine_steps.fishing_over_fmsy(rng, 40, yearly_sd=0.25)
    F[20] = 0
    history = fine_steps.simulate(rng, np.full(40, 3.0), F)
    index = history.biomass.mean(axis=1) * rng.lognormal(0, 0.05, 40)
    index[[0, 1, 9, 30, 39]] = np.nan
    assert turnover.suggests_fast_stock(history.catch.sum(axis=1), [Index(index, "mean")])


def test_remembered_effort_solves_its_equation():
    effort = np.array([0.5, 2.0, 0.0, 1.0])
    rates = turnover._RECOVERY_RATES
    expected = {"start": [], "mean": [], "end": []}
    memory = np.zeros(len(rates))
    for E in effort:
        expected["start"].append(memory)
        memory, mean = np.split(
            solve_ivp(
                lambda _, y, E=E: np.r_[E - rates * y[: len(rates)], y[: len(rates)]],
                (0, 1),
                np.r_[memory, 0 * memory],
                rtol=1e-10,
                atol=1e-12,
            ).y[:, -1],
            2,
        )
        expected["mean"].append(mean)
        expected["end"].append(memory)
    for timing, values in expected.items():
        assert turnover._remembered_effort(effort, timing) == approx(np.array(values))


def test_the_filter_whitens_as_a_cholesky_factor_does():
    rates = turnover._RECOVERY_RATES
    columns = np.random.default_rng(0).normal(size=(9, len(rates), 2))
    is_seen = ~np.isin(np.arange(9), [3, 4, 7])
    innovations, log_determinant = turnover._whitened(columns, is_seen)
    for i, rate in enumerate(rates):
        for j, ratio in enumerate(turnover._VARIANCE_RATIOS):
            process_part = ratio * toeplitz(np.exp(-rate * np.arange(9))) / -np.expm1(-2 * rate)
            covariance = (process_part + np.eye(9))[is_seen][:, is_seen]
            whitened = np.linalg.solve(np.linalg.cholesky(covariance), columns[is_seen, i])
            assert innovations[i, j] == approx(whitened)
            assert log_determinant[i, j] == approx(np.linalg.slogdet(covariance)[1])
