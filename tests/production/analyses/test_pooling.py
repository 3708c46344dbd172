"""Pooled runs, against the runs themselves and plain concatenation."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import biomasa
from biomasa import management
from biomasa.management.stock_information import stock_information
from biomasa.messages import Message
from biomasa.production import scenarios
from biomasa.production.analyses.comparison import ComparisonCase
from biomasa.production.analyses.pooling import pool
from biomasa.production.requests import Findings, Request, run_and_thin, run_request
from biomasa.production.state_space.track_record import pooled_record
from biomasa.views.production.comparison import describe_compared, describe_comparison
from biomasa.views.production.findings import describe_findings, status_sentences


@pytest.fixture(scope="module")
def base():
    return biomasa.assess(biomasa.load("surveys"), seed=1)


@pytest.fixture(scope="module")
def fox(base):
    draws = 2 * base.draws["K"].size
    return biomasa.assess(base.data, model="fox", priors={"B0/K": 0.5}, draws=draws, seed=2)


def pooled_of(*runs):
    return biomasa.compare({f"run {n}": run for n, run in enumerate(runs)}, pool=True).pooled


def test_a_run_pooled_with_itself_is_that_run(base):
    pooled = pooled_of(base, base)
    assert pooled.kobe == approx(base.kobe)
    for name, median in pooled.quantities.items():
        assert median == approx(base.quantities[name], rel=1e-3)
        assert pooled.intervals[name] == approx(base.intervals[name], rel=5e-3)
    for name, band in pooled.bands.items():
        assert band == approx(base.bands[name], rel=0.01)
    for name, value in base.track_record.items():
        assert pooled.track_record[name] == approx(value)
    for rule in ("ices", "2-over-3"):
        alone = management.advise(base, rule).recommended_catch
        assert management.advise(pooled, rule).recommended_catch == approx(alone)


def test_runs_count_the_same_whatever_their_draws(base, fox):
    pooled = pooled_of(base, fox)
    assert fox.draws["K"].size > 1.5 * base.draws["K"].size
    draws = pooled.stock_draws()
    assert draws.mean(draws.n == 1) == approx(0.5)
    is_green = (draws.biomass >= draws.stock.Bmsy) & (draws.last_f <= 1)
    green = (base.kobe["green"] + fox.kobe["green"]) / 2
    assert [pooled.kobe["green"], draws.mean(is_green)] == approx([green, green])
    rng = np.random.default_rng(0)
    for name in ("MSY", "B_Bmsy", "F_Fmsy"):
        joined = np.concatenate([rng.choice(run.draws[name].ravel(), 10**6) for run in (base, fox)])
        low, high = pooled.intervals[name]
        expected = np.quantile(joined, [0.025, 0.5, 0.975])
        assert [low, pooled.quantities[name], high] == approx(expected, rel=5e-3)
    # B/Bmsy as the last year begins is that at the end of the year before.
    samples = [rng.choice(run.draws["B_Bmsy_start"].ravel(), 10**6) for run in (base, fox)]
    expected = np.quantile(np.concatenate(samples), [0.025, 0.5, 0.975])
    assert pooled.bands["B_Bmsy"][:, -2] == approx(expected, rel=0.01)


def test_each_draw_moves_by_its_own_run(base, fox):
    def next_biomass(estimate):
        draws = estimate.stock_draws()
        return draws.dynamics.under_catch(draws, base.data.catch[-1:], None).biomass[1]

    alone = np.concatenate([next_biomass(base), next_biomass(fox)])
    assert next_biomass(pooled_of(base, fox)) == approx(alone)


def test_the_pooled_record_is_the_mixture_of_the_records(base, fox):
    record = pooled_record([(base.track_record, 0.95), (fox.track_record, 0.95)], 0.95)
    rng = np.random.default_rng(0)
    samples = []
    for run in (base, fox):
        own = run.track_record["B_Bmsy"]
        scale = math.log(own["high"] / own["median"]) / 2.776445
        samples.append(own["median"] * np.exp(scale * rng.standard_t(4, 10**6)))
    joined = np.concatenate(samples)
    found = [record["B_Bmsy"][key] for key in ("low", "median", "high")]
    assert found == approx(np.quantile(joined, [0.025, 0.5, 0.975]), rel=0.01)
    assert record["p_overfished"] == approx((joined < 1).mean(), abs=0.002)


def test_runs_without_an_index_can_be_pooled_advised_and_evaluated(base):
    cases = scenarios.without_each_index(base)
    assert [str(case.label) for case in cases] == [f"without {name}" for name in base.data.indices]
    assert scenarios.without_each_index(cases[0].estimate) == []
    pooled = pool([scenarios.case_of("base", base), *cases])
    draws = stock_information(pooled).draws
    for name, q in base.stock_draws().q.items():
        assert draws.median(draws.q[name]) == approx(np.median(q), rel=0.15)
    assert management.advise(pooled).recommended_catch > 0
    management.evaluate(pooled, ["ices", "2-over-3"], simulations=5, years=3, seed=1)


def test_unusable_runs_are_named_and_doubts_are_kept(base, fox):
    cases = [
        scenarios.case_of("stuck", replace(base, status="not_converged")),
        scenarios.case_of("base", base),
        ComparisonCase("broken", error=Message("needs_one_q")),
        scenarios.case_of("shaky", replace(fox, doubts=("indices_agree",))),
    ]
    pooled = pool(cases)
    assert pooled.labels == ("base", "shaky")
    warnings = {warning.code: str(warning) for warning in pooled.warnings}
    assert "stuck; broken" in warnings["pool_left_out"]
    assert "shaky" in warnings["pool_doubtful_runs"]
    assert "indices_agree" in management.advise(pooled).doubts
    with pytest.raises(biomasa.EstimationError, match="stuck did not converge"):
        pool(cases[:3])


def test_what_cannot_be_pooled_is_refused(base, general):
    with pytest.raises(biomasa.InputError, match="least-squares"):
        pooled_of(base, general)
    with pytest.raises(biomasa.InputError, match="different years"):
        pooled_of(base, replace(base, year=base.year - 1))
    for estimates in ({"one": base}, [base, base], {"one": base, "two": 2}):
        with pytest.raises(biomasa.InputError, match="two or more"):
            biomasa.compare(estimates)
    with pytest.raises(biomasa.InputError, match="least-squares"):
        run_request(general.data, Request({}, compare=True, pool=True))


def test_a_pool_is_described_with_one_status(base, fox):
    comparison = biomasa.compare({"base": base, "Fox": fox}, pool=True)
    pooled = comparison.pooled
    findings = Findings(base, comparison=comparison.cases, pooled=pooled)
    description = describe_findings(findings, catches=[10.0, 12.345])
    answer = [str(sentence) for sentence in description.answer]
    assert {str(sentence) for sentence in status_sentences(findings)} <= set(answer)
    assert sum(sentence.startswith("MSY is") for sentence in answer) == 1
    assert "from 10.0 to 12.3" in answer[-1]
    (record,) = [table for table in description.tables() if table.name == "track_record"]
    assert record.columns[1].values[0] == pooled.track_record["B_Bmsy"]["median"]
    (kobe,) = [chart for chart in description.charts() if chart.name == "kobe"]
    assert [zone.share for zone in kobe.zones] == list(pooled.kobe.values())
    assert description.payload["kobe"] == base.kobe
    assert description.payload["pooled"]["kobe"] == pooled.kobe
    assert description.payload["comparison"][1]["recommended_catch"] == 12.345
    assert describe_compared(comparison).summary is not None
    assert len(describe_comparison(comparison.cases, catches=[1.0, math.nan]).answer) < len(answer)


def test_cases_keep_their_estimates_except_among_many_stocks(tuna):
    request = Request({}, compare=True)
    assert all(case.estimate for case in run_request(tuna, request).comparison)
    assert not any(case.estimate for case in run_and_thin((tuna, request)).comparison)


def test_the_menu_pools_its_assessments(script, short_runs):
    runs = ["load a.csv", "assess seed=1", "model fox", "assess seed=1", "fit"]
    outcome = script(*runs, "compare pool", "project 2", "comparar combinar A B", "report a.html")
    assert outcome.status == 0, outcome.err
    assert outcome.out.count("These results pool 2 runs") == 2
    assert "least-squares" in script(*runs, "compare pool A C").err
