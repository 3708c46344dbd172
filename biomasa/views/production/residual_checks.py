"""The diagnostics of a fit's residuals."""

from __future__ import annotations

from dataclasses import asdict

import numpy as np

from biomasa.messages import Message
from biomasa.production import Fit
from biomasa.production.least_squares.checklist import NORMALITY_LEVEL, is_exact
from biomasa.production.runs import SIGNIFICANCE
from biomasa.render.description import (
    Block,
    Column,
    Note,
    Table,
    column,
    label,
)
from biomasa.views.production.stock_charts import residual_chart

NAMES = ("covariance", "correlation", "residuals", "autocorrelations", "residual_tests")


def payload(fit: Fit) -> dict[str, object]:
    seen = fit.observations
    return {**asdict(fit.diagnostics), "year": seen.year, "series": seen.series}


def runs_note(series: int, *, detail: bool = False) -> Note:
    adjusted = Message("runs_p_adjusted", count=series) if series > 1 else ""
    return Note(Message("runs_p_means", level=SIGNIFICANCE, adjusted=adjusted), detail)


def _criteria(fit: Fit) -> list[Note]:
    """Which of the numbers in the tables the checklist judges by."""
    if is_exact(fit):
        return [Note(Message("residuals_are_rounding"), detail=True)]
    normality = Message("criterion_normality", level=NORMALITY_LEVEL)
    if fit.settings.objective == "lav":
        normality = Message("criterion_no_normality")
    return [
        runs_note(len(fit.diagnostics.runs), detail=True),
        Note(Message("criterion_autocorrelation", normality=normality), detail=True),
    ]


def blocks(fit: Fit) -> list[Block]:
    checks, seen = fit.diagnostics, fit.observations
    years, several = seen.year, len(checks.runs) > 1
    lags = np.arange(1, len(checks.autocorrelations) + 1)
    significant = np.abs(checks.autocorrelations) > checks.autocorrelation_band
    by_year = [
        column("year", years),
        *([column("index", seen.series)] if several else []),
        column("observed", seen.observed),
        column("expected", seen.expected),
        column("residual", checks.residuals),
        column("leverage", checks.leverage, ".3f"),
        column("cook_distance", checks.cook_distance, ".3f"),
    ]
    tests = [
        ("Durbin-Watson", checks.durbin_watson, None),
        ("Anderson-Darling", checks.anderson_darling, checks.anderson_darling_p),
        *(
            (
                Message("runs_of", name=name if several else label("residuals")),
                test.runs,
                test.p_long_runs,
            )
            for name, test in checks.runs.items()
        ),
    ]
    names, statistics, p_values = zip(*tests, strict=True)
    return [
        Table("residuals", Message("title_residuals"), by_year, detail=True),
        residual_chart(seen, checks.residuals, Message(f"residual_axis_{fit.settings.errors}")),
        Table(
            "autocorrelations",
            Message("title_autocorrelations", band=checks.autocorrelation_band),
            [
                column("lag", lags),
                column("autocorrelation", checks.autocorrelations, ".3f"),
                Column("significant", "", ["*" * int(flag) for flag in significant]),
            ],
            detail=True,
        ),
        Table(
            "residual_tests",
            Message("title_residual_tests"),
            [column("test", names), column("value", statistics), Column("p", "p", p_values, ".3g")],
            detail=True,
        ),
        *_criteria(fit),
    ]
