"""An estimate together with its analyses, as one description.

What only some runs need is imported where it is used, so that a plain fit starts quickly.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from biomasa.messages import Text
from biomasa.production import Fit
from biomasa.production.estimate import Estimate
from biomasa.production.requests import Findings
from biomasa.render.description import Block, Chart, Description, always_shown, combined
from biomasa.views.production.fit import describe_fit, describe_tests, fit_sentences
from biomasa.views.production.projections import describe_projections
from biomasa.views.production.retrospective import describe_hindcast, describe_retrospective
from biomasa.views.production.stock_charts import ChartUncertainty, summary_figure
from biomasa.views.production.uncertainty import (
    bootstrap_sentence,
    chart_uncertainty,
    describe_bootstrap,
    describe_profiles,
)


def describe_findings(findings: Findings, catches: Sequence[float] | None = None) -> Description:
    """A fit or an assessment, followed by every analysis that was made of it.

    A pool's status takes the place of the base run's. `catches` are as for `describe_comparison`.
    """
    checks = {}
    if findings.retrospective:
        from biomasa.production.analyses.retrospective import is_unbiased

        checks["retrospective"] = is_unbiased(findings.retrospective)
    if isinstance(findings.fit, Fit):
        description = describe_fit(findings.fit, checks)
    else:
        from biomasa.views.production.assessment import describe_assessment

        description = describe_assessment(findings.fit, checks)
    if findings.bootstrap:
        uncertainty = chart_uncertainty(findings.bootstrap)
        description = _with_bootstrap_bands(description, findings.fit, uncertainty)
    if findings.pooled:
        from biomasa.views.production.pooled import with_pooled_status

        description = with_pooled_status(description, findings.pooled)
    description = combined(description, *describe_analyses(findings, catches).values())
    if findings.projections:
        # Advice comes with its Kobe plot.
        blocks = [always_shown(block) if _is_kobe(block) else block for block in description.blocks]
        description = replace(description, blocks=blocks)
    return description


def status_sentences(findings: Findings) -> list[Text]:
    """Just the sentences on MSY, the stock's status and its chances."""
    estimate = findings.fit
    if findings.pooled:
        from biomasa.views.production.pooled import pooled_sentences

        return pooled_sentences(findings.pooled)
    if isinstance(estimate, Fit):
        sentences = fit_sentences(estimate)
        if findings.bootstrap:
            sentences.append(bootstrap_sentence(estimate, findings.bootstrap))
        return sentences
    from biomasa.views.production.assessment import assessment_sentences

    return assessment_sentences(estimate)


def describe_analyses(
    findings: Findings, catches: Sequence[float] | None = None
) -> dict[str, Description]:
    """A description of each analysis that was made, by its name, without the estimate's."""
    estimate = findings.fit
    parts = {}
    if findings.tests:
        parts["test"] = describe_tests(findings.tests)
    if findings.bootstrap and isinstance(estimate, Fit):
        parts["bootstrap"] = describe_bootstrap(estimate, findings.bootstrap)
    if findings.profiles and isinstance(estimate, Fit):
        parts["profile"] = describe_profiles(estimate, findings.profiles)
    if findings.retrospective:
        parts["retro"] = describe_retrospective(estimate, findings.retrospective)
    if findings.hindcast:
        parts["hindcast"] = describe_hindcast(findings.hindcast)
    basis = findings.basis
    bootstrap = findings.bootstrap if isinstance(basis, Fit) else None
    has_draws = bool(bootstrap) or not isinstance(basis, Fit)
    if has_draws and basis.status != "not_converged":
        from biomasa.views.management.catch_options import describe_catch_options

        parts["options"] = describe_catch_options(basis, bootstrap)
    if findings.projections:
        parts["project"] = describe_projections(basis, findings.projections)
    if findings.comparison:
        from biomasa.views.production.comparison import describe_comparison

        parts["compare"] = describe_comparison(findings.comparison, catches=catches)
    return parts


def _with_bootstrap_bands(
    description: Description, fit: Estimate, uncertainty: ChartUncertainty
) -> Description:
    """Give a fit's charts of status their bands. Its Kobe plot goes: the bootstrap brings one."""
    summary = summary_figure(fit, uncertainty)
    banded = {panel.name: panel for panel in summary.panels if panel.name in ("biomass", "fishing")}
    blocks = []
    for block in description.blocks:
        if isinstance(block, Chart):
            block = banded.get(block.name, block)
        if not _is_kobe(block):
            blocks.append(block)
    return replace(description, blocks=blocks, summary=summary)


def _is_kobe(block: Block) -> bool:
    return isinstance(block, Chart) and block.name == "kobe"
