"""A fit's bootstrap and profile intervals, as words, tables and charts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from biomasa.messages import Message
from biomasa.messages.wording import symbol
from biomasa.production.kobe import quadrants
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
from biomasa.views.production.stock_charts import ChartUncertainty, kobe_trajectory
from biomasa.views.rounding import or_gone, rounded
from biomasa.views.stock_data import catch_unit, in_catch_units

if TYPE_CHECKING:
    from biomasa.production import Bootstrap, Fit, Profile


def describe_bootstrap(fit: Fit, result: Bootstrap) -> Description:
    """The intervals from a bootstrap of `fit`, and the probability of meeting each MSY target."""
    title = Message("title_bootstrap")
    uncertainty = chart_uncertainty(result)
    counts = {key: getattr(result, key) for key in ("replicates", "at_bound", "failed")}
    probabilities = _status_probabilities(result)
    yearly_limits = _yearly_limits_table(fit, result)
    replicates = [Column(name, name, values) for name, values in result.draws.items()]
    blocks: list[Block] = [
        Table("bootstrap", title, _bootstrap_columns(fit, result)),
        Note(Message("bootstrap_counts", **counts)),
        kobe_trajectory(fit, uncertainty),
        _biomass_band_chart(fit, uncertainty),
        yearly_limits,
        Table("replicates", None, replicates, export_only=True),
    ]
    defined_names = [name for name in result.draws if not math.isnan(fit.quantities[name])]
    entry = {
        **counts,
        "level": result.level,
        "intervals": {name: result.intervals[name] for name in defined_names},
        **probabilities,
        "series": yearly_limits.records(),
    }
    return Description(
        name="bootstrap",
        title=title,
        answer=[bootstrap_sentence(fit, result)],
        warnings=result.warnings,
        blocks=blocks,
        payload={"bootstrap": entry},
        settings={"bootstrap": result.replicates},
    )


def bootstrap_sentence(fit: Fit, result: Bootstrap) -> Message:
    """The interval of MSY, and the chances of meeting each MSY target."""
    msy = rounded(fit.quantities["MSY"], *result.intervals["MSY"])
    return Message("answer_bootstrap", **msy, level=result.level, **_status_probabilities(result))


def chart_uncertainty(result: Bootstrap) -> ChartUncertainty:
    """The bands and draws that a bootstrap adds to its fit's charts."""
    return ChartUncertainty(result.level, result.intervals["MSY"], result.bands, result.draws)


def _status_probabilities(result: Bootstrap) -> dict[str, float]:
    """The shares of the replicates that end with B >= Bmsy, with F <= Fmsy, and with both."""
    is_in = quadrants(result.draws["B_Bmsy"], result.draws["F_Fmsy"])
    return {
        "p_biomass": float((is_in["green"] | is_in["orange"]).mean()),
        "p_fishing": float((is_in["green"] | is_in["yellow"]).mean()),
        "p_both": float(is_in["green"].mean()),
    }


def _bootstrap_columns(fit: Fit, result: Bootstrap) -> list[Column]:
    """Of the quantities that have a standard error."""
    names = [name for name in result.draws if not math.isnan(fit.quantity_errors[name])]
    return [
        column("quantity", [symbol(name) for name in names]),
        column("estimate", [fit.quantities[name] for name in names]),
        *interval_columns([result.intervals[name] for name in names], result.level),
    ]


def _yearly_limits_table(fit: Fit, result: Bootstrap) -> Table:
    columns = [column("year", fit.year)]
    for key, (low, high) in result.bands.items():
        for side, limits in (("low", low), ("high", high)):
            heading = Message(f"limit_{side}", name=symbol(key))
            shown = None if key == "F_Fmsy" else or_gone(limits, low.max())
            columns.append(Column(f"{key}_{side}", heading, limits, shown=shown))
    return Table("bootstrap_series", Message("title_bands"), columns, detail=True)


def _biomass_band_chart(fit: Fit, uncertainty: ChartUncertainty) -> Chart:
    layers = [
        Layer("band", uncertainty.label, fit.year, *uncertainty.bands["biomass_end"]),
        level_line(symbol("Bmsy"), fit.year, fit.quantities["Bmsy"]),
        Layer("line", label("biomass_end"), fit.year, fit.biomass_end),
    ]
    title = Message("chart_bands")
    axis = in_catch_units("biomass", fit.data)
    return Chart("bootstrap_biomass", title, label("year"), axis, layers, detail=True)


def describe_profiles(fit: Fit, profiles: Sequence[Profile]) -> Description:
    """The interval from each profile of `fit`'s objective, and the curve that gave it."""
    title = Message("title_profiles")
    blocks: list[Block] = [Table("profiles", title, _profile_columns(profiles))]
    answer = []
    warnings: list[Message] = []
    entries: list[dict[str, Any]] = []
    for profile in profiles:
        numbers = rounded(profile.estimate, profile.low, profile.high)
        answer.append(Message("answer_profile", name=profile.name, level=profile.level, **numbers))
        warnings += profile.warnings
        blocks += _profile_curve(fit, profile)
        entries.append({key: value for key, value in vars(profile).items() if key != "warnings"})
    return Description(
        name="profile",
        title=title,
        answer=answer,
        warnings=warnings,
        blocks=blocks,
        payload={"profiles": entries},
        settings={"profile": [profile.name for profile in profiles]},
    )


def _profile_columns(profiles: Sequence[Profile]) -> list[Column]:
    """A limit that is NaN reads "open": on that side the profile never reached its threshold."""
    columns = [
        column("quantity", [symbol(profile.name) for profile in profiles]),
        column("estimate", [profile.estimate for profile in profiles]),
        column("confidence", [profile.level for profile in profiles], ".0%"),
    ]
    for side, heading in (("low", label("from")), ("high", label("to"))):
        limits = [getattr(profile, side) for profile in profiles]
        shown = [OPEN if math.isnan(limit) else limit for limit in limits]
        columns.append(Column(side, heading, limits, shown=shown))
    return columns


def _profile_curve(fit: Fit, profile: Profile) -> list[Block]:
    """The objective against the profiled quantity: a chart, and a table for export."""
    name = f"profile_{profile.name}"
    title = Message("chart_profile", name=profile.name)
    unit = catch_unit(fit.data) if profile.name in ("B0", "K", "MSY", "Bmsy") else None
    axis = with_unit(symbol(profile.name), unit)
    threshold_label = Message("label_threshold", percent=100 * profile.level)
    layers = [
        level_line(threshold_label, profile.values, profile.threshold),
        Layer("line", label("objective"), profile.values, profile.objectives),
    ]
    columns = [column("value", profile.values), column("objective", profile.objectives)]
    return [
        Chart(name, title, axis, label("objective"), layers, from_zero=False),
        Table(name, title, columns, export_only=True),
    ]
