"""An estimate together with its analyses."""

from __future__ import annotations

from dataclasses import replace

from biomasa.production import Fit
from biomasa.production.requests import Findings
from biomasa.render.description import (
    Report,
    combined,
    shown,
)
from biomasa.views.production import outlook, uncertainty
from biomasa.views.production.fit import describe_fit, describe_tests


def analyses(whole: Findings) -> dict[str, Report]:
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
        from biomasa.views.management.options import describe_options

        parts["options"] = describe_options((whole.bootstrap or fit).stock_draws(), fit.data)
    if whole.projections:
        parts["project"] = outlook.describe_projections(fit, whole.projections)
    return parts


def describe_findings(whole: Findings) -> Report:
    checks = {}
    if whole.retrospective:
        checks["retrospective"] = not whole.retrospective.warnings
    if isinstance(whole.fit, Fit):
        report = describe_fit(whole.fit, checks)
    else:
        from biomasa.views.production.assessment import describe_assessment

        report = describe_assessment(whole.fit, checks)
    # The bootstrap draws its own Kobe plot, with the cloud.
    blocks = [
        b for b in report.blocks if not (whole.bootstrap and getattr(b, "name", "") == "kobe")
    ]
    report = combined(replace(report, blocks=blocks), *analyses(whole).values())
    # Advice comes with its Kobe plot.
    advising = ["kobe"] if whole.projections else []
    return replace(
        report,
        blocks=[shown(b) if getattr(b, "name", "") in advising else b for b in report.blocks],
    )
