"""Overlaid equilibrium curves, in a comparison and in `vary`."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import biomasa
from biomasa.messages import Message
from biomasa.production.analyses.comparison import ComparisonCase
from biomasa.production.scenarios import case_of
from biomasa.views.production.comparison import describe_comparison
from tests.support import ode_path


def compared(*estimates, others=()):
    cases = [case_of(str(number), estimate) for number, estimate in enumerate(estimates)]
    description = describe_comparison([*cases, *others])
    return {block.name: block for block in description.blocks if hasattr(block, "name")}


def lines(chart):
    return [layer for layer in chart.layers if layer.kind == "line"]


def test_each_curve_is_where_a_steady_effort_leads(tuna, general):
    fits = general, biomasa.fit(tuna, model="fox"), biomasa.fit(tuna, model=0.5)
    blocks = compared(*fits)
    catch_lines, cpue_lines = (
        lines(blocks[f"comparison_{name}"]) for name in ("equilibrium", "cpue")
    )
    for fit, catch, cpue in zip(fits, catch_lines, cpue_lines, strict=True):
        for point in (10, 60, 100):
            effort = catch.x[point]
            steady_catch = ode_path(*fit.parameters.values(), [effort] * 60, rtol=1e-9)[0][-1]
            assert catch.y[point] == approx(steady_catch, rel=1e-5)
            assert cpue.y[point] == approx(steady_catch / effort, rel=1e-5)
    assert "comparison_equilibrium_mortality" not in blocks


def test_an_assessment_peaks_at_its_reference_points_and_failures_are_left_out(halibut, short_runs):
    fit, assessment = biomasa.fit(halibut), biomasa.assess(halibut, seed=1)
    failed = ComparisonCase("broken", error=Message("needs_effort"))
    stuck = case_of("stuck", replace(fit, status="not_converged"))
    blocks = compared(fit, replace(assessment, status="converged"), others=[failed, stuck])
    assert len(blocks["comparison_reference_points"]) == 2
    _, curve = lines(blocks["comparison_equilibrium"])
    assert curve.y.max() == approx(assessment.reference_points["MSY"], rel=1e-3)
    assert curve.x[curve.y.argmax()] == approx(assessment.reference_points["Emsy"], rel=0.02)


def test_effort_in_another_unit_is_not_overlaid(tuna, general):
    in_days = biomasa.fit(replace(tuna, effort=1000 * tuna.effort))
    blocks = compared(in_days, general, biomasa.fit(tuna, condition="catch"))
    assert len(lines(blocks["comparison_equilibrium"])) == 2
    by_mortality = lines(blocks["comparison_equilibrium_mortality"])
    assert len(by_mortality) == 3
    assert by_mortality[0].y.max() == approx(in_days.parameters["MSY"], rel=1e-3)
    Emsy = next(c for c in blocks["comparison_reference_points"].columns if c.key == "Emsy")
    assert [value is None for value in Emsy.values] == [True, False, False]


def test_fits_without_effort_are_drawn_against_mortality(cli):
    out = cli("fit", "surveys", "--compare").out
    assert "against fishing mortality" in out
    assert "against effort" not in out
    base = cli("fit", "surveys", "--compare", "--json").json["comparison"][0]["reference_points"]
    assert base["Emsy"] is None
    assert base["Bmsy"] * base["Fmsy"] == approx(base["MSY"])


def test_the_menu_compares_the_curves(script):
    out = script("load tuna", "fit", "model fox", "fit", "compare").out.partition("> compare")[2]
    for words in ("Umsy", "Equilibrium catch against effort", "Equilibrium CPUE against effort"):
        assert words in out


@pytest.mark.parametrize("in_menu", [False, True])
def test_varying_n_needs_no_choice_of_model(cli, script, in_menu):
    if in_menu:
        result = script("load tuna", "model fox", "vary n=0.5,1,2", options=["--json"]).json[
            "steps"
        ][-1]
    else:
        result = cli("vary", "tuna", "n=0.5,1,2", "--json").json
    shapes = np.array([row["parameters"]["n"] for row in result["rows"]])
    assert shapes == approx([0.5, 1, 2])
    assert cli("vary", "tuna", "n=1,2", "--model", "fox").status == 2
