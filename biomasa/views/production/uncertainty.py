"""Bootstrap and profile intervals, as words, tables and charts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from biomasa.messages import Message, Text
from biomasa.messages.wording import symbol
from biomasa.render.description import (
    OPEN,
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
    with_unit,
)
from biomasa.views.production.fit import interval_columns
from biomasa.views.production.stock_charts import ChartUncertainty, kobe_of
from biomasa.views.rounding import or_gone, rounded
from biomasa.views.stock_data import catch_unit, in_catch_units

if TYPE_CHECKING:
    from biomasa.production import Bootstrap, Fit, Profile


def chart_uncertainty(result: Bootstrap) -> ChartUncertainty:
    return ChartUncertainty(result.level, result.intervals["MSY"], result.bands, result.draws)


def describe_bootstrap(fit: Fit, result: Bootstrap) -> Description:
    values, draws = fit.quantities, result.draws
    names = [name for name in draws if not math.isnan(fit.quantity_errors[name])]
    columns = [
        column("quantity", [symbol(name) for name in names]),
        column("estimate", [values[name] for name in names]),
        *interval_columns([result.intervals[name] for name in names], result.level),
    ]
    bands = [
        Column(
            f"{key}_{side}",
            Message(f"limit_{side}", name=symbol(key)),
            edge,
            shown=None if key == "F_Fmsy" else or_gone(edge, edges[0].max()),
        )
        for key, edges in result.bands.items()
        for side, edge in zip(("low", "high"), edges, strict=True)
    ]
    yearly = Table(
        "bootstrap_series", Message("title_bands"), [column("year", fit.year), *bands], True
    )
    biomass, fishing = draws["B_Bmsy"], draws["F_Fmsy"]
    chances = {"p_biomass": float((biomass >= 1).mean()), "p_fishing": float((fishing <= 1).mean())}
    chances["p_both"] = float(((biomass >= 1) & (fishing <= 1)).mean())
    spread = chart_uncertainty(result)
    layers = [
        Layer("band", spread.label, fit.year, *result.bands["biomass_end"]),
        level_line(symbol("Bmsy"), fit.year, values["Bmsy"]),
        Layer("line", label("biomass_end"), fit.year, fit.biomass_end),
    ]
    counts = {key: getattr(result, key) for key in ("replicates", "at_bound", "failed")}
    msy = rounded(values["MSY"], *result.intervals["MSY"])
    title = Message("title_bootstrap")
    return Description(
        "bootstrap",
        title,
        [Message("answer_bootstrap", **msy, level=result.level, **chances)],
        result.warnings,
        [
            Table("bootstrap", title, columns),
            Note(Message("bootstrap_counts", **counts)),
            kobe_of(fit, spread),
            Chart(
                "bootstrap_biomass",
                Message("chart_bands"),
                label("year"),
                in_catch_units("biomass", fit.data),
                layers,
                True,
            ),
            yearly,
            Table(
                "replicates", None, [Column(k, k, v) for k, v in draws.items()], export_only=True
            ),
        ],
        {
            "bootstrap": {
                **counts,
                "level": result.level,
                "intervals": {
                    name: result.intervals[name] for name in draws if not math.isnan(values[name])
                },
                **chances,
                "series": yearly.records(),
            }
        },
        {"bootstrap": result.replicates},
    )


def describe_profiles(fit: Fit, profiles: Sequence[Profile]) -> Description:
    def side(key: str, name: Text) -> Column:
        ends = [getattr(each, key) for each in profiles]
        return Column(key, name, ends, shown=[OPEN if math.isnan(own) else own for own in ends])

    limits = [
        column("quantity", [symbol(each.name) for each in profiles]),
        column("estimate", [each.estimate for each in profiles]),
        column("confidence", [each.level for each in profiles], ".0%"),
        side("low", label("from")),
        side("high", label("to")),
    ]
    blocks: list[Block] = [Table("profiles", Message("title_profiles"), limits)]
    for each in profiles:
        title = Message("chart_profile", name=each.name)
        unit = catch_unit(fit.data) if each.name in ("B0", "K", "MSY", "Bmsy") else None
        layers = [
            level_line(
                Message("label_threshold", percent=100 * each.level), each.values, each.threshold
            ),
            Layer("line", label("objective"), each.values, each.objectives),
        ]
        columns = [column("value", each.values), column("objective", each.objectives)]
        axis = with_unit(symbol(each.name), unit)
        blocks += [
            Chart(f"profile_{each.name}", title, axis, label("objective"), layers, from_zero=False),
            Table(f"profile_{each.name}", title, columns, export_only=True),
        ]
    return Description(
        "profile",
        Message("title_profiles"),
        [
            Message(
                "answer_profile", name=p.name, level=p.level, **rounded(p.estimate, p.low, p.high)
            )
            for p in profiles
        ],
        [warning for each in profiles for warning in each.warnings],
        blocks,
        {"profiles": [{k: v for k, v in vars(p).items() if k != "warnings"} for p in profiles]},
        {"profile": [each.name for each in profiles]},
    )
