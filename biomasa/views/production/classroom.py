"""The teacher's key: each student's true stock beside what a fit gives."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from biomasa.messages import BiomasaError, Message
from biomasa.messages.wording import symbol
from biomasa.production.classroom import Exercise
from biomasa.render.description import Column, Description, Table, column, label
from biomasa.views.rounding import open_limits

# The name of the teacher's file.
KEY = "key.csv"
_FITTED_QUANTITIES = ("MSY", "K", "B0", "q", "Emsy", "B_Bmsy", "F_Fmsy")


def describe_class(exercises: Mapping[str, Exercise], settings: Mapping[str, Any]) -> Description:
    """A short table for the screen, and the whole key for export.

    `exercises` are by the name of each student's file.
    """
    rows = [{"file": name, **_key_row(exercise)} for name, exercise in exercises.items()]
    headings = dict.fromkeys(heading for row in rows for heading in row)

    def cells(heading: str) -> list[Any]:
        return [row.get(heading, math.nan) for row in rows]

    key_columns = [Column(heading, heading, cells(heading)) for heading in headings]
    key = Table("key", None, key_columns, export_only=True)

    screen_columns = [
        column("file", cells("file")),
        Column("true_MSY", Message("label_true", name=symbol("MSY")), cells("true_MSY")),
        Column("fit_MSY", label("estimate"), cells("fit_MSY")),
    ]
    for side in ("low", "high"):
        limits = cells(f"fit_MSY_{side}")
        name = Message(f"label_{side}", percent=95)
        screen_columns.append(Column(f"fit_MSY_{side}", name, limits, shown=open_limits(limits)))
    outcomes = [Message(f"outcome_{outcome}") for outcome in cells("fit_outcome")]
    screen_columns.append(column("outcome", outcomes))

    n_covering = sum(row["fit_holds_MSY"] for row in rows)
    doubtful_files = [row["file"] for row in rows if row["fit_outcome"] != "converged"]
    return Description(
        name="simulate",
        title=Message("title_class"),
        answer=[
            Message("answer_class", students=len(rows), key=KEY),
            Message("answer_class_held", held=n_covering),
        ],
        warnings=[Message("class_doubtful", names=doubtful_files)] if doubtful_files else [],
        blocks=[Table("students", None, screen_columns), key],
        payload={"students": key.records()},
        settings=settings,
    )


def _key_row(exercise: Exercise) -> dict[str, Any]:
    """One student's true values and estimates, and whether the interval covers the true MSY."""
    truth = exercise.truth
    true_values = {**truth.parameters, **truth.reference_points}
    true_values["B_Bmsy"] = float(truth.biomass_end[-1] / true_values["Bmsy"])
    true_values["F_Fmsy"] = float(truth.effort[-1] / true_values["Emsy"])
    row: dict[str, Any] = {f"true_{name}": value for name, value in true_values.items()}

    fit = exercise.fitted
    if isinstance(fit, BiomasaError):
        return row | {"fit_outcome": "error", "fit_holds_MSY": 0}
    if fit.status == "converged" and fit.doubts:
        row["fit_outcome"] = "doubtful"
    else:
        row["fit_outcome"] = fit.status
    for name in _FITTED_QUANTITIES:
        row[f"fit_{name}"] = fit.quantities[name]
    low, high = fit.intervals["MSY"]
    row["fit_MSY_low"] = low
    row["fit_MSY_high"] = high
    row["fit_holds_MSY"] = int(low <= true_values["MSY"] <= high)
    return row
