"""What refitting without the last years shows: retrospective bias, and hindcast skill."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from biomasa.messages import Message
from biomasa.messages.wording import symbol
from biomasa.production.estimate import Estimate
from biomasa.render.description import (
    Block,
    Chart,
    Column,
    Description,
    Layer,
    Note,
    Table,
    column,
    label,
)
from biomasa.views.production.fit import fit_summary

if TYPE_CHECKING:
    from biomasa.production import Hindcast, Retrospective
    from biomasa.production.analyses.retrospective import Peel

_MOST_LINES = 7


def describe_retrospective(fit: Estimate, result: Retrospective) -> Description:
    """Mohn's rho, and the estimates of each peel under those of `fit`, which has every year."""
    from biomasa.production.analyses.retrospective import Peel

    peels = [Peel(int(fit.data.year[-1]), fit, None), *result.peels]
    title = Message("title_retrospective")
    blocks: list[Block] = [Table("retrospective", title, _peel_columns(peels))]
    for peel in peels:
        if peel.error:
            blocks.append(Note(Message("peel_failed", year=peel.last_year, reason=peel.error)))
    blocks.append(_peels_chart(peels))

    mohn_rho = result.mohn_rho
    if np.isnan(mohn_rho["B_Bmsy"]):
        answer = Message("answer_no_rho")
    else:
        answer = Message("answer_rho", biomass=mohn_rho["B_Bmsy"], fishing=mohn_rho["F_Fmsy"])
    entries = [_json_entry(peel) for peel in result.peels]
    return Description(
        name="retro",
        title=title,
        answer=[answer],
        warnings=result.warnings,
        blocks=blocks,
        payload={"retrospective": {"peels": entries, "mohn_rho": mohn_rho}},
        settings={"retro": len(result.peels)},
    )


def _peel_columns(peels: list[Peel]) -> list[Column]:
    statuses = [peel.fit.status if peel.fit else "error" for peel in peels]
    columns = [
        column("last_year", [peel.last_year for peel in peels]),
        column("outcome", [Message(f"outcome_{status}") for status in statuses]),
    ]
    for key in ("MSY", "K", "B_Bmsy", "F_Fmsy"):
        values = [peel.fit.quantities[key] if peel.fit else None for peel in peels]
        columns.append(Column(key, symbol(key), values))
    return columns


def _peels_chart(peels: list[Peel]) -> Chart:
    lines = []
    for peel in peels[:_MOST_LINES]:
        if peel.fit:
            B_Bmsy = peel.fit.yearly_status().B_Bmsy
            lines.append(Layer("line", str(peel.last_year), peel.fit.data.year, B_Bmsy))
    title = Message("chart_retrospective")
    return Chart("retrospective", title, label("year"), symbol("B_Bmsy"), lines, detail=True)


def _json_entry(peel: Peel) -> dict[str, Any]:
    if peel.fit:
        return {"last_year": peel.last_year, **fit_summary(peel.fit)}
    return {"last_year": peel.last_year, "error": peel.error}


def describe_hindcast(result: Hindcast) -> Description:
    """Predictions of the withheld observations, and their mean absolute scaled error (MASE).

    Below 1, the model predicts better than the naive forecast of no change.
    """
    rows = [asdict(prediction) for prediction in result.predictions]
    title = Message("title_hindcast")
    answer = []
    blocks: list[Block] = []
    if rows:
        verdict = Message("hindcast_better" if result.mase < 1 else "hindcast_worse")
        answer.append(Message("answer_hindcast", mase=result.mase, verdict=verdict))
        keys = ("index", "year", "observed", "predicted", "naive")
        columns = [column(key, [row[key] for row in rows]) for key in keys]
        blocks.append(Table("hindcast", title, columns))
        if len(result.mase_by_index) > 1:
            scores = [f"{name} {mase:.3g}" for name, mase in result.mase_by_index.items()]
            blocks.append(Note(Message("mase_by_index", scores=scores)))
    entry = {"mase": result.mase, "mase_by_index": result.mase_by_index, "predictions": rows}
    return Description("hindcast", title, answer, result.warnings, blocks, {"hindcast": entry})
