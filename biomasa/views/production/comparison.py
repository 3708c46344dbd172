"""Estimates side by side: a verdict, tables, equilibrium curves, trajectories and a Kobe plot."""

from __future__ import annotations

import math
import string
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from biomasa.arrays import floats
from biomasa.messages import Message, Text
from biomasa.messages.wording import symbol, three_figures
from biomasa.production.analyses.comparison import (
    ComparisonCase,
    comparable_aicc,
    in_other_quadrants,
    sharing_effort,
    yearly_effort,
)
from biomasa.production.least_squares.result import Fit
from biomasa.render.description import (
    Block,
    Chart,
    Column,
    Description,
    Layer,
    Note,
    Table,
    column,
    combined,
    label,
    level_line,
    with_unit,
)
from biomasa.views.production.equilibrium_curves import (
    EquilibriumModel,
    chart_against_mortality,
    charts_against_effort,
)
from biomasa.views.production.stock_charts import kobe_plot
from biomasa.views.rounding import ratio, rounded
from biomasa.views.stock_data import catch_unit

if TYPE_CHECKING:
    from biomasa.production.side_by_side import Comparison

# Lines beyond this many could not be told apart.
_MOST_LINES = 24
# The cases, by the letter that stands for each in the table and the charts.
_CasesByLetter = dict[str, ComparisonCase]


def describe_comparison(
    cases: Sequence[ComparisonCase],
    letters: Sequence[str] = (),
    catches: Sequence[float] | None = None,
) -> Description:
    """Say whether the stock's status depends on the case. The first usable one is the base case.

    `letters` are those that the cases already go by; by default A, B, C... `catches` has each
    case's advised catch, which is NaN if it has none.
    """
    letters = letters or [letter(position) for position in range(len(cases))]
    by_letter = dict(zip(letters, cases, strict=True))
    aicc = comparable_aicc(cases)

    blocks: list[Block] = [_table(by_letter, aicc, catches)]
    if any(map(math.isfinite, aicc)):
        blocks.append(Note(Message("about_aicc")))
    for case_letter, case in by_letter.items():
        if case.error:
            name = _case_name(case_letter, case)
            blocks.append(Note(Message("case_failed", name=name, reason=case.error)))
    usable = {case_letter: case for case_letter, case in by_letter.items() if case.is_usable}
    if usable:
        # Beside advice, the screen has no room for these.
        blocks += [replace(block, detail=catches is not None) for block in _equilibria(usable)]
        blocks.append(_trajectories_chart(usable, "B_Bmsy"))
        blocks.append(_trajectories_chart(usable, "F_Fmsy"))
        blocks.append(_kobe_chart(usable))
    entries = [_json_entry(case, score) for case, score in zip(cases, aicc, strict=True)]
    answer = _verdict(by_letter)
    if catches is not None:
        answer += _range_of_advice(cases, catches)
        for entry, catch in zip(entries, catches, strict=True):
            entry["recommended_catch"] = catch
    return Description(
        name="compare",
        title=Message("title_comparison"),
        answer=answer,
        blocks=blocks,
        payload={"comparison": entries},
    )


def describe_compared(comparison: Comparison, letters: Sequence[str] = ()) -> Description:
    """The cases side by side, after their pooled status if they have one."""
    description = describe_comparison(comparison.cases, letters)
    if comparison.pooled is None:
        return description
    from biomasa.views.production.pooled import describe_pooled

    return replace(combined(describe_pooled(comparison.pooled), description), name="compare")


def letter(position: int) -> str:
    """A to Z for 0 to 25, and then AA, as a spreadsheet's columns."""
    rounds, remainder = divmod(position, len(string.ascii_uppercase))
    prefix = letter(rounds - 1) if rounds else ""
    return prefix + string.ascii_uppercase[remainder]


def outcome(case: ComparisonCase) -> Message:
    """How a case's estimation ended. One that converged may still be called doubtful."""
    if case.status == "converged" and case.doubts:
        return Message("outcome_doubtful")
    return Message(f"outcome_{case.status}")


def _case_name(case_letter: str, case: ComparisonCase) -> Text:
    return Message("case_lettered", letter=case_letter, name=case.label)


def _quantities(case: ComparisonCase) -> dict[str, float]:
    return {**case.parameters, **case.stock_status}


def _verdict(by_letter: _CasesByLetter) -> list[Text]:
    """Whether all cases lie in the base case's Kobe quadrant, and the range of their estimates."""
    cases = list(by_letter.values())
    usable = [case for case in cases if case.is_usable]
    if len(usable) < 2:
        return [Message("answer_nothing_to_compare")]
    names = {case: _case_name(case_letter, case) for case_letter, case in by_letter.items()}
    base_case = usable[0]
    disagreeing = in_other_quadrants(cases)

    sentences: list[Text] = []
    if disagreeing:
        base_name = names[base_case]
        sentences += [
            Message("answer_depends", count=len(disagreeing), runs=len(usable), names=[base_name]),
            Message("answer_dissenting", names=[names[case] for case in disagreeing]),
        ]
        if all(case.doubts for case in disagreeing) and not base_case.doubts:
            sentences.append(Message("answer_dissent_doubtful"))
    else:
        sentences.append(Message("answer_robust", runs=len(usable)))

    ranges = {}
    for key, rounding in (("B_Bmsy", ratio), ("F_Fmsy", ratio), ("MSY", rounded)):
        values = [_quantities(case)[key] for case in usable]
        low = rounding(min(values))["value"]
        high = rounding(max(values))["value"]
        ranges[key] = Message("from_to", low=low, high=high)
    sentences.append(Message("answer_spans", **ranges))
    if n_failed := len(cases) - len(usable):
        sentences.append(Message("answer_cases_failed", count=n_failed))
    return sentences


def _range_of_advice(cases: Sequence[ComparisonCase], catches: Sequence[float]) -> list[Text]:
    """A sentence, if at least two cases have advice."""
    advised = [catch for catch in catches if math.isfinite(catch)]
    if len(advised) < 2:
        return []
    unit = _catch_unit(cases)
    low = min(advised)
    high = max(advised)
    if three_figures(low) == three_figures(high):
        return [Message("answer_advice_same", low=low, unit=unit)]
    return [Message("answer_advice_spans", low=low, high=high, unit=unit)]


def _table(
    by_letter: _CasesByLetter, aicc: Sequence[float], catches: Sequence[float] | None
) -> Table:
    cases = by_letter.values()
    columns = [
        Column("letter", "", list(by_letter)),
        column("scenario", [case.label for case in cases]),
    ]
    for key in ("MSY", "B_Bmsy", "F_Fmsy"):
        values = [_quantities(case).get(key) for case in cases]
        # Fewer figures leave room for the advice.
        columns.append(Column(key, symbol(key), values, "" if catches is None else "three_figures"))
    if catches is not None:
        columns.append(
            Column("recommended_catch", label("advised_catch"), catches, "three_figures")
        )
    if any(map(math.isfinite, aicc)):
        columns.append(Column("aicc", "AICc", aicc, ".1f"))
    columns.append(column("outcome", [outcome(case) for case in cases]))
    return Table("comparison", Message("title_comparison"), columns, leads=True)


def _equilibria(usable: _CasesByLetter) -> list[Block]:
    """The reference points, and the equilibrium curves that peak at them.

    Effort can be compared only among cases that measure it alike. Any others are compared by F.
    """
    cases = [case for case in usable.values() if case.reference_points]
    if len(cases) < 2:
        return []
    with_effort = sharing_effort(cases)
    letters = {case: case_letter for case_letter, case in usable.items()}
    blocks: list[Block] = [_reference_points_table(cases, letters, with_effort)]
    if not with_effort:
        blocks.append(Note(Message("no_common_effort")))
    elif len(with_effort) < len(cases):
        others = [letters[case] for case in cases if case not in with_effort]
        blocks.append(Note(Message("other_effort", letters=others)))
    if any(case.estimate is not None and not isinstance(case.estimate, Fit) for case in cases):
        blocks.append(Note(Message("curves_of_medians")))
    names = {case: _curve_name(letters[case], case) for case in cases}
    if any(names[case] != _case_name(letters[case], case) for case in cases):
        blocks.append(Note(Message("curves_of_conditions")))

    def models(drawn: Sequence[ComparisonCase]) -> list[EquilibriumModel]:
        return [
            EquilibriumModel(names[case], {**case.parameters, **case.reference_points})
            for case in drawn[:_MOST_LINES]
        ]

    charts = []
    if with_effort:
        first = with_effort[0]
        effort = yearly_effort(first)
        assert first.estimate is not None and effort is not None
        data = first.estimate.data
        # Catch over an index is not in the unit of the data's own effort.
        is_own_effort = data.effort is not None and np.allclose(effort, data.effort, equal_nan=True)
        units = data.units if is_own_effort else {"catch": catch_unit(data)}
        catch_chart, cpue_chart, _ = charts_against_effort(
            models(with_effort), effort, data.catch, units
        )
        charts += [catch_chart, cpue_chart]
    if len(with_effort) < len(cases):
        charts.append(chart_against_mortality(models(cases), _catch_unit(cases)))
    return blocks + [replace(chart, name=f"comparison_{chart.name}") for chart in charts]


def _curve_name(case_letter: str, case: ComparisonCase) -> Text:
    """With the conditions that its curve is for, if productivity changes."""
    name = _case_name(case_letter, case)
    if case.estimate is None or isinstance(case.estimate, Fit):
        return name
    from biomasa.views.production.model_options import conditions_of

    return with_unit(name, conditions_of(case.estimate))


def _reference_points_table(
    cases: Sequence[ComparisonCase],
    letters: Mapping[ComparisonCase, str],
    with_effort: Sequence[ComparisonCase],
) -> Table:
    """Emsy and Umsy are left blank for a case that is not among those `with_effort`."""
    columns = [Column("letter", "", [letters[case] for case in cases])]
    for key in ("MSY", "Bmsy", "Fmsy"):
        columns.append(Column(key, symbol(key), [case.reference_points[key] for case in cases]))
    if with_effort:
        for key in ("Emsy", "Umsy"):
            values = [case.reference_points[key] if case in with_effort else None for case in cases]
            columns.append(Column(key, symbol(key), values))
    return Table("comparison_reference_points", Message("title_compared_points"), columns)


def _catch_unit(cases: Sequence[ComparisonCase]) -> Text | None:
    return next((catch_unit(case.estimate.data) for case in cases if case.estimate), None)


def _trajectories_chart(by_letter: _CasesByLetter, key: str) -> Chart:
    """A line for each case's `key`, B_Bmsy or F_Fmsy, by year."""
    lines = []
    end_years: list[int] = []
    for position, (case_letter, case) in enumerate(by_letter.items()):
        if not case.yearly:
            continue
        end_years.extend(case.yearly.year[[0, -1]])
        if position < _MOST_LINES:
            name = _case_name(case_letter, case)
            lines.append(Layer("line", name, case.yearly.year, getattr(case.yearly, key)))
    # One wild run may leave the chart, but not at its end, rather than flatten the rest.
    trajectories = [floats(line.y) for line in lines]
    peaks = [trajectory.max() for trajectory in trajectories]
    final_values = [trajectory[-1] for trajectory in trajectories]
    cut_off = max(1.5 * float(np.median(peaks)), *final_values)
    return Chart(
        name=f"comparison_{key}",
        title=Message("chart_compared", name=key),
        x_label=label("year"),
        y_label=symbol(key),
        layers=[level_line(None, end_years, 1), *lines],
        detail=True,
        top=max(1.0, min(cut_off, max(peaks))),
        leads=key == "B_Bmsy",
    )


def _kobe_chart(by_letter: _CasesByLetter) -> Chart:
    """Each case's last year as its letter. The base case stands out."""
    points = []
    for position, (case_letter, case) in enumerate(by_letter.items()):
        x = [case.stock_status["B_Bmsy"]]
        y = [case.stock_status["F_Fmsy"]]
        points.append(Layer("mark" if position == 0 else "tag", case_letter, x, y))
    title = Message("chart_kobe_cases")
    return replace(kobe_plot(points), name="comparison_kobe", title=title, detail=False, leads=True)


def _json_entry(case: ComparisonCase, aicc: float) -> dict[str, Any]:
    """The label is in English, whatever the language, so that a program can look for it."""
    if case.error:
        return {"label": str(case.label), "error": case.error}
    keys = ("status", "parameters", "reference_points", "stock_status", "intervals", "doubts")
    return {"label": str(case.label), **{key: getattr(case, key) for key in keys}, "aicc": aicc}
