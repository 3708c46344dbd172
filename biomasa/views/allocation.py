"""An allocation of effort as words, tables and charts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from biomasa.allocation import Allocation
from biomasa.allocation.ideal_free import MAX_ENTRIES
from biomasa.files.areas import Areas
from biomasa.messages import Message, Text
from biomasa.messages.wording import example_title
from biomasa.render.description import (
    Block,
    Chart,
    Column,
    Description,
    Layer,
    Note,
    Records,
    Table,
    column,
    label,
    with_unit,
)

# A longer table is cut to its leading rows on screen.
_MAX_WHOLE_TABLE_ROWS = 30
_LEADING_ROWS = 15


def describe_allocation(
    result: Allocation,
    areas: Areas,
    rivals: Mapping[str, Allocation],
    settings: Mapping[str, Any],
    unit: str | None = None,
) -> Description:
    """Where the effort goes, and the order in which the areas enter.

    `rivals` holds each method's answer for the same total effort. `unit` is that of catch.
    """
    names = areas.names
    is_long = len(names) > _MAX_WHOLE_TABLE_ROWS
    busiest = None
    if is_long:
        busiest = np.argsort(-result.effort, kind="stable")[:_LEADING_ROWS].tolist()
    areas_table = _areas_table(result, names, busiest, unit)
    entries_table = _entries_table(result, names, is_long)

    blocks: list[Block] = [areas_table, entries_table]
    if len(result.order) > MAX_ENTRIES:
        blocks.append(Note(Message("entries_limited", limit=MAX_ENTRIES)))
    comparison = None
    if rivals:
        base_profit = 0.0 if settings["force"] else settings["base_profit"]
        comparison = _methods_table(rivals, base_profit)
        blocks.append(comparison)
        if base_profit:
            blocks.append(Note(Message("shares_are_net")))
    if result.used_effort:
        blocks.append(_effort_chart(result, names, busiest or range(len(names))))
        blocks.append(_levelling_chart(result, names))

    data_columns = [column("area", names)]
    data_columns += [column(role, values) for role, values in areas.columns.items()]
    method = Message(f"method_{settings['method']}")
    return Description(
        name="ifd",
        title=Message("title_ifd", name=example_title(areas.source), method=method),
        answer=_answer(result, settings),
        warnings=[*areas.remarks, *result.warnings],
        blocks=blocks,
        payload={
            "level": result.level,
            "used_effort": result.used_effort,
            "idle_effort": result.idle_effort,
            "total_profit": result.total_profit,
            "areas": Records({**areas_table.records().columns, **entries_table.records().columns}),
            "comparison": [] if comparison is None else comparison.records(),
        },
        settings={"areas": areas.source, **settings},
        data=Table("data", Message("title_data"), data_columns, summary=busiest),
    )


def _areas_table(
    result: Allocation, names: Sequence[str], busiest: list[int] | None, unit: str | None
) -> Table:
    """Each area's outcome. The screen has only the `busiest` rows, or all if that is None."""
    columns = [column("area", names)]
    for key in ("effort", "catch", "final_abundance", "profit", "final_profitability"):
        is_biomass = key in ("catch", "final_abundance")
        heading = with_unit(label(key), unit if is_biomass else None)
        columns.append(Column(key, heading, getattr(result, key)))
    title = Message("title_areas" if busiest is None else "title_busiest")
    return Table("areas", title, columns, summary=busiest)


def _entries_table(result: Allocation, names: Sequence[str], is_long: bool) -> Table:
    """When each area starts to be fished. The screen lists them in that order."""
    rank = np.full(len(names), None)
    rank[result.order] = np.arange(1, len(result.order) + 1)
    columns = [
        column("area", names),
        column("entry_order", rank),
        column("initial_profitability", result.initial_profitability),
        column("entry_effort", result.entry_effort()),
    ]
    shown_rows = result.order[:_LEADING_ROWS] if is_long else result.order
    return Table("entries", Message("title_entries"), columns, summary=shown_rows.tolist())


def _answer(result: Allocation, settings: Mapping[str, Any]) -> list[Text]:
    fished = int(np.count_nonzero(result.effort))
    answer: list[Text] = [
        Message(
            "answer_open_access" if settings["effort"] is None else "answer_allocated",
            effort=result.used_effort,
            fished=fished,
            areas=len(result.effort),
            profit=result.total_profit,
        )
    ]
    if fished:
        code = "answer_level" if settings["method"] == "exact" else "answer_stepped_level"
        answer.append(Message(code, level=result.level))
    if result.idle_effort:
        answer.append(Message("answer_idle", effort=result.idle_effort))
    return answer


def _methods_table(rivals: Mapping[str, Allocation], base_profit: float) -> Table:
    """Each method's profit. Its share of the exact method's is net of the base profit."""
    methods = list(rivals)
    results = rivals.values()
    profit = np.array([result.total_profit for result in results])
    net_profit = profit - base_profit * np.array([result.used_effort for result in results])
    exact_net_profit = net_profit[methods.index("exact")]
    if exact_net_profit > 0:
        share_of_exact = net_profit / exact_net_profit
    else:
        share_of_exact = np.full(len(methods), np.nan)
    method_names = [Message(f"method_short_{method}") for method in methods]
    columns = [
        replace(column("method", methods), shown=method_names),
        column("total_profit", profit),
        column("share_of_exact", share_of_exact, ".2%"),
        column("areas_fished", [int(np.count_nonzero(result.effort)) for result in results]),
        column("idle_effort", [result.idle_effort for result in results]),
    ]
    return Table("methods", Message("title_methods"), columns)


def _effort_chart(result: Allocation, names: Sequence[str], rows: Sequence[int]) -> Chart:
    bars = Layer("bars", None, np.arange(len(rows)), result.effort[list(rows)])
    return Chart(
        "effort",
        Message("chart_area_effort"),
        label("area"),
        label("effort_units"),
        [bars],
        categories=[names[row] for row in rows],
    )


def _levelling_chart(result: Allocation, names: Sequence[str]) -> Chart:
    """The best areas' profitability, as it falls to a common level through the season."""
    effort_spent, profitability = result.levelling()
    lines = []
    for area, curve in zip(result.order.tolist(), profitability.T, strict=False):
        lines.append(Layer("line", names[area], effort_spent, curve))
    title = Message("chart_levelling")
    return Chart("levelling", title, label("effort_spent"), label("profitability"), lines)
