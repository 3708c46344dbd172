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
_SHORT, _LEADING = 30, 15


def describe_allocation(
    result: Allocation,
    areas: Areas,
    rivals: Mapping[str, Allocation],
    settings: Mapping[str, Any],
    unit: str | None = None,
) -> Description:
    """`rivals` holds each method's answer for the same total effort. `unit` is that of catch."""

    def measure(key: str) -> Column:
        name = with_unit(label(key), unit if key in ("catch", "final_abundance") else None)
        return Column(key, name, getattr(result, key))

    names, long = areas.names, len(areas.names) > _SHORT
    busiest = np.argsort(-result.effort, kind="stable")[:_LEADING].tolist() if long else None
    keys = ("effort", "catch", "final_abundance", "profit", "final_profitability")
    table = Table(
        "areas",
        Message("title_busiest" if long else "title_areas"),
        [column("area", names), *(measure(key) for key in keys)],
        summary=busiest,
    )
    entry_effort, order = result.entry_effort(), result.order
    rank = np.full(len(names), None)
    rank[order] = np.arange(1, len(order) + 1)
    entries = Table(
        "entries",
        Message("title_entries"),
        [
            column("area", names),
            column("entry_order", rank),
            column("initial_profitability", result.initial_profitability),
            column("entry_effort", entry_effort),
        ],
        summary=order[: _LEADING if long else None].tolist(),
    )
    base = 0.0 if settings["force"] else settings["base_profit"]
    comparison = _comparison(rivals, base) if rivals else None
    blocks: list[Block] = [table, entries]
    blocks += [Note(Message("entries_limited", limit=MAX_ENTRIES))] * (len(order) > MAX_ENTRIES)
    blocks += [comparison] if comparison else []
    blocks += [Note(Message("shares_are_net"))] if comparison and base else []
    blocks += _charts(result, names, busiest or range(len(names))) if result.used_effort else []
    data = [
        column("area", names),
        *(column(role, values) for role, values in areas.columns.items()),
    ]
    return Description(
        "ifd",
        Message("title_ifd", name=areas.source, method=Message(f"method_{settings['method']}")),
        _answer(result, settings),
        [*areas.remarks, *result.warnings],
        blocks,
        {
            **{key: getattr(result, key) for key in ("level", "used_effort", "idle_effort")},
            "total_profit": result.total_profit,
            "areas": Records({**table.records().columns, **entries.records().columns}),
            "comparison": comparison.records() if comparison else [],
        },
        {"areas": areas.source, **settings},
        Table("data", Message("title_data"), data, summary=busiest),
    )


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


def _comparison(rivals: Mapping[str, Allocation], base: float) -> Table:
    results = rivals.values()
    profits = np.array([result.total_profit for result in results])
    net = profits - base * np.array([result.used_effort for result in results])
    best = net[list(rivals).index("exact")]
    columns = [
        replace(
            column("method", list(rivals)), shown=[Message(f"method_short_{k}") for k in rivals]
        ),
        column("total_profit", profits),
        column("share_of_exact", net / best if best > 0 else np.nan * net, ".2%"),
        column("areas_fished", [int(np.count_nonzero(result.effort)) for result in results]),
        column("idle_effort", [result.idle_effort for result in results]),
    ]
    return Table("methods", Message("title_methods"), columns)


def _charts(result: Allocation, names: Sequence[str], rows: Sequence[int]) -> list[Chart]:
    spent, profitability = result.levelling()
    lines = [
        Layer("line", names[area], spent, values)
        for area, values in zip(result.order.tolist(), profitability.T, strict=False)
    ]
    bars = Layer("bars", None, np.arange(len(rows)), result.effort[list(rows)])
    shown = [names[row] for row in rows]
    return [
        Chart(
            "effort",
            Message("chart_area_effort"),
            label("area"),
            label("effort_units"),
            [bars],
            categories=shown,
        ),
        Chart(
            "levelling",
            Message("chart_levelling"),
            label("effort_spent"),
            label("profitability"),
            lines,
        ),
    ]
