"""The diagnostics of a fit's residuals: influence, autocorrelation, normality and runs."""

from __future__ import annotations

from dataclasses import asdict

import numpy as np

from biomasa.messages import Message, Text
from biomasa.production import Fit
from biomasa.production.least_squares.checklist import NORMALITY_LEVEL, is_exact
from biomasa.production.runs import SIGNIFICANCE
from biomasa.render.description import Block, Column, Note, Table, column, label
from biomasa.views.production.stock_charts import residual_chart

# The tables and charts of a fit that count as its diagnostics.
NAMES = ("covariance", "correlation", "residuals", "autocorrelations", "residual_tests")


def payload(fit: Fit) -> dict[str, object]:
    """The diagnostics for JSON, with the year and the series of each residual."""
    observations = fit.observations
    return {**asdict(fit.diagnostics), "year": observations.year, "series": observations.series}


def blocks(fit: Fit) -> list[Block]:
    """The diagnostics for people. A terminal shows them only on request."""
    axis = Message(f"residual_axis_{fit.settings.errors}")
    return [
        _residuals_table(fit),
        residual_chart(fit.observations, fit.diagnostics.residuals, axis),
        _autocorrelations_table(fit),
        _tests_table(fit),
        *_criteria_notes(fit),
    ]


def runs_note(n_series: int, *, detail: bool = False) -> Note:
    """How to read the runs test's p-value, whose threshold is adjusted for several series."""
    adjusted = Message("runs_p_adjusted", count=n_series) if n_series > 1 else ""
    return Note(Message("runs_p_means", level=SIGNIFICANCE, adjusted=adjusted), detail)


def _residuals_table(fit: Fit) -> Table:
    observations = fit.observations
    diagnostics = fit.diagnostics
    columns = [column("year", observations.year)]
    if len(diagnostics.runs) > 1:
        columns.append(column("index", observations.series))
    columns += [
        column("observed", observations.observed),
        column("expected", observations.expected),
        column("residual", diagnostics.residuals),
        column("leverage", diagnostics.leverage, ".3f"),
        column("cook_distance", diagnostics.cook_distance, ".3f"),
    ]
    return Table("residuals", Message("title_residuals"), columns, detail=True)


def _autocorrelations_table(fit: Fit) -> Table:
    """By lag, with a star on those outside the band expected of white noise."""
    autocorrelations = fit.diagnostics.autocorrelations
    band = fit.diagnostics.autocorrelation_band
    columns = [
        column("lag", np.arange(1, len(autocorrelations) + 1)),
        column("autocorrelation", autocorrelations, ".3f"),
        Column("significant", "", ["*" if abs(value) > band else "" for value in autocorrelations]),
    ]
    title = Message("title_autocorrelations", band=band)
    return Table("autocorrelations", title, columns, detail=True)


def _tests_table(fit: Fit) -> Table:
    diagnostics = fit.diagnostics
    rows: list[tuple[Text, float, float | None]] = [
        ("Durbin-Watson", diagnostics.durbin_watson, None),
        ("Anderson-Darling", diagnostics.anderson_darling, diagnostics.anderson_darling_p),
    ]
    for name, test in diagnostics.runs.items():
        series_name = name if len(diagnostics.runs) > 1 else label("residuals")
        rows.append((Message("runs_of", name=series_name), test.runs, test.p_long_runs))
    names, statistics, p_values = zip(*rows, strict=True)
    columns = [
        column("test", names),
        column("value", statistics),
        Column("p", "p", p_values, ".3g"),
    ]
    return Table("residual_tests", Message("title_residual_tests"), columns, detail=True)


def _criteria_notes(fit: Fit) -> list[Note]:
    """Which of the numbers in the tables the checklist judges by."""
    if is_exact(fit):
        return [Note(Message("residuals_are_rounding"), detail=True)]
    if fit.settings.objective == "lav":
        normality = Message("criterion_no_normality")
    else:
        normality = Message("criterion_normality", level=NORMALITY_LEVEL)
    return [
        runs_note(len(fit.diagnostics.runs), detail=True),
        Note(Message("criterion_autocorrelation", normality=normality), detail=True),
    ]
