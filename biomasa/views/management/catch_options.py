"""The table of next year's catch options."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from biomasa.management.catch_options import catch_options
from biomasa.messages import Message, Text
from biomasa.messages.wording import symbol
from biomasa.production.draws import Draws
from biomasa.render.description import Column, Description, Table, column, label
from biomasa.series import Series


def describe_catch_options(draws: Draws, data: Series) -> Description:
    year, options = int(data.year[-1]) + 1, catch_options(draws, float(data.catch[-1]))
    title = Message("title_catch_options", year=year)
    table = outcome_table(
        "catch_options", title, [(Message(f"choice_{k}"), own) for k, own in options.items()]
    )
    table = replace(table, leads=True)
    records = [{"option": name, "year": year, **own} for name, own in options.items()]
    return Description("options", title, blocks=[table], payload={"catch_options": records})


def outcome_table(name: str, title: Text, rows: list[tuple[Text, Mapping[str, float]]]) -> Table:
    def cells(key: str) -> list[float]:
        return [own[key] for _, own in rows]

    columns = [
        column("option", [words for words, _ in rows]),
        column("catch", cells("catch")),
        Column("F_Fmsy", symbol("F_Fmsy"), cells("F_Fmsy"), ".2f"),
        Column("B_Bmsy", label("status_at_end"), cells("B_Bmsy"), ".2f"),
        column("p_below_limit", cells("p_below_limit"), ".1%"),
    ]
    return Table(name, title, columns)
