"""The diagnostics of a fit's residuals."""

from __future__ import annotations

from dataclasses import asdict

import numpy as np

from biomasa.messages import Message
from biomasa.production import Fit
from biomasa.render.description import (
    Block,
    Column,
    Table,
    column,
    label,
)
from biomasa.views.production.stock_charts import residual_chart

NAMES = ("covariance", "correlation", "residuals", "autocorrelations", "residual_tests")


def payload(fit: Fit) -> dict[str, object]:
    seen = fit.observations
    return {**asdict(fit.diagnostics), "year": seen.year, "series": seen.series}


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
            (Message("runs_of", name=name if several else label("residuals")), test.runs, test.p)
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
    ]
