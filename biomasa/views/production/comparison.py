"""Estimates side by side: a verdict, one table, their trajectories and a Kobe plot."""

from __future__ import annotations

import math
import string
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from biomasa.arrays import floats
from biomasa.messages import Message, Text
from biomasa.messages.wording import symbol
from biomasa.production.analyses.comparison import (
    ComparisonCase,
    comparable_aicc,
    in_other_quadrants,
)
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
    level_line,
)
from biomasa.views.production.stock_charts import kobe
from biomasa.views.rounding import ratio, rounded

# Lines beyond this many could not be told apart.
_MOST_LINES = 24


def letter(place: int) -> str:
    """A to Z and then AA, as a spreadsheet's columns."""
    rounds, rest = divmod(place, len(string.ascii_uppercase))
    return (letter(rounds - 1) if rounds else "") + string.ascii_uppercase[rest]


def describe_comparison(
    cases: Sequence[ComparisonCase], letters: Sequence[str] = ()
) -> Description:
    """`letters` are those that the cases already go by; by default A, B, C..."""
    lettered = dict(zip(letters or map(letter, range(len(cases))), cases, strict=True))
    aicc, title = comparable_aicc(cases), Message("title_comparison")
    blocks: list[Block] = [_table(lettered, aicc)]
    if any(map(math.isfinite, aicc)):
        blocks.append(Note(Message("about_aicc")))
    blocks += [
        Note(Message("case_failed", name=_name(key, own), reason=own.error))
        for key, own in lettered.items()
        if own.error
    ]
    if usable := {key: own for key, own in lettered.items() if own.is_usable}:
        blocks += [_trajectories(usable, "B_Bmsy"), _trajectories(usable, "F_Fmsy"), _kobe(usable)]
    entries = [_entry(own, score) for own, score in zip(cases, aicc, strict=True)]
    return Description(
        "compare", title, list(_verdict(lettered)), (), blocks, {"comparison": entries}
    )


def _name(key: str, case: ComparisonCase) -> Text:
    return Message("case_lettered", letter=key, name=case.label)


def _verdict(lettered: dict[str, ComparisonCase]) -> Iterator[Text]:
    cases = list(lettered.values())
    names = {case: _name(key, case) for key, case in lettered.items()}
    usable, others = [own for own in cases if own.is_usable], in_other_quadrants(cases)
    if len(usable) < 2:
        yield Message("answer_nothing_to_compare")
        return
    if others:
        first = names[usable[0]]
        yield Message("answer_depends", count=len(others), runs=len(usable), names=[first])
        yield Message("answer_dissenting", names=[names[case] for case in others])
    else:
        yield Message("answer_robust", runs=len(usable))
    if others and all(own.doubts for own in others) and not usable[0].doubts:
        yield Message("answer_dissent_doubtful")
    spans = {}
    for key, short in (("B_Bmsy", ratio), ("F_Fmsy", ratio), ("MSY", rounded)):
        values = [{**own.parameters, **own.stock_status}[key] for own in usable]
        low, high = (short(end)["value"] for end in (min(values), max(values)))
        spans[key] = Message("from_to", low=low, high=high)
    yield Message("answer_spans", **spans)
    if left_out := len(cases) - len(usable):
        yield Message("answer_cases_failed", count=left_out)


def outcome(case: ComparisonCase) -> Message:
    is_doubtful = case.status == "converged" and case.doubts
    return Message("outcome_doubtful" if is_doubtful else f"outcome_{case.status}")


def _table(cases: dict[str, ComparisonCase], aicc: Sequence[float]) -> Table:
    rows = [{**own.parameters, **own.stock_status} for own in cases.values()]
    columns = [
        Column("letter", "", list(cases)),
        column("scenario", [own.label for own in cases.values()]),
        *(Column(k, symbol(k), [row.get(k) for row in rows]) for k in ("MSY", "B_Bmsy", "F_Fmsy")),
        *[Column("aicc", "AICc", aicc, ".1f")] * any(map(math.isfinite, aicc)),
        column("outcome", list(map(outcome, cases.values()))),
    ]
    return Table("comparison", Message("title_comparison"), columns, leads=True)


def _trajectories(cases: dict[str, ComparisonCase], key: str) -> Chart:
    lines = [
        Layer("line", _name(mark, own), own.yearly.year, getattr(own.yearly, key))
        for mark, own in list(cases.items())[:_MOST_LINES]
        if own.yearly
    ]
    years = [year for own in cases.values() if own.yearly for year in own.yearly.year[[0, -1]]]
    title, layers = Message("chart_compared", name=key), [level_line(None, years, 1), *lines]
    chart = Chart(f"comparison_{key}", title, label("year"), symbol(key), layers, detail=True)
    # One wild run may leave the chart, but not at its end, rather than flatten the rest.
    paths = [floats(own.y) for own in lines]
    reach = max(1.5 * float(np.median([own.max() for own in paths])), *(own[-1] for own in paths))
    top = max(1.0, min(reach, max(own.max() for own in paths)))
    return replace(chart, leads=key == "B_Bmsy", top=top)


def _kobe(cases: dict[str, ComparisonCase]) -> Chart:
    tags = [
        Layer("tag" if place else "mark", mark, [status["B_Bmsy"]], [status["F_Fmsy"]])
        for place, (mark, own) in enumerate(cases.items())
        for status in [own.stock_status]
    ]
    title = Message("chart_kobe_cases")
    return replace(kobe(tags), name="comparison_kobe", title=title, detail=False, leads=True)


def _entry(case: ComparisonCase, aicc: float) -> dict[str, Any]:
    """The label is in English, whatever the language, so that a program can look for it."""
    if case.error:
        return {"label": str(case.label), "error": case.error}
    keys = ("status", "parameters", "stock_status", "intervals", "doubts")
    return {"label": str(case.label), **{key: getattr(case, key) for key in keys}, "aicc": aicc}
