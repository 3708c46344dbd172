"""The table of next year's catch options."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from biomasa.management.catch_options import catch_options
from biomasa.management.stock_information import stock_information
from biomasa.messages import Message, Text
from biomasa.messages.wording import symbol
from biomasa.render.description import Column, Description, Table, column, label

if TYPE_CHECKING:
    from biomasa.production import Assessment, Bootstrap, Fit


def describe_catch_options(estimate: Fit | Assessment, bootstrap: Bootstrap | None) -> Description:
    """The options for the year after the estimate's last. A fit comes with its bootstrap."""
    stock = stock_information(estimate, replicates=bootstrap)
    year = stock.advice_year
    options = catch_options(stock)
    title = Message("title_catch_options", year=year)
    codes = {"ices": "ices_capped"} if "ices_uncapped" in options else {}
    rows: list[tuple[Text, Mapping[str, float]]] = [
        (Message(f"choice_{codes.get(name, name)}"), outcome) for name, outcome in options.items()
    ]
    table = replace(outcome_table("catch_options", title, rows), leads=True)
    records = [{"option": name, "year": year, **outcome} for name, outcome in options.items()]
    return Description("options", title, blocks=[table], payload={"catch_options": records})


def outcome_table(name: str, title: Text, rows: list[tuple[Text, Mapping[str, float]]]) -> Table:
    """A table with a row for each pair of an option's label and its `one_year_outcome`."""

    def cells(key: str) -> list[float]:
        return [outcome[key] for _, outcome in rows]

    columns = [
        column("option", [option for option, _ in rows]),
        column("catch", cells("catch")),
        Column("F_Fmsy", symbol("F_Fmsy"), cells("F_Fmsy"), ".2f"),
        Column("B_Bmsy", label("status_at_end"), cells("B_Bmsy"), ".2f"),
        column("p_below_limit", cells("p_below_limit"), ".1%"),
    ]
    return Table(name, title, columns)
