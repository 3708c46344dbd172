"""The teacher's key: each student's true stock beside what a fit gives."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from biomasa.messages import BiomasaError, Message
from biomasa.messages.wording import symbol
from biomasa.production.classroom import Exercise
from biomasa.production.least_squares.checklist import doubts
from biomasa.render.description import Column, Description, Table, column, label
from biomasa.views.rounding import open_limits

KEY = "key.csv"
_FITTED = ("MSY", "K", "B0", "q", "Emsy", "B_Bmsy", "F_Fmsy")


def describe_class(exercises: Mapping[str, Exercise], settings: Mapping[str, Any]) -> Description:
    """`exercises` are by the name of each student's file."""
    rows = [{"file": name, **_row(own)} for name, own in exercises.items()]
    keys = dict.fromkeys(key for row in rows for key in row)

    def cells(key: str) -> list[Any]:
        return [row.get(key, float("nan")) for row in rows]

    def limit(side: str) -> Column:
        values, name = cells(f"fit_MSY_{side}"), Message(f"label_{side}", percent=95)
        return Column(f"fit_MSY_{side}", name, values, shown=open_limits(values))

    key = Table("key", None, [Column(name, name, cells(name)) for name in keys], export_only=True)
    brief = [
        column("file", cells("file")),
        Column("true_MSY", Message("label_true", name=symbol("MSY")), cells("true_MSY")),
        Column("fit_MSY", label("estimate"), cells("fit_MSY")),
        *map(limit, ("low", "high")),
        column("outcome", [Message(f"outcome_{own}") for own in cells("fit_outcome")]),
    ]
    held = sum(row["fit_holds_MSY"] for row in rows)
    answer = [
        Message("answer_class", students=len(rows), key=KEY),
        Message("answer_class_held", held=held),
    ]
    doubtful = [row["file"] for row in rows if row["fit_outcome"] != "converged"]
    return Description(
        "simulate",
        Message("title_class"),
        answer,
        [Message("class_doubtful", names=doubtful)] if doubtful else [],
        [Table("students", None, brief), key],
        {"students": key.records()},
        settings,
    )


def _row(exercise: Exercise) -> dict[str, Any]:
    truth, fit = exercise.truth, exercise.fitted
    true = {**truth.parameters, **truth.reference_points}
    true["B_Bmsy"] = float(truth.biomass_end[-1] / true["Bmsy"])
    true["F_Fmsy"] = float(truth.effort[-1] / true["Emsy"])
    row: dict[str, Any] = {f"true_{name}": value for name, value in true.items()}
    if isinstance(fit, BiomasaError):
        return row | {"fit_outcome": "error", "fit_holds_MSY": 0}
    low, high = fit.intervals["MSY"]
    is_doubtful = fit.status == "converged" and doubts(fit)
    row["fit_outcome"] = "doubtful" if is_doubtful else fit.status
    row |= {f"fit_{name}": fit.quantities[name] for name in _FITTED}
    return row | {
        "fit_MSY_low": low,
        "fit_MSY_high": high,
        "fit_holds_MSY": int(low <= true["MSY"] <= high),
    }
