"""An estimate together with its analyses."""

from __future__ import annotations

from dataclasses import replace

from biomasa.production import Fit
from biomasa.production.estimate import Estimate
from biomasa.production.requests import Findings
from biomasa.render.description import (
    Chart,
    Description,
    always_shown,
    combined,
)
from biomasa.views.production import outlook, uncertainty
from biomasa.views.production.fit import describe_fit, describe_tests
from biomasa.views.production.stock_charts import ChartUncertainty, summary_figure


def describe_analyses(whole: Findings) -> dict[str, Description]:
    """A report for each analysis that was made."""
    fit, parts = whole.fit, {}
    if whole.tests:
        parts["test"] = describe_tests(whole.tests)
    if whole.bootstrap and isinstance(fit, Fit):
        parts["bootstrap"] = uncertainty.describe_bootstrap(fit, whole.bootstrap)
    if whole.profiles and isinstance(fit, Fit):
        parts["profile"] = uncertainty.describe_profiles(fit, whole.profiles)
    if whole.retrospective:
        parts["retro"] = outlook.describe_retrospective(fit, whole.retrospective)
    if whole.hindcast:
        parts["hindcast"] = outlook.describe_hindcast(whole.hindcast)
    if fit.status != "not_converged" and (whole.bootstrap or not isinstance(fit, Fit)):
        from biomasa.views.management.catch_options import describe_catch_options

        parts["options"] = describe_catch_options((whole.bootstrap or fit).stock_draws(), fit.data)
    if whole.projections:
        parts["project"] = outlook.describe_projections(fit, whole.projections)
    if whole.comparison:
        from biomasa.views.production.comparison import describe_comparison

        parts["compare"] = describe_comparison(whole.comparison)
    return parts


def describe_findings(whole: Findings) -> Description:
    checks = {}
    if whole.retrospective:
        from biomasa.production.analyses.retrospective import is_unbiased

        checks["retrospective"] = is_unbiased(whole.retrospective)
    if isinstance(whole.fit, Fit):
        report = describe_fit(whole.fit, checks)
    else:
        from biomasa.views.production.assessment import describe_assessment

        report = describe_assessment(whole.fit, checks)
    if whole.bootstrap:
        report = _with_bands(report, whole.fit, uncertainty.chart_uncertainty(whole.bootstrap))
    report = combined(report, *describe_analyses(whole).values())
    # Advice comes with its Kobe plot.
    advising = ["kobe"] if whole.projections else []
    return replace(
        report,
        blocks=[
            always_shown(b) if getattr(b, "name", "") in advising else b for b in report.blocks
        ],
    )


def _with_bands(report: Description, fit: Estimate, spread: ChartUncertainty) -> Description:
    """A fit's charts of status, after a bootstrap. That brings its own Kobe plot."""
    figure = summary_figure(fit, spread)
    banded = {own.name: own for own in figure.panels if own.name in ("biomass", "fishing")}
    blocks = [
        banded.get(block.name, block) if isinstance(block, Chart) else block
        for block in report.blocks
        if getattr(block, "name", "") != "kobe"
    ]
    return replace(report, blocks=blocks, summary=figure)
