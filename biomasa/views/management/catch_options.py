"""The table of next year's catch options."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from biomasa.management.catch_options import catch_options
from biomasa.management.stock_information import stock_information
from biomasa.messages import Message, Text
from biomasa.messages.wording import symbol
from biomasa.render.description import Column, Description, Table, column, label
from biomasa.series import Series
from biomasa.views.stock_data import in_catch_units

if TYPE_CHECKING:
    from biomasa.management import CatchAdvice
    from biomasa.production import Assessment, Bootstrap, Fit
    from biomasa.production.analyses.pooling import Pooled

# An option's label, and its `one_year_outcome`.
Row = tuple[Text, Mapping[str, float]]


def describe_catch_options(
    estimate: Fit | Assessment | Pooled,
    bootstrap: Bootstrap | None,
    advice: Sequence[CatchAdvice] = (),
) -> Description:
    """The options for the year after the estimate's last. A fit comes with its bootstrap.

    With `advice` they are for its year, and it leads them.
    """
    stock = stock_information(estimate, replicates=bootstrap)
    year = stock.advice_year
    last_advice = math.nan
    catches_before: list[float] = []
    if advice:
        year = max(year, advice[0].year)
        last_advice = advice[0].last_advice
        catches_before = [last_advice] * (year - stock.advice_year)
        intermediate_catch = advice[0].inputs["intermediate_catch"]
        if catches_before and intermediate_catch is not None:
            catches_before[-1] = intermediate_catch
    rule_by_key = {f"advice:{each.rule}": each for each in advice if each.year == year}
    advised = {key: each.recommended_catch for key, each in rule_by_key.items()}
    options = catch_options(stock, last_advice, catches_before, advised)

    rows: list[Row] = []
    for key, each in rule_by_key.items():
        rows.append((Message("choice_advice", rule=each.rule), options[key]))
    for name in sorted(
        options.keys() - advised.keys(), key=lambda name: (options[name]["catch"], name)
    ):
        if name == "ices" and options[name]["catch"] in advised.values():
            continue
        is_capped = name == "ices" and "ices_uncapped" in options
        rows.append(
            (Message("choice_ices_capped" if is_capped else f"choice_{name}"), options[name])
        )

    title = Message("title_catch_options", year=year)
    is_advice_known = "last_advice" in options
    reference = last_advice if is_advice_known else stock.last_catch
    table = outcome_table("catch_options", title, rows, estimate.data, reference, is_advice_known)
    records = [{"option": name, "year": year, **outcome} for name, outcome in options.items()]
    return Description(
        "options", title, blocks=[replace(table, leads=True)], payload={"catch_options": records}
    )


def outcome_table(
    name: str, title: Text, rows: list[Row], data: Series, reference: float, is_last_advice: bool
) -> Table:
    """A row for each option. Its change is from `reference`: the last advice, or the last catch."""

    def cells(key: str) -> list[float]:
        return [outcome[key] for _, outcome in rows]

    columns = [
        column("option", [option for option, _ in rows]),
        Column("catch", in_catch_units("catch", data), cells("catch"), "three_figures"),
        Column("F_Fmsy", symbol("F_Fmsy"), cells("F_Fmsy"), ".2f"),
        Column("B_Bmsy", label("status_at_end"), cells("B_Bmsy"), ".2f"),
        column("p_below_limit", cells("p_below_limit"), "chance"),
    ]
    if reference > 0:
        changes = [catch / reference - 1 for catch in cells("catch")]
        heading = label("change_from_advice" if is_last_advice else "change_from_catch")
        # In words, a change never reads as a chance of 0% or 100% would.
        shown = [_change_in_words(change) for change in changes]
        columns.append(Column("change", heading, changes, "+.0%", shown))
    return Table(name, title, columns)


def _change_in_words(change: float) -> Text | float:
    if change == -1:
        return Message("change_closed")
    return Message("change_none") if abs(change) < 0.005 else change
